// Puts wrappers in place of native functions, such that the page sees no difference.

/** @typedef {(native: Function, self: any, args: any[], newTarget?: Function, sites?: any) => any} Around */
/** @typedef {Around & {trace?: (wrapper: Function) => any}} Traced Its `trace` gives `sites`. */

const nativeToString = Function.prototype.toString;
/** @type {WeakMap<Function, Function>} */
const originals = new WeakMap();

/** Calls `around`, and takes the wrapper's frames out of the stack of an error that the browser raised.
 * @param {Around} around @param {Function} wrapper @param {Function} native
 * @param {any} self @param {any[]} args @param {Function} [newTarget] @param {any} [sites] */
function callAround(around, wrapper, native, self, args, newTarget, sites) {
  try {
    return around(native, self, args, newTarget, sites);
  } catch (/** @type {any} */ error) {
    if (raisedByBrowser(error)) restack(error, wrapper);
    else if (isError(error)) cutOurFrames(error);
    throw error;
  }
}

const isError = NativeError.isError ?? isObject;
const stackGetter = descriptorOf(new NativeError(), "stack").get;
const exceptionName = nativeMember("DOMException", "name");

/** Errors from the page's own callbacks keep their stack. @param {any} error */
function raisedByBrowser(error) {
  try {
    return exceptionName(error) !== undefined;
  } catch {
    const message = isError(error) ? descriptorOf(error, "message")?.value : undefined;
    return typeof message === "string" && (startsWith(message, "Failed to ") || startsWith(message, "Illegal "));
  }
}

/** @param {object} error @param {Function} wrapper */
function restack(error, wrapper) {
  try {
    captureStackTrace(error, wrapper);
  } catch {
    // A frozen error stays as it is.
  }
}

/** An error from one of V8's own functions shows that function, and under it the wrapper's frames.
 * @param {any} error */
function cutOurFrames(error) {
  if (descriptorOf(NativeError, "prepareStackTrace") || descriptorOf(error, "stack")?.get !== stackGetter) return;
  const { stack } = error;
  const nativeFrame = typeof stack === "string" ? indexOf(stack, " (<anonymous>)\n") : -1;
  const ours = nativeFrame < 0 ? -1 : indexOf(stack, "at callAround (<anonymous>:", nativeFrame);
  if (ours < 0) return;
  const wrapperFrame = indexOf(stack, "\n", ours);
  const end = wrapperFrame < 0 ? -1 : indexOf(stack, "\n", wrapperFrame + 1);
  error.stack = slice(stack, 0, indexOf(stack, "\n", nativeFrame)) + (end < 0 ? "" : slice(stack, end));
}

/** A trace is taken here, since each frame of ours on the stack makes it slower.
 * @param {Function} native @param {Traced} around @returns {any} */
function methodWrapper(native, around) {
  const trace = hasOwn(around, "trace") ? around.trace : undefined;
  /** @type {Function} */
  const wrapper = {
    /** @param {any[]} args */
    method(...args) {
      return callAround(around, wrapper, native, this, args, undefined, trace?.(wrapper));
    },
  }.method;
  return wrapper;
}

/** @param {Function} native @param {Around} around @returns {any} */
function constructorWrapper(native, around) {
  /** @this {any} @param {any[]} args @returns {any} */
  function wrapper(...args) {
    return callAround(around, wrapper, native, this, args, new.target === wrapper ? native : new.target);
  }
  return wrapper;
}

/** @type {Around} */
function callNative(native, self, args, newTarget) {
  return newTarget ? construct(native, args, newTarget) : apply(native, self, args);
}

/** @param {any} wrapper @param {Function} native */
function impersonate(wrapper, native) {
  const keys = ownKeys(native);
  for (let i = 0; i < keys.length; i++) defineProperty(wrapper, keys[i], descriptorOf(native, keys[i]));
  setPrototypeOf(wrapper, getPrototypeOf(native));
  weakSet(originals, wrapper, weakGet(originals, native) ?? native);
  return wrapper;
}

/** @param {any} owner @param {string} key @param {string} slot "value", "get" or "set".
 * @param {(native: Function) => Function} make @returns {boolean} Whether there is such a function. */
function replace(owner, key, slot, make) {
  const descriptor = owner && descriptorOf(owner, key);
  if (typeof descriptor?.[slot] !== "function") return false;
  descriptor[slot] = make(descriptor[slot]);
  if (!defineProperty(owner, key, descriptor)) throw new NativeError(`${key} cannot be redefined`);
  return true;
}

/** @param {any} owner @param {string} key @param {string} slot @param {Around} around */
function wrap(owner, key, slot, around) {
  return replace(owner, key, slot, (native) => impersonate(methodWrapper(native, around), native));
}

/** Wraps a method or, failing that, a getter. @param {any} owner @param {string} key @param {Around} around */
function wrapMember(owner, key, around) {
  return wrap(owner, key, "value", around) || wrap(owner, key, "get", around);
}

/** @param {string} name @param {Around} around */
function wrapConstructor(name, around) {
  return replace(realm, name, "value", (native) => {
    const wrapper = impersonate(constructorWrapper(native, around), native);
    replace(native.prototype, "constructor", "value", () => wrapper);
    return wrapper;
  });
}

/** For a method that asks which script called it, as postMessage does to set `event.source`. The proxy
 * notices the call while it looks for a trap and finds none, so no frame of ours is on the stack when the
 * method runs. The arguments can't be seen this way.
 * @param {any} owner @param {string} key @param {() => void} notice */
function watch(owner, key, notice) {
  const handler = bare();
  defineProperty(handler, "apply", Object.assign(bare(), { get: notice }));
  return replace(owner, key, "value", (native) => {
    const proxy = new NativeProxy(native, handler);
    weakSet(originals, proxy, native);
    return proxy;
  });
}

/** Makes wrappers print as native code, also those of other frames.
 * @param {string} handshake Known only to these hooks.
 * @returns {boolean} False if this realm has hooks already: a frame can keep its realm when it navigates. */
function disguise(handshake) {
  try {
    if (apply(nativeToString, handshake, []) === handshake) return false;
  } catch {
    // The native function refuses a string.
  }
  const sources = [methodWrapper, constructorWrapper].map((make) => `${make(callNative, callNative)}`);
  return wrap(Function.prototype, "toString", "value", (native, self) => {
    if (self === handshake) return handshake;
    const text = apply(native, weakGet(originals, self) ?? self, []);
    const wrapped = text === sources[0] || text === sources[1];
    if (!wrapped && !(text === "function () { [native code] }" && watchedNearby(self))) return text;
    return `function ${descriptorOf(self, "name")?.value}() { [native code] }`;
  });
}

const relatives = realm.document ? [realm.top, realm.parent] : [];

/** Whether a function is another frame's watched postMessage. @param {Function} candidate */
function watchedNearby(candidate) {
  /** @param {any} frame */
  const has = (frame) => frame && descriptorOf(frame, "postMessage")?.value === candidate;
  for (let i = 0; i < relatives.length; i++) if (has(relatives[i])) return true;
  for (let i = 0; descriptorOf(realm, i); i++) if (has(realm[i])) return true;
  return false;
}
