// The single steps of scrolling. scrolling.py, which explains skimming and reading, evaluates this file once for each
// document, in an isolated world. It then calls the functions that `scrollingSteps` returns.

// All the skimming of one document. An endless feed is left here, at the same place in every visit.
const MAX_SKIMMED_SCREENS = 60;
// A box that has grown by this factor has new content all over, and not only at its end.
const GROWTH_OF_A_NEW_RENDERING = 1.5;
// Less than this at the end of a box is a margin or a rounding error.
const NEGLIGIBLE_PIXELS = 16;
const MIN_SHARE_OF_WINDOW_HEIGHT = 1 / 3;
const MAX_NESTING_DEPTH = 8;
// Where boxes are looked for, as shares of the window's width and height.
const SEARCHED_POINTS = [
  [1 / 2, 1 / 2],
  [1 / 3, 1 / 3],
  [2 / 3, 1 / 3],
  [1 / 3, 2 / 3],
  [2 / 3, 2 / 3],
];

/** Whether an element is large, and scrolls its content. @param {Element} element */
function isLargeScrollingBox(element) {
  const isLarge = element.clientHeight > innerHeight * MIN_SHARE_OF_WINDOW_HEIGHT;
  const overflows = element.scrollHeight > element.clientHeight;
  return isLarge && overflows && /auto|scroll/.test(getComputedStyle(element).overflowY);
}

/** The boxes that scroll at a point, also inside open shadow roots and frames of the same origin.
 * @param {Document | ShadowRoot} root
 * @param {number} x
 * @param {number} y
 * @returns {Element[]} */
function scrollingBoxesAt(root, x, y, depth = 0) {
  if (depth > MAX_NESTING_DEPTH) return [];
  const boxes = [];
  // A shadow root also lists the elements around it.
  const elements = root.elementsFromPoint(x, y).filter((element) => element.getRootNode() === root);
  for (const element of elements) {
    if (isLargeScrollingBox(element)) boxes.push(element);
    if (element.shadowRoot) boxes.push(...scrollingBoxesAt(element.shadowRoot, x, y, depth + 1));

    const framed = /** @type {HTMLIFrameElement} */ (element).contentDocument;
    if (framed?.scrollingElement && element.clientHeight > innerHeight * MIN_SHARE_OF_WINDOW_HEIGHT) {
      const { left, top } = element.getBoundingClientRect();
      boxes.push(framed.scrollingElement, ...scrollingBoxesAt(framed, x - left, y - top, depth + 1));
    }
  }
  return boxes;
}

/** Waits until the page has drawn its new position, and told its intersection observers. */
async function positionDrawn() {
  // The first callback comes before the drawing, and the second after it.
  await new Promise(requestAnimationFrame);
  await new Promise(requestAnimationFrame);
}

/** The page, or a box in it, and how far it has been scrolled. The page's own moves don't count. */
class ScrolledBox {
  /** @param {Element} element */
  constructor(element) {
    this.element = element;
    this.skimmedTo = 0;
    this.readTo = 0;
    /** Its height when it was last skimmed to its end. */
    this.skimmedHeight = Infinity;
  }

  /** The position at which its end is in view. */
  get end() {
    return this.element.scrollHeight - this.element.clientHeight;
  }

  get canScroll() {
    return this.element.clientHeight > 0 && this.end > NEGLIGIBLE_PIXELS;
  }

  get hasUnseenPart() {
    return this.canScroll && this.end - this.skimmedTo > NEGLIGIBLE_PIXELS;
  }

  /** @param {number} top */
  moveTo(top) {
    this.element.scrollTo({ top, behavior: "instant" });
  }

  skimOneScreen() {
    const { clientHeight, scrollHeight } = this.element;
    if (scrollHeight > this.skimmedHeight * GROWTH_OF_A_NEW_RENDERING) {
      this.skimmedTo = 0;
      this.readTo = 0;
      this.skimmedHeight = Infinity;
    }
    // Skimming stops half-way between the stops of reading, so what one cuts in two, the other shows whole.
    const step = this.skimmedTo === 0 ? clientHeight / 2 : clientHeight;
    this.skimmedTo = Math.min(this.skimmedTo + step, this.end);
    if (!this.hasUnseenPart) this.skimmedHeight = scrollHeight;
    this.moveTo(this.skimmedTo);
  }

  /** Moves on by a screen, or from the end back to the top. Returns whether it did the latter. */
  readOneScreen() {
    const startsOver = this.readTo >= this.end;
    this.readTo = startsOver ? 0 : Math.min(this.readTo + this.element.clientHeight, this.end);
    this.moveTo(this.readTo);
    return startsOver;
  }
}

/** Makes the steps for this document. */
function scrollingSteps() {
  /** @type {Map<Element, ScrolledBox>} */
  const boxOfElement = new Map();
  let skimmedScreens = 0;
  let hasJumpedToEnd = false;

  /** The page and the large boxes that have come into view so far, as far as they can scroll. Inner ones come first. */
  function scrollableBoxes() {
    const inView = SEARCHED_POINTS.flatMap(([x, y]) => scrollingBoxesAt(document, x * innerWidth, y * innerHeight));
    for (const element of [document.scrollingElement, ...inView]) {
      if (element && !boxOfElement.has(element)) boxOfElement.set(element, new ScrolledBox(element));
    }
    return [...boxOfElement.values()].filter((box) => box.canScroll).reverse();
  }

  return {
    /** Shows one screen that has not been seen. Returns whether there was one. */
    async skim() {
      // A box is finished before the page around it moves on, while it is still in view.
      const box = scrollableBoxes().find((candidate) => candidate.hasUnseenPart);
      if (!box || hasJumpedToEnd) return false;
      if (skimmedScreens < MAX_SKIMMED_SCREENS) {
        skimmedScreens += 1;
        box.skimOneScreen();
      } else {
        // The footer of a very long page is still shown.
        hasJumpedToEnd = true;
        for (const unfinished of scrollableBoxes()) unfinished.moveTo(unfinished.end);
      }
      await positionDrawn();
      return true;
    },

    /** Moves each box on by a screen. Returns "moved", "started_over" if the longest one did that, or "still". */
    async read() {
      const boxes = scrollableBoxes().sort((first, second) => second.end - first.end);
      if (boxes.length === 0) return "still";
      const [longestStartedOver] = boxes.map((box) => box.readOneScreen());
      await positionDrawn();
      return longestStartedOver ? "started_over" : "moved";
    },

    /** Waits on the page's own clock, so that a shorter timer of the page fires first, however busy the machine is.
     * @param {number} seconds */
    rest: (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000)),

    hasSkimmed: () => skimmedScreens > 0,

    hasUnseenPart: () => scrollableBoxes().some((box) => box.hasUnseenPart),

    toTop() {
      for (const box of scrollableBoxes()) box.moveTo(0);
    },
  };
}
