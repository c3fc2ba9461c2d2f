// Talks to the collector: gets this client's list, and sends the reads that are on it. messages.py is the other end.

const STUDY_STORAGE_KEY = "fpgauge-study";
// The collector has the same limit.
const MAX_REPORTS_PER_REQUEST = 100;
const MILLISECONDS_PER_DAY = 24 * 60 * 60 * 1000;

/**
 * @typedef {object} ClientState All that the client stores: the collector's answer to /assign, and a day. It holds no
 *   value, and no hash that was sent.
 * @property {string} client The random id that the collector gave.
 * @property {number} phase 0 if this client has no list.
 * @property {string} family Phase 2: the family of APIs to report.
 * @property {string[]} surfaces Phase 3: the surfaces to report.
 * @property {number} probability Phase 2: the chance of reporting each surface of the family.
 * @property {number} count How many reports the client has made.
 * @property {number} cap How many it may make in all.
 * @property {string} salt
 * @property {number} day When the collector last confirmed the list, in days since 1970.
 */

/** @typedef {{surface: string, value: string}} StudyReport Its `value` is a hash, and is empty in phase 1. */

/**
 * The collector's URL, for as long as there is consent. Without it nothing is observed, stored or sent.
 * @type {string | undefined}
 */
let collectorUrl;

/**
 * Sends the reads that are on this client's list, until it reaches its cap.
 * @param {SurfaceRead[]} reads
 */
async function reportReads(reads) {
  // The lock keeps two tabs from each being given a list.
  const state = await navigator.locks.request(STUDY_STORAGE_KEY, currentClientState);
  const unsent = await listedReports(reads, state);

  while (unsent.length > 0 && state.count < state.cap) {
    const requestSize = Math.min(MAX_REPORTS_PER_REQUEST, state.cap - state.count);
    const reports = unsent.splice(0, requestSize);
    const { count } = await postToCollector("report", { client: state.client, reports });
    if (count === null) {
      // The phase has ended. Send no more, and make the next batch ask for a list again.
      state.cap = 0;
      state.day = 0;
    } else {
      state.count = count;
    }
    saveClientState(state);
  }
}

/**
 * Makes a report of each read that is on the list and has a value to report.
 * Every read is hashed, listed or not, so that the page can't learn the list from the time that this takes.
 * @param {SurfaceRead[]} reads
 * @param {ClientState} state
 * @returns {Promise<StudyReport[]>}
 */
async function listedReports(reads, state) {
  const hashes = await Promise.all(reads.map((read) => hashOfRead(read, state.salt).catch(() => undefined)));
  const listed = await Promise.all(reads.map((read) => isOnList(read, state)));

  const reports = [];
  for (const [index, read] of reads.entries()) {
    const value = state.phase === 1 ? "" : hashes[index];
    if (listed[index] && value !== undefined) reports.push({ surface: read.surface, value });
  }
  return reports;
}

/**
 * Whether this client's list asks for a read. The collector checks again, in `Assignment.admits`.
 * @param {SurfaceRead} read
 * @param {ClientState} state
 */
async function isOnList(read, state) {
  // The same draw as `is_sampled` in plans.py. It is made for every read, so that each takes as long.
  const hash = await shortHash(`${state.client}\n${read.surface}`);
  const uniform32Bits = parseInt(hash.slice(0, 8), 16);
  const isSampled = uniform32Bits < state.probability * 2 ** 32;

  if (state.phase === 1) return true;
  if (state.phase === 2) return read.facts.family === state.family && isSampled;
  return state.surfaces.includes(read.surface);
}

/**
 * Gives the stored state if it is today's. Otherwise it asks the collector, which confirms the list or gives a new one.
 * @returns {Promise<ClientState>}
 */
async function currentClientState() {
  const stored = JSON.parse(localStorage.getItem(STUDY_STORAGE_KEY) ?? "{}");
  const today = Math.floor(Date.now() / MILLISECONDS_PER_DAY);
  if (stored.day === today) return stored;

  const assignment = await postToCollector("assign", { client: stored.client });
  const state = { ...assignment, day: today };
  saveClientState(state);
  return state;
}

/**
 * Stores the state, unless consent was withdrawn while a request was under way.
 * @param {ClientState} state
 */
function saveClientState(state) {
  if (collectorUrl) localStorage.setItem(STUDY_STORAGE_KEY, quote(state));
}

/**
 * Posts JSON to the collector, without cookies or the page's path.
 * @param {"assign" | "report"} route
 * @param {object} body
 * @returns {Promise<any>} The collector's answer. It rejects if there is no consent, or the request fails.
 */
async function postToCollector(route, body) {
  if (!collectorUrl) throw new NativeError("consent was withdrawn");
  const response = await fetch(`${collectorUrl}/${route}`, {
    method: "POST",
    body: quote(body),
    credentials: "omit",
    referrerPolicy: "strict-origin",
    // The request goes on if the visitor leaves the page.
    keepalive: true,
  });
  if (!response.ok) throw new NativeError(`the collector answered ${response.status}`);
  return response.json();
}
