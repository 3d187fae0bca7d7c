// The API key: kept for this tab, or on this device if the user says so.

import { ask, h } from "./dom.js";

const NAME = "meshwright-key";

/** @type {Promise<boolean> | undefined} */
let question;
let wasDeclined = false;

/** @returns {string} */
export function storedKey() {
  return sessionStorage.getItem(NAME) ?? localStorage.getItem(NAME) ?? "";
}

/**
 * Requests that are refused at the same time share one dialog, and one refusal to answer it.
 * @param {boolean} isDemanded Whether the server asks, and not the user.
 * @returns {Promise<boolean>} Whether a key was entered.
 */
export async function askForKey(isDemanded) {
  if (isDemanded && wasDeclined) return false;
  question ??= showDialog(isDemanded).finally(() => {
    question = undefined;
  });
  return question;
}

/** @type {(isDemanded: boolean) => Promise<boolean>} */
async function showDialog(isDemanded) {
  const key = h("input", { type: "password", autocomplete: "off", pattern: "\\s*[!-~]*\\s*" });
  Object.assign(key, { required: isDemanded, value: isDemanded ? "" : storedKey() });
  const keep = h("input", { type: "checkbox", checked: localStorage.getItem(NAME) !== null });
  const wasRefused = isDemanded && storedKey() !== "";
  const content = [
    wasRefused && h("p", { className: "notice error" }, "The key is unknown or revoked."),
    h("p", {}, "The operator makes keys with ", h("code", {}, "meshwright keys create"), "."),
    h("label", { className: "field" }, "Key", key),
    h("label", { className: "check" }, keep, "Remember it on this device"),
  ];
  const title = isDemanded ? "This server needs an API key" : "API key";
  const isEntered = await ask(title, content, h("button", { className: "primary" }, "Use key"));
  wasDeclined = !isEntered;
  if (isEntered) {
    for (const storage of [sessionStorage, localStorage]) storage.removeItem(NAME);
    (keep.checked ? localStorage : sessionStorage).setItem(NAME, key.value.trim());
  }
  return isEntered;
}
