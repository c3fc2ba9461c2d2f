"""The other devices that a page is played as. A trait is a group of surfaces that change together."""

from collections.abc import Collection
from functools import cache
from typing import Any

from fpgauge.crawler.visiting import Emulation
from fpgauge.instrumentation import (
    FONTS,
    MEDIA_FEATURES,
    PART_OF,
    SAME_AS,
    catalogue,
    entry_of,
    split_surface,
    stand_ins,
    threshold_of,
)

WIDTH, HEIGHT = "Window.innerWidth", "Window.innerHeight"
ZONE, LANGUAGE, LANGUAGES = "Intl.DateTimeFormat.resolvedOptions", "Navigator.language", "Navigator.languages"
AGENT, PARAMETER = "Navigator.userAgent", "WebGLRenderingContext.getParameter"
RENDERER = f"{PARAMETER}(37446)"
_CHROME = "AppleWebKit/537.36 (KHTML, like Gecko) Chrome/{}.0.0.0 Safari/537.36"

# For each trait: its value when it is not changed (None for the browser's own), and on each of the two other devices.
# They lie on either side, so that most branches turn, and are rare enough to be known again in a request.
_EMULATED: dict[str, tuple[Any, Any, Any]] = {
    WIDTH: (1280, 1931, 359),
    HEIGHT: (720, 1043, 487),
    "Screen.width": (1280, 2557, 367),
    "Screen.height": (720, 1439, 611),
    "Window.devicePixelRatio": (1, 1.125, 2.625),
    ZONE: (None, "Pacific/Chatham", "America/St_Johns"),
    f"{MEDIA_FEATURES}(prefers-color-scheme)": (None, "dark", "dark"),
    f"{MEDIA_FEATURES}(prefers-reduced-motion)": (None, "reduce", "reduce"),
    f"{MEDIA_FEATURES}(prefers-contrast)": (None, "more", "more"),
    f"{MEDIA_FEATURES}(forced-colors)": (None, "active", "active"),
}
_CONTEXT_OPTIONS = ("device_scale_factor", "timezone_id", "color_scheme", "reduced_motion", "contrast", "forced_colors")
_ANSWERED: dict[str, tuple[Any, Any, Any]] = {
    AGENT: (
        None,
        f"Mozilla/5.0 (Windows NT 10.0; Win64; x64) {_CHROME.format(141)}",
        f"Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) {_CHROME.format(128)}",
    ),
    "Navigator.platform": (None, "Win32", "MacIntel"),
    "Navigator.hardwareConcurrency": (4, 56, 1),
    "Navigator.deviceMemory": (4, 32, 0.25),
    "Navigator.maxTouchPoints": (None, 10, 1),
    "Navigator.doNotTrack": (None, "1", "0"),
    LANGUAGE: ("en-US", "is-IS", "de-LU"),
    # The browser would move these along with the sizes that it emulates.
    "Screen.availWidth": (1280, 2543, 353),
    "Screen.availHeight": (720, 1399, 571),
    "Window.outerWidth": (1280, 1949, 373),
    "Window.outerHeight": (720, 1163, 563),
    # It doesn't emulate these in a frame from another site.
    **{trait: _EMULATED[trait] for trait in ("Screen.width", "Screen.height", "Window.devicePixelRatio")},
    "Screen.availLeft": (None, 73, 1920),
    "Screen.availTop": (None, 37, 1080),
    "Screen.colorDepth": (None, 30, 16),
    "BaseAudioContext.sampleRate": (None, 96000, 22050),
    f"{PARAMETER}(37445)": (None, "Google Inc. (NVIDIA)", "Google Inc. (Apple)"),
    RENDERER: (
        None,
        "ANGLE (NVIDIA, NVIDIA GeForce RTX 4070 Direct3D11 vs_5_0 ps_5_0, D3D11)",
        "ANGLE (Apple, ANGLE Metal Renderer: Apple M2, Unspecified Version)",
    ),
}
_SECOND_LANGUAGES = ("en", "fo-FO", "rm-CH")
# What a request may hold of a trait beside its value: a part of it, or a function.
_TELLTALES = {
    ZONE: ["Chatham", "-825", "-765"],
    AGENT: ["Windows NT 10.0; Win64"],
    RENDERER: ["RTX 4070"],
    LANGUAGES: ["fo-FO"],
}
_OWN_SURFACE = {f"{PARAMETER}({constant})" for constant in (37445, 37446, 7936, 7937)}


def traits_of(surface: str) -> tuple[str, ...]:
    """None for a surface of no worth; two for a ratio of sizes."""
    if threshold := threshold_of(surface):
        return threshold.dimensions
    chain = stand_ins(surface, (SAME_AS, PART_OF))
    root, entry = LANGUAGE if LANGUAGE in chain else chain[-1], entry_of(chain[-1])
    api, selector = split_surface(root)
    if entry is None or (entry.no_price and entry.no_price.kind == "volatile"):
        return ()
    if api.endswith("getExtension") and "debug_renderer" in (selector or "").lower():
        return (RENDERER,)
    return (root if api == MEDIA_FEATURES or root in _OWN_SURFACE else api,)


def is_emulated(trait: str) -> bool:
    """Whether the browser itself changes it, for style sheets too."""
    return trait in _EMULATED or trait == LANGUAGE


def sizes(trait: str) -> list[float]:
    """A size on each device."""
    return list(_EMULATED[trait])


def marker_values(trait: str) -> list[str]:
    """Texts that stand for a trait of the first other device."""
    value = (_EMULATED | _ANSWERED).get(trait, (None, None))[1]
    return [
        *_TELLTALES.get(trait, ()),
        *[str(value)] * (len(str(value)) > 1 and value is not None and not trait.startswith(MEDIA_FEATURES)),
    ]


@cache
def _ways(trait: str) -> list[str]:
    """The APIs, and the constants of getParameter, by which a trait is read."""
    constants = [split_surface(name)[1] for name in {*catalogue().links, *_OWN_SURFACE} if name.startswith(PARAMETER)]
    names = [
        name
        for api in catalogue().entries
        for name in ([f"{api}({one})" for one in constants] if api.endswith(".getParameter") else [api])
    ]
    return sorted(name for name in names if traits_of(name) == (trait,))


def emulation(changed: Collection[str], variant: int, fonts: Collection[str], epoch: int) -> Emulation:
    """The device that has variant 1 or 2 of some traits. `fonts` are those that the page probes."""

    def value(table: dict[str, tuple[Any, Any, Any]], trait: str) -> Any:
        return table[trait][variant if trait in changed else 0]

    width, height, screen_width, screen_height, *others = (value(_EMULATED, trait) for trait in _EMULATED)
    context = {
        "viewport": {"width": width, "height": height},
        "screen": {"width": screen_width, "height": screen_height},
    }
    context |= {name: one for name, one in zip(_CONTEXT_OPTIONS, others, strict=True) if one is not None}
    values = {
        name: one.removeprefix("Mozilla/") if name.endswith("appVersion") else one
        for trait in _ANSWERED
        for name in _ways(trait)
        if (one := value(_ANSWERED, trait)) is not None
        and name.startswith(("Navigator", "WorkerNavigator", "Screen", "Window", "WebGL", "BaseAudio"))
    }
    locale = value(_ANSWERED, LANGUAGE)
    values |= dict.fromkeys(_ways(LANGUAGES), (locale, _SECOND_LANGUAGES[variant if LANGUAGES in changed else 0]))
    rest = [trait for trait in changed if trait not in (*_EMULATED, *_ANSWERED, LANGUAGES)]
    device = {
        "epoch": epoch,
        "variant": variant,
        "values": values,
        "altered": [name for trait in rest for name in _ways(trait)],
        "fonts": sorted(fonts) if FONTS in changed else [],
        "features": [
            name
            for trait in rest
            if trait.startswith(MEDIA_FEATURES) and (name := split_surface(trait)[1] or "").replace("-", "").isalnum()
        ],
    }
    return Emulation(context, locale, device)
