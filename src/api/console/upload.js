// The form that makes a job from files.

import { request } from "./api.js";
import { attempt, button, card, fill, h, problemBox, setText } from "./dom.js";
import { optionFields } from "./options.js";
import { size } from "./text.js";
import { submit } from "./tus.js";

export class UploadForm {
  /** @type {File[]} */
  #files = [];
  /** @type {AbortController | undefined} */
  #upload;
  #options = optionFields({});
  #list = h("ul", { className: "files" });
  #apart = h("input", { type: "checkbox" });
  #apartField = h("label", { className: "check" }, this.#apart, "One job for each file");
  #problem = problemBox();
  #bar = h("progress", { max: 1, ariaLabel: "Upload" });
  #status = h("small", { role: "status" });
  #progress = h("div", { className: "upload" }, this.#bar, this.#status);
  #start = h("button", { className: "primary" }, "Make the mesh");
  #sample = button("Try the sample", () => this.#trySample());
  #stop = button("Stop", () => this.#upload?.abort());
  #form = h("form", { className: "stack" });

  constructor() {
    fill(
      this.#form,
      this.#dropZone(),
      this.#list,
      this.#apartField,
      this.#options.element,
      this.#problem,
      this.#progress,
      h("div", { className: "actions" }, this.#start, this.#sample, this.#stop),
    );
    this.#form.onsubmit = (event) => {
      event.preventDefault();
      void this.#send(async () => this.#files);
    };
    window.addEventListener("beforeunload", (event) => this.#upload && event.preventDefault());
    this.element = card("New job", this.#form);
    this.#show();
  }

  /** @returns {HTMLElement} */
  #dropZone() {
    const picker = h("input", { type: "file", multiple: true, className: "unseen" });
    picker.onchange = () => {
      this.#add(picker.files);
      picker.value = "";
    };
    const formats = "PLY, E57, LAS, LAZ, PCD, PTX, XYZ, CSV, OBJ, STL, GLB, ZIP";
    const words = [h("b", {}, "Drop scans here, or choose files"), h("small", {}, formats)];
    const zone = h("label", { className: "drop" }, picker, ...words);
    zone.ondragover = () => zone.classList.add("over");
    zone.ondragleave = () => zone.classList.remove("over");
    zone.ondrop = (event) => {
      zone.classList.remove("over");
      this.#add(event.dataTransfer?.files);
    };
    return zone;
  }

  /**
   * @param {FileList | null | undefined} files
   * @returns {void}
   */
  #add(files) {
    const added = [...(files ?? [])];
    const others = this.#files.filter((old) => !added.some((file) => file.name === old.name));
    this.#files = [...others, ...added];
    setText(this.#problem, "");
    this.#show();
  }

  /** @returns {void} */
  #show() {
    const isBusy = this.#upload !== undefined;
    const rows = this.#files.map((file) => {
      const remove = button("×", () => this.#forget([file]), "quiet");
      Object.assign(remove, { ariaLabel: `Remove ${file.name}`, disabled: isBusy });
      return h("li", {}, h("span", {}, file.name), h("small", {}, size(file.size)), remove);
    });
    fill(this.#list, ...rows);
    this.#apartField.hidden = this.#files.length < 2;
    this.#start.disabled = isBusy || this.#files.length === 0;
    this.#sample.hidden = isBusy;
    this.#progress.hidden = this.#stop.hidden = !isBusy;
  }

  /**
   * @param {File[]} files
   * @returns {void}
   */
  #forget(files) {
    this.#files = this.#files.filter((file) => !files.includes(file));
    this.#show();
  }

  /** @returns {Promise<void>} */
  async #trySample() {
    if (!this.#form.reportValidity()) return;
    await this.#send(async () => {
      const scan = await (await request("console/sample.ply")).blob();
      return [new File([scan], "sample.ply")];
    });
  }

  /**
   * @param {() => Promise<File[]>} getFiles
   * @returns {Promise<void>}
   */
  async #send(getFiles) {
    this.#upload = new AbortController();
    const { signal } = this.#upload;
    this.#report(0, 0);
    this.#show();
    await attempt(this.#problem, async () => {
      const files = await getFiles();
      const batches = this.#apart.checked ? files.map((file) => [file]) : [files];
      for (const batch of batches) {
        signal.throwIfAborted();
        const bytes = batch.reduce((sum, file) => sum + file.size, 0);
        const options = this.#options.read();
        const job = await submit(batch, options, {
          onProgress: (sent) => this.#report(sent / bytes, bytes),
          onBreak: () => setText(this.#status, "The connection broke; trying again"),
          signal,
        });
        this.#forget(batch);
        if (batches.length === 1 && this.#form.isConnected) location.hash = `#/jobs/${job.id}`;
      }
    });
    this.#upload = undefined;
    this.#show();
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
