"""Finds the rows of given sites in a run, so that two runs can be read side by side, a part at a time.

Two crawls of one list finish their sites in different orders, so their parts hold different sites.
"""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from .reader import Part, Run, parts
from .site_set import SiteSet


class SiteIndex:
    """Which sites each part of a run holds, loaded or not. It takes 8 bytes for a site."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._sites_of_part = {part.number: SiteSet.of(part.site_names()) for part in parts(run)}

    def parts_with(self, sites: Sequence[str]) -> Iterator[Part]:
        """Yields each part that holds some of the sites, cut down to those."""
        wanted_sites = SiteSet.of(sites)
        wanted_names = pa.array(sites, pa.string())
        for number, held_sites in self._sites_of_part.items():
            if held_sites.intersection(wanted_sites):
                yield Part(self._run.path, number).where("site", lambda site: site.isin(wanted_names))
