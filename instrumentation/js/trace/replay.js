// The entry point for a replay: a visit to a recorded site, offline, in which the page is shown another device.
// It takes `installStealth` from stealth.js, the other device's answers from substitutes.js and fonts.js, repeatable
// time and chance from pins.js, and a stand-in for WebSocket from sockets.js.
//
// This bundle runs after the crawl's, so its wrappers are around the crawl's hooks, and a hooked API that it calls is
// logged as the page's call. The files of trace/ change what the page sees on purpose, and don't keep to the rules for
// hooks in natives.js.

/**
 * @typedef {object} ReplaySettings The device from crawler/tracing, and what script.py adds to it.
 * @property {number} epoch What `Date.now()` is when a page starts.
 * @property {number} variant FIRST_DEVICE or SECOND_DEVICE.
 * @property {Record<string, any>} values For some APIs or surfaces, what they answer.
 * @property {string[]} altered APIs or surfaces whose real answer is changed a little.
 * @property {string[]} fonts Families in lower case. They seem installed on the first device, and not on the second.
 * @property {string[]} features Media features for which `matchMedia` answers the opposite.
 * @property {string} secret Marks the messages, as in crawl/channel.js.
 * @property {string} handshake See `installStealth`.
 * @property {Entry[]} entries
 */

/**
 * @typedef {["note", "changed", name: string]} ChangedMessage
 *   The page was given a changed answer for this API or surface. It is sent once for each name.
 * @typedef {["note", "socket", url: string, data: string]} SocketMessage
 *   The page opened a WebSocket with these protocols, or sent this data on one.
 */

/** @typedef {(name: string) => void} OnChanged Is told of an API or surface whose answer the page got changed. */

// The two other devices lie on either side of the real one, so that most of a script's branches turn on one of them.
const FIRST_DEVICE = 1;
const SECOND_DEVICE = 2;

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

  substituteCatalogue(settings, onChanged);
  substituteFonts(settings, onChanged);
  for (const feature of settings.features) {
    invertMediaFeature(feature, onChanged);
  }
  pinRandomNumbers();
  pinClocks(settings.epoch);
  pinTimers();
  pinLoadMeasurements(settings.epoch);
  replaceWebSocket((url, data) => send(["note", "socket", url, data]));
}
