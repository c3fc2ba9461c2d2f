// A cheap name for the scripts on the stack. It only decides whether a call repeats an earlier one: who is
// charged is read from the debugger's stack, which a page can't alter.

const FRAMES_IN_A_KEY = 32;
const { set: trySet } = Reflect;

/** @param {any} value */
function setting(value) {
  return { __proto__: null, value, writable: true, enumerable: true, configurable: true };
}
const ourLimit = setting(FRAMES_IN_A_KEY);
const ourFormatter = setting((/** @type {any} */ _, /** @type {any} */ sites) => sites);

/** @param {string} key @param {any} descriptor */
function restoreSetting(key, descriptor) {
  if (descriptor) defineProperty(NativeError, key, descriptor);
  else deleteProperty(NativeError, key);
}

/** @param {Function} from
 * @returns {any} V8's call sites under `from`, or nothing if the page has locked Error's settings. */
function callSites(from) {
  /** @type {any} */
  const limit = getOwnPropertyDescriptor(NativeError, "stackTraceLimit");
  const formatter = descriptorOf(NativeError, "prepareStackTrace");
  // Redefining is slow, so it is kept for a limit that the page has removed or made an accessor.
  const plain = limit !== undefined && hasOwn(limit, "value");
  if (limit && !plain) setPrototypeOf(limit, null);
  try {
    if (plain) trySet(NativeError, "stackTraceLimit", FRAMES_IN_A_KEY);
    else defineProperty(NativeError, "stackTraceLimit", ourLimit);
    if (!defineProperty(NativeError, "prepareStackTrace", ourFormatter)) return undefined;
    /** @type {any} */
    const holder = {};
    captureStackTrace(holder, from);
    return holder.stack;
  } finally {
    if (plain) trySet(NativeError, "stackTraceLimit", limit.value);
    else restoreSetting("stackTraceLimit", limit);
    restoreSetting("prepareStackTrace", formatter);
  }
}

/** @param {any} sites @returns {string} Starts with "!" if it names no file, so that different scripts may share it. */
function stackKey(sites) {
  if (!isArray(sites)) return "!";
  let key = "";
  let lastFile = "";
  let lastHash = "";
  let named = false;
  for (let i = 0; i < sites.length; i++) {
    // The methods of call sites are read-only, so they need no saving. The hash tells inline scripts apart.
    const file = sites[i].getFileName();
    const origin = file || sites[i].getEvalOrigin();
    const hash = sites[i].getScriptHash();
    if (origin !== lastFile || hash !== lastHash) key += ` ${origin}${hash}`;
    lastFile = origin;
    lastHash = hash;
    if (file) named = true;
  }
  return named ? key : `!${key}`;
}
