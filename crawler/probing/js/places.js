// Opens each place from the probe's top page, and collects what reader.js has read there. places.py lists the places.

/**
 * @typedef {object} PageSettings
 * @property {string[]} places The names of the places to open.
 * @property {string} folder The path under which the server has this load's frames and workers.
 * @property {string} otherSite The origin for a frame from another site.
 * @property {string} windowCode A script whose value is the promise of a window's answers.
 * @property {() => Promise<Rounds>} readHere The same code for the top page, which must run where `eval` is forbidden.
 */

const PLACE_TIMEOUT_MS = 25000;

/** @type {Record<string, (settings: PageSettings) => Promise<Rounds>>} */
const OPEN_PLACE = {
  top: ({ readHere }) => readHere(),
  same_site_frame: ({ folder }) => readInFrame(`${folder}/frame`),
  cross_site_frame: ({ folder, otherSite }) => readInFrame(`${otherSite}${folder}/frame`),
  blank_frame: ({ windowCode }) => readInBlankFrame(windowCode),
  data_frame: ({ windowCode }) => readInDataFrame(windowCode),
  dedicated_worker: ({ folder }) => ask(new Worker(`${folder}/dedicated_worker.js`)),
  shared_worker: ({ folder }) => ask(new SharedWorker(`${folder}/shared_worker.js`).port),
  service_worker: ({ folder }) => readInServiceWorker(`${folder}/service_worker.js`),
  worklet: ({ folder }) => readInWorklet(`${folder}/worklet.js`),
};

/**
 * Reads in every place at once.
 * @param {PageSettings} settings
 * @returns {Promise<Record<string, Rounds | string>>} By place: its answers, or a text that says why it has none.
 */
async function readPlaces(settings) {
  const timeout = timeLimit(PLACE_TIMEOUT_MS).then(() => "it did not answer");
  const reads = settings.places.map(async (place) => {
    try {
      const rounds = await Promise.race([OPEN_PLACE[place](settings), timeout]);
      return [place, rounds ?? "its code was not run"];
    } catch (error) {
      return [place, `${error}`];
    }
  });
  return Object.fromEntries(await Promise.all(reads));
}

/**
 * Adds a frame that is as large as the viewport, so that its sizes are the device's too.
 * @param {string} url Empty for a blank frame.
 * @returns {any} Its window.
 */
function addFrame(url) {
  const frame = document.createElement("iframe");
  frame.style.cssText = "position: fixed; inset: 0; width: 100%; height: 100%; border: 0";
  if (url) frame.src = url;
  document.body.append(frame);
  return frame.contentWindow;
}

/**
 * Loads a frame that posts its answers to its parent.
 * @param {string} url
 * @returns {Promise<Rounds>}
 */
function readInFrame(url) {
  const frameWindow = addFrame(url);
  return new Promise((resolve) => {
    addEventListener("message", (event) => {
      // A defence may post messages of its own.
      if (event.source === frameWindow && event.data?.rounds) resolve(event.data.rounds);
    });
  });
}

/**
 * Reads in a frame in the moment of its creation, as a tracker does that wants built-ins which nobody has changed.
 * @param {string} windowCode
 */
function readInBlankFrame(windowCode) {
  return addFrame("").eval(windowCode);
}

/**
 * Reads in a frame that has no origin, and so matches none of an extension's URL patterns.
 * @param {string} windowCode
 */
function readInDataFrame(windowCode) {
  const code = `${windowCode}.then((rounds) => parent.postMessage({ rounds }, "*"))`;
  // The tag's name is split, since this file is itself inside a script element.
  const html = `<!doctype html><body><script>${code}</${"script"}>`;
  return readInFrame(`data:text/html;charset=utf-8,${encodeURIComponent(html)}`);
}

/**
 * Sends a worker a port, on which it then answers.
 * @param {Worker | MessagePort | ServiceWorker} receiver
 * @returns {Promise<Rounds>}
 */
function ask(receiver) {
  const { port1, port2 } = new MessageChannel();
  receiver.postMessage("read", [port2]);
  return new Promise((resolve, reject) => {
    port1.onmessage = (event) => resolve(event.data);
    receiver.addEventListener("error", () => reject("its script did not run"));
  });
}

/**
 * Registers a service worker, and removes it once it has answered, so that the next load gets a fresh one.
 * @param {string} url
 */
async function readInServiceWorker(url) {
  const registration = await navigator.serviceWorker.register(url, { scope: url });
  const worker = registration.installing ?? registration.waiting ?? registration.active;
  if (!worker) throw new Error("it did not start");
  const rounds = await ask(worker);
  await registration.unregister();
  return rounds;
}

/**
 * Reads in an audio worklet, the one kind of worklet that can send its page a message.
 * @param {string} url
 */
async function readInWorklet(url) {
  const audio = new OfflineAudioContext(1, 128, 44100);
  await audio.audioWorklet.addModule(url);
  return ask(new AudioWorkletNode(audio, "reader").port);
}
