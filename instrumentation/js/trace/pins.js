// Makes chance and time the same in every play. Each script has numbers and a clock of its own, so the order in which
// scripts happen to load doesn't matter. A clock moves when a timer fires, by that timer's delay.

const READS_TO_A_MILLISECOND = 2000;
const FRAME_MS = 16;

/** @param {number} epoch What `Date.now()` is when a page starts. */
function pinChance(epoch) {
  const { imul, max } = Math;
  const codeAt = uncurry(String.prototype.charCodeAt);
  const states = bare();
  let taskTime = 0;

  function caller() {
    const sites = callSites(callAround);
    let name = "";
    for (let i = 0; isArray(sites) && i < sites.length && !name; i++) name = sites[i].getFileName() ?? "";
    name = startsWith(name, "blob:") ? "blob:" : indexOf(name, "?") < 0 ? name : slice(name, 0, indexOf(name, "?"));
    if (!states[name]) {
      let seed = 2166136261;
      for (let i = 0; i < name.length; i++) seed = imul(seed ^ codeAt(name, i), 16777619);
      states[name] = { __proto__: null, seed: seed || 1, time: 0, reads: 0 };
    }
    return states[name];
  }

  /** Marsaglia's xorshift. @param {any} state */
  function draw(state) {
    state.seed ^= state.seed << 13;
    state.seed ^= state.seed >>> 17;
    return (state.seed ^= state.seed << 5) >>> 0;
  }

  function elapsed() {
    const state = caller();
    if (taskTime > state.time) [state.time, state.reads] = [taskTime, 0];
    // A loop that waits for the clock must end.
    else if (++state.reads > READS_TO_A_MILLISECOND) state.time++;
    return state.time;
  }

  wrap(Math, "random", "value", () => draw(caller()) / 2 ** 32);
  wrap(membersOf("Crypto"), "getRandomValues", "value", (native, self, args) => {
    const view = apply(native, self, args);
    const [bytes, state] = [new Uint8Array(view.buffer, view.byteOffset, view.byteLength), caller()];
    for (let i = 0; i < bytes.length; i++) bytes[i] = draw(state) >>> 8;
    return view;
  });
  wrap(membersOf("Crypto"), "randomUUID", "value", () => {
    const state = caller();
    let text = "";
    for (const mark of "xxxxxxxx-xxxx-4xxx-8xxx-xxxxxxxxxxxx") text += mark === "x" ? "0123456789abcdef"[draw(state) >>> 28] : mark;
    return text;
  });
  wrap(Date, "now", "value", () => epoch + elapsed());
  wrapConstructor("Date", (native, self, args, newTarget) =>
    newTarget ? construct(native, args.length ? args : [epoch + elapsed()], newTarget) : `${construct(native, [epoch + elapsed()])}`);
  wrap(membersOf("Performance"), "now", "value", () => 100 + elapsed());
  wrap(membersOf("Event"), "timeStamp", "get", () => 100 + elapsed());
  wrap(membersOf("Performance"), "timeOrigin", "get", () => epoch - 100);

  const timers = realm.document ? realm : membersOf("WorkerGlobalScope");
  for (const member of ["setTimeout", "setInterval", "requestAnimationFrame"]) {
    wrap(timers, member, "value", (native, self, args) => {
      const task = args[0];
      if (typeof task === "function") {
        const step = member === "requestAnimationFrame" ? FRAME_MS : max(typeof args[1] === "object" ? 0 : +args[1] || 0, 1);
        const state = caller();
        let due = max(state.time, taskTime);
        /** @this {any} @param {any[]} given */
        args[0] = function (...given) {
          taskTime = due += step;
          if (due > state.time) [state.time, state.reads] = [due, 0];
          try {
            return apply(task, this, member === "requestAnimationFrame" ? [100 + due] : given);
          } finally {
            taskTime = 0;
          }
        };
      }
      return apply(native, self, args);
    });
  }

  // What the browser measured of this load differs each time.
  const entries = ["Entry", "ResourceTiming", "NavigationTiming"].map((name) => membersOf(`Performance${name}`));
  const memory = realm.performance?.memory && getPrototypeOf(realm.performance.memory);
  for (const owner of [membersOf("PerformanceTiming"), membersOf("NetworkInformation"), memory, ...entries].filter(Boolean)) {
    const pinned = owner === membersOf("PerformanceTiming") ? epoch - 50 : 50;
    for (const key of Object.keys(owner).filter((key) => key !== "jsHeapSizeLimit" && key !== "responseStatus")) {
      wrap(owner, key, "get", (native, self) => {
        const value = apply(native, self, []);
        return typeof value === "number" ? pinned : value;
      });
    }
    wrap(owner, "toJSON", "value", (native, self) => {
      const copy = apply(native, self, []);
      for (const key in copy) if (typeof copy[key] === "number") copy[key] = pinned;
      return copy;
    });
  }
}

/** A replay connects to nothing, so a socket that opens takes the place of one that would fail.
 * @param {(url: string, data: string) => void} onSent */
function standInSockets(onSent) {
  const { WebSocket: Native, Blob, URL: NativeUrl } = realm;
  if (!Native) return;
  /** @param {ArrayBufferView | ArrayBuffer} data */
  const textOf = (data) => new TextDecoder("latin1").decode(/** @type {ArrayBuffer} */ (data));
  realm.WebSocket = class WebSocket extends EventTarget {
    readyState = 0;
    bufferedAmount = 0;
    /** @param {string} url @param {string | string[]} [protocols] */
    constructor(url, protocols = "") {
      super();
      this.url = new NativeUrl(url, realm.location.href).href;
      onSent(this.url, `${protocols}`);
      realm.setTimeout(() => {
        const event = new Event("open");
        this.readyState = 1;
        /** @type {any} */ (this).onopen?.(event);
        this.dispatchEvent(event);
      });
    }
    /** @param {any} data */
    send(data) {
      if (data instanceof Blob) data.arrayBuffer().then((/** @type {ArrayBuffer} */ bytes) => onSent(this.url, textOf(bytes)));
      else onSent(this.url, isView(data) || data instanceof ArrayBuffer ? textOf(data) : `${data}`);
    }
    close() {
      this.readyState = 3;
    }
  };
  for (const holder of [realm.WebSocket, realm.WebSocket.prototype]) Object.assign(holder, { CONNECTING: 0, OPEN: 1, CLOSING: 2, CLOSED: 3 });
}
