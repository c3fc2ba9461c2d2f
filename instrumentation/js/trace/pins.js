// Pins chance and time: makes them the same in every replay, so that requests differ only where the device does.
// It takes the saved built-ins from natives.js, the ways to wrap a function from wrappers.js, `memberOwner` from
// hooks.js, and the stack from stacks.js.
//
// Each script has a clock of its own, and each place in the code has random numbers of its own. So the order in which
// scripts happen to run doesn't matter, and a branch that draws one more number changes no other.
// A script's clock stands still until a timer fires, and then moves by that timer's delay. Times are in milliseconds
// since the page started.

/** After this many reads of a clock that stands still, each further read moves it by 1 ms. */
const MAX_STILL_CLOCK_READS = 2000;
/** How many calls deep a place in the code is told apart. The first few are often inside a library's own helpers. */
const FRAMES_OF_A_PLACE = 5;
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
 * @typedef {object} ScriptPins The clock of one script.
 * @property {number} time
 * @property {number} clockReads How often it has read the time since a timer last moved that.
 */

/** @type {Record<string, ScriptPins>} */
const pinsOfScript = bare();

/** @type {Record<number, number>} The state of each place's random generator. It is never 0. */
const randomStateOfPlace = bare();

/** When the timer whose callback is running was due, or 0 outside any timer. */
let runningTimerTime = 0;

/**
 * Gives the pins of the script that called the running hook.
 * @returns {ScriptPins}
 */
function callerPins() {
  const name = stableScriptName(callerFileName());
  if (!pinsOfScript[name]) {
    const pins = { __proto__: null, time: 0, clockReads: 0 };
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

/** Gives a number other than 0 for the place in the page's code from which the running hook was called. */
function callerPlace() {
  const callSites = captureCallSites(callAround);
  if (!isArray(callSites)) return 1;
  let positions = "";
  let frameCount = 0;
  for (let i = 0; i < callSites.length && frameCount < FRAMES_OF_A_PLACE; i++) {
    const callSite = callSites[i];
    const fileName = callSite.getFileName();
    // The hooks' frames have no file name, and their positions differ between replays.
    if (!fileName && !callSite.isEval()) continue;
    // A hash reads its input at several spots of one function, so of the innermost frame only the function counts.
    const ownFunction = `${callSite.getEnclosingLineNumber()}:${callSite.getEnclosingColumnNumber()}`;
    const position = frameCount === 0 ? ownFunction : callSite.getPosition();
    positions += `${stableScriptName(fileName ?? "")}:${position} `;
    frameCount++;
  }
  return seedFor(positions) >>> 0;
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
 * Hashes a name into a 32-bit integer other than 0, which can be the first state of a random generator.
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
 * Draws a place's next random number, an unsigned 32-bit integer, by Marsaglia's xorshift.
 * @param {number} place
 */
function nextRandom(place) {
  let state = randomStateOfPlace[place] ?? place;
  state ^= state << 13;
  state ^= state >>> 17;
  state ^= state << 5;
  randomStateOfPlace[place] = state;
  return state >>> 0;
}

/** Makes `Math.random` and `crypto` draw from the generator of the place that calls them. */
function pinRandomNumbers() {
  wrap(Math, "random", "value", () => nextRandom(callerPlace()) / 2 ** 32);

  wrap(membersOf("Crypto"), "getRandomValues", "value", (native, self, args) => {
    // The native function checks the argument, and its bytes are then overwritten.
    const view = apply(native, self, args);
    const bytes = new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
    const place = callerPlace();
    for (let i = 0; i < bytes.length; i++) {
      bytes[i] = nextRandom(place) >>> 8;
    }
    return view;
  });

  wrap(membersOf("Crypto"), "randomUUID", "value", () => {
    const place = callerPlace();
    let uuid = "";
    for (const character of UUID_TEMPLATE) {
      if (character === "x") {
        const topFourBits = nextRandom(place) >>> 28;
        uuid += "0123456789abcdef"[topFourBits];
      } else {
        uuid += character;
      }
    }
    return uuid;
  });
}

/** Takes the chance out of `crypto.subtle`, whose own random numbers `getRandomValues` doesn't give. */
function pinEncryption() {
  const subtle = membersOf("SubtleCrypto");
  if (!subtle) return;
  const { digest, importKey } = subtle;

  wrap(subtle, "generateKey", "value", (native, self, args) => {
    const [algorithm, isExtractable, usages] = args;
    if (!/^AES/i.test(algorithm?.name)) return apply(native, self, args);
    const keyBytes = realm.crypto.getRandomValues(new Uint8Array(algorithm.length / 8));
    return apply(importKey, self, ["raw", keyBytes, algorithm, isExtractable, usages]);
  });

  // RSA pads its input at random. Only a server could decrypt the result, so a hash of the input can stand in for it.
  wrap(subtle, "encrypt", "value", (native, self, args) => {
    const [algorithm, , plainData] = args;
    const encryption = apply(native, self, args);
    if (!isRsa(algorithm)) return encryption;
    /** @type {any} */
    const hashing = apply(digest, self, ["SHA-256", plainData]);
    return Promise.all([encryption, hashing]).then(([ciphertext, hash]) => {
      const hashBytes = new Uint8Array(hash);
      return new Uint8Array(ciphertext).map((_, index) => hashBytes[index % hashBytes.length]).buffer;
    });
  });

  // A key holds nothing of the device, so zeros will do for it.
  wrap(subtle, "wrapKey", "value", (native, self, args) => {
    const wrapping = apply(native, self, args);
    if (!isRsa(args[3])) return wrapping;
    return wrapping.then((/** @type {ArrayBuffer} */ wrappedKey) => new ArrayBuffer(wrappedKey.byteLength));
  });
}

/** @param {any} algorithm A name, or an object that has one. */
function isRsa(algorithm) {
  return /^RSA/i.test(algorithm?.name ?? algorithm);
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

/**
 * Calls a timer's callback, with the clocks at the time when the timer is due.
 * @param {ScriptPins} pins Those of the script that set the timer.
 * @param {number} dueTime
 * @param {Function} callback
 * @param {any[]} args
 */
function callAtTime(pins, dueTime, callback, args) {
  runningTimerTime = dueTime;
  advanceClock(pins, dueTime);
  try {
    apply(callback, realm, args);
  } finally {
    runningTimerTime = 0;
  }
}

/** Makes each animation frame move the clock of the script that asked for it. */
function pinAnimationFrames() {
  wrap(timerOwner(), "requestAnimationFrame", "value", (native, self, args) => {
    const callback = args[0];
    if (typeof callback === "function") {
      const pins = callerPins();
      const dueTime = max(pins.time, runningTimerTime) + ANIMATION_FRAME_MS;
      args[0] = () => callAtTime(pins, dueTime, callback, [PERFORMANCE_NOW_AT_START + dueTime]);
    }
    return apply(native, self, args);
  });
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
  pinNumbers("PerformanceEventTiming", PINNED_MEASUREMENT);
  pinNumbers("LargestContentfulPaint", PINNED_MEASUREMENT);
  pinNumbers("LayoutShift", PINNED_MEASUREMENT);

  // The browser lists resources in the order in which they happened to be asked for.
  for (const member of ["getEntries", "getEntriesByType"]) {
    wrap(membersOf("Performance"), member, "value", (native, self, args) => apply(native, self, args).sort(byTypeAndName));
  }
}

/**
 * @param {PerformanceEntry} first
 * @param {PerformanceEntry} second
 */
function byTypeAndName(first, second) {
  const firstKey = `${first.entryType !== "navigation"} ${first.entryType} ${first.name}`;
  const secondKey = `${second.entryType !== "navigation"} ${second.entryType} ${second.name}`;
  return Number(firstKey > secondKey) - Number(firstKey < secondKey);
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
