// Finds the "look-alikes" of one frame: elements that look like a consent dialog, whether or not a rule knows them.
// It walks the tree as it is rendered, so through shadow roots and slots.

/** @typedef {ButtonLabel & {element: HTMLElement}} DialogButton */
/** @typedef {{element: Element, buttons: DialogButton[]}} LookAlike */

class LookAlikeFinder {
  static MAX_ELEMENTS = 50_000;
  static MAX_LABEL_LENGTH = 80;
  // An element with more text is a page, even if it is fixed in place.
  static MAX_PROSE_LENGTH = 6000;
  // A banner that scrolls with the page is at its top, and spans it.
  static MAX_BANNER_TOP_PIXELS = 200;
  static SPANNING_SHARE = 0.8;

  static CONTROL = "button, a, [role=button], input[type=button], input[type=submit]";
  static STYLED_AS_BUTTON = "[onclick], [class*=button i], [class*=btn i]";
  static DIALOG = "dialog[open], [role=dialog], [role=alertdialog], [aria-modal=true]";
  static PERSONAL_FIELD = "input[type=email], input[type=password], input[name*=mail i][type=text], [autocomplete^=cc-]";
  static BANNER_NAME = /cookie|consent|gdpr/i;
  static ADVERT_NAME = /(?<![a-z0-9])(ads?|advert[a-z]*|adsbygoogle|ad(slot|unit|frame)|sponsored|safeframe)(?![a-z0-9])/i;
  // The built-in elements that the DOM standard lets have a shadow root. Custom elements may have one too.
  static SHADOW_HOST = /-|^(article|aside|blockquote|body|div|footer|h[1-6]|header|main|nav|p|section|span)$/;

  /** @param {ConsentPhrases} phrases */
  constructor(phrases) {
    this.phrases = phrases;
    /** @type {WeakMap<Element, ShadowRoot>} No script can reach these from their hosts, so the crawler hands them in. */
    this.closedRoots = new WeakMap();
  }

  /** The nodes that are rendered as an element's children.
   * @param {Element} element
   * @returns {Node[]} */
  childrenOf(element) {
    const assignedNodes = element instanceof HTMLSlotElement ? element.assignedNodes() : [];
    if (assignedNodes.length > 0) return assignedNodes;
    const parent = element.shadowRoot ?? this.closedRoots.get(element) ?? element;
    return [...parent.childNodes];
  }

  /** The elements of the document that have no `display: none` on or above them. */
  displayedElements() {
    /** @type {Element[]} */
    const elements = [document.documentElement];
    // The loop also visits the elements that it appends.
    for (const element of elements) {
      if (elements.length > LookAlikeFinder.MAX_ELEMENTS) break;
      for (const child of this.childrenOf(element)) {
        if (child instanceof HTMLElement && getComputedStyle(child).display !== "none") elements.push(child);
      }
    }
    return elements;
  }

  /** The elements that may have a closed shadow root that has not been handed in. */
  possibleHosts() {
    const hosts = this.displayedElements().filter((element) => LookAlikeFinder.SHADOW_HOST.test(element.localName));
    return hosts.filter((host) => !host.shadowRoot && !this.closedRoots.has(host));
  }

  /** @param {Element} element */
  static isVisible(element) {
    const box = element.getBoundingClientRect();
    return box.width > 1 && box.height > 1 && element.checkVisibility({ opacityProperty: true, visibilityProperty: true });
  }

  /** @param {Element} element */
  static isInViewport(element) {
    const box = element.getBoundingClientRect();
    return box.bottom > 0 && box.right > 0 && box.top < innerHeight && box.left < innerWidth;
  }

  /** What the page's author calls an element. @param {Element} element */
  static nameOf(element) {
    const values = ["id", "class", "name", "title", "aria-label"].map((name) => element.getAttribute(name) ?? "");
    return [element.localName, ...values].join(" ");
  }

  /** Whether an element stands apart from the page: it floats over it, or is a banner above it.
   * @param {Element} element */
  static standsApart(element) {
    if (element === document.body || element === document.documentElement) return false;
    const { position } = getComputedStyle(element);
    if (position === "fixed" || position === "sticky" || element.matches(LookAlikeFinder.DIALOG)) return true;
    if (!LookAlikeFinder.BANNER_NAME.test(LookAlikeFinder.nameOf(element))) return false;

    const box = element.getBoundingClientRect();
    const spansPage = box.width >= LookAlikeFinder.SPANNING_SHARE * innerWidth;
    return position === "absolute" || (spansPage && box.top + scrollY <= LookAlikeFinder.MAX_BANNER_TOP_PIXELS);
  }

  /** Where the element of a child frame is. A frame that fills the window counts as standing apart.
   * @param {Element} owner
   * @returns {"hidden" | "advert" | "apart" | "inline"} */
  static placeOfFrame(owner) {
    if (!LookAlikeFinder.isVisible(owner) || !LookAlikeFinder.isInViewport(owner)) return "hidden";

    const ancestry = [];
    /** @type {Node | null} */
    let node = owner;
    while (node && node !== document.body) {
      if (node instanceof Element) ancestry.push(node);
      node = node instanceof ShadowRoot ? node.host : node.parentNode;
    }
    // Above the element that floats, a name such as "has-ads" is about the page.
    const apartIndex = ancestry.findLastIndex(LookAlikeFinder.standsApart);
    const names = ancestry.slice(0, Math.max(apartIndex, 0) + 1).map(LookAlikeFinder.nameOf).join(" ");
    if (LookAlikeFinder.ADVERT_NAME.test(names)) return "advert";

    const box = owner.getBoundingClientRect();
    const fillsWindow = box.width * box.height >= LookAlikeFinder.SPANNING_SHARE * innerWidth * innerHeight;
    return apartIndex >= 0 || fillsWindow ? "apart" : "inline";
  }

  /** Whether an element has words directly within it. @param {Element} element */
  hasOwnWords(element) {
    return this.childrenOf(element).some((child) => child instanceof Text && /\p{L}/u.test(child.data));
  }

  /** An element's visible text, and the buttons in it.
   * @param {Element} element
   * @returns {{text: string, prose: string, buttons: {element: HTMLElement, text: string}[], hasPersonalField: boolean}}
   *   `prose` is the text without the buttons, except for links within a sentence. */
  read(element) {
    /** @type {ReturnType<LookAlikeFinder["read"]>} */
    const content = { text: "", prose: "", buttons: [], hasPersonalField: false };
    const style = getComputedStyle(element);
    if (style.display === "none" || !(element instanceof HTMLElement)) return content;

    const hasOwnWords = this.hasOwnWords(element);
    content.hasPersonalField = element.matches(LookAlikeFinder.PERSONAL_FIELD) && LookAlikeFinder.isVisible(element);
    for (const child of this.childrenOf(element)) {
      if (child instanceof Text && style.visibility === "visible") {
        const words = child.data.replace(/\s+/g, " ");
        content.text += words;
        content.prose += words;
      } else if (child instanceof Element) {
        const inner = this.read(child);
        const isLinkInSentence = hasOwnWords && child.localName === "a";
        content.text += inner.text;
        content.prose += isLinkInSentence ? inner.text : inner.prose;
        content.buttons.push(...inner.buttons);
        content.hasPersonalField ||= inner.hasPersonalField;
      }
    }

    const ownLabel = element instanceof HTMLInputElement ? element.value : content.text;
    const label = ownLabel.trim() || element.getAttribute("aria-label") || "";
    // In `<div class=btn>Do not <b class=btn-verb>accept</b></div>`, the outer element is the button.
    const hasControl = content.buttons.some((button) => button.element.matches(LookAlikeFinder.CONTROL));
    const isWholeButton = content.buttons.length === 0 || (hasOwnWords && !hasControl);
    const looksClickable = style.cursor === "pointer" || element.matches(LookAlikeFinder.STYLED_AS_BUTTON);
    const isButton = element.matches(LookAlikeFinder.CONTROL) || (looksClickable && isWholeButton);
    if (isButton && label && label.length <= LookAlikeFinder.MAX_LABEL_LENGTH && !this.isPartOfLabel(element)) {
      const isUsable = LookAlikeFinder.isVisible(element) && !element.matches(":disabled");
      content.buttons = isUsable ? [{ element, text: label }] : [];
      content.prose = " ";
    }
    if (style.display !== "inline" && style.display !== "contents") {
      content.text = ` ${content.text} `;
      content.prose = `\n${content.prose}\n`;
    }
    return content;
  }

  /** Whether an element only inherits its pointer from a button around it, or labels a checkbox.
   * @param {Element} element */
  isPartOfLabel(element) {
    if (element.matches(LookAlikeFinder.CONTROL)) return false;
    if (element.closest("label")) return true;
    if (element.matches(LookAlikeFinder.STYLED_AS_BUTTON) || !element.parentElement) return false;
    return getComputedStyle(element.parentElement).cursor === "pointer";
  }

  /** @param {{element: HTMLElement, text: string}} button
   * @returns {DialogButton} */
  classify({ element, text }) {
    const label = this.phrases.readLabel(text);
    // A link such as "How to refuse cookies" leads to an article, which would pass for the dialog's closing.
    const leadsAway = element.matches("a[href]:not([href^='#'], [href=''], [href^='javascript:' i])");
    return label.isGuess && leadsAway ? { ...label, meaning: "other", element } : { ...label, element };
  }

  /** The look-alike that an element is, if it is one.
   * @param {Element} element
   * @returns {LookAlike | null} */
  asLookAlike(element) {
    const content = this.read(element);
    const prose = content.prose.replace(/\s*\n\s*/g, "\n");
    if (content.hasPersonalField || prose.length > LookAlikeFinder.MAX_PROSE_LENGTH) return null;
    const shownParts = [element, ...content.buttons.map((button) => button.element)];
    if (content.buttons.length === 0 || !shownParts.some(LookAlikeFinder.isInViewport)) return null;

    const buttons = content.buttons.map((button) => this.classify(button));
    // Without an answer, it takes a button such as "Settings" or "Close" to make a dialog.
    const hasAnswer = buttons.some((button) => button.meaning !== "other");
    if (!hasAnswer && content.buttons.every((button) => classifyButtonTextRegex(button.text) === "other")) return null;
    return this.phrases.asksForConsent(prose, buttons) ? { element, buttons } : null;
  }

  /** The look-alikes that are showing, innermost first. A child frame may be one as a whole. */
  find() {
    const candidates = this.displayedElements().filter(LookAlikeFinder.standsApart).reverse();
    if (window !== top && document.body) candidates.push(document.body);

    /** @type {LookAlike[]} */
    const lookAlikes = [];
    for (const candidate of candidates) {
      // What surrounds a dialog with an answer is the page, whose other buttons have nothing to do with consent.
      const surroundsDialog = lookAlikes.some(
        ({ element, buttons }) => candidate.contains(element) && buttons.some(({ meaning }) => meaning !== "other"),
      );
      const lookAlike = surroundsDialog ? null : this.asLookAlike(candidate);
      if (lookAlike) lookAlikes.push(lookAlike);
    }
    return lookAlikes;
  }
}
