"""What the breakpoints of media queries, such as `min-width: 768px`, are worth. See "Thresholds" in docs/method.md.

- A *dimension* is a numeric variable that a breakpoint tests, such as the viewport's width. A breakpoint on an aspect
  ratio has two.
- A *fixed* breakpoint is the same on every device. Fixed breakpoints together cost the entropy of the cells into which
  they cut the population.
- Any other breakpoint may be a step of a search, which takes another path on another device. It costs one bit, the
  most that a yes or no can tell. A dimension with at least as many such steps as it has bits is *searched*, and counts
  as read in full.
- A dimension's *neighbours* are the variables that share a table with it. Knowing one makes breakpoints cheaper: the
  platform nearly tells whether the viewport is a phone's.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from fpgauge.analysis.model import Model
from fpgauge.common.arrays import Flags, Floats, Ints, distinct_rows, factorize
from fpgauge.instrumentation import DIMENSIONS, Breakpoint

from .cells import CutAxis
from .matching import Matcher
from .sets import SurfaceSets
from .table_store import TableStore

DimensionNames = tuple[str, ...]
"""A breakpoint's one or two dimensions, by their names in the catalogue."""
CutsByDimensions = dict[DimensionNames, set[float]]
"""The values at which some breakpoints cut each dimension, or ratio of two."""

_MAX_NEIGHBOURS = 8
_MAX_CACHED_PRICES = 1 << 15


@dataclass(frozen=True)
class BreakpointPrices:
    """What breakpoints add to each of the sets that have any. Every array has one row for each such set."""

    rows: Ints
    """The set's row in the `SurfaceSets` that was priced."""
    bits: Floats
    """What the breakpoints add to the set's members and its searched dimensions."""
    bits_low: Floats
    """The most that the fixed breakpoints of any one table tell by themselves."""
    tested: Flags
    """Shape (rows, variables): the dimensions that any of the set's breakpoints tests."""
    searched: Flags
    """Shape (rows, variables): the dimensions that count as read in full. Their entropy is not in `bits`."""


class _SetPrice(NamedTuple):
    """One row of `BreakpointPrices`, with the searched dimensions as variable numbers."""

    bits: float
    bits_low: float
    searched: frozenset[int]


class _SplitBreakpoints(NamedTuple):
    """A set's breakpoints, divided by how they are priced."""

    cuts_by_table: dict[int, CutsByDimensions]
    """The fixed breakpoints, by the number of the model's table that prices them."""
    one_bit_counts: Counter[DimensionNames]
    """How many breakpoints cost a bit each: those that are not fixed, and those that no table can price."""


class BreakpointPricer:
    """Prices breakpoints with one model. The other arguments are those of its `Pricer`."""

    def __init__(
        self, model: Model, matcher: Matcher, entropies: Floats, information: Floats, tables: TableStore
    ) -> None:
        self._model = model
        self._entropies = entropies
        self._information = information
        self._names = list(model.variables)
        self._cell_tables = [tables.cell_table(table) for table in model.tables]

        self._variable_of_dimension = _dimension_variables(matcher)
        dimensions = list(self._variable_of_dimension.values())
        self._neighbours = {dimension: self._best_neighbours(dimension) for dimension in dimensions}
        # Only these variables can change a price. Their order breaks ties in `_best_given`.
        relevant = dimensions.copy()
        for neighbours in self._neighbours.values():
            relevant += neighbours.tolist()
        self._relevant_variables = list(dict.fromkeys(relevant))

        self._cached_tested_variables = lru_cache(_MAX_CACHED_PRICES)(self._tested_variables)
        self._cached_set_price = lru_cache(_MAX_CACHED_PRICES)(self._set_price)
        self._cached_best_given = lru_cache(_MAX_CACHED_PRICES)(self._best_given)
        self._cached_best_table = cache(self._best_table)

    def price(self, sets: SurfaceSets) -> BreakpointPrices:
        """Prices the breakpoints of each set that has any, given the variables that the set reads in full."""
        rows = np.flatnonzero(sets.breakpoints)
        breakpoints = sets.breakpoints[rows]
        breakpoint_codes, distinct_breakpoints = factorize(breakpoints)
        tested_variables = list(map(self._cached_tested_variables, distinct_breakpoints))
        tested = self._as_flags(tested_variables)[breakpoint_codes]
        known = self._relevant_members(sets.members[rows], tested)

        # Sets with the same breakpoints and the same relevant members have the same price.
        examples, group_of_row = distinct_rows(known, breakpoint_codes)
        prices = []
        for example in examples:
            known_variables = frozenset(np.flatnonzero(known[example]).tolist())
            prices.append(self._cached_set_price(breakpoints[example], known_variables))

        bits = np.array([price.bits for price in prices])
        bits_low = np.array([price.bits_low for price in prices])
        searched = self._as_flags([price.searched for price in prices])
        return BreakpointPrices(rows, bits[group_of_row], bits_low[group_of_row], tested, searched[group_of_row])

    def _relevant_members(self, members: Flags, tested: Flags) -> Flags:
        """Keeps of each set's members only the tested dimensions, and the best neighbour that it reads of each.

        Both arguments and the result have shape (sets, variables).
        """
        relevant = members & tested
        for dimension, neighbours in self._neighbours.items():
            rows = np.flatnonzero(tested[:, dimension])
            if len(rows) == 0:
                continue
            is_read = members[rows][:, neighbours]
            # Neighbours come best first, so the best one that a set reads is the first True of its row.
            is_first_read = is_read & (np.cumsum(is_read, axis=1) == 1)
            relevant[np.ix_(rows, neighbours)] |= is_first_read
        return relevant

    def _set_price(self, breakpoints: frozenset[Breakpoint], known: frozenset[int]) -> _SetPrice:
        """Prices one set's breakpoints, given that the variables in `known` are read in full."""
        cuts_by_table, one_bit_counts = self._split(breakpoints)
        searched = self._searched_variables(one_bit_counts)
        known = known | searched

        bits = 0.0
        for dimensions, count in one_bit_counts.items():
            if not self._are_known(dimensions, known):
                bits += count

        bits_low = 0.0
        for table, cuts in cuts_by_table.items():
            bits += self._added_cell_bits(table, cuts, known)
            bits_alone = self._cell_tables[table].entropy(self._axes(cuts))
            bits_low = max(bits_low, bits_alone)
        return _SetPrice(bits, bits_low, searched)

    def _split(self, breakpoints: frozenset[Breakpoint]) -> _SplitBreakpoints:
        """Divides a set's breakpoints into those that a table prices, and those that cost a bit each."""
        fixed = _fixed_breakpoints(breakpoints)
        cuts_by_table: dict[int, CutsByDimensions] = defaultdict(lambda: defaultdict(set))
        one_bit_counts: Counter[DimensionNames] = Counter()
        for media_breakpoint in breakpoints:
            dimensions = media_breakpoint.dimensions
            if media_breakpoint in fixed:
                table = self._cached_best_table(dimensions)
                if table is None:
                    one_bit_counts[dimensions] += 1
                else:
                    cuts_by_table[table][dimensions].update(media_breakpoint.cuts)
                continue
            # A script learns nothing more by repeating a style sheet's breakpoint.
            repeats_style_sheet = replace(media_breakpoint, scripted=False) in fixed
            if not repeats_style_sheet:
                one_bit_counts[dimensions] += 1
        return _SplitBreakpoints(cuts_by_table, one_bit_counts)

    def _searched_variables(self, one_bit_counts: Counter[DimensionNames]) -> frozenset[int]:
        """The dimensions whose one-bit breakpoints would cost at least as much as their whole entropy."""
        searched: set[int] = set()
        for dimensions, count in one_bit_counts.items():
            variables = self._variables(dimensions)
            whole_bits = sum(self._entropies[variable] for variable in variables)
            if count >= whole_bits:
                searched.update(variables)
        return frozenset(searched)

    def _added_cell_bits(self, table: int, cuts: CutsByDimensions, known: frozenset[int]) -> float:
        """What the fixed breakpoints of one table add to the known variables."""
        unknown_cuts = {
            dimensions: values for dimensions, values in cuts.items() if not self._are_known(dimensions, known)
        }
        if not unknown_cuts:
            return 0.0
        cell_table = self._cell_tables[table]
        axes = self._axes(unknown_cuts)
        given = self._cached_best_given(table, tuple(sorted(unknown_cuts)), known)
        # The conditional entropy is a cautious estimate, so it can come out above the plain one.
        return min(cell_table.entropy(axes), cell_table.entropy(axes, given))

    def _best_given(self, table: int, tested: tuple[DimensionNames, ...], known: frozenset[int]) -> str | None:
        """The name of the table's known column that shares the most with the tested dimensions, if it has any."""
        tested_variables: set[int] = set()
        for dimensions in tested:
            tested_variables.update(self._variables(dimensions))

        columns = self._model.tables[table].columns
        shared_bits = {}
        for variable in self._relevant_variables:
            name = self._names[variable]
            if variable in known and name in columns:
                shared_bits[name] = self._information[variable, list(tested_variables)].sum()
        return max(shared_bits, key=shared_bits.__getitem__, default=None)

    def _best_table(self, dimensions: DimensionNames) -> int | None:
        """The number of the table to price some dimensions with, or None if no table has numbers for them all.

        A table of the population that gave the model its figure is preferred, and then the one with the most columns.
        """
        names = self._model_names(dimensions)
        sample_size = self._model.variables[names[0]].n
        preference = {}
        for number, table in enumerate(self._model.tables):
            if all(name in table.numbers for name in names):
                is_same_population = sum(table.counts) == sample_size
                preference[number] = (is_same_population, len(table.columns))
        return max(preference, key=preference.__getitem__, default=None)

    def _best_neighbours(self, dimension: int) -> Ints:
        """The variables that share a table with a dimension and tell the most about it, best first."""
        column_names: set[str] = set()
        for table in self._model.tables:
            if self._names[dimension] in table.numbers:
                column_names.update(table.columns)
        column_names.discard(self._names[dimension])

        neighbours = [variable for variable, name in enumerate(self._names) if name in column_names]
        neighbours.sort(key=lambda variable: -self._information[dimension, variable])
        return np.array(neighbours[:_MAX_NEIGHBOURS], np.intp)

    def _tested_variables(self, breakpoints: frozenset[Breakpoint]) -> frozenset[int]:
        """The variable numbers of all the dimensions that some breakpoints test."""
        tested: set[int] = set()
        for dimensions in {media_breakpoint.dimensions for media_breakpoint in breakpoints}:
            tested.update(self._variables(dimensions))
        return frozenset(tested)

    def _axes(self, cuts: CutsByDimensions) -> tuple[CutAxis, ...]:
        """Some cuts as `CellTable` takes them. They are sorted, so that equal cuts meet in its cache."""
        axes = []
        for dimensions in sorted(cuts):
            ascending_cuts = tuple(sorted(cuts[dimensions]))
            axes.append(CutAxis(self._model_names(dimensions), ascending_cuts))
        return tuple(axes)

    def _are_known(self, dimensions: DimensionNames, known: frozenset[int]) -> bool:
        """Whether all the dimensions are known, so that a breakpoint on them adds nothing."""
        return known.issuperset(self._variables(dimensions))

    def _variables(self, dimensions: Iterable[str]) -> list[int]:
        """The variable number of each dimension."""
        return [self._variable_of_dimension[name] for name in dimensions]

    def _model_names(self, dimensions: DimensionNames) -> tuple[str, ...]:
        """The model's name for each dimension, which may be an alias of the catalogue's."""
        return tuple(self._names[variable] for variable in self._variables(dimensions))

    def _as_flags(self, variable_sets: list[frozenset[int]]) -> Flags:
        """Turns sets of variable numbers into a matrix of shape (sets, variables)."""
        flags = np.zeros((len(variable_sets), len(self._names)), bool)
        for row, variables in enumerate(variable_sets):
            for variable in variables:
                flags[row, variable] = True
        return flags


def _dimension_variables(matcher: Matcher) -> dict[str, int]:
    """The variable number of each dimension that the model prices, by its name in the catalogue."""
    variable_of_dimension = {}
    for dimensions in DIMENSIONS.values():
        for name in dimensions:
            code = matcher.price_code(name)
            if code >= 0:
                variable_of_dimension[name] = code
    return variable_of_dimension


def _fixed_breakpoints(breakpoints: frozenset[Breakpoint]) -> set[Breakpoint]:
    """The breakpoints that cut at known values, and that no earlier answer can have chosen.

    Those are the ones from style sheets, and a script's if it is the only breakpoint of the set.
    """
    with_cuts = {media_breakpoint for media_breakpoint in breakpoints if media_breakpoint.cuts}
    if len(breakpoints) == 1:
        return with_cuts
    return {media_breakpoint for media_breakpoint in with_cuts if not media_breakpoint.scripted}
