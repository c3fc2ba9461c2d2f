// Turns what a call gave into a hash. No value leaves the browser in any other form.

const MAX_VALUE_DEPTH = 3;
const PROMISE_TIMEOUT_MS = 1000;
const VALUE_HASH_BYTES = 8;

// These members differ for every site and session, and would identify the client outright.
const IDENTIFYING_MEMBERS = ["deviceId", "groupId"];

/** True while this file reads a value's members. Their getters are hooked, but those reads are not the page's. */
let isReadingForHash = false;

/**
 * Copies the bytes of pixels or a typed array, since the page may change them before they are hashed.
 * @param {any} value
 * @returns {any} A Uint8Array, or any other kind of value as it is.
 */
function snapshotOf(value) {
  const isImageData = realm.ImageData && value instanceof ImageData;
  const view = isImageData ? value.data : value;
  if (!ArrayBuffer.isView(view)) return value;
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength).slice();
}

/**
 * Hashes the value of a read, together with the study's salt and the surface's name.
 * @param {SurfaceRead} read
 * @param {string} salt
 * @returns {Promise<string | undefined>} Undefined if there is no value, or its promise fails or takes too long.
 */
async function hashOfRead(read, salt) {
  let value = read.value;
  if (value instanceof Promise) value = await resultOrUndefined(value);
  if (value === undefined) return undefined;
  if (value instanceof Blob) value = new Uint8Array(await value.arrayBuffer());

  const prefix = `${salt}\n${read.surface}\n`;
  if (value instanceof Uint8Array) return shortHash(prefix, value);
  return shortHash(prefix + jsonOfValue(value, read.resultKey));
}

/**
 * Waits for a promise, but not for long.
 * @param {Promise<any>} promise
 * @returns {Promise<any>} Its result, or undefined if it fails or doesn't settle in time.
 */
function resultOrUndefined(promise) {
  const result = promise.catch(() => undefined);
  const timeout = new Promise((resolve) => setTimeout(resolve, PROMISE_TIMEOUT_MS));
  return Promise.race([result, timeout]);
}

/**
 * Gives the JSON of what a value shows, or of one of its members.
 * @param {any} value
 * @param {string | undefined} resultKey
 */
function jsonOfValue(value, resultKey) {
  isReadingForHash = true;
  try {
    const shown = resultKey ? value[resultKey] : value;
    return quote(asPlainData(shown, 0));
  } finally {
    isReadingForHash = false;
  }
}

/**
 * Copies one of the browser's objects into plain arrays and objects. JSON alone would miss its members, which are
 * getters on its prototype. Functions, DOM nodes and anything nested too deeply become undefined.
 * @param {any} value
 * @param {number} depth How many objects the value is inside.
 * @returns {any}
 */
function asPlainData(value, depth) {
  if (!isObject(value)) return value;
  if (typeof value === "function" || value instanceof Node || depth === MAX_VALUE_DEPTH) return undefined;
  if (iteratorSymbol in value) return Array.from(value, (item) => asPlainData(item, depth + 1));

  const members = bare();
  for (const key in value) {
    if (!IDENTIFYING_MEMBERS.includes(key)) members[key] = asPlainData(value[key], depth + 1);
  }
  return members;
}

/**
 * Hashes a text, followed by some bytes.
 * @param {string} text
 * @param {Uint8Array} trailingBytes
 * @returns {Promise<string>} The first 64 bits of SHA-256, as 16 hexadecimal digits.
 */
async function shortHash(text, trailingBytes = new Uint8Array()) {
  const textBytes = new TextEncoder().encode(text);
  const input = new Uint8Array(textBytes.length + trailingBytes.length);
  input.set(textBytes);
  input.set(trailingBytes, textBytes.length);

  const digest = await crypto.subtle.digest("SHA-256", input);
  const firstBytes = new Uint8Array(digest, 0, VALUE_HASH_BYTES);
  return Array.from(firstBytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
