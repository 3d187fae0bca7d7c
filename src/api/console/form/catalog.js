// Every option, as the form and its messages call it.

/**
 * @typedef {object} Entry
 * @property {string} name
 * @property {string} label
 * @property {"choice" | "flag" | "number" | "text" | "json"} kind
 * @property {[string, string][]} [choices] The first is the default.
 * @property {string} [example]
 * @property {boolean} [isOfOneScan] It would be wrong for the next scan, and is cleared after a job.
 */

/** @type {(name: string, label: string, choices: Record<string, string>) => Entry} */
const choice = (name, label, choices) => ({
  name,
  label,
  kind: "choice",
  choices: Object.entries(choices),
});
/** @type {(name: string, label: string) => Entry} */
const flag = (name, label) => ({ name, label, kind: "flag" });
/** @type {(name: string, label: string, example?: string) => Entry} */
const number = (name, label, example = "From the data") => ({
  name,
  label,
  kind: "number",
  example,
});
/** @type {(name: string, label: string, example: string, kind?: "text" | "json") => Entry} */
const ofScan = (name, label, example, kind = "text") => ({
  name,
  label,
  kind,
  example,
  isOfOneScan: true,
});

const UNITS = {
  mm: "Millimetres",
  cm: "Centimetres",
  m: "Metres",
  in: "Inches",
  ft: "Feet",
  "us-ft": "US survey feet",
};

export const PRESETS = [
  ["fast", "Fast", "For a first look"],
  ["precise", "Precise", "Fitted to the points"],
  ["full", "Full", "Fitted, then polished"],
  ["visual", "Visual", "For display only"],
];

/** The options that set the number of faces: each one's name, its choice, and the label of its value. */
export const SIZES = [
  ["target_faces", "A number of faces", "Faces"],
  ["tolerance", "Within a tolerance", "Distance"],
  ["levels", "Several levels of detail", "Levels"],
  ["c_rep", "A price per vertex", "Price"],
];

export const USUAL = [
  choice("holes", "Holes", {
    auto: "Close only gaps",
    keep: "Keep all open",
    close: "Make it watertight",
  }),
  choice("shading", "Shading", { auto: "As in the input", flat: "Flat", smooth: "Smooth" }),
  number("texture_size", "Texture, in pixels a side", "None; such as 1024"),
];

/** @type {[string, Entry[]][]} */
export const SECTIONS = [
  [
    "The part alone",
    [
      flag("isolate", "Leave out the table and the background"),
      flag("stand", "Stand it on its support"),
      choice("input_unit", "Unit of the input", { "": "As the files say", ...UNITS }),
      choice("unit", "Unit of the result", { "": "That of the input", ...UNITS }),
      number("thickness", "Wall thickness", "Solid"),
      choice("align", "Alignment of scans", {
        auto: "Move them if that is clearly better",
        none: "Keep their poses",
        refine: "Refine their poses",
        search: "Search from any poses",
      }),
    ],
  ],
  [
    "Inspection",
    [
      choice("reference_unit", "Unit of the reference", { "": "As its file says", ...UNITS }),
      choice("reference_align", "Placing on the reference", {
        auto: "Search, unless on a map",
        none: "Keep the pose",
        refine: "Refine the pose",
        search: "Search from any pose",
      }),
      flag("features", "List planes, cylinders, spheres and cones"),
    ],
  ],
  [
    "Scenes and surveys",
    [
      choice("surface", "Surface", {
        auto: "From the data",
        general: "Any shape",
        terrain: "Terrain",
      }),
      choice("up", "Up axis", { "": "From the data", z: "Z", y: "Y" }),
      ofScan("classes", "LAS classes", "2,6"),
      ofScan("crop", "Crop", "xmin,ymin,zmin,xmax,ymax,zmax"),
      ofScan("sensor", "Sensor position", "x,y,z"),
      ofScan("boundary", "Boundary of a volume", "x,y,x,y,x,y or GeoJSON"),
      ofScan("volume_base", "Base of a volume", "boundary, reference or a height"),
    ],
  ],
  [
    "Reading and cleaning",
    [
      ofScan("columns", "Columns of a text file", "id,x,y,z,_,r,g,b"),
      choice("viewpoint", "Viewpoint of a PCD", {
        "": "The sensor, with a warning",
        sensor: "Where the sensor stood",
        pose: "The pose of the scan",
      }),
      choice("outliers", "Stray points", { auto: "Drop them", keep: "Keep them" }),
      choice("borders", "Borders of a mesh", {
        free: "Simplify them",
        lock: "Lock them, so that tiles meet",
      }),
    ],
  ],
  [
    "For experts",
    [
      choice("field", "Distance field", { blended: "Blended", tangent: "Nearest tangent plane" }),
      number("neighbors", "Points per tangent plane"),
      number("cell_size", "Grid cell"),
      number("influence_scale", "Scale of influence", "1"),
      ofScan(
        "influence_regions",
        "Regions of influence",
        '[{"center":[0,0,0],"radius":5,"scale":20}]',
        "json",
      ),
      number("shape_weight", "Roundness of triangles", "0"),
      number("crease_angle", "Crease angle", "45"),
      number("views", "Views for polishing", "20"),
      number("resolution", "Pixels of a view", "256"),
      number("effort", "Effort of polishing", "1"),
      choice("renderer", "Renderer", { auto: "A GPU if there is one", gpu: "GPU", cpu: "CPU" }),
      number("tile_points", "Points in a tile", "As memory needs"),
      number("seed", "Seed", "0"),
    ],
  ],
];

/** @type {Pick<Entry, "name" | "label" | "choices">[]} */
const ENTRIES = [
  ...USUAL,
  ...SECTIONS.flatMap(([, entries]) => entries),
  ...SIZES.map(([name, label]) => ({ name, label })),
  { name: "preset", label: "Preset", choices: PRESETS.map(([value, label]) => [value, label]) },
  { name: "checks", label: "Checks" },
  { name: "reference", label: "Reference" },
  { name: "start", label: "Start mesh" },
];

/**
 * A message of the server, with the form's labels in place of the options' names.
 * @param {string} text
 * @returns {string}
 */
export function inFormWords(text) {
  return text.replace(
    /(`?)(?<![\w./-])([a-z_]+)(?:=([\w-]+))?(?![\w-]|\.\w)\1/g,
    (whole, tick, name, value) => {
      const entry = ENTRIES.find((own) => own.name === name);
      // Plain words such as "holes" are meant as words.
      if (!entry || !(tick || value || name.includes("_"))) return whole;
      const chosen = entry.choices?.find(([own]) => own === value)?.[1] ?? value;
      return `“${entry.label}${chosen ? `: ${chosen}` : ""}”`;
    },
  );
}
