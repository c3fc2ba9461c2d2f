// Gives a page another device's answers to the catalogue's APIs and to media queries. It takes the saved built-ins
// from natives.js, the ways to wrap a function from wrappers.js and hooks.js, `dataDescriptor` from stacks.js, changed
// values from alterations.js, and the answers to font probes from fonts.js. A replay and the probe both use it.

/**
 * @typedef {object} DeviceSettings The device to pass for, and what script.py adds to it.
 * @property {number} variant FIRST_DEVICE or SECOND_DEVICE.
 * @property {Record<string, any>} values For some APIs or surfaces, what they answer.
 * @property {string[]} altered APIs or surfaces whose real answer is changed a little.
 * @property {Record<string, Alteration>} [alterations] For those of `altered` that don't go by `variant`.
 * @property {string[]} fonts Families in lower case. They seem installed on the first device, and not on the second.
 * @property {string[]} features Media features for which `matchMedia` answers the opposite.
 * @property {string} handshake See `installStealth`.
 * @property {Entry[]} entries
 */

/** @typedef {(name: string) => void} OnChanged Is told of an API or surface whose answer the page got changed. */

/** No browser shows pages on a grid of characters. */
const ALWAYS_TRUE_CONDITION = "(grid: 0)";

/** What `alteredResult` gives for an answer that it leaves as it is. */
const NOT_ALTERED = Symbol("not altered");

/**
 * For the APIs that list devices or voices, one more item. It has the usual members, as the page may go on to use it.
 * @type {Record<string, object>}
 */
const EXTRA_LIST_ITEM = {
  "MediaDevices.enumerateDevices": { kind: "videoinput", label: "", deviceId: "", groupId: "" },
  "SpeechSynthesis.getVoices": {
    name: "Another voice",
    voiceURI: "Another voice",
    lang: "is-IS",
    localService: true,
    default: false,
  },
};

/**
 * Makes this realm's APIs, font probes and media queries answer as the device's would.
 * @param {DeviceSettings} settings
 * @param {OnChanged} onChanged
 */
function substituteDevice(settings, onChanged) {
  substituteCatalogue(settings, onChanged);
  substituteFonts(settings, onChanged);
  for (const feature of settings.features) {
    invertMediaFeature(feature, onChanged);
  }
}

/**
 * Hooks each API for which the settings give a value or ask for an altered answer.
 * @param {DeviceSettings} settings
 * @param {OnChanged} onChanged
 */
function substituteCatalogue(settings, onChanged) {
  const alteredNames = new Set(settings.altered);
  const names = [...alteredNames, ...Object.keys(settings.values)];
  // A surface's name is its API's, with arguments in brackets.
  const apis = new Set(names.map((name) => name.split("(")[0]));

  for (const entry of settings.entries) {
    if (!apis.has(entry.api)) continue;
    const owner = memberOwner(entry.type);
    if (owner) wrapEntry(entry, owner, substitutingHook(entry, settings, alteredNames, onChanged));
  }
}

/**
 * Makes the hook that gives the other device's answer to one API. It always calls the function that it wraps, so that
 * the crawl's hook logs the call.
 * @param {Entry} entry
 * @param {DeviceSettings} settings
 * @param {Set<string>} alteredNames
 * @param {OnChanged} onChanged
 * @returns {Around}
 */
function substitutingHook(entry, settings, alteredNames, onChanged) {
  const { values, alterations, variant } = settings;
  const usualAlteration = { variant, tag: `${variant}` };

  return (native, self, args) => {
    // WebGL's parameters are changed one by one, and any other API as a whole.
    const name = entry.member === "getParameter" ? `${entry.api}(${+args[0]})` : entry.api;
    const hasGivenValue = name in values;
    if (!hasGivenValue && !alteredNames.has(name)) return apply(native, self, args);

    const alteration = alterations?.[name] ?? usualAlteration;
    // These APIs export a canvas as an image, so they are called on a changed copy.
    if (entry.hook === "sized") {
      const image = apply(native, alteredCanvas(self, alteration.variant), args);
      onChanged(name);
      return image;
    }

    const realResult = apply(native, self, args);
    const result = hasGivenValue ? values[name] : alteredResult(entry, args, realResult, alteration);
    if (result === NOT_ALTERED) return realResult;
    onChanged(name);
    return result;
  };
}

/**
 * Changes the answer of one call, in the way that suits its API.
 * @param {Entry} entry
 * @param {any[]} args
 * @param {any} result The real answer, which may be changed in place.
 * @param {Alteration} alteration
 * @returns {any} What the page is to get, or NOT_ALTERED.
 */
function alteredResult({ api, member }, args, result, alteration) {
  const { variant } = alteration;
  // Some methods answer by filling an array: copyTo by the time its promise settles, others such as readPixels at once.
  const filledArray = args.findLast(isView);
  if (api === "VideoFrame.copyTo") {
    return result.then((/** @type {any} */ layout) => {
      alterSamples(filledArray, variant);
      return layout;
    });
  }
  if (result === undefined && filledArray) {
    alterSamples(filledArray, variant);
    return undefined;
  }
  if (api in EXTRA_LIST_ITEM) return withExtraItem(result, EXTRA_LIST_ITEM[api]);

  switch (member) {
    case "getImageData":
      alterSamples(result.data, variant);
      return result;
    case "getExtension":
      return oppositeExtension(args[0], result);
    case "plugins":
    case "mimeTypes":
      defineProperty(result, "length", dataDescriptor(variant === FIRST_DEVICE ? 1 : 0));
      return result;
    case "userAgentData":
      // Its members are APIs of the catalogue, and their own hooks alter them.
      return result;
    default:
      return alteredIfPossible(result, alteration);
  }
}

/**
 * Gives a copy of a list with one more item, or a promise of that.
 * @param {any[] | Promise<any[]>} list
 * @param {object} item
 */
function withExtraItem(list, item) {
  if (list instanceof NativePromise) return list.then((items) => [...items, item]);
  return [...list, item];
}

/**
 * Makes a WebGL extension seem missing if it is there, and there if it is missing.
 * @param {string} name
 * @param {object | null} extension What `getExtension` gave.
 */
function oppositeExtension(name, extension) {
  // Code that has asked for these goes on to use them unchecked.
  if (/debug_renderer|lose_context/i.test(name)) return NOT_ALTERED;
  return extension ? null : {};
}

/**
 * Like `alteredValue`, but gives NOT_ALTERED if there was nothing to change, as in null or an object without members.
 * @param {any} value
 * @param {Alteration} alteration
 */
function alteredIfPossible(value, alteration) {
  const altered = alteredValue(value, alteration);
  if (altered !== value) return altered;
  // An object that was changed in place holds the changes as its own properties.
  const wasChangedInPlace = isObject(value) && Object.keys(value).length > 0;
  return wasChangedInPlace ? value : NOT_ALTERED;
}

/**
 * Makes `matchMedia` answer the opposite for one feature, by rewriting `(hover: none)` as `(not (hover: none))`.
 * @param {string} feature
 * @param {OnChanged} onChanged
 */
function invertMediaFeature(feature, onChanged) {
  const prefixes = "(-\\w+-)?(min-|max-)?";
  const comparison = "([:<>=][^()]*)?";
  const conditionPattern = new RegExp(`\\(\\s*${prefixes}${feature}\\s*${comparison}\\)`, "gi");

  wrap(realm, "matchMedia", "value", (native, self, args) => {
    /** @param {string} query */
    const matches = (query) => apply(native, self, [query]).matches;

    /** @param {string} condition */
    function negate(condition) {
      onChanged(`CSS Media Features(${feature})`);
      const negation = `(not ${condition})`;
      // A feature that this browser doesn't know, such as `inverted-colors`, is false either way.
      return matches(condition) || matches(negation) ? negation : ALWAYS_TRUE_CONDITION;
    }

    const query = `${args[0]}`;
    return apply(native, self, [query.replace(conditionPattern, negate)]);
  });
}
