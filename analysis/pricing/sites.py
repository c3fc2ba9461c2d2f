"""What each site of a batch is worth, and what each of its scripts adds.

Several methods take `group_of_script`, of shape (scripts,), which puts each script of the batch into a numbered group,
such as that of its host. They give one result for each *site group*: the scripts of one group on one site.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from fpgauge.analysis.model import load_model
from fpgauge.common.arrays import Flags, Floats, Ints, spans
from fpgauge.runs.batch import Batch

from .matching import IS_FONT
from .pricer import Pricer
from .reads import Reads, reads_of
from .sets import SurfaceSets
from .supersets import bits_of_part
from .surfaces import SurfaceIndex


class SiteGroupBits(NamedTuple):
    """What each site group reads by itself. Every array has shape (site groups,)."""

    site: Ints
    group: Ints
    bits: Floats


@dataclass(frozen=True)
class Marginals:
    """What each site group is worth alone, and beside the site's other scripts. Arrays have shape (site groups,)."""

    site: Ints
    group: Ints
    bits_alone: Floats
    """The bits of the group's own reads."""
    bits_added: Floats
    """The bits that the site would lose without the group."""


@dataclass(frozen=True)
class _SiteGroups:
    """Some reads, divided into the site groups that made them."""

    reads: Reads
    site_group_of_read: Ints
    """Shape (reads,): an index into the three fields below, which have one row for each site group."""
    site: Ints
    group: Ints
    sets: SurfaceSets


@dataclass(frozen=True)
class PricedBatch:
    """A batch of sites with their reads and prices, before any policy."""

    batch: Batch
    surfaces: SurfaceIndex
    """The index that numbers the surfaces of the reads."""
    reads: Reads
    """All the reads, with the volatile and unpriced ones."""
    priced_reads: Reads
    """The reads of variables, font probes and breakpoints."""
    sets: SurfaceSets
    """One set for each site."""
    bits: Floats
    """Shape (sites,): each site's upper bound."""
    is_sure: Flags
    """Shape (priced reads,): the reads that count for the lower bound.

    They are all but the unproven read-backs, and with `--sent` only those shown to be sent.
    """

    @classmethod
    def of(cls, batch: Batch, surfaces: SurfaceIndex, paper_only: bool = False) -> "PricedBatch":
        """Prices each site of a batch.

        Args:
            batch: The batch.
            surfaces: The index that numbers the surfaces, with the pricer to use. New surfaces are added to it.
            paper_only: Whether to count only the paper's APIs and canvas read-backs.
        """
        reads = reads_of(batch, surfaces, paper_only)
        surface_has_price = surfaces.price_codes >= IS_FONT
        priced_reads = reads[surface_has_price[reads.surface]]
        sets = surfaces.sets(priced_reads.site, priced_reads.surface, batch.site_count)
        bits = surfaces.pricer.bits(sets)
        return cls(batch, surfaces, reads, priced_reads, sets, bits, is_sure=~priced_reads.is_unproven)

    @cached_property
    def bits_low(self) -> Floats:
        """Shape (sites,): each site's lower bound."""
        sure_reads = self.priced_reads[self.is_sure]
        return self.surfaces.bits_low(sure_reads.site, sure_reads.surface, self.bits)

    @cached_property
    def script_bits(self) -> Floats:
        """Shape (scripts,): what each script reads by itself."""
        script_count = len(self.batch.script_site)
        by_script = self.bits_by_group(group_of_script=np.arange(script_count))
        bits = np.zeros(script_count)
        bits[by_script.group] = by_script.bits
        return bits

    def bits_with_only(self, kept: Flags, restore: bool = True) -> Floats:
        """Prices each site again with only some of its reads, such as those that a policy leaves.

        Args:
            kept: Shape (priced reads,): which of `priced_reads` to count.
            restore: Whether to try adding the other reads back. That lowers the bound of some sites, and is slower.

        Returns:
            Shape (sites,): the lowest bound that `supersets.py` finds. None is above that of all the reads, in `bits`.
        """
        reads = self.priced_reads
        lost_a_read = self._sites_with(~kept)
        affected_sites = np.flatnonzero(lost_a_read)

        # Only the affected sites are priced, numbered from 0 among themselves.
        index_among_affected = np.cumsum(lost_a_read) - 1
        is_considered = lost_a_read[reads.site] if restore else lost_a_read[reads.site] & kept
        rows = np.flatnonzero(is_considered)
        groups = index_among_affected[reads.site[rows]]
        new_bits = self._bits_of_part(groups, reads.surface[rows], kept[rows], len(affected_sites))

        bits = self.bits.copy()
        bits[affected_sites] = self._capped(new_bits, affected_sites)
        return bits

    def bits_low_with_only(self, kept: Flags, bits: Floats) -> Floats:
        """Finds each site's lower bound with only some of its reads.

        Args:
            kept: Shape (priced reads,): which of `priced_reads` to count.
            bits: Shape (sites,): the result of `bits_with_only`.

        Returns:
            Shape (sites,), in bits.
        """
        # Only the sites that lost a sure read are priced again, numbered from 0 among themselves.
        is_affected = self._sites_with(self.is_sure & ~kept)
        index_among_affected = np.cumsum(is_affected) - 1
        reads = self.priced_reads[kept & self.is_sure & is_affected[self.priced_reads.site]]

        bits_low = np.minimum(self.bits_low, bits)
        groups = index_among_affected[reads.site]
        bits_low[is_affected] = self.surfaces.bits_low(groups, reads.surface, bits[is_affected])
        return bits_low

    def bits_by_group(self, group_of_script: Ints) -> SiteGroupBits:
        """Prices each group of scripts on each site by itself.

        Args:
            group_of_script: Shape (scripts,): each script's group number.

        Returns:
            A row for each site group with a priced read. Its bits are capped at those of its site.
        """
        site_groups = self._site_groups(group_of_script, self.priced_reads)
        return SiteGroupBits(site_groups.site, site_groups.group, self._bits_alone(site_groups))

    def marginals(self, group_of_script: Ints, sites: Flags | None = None) -> Marginals:
        """Prices each group of scripts on each site by itself, and by what the site would lose without it.

        Args:
            group_of_script: Shape (scripts,): each script's group number.
            sites: Shape (sites,): which sites to include. By default, all.

        Returns:
            A row for each site group with a priced read.
        """
        reads = self.priced_reads
        if sites is not None:
            reads = reads[sites[reads.site]]
        site_groups = self._site_groups(group_of_script, reads)

        bits_added = self.bits[site_groups.site] - self._bits_without_each(site_groups)
        return Marginals(
            site_groups.site, site_groups.group, bits_alone=self._bits_alone(site_groups), bits_added=bits_added
        )

    def _sites_with(self, is_chosen: Flags) -> Flags:
        """Shape (sites,): which sites have any of some priced reads."""
        return self.batch.any_by_site(self.priced_reads.site, is_chosen)

    def _site_groups(self, group_of_script: Ints, reads: Reads) -> _SiteGroups:
        """Divides reads by their site and their script's group."""
        group_count = int(group_of_script.max(initial=0)) + 1
        site_group_of_read, keys = pd.factorize(reads.site * group_count + group_of_script[reads.script])
        site, group = np.divmod(keys, group_count)
        sets = self.surfaces.sets(site_group_of_read, reads.surface, len(keys))
        return _SiteGroups(reads, site_group_of_read, site, group, sets)

    def _bits_alone(self, site_groups: _SiteGroups) -> Floats:
        """Shape (site groups,): the price of each one's own set."""
        return self._capped(self.surfaces.pricer.bits(site_groups.sets), site_groups.site)

    def _capped(self, bits: Floats, sites: Ints) -> Floats:
        """Caps the price of a part of each of `sites` at that of the whole site, which holds for any part too."""
        return np.minimum(bits, self.bits[sites])

    def _bits_of_part(self, groups: Ints, surface_of_read: Ints, is_kept: Flags, group_count: int) -> Floats:
        """Shape (groups,): the price of each group's kept reads. The arguments are as for `bits_of_part`."""
        return bits_of_part(self.surfaces, groups, surface_of_read, is_kept, group_count)

    def _bits_without_each(self, site_groups: _SiteGroups) -> Floats:
        """Shape (site groups,): the price of what the other groups of its site read."""
        reader, surface = self.surfaces.distinct_reads(site_groups.site_group_of_read, site_groups.reads.surface)
        order = np.argsort(site_groups.site[reader], kind="stable")
        reader = reader[order]
        surface = surface[order]
        site_starts = np.searchsorted(site_groups.site[reader], np.arange(self.batch.site_count + 1))

        # Pair each site group with every read of its site. The reads that it made itself are the removed ones.
        positions, site_group = spans(site_starts, site_groups.site)
        is_by_another = reader[positions] != site_group
        bits = self._bits_of_part(site_group, surface[positions], is_by_another, len(site_groups.site))
        return self._capped(bits, site_groups.site)


def default_script_bits(batch: Batch) -> Floats:
    """Shape (scripts,): what each script of a batch reads by itself, under the default model."""
    return PricedBatch.of(batch, _default_surfaces()).script_bits


@cache
def _default_surfaces() -> SurfaceIndex:
    """The one index of surfaces for the default model, so that its caches serve every batch."""
    return SurfaceIndex(Pricer(load_model()))
