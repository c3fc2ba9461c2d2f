"""Measured parts as nodes of equation 1, for `compare --method paper`.

In the paper, each WebGL parameter is a surface with its own entropy and its own edges. A model holds such a part only
as its answer for each value of its whole, so those figures are estimated here, for the parts that some set reads.
"""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fpgauge.analysis.estimators import Joint, corrected_information, plug_in_entropy, plug_in_information
from fpgauge.common.arrays import Flags, Floats, Ints

from .matching import VariablePart
from .parts import WholeTable
from .pricer import Pricer
from .sets import SurfaceSets


class Graph(NamedTuple):
    """The arguments of `chow_liu_bounds`. The nodes are a model's variables, and then some parts."""

    entropies: Floats
    information: Floats
    members: Flags


class PartNodes:
    """Adds parts to the graph of one pricer's variables."""

    def __init__(self, pricer: Pricer) -> None:
        self._pricer = pricer
        self._estimator = corrected_information if pricer.model.small_sample else plug_in_information
        self._cached_part_information = cache(self._part_information)
        self._cached_variable_information = cache(self._variable_information)

    def graph(self, sets: SurfaceSets) -> Graph:
        """The graph that prices some sets, whose only breakpoints are measured parts."""
        rows = np.flatnonzero(sets.breakpoints)
        parts = sorted(frozenset().union(*sets.breakpoints[rows]), key=lambda part: (part.whole, part.record))
        variable_count = len(self._pricer.names)
        node_of_part = {part: variable_count + number for number, part in enumerate(parts)}

        entropies = np.append(self._pricer.entropies, [self._entropy(part) for part in parts])
        information = np.pad(self._pricer.information, (0, len(parts)))
        for part, node in node_of_part.items():
            information[node, :variable_count] = self._cached_variable_information(part)
        for first, second in combinations(parts, 2):
            information[node_of_part[second], node_of_part[first]] = self._cached_part_information(first, second)

        members = np.pad(sets.members, ((0, 0), (0, len(parts))))
        for row in rows:
            members[row, [node_of_part[part] for part in sets.breakpoints[row]]] = True
        return Graph(entropies, np.maximum(information, information.T), members)

    def _entropy(self, part: VariablePart) -> float:
        return plug_in_entropy(np.bincount(self._answers(part), self._table(part).client_counts))

    def _part_information(self, first: VariablePart, second: VariablePart) -> float:
        """The mutual information of two parts. It is taken as 0 for those of different wholes."""
        if first.whole != second.whole:
            return 0.0
        return self._estimated_information(first, self._answers(second))

    def _variable_information(self, part: VariablePart) -> Floats:
        """Shape (variables,): estimates for the neighbours of a part's whole, and chain bounds through them."""
        table = self._table(part)
        information = np.zeros(len(self._pricer.names))
        estimates = [self._estimated_information(part, codes) for codes in table.neighbour_codes]
        for neighbour, shared_bits in zip(table.neighbours, estimates, strict=True):
            chain_bits = shared_bits + self._pricer.information[neighbour] - self._pricer.entropies[neighbour]
            information = np.maximum(information, chain_bits)
        information[table.neighbours] = estimates
        return information

    def _estimated_information(self, part: VariablePart, other_codes: Ints) -> float:
        """The mutual information of a part and another column of its whole's table."""
        return self._estimator(Joint.of_codes(self._answers(part), other_codes, self._table(part).client_counts))

    def _answers(self, part: VariablePart) -> Ints:
        assert part.record is not None
        return self._table(part).answer_codes(part.record)

    def _table(self, part: VariablePart) -> WholeTable:
        return self._pricer.part_pricer.table_of(self._pricer.position[part.whole])
