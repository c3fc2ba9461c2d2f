// The demo's defence: a script that runs in every frame before the page's own. Try it with
//
//     fpgauge probe --inject demo-defence.js --out demo-defence.toml
//
// It has one leak, on purpose. Like any script of this kind it doesn't run in workers, which can count the cores too.

/**
 * Makes a getter give one value on every device.
 * @param {object} prototype
 * @param {string} name
 * @param {unknown} value
 */
function makeConstant(prototype, name, value) {
  Object.defineProperty(prototype, name, { get: () => value });
}

/**
 * Makes a method add noise to the sound samples that it returns, or that it writes into its first argument.
 * @param {any} prototype
 * @param {string} name
 */
function addNoise(prototype, name) {
  const original = prototype[name];
  prototype[name] = function (/** @type {any[]} */ ...args) {
    const result = original.apply(this, args);
    const samples = result ?? args[0];
    const loudness = samples instanceof Uint8Array ? 2 : 1e-4;
    for (let i = 0; i < samples.length; i++) {
      samples[i] += Math.random() * loudness;
    }
    return result;
  };
}

makeConstant(Navigator.prototype, "hardwareConcurrency", 4);
makeConstant(Navigator.prototype, "maxTouchPoints", 0);

addNoise(AudioBuffer.prototype, "getChannelData");
addNoise(AudioBuffer.prototype, "copyFromChannel");
addNoise(AnalyserNode.prototype, "getFloatFrequencyData");
addNoise(AnalyserNode.prototype, "getFloatTimeDomainData");
addNoise(AnalyserNode.prototype, "getByteFrequencyData");
addNoise(AnalyserNode.prototype, "getByteTimeDomainData");
