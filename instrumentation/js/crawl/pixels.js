// Tells whether some pixels come back from a canvas alike on every device. It takes the saved built-ins from
// natives.js, and the marks from drawings.js.
//
// A canvas stores each colour multiplied by its opacity, in sRGB. A GPU rounds both steps in its own way, so only
// pixels that need neither are exact: those in sRGB that are wholly opaque or wholly clear.

const BYTES_PER_PIXEL = 4;
const OPACITY_OFFSET = 3;
const OPAQUE = 255;

/**
 * Makes the function that gives the marks of an `ImageData`: none if its pixels are exact.
 * @returns {(imageData: any, size: Size) => number}
 */
function createImageDataExaminer() {
  const colourSpaceOf = saveMember("ImageData", "colorSpace");
  const pixelFormatOf = saveMember("ImageData", "pixelFormat") ?? (() => "rgba-unorm8");
  const bytesOf = saveMember("ImageData", "data");

  return (imageData, size) => {
    if (colourSpaceOf(imageData) !== "srgb" || pixelFormatOf(imageData) !== "rgba-unorm8") return MARK.colour_space;
    return hasTranslucentPixel(bytesOf(imageData), size) ? MARK.translucent : 0;
  };
}

/**
 * Makes the function that gives the marks of a loaded <img>: none if its pixels are exact.
 * @returns {(image: any, size: Size) => number}
 */
function createImageExaminer() {
  if (!membersOf("VideoFrame")) return () => MARK.other_source;
  const isInSrgb = createSrgbTest();
  const decodedBytesOf = createImageDecoder();

  return (image, size) => {
    try {
      if (!isInSrgb(image)) return MARK.colour_space;
      return hasTranslucentPixel(decodedBytesOf(image, size), size) ? MARK.translucent : 0;
    } catch {
      // The image is broken, or another origin's and closed to this one.
      return MARK.other_source;
    }
  };
}

/**
 * Makes the function that says whether an image is in sRGB. A `VideoFrame` shows the file's colour profile at once.
 * @returns {(image: any) => boolean}
 */
function createSrgbTest() {
  const NativeVideoFrame = realm.VideoFrame;
  const colourSpaceOf = saveMember("VideoFrame", "colorSpace");
  const closeFrame = saveMember("VideoFrame", "close");
  const primariesOf = saveMember("VideoColorSpace", "primaries");
  const transferOf = saveMember("VideoColorSpace", "transfer");

  return (image) => {
    const frame = new NativeVideoFrame(image, { __proto__: null, timestamp: 0 });
    const space = colourSpaceOf(frame);
    // These are the names of sRGB's primaries and of its transfer curve.
    const isSrgb = primariesOf(space) === "bt709" && transferOf(space) === "iec61966-2-1";
    closeFrame(frame);
    return isSrgb;
  };
}

/**
 * Makes the function that gives an image's RGBA bytes, by drawing it on a canvas that the page never sees.
 * @returns {(image: any, size: Size) => Uint8ClampedArray}
 */
function createImageDecoder() {
  const NativeOffscreenCanvas = realm.OffscreenCanvas;
  const getContext = saveMember("OffscreenCanvas", "getContext");
  const drawImage = saveMember("OffscreenCanvasRenderingContext2D", "drawImage");
  const getImageData = saveMember("OffscreenCanvasRenderingContext2D", "getImageData");
  const bytesOf = saveMember("ImageData", "data");

  return (image, { width, height }) => {
    const canvas = new NativeOffscreenCanvas(width, height);
    const context = getContext(canvas, "2d", { __proto__: null, willReadFrequently: true });
    drawImage(context, image, 0, 0);
    return bytesOf(getImageData(context, 0, 0, width, height));
  };
}

/**
 * Whether any pixel is neither opaque nor clear.
 * @param {Uint8ClampedArray} bytes RGBA, row by row.
 * @param {Size} size
 */
function hasTranslucentPixel(bytes, size) {
  const byteCount = size.width * size.height * BYTES_PER_PIXEL;
  for (let i = OPACITY_OFFSET; i < byteCount; i += BYTES_PER_PIXEL) {
    if (bytes[i] !== 0 && bytes[i] !== OPAQUE) return true;
  }
  return false;
}
