"""The joint entropy of surfaces that one source observed together, counted from one of the model's tables."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from fpgauge.analysis.estimators import plug_in_entropy
from fpgauge.analysis.model import Counts
from fpgauge.common.arrays import Flags, Floats, Ints, distinct_rows, factorize

_MAX_CACHED_SUBSETS = 200_000
_HASH_RANGE = 1 << 62


class JointEntropies(NamedTuple):
    """What a table shows about the part of each set that it holds. Both arrays have shape (sets,)."""

    bits: Floats
    """The plug-in joint entropy."""
    unique_share: Floats
    """The share of the table's clients whose combination of values no other client has."""


class JointTable:
    """One of a model's tables of counts, cut down to the columns that are variables.

    Attributes:
        variables: Shape (columns,): the variable number of each column that is kept.
    """

    def __init__(self, table: Counts, position: dict[str, int]) -> None:
        """Keeps the columns of `table` that `position` gives a variable number."""
        self._table = table
        self._column_names = [name for name in table.columns if name in position]
        self.variables = np.array([position[name] for name in self._column_names], np.intp)
        self._cached_subset_entropy = lru_cache(_MAX_CACHED_SUBSETS)(self._subset_entropy)

    def entropies(self, members: Flags) -> JointEntropies:
        """The joint entropy of those members of each set that are columns of this table.

        Args:
            members: Shape (sets, variables): True where a set reads a variable.
        """
        subsets = members[:, self.variables]
        examples, group_of_set = distinct_rows(subsets)
        bits = np.zeros(len(examples))
        unique_share = np.zeros(len(examples))
        for group, subset in enumerate(subsets[examples]):
            bits[group], unique_share[group] = self._cached_subset_entropy(subset.tobytes())
        return JointEntropies(bits[group_of_set], unique_share[group_of_set])

    def _subset_entropy(self, column_mask: bytes) -> tuple[float, float]:
        """The joint entropy of some columns, and the share of unique clients. The mask is bytes, to be hashable."""
        is_chosen = np.frombuffer(column_mask, bool)
        # Rows that agree in the chosen columns have the same sum of hashes, and are counted together.
        row_hashes = self._value_hashes[is_chosen].sum(axis=0)
        combination_of_row, _ = factorize(row_hashes)
        client_counts = np.bincount(combination_of_row, self._table.counts)
        unique_share = np.count_nonzero(client_counts == 1) / client_counts.sum()
        return plug_in_entropy(client_counts), float(unique_share)

    @cached_property
    def _value_hashes(self) -> Ints:
        """Shape (columns, table rows): the table with each column's values replaced by large random numbers."""
        rng = np.random.default_rng(0)
        hashed_columns = []
        for name in self._column_names:
            value_of_row = np.array(self._table.columns[name])
            hash_of_value = rng.integers(_HASH_RANGE, size=value_of_row.max() + 1)
            hashed_columns.append(hash_of_value[value_of_row])
        return np.array(hashed_columns)
