"""Finds the rows of given sites in a run, so that two runs can be read side by side, a part at a time.

Two crawls of one list finish their sites in different orders, so their parts hold different sites.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from .reader import Part, Run, parts

Hashes = NDArray[np.uint64]


def hashes_of(texts: Sequence[str]) -> Hashes:
    """Returns a 64-bit hash of each text. It is the same in every process."""
    return np.asarray(pd.util.hash_array(np.array(texts, object), categorize=False))


class SiteIndex:
    """Which sites each part of a run holds, loaded or not. It takes 8 bytes for a site."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._sites_of_part = {part.number: np.sort(hashes_of(_sites_in(part))) for part in parts(run)}

    def parts_with(self, sites: Sequence[str]) -> Iterator[Part]:
        """Yields each part that holds some of the sites, cut down to those."""
        wanted_hashes = np.sort(hashes_of(sites))
        wanted_names = pa.array(sites, pa.string())
        for number, held_hashes in self._sites_of_part.items():
            if is_among(held_hashes, wanted_hashes).any():
                yield Part(self._run.path, number).where("site", lambda site: site.isin(wanted_names))


def is_among(hashes: Hashes, sorted_hashes: Hashes) -> NDArray[np.bool_]:
    """Tells which of some hashes are in a sorted array. Unlike `np.isin`, it never sorts or copies that array."""
    if not len(sorted_hashes):
        return np.zeros(len(hashes), bool)
    positions = np.minimum(np.searchsorted(sorted_hashes, hashes), len(sorted_hashes) - 1)
    return np.asarray(sorted_hashes[positions] == hashes)


def _sites_in(part: Part) -> list[str]:
    return list(part.read("visits", ["site"])["site"].unique().to_pylist())
