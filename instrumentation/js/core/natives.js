// Saves the built-ins that the hooks use, before any script of the page has run. It takes nothing from other files.
//
// script.py joins the files of a bundle into one strict-mode function, with this file first. So they share one scope
// without imports, and a top-level name must be unique across core/, crawl/, trace/ and the study's js/.
// A "realm" is one JavaScript global with its own built-ins: a window, a frame, a worker or a worklet.
//
// Rules for core/ and crawl/
//
// Code that installs a hook runs before the page, and may use the whole language. Code inside a hook runs after the
// page has had its chance to replace any built-in, and the page must neither break it nor see it run. So there:
//   - Call only saved functions: `slice(text, 1)`, never `text.slice(1)` or `list.push(item)`.
//   - Loop by index. `for...of`, spreading and array destructuring all call Array.prototype[Symbol.iterator].
//   - Keep maps and growing lists in `bare()` and `bareList()`. A missing key of an ordinary object is looked up in
//     Object.prototype, where the page may have put a getter or a setter.
//   - Run no regular expression, as that overwrites the page's `RegExp.$1`.
//
// In every file, keep each string and template literal on one line: script.py drops indentation and comment lines
// without parsing the code.

/** @type {any} */
const realm = globalThis;

const { apply, construct, ownKeys } = Reflect;
const { defineProperty, deleteProperty, getOwnPropertyDescriptor } = Reflect;
const { getPrototypeOf, setPrototypeOf } = Reflect;
const { isArray } = Array;
const { hasOwn } = Object;
const { isView } = ArrayBuffer;
const iteratorSymbol = Symbol.iterator;
const toPrimitiveSymbol = Symbol.toPrimitive;
const NativeProxy = Proxy;

/** @type {any} */
const NativeError = Error;
const { captureStackTrace } = NativeError;

/** Gives a value's JSON text. Inside a hook pass only primitives, since an object's `toJSON` would be called. */
const quote = JSON.stringify;

/**
 * Turns a method into a function that takes the receiver first: `uncurry(String.prototype.trim)(" a ")` is "a".
 * @type {(method: Function) => (self: any, ...args: any[]) => any}
 */
const uncurry = Function.prototype.bind.bind(Function.prototype.call);

const indexOf = uncurry(String.prototype.indexOf);
const lowerCase = uncurry(String.prototype.toLowerCase);
const slice = uncurry(String.prototype.slice);
const startsWith = uncurry(String.prototype.startsWith);
const trim = uncurry(String.prototype.trim);
const weakMapGet = uncurry(WeakMap.prototype.get);
const weakMapSet = uncurry(WeakMap.prototype.set);

/**
 * Makes an empty object without a prototype.
 * @returns {any}
 */
function bare() {
  return { __proto__: null };
}

/**
 * Makes an empty array without a prototype. It has no methods, so add to it with `appendTo`.
 * @returns {any[]}
 */
function bareList() {
  /** @type {any[]} */
  const list = [];
  setPrototypeOf(list, null);
  return list;
}

/**
 * Adds an item to the end of a bare list.
 * @param {any[]} list
 * @param {any} item
 */
function appendTo(list, item) {
  list[list.length] = item;
}

/**
 * Whether a value is an object or a function, and so not a primitive.
 * @param {any} value
 */
function isObject(value) {
  return (typeof value === "object" && value !== null) || typeof value === "function";
}

/**
 * Whether `part` occurs in `text`.
 * @param {string} text
 * @param {string} part
 */
function includes(text, part) {
  return indexOf(text, part) >= 0;
}

/**
 * Gives the descriptor of an own property as a bare object, or undefined if there is no such property.
 * @param {object} owner
 * @param {PropertyKey} key
 * @returns {any}
 */
function descriptorOf(owner, key) {
  const descriptor = getOwnPropertyDescriptor(owner, key);
  if (descriptor) setPrototypeOf(descriptor, null);
  return descriptor;
}

/**
 * Gives the global with a dotted name, or undefined if this realm lacks it. Only for use while installing.
 * @param {string} path Such as "Intl.DateTimeFormat".
 * @returns {any}
 */
function lookUpGlobal(path) {
  let value = realm;
  for (const key of path.split(".")) {
    value = value?.[key];
  }
  return value;
}

/**
 * Gives the object that holds an interface's getters and methods, usually its prototype. Only for use while installing.
 * @param {string} interfaceName Such as "Navigator".
 * @returns {any} Undefined if this realm lacks the interface.
 */
function membersOf(interfaceName) {
  const interfaceObject = lookUpGlobal(interfaceName);
  if (!interfaceObject) return undefined;
  // The members of a realm's own interface stand on the global object.
  if (interfaceName === "Window" || interfaceName === "PaintWorkletGlobalScope") return realm;
  return interfaceObject.prototype;
}

/**
 * Saves a getter or method of an interface, as a function that takes the receiver first.
 * For example, `saveMember("Node", "textContent")(element)` reads `element.textContent`.
 * Call it before the member is wrapped, or the hooks' own reads are logged as the page's.
 * @param {string} interfaceName
 * @param {string} member
 * @returns {any} Undefined if this realm lacks the member.
 */
function saveMember(interfaceName, member) {
  const owner = membersOf(interfaceName);
  if (!owner) return undefined;
  const descriptor = descriptorOf(owner, member);
  if (!descriptor) return undefined;
  return uncurry(descriptor.get ?? descriptor.value);
}

/**
 * Gives the object that holds this realm's `setTimeout` and its relatives. Only for use while installing.
 * @returns {any} Undefined in a worklet, which has no timers.
 */
function timerOwner() {
  return realm.document ? realm : membersOf("WorkerGlobalScope");
}
