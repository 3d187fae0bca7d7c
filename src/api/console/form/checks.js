// The list of what a part must meet.

import { button, h, select } from "../dom.js";
import { counted } from "../text.js";

/** @import { Check } from "../types.js" */

/** By type, the fields that it has besides a name and a tolerance. @type {Record<string, string[]>} */
const FIELDS = {
  profile: [],
  diameter: ["at", "nominal"],
  distance: ["at", "to", "nominal"],
  angle: ["at", "to", "nominal"],
  flatness: ["at"],
};
/** @type {[string, string][]} */
const TYPES = [
  ["profile", "Profile"],
  ["diameter", "Diameter"],
  ["distance", "Distance"],
  ["angle", "Angle"],
  ["flatness", "Flatness"],
];
const PLACE = "(\\s*[\\-+]?[\\d.eE\\-]+\\s*,){2}\\s*[\\-+]?[\\d.eE\\-]+\\s*";

export class CheckList {
  /** @type {CheckRow[]} */
  #rows = [];
  #list = h("ol", { className: "stack" });
  #first;

  /** @param {Check[]} given */
  constructor(given) {
    const add = button("Add a check", () => this.add({ type: "profile" }));
    this.element = h("div", { className: "stack" }, this.#list, add);
    for (const check of given) this.add(check);
    this.#first = JSON.stringify(this.read());
  }

  /** @returns {boolean} */
  get hasChanged() {
    return JSON.stringify(this.read()) !== this.#first;
  }

  /** @returns {string} */
  get summary() {
    return this.#rows.length > 0 ? counted(this.#rows.length, "check") : "";
  }

  /** @returns {HTMLInputElement | undefined} The empty second place of the last check, if it needs one. */
  get secondPlace() {
    const input = this.#rows.at(-1)?.inputs.to;
    return input && !input.disabled && !input.value ? input : undefined;
  }

  /** @returns {Check[]} */
  read() {
    return this.#rows.map((row) => row.read());
  }

  /**
   * @param {Check} check
   * @returns {void}
   */
  add(check) {
    const announce = () => this.element.dispatchEvent(new Event("change", { bubbles: true }));
    const row = new CheckRow(check, () => {
      this.#rows = this.#rows.filter((other) => other !== row);
      row.element.remove();
      announce();
    });
    this.#rows.push(row);
    this.#list.append(row.element);
    if (!this.element.isConnected) return;
    this.element.closest("details")?.setAttribute("open", "");
    row.inputs.tolerance.focus();
    announce();
  }
}

class CheckRow {
  #type;

  /**
   * @param {Check} check
   * @param {() => void} remove
   */
  constructor(check, remove) {
    const place = { type: "text", placeholder: "x,y,z", pattern: PLACE, required: true };
    const number = { type: "number", step: "any", min: "0", required: true };
    this.inputs = {
      name: h("input", { type: "text", maxLength: 100, value: check.name ?? "" }),
      at: h("input", { ...place, value: String(check.at ?? "") }),
      to: h("input", { ...place, value: String(check.to ?? "") }),
      nominal: h("input", { ...number, value: String(check.nominal ?? "") }),
      tolerance: h("input", { ...number, value: String(check.tolerance ?? "") }),
    };
    const labels = {
      name: "Called",
      at: "Near",
      to: "And near",
      nominal: "Nominal",
      tolerance: "Allowed",
    };
    const fields = Object.entries(labels).map(([name, label]) => {
      const input = this.inputs[/** @type {keyof typeof labels} */ (name)];
      return { name, input, element: h("label", { className: "field" }, label, input) };
    });
    this.#type = select(TYPES, { value: check.type });
    this.#type.onchange = () => {
      const used = ["name", "tolerance", ...FIELDS[this.#type.value]];
      for (const { name, input, element } of fields)
        element.hidden = input.disabled = !used.includes(name);
    };
    this.#type.dispatchEvent(new Event("change"));
    const type = h("label", { className: "field" }, "Check", this.#type);
    const elements = fields.map((field) => field.element);
    this.element = h(
      "li",
      { className: "fields boxed" },
      type,
      ...elements,
      button("Remove", remove),
    );
  }

  /** @returns {Check} */
  read() {
    const { name, at, to, nominal, tolerance } = this.inputs;
    /** @type {(input: HTMLInputElement) => number[] | undefined} */
    const numbers = (input) => (input.disabled ? undefined : input.value.split(",").map(Number));
    return {
      name: name.value || undefined,
      type: this.#type.value,
      at: numbers(at),
      to: numbers(to),
      nominal: numbers(nominal)?.[0],
      tolerance: tolerance.valueAsNumber,
    };
  }
}
