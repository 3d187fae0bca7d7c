// An orthographic camera that orbits a point. Its lengths are those of the viewer's ball.

import { add, cross, dot, scale, vectorAt } from "./vector.js";

/** @import { Pose, Vector } from "../types.js" */

/**
 * Whether it is ground with z up, or a sheet that faces that way.
 * @type {(pose: Pose) => boolean}
 */
export const isMap = (pose) => (pose.from_above ? pose.up[2] === 1 : pose.front[2] > 0.95);

export class Camera {
  /** @type {Pose} */
  pose = { front: [0, -1, 0], up: [0, 0, 1] };
  /** @type {Vector} */
  target = [0, 0, 0];
  /** Right, up, and towards the viewer. @type {Vector[]} */
  axes = [];
  /** Half the canvas's height is this long. */
  reach = 1;
  /** In CSS pixels. */
  width = 1;
  height = 1;
  /** Whether the user has moved it since it was last reset. */
  isMoved = false;
  #yaw = 0;
  #pitch = 0;

  /** @returns {number} */
  get pixelsPerUnit() {
    return this.height / 2 / this.reach;
  }

  /**
   * Looks from where the first view of the report does, and fills the canvas with the positions.
   * @param {Float32Array} positions
   * @param {boolean} isFromAbove Straight down instead, as on a map.
   * @returns {void}
   */
  reset(positions, isFromAbove = false) {
    [this.#yaw, this.#pitch] = [0, 0];
    if (isFromAbove) this.orbit(0, this.pose.from_above ? Math.PI / 2 : 0);
    else this.orbit(Math.PI / 6, (this.pose.from_above ? 2 : 1) * (Math.PI / 9));
    const [across, upwards] = this.axes.slice(0, 2).map((axis) => {
      let [low, high] = [Infinity, -Infinity];
      for (let i = 0; 3 * i < positions.length; i++) {
        const place = dot(vectorAt(positions, i), axis);
        [low, high] = [Math.min(low, place), Math.max(high, place)];
      }
      return { middle: scale(axis, (low + high) / 2), half: (high - low) / 2 };
    });
    this.target = add(across.middle, upwards.middle);
    this.reach = 1.22 * Math.max(upwards.half, (across.half * this.height) / this.width);
    this.isMoved = isFromAbove;
  }

  /**
   * @param {number} yaw In radians.
   * @param {number} pitch
   * @returns {void}
   */
  orbit(yaw, pitch) {
    this.#yaw += yaw;
    this.#pitch = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, this.#pitch + pitch));
    const { front, up } = this.pose;
    const level = add(scale(front, Math.cos(this.#yaw)), cross(up, front), Math.sin(this.#yaw));
    const toward = add(scale(level, Math.cos(this.#pitch)), up, Math.sin(this.#pitch));
    const right = cross(up, level);
    this.axes = [right, cross(toward, right), toward];
    this.isMoved = true;
  }

  /**
   * Moves the picture by this many pixels.
   * @param {number} x
   * @param {number} y
   * @returns {void}
   */
  pan(x, y) {
    const [right, up] = this.axes.map((axis) => scale(axis, 1 / this.pixelsPerUnit));
    this.target = add(add(this.target, right, -x), up, y);
    this.isMoved = true;
  }

  /**
   * Magnifies the picture around a pixel.
   * @param {number} factor
   * @param {number} x
   * @param {number} y
   * @returns {void}
   */
  zoom(factor, x = this.width / 2, y = this.height / 2) {
    this.pan(this.width / 2 - x, this.height / 2 - y);
    this.reach = Math.max(0.001, Math.min(4, this.reach / factor));
    this.pan(x - this.width / 2, y - this.height / 2);
  }

  /**
   * @param {Vector} position
   * @returns {Vector} The pixel from the top left, and how near the position is.
   */
  project(position) {
    const offset = add(position, this.target, -1);
    return [
      this.width / 2 + dot(offset, this.axes[0]) * this.pixelsPerUnit,
      this.height / 2 - dot(offset, this.axes[1]) * this.pixelsPerUnit,
      dot(offset, this.axes[2]),
    ];
  }
}
