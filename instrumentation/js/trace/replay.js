// The entry point for a replay: a visit to a recorded site, offline, in which the page is shown another device.
// It takes `installStealth` from stealth.js, the other device's answers from substitutes.js, repeatable
// time and chance from pins.js and timers.js, the inputs of hashes and encoders from texts.js, and a stand-in for
// WebSocket from sockets.js.
//
// This bundle runs after the crawl's, so its wrappers are around the crawl's hooks, and a hooked API that it calls is
// logged as the page's call. The files of trace/ change what the page sees on purpose, and don't keep to the rules for
// hooks in natives.js.

/**
 * @typedef {object} ReplayExtras What a replay needs besides the device.
 * @property {number} epoch What `Date.now()` is when a page starts.
 * @property {string[]} salted The ids of the watched texts that are to be salted: see texts.js.
 * @property {string} secret Marks the messages, as in crawl/channel.js.
 */

/** @typedef {DeviceSettings & ReplayExtras} ReplaySettings */

/**
 * @typedef {["note", "changed", name: string]} ChangedMessage
 *   The page was given a changed answer for this API or surface. It is sent once for each name.
 * @typedef {["note", "socket", url: string, data: string]} SocketMessage
 *   The page opened a WebSocket with these protocols, or sent this data on one.
 * @typedef {["note", "message"]} ForeignMessage
 *   This realm has read a message that may be from another origin. It is sent once.
 * @typedef {["note", "text", id: string, text: string]} TextMessage
 *   The page gave this text to a hash or an encoder.
 */

/**
 * Makes this realm another device, with time and chance pinned.
 * @param {ReplaySettings} settings
 */
function startReplay(settings) {
  const isFirstRun = installStealth(settings.handshake);
  if (!isFirstRun) return;

  const { debug, trace } = console;
  /** @param {ChangedMessage | SocketMessage | ForeignMessage | TextMessage} message */
  function send(message) {
    // Only `trace` carries the stack that scheduled the running task, and only a socket's sender needs that.
    const log = message[1] === "socket" ? trace : debug;
    // The page may have given arrays a `toJSON`, so the items are quoted one by one.
    const items = message.map((item) => quote(item));
    log(settings.secret, `[${items}]`);
  }

  const changedNames = new Set();
  /** @type {OnChanged} */
  function onChanged(name) {
    if (changedNames.has(name)) return;
    changedNames.add(name);
    send(["note", "changed", name]);
  }

  substituteDevice(settings, onChanged);
  pinRandomNumbers();
  pinEncryption();
  pinClocks(settings.epoch);
  pinAnimationFrames();
  replaceTimers();
  pinLoadMeasurements(settings.epoch);
  replaceWebSocket((url, data) => send(["note", "socket", url, data]));
  watchTexts(settings.salted, (id, text) => send(["note", "text", id, text]));
  noticeForeignMessage(() => send(["note", "message"]));
}

/**
 * Notices when this realm first reads a message from another origin, or from a port, which has none. The sending
 * side can't be hooked, since a frame gets the browser's own `postMessage` of any other origin's window.
 * @param {() => void} onFirstRead
 */
function noticeForeignMessage(onFirstRead) {
  let isNoticed = false;
  wrap(membersOf("MessageEvent"), "data", "get", (native, event) => {
    const data = apply(native, event, []);
    if (!isNoticed && event.origin !== realm.origin) {
      isNoticed = true;
      onFirstRead();
    }
    return data;
  });
}
