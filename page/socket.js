// The page as the program serves it.

import { App } from "./app.js";

function connect() {
  const socket = new WebSocket(`ws://${location.host}/socket${location.search}`);
  socket.binaryType = "arraybuffer";
  /** @param {Uint8Array<ArrayBuffer>} message */
  const transmit = (message) => {
    if (socket.readyState === WebSocket.OPEN) {
      socket.send(message);
    }
  };
  const app = new App(document.body.appendChild(document.createElement("main")), transmit, false);
  socket.addEventListener("open", () => app.redraw());
  socket.addEventListener("message", (event) => app.receive(new Uint8Array(event.data)));
  socket.addEventListener("close", () =>
    app.lose("The program has stopped. Start caw-gpu view again, and open the address that it prints."),
  );
}

connect();
