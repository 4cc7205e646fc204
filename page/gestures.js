// What the pointer, the fingers and the keys do on the lattice.

/** @import { Spot } from "./types.js" */
/** @import { Stage } from "./stage.js" */

import { both } from "./camera.js";
import { clamp } from "./elements.js";

/** A pointer that moves fewer pixels than this has clicked. */
const CLICK_DISTANCE = 4;
/** @type {Record<string, Spot>} */
const ARROWS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };

/**
 * @param {Spot} from
 * @param {Spot} to
 */
function distance(from, to) {
  return Math.hypot(to[0] - from[0], to[1] - from[1]);
}

export class Gestures {
  /** Where each pointer that is down was last seen. @type {Map<number, Spot>} */
  pointers = new Map();
  /** @type {"click" | "stroke" | "pan"} */
  mode = "click";

  /**
   * @param {Stage} stage
   * @param {() => string} tool
   * @param {(from: Spot, to: Spot) => void} stroke In cells.
   * @param {boolean} isEmbedded In a notebook, the wheel scrolls until the lattice has the focus.
   */
  constructor(stage, tool, stroke, isEmbedded) {
    this.stage = stage;
    this.tool = tool;
    this.stroke = stroke;
    const canvas = stage.marks;
    canvas.addEventListener("pointerdown", (event) => this.press(event));
    canvas.addEventListener("pointermove", (event) => this.move(event));
    canvas.addEventListener("pointerup", (event) => this.release(event));
    canvas.addEventListener("pointercancel", (event) => this.pointers.delete(event.pointerId));
    canvas.addEventListener("pointerleave", () => this.pointAt(null));
    canvas.addEventListener("contextmenu", (event) => event.preventDefault());
    canvas.addEventListener("keydown", (event) => this.key(event));
    canvas.addEventListener("wheel", (event) => this.turn(event, isEmbedded && !canvas.matches(":focus")), {
      passive: false,
    });
  }

  /**
   * @param {MouseEvent} event
   * @returns {Spot}
   */
  pixelOf(event) {
    const box = this.stage.marks.getBoundingClientRect();
    return [event.clientY - box.top, event.clientX - box.left];
  }

  /** @param {Spot | null} cell */
  pointAt(cell) {
    this.stage.point = cell;
    this.stage.changed();
  }

  /** @param {PointerEvent} event */
  press(event) {
    this.stage.marks.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, this.pixelOf(event));
    this.mode = event.button === 0 && this.pointers.size === 1 ? "click" : "pan";
  }

  /** @param {PointerEvent} event */
  move(event) {
    const { camera } = this.stage;
    const pixel = this.pixelOf(event);
    const last = this.pointers.get(event.pointerId);
    if (last && this.mode === "click" && distance(last, pixel) >= CLICK_DISTANCE) {
      this.mode = this.tool() === "move" ? "pan" : "stroke";
    }
    if (last && this.mode !== "click") {
      this.drag(event.pointerId, last, pixel);
      this.pointers.set(event.pointerId, pixel);
    }
    this.pointAt(camera.cellAt(pixel));
  }

  /**
   * @param {number} pointer
   * @param {Spot} from
   * @param {Spot} to
   */
  drag(pointer, from, to) {
    const { camera } = this.stage;
    const other = [...this.pointers].find(([id]) => id !== pointer)?.[1];
    if (this.mode === "stroke") {
      this.stroke(camera.placeAt(from), camera.placeAt(to));
    } else if (other) {
      camera.zoomBy(distance(other, to) / Math.max(1, distance(other, from)), other);
    } else {
      camera.pan(both((axis) => to[axis] - from[axis]));
    }
  }

  /** @param {PointerEvent} event */
  release(event) {
    const cell = this.stage.camera.cellAt(this.pixelOf(event));
    if (this.pointers.delete(event.pointerId) && this.mode === "click" && cell) {
      // Looking at a cell must not spoil it, so only paint lands on a click.
      this.choose(cell, this.tool() === "paint");
    }
  }

  /**
   * @param {Spot} cell
   * @param {boolean} usesTool
   */
  choose(cell, usesTool) {
    const middle = both((axis) => cell[axis] + 0.5);
    if (usesTool) {
      this.stroke(middle, middle);
    }
    this.stage.pin = cell;
    this.pointAt(cell);
  }

  /**
   * @param {WheelEvent} event
   * @param {boolean} shouldScroll
   */
  turn(event, shouldScroll) {
    if (shouldScroll && !event.ctrlKey) {
      return;
    }
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    this.stage.camera.zoomBy(2 ** (-pixels / 300), this.pixelOf(event));
    this.pointAt(this.stage.camera.cellAt(this.pixelOf(event)));
  }

  /** @param {KeyboardEvent} event */
  key(event) {
    const { camera, point, pin } = this.stage;
    const cell = point ?? pin ?? [0, 0];
    const arrow = ARROWS[event.key];
    if (arrow) {
      const leap = both((axis) => (event.shiftKey ? Math.ceil(camera.canvas[axis] / camera.scale[axis] / 10) : 1));
      const next = both((axis) => clamp(cell[axis] + arrow[axis] * leap[axis], 0, camera.extents[axis] - 1));
      camera.reveal(next);
      this.pointAt(next);
    } else if (event.key === "Enter") {
      this.choose(cell, this.tool() !== "move");
    } else {
      return;
    }
    event.preventDefault();
    event.stopPropagation();
  }
}
