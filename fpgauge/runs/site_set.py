"""Sets of sites that stay small at millions of sites, because they hold hashes in place of names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from fpgauge.common.arrays import Flags

Hashes = NDArray[np.uint64]
Texts: TypeAlias = Sequence[str] | pa.Array | pa.ChunkedArray


def hashes_of(texts: Texts) -> Hashes:
    """Returns a 64-bit hash of each text. It is the same in every process."""
    return np.asarray(pd.util.hash_array(np.array(texts, object), categorize=False))


def is_among(hashes: Hashes, sorted_hashes: Hashes) -> Flags:
    """Tells which of some hashes are in a sorted array. Unlike `np.isin`, it never sorts or copies that array."""
    if not len(sorted_hashes):
        return np.zeros(len(hashes), bool)
    positions = np.minimum(np.searchsorted(sorted_hashes, hashes), len(sorted_hashes) - 1)
    return np.asarray(sorted_hashes[positions] == hashes)


@dataclass(frozen=True, eq=False)
class SiteSet:
    """Some sites, in 8 bytes each."""

    hashes: Hashes
    """Those of their names, sorted and distinct."""

    @classmethod
    def of(cls, names: Texts) -> Self:
        """The set of the sites with these names."""
        return cls(np.unique(hashes_of(names)))

    @classmethod
    def union(cls, sets: Sequence[Self]) -> Self:
        """The sites that are in any of one or more sets."""
        return cls(np.unique(np.concatenate([site_set.hashes for site_set in sets])))

    def intersection(self, other: "SiteSet") -> "SiteSet":
        """The sites that are in both sets."""
        return SiteSet(self.hashes[is_among(self.hashes, other.hashes)])

    def __len__(self) -> int:
        return len(self.hashes)

    def includes(self, names: Texts) -> Flags:
        """Shape (names,). Flags the names that are in the set."""
        return is_among(hashes_of(names), self.hashes)
