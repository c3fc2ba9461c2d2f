// Gathers everything by which a page could notice the hooks, and posts it to /report.
const report = {};
const frame = document.body.appendChild(document.createElement("iframe")).contentWindow;

// 1. The properties of the window and of every interface, with all that a function shows of itself.

function describeFunction(value) {
  if (typeof value !== "function") return typeof value;
  return {
    source: String(value),
    sourceSeenFromFrame: frame.Function.prototype.toString.call(value),
    name: value.name,
    length: value.length,
    keys: Reflect.ownKeys(value).map(String),
    hasUsualPrototype: Object.getPrototypeOf(value) === Function.prototype,
  };
}

function reportProperties(name, owner) {
  report[`keys ${name}`] = Reflect.ownKeys(owner).map(String);
  for (const key of Object.getOwnPropertyNames(owner)) {
    const { value, get, set, ...flags } = Object.getOwnPropertyDescriptor(owner, key);
    report[`${name}.${key}`] = [flags, describeFunction(value), describeFunction(get), describeFunction(set)];
  }
}

reportProperties("window", window);
for (const name of Object.getOwnPropertyNames(window)) {
  const type = Object.getOwnPropertyDescriptor(window, name).value;
  if (typeof type !== "function" || !type.prototype) continue;
  reportProperties(name, type);
  reportProperties(`${name}.prototype`, type.prototype);
  report[`constructor ${name}`] = type.prototype.constructor === type;
}

// 2. The errors that hooked functions throw when they are misused, with their stacks.

function outcomeOf(action) {
  try {
    return ["returned", String(action())];
  } catch (error) {
    return [error.name, error.message, String(error.stack)];
  }
}

const context = document.createElement("canvas").getContext("2d");
const getter = Object.getOwnPropertyDescriptor(Navigator.prototype, "userAgent").get;
const mistakes = {
  receiver: () => Navigator.prototype.userAgent,
  "no arguments": () => context.fillText(),
  "bad size": () => context.getImageData(0, 0, 0, 0),
  symbol: () => context.fillText(Symbol(), 0, 0),
  "new getter": () => new getter(),
  "extend getter": () => class extends getter {},
  "getter's caller": () => getter.caller,
  "toString of an object": () => Function.prototype.toString.call({}),
  "cyclic prototype": () => Object.setPrototypeOf(getter, Object.create(getter)),
  "worker without new": () => Worker("x"),
  "worker without arguments": () => new Worker(),
  subclass: () => new (class Own extends FontFace {})("a", "local(b)").constructor.name,
  "not a date": () => Date.prototype.getTimezoneOffset.call({}),
  "not a format": () => Intl.DateTimeFormat.prototype.resolvedOptions.call({}),
  "bad tag": () => document.createElement("<"),
  "bad message": () => postMessage(() => {}),
};
for (const [name, action] of Object.entries(mistakes)) {
  report[`error ${name}`] = outcomeOf(action);
}

// 3. Which of the page's own code runs when it passes objects as arguments, and in what order.

const effects = [];

/** Makes an object that converts to `text`, and logs each conversion and each look at its `toJSON`. */
function loggingText(name, text) {
  return {
    toString() {
      effects.push(name);
      return text;
    },
    get toJSON() {
      effects.push("toJSON");
      return undefined;
    },
  };
}

/** Makes a proxy that logs every operation on `target`. Its handler is a proxy too, which supplies any trap. */
function loggingProxy(name, target) {
  function trapFor(_handler, operation) {
    return (...args) => {
      effects.push(`${name} ${operation} ${String(args[1])}`);
      return Reflect[operation](...args);
    };
  }
  return new Proxy(target, new Proxy({}, { get: trapFor }));
}

const cyclic = loggingText("cyclic", "text");
cyclic.self = cyclic;
context.fillText(cyclic, loggingText("x", "1"), 2);
context.fillText(loggingProxy("text", {}), 0, 0);
context.measureText(loggingText("measured", "m"));
context.fillText("x".repeat(5e6), 0, 0, 0);
matchMedia(loggingText("query", "(hover)"));
navigator.permissions.query(loggingProxy("permission", { name: "camera" }));
navigator.userAgentData.getHighEntropyValues(loggingProxy("hints", ["model"]));
navigator.userAgentData.getHighEntropyValues([loggingText("hint", "bitness")]);
const audio = loggingProxy("audio", { contentType: "audio/mpeg" });
navigator.mediaCapabilities.decodingInfo(loggingProxy("codec", { type: "file", audio }));
setTimeout(loggingText("timer", "0"));
document.createElement("p").innerHTML = loggingText("markup", "<b>");

// 4. Global state that a hooked read might disturb.

/(marker)/.test("marker");
screen.width;
report.state = [effects, RegExp.$1, Error.stackTraceLimit, typeof Error.prepareStackTrace];

// 5. Which window postMessage takes for its caller.

frame.eval("parent.postMessage('hello', '*')");
addEventListener("message", (event) => {
  report.source = event.source === frame;
  fetch("/report", { method: "POST", body: JSON.stringify(report) });
});
