// The filters of the list. They live in the address, so that Back and a bookmark keep them.

import { h, select } from "./dom.js";

/** @type {(names: string[]) => [string, string][]} */
const any = (names) => [
  ["", "Any"],
  ...names.map(
    (name) => /** @type {[string, string]} */ ([name, name[0].toUpperCase() + name.slice(1)]),
  ),
];

export class Filters {
  #address = new URLSearchParams(location.hash.split("?")[1]);

  /** @param {() => void} onChange */
  constructor(onChange) {
    /** @type {[string, string, HTMLInputElement | HTMLSelectElement][]} */
    const fields = [
      ["status", "Status", select(any(["queued", "running", "succeeded", "failed", "canceled"]))],
      ["verdict", "Verdict", select(any(["good", "doubtful", "poor"]))],
      ["inspection", "Inspection", select(any(["pass", "fail", "undecided"]))],
      ["key", "Station", h("input", { type: "text", placeholder: "The name of its key" })],
      ["name", "Exact name", h("input", { type: "text" })],
      ["entry", "With metadata", h("input", { type: "text", placeholder: "serial=A17" })],
      ["from", "From", h("input", { type: "date" })],
      ["until", "Until", h("input", { type: "date" })],
    ];
    for (const [name, , input] of fields) {
      input.value = this.#address.get(name) ?? "";
      input.onchange = () => {
        if (input.value) this.#address.set(name, input.value);
        else this.#address.delete(name);
        this.#address.delete("cursor");
        history.replaceState(null, "", `#/?${this.#address}`);
        onChange();
      };
    }
    const labels = fields.map(([, label, input]) =>
      h("label", { className: "field" }, label, input),
    );
    const isOpen = [...this.#address.keys()].some((name) => name !== "cursor");
    this.element = h(
      "details",
      { open: isOpen },
      h("summary", {}, "Filters"),
      h("div", { className: "fields" }, ...labels),
    );
  }

  /** @returns {string | null} */
  get cursor() {
    return this.#address.get("cursor");
  }

  /** @returns {URLSearchParams} As the API takes them, without the cursor. */
  query() {
    const { from, until, entry, cursor: _, ...plain } = Object.fromEntries(this.#address);
    const query = new URLSearchParams(plain);
    // The days are the user's own.
    if (from) query.set("created_after", new Date(Date.parse(`${from}T00:00`) - 1).toISOString());
    if (until) query.set("created_before", new Date(Date.parse(`${until}T24:00`)).toISOString());
    if (entry) {
      const [, name, value] = /^([^=]+)=(.*)$/.exec(entry) ?? [];
      if (!name)
        throw new Error("to filter by metadata, write a name and a value, such as serial=A17");
      query.set(`metadata.${name.trim()}`, value);
    }
    return query;
  }

  /**
   * @param {string | null} cursor
   * @returns {string} The address of that page.
   */
  page(cursor) {
    const address = new URLSearchParams(this.#address);
    if (cursor) address.set("cursor", cursor);
    else address.delete("cursor");
    return `#/?${address}`;
  }
}
