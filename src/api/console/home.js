// The first page: a new job, and the jobs so far.

import { h } from "./dom.js";
import { UploadForm } from "./form/upload.js";
import { jobList } from "./list.js";

/** One for all visits, so that an upload goes on while another page is shown. */
const form = new UploadForm();

/**
 * @param {AbortSignal} signal
 * @returns {HTMLElement}
 */
export function homePage(signal) {
  // The list says what is wrong, if anything is.
  form.loadProfiles(signal).catch(() => {});
  const title = h("h1", { className: "unseen" }, "Jobs");
  return h("div", { className: "home" }, title, form.element, jobList(signal));
}
