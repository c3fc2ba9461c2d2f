// Built-ins as they were before any page script ran. Code that runs after installation uses only these,
// index loops and objects without a prototype, so that a page can neither break nor observe it. Regular
// expressions are out too: running one would overwrite the page's RegExp.$1.

/** @type {any} */
const realm = globalThis;
const { apply, construct, defineProperty, deleteProperty, getPrototypeOf, ownKeys, setPrototypeOf } = Reflect;
const { getOwnPropertyDescriptor } = Reflect;
const { isArray } = Array;
const { hasOwn } = Object;
const { isView } = ArrayBuffer;
const { iterator: iteratorSymbol, toPrimitive: toPrimitiveSymbol } = Symbol;
const quote = JSON.stringify;
const NativeProxy = Proxy;
/** @type {any} */
const NativeError = Error;
const { captureStackTrace } = NativeError;

/** @type {(method: Function) => (self: any, ...args: any[]) => any} */
const uncurry = Function.prototype.bind.bind(Function.prototype.call);
const indexOf = uncurry(String.prototype.indexOf);
const lowerCase = uncurry(String.prototype.toLowerCase);
const slice = uncurry(String.prototype.slice);
const startsWith = uncurry(String.prototype.startsWith);
const trim = uncurry(String.prototype.trim);
const weakGet = uncurry(WeakMap.prototype.get);
const weakSet = uncurry(WeakMap.prototype.set);

/** @returns {any} An object that inherits nothing. */
function bare() {
  return { __proto__: null };
}

/** @returns {any[]} An array that inherits nothing: append with `list[list.length] = x`. */
function bareList() {
  /** @type {any[]} */
  const list = [];
  setPrototypeOf(list, null);
  return list;
}

/** @param {any} value */
function isObject(value) {
  return (typeof value === "object" && value !== null) || typeof value === "function";
}

/** @param {string} text @param {string} part */
function includes(text, part) {
  return indexOf(text, part) >= 0;
}

/** @param {object} owner @param {PropertyKey} key @returns {any} */
function descriptorOf(owner, key) {
  const descriptor = getOwnPropertyDescriptor(owner, key);
  if (descriptor) setPrototypeOf(descriptor, null);
  return descriptor;
}

/** @param {string} path Such as "Intl.DateTimeFormat". @returns {any} */
function lookUp(path) {
  return path.split(".").reduce((owner, key) => owner?.[key], realm);
}

/** @param {string} name An interface. @returns {any} The object that holds its members in this realm. */
function membersOf(name) {
  const type = lookUp(name);
  // The members of a realm's own interface stand on the global object.
  return type && (name === "Window" || name === "PaintWorkletGlobalScope" ? realm : type.prototype);
}

/** @param {string} name An interface. @param {string} key @returns {any} Its getter or method, uncurried. */
function nativeMember(name, key) {
  const owner = membersOf(name);
  const descriptor = owner && descriptorOf(owner, key);
  return descriptor && uncurry(descriptor.get ?? descriptor.value);
}
