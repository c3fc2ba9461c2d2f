"""Algorithm 1 of the paper, which chooses phase 3's lists, and the quadratic knapsack problem inside it.

A pair's *need* is the number of clients that must report both of its surfaces. A subset of surfaces *fits* if the sum
of their entropies is within the *budget*. Its *value*, s(L) in the paper, is the sum of the needs of its pairs.

In this module `needs` has shape (surfaces, surfaces) and is symmetric, `bits` has shape (surfaces,), and a subset
called `chosen` is a mask of shape (surfaces,).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpgauge.common.arrays import Flags, Floats, Ints

_SEEDS_PER_RANKING = 12
_ROUNDING_SLACK_BITS = 1e-9
_BITS_AGAINST_DIVISION_BY_ZERO = 1e-6


class PlannedSubset(NamedTuple):
    members: Ints
    """The indexes of its surfaces."""
    clients: int
    """The largest need among the pairs that it is the first to hold."""


class SubsetPlan(NamedTuple):
    subsets: list[PlannedSubset]
    unfit_pairs: list[tuple[int, int]]
    """The pairs that have a need, but exceed the budget by themselves."""


def assign_subsets(needs: Floats, bits: Floats, budget: float, max_size: int) -> SubsetPlan:
    """Algorithm 1: takes the most valuable subset that fits, marks its pairs as served, and repeats until all are.

    Args:
        needs: Each pair's need. The diagonal is ignored.
        bits: Each surface's entropy.
        budget: The most bits in one subset.
        max_size: The most surfaces in one subset.
    """
    unmet_needs = needs.astype(float)
    np.fill_diagonal(unmet_needs, 0)
    is_unfit = (_bits_of_pairs(bits) > budget + _ROUNDING_SLACK_BITS) & (unmet_needs > 0)
    unmet_needs[is_unfit] = 0

    subsets = []
    while unmet_needs.any():
        members = best_subset(unmet_needs, bits, budget, max_size)
        its_pairs = np.ix_(members, members)
        subsets.append(PlannedSubset(members, clients=int(unmet_needs[its_pairs].max())))
        unmet_needs[its_pairs] = 0

    unfit_pairs = [(int(first), int(second)) for first, second in np.argwhere(np.triu(is_unfit))]
    return SubsetPlan(subsets, unfit_pairs)


def best_subset(needs: Floats, bits: Floats, budget: float, max_size: int) -> Ints:
    """Finds a subset that fits and has a high value, though not always the highest.

    It starts from several promising pairs, grows each by local search, and keeps the best result.

    Args:
        needs: Each pair's need, with 0 on the diagonal. Some pair with a need must fit.
        bits: Each surface's entropy.
        budget: The most bits in the subset.
        max_size: The most surfaces in the subset.

    Returns:
        The indexes of the subset's surfaces, in ascending order.
    """
    knapsack = _Knapsack(needs, bits, budget, max_size)
    fitting_needs = np.where(_bits_of_pairs(bits) <= budget + _ROUNDING_SLACK_BITS, needs, 0)
    # Surfaces are ranked in two ways: by their gain for each bit, and by their gain alone.
    costs_by_ranking = [bits + _BITS_AGAINST_DIVISION_BY_ZERO, np.ones(len(bits))]

    best = np.zeros(len(bits), bool)
    best_value = 0.0
    for seed in _promising_surfaces(fitting_needs, costs_by_ranking):
        for costs in costs_by_ranking:
            partner = (fitting_needs[seed] / costs).argmax()
            starting_pair = np.zeros(len(bits), bool)
            starting_pair[[seed, partner]] = True
            chosen = knapsack.local_search(starting_pair, costs)
            value = needs[np.ix_(chosen, chosen)].sum()
            if value > best_value:
                best = chosen
                best_value = value

    # A member that serves no pair would only tell more about the client.
    serves_a_pair = needs[best].any(axis=0)
    return np.flatnonzero(best & serves_a_pair)


def _bits_of_pairs(bits: Floats) -> Floats:
    """The sum of each two surfaces' entropies. Shape (surfaces, surfaces)."""
    return bits[:, None] + bits[None, :]


def _promising_surfaces(fitting_needs: Floats, costs_by_ranking: list[Floats]) -> list[int]:
    """The surfaces to start from: those whose pairs have the most need, in either ranking."""
    total_need = fitting_needs.sum(axis=1)
    seeds: set[int] = set()
    for costs in costs_by_ranking:
        best_first = np.argsort(-total_need / costs, kind="stable")
        seeds.update(best_first[:_SEEDS_PER_RANKING].tolist())
    return [seed for seed in sorted(seeds) if total_need[seed]]


@dataclass(frozen=True)
class _Knapsack:
    """One problem, with the arguments of `best_subset`. A surface's *gain* is the value that adding it would add."""

    needs: Floats
    bits: Floats
    budget: float
    max_size: int

    def local_search(self, start: Flags, costs: Floats) -> Flags:
        """Fills the subset and swaps a member, in turn, until no swap raises its value."""
        chosen = self._filled(start, costs)
        while (swapped := self._best_swap(chosen)) is not None:
            chosen = self._filled(swapped, costs)
        return chosen

    def _filled(self, start: Flags, costs: Floats) -> Flags:
        """Adds the surface with the most gain for its cost, for as long as one with a gain fits."""
        chosen = start.copy()
        gains = self.needs[chosen].sum(axis=0)
        bits_left = self.budget - self.bits[chosen].sum()
        for _ in range(self.max_size - np.count_nonzero(chosen)):
            can_be_added = ~chosen & (self.bits <= bits_left + _ROUNDING_SLACK_BITS)
            scores = np.where(can_be_added, gains / costs, 0)
            added = scores.argmax()
            if scores[added] <= 0:
                break
            chosen[added] = True
            gains = gains + self.needs[added]
            bits_left -= self.bits[added]
        return chosen

    def _best_swap(self, chosen: Flags) -> Flags | None:
        """The subset after the best swap of a member for another surface, or None if no swap raises its value."""
        members = np.flatnonzero(chosen)
        gains = self.needs[chosen].sum(axis=0)
        bits_left = self.budget - self.bits[chosen].sum()

        # These have shape (members, surfaces), for the row's member leaving and the column's surface entering.
        # The newcomer brings its gain, less its pair with the leaving member, whose own pairs are lost too.
        value_change = gains[None, :] - self.needs[members] - gains[members, None]
        bits_change = self.bits[None, :] - self.bits[members, None]
        is_allowed = (bits_change <= bits_left + _ROUNDING_SLACK_BITS) & ~chosen
        allowed_change = np.where(is_allowed, value_change, 0)

        leaving_row, entering = np.unravel_index(allowed_change.argmax(), allowed_change.shape)
        if allowed_change[leaving_row, entering] <= 0:
            return None
        swapped = chosen.copy()
        swapped[members[leaving_row]] = False
        swapped[entering] = True
        return swapped
