"""Names for the kinds of numpy array used throughout, and helpers that group and index their rows."""

import math
import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]

# Up to this many values, `factorize` uses a dict unless pandas is already imported.
_MAX_VALUES_WITHOUT_PANDAS = 50_000
_BYTES_PER_WORD = 8


class SpanItems(NamedTuple):
    """The items of several spans, one span after another. Both arrays have shape (items,)."""

    positions: Ints
    """Each item's position in the array that the spans divide."""
    choice_of_item: Ints
    """Which entry of `chosen` each item belongs to."""


class DistinctRows(NamedTuple):
    """Rows grouped by equality, so that `rows[examples][group_of_row]` equals `rows`."""

    examples: Ints
    """Shape (groups,): the position of one row of each group."""
    group_of_row: Ints
    """Shape (rows,): each row's group. Groups are numbered in the order of their first rows."""


def spans(starts: Ints, chosen: Ints) -> SpanItems:
    """Lists the items of some spans of an array, where span i runs from `starts[i]` up to `starts[i + 1]`.

    For example, `starts` [0, 2, 5] and `chosen` [1, 0] give the positions [2, 3, 4, 0, 1], which belong to the
    choices [0, 0, 0, 1, 1].

    Args:
        starts: Shape (spans + 1,): where each span starts, and then where the last one ends.
        chosen: The numbers of the spans to list. A number may be repeated.
    """
    start_in_source = starts[chosen]
    lengths = starts[chosen + 1] - start_in_source
    start_in_result = np.cumsum(lengths) - lengths
    choice_of_item = np.repeat(np.arange(len(chosen)), lengths)
    # All items of one span move by the same distance between the result and the source.
    shifts = start_in_source - start_in_result
    positions = np.arange(len(choice_of_item)) + shifts[choice_of_item]
    return SpanItems(positions, choice_of_item)


def factorize(values: NDArray[Any]) -> tuple[Ints, NDArray[Any]]:
    """Numbers the distinct values from 0, in the order of their first use, as `pandas.factorize` does.

    For example, [7, 3, 7] gives the codes [0, 1, 0] and the distinct values [7, 3].

    Args:
        values: A one-dimensional array of hashable values, without None or NaN.

    Returns:
        The code of each value, and the distinct values, so that `distinct[codes]` equals `values`.
    """
    # pandas is quicker than a dict, but importing it takes longer than pricing one set of surfaces does.
    if len(values) > _MAX_VALUES_WITHOUT_PANDAS or "pandas" in sys.modules:
        import pandas as pd

        return pd.factorize(values)

    code_of_value: dict[Any, int] = {}
    codes = []
    for value in values.tolist():
        codes.append(code_of_value.setdefault(value, len(code_of_value)))
    return np.array(codes, np.intp), np.fromiter(code_of_value, values.dtype)


def distinct_rows(rows: Flags, *extra_columns: Ints | Floats) -> DistinctRows:
    """Groups the equal rows of a boolean matrix, so that a costly step can run once for each group.

    Args:
        rows: Shape (rows, columns).
        extra_columns: Each of shape (rows,): numbers in which the rows of a group must also agree.
    """
    row_count = len(rows)
    keys: list[NDArray[Any]] = [*_packed_words(rows), *extra_columns]
    group_of_row, _ = factorize(keys[0])
    for key in keys[1:]:
        # Split the groups by this key. Its codes are below `row_count`, so each (group, code) gets its own number.
        codes, _ = factorize(key)
        group_of_row, _ = factorize(group_of_row * row_count + codes)

    group_count = group_of_row.max(initial=-1) + 1
    examples = np.zeros(group_count, np.intp)
    examples[group_of_row] = np.arange(row_count)
    return DistinctRows(examples, group_of_row)


def _packed_words(rows: Flags) -> NDArray[np.uint64]:
    """Packs every 64 columns of a boolean matrix into one integer. The result has shape (words, rows), words ≥ 1."""
    packed = np.packbits(rows, axis=1)
    byte_count = packed.shape[1]
    word_count = max(1, math.ceil(byte_count / _BYTES_PER_WORD))
    padded = np.zeros((len(rows), word_count * _BYTES_PER_WORD), np.uint8)
    padded[:, :byte_count] = packed
    return padded.view(np.uint64).T
