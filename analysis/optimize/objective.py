"""The objective of the search: how many bits a list of hosts removes from some sites."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fpgauge.analysis.pricing import SurfaceIndex, SurfaceSets, bits_of_part
from fpgauge.common.arrays import Flags, Floats, Ints, spans


@dataclass(frozen=True)
class ScriptGroup:
    """The scripts of one site that the same hosts block."""

    site: int
    """The site's number in its sample."""
    hosts: frozenset[str]
    """Any one of these on the list blocks the group. If there is none, no list can block it."""
    surfaces: Ints
    """The numbers of the priced surfaces that the scripts read."""


class Objective:
    """Some sites, ready to be priced under any list of hosts.

    Attributes:
        groups: The sites' script groups, in the order of their sites.
        bits_before: Shape (sites,): each site's bits when nothing is blocked.
        surfaces: The index that numbers the groups' surfaces.
        hosts: Every host that blocks a group, sorted.
    """

    def __init__(self, groups: Sequence[ScriptGroup], bits_before: Floats, surfaces: SurfaceIndex) -> None:
        self.groups = groups
        self.bits_before = bits_before
        self.surfaces = surfaces

        # Site i has the groups from `_group_starts[i]` up to `_group_starts[i + 1]`.
        self._site_of_group = np.array([group.site for group in groups], np.intp)
        self._group_starts = np.searchsorted(self._site_of_group, np.arange(self.site_count + 1))
        # Likewise, group i has the span of `_surface_of_read` that starts at `_read_starts[i]`.
        self._surface_of_read = _concatenated([group.surfaces for group in groups])
        read_counts = [len(group.surfaces) for group in groups]
        self._read_starts = np.cumsum([0, *read_counts])

        groups_of_host = defaultdict(list)
        for number, group in enumerate(groups):
            for host in group.hosts:
                groups_of_host[host].append(number)
        self._groups_of_host = {host: np.array(numbers) for host, numbers in groups_of_host.items()}
        self.hosts = sorted(groups_of_host)

    @property
    def site_count(self) -> int:
        return len(self.bits_before)

    def group_count(self, host: str) -> int:
        """How many script groups one of `hosts` blocks."""
        return len(self._groups_of_host[host])

    def sites_of(self, hosts: Iterable[str]) -> Ints:
        """The sorted numbers of the sites on which any of some hosts blocks a script group."""
        return np.unique(self._site_of_group[self._blocked_groups(hosts)])

    def quick_bits_after(self, blocklist: Collection[str]) -> Floats:
        """As `bits_after`, but without trying to add blocked surfaces back. The search has no time for that."""
        return self._bits_on(np.arange(self.site_count), self._surviving_groups(blocklist))

    def bits_after(self, blocklist: Collection[str]) -> Floats:
        """Shape (sites,): each site's bits when the hosts of a list are blocked, as `compare` would find them."""
        group_of_read = np.repeat(np.arange(len(self.groups)), np.diff(self._read_starts))
        is_kept = self._surviving_groups(blocklist)[group_of_read]
        site_of_read = self._site_of_group[group_of_read]
        bits = bits_of_part(self.surfaces, site_of_read, self._surface_of_read, is_kept, self.site_count)
        return np.minimum(self.bits_before, bits)

    def gains(self, blocklist: Collection[str], additions: Sequence[Collection[str]]) -> Floats:
        """Tries several additions to a list, each by itself. All are priced at once, as in `quick_bits_after`.

        Args:
            blocklist: The hosts that are already blocked.
            additions: For each trial, the hosts to block as well.

        Returns:
            Shape (additions,): the further bits that each would remove, summed over the sites.
        """
        if not additions:
            return np.zeros(0)
        survives_list = self._surviving_groups(blocklist)

        # A trial is one addition on one of the sites that it touches.
        sites_by_addition = []
        sets_by_addition = []
        for hosts in additions:
            survives_both = survives_list.copy()
            survives_both[self._blocked_groups(hosts)] = False
            sites = self.sites_of(hosts)
            sites_by_addition.append(sites)
            sets_by_addition.append(self._sets(sites, survives_both))
        site_of_trial = np.concatenate(sites_by_addition)
        trial_counts = [len(sites) for sites in sites_by_addition]
        addition_of_trial = np.repeat(np.arange(len(additions)), trial_counts)

        touched_sites, touched_site_of_trial = np.unique(site_of_trial, return_inverse=True)
        bits_under_list = self._bits_on(touched_sites, survives_list)[touched_site_of_trial]
        bits_under_both = self._capped_bits(site_of_trial, SurfaceSets.concatenated(sets_by_addition))
        gain_of_trial = bits_under_list - bits_under_both
        return np.bincount(addition_of_trial, gain_of_trial, minlength=len(additions)).astype(float)

    def _blocked_groups(self, hosts: Iterable[str]) -> Ints:
        """The numbers of the groups that some hosts block, with repeats. An unknown host blocks none."""
        return _concatenated([self._groups_of_host[host] for host in hosts if host in self._groups_of_host])

    def _surviving_groups(self, blocklist: Iterable[str]) -> Flags:
        """Shape (groups,): True for each group that a list doesn't block."""
        survives = np.ones(len(self.groups), bool)
        survives[self._blocked_groups(blocklist)] = False
        return survives

    def _bits_on(self, sites: Ints, survives: Flags) -> Floats:
        """The bits of each of some sites, when only the groups of the mask `survives` run."""
        return self._capped_bits(sites, self._sets(sites, survives))

    def _sets(self, sites: Ints, survives: Flags) -> SurfaceSets:
        """For each of some sites, the set of surfaces that its surviving groups read."""
        groups, set_of_group = spans(self._group_starts, sites)
        is_kept = survives[groups]
        reads, kept_group_of_read = spans(self._read_starts, groups[is_kept])
        set_of_read = set_of_group[is_kept][kept_group_of_read]
        return self.surfaces.sets(set_of_read, self._surface_of_read[reads], len(sites))

    def _capped_bits(self, site_of_set: Ints, sets: SurfaceSets) -> Floats:
        """Prices what is left of some sites. A site's bound before blocking holds for any part of it too."""
        return np.minimum(self.bits_before[site_of_set], self.surfaces.pricer.bits(sets))


def _concatenated(arrays: list[Ints]) -> Ints:
    """`np.concatenate`, for a list that may be empty."""
    if not arrays:
        return np.zeros(0, np.intp)
    return np.concatenate(arrays)
