// What is drawn over the canvas: regions, markers and the boundary of a volume.

import { h } from "../dom.js";

/** @import { Vector } from "../types.js" */
/** @import { Projection } from "./gaps.js" */

/**
 * Without perspective, a sphere is a circle.
 * @param {Vector} pixel
 * @param {number} radius In pixels.
 * @param {string} className
 * @param {string} label
 * @returns {HTMLElement}
 */
export function circle([x, y], radius, className, label) {
  const mark = h("div", { className }, label && h("b", {}, label));
  const size = `${2 * radius}px`;
  Object.assign(mark.style, { left: `${x}px`, top: `${y}px`, width: size, height: size });
  return mark;
}

/**
 * @param {Vector[]} corners
 * @param {Projection} project
 * @returns {Element[]}
 */
export function outline(corners, project) {
  const pixels = corners.map(project);
  const [picture, polygon] = ["svg", "polygon"].map((tag) =>
    document.createElementNS("http://www.w3.org/2000/svg", tag),
  );
  polygon.setAttribute("points", pixels.map(([x, y]) => `${x},${y}`).join(" "));
  picture.append(polygon);
  return [picture, ...pixels.map((pixel) => circle(pixel, 4, "corner", ""))];
}

/**
 * The corners that a boundary's text names, each at the height of the nearest vertex. GeoJSON gives none.
 * @param {string} text
 * @param {Float64Array} positions
 * @returns {Vector[]}
 */
export function cornersOf(text, positions) {
  const numbers = text.split(",").map(Number);
  if (!numbers.every(Number.isFinite)) return [];
  return Array.from({ length: Math.floor(numbers.length / 2) }, (_, corner) => {
    const [x, y] = numbers.slice(2 * corner);
    let [least, height] = [Infinity, 0];
    for (let i = 0; i < positions.length; i += 3) {
      const gap = (positions[i] - x) ** 2 + (positions[i + 1] - y) ** 2;
      if (gap < least) [least, height] = [gap, positions[i + 2]];
    }
    return [x, y, height];
  });
}
