// Files on their way to the program, and from it.

/** @import { More, Send } from "./types.js" */

import { button, element } from "./elements.js";

/** Milliseconds in which a browser has surely begun a download. */
const DOWNLOAD_TIME = 10_000;

/** More than the program takes, so that it says why, and few enough for one message. */
const MOST_ANNOUNCED = 257;

/** @typedef {{file: File, folder?: string}} Dropped */

/**
 * What is surely left out need not be sent. Its name is, so that the program can say so.
 * @param {FileSystemEntry} entry
 */
async function fileOf(entry) {
  const empty = new File([], entry.name);
  if (!entry.isFile) {
    return empty;
  }
  /** @type {File} */
  const file = await new Promise((take, fail) => /** @type {FileSystemFileEntry} */ (entry).file(take, fail));
  return file.type.startsWith("video/") ? empty : file;
}

/**
 * @param {FileSystemDirectoryEntry} folder
 * @returns {Promise<Dropped[]>}
 */
async function filesIn(folder) {
  const reader = folder.createReader();
  /** @type {FileSystemEntry[]} */
  const entries = [];
  for (let count = -1; count < entries.length && entries.length < MOST_ANNOUNCED;) {
    count = entries.length;
    entries.push(...(await new Promise((take, fail) => reader.readEntries(take, fail))));
  }
  return (await Promise.all(entries.map(fileOf))).map((file) => ({ file, folder: folder.name }));
}

export class Uploader {
  /** @type {Dropped[]} */ files = [];
  /** The number of the last drop. */
  drops = 0;
  picker = element("input", { type: "file", multiple: "", hidden: "" });
  button = button("Open…", () => this.picker.click(), { title: "Open files, or drop them on the page (O)" });

  /**
   * @param {HTMLElement} root It takes dropped files.
   * @param {Send} send
   * @param {(problem: string) => void} report
   */
  constructor(root, send, report) {
    this.send = send;
    this.report = report;
    this.picker.addEventListener("change", () => {
      this.start([...(this.picker.files ?? [])].map((file) => ({ file })));
      this.picker.value = "";
    });
    root.addEventListener("dragover", (event) => {
      event.preventDefault();
      root.classList.add("dropping");
    });
    root.addEventListener("dragleave", () => root.classList.remove("dropping"));
    root.addEventListener("drop", (event) => {
      event.preventDefault();
      event.stopPropagation();
      root.classList.remove("dropping");
      this.take([...(event.dataTransfer?.items ?? [])].filter(({ kind }) => kind === "file"));
    });
  }

  /** @param {DataTransferItem[]} items They can be read only during their event. */
  take(items) {
    const found = items.map((item) => {
      const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
      return entry?.isDirectory ? filesIn(/** @type {FileSystemDirectoryEntry} */ (entry)) : file ? [{ file }] : [];
    });
    // Files alone take their place among the requests at once.
    if (found.every((files) => Array.isArray(files))) {
      this.start(found.flat());
      return;
    }
    Promise.all(found).then(
      (all) =>
        all.flat().length > 0 ? this.start(all.flat()) : this.report("The folder is empty; drop one with pictures"),
      () => this.report("The folder cannot be read; drop its files instead"),
    );
  }

  /** @param {Dropped[]} files */
  start(files) {
    if (files.length === 0) {
      return;
    }
    const pathOf = (/** @type {Dropped} */ { file, folder }) => (folder ? `${folder}/${file.name}` : file.name);
    files.sort((a, b) => pathOf(a).localeCompare(pathOf(b), "en", { numeric: true }));
    this.files = files.slice(0, MOST_ANNOUNCED);
    const announced = this.files.map(({ file: { name, size }, folder }) => ({ name, size, folder }));
    this.send({ type: "drop", number: ++this.drops, files: announced });
  }

  /** @param {More} wanted */
  async answer({ drop, file, start, end }) {
    if (drop !== this.drops) {
      return;
    }
    const source = this.files[file].file;
    const piece = await source
      .slice(start, end)
      .arrayBuffer()
      .catch(() => null);
    if (drop !== this.drops) {
      return;
    }
    if (piece) {
      this.send({ type: "piece" }, new Uint8Array(piece));
    } else {
      this.send({ type: "give_up" });
      this.report(`${source.name} cannot be read; drop it again`);
    }
  }
}

/**
 * @param {string} name
 * @param {Uint8Array<ArrayBuffer>} bytes
 */
export function download(name, bytes) {
  const address = URL.createObjectURL(new Blob([bytes]));
  element("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), DOWNLOAD_TIME);
}
