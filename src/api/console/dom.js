// Building pages. Strings only ever become text nodes, so no name can turn into markup.

import { inFormWords } from "./form/catalog.js";

/** @typedef {Node | string | null | undefined | false} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function h(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  fill(element, ...children);
  return element;
}

/**
 * @param {Element} element
 * @param {Child[]} children
 * @returns {void}
 */
export function fill(element, ...children) {
  element.replaceChildren(...children.flatMap((child) => (child ? [child] : [])));
}

/**
 * Leaves equal text alone, so that a selection survives and a screen reader stays quiet.
 * @param {Element} element
 * @param {string} text
 * @returns {void}
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * @param {string} label
 * @param {() => unknown} action
 * @param {string} className
 * @returns {HTMLButtonElement}
 */
export function button(label, action, className = "") {
  return h("button", { type: "button", className, onclick: () => void action() }, label);
}

/**
 * @param {[value: string, label: string][]} choices
 * @param {Partial<HTMLSelectElement>} properties
 * @returns {HTMLSelectElement}
 */
export function select(choices, properties = {}) {
  const options = choices.map(([value, label]) => h("option", { value }, label));
  const element = h("select", {}, ...options);
  // After the options, or the value would name none of them.
  Object.assign(element, properties);
  return element;
}

/**
 * @param {string} title
 * @param {Child[]} children
 * @returns {HTMLElement}
 */
export function card(title, ...children) {
  return h("section", { className: "card" }, h("h2", {}, title), ...children);
}

/**
 * @param {Child[][]} rows
 * @param {string[]} heads
 * @returns {HTMLTableElement}
 */
export function table(rows, heads = []) {
  const head = heads.map((text) => h("th", { scope: "col" }, text));
  const body = rows.map(([name, ...values]) =>
    h("tr", {}, h("th", { scope: "row" }, name), ...values.map((value) => h("td", {}, value))),
  );
  return h("table", {}, head.length > 0 && h("tr", {}, ...head), ...body);
}

/** @returns {HTMLParagraphElement} A place for an error. It is out of sight while empty. */
export function problemBox() {
  return h("p", { className: "notice error", role: "alert" });
}

/**
 * Runs the action, and shows in the box why it failed.
 * @param {Element} box
 * @param {() => Promise<unknown>} action
 * @returns {Promise<boolean>} Whether it went well.
 */
export async function attempt(box, action) {
  try {
    await action();
    setText(box, "");
    return true;
  } catch (error) {
    const isWanted = error instanceof DOMException && error.name === "AbortError";
    const message = error instanceof Error ? error.message : String(error);
    const words = isWanted ? [] : explained(message);
    if (box.textContent !== h("p", {}, ...words).textContent) fill(box, ...words);
    return false;
  }
}

/**
 * Shows a form in a modal dialog.
 * @param {string} title
 * @param {Child[]} content
 * @param {HTMLButtonElement} confirm
 * @returns {Promise<boolean>} Whether it was confirmed.
 */
export function ask(title, content, confirm) {
  const dialog = h("dialog", { ariaLabel: title });
  const back = button("Go back", () => dialog.close());
  const actions = h("div", { className: "actions" }, back, confirm);
  const form = h("form", {}, h("h2", {}, title), ...content, actions);
  form.onsubmit = (event) => {
    event.preventDefault();
    dialog.close("confirmed");
  };
  dialog.append(form);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "confirmed");
    };
  });
}

/**
 * @param {number} milliseconds
 * @returns {Promise<void>}
 */
export function pause(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/**
 * Text, with what stands between backticks as code.
 * @param {string} text
 * @returns {(Node | string)[]}
 */
export function prose(text) {
  return text.split("`").map((part, place) => (place % 2 ? h("code", {}, part) : part));
}

/** @type {(text: string) => string} */
export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** A message of the server, for someone who has the form and not the API. @type {(text: string) => (Node | string)[]} */
export const explained = (text) => prose(inFormWords(text));
