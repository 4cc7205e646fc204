// One cell's own weights, drawn where its neighbours lie.

/** @import { Cell, Scene } from "./types.js" */

import { both } from "./camera.js";
import { element, panel, rounded, setText } from "./elements.js";
import { contextOf, resize } from "./stage.js";

/** The map's width in CSS pixels. It is drawn at twice that, to be sharp on any screen. */
const MAP_SIDE = 280;
const LINE_HEIGHT = 56;
/** The least width of a weight that has room for its number. */
const NUMBER_WIDTH = 38;

export class CellPanel {
  /** @type {number[][]} */ colours = [];
  /** @type {Cell | null} */ cell = null;
  heading = element("p", { class: "place" });
  map = element("canvas", { class: "weights", role: "img" });
  ends = [element("span"), element("span")];
  bar = element("span", { class: "bar" });
  note = element("p", { class: "note" });
  root = panel(
    "This cell's weights",
    this.heading,
    this.map,
    element("div", { class: "scale" }, this.ends[0], this.bar, this.ends[1]),
    this.note,
  );

  constructor() {
    this.map.addEventListener("pointermove", (event) => this.describe(event));
  }

  /** @param {Scene} scene */
  show(scene) {
    this.colours = scene.weight_colours;
    const stops = [255, 191, 128, 64, 0].map((shade) => `rgb(${this.colours[shade].join(" ")})`);
    this.bar.style.background = `linear-gradient(to right, ${stops.join(", ")})`;
  }

  /** @param {Cell} cell */
  update(cell) {
    this.cell = cell;
    const largest = cell.weights.reduce(
      (/** @type {number} */ most, weight) => Math.max(most, Math.abs(weight ?? 0)),
      0,
    );
    const channel = cell.channel ? `, ${cell.channel}` : "";
    const bias = cell.bias === null ? "" : `, bias ${rounded(cell.bias)}`;
    setText(this.heading, `Cell (${cell.place.join(", ")})${channel}${bias}`);
    setText(this.ends[0], rounded(-largest, 2));
    setText(this.ends[1], rounded(largest, 2));
    const owner = cell.is_shared
      ? "Here all cells share these weights."
      : "Click another cell: each has weights of its own.";
    setText(this.note, `How much it listens to each neighbour. ${owner}`);
    const numbers =
      cell.weights.length <= 25 ? `: ${cell.weights.map((weight) => rounded(weight ?? 0)).join(", ")}` : "";
    this.map.setAttribute("aria-label", `The weights, row by row${numbers}`);
    this.draw(cell, largest || 1);
  }

  /**
   * @param {Cell} cell
   * @param {number} largest
   */
  draw(cell, largest) {
    const [rows, columns] = both((axis) => 2 * cell.reach[axis] + 1);
    const width = MAP_SIDE / Math.max(rows, columns, 3);
    const height = rows === 1 ? LINE_HEIGHT : width;
    resize(this.map, [Math.round(2 * rows * height), Math.round(2 * columns * width)]);
    this.map.style.width = `${columns * width}px`;
    const context = contextOf(this.map);
    context.reset();
    context.scale(2, 2);
    context.font = `${Math.min(15, width / 3.6)}px system-ui, sans-serif`;
    context.textAlign = "center";
    context.textBaseline = "middle";
    const gap = width >= 12 ? 1 : -0.25;
    for (const [index, weight] of cell.weights.entries()) {
      if (weight === null) {
        continue;
      }
      const [x, y] = [(index % columns) * width, Math.floor(index / columns) * height];
      context.fillStyle = `rgb(${this.colours[Math.round(127.5 * (1 - weight / largest))].join(" ")})`;
      context.fillRect(x + gap, y + gap, width - 2 * gap, height - 2 * gap);
      if (width >= NUMBER_WIDTH) {
        context.fillStyle = Math.abs(weight) > 0.6 * largest ? "#fff" : "#111";
        context.fillText(rounded(weight, 2), x + width / 2, y + height / 2, width - 6);
      }
    }
    // The cell itself.
    context.strokeStyle = "#111";
    context.lineWidth = 1.5;
    context.strokeRect(cell.reach[1] * width + 1, cell.reach[0] * height + 1, width - 2, height - 2);
  }

  /** @param {PointerEvent} event */
  describe(event) {
    if (!this.cell) {
      return;
    }
    const { reach, weights } = this.cell;
    const shares = [event.offsetY / this.map.clientHeight, event.offsetX / this.map.clientWidth];
    const [row, column] = both((axis) => Math.floor(shares[axis] * (2 * reach[axis] + 1)));
    const weight = weights[row * (2 * reach[1] + 1) + column];
    this.map.title =
      typeof weight === "number" ? `offset (${row - reach[0]}, ${column - reach[1]}): ${rounded(weight, 4)}` : "";
  }
}
