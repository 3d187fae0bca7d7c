// Requests to the server.

import { pause } from "./dom.js";
import { isTransient, Refusal, SignInNeeded, Unreachable } from "./failures.js";
import { askForKey, storedKey } from "./key.js";

/** @import { Job } from "./types.js" */
/** @typedef {RequestInit & {patience?: number}} Init The patience is for the answer to begin. */

/** Where the service is, with a closing slash. Behind a proxy, that may be under a path. */
export const ROOT = new URL(".", location.href).href;

/** In milliseconds: for a record, and for a file, which is made when it is asked for. */
const RECORD_PATIENCE = 10_000;
const FILE_PATIENCE = 180_000;
/** For an upload to move at all. */
const STALL_PATIENCE = 30_000;
const MAX_PAUSE = 5000;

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
      if (!(error instanceof Refusal && error.status === 401)) throw error;
      if (usedKey === storedKey() && !(await askForKey(error.message))) {
        if (!usedKey) error.message = "this server needs an API key";
        error.message += "; enter one with the button at the top";
        throw error;
      }
    }
  }
}

/**
 * Repeats the action for as long as the link or the server is down.
 * @template T
 * @param {() => Promise<T>} action
 * @param {AbortSignal} signal
 * @param {(why: string) => void} onBreak
 * @returns {Promise<T>}
 */
export async function insist(action, signal, onBreak = () => {}) {
  for (let wait = 250; ; wait = Math.min(2 * wait, MAX_PAUSE)) {
    try {
      return await action();
    } catch (error) {
      if (!(error instanceof Error && isTransient(error))) throw error;
      onBreak(error.message);
      await pause(wait);
      signal.throwIfAborted();
    }
  }
}

/**
 * The server never redirects, and of its answers only the report is a page.
 * @type {(path: string, status: number, header: (name: string) => string | null) => boolean}
 */
function isFromGateway(path, status, header) {
  if (status === 401) return !header("content-type")?.includes("json") && !header("x-request-id");
  const isPage = header("content-type")?.startsWith("text/html") && !path.endsWith(".html");
  return status === 0 || (Boolean(isPage) && (status < 300 || status === 403));
}

/**
 * @param {string} path
 * @param {Init} init
 * @returns {Promise<Response>}
 */
export function request(path, { patience = FILE_PATIENCE, ...init } = {}) {
  return withKey(async () => {
    const headers = [...new Headers(init.headers), ...credentials()];
    const silence = new AbortController();
    const timer = setTimeout(() => silence.abort(), patience);
    const signal = AbortSignal.any([silence.signal, ...(init.signal ? [init.signal] : [])]);
    const response = await fetch(path, { ...init, headers, signal, redirect: "manual" })
      .catch((error) => {
        throw init.signal?.aborted ? error : new Unreachable(silence.signal.aborted);
      })
      .finally(() => clearTimeout(timer));
    if (isFromGateway(path, response.status, (name) => response.headers.get(name))) {
      throw new SignInNeeded();
    }
    if (!response.ok) throw new Refusal(response.status, await response.text());
    return response;
  });
}

/**
 * @param {string} path
 * @param {Init} init
 * @returns {Promise<Blob>} The whole answer.
 */
export async function fetchFile(path, init = {}) {
  return (await request(path, init)).blob().catch((error) => {
    throw init.signal?.aborted ? error : new Unreachable();
  });
}

/**
 * @template T
 * @param {string} path
 * @param {Init} init
 * @returns {Promise<T>}
 */
export async function json(path, init = {}) {
  return JSON.parse(await (await fetchFile(path, { patience: RECORD_PATIENCE, ...init })).text());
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
      const watch = () => setTimeout(() => upload.abort(), STALL_PATIENCE);
      let timer = watch();
      upload.upload.onprogress = (event) => {
        clearTimeout(timer);
        timer = watch();
        onProgress(event.loaded);
      };
      upload.onload = () => {
        if (upload.status === 204) resolve(upload);
        else if (isFromGateway(path, upload.status, (name) => upload.getResponseHeader(name))) {
          reject(new SignInNeeded());
        } else reject(new Refusal(upload.status, upload.responseText));
      };
      upload.onerror = () => reject(new Unreachable());
      upload.onabort = () => reject(signal.aborted ? signal.reason : new Unreachable(true));
      upload.onloadend = () => clearTimeout(timer);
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
 * @returns {Promise<string>} What the server warned of.
 */
export async function download(path) {
  const response = await request(path);
  const name = fileName(response.headers.get("content-disposition") ?? "");
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  return response.headers.get("meshwright-warning") ?? "";
}

/**
 * Opens a page of the server in a new tab, for the same reason by way of a blob if there is a key.
 * @param {string} path
 * @returns {Promise<unknown>}
 */
export async function openPage(path) {
  // The tab must be opened now, while the click still counts.
  const tab = window.open(storedKey() ? "" : path);
  if (!tab) return download(path);
  if (!storedKey()) return;
  try {
    tab.location.href = URL.createObjectURL(await fetchFile(path));
  } catch (error) {
    tab.close();
    throw error;
  }
}
