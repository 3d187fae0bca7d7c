// The API key. Each tab has its own, which starts as the one that the device remembers.

import { ask, button, capitalized, h } from "./dom.js";

const NAME = "meshwright-key";

/** Sends the event "change" when the tab's key does. */
export const keyEvents = new EventTarget();

/** @type {Promise<boolean> | undefined} */
let question;
let wasDeclined = false;

sessionStorage.setItem(NAME, sessionStorage.getItem(NAME) ?? localStorage.getItem(NAME) ?? "");

/** @returns {string} */
export function storedKey() {
  return sessionStorage.getItem(NAME) ?? "";
}

/** @type {(key: string, remembers: boolean) => void} */
function useKey(key, remembers) {
  if (remembers) localStorage.setItem(NAME, key);
  else if (localStorage.getItem(NAME) === storedKey()) localStorage.removeItem(NAME);
  sessionStorage.setItem(NAME, key);
  keyEvents.dispatchEvent(new Event("change"));
}

/**
 * Requests that are refused at the same time share one dialog, and one refusal to answer it.
 * @param {string} [refusal] What the server said, if it is the one that asks.
 * @returns {Promise<boolean>} Whether the key has changed.
 */
export async function askForKey(refusal) {
  if (refusal !== undefined && wasDeclined) return false;
  question ??= showDialog(refusal).finally(() => {
    question = undefined;
  });
  return question;
}

/** @type {(refusal: string | undefined) => Promise<boolean>} */
async function showDialog(refusal) {
  const [before, isDemanded] = [storedKey(), refusal !== undefined];
  const key = h("input", { type: "password", autocomplete: "off", pattern: "\\s*[!-~]*\\s*" });
  Object.assign(key, { required: isDemanded, value: isDemanded ? "" : before });
  const keep = h("input", { type: "checkbox", checked: localStorage.getItem(NAME) === before });
  const forget = button("Forget this key", () => {
    useKey("", false);
    forget.closest("dialog")?.close();
  });
  const content = [
    refusal && before && h("p", { className: "notice error" }, `${capitalized(refusal)}.`),
    h("p", {}, "The operator makes keys with ", h("code", {}, "meshwright keys create"), "."),
    h("label", { className: "field" }, "Key", key),
    h("label", { className: "check" }, keep, "Remember it on this device"),
    before && forget,
  ];
  const title = isDemanded ? "This server needs an API key" : "API key";
  const isEntered = await ask(title, content, h("button", { className: "primary" }, "Use key"));
  if (isEntered) useKey(key.value.trim(), keep.checked);
  wasDeclined = !isEntered && before === storedKey();
  return !wasDeclined;
}
