// Sending files as resumable uploads (tus 1.0), which go on after a break or a reload.

import { insist, patch, ROOT, request } from "../api.js";
import { hasStatus, Unreachable } from "../failures.js";

/** @typedef {{path: string, parts: [start: number, end: number, checksum: number][]}} Memo */

/**
 * @typedef {object} Listener
 * @property {(bytes: number) => void} onProgress
 * @property {(why: string) => void} onBreak
 * @property {AbortSignal} signal
 */

const TUS = { "Tus-Resumable": "1.0.0" };
/** The first part is as large as nginx takes by default. */
const FIRST_PART_BYTES = 1 << 20;
const MIN_PART_BYTES = 8 << 10;
const MAX_PART_BYTES = 16 << 20;
/** Parts grow while they take less than this. A break may lose a whole part in a proxy. */
const QUICK_PART_MILLISECONDS = 5000;
const PATIENCE = 10_000;

/** The key under which the browser remembers a file's upload. @type {(file: File) => string} */
const storageKey = (file) =>
  `meshwright-upload ${JSON.stringify([ROOT, file.name, file.size, file.lastModified])}`;

/**
 * @param {File[]} files
 * @param {Listener} listener
 * @returns {Promise<string[]>} The paths of the finished uploads.
 */
export async function uploadAll(files, listener) {
  const paths = [];
  let sentBefore = 0;
  for (const file of files) {
    /** @type {(bytes: number) => void} */
    const onProgress = (bytes) => listener.onProgress(sentBefore + bytes);
    const transfer = new Transfer(file, { ...listener, onProgress });
    paths.push(await insist(() => transfer.resume(), listener.signal, listener.onBreak));
    sentBefore += file.size;
  }
  return paths;
}

/** @type {(files: File[]) => void} */
export function forgetUploads(files) {
  for (const file of files) localStorage.removeItem(storageKey(file));
}

/**
 * 53 bits from two multiplicative hashes. The browser's own digests need TLS.
 * @type {(part: ArrayBuffer) => number}
 */
function checksum(part) {
  const whole = part.byteLength - (part.byteLength % 4);
  let [low, high] = [1, 2];
  for (const words of [new Uint32Array(part, 0, whole / 4), new Uint8Array(part, whole)]) {
    for (let i = 0; i < words.length; i++) {
      low = Math.imul(low ^ words[i], 0x9e3779b1);
      low ^= low >>> 15;
      high = Math.imul(high + low, 0x85ebca6b);
      high ^= high >>> 13;
    }
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}

/** One file on its way. */
class Transfer {
  #file;
  #listener;
  /** @type {Memo | undefined} */
  #memo;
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
    this.#memo ??= await this.#recall();
    const path = this.#memo?.path;
    if (!path) return undefined;
    try {
      const init = {
        method: "HEAD",
        headers: TUS,
        signal: this.#listener.signal,
        patience: PATIENCE,
      };
      return { path, offset: Number((await request(path, init)).headers.get("upload-offset")) };
    } catch (error) {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    }
  }

  /** @returns {Promise<Memo | undefined>} An earlier upload, if all that went into it is this file's. */
  async #recall() {
    const text = localStorage.getItem(storageKey(this.#file));
    if (!text?.startsWith("{")) return undefined;
    /** @type {Memo} */
    const memo = JSON.parse(text);
    for (const [start, end, sum] of memo.parts) {
      if (checksum(await this.#read(start, end)) !== sum) return undefined;
      this.#listener.signal.throwIfAborted();
    }
    return memo;
  }

  /**
   * @param {number} start
   * @param {number} end
   * @returns {Promise<ArrayBuffer>}
   */
  #read(start, end) {
    return this.#file
      .slice(start, end)
      .arrayBuffer()
      .catch(() => {
        throw new Error(`${this.#file.name} cannot be read; it may have changed or moved`);
      });
  }

  /** @returns {Promise<{path: string, offset: number}>} */
  async #create() {
    const name = btoa(String.fromCharCode(...new TextEncoder().encode(this.#file.name)));
    const length = String(this.#file.size);
    const headers = { ...TUS, "Upload-Length": length, "Upload-Metadata": `filename ${name}` };
    const init = { method: "POST", headers, signal: this.#listener.signal, patience: PATIENCE };
    const address = (await request("v1/uploads", init)).headers.get("location") ?? "";
    const path = `v1/uploads/${address.split("/").pop()}`;
    this.#memo = { path, parts: [] };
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
    const part = await this.#read(offset, offset + this.#partBytes);
    // Noted before it is sent, since any share of it may arrive.
    const parts = (this.#memo?.parts ?? []).filter(([start]) => start < offset);
    this.#memo = { path, parts: [...parts, [offset, offset + part.byteLength, checksum(part)]] };
    localStorage.setItem(storageKey(this.#file), JSON.stringify(this.#memo));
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
