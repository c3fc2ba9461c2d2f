// Lets a replay skip the time that a page spends waiting for its timers. It takes the saved built-ins from natives.js,
// the ways to wrap a function from wrappers.js, and each script's pinned clock from pins.js.
//
// Timers fire in real time until the crawler finds the page idle. It then sends an event that brings them all forward.
// crawler/tracing/fast_forward.py sends those events, and has the same names for them.

/** Its `detail` is the number of milliseconds to skip. */
const SKIP_EVENT = "fpgauge-skip";
/** Its `detail` is a time on the pinned clocks. Later timers are dropped. It is cancelled while others are pending. */
const END_EVENT = "fpgauge-end";

/** The HTML standard's least delay for a timer that repeats. It also makes each chain of timers reach the end. */
const MIN_REPEATED_DELAY_MS = 4;

/**
 * @typedef {object} PageTimer A pending call of `setTimeout` or `setInterval`.
 * @property {Function} callback
 * @property {any[]} args
 * @property {number} period The delay between the calls of an interval, or 0 for a timeout.
 * @property {ScriptPins} pins Those of the script that set it.
 * @property {number} pinnedDue When it is due on that script's clock.
 * @property {number} realDue When it is due by the real time plus all that was skipped.
 * @property {number} nativeId The browser's timer that will fire it.
 */

const realNow = Date.now;

/** Replaces this realm's timeouts and intervals by ones that move the pinned clocks and can be brought forward. */
function replaceTimers() {
  const owner = timerOwner();
  if (!owner) return;
  const nativeSet = owner.setTimeout.bind(realm);
  const nativeClear = owner.clearTimeout.bind(realm);

  /** @type {Map<number, PageTimer>} By the id that the page was given. */
  const pendingTimers = new Map();
  let skippedMs = 0;
  let lastSkipMs = 0;
  let endTime = Infinity;
  /** @type {PageTimer | undefined} */
  let firingTimer;

  /**
   * Gives the real time at which a timer that is set now is due. One that is set by another counts from when that was
   * due, so a poll catches up with a skip. It does not catch up with more, or a busy page would never come to rest.
   * @param {number} delay
   */
  function realDueAfter(delay) {
    const now = realNow() + skippedMs;
    if (!firingTimer) return now + delay;
    return max(firingTimer.realDue, now - lastSkipMs) + delay;
  }

  /**
   * @param {number} id
   * @param {PageTimer} timer
   */
  function schedule(id, timer) {
    nativeClear(timer.nativeId);
    if (timer.pinnedDue > endTime) {
      pendingTimers.delete(id);
      return;
    }
    pendingTimers.set(id, timer);
    timer.nativeId = nativeSet(() => fire(id, timer), timer.realDue - skippedMs - realNow());
  }

  /**
   * @param {number} id
   * @param {PageTimer} timer
   */
  function fire(id, timer) {
    firingTimer = timer;
    pendingTimers.delete(id);
    if (timer.period) {
      schedule(id, { ...timer, pinnedDue: timer.pinnedDue + timer.period, realDue: realDueAfter(timer.period) });
    }
    try {
      callAtTime(timer.pins, timer.pinnedDue, timer.callback, timer.args);
    } finally {
      firingTimer = undefined;
    }
  }

  function scheduleAllAgain() {
    const inOrder = [...pendingTimers].sort(([, first], [, second]) => first.realDue - second.realDue);
    for (const [id, timer] of inOrder) schedule(id, timer);
  }

  for (const member of ["setTimeout", "setInterval"]) {
    const repeats = member === "setInterval";
    wrap(owner, member, "value", (native, self, args) => {
      const [callback, delayArgument, ...callbackArgs] = args;
      // Code in a string is left to the browser.
      if (typeof callback !== "function") return apply(native, self, args);

      const delay = max(+delayArgument || 0, repeats || firingTimer ? MIN_REPEATED_DELAY_MS : 0);
      const pins = callerPins();
      // This call only reserves an id, and `schedule` clears its timer.
      const id = apply(native, self, [callback, delay]);
      schedule(id, {
        callback,
        args: callbackArgs,
        period: repeats ? delay : 0,
        pins,
        pinnedDue: max(pins.time, runningTimerTime) + max(delay, 1),
        realDue: realDueAfter(delay),
        nativeId: id,
      });
      return id;
    });
  }

  for (const member of ["clearTimeout", "clearInterval"]) {
    wrap(owner, member, "value", (native, self, args) => {
      const id = +args[0];
      const timer = pendingTimers.get(id);
      pendingTimers.delete(id);
      return apply(native, self, [timer ? timer.nativeId : id]);
    });
  }

  realm.addEventListener(SKIP_EVENT, (/** @type {CustomEvent} */ event) => {
    lastSkipMs = event.detail;
    skippedMs += lastSkipMs;
    scheduleAllAgain();
  });
  realm.addEventListener(END_EVENT, (/** @type {CustomEvent} */ event) => {
    endTime = event.detail;
    scheduleAllAgain();
    if (pendingTimers.size > 0) event.preventDefault();
  });
}
