"""The entropy of the cells into which breakpoints cut a population.

Breakpoints at widths 600 and 1024 cut the width axis into three intervals. With one more at height 700, the clients
fall into up to six *cells*. A site that tests these breakpoints learns a client's cell, and nothing finer.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from fpgauge.analysis.model import Counts
from fpgauge.common.arrays import Floats, Ints, factorize

Quantity = tuple[str, ...]
"""What a breakpoint tests: one numeric column of a table, or two for their ratio, such as width and height."""

_MAX_CACHED_ENTROPIES = 1 << 15


class CutAxis(NamedTuple):
    """A quantity, and the values at which breakpoints cut it, in ascending order."""

    quantity: Quantity
    cuts: tuple[float, ...]


class _MergedRows(NamedTuple):
    """A table cut down to a few columns, with equal rows merged. Every array has shape (merged rows,)."""

    axis_values: list[Floats]
    """For each quantity, its value in each row."""
    given_codes: Ints
    """The code of each row's value of the given surface; all 0 if no surface is given."""
    client_counts: Floats


class CellTable:
    """One of a model's tables of counts, as a population to cut into cells."""

    def __init__(self, table: Counts) -> None:
        self._table = table
        self._cached_entropy = lru_cache(_MAX_CACHED_ENTROPIES)(self._entropy)
        self._cached_merged_rows = cache(self._merged_rows)

    def entropy(self, axes: tuple[CutAxis, ...], given: str | None = None) -> float:
        """The entropy of a client's cell, in bits: H(cell), or H(cell | given).

        Args:
            axes: The quantities that are cut, and where.
            given: A column of the table whose value is already known.
        """
        return self._cached_entropy(axes, given)

    def _entropy(self, axes: tuple[CutAxis, ...], given: str | None) -> float:
        """`entropy` without the cache."""
        quantities = tuple(axis.quantity for axis in axes)
        rows = self._cached_merged_rows(quantities, given)
        cell_of_row = _cell_numbers(rows, axes)
        return cell_entropy(cell_of_row, rows.client_counts, rows.given_codes if given else None)

    def _merged_rows(self, quantities: tuple[Quantity, ...], given: str | None) -> _MergedRows:
        """Merges the table's rows that agree in the quantities and in the given column."""
        row_count = len(self._table.counts)
        axis_values = [self._values(quantity) for quantity in quantities]
        given_column = self._table.columns[given] if given else [0] * row_count
        given_codes = np.array(given_column, np.intp)

        # Start with one group for each given value, and split the groups by each quantity in turn.
        group_of_row = given_codes
        for values in axis_values:
            _, value_codes = np.unique(values, return_inverse=True)
            group_of_row, _ = factorize(group_of_row * row_count + value_codes)

        _, first_rows = np.unique(group_of_row, return_index=True)
        return _MergedRows(
            axis_values=[values[first_rows] for values in axis_values],
            given_codes=given_codes[first_rows],
            client_counts=np.bincount(group_of_row, self._table.counts).astype(float),
        )

    def _values(self, quantity: Quantity) -> Floats:
        """Shape (table rows,): a quantity's value in each row, with NaN where a number is missing."""
        columns: list[Floats] = []
        for name in quantity:
            number_of_code = np.array(self._table.numbers[name], float)
            columns.append(number_of_code[self._table.columns[name]])
        if len(columns) == 1:
            return columns[0]
        numerator, denominator = columns
        with np.errstate(all="ignore"):
            return numerator / denominator


def cell_entropy(cell_of_row: Ints, client_counts: Floats, given_codes: Ints | None = None) -> float:
    """H(cell), or H(cell | given): the mean over clients of −log2 of the probability of their cell.

    Args:
        cell_of_row: Shape (rows,): the number of each row's cell, from 0.
        client_counts: Shape (rows,): the number of clients in each row.
        given_codes: Shape (rows,): the code of each row's value of a surface that is already known.
    """
    total_clients = client_counts.sum()
    share_of_cell = np.bincount(cell_of_row, client_counts) / total_clients
    probabilities = share_of_cell[cell_of_row]
    if given_codes is not None:
        probabilities = _leave_one_out_probabilities(cell_of_row, client_counts, given_codes, prior=probabilities)

    bits = -(client_counts @ np.log2(probabilities)) / total_clients
    return float(bits) + 0.0  # Adding 0.0 turns -0.0 into 0.0.


def _cell_numbers(rows: _MergedRows, axes: tuple[CutAxis, ...]) -> Ints:
    """Shape (merged rows,): a number that two rows share if they lie in the same interval of every axis."""
    cell_of_row = np.zeros(len(rows.client_counts), np.intp)
    for values, axis in zip(rows.axis_values, axes, strict=True):
        interval_of_row = np.searchsorted(axis.cuts, values, side="right")
        interval_count = len(axis.cuts) + 1
        cell_of_row = cell_of_row * interval_count + interval_of_row
        if cell_of_row.max() > len(cell_of_row):
            # Most cells are empty. Number only the filled ones, to keep the numbers small.
            cell_of_row, _ = factorize(cell_of_row)
    return cell_of_row


def _leave_one_out_probabilities(cell_of_row: Ints, client_counts: Floats, given_codes: Ints, prior: Floats) -> Floats:
    """Shape (rows,): the probability of a client's cell given its value of the given surface.

    Each client is predicted from the other clients with that value, so chance can't make the entropy too low, as it
    would if a client with a rare value predicted its own cell. The client's own count is replaced by `prior`, the
    share of the whole population that is in its cell.
    """
    value_count = int(given_codes.max()) + 1
    pair_of_row, _ = factorize(cell_of_row * value_count + given_codes)
    clients_with_value_and_cell = np.bincount(pair_of_row, client_counts)[pair_of_row]
    clients_with_value = np.bincount(given_codes, client_counts)[given_codes]
    return (clients_with_value_and_cell - 1 + prior) / clients_with_value
