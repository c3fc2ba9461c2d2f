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

from .matching import IS_BREAKPOINT, IS_FONT
from .pricer import Pricer
from .reads import Reads, reads_of
from .sets import SurfaceSets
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


class _OthersReads(NamedTuple):
    """For some site groups, the reads that the other groups made on the same site."""

    site_groups: Ints
    owner_of_read: Ints
    """Shape (reads,): the index into `site_groups` of the one that each read is listed for."""
    surface_of_read: Ints
    """Shape (reads,): each read's surface number."""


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
        return cls(batch, surfaces, reads, priced_reads, sets, bits=surfaces.pricer.bits(sets))

    @property
    def bits_low(self) -> Floats:
        """Shape (sites,): each site's lower bound."""
        return self.surfaces.bits_low(self.priced_reads.site, self.priced_reads.surface, self.bits)

    @cached_property
    def script_bits(self) -> Floats:
        """Shape (scripts,): what each script reads by itself."""
        script_count = len(self.batch.script_site)
        by_script = self.bits_by_group(group_of_script=np.arange(script_count))
        bits = np.zeros(script_count)
        bits[by_script.group] = by_script.bits
        return bits

    def bits_with_only(self, kept: Flags) -> Floats:
        """Prices each site again with only some of its reads, such as those that a policy leaves.

        Args:
            kept: Shape (priced reads,): which of `priced_reads` to count.

        Returns:
            Shape (sites,). No figure is above that in `bits`, since the bound of all the reads holds for any part.
        """
        reads = self.priced_reads
        lost_a_read = np.zeros(self.batch.site_count, bool)
        lost_a_read[reads.site[np.flatnonzero(~kept)]] = True
        affected_sites = np.flatnonzero(lost_a_read)

        # Build new sets for the affected sites only, numbered from 0 among themselves.
        index_among_affected = np.cumsum(lost_a_read) - 1
        rows = np.flatnonzero(kept & lost_a_read[reads.site])
        new_sets = self.surfaces.sets(index_among_affected[reads.site[rows]], reads.surface[rows], len(affected_sites))

        # A set stays the same if other reads cover for the lost ones.
        has_changed = new_sets.differs_from(self.sets[affected_sites])
        changed_sites = affected_sites[has_changed]
        new_bits = self.surfaces.pricer.bits(new_sets[has_changed])

        bits = self.bits.copy()
        bits[changed_sites] = np.minimum(bits[changed_sites], new_bits)
        return bits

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

        bits_without_group = self.surfaces.pricer.bits(self._sets_without_each(site_groups))
        bits_added = np.maximum(self.bits[site_groups.site] - bits_without_group, 0)
        return Marginals(
            site_groups.site, site_groups.group, bits_alone=self._bits_alone(site_groups), bits_added=bits_added
        )

    def _site_groups(self, group_of_script: Ints, reads: Reads) -> _SiteGroups:
        """Divides reads by their site and their script's group."""
        group_count = int(group_of_script.max(initial=0)) + 1
        site_group_of_read, keys = pd.factorize(reads.site * group_count + group_of_script[reads.script])
        site, group = np.divmod(keys, group_count)
        sets = self.surfaces.sets(site_group_of_read, reads.surface, len(keys))
        return _SiteGroups(reads, site_group_of_read, site, group, sets)

    def _bits_alone(self, site_groups: _SiteGroups) -> Floats:
        """Shape (site groups,): the price of each one's own set, capped at that of its site."""
        return np.minimum(self.surfaces.pricer.bits(site_groups.sets), self.bits[site_groups.site])

    def _sets_without_each(self, site_groups: _SiteGroups) -> SurfaceSets:
        """For each site group, the set that the other groups of its site read."""
        # Start with a copy of the whole site's set, and take out the variables that only this group reads.
        others = self.sets[site_groups.site]
        readers, variables = np.nonzero(site_groups.sets.members)
        variable_count = others.members.shape[1]
        site_variable_keys = site_groups.site[readers] * variable_count + variables
        is_only_reader = np.bincount(site_variable_keys)[site_variable_keys] == 1
        others.members[readers[is_only_reader], variables[is_only_reader]] = False

        # Font probes and breakpoints can't be taken out one by one, so they are collected anew from the others' reads.
        fonts = self._others_reads(site_groups, IS_FONT)
        others.font_bits[fonts.site_groups] = self.surfaces.font_bits(
            fonts.owner_of_read, fonts.surface_of_read, len(fonts.site_groups)
        )
        breakpoints = self._others_reads(site_groups, IS_BREAKPOINT)
        others.breakpoints[breakpoints.site_groups] = self.surfaces.breakpoints(
            breakpoints.owner_of_read, breakpoints.surface_of_read, len(breakpoints.site_groups)
        )
        return others

    def _others_reads(self, site_groups: _SiteGroups, price_code: int) -> _OthersReads:
        """For each site group that makes reads with a price code, lists such reads by its site's other groups."""
        reads = site_groups.reads
        rows = np.flatnonzero(self.surfaces.price_codes[reads.surface] == price_code)
        rows = rows[np.argsort(reads.site[rows], kind="stable")]
        site_starts = np.searchsorted(reads.site[rows], np.arange(self.batch.site_count + 1))
        owners = np.unique(site_groups.site_group_of_read[rows])

        # Pair each owner with every such read on its site, then drop the pairs in which the read is the owner's.
        positions, owner_of_pair = spans(site_starts, site_groups.site[owners])
        row_of_pair = rows[positions]
        is_by_another = site_groups.site_group_of_read[row_of_pair] != owners[owner_of_pair]
        return _OthersReads(owners, owner_of_pair[is_by_another], reads.surface[row_of_pair[is_by_another]])


def default_script_bits(batch: Batch) -> Floats:
    """Shape (scripts,): what each script of a batch reads by itself, under the default model."""
    return PricedBatch.of(batch, _default_surfaces()).script_bits


@cache
def _default_surfaces() -> SurfaceIndex:
    """The one index of surfaces for the default model, so that its caches serve every batch."""
    return SurfaceIndex(Pricer(load_model()))
