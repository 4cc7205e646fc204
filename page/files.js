// Files on their way to the program, and from it.

/** @import { Job, More, Send } from "./types.js" */

import { button, element } from "./elements.js";

/** Milliseconds in which a browser has surely begun a download. */
const DOWNLOAD_TIME = 10_000;

export class Uploader {
  /** @type {File[]} */ files = [];
  /** @type {Job | null} */ job = null;
  picker = element("input", { type: "file", multiple: "", hidden: "" });
  button = button("Open…", () => this.picker.click(), { title: "Open files, or drop them on the page (O)" });

  /**
   * @param {HTMLElement} root It takes dropped files.
   * @param {Send} send
   * @param {(problem?: string) => void} changed
   */
  constructor(root, send, changed) {
    this.send = send;
    this.changed = changed;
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
      this.send({ type: "drop", files: files.map(({ name, size }) => ({ name, size })) });
    }
  }

  stop() {
    this.files = [];
    this.job = null;
  }

  /** @param {More} wanted */
  async answer({ file, start, end }) {
    const { files } = this;
    if (!files[file]) {
      return;
    }
    this.job = { label: `Sending ${files[file].name}`, share: (file + start / files[file].size) / files.length };
    this.changed();
    const piece = await files[file]
      .slice(start, end)
      .arrayBuffer()
      .catch(() => null);
    if (files !== this.files) {
      return;
    }
    if (piece) {
      this.send({ type: "piece" }, new Uint8Array(piece));
    }
    if (!piece || (file + 1 === files.length && end === files[file].size)) {
      this.stop();
      this.changed(piece ? undefined : `${files[file].name} cannot be read; drop files, and no folder`);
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
