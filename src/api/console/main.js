// Shows the page that the address names.

import { json } from "./api.js";
import { fill, setText } from "./dom.js";
import { homePage } from "./home.js";
import { jobPage } from "./job.js";
import { askForKey, keyEvents, storedKey } from "./key.js";
import { profilesPage } from "./profiles.js";
import { referencePage } from "./reference.js";

/** @import { Key } from "./types.js" */

const main = document.getElementsByTagName("main")[0];
const keyButton = document.getElementsByTagName("button")[0];
/** Tells the page that is being left to stop its requests. */
let visit = new AbortController();

/** @type {Record<string, (signal: AbortSignal) => HTMLElement>} */
const PAGES = { "#/": homePage, "#/profiles": profilesPage, "#/api": referencePage };

/** @returns {void} */
function show() {
  visit.abort();
  visit = new AbortController();
  document.title = "meshwright";
  const id = /^#\/jobs\/([0-9a-f]+)$/.exec(location.hash)?.[1];
  const section = location.hash in PAGES ? location.hash : "#/";
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("href") === section ? "page" : null;
  }
  fill(main, id ? jobPage(id, visit.signal) : PAGES[section](visit.signal));
}

/** @returns {Promise<void>} */
async function nameKey() {
  setText(keyButton, "API key");
  if (!storedKey()) return;
  /** @type {{keys: Key[]}} */
  const { keys } = await json("v1/keys").catch(() => ({ keys: [] }));
  const own = keys.find((key) => key.is_own);
  if (own) setText(keyButton, `Key: ${own.name}${own.is_admin ? " (admin)" : ""}`);
}

window.addEventListener("hashchange", () => {
  show();
  main.focus({ preventScroll: true });
  window.scrollTo(0, 0);
});
keyButton.addEventListener("click", async () => {
  if (await askForKey()) show();
});
keyEvents.addEventListener("change", nameKey);
// A file dropped beside the target would otherwise replace the console.
for (const name of ["dragover", "drop"]) {
  window.addEventListener(name, (event) => event.preventDefault());
}
show();
void nameKey();
