"""The page that reads surfaces in a real Firefox. A *probe* is a JavaScript expression that reads one surface."""

import json

ABSENT = "absent"
"""The answer of a probe whose API the browser lacks."""

_PRELUDE = """
function hash(bytes) {
  return [...new Uint8Array(bytes)].reduce((sum, byte) => (sum * 31 + byte) % 2 ** 32, 0);
}

// No text is drawn, since its smoothing would differ between the made-up devices.
function draw(canvas) {
  const context = canvas.getContext("2d");
  const gradient = context.createLinearGradient(0, 0, 300, 0);
  gradient.addColorStop(0, "red");
  gradient.addColorStop(1, "blue");
  context.fillStyle = gradient;
  context.fillRect(0, 0, 300, 99);
  return context;
}

const canvas = draw(document.createElement("canvas")).canvas;
const offscreenCanvas = draw(new OffscreenCanvas(300, 150)).canvas;
const audio = new AudioContext();
const gl = document.createElement("canvas").getContext("webgl");
const gl2 = document.createElement("canvas").getContext("webgl2");
gl?.getExtension("WEBGL_debug_renderer_info");

function readWebGlPixels() {
  gl.clearColor(0.2, 0.4, 0.6, 1);
  gl.clear(gl.COLOR_BUFFER_BIT);
  gl.enable(gl.SCISSOR_TEST);
  gl.scissor(0, 0, 9, 9);
  gl.clearColor(0.9, 0.1, 0.3, 1);
  gl.clear(gl.COLOR_BUFFER_BIT);
  const pixels = new Uint8Array(64 * 64 * 4);
  gl.readPixels(0, 0, 64, 64, gl.RGBA, gl.UNSIGNED_BYTE, pixels);
  return hash(pixels);
}

async function readVideoFrame() {
  const frame = new VideoFrame(canvas, { timestamp: 0 });
  const pixels = new Uint8Array(frame.allocationSize());
  await frame.copyTo(pixels);
  return hash(pixels);
}

async function renderAudio() {
  const context = new OfflineAudioContext(1, 5000, 44100);
  const oscillator = context.createOscillator();
  oscillator.connect(context.createDynamicsCompressor()).connect(context.destination);
  oscillator.start();
  const rendered = await context.startRendering();
  return hash(rendered.getChannelData(0).buffer);
}

function inWorker(expression) {
  const worker = new Worker(URL.createObjectURL(new Blob([`postMessage(${expression})`])));
  return new Promise((resolve) => (worker.onmessage = (event) => resolve(event.data)));
}

// The first value of a media feature that matches. A feature that the browser lacks has none.
function media(feature, values) {
  return values.find((value) => matchMedia(`(${feature}: ${value})`).matches);
}

// The browser rejects the name of a permission that it lacks.
function permission(name) {
  return navigator.permissions.query({ name }).then((status) => status.state, () => undefined);
}

// Voices load, and the window gets its margins, a moment after the page.
speechSynthesis.getVoices();
await new Promise((resolve) => setTimeout(resolve, 1500));
"""

_PROPERTIES = {
    ("Navigator", "navigator"): (
        "userAgent appVersion platform oscpu vendor productSub userAgentData language languages hardwareConcurrency "
        "deviceMemory maxTouchPoints bluetooth doNotTrack globalPrivacyControl pdfViewerEnabled"
    ),
    ("Screen", "screen"): (
        "width height availWidth availHeight availLeft availTop left top colorDepth pixelDepth isExtended touchSupport"
    ),
    ("ScreenOrientation", "screen.orientation"): "type angle",
    ("Window", "window"): "innerWidth innerHeight outerWidth outerHeight devicePixelRatio",
    ("AudioContext", "audio"): "baseLatency outputLatency",
}

_PREFERENCE = ["no-preference", "reduce"]
_DYNAMIC_RANGE = ["high", "standard"]
_VALUES_OF_MEDIA_FEATURE = {
    "prefers-color-scheme": ["light", "dark"],
    "prefers-contrast": ["no-preference", "more", "less", "custom"],
    "prefers-reduced-motion": _PREFERENCE,
    "prefers-reduced-transparency": _PREFERENCE,
    "prefers-reduced-data": _PREFERENCE,
    "forced-colors": ["none", "active"],
    "inverted-colors": ["none", "inverted"],
    "color-gamut": ["rec2020", "p3", "srgb"],
    "dynamic-range": _DYNAMIC_RANGE,
    "video-dynamic-range": _DYNAMIC_RANGE,
    "monochrome": [0, 8],
    "hover": ["none", "hover"],
    "any-hover": ["none", "hover"],
    "pointer": ["none", "coarse", "fine"],
    "any-pointer": ["none", "coarse", "fine"],
    "orientation": ["landscape", "portrait"],
}

_PERMISSIONS = (
    "accelerometer ambient-light-sensor background-fetch background-sync bluetooth camera clipboard-read "
    "clipboard-write display-capture geolocation gyroscope idle-detection local-fonts magnetometer microphone midi nfc "
    "notifications payment-handler periodic-background-sync persistent-storage system-wake-lock window-management"
)

# The four strings of a context, the two unmasked names, and the limits and formats of WebGL 1.
_WEBGL_1_PARAMETERS = (
    "7936 7937 7938 35724 37445 37446 3379 3386 3408 3410 3413 3414 3415 32937 33901 33902 34024 34076 34921 34930 "
    "35660 35661 36347 36348 36349"
)
_WEBGL_2_PARAMETERS = (
    "32883 33000 33001 34045 35071 35076 35077 35371 35373 35374 35375 35376 35377 35379 35380 35657 35658 35659 "
    "35968 35978 35979 36183 36203 37137 37154 37157 37447"
)

_OTHER_PROBES = {
    "Navigator.plugins": "[...navigator.plugins].map((plugin) => plugin.name)",
    "Navigator.mimeTypes": "[...navigator.mimeTypes].map((mimeType) => mimeType.type)",
    "Navigator.getGamepads": "navigator.getGamepads().length",
    "NavigatorUAData.getHighEntropyValues": "window.NavigatorUAData",
    "MemoryInfo.jsHeapSizeLimit": "performance.memory?.jsHeapSizeLimit",
    "Keyboard.getLayoutMap": "navigator.keyboard",
    "NetworkInformation.saveData": "navigator.connection?.saveData",
    "FeaturePolicy.features": "document.featurePolicy?.features()",
    "InputDeviceCapabilities.firesTouchEvents": "window.InputDeviceCapabilities",
    "StorageManager.estimate": "(await navigator.storage.estimate()).quota",
    "WorkerNavigator.usb": "inWorker('navigator.usb')",
    "WorkerNavigator.hardwareConcurrency": "inWorker('navigator.hardwareConcurrency')",
    "WorkerNavigator.languages": "inWorker('[...navigator.languages]')",
    "Intl.DateTimeFormat.resolvedOptions": "Intl.DateTimeFormat().resolvedOptions().timeZone",
    "Date.getTimezoneOffset": "new Date(0).getTimezoneOffset()",
    "CSS Media Features(transform-3d)": "matchMedia('(-webkit-transform-3d)').matches",
    "HTMLCanvasElement.toDataURL": "hash(new TextEncoder().encode(canvas.toDataURL()))",
    "HTMLCanvasElement.toBlob": "hash(await (await new Promise((resolve) => canvas.toBlob(resolve))).arrayBuffer())",
    "OffscreenCanvas.convertToBlob": "hash(await (await offscreenCanvas.convertToBlob()).arrayBuffer())",
    "CanvasRenderingContext2D.getImageData": "hash(canvas.getContext('2d').getImageData(0, 0, 300, 150).data)",
    "VideoFrame.copyTo": "window.VideoFrame && readVideoFrame()",
    "WebGLRenderingContext.readPixels": "readWebGlPixels()",
    "WebGLRenderingContext.getExtension(WEBGL_debug_renderer_info)": "!!gl.getExtension('WEBGL_debug_renderer_info')",
    "WebGLRenderingContext.getExtension(WEBGL_debug_shaders)": "!!gl.getExtension('WEBGL_debug_shaders')",
    "WebGLRenderingContext.getSupportedExtensions": (
        "gl.getSupportedExtensions().filter((name) => name !== 'WEBGL_debug_shaders')"
    ),
    "WebGLRenderingContext.getShaderPrecisionFormat": (
        "gl.getShaderPrecisionFormat(gl.FRAGMENT_SHADER, gl.MEDIUM_FLOAT).precision"
    ),
    "WebGL2RenderingContext.getInternalformatParameter": (
        "gl2?.getInternalformatParameter(gl2.RENDERBUFFER, gl2.RGBA8, gl2.SAMPLES)"
    ),
    "AudioBuffer.getChannelData": "renderAudio()",
    "BaseAudioContext.sampleRate": "audio.sampleRate",
    "AudioDestinationNode.maxChannelCount": "new OfflineAudioContext(6, 1, 44100).destination.maxChannelCount",
    "SpeechSynthesis.getVoices": "speechSynthesis.getVoices().length",
    # A headless window has no focus, and without it the list of devices never comes.
    "MediaDevices.enumerateDevices": "navigator.mediaDevices?.enumerateDevices.name",
    "MediaDevices.getSupportedConstraints": "navigator.mediaDevices?.getSupportedConstraints()",
    "RTCPeerConnection.localDescription": "window.RTCPeerConnection?.name",
    "RTCIceCandidate.address": "window.RTCIceCandidate?.name",
    "RTCIceCandidate.candidate": "window.RTCIceCandidate?.name",
    "RTCIceCandidate.relatedAddress": "window.RTCIceCandidate?.name",
    "RTCRtpReceiver.getCapabilities": "window.RTCRtpReceiver?.name",
    "RTCRtpSender.getCapabilities": "window.RTCRtpSender?.name",
}


def _all_probes():
    probes = {}
    for (interface, instance), properties in _PROPERTIES.items():
        for name in properties.split():
            probes[f"{interface}.{name}"] = f"{instance}.{name}"
    for feature, values in _VALUES_OF_MEDIA_FEATURE.items():
        probes[f"CSS Media Features({feature})"] = f"media('{feature}', {json.dumps(values)})"
    for name in _PERMISSIONS.split():
        probes[f"Permissions.query({name})"] = f"permission('{name}')"
    for constant in _WEBGL_1_PARAMETERS.split():
        probes[f"WebGLRenderingContext.getParameter({constant})"] = f"gl.getParameter({constant})"
    # fpgauge names a parameter by WebGL 1's context, whichever context it is asked of.
    for constant in _WEBGL_2_PARAMETERS.split():
        probes[f"WebGLRenderingContext.getParameter({constant})"] = f"gl2?.getParameter({constant})"
    return probes | _OTHER_PROBES


PROBES = _all_probes()
"""The probe of each surface."""

_PROBE_FUNCTIONS = ",\n".join(f"{json.dumps(surface)}: async () => {probe}" for surface, probe in PROBES.items())

PAGE = f"""<!doctype html><body><script type=module>{_PRELUDE}
const answers = {{}};
const errors = {{}};
for (const [surface, probe] of Object.entries({{{_PROBE_FUNCTIONS}}})) {{
  try {{
    const answer = (await probe()) ?? "{ABSENT}";
    answers[surface] = ArrayBuffer.isView(answer) ? [...answer] : answer;
  }} catch (error) {{
    errors[surface] = String(error);
  }}
}}
fetch("/values", {{ method: "POST", body: JSON.stringify({{ answers, errors }}) }});
</script>"""
"""Runs every probe, and posts the answers and the errors to /values."""
