// Reads the GLB that the server writes, which alone has a mesh's materials in one file.

/** @import { Geometry } from "./shape.js" */

/**
 * @typedef {object} Gltf
 * @property {{translation?: number[]}[]} nodes
 * @property {{primitives: {attributes: Record<string, number | undefined>, indices: number,
 *   material?: number}[]}[]} meshes
 * @property {{bufferView: number}[]} accessors
 * @property {{byteOffset: number, byteLength: number}[]} bufferViews
 * @property {{pbrMetallicRoughness: {baseColorFactor: number[],
 *   baseColorTexture?: {index: number}}}[]} materials
 * @property {{bufferView: number}[]} images
 */

/** @type {(linear: number) => number} */
const toSrgb = (linear) => linear ** (1 / 2.2);

/**
 * @param {ArrayBuffer} buffer
 * @returns {Promise<Geometry[]>} One for each material.
 */
export function readGlb(buffer) {
  const textEnd = 20 + new DataView(buffer).getUint32(12, true);
  /** @type {Gltf} */
  const gltf = JSON.parse(new TextDecoder().decode(buffer.slice(20, textEnd)));
  /** @type {(source: {bufferView: number}) => ArrayBuffer} */
  const bytes = ({ bufferView }) => {
    const start = textEnd + 8 + gltf.bufferViews[bufferView].byteOffset;
    return buffer.slice(start, start + gltf.bufferViews[bufferView].byteLength);
  };
  /** @type {(accessor: number | undefined) => Float32Array | undefined} */
  const floats = (accessor) =>
    accessor === undefined ? undefined : new Float32Array(bytes(gltf.accessors[accessor]));
  const origin = gltf.nodes[0].translation ?? [0, 0, 0];

  const parts = gltf.meshes[0].primitives.map(async ({ attributes, indices, material }) => {
    const surface =
      material === undefined ? undefined : gltf.materials[material].pbrMetallicRoughness;
    const texture = surface?.baseColorTexture && bytes(gltf.images[surface.baseColorTexture.index]);
    const colors = floats(attributes.COLOR_0);
    return {
      positions: Float64Array.from(floats(attributes.POSITION) ?? [], (x, i) => x + origin[i % 3]),
      indices: new Uint32Array(bytes(gltf.accessors[indices])),
      normals: floats(attributes.NORMAL),
      uvs: floats(attributes.TEXCOORD_0),
      colors: colors && Uint8Array.from(colors, (linear) => 255 * toSrgb(linear)),
      tint: surface?.baseColorFactor.slice(0, 3).map(toSrgb),
      image: texture && (await createImageBitmap(new Blob([texture])).catch(() => undefined)),
    };
  });
  return Promise.all(parts);
}
