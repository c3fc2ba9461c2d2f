"""Reducing media queries to features and breakpoints."""

import json

import pytest
from hypothesis import given, strategies as st

from fpgauge.instrumentation import breakpoint_of, media_conditions, surfaces_of

SELECTORS_OF_QUERY = {
    "min and max": ("screen and (min-width: 600px) and (max-height:2em)", ["width<600", "height<33"]),
    "range": ("(400px <= width <= 700px)", ["width<400", "width<701"]),
    "one breakpoint spelled three ways": ("(max-width: 767.98px), (width >= 48REM), (767px < width)", ["width<768"]),
    "value first": ("(1.5em < HEIGHT)", ["height<25"]),
    "unclosed bracket": ("(width: 1in", ["width=96"]),
    "no numbers": ("not ((hover) or (pointer: coarse))", ["hover", "pointer"]),
    "vendor prefixes": (
        "(-webkit-min-device-pixel-ratio: 3/2), (min--moz-device-pixel-ratio: 1.5)",
        ["device-pixel-ratio<1.5"],
    ),
    "ratios": ("(max-resolution: 192dpi) and (min-aspect-ratio: 16 / 10)", ["resolution<=2", "aspect-ratio<1.6"]),
    "calc and a comment": (
        "(min-width: calc(3px + 2em)) and(orientation: /* ( */ portrait)",
        ["width?>=~calc3px+2em", "orientation"],
    ),
    "no condition": ("print", []),
}

JUMBLED_QUERIES = st.from_regex(r"\A(\(|\)|min-|width|aspect-ratio|calc\(| and |[:<>=/ .e-]|\d{1,3}|px){0,12}\Z")


@pytest.mark.parametrize(("query", "selectors"), SELECTORS_OF_QUERY.values(), ids=SELECTORS_OF_QUERY)
def test_a_query_reduces_to_features_and_breakpoints(query, selectors):
    conditions = media_conditions(query)
    assert [feature + comparison for feature, comparison in conditions] == selectors


@given(JUMBLED_QUERIES)
def test_each_breakpoint_of_any_query_can_be_read_back_from_its_surface(query):
    conditions = media_conditions(query)
    surfaces = surfaces_of("Window.matchMedia", json.dumps([query]))
    for condition, surface in zip(conditions, surfaces, strict=True):
        if condition.comparison:
            assert breakpoint_of(surface).scripted
