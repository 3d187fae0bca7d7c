// The page of one job.

import { hasEnded, json, request } from "./api.js";
import {
  ask,
  attempt,
  button,
  capitalized,
  card,
  explained,
  fill,
  h,
  pause,
  problemBox,
  setText,
} from "./dom.js";
import { downloadCard } from "./downloads.js";
import { hasStatus } from "./failures.js";
import { detailCards, tiles } from "./figures.js";
import { RerunForm } from "./form/rerun.js";
import { answerCard, measureCards } from "./inspection.js";
import { storedKey } from "./key.js";
import { showBadge } from "./list.js";
import { recordCard } from "./record.js";
import { activity, curlLine, order } from "./text.js";
import { ViewerPanel } from "./viewer/panel.js";

/** @import { Job, Metrics } from "./types.js" */

/**
 * @param {string} id
 * @param {AbortSignal} signal
 * @returns {HTMLElement}
 */
export function jobPage(id, signal) {
  const problem = problemBox();
  const page = h("div", { className: "stack" }, problem);
  /** @type {JobView | undefined} */
  let view;
  let isOver = false;
  /** @type {() => Promise<void>} */
  const refresh = async () => {
    try {
      /** @type {Job} */
      const job = await json(`v1/jobs/${id}?wait=${view ? 0.4 : 0}`, { signal });
      view ??= new JobView(job, page, signal);
      await view.show(job);
      isOver = hasEnded(job);
    } catch (error) {
      isOver = hasStatus(error, 404);
      throw isOver ? new Error("There is no such job. It may have been deleted.") : error;
    }
  };
  void (async () => {
    while (!signal.aborted && !isOver) {
      if (!(await attempt(problem, refresh))) await pause(1500);
    }
  })();
  return page;
}

class JobView {
  #badge = h("span", { role: "status" });
  #activity = h("span");
  #bar = h("progress", { max: 1, ariaLabel: "Progress" });
  #progress = h("div", { className: "card running" }, this.#activity, this.#bar);
  #problem = problemBox();
  #outcome = h("div", { className: "stack" });
  #downloads = h("div");
  #details = h("div", { className: "pair details" });
  #name = h("h1");
  #order = h("small");
  #record = h("div");
  #cancel;
  #viewer;
  #signal;

  /**
   * @param {Job} job
   * @param {HTMLElement} page
   * @param {AbortSignal} signal
   */
  constructor(job, page, signal) {
    this.#showLabels(job);
    this.#signal = signal;
    const rerun = new RerunForm(job);
    this.#viewer = new ViewerPanel(rerun, signal);
    this.#cancel = button("Cancel", () =>
      attempt(this.#problem, () => request(`${job.links.self}/cancel`, { method: "POST" })),
    );
    const remove = button("Delete", () => attempt(this.#problem, () => confirmDeletion(job)));
    const title = h("div", {}, this.#name, this.#order);

    page.append(
      h("div", { className: "head" }, title, this.#badge, this.#cancel, remove),
      this.#problem,
      this.#progress,
      this.#outcome,
      h(
        "div",
        { className: "job" },
        this.#viewer.element,
        h("div", { className: "stack side" }, this.#downloads, rerun.element, this.#record),
        h("div", { className: "stack" }, this.#details, curlCard(job)),
      ),
    );
  }

  /**
   * @param {Job} job
   * @returns {void}
   */
  #showLabels(job) {
    document.title = `${job.name ?? job.id} · meshwright`;
    setText(this.#name, job.name ?? job.id);
    fill(
      this.#record,
      recordCard(job, (changed) => this.#showLabels(changed)),
    );
  }

  /**
   * @param {Job} job
   * @returns {Promise<void>}
   */
  async show(job) {
    /** @type {Metrics | undefined} */
    const metrics =
      job.status === "succeeded"
        ? await json(job.links.metrics, { signal: this.#signal })
        : undefined;
    showBadge(this.#badge, job);
    setText(this.#order, order(job));
    setText(this.#activity, activity(job));
    this.#bar.value = job.progress;
    this.#progress.hidden = this.#cancel.hidden = hasEnded(job);
    this.#viewer.show(job, metrics);
    if (!hasEnded(job)) return;

    const warnings = job.warnings.map((text) =>
      h("li", {}, ...explained(/^\w+[=_]/.test(text) ? text : capitalized(text))),
    );
    const failure = job.error && [h("b", {}, "The job failed. "), ...explained(job.error.message)];
    fill(
      this.#outcome,
      failure && h("p", { className: "notice error", role: "alert" }, ...failure),
      metrics?.inspection && answerCard(metrics.inspection),
      metrics && tiles(metrics),
      warnings.length > 0 && h("ul", { className: "notice warning" }, ...warnings),
    );
    fill(this.#downloads, metrics && downloadCard(job, metrics, this.#signal));
    fill(this.#details, ...(metrics ? [...measureCards(metrics), ...detailCards(metrics)] : []));
  }
}

/** @type {(job: Job) => Promise<void>} */
async function confirmDeletion(job) {
  const words = h("p", {}, `${job.name ?? job.id} and its results will be gone for good.`);
  if (await ask("Delete this job?", [words], h("button", { className: "danger" }, "Delete job"))) {
    await request(job.links.self, { method: "DELETE" });
    location.hash = "#/";
  }
}

/** @type {(job: Job) => HTMLElement} */
function curlCard(job) {
  const line = h("pre", { tabIndex: 0 }, curlLine(job, storedKey() !== ""));
  const copy = button("Copy", async () => {
    // Without TLS there is no clipboard, and selecting is the next best.
    getSelection()?.selectAllChildren(line);
    await navigator.clipboard?.writeText(line.textContent ?? "").catch(() => {});
  });
  return card("The same job with curl", h("div", { className: "command" }, line, copy));
}
