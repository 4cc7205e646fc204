// Files on their way to the program, and from it.

/** @import { More, Send } from "./types.js" */

import { button, element } from "./elements.js";

/** Milliseconds in which a browser has surely begun a download. */
const DOWNLOAD_TIME = 10_000;

export class Uploader {
  /** @type {File[]} */ files = [];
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
      this.start([...(this.picker.files ?? [])]);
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
      this.start([...(event.dataTransfer?.files ?? [])]);
    });
  }

  /** @param {File[]} files */
  start(files) {
    if (files.length > 0) {
      this.files = files.sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
      this.send({ type: "drop", number: ++this.drops, files: files.map(({ name, size }) => ({ name, size })) });
    }
  }

  /** @param {More} wanted */
  async answer({ drop, file, start, end }) {
    if (drop !== this.drops) {
      return;
    }
    const source = this.files[file];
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
