// The canvas: what is on it, the camera that sees it, and the marks over it.

import { fill, h } from "../dom.js";
import { Camera } from "./camera.js";
import { attachControls } from "./controls.js";
import { Renderer } from "./renderer.js";
import { Frame } from "./shape.js";
import { add } from "./vector.js";

/** @import { Pose, Vector } from "../types.js" */
/** @import { Sight } from "./gaps.js" */
/** @import { Layer } from "./renderer.js" */

const KEYS =
  "3D view. Arrow keys turn it, and move it with Shift. Plus and minus zoom, 0 resets, " +
  "and Enter clicks on the middle.";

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
  #overlay;

  /**
   * @param {() => Element[]} overlay
   * @param {(x: number, y: number) => void} pick
   * @param {AbortSignal} signal
   */
  constructor(overlay, pick, signal) {
    this.#overlay = overlay;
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
    if (pose) {
      // A view that was chosen while the wrong side was up is not worth keeping.
      if (String([pose.up, pose.front]) !== String([this.#camera.pose.up, this.#camera.pose.front]))
        this.#camera.isMoved = false;
      this.#camera.pose = pose;
    }
    this.#fit();
  }

  /** @returns {void} */
  reset() {
    if (this.#subject) this.#camera.reset(this.#subject.positions);
    this.redraw();
  }

  /** @returns {void} */
  lookDown() {
    if (this.#subject) this.#camera.reset(this.#subject.positions, true);
    this.redraw();
  }

  /** @returns {number} */
  get pixelsPerUnit() {
    return this.#camera.pixelsPerUnit / this.radius;
  }

  /** @returns {Sight} */
  sight() {
    const { axes, pose } = this.#camera;
    return {
      project: (position) => this.project(position),
      toward: axes[2],
      hidesBacks: pose.is_interior ?? false,
    };
  }

  /**
   * @param {number} x
   * @param {number} y
   * @returns {Vector} A place behind this pixel, level with the middle of the mesh.
   */
  placeAt(x, y) {
    const centre = this.#subject?.frame.centre ?? [0, 0, 0];
    const [[left, top], [right, up]] = [this.project(centre), this.#camera.axes];
    return add(
      add(centre, right, (x - left) / this.pixelsPerUnit),
      up,
      (top - y) / this.pixelsPerUnit,
    );
  }

  /**
   * @param {Vector} position In the result's coordinates.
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
      fill(this.marks, ...this.#overlay());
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
}
