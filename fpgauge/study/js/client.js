// The study's client. Until `fpgaugeStudy.start` is given consent it hooks, stores and sends nothing.

const STORAGE_KEY = "fpgauge-study";
const QUIET_MS = 1000;
const MOST_NOTED = 5000;
const REPORTS_IN_A_REQUEST = 100;

/**
 * @typedef {object} State All that is stored. No value is, nor any hash that was sent.
 * @property {string} client
 * @property {number} phase 0 if this client has no list.
 * @property {string} family
 * @property {string[]} surfaces
 * @property {number} probability
 * @property {number} count
 * @property {number} cap
 * @property {string} salt
 * @property {number} day When the list was last confirmed.
 */
/** @typedef {{surface: string, facts: Facts, key?: string, value: any}} Noted */

/** Notes each surface's first read on this page. It doesn't know the list, so its timing can't tell.
 * @param {Record<string, Facts>} apis @param {(noted: Noted) => void} onRead @returns {Observe} */
function noter(apis, onRead) {
  const seen = new Set();
  const drawings = bare();
  return (api, args, _selects, _receiver, value) => {
    const facts = apis[api];
    const drawing = (drawings[facts.family] ??= { digest: 0, finished: false });
    if (facts.draws) drawing.digest = digestMore(drawing.finished ? 0 : drawing.digest, api + args);
    if (facts.draws || facts.readsBack) drawing.finished = facts.readsBack;
    const name = facts.readsBack ? `${api}(${digestMore(drawing.digest, args).toString(16)})` : api;
    for (const [surface, key] of surfacesOf(name, facts, args)) {
      if (seen.has(surface) || seen.size >= MOST_NOTED || surface.length > LONGEST_NAME) continue;
      seen.add(surface);
      onRead({ surface, facts, key, value: facts.valued ? snapshot(value) : undefined });
    }
  };
}

/** @param {State} state @param {Noted} noted */
async function isListed({ phase, client, family, surfaces, probability }, { surface, facts }) {
  const sampled = parseInt((await hashOf(`${client}\n${surface}`)).slice(0, 8), 16) < probability * 2 ** 32;
  return phase === 1 || (phase === 2 ? facts.family === family && sampled : surfaces.includes(surface));
}

/** @param {{entries: Entry[], apis: Record<string, Facts>}} settings */
function offerStudy({ entries, apis }) {
  /** @type {string | undefined} The collector, for as long as there is consent. */
  let collector;
  /** @type {Noted[]} */
  let waiting = [];
  let hooked = false;
  let ownReads = false;
  let sending = Promise.resolve();

  /** @param {string} route @param {object} body */
  async function post(route, body) {
    if (!collector) throw new NativeError("consent was withdrawn");
    const options = { method: "POST", body: quote(body), credentials: "omit", referrerPolicy: "strict-origin", keepalive: true };
    const response = await fetch(`${collector}/${route}`, /** @type {RequestInit} */ (options));
    if (!response.ok) throw new NativeError(`the collector answered ${response.status}`);
    return response.json();
  }

  /** @param {State} state */
  function keep(state) {
    if (collector) localStorage.setItem(STORAGE_KEY, quote(state));
    return state;
  }

  /** @returns {Promise<State>} */
  async function currentState() {
    const stored = JSON.parse(localStorage.getItem(STORAGE_KEY) ?? "{}");
    const day = Math.floor(Date.now() / 864e5);
    return stored.day === day ? stored : keep({ ...(await post("assign", { client: stored.client })), day });
  }

  /** @param {string} salt @param {Noted} noted @returns {Promise<string | undefined>} */
  async function valueHash(salt, { surface, key, value }) {
    const unsettled = new Promise((resolve) => setTimeout(resolve, QUIET_MS));
    const result = value instanceof Promise ? await Promise.race([value.catch(() => undefined), unsettled]) : value;
    if (result === undefined) return undefined;
    const bytes = result instanceof Blob ? new Uint8Array(await result.arrayBuffer()) : result;
    if (bytes instanceof Uint8Array) return hashOf(`${salt}\n${surface}\n`, bytes);
    ownReads = true;
    try {
      return hashOf(`${salt}\n${surface}\n${quote(plain(key ? result[key] : result))}`);
    } finally {
      ownReads = false;
    }
  }

  /** Hashes everything, and only then looks at the list. @param {Noted[]} batch */
  async function send(batch) {
    // Two tabs must not each be given a list.
    const state = await navigator.locks.request(STORAGE_KEY, currentState);
    const hashes = await Promise.all(batch.map((noted) => valueHash(state.salt, noted).catch(() => undefined)));
    const listed = await Promise.all(batch.map((noted) => isListed(state, noted)));
    const reports = batch
      .map(({ surface }, at) => ({ surface, value: state.phase === 1 ? "" : hashes[at] }))
      .filter(({ value }, at) => listed[at] && value !== undefined);
    while (reports.length && state.count < state.cap) {
      const some = reports.splice(0, Math.min(REPORTS_IN_A_REQUEST, state.cap - state.count));
      const { count } = await post("report", { client: state.client, reports: some });
      // Without a count, the phase has ended: the next batch asks for a list again.
      keep(Object.assign(state, count === null ? { cap: 0, day: 0 } : { count }));
    }
  }

  function flush() {
    const batch = waiting;
    waiting = [];
    // A study must never disturb the page, so a failure only loses these reports.
    if (batch.length) sending = sending.then(() => send(batch)).catch(() => {});
    return sending;
  }

  function hook() {
    const note = noter(apis, (noted) => waiting.push(noted) === 1 && setTimeout(flush, QUIET_MS));
    /** @type {Observe} */
    const guarded = (...call) => {
      try {
        if (collector && !ownReads) note(...call);
      } catch {
        // The page's own call must succeed whatever happens here.
      }
    };
    const ask = matchMedia.bind(realm);
    const observe = Object.assign(guarded, { trace: undefined });
    disguise(`${Math.random()}`);
    hookFonts(observe);
    hookCatalogue(entries, observe);
    addEventListener("pagehide", flush);
    const noteStyles = () => {
      for (const condition of styleConditions()) guarded("Window.matchMedia", quote([condition]), true, "", ask(condition));
    };
    if (document.readyState === "complete") noteStyles();
    else addEventListener("load", noteStyles);
  }

  realm.fpgaugeStudy ??= Object.freeze({
    /** @param {{collector?: string, consent?: boolean}} options @returns {boolean} Whether the client now runs. */
    start({ collector: url, consent } = {}) {
      if (consent !== true || typeof url !== "string" || !realm.isSecureContext) return false;
      collector = url.endsWith("/") ? url.slice(0, -1) : url;
      if (!hooked) hook();
      return (hooked = true);
    },
    stop() {
      collector = undefined;
      waiting = [];
      localStorage.removeItem(STORAGE_KEY);
    },
    flush,
  });
}
