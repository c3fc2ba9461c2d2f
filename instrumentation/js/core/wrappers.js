// Puts wrappers in place of native getters, setters, methods and constructors.
// It takes the saved built-ins from natives.js, and from stealth.js what makes a wrapper look native.
//
// A call by the page runs through these frames:   page -> wrapper -> callAround -> around -> native
// The `around` function is the hook proper. It calls the native function, and does its own work before or after.
//
// Add no frame to that chain. An error's stack holds ten frames by default, and ours are cut out of it only after it
// was captured, so each frame of ours costs the page one of its own. Helpers that return before the native function
// is called, or start after it has returned, are harmless.

/**
 * @callback Around A hook. What it returns, the page gets.
 * @param {Function} native The function that was replaced.
 * @param {any} self The call's `this`.
 * @param {any[]} args
 * @param {Function} [newTarget] Set if the page called with `new`.
 * @param {any} [pageStack] What the hook's `trace` gave, if it has one.
 * @returns {any}
 */

/** @typedef {(wrapper: Function) => any} CaptureStack Captures the stack of whoever called `wrapper`. */
/** @typedef {Around & {trace?: CaptureStack}} TracingAround A hook that may want its caller's stack. */
/** @typedef {"value" | "get" | "set"} Slot Which function of a property is meant: its method, getter or setter. */

/**
 * Runs a hook, and takes our frames out of the stack of an error that it throws.
 * stealth.js finds those frames by this function's name.
 * @param {Around} around
 * @param {Function} wrapper The function that the page called.
 * @param {Function} native
 * @param {any} self
 * @param {any[]} args
 * @param {Function} [newTarget]
 * @param {any} [pageStack]
 */
function callAround(around, wrapper, native, self, args, newTarget, pageStack) {
  try {
    return around(native, self, args, newTarget, pageStack);
  } catch (error) {
    hideWrapperFrames(error, wrapper);
    throw error;
  }
}

/**
 * The hook that does nothing: it calls the native function as the page did, with or without `new`.
 * @type {Around}
 */
function callNative(native, self, args, newTarget) {
  if (newTarget) return construct(native, args, newTarget);
  return apply(native, self, args);
}

/**
 * Makes the function that stands in for a native method, getter or setter.
 * @param {Function} native
 * @param {TracingAround} around
 * @returns {Function}
 */
function methodWrapper(native, around) {
  // The stack is captured in the wrapper and not in the hook, since each frame of ours makes capturing slower.
  const captureStack = hasOwn(around, "trace") ? around.trace : undefined;
  // Method syntax gives a function that, like a native one, has its own `this` but no `prototype` and no `new`.
  const holder = {
    /** @param {any[]} args */
    method(...args) {
      return callAround(around, wrapper, native, this, args, undefined, captureStack?.(wrapper));
    },
  };
  /** @type {Function} */
  const wrapper = holder.method;
  return wrapper;
}

/**
 * Makes the function that stands in for a native constructor.
 * @param {Function} native
 * @param {Around} around
 * @returns {Function}
 */
function constructorWrapper(native, around) {
  /**
   * @this {any}
   * @param {any[]} args
   * @returns {any}
   */
  function wrapper(...args) {
    // A subclass stays the target, so that the instance gets its prototype.
    const newTarget = new.target === wrapper ? native : new.target;
    return callAround(around, wrapper, native, this, args, newTarget);
  }
  return wrapper;
}

/**
 * Replaces one function of a property, and keeps the property's other attributes. Throws if the property is locked.
 * @param {any} owner May be undefined, for an interface that this realm lacks.
 * @param {string | symbol} key
 * @param {Slot} slot
 * @param {(native: Function) => Function} makeReplacement
 * @returns {boolean} Whether there was such a function.
 */
function replaceFunction(owner, key, slot, makeReplacement) {
  if (!owner) return false;
  const descriptor = descriptorOf(owner, key);
  const native = descriptor?.[slot];
  if (typeof native !== "function") return false;

  descriptor[slot] = makeReplacement(native);
  const succeeded = defineProperty(owner, key, descriptor);
  if (!succeeded) throw new NativeError(`${key.toString()} cannot be redefined`);
  return true;
}

/**
 * Hooks a method, getter or setter. If it is hooked already, the new hook runs around the earlier one.
 * @param {any} owner May be undefined, for an interface that this realm lacks.
 * @param {string | symbol} key
 * @param {Slot} slot
 * @param {TracingAround} around
 * @returns {boolean} Whether there was such a function.
 */
function wrap(owner, key, slot, around) {
  return replaceFunction(owner, key, slot, (native) => {
    const wrapper = methodWrapper(native, around);
    impersonate(wrapper, native);
    return wrapper;
  });
}

/**
 * Hooks a member, whether it is a method or a getter.
 * @param {any} owner
 * @param {string} key
 * @param {TracingAround} around
 * @returns {boolean} Whether there was such a member.
 */
function wrapMethodOrGetter(owner, key, around) {
  return wrap(owner, key, "value", around) || wrap(owner, key, "get", around);
}

/**
 * Hooks a global constructor, if this realm has it.
 * @param {string} name Such as "Worker".
 * @param {Around} around
 */
function wrapConstructor(name, around) {
  replaceFunction(realm, name, "value", (native) => {
    const wrapper = constructorWrapper(native, around);
    impersonate(wrapper, native);
    // `Worker.prototype.constructor === Worker` must stay true.
    replaceFunction(native.prototype, "constructor", "value", () => wrapper);
    return wrapper;
  });
}

/**
 * Notices the calls of a method without wrapping it, at the price of not seeing their arguments.
 *
 * This is for a method that asks which script called it. Under a wrapper, postMessage would take the wrapper for its
 * caller and set the wrong `event.source`. So the method becomes a proxy whose `apply` trap is a getter that gives
 * undefined. The engine runs the getter, finds no trap, and calls the method with no frame of ours on the stack.
 * @param {any} owner
 * @param {string} key
 * @param {() => void} onCall Must return undefined.
 * @returns {boolean} Whether there was such a method.
 */
function watchCalls(owner, key, onCall) {
  const trapDescriptor = bare();
  trapDescriptor.get = onCall;
  const handler = bare();
  defineProperty(handler, "apply", trapDescriptor);

  return replaceFunction(owner, key, "value", (native) => {
    const proxy = new NativeProxy(native, handler);
    weakMapSet(nativeOfWrapper, proxy, native);
    return proxy;
  });
}
