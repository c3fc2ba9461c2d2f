// Uses each API in API_NAMES that this realm has, and posts their names to /window or /worker.
// test_catalogue.py defines API_NAMES. An API with a new interface or with arguments needs a line in a table below.
(async () => {
  /** Gives what `action` gives, or undefined if it throws. */
  async function attempt(action) {
    try {
      return await action();
    } catch {
      return undefined;
    }
  }

  const canvas = () => (self.document ? document.createElement("canvas") : new OffscreenCanvas(8, 8));
  const offscreen = () => {
    const withContext = new OffscreenCanvas(8, 8);
    withContext.getContext("2d");
    return withContext;
  };
  const offline = () => new OfflineAudioContext(1, 128, 8000);
  const audioOutput = async () => {
    const devices = await navigator.mediaDevices.enumerateDevices();
    return devices.find((device) => device.kind === "audiooutput");
  };

  /** By interface, how to get an instance of it. */
  const instanceGetters = {
    Window: () => self.document && self,
    WorkerGlobalScope: () => !self.document && self,
    Navigator: () => self.document && navigator,
    WorkerNavigator: () => !self.document && navigator,
    NavigatorUAData: () => navigator.userAgentData,
    Document: () => document,
    Keyboard: () => navigator.keyboard,
    Screen: () => screen,
    ScreenOrientation: () => screen.orientation,
    VisualViewport: () => visualViewport,
    BatteryManager: () => navigator.getBattery(),
    InputDeviceCapabilities: () => new InputDeviceCapabilities(),
    StorageManager: () => navigator.storage,
    WheelEvent: () => new WheelEvent("wheel"),
    WebGLRenderingContext: () => canvas().getContext("webgl"),
    WebGL2RenderingContext: () => canvas().getContext("webgl2"),
    WebGLCompressedTextureASTC: () => canvas().getContext("webgl").getExtension("WEBGL_compressed_texture_astc"),
    GPU: () => navigator.gpu,
    GPUAdapter: () => navigator.gpu.requestAdapter(),
    HTMLCanvasElement: () => document.createElement("canvas"),
    OffscreenCanvas: offscreen,
    CanvasRenderingContext2D: () => document.createElement("canvas").getContext("2d"),
    OffscreenCanvasRenderingContext2D: () => offscreen().getContext("2d"),
    AudioBuffer: () => new AudioBuffer({ length: 8, sampleRate: 8000 }),
    AnalyserNode: () => offline().createAnalyser(),
    AudioDestinationNode: () => offline().destination,
    BaseAudioContext: offline,
    OfflineAudioContext: offline,
    AudioContext: () => new AudioContext(),
    AudioDecoder: () => new AudioDecoder({ output() {}, error() {} }),
    SpeechSynthesis: () => speechSynthesis,
    MediaDevices: () => navigator.mediaDevices,
    MediaDeviceInfo: audioOutput,
    HTMLMediaElement: () => new Audio(),
    MediaRecorder: () => new MediaRecorder(new MediaStream()),
    MediaCapabilities: () => navigator.mediaCapabilities,
    NetworkInformation: () => navigator.connection,
    RTCIceCandidate: () => new RTCIceCandidate({ sdpMid: "0" }),
    RTCPeerConnection: () => new RTCPeerConnection(),
    Plugin: () => navigator.plugins[0],
    FeaturePolicy: () => document.featurePolicy,
    Permissions: () => navigator.permissions,
    Date: () => new Date(),
    Number: () => Object(1),
    MemoryInfo: () => performance.memory,
    VideoFrame: () => new VideoFrame(offscreen(), { timestamp: 0 }),
  };

  const nothing = () => {};
  const codec = { audio: { contentType: "audio/webm;codecs=opus" } };
  const defaultArguments = [1, 1, 1, 1, 1];

  /** By method, arguments that it accepts. A call that throws is not logged. */
  const argumentsOf = {
    getHighEntropyValues: [["model"]],
    getContext: ["2d"],
    toDataURL: [],
    getImageData: [0, 0, 1, 1],
    toBlob: [nothing],
    convertToBlob: [],
    addEventListener: ["error", nothing],
    readPixels: [0, 0, 1, 1, 6408, 5121, new Uint8Array(4)],
    requestAdapter: [],
    fill: [],
    stroke: [],
    isPointInPath: [1, 1],
    drawImage: [offscreen(), 0, 0],
    putImageData: [new ImageData(1, 1), 0, 0],
    createBuffer: [1, 8, 8000],
    getChannelData: [0],
    copyFromChannel: [new Float32Array(8), 0],
    getFloatFrequencyData: [new Float32Array(8)],
    getFloatTimeDomainData: [new Float32Array(8)],
    getByteFrequencyData: [new Uint8Array(8)],
    getByteTimeDomainData: [new Uint8Array(8)],
    decodingInfo: [{ type: "file", ...codec }],
    encodingInfo: [{ type: "webrtc", ...codec }],
    configure: [{ codec: "opus", sampleRate: 8000, numberOfChannels: 1 }],
    getUserMedia: [{ audio: true }, nothing, nothing],
    webkitGetUserMedia: [{ audio: true }, nothing, nothing],
    createDataChannel: ["a"],
    createOffer: [],
    canShare: [],
    query: [{ name: "camera" }],
    postMessage: ["a"],
    copyTo: [new Uint8Array(1024)],
    toLocaleString: [],
    toLocaleDateString: [],
    toLocaleTimeString: [],
  };

  /** Gives an instance of an interface, or a falsy value if there is none to be had in this realm. */
  function instanceOf(interfaceName, interfaceObject) {
    if (interfaceName.startsWith("Intl.")) return attempt(() => new interfaceObject());
    if (interfaceName in instanceGetters) return attempt(instanceGetters[interfaceName]);
    return undefined;
  }

  /** Gives the object on which a member can be used: the instance, or the interface for a static member. */
  function ownerOf(member, instance, interfaceObject) {
    if (instance && member in instance) return instance;
    // Every function has a `name`, which is not the API.
    if (interfaceObject && member in interfaceObject && member !== "name") return interfaceObject;
    return undefined;
  }

  /** Sets, reads or calls a member, whichever its hook logs. */
  function use(owner, member) {
    if (["font", "fillStyle", "strokeStyle"].includes(member)) {
      owner[member] = "red";
      return undefined;
    }
    const value = owner[member];
    if (typeof value !== "function") return undefined;
    return value.apply(owner, argumentsOf[member] ?? defaultArguments);
  }

  const presentApis = [];
  const instances = {};
  for (const api of API_NAMES) {
    const [, interfaceName, member] = /(.*)\.(.*)/.exec(api);
    const interfaceObject = interfaceName.split(".").reduce((parent, key) => parent?.[key], self);
    instances[interfaceName] ??= await instanceOf(interfaceName, interfaceObject);

    const owner = ownerOf(member, instances[interfaceName], interfaceObject);
    const isOnPrototype = interfaceObject?.prototype && member in interfaceObject.prototype;
    if (owner || isOnPrototype) presentApis.push(api);
    if (owner) attempt(() => use(owner, member));
  }
  fetch(self.document ? "/window" : "/worker", { method: "POST", body: JSON.stringify(presentApis) });
})();
