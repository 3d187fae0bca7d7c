// Between the coordinates of the input, in which options are given, and those of the result.

import { add, cross, dot, scale } from "./vector.js";

/** @import { Metrics, Vector } from "../types.js" */

export class Placement {
  /** @type {Vector[]} */
  #rows = [
    [1, 0, 0],
    [0, 1, 0],
    [0, 0, 1],
  ];
  /** @type {Vector} */
  #shift = [0, 0, 0];

  /** @param {Metrics | undefined} metrics */
  constructor(metrics) {
    const rows = metrics?.placement?.transform.slice(0, 3);
    if (!rows) return;
    this.#rows = rows.map(([x, y, z]) => [x, y, z]);
    this.#shift = [rows[0][3], rows[1][3], rows[2][3]];
  }

  /** @returns {number} Of the result, in a length of the input. */
  get scale() {
    return Math.hypot(...this.#rows.map((row) => row[0]));
  }

  /**
   * @param {Vector} place
   * @returns {Vector}
   */
  toResult(place) {
    const [x, y, z] = this.#rows.map((row) => dot(row, place));
    return add([x, y, z], this.#shift);
  }

  /**
   * @param {Vector} place
   * @returns {Vector}
   */
  toInput(place) {
    const [[a, b, c], [x, y, z]] = [this.#rows, add(place, this.#shift, -1)];
    return scale(
      add(add(scale(cross(b, c), x), cross(c, a), y), cross(a, b), z),
      1 / dot(a, cross(b, c)),
    );
  }
}
