// The scale of the colour map.

import { h } from "../dom.js";
import { signed } from "../text.js";

/** @import { Metrics } from "../types.js" */

/**
 * @param {Metrics} metrics
 * @returns {(HTMLElement | undefined)[]}
 */
export function legend({ comparison, volumes, fit }) {
  // As the server chooses it for the map.
  const extreme = comparison && volumes ? Math.max(comparison.max, -comparison.min) / 4 : 0;
  const step = Math.max(comparison?.threshold ?? fit.within.tolerance, extreme);
  const labels = [-2, -1, 0, 1, 2].map((steps) => h("span", {}, signed(steps * step)));
  return [
    h("div", { className: "scale" }, ...labels),
    h("span", { className: "filled" }, "no data"),
    comparison && h("span", { className: "apart" }, "not compared"),
  ];
}
