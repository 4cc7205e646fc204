// Puts the page together. It draws a frame, asks for the next, and holds nothing that a reload would lose.

/** @import { Frame, Key, Point, Scene, Send, Status } from "./types.js" */

import { EMPTY_HINT, hintOn, verdictOn } from "./caption.js";
import { CellPanel } from "./cell.js";
import { button, element, panel, setText } from "./elements.js";
import { Uploader, download } from "./files.js";
import { Gestures } from "./gestures.js";
import { LearningPanel } from "./learning.js";
import { pack, unpack } from "./messages.js";
import { Notices } from "./notices.js";
import { DisturbancesPanel, FindingsPanel, SavingPanel } from "./panels.js";
import { PatternsPanel } from "./patterns.js";
import { Stage } from "./stage.js";
import { Toolbar } from "./toolbar.js";
import { colourKey, describePoint } from "./values.js";

const EXAMPLES = { learn: "Learn a picture", memory: "Memory", cycle: "Cycle", life: "Life" };
const KEYS = [
  ["Space", "play or pause"],
  ["S", "one step"],
  ["R", "reset"],
  [", .", "slower, faster"],
  ["E P N M", "erase, paint, noise, move"],
  ["Z", "undo the last stroke"],
  ["[ ]", "smaller, larger brush"],
  ["+ − 0", "zoom in, out, to fit; also the wheel"],
  ["Arrows", "on the lattice: the next cell; far with Shift"],
  ["Enter", "on the lattice: use the tool, and show the weights"],
  ["O", "open files"],
];

/** This is the newest thing that the page needs. */
export function isBrowserTooOld() {
  return !CSS.supports("color", "light-dark(#000, #fff)");
}

export class App {
  /** @type {Scene | null} */ scene = null;
  /** @type {Key | undefined} */ shownKey = undefined;
  /** @type {Status | null} */ status = null;
  /** What went wrong for this tab alone. @type {string | null} */ problem = null;
  isLost = false;
  /** The request for the next drawing, or 0. */
  drawing = 0;
  /** The number of the last frame. */
  frames = 0;
  /** This tab's requests and changes of view, and those that the last frame had heard of. */
  asked = 0;
  answered = 0;
  /** What it last asked to see. */
  view = "";
  title = element("strong", { class: "title" });
  verdict = element("span", { class: "verdict" });
  hint = element("span", { class: "hint" }, EMPTY_HINT);
  legend = element("span", { class: "legend" });
  facts = element("span", { class: "facts" });
  pace = element("span", { class: "pace" });
  readout = element("output", { class: "readout", "aria-live": "off", hidden: "" });

  /**
   * @param {HTMLElement} root
   * @param {(message: Uint8Array<ArrayBuffer>) => void} transmit
   * @param {boolean} isEmbedded In a notebook, where keys count only while it has the focus.
   */
  constructor(root, transmit, isEmbedded) {
    this.root = root;
    this.transmit = transmit;
    /** @type {Send} */
    this.send = (header, payload) => {
      transmit(pack(header, payload));
      this.asked++;
      // Another input answers what went wrong with the last.
      if (["drop", "example"].includes(header.type)) {
        this.problem = null;
      }
      this.change();
    };
    this.stage = new Stage(() => this.change());
    this.toolbar = new Toolbar(this.send, this.stage);
    this.gestures = new Gestures(this.stage, this.toolbar, isEmbedded);
    this.uploader = new Uploader(root, this.send, (problem) => this.report(problem));
    this.cell = new CellPanel();
    this.findings = new FindingsPanel();
    this.learning = new LearningPanel(this.send);
    this.patterns = new PatternsPanel(this.send);
    this.disturbances = new DisturbancesPanel(this.send);
    this.saving = new SavingPanel(this.send);
    this.examples = Object.entries(EXAMPLES).map(([name, label]) =>
      button(label, () => this.send({ type: "example", name }), { value: name }),
    );
    this.notices = new Notices(this.send, () => this.clearNotice());
    const keys = element(
      "dl",
      { class: "keys" },
      ...KEYS.flatMap(([key, effect]) => [element("dt", {}, key), element("dd", {}, effect)]),
    );
    const column = (/** @type {HTMLElement[]} */ ...panels) => element("div", { class: "column" }, ...panels);
    this.side = element(
      "fieldset",
      { class: "side", "aria-label": "Details" },
      column(this.patterns.root, this.learning.root, this.disturbances.root),
      column(this.cell.root, this.findings.root, this.saving.root, panel("Keys", keys)),
    );
    this.sources = element("fieldset", { class: "sources", "aria-label": "Open" });
    this.build(isEmbedded);
    // Some browsers press a button when Space comes up.
    for (const type of /** @type {const} */ (["keydown", "keyup"])) {
      (isEmbedded ? root : document.body).addEventListener(type, (event) => this.key(event));
    }
    this.refresh();
    this.change();
  }

  /** @param {boolean} isEmbedded */
  build(isEmbedded) {
    const examples = element("div", { class: "segments", role: "group", "aria-label": "Examples" }, ...this.examples);
    const invitation = element("span", { class: "invitation" }, "or drop a picture");
    this.sources.append(examples, this.uploader.button, this.uploader.picker, invitation);
    this.stage.root.append(this.readout);
    const caption = element("p", { class: "caption" }, this.verdict, " ", this.hint);
    const heading = element("p", { class: "heading" }, this.title, this.pace);
    const footer = element("p", { class: "status" }, this.legend, this.facts);
    const main = element("div", { class: "main" }, heading, caption, this.stage.root, this.toolbar.root, footer);
    const header = element("header", {}, element("h1", {}, "caw-gpu"), this.sources);
    this.root.classList.add("caw");
    this.root.classList.toggle("embedded", isEmbedded);
    this.root.append(element("div", { class: "layout" }, header, this.notices.root, main, this.saving.bar, this.side));
  }

  /** @param {Uint8Array<ArrayBuffer>} message */
  receive(message) {
    const [header, payload] = unpack(message);
    if (header.type === "frame") {
      this.take(header, payload);
    } else if (header.type === "more") {
      void this.uploader.answer(header);
    } else if (header.type === "file") {
      download(header.name, payload);
    } else {
      this.report(header.text);
    }
  }

  /**
   * @param {Frame} frame
   * @param {Uint8Array} payload
   */
  take(frame, payload) {
    this.frames = frame.number;
    this.answered = frame.asked;
    this.find();
    this.status = frame.status;
    if (frame.scene) {
      this.show(frame.scene);
    }
    if (frame.picture && this.scene) {
      this.stage.take(frame.picture, payload, this.scene.channels);
    }
    if (frame.cell) {
      this.cell.update(frame.cell);
    }
    this.showPoint(frame.point);
    this.redraw();
  }

  /** @param {Scene} scene */
  show(scene) {
    const isNew = scene.input !== this.scene?.input;
    if (isNew || scene.start !== this.scene?.start) {
      this.stage.camera.show(scene);
    }
    this.scene = scene;
    if (isNew) {
      const { extents, zoom } = this.stage.camera;
      const [row, column] = extents.map((extent) => Math.floor((3 * extent - extent / zoom) / 6));
      this.stage.pin = scene.findings ? null : [scene.is_line ? 0 : row, column];
      this.stage.point = null;
    }
    this.notices.warn(scene.warnings);
    this.toolbar.show(scene, isNew);
    for (const one of [this.cell, this.findings, this.learning, this.patterns, this.disturbances, this.saving]) {
      one.show(scene);
    }
    for (const example of this.examples) {
      example.setAttribute("aria-pressed", String(example.value === scene.example));
    }
    const system = scene.system ? `${scene.system} · ` : "";
    setText(this.title, scene.title);
    this.showKey();
    const neighbours = scene.findings ? "" : `, ${scene.neighbors} neighbours`;
    setText(this.facts, `${system}${scene.shape.join("×")} cells${neighbours} · ${scene.backend}: ${scene.device}`);
  }

  /** That of the field on the screen. */
  showKey() {
    const keys = this.scene?.keys ?? [];
    const key = keys[keys.length > 1 ? this.toolbar.slice[0] : 0];
    if (key !== this.shownKey) {
      this.shownKey = key;
      this.legend.replaceChildren(...colourKey(key));
    }
  }

  /** @param {Point | undefined} point */
  showPoint(point) {
    this.readout.hidden = !point;
    if (point && this.shownKey) {
      setText(this.readout, describePoint(point, this.shownKey.units));
    }
  }

  /** The page is busy from a change until the program's answer to it has been drawn. */
  change() {
    this.root.setAttribute("aria-busy", "true");
    this.redraw();
  }

  /** A hidden tab is not drawn, and so asks for nothing. */
  redraw() {
    this.drawing ||= requestAnimationFrame(() => {
      this.drawing = 0;
      this.refresh();
      this.showKey();
      this.stage.brush = this.toolbar.tool === "move" ? 0 : this.toolbar.radius;
      this.stage.draw();
      this.look(false);
      const isAwaiting = !this.status || this.status.job !== null || this.answered !== this.asked;
      this.root.setAttribute("aria-busy", String(isAwaiting && !this.isLost));
    });
  }

  /** @param {boolean} is_repeated */
  look(is_repeated) {
    const { camera, point, pin } = this.stage;
    const view = { ...camera.window(), slice: this.toolbar.slice, pin, input: this.scene?.input ?? 0 };
    if (this.view !== JSON.stringify(view)) {
      this.view = JSON.stringify(view);
      this.asked++;
    }
    this.transmit(pack({ type: "look", ...view, point, asked: this.asked, frames: this.frames, is_repeated }));
  }

  refresh() {
    const { scene, status } = this;
    const job = this.isLost ? null : (status?.job ?? null);
    this.notices.update(this.problem ?? status?.notice ?? null, job, this.isLost);
    this.root.classList.toggle("empty", !scene);
    this.root.classList.toggle("lost", this.isLost);
    this.sources.disabled = this.isLost;
    this.toolbar.root.disabled = this.side.disabled = this.saving.bar.disabled = this.isLost || !scene;
    if (status) {
      this.showStatus(status);
    }
  }

  /** @param {Status} status */
  showStatus(status) {
    const { progress, rate, controls } = status;
    // Any other frame is older than the controls.
    if (this.answered === this.asked) {
      for (const one of [this.toolbar, this.learning, this.disturbances]) {
        one.follow(controls);
      }
    }
    if (!progress || !this.scene) {
      return;
    }
    setText(this.verdict, verdictOn(this.scene, progress));
    setText(this.hint, hintOn(this.scene, progress));
    const running =
      rate === null ? "" : ` · ${Number(rate.toPrecision(rate < 10 ? 2 : 3)).toLocaleString("en")} steps/s`;
    setText(this.pace, `step ${progress.steps.toLocaleString("en")}${this.isLost ? "" : running}`);
    for (const one of [this.toolbar, this.learning, this.patterns, this.saving]) {
      one.update(progress);
    }
  }

  /** @param {string | undefined} problem */
  report(problem) {
    this.problem = problem ?? null;
    this.refresh();
  }

  clearNotice() {
    this.send({ type: "dismiss" });
    this.report(undefined);
    this.stage.marks.focus();
  }

  /**
   * Space is never a button's or a list's, which Enter works too.
   * @param {KeyboardEvent} event
   */
  key(event) {
    const key = event.key.toLowerCase();
    const isForList = event.target instanceof HTMLSelectElement && key !== " ";
    const isForBrowser = event.altKey || ((event.ctrlKey || event.metaKey) && (key !== "z" || event.shiftKey));
    /** @type {Record<string, () => void>} */
    const actions = { ...this.toolbar.keys, o: () => this.uploader.button.click() };
    if (actions[key] && !isForList && !isForBrowser) {
      event.preventDefault();
      event.stopPropagation();
      if (event.type === "keydown" && !(event.repeat && key === " ")) {
        actions[key]();
      }
    }
  }

  /** @param {string} reason */
  lose(reason) {
    this.isLost = true;
    this.report(reason);
  }

  /** The program answers, perhaps after a break. */
  find() {
    if (this.isLost) {
      this.isLost = false;
      this.problem = null;
    }
  }

  close() {
    cancelAnimationFrame(this.drawing);
    this.stage.observer.disconnect();
  }
}
