// Hooks each entry of the catalogue.

/**
 * @typedef {object} Entry What catalogue.py passes on about one API.
 * @property {string} api
 * @property {string} type The interface.
 * @property {string} member
 * @property {string} modes See followArguments.
 * @property {boolean} selects Whether its arguments are part of the surface.
 * @property {string} hook "read", "set", "handler", "watch", "sized", "listener" or "extension".
 */
/** @typedef {(api: string, args: string, selects: boolean, receiver: string, value?: any, sites?: any) => void} Observe */
/** @typedef {Observe & {trace: Traced["trace"]}} Observer */

/** @param {Entry} entry @param {Observer} observe @param {(self: any) => string} [describeReceiver]
 * @returns {Around} */
function observing({ api, modes, selects }, observe, describeReceiver) {
  /** @type {Around} */
  const around = (native, self, args, _, sites) => {
    const seen = args.length ? followArguments(args, modes) : undefined;
    // A call that throws has told the page nothing, so the record comes second.
    const result = apply(native, self, args);
    let value = result;
    // A method such as readPixels answers by filling an array.
    for (let i = 0; value === undefined && i < args.length; i++) if (isView(args[i])) value = args[i];
    observe(api, seen ? jsonList(seen) : "[]", selects, describeReceiver ? describeReceiver(self) : "", value, sites);
    return result;
  };
  defineProperty(around, "trace", descriptorOf(observe, "trace"));
  return around;
}

/** @param {string} type A kind of canvas. @returns {(self: any) => string} */
function sizeOf(type) {
  const width = nativeMember(type, "width");
  const height = nativeMember(type, "height");
  return (canvas) => `{"width":${width(canvas)},"height":${height(canvas)}}`;
}

/** addEventListener belongs to EventTarget; it counts for an entry when the target is of the entry's type.
 * @param {Entry[]} entries @param {Observer} observe */
function hookListeners(entries, observe) {
  const prototypes = entries.map((entry) => membersOf(entry.type));
  wrap(membersOf("EventTarget"), "addEventListener", "value", (native, self, args) => {
    const result = apply(native, self, args);
    const prototype = isObject(self) ? getPrototypeOf(self) : null;
    for (let i = 0; i < entries.length; i++) {
      if (prototype === prototypes[i]) observe(entries[i].api, `[${describe(args[0])}]`, false, "");
    }
    return result;
  });
}

/** A WebGL extension has no global name: its members are hooked when the page first gets one.
 * @param {Entry} entry @param {Observer} observe */
function hookExtension(entry, observe) {
  let hooked = false;
  /** @type {Around} */
  const around = (native, self, args) => {
    const extension = apply(native, self, args);
    if (extension && !hooked) {
      hooked = wrapMember(getPrototypeOf(extension), entry.member, observing(entry, observe));
    }
    return extension;
  };
  return ["WebGLRenderingContext", "WebGL2RenderingContext"]
    .map((type) => wrap(membersOf(type), "getExtension", "value", around))
    .includes(true);
}

/** @param {string} type @returns {any} The object that holds an interface's members. */
function ownerOf(type) {
  // These two interfaces have no global name, and a namespace has no prototype.
  const unnamed = (type === "FeaturePolicy" && realm.document?.featurePolicy) || (type === "MemoryInfo" && realm.performance?.memory);
  return unnamed ? getPrototypeOf(unnamed) : (membersOf(type) ?? lookUp(type));
}

/** @param {Entry} entry @param {Observer} observe @returns {boolean} Whether this realm has the API. */
function hookEntry(entry, observe) {
  const { api, type, member, hook } = entry;
  if (hook === "extension") return hookExtension(entry, observe);
  const owner = ownerOf(type);
  if (!owner) return false;
  switch (hook) {
    case "listener":
      return true;
    case "watch":
      return watch(owner, member, () => observe(api, "[]", false, ""));
    case "sized":
      return wrapMember(owner, member, observing(entry, observe, sizeOf(type)));
    case "set":
      return wrap(owner, member, "set", observing(entry, observe));
    case "handler":
      return wrap(owner, member, "set", observing(entry, observe)) && wrapMember(owner, member, observing(entry, observe));
    default:
      // A static member stands on the interface itself.
      return [owner, lookUp(type)].some((holder) => wrapMember(holder, member, observing(entry, observe)));
  }
}

/** @param {Entry[]} entries @param {Observer} observe @returns {string[]} The APIs that this realm lacks. */
function hookCatalogue(entries, observe) {
  const absent = entries.filter((entry) => !hookEntry(entry, observe)).map((entry) => entry.api);
  hookListeners(entries.filter((entry) => entry.hook === "listener" && membersOf(entry.type)), observe);
  return absent;
}
