"""When one policy beats another, under two made-up populations whose figures simply add up."""

import pandas as pd
import pytest

import fpgauge
from fpgauge.analysis.aggregation import other_model, sampling
from fpgauge.analysis.compare import standings
from fpgauge.analysis.model import Model, Variable
from fpgauge.analysis.report.page.prose import findings
from fpgauge.analysis.report.policy_charts import bits_left_table
from fpgauge.cli.printing import show_comparison
from support.runs import AUDIO, CANVAS, ZONE, script, site, write

OWN_BITS = {CANVAS: 8, AUDIO: 5, ZONE: 3}
OTHER_BITS = {CANVAS: 7, AUDIO: 3, ZONE: 2}
MASKS = {"canvas": f"mask={CANVAS}", "audio": f"mask={AUDIO}"}


def model(name, bits_of_surface):
    return Model(name, {surface: Variable(bits, "published", name) for surface, bits in bits_of_surface.items()}, [])


@pytest.fixture
def compare(tmp_path, monkeypatch):
    """Compares policies on sites that each make one list of calls."""

    def compare(calls_of_sites, policies=MASKS, own_bits=OWN_BITS, other_bits=OTHER_BITS):
        monkeypatch.setattr(other_model, "other_population", lambda _: model("other", other_bits))
        scripts = [script("https://t.test/t.js", *calls) for calls in calls_of_sites]
        run = write(tmp_path, [site(f"s{number}.test", tracker) for number, tracker in enumerate(scripts)])
        result = fpgauge.compare(run, policies, model=model("own", own_bits))
        result.summary["files"] = []
        return result

    return compare


def verdict(result):
    (pair,) = result.summary["pairs"]
    return pair["winner"], pair["tie_reason"], result.summary["other_model"]["order_holds"]


def best_policy_sentence(result):
    return findings(result, titles={name: name for name in result.policies.policy})[1]


def test_a_policy_wins_if_the_interval_excludes_0_and_the_order_holds(compare):
    result = compare(30 * [[CANVAS, AUDIO]])

    assert verdict(result) == ("canvas", "", True)
    assert result.pairs.other_mean[0] == 3 - 7
    assert result.summary["best_policy"] == "canvas"
    # The run doesn't say what was rendered, so the audio is not in the lower bound.
    assert best_policy_sentence(result) == (
        "canvas beats every other policy, and removes the most: 8.00 bits a site on average, which leaves 0.00 to 5.00."
    )


def test_the_winner_is_the_same_in_either_order_of_the_policies(compare):
    assert verdict(compare(30 * [[CANVAS, AUDIO]], dict(reversed(MASKS.items())))) == ("canvas", "", True)


def test_three_sites_are_too_few_to_tell(compare):
    result = compare(3 * [[CANVAS, AUDIO]])

    assert verdict(result) == ("", "too_few_sites", True)
    assert result.summary["best_policy"] is None
    assert "canvas is tied with audio (too few sites to tell)" in best_policy_sentence(result)


def test_policies_that_leave_the_same_everywhere_are_equal(compare):
    assert verdict(compare(30 * [[ZONE]])) == ("", "equal", None)


def test_an_order_that_turns_under_the_other_population_is_a_tie_with_a_note(compare):
    result = compare(30 * [[CANVAS, AUDIO]], other_bits={CANVAS: 2, AUDIO: 4})

    assert verdict(result) == ("", "depends_on_population", False)
    assert result.summary["other_model"]["swapped"] == [["canvas", "audio"]]
    assert [row["other"] for row in result.summary["other_model"]["bits_removed"]] == [2, 4]
    assert "canvas removes more than audio here, but less under the other model." in result.summary["notes"]


def test_an_order_that_vanishes_under_the_other_population_is_a_tie(compare):
    result = compare(30 * [[CANVAS, AUDIO]], other_bits={CANVAS: 4, AUDIO: 4})
    assert verdict(result) == ("", "depends_on_population", False)


def test_a_population_that_differs_only_in_what_no_site_reads_is_no_test(compare):
    result = compare(30 * [[CANVAS, AUDIO]], other_bits=OWN_BITS | {ZONE: 1})

    assert verdict(result) == ("", "untested", None)
    assert result.summary["other_model"]["share_differing"] == 0


def test_a_population_that_differs_in_less_than_half_of_the_bits_is_no_test(compare):
    result = compare(30 * [[CANVAS, AUDIO]], other_bits=OWN_BITS | {AUDIO: 4})

    assert verdict(result) == ("", "untested", None)
    assert result.summary["other_model"]["share_differing"] == pytest.approx(5 / 13)


def test_a_population_that_differs_only_in_what_both_policies_leave_is_no_test(compare):
    result = compare(30 * [[CANVAS, AUDIO, ZONE]], own_bits=OWN_BITS | {ZONE: 39}, other_bits=OWN_BITS)

    assert verdict(result) == ("", "untested", None)
    assert result.summary["other_model"]["share_differing"] == pytest.approx(39 / 52)


def test_a_policy_that_the_other_population_cannot_price_leaves_only_its_own_pairs_untested(compare):
    policies = MASKS | {"own": "mask=Shoe.size"}
    result = compare(30 * [[CANVAS, AUDIO]], policies, own_bits=OWN_BITS | {"Shoe.size": 1})

    assert list(result.pairs.tie_reason) == ["", "untested", "untested"]
    assert result.summary["other_model"]["bits_removed"][2]["other"] is None


def test_a_sample_that_lacks_the_sites_on_which_two_policies_differ_is_no_test(compare, monkeypatch):
    monkeypatch.setattr(sampling, "SITES_FOR_REPRICING", 30)
    # The sample is the sites with lots below 0.5, and only the others read the canvas.
    lots = sampling.lots_of(f"s{number}.test" for number in range(60))
    calls_of_sites = [[ZONE] if lot < 0.5 else [CANVAS] for lot in lots]

    assert verdict(compare(calls_of_sites)) == ("", "untested", None)


def test_the_default_model_is_checked_with_a_population_of_other_figures(tmp_path):
    sessions = [site(f"s{number}.test", script("https://t.test/t.js", CANVAS, ZONE)) for number in range(30)]

    result = fpgauge.compare(write(tmp_path, sessions), {"canvas": f"mask={CANVAS}", "zone": f"mask={ZONE}"})

    assert verdict(result) == ("canvas", "", True)
    assert result.summary["other_model"]["model"] == "builtin-3-alt"
    assert result.summary["other_model"]["share_differing"] == 1


@pytest.fixture
def chain(compare):
    """Three masks, of which neighbours are tied while the first beats the last.

    On 30 equal sites, the added site weighs up to 11.6%. That outweighs a gap of 1 bit with a limit of 9, and one of
    0.8 with a limit of 8.2, but not one of 1.8 with a limit of 8.2.
    """
    own_bits = {CANVAS: 10, AUDIO: 9, ZONE: 8.2}
    return compare(30 * [[CANVAS, AUDIO, ZONE]], {"zone": f"mask={ZONE}", **MASKS}, own_bits)


def test_ties_are_not_made_transitive(chain):
    rows = [(row.letter, row.policy["policy"], row.beats, row.tied_with) for row in standings(chain.summary)]
    assert rows == [("A", "canvas", ["C"], ["B"]), ("B", "audio", [], ["A", "C"]), ("C", "zone", [], ["B"])]


def test_a_beaten_policy_names_the_one_that_it_loses_to(chain):
    assert [row.loses_to for row in standings(chain.summary)] == [[], [], ["A"]]


def test_the_figures_table_has_each_policys_ties(chain):
    table = bits_left_table(chain.summary)
    pd.testing.assert_series_equal(table.tied_with, pd.Series(["", "B", "A, C", "B"], name="tied_with"))


def test_the_terminal_shows_each_policys_range_and_ties(chain, capsys, tmp_path):
    show_comparison(chain, tmp_path)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "A canvas 8.20 to 17.20 C B (too few sites to tell)" in lines


def test_the_terminal_shows_no_noise_table_for_a_browser_without_noise(compare, capsys, tmp_path):
    preset = tmp_path.with_suffix(".toml")
    preset.write_text(f'title = "Plain"\n[[change]]\neffect = "constant"\nsurfaces = ["{CANVAS}"]\n')

    show_comparison(compare([[CANVAS, AUDIO, ZONE]], [f"browser={preset}"]), tmp_path)

    printed = capsys.readouterr().out
    assert "It leaves 3.00 to 8.00 bits on average." in printed
    assert "If noise" not in printed
