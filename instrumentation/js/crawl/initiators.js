// Reports the initiators of code that runs later. It takes the saved built-ins from natives.js, the ways to wrap a
// function from wrappers.js, `nativeOfWrapper` from stealth.js, stack keys from stacks.js, and the tests of markup.js.
//
// A script can create code that runs when that script, its "initiator", is no longer on the stack: a handler
// attribute, markup, a timer's string, a blob, a worker, a style rule. Each such "creation" is reported while the
// initiator is still on the stack and before the code can run, so the crawler knows whom to charge when it is compiled.

/**
 * What was created, and so what the report's text is:
 *   "code"        the source of a handler attribute or of a timer's string
 *   "markup"      HTML that may hold code or media rules
 *   "written"     a piece of HTML for document.write, which may end in the middle of a tag
 *   "url"         the `src` of a script element
 *   "blob"        a new blob's URL
 *   "worker"      the URL of a worker's or worklet's script
 *   "css"         CSS with a media rule, added to a style sheet
 *   "style"       the number of a new style element
 *   "style-text"  that number, a space, and CSS with a media rule that the element has gained
 *   "callback"    the name of a scheduler that the page has replaced: see `hookSchedulers`
 *   "relay"       always "request": see `hookPartytownRequests`
 * @typedef {"code" | "markup" | "written" | "url" | "blob" | "worker" | "css" | "style" | "style-text" | "callback"
 *   | "relay"} CreationKind
 */

/** @typedef {(kind: CreationKind, text: string) => void} ReportCreation It ignores an empty text. */
/** @typedef {(value: any) => string} TextOf See `createTextReader`. */

/**
 * The setters and methods that parse a whole piece of HTML, and which of their arguments holds it.
 * @type {{interfaceName: string, member: string, slot: Slot, markupIndex: number}[]}
 */
const MARKUP_SINKS = [
  { interfaceName: "Element", member: "innerHTML", slot: "set", markupIndex: 0 },
  { interfaceName: "Element", member: "outerHTML", slot: "set", markupIndex: 0 },
  { interfaceName: "Element", member: "insertAdjacentHTML", slot: "value", markupIndex: 1 },
  { interfaceName: "Element", member: "setHTMLUnsafe", slot: "value", markupIndex: 0 },
  { interfaceName: "ShadowRoot", member: "innerHTML", slot: "set", markupIndex: 0 },
  { interfaceName: "HTMLIFrameElement", member: "srcdoc", slot: "set", markupIndex: 0 },
  { interfaceName: "Range", member: "createContextualFragment", slot: "value", markupIndex: 0 },
  { interfaceName: "DOMParser", member: "parseFromString", slot: "value", markupIndex: 0 },
];

/**
 * Hooks all ways in which a script of this realm can create code.
 * @param {ReportCreation} report
 */
function hookInitiators(report) {
  const textOf = createTextReader();
  hookSchedulers(report, textOf);
  hookWorkers(report, textOf);
  hookBlobUrls(report);
  if (realm.document) {
    hookMarkupSinks(report, textOf);
    hookDocumentWrite(report, textOf);
    hookAttributes(report, textOf);
    hookStyleSheets(report, textOf);
    hookStyleElements(report);
  } else {
    hookPartytownRequests(report, textOf);
  }
}

/**
 * Makes a function that gives the text of a string, a URL or a trusted type. Anything else gives "", since converting
 * another object would run the page's code.
 * @returns {TextOf}
 */
function createTextReader() {
  const interfaceNames = ["TrustedHTML", "TrustedScript", "TrustedScriptURL", "URL"];
  const converters = interfaceNames.map((name) => saveMember(name, "toString")).filter(Boolean);

  return (value) => {
    if (typeof value === "string") return value;
    if (typeof value !== "object" || value === null) return "";
    for (let i = 0; i < converters.length; i++) {
      try {
        return converters[i](value);
      } catch {
        // The value is not of this converter's interface.
      }
    }
    return "";
  };
}

/**
 * Makes a hook that shows a call's arguments, if it has any, to `inspect`, and then calls the native function.
 * @param {(args: any[], self: any) => void} inspect
 * @returns {Around}
 */
function inspectingHook(inspect) {
  return (native, self, args, newTarget) => {
    try {
      if (args.length) inspect(args, self);
    } catch {
      // The receiver is of the wrong type, which the native function is about to say.
    }
    return callNative(native, self, args, newTarget);
  };
}

/**
 * Hooks the functions that take a callback to run later, for two reasons.
 *
 * A timer may be given a string, which is code. And an error monitor replaces these functions, to call each callback
 * from a function of its own. It is then on the stack of every task without being its cause. So when a call comes
 * through a replaced function, its stack is reported, once: the crawler learns who passes on whose callbacks.
 * @param {ReportCreation} report
 * @param {TextOf} textOf
 */
function hookSchedulers(report, textOf) {
  const reportedStacks = bare();

  /**
   * @param {any} owner
   * @param {string} member
   */
  function hookScheduler(owner, member) {
    const acceptsCode = member === "setTimeout" || member === "setInterval";
    const around = inspectingHook((args) => {
      const callback = args[0];
      if (acceptsCode && typeof callback !== "function") report("code", textOf(callback));

      const currentFunction = descriptorOf(owner, member)?.value;
      const isReplacedByPage = !weakMapGet(nativeOfWrapper, currentFunction);
      if (!isReplacedByPage) return;
      const stackKey = stackKeyOf(captureCallSites(callAround));
      if (!reportedStacks[stackKey]) report("callback", member);
      reportedStacks[stackKey] = true;
    });
    wrap(owner, member, "value", around);
  }

  const members = ["setTimeout", "setInterval", "requestAnimationFrame", "requestIdleCallback", "queueMicrotask"];
  for (const member of members) {
    hookScheduler(timerOwner(), member);
  }
  hookScheduler(membersOf("EventTarget"), "addEventListener");
}

/**
 * Hooks the ways to start a worker or a worklet, and reports the absolute URL of its script.
 * @param {ReportCreation} report
 * @param {TextOf} textOf
 */
function hookWorkers(report, textOf) {
  const { document, URL: NativeUrl } = realm;
  if (!NativeUrl) return;
  const hrefOf = saveMember("URL", "href");
  const baseUriOf = saveMember("Node", "baseURI");
  // Only the getter is saved: reading a worker's location before its script has arrived crashes the process.
  const locationOf = saveMember("WorkerGlobalScope", "location");

  /** @param {string} url */
  function absoluteUrl(url) {
    try {
      const base = document ? baseUriOf(document) : locationOf(realm).href;
      return hrefOf(new NativeUrl(url, base));
    } catch {
      // An absolute URL needs no base, and the browser itself refuses an invalid one.
      return url;
    }
  }

  const around = inspectingHook((args) => {
    const scriptUrl = textOf(args[0]);
    report("worker", absoluteUrl(scriptUrl));
  });
  wrapConstructor("Worker", around);
  wrapConstructor("SharedWorker", around);
  wrap(membersOf("ServiceWorkerContainer"), "register", "value", around);
  wrap(membersOf("Worklet"), "addModule", "value", around);
}

/**
 * Hooks `URL.createObjectURL`. The script that makes a blob's URL is the initiator of any code in the blob.
 * @param {ReportCreation} report
 */
function hookBlobUrls(report) {
  wrap(realm.URL, "createObjectURL", "value", (native, self, args) => {
    const url = apply(native, self, args);
    report("blob", url);
    return url;
  });
}

/**
 * Reports the request by which Partytown, which runs scripts in a worker, has the page read an API for one of them.
 * The worker blocks on that request while the page reads, and the debugger tells of it only afterwards.
 * @param {ReportCreation} report
 * @param {TextOf} textOf
 */
function hookPartytownRequests(report, textOf) {
  const around = inspectingHook((args) => {
    if (args.length < 2) return;
    const url = textOf(args[1]);
    if (includes(url, "/proxytown")) report("relay", "request");
  });
  wrap(membersOf("XMLHttpRequest"), "open", "value", around);
}

/**
 * Hooks `innerHTML` and the other MARKUP_SINKS.
 * @param {ReportCreation} report
 * @param {TextOf} textOf
 */
function hookMarkupSinks(report, textOf) {
  for (const { interfaceName, member, slot, markupIndex } of MARKUP_SINKS) {
    const around = inspectingHook((args) => {
      if (args.length <= markupIndex) return;
      const markup = textOf(args[markupIndex]);
      if (mayHoldCode(markup)) report("markup", markup);
    });
    wrap(membersOf(interfaceName), member, slot, around);
  }
}

/**
 * Hooks `document.write` and `writeln`. Every piece is reported, since a tag may be spread over several.
 * @param {ReportCreation} report
 * @param {TextOf} textOf
 */
function hookDocumentWrite(report, textOf) {
  for (const member of ["write", "writeln"]) {
    const ending = member === "writeln" ? "\n" : "";
    const around = inspectingHook((args) => {
      let markup = "";
      for (let i = 0; i < args.length; i++) {
        markup += textOf(args[i]);
      }
      report("written", markup + ending);
    });
    wrap(membersOf("Document"), member, "value", around);
  }
}

/**
 * Hooks the setting of attributes that hold or name code: event handlers, a script's `src` and a frame's `srcdoc`.
 * @param {ReportCreation} report
 * @param {TextOf} textOf
 */
function hookAttributes(report, textOf) {
  // A preloaded script is requested before its loader runs, so the request alone names the wrong initiator.
  const aroundSrc = inspectingHook((args) => report("url", textOf(args[0])));
  wrap(membersOf("HTMLScriptElement"), "src", "set", aroundSrc);

  const tagOf = saveMember("Element", "localName");
  for (const member of ["setAttribute", "setAttributeNS"]) {
    const nameIndex = member === "setAttributeNS" ? 1 : 0;
    const valueIndex = nameIndex + 1;
    const around = inspectingHook((args, element) => {
      if (args.length <= valueIndex || typeof args[nameIndex] !== "string") return;
      const name = lowerCase(args[nameIndex]);
      const value = args[valueIndex];
      if (startsWith(name, "on")) {
        report("code", textOf(value));
      } else if (name === "src" && tagOf(element) === "script") {
        report("url", textOf(value));
      } else if (name === "srcdoc") {
        const markup = textOf(value);
        if (mayHoldCode(markup)) report("markup", markup);
      }
    });
    wrap(membersOf("Element"), member, "value", around);
  }
}

/**
 * Hooks the methods that add rules to a style sheet.
 * @param {ReportCreation} report
 * @param {TextOf} textOf
 */
function hookStyleSheets(report, textOf) {
  const around = inspectingHook((args) => {
    const css = textOf(args[0]);
    if (hasMediaRule(css)) report("css", css);
  });
  for (const member of ["insertRule", "replace", "replaceSync"]) {
    wrap(membersOf("CSSStyleSheet"), member, "value", around);
  }
}

/**
 * Hooks `createElement("style")`. A style element gets its text in many ways, and may be gone again within the task.
 * So it is watched from its creation, and its media rules are charged to the script that created it.
 * @param {ReportCreation} report
 */
function hookStyleElements(report) {
  const NativeMutationObserver = realm.MutationObserver;
  const startObserving = saveMember("MutationObserver", "observe");
  const textContentOf = saveMember("Node", "textContent");
  const anyTextChange = { __proto__: null, childList: true, characterData: true, subtree: true };
  let styleCount = 0;

  /**
   * Reports the media rules that an element gains from here on.
   * @param {any} element
   * @param {number} styleId
   */
  function watchText(element, styleId) {
    let previousCss = "";
    const observer = new NativeMutationObserver(() => {
      const css = textContentOf(element);
      const wasAppended = startsWith(css, previousCss);
      const newCss = wasAppended ? slice(css, previousCss.length) : css;
      if (hasMediaRule(newCss)) report("style-text", `${styleId} ${newCss}`);
      previousCss = css;
    });
    startObserving(observer, element, anyTextChange);
  }

  wrap(membersOf("Document"), "createElement", "value", (native, self, args) => {
    const element = apply(native, self, args);
    const tag = args[0];
    const isStyle = typeof tag === "string" && tag.length === "style".length && lowerCase(tag) === "style";
    if (isStyle) {
      const styleId = styleCount++;
      report("style", `${styleId}`);
      watchText(element, styleId);
    }
    return element;
  });
}
