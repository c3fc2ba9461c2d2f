"""The devices that the probe passes for. Their values are the *true* ones, which lie below the defence.

The browser emulates what it can: the time zone, the language, sizes, the user agent and some media features. A script
that runs before the defence substitutes the rest, as it does in a replay.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from fpgauge.crawler.browser import Json
from fpgauge.crawler.visiting import Emulation
from fpgauge.instrumentation import (
    FONTS,
    MEDIA_FEATURES,
    PART_OF,
    SAME_AS,
    canonical_surface,
    link_chain,
    probe_script,
    routes,
    split_surface,
)

_CORES = "Navigator.hardwareConcurrency"
_TOUCH_POINTS = "Navigator.maxTouchPoints"
_PIXEL_RATIO = "Window.devicePixelRatio"
_VIEWPORT = {"width": "Window.innerWidth", "height": "Window.innerHeight"}
_SCREEN = {"width": "Screen.width", "height": "Screen.height"}

# Each surface's value on the three devices. A number has a middle value, a very high one and a very low one, so that a
# cap or a floor shows. No two surfaces have the same three, so that a defence that copies one into another shows too.
_NUMBERS: dict[str, tuple[float, float, float]] = {
    "Window.innerWidth": (1283, 2531, 359),
    "Window.innerHeight": (727, 1303, 487),
    "Window.outerWidth": (1297, 2549, 373),
    "Window.outerHeight": (811, 1381, 563),
    "Screen.width": (1453, 3851, 389),
    "Screen.height": (907, 2179, 619),
    "Screen.availWidth": (1409, 3797, 383),
    "Screen.availHeight": (863, 2111, 571),
    "Screen.availLeft": (44, 1921, 0),
    "Screen.availTop": (25, 1081, 0),
    "Screen.colorDepth": (24, 48, 16),
    _PIXEL_RATIO: (1.25, 3.5, 1),
    _CORES: (7, 96, 1),
    "Navigator.deviceMemory": (4, 32, 0.25),
    _TOUCH_POINTS: (0, 40, 1),
}
_OTHER_VALUES: dict[str, tuple[Any, Any, Any]] = {
    "Navigator.languages": (["fi-FI", "sv"], ["is-IS", "fo-FO", "da"], ["de-LU", "rm-CH"]),
    "Navigator.language": ("fi-FI", "is-IS", "de-LU"),
    "Navigator.platform": ("Linux x86_64", "Win32", "MacIntel"),
    "Navigator.doNotTrack": (None, "1", "0"),
    "Navigator.globalPrivacyControl": (None, True, False),
    "Navigator.oscpu": ("Linux x86_64", "Windows NT 10.0", "Intel Mac OS X 10.15"),
    "BaseAudioContext.sampleRate": (44100, 96000, 22050),
    "WebGLRenderingContext.getParameter(37445)": ("Google Inc. (Intel)", "Google Inc. (NVIDIA)", "Google Inc. (Apple)"),
    "WebGLRenderingContext.getParameter(37446)": (
        "ANGLE (Intel, Mesa Intel(R) UHD Graphics 620 (KBL GT2), OpenGL 4.6)",
        "ANGLE (NVIDIA, NVIDIA GeForce RTX 4070 Direct3D11 vs_5_0 ps_5_0, D3D11)",
        "ANGLE (Apple, ANGLE Metal Renderer: Apple M2, Unspecified Version)",
    ),
}
_TIME_ZONES = ("Europe/Helsinki", "Pacific/Chatham", "America/St_Johns")
_OTHER_PREFERENCES = {"color_scheme": "dark", "reduced_motion": "reduce", "contrast": "more", "forced_colors": "active"}

# These values and their parts differ between the devices by other means: emulation, or a hook of their own.
_EMULATED_VALUES = {
    "HTMLCanvasElement.toDataURL",
    "WebGLRenderingContext.readPixels",
    "Intl.DateTimeFormat.resolvedOptions",
    "Navigator.languages",
    "Navigator.userAgentData",
    "NavigatorUAData.getHighEntropyValues",
    MEDIA_FEATURES,
    FONTS,
}
# It doesn't emulate these media features, so `matchMedia` is made to answer the opposite.
_INVERTED_MEDIA_FEATURES = (
    "color-gamut",
    "color",
    "color-index",
    "monochrome",
    "dynamic-range",
    "display-mode",
    "update",
    "overflow-block",
    "transform-3d",
)
# The families that routes.toml probes.
_FONT_FAMILIES = ("arial", "calibri", "menlo", "ubuntu", "wingdings")


@dataclass(frozen=True)
class _System:
    """What a device's user agent and client hints say."""

    token: str
    platform: str
    platform_version: str
    architecture: str
    bitness: str
    model: str
    chrome_version: str


_SYSTEMS = (
    _System("X11; Linux x86_64", "Linux", "6.8.0", "x86", "64", "", "139.0.7258.66"),
    _System("Windows NT 10.0; Win64; x64", "Windows", "15.0.0", "x86", "32", "Surface Pro", "141.0.7390.54"),
    _System("Macintosh; Intel Mac OS X 10_15_7", "macOS", "14.6.1", "arm", "64", "MacBook", "128.0.6613.84"),
)


@dataclass(frozen=True)
class ProbeDevice:
    """One device."""

    variant: int
    """Which of the three devices it is. On device 0, an answer for which this file has no value is the machine's own.
    The other two alter that answer, each in its own way."""
    numbers: Mapping[str, float]
    """The value of each numeric surface."""

    def with_numbers(self, numbers: Mapping[str, float]) -> Self:
        """The same device, but with other values for some numeric surfaces."""
        return replace(self, numbers={**self.numbers, **numbers})

    def emulation(self) -> Emulation:
        """The settings that make a tab pass for this device."""
        script = probe_script(self._substitutes())
        languages = _OTHER_VALUES["Navigator.languages"][self.variant]
        identity = {
            **_identity(self.variant),
            "acceptLanguage": ",".join(languages),
            "platform": _OTHER_VALUES["Navigator.platform"][self.variant],
        }
        commands: dict[str, Json] = {
            "Network.setUserAgentOverride": identity,
            "Emulation.setUserAgentOverride": identity,
            "Emulation.setHardwareConcurrencyOverride": {"hardwareConcurrency": int(self.numbers[_CORES])},
        }
        return Emulation(self._context_options(), languages[0], lambda _secret: script, commands)

    def _context_options(self) -> dict[str, Any]:
        """The arguments of Playwright's `new_context`."""
        options = {
            "viewport": {side: int(self.numbers[surface]) for side, surface in _VIEWPORT.items()},
            "screen": {side: int(self.numbers[surface]) for side, surface in _SCREEN.items()},
            "device_scale_factor": self.numbers[_PIXEL_RATIO],
            "timezone_id": _TIME_ZONES[self.variant],
            "has_touch": self.numbers[_TOUCH_POINTS] > 0,
        }
        if self.variant == 1:
            options.update(_OTHER_PREFERENCES)
        return options

    def _substitutes(self) -> dict[str, object]:
        """The `DeviceSettings` of instrumentation/js/trace/substitutes.js."""
        value_of_surface: dict[str, Any] = dict(self.numbers)
        for surface, values in _OTHER_VALUES.items():
            value_of_surface[surface] = values[self.variant]
        # The browser's own emulation of these two doesn't reach a shared or service worker.
        user_agent = _identity(self.variant)["userAgent"]
        value_of_surface["Navigator.userAgent"] = user_agent
        value_of_surface["Navigator.appVersion"] = user_agent.removeprefix("Mozilla/")

        given_values = {}
        altered = set()
        for read in {read for route in routes() for read in route.reads}:
            api, _ = split_surface(read)
            surface = canonical_surface(read)
            if api in (MEDIA_FEATURES, "Window.matchMedia"):
                continue
            if surface in value_of_surface and not _is_formatting(api):
                given_values[read] = value_of_surface[surface]
            elif not _is_emulated(read):
                # Only WebGL's parameters are substituted one by one.
                altered.add(read if api.endswith("getParameter") else api)

        is_altered = self.variant > 0
        return {
            "variant": self.variant,
            "values": given_values,
            "altered": sorted(altered) if is_altered else [],
            "fonts": _FONT_FAMILIES if is_altered else [],
            "features": _INVERTED_MEDIA_FEATURES if self.variant == 1 else [],
        }


DEVICES = tuple(
    ProbeDevice(variant, {surface: values[variant] for surface, values in _NUMBERS.items()}) for variant in range(3)
)
NUMERIC_SURFACES = tuple(_NUMBERS)


def no_emulation() -> Emulation:
    """The settings that leave a tab this machine's own values."""
    script = probe_script({"variant": 0, "values": {}, "altered": [], "fonts": [], "features": []})
    # Playwright emulates a size and some preferences unless it is told not to.
    context_options = {"no_viewport": True, **dict.fromkeys(_OTHER_PREFERENCES, "null")}
    return Emulation(context_options, make_script=lambda _secret: script)


def _is_formatting(api: str) -> bool:
    """Whether an API shows the language only through the way that it formats something."""
    return api.startswith(("Date.", "Intl."))


def _is_emulated(surface: str) -> bool:
    linked_apis = {split_surface(linked)[0] for linked in link_chain(surface, (SAME_AS, PART_OF))}
    return not linked_apis.isdisjoint(_EMULATED_VALUES)


def _identity(variant: int) -> Json:
    """The user agent and client hints of a device, as CDP's `setUserAgentOverride` takes them."""
    system = _SYSTEMS[variant]
    major_version = system.chrome_version.partition(".")[0]
    engine = f"AppleWebKit/537.36 (KHTML, like Gecko) Chrome/{major_version}.0.0.0 Safari/537.36"
    is_tablet = variant == 1
    hints = {
        "brands": [{"brand": "Chromium", "version": major_version}],
        "fullVersionList": [{"brand": "Chromium", "version": system.chrome_version}],
        "fullVersion": system.chrome_version,
        "platform": system.platform,
        "platformVersion": system.platform_version,
        "architecture": system.architecture,
        "bitness": system.bitness,
        "model": system.model,
        "mobile": is_tablet,
        "wow64": system.bitness == "32",
        "formFactors": ["Tablet" if is_tablet else "Desktop"],
    }
    return {"userAgent": f"Mozilla/5.0 ({system.token}) {engine}", "userAgentMetadata": hints}
