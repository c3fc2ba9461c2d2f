// Follows what is drawn on each canvas, so that a read-back can be logged with it. It takes the saved built-ins from
// natives.js, the ways to wrap a function from wrappers.js, the record of a canvas from drawings.js, what each method
// adds to that from painting.js, and what an image holds from images.js and pixels.js.
//
// Each realm has records only of its own canvases. But a page can apply one frame's `fillText` to another frame's
// context, and then the canvas's own realm sees nothing. So the realm that does see it logs FOREIGN_DRAWING.

const FOREIGN_DRAWING = "Foreign Drawing";

const CANVAS_INTERFACES = ["HTMLCanvasElement", "OffscreenCanvas"];
const CONTEXT_2D_INTERFACES = ["CanvasRenderingContext2D", "OffscreenCanvasRenderingContext2D"];
const OTHER_CONTEXT_INTERFACES = [
  "WebGLRenderingContext",
  "WebGL2RenderingContext",
  "GPUCanvasContext",
  "ImageBitmapRenderingContext",
];
/** `getImageData` takes a rectangle, and then settings that can ask for another colour space. */
const RECTANGLE_ARGUMENT_COUNT = 4;

const ownArrayPrototype = Array.prototype;

/**
 * The record of each canvas of this realm that has a context, by the canvas and also by its 2D context.
 * @type {WeakMap<object, Drawing>}
 */
const drawings = new WeakMap();

/**
 * For each canvas in `drawings`, the function that gives its size.
 * @type {WeakMap<object, (canvas: any) => Size>}
 */
const sizerOfCanvas = new WeakMap();

/**
 * Hooks all that can change a canvas's pixels.
 * @param {Observer} observe
 * @returns {Describers} For the read-backs of a canvas.
 */
function hookCanvases(observe) {
  if (!membersOf("OffscreenCanvas")) return {};
  const onForeignDrawing = () => observe(FOREIGN_DRAWING, "[]", false, "");

  /** @type {Sources} */
  const sources = {
    drawingOf: (canvas) => weakMapGet(drawings, canvas),
    canvasSize: (canvas) => weakMapGet(sizerOfCanvas, canvas)(canvas),
    rasterSize: createRasterSizer(),
    imageMarks: createImageExaminer(),
  };
  for (let i = 0; i < CANVAS_INTERFACES.length; i++) {
    if (!membersOf(CANVAS_INTERFACES[i])) continue;
    hookCanvas(CANVAS_INTERFACES[i], CONTEXT_2D_INTERFACES[i], onForeignDrawing);
    hookContext2d(CONTEXT_2D_INTERFACES[i], sources, onForeignDrawing);
  }
  const isOwnElement = hookPlaceholders(onForeignDrawing);

  /** @type {DescribeReceiver} */
  function describeContext(context, args) {
    const drawing = weakMapGet(drawings, context);
    if (!drawing) return `{"drawn":${marksJson(MARK.unseen)}}`;
    const conversion = args.length > RECTANGLE_ARGUMENT_COUNT ? MARK.colour_space : 0;
    return `{"drawn":${marksJson(drawing.marks | conversion)}}`;
  }

  const describeElement = canvasDescriber("HTMLCanvasElement", isOwnElement);
  return {
    "HTMLCanvasElement.toDataURL": describeElement,
    "HTMLCanvasElement.toBlob": describeElement,
    // An OffscreenCanvas without a context can't be exported, so one without a record is another realm's.
    "OffscreenCanvas.convertToBlob": canvasDescriber("OffscreenCanvas", () => false),
    "CanvasRenderingContext2D.getImageData": describeContext,
    "OffscreenCanvasRenderingContext2D.getImageData": describeContext,
  };
}

/**
 * Whether an array that the browser has just made belongs to this realm. The browser makes a method's result in the
 * realm of the receiver, so this tells whose the receiver is, even if the page has changed the receiver's prototype.
 * @param {any[]} array
 */
function isOwnArray(array) {
  return getPrototypeOf(array) === ownArrayPrototype;
}

/**
 * Makes the function that gives a canvas's size.
 * @param {string} interfaceName One of CANVAS_INTERFACES.
 * @returns {(canvas: any) => Size}
 */
function canvasSizer(interfaceName) {
  const widthOf = saveMember(interfaceName, "width");
  const heightOf = saveMember(interfaceName, "height");
  return (canvas) => ({ width: widthOf(canvas), height: heightOf(canvas) });
}

/**
 * Makes the function that gives a canvas's size and marks as JSON.
 * @param {string} interfaceName One of CANVAS_INTERFACES.
 * @param {(canvas: any) => boolean} isOwn Whether a canvas without a record is this realm's, and so is blank.
 * @returns {DescribeReceiver}
 */
function canvasDescriber(interfaceName, isOwn) {
  const sizeOf = canvasSizer(interfaceName);
  return (canvas) => {
    const { width, height } = sizeOf(canvas);
    const marks = weakMapGet(drawings, canvas)?.marks ?? (isOwn(canvas) ? 0 : MARK.unseen);
    return `{"width":${width},"height":${height},"drawn":${marksJson(marks)}}`;
  };
}

/**
 * Starts the record of a canvas.
 * @param {any} canvas
 * @param {(canvas: any) => Size} sizeOf
 * @param {number} marks
 * @returns {Drawing}
 */
function startDrawing(canvas, sizeOf, marks) {
  const drawing = { canvas, marks, checkedCalls: 0, checkedPixels: 0, painted: null };
  weakMapSet(drawings, canvas, drawing);
  weakMapSet(sizerOfCanvas, canvas, sizeOf);
  return drawing;
}

/**
 * Hooks `getContext`, which starts a canvas's record, and the setters of its size, which clear it.
 * @param {string} canvasInterface
 * @param {string} contextInterface That of its 2D context.
 * @param {() => void} onForeignDrawing
 */
function hookCanvas(canvasInterface, contextInterface, onForeignDrawing) {
  const owner = membersOf(canvasInterface);
  const sizeOf = canvasSizer(canvasInterface);
  const firstMarksOf = createContextInspector(contextInterface);

  wrap(owner, "getContext", "value", (native, canvas, args) => {
    const context = apply(native, canvas, args);
    if (!context || weakMapGet(drawings, canvas)) return context;
    const marks = firstMarksOf(context);
    if (marks === undefined) {
      onForeignDrawing();
    } else {
      weakMapSet(drawings, context, startDrawing(canvas, sizeOf, marks));
    }
    return context;
  });

  for (const side of ["width", "height"]) {
    wrap(owner, side, "set", (native, canvas, args) => {
      apply(native, canvas, args);
      const drawing = weakMapGet(drawings, canvas);
      if (drawing) noteCleared(drawing);
    });
  }
}

/**
 * Makes the function that gives the marks that a context starts with, or undefined if it is not this realm's.
 * @param {string} contextInterface One of CONTEXT_2D_INTERFACES.
 * @returns {(context: any) => number | undefined}
 */
function createContextInspector(contextInterface) {
  const otherPrototypes = OTHER_CONTEXT_INTERFACES.map(membersOf);
  const lineDashOf = saveMember(contextInterface, "getLineDash");
  const attributesOf = saveMember(contextInterface, "getContextAttributes");

  return (context) => {
    // The first call of `getContext` gives an object that the page has not touched, so its prototype is the true one.
    const prototype = getPrototypeOf(context);
    for (let i = 0; i < otherPrototypes.length; i++) {
      if (prototype === otherPrototypes[i]) return MARK.other_context;
    }
    try {
      if (!isOwnArray(lineDashOf(context))) return undefined;
      const attributes = attributesOf(context);
      setPrototypeOf(attributes, null);
      const { colorSpace, colorType = "unorm8" } = attributes;
      return colorSpace === "srgb" && colorType === "unorm8" ? 0 : MARK.colour_space;
    } catch {
      // It is no 2D context, so it is another realm's, or of a kind that is not listed here.
      return undefined;
    }
  };
}

/**
 * Hooks every method and setter of a 2D context, except those that are known to change no pixel.
 * @param {string} interfaceName One of CONTEXT_2D_INTERFACES.
 * @param {Sources} sources
 * @param {() => void} onForeignDrawing
 */
function hookContext2d(interfaceName, sources, onForeignDrawing) {
  const owner = membersOf(interfaceName);
  const painters = createPainters(interfaceName, sources);

  for (const member of Object.getOwnPropertyNames(owner)) {
    if (NON_PAINTING_METHODS.includes(member) || KNOWN_PROPERTIES.includes(member)) continue;
    const paint = painters.get(member) ?? markingPainter(MARK.other_member);

    /** @type {Around} */
    const around = (native, context, args) => {
      const result = apply(native, context, args);
      const drawing = weakMapGet(drawings, context);
      if (drawing) {
        paint(drawing, context, args);
      } else {
        onForeignDrawing();
      }
      return result;
    };
    wrap(owner, member, "value", around);
    wrap(owner, member, "set", around);
  }
}

/**
 * Hooks `transferControlToOffscreen`, after which a canvas shows what is drawn elsewhere, as in a worker.
 * @param {() => void} onForeignDrawing
 * @returns {(canvas: any) => boolean} Says whether a canvas element is this realm's.
 */
function hookPlaceholders(onForeignDrawing) {
  const attributeNamesOf = saveMember("Element", "getAttributeNames");
  const sizeOf = canvasSizer("HTMLCanvasElement");
  const isOwnElement = (/** @type {any} */ canvas) => isOwnArray(attributeNamesOf(canvas));

  wrap(membersOf("HTMLCanvasElement"), "transferControlToOffscreen", "value", (native, canvas, args) => {
    const offscreen = apply(native, canvas, args);
    if (isOwnElement(canvas)) {
      startDrawing(canvas, sizeOf, MARK.other_context);
    } else {
      onForeignDrawing();
    }
    return offscreen;
  });
  return isOwnElement;
}
