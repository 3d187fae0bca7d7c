// Numbers, times and commands as people read them.

import { ROOT } from "./api.js";
import { capitalized } from "./dom.js";
import { inFormWords } from "./form/catalog.js";

/** @import { Job } from "./types.js" */

/** @type {Record<string, string>} */
const STAGES = {
  read: "Reading",
  align: "Aligning the scans",
  isolate: "Finding the object",
  clean: "Cleaning",
  reconstruct: "Reconstructing",
  compare: "Comparing with the reference",
  simplify: "Simplifying",
  fit: "Fitting",
  appearance: "Improving the looks",
  bake: "Baking the textures",
  levels: "Making the levels",
  inspect: "Inspecting",
  measure: "Measuring",
};

/** @type {(value: number) => string} */
export const grouped = (value) => Math.round(value).toLocaleString("en");

/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;

/** Rounded down, so that 100% means all. @type {(share: number) => string} */
export const percent = (share) => `${Math.floor(share * 1000 + 1e-9) / 10}%`;

/**
 * Three significant digits, or all those before the point.
 * @param {number} value
 * @returns {string}
 */
export function short(value) {
  if (value === 0 || Math.abs(value) >= 999.5) return grouped(value);
  return Math.abs(value) < 1e-6 ? value.toExponential(2) : value.toPrecision(3);
}

/** @type {(value: number) => string} */
export const signed = (value) => (value > 0 ? "+" : value < 0 ? "−" : "") + short(Math.abs(value));

/**
 * To the second digit of the uncertainty.
 * @param {number} value
 * @param {number} uncertainty
 * @returns {string}
 */
export function toUncertainty(value, uncertainty) {
  return value.toFixed(Math.max(0, Math.min(9, 1 - Math.floor(Math.log10(uncertainty || 1e-6)))));
}

/**
 * @param {number} bytes
 * @returns {string}
 */
export function size(bytes) {
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), 3);
  const unit = ["bytes", "kB", "MB", "GB"][power];
  return `${power === 0 ? bytes : short(bytes / 1000 ** power)} ${unit}`;
}

/**
 * @param {string} time
 * @returns {string}
 */
export function moment(time) {
  return new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

/**
 * What the job is doing, or how it ended.
 * @param {Job} job
 * @returns {string}
 */
export function activity(job) {
  switch (job.status) {
    case "queued":
      return job.interruption ? `To be retried: ${job.interruption.message}` : "Waiting its turn";
    case "running":
      return `${STAGES[job.stage ?? ""] ?? "Starting"}, ${Math.floor(100 * job.progress)}%`;
    case "succeeded": {
      const seconds = (Date.parse(job.finished_at ?? "") - Date.parse(job.started_at ?? "")) / 1000;
      const warnings = job.warnings.length ? `, ${counted(job.warnings.length, "warning")}` : "";
      return `Done in ${seconds.toFixed(1)} s${warnings}`;
    }
    default:
      return job.error ? inFormWords(job.error.message).replaceAll("`", "") : "Canceled";
  }
}

/**
 * The job's station, preset, size and files.
 * @param {Job} job
 * @returns {string}
 */
export function order(job) {
  const { target_faces: faces, tolerance } = job.given_options;
  const bytes = job.inputs.reduce((sum, input) => sum + input.bytes, 0);
  const parts = [
    job.key,
    capitalized(job.options.preset ?? ""),
    job.figures ? counted(job.figures.faces, "face") : faces && `at most ${counted(faces, "face")}`,
    tolerance && `within ${tolerance}`,
    job.inputs.length > 1 ? `${job.inputs.length} files, ${size(bytes)}` : size(bytes),
    moment(job.created_at),
  ];
  return parts.filter(Boolean).join(" · ");
}

/** One word of a shell command, whatever is in it. @type {(word: string) => string} */
const quoted = (word) =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

/**
 * The curl line that submits the same job.
 * @param {Job} job
 * @param {boolean} needsKey
 * @returns {string}
 */
export function curlLine(job, needsKey) {
  // curl reads commas, semicolons and a lone hyphen in a file's name, unless it is in quotes.
  /** @type {(name: string) => string} */
  const file = (name) => {
    if (name === "-") return "./-";
    return /^[\w./-]+$/.test(name) ? name : `"${name.replace(/["\\]/g, "\\$&")}"`;
  };
  const options = Object.entries(job.given_options).filter(([, value]) => value !== null);
  const fields = options.map(([name, value]) => {
    const field = `${name}=${typeof value === "string" ? value : JSON.stringify(value)}`;
    return /^[\w=.+-]+$/.test(field) ? `-F ${field}` : `--form-string ${quoted(field)}`;
  });
  const words = [
    needsKey && '-H "Authorization: Bearer $MESHWRIGHT_API_KEY"',
    ...job.inputs.map((input) => `-F ${quoted(`file=@${file(input.name)}`)}`),
    job.start && `-F ${quoted(`start=@${file(job.start.name)}`)}`,
    job.reference && `-F ${quoted(`reference=@${file(job.reference.name)}`)}`,
    ...fields,
    quoted(`${ROOT}v1/jobs`),
  ];
  return ["curl", ...words.filter(Boolean)].join(" ");
}
