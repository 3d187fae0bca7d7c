// The first page: a new job, and the jobs so far.

import { h } from "./dom.js";
import { jobList } from "./list.js";
import { UploadForm } from "./upload.js";

/** One for all visits, so that an upload goes on while another page is shown. */
const form = new UploadForm();

/**
 * @param {AbortSignal} signal
 * @returns {HTMLElement}
 */
export function homePage(signal) {
  const title = h("h1", { className: "unseen" }, "Jobs");
  return h("div", { className: "home" }, title, form.element, jobList(signal));
}
