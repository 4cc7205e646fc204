// The canvas with the lattice, and a second one over it for the brush and the marks.

/** @import { Picture, Spot } from "./types.js" */

import { Camera, both } from "./camera.js";
import { element } from "./elements.js";

/** The bytes of the 256 colours that come before a picture's shades. */
const PALETTE_BYTES = 768;
const SMALLEST_MARK = 9;

/** @param {HTMLCanvasElement} canvas */
export function contextOf(canvas) {
  const context = canvas.getContext("2d");
  if (!context) {
    throw new Error("this browser cannot draw on a canvas");
  }
  return context;
}

export class Stage {
  camera = new Camera();
  /** @type {Picture | null} */ picture = null;
  /** The cell under the pointer. @type {Spot | null} */ point = null;
  /** The cell whose weights are shown. @type {Spot | null} */ pin = null;
  /** The brush's radius in cells, or 0 for no brush. */
  brush = 0;
  samples = element("canvas");
  image = new ImageData(1, 1);
  lattice = element("canvas", { class: "lattice", "aria-hidden": "true" });
  marks = element("canvas", {
    class: "marks",
    tabindex: "0",
    role: "application",
    "aria-label": "The lattice. Arrow keys move between cells, and Enter uses the tool.",
  });

  /** @param {() => void} changed Asks for a new drawing, and a new look. */
  constructor(changed) {
    this.changed = changed;
    this.root = element("div", { class: "stage" }, this.lattice, this.marks);
    this.observer = new ResizeObserver(changed);
    this.observer.observe(this.root);
  }

  /**
   * @param {Picture} picture
   * @param {Uint8Array} payload
   * @param {number} channels
   */
  take(picture, payload, channels) {
    const [height, width] = picture.size;
    if (this.image.width !== width || this.image.height !== height) {
      this.image = new ImageData(width, height);
    }
    const pixels = this.image.data;
    for (let pixel = 0; pixel < width * height; pixel++) {
      const colour = channels === 3 ? PALETTE_BYTES + 3 * pixel : 3 * payload[PALETTE_BYTES + pixel];
      pixels[4 * pixel] = payload[colour];
      pixels[4 * pixel + 1] = payload[colour + 1];
      pixels[4 * pixel + 2] = payload[colour + 2];
      pixels[4 * pixel + 3] = 255;
    }
    resize(this.samples, picture.size);
    contextOf(this.samples).putImageData(this.image, 0, 0);
    this.picture = picture;
  }

  draw() {
    const { camera, picture } = this;
    camera.canvas = [Math.max(1, this.root.clientHeight), Math.max(1, this.root.clientWidth)];
    const context = this.cleared(this.lattice);
    if (picture) {
      const corner = camera.pixelAt(picture.start);
      // The last sample may stand for fewer cells than the others.
      const cells = both((axis) =>
        Math.min(picture.size[axis] * picture.stride[axis], camera.extents[axis] - picture.start[axis]),
      );
      const [rows, columns] = both((axis) => cells[axis] / picture.stride[axis]);
      const [height, width] = both((axis) => cells[axis] * camera.scale[axis]);
      context.imageSmoothingEnabled = false;
      context.drawImage(this.samples, 0, 0, columns, rows, corner[1], corner[0], width, height);
    }
    this.drawMarks();
  }

  /** @param {HTMLCanvasElement} canvas */
  cleared(canvas) {
    resize(
      canvas,
      both((axis) => Math.round(this.camera.canvas[axis] * devicePixelRatio)),
    );
    const context = contextOf(canvas);
    context.reset();
    context.scale(devicePixelRatio, devicePixelRatio);
    return context;
  }

  drawMarks() {
    const context = this.cleared(this.marks);
    const { camera, point, pin } = this;
    /** @param {Spot} cell */
    const middle = (cell) => camera.pixelAt(both((axis) => cell[axis] + 0.5));
    /** @param {Spot} cell */
    const box = (cell) => {
      const [height, width] = both((axis) => Math.max(camera.scale[axis], SMALLEST_MARK));
      const [y, x] = middle(cell);
      context.rect(x - width / 2, y - height / 2, width, height);
    };
    if (point && this.brush > 0) {
      const [y, x] = middle(point);
      context.arc(x, y, this.brush * camera.scale[1], 0, 2 * Math.PI);
    } else if (point) {
      box(point);
    }
    if (pin && this.picture) {
      box(pin);
    }
    // Light on dark shows over any colour.
    context.lineWidth = 3;
    context.strokeStyle = "#000a";
    context.stroke();
    context.lineWidth = 1.25;
    context.strokeStyle = "#fff";
    context.stroke();
  }
}

/**
 * Setting a size drops the canvas's memory, even if it is the same.
 * @param {HTMLCanvasElement} canvas
 * @param {Spot} size
 */
export function resize(canvas, [height, width]) {
  if (canvas.width !== width || canvas.height !== height) {
    canvas.width = width;
    canvas.height = height;
  }
}
