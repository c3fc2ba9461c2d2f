// Runs first in an extension's service worker, and tells the crawler when the extension has finished starting.
//
// No event says so. An extension may read its settings, wait for a timer, and only then register its content scripts or
// rules. So this counts the work that is pending. The start is over when there has been none for a moment.

/** Timers are waited for if they are due within this time from the start. A later one may be a heartbeat. */
const TIMER_HORIZON_MS = 5000;
/** Each timer counts as at least this long, so that an endless chain of short ones reaches the horizon. */
const MIN_TIMER_MS = 10;
const MAX_FETCH_MS = 10000;
/** This covers the short steps that are not counted, such as a read from IndexedDB. */
const QUIET_MS = 200;
const POLL_MS = 20;
const HIGHEST_RULE_ID = 2 ** 31 - 1;

/** The parts of `chrome` with which an extension sets itself up. Each of their calls is answered without a user. */
const SETUP_APIS = [
  "declarativeNetRequest",
  "management",
  "offscreen",
  "permissions",
  "scripting",
  "storage.local",
  "storage.managed",
  "storage.session",
  "storage.sync",
  "userScripts",
];

/** @type {any} */
const worker = globalThis;
const nativeSetTimeout = worker.setTimeout.bind(worker);

let pendingCount = 0;
let workCount = 0;

/** Installs the counters, and the function that the crawler calls. */
function watchStartup() {
  // The browser holds a change of rules back until it has loaded the manifest's rules. This one changes nothing.
  const changeRules = () => worker.chrome.declarativeNetRequest?.updateSessionRules({ removeRuleIds: [HIGHEST_RULE_ID] });
  countUntilSettled(changeRules());

  countStartEvent();
  countTimers();
  countFetches();
  for (const path of SETUP_APIS) {
    const api = path.split(".").reduce((owner, key) => owner?.[key], worker.chrome);
    if (api) countCalls(api);
  }
  announceInjectedFunctions();
  Object.defineProperty(worker, "fpgaugeStarted", { value: waitUntilQuiet });
}

/** Resolves once no work has been pending, or has begun, for QUIET_MS. */
async function waitUntilQuiet() {
  // Polls are counted instead of time, so that a machine that stalls doesn't pass for a quiet one.
  let quietPolls = 0;
  while (quietPolls < QUIET_MS / POLL_MS) {
    const earlierWorkCount = workCount;
    await new Promise((resolve) => nativeSetTimeout(resolve, POLL_MS));
    const isQuiet = pendingCount === 0 && workCount === earlierWorkCount;
    quietPolls = isQuiet ? quietPolls + 1 : 0;
  }
}

/**
 * Counts one piece of work as pending.
 * @returns {() => void} Ends it. Later calls do nothing.
 */
function beginWork() {
  let isPending = true;
  pendingCount++;
  workCount++;
  return () => {
    if (isPending) pendingCount--;
    isPending = false;
  };
}

/**
 * Counts a promise as pending work. Any other value is given back as it is.
 * @param {any} result
 * @param {number} [maxMs] When to stop counting it.
 * @returns {any} A promise with the same outcome, whose rejection is still reported if nobody handles it.
 */
function countUntilSettled(result, maxMs) {
  if (!(result instanceof Promise)) return result;
  const endWork = beginWork();
  if (maxMs) nativeSetTimeout(endWork, maxMs);
  return result.finally(endWork);
}

/** Waits for the event on which most extensions set themselves up. A worker in an incognito context gets neither. */
function countStartEvent() {
  const { extension, runtime } = worker.chrome;
  if (extension.inIncognitoContext) return;
  const endWork = beginWork();
  runtime.onInstalled.addListener(endWork);
  runtime.onStartup.addListener(endWork);
}

/** Counts each timeout that is due within the horizon. Intervals never end, so they are not counted. */
function countTimers() {
  const nativeClearTimeout = worker.clearTimeout.bind(worker);
  /** @type {Map<number, () => void>} */
  const endWorkOfTimer = new Map();
  // This clock advances only by the delays of timers, so the same ones are counted on a slow machine.
  let timerClockMs = 0;

  /** @param {number} id */
  function endTimer(id) {
    endWorkOfTimer.get(id)?.();
    endWorkOfTimer.delete(id);
  }

  worker.setTimeout = (/** @type {any} */ callback, delay = 0, /** @type {any[]} */ ...args) => {
    const dueMs = timerClockMs + Math.max(Number(delay) || 0, MIN_TIMER_MS);
    if (typeof callback !== "function" || dueMs > TIMER_HORIZON_MS) return nativeSetTimeout(callback, delay, ...args);
    const id = nativeSetTimeout(() => {
      timerClockMs = Math.max(timerClockMs, dueMs);
      endTimer(id);
      callback.apply(worker, args);
    }, delay);
    endWorkOfTimer.set(id, beginWork());
    return id;
  };
  worker.clearTimeout = (/** @type {number} */ id) => {
    endTimer(id);
    nativeClearTimeout(id);
  };
}

/** Counts each request, and each read of a response's body. */
function countFetches() {
  /**
   * @param {any} owner
   * @param {string} name
   */
  function countMethod(owner, name) {
    owner[name] = new Proxy(owner[name], {
      apply: (native, self, args) => countUntilSettled(Reflect.apply(native, self, args), MAX_FETCH_MS),
    });
  }

  countMethod(worker, "fetch");
  for (const name of ["arrayBuffer", "blob", "json", "text"]) {
    countMethod(Response.prototype, name);
  }
}

/**
 * Counts the calls of an extension API's functions, which answer by a promise or through their last argument.
 * @param {any} api
 */
function countCalls(api) {
  for (const [name, member] of Object.entries(api)) {
    if (typeof member === "function") api[name] = new Proxy(member, { apply: callAndCount });
  }
}

/**
 * @param {Function} native
 * @param {any} self
 * @param {any[]} args
 */
function callAndCount(native, self, args) {
  const callback = args.at(-1);
  if (typeof callback !== "function") return countUntilSettled(Reflect.apply(native, self, args));

  const endWork = beginWork();
  const countedCallback = (/** @type {any[]} */ ...results) => {
    endWork();
    callback(...results);
  };
  try {
    return Reflect.apply(native, self, [...args.slice(0, -1), countedCallback]);
  } catch (error) {
    endWork();
    throw error;
  }
}

/**
 * Tells the crawler of each function that the extension is about to run in a page's own world. The browser compiles it
 * there without a URL, so it would pass for the page's code. extensions.py provides `fpgaugeInjects`.
 */
function announceInjectedFunctions() {
  const { scripting } = worker.chrome;
  if (!scripting) return;
  scripting.executeScript = new Proxy(scripting.executeScript, {
    apply(native, self, args) {
      const injection = args[0];
      const func = injection?.func ?? injection?.function;
      if (func && injection.world === "MAIN") worker.fpgaugeInjects?.(JSON.stringify([`${func}`, injection.args ?? []]));
      return Reflect.apply(native, self, args);
    },
  });
}
