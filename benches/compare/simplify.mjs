// Runs meshoptimizer's simplifier on raw arrays in a folder, and prints the seconds that it took.
//
//     node simplify.mjs FOLDER FACES

import { readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";

// `require` looks in NODE_PATH, and `import` does not.
const library = createRequire(import.meta.url).resolve("meshoptimizer");
/** @type {{ MeshoptSimplifier: any }} */
const { MeshoptSimplifier: simplifier } = await import(library);
await simplifier.ready;

const [folder, faces] = process.argv.slice(2);
/** @param {string} name */
const bytesOf = (name) => Uint8Array.from(readFileSync(join(folder, name))).buffer;
const corners = new Uint32Array(bytesOf("corners"));
const vertices = new Float32Array(bytesOf("vertices"));

const began = performance.now();
const noAttributes = [new Float32Array(), 0, []];
const [kept] = simplifier.simplifyWithUpdate(
  corners,
  vertices,
  3,
  ...noAttributes,
  null,
  3 * Number(faces),
  1,
);
console.log((performance.now() - began) / 1000);
writeFileSync(join(folder, "corners"), corners.subarray(0, kept));
writeFileSync(join(folder, "vertices"), vertices);
