"""The devices that a site is replayed as.

Each trait has a baseline value, and a value on each of two other devices, *variant* 1 and 2. A replay gives some
traits one variant's values, and leaves the rest at the baseline. A trait is changed in one of three ways:

- *emulated*: the browser itself takes on the value, so style sheets see it too.
- *substituted*: a script in the page answers the trait's APIs with a value from this file.
- *altered*: that script changes the browser's own answer a little. This is for all remaining traits, such as canvas.

The baselines here are those of a crawl without `--device`, `--locale` or `--timezone`. A visitor's own replace them.

The script is instrumentation/js/trace/substitutes.js.
"""

import zlib
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any, NamedTuple

from fpgauge.crawler.visiting import Emulation
from fpgauge.crawler.visitors import VisitorProfile
from fpgauge.instrumentation import FONTS, MEDIA_FEATURES, replay_script, split_surface

from .experiments import FIRST_VARIANT, SECOND_VARIANT, Changes, Experiment, TraitChange
from .sweep import DeviceLayout
from .traits import (
    GPU_RENDERER,
    GPU_VENDOR,
    LANGUAGE,
    LANGUAGES,
    PIXEL_RATIO,
    SCREEN_HEIGHT,
    SCREEN_WIDTH,
    VIEWPORT_HEIGHT,
    VIEWPORT_WIDTH,
    Traits,
    apis_of,
)


class _TraitValues(NamedTuple):
    """A trait's value on each device. A variant's number is its index.

    A number's two variants mostly lie on either side of the baseline, so that both `if (cores > 8)` and
    `if (cores < 2)` turn in some replay. Variant 1's values are rare enough to be recognised in a request.
    """

    baseline: Any
    """None leaves the browser's own value."""
    variant_1: Any
    variant_2: Any
    """None if the trait has only one other value."""


_TIME_ZONE = "Intl.DateTimeFormat.resolvedOptions"
_COLOR_SCHEME = f"{MEDIA_FEATURES}(prefers-color-scheme)"
_REDUCED_MOTION = f"{MEDIA_FEATURES}(prefers-reduced-motion)"
_CONTRAST = f"{MEDIA_FEATURES}(prefers-contrast)"
_FORCED_COLORS = f"{MEDIA_FEATURES}(forced-colors)"
_USER_AGENT = "Navigator.userAgent"

_EMULATED = {
    VIEWPORT_WIDTH: _TraitValues(1280, 1931, 359),
    VIEWPORT_HEIGHT: _TraitValues(720, 1043, 487),
    SCREEN_WIDTH: _TraitValues(1280, 2557, 367),
    SCREEN_HEIGHT: _TraitValues(720, 1439, 611),
    PIXEL_RATIO: _TraitValues(1, 1.125, 2.625),
    _TIME_ZONE: _TraitValues(None, "Pacific/Chatham", "America/St_Johns"),
    _COLOR_SCHEME: _TraitValues(None, "dark", None),
    _REDUCED_MOTION: _TraitValues(None, "reduce", None),
    _CONTRAST: _TraitValues(None, "more", None),
    _FORCED_COLORS: _TraitValues(None, "active", None),
}
# The arguments of Playwright's `new_context` that each take one emulated trait.
_TRAIT_BY_CONTEXT_OPTION = {
    "device_scale_factor": PIXEL_RATIO,
    "timezone_id": _TIME_ZONE,
    "color_scheme": _COLOR_SCHEME,
    "reduced_motion": _REDUCED_MOTION,
    "contrast": _CONTRAST,
    "forced_colors": _FORCED_COLORS,
}

_CHROME = "AppleWebKit/537.36 (KHTML, like Gecko) Chrome/{version}.0.0.0 Safari/537.36"
_SUBSTITUTED = {
    _USER_AGENT: _TraitValues(
        None,
        f"Mozilla/5.0 (Windows NT 10.0; Win64; x64) {_CHROME.format(version=141)}",
        f"Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) {_CHROME.format(version=128)}",
    ),
    # These contradict the user agent, so that a request which names the system shows where it has the name from.
    "Navigator.platform": _TraitValues(None, "MacIntel", "Win32"),
    "Navigator.hardwareConcurrency": _TraitValues(4, 56, 1),
    "Navigator.deviceMemory": _TraitValues(4, 32, 0.25),
    "Navigator.maxTouchPoints": _TraitValues(None, 10, 1),
    "Navigator.doNotTrack": _TraitValues(None, "1", None),
    LANGUAGE: _TraitValues("en-US", "is-IS", "de-LU"),
    # Without a baseline of their own, these would change whenever the emulated sizes do.
    "Screen.availWidth": _TraitValues(1280, 2543, 353),
    "Screen.availHeight": _TraitValues(720, 1399, 571),
    "Window.outerWidth": _TraitValues(1280, 1949, 373),
    "Window.outerHeight": _TraitValues(720, 1163, 563),
    # The browser doesn't emulate these in a frame from another site, so they are substituted as well.
    SCREEN_WIDTH: _EMULATED[SCREEN_WIDTH],
    SCREEN_HEIGHT: _EMULATED[SCREEN_HEIGHT],
    PIXEL_RATIO: _EMULATED[PIXEL_RATIO],
    "Screen.availLeft": _TraitValues(None, 73, 1920),
    "Screen.availTop": _TraitValues(None, 37, 1080),
    "Screen.colorDepth": _TraitValues(None, 30, 16),
    "BaseAudioContext.sampleRate": _TraitValues(None, 96000, 22050),
    GPU_VENDOR: _TraitValues(None, "Google Inc. (AMD)", "Google Inc. (Qualcomm)"),
    GPU_RENDERER: _TraitValues(
        None,
        "ANGLE (NVIDIA, NVIDIA GeForce RTX 4070 Direct3D11 vs_5_0 ps_5_0, D3D11)",
        "ANGLE (Apple, ANGLE Metal Renderer: Apple M2, Unspecified Version)",
    ),
}
# Only the APIs of these interfaces are given a trait's value as their answer.
_SUBSTITUTED_INTERFACES = ("Navigator", "WorkerNavigator", "Screen", "Window", "WebGL", "BaseAudio")
# `navigator.languages` starts with `navigator.language`. The trait LANGUAGES is its second item.
_SECOND_LANGUAGE = _TraitValues("en", "fo-FO", "rm-CH")
# Its later items are no trait, and never change. Only a visitor with a locale has any.
_FURTHER_LANGUAGES = "further languages"
_VALUES_BY_TRAIT = {**_EMULATED, **_SUBSTITUTED, LANGUAGES: _SECOND_LANGUAGE}

# A page may send less, or nothing at all, when one of these is turned. They are left out of the first device, so that
# its values can be seen in every request.
GATES = (
    "Navigator.cookieEnabled",
    "Navigator.doNotTrack",
    "Navigator.globalPrivacyControl",
    "Navigator.webdriver",
    "NetworkInformation.saveData",
)

# What a request may hold in place of a time zone: its offset in summer and in winter, and the minutes on its clock.
_DERIVED_MARKER_VALUES = {
    "Pacific/Chatham": ["Chatham", "825", "765", "1345", "1245", "45"],
    "America/St_Johns": ["Newfoundland", "150", "210", "0230", "0330", "30"],
}


Baselines = Mapping[str, Any]
"""The traits whose baseline is the value of the crawl's visitor, with those values."""


def baselines_of(visitor: VisitorProfile) -> Baselines:
    """The values with which a visitor was crawled. Its user agent is not among them, as the browser itself has it."""
    baselines: dict[str, Any] = {}
    if device := visitor.device:
        baselines = {
            VIEWPORT_WIDTH: device.viewport_width,
            VIEWPORT_HEIGHT: device.viewport_height,
            SCREEN_WIDTH: device.screen_width,
            SCREEN_HEIGHT: device.screen_height,
            PIXEL_RATIO: device.pixel_ratio,
            "Screen.availWidth": device.screen_width,
            "Screen.availHeight": device.screen_height,
            "Window.outerWidth": device.viewport_width,
            "Window.outerHeight": device.viewport_height,
            "Navigator.platform": device.platform,
        }
    if visitor.locale:
        baselines[LANGUAGE] = visitor.locale
        baselines[LANGUAGES] = visitor.languages[1]
        baselines[_FURTHER_LANGUAGES] = tuple(visitor.languages[2:])
    if visitor.timezone:
        baselines[_TIME_ZONE] = visitor.timezone
    return baselines


def _values_of(trait: str, baselines: Baselines) -> _TraitValues:
    """A trait's value on each device. A variant that has the visitor's own value takes the other variant's."""
    values = _VALUES_BY_TRAIT[trait]
    if trait not in baselines:
        return values
    baseline = baselines[trait]
    return _TraitValues(
        baseline,
        variant_1=values.variant_2 if values.variant_1 == baseline else values.variant_1,
        variant_2=values.variant_1 if values.variant_2 == baseline else values.variant_2,
    )


def is_emulated(trait: str) -> bool:
    """Whether the browser itself changes a trait. The language counts, since it is set as the browser's locale."""
    return trait in _EMULATED or trait == LANGUAGE


def emulated_sizes(trait: str, baselines: Baselines) -> list[float]:
    """The values that a trait such as `Screen.width` takes on the three devices."""
    return list(_values_of(trait, baselines))


def first_device(traits: Traits) -> Changes:
    """The changes that make the first other device."""
    return frozenset(TraitChange(trait, FIRST_VARIANT) for trait in traits if trait not in GATES)


def second_device(traits: Traits) -> Changes:
    """The changes that make the second: the gates, and each trait that has a second other value."""
    changes = set()
    for trait in traits:
        if trait in GATES:
            changes.add(TraitChange(trait, FIRST_VARIANT))
        elif not trait.startswith(MEDIA_FEATURES):
            changes.add(TraitChange(trait, SECOND_VARIANT))
    return frozenset(changes)


def _tag_of(change: TraitChange) -> str:
    """The word that is appended to each text in an altered answer, and so serves as its marker value."""
    return f"tag{zlib.crc32(change.trait.encode()) % 100_000}v{change.variant}"


def baseline_value(trait: str, baselines: Baselines) -> str | None:
    """A trait's value in a baseline replay, as text. None if that is the browser's own."""
    if trait not in _VALUES_BY_TRAIT:
        return None
    value = _values_of(trait, baselines).baseline
    return None if value is None else str(value)


def marker_values(change: TraitChange, baselines: Baselines) -> list[str]:
    """The texts which show that a request holds a changed trait, such as `2557` for `Screen.width`."""
    # A keyword such as "dark", or a yes or no, could be in a request for any reason.
    if change.trait.startswith(MEDIA_FEATURES) or change.trait in GATES:
        return []
    if change.trait not in _VALUES_BY_TRAIT:
        return [_tag_of(change)]
    value = str(_values_of(change.trait, baselines)[change.variant])
    # `navigator.appVersion` is the user agent without its first word.
    return [value.removeprefix("Mozilla/"), *_DERIVED_MARKER_VALUES.get(value, ())]


def _device_values(experiment: Experiment, baselines: Baselines) -> dict[str, Any]:
    """The value of each emulated or substituted trait in a replay."""
    variant_by_trait = dict(experiment.changes)
    return {trait: _values_of(trait, baselines)[variant_by_trait.get(trait, 0)] for trait in _VALUES_BY_TRAIT}


def device_layout(experiment: Experiment, baselines: Baselines) -> DeviceLayout:
    """What style sheets can see of the device in a replay."""
    value_by_trait = _device_values(experiment, baselines)
    dimensions = (VIEWPORT_WIDTH, VIEWPORT_HEIGHT, SCREEN_WIDTH, SCREEN_HEIGHT, PIXEL_RATIO)
    preferences = {}
    for trait, value in value_by_trait.items():
        api, feature = split_surface(trait)
        if api == MEDIA_FEATURES and feature and value is not None:
            preferences[feature] = value
    return DeviceLayout({dimension: value_by_trait[dimension] for dimension in dimensions}, preferences)


def emulation(experiment: Experiment, fonts: Collection[str], epoch_ms: int, baselines: Baselines) -> Emulation:
    """The settings for one replay.

    Args:
        experiment: What the replay changes.
        fonts: The font families that the site probes.
        epoch_ms: The time to which the page's clock is pinned, in milliseconds since 1970.
        baselines: The values of the crawl's visitor.
    """
    value_by_trait = _device_values(experiment, baselines)
    variant_by_trait = dict(experiment.changes)
    altered = sorted(change for change in experiment.changes if change.trait not in _VALUES_BY_TRAIT)
    alteration_by_api = {}
    for change in altered:
        for api in apis_of(change.trait):
            alteration_by_api[api] = {"variant": change.variant, "tag": _tag_of(change)}

    # The keys are those of the typedef `ReplaySettings` in replay.js.
    device = {
        "epoch": epoch_ms,
        "salted": sorted(experiment.salted),
        "variant": variant_by_trait.get(FONTS, FIRST_VARIANT),
        "values": _substituted_answers(value_by_trait, baselines.get(_FURTHER_LANGUAGES, ())),
        "altered": list(alteration_by_api),
        "alterations": alteration_by_api,
        "fonts": sorted(fonts) if FONTS in variant_by_trait else [],
        "features": _media_feature_names([change.trait for change in altered]),
    }
    return Emulation(_context_options(value_by_trait), value_by_trait[LANGUAGE], partial(replay_script, device))


def _context_options(value_by_trait: dict[str, Any]) -> dict[str, Any]:
    """The arguments of Playwright's `new_context` that emulate the given values."""
    options = {
        "viewport": {"width": value_by_trait[VIEWPORT_WIDTH], "height": value_by_trait[VIEWPORT_HEIGHT]},
        "screen": {"width": value_by_trait[SCREEN_WIDTH], "height": value_by_trait[SCREEN_HEIGHT]},
    }
    for option, trait in _TRAIT_BY_CONTEXT_OPTION.items():
        if value_by_trait[trait] is not None:
            options[option] = value_by_trait[trait]
    return options


def _substituted_answers(value_by_trait: dict[str, Any], further_languages: tuple[str, ...]) -> dict[str, Any]:
    """What each API of the substituted traits is to answer."""
    answer_by_api = {}
    for trait in _SUBSTITUTED:
        value = value_by_trait[trait]
        if value is None:
            continue
        for api in apis_of(trait):
            if api.startswith(_SUBSTITUTED_INTERFACES):
                # `navigator.appVersion` is the user agent without its first word.
                answer_by_api[api] = value.removeprefix("Mozilla/") if api.endswith("appVersion") else value
    for api in apis_of(LANGUAGES):
        answer_by_api[api] = (value_by_trait[LANGUAGE], value_by_trait[LANGUAGES], *further_languages)
    return answer_by_api


def _media_feature_names(traits: list[str]) -> list[str]:
    """The names of the media features among some traits, such as `hover`."""
    names = []
    for trait in traits:
        if trait.startswith(MEDIA_FEATURES):
            name = split_surface(trait)[1] or ""
            # The name comes from a page, and substitutes.js puts it into a regular expression.
            if name.replace("-", "").isalnum():
                names.append(name)
    return names
