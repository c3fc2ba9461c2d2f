// Reads font families out of CSS values. It takes the saved built-ins from natives.js.

// Sets of words are kept as text, with a comma on both sides of each word, to be searched with `hasKeyword`.
// The last generic family is the empty name.
const GENERIC_FAMILIES =
  ",serif,sans-serif,monospace,cursive,fantasy,system-ui,math,emoji,fangsong,ui-serif,ui-sans-serif," +
  "ui-monospace,ui-rounded,-apple-system,blinkmacsystemfont,-webkit-body,-webkit-standard,,";
const FONT_SIZE_KEYWORDS = ",xx-small,x-small,small,medium,large,x-large,xx-large,xxx-large,larger,smaller,";

/**
 * Whether a word is in one of the sets above.
 * @param {string} keywords
 * @param {string} word
 */
function hasKeyword(keywords, word) {
  return includes(keywords, `,${word},`);
}

/**
 * Whether a family, such as "serif", leaves the choice of font to the system.
 * @param {string} family
 */
function isGenericFamily(family) {
  return hasKeyword(GENERIC_FAMILIES, lowerCase(family));
}

/**
 * Whether a character opens or closes a CSS string.
 * @param {string} character
 */
function isQuoteMark(character) {
  return character === '"' || character === "'";
}

/**
 * Splits a CSS list at the commas outside strings, and drops the quote marks: `"A, B", serif` gives `A, B` and `serif`.
 * @param {string} text
 * @returns {string[]} A bare list of at least one item.
 */
function splitCssList(text) {
  const items = bareList();
  let item = "";
  let openQuote = "";
  for (let i = 0; i < text.length; i++) {
    const character = text[i];
    if (character === openQuote) {
      openQuote = "";
    } else if (openQuote) {
      item += character;
    } else if (isQuoteMark(character)) {
      openQuote = character;
    } else if (character === ",") {
      appendTo(items, trim(item));
      item = "";
    } else {
      item += character;
    }
  }
  appendTo(items, trim(item));
  return items;
}

/**
 * Whether a word of the `font` shorthand is a size, a line height or a numeric weight.
 * @param {string} word
 */
function isSizeWord(word) {
  if (!word) return false;
  return includes("0123456789./", word[0]) || hasKeyword(FONT_SIZE_KEYWORDS, word);
}

/**
 * Finds where the list of families starts in a `font` shorthand: after the last size word before any comma or string.
 * In "bold 12px Comic Sans, serif" that is the index of the space before "Comic".
 * @param {string} font
 * @returns {number} 0 if there is no size.
 */
function familyListStart(font) {
  let start = 0;
  let word = "";
  for (let i = 0; i < font.length && font[i] !== ","; i++) {
    const opensString = isQuoteMark(font[i]);
    const endsWord = opensString || font[i] === " ";
    if (!endsWord) {
      word += font[i];
      continue;
    }
    if (isSizeWord(word)) start = i;
    if (opensString) break;
    word = "";
  }
  return start;
}

/**
 * Gives the part of a `font` shorthand that lists the families.
 * @param {string} font
 * @returns {string}
 */
function familyListOf(font) {
  return slice(font, familyListStart(font));
}
