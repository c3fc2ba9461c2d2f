"""The lower bound, `bits_low`: the most that any part of a set was seen to tell in one source.

A set tells at least as much as each of its parts. The parts with a known entropy are: one variable, the font probes,
the fixed breakpoints of one table, the variables of one table, and a pair that the same clients reported.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from fpgauge.common.arrays import Flags, Floats, distinct_rows

from .joints import JointTable
from .pricer import BITS_DECIMALS, Pricer
from .sets import SurfaceSets


class _PairEntropy(NamedTuple):
    """Two variables, by number, and their joint entropy."""

    first: int
    second: int
    bits: float


class LowerBound:
    """Finds lower bounds with the model of one `Pricer`."""

    def __init__(self, pricer: Pricer) -> None:
        self._pricer = pricer
        self._pairs = _pairs_without_table(pricer)
        tables = [JointTable(table, pricer.position) for table in pricer.model.tables]
        self._table_bounds = [_TableLowerBound(table, pricer) for table in tables if len(table.variables) > 1]

    def bits(self, sets: SurfaceSets) -> Floats:
        """The lower bound of each set.

        Args:
            sets: Sets that hold only exact reads (see `Matcher.is_exact`), and only fonts that the model knows.

        Returns:
            Shape (sets,), in bits.
        """
        members = sets.members
        largest_member_bits = (members * self._pricer.entropies).max(axis=1)
        bits_low = np.maximum(largest_member_bits, sets.font_bits)

        breakpoint_prices = self._pricer.breakpoint_pricer.price(sets)
        rows = breakpoint_prices.rows
        bits_low[rows] = np.maximum(bits_low[rows], breakpoint_prices.bits_low)

        for table_bound in self._table_bounds:
            bits_low = np.maximum(bits_low, table_bound.bits(members))

        is_read_by_any_set = np.asarray(members.any(axis=0))
        for pair in self._pairs:
            if is_read_by_any_set[pair.first] and is_read_by_any_set[pair.second]:
                reads_both = members[:, pair.first] & members[:, pair.second]
                bits_low[reads_both] = np.maximum(bits_low[reads_both], pair.bits)
        return np.asarray(bits_low.round(BITS_DECIMALS))


class _TableLowerBound:
    """The lower bound that one table gives: the joint entropy of the subset of its columns that a set reads."""

    def __init__(self, table: JointTable, pricer: Pricer) -> None:
        self._table = table
        self._pricer = pricer
        self._bits_of_subset: dict[bytes, float] = {}
        """The results so far, by the bytes of a mask over the table's columns."""

    def bits(self, members: Flags) -> Floats:
        """Shape (sets,): the bound for each row of `members`, which has shape (sets, variables)."""
        subsets = members[:, self._table.variables]
        examples, group_of_set = distinct_rows(subsets)
        distinct_subsets = subsets[examples]
        keys = [subset.tobytes() for subset in distinct_subsets]

        new_groups = [group for group, key in enumerate(keys) if key not in self._bits_of_subset]
        if new_groups:
            new_bits = self._subset_bits(distinct_subsets[new_groups])
            for group, bits in zip(new_groups, new_bits.tolist(), strict=True):
                self._bits_of_subset[keys[group]] = bits

        bits_of_group = np.array([self._bits_of_subset[key] for key in keys])
        return bits_of_group[group_of_set]

    def _subset_bits(self, subsets: Flags) -> Floats:
        """The joint entropy of each subset of the table's columns, capped at the model's upper bound for it."""
        members = np.zeros((len(subsets), len(self._pricer.names)), bool)
        members[:, self._table.variables] = subsets
        observed_bits = self._table.entropies(members).bits
        # This table's population may be more varied than the one that gave the model its figures for these surfaces.
        upper_bounds = self._pricer.bits(SurfaceSets.of(members))
        return np.minimum(observed_bits, upper_bounds)


def _pairs_without_table(pricer: Pricer) -> list[_PairEntropy]:
    """The pairs that no table holds, but whose joint entropy is H(X) + H(Y) − I(X; Y) on one sample of clients."""
    model = pricer.model
    pairs_in_tables: set[frozenset[str]] = set()
    for table in model.tables:
        pairs_in_tables.update(map(frozenset, combinations(table.columns, 2)))

    pair_entropies = []
    for pair in model.estimates:
        first = model.variables[pair.a]
        second = model.variables[pair.b]
        all_clients_reported_both = first.n == second.n == pair.n
        if all_clients_reported_both and frozenset((pair.a, pair.b)) not in pairs_in_tables:
            joint_bits = first.bits + second.bits - pair.plug_in
            pair_entropies.append(_PairEntropy(pricer.position[pair.a], pricer.position[pair.b], joint_bits))
    return pair_entropies
