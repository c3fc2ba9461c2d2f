"""The values of fpgen that a page reads in parts, such as WebGL's capabilities, one parameter or extension at a time.

Each is a variable of the model that no single call returns. Its value is a dict, with the answer to each of its parts
by the part's surface. A part that is missing from the dict answers null or false.
"""

from collections.abc import Mapping, Sequence
from typing import Any

WEBGL = "WebGL Capabilities"
WEBGPU = "WebGPU Capabilities"
CODECS = "Codecs"
WHOLES = (WEBGL, WEBGPU, CODECS)

# fpgen doesn't say whether it asked the sender or the receiver, so these two only stand in for both.
WEBRTC_VIDEO = "WebRTC Video Codecs"
WEBRTC_AUDIO = "WebRTC Audio Codecs"

STAND_INS = {
    "WebGLRenderingContext.getExtension": WEBGL,
    "WebGLRenderingContext.getShaderPrecisionFormat": WEBGL,
    "WebGL2RenderingContext.getInternalformatParameter": WEBGL,
    "WebGLCompressedTextureASTC.getSupportedProfiles": WEBGL,
    "HTMLMediaElement.canPlayType": CODECS,
    "MediaSource.isTypeSupported": CODECS,
    "MediaRecorder.isTypeSupported": CODECS,
    "MediaCapabilities.decodingInfo": CODECS,
    "MediaCapabilities.encodingInfo": CODECS,
    "AudioDecoder.configure": CODECS,
    "RTCRtpReceiver.getCapabilities(audio)": WEBRTC_AUDIO,
    "RTCRtpSender.getCapabilities(audio)": WEBRTC_AUDIO,
    "RTCRtpReceiver.getCapabilities": WEBRTC_VIDEO,
    "RTCRtpSender.getCapabilities": WEBRTC_VIDEO,
    "Notification.permission": "Permissions.query(notifications)",
}
"""For surfaces that fpgen did not measure, the variable that is nearer to them than the catalogue's stand-in."""

NOT_COLLECTED = "(not collected)"

_WEBGL_1 = "WebGLRenderingContext"
_WEBGL_2 = "WebGL2RenderingContext"
# A few clients ran an older collector, which tried fewer media types and listed only those that play.
_MEDIA_TYPES_TRIED = 131


def webgl_answers(webgl_2: Any, webgl_1: Any) -> dict[str, Any]:
    """What a client's two kinds of WebGL context answer, but for the GPU's unmasked vendor and name."""
    return _context_answers(_WEBGL_1, webgl_1) | _context_answers(_WEBGL_2, webgl_2)


def _context_answers(interface: str, context: Any) -> dict[str, Any]:
    # Where the context could not be made or read, fpgen has an empty list or the error's text.
    if not isinstance(context, dict):
        return {}

    answers = {f"{interface}.getSupportedExtensions": context["supportedExtensions"]}
    for extension in context["supportedExtensions"]:
        answers[f"{interface}.getExtension({extension})"] = True
    # Of the parameters that extensions add, only the limits describe the device. The others hold the context's state.
    for constant, parameter in context["extensions"].items():
        if parameter["constantName"].startswith("MAX_") and "parameter" in parameter:
            answers[f"{interface}.getParameter({constant})"] = parameter["parameter"]["value"]
    for constant, parameter in context["params"].items():
        answers[f"{interface}.getParameter({constant})"] = parameter["value"]
    for precision in context["shaderPrecisionFormats"]:
        selector = f"{precision['shaderType']}, {precision['precisionType']}"
        answers[f"{interface}.getShaderPrecisionFormat({selector})"] = precision["shaderPrecisionFormat"]
    return answers


def in_both_contexts(surface: str) -> list[str]:
    """A part, and for WebGL the same call on the other kind of context, where it may always answer null."""
    interface, _, member = surface.partition(".")
    if interface in (_WEBGL_1, _WEBGL_2):
        return [f"{_WEBGL_1}.{member}", f"{_WEBGL_2}.{member}"]
    return [surface]


def webgpu_answers(gpu_info: Mapping[str, Any]) -> dict[str, Any]:
    """What a client's default WebGPU adapter answers."""
    if not gpu_info.get("adapter"):
        return {}
    adapter = gpu_info["adapter"]["default"]
    return {
        "GPUAdapter.info": adapter.get("info"),
        # A set, which the browser may list in any order.
        "GPUAdapter.features": sorted(adapter.get("features", ())),
        "GPUAdapter.limits": adapter.get("limits"),
    }


def codec_answers(media_types: Sequence[Mapping[str, Any]]) -> dict[str, Any] | str:
    """Which media types a client can play, stream and record."""
    if len(media_types) < _MEDIA_TYPES_TRIED:
        return NOT_COLLECTED
    answers = {}
    for tried in media_types:
        media_type = tried["mimeType"]
        answers[f"HTMLMediaElement.canPlayType({media_type})"] = tried["videoPlayType"]
        answers[f"MediaSource.isTypeSupported({media_type})"] = bool(tried["mediaSource"])
        answers[f"MediaRecorder.isTypeSupported({media_type})"] = bool(tried["mediaRecorder"])
    return answers
