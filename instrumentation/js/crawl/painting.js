// Says which marks each member of a 2D context leaves on its canvas. It takes the saved built-ins from natives.js, the
// record of a canvas from drawings.js, and what an image holds from images.js and pixels.js.
//
// Only the members that are listed here are understood. Any other, such as one that a later browser adds, leaves the
// mark `other_member`.

/** These methods change no pixel. What they prepare is noted when it is drawn, so they get no hook. */
const NON_PAINTING_METHODS = [
  ...["beginPath", "closePath", "moveTo", "lineTo", "rect", "roundRect", "arc", "arcTo", "ellipse"],
  ...["bezierCurveTo", "quadraticCurveTo", "isPointInPath", "isPointInStroke", "getLineDash", "setLineDash"],
  ...["save", "restore", "scale", "rotate", "translate", "transform", "getTransform", "setTransform", "resetTransform"],
  ...["createLinearGradient", "createRadialGradient", "createConicGradient", "createPattern", "createImageData"],
  ...["getImageData", "measureText", "getContextAttributes", "isContextLost", "constructor"],
];

/** These properties are either checked at the time of drawing, or matter only to text, lines and scaled images. */
const KNOWN_PROPERTIES = [
  ...["fillStyle", "strokeStyle", "globalAlpha", "globalCompositeOperation", "filter"],
  ...["shadowColor", "shadowBlur", "shadowOffsetX", "shadowOffsetY", "imageSmoothingEnabled", "imageSmoothingQuality"],
  ...["lineWidth", "lineCap", "lineJoin", "miterLimit", "lineDashOffset"],
  ...["font", "fontKerning", "fontStretch", "fontVariantCaps", "letterSpacing", "wordSpacing", "lang", "direction"],
  ...["textAlign", "textBaseline", "textRendering"],
];

const NO_SHADOW = "rgba(0, 0, 0, 0)";

/** @typedef {(drawing: Drawing, context: any, args: any[]) => void} Painter Notes a call that has returned. */

/**
 * @typedef {object} Sources What a painter can learn about canvases and images.
 * @property {(canvas: any) => Drawing | undefined} drawingOf Undefined for anything but a canvas with a record.
 * @property {(canvas: any) => Size} canvasSize
 * @property {(source: any) => Size | undefined} rasterSize
 * @property {(image: any, size: Size) => number} imageMarks None if a raster image's pixels are exact.
 */

/**
 * Makes the painter that always leaves one mark.
 * @param {number} mark
 * @returns {Painter}
 */
function markingPainter(mark) {
  return (drawing) => {
    drawing.marks |= mark;
  };
}

/**
 * Makes a painter for each method that changes pixels. Only for use while installing.
 * @param {string} interfaceName "CanvasRenderingContext2D" or "OffscreenCanvasRenderingContext2D".
 * @param {Sources} sources
 * @returns {Map<string, Painter>} By the method's name.
 */
function createPainters(interfaceName, sources) {
  const hasEffect = createEffectTest(interfaceName);
  const fillStyleOf = saveMember(interfaceName, "fillStyle");

  /** @type {Painter} */
  function fillRect(drawing, context, args) {
    if (skipsChecks(drawing, MARK.shape)) return;
    const box = wholePixelBox(args[0], args[1], args[2], args[3]);
    const style = fillStyleOf(context);
    // The browser spells an opaque sRGB colour as #rrggbb, and no other style.
    const isOpaqueColour = typeof style === "string" && startsWith(style, "#");
    if (box && isOpaqueColour && !hasEffect(context)) {
      drawing.marks |= MARK.rectangle;
      addPainted(drawing, box);
    } else {
      drawing.marks |= MARK.shape;
    }
  }

  /** @type {Painter} */
  function clearRect(drawing, context, args) {
    const box = wholePixelBox(args[0], args[1], args[2], args[3]);
    if (box && coversCanvas(box, sources.canvasSize(drawing.canvas))) noteCleared(drawing);
    if (skipsChecks(drawing, MARK.shape)) return;
    // The edges of any other rectangle are anti-aliased.
    if (!box || hasEffect(context)) drawing.marks |= MARK.shape;
  }

  return new Map([
    ["fillRect", fillRect],
    ["clearRect", clearRect],
    ["reset", noteCleared],
    ["putImageData", createPixelPainter()],
    ["drawImage", createImagePainter(sources, hasEffect)],
    ["fillText", markingPainter(MARK.text)],
    ["strokeText", markingPainter(MARK.text)],
    ["fill", markingPainter(MARK.shape)],
    ["stroke", markingPainter(MARK.shape)],
    ["strokeRect", markingPainter(MARK.shape)],
    ["clip", markingPainter(MARK.shape)],
  ]);
}

/**
 * Makes the function that says whether a context would transform, blend, filter or shadow what is drawn now.
 * @param {string} interfaceName
 * @returns {(context: any) => boolean}
 */
function createEffectTest(interfaceName) {
  const alphaOf = saveMember(interfaceName, "globalAlpha");
  const operationOf = saveMember(interfaceName, "globalCompositeOperation");
  const filterOf = saveMember(interfaceName, "filter");
  const shadowColourOf = saveMember(interfaceName, "shadowColor");
  const transformOf = saveMember(interfaceName, "getTransform");
  const isIdentity = saveMember("DOMMatrixReadOnly", "isIdentity");

  return (context) =>
    alphaOf(context) !== 1 ||
    operationOf(context) !== "source-over" ||
    filterOf(context) !== "none" ||
    shadowColourOf(context) !== NO_SHADOW ||
    !isIdentity(transformOf(context));
}

/**
 * Makes the painter for `putImageData`, which copies the page's own bytes and ignores the context's state.
 * @returns {Painter}
 */
function createPixelPainter() {
  const marksOf = createImageDataExaminer();
  const widthOf = saveMember("ImageData", "width");
  const heightOf = saveMember("ImageData", "height");
  const everywhere = { left: -Infinity, top: -Infinity, right: Infinity, bottom: Infinity };

  return (drawing, _context, args) => {
    const imageData = args[0];
    const size = { width: widthOf(imageData), height: heightOf(imageData) };
    drawing.marks |= MARK.pixels;
    addPainted(drawing, everywhere);
    if (!skipsPixels(drawing, size)) drawing.marks |= marksOf(imageData, size);
  };
}

/**
 * Makes the painter for `drawImage`. A canvas that is drawn passes on all its marks.
 * @param {Sources} sources
 * @param {(context: any) => boolean} hasEffect
 * @returns {Painter}
 */
function createImagePainter(sources, hasEffect) {
  return (drawing, context, args) => {
    const source = args[0];
    const sourceDrawing = sources.drawingOf(source);
    if (sourceDrawing) drawing.marks |= sourceDrawing.marks;

    if (skipsChecks(drawing, MARK.other_source | MARK.scaled | MARK.blended | MARK.effect)) return;

    const size = sourceDrawing ? sources.canvasSize(source) : sources.rasterSize(source);
    if (!size) {
      drawing.marks |= MARK.other_source;
      return;
    }
    if (!sourceDrawing) drawing.marks |= MARK.image;
    if (hasEffect(context)) drawing.marks |= MARK.effect;

    const box = unscaledTarget(args, size);
    if (!box) {
      drawing.marks |= MARK.scaled;
      return;
    }
    // Translucent pixels are mixed with those below, and each GPU rounds the result in its own way.
    if (overlapsPainted(drawing, box)) drawing.marks |= MARK.blended;
    addPainted(drawing, box);
    if (!sourceDrawing && !skipsPixels(drawing, size)) drawing.marks |= sources.imageMarks(source, size);
  };
}

/**
 * Gives the box that a call of `drawImage` paints, or undefined unless it copies pixel for pixel.
 * @param {any[]} args `(source, x, y)`, `(source, x, y, width, height)`, or the source and two rectangles.
 * @param {Size} size The source's.
 * @returns {Box | undefined}
 */
function unscaledTarget(args, size) {
  if (args.length === 3) return wholePixelBox(args[1], args[2], size.width, size.height);
  if (args.length === 5) {
    const keepsSize = args[3] === size.width && args[4] === size.height;
    return keepsSize ? wholePixelBox(args[1], args[2], args[3], args[4]) : undefined;
  }
  const sourceBox = wholePixelBox(args[1], args[2], args[3], args[4]);
  const keepsSize = args[3] === args[7] && args[4] === args[8];
  return sourceBox && keepsSize ? wholePixelBox(args[5], args[6], args[7], args[8]) : undefined;
}
