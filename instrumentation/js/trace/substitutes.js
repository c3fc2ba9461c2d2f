// Gives a page another device's answers. This runs only in a replay, after the hooks and around them.

/**
 * @typedef {object} Device
 * @property {string} secret
 * @property {string} handshake
 * @property {number} epoch
 * @property {number} variant 1 or 2: which of two other devices.
 * @property {Record<string, any>} values For some APIs, what they answer.
 * @property {string[]} altered APIs, or surfaces, whose own answer is changed a little.
 * @property {string[]} fonts Families that seem to be there if they are not, or in variant 2 the other way round.
 * @property {string[]} features Media features that answer the opposite.
 */

const alreadyAltered = new WeakSet();
// What a page may go on to use must still be of its kind.
const MORE_ITEMS = {
  "MediaDevices.enumerateDevices": { kind: "videoinput", label: "", deviceId: "", groupId: "" },
  "SpeechSynthesis.getVoices": { name: "Another voice", voiceURI: "Another voice", lang: "is-IS", localService: true, default: false },
};

/** Another value of the same kind; the same value if there is none. @param {any} value @param {number} variant @returns {any} */
function alteredValue(value, variant, depth = 0) {
  if (typeof value === "boolean") return !value;
  if (typeof value === "number") return variant === 2 && value >= 2 ? Math.floor(value / 2) : value > 64 ? value - 1 : value + 1;
  if (typeof value === "string") return { "": "probably", probably: "", maybe: "", prompt: "denied", denied: "granted", default: "denied" }[value] ?? `${value} ${variant}`;
  if (value instanceof Promise) return value.then((result) => alteredValue(result, variant));
  if (typeof value !== "object" || !value || depth > 2 || alreadyAltered.has(value)) return value;
  if (isArray(value)) return depth || !isObject(value[0]) ? value.slice(0, -1) : value.map((item) => alteredValue(item, variant, 1));
  alreadyAltered.add(value);
  if (isView(value)) return alterSamples(value, variant);
  for (const key in value) {
    if (typeof value[key] !== "function" && key !== "mobile") defineProperty(value, key, setting(alteredValue(value[key], variant, depth + 1)));
  }
  return value;
}

/** Pixels, sound or limits, changed in place. @param {any} view @param {number} variant */
function alterSamples(view, variant) {
  const exact = view instanceof Float32Array;
  for (let i = 0; i < view.length; i++) view[i] = exact ? view[i] * (1 - variant / 64) + 2 ** -12 : view[i] ^ variant;
  return view;
}

/** @param {any} canvas @param {number} variant @returns {any} A copy with its first and last pixels changed. */
function alteredCanvas(canvas, variant) {
  const { width, height } = canvas;
  if (!width || !height) return canvas;
  const copy = canvas instanceof OffscreenCanvas ? new OffscreenCanvas(width, height) : Object.assign(document.createElement("canvas"), { width, height });
  const pen = /** @type {any} */ (copy).getContext("2d");
  pen.drawImage(canvas, 0, 0);
  pen.fillStyle = `rgb(${variant}, 77, 201)`;
  for (const [x, y] of [[0, 0], [width - 1, height - 1]]) pen.fillRect(x, y, 1, 1);
  return copy;
}

/** @param {Entry} entry @param {Device} device @param {Set<string>} altered @param {(name: string) => void} onChanged @returns {Around} */
function substituting({ api, member, hook }, { values, variant }, altered, onChanged) {
  return (native, self, args) => {
    const name = member === "getParameter" ? `${api}(${+args[0]})` : api;
    if (!(name in values) && !altered.has(name)) return apply(native, self, args);
    let result = apply(native, hook === "sized" ? alteredCanvas(self, variant) : self, args);
    const view = args.findLast(isView);
    if (hook === "sized") return onChanged(name), result;
    if (name in values) result = values[name];
    else if (api === "VideoFrame.copyTo") result = result.then((/** @type {any} */ layout) => (alterSamples(view, variant), layout));
    else if (result === undefined && view) alterSamples(view, variant);
    else if (member === "getImageData") alterSamples(result.data, variant);
    else if (api in MORE_ITEMS) {
      const more = (/** @type {any[]} */ items) => [...items, MORE_ITEMS[/** @type {"SpeechSynthesis.getVoices"} */ (api)]];
      result = result instanceof Promise ? result.then(more) : more(result);
    } else if (member === "getExtension") {
      // Code that has asked for these goes on to use them unchecked.
      if (/debug_renderer|lose_context/i.test(args[0])) return result;
      result = result ? null : {};
    } else if (["plugins", "mimeTypes"].includes(member)) defineProperty(result, "length", setting(variant === 1 ? 1 : 0));
    else if (member !== "userAgentData") {
      const before = result;
      result = alteredValue(result, variant);
      if (result === before && !(isObject(result) && Object.keys(result).length)) return result;
    }
    onChanged(name);
    return result;
  };
}

/** @param {Device} device @param {boolean} generic Whether text in a generic font is measured otherwise too.
 * @param {(name: string) => void} onChanged */
function substituteFonts({ fonts, variant }, generic, onChanged) {
  /** @param {string} list */
  const isProbed = (list) => fonts.includes(lowerCase(familiesIn(list)[0])) && (onChanged("Fonts"), true);
  /** @param {string} list */
  const fallbacks = (list) => familiesIn(list)[1] ?? "serif";
  for (const type of ["CanvasRenderingContext2D", "OffscreenCanvasRenderingContext2D"]) {
    wrap(membersOf(type), "measureText", "value", (native, self, args) => {
      const { font } = self;
      const list = slice(font, familyListStart(font));
      const probed = isProbed(list);
      if (probed && variant === 2) self.font = `${slice(font, 0, familyListStart(font))} ${fallbacks(list)}`;
      const metrics = apply(native, self, args);
      if (probed && variant === 2) self.font = font;
      // The system's own font stands in for a missing one too, so all text grows alike.
      if (generic) onChanged("Text Metrics");
      for (const key in probed || generic ? metrics : {}) {
        defineProperty(metrics, key, setting(metrics[key] + (generic ? 0.25 : 0) + (probed && variant === 1 ? 3 : 0)));
      }
      return metrics;
    });
  }
  if (!fonts.length) return;
  const fontSet = realm.document?.fonts ?? realm.fonts;
  wrap(fontSet && getPrototypeOf(fontSet), "check", "value", (native, self, args) => apply(native, self, args) !== isProbed(slice(args[0], familyListStart(args[0]))));
  const sizes = { HTMLElement: ["offsetWidth", "offsetHeight"], Element: ["clientWidth", "clientHeight", "scrollWidth", "getBoundingClientRect"] };
  for (const [type, members] of Object.entries(sizes)) {
    for (const member of members) {
      wrapMember(membersOf(type), member, (native, self, args) => {
        const leaf = self.childElementCount === 1 ? self.firstElementChild : self;
        const list = leaf.style?.fontFamily && !leaf.childElementCount ? leaf.style.fontFamily : "";
        if (!list || !isProbed(list)) return apply(native, self, args);
        if (variant === 2) leaf.style.fontFamily = fallbacks(list);
        const size = apply(native, self, args);
        leaf.style.fontFamily = list;
        return variant === 2 ? size : typeof size === "number" ? size + 3 : new DOMRect(size.x, size.y, size.width + 3, size.height + 3);
      });
    }
  }
}

/** The entry point for a play. @param {Device & {entries: Entry[]}} device */
function play(device) {
  if (!disguise(device.handshake)) return;
  const { trace } = console;
  const told = new Set();
  /** @param {string} name */
  const onChanged = (name) => void (told.has(name) || (told.add(name), trace(device.secret, quote(["note", "changed", name]))));
  const altered = new Set(device.altered);
  const apis = new Set([...altered, ...Object.keys(device.values)].map((name) => name.split("(")[0]));
  for (const entry of device.entries.filter(({ api }) => apis.has(api))) {
    const owner = ownerOf(entry.type);
    if (owner) [owner, lookUp(entry.type)].some((holder) => wrapMember(holder, entry.member, substituting(entry, device, altered, onChanged)));
  }
  substituteFonts(device, altered.has("Text Metrics"), onChanged);
  for (const feature of device.features) {
    const condition = new RegExp(`\\(\\s*(-\\w+-)?(min-|max-)?${feature}\\s*([:<>=][^()]*)?\\)`, "gi");
    wrap(realm, "matchMedia", "value", (native, self, [query]) =>
      apply(native, self, [`${query}`.replace(condition, (found) => (onChanged(`CSS Media Features(${feature})`), `(not ${found})`))]));
  }
  pinChance(device.epoch);
  standInSockets((url, data) => trace(device.secret, quote(["note", "socket", url, data])));
}
