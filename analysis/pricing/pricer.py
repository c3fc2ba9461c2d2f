"""From sets of a model's variables to bits, for many sets at once. docs/method.md gives the method."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpgauge.analysis.bounds import completed, forest_weights
from fpgauge.analysis.model import PUBLISHED, FontPrices, Model
from fpgauge.common.arrays import Flags, Floats, Ints, factorize
from fpgauge.common.memo import Memo, row_keys
from fpgauge.instrumentation import FONTS, by_api

from .joints import JointTable
from .matching import Matcher
from .thresholds import BreakpointPricer

# With more unique clients than this, a table is too small to show the joint entropy.
MOST_UNIQUE = 0.1
# A population that shares this much less than the catalogue says is believed instead.
_CONTRADICTION_BITS = 0.1


@dataclass(frozen=True)
class SurfaceSets:
    """Sets of surfaces: the variables read in full, what the font probes are worth alone, and the thresholds."""

    members: Flags
    fonts: Floats
    thresholds: NDArray[Any]
    """A frozenset or None for each."""

    @classmethod
    def of(cls, members: Flags) -> "SurfaceSets":
        return cls(members, np.zeros(len(members)), np.full(len(members), None))

    def __getitem__(self, rows: Ints | Flags) -> "SurfaceSets":
        return SurfaceSets(self.members[rows], self.fonts[rows], self.thresholds[rows])

    @classmethod
    def joined(cls, pieces: list["SurfaceSets"]) -> "SurfaceSets":
        return cls(*(np.concatenate([getattr(piece, name) for piece in pieces]) for name in cls.__annotations__))


@dataclass
class Variants:
    """Sets whose bounds hold for some others: whose each is, the members of its tree, and its bits outside the tree."""

    owners: Ints
    members: Flags
    extra: Floats

    def add(self, rows: Ints, extra: Floats | float = 0.0) -> Flags:
        """Copies some rows with so many more bits, and gives the copies' members to be changed."""
        self.owners, self.extra = (
            np.append(self.owners, self.owners[rows]),
            np.append(self.extra, self.extra[rows] + extra),
        )
        self.members = np.concatenate([self.members, self.members[rows]]) if len(rows) else self.members
        return self.members[len(self.members) - len(rows) :]


class Pricer:
    """A model as arrays. The other arguments give the ends of an interval; `error` is that of a table's counts."""

    def __init__(
        self, model: Model, entropies: Floats | None = None, information: Floats | None = None, error: float = 0.0
    ) -> None:
        self.model, self.names, self.matcher, self._error = model, list(model.variables), Matcher(model), error
        self.position, variables = self.matcher.position, model.variables.values()
        self.entropies = np.array([variable.bits for variable in variables]) if entropies is None else entropies
        self.estimated = model.matrix([pair.bits for pair in model.estimates]) if information is None else information
        own, plug_in = (
            [variable.bits for variable in variables],
            model.matrix([pair.plug_in for pair in model.estimates]),
        )
        self._covered = [
            (a, b) for a, b in self.matcher.covered() if not plug_in[a, b] < min(own[a], own[b]) - _CONTRADICTION_BITS
        ]
        known = self.estimated.copy()
        for a, b in self._covered:
            known[a, b] = known[b, a] = min(self.entropies[a], self.entropies[b])
        self.information = completed(self.entropies, known)
        self._linked = np.flatnonzero(self.information.any(axis=0))
        self._links = self.information[np.ix_(self._linked, self._linked)]
        self._forests, self._bounds = Memo(), Memo()
        # A set of thresholds that was forgotten gets a new number.
        numbers = count(1)
        self._number = lru_cache(1 << 16)(lambda _: next(numbers))
        self.fonts = FontPrices(model.fonts) if model.fonts and self.matcher.has_fonts else None
        self.published = np.array([variable.kind == PUBLISHED for variable in variables])
        self.filled = np.array([variable.filled for variable in variables])
        self.cells = BreakpointPricer(model, self.matcher, self.entropies, self.information)
        self.tables = [JointTable(table, self.position) for table in model.tables]

    @cached_property
    def _api_tables(self) -> list[JointTable]:
        """For each API with many surfaces that were observed together, their part of the table."""
        found = []
        for names in (names for names in by_api(self.names) if len(names) > 2):
            table = next((table for table in self.model.tables if table.columns.keys() >= set(names)), None)
            found += [JointTable(table, {name: self.position[name] for name in names})] if table else []
        return found

    def basis(self, a: int, b: int) -> str:
        """Where a pair's mutual information comes from."""
        covered = (a, b) in self._covered or (b, a) in self._covered
        return "alias" if covered else "chain" if np.isnan(self.estimated[a, b]) else "estimated"

    def _equation_1(self, members: Flags) -> Floats:
        """Each distinct set's forest is found once."""
        linked = members[:, self._linked]
        weights = self._forests.get(row_keys(linked), lambda rows: forest_weights(self._links, linked[rows]))
        return np.asarray(np.einsum("ij,j->i", members, self.entropies) - weights)

    def answers(self, sets: SurfaceSets) -> tuple[Ints, NDArray[Any]]:
        """The sets that have thresholds, and for each the fields of its `Answers`."""
        rows = np.flatnonzero(sets.thresholds)
        return rows, self.cells.answers(sets.thresholds[rows], sets.members[rows])

    def variants(self, sets: SurfaceSets, tighter: bool) -> Variants:
        """The ways to bound each set. Part of a value tells no more than it does alone, nor than all of it does.

        With `tighter`, also each set with a hub added, and with many surfaces of one API taken jointly.
        """
        found = Variants(np.arange(len(sets.fonts)), sets.members.copy(), sets.fonts.copy())
        rows, (bits, searched, asked, _) = self.answers(sets)
        if len(rows):
            sizes, places = self.cells.variables, 1 << np.arange(len(self.cells.variables))
            found.members[np.ix_(rows, sizes)] |= (searched.astype(np.intp)[:, None] & places) > 0
            rows, asked, bits = rows[bits > 0], asked[bits > 0], bits[bits > 0]
            found.add(rows)[:, sizes] |= (asked.astype(np.intp)[:, None] & places) > 0
            found.extra[rows] += np.maximum(bits + self._error, 0)
        if self.fonts:
            fonts = sets.fonts[found.owners]
            rows, at = np.flatnonzero(fonts), self.position[FONTS]
            found.add(rows, -np.minimum(fonts[rows], self.entropies[at]))[:, at] = True
        for table in self._api_tables if tighter else ():
            rows = np.flatnonzero(np.count_nonzero(found.members[:, table.variables], axis=1) > 2)
            bits, unique = table.entropies(found.members[rows])
            found.add(rows[unique <= MOST_UNIQUE], np.maximum(bits[unique <= MOST_UNIQUE] + self._error, 0))[
                :, table.variables
            ] = False
        for hub in (self.position[hub] for hub in self.model.hubs if tighter):
            rows = np.flatnonzero(~found.members[:, hub])
            # With fewer than two to join, the last hub can only add.
            joined = np.count_nonzero(found.members[rows] & (self.information[hub] > 0), axis=1)
            found.add(rows[joined > (self.names[hub] == self.model.hubs[-1])])[:, hub] = True
        return found

    def variant_bits(self, variants: Variants) -> Floats:
        # Rounding makes equal bounds equal, whatever the order of their sums.
        return np.maximum(self._equation_1(variants.members) + variants.extra, 0).round(9)

    def bits(self, sets: SurfaceSets, tighter: bool = True) -> Floats:
        """The lowest bound for each set."""
        if not tighter:
            return self._lowest(sets, tighter)
        asking, numbers = np.flatnonzero(sets.thresholds), np.zeros(len(sets.fonts))
        which, distinct = factorize(sets.thresholds[asking])
        numbers[asking] = np.array(list(map(self._number, distinct)), float)[which]
        return self._bounds.get(
            row_keys(sets.members, sets.fonts, numbers), lambda rows: self._lowest(sets[rows], True)
        )

    def _lowest(self, sets: SurfaceSets, tighter: bool) -> Floats:
        variants, lowest = self.variants(sets, tighter), np.full(len(sets.fonts), np.inf)
        np.minimum.at(lowest, variants.owners, self.variant_bits(variants))
        return lowest

    def published_bits(self, sets: SurfaceSets) -> Floats:
        """The part of a bound that rests on published figures. They add up, unless one covers another."""
        bits = sets.members[:, self.published] @ self.entropies[self.published]
        for a, b in self._covered:
            if self.published[a] and self.published[b]:
                bits -= self.information[a, b] * (sets.members[:, a] & sets.members[:, b])
        beyond_sample = np.maximum(sets.fonts - self.entropies[self.position[FONTS]], 0) if self.fonts else 0
        return np.asarray(bits + beyond_sample)

    def filled_bits(self, sets: SurfaceSets) -> Floats:
        """The part of a bound that was filled in from the built-in model."""
        if not self.filled.any():
            return np.zeros(len(sets.fonts))

        def filled(thresholds: Any) -> Any:
            kept = (one for one in thresholds or () if self.filled[self.matcher.lookup(one.dimensions[0])])
            return frozenset(kept) or None

        thresholds = np.frompyfunc(filled, 1, 1)(sets.thresholds)
        return self.bits(replace(sets, members=sets.members & self.filled, thresholds=thresholds))
