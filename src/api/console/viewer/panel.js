// The viewer with its controls.

import { hasEnded } from "../api.js";
import { attempt, button, fill, h, problemBox, setText } from "../dom.js";
import { counted, short } from "../text.js";
import { gapAt, surfaceAt } from "./gaps.js";
import { Scene } from "./scene.js";
import { Sources } from "./sources.js";

/** @import { Job, Metrics, Vector } from "../api.js" */
/** @import { RerunForm } from "../rerun.js" */
/** @import { Surface } from "./sources.js" */

const MODES = ["points", "shaded", "wireframe", "segments", "deviation", "colour", "scans"];
const STAGES = [
  ["reconstruct", "Reconstructed"],
  ["simplify", "Simplified"],
  ["fit", "Fitted"],
  ["appearance", "Polished"],
];

export class ViewerPanel {
  /** @type {Job | undefined} */
  #job;
  /** @type {Metrics | undefined} */
  #metrics;
  /** @type {Surface | undefined} */
  #surface;
  #modes = MODES.map((value) =>
    h("input", { type: "radio", name: "mode", value, checked: value === "shaded" }),
  );
  #stage = h("select", { ariaLabel: "Stage", onchange: () => this.#load() });
  #marker = button("Keep a gap open", () => this.#arm(!this.#isArmed));
  #isArmed = false;
  #message = h("p", { className: "message", role: "status" });
  #legend = h("div", { className: "legend", hidden: true });
  #hint = h("small", { role: "status" });
  #problem = problemBox();
  /** Counts the loads, so that a slow one cannot replace a later one. */
  #turn = 0;
  #rerun;
  #sources;
  #scene;

  /**
   * @param {RerunForm} rerun
   * @param {AbortSignal} signal
   */
  constructor(rerun, signal) {
    this.#rerun = rerun;
    this.#sources = new Sources(signal);
    this.#scene = new Scene(() => rerun.regions, this.#pick.bind(this), signal);
    rerun.addEventListener("change", () => {
      this.#scene.redraw();
      this.#arm(false);
    });
    const labels = this.#modes.map((radio) => h("label", {}, radio, radio.value));
    const modes = h(
      "div",
      { className: "modes", role: "radiogroup", ariaLabel: "Show" },
      ...labels,
    );
    modes.onchange = () => this.#load();
    const reset = button("Reset view", () => this.#scene.reset());
    const { canvas, marks } = this.#scene;
    this.element = h(
      "section",
      { className: "card viewer", ariaLabel: "Viewer" },
      h("div", { className: "toolbar" }, modes, this.#stage, reset),
      this.#problem,
      h("div", { className: "screen" }, canvas, marks, this.#legend, this.#message),
      h("div", { className: "toolbar" }, this.#hint, this.#marker),
    );
    this.#offerModes();
  }

  /**
   * Shows the newest mesh whenever there is a newer one.
   * @param {Job} job
   * @param {Metrics | undefined} metrics
   * @returns {void}
   */
  show(job, metrics) {
    [this.#job, this.#metrics] = [job, metrics];
    const stages = STAGES.filter(([name]) => job.links.stages?.[name]);
    if (metrics) stages.push(["", "Result"]);
    this.element.hidden = hasEnded(job) && stages.length === 0;
    this.#stage.hidden = stages.length === 0;
    if (stages.length === 0)
      setText(this.#message, "The mesh appears here as soon as there is one.");
    if (stages.length === this.#stage.length) return;
    fill(this.#stage, ...stages.map(([value, label]) => h("option", { value }, label)));
    this.#stage.selectedIndex = stages.length - 1;
    // A baked mesh is meant to be seen with its maps.
    if (metrics?.texture) this.#modes[MODES.indexOf("colour")].checked = true;
    void this.#load();
  }

  /** @returns {Promise<void>} */
  async #load() {
    const [job, stage, turn] = [this.#job, this.#stage.value, ++this.#turn];
    if (!job) return;
    setText(this.#message, "Loading…");
    await attempt(this.#problem, async () => {
      const surface = await this.#sources.surface(job, stage);
      if (turn !== this.#turn) return;
      this.#surface = surface;
      const mode = this.#offerModes();
      const layers = await this.#sources.layers(job, stage, mode);
      if (turn !== this.#turn) return;
      this.#scene.show(layers, surface.mesh.positions, this.#metrics?.pose);
      this.#showLegend(mode === "deviation");
    });
    if (turn === this.#turn) setText(this.#message, "");
  }

  /** @returns {string} The chosen mode, or "shaded" if this mesh cannot be shown in it. */
  #offerModes() {
    const mesh = this.#surface?.mesh;
    /** @type {Record<string, unknown>} */
    const needs = {
      points: this.#metrics,
      deviation: this.#metrics,
      scans: this.#metrics?.alignment,
      segments: mesh?.segments,
      colour: mesh?.colors ?? this.#job?.links.companions,
    };
    for (const radio of this.#modes) {
      radio.disabled = !mesh || (radio.value in needs && !needs[radio.value]);
    }
    const chosen = this.#modes.find((radio) => radio.checked && !radio.disabled) ?? this.#modes[1];
    chosen.checked = true;
    this.#arm(false);
    return chosen.value;
  }

  /**
   * @param {boolean} isWanted
   * @returns {void}
   */
  #showLegend(isWanted) {
    const tolerance = short(this.#metrics?.fit.within.tolerance ?? 0);
    const labels = ["inside", `−${tolerance}`, "0", `+${tolerance}`, "outside"];
    const scale = h("div", { className: "scale" }, ...labels.map((text) => h("span", {}, text)));
    fill(this.#legend, scale, h("span", { className: "filled" }, "no data"));
    this.#legend.hidden = !isWanted;
  }

  /** @returns {number | undefined} The grid that gaps were found on. A mesh from a file has none. */
  get #cell() {
    return this.#job?.options.cell_size ?? undefined;
  }

  /**
   * @param {boolean} isArmed Whether the next click marks any place, and not only a hole.
   * @returns {void}
   */
  #arm(isArmed) {
    this.#isArmed = isArmed;
    Object.assign(this.#marker, { ariaPressed: String(isArmed), hidden: !this.#cell });
    const faces = this.#surface && `${counted(this.#surface.mesh.indices.length / 3, "face")}. `;
    const hasGaps = this.#cell && this.#surface?.rims.length;
    const marked = this.#rerun.regions.length;
    const invitation = hasGaps ? " Click a gap to close it in a rerun." : "";
    const advice = marked ? ` ${counted(marked, "region")} marked for “Run again”.` : invitation;
    const usual = faces ? `${faces}Drag to turn, scroll or pinch to zoom.${advice}` : "";
    setText(this.#hint, isArmed ? "Click the filled gap that a rerun should leave open." : usual);
    if (isArmed) this.#scene.canvas.focus();
  }

  /**
   * @param {number} x
   * @param {number} y
   * @returns {void}
   */
  #pick(x, y) {
    if (!this.#surface || !this.#cell) return;
    const { mesh, rims } = this.#surface;
    /** @type {(position: Vector) => Vector} */
    const project = (position) => this.#scene.project(position);
    if (this.#isArmed) {
      const center = surfaceAt(mesh, project, [x, y])?.position;
      if (center) this.#rerun.add({ center, radius: 0.15 * this.#scene.radius }, undefined);
      this.#arm(false);
      return;
    }
    const gap = gapAt(mesh, rims, project, [x, y]);
    if (!gap) return;
    // The rim of a finer mesh lies a few cells off, and each point must reach across the gap.
    const radius = gap.radius + 2 * this.#cell;
    this.#rerun.add({ ...gap, radius }, Math.min(100, Math.ceil(radius / this.#cell)));
  }
}
