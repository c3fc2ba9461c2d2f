"""Remembers a figure for each of very many keys, a whole array at a time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .arrays import Flags, Floats, Ints, factorize, packed_words

Keys = NDArray[np.uint64]
_FEWEST_SLOTS, _MOST_SLOTS = 1 << 10, 1 << 21


def row_keys(rows: Flags, *more: Floats) -> Keys:
    """A 64-bit hash of each row with its numbers, by SplitMix's steps. None is 0."""
    keys = np.ones(len(rows), np.uint64)
    for word in (*packed_words(rows), *(numbers.view(np.uint64) for numbers in more)):
        keys += word
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            keys ^= keys >> np.uint64(shift)
            keys *= np.uint64(factor)
        keys ^= keys >> np.uint64(31)
    return np.maximum(keys, np.uint64(1))


class Memo:
    """Each key has one slot, which the latest to need it takes. It starts anew with more slots, up to a limit."""

    def __init__(self) -> None:
        self._keys, self._figures = np.zeros(_FEWEST_SLOTS, np.uint64), np.zeros(_FEWEST_SLOTS)
        self._learnt = 0

    def get(self, keys: Keys, work_out: Callable[[Ints], Floats]) -> Floats:
        """`work_out` is given one position for each key that is not known."""
        if len(self._keys) < min(2 * self._learnt, _MOST_SLOTS):
            size = min(16 * len(self._keys), _MOST_SLOTS)
            self._keys, self._figures = np.zeros(size, np.uint64), np.zeros(size)
        slots = (keys & np.uint64(len(self._keys) - 1)).astype(np.intp)
        figures, new = self._figures[slots], np.flatnonzero(self._keys[slots] != keys)
        if len(new):
            which, distinct = factorize(keys[new])
            examples = np.zeros(len(distinct), np.intp)
            examples[which], self._learnt = new, self._learnt + len(distinct)
            figures[new] = work_out(examples)[which]
            self._keys[slots[examples]] = distinct
            winners = examples[self._keys[slots[examples]] == distinct]
            self._figures[slots[winners]] = figures[winners]
        return figures
