// Geometry as it is read, and the frame that brings it near the origin.

import { add, distance, scale, vectorAt } from "./vector.js";

/** @import { Vector } from "../types.js" */

/**
 * @typedef {object} Geometry
 * @property {Float64Array} positions In input coordinates.
 * @property {Uint32Array} indices Empty for points.
 * @property {Float32Array} [normals]
 * @property {Float32Array} [tangents]
 * @property {Uint8Array} [colors]
 * @property {Float32Array} [uvs]
 * @property {Uint32Array} [segments] One per face.
 * @property {number[]} [tint]
 * @property {ImageBitmap} [image]
 * @property {ImageBitmap} [normalMap]
 */

/** Single precision cannot hold map coordinates, so the viewer works in a ball of radius 1. */
export class Frame {
  /** @param {Float64Array} positions */
  constructor(positions) {
    /** @type {Vector} */
    const low = vectorAt(positions, 0);
    /** @type {Vector} */
    const high = vectorAt(positions, 0);
    positions.forEach((value, index) => {
      low[index % 3] = Math.min(low[index % 3], value);
      high[index % 3] = Math.max(high[index % 3], value);
    });
    this.centre = scale(add(low, high), 0.5);
    this.radius = distance(low, high) / 2;
  }

  /**
   * @param {Vector} position
   * @returns {Vector}
   */
  toBall(position) {
    return scale(add(position, this.centre, -1), 1 / this.radius);
  }

  /**
   * @param {Float64Array} positions
   * @returns {Float32Array}
   */
  allToBall(positions) {
    const moved = new Float32Array(positions.length);
    for (let i = 0; i < moved.length; i++)
      moved[i] = (positions[i] - this.centre[i % 3]) / this.radius;
    return moved;
  }
}

/**
 * Gives each corner its own copy of its vertex's values, which a wireframe shader needs.
 * @param {ArrayLike<number>} values
 * @param {number} width
 * @param {Uint32Array} indices
 * @returns {Float32Array}
 */
export function perCorner(values, width, indices) {
  if (indices.length === 0) return Float32Array.from(values);
  const copies = new Float32Array(width * indices.length);
  for (let corner = 0; corner < indices.length; corner++) {
    for (let i = 0; i < width; i++)
      copies[width * corner + i] = values[width * indices[corner] + i];
  }
  return copies;
}
