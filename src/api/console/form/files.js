// Choosing files.

import { button, fill, h, setText } from "../dom.js";
import { size } from "../text.js";

/** Sends the event "change" when its files do. */
export class ScanList extends EventTarget {
  /** @type {File[]} */
  files = [];
  #list = h("ul", { className: "files" });
  #note = h("small", { className: "message-line", role: "status" });
  #isLocked = false;

  constructor() {
    super();
    const picker = h("input", { type: "file", multiple: true, className: "unseen" });
    picker.onchange = () => {
      this.#add([...(picker.files ?? [])]);
      picker.value = "";
    };
    const formats = "PLY, E57, LAS, LAZ, PCD, PTX, XYZ, CSV, OBJ, STL, GLB, STEP, ZIP";
    const words = [h("b", {}, "Drop scans here, or choose files"), h("small", {}, formats)];
    const zone = h("label", { className: "drop" }, picker, ...words);
    zone.ondragover = () => zone.classList.add("over");
    zone.ondragleave = () => zone.classList.remove("over");
    zone.ondrop = async (event) => {
      zone.classList.remove("over");
      // The items are gone once this handler has waited.
      const items = [...(event.dataTransfer?.items ?? [])].map((item) => ({
        entry: item.webkitGetAsEntry(),
        file: item.getAsFile(),
      }));
      try {
        const found = items.map(({ entry, file }) =>
          entry?.isDirectory ? filesIn(entry) : file ? [file] : [],
        );
        this.#add((await Promise.all(found)).flat());
      } catch {
        setText(this.#note, "That folder cannot be read.");
      }
    };
    this.element = h("div", { className: "stack" }, zone, this.#note, this.#list);
  }

  /**
   * @param {boolean} isLocked
   * @returns {void}
   */
  lock(isLocked) {
    this.#isLocked = isLocked;
    this.#show();
  }

  /**
   * @param {File[]} files
   * @returns {void}
   */
  forget(files) {
    this.files = this.files.filter((file) => !files.includes(file));
    this.#show();
  }

  /**
   * A browser does not tell which folder a chosen file is from, so none replaces another.
   * @param {File[]} added
   * @returns {void}
   */
  #add(added) {
    const isScan = (/** @type {File} */ file) =>
      !file.name.includes("/") || (file.size > 0 && !file.name.includes("/."));
    const skipped = added.filter((file) => !isScan(file));
    this.files.push(...added.filter(isScan));
    const twin = this.files.find(
      (file, place) => this.files.findIndex(({ name }) => name === file.name) < place,
    );
    const notes = [
      twin && `Several files are called ${twin.name}. All are sent, unless you remove some.`,
      skipped.length > 0 && `Hidden and empty files were passed over: ${skipped.length}.`,
    ];
    setText(this.#note, notes.filter(Boolean).join(" "));
    this.#show();
  }

  /** @returns {void} */
  #show() {
    const rows = this.files.map((file) => {
      const remove = button("×", () => this.forget([file]), "quiet");
      Object.assign(remove, { ariaLabel: `Remove ${file.name}`, disabled: this.#isLocked });
      return h("li", {}, h("span", {}, file.name), h("small", {}, size(file.size)), remove);
    });
    fill(this.#list, ...rows);
    if (this.files.length === 0) setText(this.#note, "");
    this.dispatchEvent(new Event("change"));
  }
}

/**
 * They are named by their paths, by which an OBJ finds its images.
 * @param {FileSystemEntry} entry
 * @returns {Promise<File[]>}
 */
async function filesIn(entry) {
  if (entry.isFile) {
    /** @type {File} */
    const file = await new Promise((...ends) =>
      /** @type {FileSystemFileEntry} */ (entry).file(...ends),
    );
    return [new File([file], entry.fullPath.slice(1), { lastModified: file.lastModified })];
  }
  const reader = /** @type {FileSystemDirectoryEntry} */ (entry).createReader();
  const files = [];
  for (;;) {
    // A reader gives a hundred at a time.
    /** @type {FileSystemEntry[]} */
    const entries = await new Promise((...ends) => reader.readEntries(...ends));
    if (entries.length === 0) return files.sort((a, b) => a.name.localeCompare(b.name));
    files.push(...(await Promise.all(entries.map(filesIn))).flat());
  }
}

/** One file beside the scans, such as the reference. */
export class SingleFile {
  /** @type {File | undefined} */
  file;
  #title;
  #otherwise;
  #name = h("span");
  #remove = button("×", () => this.set(undefined), "quiet");

  /**
   * @param {string} title
   * @param {string | undefined} otherwise The name of the file that is used if none is chosen.
   */
  constructor(title, otherwise) {
    this.#title = title;
    this.#otherwise = otherwise;
    const choose = button(`${title}…`, () => {
      const picker = h("input", { type: "file", onchange: () => this.set(picker.files?.[0]) });
      picker.click();
    });
    this.#remove.ariaLabel = `Remove the ${title.toLowerCase()}`;
    this.element = h("div", { className: "single-file" }, choose, this.#name, this.#remove);
    this.set(undefined);
  }

  /**
   * @param {File | undefined} file
   * @returns {void}
   */
  set(file) {
    this.file = file;
    const name = file?.name ?? this.#otherwise;
    setText(this.#name, name ?? "None");
    this.#remove.hidden = !file;
    this.element.dataset.set = name ? `${this.#title} ${name}` : "";
    this.element.dispatchEvent(new Event("change", { bubbles: true }));
  }
}
