// The canvas: what is on it, the camera that sees it, and the regions drawn over it.

import { fill, h } from "../dom.js";
import { Camera } from "./camera.js";
import { attachControls } from "./controls.js";
import { Renderer } from "./renderer.js";
import { Frame } from "./shape.js";

/** @import { Pose, Region, Vector } from "../api.js" */
/** @import { Layer } from "./renderer.js" */

const KEYS =
  "3D view. Arrow keys turn it, and move it with Shift. Plus and minus zoom, 0 resets, " +
  "and Enter marks the gap in the middle.";

export class Scene {
  canvas = h("canvas", { tabIndex: 0, role: "application", ariaLabel: KEYS });
  marks = h("div", { className: "marks" });
  /** @type {Renderer | undefined} */
  #renderer;
  /** @type {{frame: Frame, positions: Float32Array} | undefined} */
  #subject;
  /** @type {Layer[]} */
  #layers = [];
  #camera = new Camera();
  #isDue = false;
  #regions;

  /**
   * @param {() => Region[]} regions
   * @param {(x: number, y: number) => void} pick
   * @param {AbortSignal} signal
   */
  constructor(regions, pick, signal) {
    this.#regions = regions;
    const actions = { redraw: () => this.redraw(), reset: () => this.reset(), pick };
    attachControls(this.canvas, this.#camera, actions);
    const sizes = new ResizeObserver(() => this.#fit());
    sizes.observe(this.canvas);
    this.canvas.addEventListener(
      "webglcontextlost",
      (event) => signal.aborted || event.preventDefault(),
    );
    this.canvas.addEventListener("webglcontextrestored", () => {
      this.#renderer = new Renderer(this.canvas);
      this.redraw();
    });
    signal.addEventListener("abort", () => {
      sizes.disconnect();
      this.#renderer?.close();
    });
  }

  /** @returns {number} Of a ball around the mesh, in input units. */
  get radius() {
    return this.#subject?.frame.radius ?? 1;
  }

  /**
   * @param {Layer[]} layers
   * @param {Float64Array} positions Those of the mesh, to frame it by.
   * @param {Pose | undefined} pose
   * @returns {void}
   */
  show(layers, positions, pose) {
    this.#renderer ??= new Renderer(this.canvas);
    this.#layers = layers;
    const isNewPose = pose !== undefined && pose !== this.#camera.pose;
    if (this.#subject && !isNewPose) {
      this.redraw();
      return;
    }
    const frame = this.#subject?.frame ?? new Frame(positions);
    this.#subject = { frame, positions: frame.allToBall(positions) };
    if (pose && !this.#camera.isMoved) this.#camera.pose = pose;
    this.#fit();
  }

  /** @returns {void} */
  reset() {
    if (this.#subject) this.#camera.reset(this.#subject.positions);
    this.redraw();
  }

  /**
   * @param {Vector} position In input coordinates.
   * @returns {Vector} The pixel, and how near it is.
   */
  project(position) {
    return this.#camera.project(this.#subject?.frame.toBall(position) ?? position);
  }

  /** @returns {void} */
  redraw() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      if (!this.#subject) return;
      this.#renderer?.draw(this.#layers, this.#subject.frame, this.#camera);
      fill(this.marks, ...this.#regions().map((region, index) => this.#mark(region, index + 1)));
    });
  }

  /** @returns {void} */
  #fit() {
    const [width, height] = [this.canvas.clientWidth || 1, this.canvas.clientHeight || 1];
    Object.assign(this.#camera, { width, height });
    Object.assign(this.canvas, {
      width: width * devicePixelRatio,
      height: height * devicePixelRatio,
    });
    if (this.#camera.isMoved) this.redraw();
    else this.reset();
  }

  /**
   * Without perspective, a sphere is a circle.
   * @param {Region} region
   * @param {number} number
   * @returns {HTMLElement}
   */
  #mark({ center, radius, scale }, number) {
    const [x, y] = this.project(center);
    const size = `${(2 * radius * this.#camera.pixelsPerUnit) / this.radius}px`;
    const mark = h(
      "div",
      { className: scale > 1 ? "closing" : "keeping" },
      h("b", {}, `${number}`),
    );
    Object.assign(mark.style, { left: `${x}px`, top: `${y}px`, width: size, height: size });
    return mark;
  }
}
