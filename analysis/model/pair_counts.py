"""Counts the two-way table of every pair of surfaces, on the clients that reported both.

The plain way takes a pass over all clients for each pair. To save passes, surfaces with few values are combined into
*packs*. A pack is like one surface whose value is the combination of its members' values. One pass counts the table
of two packs, and summing that small table gives the table of each pair of their members.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fpgauge.analysis.estimators import Joint
from fpgauge.common.arrays import Ints

from .columns import Codes
from .population import ObservedSurface

_MAX_PACK_SIZE = 512
"""The most combinations of codes that a pack may have."""
_SPARSE_SHARE = 0.1
"""A surface that a smaller share of the clients reported is counted on those clients alone, and is never packed."""


class CountedPair(NamedTuple):
    """Two surfaces, by their index, and their table. The table's rows are the first's values, numbered from 0."""

    first: int
    second: int
    joint: Joint


@dataclass(frozen=True)
class _SurfacePack:
    members: list[int]
    """The indexes of its surfaces."""
    shape: list[int]
    """Each member's number of codes, including 0 for "not observed"."""
    codes: Codes
    """Shape (clients,). Each client's combination of the members' codes, as a flat index into `shape`."""

    @property
    def size(self) -> int:
        """The number of combinations."""
        return math.prod(self.shape)

    def sum_to_member(self, table: Ints, position: int) -> Ints:
        """Sums a table with a row for each combination into one with a row for each code of one member."""
        combinations_before = math.prod(self.shape[:position])
        # The axes are: the members before this one, this member, the members after it, and the table's columns.
        by_member = table.reshape(combinations_before, self.shape[position], -1, table.shape[1])
        return np.asarray(by_member.sum(axis=(0, 2)))


def count_pairs(surfaces: Sequence[ObservedSurface]) -> Iterator[CountedPair]:
    """Counts every pair of surfaces.

    Args:
        surfaces: The surfaces of one population.

    Yields:
        Each pair once, in no particular order, with `first < second`. Its table is empty if no client reported both.
    """
    reporting_count = [np.count_nonzero(surface.codes) for surface in surfaces]
    clients_of_sparse_surface = {}
    code_count_of_packed_surface = {}
    for index, surface in enumerate(surfaces):
        code_count = len(surface.values) + 1
        if reporting_count[index] < _SPARSE_SHARE * len(surface.codes):
            clients_of_sparse_surface[index] = np.flatnonzero(surface.codes)
        elif code_count <= _MAX_PACK_SIZE:
            code_count_of_packed_surface[index] = code_count

    yield from _count_packed_pairs(_make_packs(surfaces, code_count_of_packed_surface))

    for first, second in combinations(range(len(surfaces)), 2):
        if first in code_count_of_packed_surface and second in code_count_of_packed_surface:
            continue
        first_codes = surfaces[first].codes
        second_codes = surfaces[second].codes
        rarer = first if reporting_count[first] < reporting_count[second] else second
        if rarer in clients_of_sparse_surface:
            first_codes = first_codes[clients_of_sparse_surface[rarer]]
            second_codes = second_codes[clients_of_sparse_surface[rarer]]
        yield CountedPair(first, second, _count_one_pair(first_codes, second_codes))


def _count_one_pair(first_codes: Codes, second_codes: Codes) -> Joint:
    """Counts all clients, and then drops the row and the column for "not observed"."""
    joint = Joint.of_codes(first_codes, second_codes)
    both_observed = (joint.rows > 0) & (joint.columns > 0)
    return Joint(joint.rows[both_observed] - 1, joint.columns[both_observed] - 1, joint.counts[both_observed])


def _make_packs(surfaces: Sequence[ObservedSurface], code_count_of: dict[int, int]) -> list[_SurfacePack]:
    """Packs the surfaces whose indexes are in `code_count_of`. The largest go first, into the first pack with room."""
    groups: list[list[int]] = []
    for index in sorted(code_count_of, key=lambda index: -code_count_of[index]):
        for members in groups:
            size = math.prod(code_count_of[member] for member in members)
            if size * code_count_of[index] <= _MAX_PACK_SIZE:
                members.append(index)
                break
        else:
            groups.append([index])

    packs = []
    for members in groups:
        shape = [code_count_of[member] for member in members]
        member_codes = [surfaces[member].codes for member in members]
        codes = np.ravel_multi_index(member_codes, shape).astype(np.uint16)
        packs.append(_SurfacePack(members, shape, codes))
    return packs


def _count_packed_pairs(packs: list[_SurfacePack]) -> Iterator[CountedPair]:
    """Counts each pack against itself and every later pack, with one pass over the clients for each."""
    for index, row_pack in enumerate(packs):
        # Every table has rows of the same length, so that this product serves for all of this pack's tables.
        row_start_of_client = row_pack.codes.astype(np.intp) * _MAX_PACK_SIZE
        for column_pack in packs[index:]:
            cell_of_client = row_start_of_client + column_pack.codes
            cells = np.bincount(cell_of_client, minlength=row_pack.size * _MAX_PACK_SIZE)
            table = cells.reshape(row_pack.size, _MAX_PACK_SIZE)[:, : column_pack.size]
            yield from _pairs_of_members(table, row_pack, column_pack)


def _pairs_of_members(table: Ints, row_pack: _SurfacePack, column_pack: _SurfacePack) -> Iterator[CountedPair]:
    """Sums the table of two packs into the table of each pair with one member from each."""
    for row_position, row_member in enumerate(row_pack.members):
        # Shape (the column pack's combinations, the row member's codes).
        by_row_member = row_pack.sum_to_member(table, row_position).T
        for column_position, column_member in enumerate(column_pack.members):
            # Against itself, a pack would give each pair twice, and each surface with itself.
            if row_pack is column_pack and column_position <= row_position:
                continue
            # Shape (the column member's codes, the row member's codes). Code 0 is "not observed".
            pair_table = column_pack.sum_to_member(by_row_member, column_position)
            joint = Joint.of_table(pair_table[1:, 1:])
            if column_member < row_member:
                yield CountedPair(column_member, row_member, joint)
            else:
                transposed = Joint(joint.columns, joint.rows, joint.counts)
                yield CountedPair(row_member, column_member, transposed)
