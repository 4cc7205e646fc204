// What the pointer, the fingers and the keys do on the lattice.

/** @import { Spot } from "./types.js" */
/** @import { Stage } from "./stage.js" */
/** @import { Toolbar } from "./toolbar.js" */

import { both } from "./camera.js";
import { clamp } from "./elements.js";

/** A pointer that moves fewer pixels than this has clicked. A finger must go further than it takes to start a scroll. */
const CLICK_DISTANCE = 4;
const TAP_DISTANCE = 20;
/** Milliseconds in which the second finger of a pinch usually lands. A later one takes the stroke back. */
const PINCH_TIME = 150;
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
  pressedAt = 0;

  /**
   * @param {Stage} stage
   * @param {Toolbar} toolbar
   * @param {boolean} isEmbedded In a notebook, the wheel scrolls until the lattice has the focus.
   */
  constructor(stage, toolbar, isEmbedded) {
    this.stage = stage;
    this.toolbar = toolbar;
    const canvas = stage.marks;
    canvas.addEventListener("pointerdown", (event) => this.press(event));
    canvas.addEventListener("pointermove", (event) => this.move(event));
    canvas.addEventListener("pointerup", (event) => this.release(event));
    canvas.addEventListener("pointercancel", (event) => this.pointers.delete(event.pointerId) && this.stopDrawing());
    // A finger leaves when it is lifted, and its cell's value should stay.
    canvas.addEventListener("pointerleave", (event) => event.pointerType === "touch" || this.pointAt(null));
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
    this.pressedAt = event.timeStamp;
    if (this.pointers.size > 1) {
      this.stopDrawing();
    } else {
      this.mode = event.button === 0 ? "click" : "pan";
    }
  }

  /** It has turned out to be a pinch or a scroll. */
  stopDrawing() {
    if (this.mode === "stroke") {
      this.toolbar.undo();
    }
    this.mode = "pan";
  }

  /**
   * @param {PointerEvent} event
   * @param {boolean} isLast
   */
  move(event, isLast = false) {
    const pixel = this.pixelOf(event);
    const last = this.pointers.get(event.pointerId);
    const isFinger = event.pointerType === "touch";
    const isFar = last && distance(last, pixel) >= (isFinger ? TAP_DISTANCE : CLICK_DISTANCE);
    const mayPinch = isFinger && !isLast && event.timeStamp - this.pressedAt < PINCH_TIME;
    const continues = this.mode === "stroke";
    if (this.mode === "click" && isFar && !mayPinch) {
      this.mode = this.toolbar.tool === "move" ? "pan" : "stroke";
    }
    if (last && this.mode !== "click") {
      this.drag(event.pointerId, last, pixel, continues);
      this.pointers.set(event.pointerId, pixel);
    }
    this.pointAt(this.stage.camera.cellAt(pixel));
  }

  /**
   * @param {number} pointer
   * @param {Spot} from
   * @param {Spot} to
   * @param {boolean} continues
   */
  drag(pointer, from, to, continues) {
    const { camera } = this.stage;
    const other = [...this.pointers].find(([id]) => id !== pointer)?.[1];
    if (this.mode === "stroke") {
      this.toolbar.stroke(camera.placeAt(from), camera.placeAt(to), { continues });
    } else if (other) {
      camera.zoomBy(distance(other, to) / Math.max(1, distance(other, from)), other);
    } else {
      camera.pan(both((axis) => to[axis] - from[axis]));
    }
  }

  /** @param {PointerEvent} event */
  release(event) {
    if (this.mode === "click") {
      this.move(event, true);
    }
    const cell = this.stage.camera.cellAt(this.pixelOf(event));
    if (this.pointers.delete(event.pointerId) && this.mode === "click" && cell) {
      const paints = this.toolbar.tool === "paint";
      // A finger has no other way to read a value than a tap.
      this.choose(cell, paints || event.pointerType !== "touch", paints);
    }
  }

  /**
   * @param {Spot} cell
   * @param {boolean} usesTool
   * @param {boolean} usesBrush Else the tool takes only this cell, since a click may just ask for its weights.
   */
  choose(cell, usesTool, usesBrush) {
    const middle = both((axis) => cell[axis] + 0.5);
    if (usesTool && this.toolbar.tool !== "move") {
      this.toolbar.stroke(middle, middle, usesBrush ? {} : { radius: 0.5 });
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
      this.choose(cell, true, true);
    } else {
      return;
    }
    event.preventDefault();
    event.stopPropagation();
  }
}
