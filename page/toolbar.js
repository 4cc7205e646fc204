// The controls around the lattice: time, tools, zoom and further axes.

/** @import { Controls, Progress, Scene, Send, Spot } from "./types.js" */
/** @import { Stage } from "./stage.js" */

import { Slider, button, element, icon, setText } from "./elements.js";

/** Steps a second. The last is as many as there can be. */
const SPEEDS = [1, 2, 5, 10, 30, 60, 200, 1000, null];
const TOOLS = { erase: "Erase", paint: "Paint", noise: "Noise", move: "Move" };
const ICONS = {
  play: "M4 2l10 6-10 6z",
  pause: "M3 2h4v12H3zM9 2h4v12H9z",
  step: "M2 2l9 6-9 6zM11 2h3v12h-3z",
  reset: "M8 1v2a5.5 5.5 0 1 1-5.5 5.5h2A3.5 3.5 0 1 0 8 5v2L3.5 4z",
};
const ZOOM_STEP = 1.5;
/** The brush's radius, from its least to its greatest notch. */
const BRUSH_PIXELS = [0, 2, 4, 8, 12, 18, 26, 36, 50, 70, 100];

export class Toolbar {
  chosenTool = "erase";
  isLearning = false;
  isPlaying = false;
  playLabel = element("span");
  playIcons = [icon(ICONS.play), icon(ICONS.pause)];
  colour = element("input", {
    type: "color",
    value: "#ffffff",
    "aria-label": "Colour of the paint",
    title: "Colour of the paint",
  });
  /** @type {Slider[]} */ slices = [];
  sliceRow = element("div", { class: "group slices" });

  /**
   * @param {Send} send
   * @param {Stage} stage
   */
  constructor(send, stage) {
    this.send = send;
    this.stage = stage;
    const toggle = () => {
      this.showPlaying(!this.isPlaying);
      send({ type: this.isPlaying ? "play" : "pause" });
    };
    const advance = () => {
      this.showPlaying(false);
      send({ type: "step" });
    };
    this.play = button(this.playLabel, toggle, {
      class: "play",
      title: "Space",
    });
    this.play.prepend(...this.playIcons);
    const step = button(icon(ICONS.step), advance, { "aria-label": "Step", title: "Step (S)" });
    const reset = button(icon(ICONS.reset), () => send({ type: "reset" }), {
      "aria-label": "Reset",
      title: "Reset (R)",
    });
    this.undoer = button("Undo", () => this.undo(), { title: "Undo the last stroke (Z)" });
    const speedText = (/** @type {number} */ notch) => (SPEEDS[notch] ? `${SPEEDS[notch]}/s` : "full");
    this.speed = new Slider("Speed", [0, SPEEDS.length - 1, 1], speedText, (notch) =>
      send({ type: "speed", steps: SPEEDS[notch] }),
    );
    this.size = new Slider("Brush", [0, BRUSH_PIXELS.length - 1, 1], (notch) => `${notch + 1}`, stage.changed);
    this.size.set(7);
    this.tools = Object.entries(TOOLS).map(([tool, name]) =>
      button(name, () => this.choose(tool), { title: `${name} (${name[0]})`, value: tool }),
    );
    const zoomOut = button("−", () => this.zoom(1 / ZOOM_STEP), { "aria-label": "Zoom out", title: "Zoom out (-)" });
    const zoomIn = button("+", () => this.zoom(ZOOM_STEP), { "aria-label": "Zoom in", title: "Zoom in (+)" });
    const fit = button("Fit", () => this.zoom(0), { title: "Show all (0)" });
    /** @type {Record<string, () => void>} */
    this.keys = {
      " ": () => this.play.click(),
      s: () => step.click(),
      r: () => reset.click(),
      z: () => this.undo(),
      ",": () => this.speed.nudge(-1),
      ".": () => this.speed.nudge(1),
      "[": () => this.size.nudge(-1),
      "]": () => this.size.nudge(1),
      "-": () => zoomOut.click(),
      "+": () => zoomIn.click(),
      "=": () => zoomIn.click(),
      0: () => fit.click(),
      ...Object.fromEntries(this.tools.map((tool) => [tool.value[0], () => tool.click()])),
    };
    const zoom = element("div", { class: "segments", role: "group", "aria-label": "Zoom" }, zoomOut, fit, zoomIn);
    const tools = element("div", { class: "segments", role: "group", "aria-label": "Tool" }, ...this.tools);
    this.root = element(
      "fieldset",
      { class: "toolbar", "aria-label": "Controls" },
      element("div", { class: "group" }, this.play, step, reset, this.speed.root),
      element("div", { class: "group" }, tools, this.colour, this.size.root, this.undoer, zoom),
      this.sliceRow,
    );
    this.choose(this.chosenTool);
  }

  /** A brush would change what is learned. */
  get tool() {
    return this.isLearning ? "move" : this.chosenTool;
  }

  /** In cells. The least brush is one cell. */
  get radius() {
    return Math.max(0.5, BRUSH_PIXELS[this.size.value] / this.stage.camera.scale[1]);
  }

  get slice() {
    return this.slices.map((slider) => slider.value);
  }

  /** @param {string} tool */
  choose(tool) {
    this.chosenTool = tool;
    for (const other of this.tools) {
      other.setAttribute("aria-pressed", String(other.value === this.tool));
      other.disabled = this.isLearning && other.value !== "move";
    }
    this.stage.marks.dataset.tool = this.tool;
    this.stage.changed();
  }

  /** @param {number} factor */
  zoom(factor) {
    this.stage.camera.zoomBy(factor);
    this.stage.changed();
  }

  /**
   * @param {Spot} from
   * @param {Spot} to
   * @param {{continues?: boolean, radius?: number}} options
   */
  stroke(from, to, options) {
    const { tool, radius, slice } = this;
    const colour = [1, 3, 5].map((at) => parseInt(this.colour.value.slice(at, at + 2), 16));
    this.send({ type: "stroke", tool, from, to, radius, colour, slice, ...options });
  }

  undo() {
    this.send({ type: "undo" });
  }

  /**
   * @param {Scene} scene
   * @param {boolean} isNew
   */
  show(scene, isNew) {
    this.isLearning = scene.is_learning;
    this.choose(this.chosenTool);
    if (!isNew) {
      return;
    }
    this.slices = scene.leading.map((extent, axis) => {
      // A forecast's first axis holds the frames that it remembers, the newest first.
      const isAge = scene.kind === "forecast" && axis === 0;
      const isField = scene.keys.length > 1 && axis === 0;
      const name = isField ? "Field" : isAge ? "Frames back" : `Axis ${axis}`;
      const text = (/** @type {number} */ index) => (isField ? scene.keys[index].units.names[0] : String(index));
      const slider = new Slider(name, [0, extent - 1, 1], text, this.stage.changed);
      slider.set(isAge || isField ? 0 : Math.floor(extent / 2));
      slider.root.hidden = extent === 1;
      return slider;
    });
    this.sliceRow.replaceChildren(...this.slices.map((slider) => slider.root));
    this.sliceRow.hidden = scene.leading.every((extent) => extent === 1);
  }

  /** @param {Progress} progress */
  update(progress) {
    this.undoer.disabled = !progress.can_undo;
  }

  /** @param {Controls} controls */
  follow(controls) {
    this.showPlaying(controls.is_playing);
    this.speed.set(SPEEDS.findIndex((speed) => speed === null || speed >= (controls.speed ?? Infinity)));
  }

  /** @param {boolean} isPlaying */
  showPlaying(isPlaying) {
    this.isPlaying = isPlaying;
    setText(this.playLabel, isPlaying ? "Pause" : "Play");
    this.play.classList.toggle("playing", isPlaying);
  }
}
