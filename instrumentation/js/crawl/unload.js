// Keeps the calls that a page makes while it unloads. It takes the saved built-ins from natives.js, JSON from
// arguments.js, and the stack from stacks.js and wrappers.js.
//
// When a frame moves to another process, the debugger moves first and misses the old page's last handlers. So each
// new call made then is also written to a cookie, under a secret path that neither the page nor its server can see.
// The crawler collects these "unload notes", and keeps those that the console did not deliver.

/**
 * @typedef {[rowId: number, api: string, args: any[] | null, receiver: object | null, stack: StackScript[]]} UnloadNote
 *   A cookie named `<realmId>-<number>` holds this as URL-encoded JSON, or `null` if a call had to be dropped.
 * @typedef {[fileName: string, hash: string]} StackScript
 */

const MAX_UNLOAD_NOTES = 40;
/** The browser drops a cookie whose name and value exceed 4096 bytes. */
const MAX_UNLOAD_NOTE_LENGTH = 4000;
const UNLOAD_NOTE_SECONDS = 300;

/**
 * Makes the function that writes a call to a cookie, if the page is hidden or unloading.
 * @param {string} secret
 * @param {string} realmId
 * @param {() => void} onUnload Is called when the page is hidden or starts to unload.
 * @returns {(callItems: string) => void} Takes the first four items of an UnloadNote, as JSON joined by commas.
 */
function createUnloadNoteWriter(secret, realmId, onUnload) {
  const { document, encodeURIComponent } = realm;
  if (!document) return () => {};
  const isUnloading = watchForUnload(onUnload);
  const setCookie = uncurry(descriptorOf(membersOf("Document"), "cookie").set);

  let attributes = `path=/${secret}; max-age=${UNLOAD_NOTE_SECONDS}`;
  // Without these, a frame from another site can't set a cookie.
  if (realm.isSecureContext) attributes += "; secure; samesite=none";

  let noteCount = 0;
  return (callItems) => {
    // One note past the limit is written, as `null`, to say that calls were lost.
    if (!isUnloading() || noteCount > MAX_UNLOAD_NOTES) return;
    const note = encodeURIComponent(`[${callItems},${stackScriptsJson()}]`);
    noteCount++;
    const fits = noteCount <= MAX_UNLOAD_NOTES && note.length < MAX_UNLOAD_NOTE_LENGTH;
    const value = fits ? note : "null";
    try {
      setCookie(document, `${realmId}-${noteCount}=${value}; ${attributes}`);
    } catch {
      // A sandboxed frame has no cookies.
    }
  };
}

/**
 * Listens for the events that come before a page's last handlers.
 * @param {() => void} onUnload
 * @returns {() => boolean} Tells whether the page is hidden or unloading.
 */
function watchForUnload(onUnload) {
  const { document } = realm;
  const isHidden = saveMember("Document", "hidden");
  let isUnloading = false;

  /** @param {Event} event */
  function onPageHide(event) {
    // The page can dispatch such an event itself.
    if (!event.isTrusted) return;
    isUnloading = true;
    onUnload();
  }

  function onVisibilityChange() {
    isUnloading = isHidden(document);
    if (isUnloading) onUnload();
  }

  // These are added first and capture, so they run before any listener of the page.
  const useCapture = true;
  realm.addEventListener("pagehide", onPageHide, useCapture);
  realm.addEventListener("visibilitychange", onVisibilityChange, useCapture);
  return () => isUnloading;
}

/**
 * Gives the scripts that called the running hook, innermost first, as the JSON of a list of StackScript.
 * @returns {string}
 */
function stackScriptsJson() {
  const callSites = captureCallSites(callAround);
  if (!isArray(callSites)) return "[]";

  const scripts = bareList();
  let previousScript = "";
  for (let i = 0; i < callSites.length; i++) {
    const fileName = callSites[i].getFileName() ?? "";
    const hash = callSites[i].getScriptHash();
    const script = `[${shallowJson(fileName)},"${hash}"]`;
    if (script !== previousScript) appendTo(scripts, script);
    previousScript = script;
  }
  return jsonArray(scripts);
}
