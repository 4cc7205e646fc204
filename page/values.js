// Values in the data's own units: under the pointer, and in the key of the colours.

/** @import { Key, Point, Units } from "./types.js" */

import { element, rounded } from "./elements.js";

/** The stops of a colour bar. */
const STOPS = 16;

/**
 * @param {string} number
 * @param {Units} units
 */
export function withUnit(number, { unit }) {
  return unit ? `${number} ${unit}` : number;
}

/**
 * @param {number} value
 * @param {Units} units
 * @param {number} digits
 */
function numberIn(value, units, digits) {
  return units.is_whole ? String(Math.round(value)) : rounded(value, digits);
}

/**
 * @param {Point} point
 * @param {Units} units
 */
export function describePoint({ place, values }, units) {
  const named = values.map((value, channel) => `${units.names[channel]} ${numberIn(value ?? NaN, units, 4)}`);
  return `(${place.join(", ")})  ${values.includes(null) ? "unknown" : withUnit(named.join(", "), units)}`;
}

/** @param {number[]} colour */
export function rgb(colour) {
  return `rgb(${colour.join(" ")})`;
}

/** @param {number[][]} colours */
export function gradient(colours) {
  const stop = (/** @type {number} */ index) => colours[Math.round((index * (colours.length - 1)) / STOPS)];
  return `linear-gradient(to right, ${Array.from({ length: STOPS + 1 }, (_, index) => rgb(stop(index))).join(", ")})`;
}

/** @param {Key} key */
export function colourKey({ scale, unknown, units }) {
  const parts = [];
  if (scale) {
    const bar = element("span", { class: "bar" });
    bar.style.background = gradient(scale.colours);
    const [low, high] = scale.ends.map((end) => numberIn(end, units, 4));
    parts.push(`${units.names[0]} ${low}`, bar, units.is_whole ? high : withUnit(high, units));
  }
  if (unknown) {
    const swatch = element("span", { class: "swatch" });
    swatch.style.background = rgb(unknown);
    parts.push(swatch, "unknown");
  }
  return parts.map((part) => (typeof part === "string" ? element("span", {}, part) : part));
}
