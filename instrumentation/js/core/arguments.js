// Learns a call's arguments without touching them. An object is never read by us: a stand-in goes to the
// browser in its place and notes what the browser's own conversion reads.

const LONGEST_TEXT = 1024;
const MOST_ARGUMENTS = 9;
const MOST_ITEMS = 64;

/** @param {any} value @returns {string} JSON; only the type of an object. */
function describe(value) {
  switch (typeof value) {
    case "string":
      if (value.length <= LONGEST_TEXT) return quote(value);
      onLongText();
      return quote(slice(value, 0, LONGEST_TEXT));
    case "number":
    case "boolean":
      return quote(value);
    case "undefined":
      return "null";
    default:
      return value === null ? "null" : `"[${typeof value}]"`;
  }
}

let onLongText = () => {};

/** @param {any} value @param {(primitive: any) => void} note */
function primitiveStandIn(value, note) {
  const standIn = bare();
  standIn[toPrimitiveSymbol] = (/** @type {string} */ hint) => {
    const primitive = hint === "number" ? +value : `${value}`;
    note(primitive);
    return primitive;
  };
  return standIn;
}

/** @param {any} value @param {(json: string) => void} note @param {boolean} nested @returns {any} */
function dictionaryStandIn(value, note, nested) {
  const members = bare();
  /** @param {string} key @param {string} json */
  const noteMember = (key, json) => {
    members[key] = json;
    let text = "";
    for (const name in members) text += `${text && ","}${quote(name)}:${members[name]}`;
    note(`{${text}}`);
  };
  const handler = bare();
  handler.get = (/** @type {any} */ _, /** @type {string | symbol} */ key) => {
    const member = value[key];
    if (typeof key !== "string" || member === undefined) return member;
    if (!nested && isObject(member) && (key === "audio" || key === "video")) {
      return dictionaryStandIn(member, (json) => noteMember(key, json), true);
    }
    noteMember(key, describe(member));
    return member;
  };
  return new NativeProxy(bare(), handler);
}

/** @param {any} value @param {(json: string) => void} note */
function sequenceStandIn(value, note) {
  let text = "";
  let count = 0;
  /** @param {any} item */
  const noteItem = (item) => {
    if (count++ < MOST_ITEMS) note(`[${(text += (text && ",") + describe(item))}]`);
    else onLongText();
  };
  /** @param {any} item */
  const pass = (item) => {
    if (isObject(item)) return primitiveStandIn(item, noteItem);
    noteItem(item);
    return item;
  };
  note("[]");
  const standIn = bare();
  standIn[iteratorSymbol] = () => {
    const steps = bare();
    const start = value[iteratorSymbol];
    if (isArray(value)) {
      // The browser reads an array by index, not through its iterator.
      let at = 0;
      steps.next = () => (at < value.length ? { done: false, value: pass(value[at++]) } : { done: true });
      return steps;
    }
    if (typeof start !== "function") return undefined;
    const source = apply(start, value, []);
    const { next } = source;
    steps.next = () => {
      const step = /** @type {any} */ (apply(next, source, []));
      return step.done ? { done: true } : { done: false, value: pass(step.value) };
    };
    return steps;
  };
  return standIn;
}

/** Swaps stand-ins into `args`.
 * @param {any[]} args @param {string} modes A letter for each argument: primitive, dictionary or sequence.
 * @returns {string[]} The arguments as JSON, complete once the native function has run. */
function followArguments(args, modes) {
  const seen = bareList();
  for (let i = 0; i < args.length && i < MOST_ARGUMENTS; i++) {
    seen[i] = describe(args[i]);
    if (i >= modes.length || !isObject(args[i])) continue;
    const note = (/** @type {string} */ json) => void (seen[i] = json);
    if (modes[i] === "p") args[i] = primitiveStandIn(args[i], (primitive) => note(describe(primitive)));
    else if (modes[i] === "d") args[i] = dictionaryStandIn(args[i], note, false);
    else if (modes[i] === "s") args[i] = sequenceStandIn(args[i], note);
  }
  return seen;
}

/** @param {string[]} items JSON texts. */
function jsonList(items) {
  let text = "";
  for (let i = 0; i < items.length; i++) text += i ? `,${items[i]}` : items[i];
  return `[${text}]`;
}
