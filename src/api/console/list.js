// The live list of jobs.

import { hasEnded, json, request } from "./api.js";
import { attempt, button, h, pause, problemBox, select, setText } from "./dom.js";
import { activity, capitalized, counted, order } from "./text.js";

/** @import { Job } from "./api.js" */

const PAGE = 25;
const MAX_JOBS = 1000;

/**
 * @param {AbortSignal} signal
 * @returns {HTMLElement}
 */
export function jobList(signal) {
  /** @type {Map<string, Row>} */
  const rows = new Map();
  let limit = PAGE;
  let isBusy = false;
  let wake = () => {};
  const statuses = ["queued", "running", "succeeded", "failed", "canceled"];
  const filter = select([["", "All"]], { ariaLabel: "Show jobs", onchange: () => wake() });
  filter.append(...statuses.map((value) => h("option", { value }, capitalized(value))));
  const list = h("ul", { className: "jobs" });
  const load = h("small");
  const empty = h("p", { className: "empty", hidden: true });
  const problem = problemBox();
  const more = button("Show more", () => {
    limit = Math.min(limit + PAGE, MAX_JOBS);
    wake();
  });
  more.hidden = true;

  /** @type {() => Promise<void>} */
  const refresh = async () => {
    const query = `limit=${limit}${filter.value ? `&status=${filter.value}` : ""}`;
    /** @type {{jobs: Job[], next: string | null}} */
    const { jobs, next } = await json(`v1/jobs?${query}`, { signal });
    arrange(list, rows, jobs);
    isBusy = !jobs.every(hasEnded);
    more.hidden = next === null || limit === MAX_JOBS;
    empty.hidden = jobs.length > 0;
    const advice = "No jobs yet. Drop in a scan, or try the sample.";
    setText(empty, filter.value ? `No job is ${filter.value}.` : advice);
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
  const head = h("div", { className: "head" }, h("h2", {}, "Jobs"), load, filter);
  return h("section", { className: "card" }, head, problem, list, empty, more);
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
 * @type {(list: HTMLElement, rows: Map<string, Row>, jobs: Job[]) => void}
 */
function arrange(list, rows, jobs) {
  const ids = new Set(jobs.map((job) => job.id));
  for (const [id, row] of rows) {
    if (!ids.has(id) && rows.delete(id)) row.element.remove();
  }
  jobs.forEach((job, place) => {
    const row = rows.get(job.id) ?? new Row(job);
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
  #badge = h("span");
  #activity = h("small", { className: "activity" });
  #bar = h("progress", { max: 1, ariaLabel: "Progress" });
  #wantsPicture = true;

  /** @param {Job} job */
  constructor(job) {
    const name = h("b", {}, job.name ?? job.id);
    const words = h("div", {}, name, h("small", {}, order(job)), this.#activity, this.#bar);
    const link = h("a", { href: `#/jobs/${job.id}` }, this.#thumbnail, words, this.#badge);
    this.element = h("li", {}, link);
    this.#thumbnail.addEventListener("seen", () => this.#loadPicture(job).catch(() => {}));
  }

  /**
   * @param {Job} job
   * @returns {void}
   */
  show(job) {
    showBadge(this.#badge, job);
    setText(this.#activity, activity(job));
    Object.assign(this.#bar, { hidden: job.status !== "running", value: job.progress });
    if (job.status === "succeeded" && this.#wantsPicture) {
      this.#wantsPicture = false;
      inSight.observe(this.#thumbnail);
    }
  }

  /**
   * @param {Job} job
   * @returns {Promise<void>}
   */
  async #loadPicture(job) {
    const response = await request(`${job.links.preview}?views=1&width=208`);
    const src = URL.createObjectURL(await response.blob());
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
