// Submitting files as resumable uploads (tus 1.0), which go on after a break or a reload.

import { json, patch, Refusal, ROOT, request, Unreachable } from "./api.js";
import { pause } from "./dom.js";

/** @import { Job, Options } from "./api.js" */

/**
 * @typedef {object} Listener
 * @property {(bytes: number) => void} onProgress
 * @property {() => void} onBreak
 * @property {AbortSignal} signal
 */

const TUS = { "Tus-Resumable": "1.0.0" };
/** The first part is as large as nginx takes by default. */
const FIRST_PART_BYTES = 1 << 20;
const MIN_PART_BYTES = 8 << 10;
const MAX_PART_BYTES = 16 << 20;
/** Parts grow while they take less than this. A break may lose a whole part in a proxy. */
const QUICK_PART_MILLISECONDS = 5000;
const MAX_PAUSE_MILLISECONDS = 5000;

/** @type {(error: unknown, ...statuses: number[]) => boolean} */
const hasStatus = (error, ...statuses) =>
  error instanceof Refusal && statuses.includes(error.status);

/** The key under which the browser remembers a file's upload. @type {(file: File) => string} */
const storageKey = (file) =>
  `meshwright-upload ${JSON.stringify([ROOT, file.name, file.size, file.lastModified])}`;

/**
 * @param {File[]} files
 * @param {Options} options
 * @param {Listener} listener
 * @returns {Promise<Job>}
 */
export async function submit(files, options, listener) {
  const upload = [];
  let sentBefore = 0;
  for (const file of files) {
    /** @type {(bytes: number) => void} */
    const onProgress = (bytes) => listener.onProgress(sentBefore + bytes);
    const transfer = new Transfer(file, { ...listener, onProgress });
    upload.push(await insist(() => transfer.resume(), listener));
    sentBefore += file.size;
  }
  // With this key, a request that is repeated because its answer was lost gives the same job.
  const key = crypto.getRandomValues(new Uint32Array(4)).join("-");
  const headers = { "Content-Type": "application/json", "Idempotency-Key": key };
  const body = JSON.stringify({ options, upload });
  const init = { method: "POST", headers, body, signal: listener.signal };
  /** @type {Job} */
  const job = await insist(() => json("v1/jobs", init), listener);
  for (const file of files) localStorage.removeItem(storageKey(file));
  return job;
}

/**
 * Repeats the action for as long as the link or the server is down.
 * @template T
 * @param {() => Promise<T>} action
 * @param {Listener} listener
 * @returns {Promise<T>}
 */
async function insist(action, { onBreak, signal }) {
  for (let wait = 250; ; wait = Math.min(2 * wait, MAX_PAUSE_MILLISECONDS)) {
    try {
      return await action();
    } catch (error) {
      if (!(error instanceof Unreachable || hasStatus(error, 408, 502, 503, 504))) throw error;
      onBreak();
      await pause(wait);
      signal.throwIfAborted();
    }
  }
}

/** One file on its way. */
class Transfer {
  #file;
  #listener;
  #partBytes = FIRST_PART_BYTES;
  #partLimit = MAX_PART_BYTES;

  /**
   * @param {File} file
   * @param {Listener} listener
   */
  constructor(file, listener) {
    this.#file = file;
    this.#listener = listener;
  }

  /** @returns {Promise<string>} The upload's path, once the server has the whole file. */
  async resume() {
    if (this.#file.size === 0) throw new Error(`${this.#file.name} is empty`);
    let { path, offset } = (await this.#find()) ?? (await this.#create());
    while (offset < this.#file.size) offset = await this.#sendPart(path, offset);
    return path;
  }

  /** @returns {Promise<{path: string, offset: number} | undefined>} */
  async #find() {
    const path = localStorage.getItem(storageKey(this.#file));
    if (!path) return undefined;
    try {
      const init = { method: "HEAD", headers: TUS, signal: this.#listener.signal };
      return { path, offset: Number((await request(path, init)).headers.get("upload-offset")) };
    } catch (error) {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    }
  }

  /** @returns {Promise<{path: string, offset: number}>} */
  async #create() {
    const name = btoa(String.fromCharCode(...new TextEncoder().encode(this.#file.name)));
    const length = String(this.#file.size);
    const headers = { ...TUS, "Upload-Length": length, "Upload-Metadata": `filename ${name}` };
    const init = { method: "POST", headers, signal: this.#listener.signal };
    const address = (await request("v1/uploads", init)).headers.get("location") ?? "";
    const path = `v1/uploads/${address.split("/").pop()}`;
    localStorage.setItem(storageKey(this.#file), path);
    return { path, offset: 0 };
  }

  /**
   * @param {string} path
   * @param {number} offset
   * @returns {Promise<number>} The offset to go on from.
   */
  async #sendPart(path, offset) {
    const { onProgress, signal } = this.#listener;
    // Read first, or a file that has changed would look like a broken link.
    const slice = this.#file.slice(offset, offset + this.#partBytes);
    const part = await slice.arrayBuffer().catch(() => {
      throw new Error(`${this.#file.name} cannot be read; it may have changed or moved`);
    });
    const type = "application/offset+octet-stream";
    const headers = { ...TUS, "Upload-Offset": String(offset), "Content-Type": type };
    const began = performance.now();
    try {
      const answer = await patch(path, headers, part, (sent) => onProgress(offset + sent), signal);
      if (performance.now() - began < QUICK_PART_MILLISECONDS) {
        this.#partBytes = Math.min(2 * this.#partBytes, this.#partLimit);
      }
      return Number(answer.getResponseHeader("upload-offset"));
    } catch (error) {
      this.#partBytes = Math.max(Math.floor(part.byteLength / 2), MIN_PART_BYTES);
      // The server took the upload's length, so this is a proxy's limit on one request.
      if (hasStatus(error, 413) && part.byteLength > MIN_PART_BYTES) {
        this.#partLimit = this.#partBytes;
        return offset;
      }
      // The upload has expired, or an earlier request was still adding to it: ask again.
      throw hasStatus(error, 404, 409) ? new Unreachable() : error;
    }
  }
}
