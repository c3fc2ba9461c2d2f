"""The lower bound: the most that any part of a set was seen to tell, in one source."""

from itertools import combinations

import numpy as np

from fpgauge.common.arrays import Floats, distinct_rows

from .pricer import Pricer, SurfaceSets


class LowerBound:
    def __init__(self, pricer: Pricer) -> None:
        self._pricer, variables = pricer, pricer.model.variables
        self._tables = [table for table in pricer.tables if len(table.variables) > 1]
        self._remembered: list[dict[bytes, float]] = [{} for _ in self._tables]
        tabled = {frozenset(pair) for table in pricer.model.tables for pair in combinations(table.columns, 2)}
        # A pair that all clients of both surfaces reported has a joint entropy without a table.
        self._pairs = [
            (pricer.position[pair.a], pricer.position[pair.b], first.bits + second.bits - pair.plug_in)
            for pair in pricer.model.estimates
            if (first := variables[pair.a]).n == (second := variables[pair.b]).n == pair.n
            and frozenset((pair.a, pair.b)) not in tabled
        ]

    def bits(self, sets: SurfaceSets) -> Floats:
        """`sets` must hold only what is read exactly, and only the fonts that the model knows."""
        pricer, members = self._pricer, sets.members
        low = np.maximum((members * pricer.entropies).max(axis=1), sets.fonts)
        rows, (*_, least) = pricer.answers(sets)
        low[rows] = np.maximum(low[rows], least)
        for table, remembered in zip(self._tables, self._remembered, strict=True):
            examples, which = distinct_rows(members[:, table.variables])
            keys = [row.tobytes() for row in members[np.ix_(examples, table.variables)]]
            if new := [at for at, key in enumerate(keys) if key not in remembered]:
                parts = members[examples[new]] & np.isin(np.arange(members.shape[1]), table.variables)
                # Another source may be more varied than the one that gave the model its figures for these surfaces.
                bits = np.minimum(table.entropies(parts)[0], pricer.bits(SurfaceSets.of(parts)))
                remembered.update(zip((keys[at] for at in new), bits.tolist(), strict=True))
            low = np.maximum(low, np.array([remembered[key] for key in keys])[which])
        used = np.asarray(members.any(axis=0))
        for a, b, joint in self._pairs:
            if used[a] and used[b]:
                low = np.maximum(low, joint * (members[:, a] & members[:, b]))
        return np.asarray(low.round(9))
