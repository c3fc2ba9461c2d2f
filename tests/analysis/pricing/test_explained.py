"""What an `Estimate` says about itself: the row of each surface, the plain sum and the interval."""

import math
from dataclasses import replace

import pytest

import fpgauge
from support.runs import AUDIO, BITS, CANVAS

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")

WIDTH = "Window.innerWidth"
CANVAS_ALIAS = "HTMLCanvasElement.toBlob"
FONT_PROBE = "Fonts(calibri)"
BREAKPOINT = "CSS Media Features(width<601)"
VOLATILE = "Window.scrollX"
UNPRICED = "Gamepad.id"
ONE_OF_EACH_KIND = [CANVAS_ALIAS, FONT_PROBE, BREAKPOINT, VOLATILE, UNPRICED]


@pytest.fixture(scope="module")
def rows():
    """The table of surfaces under the built-in model, indexed by surface."""
    return fpgauge.entropy(ONE_OF_EACH_KIND).surfaces.set_index("surface")


def test_each_surface_says_what_prices_it(rows):
    assert list(rows.index) == ONE_OF_EACH_KIND
    assert list(rows.priced_as) == [CANVAS, "Fonts", WIDTH, "", ""]
    assert list(rows.kind) == ["published", "measured", "measured", "volatile", "unpriced"]
    assert list(rows.filled) == [False] * 5


def test_each_surface_has_the_bits_that_it_is_worth_alone(rows):
    expected = [8.546, fpgauge.entropy(FONT_PROBE).bits, 0.92, 0, math.nan]

    assert list(rows.bits) == pytest.approx(expected, abs=0.005, nan_ok=True)


def test_each_surface_names_its_source(rows):
    variables = fpgauge.load_model().variables

    assert rows.source[CANVAS_ALIAS].startswith(variables[CANVAS].source)
    assert rows.source[FONT_PROBE] == "the font formula"
    assert rows.source[BREAKPOINT] == f"a threshold, on {variables[WIDTH].source}"
    assert rows.source[UNPRICED] != "not in this model"


def test_a_users_model_keeps_the_catalogues_reason_only_for_a_volatile_surface(rows):
    built_in = fpgauge.load_model()
    only_canvas = {CANVAS: built_in.variables[CANVAS]}
    model = replace(built_in, name="mine", variables=only_canvas, estimates=[], hubs=[], tables=[])

    reasons = fpgauge.entropy([AUDIO, UNPRICED, VOLATILE], model).surfaces.source

    assert list(reasons) == ["not in this model", "not in this model", rows.source[VOLATILE]]


def test_a_breakpoint_is_in_the_plain_sum():
    breakpoint_bits = fpgauge.entropy([BREAKPOINT]).bits

    assert fpgauge.entropy([BREAKPOINT, CANVAS]).naive_bits == pytest.approx(breakpoint_bits + BITS[CANVAS])


def test_a_breakpoint_is_not_in_the_plain_sum_if_its_dimension_is():
    assert fpgauge.entropy([BREAKPOINT, WIDTH]).naive_bits == fpgauge.entropy([WIDTH]).bits


def test_a_breakpoints_interval_is_symmetric():
    estimate = fpgauge.entropy([BREAKPOINT])
    low, high = estimate.interval

    assert 0 < low < estimate.bits < high
    assert high - estimate.bits == pytest.approx(estimate.bits - low)
