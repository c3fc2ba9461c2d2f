"""Which sites of a large run get the figures that are too costly to compute for all."""

import math
from dataclasses import dataclass

import numpy as np

from fpgauge.common.arrays import Flags

# About how many sites each figure covers at most.
SITES_FOR_HOSTS = 100_000
SITES_FOR_SOURCES = 20_000
SITES_FOR_OTHER_MODEL = 20_000
SITES_FOR_SWEEP = 5000

# Each part that a sample touches has a fixed cost, so a sample of sites is drawn from about this many parts.
PARTS_IN_A_SAMPLE = 40


@dataclass(frozen=True)
class Sampler:
    """Draws evenly spaced samples from a run with so many visits and parts. A part's position counts from 0."""

    visits: int
    parts: int

    def _stride(self, sample_size: int) -> int:
        """One site in so many is in a sample of this size."""
        return max(1, math.ceil(self.visits / sample_size))

    def includes_part(self, position: int, sample_size: int) -> bool:
        """Whether a part is in a sample of whole parts that holds about `sample_size` sites."""
        return position % self._stride(sample_size) == 0

    def sites_of_part(self, position: int, site_count: int, sample_size: int) -> Flags:
        """Which of a part's `site_count` sites are in a sample of about `sample_size` sites."""
        stride = self._stride(sample_size)
        part_stride = max(1, min(stride, self.parts // PARTS_IN_A_SAMPLE))
        if position % part_stride != 0:
            return np.zeros(site_count, bool)
        # This part stands for `part_stride` parts, so of every `stride` sites it gives `part_stride`, not one.
        place_in_stride = (np.arange(site_count) * part_stride + position) % stride
        return np.asarray(place_in_stride < part_stride)
