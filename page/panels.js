// The panels for the disturbances, for a found rule, and for saving.

/** @import { Controls, Progress, Scene, Send } from "./types.js" */

import { Slider, button, calmButton, element, panel, setText } from "./elements.js";

export class DisturbancesPanel {
  /** The memory that lost weights take, if that is much. @type {string | null} */ cost = null;
  isAllowed = false;
  costText = element("p", { class: "note" });
  allow = button("Allow", () => this.ask(true), { "aria-label": "Allow lost weights" });
  costRow = element("div", { class: "row spread cost", hidden: "" }, this.costText, this.allow);

  /** @param {Send} send */
  constructor(send) {
    const percent = (/** @type {number} */ share) => `${Math.round(100 * share)}%`;
    const disturb = (/** @type {string} */ name) => (/** @type {number} */ value) =>
      send({ type: "disturb", [name]: value });
    this.rate = new Slider("Update rate", [0.02, 1, 0.02], percent, disturb("update_rate"));
    this.noise = new Slider("Noise", [0, 1, 0.01], (sigma) => sigma.toFixed(2), disturb("noise"));
    this.lost = new Slider("Lost weights", [0, 0.9, 0.05], percent, disturb("drop_weights"), "change");
    this.root = panel(
      "Disturbances",
      element("div", { class: "stack" }, this.rate.root, this.noise.root, this.lost.root, this.costRow),
    );
  }

  /** @param {Scene} scene */
  show({ cost_of_losing, kind, findings }) {
    this.rate.root.hidden = kind === "equations";
    this.noise.root.hidden = kind === "classes";
    this.lost.root.hidden = findings !== null;
    const isAllowed = this.isAllowed && cost_of_losing === this.cost;
    this.cost = cost_of_losing;
    this.costRow.hidden = !this.cost;
    setText(this.costText, `Losing weights takes ${this.cost} of memory.`);
    this.ask(isAllowed);
  }

  /** @param {boolean} isAllowed */
  ask(isAllowed) {
    this.isAllowed = this.allow.hidden = isAllowed;
    this.lost.input.disabled = Boolean(this.cost) && !isAllowed;
  }

  /** @param {Controls} controls */
  follow(controls) {
    // Another tab has allowed it, or this one before a reload.
    if (controls.drop_weights > 0) {
      this.ask(true);
    }
    this.rate.set(controls.update_rate);
    this.noise.set(controls.noise);
    this.lost.set(controls.drop_weights);
  }
}

export class FindingsPanel {
  lines = element("div", { class: "stack findings" });
  root = panel("What was found", this.lines);

  /** @param {Scene} scene */
  show({ findings }) {
    this.root.hidden = findings === null;
    this.lines.replaceChildren(...(findings ?? []).map((line) => element("p", {}, line)));
  }
}

const DOWNLOADS = { rule: "Rule", state: "State", picture: "Picture", gif: "GIF", input: "Example's files" };

export class SavingPanel {
  commands = element("pre", { class: "commands", tabindex: "0", role: "group", "aria-label": "Command line" });
  edited = element(
    "p",
    { class: "note" },
    "The brush or a slider has changed this run on the way, which no command repeats. Save the state to go on from it.",
  );

  /** @param {Send} send */
  constructor(send) {
    this.buttons = Object.entries(DOWNLOADS).map(([what, name]) =>
      calmButton(name, () => send({ type: "save", what }), { value: what, "aria-label": `Save ${name}` }),
    );
    this.buttons
      .find(({ value }) => value === "gif")
      ?.setAttribute("title", "This run from its start, up to 300 frames");
    // Browsers give the clipboard only to some pages. Selected text can be copied on any.
    const select = () => getSelection()?.selectAllChildren(this.commands);
    const copy = button("Copy", () =>
      navigator.clipboard ? navigator.clipboard.writeText(this.commands.textContent ?? "").catch(select) : select(),
    );
    const heading = element("div", { class: "row spread" }, element("h2", {}, "The same as commands"), copy);
    this.root = element("section", { class: "panel", "aria-label": "Commands" }, heading, this.commands, this.edited);
    const buttons = element("div", { class: "segments" }, ...this.buttons);
    this.bar = element("fieldset", { class: "saving", "aria-label": "Save" }, element("h2", {}, "Save"), buttons);
  }

  /** @param {Scene} scene */
  show(scene) {
    for (const one of this.buttons) {
      one.hidden = one.value === "input" && !scene.has_files;
    }
  }

  /** @param {Progress} progress */
  update(progress) {
    if (this.commands.textContent !== progress.commands.join("\n")) {
      // A browser would break a flag at its hyphens.
      const words = (/** @type {string} */ line) =>
        line.split(/(\s)/).map((word) => (word.trim() ? element("span", {}, word) : word));
      const last = progress.commands.length - 1;
      const lines = progress.commands.map((line, index) => (index < last ? `${line}\n` : line));
      this.commands.replaceChildren(...lines.map((line) => element("code", {}, ...words(line))));
    }
    this.edited.hidden = !progress.is_edited;
  }
}
