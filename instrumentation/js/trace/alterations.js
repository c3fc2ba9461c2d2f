// Changes a value a little, into another of the same kind that the page can go on to use. It takes the saved built-ins
// from natives.js, and `dataDescriptor` from stacks.js.
//
// `variant` is the number of the device. It also serves as an amount, so that the two devices' values differ.

// The two other devices lie on either side of the real one, so that most of a script's branches turn on one of them.
const FIRST_DEVICE = 1;
const SECOND_DEVICE = 2;

/**
 * @typedef {object} Alteration How to change one API's answers.
 * @property {number} variant
 * @property {string} tag The word that is appended to each text.
 */

/** Objects nested deeper than this are left as they are. */
const MAX_ALTERATION_DEPTH = 2;
/** On the first device a number up to this one grows by 1, and a larger one shrinks by 1. */
const MAX_GROWING_NUMBER = 64;

/**
 * Another valid answer, for the strings that `canPlayType` and permissions give.
 * @type {Record<string, string>}
 */
const OTHER_ENUM_VALUE = {
  "": "probably",
  probably: "",
  maybe: "",
  prompt: "denied",
  denied: "granted",
  default: "denied",
};

/** A page may replace `Promise`, as zone.js does. */
const NativePromise = Promise;

/** Objects are changed in place. An API may give the same one again, and it must not change twice. */
const alteredObjects = new WeakSet();

/**
 * Gives another value of the same kind, or the same value if there is none. An object is changed in place.
 * @param {any} value
 * @param {Alteration} alteration
 * @param {number} depth How deep the value lies in the API's answer.
 * @returns {any}
 */
function alteredValue(value, alteration, depth = 0) {
  if (typeof value === "boolean") return !value;
  if (typeof value === "number") return alteredNumber(value, alteration.variant);
  if (typeof value === "string") return OTHER_ENUM_VALUE[value] ?? `${value} ${alteration.tag}`;
  if (value instanceof NativePromise) return value.then((result) => alteredValue(result, alteration));

  if (typeof value !== "object" || value === null) return value;
  if (depth > MAX_ALTERATION_DEPTH || alteredObjects.has(value)) return value;
  if (isArray(value)) return alteredArray(value, alteration, depth);

  alteredObjects.add(value);
  if (isView(value)) {
    alterSamples(value, alteration.variant);
  } else {
    alterMembers(value, alteration, depth);
  }
  return value;
}

/**
 * Gives a number that is 1 away, or on the second device half of a number from 2 up.
 * @param {number} number
 * @param {number} variant
 */
function alteredNumber(number, variant) {
  if (variant === SECOND_DEVICE && number >= 2) return Math.floor(number / 2);
  return number > MAX_GROWING_NUMBER ? number - 1 : number + 1;
}

/**
 * Gives a changed copy of an array. If the API's whole answer is a list of objects, each of them is altered. Any other
 * array loses its last item.
 * @param {any[]} array
 * @param {Alteration} alteration
 * @param {number} depth
 * @returns {any[]}
 */
function alteredArray(array, alteration, depth) {
  if (depth === 0 && isObject(array[0])) {
    return array.map((item) => alteredValue(item, alteration, depth + 1));
  }
  return array.slice(0, -1);
}

/**
 * Alters each enumerable member of an object in place, except its methods and the client hint `mobile`.
 * @param {any} object
 * @param {Alteration} alteration
 * @param {number} depth
 */
function alterMembers(object, alteration, depth) {
  for (const key in object) {
    if (typeof object[key] === "function" || key === "mobile") continue;
    const member = alteredValue(object[key], alteration, depth + 1);
    // The browser's objects have getters without setters, which only an own property can override.
    defineProperty(object, key, dataDescriptor(member));
  }
}

/**
 * Changes each element of a typed array of pixels, sound or limits, in place.
 * @param {any} samples
 * @param {number} variant
 */
function alterSamples(samples, variant) {
  const isFloat = samples instanceof Float32Array;
  const scale = 1 - variant / 64;
  // Scaling alone would leave silence as it is.
  const offset = 2 ** -12;
  for (let i = 0; i < samples.length; i++) {
    if (isFloat) {
      samples[i] = samples[i] * scale + offset;
    } else {
      samples[i] ^= variant;
    }
  }
}

/**
 * Gives a copy of a canvas with its first and last pixels changed. An empty canvas is given back as it is.
 * @param {any} canvas An HTMLCanvasElement or an OffscreenCanvas.
 * @param {number} variant
 * @returns {any}
 */
function alteredCanvas(canvas, variant) {
  const { width, height } = canvas;
  if (!width || !height) return canvas;

  /** @type {any} */
  let copy;
  if (canvas instanceof OffscreenCanvas) {
    copy = new OffscreenCanvas(width, height);
  } else {
    copy = document.createElement("canvas");
    copy.width = width;
    copy.height = height;
  }
  const context = copy.getContext("2d");
  context.drawImage(canvas, 0, 0);
  context.fillStyle = `rgb(${variant}, 77, 201)`;
  context.fillRect(0, 0, 1, 1);
  context.fillRect(width - 1, height - 1, 1, 1);
  return copy;
}
