// The page as the program serves it.

import { App, isBrowserTooOld } from "./app.js";

/** The codes with which the program closes a socket. */
const STOPPED = 1001;
const FULL = 1013;
/** @type {Record<number, string>} */
const PARTINGS = {
  [STOPPED]: "The program has stopped. Start caw-gpu view again, and open the address that it prints.",
  [FULL]: "Too many tabs show this page. Close one, and this tab takes its place.",
};
const BROKEN =
  "The connection to the program is broken, and the page keeps trying. " +
  "If you have started the program again, open the new address that it printed.";
/** Milliseconds between tries. */
const RETRY_TIME = 1000;

function serve() {
  /** @type {WebSocket} */
  let socket;
  /** @param {Uint8Array<ArrayBuffer>} message */
  const transmit = (message) => {
    if (socket.readyState === WebSocket.OPEN) {
      socket.send(message);
    } else if (socket.readyState === WebSocket.CONNECTING) {
      // The page can be used before a slow connection stands.
      socket.addEventListener("open", () => socket.send(message));
    }
  };
  const app = new App(document.body.appendChild(document.createElement("main")), transmit, false);
  const connect = () => {
    socket = new WebSocket(`ws://${location.host}/socket${location.search}`);
    socket.binaryType = "arraybuffer";
    socket.addEventListener("open", () => app.redraw());
    socket.addEventListener("message", (event) => app.receive(new Uint8Array(event.data)));
    socket.addEventListener("close", ({ code }) => {
      app.lose(PARTINGS[code] ?? BROKEN);
      if (code !== STOPPED) {
        setTimeout(connect, RETRY_TIME);
      }
    });
  };
  connect();
}

// This note stands in the document, so that a browser that cannot even read the script shows it too.
const tooOld = document.querySelector(".caw-too-old");
if (isBrowserTooOld()) {
  tooOld?.classList.add("certain");
} else {
  tooOld?.remove();
  serve();
}
