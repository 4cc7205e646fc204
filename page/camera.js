// Where the lattice lies on the canvas. Pairs are down and then across; lengths are in CSS pixels, or in cells.

/** @import { Scene, Spot } from "./types.js" */

import { clamp } from "./elements.js";

const LARGEST_CELL = 64;
/** The share of the canvas that the whole lattice takes. */
const FILL = 0.96;

/**
 * @param {(axis: 0 | 1) => number} work
 * @returns {Spot}
 */
export function both(work) {
  return [work(0), work(1)];
}

export class Camera {
  /** @type {Spot} */ extents = [1, 1];
  /** @type {Spot} */ canvas = [1, 1];
  /** @type {Spot} */ centre = [0.5, 0.5];
  /** 1 shows the whole lattice. */
  zoom = 1;
  /** A line's diagram always fills the height. */
  isLine = false;

  /** @param {Scene} scene */
  show(scene) {
    this.extents = [scene.rows, scene.columns];
    this.isLine = scene.is_line;
    this.fit();
    const focus = scene.focus ?? this.extents;
    this.zoom = Math.max(1, Math.min(...both((axis) => this.extents[axis] / focus[axis])));
  }

  fit() {
    this.zoom = 1;
    this.centre = both((axis) => this.extents[axis] / 2);
  }

  /**
   * Pixels for each cell.
   * @returns {Spot}
   */
  get scale() {
    const fitting = both((axis) => (FILL * this.canvas[axis]) / this.extents[axis]);
    const common = this.zoom * Math.min(...fitting);
    return this.isLine ? [fitting[0], this.zoom * fitting[1]] : [common, common];
  }

  /** @param {Spot} pixel */
  placeAt(pixel) {
    return both((axis) => this.centre[axis] + (pixel[axis] - this.canvas[axis] / 2) / this.scale[axis]);
  }

  /** @param {Spot} place */
  pixelAt(place) {
    return both((axis) => this.canvas[axis] / 2 + (place[axis] - this.centre[axis]) * this.scale[axis]);
  }

  /** @param {Spot} pixel */
  cellAt(pixel) {
    const cell = both((axis) => Math.floor(this.placeAt(pixel)[axis]));
    return cell.every((index, axis) => index >= 0 && index < this.extents[axis]) ? cell : null;
  }

  /** @param {Spot} pixels */
  pan(pixels) {
    const moved = both((axis) => clamp(this.centre[axis] - pixels[axis] / this.scale[axis], 0, this.extents[axis]));
    this.centre = [this.isLine ? this.centre[0] : moved[0], moved[1]];
  }

  /**
   * @param {number} factor
   * @param {Spot} pixel It keeps its cell.
   */
  zoomBy(factor, pixel = both((axis) => this.canvas[axis] / 2)) {
    const place = this.placeAt(pixel);
    const most = Math.max(1, (this.zoom * LARGEST_CELL) / this.scale[1]);
    this.zoom = clamp(this.zoom * factor, 1, most);
    this.pan(both((axis) => pixel[axis] - this.pixelAt(place)[axis]));
    if (this.zoom === 1) {
      this.fit();
    }
  }

  /** @param {Spot} cell */
  reveal(cell) {
    const pixel = this.pixelAt(both((axis) => cell[axis] + 0.5));
    this.pan(both((axis) => clamp(pixel[axis], 0, this.canvas[axis]) - pixel[axis]));
  }

  /** The cells on the canvas, at most one for each of its pixels. */
  window() {
    const stride = both((axis) => Math.ceil(1 / (this.scale[axis] * devicePixelRatio)));
    const first = this.placeAt([0, 0]);
    const last = this.placeAt(this.canvas);
    return {
      // Samples keep their cells while the camera moves, so that nothing shimmers.
      start: both((axis) => Math.max(0, Math.floor(first[axis] / stride[axis]) * stride[axis])),
      end: both((axis) => clamp(Math.ceil(last[axis]), 0, this.extents[axis])),
      stride,
    };
  }
}
