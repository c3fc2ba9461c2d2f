"""Searches for the traits of slots that are known functions of a device, with the experiments that the planner picks."""

import random

import pytest

from fpgauge.crawler.tracing.differential import Outcome, find
from fpgauge.crawler.tracing.experiments import NO_CHANGES, TraitChange, traits_in
from fpgauge.crawler.tracing.planning import Question, next_changes

TRAITS = [f"trait {number}" for number in range(9)]
HIGH_DEVICE = frozenset(TraitChange(trait, 1) for trait in TRAITS)
LOW_DEVICE = frozenset(TraitChange(trait, 2) for trait in TRAITS)

# Each is a function of the variants of two traits, with how many of the two it depends on.
SLOTS = {
    "constant": (lambda first, second: "hello", 0),
    "hash": (lambda first, second: 100_000_000 + 17 * first, 1),
    "hash of two": (lambda first, second: 100_000_000 + 7 * first + second, 2),
    "packed flags": (lambda first, second: (first > 0) + 2 * (second == 2), 2),
    "high branch": (lambda first, second: first == 1, 1),
    "low branch": (lambda first, second: first == 2, 1),
    "either": (lambda first, second: first == 1 or second == 1, 2),
    "both": (lambda first, second: first == 1 and second == 1, 2),
    "a cause on each device": (lambda first, second: first == 1 or second == 2, 2),
}


def search(value_of, max_replays):
    """Yields the proven and the undecided traits after each replay."""
    outcomes = [Outcome(changes, value_of(changes)) for changes in (NO_CHANGES, HIGH_DEVICE, LOW_DEVICE, NO_CHANGES)]
    while True:
        finding = find(outcomes, HIGH_DEVICE | LOW_DEVICE)
        undecided = traits_in(finding.undecided | finding.accomplices | finding.carried_changes) - finding.proven()
        yield finding.proven(), undecided
        if not undecided or finding.is_noisy or len(outcomes) == max_replays:
            return
        changes = finding.inexplicable
        if changes is None:
            question = Question(finding, wanted=undecided, likely=frozenset(TRAITS))
            changes = next_changes([question], [outcome.changes for outcome in outcomes])
        outcomes.append(Outcome(changes, value_of(changes)))


def search_slot(name, seed):
    """The traits that a slot truly depends on, and the steps of the search for them."""
    function, trait_count = SLOTS[name]
    first, second = random.Random(seed).sample(TRAITS, 2)

    def value_of(changes):
        variants = dict(changes)
        return str(function(variants.get(first, 0), variants.get(second, 0)))

    return set([first, second][:trait_count]), list(search(value_of, max_replays=25))


@pytest.mark.parametrize("name", SLOTS)
def test_a_search_ends_with_exactly_the_true_traits(name):
    for seed in range(10):
        truth, steps = search_slot(name, seed)
        assert steps[-1] == (truth, set())


@pytest.mark.parametrize("name", SLOTS)
def test_a_search_that_is_cut_short_neither_invents_nor_loses_a_trait(name):
    for seed in range(10):
        truth, steps = search_slot(name, seed)
        for proven, undecided in steps:
            assert proven <= truth <= proven | undecided


def test_a_hash_of_one_trait_in_nine_takes_at_most_eight_replays():
    # Four replays come first, and four halvings of nine traits leave one.
    assert max(len(search_slot("hash", seed)[1]) + 3 for seed in range(10)) <= 8


@pytest.mark.parametrize(("chance", "max_false_share"), [(0.1, 0.03), (0.5, 0.15)])
def test_a_race_is_seldom_taken_for_a_trait(chance, max_false_share):
    rng = random.Random(0)
    searches = [list(search(lambda changes: str(rng.random() < chance), max_replays=16)) for _ in range(200)]
    false_count = sum(bool(steps[-1][0]) for steps in searches)
    assert false_count / len(searches) <= max_false_share


def test_a_huge_word_takes_no_quadratic_time_and_many_replays_overflow_nothing():
    outcomes = [Outcome(NO_CHANGES, "a" * 1_000_000)]
    for number in range(200):
        changes = frozenset(TraitChange(trait, 1) for bit, trait in enumerate(TRAITS) if (number + 1) >> bit & 1)
        outcomes.append(Outcome(changes, str(number)))
    assert find(outcomes, HIGH_DEVICE).proven() == set(TRAITS[:8])


def test_a_slot_that_differs_in_every_replay_leaves_all_traits_undecided():
    numbers = iter(range(1000, 2000))
    assert list(search(lambda changes: str(next(numbers)), max_replays=16)) == [(set(), set(TRAITS))]
