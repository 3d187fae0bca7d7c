// Reads the binary PLY that the server writes.

/** @import { Geometry } from "./shape.js" */

/**
 * @param {ArrayBuffer} buffer
 * @returns {Geometry}
 */
export function readPly(buffer) {
  const [header] = new TextDecoder().decode(buffer.slice(0, 1024)).split(/(?<=end_header\n)/);
  /** @type {(element: string) => number} */
  const count = (element) => Number(new RegExp(`element ${element} (\\d+)`).exec(header)?.[1] ?? 0);
  /** @type {(property: string) => boolean} */
  const has = (property) => header.includes(` ${property}\n`);
  const [vertices, faces, isDouble] = [count("vertex"), count("face"), has("double x")];
  const data = new DataView(buffer);
  let offset = header.length;
  /** @type {(bytes: number) => number} */
  const step = (bytes) => {
    offset += bytes;
    return offset - bytes;
  };

  const positions = new Float64Array(3 * vertices);
  const normals = has("nx") ? new Float32Array(3 * vertices) : undefined;
  const colors = has("red") ? new Uint8Array(3 * vertices) : undefined;
  for (let first = 0; first < positions.length; first += 3) {
    for (let i = first; i < first + 3; i++) {
      positions[i] = isDouble ? data.getFloat64(step(8), true) : data.getFloat32(step(4), true);
    }
    for (let i = first; normals && i < first + 3; i++) normals[i] = data.getFloat32(step(4), true);
    for (let i = first; colors && i < first + 3; i++) colors[i] = data.getUint8(step(1));
  }

  const indices = new Uint32Array(3 * faces);
  const segments = has("segment") ? new Uint32Array(faces) : undefined;
  const textureBytes = has("texcoord") ? 25 : 0;
  for (let face = 0; face < faces; face++) {
    step(1);
    for (let i = 3 * face; i < 3 * face + 3; i++) indices[i] = data.getUint32(step(4), true);
    step(textureBytes);
    if (segments) segments[face] = data.getUint32(step(4), true);
  }
  return { positions, indices, normals, colors, segments };
}
