// Turns the page's calls into reads of named surfaces. client.js describes the whole client.
//
// The names are those of instrumentation/surfaces.py, except that a media query and a read-back's drawing stay in the
// name, since they select the answer. A "read-back" is a call such as `toDataURL`, which gives the page the result of
// the drawing or sound that it has made.

// The collector has the same limit, in messages.py.
const MAX_SURFACE_NAME_LENGTH = 200;
const MAX_SURFACES_PER_PAGE = 5000;
const DRAWING_DIGEST_PRIME = 16777619;

/**
 * @typedef {object} ApiFacts What the client needs of an API's entry in the catalogue. client.py fills it in.
 * @property {string} family
 * @property {number | string} select What joins the surface's name: a number of arguments, or "each", "font", "name" or
 *   "media".
 * @property {boolean} isValueCollected False if its values are volatile, behind a prompt, or network addresses.
 * @property {boolean} readsBack Whether it is a read-back.
 * @property {boolean} draws Whether it adds to a drawing or a sound.
 */

/**
 * @typedef {object} NamedSurface
 * @property {string} surface
 * @property {string} [resultKey] For a call that reads several surfaces, the member of its result that is this one.
 */

/**
 * @typedef {object} SurfaceRead The page's first read of a surface.
 * @property {string} surface
 * @property {string} [resultKey] As in `NamedSurface`.
 * @property {ApiFacts} facts
 * @property {any} value What the call gave, or undefined if that is not collected.
 */

/**
 * Makes the function that the hooks tell of each call, and that passes on each surface's first read on this page.
 * It doesn't know the client's list, so the page can't learn the list from its timing.
 * @param {Record<string, ApiFacts>} apis
 * @param {(read: SurfaceRead) => void} onFirstRead
 * @returns {Observe}
 */
function createFirstReadObserver(apis, onFirstRead) {
  const seenSurfaces = new Set();
  const nameWithDrawing = createDrawingNamer();

  return (api, argsJson, _selects, _receiver, value) => {
    const facts = apis[api];
    const name = nameWithDrawing(api, facts, argsJson);
    for (const { surface, resultKey } of surfacesOfCall(name, facts.select, JSON.parse(argsJson))) {
      if (seenSurfaces.has(surface)) continue;
      if (seenSurfaces.size >= MAX_SURFACES_PER_PAGE || surface.length > MAX_SURFACE_NAME_LENGTH) continue;
      seenSurfaces.add(surface);
      const keptValue = facts.isValueCollected ? snapshotOf(value) : undefined;
      onFirstRead({ surface, resultKey, facts, value: keptValue });
    }
  };
}

/**
 * Makes a function that must see every call, and that names a read-back by a digest of the drawing before it, as in
 * `HTMLCanvasElement.toDataURL(5f3a9c01)`. It gives any other API's name unchanged.
 * @returns {(api: string, facts: ApiFacts, argsJson: string) => string}
 */
function createDrawingNamer() {
  /** @type {Record<string, {digest: number, wasReadBack: boolean}>} */
  const drawingByFamily = bare();

  return (api, facts, argsJson) => {
    drawingByFamily[facts.family] ??= { digest: 0, wasReadBack: false };
    const drawing = drawingByFamily[facts.family];
    if (facts.draws) {
      // The first call after a read-back starts a new drawing.
      const digestSoFar = drawing.wasReadBack ? 0 : drawing.digest;
      drawing.digest = extendDigest(digestSoFar, api + argsJson);
      drawing.wasReadBack = false;
    }
    if (!facts.readsBack) return api;

    drawing.wasReadBack = true;
    const digestWithArguments = extendDigest(drawing.digest, argsJson);
    return `${api}(${digestWithArguments.toString(16)})`;
  };
}

/**
 * Adds a text to a 32-bit FNV-1a digest. That only names a drawing, so it need not be secure.
 * @param {number} digest
 * @param {string} text
 */
function extendDigest(digest, text) {
  for (let index = 0; index < text.length; index++) {
    digest = Math.imul(digest ^ text.charCodeAt(index), DRAWING_DIGEST_PRIME) >>> 0;
  }
  return digest;
}

/**
 * Names the surfaces that one call reads.
 * @param {string} api
 * @param {ApiFacts["select"]} select
 * @param {any[]} args
 * @returns {NamedSurface[]}
 */
function surfacesOfCall(api, select, args) {
  if (!select) return [{ surface: api }];

  const firstArgument = args[0];
  if (select === "each") {
    // `getHighEntropyValues(["model", "bitness"])` reads two surfaces, and answers with a member for each.
    if (!isArray(firstArgument)) return [];
    return firstArgument.map((item) => ({ surface: `${api}(${argumentText(item)})`, resultKey: item }));
  }

  let selector;
  if (select === "font") {
    selector = lowerCase(argumentText(firstArgument));
  } else if (select === "name") {
    selector = argumentText(firstArgument?.name);
  } else {
    const argumentCount = select === "media" ? 1 : Number(select);
    selector = args.slice(0, argumentCount).map(argumentText).join(", ");
  }
  return [{ surface: `${api}(${selector})` }];
}

/**
 * Spells an argument for a surface's name: a string as it is, and anything else as JSON with sorted keys.
 * @param {any} argument
 * @returns {string}
 */
function argumentText(argument) {
  if (typeof argument === "string") return argument;
  return quote(argument ?? null, withSortedKeys);
}

/**
 * A replacer for `JSON.stringify` that puts each object's keys in order.
 * @param {string} _key
 * @param {any} value
 */
function withSortedKeys(_key, value) {
  if (!isObject(value) || isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort());
}

/**
 * Finds the media conditions that the page's style sheets test, such as "(prefers-color-scheme: dark)".
 * @returns {Set<string>}
 */
function styleSheetConditions() {
  const conditions = new Set();

  /** @param {any} sheetOrRule */
  function collectFrom(sheetOrRule) {
    const innermostBrackets = sheetOrRule.media?.mediaText.match(/\([^()]+\)/g) ?? [];
    for (const condition of innermostBrackets) conditions.add(condition);
    try {
      // An @import rule holds a sheet. A sheet, and a rule such as @media, holds rules.
      if (sheetOrRule.styleSheet) {
        collectFrom(sheetOrRule.styleSheet);
      } else {
        for (const rule of sheetOrRule.cssRules ?? []) collectFrom(rule);
      }
    } catch {
      // The rules of a sheet from another origin can't be read.
    }
  }

  for (const sheet of document.styleSheets) collectFrom(sheet);
  return conditions;
}
