"""Which effect a route's answers show."""

import pytest

from fpgauge.crawler.probing.effects import AnswerSeries, classify, number_in

OCCASIONS = ("read", "page", "site", "start")


def series(on_devices, **repeats):
    """Answers that repeat the first device's, except on the occasions given."""
    answers = on_devices.split()
    return AnswerSeries(answers, {occasion: repeats.get(occasion, answers[0]) for occasion in OCCASIONS})


TRUE = series("7 96 1")


def test_equal_answers_are_left():
    assert classify(TRUE, series("7 96 1")).kind == "left"


@pytest.mark.parametrize("answers", ["4 4 4", "7 7 7", "null null null"])
def test_one_answer_on_all_devices_is_constant(answers):
    assert classify(TRUE, series(answers)).kind == "constant"


def test_one_answer_proves_nothing_if_the_true_value_did_not_vary():
    assert classify(series("7 7 7"), series("4 4 4")).kind == "unknown"


def test_a_removed_api_is_constant_even_if_the_true_value_did_not_vary():
    assert classify(series("7 7 7"), series("undefined undefined undefined")).kind == "constant"


@pytest.mark.parametrize("occasion", OCCASIONS)
def test_noise_is_named_after_the_most_frequent_occasion_that_changes_it(occasion):
    later_occasions = OCCASIONS[OCCASIONS.index(occasion) :]
    effect = classify(TRUE, series("8 97 3", **dict.fromkeys(later_occasions, "9")))
    assert (effect.kind, effect.varies) == ("noise", occasion)


def test_noise_may_hit_the_true_value():
    assert classify(TRUE, series("8 97 3", read="7", page="9")).kind == "noise"


@pytest.mark.parametrize(
    "defended",
    [
        pytest.param(series("4 4 4", site="7"), id="constant-but-not-on-one-site"),
        pytest.param(series("4 8 4", start="7"), id="mapped-but-not-after-one-start"),
        pytest.param(series("7 96 1", page="4", site="4"), id="not-on-the-first-page"),
    ],
)
def test_a_defence_that_is_not_always_at_work_is_not_taken_for_noise(defended):
    assert classify(TRUE, defended).reason == "it gives the true value some of the time"


def test_a_defence_that_misses_the_first_script_is_not_taken_for_noise():
    assert "starts too late" in classify(TRUE, series("7 96 1", read="4")).reason


def test_a_value_that_varies_by_itself_is_not_credited_to_the_defence():
    assert classify(series("7 96 1", page="8"), series("9 97 2", page="10")).kind == "unknown"


def test_a_route_that_hangs_is_not_constant():
    hanging = AnswerSeries(["!no answer"] * 3, dict.fromkeys(OCCASIONS, "!no answer"))
    assert classify(TRUE, hanging).kind == "unknown"


@pytest.mark.parametrize(
    ("answer", "number"), [("4", 4), ("0.25", 0.25), ('"4"', None), ("true", None), ("NaN", None), ("#12", None)]
)
def test_only_a_finite_number_is_a_number(answer, number):
    assert number_in(answer) == number
