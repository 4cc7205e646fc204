// What the page has to say: warnings above the lattice, and over it an error and the work under way.

/** @import { Job, Send } from "./types.js" */

import { button, calmButton, element, setText } from "./elements.js";

export class Notices {
  /** The warnings that were last given. They stay dismissed for as long as they are the same. */
  given = "";
  /** @type {Job | null} */ work = null;
  list = element("ul");
  errorText = element("span");
  jobLabel = element("span");
  jobBar = element("progress", { "aria-label": "Progress" });

  /**
   * @param {Send} send
   * @param {() => void} dismissError
   */
  constructor(send, dismissError) {
    const hide = button("Hide", () => (this.warnings.hidden = true), { "aria-label": "Hide the warnings" });
    const cancel = calmButton("Cancel", () => send({ type: "cancel", job: this.work?.number }));
    this.dismiss = button("Dismiss", dismissError);
    /** @type {HTMLElement} */
    this.warnings = element("div", { class: "warnings", role: "status", hidden: "" }, this.list, hide);
    this.error = element("div", { class: "notice", role: "alert", hidden: "" }, this.errorText, this.dismiss);
    this.job = element("div", { class: "job", role: "status", hidden: "" }, this.jobLabel, this.jobBar, cancel);
    const floating = element("div", { class: "floating" }, this.error, this.job);
    this.root = element("div", { class: "notices" }, this.warnings, floating);
  }

  /** @param {string[]} warnings */
  warn(warnings) {
    if (this.given !== warnings.join("\n")) {
      this.given = warnings.join("\n");
      this.list.replaceChildren(...warnings.map((warning) => element("li", {}, warning)));
      this.warnings.hidden = warnings.length === 0;
    }
  }

  /**
   * @param {string | null} error
   * @param {Job | null} job
   * @param {boolean} isLost Then the error is why, and it stays.
   */
  update(error, job, isLost) {
    this.work = job;
    this.error.hidden = !error;
    this.dismiss.hidden = isLost;
    this.job.hidden = !job;
    setText(this.errorText, error ?? "");
    setText(this.jobLabel, job?.label ?? "");
    if (typeof job?.share === "number") {
      this.jobBar.value = job.share;
    } else {
      this.jobBar.removeAttribute("value");
    }
  }
}
