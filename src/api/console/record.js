// What is on record about a job: who sent it, its labels and its files.

import { download, json } from "./api.js";
import { ask, attempt, button, card, h, problemBox, table } from "./dom.js";
import { labelFields } from "./form/labels.js";
import { size } from "./text.js";

/** @import { InputFile, Job } from "./types.js" */

/**
 * @param {Job} job
 * @param {(job: Job) => void} onChange
 * @returns {HTMLElement}
 */
export function recordCard(job, onChange) {
  const problem = problemBox();
  /** @type {(role: string, file: InputFile | null) => (string | Node)[][]} */
  const fileRows = (role, file) => {
    if (!file) return [];
    const save = () => attempt(problem, () => download(file.link ?? ""));
    return [[role, button(`${file.name}, ${size(file.bytes)}`, save, "link")]];
  };
  const facts = [["Station", job.key], ["Profile", job.profile], ...Object.entries(job.metadata)];
  const rows = [
    ...facts.filter(([, value]) => value !== null),
    ...job.inputs.flatMap((file) => fileRows("Input", file)),
    ...fileRows("Start mesh", job.start),
    ...fileRows("Reference", job.reference),
  ];
  const edit = button("Edit name and metadata", () =>
    attempt(problem, () => relabel(job, onChange)),
  );
  return card("Record", h("div", { className: "rows" }, table(rows)), edit, problem);
}

/** @type {(job: Job, onChange: (job: Job) => void) => Promise<void>} */
async function relabel(job, onChange) {
  const fields = labelFields(job);
  if (
    !(await ask(
      "Name and metadata",
      [fields.element],
      h("button", { className: "primary" }, "Save"),
    ))
  )
    return;
  const { name, metadata } = fields.read();
  const removed = Object.fromEntries(Object.keys(job.metadata).map((name) => [name, null]));
  const body = JSON.stringify({ name, metadata: { ...removed, ...metadata } });
  onChange(await json(job.links.self, { method: "PATCH", body }));
}
