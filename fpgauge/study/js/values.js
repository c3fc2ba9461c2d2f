// Turns a call into surface names and values. The names are those of instrumentation/surfaces.py, except
// that a media query and a read-back's drawing stay in the name, since they select the answer.

/** @typedef {{family: string, select: number | string, valued: boolean, readsBack: boolean, draws: boolean}} Facts */

const LONGEST_NAME = 200;
const DEEPEST_VALUE = 3;
// These differ for every site and session, and would identify the client outright.
const IDENTIFIERS = ["deviceId", "groupId"];

/** @param {any} value @returns {string} */
function spell(value) {
  /** @type {(key: string, item: any) => any} */
  const inOrder = (_, item) => (isObject(item) && !isArray(item) ? Object.fromEntries(Object.entries(item).sort()) : item);
  return typeof value === "string" ? value : quote(value ?? null, inOrder);
}

/** @param {string} api @param {Facts} facts @param {string} json @returns {[string, string?][]} Each with its key in the result. */
function surfacesOf(api, { select }, json) {
  const args = JSON.parse(json);
  if (select === "each") return isArray(args[0]) ? args[0].map((hint) => [`${api}(${spell(hint)})`, hint]) : [];
  if (select === "font") return [[`${api}(${lowerCase(spell(args[0]))})`]];
  if (select === "name") return [[`${api}(${spell(args[0]?.name)})`]];
  return [[select ? `${api}(${args.slice(0, select === "media" ? 1 : select).map(spell).join(", ")})` : api]];
}

/** FNV-1a: only a name for a drawing. @param {number} state @param {string} text */
function digestMore(state, text) {
  for (let i = 0; i < text.length; i++) state = Math.imul(state ^ text.charCodeAt(i), 16777619) >>> 0;
  return state;
}

/** The page may change an array once it has it. @param {any} value */
function snapshot(value) {
  const pixels = realm.ImageData && value instanceof ImageData ? value.data : value;
  return ArrayBuffer.isView(pixels) ? new Uint8Array(pixels.buffer, pixels.byteOffset, pixels.byteLength).slice() : value;
}

/** What a value of the browser's shows, as plain data. @param {any} value @param {number} depth @returns {any} */
function plain(value, depth = 0) {
  if (!isObject(value)) return value;
  if (typeof value === "function" || value instanceof Node || depth === DEEPEST_VALUE) return undefined;
  if (iteratorSymbol in value) return Array.from(value, (item) => plain(item, depth + 1));
  const fields = bare();
  for (const key in value) if (!IDENTIFIERS.includes(key)) fields[key] = plain(value[key], depth + 1);
  return fields;
}

/** @param {string} text @param {Uint8Array} more @returns {Promise<string>} The first 64 bits of SHA-256, in hex. */
async function hashOf(text, more = new Uint8Array()) {
  const head = new TextEncoder().encode(text);
  const bytes = new Uint8Array(head.length + more.length);
  bytes.set(head);
  bytes.set(more, head.length);
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes), 0, 8);
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** The conditions that the page's own style sheets test. One from another origin can't be read. @returns {Set<string>} */
function styleConditions() {
  const found = new Set();
  /** @param {any} holder A sheet or a rule. */
  const walk = (holder) => {
    for (const condition of holder.media?.mediaText.match(/\([^()]+\)/g) ?? []) found.add(condition);
    try {
      for (const inner of holder.styleSheet ? [holder.styleSheet] : (holder.cssRules ?? [])) walk(inner);
    } catch {
      // It is another origin's.
    }
  };
  for (const sheet of document.styleSheets) walk(sheet);
  return found;
}
