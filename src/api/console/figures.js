// What a job has produced: its figures and its files.

import { download, openPage } from "./api.js";
import { attempt, button, card, h, problemBox, table } from "./dom.js";
import { capitalized, counted, grouped, percent, short } from "./text.js";

/** @import { Job, Metrics, Scan } from "./api.js" */

/**
 * The verdict, for a glance.
 * @param {Metrics} metrics
 * @returns {HTMLElement}
 */
export function tiles({ input, mesh, fit, quality }) {
  /** @type {(figure: string, words: string, className?: string) => HTMLElement} */
  const tile = (figure, words, className = "") =>
    h("div", { className }, h("strong", {}, figure), words);
  const { share, tolerance } = fit.within;
  const source = input.faces > 0 ? counted(input.faces, "face") : counted(input.points, "point");
  const closure = mesh.watertight ? "Watertight" : counted(mesh.holes, "hole");
  return h(
    "div",
    { className: "tiles" },
    quality &&
      tile(
        capitalized(quality.verdict),
        counted(quality.findings.length, "finding"),
        quality.verdict,
      ),
    tile(percent(fit.coverage ?? share), `of the points within ${short(tolerance)}`),
    tile(short(fit.rms), `RMS distance; the noise is ${short(input.noise)}`),
    tile(counted(mesh.faces, "face"), `from ${source}`),
    tile(closure, `${counted(mesh.filled_holes, "gap")} filled`),
  );
}

/**
 * @param {Metrics} metrics
 * @returns {HTMLElement[]}
 */
export function detailCards({ input, mesh, fit, stages, alignment, texture }) {
  const dropped = Object.values(input.dropped).reduce((sum, count) => sum + count, 0);
  const figures = [
    ["99% of the points within", short(fit.p99)],
    ["Farthest point", short(fit.max)],
    ["Point spacing", short(input.spacing)],
    ["Points dropped", grouped(dropped)],
    ["Parts", grouped(mesh.parts)],
    ["Area", short(mesh.area)],
    ["Volume", mesh.volume === null ? "none: the mesh is open" : short(mesh.volume)],
  ];
  if (input.coordinate_system) figures.push(["Coordinate system", input.coordinate_system]);
  if (input.unit) figures.push(["Unit", input.unit]);
  if (texture) {
    const charts = counted(texture.charts, "chart");
    figures.push(["Texture", `${texture.size} pixels, ${charts}, ${percent(texture.fill)} used`]);
  }
  const rows = stages.map(({ name, seconds, faces, rms }) => [
    capitalized(name),
    seconds.toFixed(2),
    faces !== null && grouped(faces),
    rms !== null && short(rms),
  ]);
  return [
    ...(alignment ? [scanCard(alignment.scans)] : []),
    card("Figures", table(figures), h("small", {}, "Lengths are in the units of the input.")),
    card("Stages", table(rows, ["Stage", "Seconds", "Faces", "RMS"])),
  ];
}

/** @type {(scans: Scan[]) => HTMLElement} */
function scanCard(scans) {
  const rows = scans.map(({ name, placed, overlap, rms, moved, color }) => {
    const swatch = h("span", { className: "swatch" });
    swatch.style.background = `rgb(${color.join(" ")})`;
    const figures = placed
      ? [percent(overlap), rms !== null && short(rms), short(moved)]
      : ["Not placed", "", ""];
    return [h("span", {}, swatch, name), ...figures];
  });
  const element = card("Scans", table(rows, ["Scan", "Overlap", "Residual", "Moved by"]));
  element.classList.add("scans");
  return element;
}

/**
 * @param {Job} job
 * @param {Metrics} metrics
 * @returns {HTMLElement}
 */
export function downloadCard({ links }, { pose }) {
  const problem = problemBox();
  /** @type {(label: string, paths: string[]) => HTMLElement} */
  const saver = (label, paths) =>
    button(label, () => attempt(problem, () => Promise.all(paths.map(download))));
  const meshes = ["ply", "obj", "stl", "glb", "off"].map((format) => {
    const companions = format === "obj" ? (links.companions ?? []) : [];
    // Other viewers take Y as up, and should show the mesh as this one does.
    const query = format === "glb" && pose?.up[2] === 1 ? "?up=z" : "";
    return saver(format.toUpperCase(), [`${links.self}/mesh.${format}${query}`, ...companions]);
  });
  const open = button(
    "Open report",
    () => attempt(problem, () => openPage(links.report)),
    "primary",
  );
  const others = [saver("Save report", [links.report]), saver("Picture", [links.preview])];
  return card(
    "Download",
    h("div", { className: "actions even" }, ...meshes),
    h("div", { className: "actions even" }, open, ...others),
    problem,
  );
}
