// Runs the Khronos validator on every GLB in a folder. Warnings count as failures.
const fs = require("node:fs");
const path = require("node:path");
const validator = require("gltf-validator");

/** @param {string} folder */
async function main(folder) {
  const names = fs.readdirSync(folder).filter((name) => name.endsWith(".glb"));
  process.exitCode = names.length === 0 ? 1 : 0;
  for (const name of names) {
    const bytes = new Uint8Array(fs.readFileSync(path.join(folder, name)));
    const { issues } = await validator.validateBytes(bytes);
    console.log(`${name}: ${issues.numErrors} errors, ${issues.numWarnings} warnings`);
    if (issues.numErrors + issues.numWarnings > 0) {
      console.log(issues.messages);
      process.exitCode = 1;
    }
  }
}

main(process.argv[2]);
