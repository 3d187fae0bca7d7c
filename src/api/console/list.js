// The live list of jobs.

import { download, fetchFile, hasEnded, insist, json } from "./api.js";
import { attempt, button, capitalized, h, pause, problemBox, setText } from "./dom.js";
import { Filters } from "./filters.js";
import { activity, counted, order } from "./text.js";

/** @import { Job } from "./types.js" */

const PAGE = 50;

/**
 * @param {AbortSignal} signal
 * @returns {HTMLElement}
 */
export function jobList(signal) {
  /** @type {Map<string, Row>} */
  const rows = new Map();
  let isBusy = false;
  let wake = () => {};
  const filters = new Filters(() => wake());
  const list = h("ul", { className: "jobs" });
  const load = h("small");
  const empty = h("p", { className: "empty", hidden: true });
  const problem = problemBox();
  const newest = h("a", { hidden: true }, "Back to the newest");
  const older = h("a", { hidden: true }, "Older");
  const saving = problemBox();
  const table = button("Save as CSV", () =>
    attempt(saving, async () => download(`v1/jobs.csv?${filters.query()}`)),
  );

  /** @type {() => Promise<void>} */
  const refresh = async () => {
    const [query, { cursor }] = [filters.query(), filters];
    /** @type {{jobs: Job[], next: string | null}} */
    const { jobs, next } = await json(
      `v1/jobs?${query}&limit=${PAGE}${cursor ? `&cursor=${encodeURIComponent(cursor)}` : ""}`,
      { signal },
    );
    arrange(list, rows, jobs, signal);
    isBusy = !jobs.every(hasEnded);
    Object.assign(newest, { hidden: !cursor, href: filters.page(null) });
    Object.assign(older, { hidden: !next, href: filters.page(next) });
    empty.hidden = jobs.length > 0;
    const advice = "No jobs yet. Drop in a scan, or try the sample.";
    setText(empty, query.size > 0 || cursor ? "No job meets these filters." : advice);
    setText(load, await describeWorkers(signal));
  };
  void (async () => {
    while (!signal.aborted) {
      const woken = new Promise((resolve) => {
        wake = () => resolve(undefined);
      });
      if (!document.hidden) await attempt(problem, refresh);
      await Promise.race([woken, pause(isBusy ? 600 : 2000)]);
    }
  })();
  const head = h("div", { className: "head" }, h("h2", {}, "Jobs"), load, table);
  const pages = h("div", { className: "pages" }, newest, older);
  return h(
    "section",
    { className: "card" },
    head,
    filters.element,
    problem,
    saving,
    list,
    empty,
    pages,
  );
}

/** @type {(signal: AbortSignal) => Promise<string>} */
async function describeWorkers(signal) {
  /** @type {{workers: {running: number}[]}} */
  const { workers } = await json("v1/workers", { signal });
  const running = workers.reduce((sum, worker) => sum + worker.running, 0);
  if (workers.length === 0) return "No worker is running";
  return `${counted(workers.length, "worker")}, ${running ? `${running} running` : "idle"}`;
}

/**
 * Changes only what differs, so that the focus stays where it is.
 * @type {(list: HTMLElement, rows: Map<string, Row>, jobs: Job[], signal: AbortSignal) => void}
 */
function arrange(list, rows, jobs, signal) {
  const ids = new Set(jobs.map((job) => job.id));
  for (const [id, row] of rows) {
    if (!ids.has(id) && rows.delete(id)) row.element.remove();
  }
  jobs.forEach((job, place) => {
    const row = rows.get(job.id) ?? new Row(job, signal);
    rows.set(job.id, row);
    row.show(job);
    const there = list.children[place] ?? null;
    if (there !== row.element) list.insertBefore(row.element, there);
  });
}

/** Thumbnails are rendered on request, so only those that come into sight are asked for. */
const inSight = new IntersectionObserver((entries) => {
  for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
    inSight.unobserve(target);
    target.dispatchEvent(new Event("seen"));
  }
});

class Row {
  #thumbnail = h("div", { className: "thumbnail" });
  #name = h("b");
  #order = h("small");
  #badge = h("span");
  #answer = h("span");
  #activity = h("small", { className: "activity" });
  #bar = h("progress", { max: 1, ariaLabel: "Progress" });
  #wantsPicture = true;

  /**
   * @param {Job} job
   * @param {AbortSignal} signal
   */
  constructor(job, signal) {
    const words = h("div", {}, this.#name, this.#order, this.#activity, this.#bar);
    const badges = h("div", { className: "badges" }, this.#answer, this.#badge);
    const link = h("a", { href: `#/jobs/${job.id}` }, this.#thumbnail, words, badges);
    this.element = h("li", {}, link);
    this.#thumbnail.addEventListener("seen", () => this.#loadPicture(job, signal).catch(() => {}));
  }

  /**
   * @param {Job} job
   * @returns {void}
   */
  show(job) {
    setText(this.#name, job.name ?? job.id);
    setText(this.#order, order(job));
    showBadge(this.#badge, job);
    const result = job.inspection?.result ?? "";
    Object.assign(this.#answer, { hidden: !result, className: `badge ${result}` });
    setText(this.#answer, capitalized(result));
    setText(this.#activity, activity(job));
    Object.assign(this.#bar, { hidden: job.status !== "running", value: job.progress });
    if (job.status === "succeeded" && this.#wantsPicture) {
      this.#wantsPicture = false;
      inSight.observe(this.#thumbnail);
    }
  }

  /**
   * @param {Job} job
   * @param {AbortSignal} signal
   * @returns {Promise<void>}
   */
  async #loadPicture(job, signal) {
    const src = URL.createObjectURL(
      await insist(() => fetchFile(`${job.links.preview}?views=1&width=208`, { signal }), signal),
    );
    this.#thumbnail.append(h("img", { src, alt: "", onload: () => URL.revokeObjectURL(src) }));
  }
}

/**
 * @param {HTMLElement} badge
 * @param {Job} job
 * @returns {void}
 */
export function showBadge(badge, job) {
  const doubt = job.quality && job.quality.verdict !== "good" ? job.quality.verdict : "";
  badge.className = `badge ${doubt || job.status}`;
  setText(badge, capitalized(doubt ? `${job.status}, but ${doubt}` : job.status));
}
