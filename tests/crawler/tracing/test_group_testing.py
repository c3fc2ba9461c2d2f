"""The search for the traits that a field depends on, against simulated fields."""

import random

import numpy as np
import pytest

from fpgauge.crawler.tracing.group_testing import find, next_group

NO_TRAITS = frozenset()
# The baseline, and the replay that changes every trait.
INITIAL_REPLAYS = 2


def field_value(kind, changed, carried):
    """A `hash` differs for each combination of its changed traits. A `branch` shows only whether any has changed."""
    if kind == "hash":
        return changed & carried
    return bool(changed & carried)


def search(kind, traits, carried, max_replays):
    """Searches one field that depends on the traits `carried`. Returns the finding and the number of replays."""
    groups = [NO_TRAITS, frozenset(traits)]
    rng = np.random.default_rng(0)
    while True:
        results = [(group, field_value(kind, group, carried)) for group in groups]
        finding = find(results, opaque=kind == "hash")
        if not finding.undecided or len(groups) >= max_replays:
            break
        group = next_group([(finding, NO_TRAITS)], groups, rng)
        if not group:
            break
        groups.append(group)
    return finding, len(groups)


def made_up_traits(count):
    return [f"t{number}" for number in range(count)]


@pytest.mark.parametrize("kind", ["hash", "branch"])
@pytest.mark.parametrize("seed", range(15))
def test_a_search_that_is_stopped_anywhere_has_lost_no_trait_and_accused_none(kind, seed):
    rng = random.Random(seed)
    traits = made_up_traits(rng.randint(2, 20))
    carried_count = rng.randint(1, min(5, len(traits)))
    carried = frozenset(rng.sample(traits, carried_count))

    finding, _ = search(kind, traits, carried, max_replays=rng.randint(2, 14))

    assert finding.carried <= carried
    assert carried <= finding.carried | finding.undecided


@pytest.mark.parametrize("trait", made_up_traits(32)[::7])
def test_one_trait_of_32_takes_about_five_replays(trait):
    finding, replay_count = search("hash", made_up_traits(32), frozenset([trait]), max_replays=40)
    assert finding.carried == {trait}
    assert finding.undecided == set()
    assert replay_count - INITIAL_REPLAYS <= 7


def test_two_traits_that_act_only_together_are_not_cleared():
    only_a = frozenset({"a"})
    only_b = frozenset({"b"})
    both = only_a | only_b
    finding = find([(NO_TRAITS, 0), (both, 1), (only_a, 0), (only_b, 0)])
    assert finding.carried | finding.undecided == both
