// Says in words what the lattice shows now, and what to try. It promises nothing about later steps.

/** @import { Pattern, Progress, Recall, Scene } from "./types.js" */

import { rounded } from "./elements.js";
import { withUnit } from "./values.js";

export const EMPTY_HINT = "Drop a picture, several pictures, a folder, a rule, a memory or a Life pattern here.";
/** Below this overlap, a pattern is no nearer than chance would have it. */
const LEAST_OVERLAP = 0.05;

/**
 * Only what is whole may read as 0 or 100.
 * @param {number} share
 */
function shareInWords(share) {
  if (share < 0.01 || (share > 0.99 && share < 1)) {
    return share < 0.01 ? "under 1%" : "over 99%";
  }
  return `${Math.round(100 * share)}%`;
}

/**
 * @param {Scene} scene
 * @param {Pattern[]} patterns
 * @param {Recall} recall
 * @param {number} steps
 */
function ofMemory({ kind, start }, patterns, { nearest, overlaps, wrong_share, was_damaged }, steps) {
  const { name } = patterns[nearest];
  if (overlaps[nearest] < LEAST_OVERLAP) {
    return "The lattice is like none of the patterns.";
  }
  if (wrong_share > 0) {
    return `Nearest is ${name}, with ${shareInWords(wrong_share)} of its cells wrong or unknown.`;
  }
  if (kind === "cycle" || !was_damaged || steps === 0) {
    return `This is ${name}, whole.`;
  }
  return nearest === start ? `${name} came back exactly.` : `${name} came back, not ${patterns[start].name}.`;
}

/** @param {Progress} progress */
function ofLearning({ has_failed, is_diverging }) {
  if (has_failed) {
    return "Learning has blown up.";
  }
  return is_diverging
    ? "Learning diverges: the error swings or grows."
    : "Each cell corrects its own weights, to bring the lattice to the target.";
}

/**
 * @param {Scene} scene
 * @param {Progress} progress
 */
export function verdictOn(scene, progress) {
  const { recall, distance, steps } = progress;
  if (scene.is_learning) {
    return ofLearning(progress);
  }
  if (recall && scene.patterns) {
    return ofMemory(scene, scene.patterns, recall, steps);
  }
  if (distance) {
    const size = withUnit(rounded(distance.largest, distance.largest < 10 ? 2 : 3), scene.keys[0].units);
    const verdict = distance.is_near ? "has reached its target: no cell is off by over" : "is off its target by up to";
    return `The weights are frozen, and the replay ${verdict} ${size}.`;
  }
  if (scene.findings) {
    return "The rule that was found for these data. Any inputs keep their last values.";
  }
  if (scene.kind === "forecast") {
    return "Departures from the normal. Each step of the local weights carries them a frame ahead.";
  }
  return scene.kind === "system" ? "A known system, run as a rule with weights." : "The rule's weights are frozen.";
}

/**
 * @param {Scene} scene
 * @param {Progress} progress
 */
export function hintOn({ kind, is_learning, is_line, patterns, findings }, { has_failed, is_diverging }) {
  const time = is_line ? "Time runs down, a row for each step. " : "";
  if (is_learning) {
    return time + (has_failed || is_diverging ? "Try a lower Rate." : "");
  }
  const lost = patterns?.filter(({ is_held }) => !is_held).length;
  if (kind === "cycle" && lost) {
    return `${time}The cycle is broken: ${lost} of its frames do not lead to the next.`;
  }
  const lead = kind === "cycle" ? "Each frame leads to the next. " : "";
  return `${time}${lead}Drag to ${kind === "system" || findings ? "change its cells" : "damage it"}.`;
}
