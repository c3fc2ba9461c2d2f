// The crawl's entry point: installs the hooks, and sends the crawler what they see. It takes the hooks from core/,
// initiators.js, canvases.js and sounds.js, stack keys from stacks.js, the messages from channel.js, and the unload
// notes from unload.js.
//
// A "row" stands for all calls of one API with the same arguments and receiver from the same scripts. A row's first
// call is sent at once, since the page may be gone in a moment. Its repeats are only counted, and sent in batches.

// Limits for one realm, so that a page can't exhaust the crawler. docs/capture.md says what is lost at each.
const MAX_ROWS = 20000;
/** Past MAX_ROWS a new caller or API still gets a row, up to this many in all. */
const MAX_ROWS_WITH_NEW_CALLERS = 2 * MAX_ROWS;
/** For one caller and one API whose arguments select the surface, such as `getParameter`. */
const MAX_SURFACE_ROWS = 2500;
/** For one caller and any other API. */
const MAX_ARGUMENT_ROWS = 100;
/** How many calls of one row are sent singly if its stack names no file. */
const MAX_ANONYMOUS_CALLS_SENT = 1000;
const MAX_CREATIONS = 10000;
const MAX_CREATION_LENGTH = 2 ** 20;

/** The first batches of repeats are sent as soon as the running script ends. Later ones wait for a timer. */
const MAX_PROMPT_FLUSHES = 200;
const FLUSH_INTERVAL_MS = 100;
/** A script may never end, so a row with this many repeats is sent without waiting. */
const MAX_UNSENT_REPEATS = 2 ** 16;

/** The `details` of the one row that takes a caller's further calls of an API, once a limit is reached. */
const UNKNOWN_DETAILS = "null,null";

/**
 * @typedef {object} CallRow
 * @property {number} id Unique within the realm.
 * @property {string} details The arguments and the receiver, as two JSON texts joined by a comma.
 * @property {number} sentCalls How many of its calls had a message of their own.
 * @property {number} unsentRepeats How many are waiting for the next batch.
 */

/**
 * @typedef {object} RepeatCounter
 * @property {(row: CallRow) => void} count Counts one more call, and sees to it that the count is sent.
 * @property {() => void} flush Sends all waiting counts now.
 */

/**
 * @typedef {object} CrawlSettings What script.py passes.
 * @property {string} secret Marks the messages.
 * @property {string} handshake See `installStealth`.
 * @property {Entry[]} entries
 */

/**
 * Installs the crawl's hooks in this realm, and tells the crawler whether that worked.
 * @param {CrawlSettings} settings
 */
function startRecording({ secret, handshake, entries }) {
  const isFirstRun = installStealth(handshake);
  if (!isFirstRun) return;

  const realmId = `${Math.random()}`.slice("0.".length);
  const channel = openChannel(secret, realmId);
  const repeats = createRepeatCounter(channel);
  const noteIfUnloading = createUnloadNoteWriter(secret, realmId, repeats.flush);
  const observe = createCallObserver(channel, repeats, noteIfUnloading);
  onArgumentTruncated = () => channel.reportCap("arguments");

  try {
    // The catalogue comes last: the other hooks save native functions that it goes on to wrap.
    hookFonts(observe);
    hookInitiators(createCreationReporter(channel));
    const describers = { ...hookCanvases(observe), ...hookSounds() };
    const absentApis = hookCatalogue(entries, observe, describers);
    // This message is never relayed, since the crawler ties the realm's id to the window that logs it.
    console.debug(secret, `["ready","${realmId}",${quote(absentApis)}]`);
  } catch (error) {
    channel.send(`"failed",${quote(`${error}`)}`);
  }
}

/**
 * Makes the observer that sends each call, or counts it as a repeat. It runs on every hooked read, so keep it fast.
 * @param {Channel} channel
 * @param {RepeatCounter} repeats
 * @param {(callItems: string) => void} noteIfUnloading
 * @returns {Observer}
 */
function createCallObserver(channel, repeats, noteIfUnloading) {
  const rowFor = createRowTable(channel);

  /** @type {Observe} */
  function observe(api, args, selects, receiver, _value, pageStack) {
    let callSites = pageStack ?? captureCallSites(callAround);
    // A call that is only watched has no wrapper on the stack.
    if (isArray(callSites) && callSites.length === 0) callSites = captureCallSites(observe);
    const stackKey = stackKeyOf(callSites);

    const details = `${args},${receiver || "null"}`;
    const row = rowFor(stackKey, api, details, selects);
    if (!row) return;

    // Different scripts may share an anonymous stack's row, and only the debugger can tell their calls apart.
    const isAnonymous = stackKey[0] === ANONYMOUS_STACK_MARK;
    const maxSentCalls = isAnonymous ? MAX_ANONYMOUS_CALLS_SENT : 1;
    if (row.sentCalls >= maxSentCalls) {
      if (isAnonymous) channel.reportCap("repeats", stackKey);
      repeats.count(row);
      return;
    }

    row.sentCalls++;
    const callItems = `${row.id},"${api}",${row.details}`;
    const send = isAnonymous ? channel.sendWithAsyncStack : channel.send;
    send(`"call",${callItems}`);
    if (row.sentCalls === 1) noteIfUnloading(callItems);
  }

  return Object.assign(observe, { trace: captureCallSites });
}

/**
 * Makes the function that finds a call's row, or adds one within the limits. Past a limit it reports a cap, and gives
 * the caller's row of UNKNOWN_DETAILS, or no row if even that can't be added.
 * @param {Channel} channel
 * @returns {(stackKey: string, api: string, details: string, selects: boolean) => CallRow | undefined}
 */
function createRowTable(channel) {
  /**
   * By stack key and then by API, the group of rows that differ only in their details.
   * @type {Record<string, Record<string, {__proto__: null, size: number, rows: Record<string, any>}>>}
   */
  const groups = bare();
  let rowCount = 0;

  return (stackKey, api, details, selects) => {
    let groupOfApi = groups[stackKey];
    if (!groupOfApi) {
      if (rowCount >= MAX_ROWS_WITH_NEW_CALLERS) {
        channel.reportCap("calls", stackKey);
        return undefined;
      }
      groupOfApi = bare();
      groups[stackKey] = groupOfApi;
    }
    groupOfApi[api] ??= { __proto__: null, size: 0, rows: bare() };
    const group = groupOfApi[api];

    const knownRow = group.rows[details];
    if (knownRow) return knownRow;

    const maxGroupSize = selects ? MAX_SURFACE_ROWS : MAX_ARGUMENT_ROWS;
    const isOverLimit = group.size >= maxGroupSize || rowCount >= MAX_ROWS;
    if (isOverLimit && group.size > 0) {
      channel.reportCap(selects ? "calls" : "arguments", stackKey);
      details = UNKNOWN_DETAILS;
      if (group.rows[details]) return group.rows[details];
    }

    const row = { __proto__: null, id: rowCount, details, sentCalls: 0, unsentRepeats: 0 };
    group.rows[details] = row;
    group.size++;
    rowCount++;
    return row;
  };
}

/**
 * Makes the counter that sends repeated calls in batches.
 * @param {Channel} channel
 * @returns {RepeatCounter}
 */
function createRepeatCounter(channel) {
  // A worklet may lack both.
  const { queueMicrotask, setTimeout } = realm;
  /** @type {CallRow[]} */
  let waitingRows = bareList();
  let promptFlushCount = 0;

  function flush() {
    let counts = "";
    for (let i = 0; i < waitingRows.length; i++) {
      const row = waitingRows[i];
      counts += `,[${row.id},${row.unsentRepeats}]`;
      row.unsentRepeats = 0;
    }
    waitingRows = bareList();
    if (counts) channel.send(`"repeats"${counts}`);
  }

  function scheduleFlush() {
    if (channel.isRelayed()) {
      // A removed frame, or a pop-up that is about to close, may never run another task.
      flush();
    } else if (queueMicrotask && promptFlushCount < MAX_PROMPT_FLUSHES) {
      promptFlushCount++;
      queueMicrotask(flush);
    } else if (setTimeout) {
      setTimeout(flush, FLUSH_INTERVAL_MS);
    } else {
      flush();
    }
  }

  /** @param {CallRow} row */
  function count(row) {
    row.unsentRepeats++;
    if (row.unsentRepeats === 1) {
      appendTo(waitingRows, row);
      const startsBatch = waitingRows.length === 1;
      if (startsBatch) scheduleFlush();
    } else if (row.unsentRepeats === MAX_UNSENT_REPEATS) {
      flush();
    }
  }

  return { count, flush };
}

/**
 * Makes the function that sends a MadeMessage for each creation, within the limits.
 * @param {Channel} channel
 * @returns {ReportCreation}
 */
function createCreationReporter(channel) {
  let creationCount = 0;
  return (kind, text) => {
    if (!text) return;
    creationCount++;
    if (creationCount > MAX_CREATIONS || text.length > MAX_CREATION_LENGTH) {
      channel.reportCap("provenance");
    } else {
      channel.sendWithAsyncStack(`"made","${kind}",${quote(text)}`);
    }
  };
}
