// Tells whether an <img> holds a raster file, whose pixels are the file's own. An SVG image is rendered by the device,
// and can hold text. It takes the saved built-ins from natives.js, and the ways to wrap a function from wrappers.js.
//
// The browser treats an image as SVG by its MIME type alone, whatever its URL ends in.

/** JPEG, WebP and AVIF are left out: they may store YUV, which a GPU turns into RGB in its own way. */
const RASTER_TYPES = ["image/png", "image/gif", "image/bmp"];
/** The types of further URLs are not kept, so those images count as unknown. */
const MAX_TYPED_URLS = 10000;

/** @typedef {{width: number, height: number}} Size */

/**
 * Makes the function that gives the size of a raster image, and undefined for any other source of `drawImage`.
 * @returns {(source: any) => Size | undefined}
 */
function createRasterSizer() {
  const imagePrototype = membersOf("HTMLImageElement");
  if (!imagePrototype) return () => undefined;

  const isRasterUrl = watchImageTypes();
  const currentSrcOf = saveMember("HTMLImageElement", "currentSrc");
  const srcsetOf = saveMember("HTMLImageElement", "srcset");
  const naturalWidthOf = saveMember("HTMLImageElement", "naturalWidth");
  const naturalHeightOf = saveMember("HTMLImageElement", "naturalHeight");
  const ownerDocumentOf = saveMember("Node", "ownerDocument");
  const parentElementOf = saveMember("Node", "parentElement");
  const localNameOf = saveMember("Element", "localName");

  /**
   * Whether the browser may have chosen the image by the screen's density. It then scales the image as it draws it.
   * @param {any} image
   */
  function isResponsive(image) {
    const parent = parentElementOf(image);
    return srcsetOf(image) !== "" || (parent !== null && localNameOf(parent) === "picture");
  }

  return (source) => {
    if (getPrototypeOf(source) !== imagePrototype) return undefined;
    try {
      // The types of another document's loads are not seen here.
      if (ownerDocumentOf(source) !== realm.document) return undefined;
      if (isResponsive(source) || !isRasterUrl(currentSrcOf(source))) return undefined;
      return { width: naturalWidthOf(source), height: naturalHeightOf(source) };
    } catch {
      // The page has given an image's prototype to something else.
      return undefined;
    }
  };
}

/**
 * Notes the MIME type of each resource that this window loads, and of each `blob:` URL that it makes.
 * @returns {(url: string) => boolean} Says whether a URL is known to have given a raster type each time.
 */
function watchImageTypes() {
  /** @type {Record<string, boolean>} */
  const isRasterByUrl = bare();
  let urlCount = 0;

  /**
   * @param {string} url
   * @param {string} type
   */
  function noteType(url, type) {
    if (url in isRasterByUrl) {
      isRasterByUrl[url] &&= isRasterType(type);
    } else if (urlCount < MAX_TYPED_URLS) {
      urlCount++;
      isRasterByUrl[url] = isRasterType(type);
    }
  }

  const noteLatestLoads = watchLoadedTypes(noteType);
  watchBlobTypes(noteType);

  return (url) => {
    if (startsWith(url, "data:")) return isRasterDataUrl(url);
    noteLatestLoads();
    return isRasterByUrl[url] === true;
  };
}

/**
 * Reports the type of each loaded resource. It has an observer of its own, as the page can clear the shared buffer.
 * @param {(url: string, type: string) => void} onType
 * @returns {() => void} Reports the loads that the observer has not yet been told of.
 */
function watchLoadedTypes(onType) {
  const contentTypeOf = saveMember("PerformanceResourceTiming", "contentType");
  if (!contentTypeOf) return () => {};
  const urlOf = saveMember("PerformanceEntry", "name");
  const entriesOf = saveMember("PerformanceObserverEntryList", "getEntries");
  const takeRecords = saveMember("PerformanceObserver", "takeRecords");

  /** @param {any[]} loads */
  function report(loads) {
    for (let i = 0; i < loads.length; i++) {
      onType(urlOf(loads[i]), contentTypeOf(loads[i]));
    }
  }

  const observer = new PerformanceObserver((list) => report(entriesOf(list)));
  observer.observe({ type: "resource" });
  return () => report(takeRecords(observer));
}

/**
 * Reports the type of each blob that the page makes a URL for.
 * @param {(url: string, type: string) => void} onType
 */
function watchBlobTypes(onType) {
  const typeOf = saveMember("Blob", "type");
  wrap(realm.URL, "createObjectURL", "value", (native, self, args) => {
    const url = apply(native, self, args);
    try {
      onType(url, typeOf(args[0]));
    } catch {
      // A MediaSource has no type.
    }
    return url;
  });
}

/** @param {string} type Such as "image/png" or "image/png;charset=utf-8". */
function isRasterType(type) {
  // A blob's type may be a list, and then the browser takes its last item.
  if (includes(type, ",")) return false;
  for (let i = 0; i < RASTER_TYPES.length; i++) {
    if (type === RASTER_TYPES[i] || startsWith(type, `${RASTER_TYPES[i]};`)) return true;
  }
  return false;
}

/** @param {string} url */
function isRasterDataUrl(url) {
  for (let i = 0; i < RASTER_TYPES.length; i++) {
    if (startsWith(url, `data:${RASTER_TYPES[i]};base64,`)) return true;
  }
  return false;
}
