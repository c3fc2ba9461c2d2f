"""The laws of docs/method.md that hold for any run and model, on seeded random sites.

The search behind some of them is not exhaustive. benchmarks/law_failures.py counts how often they fail on many more.
"""

import random

import pandas as pd
import pytest

import fpgauge
from support import law_cases, random_cases
from support.runs import write

pytestmark = pytest.mark.slow

TOLERANCE = 1e-7
SITE_COUNT = 40


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("laws")


@pytest.fixture(scope="module")
def sessions():
    return law_cases.sessions(random.Random(0), SITE_COUNT)


@pytest.fixture(scope="module")
def run(folder, sessions):
    return write(folder / "run", sessions)


@pytest.fixture(scope="module")
def sites(folder, run):
    """The table of sites under every policy of the ordered pairs."""
    pairs = [pair for law_pairs in law_cases.ordered_pairs(folder).values() for pair in law_pairs]
    policies = dict.fromkeys(policy for pair in pairs for policy in pair)
    # One at a time, since no check of their order is needed here.
    return pd.concat([fpgauge.compare(run, policy).sites for policy in policies], ignore_index=True)


def bits_after(sites, policy):
    return sites[sites.policy == policy].set_index("site").bits_after


def assert_ranges_are_nested(sites):
    assert (sites.bits_low <= sites.bits_before + TOLERANCE).all()
    assert (sites.bits_low_after <= sites.bits_after + TOLERANCE).all()
    assert (sites.bits_after <= sites.bits_before + TOLERANCE).all()
    assert (sites.bits_low_after <= sites.bits_low + TOLERANCE).all()
    switched = sites.bits_after_switched.fillna(sites.bits_after)
    assert (sites.bits_after <= switched).all()
    assert (switched <= sites.bits_before + TOLERANCE).all()


def test_a_lower_bound_is_below_its_upper_bound_and_neither_rises(sites):
    assert_ranges_are_nested(sites)


@pytest.mark.parametrize("seed", range(3))
def test_the_same_holds_under_random_models(seed, tmp_path):
    rng = random.Random(seed)
    model = random_cases.model(rng)
    run = write(tmp_path, random_cases.sessions(rng, 20, with_breakpoints=True))
    policies = ["third-party", "mask=user_agent", "browser=tor", "browser=firefox:none+acar", "budget=6"]
    assert_ranges_are_nested(fpgauge.compare(run, policies, model=model, cascade=True).sites)


@pytest.mark.parametrize(
    "law",
    [
        "A+B leaves no more than A or B",
        "constant leaves no more than mapped",
        "mapped leaves no more than left",
        "a longer list leaves no more",
    ],
)
def test_the_stronger_policy_leaves_no_site_more_bits(law, folder, sites):
    for stronger, weaker in law_cases.ordered_pairs(folder)[law]:
        excess = bits_after(sites, stronger) - bits_after(sites, weaker)
        assert excess.max() <= TOLERANCE, (stronger, weaker, excess.idxmax())


def test_a_combination_leaves_switching_trackers_no_more_than_its_parts(folder, sites):
    # A policy that only blocks has no column of its own for this.
    sites = sites.assign(bits_after=sites.bits_after_switched.fillna(sites.bits_after))
    for whole, part in law_cases.ordered_pairs(folder)["A+B leaves no more than A or B"]:
        excess = bits_after(sites, whole) - bits_after(sites, part)
        assert excess.max() <= TOLERANCE, (whole, part, excess.idxmax())


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("coarsen=cores:6", "coarsen=cores:3"),
        ("coarsen=cores:6", "browser=firefox-strict:none"),
        ("browser=tor", "budget=7"),
        ("mask=Window.innerWidth", "mask=Window.innerHeight+third-party"),
    ],
)
def test_the_order_of_a_policys_terms_does_not_matter(first, second, run):
    sites = fpgauge.compare(run, [f"{first}+{second}", f"{second}+{first}"]).sites
    assert list(bits_after(sites, f"{first}+{second}")) == list(bits_after(sites, f"{second}+{first}"))


def test_no_site_learns_more_than_its_budget(run):
    sites = fpgauge.compare(run, ["budget=9", "browser=firefox:none+budget=9"]).sites
    assert sites.bits_after.max() <= 9
    assert sites.bits_after.max() > 8


def test_a_sites_figures_do_not_depend_on_the_other_sites_or_policies(sites, sessions, tmp_path):
    shuffled = random.Random(1).sample(sessions, len(sessions))
    policy = "browser=firefox:none+mask=Screen.width"

    alone = fpgauge.compare(write(tmp_path, shuffled, part_size=7), policy).sites

    columns = ["bits_before", "bits_low", "bits_after", "bits_low_after"]
    expected = sites[sites.policy == policy].set_index("site")[columns].sort_index()
    assert alone.set_index("site")[columns].sort_index().equals(expected)
