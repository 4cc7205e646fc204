// The settings of learning, and the curve of its error.

/** @import { Controls, Progress, Scene, Send } from "./types.js" */

import { Slider, calmButton, element, panel, rounded, setText, shape } from "./elements.js";

const METHODS = { delta: "Delta rule", normalized: "Normalized", direct: "Direct" };
/** @type {Record<string, string>} */
const ENDINGS = { converged: "converged", "step-limit": "stopped at its limit", "memory-limit": "filled the memory" };
/** The curve's box within a chart of 280 by 110. */
const CHART = { left: 38, right: 276, top: 8, bottom: 92 };

export class LearningPanel {
  isLearning = false;
  chart = shape("svg", {
    viewBox: "0 0 280 110",
    class: "chart",
    role: "img",
    "aria-label": "E after each step of learning",
  });
  summary = element("p", { class: "note" });
  target = element("img", { class: "target", alt: "The target", title: "The target" });
  method = element(
    "select",
    { "aria-label": "Method" },
    ...Object.entries(METHODS).map(([value, name]) => element("option", { value }, name)),
  );
  /** The learning factor at a rate of 1. */
  usualEta = 1;
  /** What the chart shows. */
  drawn = "";

  /** @param {Send} send */
  constructor(send) {
    const learn = (/** @type {object} */ change) => send({ type: "learn", ...change });
    const describeRate = (/** @type {number} */ power) =>
      this.method.value === "direct" ? "none" : rounded(this.usualEta * 2 ** power);
    this.radius = new Slider("Radius", [1, 10, 1], String, (radius) => learn({ radius }), "change");
    this.rate = new Slider("Rate", [-5, 3, 0.5], describeRate, (power) => learn({ rate: 2 ** power }), "change");
    this.method.addEventListener("change", () => learn({ method: this.method.value }));
    const again = calmButton("Learn again", () => {
      learn({});
      send({ type: "play" });
    });
    this.freeze = calmButton("Freeze now", () => send({ type: "freeze" }));
    this.settings = element(
      "div",
      { class: "stack" },
      this.radius.root,
      this.rate.root,
      element("label", { class: "choice" }, element("span", {}, "Method"), this.method),
      element("div", { class: "row even" }, again, this.freeze),
    );
    this.root = panel(
      "Learning",
      this.chart,
      element("p", { class: "note" }, "E is the error: half the sum of each cell's squared distance from the target."),
      element("div", { class: "row" }, this.target, this.summary),
      this.settings,
    );
  }

  /** @param {Scene} scene */
  show({ usual_eta, target, is_learning }) {
    this.isLearning = is_learning;
    this.usualEta = usual_eta ?? 1;
    this.root.hidden = usual_eta === null && !target;
    this.settings.hidden = usual_eta === null;
    this.freeze.disabled = !is_learning;
    this.target.hidden = !target;
    if (target) {
      this.target.src = target;
    }
  }

  /** @param {Controls} controls */
  follow({ radius, method, rate }) {
    // Setting it would close its open list.
    if (this.method.value !== method) {
      this.method.value = method;
    }
    this.radius.set(radius);
    this.rate.set(Math.log2(rate));
    this.rate.input.disabled = method === "direct";
  }

  /** @param {Progress} progress */
  update({ errors, ending }) {
    const [steps, error] = errors[0] ?? [0, NaN];
    const state = this.isLearning ? ", so far" : `, when it ${ending ? ENDINGS[ending] : "was frozen"}`;
    // A file does not say why its learning ended.
    const when = this.settings.hidden ? "" : state;
    setText(
      this.summary,
      steps ? `E = ${rounded(error)} after ${steps} step${steps > 1 ? "s" : ""}${when}.` : "No step of learning yet.",
    );
    if (this.drawn !== `${steps} ${error}`) {
      this.drawn = `${steps} ${error}`;
      this.draw(errors, Math.max(steps, 10));
    }
  }

  /**
   * @param {[number, number][]} errors
   * @param {number} lastStep
   */
  draw(errors, lastStep) {
    const { left, right, top, bottom } = CHART;
    const powers = errors.map(([, error]) => Math.log10(Math.max(error, 1e-12)));
    const high = powers.length ? Math.ceil(Math.max(...powers)) : 1;
    const low = Math.min(high - 1, Math.floor(Math.min(...powers)));
    const points = errors.map(([step], index) => {
      const x = left + ((right - left) * step) / lastStep;
      return [x, bottom - ((bottom - top) * (powers[index] - low)) / (high - low)];
    });
    /** @type {(text: string, x: number, y: number) => SVGElement} */
    const label = (text, x, y) => shape("text", { x, y, "text-anchor": "end" }, text);
    this.chart.replaceChildren(
      shape("path", { class: "axes", d: `M${left} ${top}V${bottom}H${right}` }),
      shape("polyline", { class: "curve", points: points.join(" ") }),
      ...points.slice(0, 1).map(([cx, cy]) => shape("circle", { class: "last", cx, cy, r: 3 })),
      label(`1e${high}`, left - 5, top + 6),
      label("E", left - 5, (top + bottom) / 2 + 4),
      label(`1e${low}`, left - 5, bottom),
      label(`step ${lastStep}`, right, bottom + 14),
    );
  }
}
