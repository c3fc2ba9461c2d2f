"""Which traits a slot depends on, from its values in replays that each changed several traits.

One replay serves as the *reference*, usually the baseline. A replay that gives the reference's value *clears* each
change that it made. Any other replay has had an *effect*. If only one of its changes is not cleared, and the other
replays agree too well for chance, the slot *carries* that trait.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import comb, factorial, perm, prod
from typing import NamedTuple

from .experiments import NO_CHANGES, Changes, changes_of, traits_in
from .traits import NO_TRAITS, Traits

_WORD_WITH_DIGIT = re.compile(r"(?<![A-Za-z])[A-Za-z]*\d[A-Za-z0-9.]*")
# A long word with a letter and a digit in it, or a longer number.
_HASH = re.compile(r"\b(?=\w*\d)(?=\w*[A-Za-z])\w{5,}|(?<![\d.])\d{8,}")
_MIN_ODDS = 50
# A race would hardly happen to imitate one of the few traits that the site is known to send.
_MIN_ODDS_IF_SENT_ELSEWHERE = 5


class Outcome(NamedTuple):
    """A slot's value in one replay."""

    changes: Changes
    """Those for which the page really got another value."""
    value: str


@dataclass(frozen=True)
class Finding:
    """What some replays say about one slot."""

    reference: Changes = NO_CHANGES
    """What the reference changed."""
    carried_changes: Changes = NO_CHANGES
    """The changes that the replays have singled out."""
    odds: int = 0
    """How much likelier the slot's values are as the work of those than as the work of a race between scripts."""
    undecided: Changes = NO_CHANGES
    """The changes that are not cleared, other than those of the carried traits."""
    accomplices: Changes = NO_CHANGES
    """Cleared changes that may still act together with another, as in `isMobile && isDark`."""
    causes: tuple[Changes, ...] = ()
    """For each effect that `carried` doesn't account for, the undecided changes that may have caused it."""
    is_noisy: bool = False
    """Whether the slot changes by itself, so that more replays would not help."""
    inexplicable: Changes | None = None
    """The changes of a replay that had an effect though all of them are cleared. It is worth repeating."""

    @property
    def carried(self) -> Traits:
        return traits_in(self.carried_changes)

    def proven(self, sent_elsewhere: Traits = NO_TRAITS) -> Traits:
        """The carried traits, once the replays are enough to tell them from chance."""
        min_odds = _MIN_ODDS_IF_SENT_ELSEWHERE if self.carried <= sent_elsewhere else _MIN_ODDS
        return self.carried if self.odds >= min_odds else NO_TRAITS

    @cached_property
    def sole_causes(self) -> Changes:
        """The changes whose trait alone could account for all of `causes`."""
        if not self.causes:
            return NO_CHANGES
        in_every_cause = frozenset.intersection(*map(traits_in, self.causes))
        return changes_of(NO_CHANGES.union(*self.causes), in_every_cause)


def looks_like_hash(value: str) -> bool:
    return bool(_HASH.search(value))


def is_opaque(outcomes: Sequence[Outcome]) -> bool:
    """Whether a slot holds a hash, a measurement or packed flags: any number that each of its traits can change.

    `9f3a`, `c07e` and `51bd` are such values, and so are 12, 168 and 3. `slow` and `fast`, or any two values, may be
    the outcomes of a branch.
    """
    numbers = {tuple(_WORD_WITH_DIGIT.findall(outcome.value)) for outcome in outcomes}
    return len(numbers) > 2


def find(outcomes: Sequence[Outcome], suspects: Changes) -> Finding:
    """Which traits a slot depends on.

    Args:
        outcomes: The replays that had the slot, the reference first.
        suspects: Every change of the traits that could have reached it.
    """
    reference = outcomes[0].changes
    finding = _find_against(reference, outcomes, suspects, is_opaque(outcomes))
    if finding.inexplicable is not None:
        finding = _find_against(reference, outcomes, suspects, opaque=False)
    odd_changes = finding.inexplicable
    if odd_changes is None or sum(outcome.changes == odd_changes for outcome in outcomes) == 1:
        return finding

    # A repeat has shown that it was no fluke, so it takes several traits together. Taking any one of them back undoes
    # the effect, and the search starts again from that replay.
    from_odd = _find_against(odd_changes, outcomes, suspects, opaque=False)
    if from_odd.inexplicable is None and not from_odd.is_noisy:
        return from_odd
    return Finding(reference, undecided=finding.undecided, is_noisy=True)


def _find_against(reference: Changes, outcomes: Sequence[Outcome], suspects: Changes, opaque: bool) -> Finding:
    """Compares each replay with the reference."""
    usual_values = _usual_values(reference, outcomes)
    effects = [outcome.changes ^ reference for outcome in outcomes if outcome.value not in usual_values]
    cleared = NO_CHANGES.union(*(outcome.changes ^ reference for outcome in outcomes if outcome.value in usual_values))
    if opaque:
        cleared |= _cleared_by_equal_pairs(outcomes)
        if all(looks_like_hash(outcome.value) for outcome in outcomes):
            # A hash that ignores one value of a trait ignores the trait. Flags that are packed in a number don't.
            cleared = changes_of(suspects, traits_in(cleared))

    # A trait that is cleared with one of its values stays a suspect only where the other may have had an effect.
    untested = changes_of(suspects, traits_in(suspects) - traits_in(cleared))
    candidates = untested | (suspects & NO_CHANGES.union(*effects) - cleared)
    if not effects:
        return Finding(reference, undecided=candidates)

    # Two replays with different values differ in at least one trait that the slot carries.
    differences = [a.changes ^ b.changes for a, b in combinations(outcomes, 2) if a.value != b.value]
    if NO_CHANGES in differences:
        return Finding(reference, undecided=candidates, is_noisy=True)
    without_cause = [effect for effect in effects if effect.isdisjoint(candidates)]
    if without_cause:
        undecided = candidates | (suspects & NO_CHANGES.union(*without_cause))
        most_tried = max(without_cause, key=without_cause.count)
        return Finding(reference, undecided=undecided, inexplicable=most_tried ^ reference)
    if opaque and any(difference.isdisjoint(candidates) for difference in differences):
        return _find_against(reference, outcomes, suspects, opaque=False)

    # In a branch, traits may act together, so only the reference is compared with.
    sole_suspects = _sole_suspects(differences if opaque else effects, candidates)
    # One effect alone may be a fluke, and clearing all other traits would pin it on the last.
    carried = frozenset(trait for trait in sole_suspects if sum(trait in traits_in(effect) for effect in effects) > 1)
    explains_all = all(traits_in(effect & candidates) & carried for effect in effects)
    if not (opaque or explains_all):
        carried = NO_TRAITS
    odds = _odds_against_race(outcomes, suspects, len(carried))

    carried_changes = changes_of(candidates, carried)
    causes = dict.fromkeys(effect & candidates for effect in effects if effect.isdisjoint(carried_changes))
    accomplices = NO_CHANGES if opaque else frozenset.intersection(*effects) & suspects & cleared
    return Finding(reference, carried_changes, odds, candidates - carried_changes, accomplices, tuple(causes))


def _usual_values(reference: Changes, outcomes: Sequence[Outcome]) -> set[str]:
    """The reference's values, and each that came by chance: in place of one of those, when a replay was repeated."""
    reference_values = {outcome.value for outcome in outcomes if outcome.changes == reference}
    without_effect = {outcome.changes for outcome in outcomes if outcome.value in reference_values}
    return {outcome.value for outcome in outcomes if outcome.changes in without_effect}


def _cleared_by_equal_pairs(outcomes: Sequence[Outcome]) -> Changes:
    """The changes that only one of two replays made, where both gave the same value."""
    cleared = NO_CHANGES
    for first, second in combinations(outcomes, 2):
        if first.value == second.value:
            # Two other values of a trait may well give the same answer, as in `maxTouchPoints > 0`.
            in_both = traits_in(first.changes) & traits_in(second.changes)
            differing = first.changes ^ second.changes
            cleared |= differing - changes_of(differing, in_both)
    return cleared


def _sole_suspects(differences: Sequence[Changes], candidates: Changes) -> Traits:
    """The traits that are the only candidate in some difference between replays."""
    suspects_by_difference = (traits_in(difference & candidates) for difference in differences)
    return NO_TRAITS.union(*(suspects for suspects in suspects_by_difference if len(suspects) == 1))


def _odds_against_race(outcomes: Sequence[Outcome], suspects: Changes, carried_count: int) -> int:
    """The Bayes factor of "some traits decide a slot's value" against "each replay draws its value at random".

    A search that tries enough sets of traits finds one that fits any values. So the first hypothesis is charged for
    each choice of a change, and the second for the shares of the values and for their order.
    """
    value_counts = Counter(outcome.value for outcome in outcomes)
    order_count = factorial(len(outcomes)) // prod(map(factorial, value_counts.values()))
    share_count = comb(len(outcomes) + len(value_counts) - 1, len(value_counts) - 1)
    return order_count * share_count // perm(len(suspects), carried_count)
