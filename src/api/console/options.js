// The fields for the options that most jobs need.

import { h, select } from "./dom.js";

/** @import { Options } from "./api.js" */

const PRESETS = [
  ["fast", "Fast", "For a first look"],
  ["precise", "Precise", "Fitted to the points"],
  ["full", "Full", "Fitted, then polished"],
  ["visual", "Visual", "For display only"],
];

/**
 * @param {Options} given What the fields start with.
 * @returns {{element: HTMLElement, read: () => Options}}
 */
export function optionFields(given) {
  const radios = PRESETS.map(([value]) =>
    h("input", {
      type: "radio",
      name: "preset",
      value,
      checked: value === (given.preset ?? "full"),
    }),
  );
  const presets = PRESETS.map(([, name, hint], number) =>
    h("label", {}, radios[number], h("b", {}, name), h("small", {}, hint)),
  );
  const size = sizeFields(given);
  const holes = select(
    [
      ["auto", "Close only gaps"],
      ["keep", "Keep all open"],
      ["close", "Make it watertight"],
    ],
    { value: given.holes ?? "auto" },
  );
  const shading = select(
    [
      ["auto", "As in the input"],
      ["flat", "Flat"],
      ["smooth", "Smooth"],
    ],
    { value: given.shading ?? "auto" },
  );
  const texture = textureField(given);
  const scene = sceneFields(given);
  const element = h(
    "div",
    { className: "stack" },
    h("fieldset", { className: "presets" }, h("legend", {}, "Preset"), ...presets),
    size.element,
    h(
      "div",
      { className: "pair wide-first" },
      h("label", { className: "field" }, "Holes", holes),
      h("label", { className: "field" }, "Shading", shading),
    ),
    texture.element,
    scene.element,
  );
  /** @type {() => Options} */
  const read = () => {
    const preset = radios.find((radio) => radio.checked)?.value;
    /** @type {Options} */
    const options = { preset, ...size.read(), ...texture.read(), ...scene.read() };
    if (holes.value !== (given.holes ?? "auto")) options.holes = holes.value;
    if (shading.value !== (given.shading ?? "auto")) options.shading = shading.value;
    return options;
  };
  return { element, read };
}

/** @type {(given: Options) => {element: HTMLElement, read: () => Options}} */
function sizeFields(given) {
  /** @type {[string, string][]} */
  const kinds = [
    ["", "From the scan’s noise"],
    ["target_faces", "A number of faces"],
    ["tolerance", "Within a tolerance"],
  ];
  if (given.c_rep) kinds.push(["c_rep", "A price per vertex"]);
  /** @type {Record<string, number | null | undefined>} */
  const sizes = {
    target_faces: given.target_faces,
    tolerance: given.tolerance,
    c_rep: given.c_rep,
  };
  const first = Object.keys(sizes).find((name) => sizes[name]) ?? "";
  const kind = select(kinds, { value: first });
  const amount = h("input", { type: "number", required: true });
  const name = h("span");
  const amountField = h("label", { className: "field" }, name, amount);
  kind.onchange = () => {
    const isCount = kind.value === "target_faces";
    amountField.hidden = amount.disabled = kind.value === "";
    name.textContent = { target_faces: "Faces", tolerance: "Distance" }[kind.value] ?? "Price";
    const value = String(sizes[kind.value] ?? (isCount ? 5000 : ""));
    Object.assign(amount, { min: isCount ? "1" : "0", step: isCount ? "1" : "any", value });
  };
  kind.dispatchEvent(new Event("change"));
  const kindField = h("label", { className: "field" }, "Size", kind);
  /** @type {() => Options} */
  const read = () => {
    if (kind.value === first && (!first || amount.valueAsNumber === sizes[first])) return {};
    // In a rerun, naming one size replaces all, and null takes one back.
    if (kind.value) return { [kind.value]: amount.valueAsNumber };
    return { target_faces: null, tolerance: null, c_rep: null };
  };
  return { element: h("div", { className: "pair wide-first" }, kindField, amountField), read };
}

/** @type {(given: Options) => {element: HTMLElement, read: () => Options}} */
function textureField(given) {
  const first = String(given.texture_size ?? "");
  const sizes = [...new Set(["512", "1024", "2048", "4096", first])].filter(Boolean);
  /** @type {(size: string) => [string, string]} */
  const choice = (size) => [size, `Bake ${size} × ${size} pixels`];
  const size = select([["", "None"], ...sizes.map(choice)], { value: first });
  const hint = h("small", {}, "For a coloured scan: all its colour and detail, on few faces.");
  /** @type {() => Options} */
  const read = () => (size.value === first ? {} : { texture_size: Number(size.value) || null });
  const field = h("label", { className: "field" }, "Texture", size);
  return { element: h("div", {}, field, hint), read };
}

/** @type {(given: Options) => {element: HTMLElement, read: () => Options}} */
function sceneFields(given) {
  /** @type {(placeholder: string) => HTMLInputElement} */
  const list = (placeholder) => h("input", { type: "text", placeholder });
  const surfaces = select([
    ["", "From the data"],
    ["general", "Any shape"],
    ["terrain", "Terrain"],
  ]);
  const axes = select([
    ["", "From the data"],
    ["z", "Z"],
    ["y", "Y"],
  ]);
  const poses = select([
    ["", "Move them if that is clearly better"],
    ["none", "Keep their poses"],
    ["refine", "Refine their poses"],
    ["search", "Search from any poses"],
  ]);
  const borders = select([
    ["", "Simplify them"],
    ["lock", "Lock them, so that tiles meet"],
  ]);
  /** @type {["align" | "borders" | "surface" | "up" | "classes" | "crop" | "sensor", string, HTMLInputElement | HTMLSelectElement][]} */
  const fields = [
    ["align", "Alignment of scans", poses],
    ["surface", "Surface", surfaces],
    ["up", "Up axis", axes],
    ["classes", "LAS classes", list("2,6")],
    ["crop", "Crop", list("xmin,ymin,zmin,xmax,ymax,zmax")],
    ["sensor", "Sensor position", list("x,y,z")],
    ["borders", "Borders of a mesh", borders],
  ];
  for (const [name, , input] of fields) input.value = String(given[name] ?? "");
  const first = fields.map(([, , input]) => input.value);
  const labels = fields.map(([, label, input]) => h("label", { className: "field" }, label, input));
  const element = h(
    "details",
    { open: first.some(Boolean) },
    h("summary", {}, "Scenes and surveys"),
    h("div", { className: "stack" }, ...labels),
  );
  /** @type {() => Options} */
  const read = () => {
    const changed = fields.filter(([, , input], number) => input.value !== first[number]);
    return Object.fromEntries(changed.map(([name, , input]) => [name, input.value.trim() || null]));
  };
  return { element, read };
}
