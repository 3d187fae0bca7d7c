// Reads the flattened GLB that the server writes, which alone has a mesh's materials in one file.

/** @import { Geometry } from "./shape.js" */

/**
 * @typedef {object} Gltf
 * @property {{translation?: number[]}[]} nodes
 * @property {{primitives: {attributes: Record<string, number | undefined>, indices: number,
 *   material: number}[]}[]} meshes
 * @property {{bufferView: number}[]} accessors
 * @property {{byteOffset: number, byteLength: number}[]} bufferViews
 * @property {{pbrMetallicRoughness?: {baseColorFactor?: number[], baseColorTexture?: TextureInfo},
 *   normalTexture?: TextureInfo}[]} materials
 * @property {{source?: number, extensions?: {EXT_texture_webp?: {source: number}}}[]} textures
 * @property {{bufferView: number}[]} images
 */
/**
 * @typedef {object} TextureInfo
 * @property {number} index
 * @property {number} [texCoord]
 * @property {{KHR_texture_transform?: {offset?: number[], rotation?: number, scale?: number[]}}}
 *   [extensions]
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

  /** @type {(info: TextureInfo | undefined) => Promise<ImageBitmap | undefined>} */
  const image = async (info) => {
    const texture = info && gltf.textures[info.index];
    const source = texture?.source ?? texture?.extensions?.EXT_texture_webp?.source;
    if (source === undefined) return undefined;
    const blob = new Blob([bytes(gltf.images[source])]);
    return createImageBitmap(blob, { colorSpaceConversion: "none" }).catch(() => undefined);
  };

  const parts = gltf.meshes[0].primitives.map(async ({ attributes, indices, material }) => {
    const { pbrMetallicRoughness: surface, normalTexture } = gltf.materials[material];
    const base = surface?.baseColorTexture ?? normalTexture;
    const colors = floats(attributes.COLOR_0);
    // The viewer has one set of texture coordinates.
    const bumps = placing(normalTexture) === placing(base) ? normalTexture : undefined;
    return {
      positions: Float64Array.from(floats(attributes.POSITION) ?? [], (x, i) => x + origin[i % 3]),
      indices: new Uint32Array(bytes(gltf.accessors[indices])),
      normals: floats(attributes.NORMAL),
      tangents: bumps && floats(attributes.TANGENT),
      uvs: transformed(floats(attributes[`TEXCOORD_${base?.texCoord ?? 0}`]), base),
      colors: colors && Uint8Array.from(colors, (linear) => 255 * toSrgb(linear)),
      tint: surface?.baseColorFactor?.slice(0, 3).map(toSrgb),
      image: await image(surface?.baseColorTexture),
      normalMap: await image(bumps),
    };
  });
  return Promise.all(parts);
}

/** @type {(info: TextureInfo | undefined) => string} */
const placing = (info) => JSON.stringify([info?.texCoord ?? 0, info?.extensions]);

/** @type {(uvs: Float32Array | undefined, info: TextureInfo | undefined) => Float32Array | undefined} */
function transformed(uvs, info) {
  const transform = info?.extensions?.KHR_texture_transform;
  if (!uvs || !transform) return uvs;
  const { offset = [0, 0], rotation = 0, scale = [1, 1] } = transform;
  const [sin, cos] = [Math.sin(rotation), Math.cos(rotation)];
  return uvs.map((_, i) => {
    const [u, v] = [uvs[i - (i % 2)] * scale[0], uvs[i - (i % 2) + 1] * scale[1]];
    return (i % 2 ? cos * v - sin * u : cos * u + sin * v) + offset[i % 2];
  });
}
