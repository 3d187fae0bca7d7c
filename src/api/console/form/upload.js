// The form that makes a job from files.

import { fetchFile, insist, json, request } from "../api.js";
import {
  attempt,
  button,
  capitalized,
  card,
  fill,
  h,
  problemBox,
  select,
  setText,
} from "../dom.js";
import { counted, size } from "../text.js";
import { ScanList, SingleFile } from "./files.js";
import { labelFields } from "./labels.js";
import { OptionFields } from "./options.js";
import { forgetUploads, uploadAll } from "./tus.js";

/** @import { Job, Key, Profile } from "../types.js" */
/** @typedef {{fields: Record<string, unknown>, reference?: File, start?: File}} Order */

const NO_PROFILE = "none";

export class UploadForm {
  /** @type {AbortController | undefined} */
  #upload;
  #scans = new ScanList();
  #labels = labelFields({ name: null, metadata: {} });
  /** @type {Profile[]} */
  #profiles = [];
  /** The profile that the fields began with, as JSON. */
  #shownProfile = "";
  #profile = select([], { onchange: () => this.#showOptions(true) });
  #isProfileChosen = false;
  #profileField = h("label", { className: "field", hidden: true }, "Profile", this.#profile);
  #reference = new SingleFile("Reference", undefined);
  #startMesh = new SingleFile("Start mesh", undefined);
  #options = new OptionFields({});
  #optionBox = h("div");
  #apart = h("input", { type: "checkbox" });
  #apartField = h("label", { className: "check" }, this.#apart, "One job for each file");
  #problem = problemBox();
  #bar = h("progress", { max: 1, ariaLabel: "Upload" });
  #status = h("small", { className: "message-line", role: "status" });
  #start = h("button", { className: "primary" }, "Make the mesh");
  #sample = button("Try the sample", () => this.#trySample());
  #stop = button("Stop", () => this.#upload?.abort());
  #form = h("form", { className: "stack" });

  constructor() {
    fill(
      this.#form,
      this.#scans.element,
      this.#apartField,
      this.#profileField,
      this.#optionBox,
      this.#labels.element,
      this.#problem,
      this.#bar,
      this.#status,
      h("div", { className: "actions" }, this.#start, this.#sample, this.#stop),
    );
    this.#form.onsubmit = (event) => {
      event.preventDefault();
      void this.#send(async () => [...this.#scans.files]);
    };
    this.#scans.addEventListener("change", () => this.#showButtons());
    window.addEventListener("beforeunload", (event) => this.#upload && event.preventDefault());
    this.element = card("New job", this.#form);
    this.#showOptions(false);
    this.#showButtons();
  }

  /**
   * @param {AbortSignal} signal
   * @returns {Promise<void>}
   */
  async loadProfiles(signal) {
    /** @type {[{profiles: Profile[]}, {keys: Key[]}]} */
    const [{ profiles }, { keys }] = await insist(
      () => Promise.all([json("v1/profiles", { signal }), json("v1/keys", { signal })]),
      signal,
    );
    const usual = keys.find((key) => key.is_own)?.profile ?? NO_PROFILE;
    const chosen = this.#isProfileChosen ? this.#profile.value : usual;
    // One that is gone stays chosen, so that the server refuses the job and does not skip its checks.
    const names = new Set([NO_PROFILE, ...profiles.map(({ name }) => name), chosen]);
    fill(
      this.#profile,
      ...[...names].map((value) => h("option", { value }, value === NO_PROFILE ? "None" : value)),
    );
    [this.#profile.value, this.#profiles] = [chosen, profiles];
    this.#profileField.hidden = names.size === 1;
    this.#showOptions(false);
  }

  /**
   * @param {boolean} isByUser
   * @returns {void}
   */
  #showOptions(isByUser) {
    this.#isProfileChosen ||= isByUser;
    const profile = this.#profiles.find(({ name }) => name === this.#profile.value);
    if (this.#shownProfile === JSON.stringify(profile ?? null)) return;
    this.#shownProfile = JSON.stringify(profile ?? null);
    this.#reference = new SingleFile("Reference", profile?.reference?.name);
    const more = { Inspection: this.#reference.element, "For experts": this.#startMesh.element };
    this.#options = new OptionFields(profile?.options ?? {}, more);
    fill(this.#optionBox, this.#options.element);
  }

  /** @returns {void} */
  #showButtons() {
    const isBusy = this.#upload !== undefined;
    this.#apartField.hidden = this.#scans.files.length < 2;
    this.#start.disabled = isBusy || this.#scans.files.length === 0;
    this.#sample.hidden = isBusy;
    this.#bar.hidden = this.#stop.hidden = !isBusy;
  }

  /** @returns {Promise<void>} */
  async #trySample() {
    if (!this.#form.reportValidity()) return;
    await this.#send(async () => [new File([await fetchFile("console/sample.ply")], "sample.ply")]);
  }

  /**
   * @param {() => Promise<File[]>} getFiles
   * @returns {Promise<void>}
   */
  async #send(getFiles) {
    this.#upload = new AbortController();
    const { signal } = this.#upload;
    let [made, note] = [0, ""];
    setText(this.#problem, "");
    this.#report(0, 0);
    this.#scans.lock(true);
    await attempt(this.#problem, async () => {
      // The form is read once, so that all jobs of a batch are alike.
      const fields = {
        ...this.#labels.read(),
        options: this.#options.read(),
        profile: this.#profile.value || null,
      };
      const order = { fields, reference: this.#reference.file, start: this.#startMesh.file };
      const isApart = this.#apart.checked;
      const body = JSON.stringify({ ...fields, reference_upload: order.reference && "to-come" });
      await this.#insist(
        () => request("v1/dry-run", { method: "POST", body, signal, patience: 10_000 }),
        signal,
      );
      const files = await getFiles();
      const batches = isApart ? files.map((file) => [file]) : [files];
      for (const batch of batches) {
        const uploads = await this.#uploadAll(batch, order, signal);
        note = " The last job may have reached the server; see the list.";
        const job = await this.#submit({ ...fields, ...uploads }, signal);
        note = "";
        if (signal.aborted) {
          note = " The job that had just reached the server goes on; see the list.";
          await request(`${job.links.self}/cancel`, { method: "POST" });
          note = " The job that had just reached the server was canceled.";
          signal.throwIfAborted();
        }
        made += 1;
        forgetUploads(batch);
        this.#scans.forget(batch);
        if (batches.length === 1 && this.#form.isConnected) location.hash = `#/jobs/${job.id}`;
      }
      this.#options.forgetScan();
      this.#labels.reset();
      this.#startMesh.set(undefined);
    });
    const earlier = made > 0 ? ` What was submitted before goes on: ${counted(made, "job")}.` : "";
    setText(this.#status, signal.aborted ? `Stopped.${note}${earlier}` : "");
    this.#upload = undefined;
    this.#scans.lock(false);
  }

  /**
   * @param {File[]} scans
   * @param {Order} order
   * @param {AbortSignal} signal
   * @returns {Promise<Record<string, unknown>>} The fields that name the uploads.
   */
  async #uploadAll(scans, { reference, start }, signal) {
    const files = [...scans, ...[start, reference].flatMap((file) => (file ? [file] : []))];
    const bytes = files.reduce((sum, file) => sum + file.size, 0);
    const upload = await uploadAll(files, {
      onProgress: (sent) => this.#report(sent / bytes, bytes),
      onBreak: (why) => this.#reportBreak(why),
      signal,
    });
    signal.throwIfAborted();
    return {
      reference_upload: reference && upload.pop(),
      start_upload: start && upload.pop(),
      upload,
    };
  }

  /**
   * "Stop" does not cut this request off, since only its answer tells whether there is a job.
   * @param {Record<string, unknown>} fields
   * @param {AbortSignal} signal
   * @returns {Promise<Job>}
   */
  #submit(fields, signal) {
    // With this key, a request that is repeated because its answer was lost gives the same job.
    const key = crypto.getRandomValues(new Uint32Array(4)).join("-");
    const headers = { "Content-Type": "application/json", "Idempotency-Key": key };
    return this.#insist(
      () => json("v1/jobs", { method: "POST", headers, body: JSON.stringify(fields) }),
      signal,
    );
  }

  /**
   * @template T
   * @param {() => Promise<T>} action
   * @param {AbortSignal} signal
   * @returns {Promise<T>}
   */
  #insist(action, signal) {
    return insist(action, signal, (why) => this.#reportBreak(why));
  }

  /**
   * @param {string} why
   * @returns {void}
   */
  #reportBreak(why) {
    setText(this.#status, `${capitalized(why)}; trying again`);
  }

  /**
   * @param {number} share
   * @param {number} bytes
   * @returns {void}
   */
  #report(share, bytes) {
    this.#bar.value = share;
    const sent = `Uploading, ${Math.floor(100 * share)}% of ${size(bytes)}`;
    setText(this.#status, bytes === 0 ? "Starting" : sent);
  }
}
