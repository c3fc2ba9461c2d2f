// A content script with a known effect on each of several surfaces. test_extension.py says what the probe must find.
(() => {
  const read = (object, name) => Reflect.get(object, name);
  const define = (object, name, get) => Object.defineProperty(object, name, { get, configurable: true });
  const hash = (text) => [...text].reduce((sum, character) => (sum * 31 + character.charCodeAt(0)) % 1e9, 7);

  define(Navigator.prototype, "platform", () => "Win32");

  // These take the true value once, so a later read never reaches the browser.
  const cores = read(navigator, "hardwareConcurrency");
  define(Navigator.prototype, "hardwareConcurrency", () => (cores >= 8 ? 8 : 4));
  const { width, height } = screen;
  define(Screen.prototype, "width", () => Math.floor(width / 100) * 100);
  define(Screen.prototype, "availHeight", () => height);

  // It looks like a map of availWidth, but is made from another value.
  const viewportWidth = innerWidth;
  define(Screen.prototype, "availWidth", () => Math.floor(viewportWidth / 100) * 100);
  const windowWidth = outerWidth;
  define(window, "outerWidth", () => windowWidth + 1);

  const toDataURL = HTMLCanvasElement.prototype.toDataURL;
  HTMLCanvasElement.prototype.toDataURL = function () {
    return toDataURL.call(this) + Math.random();
  };
  // The same pattern on every canvas hides nothing. It reads twice, which must not undo what makes the devices differ.
  const { getImageData } = OffscreenCanvasRenderingContext2D.prototype;
  OffscreenCanvasRenderingContext2D.prototype.getImageData = function (...area) {
    const image = getImageData.apply(this, area);
    image.data[0] ^= 128;
    this.putImageData(image, 0, 0);
    return getImageData.apply(this, area);
  };
  const { language } = navigator;
  define(Navigator.prototype, "languages", () => [language]);
  const pageSeed = Math.random();
  define(Screen.prototype, "availTop", () => pageSeed);
  define(Screen.prototype, "availLeft", () => hash(location.host));
  // The isolated world has put these two on the root element.
  define(Navigator.prototype, "productSub", () => document.documentElement.dataset.startSeed);
  define(Navigator.prototype, "oscpu", () => document.documentElement.dataset.installationSeed);

  if (window === top) define(Navigator.prototype, "maxTouchPoints", () => 0);
  addEventListener("DOMContentLoaded", () => define(Navigator.prototype, "vendor", () => ""));
})();
