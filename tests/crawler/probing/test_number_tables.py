"""A learnt table reports what the defence reported."""

import math

from hypothesis import given, settings, strategies as st

from fpgauge.blocking.changes import Change
from fpgauge.crawler.probing.number_tables import devices_for_tables, learn_table

CORES = [1, 2, 4, 6, 7, 8, 12, 16, 96]
WIDTHS = [389, 1280, 1366, 1440, 1453, 1536, 1920, 2560]


def learnt(function, tried, population=()):
    return learn_table([(value, function(value)) for value in tried], population)


def as_change(effect):
    return Change("mapped", apis=("Screen.width",), values=effect.values, steps=effect.steps)


def test_a_cap_is_one_row():
    assert learnt(lambda cores: min(cores, 8), CORES).values == ((12, 8),)


def test_two_tiers_are_two_rows():
    assert learnt(lambda cores: 8 if cores >= 8 else 4, CORES).values == ((1, 4), (8, 8))


def test_rounding_down_is_a_step():
    assert learnt(lambda width: width // 100 * 100, WIDTHS).steps == ((0, 100),)


def test_an_untried_value_between_two_that_are_left_is_left_too():
    change = as_change(learnt(lambda cores: max(cores, 4), CORES, population=[3, 10, 128]))
    assert [change.reported(cores) for cores in (3, 10, 128)] == [4, 10, 128]


def test_a_map_that_merges_no_values_is_not_credited():
    assert "hides nothing" in learnt(lambda width: width + 1, WIDTHS).reason


def test_answers_that_do_not_rise_with_the_true_value_get_no_table():
    assert learn_table([(1, 8), (2, 4), (3, 4)], ()).kind == "unknown"


def test_two_answers_for_one_true_value_get_no_table():
    assert learn_table([(1, 4), (1, 8), (3, 8)], ()).kind == "unknown"


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.integers(0, 40), min_size=2, max_size=12, unique=True), st.data())
def test_any_rising_map_is_reproduced_on_the_tried_values(tried, data):
    answers = data.draw(st.lists(st.integers(0, 40), min_size=len(tried), max_size=len(tried)))
    pairs = list(zip(sorted(tried), sorted(answers), strict=True))
    effect = learn_table(pairs, range(41))

    assert effect.protects == (len(set(answers)) < len(answers))
    if effect.protects:
        change = as_change(effect)
        assert all(math.isclose(change.reported(true), answer) for true, answer in pairs)


def test_the_devices_have_every_common_value_and_no_two_surfaces_rise_together():
    population = {"Screen.width": WIDTHS, "Window.innerWidth": WIDTHS}
    devices = devices_for_tables(population, ["Screen.width"])
    widths = [device.numbers["Screen.width"] for device in devices]
    inner_widths = [device.numbers["Window.innerWidth"] for device in devices]

    assert sorted(widths) == WIDTHS
    assert learn_table(list(zip(widths, inner_widths, strict=True)), ()).kind == "unknown"
    assert widths != inner_widths
