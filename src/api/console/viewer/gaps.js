// The rims of a mesh's holes, and what lies under the pointer.

import { add, cross, distance, dot, scale, vectorAt } from "./vector.js";

/** @import { Vector } from "../types.js" */
/** @import { Geometry } from "./shape.js" */
/** @typedef {(position: Vector) => Vector} Projection To a pixel, and how near it is. */
/** @typedef {{project: Projection, toward: Vector, hidesBacks: boolean}} Sight */
/** @import { Surface } from "./sources.js" */

/** In pixels: a click this close to a rim means its hole. */
const RIM_SLACK = 10;

/**
 * The loops of edges that have one face only, as vertex numbers.
 * @param {Geometry} mesh
 * @returns {number[][]}
 */
export function findRims(mesh) {
  const indices = mesh.normals ? welded(mesh) : mesh.indices;
  const count = mesh.positions.length / 3;
  // Sorted, the two directions of an inner edge lie side by side.
  const edges = new Float64Array(indices.length);
  indices.forEach((from, corner) => {
    const to = indices[corner % 3 === 2 ? corner - 2 : corner + 1];
    edges[corner] = from < to ? 2 * (from * count + to) : 2 * (to * count + from) + 1;
  });
  edges.sort();
  /** @type {Map<number, number>} */
  const next = new Map();
  edges.forEach((edge, place) => {
    const isReversed = edge % 2 === 1;
    if (isReversed ? edges[place - 1] === edge - 1 : edges[place + 1] === edge + 1) return;
    const [low, high] = [Math.floor(edge / 2 / count), Math.floor(edge / 2) % count];
    next.set(isReversed ? high : low, isReversed ? low : high);
  });
  const rims = [];
  for (const start of next.keys()) {
    const rim = [];
    for (let vertex = start; next.has(vertex); ) {
      rim.push(vertex);
      const following = next.get(vertex) ?? start;
      next.delete(vertex);
      vertex = following;
    }
    rims.push(rim);
  }
  return rims;
}

/** They tell which rims belong to the walls that a room is shown without. @type {(mesh: Geometry) => Float32Array} */
export function vertexNormals({ positions, indices }) {
  const sums = new Float64Array(positions.length);
  for (let face = 0; 3 * face < indices.length; face++) {
    const corners = vectorAt(indices, face);
    const [a, b, c] = corners.map((vertex) => vectorAt(positions, vertex));
    const area = cross(add(b, a, -1), add(c, a, -1));
    for (const vertex of corners) sums.set(add(vectorAt(sums, vertex), area), 3 * vertex);
  }
  return Float32Array.from(
    sums,
    (value, i) => value / (Math.hypot(...vectorAt(sums, Math.floor(i / 3))) || 1),
  );
}

/** Undoes the splitting of vertices along creases. @type {(mesh: Geometry) => Uint32Array} */
function welded({ positions, indices }) {
  /** @type {Map<string, number>} */
  const first = new Map();
  return indices.map((vertex) => {
    const place = String(vectorAt(positions, vertex));
    if (!first.has(place)) first.set(place, vertex);
    return first.get(place) ?? vertex;
  });
}

/**
 * The nearest place of the mesh at a pixel.
 * @param {Geometry} mesh
 * @param {Sight} sight
 * @param {number[]} pixel
 * @returns {{position: Vector, nearness: number} | undefined}
 */
export function surfaceAt({ positions, indices }, { project, hidesBacks }, [x, y]) {
  const places = new Float64Array(positions.length);
  for (let i = 0; 3 * i < places.length; i++) {
    places.set(add(project(vectorAt(positions, i)), [x, y, 0], -1), 3 * i);
  }
  let hit;
  for (let face = 0; 3 * face < indices.length; face++) {
    const corners = vectorAt(indices, face);
    const [a, b, c] = corners.map((vertex) => vectorAt(places, vertex));
    const areas = [turn(b, c), turn(c, a), turn(a, b)];
    const total = areas[0] + areas[1] + areas[2];
    // Rows count downwards, so a face that is seen from its front turns the negative way.
    if ((hidesBacks && total > 0) || !areas.every((area) => area / total >= 0)) continue;
    /** @type {(list: Float64Array) => Vector} */
    const blend = (list) =>
      corners.reduce(
        (sum, vertex, i) => add(sum, vectorAt(list, vertex), areas[i] / total),
        zero(),
      );
    const nearness = blend(places)[2];
    if (!hit || nearness > hit.nearness) hit = { position: blend(positions), nearness };
  }
  return hit;
}

/**
 * The sphere around the smallest hole in sight that the pixel is in, or on the rim of.
 * @param {Surface} surface
 * @param {Sight} sight
 * @param {number[]} pixel
 * @returns {{center: Vector, radius: number} | undefined}
 */
export function gapAt({ mesh, rims, outline }, sight, [x, y]) {
  const { project, toward, hidesBacks } = sight;
  const cover = surfaceAt(mesh, sight, [x, y])?.nearness ?? -Infinity;
  /** @type {(rim: number[]) => boolean} */
  const isShown = (rim) =>
    !hidesBacks ||
    2 * rim.filter((vertex) => dot(vectorAt(outline.normals ?? [], vertex), toward) > 0).length >
      rim.length;
  const spheres = rims.filter(isShown).flatMap((rim) => {
    const positions = rim.map((vertex) => vectorAt(mesh.positions, vertex));
    const places = positions.map((position) => add(project(position), [x, y, 0], -1));
    let [winding, isOnRim, nearest] = [0, false, -Infinity];
    places.forEach((from, i) => {
      const to = places[(i + 1) % places.length];
      winding += Math.atan2(turn(from, to), from[0] * to[0] + from[1] * to[1]);
      isOnRim ||= Math.hypot(from[0], from[1]) < RIM_SLACK;
      nearest = Math.max(nearest, from[2]);
    });
    // Seen from outside, a hole's rim winds the other way than the outline of a sheet.
    const isMeant = (winding > Math.PI || isOnRim) && cover < nearest + 0.02;
    return isMeant ? [sphereAround(positions)] : [];
  });
  return spheres.sort((a, b) => a.radius - b.radius)[0];
}

/** @type {(positions: Vector[]) => {center: Vector, radius: number}} */
function sphereAround(positions) {
  const center = scale(
    positions.reduce((sum, position) => add(sum, position), zero()),
    1 / positions.length,
  );
  const reach = positions.reduce((most, position) => Math.max(most, distance(position, center)), 0);
  return { center, radius: 1.15 * reach };
}

/** @type {() => Vector} */
const zero = () => [0, 0, 0];

/** @type {(a: Vector, b: Vector) => number} */
const turn = (a, b) => a[0] * b[1] - a[1] * b[0];
