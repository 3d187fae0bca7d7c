// The form that runs a job's input again, with the influence regions marked in the viewer.

import { json } from "./api.js";
import { attempt, button, card, fill, h, problemBox, select } from "./dom.js";
import { optionFields } from "./options.js";

/** @import { Job, Region } from "./api.js" */

const KEEPING_SCALE = 0.25;
const CLOSING_SCALE = 20;

/** Sends the event "change" when its regions do. */
export class RerunForm extends EventTarget {
  #list = h("ol", { className: "regions" });

  /** @param {Job} job */
  constructor(job) {
    super();
    /** @type {Region[]} */
    this.regions = structuredClone(job.given_options.influence_regions ?? []);
    const options = optionFields(job.given_options);
    const problem = problemBox();
    const start = h("button", { className: "primary" }, "Run again");
    const form = h("form", { className: "stack" }, options.element, this.#list, problem, start);
    form.onsubmit = async (event) => {
      event.preventDefault();
      start.disabled = true;
      await attempt(problem, async () => {
        const regions = this.regions.length > 0 ? this.regions : null;
        const body = JSON.stringify({ ...options.read(), influence_regions: regions });
        /** @type {Job} */
        const next = await json(`${job.links.self}/rerun`, { method: "POST", body });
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
