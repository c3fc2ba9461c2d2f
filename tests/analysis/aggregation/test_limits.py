"""The limits of a change on any site, and the intervals that rest on them."""

import random
from itertools import permutations

import pytest
from scipy import stats

import fpgauge
from fpgauge.analysis.aggregation import NO_DEFENCE, ChangeLimits
from fpgauge.analysis.pricing import Pricer
from fpgauge.blocking.policy import parse_policies, parse_policy
from support import law_cases
from support.runs import AUDIO, BITS, CANVAS, LANGUAGES, ZONE, script, site, write

MODEL = "builtin-2"
TRACKER = "https://tracker.test/t.js"
# A feature test on a canvas costs the user agent, so a mask of the canvas can remove that too.
CANVAS_ROUTES_BITS = BITS[CANVAS] + fpgauge.load_model(MODEL).variables["Navigator.userAgent"].bits
# What all the surfaces that builtin-2 prices come to.
ALL_SURFACES_BITS = 76.1


def most_extra_bits(spec, other_spec):
    policies = [NO_DEFENCE if text is None else parse_policy(text) for text in (spec, other_spec)]
    return ChangeLimits(Pricer(fpgauge.load_model(MODEL)), policies).most_extra_bits(*policies)


@pytest.mark.parametrize(
    ("spec", "other_spec", "bits"),
    [
        (None, f"mask={CANVAS}", CANVAS_ROUTES_BITS),
        (None, f"mask={AUDIO},{CANVAS}", BITS[AUDIO] + CANVAS_ROUTES_BITS),
        ("acar", f"acar+mask={AUDIO}", BITS[AUDIO]),
        (f"mask={CANVAS}", f"mask={CANVAS}+mask={AUDIO}", BITS[AUDIO]),
        (f"acar+mask={AUDIO}", "acar", 0),
        ("mask=media", f"mask={AUDIO}", 0),
        ("budget=7", "acar", 7),
    ],
)
def test_a_limit_is_the_price_of_what_only_one_policy_may_remove(spec, other_spec, bits):
    assert most_extra_bits(spec, other_spec) == pytest.approx(bits)


@pytest.mark.parametrize("spec", ["acar", "budget=9"])
def test_a_rule_or_a_budget_may_remove_all_that_a_site_can_read(spec):
    assert most_extra_bits(None, spec) >= ALL_SURFACES_BITS - 0.05


def test_two_functions_with_one_name_are_not_taken_for_one_rule():
    assert most_extra_bits(lambda _: False, lambda _: True) == most_extra_bits(None, "acar")


def test_a_change_for_some_realms_does_not_count_as_hiding_its_value(tmp_path):
    preset = tmp_path / "windows-only.toml"
    preset.write_text(f'title = "W"\n[[change]]\neffect = "constant"\nsurfaces = ["{CANVAS}"]\nrealms = ["window"]\n')
    assert most_extra_bits(f"browser={preset}", f"mask={CANVAS}") == pytest.approx(CANVAS_ROUTES_BITS)


@pytest.mark.slow
def test_no_random_site_passes_a_limit(tmp_path):
    sessions = law_cases.sessions(random.Random(0), 20)
    sessions.append(site("all.test", script(TRACKER, *law_cases.CALLS)))
    specs = ["third-party", "browser=tor", "browser=brave:none", "budget=9", "mask=fonts", "mask=gpu", "mask=screen"]
    specs += ["coarsen=window:200", "mask=Navigator.userAgent", "mask=WebGLRenderingContext.getParameter(3379)"]
    sites = fpgauge.compare(write(tmp_path, sessions), specs).sites
    bits = sites.pivot(index="site", columns="policy", values="bits_after")
    bits[NO_DEFENCE.name] = sites.groupby("site").bits_before.first()

    policies = parse_policies(specs)
    limits = ChangeLimits(Pricer(fpgauge.load_model()), policies)

    for first, second in permutations([NO_DEFENCE, *policies], 2):
        largest_gap = (bits[first.name] - bits[second.name]).max()
        assert largest_gap <= limits.most_extra_bits(first, second) + 1e-6, (first.name, second.name)


@pytest.fixture
def low_mode_run(tmp_path):
    """30 sites that read the time zone. They are a likely sample of a web in which 4% of sites lose 35 bits more."""
    return write(tmp_path / "low", [site(f"s{number}.test", script(TRACKER, ZONE)) for number in range(30)])


def test_the_intervals_of_a_comparison_allow_for_a_mode_that_the_sample_missed(low_mode_run):
    result = fpgauge.compare(low_mode_run, ["third-party", "acar"], model=MODEL)
    true_mean = -BITS[ZONE] - 0.04 * 35

    assert result.policies.mean_delta_low[0] < true_mean < result.policies.mean_delta_high[0]
    assert result.pairs.mean_low[0] < true_mean < result.pairs.mean_high[0]


def test_the_interval_of_a_difference_allows_for_a_mode_that_the_sample_missed(low_mode_run):
    delta = fpgauge.diff(low_mode_run, low_mode_run, model=MODEL).summary["delta_bits"]

    assert delta["mean_low"] < -0.04 * 35
    assert delta["mean_high"] > 0.04 * 35


def test_the_interval_of_a_mask_is_clopper_and_pearsons_times_its_price(tmp_path):
    sessions = [site(f"c{number}.test", script(TRACKER, CANVAS, LANGUAGES, AUDIO)) for number in range(6)]
    sessions += [site(f"s{number}.test") for number in range(24)]
    share = stats.binomtest(6, 30).proportion_ci()

    (policy,) = fpgauge.compare(write(tmp_path, sessions), "mask=canvas", model=MODEL).policies.itertuples()

    expected = (-share.high * BITS[CANVAS], -share.low * BITS[CANVAS])
    assert (policy.mean_delta_low, policy.mean_delta_high) == pytest.approx(expected, rel=0.08)
