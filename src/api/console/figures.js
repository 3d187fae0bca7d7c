// The figures of a job's mesh.

import { capitalized, card, h, table } from "./dom.js";
import { counted, grouped, percent, short } from "./text.js";

/** @import { Metrics, Scan } from "./types.js" */

/**
 * The verdict, for a glance.
 * @param {Metrics} metrics
 * @returns {HTMLElement}
 */
export function tiles({ input, mesh, fit, quality, volumes }) {
  /** @type {(figure: string, words: string, className?: string) => HTMLElement} */
  const tile = (figure, words, className = "") =>
    h("div", { className }, h("strong", {}, figure), words);
  const { share, tolerance } = fit.within;
  const source = input.faces > 0 ? counted(input.faces, "face") : counted(input.points, "point");
  const closure = mesh.watertight ? "Watertight" : counted(mesh.holes, "hole");
  return h(
    "div",
    { className: "tiles" },
    volumes && tile(short(volumes.net), `net volume, ± ${short(volumes.uncertainty)}`),
    quality &&
      tile(
        capitalized(quality.verdict),
        `as a mesh of its scan; ${counted(quality.findings.length, "finding")}`,
        quality.verdict,
      ),
    tile(percent(fit.coverage ?? share), `of the points within ${short(tolerance)} of the mesh`),
    tile(short(fit.rms), `RMS distance; the noise is ${short(input.noise)}`),
    tile(counted(mesh.faces, "face"), `from ${source}`),
    tile(closure, `${counted(mesh.filled_holes, "gap")} filled`),
  );
}

/**
 * @param {Metrics} metrics
 * @returns {HTMLElement[]}
 */
export function detailCards({ input, mesh, fit, stages, alignment, texture, placement }) {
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
  const unit = placement?.unit ?? input.unit;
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
    card(
      "Figures",
      table(figures),
      h(
        "small",
        {},
        unit ? `The unit of lengths is the ${unit}.` : "Lengths are in the unit of the input.",
      ),
    ),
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
  element.classList.add("scans", "whole");
  return element;
}
