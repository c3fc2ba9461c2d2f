"""Which sites of a large run get the figures that are too costly to compute for all.

Each site has a *lot*: a number from 0 to 1 that is a hash of its name. A sample holds the sites with the lowest lots.
So it doesn't depend on the order of the sites or on the run's parts, and a larger sample holds every smaller one.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from hashlib import blake2b
from typing import Self

import numpy as np
import pyarrow.compute as pc

from fpgauge.common.arrays import Flags, Floats
from fpgauge.runs.reader import Run, parts
from fpgauge.runs.records import OK
from fpgauge.runs.site_set import SiteSet

# About how many sites each figure covers at most.
SITES_FOR_HOSTS = 100_000
SITES_FOR_REPRICING = 20_000
"""For the figures of `sample_figures.py`."""

# So few bytes fit a float exactly, so no lot is rounded up to 1.
_LOT_BYTES = 6


def lots_of(site_names: Iterable[str]) -> Floats:
    """Returns each site's lot, from 0 up to but not including 1."""
    digests = [blake2b(name.encode(), digest_size=_LOT_BYTES).digest() for name in site_names]
    hashes = np.array([int.from_bytes(digest) for digest in digests], float)
    return np.asarray(hashes / 256**_LOT_BYTES)


@dataclass(frozen=True)
class Sampler:
    """Draws samples of the sites that loaded in one run."""

    visits: int
    """The run's page loads, with those that failed."""
    sites: int
    """Its sites on which a page loaded."""

    @classmethod
    def of(cls, run: Run, without: SiteSet | None = None) -> Self:
        """Counts a run's visits and sites, less those of some sites."""
        visit_count = 0
        site_count = 0
        for part in parts(run, without):
            visits = part.read("visits", ["site", "status"])
            loaded_sites = visits["site"].filter(pc.equal(visits["status"], OK))
            visit_count += len(visits)
            site_count += len(loaded_sites.unique())
        return cls(visit_count, site_count)

    def includes(self, lots: Floats, sample_size: int) -> Flags:
        """Says which sites are in a sample of about `sample_size`. It holds every site of a run that is no larger.

        Args:
            lots: A result of `lots_of`, of shape (sites,).
            sample_size: How many of the whole run's sites to expect in the sample.
        """
        return lots * self.sites < sample_size
