"""What questions such as `min-width: 768px` are worth: the entropy of the cells into which they cut a population."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, lru_cache, reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpgauge.analysis.model import Counts, Model
from fpgauge.common.arrays import Flags, Floats, Ints, factorize
from fpgauge.instrumentation import DIMENSIONS, Threshold

from .matching import Matcher

Dimensions = tuple[str, ...]
Cuts = tuple[tuple[Dimensions, tuple[float, ...]], ...]

_NEIGHBOURS = 8


class Answers(NamedTuple):
    """What a set of thresholds adds. Variables are given as bits of a mask over `BreakpointPricer.variables`."""

    bits: float
    searched: int
    """The variables that scripts asked enough about to learn them whole. They are not in `bits`."""
    asked: int
    """All the variables that were asked about."""
    least: float
    """What the fixed thresholds of one table tell by themselves."""


class BreakpointPricer:
    """`variables` are those that bear on the price: the sizes, and the surfaces that tell the most about them."""

    def __init__(self, model: Model, matcher: Matcher, entropies: Floats, information: Floats) -> None:
        self._model, self._entropies, self._information = model, entropies, information
        self._names = list(model.variables)
        self._position = {
            name: at for sizes in DIMENSIONS.values() for name in sizes if (at := matcher.lookup(name)) >= 0
        }
        self._near = {size: self._beside(size)[:_NEIGHBOURS] for size in self._position.values()}
        near = [at for some in self._near.values() for at in some]
        self.variables = np.array(list(dict.fromkeys([*self._position.values(), *near])), np.intp)
        self._bit = {at: 1 << bit for bit, at in enumerate(self.variables.tolist())}
        self._answers, self._asked = lru_cache(1 << 15)(self._answer), lru_cache(1 << 15)(self._asked_by)
        self._cell_bits = lru_cache(1 << 15)(self._entropy)
        self._table, self._rows = cache(self._find_table), cache(self._distinct_rows)
        self._mask, self._neighbour = cache(self._mask_of), lru_cache(1 << 15)(self._find_neighbour)

    def _beside(self, size: int) -> list[int]:
        """The variables that share a table with a size, by how much they tell about it."""
        names = {name for table in self._model.tables if self._names[size] in table.numbers for name in table.columns}
        return sorted(
            (at for at, name in enumerate(self._names) if name in names and at != size),
            key=lambda at: -self._information[size, at],
        )

    def _mask_of(self, dimensions: Dimensions) -> int:
        return sum(self._bit[self._position[name]] for name in dimensions)

    def _own_names(self, dimensions: Iterable[str]) -> list[str]:
        return [self._names[self._position[name]] for name in dimensions]

    def _find_table(self, dimensions: Dimensions) -> int | None:
        """The widest table with these numbers, from the population that gave the model its figure if there is one."""
        names, tables = self._own_names(dimensions), self._model.tables
        n = self._model.variables[names[0]].n
        fitting = [at for at, table in enumerate(tables) if table.numbers.keys() >= set(names)]
        return max(fitting, key=lambda at: (sum(tables[at].counts) == n, len(tables[at].columns)), default=None)

    def answers(self, thresholds: NDArray[Any], members: Flags) -> Floats:
        """The fields of `Answers`, as rows with a column for each set."""
        which, distinct = factorize(thresholds)
        asked = np.fromiter(map(self._asked, distinct), np.intp)[which]
        # Of what a set reads in full, only each size that it asks about counts, and what tells the most about that.
        read = np.zeros(len(which), np.intp)
        for size, beside in self._near.items():
            rows = np.flatnonzero(asked & self._bit[size])
            known = members[:, [size, *beside]][rows]
            bits = np.array([self._bit[at] for at in (size, *beside)])
            known[:, 1:] &= np.cumsum(known[:, 1:], axis=1) == 1
            read[rows] |= known @ bits
        codes, masks = factorize(read)
        which, keys = factorize(which * len(masks) + codes)
        found = map(self._answers, distinct[keys // max(1, len(masks))], masks[keys % max(1, len(masks))].tolist())
        return np.array(list(found), float).reshape(-1, 4)[which].T

    def _asked_by(self, thresholds: frozenset[Threshold]) -> int:
        return reduce(or_, (self._mask(one.dimensions) for one in thresholds))

    def _answer(self, thresholds: frozenset[Threshold], read: int) -> Answers:
        """With the variables of the mask `read` known in full."""
        fixed = {one for one in thresholds if one.cuts and (not one.scripted or len(thresholds) == 1)}
        by_table: dict[int, dict[Dimensions, set[float]]] = defaultdict(lambda: defaultdict(set))
        # Each other answer is worth at most a bit: a search takes another path on another device.
        single: dict[Dimensions, int] = defaultdict(int)
        for one in thresholds:
            if one in fixed and (table := self._table(one.dimensions)) is not None:
                by_table[table][one.dimensions].update(one.cuts)
            elif one in fixed or replace(one, scripted=False) not in fixed:
                single[one.dimensions] += 1
        searched = 0
        for dimensions, count in single.items():
            if count >= sum(self._entropies[self._position[name]] for name in dimensions):
                searched |= self._mask(dimensions)
        read |= searched
        bits, least = float(sum(count for sizes, count in single.items() if self._mask(sizes) & ~read)), 0.0
        for table, found in by_table.items():
            cuts = tuple((sizes, tuple(sorted(found[sizes]))) for sizes in sorted(found))
            least = max(least, self._cell_bits(table, cuts, None))
            if cuts := tuple(one for one in cuts if self._mask(one[0]) & ~read):
                neighbour = self._neighbour(table, tuple(sizes for sizes, _ in cuts), read)
                bits += min(self._cell_bits(table, cuts, given) for given in {None, neighbour})
        return Answers(bits, searched, self._asked(thresholds), least)

    def _find_neighbour(self, table: int, asked: tuple[Dimensions, ...], read: int) -> str | None:
        """Of the table's surfaces that are read in full, the one that shares the most with what is asked."""
        sizes = list({self._position[name] for dimensions in asked for name in dimensions})
        known = [
            at for at, bit in self._bit.items() if bit & read and self._names[at] in self._model.tables[table].columns
        ]
        best = max(known, key=lambda at: self._information[at, sizes].sum(), default=None)
        return None if best is None else self._names[best]

    def _distinct_rows(
        self, number: int, asked: tuple[Dimensions, ...], given: str | None
    ) -> tuple[list[Floats], Ints, Floats]:
        """The table cut down to what is asked and one other surface: their values, its codes, and the counts."""
        table: Counts = self._model.tables[number]

        def values(name: str) -> Floats:
            return np.array(table.numbers[name], float)[table.columns[name]]

        with np.errstate(all="ignore"):
            columns = [np.divide.reduce(list(map(values, self._own_names(dimensions)))) for dimensions in asked]
        codes = np.array(table.columns[given] if given else [0] * len(table.counts), np.intp)
        rows = codes
        for column in columns:
            rows = factorize(rows * len(column) + np.unique(column, return_inverse=True)[1])[0]
        firsts = np.unique(rows, return_index=True)[1]
        return [column[firsts] for column in columns], codes[firsts], np.bincount(rows, table.counts).astype(float)

    def _entropy(self, table: int, cuts: Cuts, given: str | None) -> float:
        """H(cell), or H(cell | given) by predicting each client from the others, which chance can't make too low."""
        values, codes, counts = self._rows(table, tuple(sizes for sizes, _ in cuts), given)
        cells = np.zeros(len(counts), np.intp)
        for column, (_, some) in zip(values, cuts, strict=True):
            cells = cells * (len(some) + 1) + np.searchsorted(some, column, "right")
            cells = factorize(cells)[0] if cells.max() > len(cells) else cells
        shares = (np.bincount(cells, counts) / counts.sum())[cells]
        if given:
            pairs = factorize(cells * (int(codes.max()) + 1) + codes)[0]
            shares = (np.bincount(pairs, counts)[pairs] - 1 + shares) / np.bincount(codes, counts)[codes]
        return float(-(counts @ np.log2(shares)) / counts.sum()) + 0.0
