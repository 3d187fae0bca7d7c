// What each mode of the viewer shows, fetched once from the server.

import { fetchFile, insist } from "../api.js";
import { findRims, vertexNormals } from "./gaps.js";
import { readGlb } from "./glb.js";
import { readPly } from "./ply.js";
import { Style } from "./shaders.js";

/** @import { Job } from "../types.js" */
/** @import { Layer } from "./renderer.js" */
/** @import { Geometry } from "./shape.js" */
/** @typedef {{mesh: Geometry, rims: number[][], outline: Geometry}} Surface */

const PLAIN = [0.73, 0.785, 0.855];
const PALE = [0.93, 0.94, 0.96];
const WHITE = [1, 1, 1];
const INK = [0.1, 0.25, 0.5];
const RIM = [0.78, 0.12, 0.67];

export class Sources {
  /** @type {Map<string, Promise<unknown>>} */
  #cache = new Map();
  #signal;
  #onBreak;

  /**
   * @param {AbortSignal} signal
   * @param {(why: string) => void} onBreak
   */
  constructor(signal, onBreak) {
    this.#signal = signal;
    this.#onBreak = onBreak;
  }

  /**
   * @param {Job} job
   * @param {string} stage Empty for the result, and a number for a level.
   * @returns {Promise<Surface>}
   */
  surface(job, stage) {
    return this.#load(job, "mesh.ply", stage, (bytes) => {
      const mesh = readPly(bytes);
      const rims = findRims(mesh);
      const ends = rims.flatMap((rim) =>
        rim.flatMap((from, i) => [from, rim[(i + 1) % rim.length]]),
      );
      return {
        mesh,
        rims,
        outline: {
          positions: mesh.positions,
          normals: vertexNormals(mesh),
          indices: Uint32Array.from(ends),
        },
      };
    });
  }

  /**
   * @param {Job} job
   * @param {string} stage
   * @param {string} mode
   * @returns {Promise<Layer[]>}
   */
  async layers(job, stage, mode) {
    const { mesh, outline } = await this.surface(job, stage);
    /** @type {(geometry: Geometry, style: number, tint: number[]) => Layer} */
    const faces = (geometry, style, tint) => ({ geometry, kind: "faces", style, tint });
    /** @type {Layer} */
    const rims = { geometry: outline, kind: "lines", style: Style.unlit, tint: RIM };
    switch (mode) {
      case "points": {
        // The pale mesh hides the points on its far side.
        const geometry = await this.#load(job, "points.ply", "", readPly);
        const tint = geometry.colors ? WHITE : INK;
        return [
          faces(mesh, Style.shaded, PALE),
          { geometry, kind: "points", style: Style.unlit, tint },
        ];
      }
      case "scans": {
        const geometry = await this.#load(job, "points.ply?color=scan", "", readPly);
        return [
          faces(mesh, Style.shaded, PALE),
          { geometry, kind: "points", style: Style.unlit, tint: WHITE },
        ];
      }
      case "wireframe":
        return [faces(mesh, Style.wireframe, PALE), rims];
      case "segments":
        return [faces(mesh, Style.segments, WHITE), rims];
      case "deviation":
        return [
          faces(await this.#load(job, "deviation.ply", stage, readPly), Style.map, WHITE),
          rims,
        ];
      case "colour": {
        // The viewer has its own pose, so the GLB must not be turned.
        const parts = job.links.companions
          ? await this.#load(job, "mesh.glb?up=y&metres=false&flatten=true", stage, readGlb)
          : [mesh];
        // Colours have their own light and shade, but a bare normal map needs the full light.
        return parts.map((part) =>
          part.normalMap && !part.image
            ? faces(part, Style.colour, PLAIN)
            : faces(part, Style.map, part.tint ?? WHITE),
        );
      }
      default:
        return [faces(mesh, Style.shaded, PLAIN), rims];
    }
  }

  /**
   * @template T
   * @param {Job} job
   * @param {string} file
   * @param {string} stage
   * @param {(bytes: ArrayBuffer) => T} read
   * @returns {Promise<T>}
   */
  #load(job, file, stage, read) {
    const query = stage
      ? `${file.includes("?") ? "&" : "?"}${Number(stage) ? "level" : "stage"}=${stage}`
      : "";
    const path = `${job.links.self}/${file}${query}`;
    if (!this.#cache.has(path)) {
      const loading = insist(
        () => fetchFile(path, { signal: this.#signal }),
        this.#signal,
        this.#onBreak,
      )
        .then((file) => file.arrayBuffer())
        .then(read);
      loading.catch(() => this.#cache.delete(path));
      this.#cache.set(path, loading);
    }
    return /** @type {Promise<T>} */ (this.#cache.get(path));
  }
}
