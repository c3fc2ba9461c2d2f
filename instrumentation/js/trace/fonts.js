// Makes a page's font probes see another device's fonts. It takes the saved built-ins from natives.js, the ways to
// wrap a function from wrappers.js, `dataDescriptor` from stacks.js, the reading of fonts from css.js and
// core/fonts.js, and its settings from substitutes.js.
//
// A probe takes a font to be installed if a text's size in it differs from the size in its fallback. So on the first
// device a listed font measures a little larger, and seems installed. On the second it is measured in its fallback,
// and seems missing.

const INSTALLED_FONT_EXTRA_PX = 3;
const SYSTEM_FONT_EXTRA_PX = 0.25;

/** By interface, the sizes of an element that are changed. */
const SUBSTITUTED_SIZE_MEMBERS = {
  HTMLElement: ["offsetWidth", "offsetHeight"],
  Element: ["clientWidth", "clientHeight", "scrollWidth", "getBoundingClientRect"],
};

/** @typedef {(familyList: string) => boolean} NoteIfChanged Whether the first family is changed. If so, it reports. */

/**
 * Hooks the ways to probe for a font, for the families that the settings list.
 * @param {DeviceSettings} settings
 * @param {OnChanged} onChanged
 */
function substituteFonts(settings, onChanged) {
  /** @type {NoteIfChanged} */
  function noteIfChanged(familyList) {
    const family = lowerCase(splitCssList(familyList)[0]);
    const isChanged = settings.fonts.includes(family);
    if (isChanged) onChanged("Fonts");
    return isChanged;
  }

  substituteTextMetrics(settings, noteIfChanged, onChanged);
  if (settings.fonts.length > 0) {
    substituteFontCheck(noteIfChanged);
    substituteElementSizes(settings.variant, noteIfChanged);
  }
}

/**
 * Gives the family that is used if the first of a list is missing.
 * @param {string} familyList
 */
function fallbackFamily(familyList) {
  return splitCssList(familyList)[1] ?? "serif";
}

/**
 * Changes what a canvas's `measureText` gives: for the listed fonts, and for all text if "Text Metrics" is altered.
 * @param {DeviceSettings} settings
 * @param {NoteIfChanged} noteIfChanged
 * @param {OnChanged} onChanged
 */
function substituteTextMetrics({ altered, variant }, noteIfChanged, onChanged) {
  const changesSystemFont = altered.includes("Text Metrics");

  for (const interfaceName of CANVAS_2D_INTERFACES) {
    wrap(membersOf(interfaceName), "measureText", "value", (native, context, args) => {
      const { font } = context;
      const familyList = familyListOf(font);
      const isChangedFont = noteIfChanged(familyList);

      const seemsMissing = isChangedFont && variant === SECOND_DEVICE;
      if (seemsMissing) {
        const fontSize = slice(font, 0, familyListStart(font));
        context.font = `${fontSize} ${fallbackFamily(familyList)}`;
      }
      const metrics = apply(native, context, args);
      if (seemsMissing) context.font = font;
      if (!isChangedFont && !changesSystemFont) return metrics;

      // The system's own font stands in for a missing one too, so all text grows alike.
      if (changesSystemFont) onChanged("Text Metrics");
      const systemFontExtra = changesSystemFont ? SYSTEM_FONT_EXTRA_PX : 0;
      const seemsInstalled = isChangedFont && variant === FIRST_DEVICE;
      const installedFontExtra = seemsInstalled ? INSTALLED_FONT_EXTRA_PX : 0;
      for (const key in metrics) {
        defineProperty(metrics, key, dataDescriptor(metrics[key] + systemFontExtra + installedFontExtra));
      }
      return metrics;
    });
  }
}

/**
 * Makes `document.fonts.check` answer the opposite for the listed fonts.
 * @param {NoteIfChanged} noteIfChanged
 */
function substituteFontCheck(noteIfChanged) {
  const fontSet = realmFontSet();
  if (!fontSet) return;
  wrap(getPrototypeOf(fontSet), "check", "value", (native, self, args) => {
    const isAvailable = apply(native, self, args);
    const isChangedFont = noteIfChanged(familyListOf(args[0]));
    return isChangedFont ? !isAvailable : isAvailable;
  });
}

/**
 * Changes the size of an element whose own style, or its only child's, names a listed font.
 * @param {number} variant
 * @param {NoteIfChanged} noteIfChanged
 */
function substituteElementSizes(variant, noteIfChanged) {
  /** @type {Around} */
  const around = (native, element, args) => {
    const textHolder = element.childElementCount === 1 ? element.firstElementChild : element;
    const familyList = textHolder.style?.fontFamily;
    const mayBeProbe = familyList && !textHolder.childElementCount;
    if (!mayBeProbe || !noteIfChanged(familyList)) return apply(native, element, args);

    const seemsMissing = variant === SECOND_DEVICE;
    if (seemsMissing) textHolder.style.fontFamily = fallbackFamily(familyList);
    const size = apply(native, element, args);
    textHolder.style.fontFamily = familyList;
    return seemsMissing ? size : enlargedSize(size);
  };

  for (const [interfaceName, members] of Object.entries(SUBSTITUTED_SIZE_MEMBERS)) {
    for (const member of members) {
      wrapMethodOrGetter(membersOf(interfaceName), member, around);
    }
  }
}

/**
 * Gives a length or a rectangle as it would be in a font that is installed.
 * @param {number | DOMRect} size
 */
function enlargedSize(size) {
  if (typeof size === "number") return size + INSTALLED_FONT_EXTRA_PX;
  const width = size.width + INSTALLED_FONT_EXTRA_PX;
  const height = size.height + INSTALLED_FONT_EXTRA_PX;
  return new DOMRect(size.x, size.y, width, height);
}
