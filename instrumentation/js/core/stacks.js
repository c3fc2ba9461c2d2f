// Captures the stack inside a hook, and reduces it to a key that names the scripts on it.
// It takes the saved built-ins from natives.js.
//
// The key only decides whether a call repeats an earlier one. Which script is charged is read from the debugger's
// stack, which a page can't alter. A "call site" is V8's object for one frame: https://v8.dev/docs/stack-trace-api

const MAX_CALL_SITES = 32;

/** Starts the key of a stack that names no file, or only an extension's. Different scripts may share such a key. */
const ANONYMOUS_STACK_MARK = "!";

/** Like an assignment, but gives false where that would throw. */
const trySet = Reflect.set;

const stackLimitDescriptor = dataDescriptor(MAX_CALL_SITES);
const stackFormatterDescriptor = dataDescriptor(keepCallSites);

/**
 * Makes the descriptor of an ordinary property that holds `value`.
 * @param {any} value
 */
function dataDescriptor(value) {
  return { __proto__: null, value, writable: true, enumerable: true, configurable: true };
}

/**
 * As `Error.prepareStackTrace`, this makes an error's `stack` the array of call sites instead of a text.
 * @param {any} _error
 * @param {any[]} callSites
 */
function keepCallSites(_error, callSites) {
  return callSites;
}

/**
 * Captures the call sites of whoever called a function that is on the stack, innermost first.
 * It sets `Error.stackTraceLimit` and `Error.prepareStackTrace` for a moment, and then puts back what the page had.
 * @param {Function} callee The frames from its innermost call upwards are left out.
 * @returns {any} An array, which is empty if `callee` is not on the stack. No array if the page has locked those two.
 */
function captureCallSites(callee) {
  const pageFormatter = descriptorOf(NativeError, "prepareStackTrace");
  /** @type {any} */
  const pageLimit = getOwnPropertyDescriptor(NativeError, "stackTraceLimit");
  // Assigning is faster than redefining, which is kept for a limit that the page has removed or made an accessor.
  const canAssignLimit = pageLimit !== undefined && hasOwn(pageLimit, "value");
  if (pageLimit && !canAssignLimit) setPrototypeOf(pageLimit, null);

  try {
    if (canAssignLimit) {
      trySet(NativeError, "stackTraceLimit", MAX_CALL_SITES);
    } else {
      defineProperty(NativeError, "stackTraceLimit", stackLimitDescriptor);
    }
    const formatterIsOurs = defineProperty(NativeError, "prepareStackTrace", stackFormatterDescriptor);
    if (!formatterIsOurs) return undefined;

    /** @type {any} */
    const holder = {};
    captureStackTrace(holder, callee);
    return holder.stack;
  } finally {
    if (canAssignLimit) {
      trySet(NativeError, "stackTraceLimit", pageLimit.value);
    } else {
      restoreErrorProperty("stackTraceLimit", pageLimit);
    }
    restoreErrorProperty("prepareStackTrace", pageFormatter);
  }
}

/**
 * Puts a property of `Error` back as it was.
 * @param {string} key
 * @param {any} descriptor Undefined if `Error` had no such property.
 */
function restoreErrorProperty(key, descriptor) {
  if (descriptor) {
    defineProperty(NativeError, key, descriptor);
  } else {
    deleteProperty(NativeError, key);
  }
}

/**
 * Gives a text that is equal for stacks that pass through the same scripts in the same order, whatever their lines.
 * @param {any} callSites From `captureCallSites`.
 * @returns {string} Starts with ANONYMOUS_STACK_MARK if no frame is in a file of the site.
 */
function stackKeyOf(callSites) {
  if (!isArray(callSites)) return ANONYMOUS_STACK_MARK;
  let key = "";
  let previousOrigin = "";
  let previousHash = "";
  let namesAFile = false;
  for (let i = 0; i < callSites.length; i++) {
    // The methods of call sites are read-only, so they need no saving.
    const callSite = callSites[i];
    const file = callSite.getFileName();
    const isSiteFile = file && !startsWith(file, "chrome-extension:");
    if (isSiteFile) namesAFile = true;
    // A defence that starts in a page's new frame is on the page's stack, as its wrappers are when the page calls them.
    const isTopLevel = !isSiteFile && callSite.getEnclosingLineNumber() === 1 && callSite.getEnclosingColumnNumber() === 1;
    if (isTopLevel) key += "^";
    const origin = file || callSite.getEvalOrigin();
    // The inline scripts of a page share its file name, and the hash tells them apart.
    const hash = callSite.getScriptHash();
    if (origin !== previousOrigin || hash !== previousHash) key += ` ${origin}${hash}`;
    previousOrigin = origin;
    previousHash = hash;
  }
  return namesAFile ? key : ANONYMOUS_STACK_MARK + key;
}
