// Follows where audio samples come from, so that a read-back can be logged with that. It takes the saved built-ins from
// natives.js, the ways to wrap a function from wrappers.js, and `jsonArray` from arguments.js.
//
// A read-back's receiver is described as in `{"sound":"offline","nodes":["OscillatorNode"]}`. docs/runs.md lists the
// values. `nodes` names the kinds of node that the page has connected in the audio context, among those below.

const NOTED_NODE_INTERFACES = [
  "AudioBufferSourceNode",
  "DynamicsCompressorNode",
  "MediaElementAudioSourceNode",
  "MediaStreamAudioSourceNode",
  "OscillatorNode",
];

/** The browser never writes into a buffer that the page has created, so that holds only the page's own numbers. */
const CREATED_SOUND = '{"sound":"created"}';
/** Such as a decoded file, the input of a ScriptProcessorNode, or a buffer of another realm. */
const OTHER_SOUND = '{"sound":"other"}';

/**
 * @typedef {object} AudioGraph What is known of one audio context.
 * @property {"live" | "offline"} timing
 * @property {boolean[]} hasNode For each of NOTED_NODE_INTERFACES, whether such a node has been connected.
 */

/**
 * Hooks the making of audio buffers and graphs.
 * @returns {Describers} For the read-backs of sound.
 */
function hookSounds() {
  if (!membersOf("AudioNode")) return {};
  const contextOf = saveMember("AudioNode", "context");
  const nodePrototypes = NOTED_NODE_INTERFACES.map(membersOf);
  /** @type {WeakMap<object, AudioGraph>} */
  const graphOfContext = new WeakMap();
  /** @type {WeakMap<object, string>} */
  const descriptionOfBuffer = new WeakMap();

  /**
   * @param {any} context
   * @returns {AudioGraph}
   */
  function graphOf(context) {
    if (!weakMapGet(graphOfContext, context)) {
      weakMapSet(graphOfContext, context, { timing: "live", hasNode: bareList() });
    }
    return weakMapGet(graphOfContext, context);
  }

  wrap(membersOf("AudioNode"), "connect", "value", (native, node, args) => {
    const destination = apply(native, node, args);
    const prototype = getPrototypeOf(node);
    for (let i = 0; i < nodePrototypes.length; i++) {
      if (prototype === nodePrototypes[i]) graphOf(contextOf(node)).hasNode[i] = true;
    }
    return destination;
  });

  /** @type {Around} */
  const aroundNewBuffer = (native, self, args, newTarget) => {
    const buffer = newTarget ? construct(native, args, newTarget) : apply(native, self, args);
    weakMapSet(descriptionOfBuffer, buffer, CREATED_SOUND);
    return buffer;
  };
  wrap(membersOf("BaseAudioContext"), "createBuffer", "value", aroundNewBuffer);
  wrapConstructor("AudioBuffer", aroundNewBuffer);

  const addListener = saveMember("EventTarget", "addEventListener");
  const renderedBufferOf = saveMember("OfflineAudioCompletionEvent", "renderedBuffer");
  wrapConstructor("OfflineAudioContext", (native, self, args, newTarget) => {
    const context = newTarget ? construct(native, args, newTarget) : apply(native, self, args);
    const graph = graphOf(context);
    graph.timing = "offline";
    // This is the context's first listener, so it runs before the page can get the buffer.
    addListener(context, "complete", (/** @type {any} */ event) => {
      if (event.isTrusted) weakMapSet(descriptionOfBuffer, renderedBufferOf(event), graphJson(graph));
    });
    return context;
  });

  /** @type {DescribeReceiver} */
  const describeBuffer = (buffer) => weakMapGet(descriptionOfBuffer, buffer) ?? OTHER_SOUND;
  /** @type {DescribeReceiver} */
  const describeAnalyser = (analyser) => graphJson(graphOf(contextOf(analyser)));
  return {
    "AudioBuffer.getChannelData": describeBuffer,
    "AudioBuffer.copyFromChannel": describeBuffer,
    "AnalyserNode.getFloatFrequencyData": describeAnalyser,
    "AnalyserNode.getByteFrequencyData": describeAnalyser,
    "AnalyserNode.getFloatTimeDomainData": describeAnalyser,
    "AnalyserNode.getByteTimeDomainData": describeAnalyser,
  };
}

/**
 * Describes the sound that comes from a graph, as JSON.
 * @param {AudioGraph} graph
 */
function graphJson(graph) {
  const nodes = bareList();
  for (let i = 0; i < NOTED_NODE_INTERFACES.length; i++) {
    if (graph.hasNode[i]) appendTo(nodes, quote(NOTED_NODE_INTERFACES[i]));
  }
  return `{"sound":"${graph.timing}","nodes":${jsonArray(nodes)}}`;
}
