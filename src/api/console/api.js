// Requests to the server, and the shapes of its answers.

import { askForKey, storedKey } from "./key.js";

/** @typedef {[number, number, number]} Vector */
/** @typedef {{center: Vector, radius: number, scale: number}} Region */
/** @typedef {{front: Vector, up: Vector, from_above?: boolean, is_interior?: boolean}} Pose */
/** @typedef {{verdict: "good" | "doubtful" | "poor", findings: JobError[]}} Quality */
/** @typedef {{code: string, message: string}} JobError */
/** @typedef {{name: string, bytes: number}} InputFile */

/**
 * @typedef {object} Options
 * @property {string} [preset]
 * @property {number | null} [target_faces]
 * @property {number | null} [tolerance]
 * @property {number | null} [c_rep]
 * @property {number | null} [cell_size]
 * @property {string} [holes]
 * @property {string} [shading]
 * @property {string} [borders]
 * @property {number | null} [texture_size]
 * @property {string} [align]
 * @property {string} [surface]
 * @property {string | null} [up]
 * @property {string | number | number[] | null} [classes]
 * @property {string | number[] | null} [crop]
 * @property {string | number[] | null} [sensor]
 * @property {Region[] | null} [influence_regions]
 */

/**
 * @typedef {object} Job
 * @property {string} id
 * @property {string | null} name
 * @property {"queued" | "running" | "succeeded" | "failed" | "canceled"} status
 * @property {string | null} stage
 * @property {number} progress
 * @property {Options} options
 * @property {Options} given_options
 * @property {InputFile[]} inputs
 * @property {InputFile | null} start
 * @property {string[]} warnings
 * @property {Quality | null} quality
 * @property {JobError | null} error
 * @property {JobError | null} interruption
 * @property {string} created_at
 * @property {string | null} started_at
 * @property {string | null} finished_at
 * @property {{self: string, metrics: string, preview: string, report: string,
 *   stages?: Record<string, string>, companions?: string[]}} links
 */

/**
 * @typedef {{name: string, placed: boolean, overlap: number, rms: number | null, moved: number,
 *   color: number[]}} Scan
 */

/**
 * @typedef {object} Metrics
 * @property {{points: number, faces: number, noise: number, spacing: number,
 *   dropped: Record<string, number>, coordinate_system?: string | null, unit?: string | null}} input
 * @property {{faces: number, parts: number, holes: number, filled_holes: number, area: number,
 *   volume: number | null, watertight: boolean}} mesh
 * @property {{rms: number, p99: number, max: number, coverage?: number,
 *   within: {tolerance: number, share: number}}} fit
 * @property {{name: string, seconds: number, faces: number | null, rms: number | null}[]} stages
 * @property {{scans: Scan[]}} [alignment]
 * @property {{size: number, charts: number, fill: number}} [texture]
 * @property {Quality} [quality]
 * @property {Pose} pose
 */

/** Where the service is, with a closing slash. Behind a proxy, that may be under a path. */
export const ROOT = new URL(".", location.href).href;

/** The server's answer was an error. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} body
   */
  constructor(status, body) {
    super(detailOf(body) ?? `the server answered ${status}`);
    this.status = status;
  }
}

/** No answer came. */
export class Unreachable extends Error {
  constructor() {
    super("the server cannot be reached");
  }
}

/** @type {(body: string) => string | undefined} */
function detailOf(body) {
  try {
    return JSON.parse(body).detail;
  } catch {
    return undefined;
  }
}

/** @type {() => [string, string][]} */
const credentials = () => (storedKey() ? [["Authorization", `Bearer ${storedKey()}`]] : []);

/** @type {(job: Job) => boolean} */
export const hasEnded = (job) => job.status !== "queued" && job.status !== "running";

/**
 * Asks for a key, and tries again, for as long as the server wants another.
 * @template T
 * @param {() => Promise<T>} send
 * @returns {Promise<T>}
 */
async function withKey(send) {
  for (;;) {
    const usedKey = storedKey();
    try {
      return await send();
    } catch (error) {
      const needsKey = error instanceof Refusal && error.status === 401;
      if (!needsKey) throw error;
      if (usedKey === storedKey() && !(await askForKey(true))) {
        error.message = "this server needs an API key; enter one with the button at the top";
        throw error;
      }
    }
  }
}

/**
 * @param {string} path
 * @param {RequestInit} init
 * @returns {Promise<Response>}
 */
export function request(path, init = {}) {
  return withKey(async () => {
    const headers = [...new Headers(init.headers), ...credentials()];
    const response = await fetch(path, { ...init, headers }).catch((error) => {
      throw init.signal?.aborted ? error : new Unreachable();
    });
    if (!response.ok) throw new Refusal(response.status, await response.text());
    return response;
  });
}

/**
 * @template T
 * @param {string} path
 * @param {RequestInit} init
 * @returns {Promise<T>}
 */
export async function json(path, init = {}) {
  return (await request(path, init)).json();
}

/**
 * Unlike fetch, XMLHttpRequest tells how much has been sent.
 * @param {string} path
 * @param {Record<string, string>} headers
 * @param {ArrayBuffer} body
 * @param {(bytes: number) => void} onProgress
 * @param {AbortSignal} signal
 * @returns {Promise<XMLHttpRequest>}
 */
export function patch(path, headers, body, onProgress, signal) {
  /** @type {() => Promise<XMLHttpRequest>} */
  const send = () =>
    new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const upload = new XMLHttpRequest();
      upload.open("PATCH", path);
      for (const [name, value] of [...Object.entries(headers), ...credentials()]) {
        upload.setRequestHeader(name, value);
      }
      upload.upload.onprogress = (event) => onProgress(event.loaded);
      upload.onload = () => {
        if (upload.status === 204) resolve(upload);
        else reject(new Refusal(upload.status, upload.responseText));
      };
      upload.onerror = () => reject(new Unreachable());
      upload.onabort = () => reject(signal.reason);
      signal.onabort = () => upload.abort();
      upload.send(body);
    });
  return withKey(send);
}

/** @type {(disposition: string) => string} */
function fileName(disposition) {
  const encoded = /filename\*=UTF-8''([^;]*)/.exec(disposition)?.[1];
  return encoded ? decodeURIComponent(encoded) : (/filename="(.*?)"/.exec(disposition)?.[1] ?? "");
}

/**
 * A link cannot carry the key, so the file is fetched first and then handed to the browser.
 * @param {string} path
 * @returns {Promise<void>}
 */
export async function download(path) {
  const response = await request(path);
  const name = fileName(response.headers.get("content-disposition") ?? "");
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/**
 * Opens a page of the server in a new tab, for the same reason by way of a blob if there is a key.
 * @param {string} path
 * @returns {Promise<void>}
 */
export async function openPage(path) {
  // The tab must be opened now, while the click still counts.
  const tab = window.open(storedKey() ? "" : path);
  if (!tab) return download(path);
  if (!storedKey()) return;
  try {
    tab.location.href = URL.createObjectURL(await (await request(path)).blob());
  } catch (error) {
    tab.close();
    throw error;
  }
}
