// Hooks each API of the catalogue, and tells an observer of each call. The observer is the crawl's recorder or the
// study's client. It takes the saved built-ins from natives.js, the ways to wrap a function from wrappers.js, and the
// JSON of arguments from arguments.js.

/**
 * @typedef {object} Entry What script.py passes on about one API of the catalogue.
 * @property {string} api Its full name, such as "Navigator.userAgent".
 * @property {string} type The name of its interface, such as "Navigator".
 * @property {string} member Such as "userAgent".
 * @property {string} modes How the browser converts each argument: see `spyFor`.
 * @property {boolean} selects Whether its arguments are part of the surface's name.
 * @property {"read" | "set" | "handler" | "watch" | "sized" | "listener" | "extension"} hook See `hookEntry`.
 */

/**
 * @callback Observe Is told of one call by the page.
 * @param {string} api
 * @param {string} args The arguments, as the JSON of an array.
 * @param {boolean} selects Whether the arguments are part of the surface's name.
 * @param {string} receiver JSON that describes the call's `this`, or "" for most APIs.
 * @param {any} [value] What the page learned.
 * @param {any} [pageStack] What the observer's `trace` gave, if the wrapper called it.
 * @returns {void}
 */

/** @typedef {Observe & {trace: CaptureStack | undefined}} Observer Its `trace` is undefined if it needs no stacks. */

/** @typedef {(self: any, args: any[]) => string} DescribeReceiver Gives JSON about the `this` of a finished call. */
/** @typedef {Record<string, DescribeReceiver>} Describers By API. */

/**
 * Hooks every API of the catalogue that this realm has.
 * @param {Entry[]} entries
 * @param {Observer} observe
 * @param {Describers} describers For the APIs whose receiver the observer wants to know about.
 * @returns {string[]} The names of the APIs that this realm lacks.
 */
function hookCatalogue(entries, observe, describers = {}) {
  const absentApis = [];
  for (const entry of entries) {
    const isPresent = hookEntry(entry, observe, describers[entry.api]);
    if (!isPresent) absentApis.push(entry.api);
  }
  const listenerEntries = entries.filter((entry) => entry.hook === "listener" && membersOf(entry.type));
  hookListeners(listenerEntries, observe);
  return absentApis;
}

/**
 * Hooks one API, in the way that its entry asks for.
 * @param {Entry} entry
 * @param {Observer} observe
 * @param {DescribeReceiver} [describeReceiver]
 * @returns {boolean} Whether this realm has the API.
 */
function hookEntry(entry, observe, describeReceiver) {
  if (entry.hook === "extension") return hookWebGlExtension(entry, observe);
  const owner = memberOwner(entry.type);
  if (!owner) return false;

  switch (entry.hook) {
    case "listener":
      // `hookListeners` covers all such entries with one wrapper.
      return true;
    case "watch":
      return watchCalls(owner, entry.member, () => observe(entry.api, "[]", false, ""));
    case "set":
      return wrap(owner, entry.member, "set", observingHook(entry, observe));
    case "handler": {
      // An event handler property, such as `onmessage`: both setting and reading it are logged.
      const around = observingHook(entry, observe);
      return wrap(owner, entry.member, "set", around) && wrapMethodOrGetter(owner, entry.member, around);
    }
    default:
      // This includes "sized": an export of a whole canvas, which only a replay and the importers treat differently.
      return wrapEntry(entry, owner, observingHook(entry, observe, describeReceiver));
  }
}

/**
 * Like `membersOf`, but also for a namespace and for the interfaces of the catalogue that have no global name.
 * @param {string} interfaceName
 * @returns {any} Undefined if this realm lacks the interface.
 */
function memberOwner(interfaceName) {
  let instance;
  if (interfaceName === "FeaturePolicy") instance = realm.document?.featurePolicy;
  if (interfaceName === "MemoryInfo") instance = realm.performance?.memory;
  if (instance) return getPrototypeOf(instance);
  // A namespace, such as Temporal.Now, has no prototype and holds its members itself.
  return membersOf(interfaceName) ?? lookUpGlobal(interfaceName);
}

/**
 * Hooks an entry's method or getter, whether it belongs to instances or is static.
 * @param {Entry} entry
 * @param {any} owner The `memberOwner` of its interface.
 * @param {TracingAround} around
 * @returns {boolean} Whether there was such a member.
 */
function wrapEntry(entry, owner, around) {
  if (wrapMethodOrGetter(owner, entry.member, around)) return true;
  // A static member, such as Notification.permission, stands on the interface itself.
  return wrapMethodOrGetter(lookUpGlobal(entry.type), entry.member, around);
}

/**
 * Makes the usual hook, which calls the native function and then tells the observer.
 * @param {Entry} entry
 * @param {Observer} observe
 * @param {DescribeReceiver} [describeReceiver]
 * @returns {TracingAround}
 */
function observingHook(entry, observe, describeReceiver) {
  const { api, modes, selects } = entry;

  /** @type {Around} */
  const around = (native, self, args, _newTarget, pageStack) => {
    const jsonOfArgument = args.length ? spyOnArguments(args, modes) : undefined;
    // A call that throws has told the page nothing, so it is observed only once it has returned.
    const result = apply(native, self, args);

    const argsJson = jsonOfArgument ? jsonArray(jsonOfArgument) : "[]";
    const receiverJson = describeReceiver ? describeReceiver(self, args) : "";
    // A method such as readPixels answers by filling an array.
    const value = result === undefined ? firstBufferView(args) : result;
    observe(api, argsJson, selects, receiverJson, value, pageStack);
    return result;
  };
  // A WebGL extension is hooked after the page has run, when assigning could call a setter on Function.prototype.
  defineProperty(around, "trace", descriptorOf(observe, "trace"));
  return around;
}

/**
 * Gives the first typed array or DataView among a call's arguments, if there is one.
 * @param {any[]} args
 */
function firstBufferView(args) {
  for (let i = 0; i < args.length; i++) {
    if (isView(args[i])) return args[i];
  }
  return undefined;
}

/**
 * Hooks entries such as "RTCPeerConnection.addEventListener". That method belongs to EventTarget, so it is wrapped
 * there, and a call counts for an entry if the target's prototype is that of the entry's interface.
 * @param {Entry[]} entries
 * @param {Observer} observe
 */
function hookListeners(entries, observe) {
  const prototypeOfEntry = entries.map((entry) => membersOf(entry.type));
  wrap(membersOf("EventTarget"), "addEventListener", "value", (native, self, args) => {
    const result = apply(native, self, args);
    const targetPrototype = isObject(self) ? getPrototypeOf(self) : null;
    for (let i = 0; i < entries.length; i++) {
      if (targetPrototype !== prototypeOfEntry[i]) continue;
      const eventType = args[0];
      observe(entries[i].api, `[${shallowJson(eventType)}]`, false, "");
    }
    return result;
  });
}

/**
 * Hooks a member of a WebGL extension. An extension has no global name, so this waits until `getExtension` gives the
 * page an object that has the member.
 * @param {Entry} entry
 * @param {Observer} observe
 * @returns {boolean} Whether this realm has WebGL.
 */
function hookWebGlExtension(entry, observe) {
  let isHooked = false;

  /** @type {Around} */
  const around = (native, self, args) => {
    const extension = apply(native, self, args);
    if (extension && !isHooked) {
      isHooked = wrapMethodOrGetter(getPrototypeOf(extension), entry.member, observingHook(entry, observe));
    }
    return extension;
  };
  const hasWebGl1 = wrap(membersOf("WebGLRenderingContext"), "getExtension", "value", around);
  const hasWebGl2 = wrap(membersOf("WebGL2RenderingContext"), "getExtension", "value", around);
  return hasWebGl1 || hasWebGl2;
}
