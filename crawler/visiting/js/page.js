// Reads the top page. tab.py calls these functions by name, in an isolated world, which the page can't see and the
// hooks don't cover.

const MAX_FRAME_DEPTH = 3;
const MAX_FRAMES_PER_DOCUMENT = 20;
const MAX_LINKS = 2000;
const MAX_LINK_TEXT_LENGTH = 60;
const MAX_PAGE_TEXT_LENGTH = 20000;
const MAX_PAGE_HTML_LENGTH = 200000;
const MAX_REFRESH_LENGTH = 2048;
// The markup is only searched for signs of a bot wall or a placeholder, and a page with this much text is neither.
const TEXT_LENGTH_OF_A_REAL_PAGE = 2000;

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

/** Whether the page has a field in which one could begin to sign in. A search box or a button is none. */
function hasSignInField() {
  const isTyped = "input:is(:not([type]), [type=text i], [type=email i], [type=tel i], [type=password i])";
  const isForSearch = "[role=search] *, [role=searchbox], [name=q], [name=s], [name=query], [name*=search i]";
  return [...document.querySelectorAll(isTyped)].some((field) => !field.matches(isForSearch));
}

/** Whether the document has nothing to show and nothing to run: no text, title, handler or element of any weight. */
function isBlank() {
  const weightless = "html, head, body, title, meta:not([http-equiv=refresh i]), br, pre";
  if (document.querySelector(`:not(${weightless})`) || document.documentElement?.textContent?.trim()) return false;
  const attributeNames = [...document.querySelectorAll("html, body")].flatMap((root) => root.getAttributeNames());
  return !attributeNames.some((name) => name.startsWith("on"));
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
    has_sign_in_field: hasSignInField(),
    is_blank: isBlank(),
    links: pageLinks(),
  };
}

/** Lists the attributes of the root element. On the trial page, each extension's content scripts set one. */
function rootAttributeNames() {
  return document.documentElement.getAttributeNames();
}
