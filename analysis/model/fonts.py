"""The entropy of font probes. docs/method.md derives the formula.

A *probe* tests whether one font is installed. A font is *known* if the model has data on it. A *mask* is a set of
known fonts as an integer, in which bit i stands for `FontData.names[i]`. A *pattern* is the mask of the fonts that a
client has installed, so `pattern & mask` is that client's *answer* to the probes of the mask.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fpgauge.common.arrays import Floats, Ints, factorize

from .schema import FontData

_RANDOM_ORDERS = 400
"""How many random sets of fonts each point of the curve is the mean of."""
_CURVE_DECIMALS = 6
_MASKS_PER_BATCH = 32
_MAX_CACHED_MASKS = 500_000


class FontPrices:
    """Prices sets of font probes.

    Args:
        data: A model's fonts.

    Attributes:
        position: The number of each known font's bit in a mask, by the font's name in lower case.
    """

    def __init__(self, data: FontData) -> None:
        self.position = {name: bit for bit, name in enumerate(data.names)}
        self._curve = np.array(data.curve)
        self._clients_of_pattern = np.array(data.counts, np.int32)
        self._client_count = sum(data.counts)
        self._cached_bits: dict[int, float] = {}

        # A key is a pattern with its own index in the lowest bits. One plain sort then groups equal answers, and each
        # key still tells which pattern it came from.
        self._index_bits = len(data.patterns).bit_length()
        patterns = np.array(data.patterns, np.int64)
        self._keys = (patterns << self._index_bits) | np.arange(len(patterns))

        # c·log2(c), for every number of clients c that can share an answer.
        group_sizes = np.arange(self._client_count + 1)
        self._size_log_size = group_sizes * np.log2(np.maximum(group_sizes, 1))

    def bits(self, masks: Ints, others: Ints) -> Floats:
        """The entropy of sets of probes: exact for the known fonts, plus an average price for the others.

        Args:
            masks: Shape (sets,). The known fonts that each set probes.
            others: Shape (sets,). How many unknown fonts each set probes.

        Returns:
            Shape (sets,). No set costs more than the cap, which is the curve's last figure.
        """
        known_count = np.bitwise_count(masks).astype(np.intp)
        last_point = len(self._curve) - 1
        mean_for_known = self._curve[np.minimum(known_count, last_point)]
        mean_for_all = self._curve[np.minimum(known_count + others, last_point)]
        unknown_bits = mean_for_all - mean_for_known
        return np.asarray(np.minimum(self.known_bits(masks) + unknown_bits, self._curve[last_point]))

    def known_bits(self, masks: Ints) -> Floats:
        """The entropy of the clients' answers to each mask. Argument and result have shape (sets,)."""
        distinct_index_of_set, distinct_masks = factorize(masks)
        bits = np.array([self._cached_bits.get(mask, math.nan) for mask in distinct_masks.tolist()])
        uncached = np.flatnonzero(np.isnan(bits))
        for start in range(0, len(uncached), _MASKS_PER_BATCH):
            batch = uncached[start : start + _MASKS_PER_BATCH]
            bits[batch] = self._answer_entropies(distinct_masks[batch])
        if len(self._cached_bits) < _MAX_CACHED_MASKS:
            self._cached_bits.update(zip(distinct_masks[uncached].tolist(), bits[uncached].tolist(), strict=True))
        return np.asarray(bits[distinct_index_of_set])

    def _answer_entropies(self, masks: Ints) -> Floats:
        """For each mask, groups the clients by their answer, and gives the entropy of the groups' sizes."""
        pattern_count = len(self._keys)
        index_mask = (1 << self._index_bits) - 1

        # Shape (masks, patterns): each pattern's answer to each mask, with the pattern's index still below it.
        key_masks = (masks << self._index_bits) | index_mask
        answers = key_masks[:, None] & self._keys
        answers.sort(axis=1)
        answers = answers.ravel()

        # A group ends where the next key differs above the index bits, and at the end of each mask's row.
        ends_group = np.append((answers[1:] ^ answers[:-1]) > index_mask, True)
        ends_group[pattern_count - 1 :: pattern_count] = True
        group_ends = np.flatnonzero(ends_group)

        # A group's size is how much the running total of clients grew since the end of the group before it.
        running_clients = self._clients_of_pattern.take(answers & index_mask).cumsum()
        group_sizes = np.diff(running_clients[group_ends], prepend=0)

        # For n clients in groups of size c, the entropy is (n·log2(n) − Σ c·log2(c)) / n.
        row_starts = np.arange(len(masks)) * pattern_count
        first_group_of_mask = np.searchsorted(group_ends, row_starts)
        sum_over_groups = np.add.reduceat(self._size_log_size[group_sizes], first_group_of_mask)
        entropies = (self._size_log_size[self._client_count] - sum_over_groups) / self._client_count
        return np.asarray(np.maximum(entropies, 0))


def font_data(clients: Mapping[frozenset[str], int], cap_bits: float, cap_fonts: int) -> FontData:
    """Builds a model's font data from a population.

    Args:
        clients: The number of clients with each set of installed fonts.
        cap_bits: A published entropy for probing many fonts. Past the known fonts, the curve is a straight line to it.
        cap_fonts: How many fonts were probed for that figure.
    """
    names = sorted(frozenset[str]().union(*clients))
    clients_of_pattern: Counter[int] = Counter()
    for fonts, count in clients.items():
        pattern = sum(1 << names.index(name) for name in fonts)
        clients_of_pattern[pattern] += count
    patterns = sorted(clients_of_pattern)
    counts = [clients_of_pattern[pattern] for pattern in patterns]
    data = FontData(names, patterns, counts, curve=[])

    measured = _mean_bits_by_font_count(data)
    line_to_cap = np.linspace(measured[-1], cap_bits, cap_fonts - len(names) + 1)[1:]
    curve = [round(float(bits), _CURVE_DECIMALS) for bits in (*measured, *line_to_cap)]
    return replace(data, curve=curve)


def _mean_bits_by_font_count(data: FontData) -> Floats:
    """The mean entropy of 0, 1, 2, ... known fonts, picked at random. Shape (fonts + 1,)."""
    prices = FontPrices(data)
    rng = np.random.default_rng(0)
    curves = []
    for _ in range(_RANDOM_ORDERS):
        # Each mask adds one font to the mask before it, so the curve can't fall.
        single_fonts = 1 << rng.permutation(len(data.names))
        growing_masks = np.cumsum([0, *single_fonts])
        curves.append(prices.known_bits(growing_masks))
    return np.asarray(np.mean(curves, axis=0))
