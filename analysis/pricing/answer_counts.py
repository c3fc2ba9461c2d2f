"""How many different answers some surfaces can give. A read with k possible answers is worth at most log2(k) bits.

This matters for a surface that a model prices as a finer value. Whether a browser has Bluetooth is decided by its user
agent, but it tells one bit at most. The counts are those of each API's specification.
"""

from fpgauge.instrumentation import MEDIA_FEATURES, canonical_surface, split_surface

_YES_OR_NO = 2

_ANSWERS_OF_SURFACE = {
    # The API is there, or it is not.
    "Navigator.bluetooth": _YES_OR_NO,
    "WorkerNavigator.serial": _YES_OR_NO,
    "WorkerNavigator.usb": _YES_OR_NO,
    "Navigator.canShare": _YES_OR_NO,
    "NavigatorUAData.mobile": _YES_OR_NO,
    "NavigatorUAData.getHighEntropyValues(wow64)": _YES_OR_NO,
    "Screen.touchSupport": _YES_OR_NO,
    "InputDeviceCapabilities.firesTouchEvents": _YES_OR_NO,
    # Pixels, lines or pages.
    "WheelEvent.deltaMode": 3,
    # `default`, `granted` or `denied`.
    "Notification.permission": 3,
    # No extension, or its profile `ldr` with or without `hdr`.
    "WebGLCompressedTextureASTC.getSupportedProfiles": 3,
    f"{MEDIA_FEATURES}(hover)": _YES_OR_NO,
    f"{MEDIA_FEATURES}(any-hover)": _YES_OR_NO,
    # `none`, `coarse` or `fine`. With several devices, the last two can both match.
    f"{MEDIA_FEATURES}(pointer)": 3,
    f"{MEDIA_FEATURES}(any-pointer)": 4,
    f"{MEDIA_FEATURES}(transform-3d)": _YES_OR_NO,
    f"{MEDIA_FEATURES}(transition)": _YES_OR_NO,
    # The specification allows more values for these. On a screen, a browser has the usual one or lacks the feature,
    # and `color` is 8 or 10 bits a channel.
    f"{MEDIA_FEATURES}(update)": _YES_OR_NO,
    f"{MEDIA_FEATURES}(overflow-block)": _YES_OR_NO,
    f"{MEDIA_FEATURES}(monochrome)": _YES_OR_NO,
    f"{MEDIA_FEATURES}(color-index)": _YES_OR_NO,
    f"{MEDIA_FEATURES}(color)": _YES_OR_NO,
}

# Each choice of arguments is a question of its own.
_ANSWERS_FOR_EACH_SELECTOR = {
    "WebGLRenderingContext.getExtension": _YES_OR_NO,
    "MediaSource.isTypeSupported": _YES_OR_NO,
    "MediaRecorder.isTypeSupported": _YES_OR_NO,
    "AudioDecoder.configure": _YES_OR_NO,
    # The empty text, `maybe` or `probably`.
    "HTMLMediaElement.canPlayType": 3,
    # Not supported, or else smooth or not, and power-efficient or not.
    "MediaCapabilities.decodingInfo": 5,
    "MediaCapabilities.encodingInfo": 5,
}

# What a selector holds in place of arguments, or of a member of one, that the run did not record.
_UNRECORDED_SELECTOR = "?"
_UNRECORDED_OBJECT = "[object"


def answer_count(surface: str) -> int | None:
    """The number of answers that a surface can give, or None if they are many or their number is not known."""
    value = canonical_surface(surface)
    if value in _ANSWERS_OF_SURFACE:
        return _ANSWERS_OF_SURFACE[value]
    api, selector = split_surface(value)
    # Without its arguments, one surface may stand for any number of questions.
    if selector is None or selector == _UNRECORDED_SELECTOR or _UNRECORDED_OBJECT in selector:
        return None
    return _ANSWERS_FOR_EACH_SELECTOR.get(api)
