// The study's client, which a team puts on its own site. Until `fpgaugeStudy.start` is given consent it hooks, stores
// and sends nothing.
//
// It is passive: the hooks of instrumentation/js/core tell it what the page itself reads. surfaces.js names each read,
// this file queues it, values.js hashes its value, and reporter.js sends it if it is on the client's list. client.py
// joins all these files into one private scope.

/** How long a read waits for others, so that they go in one request. */
const REPORT_DELAY_MS = 1000;

/** @type {SurfaceRead[]} */
let queuedReads = [];

/** Resolves once every batch so far is sent or lost. Batches go one after another, as each changes the stored count. */
let lastBatchDone = Promise.resolve();

/**
 * The bundle's entry point. It defines `fpgaugeStudy`, unless the script was loaded before.
 * @param {{entries: Entry[], apis: Record<string, ApiFacts>}} settings
 */
function defineStudyClient({ entries, apis }) {
  let isHooked = false;

  /**
   * Starts to observe the page and report to a collector.
   * @param {{collector?: string, consent?: boolean}} options The collector's URL, and `true` if the visitor agreed.
   * @returns {boolean} Whether the client runs. It needs HTTPS, for `crypto.subtle` and `navigator.locks`.
   */
  function start({ collector, consent } = {}) {
    if (consent !== true || typeof collector !== "string" || !realm.isSecureContext) return false;
    collectorUrl = collector.endsWith("/") ? collector.slice(0, -1) : collector;
    if (!isHooked) {
      installStudyHooks(entries, apis);
      isHooked = true;
    }
    return true;
  }

  /** Withdraws consent, and clears what is queued and stored. The hooks stay, but observe nothing. */
  function stop() {
    collectorUrl = undefined;
    queuedReads = [];
    localStorage.removeItem(STUDY_STORAGE_KEY);
  }

  realm.fpgaugeStudy ??= Object.freeze({ start, stop, flush: flushQueuedReads });
}

/**
 * Hooks the catalogue's APIs and font probes, and counts the media conditions in the page's style sheets as reads too.
 * @param {Entry[]} entries
 * @param {Record<string, ApiFacts>} apis
 */
function installStudyHooks(entries, apis) {
  const observeFirstRead = createFirstReadObserver(apis, queueRead);

  /** @type {Observe} */
  function observeSafely(...call) {
    try {
      if (collectorUrl && !isReadingForHash) observeFirstRead(...call);
    } catch {
      // The page's own call must succeed whatever happens here.
    }
  }

  // Saved before it is hooked, so that the calls below are not observed twice.
  const nativeMatchMedia = matchMedia.bind(realm);

  function observeStyleSheets() {
    for (const condition of styleSheetConditions()) {
      observeSafely("Window.matchMedia", quote([condition]), true, "", nativeMatchMedia(condition));
    }
  }

  // The study needs no stack traces.
  const observer = Object.assign(observeSafely, { trace: undefined });
  const handshake = `${Math.random()}`;
  installStealth(handshake);
  hookFonts(observer);
  hookCatalogue(entries, observer);

  addEventListener("pagehide", flushQueuedReads);
  if (document.readyState === "complete") {
    observeStyleSheets();
  } else {
    addEventListener("load", observeStyleSheets);
  }
}

/**
 * Queues a read. The first one in the queue sets the timer that sends them all.
 * @param {SurfaceRead} read
 */
function queueRead(read) {
  queuedReads.push(read);
  if (queuedReads.length === 1) setTimeout(flushQueuedReads, REPORT_DELAY_MS);
}

/**
 * Sends the queued reads now.
 * @returns {Promise<void>} Resolves when they, and all reads before them, are sent or lost. It never rejects.
 */
function flushQueuedReads() {
  const batch = queuedReads;
  queuedReads = [];
  if (batch.length > 0) {
    const batchSent = lastBatchDone.then(() => reportReads(batch));
    // A study must never disturb the page, so a failure only loses these reports.
    lastBatchDone = batchSent.catch(() => {});
  }
  return lastBatchDone;
}
