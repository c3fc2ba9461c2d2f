// Keeps the record of what has been drawn on one canvas. canvases.js holds the hooks that fill it in.
// It takes the saved built-ins from natives.js, and `jsonArray` from arguments.js.
//
// The record holds "marks": the kinds of thing that have ever been drawn. No mark is dropped when a canvas is cleared
// or resized. docs/runs.md explains each mark, and analysis/pricing/read_backs.py judges them.

/** The bit of each mark in `Drawing.marks`, by the name that a run stores. */
const MARK = {
  rectangle: 1 << 0,
  pixels: 1 << 1,
  image: 1 << 2,
  text: 1 << 3,
  erased_text: 1 << 4,
  shape: 1 << 5,
  effect: 1 << 6,
  scaled: 1 << 7,
  blended: 1 << 8,
  colour_space: 1 << 9,
  other_source: 1 << 10,
  other_context: 1 << 11,
  other_member: 1 << 12,
  unseen: 1 << 13,
  unchecked: 1 << 14,
  translucent: 1 << 15,
};
const MARK_NAMES = Object.keys(MARK);
const MARK_BITS = Object.values(MARK);

/** Reading a context's state costs more than drawing does, so it is read for only this many calls on one canvas. */
const MAX_CHECKED_CALLS = 1000;
/** Likewise, only this many of the pixels that are copied to one canvas are examined: 256 map tiles. */
const MAX_CHECKED_PIXELS = 1 << 24;

const { min: smallerOf, max: largerOf } = Math;
const { isInteger } = Number;

/** @typedef {{left: number, top: number, right: number, bottom: number}} Box In pixels. */

/**
 * @typedef {object} Drawing
 * @property {any} canvas
 * @property {number} marks Bits of `MARK`.
 * @property {number} checkedCalls See `skipsChecks`.
 * @property {number} checkedPixels See `skipsPixels`.
 * @property {Box | null} painted Holds every rectangle, image and block of pixels since the canvas was last cleared.
 */

/**
 * Whether to skip the costly checks of a call: because the canvas has a mark that they could only repeat, or because
 * it has used up its checks, which leaves the mark `unchecked`.
 * @param {Drawing} drawing
 * @param {number} settlingMarks Any one of these makes the checks needless.
 */
function skipsChecks(drawing, settlingMarks) {
  if (drawing.marks & (settlingMarks | MARK.unchecked)) return true;
  drawing.checkedCalls++;
  if (drawing.checkedCalls <= MAX_CHECKED_CALLS) return false;
  drawing.marks |= MARK.unchecked;
  return true;
}

/**
 * Whether to skip examining a block of pixels: because the canvas has more than plain marks anyway, or because it has
 * used up its checks, which leaves the mark `unchecked`.
 * @param {Drawing} drawing
 * @param {Size} size
 */
function skipsPixels(drawing, size) {
  if (drawing.marks & ~(MARK.rectangle | MARK.pixels | MARK.image)) return true;
  drawing.checkedPixels += size.width * size.height;
  if (drawing.checkedPixels <= MAX_CHECKED_PIXELS) return false;
  drawing.marks |= MARK.unchecked;
  return true;
}

/**
 * Gives the box of a rectangle, or undefined unless all four arguments are whole numbers.
 * @param {any} x
 * @param {any} y
 * @param {any} width May be negative, as may the height.
 * @param {any} height
 * @returns {Box | undefined}
 */
function wholePixelBox(x, y, width, height) {
  if (!isInteger(x) || !isInteger(y) || !isInteger(width) || !isInteger(height)) return undefined;
  return {
    left: smallerOf(x, x + width),
    top: smallerOf(y, y + height),
    right: largerOf(x, x + width),
    bottom: largerOf(y, y + height),
  };
}

/**
 * Notes that a box has been painted.
 * @param {Drawing} drawing
 * @param {Box} box
 */
function addPainted(drawing, box) {
  const painted = drawing.painted ?? box;
  drawing.painted = {
    left: smallerOf(painted.left, box.left),
    top: smallerOf(painted.top, box.top),
    right: largerOf(painted.right, box.right),
    bottom: largerOf(painted.bottom, box.bottom),
  };
}

/**
 * Whether anything may have been painted within a box.
 * @param {Drawing} drawing
 * @param {Box} box
 */
function overlapsPainted({ painted }, box) {
  if (!painted) return false;
  return box.left < painted.right && painted.left < box.right && box.top < painted.bottom && painted.top < box.bottom;
}

/**
 * Whether a box covers a whole canvas.
 * @param {Box} box
 * @param {Size} size
 */
function coversCanvas(box, size) {
  return box.left <= 0 && box.top <= 0 && box.right >= size.width && box.bottom >= size.height;
}

/**
 * Notes that the whole canvas has been cleared.
 * @param {Drawing} drawing
 */
function noteCleared(drawing) {
  drawing.painted = null;
  if (drawing.marks & MARK.text) {
    drawing.marks &= ~MARK.text;
    drawing.marks |= MARK.erased_text;
  }
}

/**
 * Gives the names of some marks, as the JSON of an array.
 * @param {number} marks
 */
function marksJson(marks) {
  const names = bareList();
  for (let i = 0; i < MARK_BITS.length; i++) {
    if (marks & MARK_BITS[i]) appendTo(names, quote(MARK_NAMES[i]));
  }
  return jsonArray(names);
}
