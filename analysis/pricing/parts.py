"""What the parts of a variable are worth, such as a few of WebGL's parameters. See "Parts" in docs/method.md.

- Parts that the model measured cost the joint entropy of their answers. That is less if the set also reads a
  *neighbour*: a variable that shares a table with their whole, as the GPU's name does with WebGL's capabilities.
- Any other part costs log2 of the number of its possible answers.
- The whole is read in their place wherever that is cheaper, so they never cost more than it does.

A `SurfaceSets` holds parts among its breakpoints, since a breakpoint is also a question about one variable.
"""

from collections import defaultdict
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from fpgauge.analysis.model import Model
from fpgauge.common.arrays import Floats, Ints, factorize
from fpgauge.instrumentation import Breakpoint

from .candidates import CandidateBounds
from .cells import cell_entropy
from .matching import Matcher, VariablePart
from .sets import SurfaceSets

_MAX_NEIGHBOURS = 4
_MAX_CACHED_SETS = 1 << 16


class _DividedSet(NamedTuple):
    """One set's breakpoints and parts, told apart."""

    breakpoints: frozenset[Breakpoint] | None
    parts_by_whole: dict[int, frozenset[VariablePart]]
    """By the whole's variable number."""


class SeparatedSets(NamedTuple):
    """Some sets, with their parts taken out and priced."""

    without_parts: SurfaceSets
    part_bits: dict[int, Floats]
    """For each whole, shape (sets, 1 + its neighbours): what a set's parts of it are worth by themselves, and then
    given each neighbour. The row of a set without such parts is 0."""


class PartPricer:
    """Prices parts with one model. The arguments after `matcher` are those of its `Pricer`.

    Attributes:
        table_of: Gives the `WholeTable` of a variable number.
    """

    def __init__(
        self, model: Model, matcher: Matcher, entropies: Floats, information: Floats, table_error: float
    ) -> None:
        self._model = model
        self._matcher = matcher
        self._names = list(model.variables)
        self._entropies = entropies
        self._information = information
        self._table_error = table_error
        self._cached_divided = lru_cache(_MAX_CACHED_SETS)(self._divided)
        self._cached_part_bits = lru_cache(_MAX_CACHED_SETS)(self._part_bits)
        self.table_of = cache(self._table)

    def separate(self, sets: SurfaceSets) -> SeparatedSets:
        """Takes the parts out of each set, which leaves only true breakpoints in it, and prices them."""
        rows = np.flatnonzero(sets.breakpoints)
        group_of_row, distinct_sets = factorize(sets.breakpoints[rows])
        divided_sets = [self._cached_divided(distinct_set) for distinct_set in distinct_sets]

        bits_of_group: dict[int, Floats] = {}
        for group, divided in enumerate(divided_sets):
            for whole, parts in divided.parts_by_whole.items():
                bits = self._cached_part_bits(whole, parts)
                if whole not in bits_of_group:
                    bits_of_group[whole] = np.zeros((len(divided_sets), len(bits)))
                bits_of_group[whole][group] = bits
        if not bits_of_group:
            return SeparatedSets(sets, {})

        # The wholes are in the model's order, so that a set's price doesn't depend on the other sets.
        part_bits = {}
        for whole in sorted(bits_of_group):
            part_bits[whole] = np.zeros((len(sets), bits_of_group[whole].shape[1]))
            part_bits[whole][rows] = bits_of_group[whole][group_of_row]

        breakpoints_of_group = np.fromiter((divided.breakpoints for divided in divided_sets), object)
        breakpoints = np.full(len(sets), None)
        breakpoints[rows] = breakpoints_of_group[group_of_row]
        return SeparatedSets(replace(sets, breakpoints=breakpoints), part_bits)

    def bits_alone(self, separated: SeparatedSets) -> dict[int, Floats]:
        """For each whole, shape (sets,): what each set's parts of it are worth by themselves."""
        return {whole: np.minimum(bits[:, 0], self._entropies[whole]) for whole, bits in separated.part_bits.items()}

    def charge(self, candidates: CandidateBounds, separated: SeparatedSets) -> None:
        """Charges each candidate for its set's parts: outside the tree, or as their whole in it if that is cheaper."""
        for whole, bits_of_set in separated.part_bits.items():
            has_parts = bits_of_set[candidates.set_row, 0] > 0
            rows = np.flatnonzero(has_parts & ~candidates.members[:, whole])
            members = candidates.members[rows]
            part_bits = bits_of_set[candidates.set_row[rows]]

            outside_bits = part_bits[:, 0]
            for column, neighbour in enumerate(self.table_of(whole).neighbours, start=1):
                holders = self._matcher.holders.get(neighbour, [])
                is_known = members[:, [neighbour, *holders]].any(axis=1)
                outside_bits = np.where(is_known, np.minimum(outside_bits, part_bits[:, column]), outside_bits)

            # In the tree, the whole costs at most its entropy, less what it shares with its closest member.
            linked = np.flatnonzero(self._information[whole])
            shared_bits = (members[:, linked] * self._information[whole, linked]).max(axis=1, initial=0)
            whole_is_cheaper = self._entropies[whole] - shared_bits <= outside_bits

            candidates.members[rows[whole_is_cheaper], whole] = True
            candidates.extra_bits[rows[~whole_is_cheaper]] += outside_bits[~whole_is_cheaper]

    def _divided(self, questions: frozenset[Breakpoint | VariablePart]) -> _DividedSet:
        breakpoints = set()
        parts_by_whole = defaultdict(set)
        for question in questions:
            if isinstance(question, VariablePart):
                parts_by_whole[self._matcher.position[question.whole]].add(question)
            else:
                breakpoints.add(question)
        frozen_parts = {whole: frozenset(parts) for whole, parts in parts_by_whole.items()}
        return _DividedSet(frozenset(breakpoints) or None, frozen_parts)

    def _part_bits(self, whole: int, parts: frozenset[VariablePart]) -> Floats:
        """Shape (1 + neighbours,): what some parts of one whole are worth by themselves, and given each neighbour."""
        table = self.table_of(whole)
        # The terms are sorted, since the order of a set's items could change the last digits of their sum.
        unmeasured_bits = sum(sorted(part.most_bits for part in parts if part.record is None))
        bits = np.full(1 + len(table.neighbours), unmeasured_bits, float)

        records = sorted(part.record for part in parts if part.record is not None)
        if records:
            bits += np.maximum(table.answer_entropies(records) + self._table_error, 0)
        return bits

    def _table(self, whole: int) -> "WholeTable":
        return WholeTable(self._model, self._names[whole], self._matcher.position, self._information[whole])


class WholeTable:
    """The clients that a whole's parts were measured on. It is empty for a whole without measured parts.

    Attributes:
        neighbours: The variables of the same table that share the most with the whole.
        neighbour_codes: For each neighbour, shape (rows,): the code of its value in each row.
        client_counts: Shape (rows,): the number of clients in each row.
    """

    def __init__(self, model: Model, whole: str, position: dict[str, int], shared_bits: Floats) -> None:
        self.neighbours: list[int] = []
        self._records = model.parts.get(whole, [])
        if not self._records:
            return
        table = next(table for table in model.tables if whole in table.columns)
        self._whole_codes = np.array(table.columns[whole], np.intp)
        self.client_counts = np.array(table.counts, float)

        names = [name for name in table.columns if name in position and name != whole]
        names.sort(key=lambda name: -shared_bits[position[name]])
        names = names[:_MAX_NEIGHBOURS]
        self.neighbours = [position[name] for name in names]
        self.neighbour_codes: list[Ints] = [np.array(table.columns[name], np.intp) for name in names]

    def answer_codes(self, record: int) -> Ints:
        """Shape (rows,): the code of one record's answer in each row."""
        return np.array(self._records[record].codes, np.intp)[self._whole_codes]

    def answer_entropies(self, records: list[int]) -> Floats:
        """Shape (1 + neighbours,): the joint entropy of some records' answers, and then that given each neighbour."""
        # Start with all the whole's values in one cell, and split the cells by each answer in turn.
        cell_of_value = np.zeros(self._whole_codes.max() + 1, np.intp)
        for record in records:
            answers = np.array(self._records[record].codes[: len(cell_of_value)], np.intp)
            cell_of_value, _ = factorize(cell_of_value * (answers.max() + 1) + answers)
        cell_of_row = cell_of_value[self._whole_codes]

        alone = cell_entropy(cell_of_row, self.client_counts)
        given = [cell_entropy(cell_of_row, self.client_counts, codes) for codes in self.neighbour_codes]
        return np.array([alone, *given])
