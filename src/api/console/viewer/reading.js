// What a click on the surface reads out, and the check that it can start.

import { json } from "../api.js";
import { attempt, button, fill, h, problemBox } from "../dom.js";
import { featureText, placeText } from "../inspection.js";
import { signed, toUncertainty } from "../text.js";
import { add, dot } from "./vector.js";

/** @import { CheckList } from "../form/checks.js" */
/** @import { Feature, Job, Metrics, Vector } from "../types.js" */

export class Reading {
  /** @type {Vector | undefined} */
  place;
  #problem = problemBox();
  element = h("div", { className: "toolbar reading", hidden: true });

  /**
   * @param {Vector} place
   * @param {Job} job
   * @param {Metrics} metrics
   * @param {CheckList} checks
   * @returns {Promise<void>}
   */
  async show(place, job, metrics, checks) {
    this.place = place;
    const feature = featureAt(place, metrics);
    const where = placeText(place, metrics);
    const text = h("small", { role: "status" }, `At ${where}`);
    const [at, second] = [where.split(",").map(Number), checks.secondPlace];
    const nominal = feature?.diameter && Number(toUncertainty(feature.diameter, 10 * feature.rms));
    const check = nominal ? { type: "diameter", at, nominal } : { type: "flatness", at };
    const use =
      second &&
      button("Use as the second place", () => Object.assign(second, { value: String(at) }).focus());
    fill(
      this.element,
      text,
      use,
      button("Check this feature", () => checks.add(check)),
      this.#problem,
    );
    this.element.hidden = false;
    await attempt(this.#problem, async () => {
      /** @type {{deviation: number | null}} */
      const { deviation } = await json(
        `${job.links.self}/deviation?${new URLSearchParams({ at: String(place) })}`,
      );
      const value =
        deviation === null
          ? "no data"
          : `${signed(deviation)} from the ${metrics.comparison ? "reference" : "mesh"}`;
      text.append(`: ${value}${feature ? `, on a ${featureText(feature)}` : ""}`);
    });
  }
}

/** @type {(place: Vector, metrics: Metrics) => Feature | undefined} */
function featureAt(place, { features = [], fit, input }) {
  /** @type {(feature: Feature) => number} */
  const gap = ({ type, point, direction = [0, 0, 0], diameter = 0, angle = 0 }) => {
    const offset = add(place, point, -1);
    const along = dot(offset, direction);
    if (type === "plane") return Math.abs(along);
    const radius = diameter / 2 + along * Math.tan((angle * Math.PI) / 360);
    return Math.abs(Math.hypot(...add(offset, direction, -along)) - radius);
  };
  const near = features.filter((feature) => gap(feature) < fit.max + input.spacing);
  return near.sort((a, b) => gap(a) - gap(b))[0];
}
