// The viewer with its controls.

import { hasEnded } from "../api.js";
import { attempt, button, capitalized, fill, h, problemBox, setText } from "../dom.js";
import { counted } from "../text.js";
import { legend } from "./legend.js";
import { Picking } from "./picking.js";
import { Scene } from "./scene.js";
import { Sources } from "./sources.js";

/** @import { RerunForm } from "../form/rerun.js" */
/** @import { Job, Metrics } from "../types.js" */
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
  #message = h("p", { className: "message", role: "status" });
  #legend = h("div", { className: "legend", hidden: true });
  #problem = problemBox();
  /** Counts the loads, so that a slow one cannot replace a later one. */
  #turn = 0;
  /** @type {Picking} */
  #picking;
  #sources;
  #scene;

  /**
   * @param {RerunForm} rerun
   * @param {AbortSignal} signal
   */
  constructor(rerun, signal) {
    this.#sources = new Sources(signal, (why) =>
      setText(this.#message, `${capitalized(why)}; trying again`),
    );
    this.#scene = new Scene(
      () => this.#picking.marks(),
      (x, y) => this.#picking.pick(x, y),
      signal,
    );
    this.#picking = new Picking(rerun, this.#scene);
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
      ...this.#picking.elements,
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
    const result = stages.length - 1;
    const levels = (metrics?.levels ?? []).map(({ faces }, level) => [
      `${level}`,
      `Level ${level}: ${counted(faces, "face")}`,
    ]);
    stages.push(...levels.slice(1));
    this.element.hidden = hasEnded(job) && stages.length === 0;
    this.#stage.hidden = stages.length === 0;
    if (stages.length === 0)
      setText(this.#message, "The mesh appears here as soon as there is one.");
    if (stages.length === this.#stage.length) return;
    fill(this.#stage, ...stages.map(([value, label]) => h("option", { value }, label)));
    this.#stage.selectedIndex = result;
    // A baked mesh is meant to be seen with its maps.
    if (metrics?.texture) this.#modes[MODES.indexOf("colour")].checked = true;
    if (metrics?.comparison) this.#modes[MODES.indexOf("deviation")].checked = true;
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
      const metrics = this.#metrics;
      this.#picking.show({ job, metrics, surface, showsMarkers: mode === "deviation" });
      fill(this.#legend, ...(metrics ? legend(metrics) : []));
      this.#legend.hidden = mode !== "deviation";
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
    return chosen.value;
  }
}
