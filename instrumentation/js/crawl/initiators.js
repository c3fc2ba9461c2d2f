// Reports who made code that runs later, when its maker is no longer on the stack: handler attributes,
// markup, timers given a string, blobs, workers and style rules. Each report precedes the deed, so that
// the crawler knows the maker by the time the code is compiled.

/** @typedef {(kind: string, text: string) => void} OnMade */

/** Whether markup holds anything like ` onclick=`. @param {string} markup In lower case. */
function hasHandler(markup) {
  for (let at = indexOf(markup, "on", 1); at > 0; at = indexOf(markup, "on", at + 2)) {
    if (!includes(" \t\r\n\f/\"'", markup[at - 1])) continue;
    let end = at + 2;
    while (end < markup.length && markup[end] >= "a" && markup[end] <= "z") end++;
    while (end < markup.length && markup[end] <= " ") end++;
    if (end < markup.length && markup[end] === "=") return true;
  }
  return false;
}

/** @param {string} markup */
function hasCode(markup) {
  const lower = lowerCase(markup);
  return (
    includes(lower, "<script") || includes(lower, "<iframe") || includes(lower, "@media") || includes(lower, "javascript:") ||
    includes(lower, "srcdoc") || hasHandler(lower)
  );
}

/** @returns {(value: any) => string} The text of a string or a trusted type; nothing for other objects. */
function textReader() {
  const readers = ["TrustedHTML", "TrustedScript", "TrustedScriptURL", "URL"]
    .map((type) => nativeMember(type, "toString"))
    .filter(Boolean);
  return (value) => {
    if (typeof value === "string") return value;
    for (let i = 0; i < readers.length && typeof value === "object" && value !== null; i++) {
      try {
        return readers[i](value);
      } catch {
        // Not of this type.
      }
    }
    return "";
  };
}

/** @param {(args: any[], self: any) => void} before @returns {Around} */
function announcing(before) {
  return (native, self, args, newTarget) => {
    try {
      if (args.length) before(args, self);
    } catch {
      // The receiver is of the wrong type, which the native function is about to say.
    }
    return callNative(native, self, args, newTarget);
  };
}

/** @param {OnMade} made @param {(value: any) => string} textOf */
function hookMarkup(made, textOf) {
  /** @type {[string, string, string, number][]} */
  const sinks = [
    ["Element", "innerHTML", "set", 0],
    ["Element", "outerHTML", "set", 0],
    ["Element", "insertAdjacentHTML", "value", 1],
    ["Element", "setHTMLUnsafe", "value", 0],
    ["ShadowRoot", "innerHTML", "set", 0],
    ["HTMLIFrameElement", "srcdoc", "set", 0],
    ["Range", "createContextualFragment", "value", 0],
    ["DOMParser", "parseFromString", "value", 0],
  ];
  /** @param {string} markup */
  const madeMarkup = (markup) => hasCode(markup) && made("markup", markup);
  for (const [type, member, slot, at] of sinks) {
    wrap(membersOf(type), member, slot, announcing((args) => at < args.length && madeMarkup(textOf(args[at]))));
  }
  for (const member of ["write", "writeln"]) {
    wrap(membersOf("Document"), member, "value", announcing((args) => {
      let markup = "";
      for (let i = 0; i < args.length; i++) markup += textOf(args[i]);
      made("written", member === "write" ? markup : `${markup}\n`);
    }));
  }
  // A preloaded script is requested before its loader runs, so the request alone names the wrong parent.
  wrap(membersOf("HTMLScriptElement"), "src", "set", announcing((args) => made("url", textOf(args[0]))));
  const tagOf = nativeMember("Element", "localName");
  for (const [member, at] of /** @type {const} */ ([["setAttribute", 0], ["setAttributeNS", 1]])) {
    wrap(membersOf("Element"), member, "value", announcing((args, self) => {
      const name = at + 1 < args.length && typeof args[at] === "string" ? lowerCase(args[at]) : "";
      if (startsWith(name, "on")) made("code", textOf(args[at + 1]));
      else if (name === "src" && tagOf(self) === "script") made("url", textOf(args[at + 1]));
      else if (name === "srcdoc") madeMarkup(textOf(args[at + 1]));
    }));
  }
}

/** A style element gets its text in many ways, and may be gone again within the task. So it is watched
 * from its creation, and its rules go to its creator.
 * @param {OnMade} made @param {(value: any) => string} textOf */
function hookStyles(made, textOf) {
  /** @param {string} css */
  const hasMedia = (css) => includes(lowerCase(css), "@media");
  for (const member of ["insertRule", "replace", "replaceSync"]) {
    wrap(membersOf("CSSStyleSheet"), member, "value", announcing((args) => {
      const css = textOf(args[0]);
      if (hasMedia(css)) made("css", css);
    }));
  }
  const Observer = realm.MutationObserver;
  const observe = nativeMember("MutationObserver", "observe");
  const contentOf = nativeMember("Node", "textContent");
  const changes = Object.assign(bare(), { childList: true, characterData: true, subtree: true });
  let styles = 0;
  wrap(membersOf("Document"), "createElement", "value", (native, self, args) => {
    const element = apply(native, self, args);
    if (typeof args[0] === "string" && args[0].length === 5 && lowerCase(args[0]) === "style") {
      const id = styles++;
      let reported = "";
      made("style", `${id}`);
      const onChange = () => {
        const css = contentOf(element);
        const added = startsWith(css, reported) ? slice(css, reported.length) : css;
        if (hasMedia(added)) made("style-text", `${id} ${added}`);
        reported = css;
      };
      observe(new Observer(onChange), element, changes);
    }
    return element;
  });
}

/** @param {OnMade} made @param {(value: any) => string} textOf */
function hookUrls(made, textOf) {
  const baseOf = nativeMember("Node", "baseURI");
  // Reading a worker's location before its script has arrived crashes the process.
  const locationOf = nativeMember("WorkerGlobalScope", "location");
  const { document, URL: NativeUrl } = realm;
  if (!NativeUrl) return;
  const hrefOf = nativeMember("URL", "href");
  const starting = announcing((args) => {
    try {
      made("worker", hrefOf(new NativeUrl(textOf(args[0]), document ? baseOf(document) : locationOf(realm).href)));
    } catch {
      // An absolute URL needs no base, and the browser itself refuses an invalid one.
      made("worker", textOf(args[0]));
    }
  });
  wrapConstructor("Worker", starting);
  wrapConstructor("SharedWorker", starting);
  wrap(membersOf("ServiceWorkerContainer"), "register", "value", starting);
  wrap(membersOf("Worklet"), "addModule", "value", starting);
  wrap(NativeUrl, "createObjectURL", "value", (native, self, args) => {
    const url = apply(native, self, args);
    made("blob", url);
    return url;
  });
}

/** An error monitor replaces these, and calls each callback from a function of its own. It is then on the stack of
 * every task without being its cause. So who passes on whose callbacks is reported, once for each stack.
 * @param {OnMade} made @param {(value: any) => string} textOf */
function hookSchedulers(made, textOf) {
  const timers = realm.document ? realm : membersOf("WorkerGlobalScope");
  const reported = bare();
  const names = ["setTimeout", "setInterval", "requestAnimationFrame", "requestIdleCallback", "queueMicrotask"];
  for (const [owner, member] of [...names.map((name) => [timers, name]), [membersOf("EventTarget"), "addEventListener"]]) {
    wrap(owner, member, "value", announcing((args) => {
      if (startsWith(member, "set") && typeof args[0] !== "function") made("code", textOf(args[0]));
      if (weakGet(originals, descriptorOf(owner, member)?.value)) return;
      const stack = stackKey(callSites(callAround));
      if (!reported[stack]) made("callback", member);
      reported[stack] = true;
    }));
  }
}

/** @param {OnMade} made */
function hookMakers(made) {
  const textOf = textReader();
  hookSchedulers(made, textOf);
  hookUrls(made, textOf);
  if (!realm.document) {
    // Partytown's worker blocks on this request while the page reads for it. The debugger tells of it only afterwards.
    const relaying = announcing((args) => args.length > 1 && includes(textOf(args[1]), "/proxytown") && made("relay", "request"));
    return void wrap(membersOf("XMLHttpRequest"), "open", "value", relaying);
  }
  hookMarkup(made, textOf);
  hookStyles(made, textOf);
}
