// Reads routes in one realm, and turns each answer into a text that can be compared with another.
// site.py puts this file into every page, frame and worker of the probe, with the routes for that kind of realm.

/**
 * @typedef {object} RouteSet
 * @property {Record<string, (shared: any) => Promise<unknown>>} routes By the route's number.
 * @property {Record<string, () => unknown>} makers For each shared object, the function that makes it.
 * @property {number} rounds How many times each route is read.
 * @property {boolean} waitsForLayout Whether the realm is a window that gets its size only after it has started.
 */

/** @typedef {Record<string, string>[]} Rounds For each round, the text of each route's answer. */

const READINESS_POLL_MS = 10;
const MAX_POLLS_FOR_OUTER_SIZE = 200;
const ROUTE_TIMEOUT_MS = 15000;
/** Long enough for a defence that installs itself from a timer or a message. */
const PAUSE_BETWEEN_ROUNDS_MS = 200;
/** A longer answer is replaced by its hash. */
const MAX_ANSWER_LENGTH = 300;
// readings.py knows these two.
const NO_ANSWER = "!no answer";
const ERROR_MARK = "!threw ";

/**
 * Reads every route. The first round starts at once if it can, as the first script of a page would.
 * @param {RouteSet} routeSet
 * @returns {Promise<Rounds>}
 */
async function readRoutes({ routes, makers, rounds, waitsForLayout }) {
  while (!("fpgaugeDeviceIsSet" in globalThis)) await timeLimit(READINESS_POLL_MS);
  if (waitsForLayout) await layout();

  const shared = makeEachOnce(makers);
  const answersOfRounds = [];
  for (let round = 0; round < rounds; round++) {
    if (round > 0) await pause(PAUSE_BETWEEN_ROUNDS_MS);
    const timeout = timeLimit(ROUTE_TIMEOUT_MS).then(() => NO_ANSWER);
    const reads = Object.entries(routes).map(async ([number, read]) => {
      const answer = read(shared).then(answerText, (error) => ERROR_MARK + error?.name);
      return [number, await Promise.race([answer, timeout])];
    });
    answersOfRounds.push(Object.fromEntries(await Promise.all(reads)));
  }
  return answersOfRounds;
}

/** Waits until a window knows its own size, and that of the browser's window. */
async function layout() {
  while (document.documentElement.offsetWidth === 0) await timeLimit(READINESS_POLL_MS);
  // A defence may report 0 for good, so this wait has an end.
  for (let poll = 0; outerWidth === 0 && poll < MAX_POLLS_FOR_OUTER_SIZE; poll++) await timeLimit(READINESS_POLL_MS);
}

/**
 * Gives functions that make each object on their first call, and then give the same one again.
 * @param {Record<string, () => unknown>} makers
 */
function makeEachOnce(makers) {
  const made = new Map();
  /** @type {Record<string, () => unknown>} */
  const getters = {};
  for (const [name, make] of Object.entries(makers)) {
    getters[name] = () => {
      if (!made.has(name)) made.set(name, make());
      return made.get(name);
    };
  }
  return getters;
}

/**
 * Waits. A worklet has no timers, and goes on at once.
 * @param {number} milliseconds
 */
function pause(milliseconds) {
  if (typeof setTimeout !== "function") return Promise.resolve();
  return timeLimit(milliseconds);
}

/**
 * Settles after a time. In a worklet it never does.
 * @param {number} milliseconds
 * @returns {Promise<void>}
 */
function timeLimit(milliseconds) {
  return new Promise((resolve) => globalThis.setTimeout?.(resolve, milliseconds));
}

/**
 * Spells an answer as JSON, or as `#` and a hash if that would be long.
 * @param {any} answer
 * @returns {string}
 */
function answerText(answer) {
  const isArray = ArrayBuffer.isView(answer);
  const text = isArray ? `[${answer}]` : (JSON.stringify(answer) ?? "undefined");
  if (text.length <= MAX_ANSWER_LENGTH) return text;

  // FNV-1a. A worklet and a frame that is not secure have no `crypto.subtle`.
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) {
    hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  }
  return `#${hash >>> 0}`;
}
