// Carries messages from the hooks to the crawler. It takes the saved built-ins from natives.js, `nativeToString`
// from stealth.js, and stack keys from stacks.js.
//
// The channel is the console: the debugger adds the true stack to each message, and the page gets no new global.
// A message is logged as two arguments, the secret and a JSON array. The crawler ignores whatever lacks the secret,
// and crawler/recording reads the rest. These are the arrays:

/**
 * @typedef {["ready", realmId: string, absentApis: string[]]} ReadyMessage
 *   The hooks are in place in this realm.
 * @typedef {["failed", error: string]} FailedMessage
 *   They could not be installed, so the visit can't be trusted.
 * @typedef {["call", rowId: number, api: string, args: any[] | null, receiver: object | null]} CallMessage
 *   One call. `args` is null if the caller has used too many different ones. recorder.js defines a row.
 * @typedef {["repeats", ...counts: [rowId: number, count: number][]]} RepeatsMessage
 *   How many more calls some rows have had since the last message about them.
 * @typedef {["made", kind: CreationKind, text: string]} MadeMessage
 *   The scripts on the stack are the initiators of something: see initiators.js.
 * @typedef {["cap", name: CapName]} CapMessage
 *   A limit was reached, so something goes unrecorded. docs/capture.md explains the names.
 * @typedef {["from", realmId: string, ...message: any[]]} RelayedMessage
 *   One of the above, logged by another window on behalf of the realm with this id.
 */

/** @typedef {"arguments" | "calls" | "provenance" | "repeats"} CapName */

/**
 * @typedef {object} Channel A message is given as `items`: the JSON of its array, without the outer brackets.
 * @property {(items: string) => void} send
 * @property {(items: string) => void} sendWithAsyncStack Also carries the stack that scheduled the running task.
 * @property {(name: CapName, stackKey?: string) => void} reportCap Sends a CapMessage, the first time for each name.
 * @property {() => boolean} isRelayed Whether messages now go through another window.
 */

/**
 * Opens this realm's channel to the crawler.
 * @param {string} secret
 * @param {string} realmId
 * @returns {Channel}
 */
function openChannel(secret, realmId) {
  const { debug, trace } = console;
  const relayIfNeeded = createRelay();
  const reportedCaps = bare();

  /**
   * @param {string} items
   * @param {Function} log The console's function to use, unless the message is relayed.
   */
  function send(items, log = debug) {
    const relay = relayIfNeeded();
    if (relay) {
      relay(secret, `["from","${realmId}",${items}]`);
    } else {
      log(secret, `[${items}]`);
    }
  }

  /** @param {string} items */
  function sendWithAsyncStack(items) {
    // Of the console's functions, only `trace` carries that stack.
    send(items, trace);
  }

  /**
   * @param {CapName} name
   * @param {string} stackKey That of the call that reached the limit.
   */
  function reportCap(name, stackKey = stackKeyOf(captureCallSites(callAround))) {
    // An anonymous stack may be a defence's. The crawler ignores its cap, so that must not stand for the page's.
    const key = stackKey[0] === ANONYMOUS_STACK_MARK ? name + stackKey : name;
    if (reportedCaps[key]) return;
    sendWithAsyncStack(`"cap","${name}"`);
    reportedCaps[key] = true;
  }

  function isRelayed() {
    return relayIfNeeded() !== undefined;
  }

  return { send, sendWithAsyncStack, reportCap, isRelayed };
}

/**
 * Prepares for when this window's own console can't be relied on. That of a removed frame is no longer heard, and
 * that of a blank pop-up may close before it is. Such a window logs through a relay: a window that outlives it.
 * @returns {() => Function | undefined} Gives the relay's logging function, if it is needed now and can be used.
 */
function createRelay() {
  if (!realm.document) return () => undefined;
  const isTopLevel = realm.parent === realm;
  const relay = findRelayWindow(isTopLevel ? realm.opener : realm.parent);
  if (!relay) return () => undefined;

  // A document has no window once its frame has been removed.
  const windowOf = saveMember("Document", "defaultView");
  const urlOf = saveMember("Document", "URL");
  return () => {
    const isRemoved = !windowOf(realm.document);
    const isBlankPopup = isTopLevel && urlOf(realm.document) === "about:blank";
    if (!isRemoved && !isBlankPopup) return undefined;
    return windowOf(relay.document) ? relay.log : undefined;
  };
}

/**
 * Climbs from a window through its parents, for as long as they are of this origin and their `console.dirxml` is still
 * the browser's own. Their scripts have run already, and a function of theirs must never be given the secret.
 * @param {any} nearestWindow This window's parent or opener, or null.
 * @returns {{document: any, log: Function} | undefined} The document and `console.dirxml` of the last such window.
 */
function findRelayWindow(nearestWindow) {
  let relay;
  let candidate = nearestWindow;
  try {
    while (candidate) {
      const candidateConsole = descriptorOf(candidate, "console").value;
      const log = descriptorOf(candidateConsole, "dirxml").value;
      const isNative = apply(nativeToString, log, []) === "function dirxml() { [native code] }";
      if (!isNative) break;
      relay = { document: candidate.document, log };

      const { parent } = candidate;
      if (parent === candidate) break;
      candidate = parent;
    }
  } catch {
    // That window is another origin's.
  }
  return relay;
}
