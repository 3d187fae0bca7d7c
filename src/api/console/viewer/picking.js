// What a click in the viewer does, and the marks that clicks have left.

import { button, h, setText } from "../dom.js";
import { markers } from "../inspection.js";
import { counted, toUncertainty } from "../text.js";
import { isMap } from "./camera.js";
import { gapAt, surfaceAt } from "./gaps.js";
import { circle, cornersOf, outline } from "./overlay.js";
import { Placement } from "./placement.js";
import { Reading } from "./reading.js";

/** @import { RerunForm } from "../form/rerun.js" */
/** @import { Job, Metrics, Vector } from "../types.js" */
/** @import { Scene } from "./scene.js" */
/** @import { Surface } from "./sources.js" */
/** @typedef {{job: Job, metrics: Metrics | undefined, surface: Surface, showsMarkers: boolean}} Subject */

const HINTS = {
  gap: "Click the filled gap that a rerun should leave open.",
  boundary:
    "Click the corners of the boundary in turn. “Run again” then measures the volume in it.",
};

export class Picking {
  /** @type {Subject | undefined} */
  #subject;
  /** @type {keyof typeof HINTS | undefined} */
  #tool;
  /** @type {Vector[]} */
  #boundary = [];
  #placement = new Placement(undefined);
  #reading = new Reading();
  #hint = h("small", { role: "status" });
  #keeper = button("Keep a gap open", () => this.#choose(this.#tool === "gap" ? undefined : "gap"));
  #drawer = button("Draw a boundary", () => this.#draw());
  #rerun;
  #scene;

  /**
   * @param {RerunForm} rerun
   * @param {Scene} scene
   */
  constructor(rerun, scene) {
    this.#rerun = rerun;
    this.#scene = scene;
    rerun.addEventListener("change", () => this.#update());
    this.elements = [
      this.#reading.element,
      h("div", { className: "toolbar" }, this.#hint, this.#drawer, this.#keeper),
    ];
    this.#update();
  }

  /**
   * @param {Subject} subject
   * @returns {void}
   */
  show(subject) {
    [this.#subject, this.#placement] = [subject, new Placement(subject.metrics)];
    this.#update();
  }

  /** @returns {Element[]} */
  marks() {
    const scene = this.#scene;
    /** @type {(place: Vector) => Vector} */
    const project = (place) => scene.project(place);
    const regions = this.#rerun.regions.map(({ center, radius, scale }, index) => {
      const pixels = radius * this.#placement.scale * scene.pixelsPerUnit;
      return circle(
        project(this.#placement.toResult(center)),
        pixels,
        scale > 1 ? "closing" : "keeping",
        `${index + 1}`,
      );
    });
    const { metrics, showsMarkers } = this.#subject ?? {};
    const defects = (metrics && showsMarkers ? markers(metrics) : []).map(({ at }, index) =>
      circle(project(at), 5, "defect", `${index + 1}`),
    );
    const read = this.#reading.place ? [circle(project(this.#reading.place), 4, "corner", "")] : [];
    return [...outline(this.#boundary, project), ...regions, ...defects, ...read];
  }

  /**
   * @param {number} x
   * @param {number} y
   * @returns {void}
   */
  pick(x, y) {
    const { job, metrics, surface } = this.#subject ?? {};
    if (!job || !metrics || !surface) return;
    const sight = this.#scene.sight();
    const place = surfaceAt(surface.mesh, sight, [x, y])?.position;
    const [cell, { options }] = [this.#cell, this.#rerun];
    const gap = cell && !this.#tool ? gapAt(surface, sight, [x, y]) : undefined;
    if (this.#tool === "boundary") {
      const corner = (place ?? this.#scene.placeAt(x, y))
        .slice(0, 2)
        .map((own) => toUncertainty(own, metrics.input.spacing));
      options.setText("boundary", [options.text("boundary"), ...corner].filter(Boolean).join(","));
    } else if (this.#tool === "gap") {
      if (place) this.#addRegion(place, 0.15 * this.#scene.radius, undefined);
      this.#choose(undefined);
    } else if (gap && cell) {
      // The rim of a finer mesh lies a few cells off, and each point must reach across the gap.
      const radius = gap.radius + 2 * cell;
      this.#addRegion(gap.center, radius, Math.min(100, Math.ceil(radius / cell)));
    } else if (place) {
      void this.#reading.show(place, job, metrics, options.checks);
      this.#scene.redraw();
    }
  }

  /** @returns {number | undefined} The grid that gaps were found on. A mesh from a file has none. */
  get #cell() {
    return (this.#subject?.metrics && this.#subject.job.options.cell_size) ?? undefined;
  }

  /**
   * @param {Vector} center
   * @param {number} radius
   * @param {number | undefined} scale
   * @returns {void}
   */
  #addRegion(center, radius, scale) {
    this.#rerun.add(
      { center: this.#placement.toInput(center), radius: radius / this.#placement.scale },
      scale,
    );
  }

  /** @returns {void} */
  #draw() {
    if (this.#tool === "boundary") return this.#choose(undefined);
    this.#rerun.options.setText("boundary", "");
    this.#scene.lookDown();
    this.#choose("boundary");
  }

  /**
   * @param {keyof typeof HINTS | undefined} tool
   * @returns {void}
   */
  #choose(tool) {
    this.#tool = tool;
    if (tool) this.#scene.canvas.focus();
    this.#update();
  }

  /** @returns {void} */
  #update() {
    const { surface, metrics } = this.#subject ?? {};
    const hidden = !metrics || !isMap(metrics.pose);
    Object.assign(this.#keeper, { ariaPressed: String(this.#tool === "gap"), hidden: !this.#cell });
    Object.assign(this.#drawer, { ariaPressed: String(this.#tool === "boundary"), hidden });
    this.#boundary = surface
      ? cornersOf(this.#rerun.options.text("boundary"), surface.mesh.positions)
      : [];
    const marked = this.#rerun.regions.length;
    const gaps = this.#cell && surface?.rims.length ? ", or a gap to close it in a rerun" : "";
    const invitation = metrics ? ` Click the surface to read its deviation${gaps}.` : "";
    const advice = marked ? ` ${counted(marked, "region")} marked for “Run again”.` : invitation;
    const usual = surface
      ? `${counted(surface.mesh.indices.length / 3, "face")}. Drag to turn, scroll or pinch to zoom.${advice}`
      : "";
    setText(this.#hint, this.#tool ? HINTS[this.#tool] : usual);
    this.#scene.redraw();
  }
}
