// The form that runs a job's input again, with the influence regions marked in the viewer.

import { fetchFile, json } from "../api.js";
import { ask, attempt, button, card, fill, h, problemBox, select } from "../dom.js";
import { saveProfile } from "../profiles.js";
import { SingleFile } from "./files.js";
import { OptionFields } from "./options.js";

/** @import { Job, Region } from "../types.js" */

const KEEPING_SCALE = 0.25;
const CLOSING_SCALE = 20;

/** Sends the event "change" when its regions or options do. */
export class RerunForm extends EventTarget {
  #list = h("ol", { className: "regions" });

  /** @param {Job} job */
  constructor(job) {
    super();
    /** @type {Region[]} */
    this.regions = structuredClone(job.given_options.influence_regions ?? []);
    const reference = new SingleFile("Reference", job.reference?.name);
    this.options = new OptionFields(job.given_options, { Inspection: reference.element }, [
      "influence_regions",
    ]);
    this.options.addEventListener("change", () => this.dispatchEvent(new Event("change")));
    const problem = problemBox();
    const start = h("button", { className: "primary" }, "Run again");
    const keep = button(
      "Save as a profile",
      () => form.reportValidity() && attempt(problem, () => this.#keep(job, reference.file)),
    );
    const form = h(
      "form",
      { className: "stack" },
      this.options.element,
      this.#list,
      problem,
      h("div", { className: "actions" }, start, keep),
    );
    form.onsubmit = async (event) => {
      event.preventDefault();
      start.disabled = true;
      await attempt(problem, async () => {
        const regions = this.regions.length > 0 ? this.regions : null;
        const body = new FormData();
        body.append(
          "options",
          JSON.stringify({ ...this.options.read(), influence_regions: regions }),
        );
        if (reference.file) body.append("reference", reference.file);
        /** @type {Job} */
        const next = await json(`${job.links.self}/rerun`, {
          method: "POST",
          body,
          patience: 600_000,
        });
        location.hash = `#/jobs/${next.id}`;
      });
      start.disabled = false;
    };
    this.element = card("Rerun", form);
    this.#show();
  }

  /**
   * @param {Omit<Region, "scale">} sphere
   * @param {number | undefined} scale What closes the gap there. Without it, gaps are kept open.
   * @returns {void}
   */
  add({ center, radius }, scale) {
    const region = { center, radius: Number(radius.toPrecision(3)), scale: scale ?? KEEPING_SCALE };
    const isMarked = this.regions.some((old) => String(old.center) === String(center));
    if (!isMarked) this.regions.push(region);
    this.#show();
  }

  /**
   * @param {Job} job
   * @param {File | undefined} chosen A reference in place of the job's.
   * @returns {Promise<void>}
   */
  async #keep({ reference, profile }, chosen) {
    const name = h("input", { type: "text", required: true, maxLength: 100, value: profile ?? "" });
    const words = h(
      "p",
      {},
      "It gets these options, checks and reference, and replaces a profile of the same name.",
    );
    const confirm = h("button", { className: "primary" }, "Save profile");
    if (
      !(await ask(
        "Save as a profile",
        [words, h("label", { className: "field" }, "Name", name)],
        confirm,
      ))
    )
      return;
    const file =
      chosen ??
      (reference?.link ? new File([await fetchFile(reference.link)], reference.name) : undefined);
    const { influence_regions: _, ...options } = this.options.readAll();
    await saveProfile(name.value, options, file, false);
    location.hash = "#/profiles";
  }

  /** @returns {void} */
  #show() {
    fill(this.#list, ...this.regions.map((region, number) => this.#row(region, number + 1)));
    this.dispatchEvent(new Event("change"));
  }

  /**
   * @param {Region} region
   * @param {number} number
   * @returns {HTMLElement}
   */
  #row(region, number) {
    const closing = region.scale > 1 ? region.scale : CLOSING_SCALE;
    const keeping = region.scale > 1 ? KEEPING_SCALE : region.scale;
    const aim = select(
      [
        [String(closing), "Close"],
        [String(keeping), "Keep open"],
      ],
      { value: String(region.scale), ariaLabel: `Gaps in region ${number}` },
    );
    const radius = h("input", { type: "number", min: "0", step: "any", required: true });
    Object.assign(radius, { value: region.radius, ariaLabel: `Radius of region ${number}` });
    aim.onchange = radius.oninput = () => {
      Object.assign(region, { scale: Number(aim.value), radius: radius.valueAsNumber || 0 });
      this.dispatchEvent(new Event("change"));
    };
    const forget = () => {
      this.regions.splice(number - 1, 1);
      this.#show();
    };
    const remove = Object.assign(button("×", forget, "quiet"), {
      ariaLabel: `Remove region ${number}`,
    });
    return h(
      "li",
      { className: "region" },
      h("b", {}, String(number)),
      aim,
      h("small", {}, "radius"),
      radius,
      remove,
    );
  }
}
