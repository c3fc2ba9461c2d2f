"""Prices for a population whose browsers map some of their numbers, such as the screen's width."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fpgauge.analysis.model import Coarsener
from fpgauge.analysis.pricing import Pricer, SurfaceIndex, SurfaceSets, TableStore
from fpgauge.blocking.changes import Change
from fpgauge.common.arrays import Flags, Floats, Ints, distinct_rows

# Each combination of maps that some site needs has a pricer of its own, of a few megabytes.
_MAX_CACHED_PRICERS = 256


@dataclass(frozen=True)
class VariableMap:
    """A mapping of the numbers of one of the model's variables."""

    variable: int
    change: Change
    """The first change that makes it."""
    change_numbers: set[int]
    """The positions, among all the changes of the policy, of those of one defence that report the same numbers."""


@dataclass(frozen=True)
class _InTurn:
    """Several changes applied to a number, one after another."""

    changes: tuple[Change, ...]

    def __call__(self, value: float) -> float:
        for change in self.changes:
            value = change.reported(value)
        return value


class MappedPricers:
    """Prices sets with any combination of a policy's maps in force.

    Args:
        pricer: The pricer of the true values.
        maps: The maps, in the order in which several on one variable are applied.
    """

    def __init__(self, pricer: Pricer, maps: Sequence[VariableMap]) -> None:
        self._pricer = pricer
        self._maps = maps
        self._coarsener = Coarsener(pricer.model)
        self._tables = TableStore()
        self._cached_index = lru_cache(_MAX_CACHED_PRICERS)(self._index)

    def bits(self, sets: SurfaceSets, in_force: Flags) -> Floats:
        """Returns the upper bound of each set. `in_force`, of shape (sets, maps), says which maps hold for each."""
        bits = np.zeros(len(sets))
        examples, combination_of_set = distinct_rows(in_force)
        for combination, example in enumerate(examples):
            rows = np.flatnonzero(combination_of_set == combination)
            pricer = self._cached_index(tuple(in_force[example].tolist())).pricer
            bits[rows] = pricer.bits(sets[rows])
        return bits

    def bits_low(
        self, surfaces: SurfaceIndex, sites: Ints, surface_of_read: Ints, in_force: Flags, bits: Floats
    ) -> Floats:
        """Returns the lower bound of each site.

        Args:
            surfaces: The index that numbers `surface_of_read`.
            sites: Shape (reads,): each read's site.
            surface_of_read: Shape (reads,).
            in_force: Shape (sites, maps): which maps hold for each site.
            bits: Shape (sites,): the upper bounds.
        """
        bits_low = np.zeros(len(bits))
        examples, combination_of_site = distinct_rows(in_force)
        for combination, example in enumerate(examples):
            index = self._cached_index(tuple(in_force[example].tolist()))
            # Each index numbers surfaces in its own way.
            rows = np.flatnonzero(combination_of_site[sites] == combination)
            distinct_surfaces, position_of_read = np.unique(surface_of_read[rows], return_inverse=True)
            numbers = np.array([index.number(surfaces.names[surface]) for surface in distinct_surfaces], np.intp)

            has_combination = combination_of_site == combination
            index_among_those = np.cumsum(has_combination) - 1
            groups = index_among_those[sites[rows]]
            bits_low[has_combination] = index.bits_low(groups, numbers[position_of_read], bits[has_combination])
        return bits_low

    def _index(self, in_force: tuple[bool, ...]) -> SurfaceIndex:
        """An index of surfaces whose pricer has these maps in force. Its variables have the same numbers."""
        changes_of_variable: dict[str, tuple[Change, ...]] = {}
        for variable_map, holds in zip(self._maps, in_force, strict=True):
            if holds:
                name = self._pricer.names[variable_map.variable]
                changes_of_variable[name] = (*changes_of_variable.get(name, ()), variable_map.change)
        if not changes_of_variable:
            return SurfaceIndex(self._pricer)
        number_maps = {name: _InTurn(changes) for name, changes in changes_of_variable.items()}
        return SurfaceIndex(Pricer(self._coarsener.coarsened(number_maps), tables=self._tables))
