// Tells font probing from layout. Measuring text is probing when one text, at one size, is measured in
// several named fonts, or both in a generic font and in a named one that falls back to it.

const FONTS_THAT_MAKE_A_PROBE = 4;
const LONGEST_PROBE_TEXT = 512;
const MOST_TEXTS_HELD = 2000;
const GENERIC_FAMILIES =
  ",serif,sans-serif,monospace,cursive,fantasy,system-ui,math,emoji,fangsong,ui-serif,ui-sans-serif," +
  "ui-monospace,ui-rounded,-apple-system,blinkmacsystemfont,-webkit-body,-webkit-standard,,";
const SIZE_KEYWORDS = ",xx-small,x-small,small,medium,large,x-large,xx-large,xxx-large,larger,smaller,";

/** @param {string} family */
function isGeneric(family) {
  return includes(GENERIC_FAMILIES, `,${lowerCase(family)},`);
}

/** @param {string} text A CSS font-family list. @returns {string[]} */
function familiesIn(text) {
  const families = bareList();
  let name = "";
  let openQuote = "";
  for (let i = 0; i < text.length; i++) {
    const letter = text[i];
    if (openQuote ? letter === openQuote : letter === '"' || letter === "'") {
      openQuote = openQuote ? "" : letter;
    } else if (letter === "," && !openQuote) {
      families[families.length] = trim(name);
      name = "";
    } else name += letter;
  }
  families[families.length] = trim(name);
  return families;
}

/** @param {string} font A CSS font shorthand. @returns {number} Where its family list starts. */
function familyListStart(font) {
  let start = 0;
  let word = "";
  for (let i = 0; i < font.length && font[i] !== ","; i++) {
    const quoted = font[i] === '"' || font[i] === "'";
    if (font[i] !== " " && !quoted) {
      word += font[i];
      continue;
    }
    if (word && (includes("0123456789./", word[0]) || includes(SIZE_KEYWORDS, `,${word},`))) start = i;
    if (quoted) break;
    word = "";
  }
  return start;
}

/** @returns {(family: string) => boolean} Whether the page brought this font along itself. */
function webFontTest() {
  const fontSet = realm.document?.fonts ?? realm.fonts;
  if (!fontSet) return () => false;
  const forEach = uncurry(fontSet.forEach);
  const familyOf = nativeMember("FontFace", "family");
  return (family) => {
    let found = false;
    forEach(fontSet, (/** @type {any} */ face) => {
      found ||= lowerCase(familiesIn(familyOf(face))[0]) === lowerCase(family);
    });
    return found;
  };
}

/** @typedef {(family: string, method: string, text: string, value?: any) => void} OnProbe */

/** @param {OnProbe} onProbe
 * @returns {(text: string, size: string, familyList: string, method: string, value: any) => void} */
function probeDetector(onProbe) {
  let texts = bare();
  let held = 0;
  return (text, size, familyList, method, value) => {
    if (!text || text.length > LONGEST_PROBE_TEXT) return;
    const key = `${size}\n${text}`;
    if (!texts[key]) {
      if (held++ === MOST_TEXTS_HELD) {
        texts = bare();
        held = 1;
      }
      texts[key] = { __proto__: null, generics: bare(), waiting: bare(), named: 0, probing: false };
    }
    const state = texts[key];
    const families = familiesIn(familyList);
    const family = families[0];
    if (isGeneric(family)) state.generics[family] = true;
    else {
      if (!state.waiting[family]) state.named++;
      state.waiting[family] = { __proto__: null, fallback: families.length === 2 ? families[1] : "", method, value };
    }
    state.probing ||= state.named >= FONTS_THAT_MAKE_A_PROBE;
    for (const name in state.waiting) state.probing ||= state.generics[state.waiting[name].fallback] === true;
    if (!state.probing) return;
    for (const name in state.waiting) onProbe(name, state.waiting[name].method, text, state.waiting[name].value);
    state.waiting = bare();
  };
}

/** @param {ReturnType<typeof probeDetector>} measured @param {Observer} observe */
function hookTextMetrics(measured, observe) {
  for (const type of ["CanvasRenderingContext2D", "OffscreenCanvasRenderingContext2D"]) {
    const fontOf = nativeMember(type, "font");
    wrap(membersOf(type), "measureText", "value", (native, self, args) => {
      let text = args.length ? args[0] : "";
      if (isObject(text)) args[0] = primitiveStandIn(text, (primitive) => void (text = primitive));
      const metrics = apply(native, self, args);
      const font = fontOf(self);
      const start = familyListStart(font);
      measured(`${text}`, slice(font, 0, start), slice(font, start), "measureText", metrics);
      // The system chooses the font behind a generic name.
      const family = familiesIn(slice(font, start))[0];
      if (text !== "" && isGeneric(family)) observe("Text Metrics", `[${describe(family)}]`, false, "");
      return metrics;
    });
  }
}

/** @param {ReturnType<typeof probeDetector>} measured @param {Observer} observe */
function hookElementSizes(measured, observe) {
  if (!realm.document) return;
  const childCount = nativeMember("Element", "childElementCount");
  const textOf = nativeMember("Node", "textContent");
  const styleOf = nativeMember("Window", "getComputedStyle");
  const property = nativeMember("CSSStyleDeclaration", "getPropertyValue");
  const firstChild = nativeMember("Element", "firstElementChild");
  const { document } = realm;
  const [rootOf, bodyOf, modeOf] = ["documentElement", "body", "compatMode"].map((key) => nativeMember("Document", key));
  /** The root and the body are as wide as the viewport. One of them has its height too.
   * @param {any} element @param {string} member @param {any} size */
  const noteViewport = (element, member, size) => {
    const isRoot = element === rootOf(document);
    if (!isRoot && element !== bodyOf(document)) return;
    const value = typeof size === "number" ? size : undefined;
    if (includes(member, "Width") || member === "getBoundingClientRect") observe("Root Element Width", `["${member}"]`, false, "", value);
    if (member === "clientHeight" && isRoot === (modeOf(document) === "CSS1Compat")) observe("Root Element Height", `["${member}"]`, false, "", value);
  };
  const sizes = {
    HTMLElement: ["offsetWidth", "offsetHeight"],
    Element: ["clientWidth", "clientHeight", "scrollWidth", "scrollHeight", "getBoundingClientRect", "getClientRects"],
    SVGGraphicsElement: ["getBBox"],
    SVGTextContentElement: ["getComputedTextLength"],
  };
  for (const [type, members] of Object.entries(sizes)) {
    for (const member of members) {
      wrapMember(membersOf(type), member, (native, self, args) => {
        const size = apply(native, self, args);
        noteViewport(self, member, size);
        // A probe measures the element that holds the text, or a box around just that element.
        const leaf = childCount(self) === 1 ? firstChild(self) : self;
        const text = childCount(leaf) === 0 && textOf(leaf);
        if (text) {
          const style = styleOf(realm, leaf);
          measured(text, property(style, "font-size"), property(style, "font-family"), member, size);
        }
        return size;
      });
    }
  }
}

/** Asking for a font by name is always a probe. @param {OnProbe} onProbe @param {OnProbe} onLocalFont */
function hookFontQueries(onProbe, onLocalFont) {
  const fontSet = realm.document?.fonts ?? realm.fonts;
  wrap(fontSet && getPrototypeOf(fontSet), "check", "value", (native, self, args) => {
    const result = apply(native, self, args);
    const font = args[0];
    const families = typeof font === "string" ? familiesIn(slice(font, familyListStart(font))) : [];
    for (let i = 0; i < families.length; i++) {
      if (!isGeneric(families[i])) onProbe(families[i], "check", "", result);
    }
    return result;
  });
  wrapConstructor("FontFace", (native, self, args, newTarget) => {
    const face = callNative(native, self, args, newTarget);
    const source = args[1];
    // With a url() to fall back on, local() only saves a download.
    if (typeof source === "string" && !includes(lowerCase(source), "url(")) {
      const sources = familiesIn(source);
      for (let i = 0; i < sources.length; i++) {
        if (startsWith(lowerCase(sources[i]), "local(")) onLocalFont(trim(slice(sources[i], 6, -1)), "local", "");
      }
    }
    return face;
  });
}

/** @param {Observer} observe */
function hookFonts(observe) {
  const isWebFont = webFontTest();
  /** @type {OnProbe} */
  const report = (family, method, text, value) =>
    observe("Fonts", `[${describe(family)},"${method}",${describe(text)}]`, true, "", value);
  /** @type {OnProbe} */
  const onProbe = (family, method, text, value) => {
    if (!isWebFont(family)) report(family, method, text, value);
  };
  const measured = probeDetector(onProbe);
  hookTextMetrics(measured, observe);
  hookElementSizes(measured, observe);
  hookFontQueries(onProbe, report);
}
