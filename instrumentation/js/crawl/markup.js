// Quick tests for whether HTML or CSS is worth sending to the crawler, which does the real parsing. They err on the
// side of sending. This file takes the saved built-ins from natives.js.

/** The characters that can stand before an attribute's name in a tag. */
const BEFORE_ATTRIBUTE_NAME = " \t\r\n\f/\"'";

/**
 * Whether CSS may have a media rule.
 * @param {string} css
 */
function hasMediaRule(css) {
  return includes(lowerCase(css), "@media");
}

/**
 * Whether HTML may hold a script, a frame, an event handler or a media rule.
 * @param {string} markup
 */
function mayHoldCode(markup) {
  const lowerMarkup = lowerCase(markup);
  return (
    includes(lowerMarkup, "<script") ||
    includes(lowerMarkup, "<iframe") ||
    includes(lowerMarkup, "@media") ||
    includes(lowerMarkup, "javascript:") ||
    includes(lowerMarkup, "srcdoc") ||
    hasHandlerAttribute(lowerMarkup)
  );
}

/**
 * Whether HTML holds anything like ` onclick=`.
 * @param {string} markup In lower case.
 */
function hasHandlerAttribute(markup) {
  let nameStart = indexOf(markup, "on", 1);
  while (nameStart > 0) {
    const afterPrefix = nameStart + "on".length;
    const startsAttribute = includes(BEFORE_ATTRIBUTE_NAME, markup[nameStart - 1]);
    if (startsAttribute && leadsToEqualsSign(markup, afterPrefix)) return true;
    nameStart = indexOf(markup, "on", afterPrefix);
  }
  return false;
}

/**
 * Whether the text from `start` on is any letters, then any white space, and then "=".
 * @param {string} markup In lower case.
 * @param {number} start
 */
function leadsToEqualsSign(markup, start) {
  let index = start;
  while (index < markup.length && markup[index] >= "a" && markup[index] <= "z") index++;
  while (index < markup.length && markup[index] <= " ") index++;
  return index < markup.length && markup[index] === "=";
}
