// Hides the wrappers from the page: in their properties, in their source text, and in the stacks of errors.
// It takes the saved built-ins from natives.js, and the wrappers from wrappers.js.
// docs/capture.md lists the ways in which a page can still find them.

/** What `toString` gives for a proxy of a function. */
const PROXY_SOURCE = "function () { [native code] }";

const nativeToString = Function.prototype.toString;
/** Undefined in Firefox, where the study's client also runs, and where an error inherits its `stack`. */
const nativeStackGetter = descriptorOf(new NativeError(), "stack")?.get;
const domExceptionName = saveMember("DOMException", "name");
const isError = NativeError.isError ?? isObject;
const ancestorWindows = realm.document ? [realm.top, realm.parent] : [];

/**
 * For each wrapper or proxy that this bundle made in this realm, the function that it passes for.
 * @type {WeakMap<Function, Function>}
 */
const nativeOfWrapper = new WeakMap();

/**
 * Gives a wrapper the name, length, static members and prototype of the function that it replaces.
 * @param {Function} wrapper
 * @param {Function} replaced A native function, or an earlier wrapper of one.
 */
function impersonate(wrapper, replaced) {
  const keys = ownKeys(replaced);
  for (let i = 0; i < keys.length; i++) {
    defineProperty(wrapper, keys[i], descriptorOf(replaced, keys[i]));
  }
  setPrototypeOf(wrapper, getPrototypeOf(replaced));

  const native = weakMapGet(nativeOfWrapper, replaced) ?? replaced;
  weakMapSet(nativeOfWrapper, wrapper, native);
}

/**
 * Hooks `Function.prototype.toString` so that wrappers print as native code. Each bundle calls this first.
 * @param {string} handshake A secret. Called on it, the hooked `toString` gives it back, which lets the bundle
 *   recognise a realm that it has run in without leaving a mark there.
 * @returns {boolean} False if the bundle has run here already: a frame can keep its realm when it navigates.
 */
function installStealth(handshake) {
  if (answersHandshake(handshake)) return false;

  // Another frame's wrappers are not in `nativeOfWrapper`, but they have the same source text as this frame's.
  const methodSource = `${methodWrapper(callNative, callNative)}`;
  const constructorSource = `${constructorWrapper(callNative, callNative)}`;

  return wrap(Function.prototype, "toString", "value", (native, self) => {
    if (self === handshake) return handshake;
    const shownFunction = weakMapGet(nativeOfWrapper, self) ?? self;
    const source = apply(native, shownFunction, []);

    const isForeignWrapper = source === methodSource || source === constructorSource;
    const isForeignProxy = source === PROXY_SOURCE && isPostMessageOfNearbyFrame(self);
    if (!isForeignWrapper && !isForeignProxy) return source;

    const name = descriptorOf(self, "name")?.value;
    return `function ${name}() { [native code] }`;
  });
}

/**
 * Whether the `toString` that this bundle found in the realm is a hook that knows the handshake.
 * @param {string} handshake
 */
function answersHandshake(handshake) {
  try {
    return apply(nativeToString, handshake, []) === handshake;
  } catch {
    // The native function refuses a string.
    return false;
  }
}

/**
 * Whether a function is the `postMessage` of the top window, the parent or a child frame. `watchCalls` has made that
 * a proxy, which prints without its name.
 * @param {Function} candidate
 */
function isPostMessageOfNearbyFrame(candidate) {
  for (let i = 0; i < ancestorWindows.length; i++) {
    if (postMessageOf(ancestorWindows[i]) === candidate) return true;
  }
  // A window holds its child frames as the properties 0, 1, 2 and so on.
  for (let i = 0; descriptorOf(realm, i); i++) {
    if (postMessageOf(realm[i]) === candidate) return true;
  }
  return false;
}

/**
 * Gives a window's `postMessage`, without running a getter that the page may have put there.
 * @param {any} frame
 */
function postMessageOf(frame) {
  if (!frame) return undefined;
  return descriptorOf(frame, "postMessage")?.value;
}

/**
 * Makes the stack of something thrown under a wrapper read as it would without the wrapper.
 * @param {any} thrown
 * @param {Function} wrapper
 */
function hideWrapperFrames(thrown, wrapper) {
  if (isWebApiError(thrown)) {
    recaptureStack(thrown, wrapper);
  } else if (isError(thrown)) {
    cutWrapperFrames(thrown);
  }
}

/**
 * Whether a Web API threw this, and not a built-in of V8 or a callback of the page. Web APIs throw a DOMException,
 * or an error with a message such as "Failed to execute..." or "Illegal invocation".
 * @param {any} thrown
 */
function isWebApiError(thrown) {
  if (isDomException(thrown)) return true;
  if (!isError(thrown)) return false;
  const message = descriptorOf(thrown, "message")?.value;
  if (typeof message !== "string") return false;
  return startsWith(message, "Failed to ") || startsWith(message, "Illegal ");
}

/**
 * Whether a value is a DOMException. Unlike `instanceof`, this runs no code of the page.
 * @param {any} value
 */
function isDomException(value) {
  try {
    return domExceptionName(value) !== undefined;
  } catch {
    // The getter refuses any other receiver.
    return false;
  }
}

/**
 * Captures an error's stack again, starting at the wrapper's caller.
 * @param {object} error
 * @param {Function} wrapper
 */
function recaptureStack(error, wrapper) {
  try {
    captureStackTrace(error, wrapper);
  } catch {
    // A frozen error stays as it is.
  }
}

/**
 * Edits our frames out of the stack of an error from a built-in of V8. Such a stack starts with the built-in's own
 * frame, which capturing it again would lose:
 *
 *     TypeError: this is not a Date object.
 *         at Object.getTimezoneOffset (<anonymous>)       the native frame, kept
 *         at around (<anonymous>:1:2)                     cut
 *         at callAround (<anonymous>:3:4)                 cut
 *         at Object.getTimezoneOffset (<anonymous>:5:6)   the wrapper, cut
 *         at https://site.test/page.js:7:8                kept
 *
 * Any other stack, such as that of an error from the page's own callback, is left alone.
 * @param {any} error
 */
function cutWrapperFrames(error) {
  // Reading `stack` would run the page's formatter or getter, if it has set one.
  if (descriptorOf(NativeError, "prepareStackTrace")) return;
  if (descriptorOf(error, "stack")?.get !== nativeStackGetter) return;
  const { stack } = error;
  if (typeof stack !== "string") return;

  const nativeFrame = indexOf(stack, " (<anonymous>)\n");
  if (nativeFrame < 0) return;
  const callAroundFrame = indexOf(stack, "at callAround (<anonymous>:", nativeFrame);
  if (callAroundFrame < 0) return;

  const endOfNativeFrame = endOfLine(stack, nativeFrame);
  const endOfCallAroundFrame = endOfLine(stack, callAroundFrame);
  const endOfWrapperFrame = endOfLine(stack, endOfCallAroundFrame + 1);
  error.stack = slice(stack, 0, endOfNativeFrame) + slice(stack, endOfWrapperFrame);
}

/**
 * Gives the index of the first line break from `start` on, or the text's length if there is none.
 * @param {string} text
 * @param {number} start
 * @returns {number}
 */
function endOfLine(text, start) {
  const lineBreak = indexOf(text, "\n", start);
  return lineBreak < 0 ? text.length : lineBreak;
}
