"""The sample of a run's sites that a list is chosen on, with each site's scripts grouped by their hosts."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from fpgauge.analysis.aggregation import Sampler, lots_of
from fpgauge.analysis.pricing import PricedBatch, Reads, SurfaceIndex
from fpgauge.analysis.simulation import SimulatedPolicy
from fpgauge.common.arrays import Flags, Floats
from fpgauge.common.hosts import host_and_parents, host_of
from fpgauge.runs.batch import Batch, batches
from fpgauge.runs.reader import Run
from fpgauge.runs.site_set import SiteSet

from .objective import Objective, ScriptGroup

# A run with more sites than this is sampled down to about so many.
_MAX_SITES = 20_000


@dataclass
class SampledSites:
    """What the sampled sites read. They are numbered from 0, in the order in which they were added."""

    surfaces: SurfaceIndex
    """The index that numbers the groups' surfaces."""
    groups: list[ScriptGroup] = field(default_factory=list)
    """In the order of their sites. A group's hosts are those that its scripts load from, without parent domains."""
    bits_before: list[float] = field(default_factory=list)
    """Each site's bits before any host is listed."""

    def add(self, batch: Batch, reads: Reads, bits: Floats, is_sampled: Flags) -> None:
        """Adds the sampled sites of one batch.

        Args:
            batch: The batch.
            reads: The priced reads to count, of all its sites.
            bits: Shape (sites of the batch,): what those reads are worth.
            is_sampled: Shape (sites of the batch,): which sites to add.
        """
        reads = reads[is_sampled[reads.site]]
        number_in_sample = len(self.bits_before) + np.cumsum(is_sampled) - 1
        site_of_read = number_in_sample[reads.site].tolist()
        hosts_of_script = {script: _script_hosts(batch, script) for script in np.unique(reads.script).tolist()}

        surfaces_of_group = defaultdict(set)
        for site, script, surface in zip(site_of_read, reads.script.tolist(), reads.surface.tolist(), strict=True):
            surfaces_of_group[site, hosts_of_script[script]].add(surface)

        new_groups = []
        for (site, hosts), surfaces in surfaces_of_group.items():
            new_groups.append(ScriptGroup(site, hosts, np.array(sorted(surfaces))))
        self.groups += sorted(new_groups, key=lambda group: group.site)
        self.bits_before += bits[is_sampled].tolist()

    def subset(self, is_included: Flags) -> "SampledSites":
        """The sites of a mask of shape (sites,), numbered from 0 again."""
        new_number = np.cumsum(is_included) - 1
        groups = []
        for group in self.groups:
            if is_included[group.site]:
                groups.append(ScriptGroup(new_number[group.site], group.hosts, group.surfaces))
        bits_before = np.array(self.bits_before)[is_included]
        return SampledSites(self.surfaces, groups, bits_before.tolist())

    def candidate_hosts(self) -> set[str]:
        """The hosts that scripts load from, and each parent domain under which two branches of them meet.

        For example, `a.cdn.t.test` and `b.cdn.t.test` add `cdn.t.test`, but not `t.test`, which would block no more.
        """
        script_hosts: set[str] = set()
        for group in self.groups:
            script_hosts |= group.hosts

        child_parent_links: set[tuple[str, str]] = set()
        for host in script_hosts:
            child_parent_links.update(pairwise(host_and_parents(host)))
        child_counts = Counter(parent for _, parent in child_parent_links)
        branching_parents = {parent for parent, count in child_counts.items() if count > 1}
        return script_hosts | branching_parents

    def objective(self, eligible_hosts: set[str]) -> Objective:
        """The objective for lists drawn from some hosts. An entry covers its subdomains, as in the written list."""
        groups = []
        for group in self.groups:
            blocking_hosts = with_parent_domains(group.hosts) & eligible_hosts
            groups.append(ScriptGroup(group.site, frozenset(blocking_hosts), group.surfaces))
        return Objective(groups, np.array(self.bits_before), self.surfaces)


@dataclass
class RunSample:
    """All that the optimizer takes from a run."""

    sites: SampledSites
    sites_after_policy: SampledSites
    """The same sites with only the reads that the `against` policy leaves. Empty if there is no such policy."""
    site_names: list[str] = field(default_factory=list)
    """The name of each site, by its number."""
    first_party_hosts: set[str] = field(default_factory=set)
    """Each host that serves a sampled site's own scripts, and the parent domains of those hosts."""


def sample_run(run: Run, duplicates: SiteSet, surfaces: SurfaceIndex, against: SimulatedPolicy | None) -> RunSample:
    """Reads and prices a run, and keeps a sample of the sites that loaded.

    A site is chosen by a hash of its name, so the sample doesn't depend on the order of the crawl or on its parts.

    Args:
        run: The run.
        duplicates: Its sites to leave out.
        surfaces: The index that numbers the surfaces, with the pricer to use.
        against: A policy to apply to the same sites, if any.
    """
    sample = RunSample(sites=SampledSites(surfaces), sites_after_policy=SampledSites(surfaces))
    sampler = Sampler.of(run, duplicates)
    for batch in batches(run, duplicates):
        is_sampled = sampler.includes(lots_of(batch.site_names), _MAX_SITES)
        priced = PricedBatch.of(batch, surfaces)
        sample.sites.add(batch, priced.priced_reads, priced.bits, is_sampled)
        sample.site_names += [batch.site_names[site] for site in np.flatnonzero(is_sampled)]
        sample.first_party_hosts |= with_parent_domains(_first_party_hosts(batch, is_sampled))
        if against is not None:
            effect = against.apply(priced)
            sample.sites_after_policy.add(batch, priced.priced_reads[effect.kept], effect.bits, is_sampled)
    return sample


def with_parent_domains(hosts: Iterable[str]) -> set[str]:
    """Some hosts, and every domain above any of them."""
    domains: set[str] = set()
    for host in hosts:
        domains.update(host_and_parents(host))
    return domains


def _script_hosts(batch: Batch, script: int) -> frozenset[str]:
    """The hosts of a script's URL and of its redirects. There are none for a style sheet, or other unblockable code."""
    if not batch.is_blockable[script]:
        return frozenset()
    redirect_urls = batch.scripts.arrow("redirects")[script].as_py()
    return frozenset([batch.script_hosts[script], *map(host_of, redirect_urls)])


def _first_party_hosts(batch: Batch, is_sampled: Flags) -> list[str]:
    """The hosts from which the sampled sites of a batch load their own scripts."""
    is_first_party_code = batch.is_blockable & ~batch.third_party_script
    is_on_sampled_site = is_sampled[batch.script_site]
    host_codes = batch.script_hosts.codes[is_first_party_code & is_on_sampled_site]
    return batch.script_hosts.decode(np.unique(host_codes))
