// The entry point for a replay: a visit to a recorded site, offline, in which the page is shown another device.
// It takes `installStealth` from stealth.js, the other device's answers from substitutes.js, repeatable
// time and chance from pins.js, and a stand-in for WebSocket from sockets.js.
//
// This bundle runs after the crawl's, so its wrappers are around the crawl's hooks, and a hooked API that it calls is
// logged as the page's call. The files of trace/ change what the page sees on purpose, and don't keep to the rules for
// hooks in natives.js.

/**
 * @typedef {object} ReplayExtras What a replay needs besides the device.
 * @property {number} epoch What `Date.now()` is when a page starts.
 * @property {string} secret Marks the messages, as in crawl/channel.js.
 */

/** @typedef {DeviceSettings & ReplayExtras} ReplaySettings */

/**
 * @typedef {["note", "changed", name: string]} ChangedMessage
 *   The page was given a changed answer for this API or surface. It is sent once for each name.
 * @typedef {["note", "socket", url: string, data: string]} SocketMessage
 *   The page opened a WebSocket with these protocols, or sent this data on one.
 */

/**
 * Makes this realm another device, with time and chance pinned.
 * @param {ReplaySettings} settings
 */
function startReplay(settings) {
  const isFirstRun = installStealth(settings.handshake);
  if (!isFirstRun) return;

  const { trace } = console;
  /** @param {ChangedMessage | SocketMessage} message */
  const send = (message) => trace(settings.secret, quote(message));

  const changedNames = new Set();
  /** @type {OnChanged} */
  function onChanged(name) {
    if (changedNames.has(name)) return;
    changedNames.add(name);
    send(["note", "changed", name]);
  }

  substituteDevice(settings, onChanged);
  pinRandomNumbers();
  pinClocks(settings.epoch);
  pinTimers();
  pinLoadMeasurements(settings.epoch);
  replaceWebSocket((url, data) => send(["note", "socket", url, data]));
}
