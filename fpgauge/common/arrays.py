"""Names for the kinds of array used throughout, and a way to index them."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]
_FEW = 50_000


def spans(starts: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The positions from `starts[i]` to `starts[i + 1]` for each chosen i, and which choice each is for."""
    sizes = starts[chosen + 1] - starts[chosen]
    owners = np.repeat(np.arange(len(chosen)), sizes)
    return np.arange(len(owners)) + (starts[chosen] - (np.cumsum(sizes) - sizes))[owners], owners


def factorize(values: NDArray[Any]) -> tuple[Ints, NDArray[Any]]:
    """Each value's number, and the distinct values in the order of their first use.

    pandas is the quicker, but loading it takes longer than pricing one set does.
    """
    if len(values) > _FEW or "pandas" in sys.modules:
        import pandas as pd

        return pd.factorize(values)
    numbers: dict[Any, int] = {}
    which = np.fromiter((numbers.setdefault(value, len(numbers)) for value in values.tolist()), np.intp)
    return which, np.fromiter(numbers, values.dtype)


def packed_words(rows: Flags) -> NDArray[np.uint64]:
    """For every 64 columns, one number for each row."""
    packed = np.packbits(rows, axis=1)
    words = np.zeros((len(rows), max(8, -(-packed.shape[1] // 8) * 8)), np.uint8)
    words[:, : packed.shape[1]] = packed
    return words.view(np.uint64).T


def distinct_rows(rows: Flags) -> tuple[Ints, Ints]:
    """One position for each distinct row, and for each row which of those it is."""
    which = np.zeros(len(rows), np.intp)
    for at, word in enumerate(packed_words(rows)):
        codes = factorize(word)[0]
        which = factorize(which * len(rows) + codes)[0] if at else codes
    examples = np.zeros(which.max(initial=-1) + 1, np.intp)
    examples[which] = np.arange(len(rows))
    return examples, which
