// Watches the texts that a page gives to hashes and encoders. It takes the saved built-ins from natives.js, the ways
// to wrap a function from wrappers.js, `callerPlace` from pins.js, and `latin1Text` from sockets.js.
//
// A hash that is written in JavaScript reads its input with `charCodeAt`, or splits it into characters. A native one
// gets it as bytes. Either way the input shows the values that the output hides.
//
// A text's id is the same in every replay: where in the code it was used, and how many texts were used there before.
// To *salt* a text is to change it slightly on its way in. The requests that then change are made from it.

/** A shorter text can hardly hold two values, and replays soon tell which one a request depends on. */
const MIN_WATCHED_LENGTH = 6;
const MAX_WATCHED_LENGTH = 200_000;
const MAX_SHORT_TEXT_LENGTH = 5_000;
// These bound the work in one realm. A text past them is not watched, and only replays can tell what it holds.
const MAX_TEXTS_PER_PLACE = 64;
const MAX_TEXTS_EXAMINED = 20_000;
const MAX_CHARACTERS_OF_LONG_TEXTS = 20_000_000;
const MAX_TEXTS_BEING_READ = 5_000;

/** Appended to a text to salt it. JSON means the same with it, so only code that uses the whole text sees a change. */
const SALT = " ";

/** @typedef {(text: string) => boolean} NoteText Reports a text if it is watched. Gives whether to salt it. */

/**
 * @typedef {object} TextBeingRead A text that a script is reading one character at a time.
 * @property {number} reads
 * @property {number} saltedIndex Which character is changed, or -1 for none.
 */

/**
 * Hooks the ways into a hash or an encoder.
 * @param {string[]} saltedIds
 * @param {(id: string, text: string) => void} onText
 */
function watchTexts(saltedIds, onText) {
  /** @type {Record<string, number>} */
  const textCountOfPlace = bare();
  let examinedCount = 0;
  let charactersOfLongTexts = 0;
  // The page may have replaced a built-in that this file uses by code that is itself hooked.
  let isNoting = false;

  /** @type {NoteText} */
  function noteText(text) {
    if (isNoting || !hasWatchedLength(text) || examinedCount >= MAX_TEXTS_EXAMINED) return false;
    if (text.length > MAX_SHORT_TEXT_LENGTH) {
      charactersOfLongTexts += text.length;
      if (charactersOfLongTexts > MAX_CHARACTERS_OF_LONG_TEXTS) return false;
    }
    isNoting = true;
    try {
      examinedCount++;
      const place = callerPlace();
      const earlierCount = textCountOfPlace[place] ?? 0;
      if (earlierCount >= MAX_TEXTS_PER_PLACE) return false;
      textCountOfPlace[place] = earlierCount + 1;

      const id = `${place}#${earlierCount}`;
      onText(id, text);
      return saltedIds.includes(id);
    } finally {
      isNoting = false;
    }
  }

  watchCharacterReads(noteText);
  watchWholeTexts(noteText);
  watchCryptography(noteText);
}

/** @param {string} text */
function hasWatchedLength(text) {
  return text.length >= MIN_WATCHED_LENGTH && text.length <= MAX_WATCHED_LENGTH;
}

/**
 * Notes a text once half of its characters have been read. Code that only peeks at a text is not hashing it.
 * @param {NoteText} noteText
 */
function watchCharacterReads(noteText) {
  /** @type {Map<string, TextBeingRead>} */
  const textsBeingRead = new Map();
  // A loop reads one text many times, so the look-up of the last one is kept.
  let lastText = "";
  let lastState = { reads: 0, saltedIndex: -1 };

  /**
   * Counts one read, and gives whether its answer is to be salted.
   * @param {any} text
   * @param {any} index
   */
  function isSaltedRead(text, index) {
    if (typeof text !== "string" || !hasWatchedLength(text)) return false;
    if (text !== lastText) {
      if (textsBeingRead.size >= MAX_TEXTS_BEING_READ) textsBeingRead.clear();
      lastText = text;
      lastState = textsBeingRead.get(text) ?? { reads: 0, saltedIndex: -1 };
      textsBeingRead.set(text, lastState);
    }
    const state = lastState;
    state.reads++;
    const isHalfRead = state.reads === text.length >> 1;
    if (isHalfRead && noteText(text)) state.saltedIndex = index;
    return index === state.saltedIndex && index >= 0;
  }

  for (const member of ["charCodeAt", "codePointAt"]) {
    wrap(String.prototype, member, "value", (native, self, args) => {
      const code = apply(native, self, args);
      return isSaltedRead(self, args[0]) ? code ^ 1 : code;
    });
  }
  wrap(String.prototype, "charAt", "value", (native, self, args) => {
    const character = apply(native, self, args);
    return isSaltedRead(self, args[0]) ? String.fromCharCode(charCodeAt(character, 0) ^ 1) : character;
  });
}

/**
 * Notes the texts that are split into characters, turned into bytes, or made by `JSON.stringify`.
 * @param {NoteText} noteText
 */
function watchWholeTexts(noteText) {
  /** @param {any} value */
  const saltedIfAsked = (value) => (typeof value === "string" && noteText(value) ? value + SALT : value);

  wrap(String.prototype, "split", "value", (native, self, args) => {
    return apply(native, args[0] === "" ? saltedIfAsked(self) : self, args);
  });
  wrap(String.prototype, iteratorSymbol, "value", (native, self, args) => apply(native, saltedIfAsked(self), args));
  wrap(JSON, "stringify", "value", (native, self, args) => saltedIfAsked(apply(native, self, args)));

  /** @type {Around} */
  const aroundEncoder = (native, self, args) => {
    if (args.length > 0) args[0] = saltedIfAsked(args[0]);
    return apply(native, self, args);
  };
  wrap(timerOwner(), "btoa", "value", aroundEncoder);
  wrap(membersOf("TextEncoder"), "encode", "value", aroundEncoder);

  // A text gets into a CompressionStream as bytes, or from one of these.
  wrapConstructor("Blob", (native, self, args, newTarget) => {
    if (isArray(args[0])) args[0] = args[0].map(saltedIfAsked);
    return callNative(native, self, args, newTarget);
  });
}

/**
 * Notes the bytes that `crypto.subtle` hashes, signs or encrypts.
 * @param {NoteText} noteText
 */
function watchCryptography(noteText) {
  const dataIndexOfMember = { digest: 1, sign: 2, encrypt: 2 };
  for (const [member, dataIndex] of Object.entries(dataIndexOfMember)) {
    wrap(membersOf("SubtleCrypto"), member, "value", (native, self, args) => {
      const data = args[dataIndex];
      const isBytes = isView(data) || data instanceof ArrayBuffer;
      if (isBytes && noteText(latin1Text(data))) args[dataIndex] = saltedBytes(data);
      return apply(native, self, args);
    });
  }
}

/**
 * Gives a copy of some bytes with one bit changed. A cipher may need the length to stay as it is.
 * @param {any} data An ArrayBuffer or a view of one.
 */
function saltedBytes(data) {
  const bytes = isView(data) ? new Uint8Array(data.buffer, data.byteOffset, data.byteLength) : new Uint8Array(data);
  const copy = bytes.slice();
  copy[0] ^= 1;
  return copy;
}
