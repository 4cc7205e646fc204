// Builds elements. A string always becomes text, never markup.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} attributes
 * @param {(Node | string)[]} children
 */
export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    made.setAttribute(name, value);
  }
  made.append(...children);
  return made;
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children
 */
export function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) {
    made.setAttribute(name, String(value));
  }
  made.append(...children);
  return made;
}

/** @param {string} path */
export function icon(path) {
  return shape("svg", { viewBox: "0 0 16 16", class: "icon", "aria-hidden": "true" }, shape("path", { d: path }));
}

/**
 * @param {Node | string} content
 * @param {() => void} action
 * @param {Record<string, string>} attributes
 */
export function button(content, action, attributes = {}) {
  const made = element("button", { type: "button", ...attributes }, content);
  made.addEventListener("click", action);
  return made;
}

/**
 * One for which a double click counts once.
 * @param {string} label
 * @param {() => void} action
 * @param {Record<string, string>} attributes
 */
export function calmButton(label, action, attributes = {}) {
  const made = element("button", { type: "button", ...attributes }, label);
  made.addEventListener("click", (event) => event.detail > 1 || action());
  return made;
}

/**
 * @param {string} title
 * @param {(Node | string)[]} children
 */
export function panel(title, ...children) {
  return element("section", { class: "panel", "aria-label": title }, element("h2", {}, title), ...children);
}

/**
 * Leaves equal text alone, so that a selection lasts and a screen reader does not repeat it.
 * @param {Element} target
 * @param {string} text
 */
export function setText(target, text) {
  if (target.textContent !== text) {
    target.textContent = text;
  }
}

/**
 * @param {number} value
 * @param {number} digits
 */
export function rounded(value, digits = 3) {
  const size = Math.abs(value);
  const isExtreme = size !== 0 && (size < 1e-3 || size >= 1e6);
  return isExtreme ? value.toExponential(digits - 1) : String(Number(value.toPrecision(digits)));
}

/**
 * @param {number} value
 * @param {number} low
 * @param {number} high
 */
export function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

export class Slider {
  /** The user is moving it. */
  isHeld = false;

  /**
   * @param {string} label
   * @param {[number, number, number]} range The least, the greatest and the step.
   * @param {(value: number) => string} describe
   * @param {(value: number) => void} action
   * @param {"input" | "change"} when While it is dragged, or once it is let go.
   */
  constructor(label, [min, max, step], describe, action, when = "input") {
    this.describe = describe;
    this.input = element("input", {
      type: "range",
      min: `${min}`,
      max: `${max}`,
      step: `${step}`,
      "aria-label": label,
    });
    this.output = element("span", { class: "value", "aria-hidden": "true" });
    this.root = element("label", { class: "slider" }, element("span", {}, label), this.input, this.output);
    this.input.addEventListener("input", () => {
      this.isHeld = true;
      this.label();
      if (when === "input") {
        action(this.value);
      }
    });
    // A drag that ends where it began is no change to a browser.
    for (const ending of ["change", "pointerup", "blur"]) {
      this.input.addEventListener(ending, () => {
        if (this.isHeld && when === "change") {
          action(this.value);
        }
        this.isHeld = false;
      });
    }
  }

  get value() {
    return this.input.valueAsNumber;
  }

  /**
   * The user's hand comes first.
   * @param {number} value
   */
  set(value) {
    if (!this.isHeld) {
      this.input.valueAsNumber = value;
      this.label();
    }
  }

  /** @param {number} notches */
  nudge(notches) {
    this.input.stepUp(notches);
    this.input.dispatchEvent(new Event("input"));
    this.input.dispatchEvent(new Event("change"));
  }

  label() {
    const text = this.describe(this.value);
    setText(this.output, text);
    this.input.setAttribute("aria-valuetext", text);
  }
}
