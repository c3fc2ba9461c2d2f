// When a frame moves to another process, the debugger moves first and misses the old page's last handlers.
// So calls made while leaving are also written to cookies, under a secret path that neither the page nor
// its server can see. The crawler collects them, and keeps those that the console did not deliver.

const MOST_PARTING_NOTES = 40;
const LONGEST_COOKIE = 4000;

/** @param {string} secret @param {string} realmId @param {() => void} onLeave
 * @returns {(message: string) => void} Notes a message if the page is being left. */
function partingNotes(secret, realmId, onLeave) {
  const { document, encodeURIComponent: encode } = realm;
  if (!document) return () => {};
  const setCookie = uncurry(descriptorOf(membersOf("Document"), "cookie").set);
  const isHidden = nativeMember("Document", "hidden");
  const attributes = `path=/${secret}; max-age=300${realm.isSecureContext ? "; secure; samesite=none" : ""}`;
  let leaving = false;
  let notes = 0;
  /** @param {boolean} now */
  const update = (now) => (leaving = now) && onLeave();
  realm.addEventListener("pagehide", (/** @type {Event} */ event) => event.isTrusted && update(true), true);
  realm.addEventListener("visibilitychange", () => update(isHidden(document)), true);
  return (message) => {
    if (!leaving || notes > MOST_PARTING_NOTES) return;
    const note = encode(`[${message},${stackSources()}]`);
    const fits = notes++ < MOST_PARTING_NOTES && note.length < LONGEST_COOKIE;
    try {
      setCookie(document, `${realmId}-${notes}=${fits ? note : "null"}; ${attributes}`);
    } catch {
      // A sandboxed frame has no cookies.
    }
  };
}

/** @returns {string} The file name and hash of each frame on the stack, as JSON. */
function stackSources() {
  const sites = callSites(callAround);
  const sources = bareList();
  for (let i = 0; isArray(sites) && i < sites.length; i++) {
    const source = `[${describe(sites[i].getFileName() ?? "")},"${sites[i].getScriptHash()}"]`;
    if (source !== sources[sources.length - 1]) sources[sources.length] = source;
  }
  return jsonList(sources);
}
