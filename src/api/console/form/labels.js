// The fields for a job's name and metadata.

import { h } from "../dom.js";

/** @typedef {{name: string | null, metadata: Record<string, string>}} Labels */

/**
 * @param {Labels} given
 * @returns {{element: HTMLElement, read: () => Labels, reset: () => void}}
 */
export function labelFields(given) {
  const name = h("input", { type: "text", maxLength: 255, placeholder: "That of the first file" });
  const entries = h("textarea", { rows: 2, placeholder: "serial=A17" });
  // An entry with a line break cannot be shown on a line, and so stays as it is.
  const [hidden, shown] = [true, false].map((wanted) =>
    Object.entries(given.metadata).filter(([, value]) => /[\r\n]/.test(value) === wanted),
  );
  const reset = () => {
    name.value = given.name ?? "";
    entries.value = shown.map((entry) => entry.join("=")).join("\n");
  };
  reset();
  /** @type {() => Labels} */
  const read = () => {
    const lines = entries.value.split("\n").filter((line) => line.trim());
    const written = lines.map((line) => {
      const [, name, value] = /^([^=]+)=(.*)$/.exec(line) ?? [];
      if (!name) throw new Error(`the metadata need a line such as serial=A17, and not “${line}”`);
      return [name.trim(), value];
    });
    return { name: name.value || null, metadata: Object.fromEntries([...hidden, ...written]) };
  };
  const fields = [
    h("label", { className: "field" }, "Name", name),
    h("label", { className: "field" }, "Metadata, one on a line", entries),
  ];
  return { element: h("div", { className: "stack" }, ...fields), read, reset };
}
