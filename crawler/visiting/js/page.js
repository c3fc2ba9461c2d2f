// Scrolls and reads the top page. tab.py calls these functions by name, in an isolated world, which the page can't see
// and the hooks don't cover.

const MAX_SCROLL_STEPS = 20;
// A page that draws no frames never calls back requestAnimationFrame.
const ANIMATION_FRAME_TIMEOUT_MS = 250;

const MAX_FRAME_DEPTH = 3;
const MAX_FRAMES_PER_DOCUMENT = 20;
const MAX_LINKS = 2000;
const MAX_LINK_TEXT_LENGTH = 60;
const MAX_PAGE_TEXT_LENGTH = 20000;
const MAX_PAGE_HTML_LENGTH = 200000;
const MAX_REFRESH_LENGTH = 2048;
// The markup is only searched for signs of a bot wall, and a page with this much text is none.
const TEXT_LENGTH_OF_A_REAL_PAGE = 2000;

/** Whether an element fills over half of the window's height, and scrolls its content. @param {Element} element */
function isLargeScrollingBox(element) {
  const isLarge = element.clientHeight > innerHeight / 2;
  const overflows = element.scrollHeight > element.clientHeight;
  return isLarge && overflows && /auto|scroll/.test(getComputedStyle(element).overflowY);
}

/** The page, and the box in its middle if that is what scrolls, as in many single-page apps. */
function scrollingElements() {
  const elementsInTheMiddle = document.elementsFromPoint(innerWidth / 2, innerHeight / 2);
  const box = elementsInTheMiddle.find(isLargeScrollingBox);
  const distinctElements = new Set([document.scrollingElement, box]);
  return [...distinctElements].filter((element) => element != null);
}

/** Waits for the next frame, or gives up on it. */
function nextAnimationFrame() {
  return new Promise((resolve) => {
    requestAnimationFrame(resolve);
    setTimeout(resolve, ANIMATION_FRAME_TIMEOUT_MS);
  });
}

/** Goes down the page a screen at a time, so that whatever waits to come into view does. A long page takes larger steps. */
async function scrollOnce() {
  for (const element of scrollingElements()) {
    const bottom = element.scrollHeight - element.clientHeight;
    const step = Math.max(element.clientHeight, bottom / MAX_SCROLL_STEPS);
    let position = 0;
    while (position < bottom) {
      position += step;
      element.scrollTo({ top: position, behavior: "instant" });
      // The first callback comes before the new position is drawn, and the second after it.
      await nextAnimationFrame();
      await nextAnimationFrame();
    }
  }
}

/** Undoes `scrollOnce`, for the screenshot. */
function scrollToTop() {
  for (const element of scrollingElements()) element.scrollTo({ top: 0, behavior: "instant" });
}

/** A document, followed by those of its frames that have its origin.
 * @param {Document} parent
 * @returns {Document[]} */
function sameOriginDocuments(parent, depth = 0) {
  const documents = [parent];
  if (depth >= MAX_FRAME_DEPTH) return documents;
  const frames = /** @type {HTMLIFrameElement[]} */ ([...parent.querySelectorAll("frame, iframe")]);
  for (const frame of frames.slice(0, MAX_FRAMES_PER_DOCUMENT)) {
    // It is null for a frame of another origin.
    if (frame.contentDocument) documents.push(...sameOriginDocuments(frame.contentDocument, depth + 1));
  }
  return documents;
}

/** The URL and the text of each link in the page and its frames. */
function pageLinks() {
  const selector = "a[href]:not([download]), area[href]";
  const elements = sameOriginDocuments(document).flatMap((page) => [...page.querySelectorAll(selector)]);
  const links = /** @type {HTMLAnchorElement[]} */ (elements.slice(0, MAX_LINKS));
  return links.map((link) => {
    const text = link.textContent?.trim() ?? "";
    // The href of a link in SVG is an object.
    return [String(link.href), text.slice(0, MAX_LINK_TEXT_LENGTH)];
  });
}

/** Reads the page. The result has the fields of `PageSummary` in page_summary.py, which explains them. */
function summarisePage() {
  const fullText = document.body?.innerText ?? "";
  const text = fullText.slice(0, MAX_PAGE_TEXT_LENGTH);
  const mayBeBotWall = text.length < TEXT_LENGTH_OF_A_REAL_PAGE;
  const html = mayBeBotWall ? (document.documentElement?.outerHTML ?? "") : "";
  const refresh = document.querySelector("meta[http-equiv=refresh i]")?.getAttribute("content") ?? "";
  return {
    url: location.href,
    title: document.title,
    text,
    html: html.slice(0, MAX_PAGE_HTML_LENGTH),
    refresh: refresh.slice(0, MAX_REFRESH_LENGTH),
    has_content: Boolean(text.trim() || document.body?.querySelector(":not(script)")),
    has_password_field: Boolean(document.querySelector("input[type=password]")),
    has_input_field: Boolean(document.querySelector("input:not([type=hidden])")),
    links: pageLinks(),
  };
}

/** Lists the attributes of the root element. On the trial page, each extension's content scripts set one. */
function rootAttributeNames() {
  return document.documentElement.getAttributeNames();
}
