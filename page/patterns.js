// A memory's patterns, each with its overlap.

/** @import { Progress, Scene, Send } from "./types.js" */

import { button, element, panel, setText } from "./elements.js";

/** The characters that a tile has room for, and those of them that come before the first that tells names apart. */
const LABEL_LENGTH = 12;
const LEAD_IN = 3;

/**
 * Long names are shown from where they part from the name that is most like them.
 * @param {string[]} names
 */
function labelsOf(names) {
  const sorted = names.toSorted();
  const labels = names.map((name) => {
    const [place, signs] = [sorted.indexOf(name), [...name]];
    const shared = (other = "") => [...other, ""].findIndex((sign, at) => sign !== signs[at]);
    const parting = Math.max(shared(sorted[place - 1]), shared(sorted[place + 1]));
    const start = Math.min(parting - LEAD_IN, signs.length - LABEL_LENGTH + 2);
    return signs.length <= LABEL_LENGTH || parting < LABEL_LENGTH - LEAD_IN ? name : `…${signs.slice(start).join("")}`;
  });
  const seen = labels.map((label) => label.slice(0, LABEL_LENGTH));
  return new Set(seen).size === names.length ? labels : labels.map((label, index) => `${index}: ${label}`);
}

export class PatternsPanel {
  /** @type {{tile: HTMLElement, bar: HTMLElement, number: HTMLElement}[]} */
  tiles = [];
  grid = element("div", { class: "patterns" });
  /** The patterns that the tiles show. */
  shown = "";

  /** @param {Send} send */
  constructor(send) {
    this.send = send;
    const hide = button("Hide the middle", () => send({ type: "hide" }));
    const note = element("p", { class: "note" }, "Bars show the overlap. Click a pattern to start from it.");
    this.root = panel("Patterns", this.grid, element("div", { class: "row spread" }, note, hide));
  }

  /** @param {Scene} scene */
  show({ patterns }) {
    this.root.hidden = !patterns;
    // New tiles would take the focus away.
    if (this.shown === JSON.stringify(patterns)) {
      return;
    }
    this.shown = JSON.stringify(patterns);
    const labels = labelsOf((patterns ?? []).map(({ name }) => name));
    this.tiles = (patterns ?? []).map(({ name, picture, is_held }, pattern) => {
      const title = is_held ? name : `${name} is not held`;
      const bar = element("span");
      const number = element("span", { class: "value" });
      const tile = button("", () => this.send({ type: "recall", pattern }), {
        class: "pattern",
        title,
        "aria-label": title,
      });
      tile.append(
        ...(picture ? [element("img", { src: picture, alt: "" })] : []),
        element("span", { class: "meter" }, bar),
      );
      tile.append(
        element("span", { class: "name" }, labels[pattern]),
        number,
        ...(is_held ? [] : [element("span", { class: "lost" }, "not held")]),
      );
      return { tile, bar, number };
    });
    this.grid.classList.toggle("many", this.tiles.length > 9);
    this.grid.replaceChildren(...this.tiles.map(({ tile }) => tile));
  }

  /** @param {Progress} progress */
  update({ recall }) {
    for (const [index, { tile, bar, number }] of this.tiles.entries()) {
      const overlap = recall?.overlaps[index] ?? 0;
      bar.style.transform = `scaleX(${Math.max(0, overlap)})`;
      // Only an exact pattern may read as 1.
      setText(number, (Math.trunc(100 * overlap) / 100).toFixed(2));
      tile.classList.toggle("nearest", index === recall?.nearest && overlap > 0);
    }
  }
}
