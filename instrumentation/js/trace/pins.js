// Pins chance and time: makes them the same in every replay, so that requests differ only where the device does.
// It takes the saved built-ins from natives.js, the ways to wrap a function from wrappers.js, `memberOwner` from
// hooks.js, and the stack from stacks.js.
//
// Each script has random numbers and a clock of its own, so the order in which scripts happen to load doesn't matter.
// A script's clock stands still until a timer fires, and then moves by that timer's delay. Times are in milliseconds
// since the page started.

/** After this many reads of a clock that stands still, each further read moves it by 1 ms. */
const MAX_STILL_CLOCK_READS = 2000;
const ANIMATION_FRAME_MS = 16;
/** What `performance.now()` is when a page starts. */
const PERFORMANCE_NOW_AT_START = 100;
/** What the browser seems to have measured, for every duration, size and rate of the page's load. */
const PINNED_MEASUREMENT = 50;

// The constants of the 32-bit FNV-1a hash.
const FNV_1A_OFFSET_BASIS = 2166136261;
const FNV_1A_PRIME = 16777619;

/** A version 4 UUID, with an x for each random digit. */
const UUID_TEMPLATE = "xxxxxxxx-xxxx-4xxx-8xxx-xxxxxxxxxxxx";

const { imul, max } = Math;
const charCodeAt = uncurry(String.prototype.charCodeAt);

/**
 * @typedef {object} ScriptPins The random generator and the clock of one script.
 * @property {number} randomState Never 0.
 * @property {number} time
 * @property {number} clockReads How often it has read the time since a timer last moved that.
 */

/** @type {Record<string, ScriptPins>} */
const pinsOfScript = bare();

/** When the timer whose callback is running was due, or 0 outside any timer. */
let runningTimerTime = 0;

/**
 * Gives the pins of the script that called the running hook.
 * @returns {ScriptPins}
 */
function callerPins() {
  const name = stableScriptName(callerFileName());
  if (!pinsOfScript[name]) {
    const pins = { __proto__: null, randomState: seedFor(name), time: 0, clockReads: 0 };
    pinsOfScript[name] = pins;
  }
  return pinsOfScript[name];
}

/**
 * Gives the innermost file name on the stack under the running hook, or "" if there is none.
 * @returns {string}
 */
function callerFileName() {
  const callSites = captureCallSites(callAround);
  if (!isArray(callSites)) return "";
  for (let i = 0; i < callSites.length; i++) {
    const fileName = callSites[i].getFileName();
    if (fileName) return fileName;
  }
  return "";
}

/**
 * Drops the parts of a script's URL that may differ between replays: a blob's id and the query.
 * @param {string} url
 * @returns {string}
 */
function stableScriptName(url) {
  if (startsWith(url, "blob:")) return "blob:";
  const queryStart = indexOf(url, "?");
  return queryStart < 0 ? url : slice(url, 0, queryStart);
}

/**
 * Hashes a script's name into the first state of its random generator.
 * @param {string} name
 */
function seedFor(name) {
  let hash = FNV_1A_OFFSET_BASIS;
  for (let i = 0; i < name.length; i++) {
    hash = imul(hash ^ charCodeAt(name, i), FNV_1A_PRIME);
  }
  // From a state of 0, xorshift gives only zeros.
  return hash || 1;
}

/**
 * Draws a script's next random number, an unsigned 32-bit integer, by Marsaglia's xorshift.
 * @param {ScriptPins} pins
 */
function nextRandom(pins) {
  pins.randomState ^= pins.randomState << 13;
  pins.randomState ^= pins.randomState >>> 17;
  pins.randomState ^= pins.randomState << 5;
  return pins.randomState >>> 0;
}

/** Makes `Math.random` and `crypto` draw from the calling script's own generator. */
function pinRandomNumbers() {
  wrap(Math, "random", "value", () => nextRandom(callerPins()) / 2 ** 32);

  wrap(membersOf("Crypto"), "getRandomValues", "value", (native, self, args) => {
    // The native function checks the argument, and its bytes are then overwritten.
    const view = apply(native, self, args);
    const bytes = new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
    const pins = callerPins();
    for (let i = 0; i < bytes.length; i++) {
      bytes[i] = nextRandom(pins) >>> 8;
    }
    return view;
  });

  wrap(membersOf("Crypto"), "randomUUID", "value", () => {
    const pins = callerPins();
    let uuid = "";
    for (const character of UUID_TEMPLATE) {
      if (character === "x") {
        const topFourBits = nextRandom(pins) >>> 28;
        uuid += "0123456789abcdef"[topFourBits];
      } else {
        uuid += character;
      }
    }
    return uuid;
  });
}

/**
 * Moves a script's clock forward to `time`, unless it is there already.
 * @param {ScriptPins} pins
 * @param {number} time
 * @returns {boolean} Whether it moved.
 */
function advanceClock(pins, time) {
  if (time <= pins.time) return false;
  pins.time = time;
  pins.clockReads = 0;
  return true;
}

/** Gives the time on the calling script's clock, which first catches up with the running timer. */
function readCallerClock() {
  const pins = callerPins();
  const hasMoved = advanceClock(pins, runningTimerTime);
  if (!hasMoved) {
    pins.clockReads++;
    // A loop that waits for the clock must end.
    if (pins.clockReads > MAX_STILL_CLOCK_READS) pins.time++;
  }
  return pins.time;
}

/**
 * Makes `Date`, `performance` and the time stamps of events show the calling script's own clock.
 * @param {number} epoch What `Date.now()` is when a page starts.
 */
function pinClocks(epoch) {
  // This comes first, as the constructor's wrapper copies the static members.
  wrap(Date, "now", "value", () => epoch + readCallerClock());
  wrapConstructor("Date", (native, _self, args, newTarget) => {
    // Without `new`, Date ignores its arguments and gives the present time as text.
    if (!newTarget) return `${construct(native, [epoch + readCallerClock()])}`;
    const dateArgs = args.length ? args : [epoch + readCallerClock()];
    return construct(native, dateArgs, newTarget);
  });

  wrap(membersOf("Performance"), "now", "value", () => PERFORMANCE_NOW_AT_START + readCallerClock());
  wrap(membersOf("Event"), "timeStamp", "get", () => PERFORMANCE_NOW_AT_START + readCallerClock());
  wrap(membersOf("Performance"), "timeOrigin", "get", () => epoch - PERFORMANCE_NOW_AT_START);
}

/** Makes timers and animation frames move the clock of the script that set them. They still fire in real time. */
function pinTimers() {
  for (const member of ["setTimeout", "setInterval", "requestAnimationFrame"]) {
    const isAnimationFrame = member === "requestAnimationFrame";
    wrap(timerOwner(), member, "value", (native, self, args) => {
      const callback = args[0];
      if (typeof callback === "function") {
        const delay = isAnimationFrame ? ANIMATION_FRAME_MS : timerDelay(args[1]);
        args[0] = clockMovingCallback(callback, delay, isAnimationFrame);
      }
      return apply(native, self, args);
    });
  }
}

/**
 * Gives how far a timer moves the clock: its delay, and at least 1 ms. An object counts as no delay.
 * @param {any} delayArgument
 */
function timerDelay(delayArgument) {
  if (typeof delayArgument === "object") return 1;
  const delay = +delayArgument || 0;
  return max(delay, 1);
}

/**
 * Wraps a timer's callback, so that each time it fires the calling script's clock moves on by `delay`.
 * @param {Function} callback
 * @param {number} delay
 * @param {boolean} isAnimationFrame If so, the callback's argument is a time, and is pinned too.
 */
function clockMovingCallback(callback, delay, isAnimationFrame) {
  const pins = callerPins();
  let dueTime = max(pins.time, runningTimerTime);

  /**
   * @this {any}
   * @param {any[]} args
   */
  return function (...args) {
    dueTime += delay;
    runningTimerTime = dueTime;
    advanceClock(pins, dueTime);
    const callbackArgs = isAnimationFrame ? [PERFORMANCE_NOW_AT_START + dueTime] : args;
    try {
      return apply(callback, this, callbackArgs);
    } finally {
      runningTimerTime = 0;
    }
  };
}

/**
 * Pins what the browser measured of this page load, its connection and its memory, which differs each time.
 * @param {number} epoch What `Date.now()` is when a page starts.
 */
function pinLoadMeasurements(epoch) {
  // The numbers of this interface are dates.
  pinNumbers("PerformanceTiming", epoch - PINNED_MEASUREMENT);
  pinNumbers("NetworkInformation", PINNED_MEASUREMENT);
  pinNumbers("MemoryInfo", PINNED_MEASUREMENT);
  pinNumbers("PerformanceEntry", PINNED_MEASUREMENT);
  pinNumbers("PerformanceResourceTiming", PINNED_MEASUREMENT);
  pinNumbers("PerformanceNavigationTiming", PINNED_MEASUREMENT);
}

/**
 * Makes an interface's numeric getters, and the numbers in its `toJSON`, all give one value.
 * @param {string} interfaceName
 * @param {number} pinnedValue
 */
function pinNumbers(interfaceName, pinnedValue) {
  const owner = memberOwner(interfaceName);
  if (!owner) return;

  for (const key of Object.keys(owner)) {
    // These two don't vary between loads, and the first is a surface.
    if (key === "jsHeapSizeLimit" || key === "responseStatus") continue;
    wrap(owner, key, "get", (native, self) => {
      const value = apply(native, self, []);
      return typeof value === "number" ? pinnedValue : value;
    });
  }

  wrap(owner, "toJSON", "value", (native, self) => {
    const fields = apply(native, self, []);
    for (const key in fields) {
      if (typeof fields[key] === "number") fields[key] = pinnedValue;
    }
    return fields;
  });
}
