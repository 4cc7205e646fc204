// One cell's own weights, drawn where its neighbours lie: a map for each channel, and their numbers.

/** @import { Cell, Scene, Spot } from "./types.js" */

import { both } from "./camera.js";
import { clamp, element, panel, rounded, setText } from "./elements.js";
import { contextOf, resize } from "./stage.js";
import { gradient, rgb } from "./values.js";

/** A map's width in CSS pixels: alone, beside others, and for a line. It is drawn at twice that, to be sharp. */
const MAP_SIDES = { alone: 174, beside: 93, line: 280 };
const LINE_HEIGHT = 44;
/** The least width of a weight that has room for its number. */
const NUMBER_WIDTH = 30;

/**
 * Two digits, in as little room as they can take.
 * @param {number} weight
 */
function brief(weight) {
  return rounded(weight, 2).replace(/^(-?)0\./, "$1.");
}

export class CellPanel {
  /** @type {number[][]} */ colours = [];
  /** @type {Cell | null} */ cell = null;
  /** The size of the greatest weight, which has the strongest colour. */
  largest = 1;
  /** The channel whose numbers the table has. */
  chosen = 0;
  heading = element("p", { class: "place" });
  maps = [0, 1, 2].map((channel) => {
    const [canvas, name] = [element("canvas", { class: "weights", role: "img" }), element("span")];
    const root = element("button", { type: "button", class: "map", hidden: "" }, canvas, name);
    root.addEventListener("click", (event) => this.choose(channel, event));
    return { root, canvas, name };
  });
  table = element("table");
  numbers = element(
    "div",
    { class: "numbers", tabindex: "0", role: "group", "aria-label": "The weights' numbers", hidden: "" },
    this.table,
  );
  ends = [element("span"), element("span")];
  bar = element("span", { class: "bar" });
  note = element("p", { class: "note" });
  root = panel(
    "This cell's weights",
    this.heading,
    element("div", { class: "maps" }, ...this.maps.map(({ root }) => root)),
    this.numbers,
    element("div", { class: "scale" }, this.ends[0], this.bar, this.ends[1]),
    this.note,
  );

  /** @param {Scene} scene */
  show(scene) {
    this.root.hidden = scene.findings !== null;
    this.colours = scene.weight_colours;
    this.bar.style.background = gradient(this.colours.toReversed());
  }

  /** @param {Cell} cell */
  update(cell) {
    const hasNewReach = String(cell.reach) !== String(this.cell?.reach);
    const { channels, reach } = (this.cell = cell);
    const all = channels.flatMap(({ weights }) => weights);
    this.largest = all.reduce((/** @type {number} */ most, weight) => Math.max(most, Math.abs(weight ?? 0)), 0) || 1;
    this.chosen = Math.min(this.chosen, channels.length - 1);
    const biases = channels.flatMap(({ bias }) => (bias === null ? [] : [rounded(bias)])).join(", ");
    const about = [`Cell (${cell.place.join(", ")})`, cell.is_top_bit && "top bit", biases && `bias ${biases}`];
    setText(this.heading, about.filter(Boolean).join(", "));
    setText(this.ends[0], rounded(-this.largest, 2));
    setText(this.ends[1], rounded(this.largest, 2));
    const owner = cell.is_shared ? "All cells share these weights." : "Click another cell for its own.";
    setText(this.note, `How much it listens to each neighbour. ${owner}`);

    const side = MAP_SIDES[reach[0] === 0 && channels.length === 1 ? "line" : channels.length > 1 ? "beside" : "alone"];
    const width = side / Math.max(2 * Math.max(...reach) + 1, 3);
    this.numbers.hidden = width >= NUMBER_WIDTH;
    for (const [index, { root, canvas, name }] of this.maps.entries()) {
      root.hidden = index >= channels.length;
      if (!root.hidden) {
        setText(name, channels[index].name ?? "");
        this.draw(canvas, channels[index].weights, reach, width);
      }
    }
    this.tabulate();
    if (hasNewReach) {
      this.reveal([0.5, 0.5]);
    }
  }

  /**
   * @param {number} weight
   * @returns {[string, string]} Its colour, and that of its number.
   */
  coloursOf(weight) {
    const share = weight / this.largest;
    return [rgb(this.colours[Math.round(127.5 * (1 - share))]), Math.abs(share) > 0.6 ? "#fff" : "#111"];
  }

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {(number | null)[]} weights
   * @param {Spot} reach
   * @param {number} width Of one weight.
   */
  draw(canvas, weights, reach, width) {
    const [rows, columns] = both((axis) => 2 * reach[axis] + 1);
    const height = rows === 1 ? LINE_HEIGHT : width;
    const numbers = weights.length <= 25 ? `: ${weights.map((weight) => rounded(weight ?? 0)).join(", ")}` : "";
    canvas.setAttribute("aria-label", `The weights, row by row${numbers}`);
    resize(canvas, [Math.round(2 * rows * height), Math.round(2 * columns * width)]);
    canvas.style.width = `${columns * width}px`;
    const context = contextOf(canvas);
    context.reset();
    context.scale(2, 2);
    context.font = `${Math.min(14, width / 2.9)}px system-ui, sans-serif`;
    context.textAlign = "center";
    context.textBaseline = "middle";
    const gap = width >= 12 ? 0.5 : -0.25;
    for (const [index, weight] of weights.entries()) {
      if (weight === null) {
        continue;
      }
      const [x, y] = [(index % columns) * width, Math.floor(index / columns) * height];
      const [ground, ink] = this.coloursOf(weight);
      context.fillStyle = ground;
      context.fillRect(x + gap, y + gap, width - 2 * gap, height - 2 * gap);
      if (width >= NUMBER_WIDTH) {
        context.fillStyle = ink;
        context.fillText(brief(weight), x + width / 2, y + height / 2, width - 4);
      }
    }
    // The cell itself.
    context.strokeStyle = "#111";
    context.strokeRect(reach[1] * width + 0.5, reach[0] * height + 0.5, width - 1, height - 1);
  }

  /** Numbers that have no room in a map stand in a table, which scrolls. */
  tabulate() {
    for (const [index, { root }] of this.maps.entries()) {
      root.disabled = Boolean(this.numbers.hidden);
      root.classList.toggle("chosen", !this.numbers.hidden && index === this.chosen && !this.maps[1].root.hidden);
    }
    if (!this.cell || this.numbers.hidden) {
      return;
    }
    const { reach, channels } = this.cell;
    const [rows, columns] = both((axis) => 2 * reach[axis] + 1);
    const entry = (/** @type {number} */ row, /** @type {number} */ column) => {
      const weight = channels[this.chosen].weights[row * columns + column];
      const offset = [row - reach[0], column - reach[1]];
      const made = element("td", { title: `offset (${offset.join(", ")})`, class: offset.some(Boolean) ? "" : "own" });
      if (weight !== null) {
        made.append(brief(weight));
        [made.style.background, made.style.color] = this.coloursOf(weight);
      }
      return made;
    };
    const line = (/** @type {number} */ row) => Array.from({ length: columns }, (_, column) => entry(row, column));
    this.table.replaceChildren(...Array.from({ length: rows }, (_, row) => element("tr", {}, ...line(row))));
  }

  /**
   * @param {number} channel
   * @param {MouseEvent} event
   */
  choose(channel, event) {
    const box = this.maps[channel].canvas.getBoundingClientRect();
    this.chosen = channel;
    this.tabulate();
    // A key has no place.
    if (event.detail > 0) {
      this.reveal([(event.clientY - box.top) / box.height, (event.clientX - box.left) / box.width]);
    }
  }

  /** @param {Spot} shares Of the way down and across the table. */
  reveal([down, across]) {
    const { numbers } = this;
    numbers.scrollTop = clamp(down, 0, 1) * numbers.scrollHeight - numbers.clientHeight / 2;
    numbers.scrollLeft = clamp(across, 0, 1) * numbers.scrollWidth - numbers.clientWidth / 2;
  }
}
