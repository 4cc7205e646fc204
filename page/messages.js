// A message is the length of its header as 4 bytes, lowest first, then that header as JSON, and then any payload.

/** @import { Header } from "./types.js" */

/**
 * @param {object} header
 * @param {Uint8Array} payload
 */
export function pack(header, payload = new Uint8Array()) {
  const text = new TextEncoder().encode(JSON.stringify(header));
  const message = new Uint8Array(4 + text.length + payload.length);
  new DataView(message.buffer).setUint32(0, text.length, true);
  message.set(text, 4);
  message.set(payload, 4 + text.length);
  return message;
}

/**
 * @param {Uint8Array<ArrayBuffer>} message
 * @returns {[Header, Uint8Array<ArrayBuffer>]}
 */
export function unpack(message) {
  const end = 4 + new DataView(message.buffer, message.byteOffset).getUint32(0, true);
  return [JSON.parse(new TextDecoder().decode(message.subarray(4, end))), message.subarray(end)];
}
