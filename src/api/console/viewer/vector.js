// Arithmetic on three numbers.

/** @import { Vector } from "../types.js" */

/** @type {(a: Vector, b: Vector, factor?: number) => Vector} */
export const add = (a, b, factor = 1) => [
  a[0] + factor * b[0],
  a[1] + factor * b[1],
  a[2] + factor * b[2],
];

/** @type {(a: Vector, factor: number) => Vector} */
export const scale = (a, factor) => add([0, 0, 0], a, factor);

/** @type {(a: Vector, b: Vector) => number} */
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

/** @type {(a: Vector, b: Vector) => number} */
export const distance = (a, b) => Math.hypot(...add(a, b, -1));

/** @type {(a: Vector, b: Vector) => Vector} */
export const cross = (a, b) => [
  a[1] * b[2] - a[2] * b[1],
  a[2] * b[0] - a[0] * b[2],
  a[0] * b[1] - a[1] * b[0],
];

/** @type {(list: ArrayLike<number>, index: number) => Vector} */
export const vectorAt = (list, index) => [
  list[3 * index],
  list[3 * index + 1],
  list[3 * index + 2],
];
