"""Finds which media queries make a style sheet load something, by *sweeping* a loaded page across them.

A sweep resizes the window past one breakpoint at a time, and turns one preference at a time. The page's scripts are
stopped meanwhile, so a request that follows a step comes from the rule that the step has turned on.

A sweep sees a request appear, and never sees one vanish. So the two other devices are both swept: what one has loaded
from the start, the other loads on its way there.
"""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from fpgauge.crawler.browser import Json, ProtocolError
from fpgauge.crawler.visiting import Tab
from fpgauge.instrumentation import MEDIA_FEATURES, Breakpoint, breakpoint_of

from .traits import PIXEL_RATIO, SCREEN_HEIGHT, SCREEN_WIDTH, VIEWPORT_HEIGHT, VIEWPORT_WIDTH

# The values of the features that Chromium's `Emulation.setEmulatedMedia` takes. The browser's default comes first.
_VALUES_OF_PREFERENCE = {
    "prefers-color-scheme": ("light", "dark"),
    "prefers-reduced-motion": ("no-preference", "reduce"),
    "prefers-reduced-transparency": ("no-preference", "reduce"),
    "prefers-contrast": ("no-preference", "more", "less"),
    "forced-colors": ("none", "active"),
    "color-gamut": ("srgb", "p3", "rec2020"),
}
# A breakpoint outside these has nearly all real devices on one side.
_SIZE_RANGE = (100, 4096)
_PIXEL_RATIO_RANGE = (0.5, 5.0)

Sizes = Mapping[str, float]
"""A window's and a screen's width and height, and the pixel ratio, each under the name of its trait."""


@dataclass(frozen=True)
class DeviceLayout:
    """What style sheets can see of a device."""

    sizes: Sizes
    preferences: Mapping[str, str]
    """The media features that don't have their default, such as `{"prefers-color-scheme": "dark"}`."""


@dataclass(frozen=True)
class SweepStep:
    """One state of the device, and the surfaces whose answer changes on the way to it."""

    surfaces: tuple[str, ...]
    layout: DeviceLayout


@dataclass(frozen=True)
class SweptRequest:
    """A request that a step has caused."""

    surfaces: tuple[str, ...]
    """Those of the step. If there are several, the request depends on at least one."""
    url: str
    resource_type: str
    frame_url: str
    top_url: str


def can_be_swept(surface: str) -> bool:
    """Whether a sweep can change the answer to a style sheet's media query."""
    media_breakpoint = breakpoint_of(surface)
    if media_breakpoint:
        return bool(media_breakpoint.cuts)
    return any(surface == _surface_of(feature) for feature in _VALUES_OF_PREFERENCE)


def _surface_of(feature: str) -> str:
    return f"{MEDIA_FEATURES}({feature})"


def sweep_steps(surfaces: list[str], start: DeviceLayout) -> list[SweepStep]:
    """Plans a sweep.

    Args:
        surfaces: The media queries of the site's style sheets.
        start: The device that has loaded the page.

    Returns:
        Steps that take each size up past its breakpoints and then down, and each preference through its values.
    """
    breakpoints = {surface: found for surface in surfaces if (found := breakpoint_of(surface))}
    steps = []
    for dimension in start.sizes:
        for path in _paths_from(start.sizes, dimension, list(breakpoints.values())):
            for before, after in pairwise([start.sizes, *path]):
                crossed = [name for name, each in breakpoints.items() if _side(each, before) != _side(each, after)]
                if crossed:
                    steps.append(SweepStep(tuple(crossed), DeviceLayout(after, start.preferences)))

    for feature, values in _VALUES_OF_PREFERENCE.items():
        if _surface_of(feature) not in surfaces:
            continue
        own_value = start.preferences.get(feature, values[0])
        for value in values:
            if value != own_value:
                layout = DeviceLayout(start.sizes, {**start.preferences, feature: value})
                steps.append(SweepStep((_surface_of(feature),), layout))
    return steps


def _paths_from(start: Sizes, dimension: str, breakpoints: list[Breakpoint]) -> Iterator[list[Sizes]]:
    """The way up and the way down in one dimension, with a stop between each two cuts and one beyond the last."""
    cuts: set[float] = set()
    for media_breakpoint in breakpoints:
        first_dimension, *divisors = media_breakpoint.dimensions
        if first_dimension == dimension:
            # A ratio is crossed by changing the width alone.
            scale = start[divisors[0]] if divisors else 1
            cuts.update(cut * scale for cut in media_breakpoint.cuts)

    lowest, highest = _PIXEL_RATIO_RANGE if dimension == PIXEL_RATIO else _SIZE_RANGE
    inner_cuts = sorted(cut for cut in cuts if lowest < cut < highest)
    if not inner_cuts:
        return
    borders = [inner_cuts[0] * 0.9, *inner_cuts, inner_cuts[-1] * 1.1]
    stops = [(below + above) / 2 for below, above in pairwise(borders)]
    if dimension != PIXEL_RATIO:
        stops = [round(stop) for stop in stops]

    own_stretch = bisect_right(inner_cuts, start[dimension])
    yield [{**start, dimension: stop} for stop in stops[own_stretch + 1 :]]
    yield [{**start, dimension: stop} for stop in reversed(stops[:own_stretch])]


def _side(media_breakpoint: Breakpoint, sizes: Sizes) -> int:
    """Which of its two answers a breakpoint gives on a device: 0 or 1."""
    first, *divisors = (sizes[dimension] for dimension in media_breakpoint.dimensions)
    value = first / divisors[0] if divisors else first
    return bisect_right(media_breakpoint.cuts, value) % 2


async def sweep(tab: Tab, surfaces: list[str], start: DeviceLayout, is_mobile: bool) -> list[SweptRequest]:
    """Takes a loaded page past each of its media queries, and then back to where it started.

    Args:
        tab: Holds the page.
        surfaces: The media queries of the site's style sheets.
        start: The device that has loaded the page.
        is_mobile: Whether that device lays pages out as a phone does.

    Returns:
        The requests that the steps caused.

    Raises:
        ProtocolError: The page has gone.
    """
    steps = sweep_steps(surfaces, start)
    if not steps:
        return []
    loads = tab.recorder.loads.by_id
    top_url = tab.recorder.main_frame.commits[-1].url
    swept = []
    await _send_to_windows(tab, "Emulation.setScriptExecutionDisabled", {"value": True})
    await _lay_out(tab)
    for step in steps:
        earlier_count = len(loads)
        await _emulate(tab, step.layout, is_mobile)
        for load in list(loads.values())[earlier_count:]:
            request = load.hops[0]
            swept.append(SweptRequest(step.surfaces, request.url, request.resource_type, request.frame_url, top_url))

    # What the page sends as it is left must come from the device that it loaded on.
    await _emulate(tab, start, is_mobile)
    await _send_to_windows(tab, "Emulation.setScriptExecutionDisabled", {"value": False})
    # Its resize handlers run with the next frame, and are to be over before the sweep is.
    evaluate = await tab.document_evaluator()
    await evaluate("new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)))")
    return swept


async def _emulate(tab: Tab, layout: DeviceLayout, is_mobile: bool) -> None:
    metrics = {
        "width": layout.sizes[VIEWPORT_WIDTH],
        "height": layout.sizes[VIEWPORT_HEIGHT],
        "screenWidth": layout.sizes[SCREEN_WIDTH],
        "screenHeight": layout.sizes[SCREEN_HEIGHT],
        "deviceScaleFactor": layout.sizes[PIXEL_RATIO],
        "mobile": is_mobile,
    }
    features = []
    for feature, values in _VALUES_OF_PREFERENCE.items():
        features.append({"name": feature, "value": layout.preferences.get(feature, values[0])})
    await tab.connection.send("Emulation.setDeviceMetricsOverride", metrics, tab.main_target.session)
    await _send_to_windows(tab, "Emulation.setEmulatedMedia", {"features": features})
    await _lay_out(tab)


async def _lay_out(tab: Tab) -> None:
    """Has each frame work out its layout, which starts its requests. A target reports those before it answers."""
    expression = "document.documentElement.offsetWidth"
    tab.recorder.note_crawler_code(expression)
    # The second round is for the requests that layout leaves to a later task, as it does with fonts.
    for _ in range(2):
        for target in list(tab.recorder.targets.values()):
            for context_id in list(target.frame_of_context):
                params = {"expression": expression, "contextId": context_id, "silent": True}
                with suppress(ProtocolError):
                    await tab.connection.send("Runtime.evaluate", params, target.session)


async def _send_to_windows(tab: Tab, method: str, params: Json) -> None:
    """Sends a command to the page, and to each frame that runs in another process. One that has gone is skipped."""
    for target in list(tab.recorder.targets.values()):
        if target.is_window:
            with suppress(ProtocolError):
                await tab.connection.send(method, params, target.session)
