// Shows the page that the address names.

import { fill } from "./dom.js";
import { homePage } from "./home.js";
import { jobPage } from "./job.js";
import { askForKey } from "./key.js";
import { referencePage } from "./reference.js";

const main = document.getElementsByTagName("main")[0];
/** Tells the page that is being left to stop its requests. */
let visit = new AbortController();

/** @returns {void} */
function show() {
  visit.abort();
  visit = new AbortController();
  document.title = "meshwright";
  const id = /^#\/jobs\/([0-9a-f]+)$/.exec(location.hash)?.[1];
  const section = location.hash === "#/api" ? "#/api" : "#/";
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("href") === section ? "page" : null;
  }
  if (id) fill(main, jobPage(id, visit.signal));
  else fill(main, section === "#/api" ? referencePage() : homePage(visit.signal));
}

window.addEventListener("hashchange", () => {
  show();
  main.focus({ preventScroll: true });
  window.scrollTo(0, 0);
});
document.getElementById("key-button")?.addEventListener("click", async () => {
  if (await askForKey(false)) show();
});
// A file dropped beside the target would otherwise replace the console.
for (const name of ["dragover", "drop"]) {
  window.addEventListener(name, (event) => event.preventDefault());
}
show();
