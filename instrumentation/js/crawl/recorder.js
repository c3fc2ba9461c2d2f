// Sends what the hooks see to the crawler. The channel is the console: the debugger adds the true stack
// to each message, and the page gets no new global. Without the secret, a message is ignored.

const MOST_ROWS = 20000;
const MOST_ROWS_FOR_A_SURFACE = 2500;
const MOST_ROWS_FOR_OTHER_ARGUMENTS = 100;
const MOST_UNNAMED_REPEATS = 1000;
const MOST_MADE = 10000;
const LONGEST_MADE = 1 << 20;
const PROMPT_FLUSHES = 200;
const FLUSH_INTERVAL_MS = 100;

/** @typedef {{id: number, sent: number, unsent: number}} Row */

/** The console of a removed frame is no longer heard, and that of a pop-up may close before it is. So they speak
 * through a window of the same origin that outlives them, by a function that is shown to be the browser's own.
 * @returns {() => Function | undefined} That function, whenever it is needed. */
function relay() {
  if (!realm.document) return () => undefined;
  const viewOf = nativeMember("Document", "defaultView");
  const urlOf = nativeMember("Document", "URL");
  const isPopup = realm.parent === realm;
  /** @type {any} */
  let other;
  try {
    for (let next = isPopup ? realm.opener : realm.parent; next && next !== other?.view; next = next.parent) {
      const say = descriptorOf(descriptorOf(next, "console").value, "dirxml").value;
      if (apply(nativeToString, say, []) !== "function dirxml() { [native code] }") break;
      other = { __proto__: null, view: next, say, document: next.document };
    }
  } catch {
    // That window is another origin's.
  }
  return () => (other && (!viewOf(realm.document) || (isPopup && urlOf(realm.document) === "about:blank")) && viewOf(other.document) ? other.say : undefined);
}

/** @param {string} secret */
function createRecorder(secret) {
  const { debug, trace } = console;
  const { queueMicrotask: soon, setTimeout: later } = realm;
  const stacks = bare();
  const capsHit = bare();
  let unsent = bareList();
  let rows = 0;
  let madeCount = 0;
  let flushes = 0;
  const realmId = `${Math.random()}`.slice(2);
  const relayed = relay();
  const noteIfLeaving = partingNotes(secret, realmId, flush);

  /** @param {string} message The items of a JSON list. */
  const send = (message, say = debug) => {
    const other = relayed();
    if (other) other(secret, `["from","${realmId}",${message}]`);
    else say(secret, `[${message}]`);
  };
  /** Only trace() carries the stack that scheduled this task. @param {string} message */
  const sendWithOrigin = (message) => send(message, trace);

  /** @param {string} name */
  function cap(name) {
    if (!capsHit[name]) send(`"cap","${name}"`);
    capsHit[name] = true;
  }

  function flush() {
    let counts = "";
    for (let i = 0; i < unsent.length; i++) {
      counts += `,[${unsent[i].id},${unsent[i].unsent}]`;
      unsent[i].unsent = 0;
    }
    unsent = bareList();
    if (counts) send(`"repeats"${counts}`);
  }

  /** @param {Row} row */
  function countRepeat(row) {
    if (row.unsent++ > 0) {
      // A script may never yield.
      if (row.unsent === 0x10000) flush();
      return;
    }
    unsent[unsent.length] = row;
    if (unsent.length > 1) return;
    if (relayed()) flush();
    else if (soon && flushes++ < PROMPT_FLUSHES) soon(flush);
    else if (later) later(flush, FLUSH_INTERVAL_MS);
    else flush();
  }

  /** A first call is sent at once, since the page may be gone in a moment; repeats are counted.
   * @type {Observe} */
  function observe(api, args, selects, receiver, _value, traced) {
    let sites = traced ?? callSites(callAround);
    // A call that is only watched has no wrapper on the stack.
    if (isArray(sites) && sites.length === 0) sites = callSites(observe);
    const stack = stackKey(sites);
    const apis = stacks[stack] ?? (rows < MOST_ROWS * 2 ? (stacks[stack] = bare()) : undefined);
    if (!apis) return cap("calls");
    const known = (apis[api] ??= { __proto__: null, size: 0, rows: bare() });
    let key = `${args},${receiver || "null"}`;
    if (!known.rows[key] && known.size > 0) {
      const most = selects ? MOST_ROWS_FOR_A_SURFACE : MOST_ROWS_FOR_OTHER_ARGUMENTS;
      if (known.size >= most || rows >= MOST_ROWS) {
        cap(selects ? "calls" : "arguments");
        key = "null,null";
      }
    }
    let row = known.rows[key];
    if (!row) {
      row = known.rows[key] = { __proto__: null, id: rows++, sent: 0, unsent: 0 };
      known.size++;
    }
    const unnamed = stack[0] === "!";
    if (row.sent < (unnamed ? MOST_UNNAMED_REPEATS : 1)) {
      row.sent++;
      const call = `${row.id},"${api}",${key}`;
      (unnamed ? sendWithOrigin : send)(`"call",${call}`);
      if (row.sent === 1) noteIfLeaving(call);
    } else {
      if (unnamed) cap("repeats");
      countRepeat(row);
    }
  }

  /** @type {OnMade} */
  function made(kind, text) {
    if (!text) return;
    if (madeCount++ >= MOST_MADE || text.length > LONGEST_MADE) cap("provenance");
    else sendWithOrigin(`"made","${kind}",${quote(text)}`);
  }

  onLongText = () => cap("arguments");
  return { realmId, send, observe: Object.assign(observe, { trace: callSites }), made };
}

/** The entry point for a crawl. @param {{secret: string, handshake: string, entries: Entry[]}} settings */
function record({ secret, handshake, entries }) {
  if (!disguise(handshake)) return;
  const { realmId, send, observe, made } = createRecorder(secret);
  const announce = console.debug.bind(console, secret);
  try {
    // Fonts and makers come first: they save native functions that the catalogue goes on to wrap.
    hookFonts(observe);
    hookMakers(made);
    const absent = hookCatalogue(entries, observe);
    announce(`["ready","${realmId}",${quote(absent)}]`);
  } catch (error) {
    send(`"failed",${quote(`${error}`)}`);
  }
}
