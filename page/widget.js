// The page as a notebook's widget, through anywidget. Each of its views is a tab of its own.

import { App, isBrowserTooOld } from "./app.js";

/** Jupyter loses messages when its connection drops. So after so many milliseconds of silence, a view asks again. */
const SILENCE = 3000;

/**
 * @typedef {object} WidgetModel
 * @property {(content: object, callbacks?: object, buffers?: ArrayBuffer[]) => void} send
 * @property {(event: string, listener: Function) => void} on
 * @property {(event: string, listener: Function) => void} off
 */

/** @param {{model: WidgetModel, el: HTMLElement}} view */
function render({ model, el }) {
  if (isBrowserTooOld()) {
    el.append("This browser is too old for the view. Use a newer one.");
    return undefined;
  }
  const tab = crypto.getRandomValues(new Uint32Array(1))[0];
  const root = el.appendChild(document.createElement("div"));
  // JupyterLab leaves the keys to an element that has this.
  root.dataset.lmSuppressShortcuts = "true";
  const app = new App(root, (message) => app.isLost || model.send({ tab }, undefined, [message.buffer]), true);
  /** @type {(content: {tab: number}, buffers: DataView<ArrayBuffer>[]) => void} */
  const listen = (content, [bytes]) => {
    if (content.tab === tab) {
      app.receive(new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength));
    }
  };
  let framesBefore = 0;
  const reminder = setInterval(() => {
    if (app.frames === framesBefore && !document.hidden) {
      app.look(true);
    }
    framesBefore = app.frames;
  }, SILENCE);
  const lose = () => app.lose("The kernel has stopped. Run this cell again.");
  model.on("msg:custom", listen);
  model.on("comm_live_update", lose);
  return () => {
    model.off("msg:custom", listen);
    model.off("comm_live_update", lose);
    clearInterval(reminder);
    app.close();
    if (!app.isLost) {
      model.send({ tab });
    }
  };
}

export default { render };
