// The fields for all options.

import { h, select, setText } from "../dom.js";
import { PRESETS, SECTIONS, SIZES, USUAL } from "./catalog.js";
import { CheckList } from "./checks.js";

/** @import { Options } from "../types.js" */
/** @import { Entry } from "./catalog.js" */

/** Sends the event "change" when a value does. */
export class OptionFields extends EventTarget {
  /** @type {Map<string, Field>} */
  #fields = new Map();
  #given;
  #presets;
  #size;

  /**
   * @param {Options} given What the fields start with.
   * @param {Record<string, HTMLElement>} more What else belongs in a section, by its title.
   * @param {string[]} absent The options that are set in another way.
   */
  constructor(given, more = {}, absent = []) {
    super();
    this.#given = given;
    this.#presets = PRESETS.map(([value]) =>
      h("input", {
        type: "radio",
        name: "preset",
        value,
        checked: value === (given.preset ?? "full"),
      }),
    );
    const presets = PRESETS.map(([, name, hint], number) =>
      h("label", {}, this.#presets[number], h("b", {}, name), h("small", {}, hint)),
    );
    this.#size = sizeFields(given);
    this.checks = new CheckList(given.checks ?? []);
    /** @type {(entries: Entry[]) => Field[]} */
    const fieldsOf = (entries) =>
      entries
        .filter(({ name }) => !absent.includes(name))
        .map((entry) => {
          const field = new Field(entry, given[entry.name]);
          this.#fields.set(entry.name, field);
          return field;
        });
    const sections = SECTIONS.map(([title, entries]) => {
      const checks = title === "Inspection" ? this.checks : undefined;
      return this.#section(title, fieldsOf(entries), more[title], checks);
    });
    this.element = h(
      "div",
      { className: "stack" },
      h("fieldset", { className: "presets" }, h("legend", {}, "Preset"), ...presets),
      this.#size.element,
      h("div", { className: "fields" }, ...fieldsOf(USUAL).map((field) => field.element)),
      h("div", {}, ...sections),
    );
    for (const name of ["input", "change"])
      this.element.addEventListener(name, () => this.#announce());
    // A field that the browser refuses must be seen.
    this.element.addEventListener(
      "invalid",
      (event) => reveal(/** @type {Element} */ (event.target)),
      true,
    );
    this.#announce();
  }

  /** @returns {Options} Those that differ from the given ones. Null takes one back. */
  read() {
    const changed = [...this.#fields].filter(([, field]) => field.hasChanged);
    /** @type {Options} */
    const options = {
      ...this.#size.read(),
      ...Object.fromEntries(changed.map(([name, field]) => [name, field.value])),
    };
    const preset = this.#presets.find((radio) => radio.checked)?.value;
    if (preset !== (this.#given.preset ?? "full")) options.preset = preset;
    if (this.checks.hasChanged) options.checks = this.checks.read();
    return options;
  }

  /** @returns {Options} All that are set. */
  readAll() {
    const sizes =
      Object.keys(this.#size.read()).length > 0 ? SIZES.map(([name]) => [name, null]) : [];
    const all = { ...this.#given, ...Object.fromEntries(sizes), ...this.read() };
    return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== null));
  }

  /**
   * @param {string} name
   * @returns {string}
   */
  text(name) {
    return this.#fields.get(name)?.input.value ?? "";
  }

  /**
   * @param {string} name
   * @param {string} text
   * @returns {void}
   */
  setText(name, text) {
    const input = this.#fields.get(name)?.input;
    if (!input) return;
    input.value = text;
    reveal(input);
    this.#announce();
  }

  /** Takes back what only fits the scan that was just sent. @returns {void} */
  forgetScan() {
    for (const field of this.#fields.values()) if (field.entry.isOfOneScan) field.reset();
    this.#announce();
  }

  /** @returns {void} */
  #announce() {
    this.dispatchEvent(new Event("change"));
  }

  /**
   * Its title names what is set in it, so that nothing applies unseen.
   * @param {string} title
   * @param {Field[]} fields
   * @param {HTMLElement | undefined} more It names what is set in it as `data-set`.
   * @param {CheckList | undefined} checks
   * @returns {HTMLElement}
   */
  #section(title, fields, more, checks) {
    const marks = h("small", { className: "set" });
    this.addEventListener("change", () => {
      const labels = fields.filter((field) => field.isSet).map((field) => field.entry.label);
      setText(marks, [more?.dataset.set, checks?.summary, ...labels].filter(Boolean).join("; "));
    });
    const content = h(
      "div",
      { className: "stack" },
      more,
      checks?.element,
      ...fields.map((field) => field.element),
    );
    return h("details", {}, h("summary", {}, title, marks), content);
  }
}

/** @type {(element: Element) => void} */
const reveal = (element) => element.closest("details")?.setAttribute("open", "");

class Field {
  #first;

  /**
   * @param {Entry} entry
   * @param {unknown} given
   */
  constructor(entry, given) {
    const { kind, label, choices, example: placeholder = "" } = entry;
    this.entry = entry;
    const type = { flag: "checkbox", number: "number" }[String(kind)] ?? "text";
    this.input = choices ? select(choices) : h("input", { type, placeholder, step: "any" });
    const isNested = typeof given === "object" && (kind === "json" || !Array.isArray(given));
    this.#first =
      (given ?? null) === null ? this.#usual : isNested ? JSON.stringify(given) : String(given);
    this.reset();
    this.element =
      kind === "flag"
        ? h("label", { className: "check" }, this.input, label)
        : h("label", { className: "field" }, label, this.input);
  }

  /** @returns {string} */
  get #usual() {
    return this.entry.choices?.[0][0] ?? (this.entry.kind === "flag" ? "false" : "");
  }

  /** @returns {string} */
  get #text() {
    return this.entry.kind === "flag"
      ? String(this.input.matches(":checked"))
      : this.input.value.trim();
  }

  /** @returns {boolean} */
  get hasChanged() {
    return this.#text !== this.#first;
  }

  /** @returns {boolean} */
  get isSet() {
    return this.#text !== this.#usual;
  }

  /** @returns {unknown} */
  get value() {
    const [{ kind, label }, text] = [this.entry, this.#text];
    if (text === "") return null;
    if (kind === "number") return Number(text);
    try {
      return kind === "flag" || kind === "json" ? JSON.parse(text) : text;
    } catch {
      throw new Error(`“${label}” must be JSON`);
    }
  }

  /** @returns {void} */
  reset() {
    Object.assign(
      this.input,
      this.entry.kind === "flag" ? { checked: this.#first === "true" } : { value: this.#first },
    );
  }
}

/** @type {(given: Options) => {element: HTMLElement, read: () => Options}} */
function sizeFields(given) {
  const first = SIZES.find(([name]) => given[name])?.[0] ?? "";
  /** @type {[string, string][]} */
  const choices = SIZES.map(([name, label]) => [name, label]);
  const kind = select([["", "From the scan’s noise"], ...choices], { value: first });
  const amount = h("input", { required: true });
  const label = h("span");
  const amountField = h("label", { className: "field" }, label, amount);
  kind.onchange = () => {
    const isCount = kind.value === "target_faces";
    amountField.hidden = amount.disabled = kind.value === "";
    label.textContent = SIZES.find(([name]) => name === kind.value)?.[2] ?? "";
    const usual = { target_faces: 5000, levels: "8000,2000,500" }[kind.value] ?? "";
    const type = kind.value === "levels" ? "text" : "number";
    const value = String(given[kind.value] ?? usual);
    Object.assign(amount, { type, min: isCount ? "1" : "0", step: isCount ? "1" : "any", value });
  };
  kind.dispatchEvent(new Event("change"));
  /** @type {() => Options} */
  const read = () => {
    if (kind.value === first && (!first || amount.value === String(given[first]))) return {};
    // Naming one size replaces all, and null takes one back.
    if (!kind.value) return Object.fromEntries(SIZES.map(([name]) => [name, null]));
    return { [kind.value]: amount.type === "text" ? amount.value : amount.valueAsNumber };
  };
  const kindField = h("label", { className: "field" }, "Size", kind);
  return { element: h("div", { className: "fields" }, kindField, amountField), read };
}
