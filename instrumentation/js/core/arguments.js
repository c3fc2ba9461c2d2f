// Learns a call's arguments as JSON, without the page noticing. It takes the saved built-ins from natives.js.
//
// Reading an object can run the page's code: a getter, a `toString`, a proxy's trap. So the hooks never read one of
// their own accord. The browser is given a "spy" in its place, which passes on each read that the browser's own
// conversion makes and notes the answer. The page's code runs as often, and in the same order, as without the hooks.

const MAX_LOGGED_TEXT_LENGTH = 1024;
const MAX_LOGGED_ARGUMENTS = 9;
const MAX_LOGGED_ITEMS = 64;

/** @typedef {(json: string) => void} OnJson Is given the JSON of all that is known so far, each time that it grows. */

/** Is called when a text or a sequence is too long to log whole. crawl/recorder.js replaces it. */
let onArgumentTruncated = () => {};

/**
 * Gives a value's JSON without running any code of the page. A long text is cut short, undefined is `null`, and
 * anything else that JSON can't hold is only named by its type, as in `"[object]"`.
 * @param {any} value
 * @returns {string}
 */
function shallowJson(value) {
  switch (typeof value) {
    case "string":
      if (value.length <= MAX_LOGGED_TEXT_LENGTH) return quote(value);
      onArgumentTruncated();
      return quote(slice(value, 0, MAX_LOGGED_TEXT_LENGTH));
    case "number":
    case "boolean":
      return quote(value);
    case "undefined":
      return "null";
    default:
      return value === null ? "null" : `"[${typeof value}]"`;
  }
}

/**
 * Joins JSON texts into the JSON of an array.
 * @param {string[]} items
 */
function jsonArray(items) {
  let joined = "";
  for (let i = 0; i < items.length; i++) {
    if (i > 0) joined += ",";
    joined += items[i];
  }
  return `[${joined}]`;
}

/**
 * Joins JSON texts into the JSON of an object.
 * @param {Record<string, string>} members A bare object.
 */
function jsonObject(members) {
  let joined = "";
  for (const key in members) {
    if (joined) joined += ",";
    joined += `${quote(key)}:${members[key]}`;
  }
  return `{${joined}}`;
}

/**
 * Makes a spy for an object that the browser converts to a string or a number.
 * @param {any} object
 * @param {(primitive: string | number) => void} onConverted
 */
function primitiveSpy(object, onConverted) {
  const spy = bare();
  spy[toPrimitiveSymbol] = (/** @type {string} */ hint) => {
    const primitive = hint === "number" ? +object : `${object}`;
    onConverted(primitive);
    return primitive;
  };
  return spy;
}

/**
 * Makes a spy for an object of options, such as `{name: "camera"}`. It notes the members that the browser reads.
 * @param {any} dictionary
 * @param {OnJson} onJson
 * @param {boolean} isNested Whether this is a member of another dictionary. Spies go only one level down.
 * @returns {any}
 */
function dictionarySpy(dictionary, onJson, isNested) {
  const jsonOfMember = bare();

  /**
   * @param {string} key
   * @param {string} json
   */
  function noteMember(key, json) {
    jsonOfMember[key] = json;
    onJson(jsonObject(jsonOfMember));
  }

  const handler = bare();
  handler.get = (/** @type {any} */ _target, /** @type {string | symbol} */ key) => {
    const member = dictionary[key];
    if (typeof key !== "string" || member === undefined) return member;
    // MediaCapabilities is asked about a codec as in `{audio: {contentType: "audio/mpeg"}}`.
    const describesCodec = isObject(member) && (key === "audio" || key === "video");
    if (describesCodec && !isNested) {
      return dictionarySpy(member, (json) => noteMember(key, json), true);
    }
    noteMember(key, shallowJson(member));
    return member;
  };
  return new NativeProxy(bare(), handler);
}

/**
 * Makes a spy for an array or another iterable. It notes each item as the browser takes it.
 * @param {any} sequence
 * @param {OnJson} onJson
 */
function sequenceSpy(sequence, onJson) {
  const jsonOfItem = bareList();
  onJson("[]");

  /** @param {any} primitive */
  function noteItem(primitive) {
    if (jsonOfItem.length >= MAX_LOGGED_ITEMS) {
      onArgumentTruncated();
      return;
    }
    appendTo(jsonOfItem, shallowJson(primitive));
    onJson(jsonArray(jsonOfItem));
  }

  /**
   * Gives the iterator's result for one item. An object is noted only once the browser converts it.
   * @param {any} item
   */
  function resultFor(item) {
    if (isObject(item)) return { done: false, value: primitiveSpy(item, noteItem) };
    noteItem(item);
    return { done: false, value: item };
  }

  const spy = bare();
  spy[iteratorSymbol] = () => {
    const spyIterator = bare();
    const makeIterator = sequence[iteratorSymbol];

    // The browser reads an array by index, not through its iterator.
    if (isArray(sequence)) {
      let index = 0;
      spyIterator.next = () => (index < sequence.length ? resultFor(sequence[index++]) : { done: true });
      return spyIterator;
    }

    if (typeof makeIterator !== "function") return undefined;
    const iterator = apply(makeIterator, sequence, []);
    const { next } = iterator;
    spyIterator.next = () => {
      /** @type {any} */
      const result = apply(next, iterator, []);
      return result.done ? { done: true } : resultFor(result.value);
    };
    return spyIterator;
  };
  return spy;
}

/**
 * Makes the spy that suits how the browser converts an argument.
 * @param {any} object
 * @param {string} mode "p" for a primitive, "d" for a dictionary, "s" for a sequence. Else the object gets no spy.
 * @param {OnJson} onJson
 * @returns {any} What to pass to the browser.
 */
function spyFor(object, mode, onJson) {
  switch (mode) {
    case "p":
      return primitiveSpy(object, (primitive) => onJson(shallowJson(primitive)));
    case "d":
      return dictionarySpy(object, onJson, false);
    case "s":
      return sequenceSpy(object, onJson);
    default:
      return object;
  }
}

/**
 * Replaces the objects in `args` by spies, in place.
 * @param {any[]} args
 * @param {string} modes A letter for each of the first arguments: see `spyFor`.
 * @returns {string[]} The JSON of each argument. The spies fill it in while the native function runs.
 */
function spyOnArguments(args, modes) {
  const jsonOfArgument = bareList();
  for (let i = 0; i < args.length && i < MAX_LOGGED_ARGUMENTS; i++) {
    jsonOfArgument[i] = shallowJson(args[i]);
    if (i < modes.length && isObject(args[i])) {
      args[i] = spyFor(args[i], modes[i], (json) => {
        jsonOfArgument[i] = json;
      });
    }
  }
  return jsonOfArgument;
}
