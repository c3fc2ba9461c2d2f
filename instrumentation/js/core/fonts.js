// Logs the catalogue's APIs that are no single member: "Fonts", "Text Metrics", "Root Element Width" and "Root Element
// Height". It takes the saved built-ins from natives.js, the ways to wrap a function from wrappers.js, JSON and spies
// from arguments.js, and the parsing of font families from css.js.
//
// A "probe" is a test of whether a font is installed. Ordinary layout code measures text too, so measuring counts as
// probing only when one text, at one size, is measured
//   - in several named fonts, or
//   - both in a generic font and in a named one that falls back to it, as in `serif` and `Lato, serif`.

const MIN_FONTS_IN_A_PROBE = 4;
const MAX_PROBE_TEXT_LENGTH = 512;
const MAX_REMEMBERED_TEXTS = 2000;

const CANVAS_2D_INTERFACES = ["CanvasRenderingContext2D", "OffscreenCanvasRenderingContext2D"];

/** By interface, the getters and methods that give an element's size. */
const ELEMENT_SIZE_MEMBERS = {
  HTMLElement: ["offsetWidth", "offsetHeight"],
  Element: ["clientWidth", "clientHeight", "scrollWidth", "scrollHeight", "getBoundingClientRect", "getClientRects"],
  SVGGraphicsElement: ["getBBox"],
  SVGTextContentElement: ["getComputedTextLength"],
};

/**
 * @callback OnProbe Is told that the page tested for a font.
 * @param {string} family
 * @param {string} method How, such as "offsetWidth" or "check".
 * @param {string} text What was measured, or "".
 * @param {any} [value] What the page learned.
 * @returns {void}
 */

/**
 * @callback OnMeasured Is told that the page measured a text, which may or may not be part of a probe.
 * @param {string} text
 * @param {string} fontSize For a canvas, all of its `font` that comes before the families.
 * @param {string} familyList
 * @param {string} method Such as "offsetWidth" or "measureText".
 * @param {any} value What the page learned.
 * @returns {void}
 */

/**
 * @typedef {object} TextHistory How one text has been measured at one size.
 * @property {Record<string, boolean>} genericFamilies Those that it was measured in.
 * @property {Record<string, {fallback: string, method: string, value: any}>} unreported By named family, the latest
 *   measurement that has not been reported. `fallback` is the second family of a list of two, and else "".
 * @property {number} namedFamilyCount
 * @property {boolean} isProbe Once this is true it stays so.
 */

/**
 * Hooks all ways to probe for a font.
 * @param {Observer} observe
 */
function hookFonts(observe) {
  const isWebFont = createWebFontTest();

  /** @type {OnProbe} */
  function reportProbe(family, method, text, value) {
    const argsJson = `[${shallowJson(family)},"${method}",${shallowJson(text)}]`;
    observe("Fonts", argsJson, true, "", value);
  }

  /** @type {OnProbe} */
  function reportUnlessWebFont(family, method, text, value) {
    if (!isWebFont(family)) reportProbe(family, method, text, value);
  }

  const onMeasured = createProbeDetector(reportUnlessWebFont);
  hookMeasureText(onMeasured, observe);
  hookElementSizes(onMeasured, observe);
  hookFontCheck(reportUnlessWebFont);
  hookLocalFontFaces(reportProbe);
}

/**
 * Gives the FontFaceSet of this window or worker. Only for use while installing.
 * @returns {any} Undefined if this realm has none.
 */
function realmFontSet() {
  return realm.document?.fonts ?? realm.fonts;
}

/**
 * Makes a test for whether a family is a web font: one that the page brought along, and so no fact about the device.
 * @returns {(family: string) => boolean}
 */
function createWebFontTest() {
  const fontSet = realmFontSet();
  if (!fontSet) return () => false;
  const forEachFace = uncurry(fontSet.forEach);
  const familyOfFace = saveMember("FontFace", "family");

  return (family) => {
    let isWebFont = false;
    forEachFace(fontSet, (/** @type {any} */ face) => {
      if (isWebFont) return;
      const unquotedFamily = splitCssList(familyOfFace(face))[0];
      isWebFont = lowerCase(unquotedFamily) === lowerCase(family);
    });
    return isWebFont;
  };
}

/**
 * Makes the function that tells probing from layout. It holds back the measurements of a text until they amount to a
 * probe. Then it reports each named font so far, and each later one at once.
 * @param {OnProbe} onProbe
 * @returns {OnMeasured}
 */
function createProbeDetector(onProbe) {
  const historyOf = createTextHistories();

  return (text, fontSize, familyList, method, value) => {
    if (!text || text.length > MAX_PROBE_TEXT_LENGTH) return;
    const history = historyOf(text, fontSize);
    addMeasurement(history, splitCssList(familyList), method, value);

    history.isProbe ||= amountsToProbe(history);
    if (!history.isProbe) return;
    for (const family in history.unreported) {
      const measurement = history.unreported[family];
      onProbe(family, measurement.method, text, measurement.value);
    }
    history.unreported = bare();
  };
}

/**
 * Makes a function that gives the history of a text at a size, starting one if need be. To bound its memory, it
 * forgets all histories when there are too many.
 * @returns {(text: string, fontSize: string) => TextHistory}
 */
function createTextHistories() {
  let histories = bare();
  let historyCount = 0;

  return (text, fontSize) => {
    const key = `${fontSize}\n${text}`;
    if (histories[key]) return histories[key];

    if (historyCount === MAX_REMEMBERED_TEXTS) {
      histories = bare();
      historyCount = 0;
    }
    historyCount++;
    histories[key] = {
      __proto__: null,
      genericFamilies: bare(),
      unreported: bare(),
      namedFamilyCount: 0,
      isProbe: false,
    };
    return histories[key];
  };
}

/**
 * Adds a measurement to a text's history, under the first family of its list.
 * @param {TextHistory} history
 * @param {string[]} families
 * @param {string} method
 * @param {any} value
 */
function addMeasurement(history, families, method, value) {
  const family = families[0];
  if (isGenericFamily(family)) {
    history.genericFamilies[family] = true;
    return;
  }
  if (!history.unreported[family]) history.namedFamilyCount++;
  const fallback = families.length === 2 ? families[1] : "";
  const measurement = { __proto__: null, fallback, method, value };
  history.unreported[family] = measurement;
}

/**
 * Whether a text's measurements meet either condition at the top of this file.
 * @param {TextHistory} history
 */
function amountsToProbe(history) {
  if (history.namedFamilyCount >= MIN_FONTS_IN_A_PROBE) return true;
  for (const family in history.unreported) {
    const { fallback } = history.unreported[family];
    if (history.genericFamilies[fallback]) return true;
  }
  return false;
}

/**
 * Hooks the `measureText` of canvases.
 * @param {OnMeasured} onMeasured
 * @param {Observer} observe
 */
function hookMeasureText(onMeasured, observe) {
  for (const interfaceName of CANVAS_2D_INTERFACES) {
    const fontOf = saveMember(interfaceName, "font");

    wrap(membersOf(interfaceName), "measureText", "value", (native, self, args) => {
      let text = args.length ? args[0] : "";
      if (isObject(text)) {
        args[0] = primitiveSpy(text, (primitive) => {
          text = primitive;
        });
      }
      const metrics = apply(native, self, args);

      const font = fontOf(self);
      const listStart = familyListStart(font);
      const fontSize = slice(font, 0, listStart);
      const familyList = slice(font, listStart);
      onMeasured(`${text}`, fontSize, familyList, "measureText", metrics);

      // The system chooses the font behind a generic name, so its metrics tell about the system.
      const family = splitCssList(familyList)[0];
      if (text !== "" && isGenericFamily(family)) {
        observe("Text Metrics", `[${shallowJson(family)}]`, false, "");
      }
      return metrics;
    });
  }
}

/**
 * Hooks the sizes of elements, which can tell the size of the viewport or of a text.
 * @param {OnMeasured} onMeasured
 * @param {Observer} observe
 */
function hookElementSizes(onMeasured, observe) {
  if (!realm.document) return;
  const reportViewportSize = createViewportReporter(observe);
  const reportTextSize = createTextSizeReporter(onMeasured);

  for (const [interfaceName, members] of Object.entries(ELEMENT_SIZE_MEMBERS)) {
    for (const member of members) {
      wrapMethodOrGetter(membersOf(interfaceName), member, (native, element, args) => {
        const size = apply(native, element, args);
        reportViewportSize(element, member, size);
        reportTextSize(element, member, size);
        return size;
      });
    }
  }
}

/** @typedef {(element: any, member: string, size: any) => void} OnSizeRead Is told that `member` gave `size`. */

/**
 * Makes a function that logs a size of the root or the body, if that size is the viewport's. Both are as wide as the
 * viewport. Its height is the `clientHeight` of the root in standards mode, and of the body in quirks mode.
 * @param {Observer} observe
 * @returns {OnSizeRead}
 */
function createViewportReporter(observe) {
  const { document } = realm;
  const rootOf = saveMember("Document", "documentElement");
  const bodyOf = saveMember("Document", "body");
  const compatModeOf = saveMember("Document", "compatMode");

  return (element, member, size) => {
    const isRoot = element === rootOf(document);
    if (!isRoot && element !== bodyOf(document)) return;
    const value = typeof size === "number" ? size : undefined;

    if (includes(member, "Width") || member === "getBoundingClientRect") {
      observe("Root Element Width", `["${member}"]`, false, "", value);
    }
    if (member === "clientHeight") {
      const isStandardsMode = compatModeOf(document) === "CSS1Compat";
      const isViewportHeight = isStandardsMode ? isRoot : !isRoot;
      if (isViewportHeight) observe("Root Element Height", `["${member}"]`, false, "", value);
    }
  };
}

/**
 * Makes a function that passes on an element's size as the measurement of a text, if the element holds only text or
 * is a box around one such element. Those are the elements that probes measure.
 * @param {OnMeasured} onMeasured
 * @returns {OnSizeRead}
 */
function createTextSizeReporter(onMeasured) {
  const childCountOf = saveMember("Element", "childElementCount");
  const firstChildOf = saveMember("Element", "firstElementChild");
  const textContentOf = saveMember("Node", "textContent");
  const computedStyleOf = saveMember("Window", "getComputedStyle");
  const propertyOf = saveMember("CSSStyleDeclaration", "getPropertyValue");

  return (element, member, size) => {
    const textHolder = childCountOf(element) === 1 ? firstChildOf(element) : element;
    if (childCountOf(textHolder) > 0) return;
    const text = textContentOf(textHolder);
    if (!text) return;

    const style = computedStyleOf(realm, textHolder);
    const fontSize = propertyOf(style, "font-size");
    const familyList = propertyOf(style, "font-family");
    onMeasured(text, fontSize, familyList, member, size);
  };
}

/**
 * Hooks `document.fonts.check("12px Lato")`, which is a probe of each family that it names.
 * @param {OnProbe} onProbe
 */
function hookFontCheck(onProbe) {
  const fontSet = realmFontSet();
  if (!fontSet) return;

  wrap(getPrototypeOf(fontSet), "check", "value", (native, self, args) => {
    const result = apply(native, self, args);
    const font = args[0];
    if (typeof font !== "string") return result;

    const families = splitCssList(familyListOf(font));
    for (let i = 0; i < families.length; i++) {
      if (!isGenericFamily(families[i])) onProbe(families[i], "check", "", result);
    }
    return result;
  });
}

/**
 * Hooks `new FontFace("name", "local(Lato)")`, which is a probe of each local font that it names.
 * @param {OnProbe} onProbe
 */
function hookLocalFontFaces(onProbe) {
  wrapConstructor("FontFace", (native, self, args, newTarget) => {
    const face = callNative(native, self, args, newTarget);
    const sourceList = args[1];
    if (typeof sourceList !== "string") return face;
    // With a url() to fall back on, local() only saves a download.
    if (includes(lowerCase(sourceList), "url(")) return face;

    const sources = splitCssList(sourceList);
    for (let i = 0; i < sources.length; i++) {
      if (!startsWith(lowerCase(sources[i]), "local(")) continue;
      const insideBrackets = slice(sources[i], "local(".length, -1);
      onProbe(trim(insideBrackets), "local", "");
    }
    return face;
  });
}
