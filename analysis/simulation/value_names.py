"""Plain names for the values that surfaces reveal.

A *value* is one fact about a device, such as the width of its window. Many surfaces can reveal one value:
`Window.innerWidth`, `VisualViewport.width` and each breakpoint on `width`. The catalogue's links say which do. This
file only names the surfaces at which those links end.
"""

from collections import Counter
from collections.abc import Sequence

from fpgauge.instrumentation import PART_OF, SAME_AS, canonical_surface, entry_of, link_chain, split_surface

_GPU_MODEL = "WebGLRenderingContext.getParameter(37446)"
# More surfaces of one API than this are shown as one item.
_MAX_SURFACES_OF_AN_API = 3

# A key without a selector also names each surface of that API that has no key of its own.
_VALUE_NAMES = {
    # The browser and the system
    "Navigator.userAgent": "user agent",
    "Navigator.platform": "platform",
    "Navigator.vendor": "browser vendor",
    "Navigator.productSub": "browser engine",
    "Navigator.oscpu": "operating system",
    "Navigator.userAgentData": "basic client hints",
    "NavigatorUAData.getHighEntropyValues": "detailed client hints",
    "Navigator.plugins": "plugins",
    "Navigator.pdfViewerEnabled": "PDF viewer",
    "Navigator.webdriver": "automation flag",
    "Navigator.bluetooth": "Bluetooth support",
    "Navigator.canShare": "sharing support",
    "WorkerNavigator.serial": "serial port support",
    "WorkerNavigator.usb": "USB support",
    "FeaturePolicy.features": "browser features",
    "WheelEvent.deltaMode": "scroll unit",
    # The user's settings
    "Navigator.languages": "language",
    "Intl.DateTimeFormat.resolvedOptions": "time zone",
    "Keyboard.getLayoutMap": "keyboard layout",
    "Navigator.cookieEnabled": "cookie setting",
    "Navigator.doNotTrack": "Do Not Track",
    "Navigator.globalPrivacyControl": "Global Privacy Control",
    "Permissions.query": "permissions",
    "Notification.permission": "permissions",
    "CSS Media Features(prefers-color-scheme)": "dark mode",
    "CSS Media Features(prefers-reduced-motion)": "reduced motion",
    "CSS Media Features(forced-colors)": "forced colours",
    "CSS Media Features(inverted-colors)": "inverted colours",
    # The screen and the window
    "Screen.width": "screen width",
    "Screen.height": "screen height",
    "Screen.availWidth": "usable screen width",
    "Screen.availHeight": "usable screen height",
    "Screen.availLeft": "left edge of usable screen",
    "Screen.availTop": "top edge of usable screen",
    "Screen.left": "screen position",
    "Screen.top": "screen position",
    "Screen.colorDepth": "colour depth",
    "Window.devicePixelRatio": "pixel ratio",
    "Window.innerWidth": "viewport width",
    "Window.innerHeight": "viewport height",
    "Window.outerWidth": "window width",
    "Window.outerHeight": "window height",
    "ScreenOrientation.angle": "screen orientation",
    "ScreenOrientation.type": "screen orientation",
    "Window.orientation": "screen orientation",
    "CSS Media Features(device-aspect-ratio)": "screen shape",
    "CSS Media Features(aspect-ratio)": "viewport shape",
    "CSS Media Features(orientation)": "viewport shape",
    "CSS Media Features(color-gamut)": "colour gamut",
    "CSS Media Features(dynamic-range)": "HDR support",
    "CSS Media Features": "other media features",
    # The hardware
    "Navigator.hardwareConcurrency": "CPU cores",
    "Navigator.deviceMemory": "memory",
    "MemoryInfo.jsHeapSizeLimit": "heap size limit",
    "Navigator.maxTouchPoints": "touch support",
    "Screen.touchSupport": "touch support",
    "InputDeviceCapabilities.firesTouchEvents": "touch support",
    "CSS Media Features(pointer)": "pointing device",
    "CSS Media Features(any-pointer)": "pointing device",
    "CSS Media Features(hover)": "pointing device",
    "CSS Media Features(any-hover)": "pointing device",
    "MediaDevices.enumerateDevices": "cameras and microphones",
    "MediaDevices.getSupportedConstraints": "media capture features",
    _GPU_MODEL: "GPU model",
    "WebGLRenderingContext.getParameter(37445)": "GPU vendor",
    "WebGLRenderingContext.getParameter": "other WebGL parameters",
    # What the device renders
    "HTMLCanvasElement.toDataURL": "canvas image",
    "HTMLCanvasElement.toDataURL(plain)": "plain canvas",
    "CanvasRenderingContext2D.isPointInPath": "canvas winding",
    "OffscreenCanvasRenderingContext2D.isPointInPath": "canvas winding",
    "WebGLRenderingContext.readPixels": "WebGL image",
    "Fonts": "fonts",
    "Text Metrics": "text size",
    "AudioBuffer.getChannelData": "rendered audio",
    "BaseAudioContext.sampleRate": "audio sample rate",
    "AudioContext.baseLatency": "audio latency",
    "SpeechSynthesis.getVoices": "speech voices",
}


def value_name(surface: str) -> str:
    """Names the value that a surface reveals, in whole or in part.

    Args:
        surface: Such as `CSS Media Features(width<768)` or `Fonts(arial)`.

    Returns:
        Such as `viewport width` or `fonts`. A value without a plain name goes by its API. The name never holds a
        selector, which a page could have chosen.
    """
    whole = link_chain(canonical_surface(surface), [SAME_AS, PART_OF])[-1]
    if whole in _VALUE_NAMES:
        return _VALUE_NAMES[whole]

    entry = entry_of(whole)
    if entry and entry.codec:
        return "codecs"
    if _GPU_MODEL in link_chain(whole):
        return "GPU capabilities"
    api, _ = split_surface(whole)
    return _VALUE_NAMES.get(api, api)


def summarize_by_api(surfaces: Sequence[str]) -> list[str]:
    """Shortens a list of surfaces: 50 probes such as `Fonts(menlo)` become the one item `Fonts (50 questions)`."""
    apis = [surface.partition("(")[0] for surface in surfaces]
    surfaces_of_api = Counter(apis)
    items = []
    for surface, api in zip(surfaces, apis, strict=True):
        if surfaces_of_api[api] > _MAX_SURFACES_OF_AN_API:
            items.append(f"{api} ({surfaces_of_api[api]} questions)")
        else:
            items.append(surface)
    return list(dict.fromkeys(items))
