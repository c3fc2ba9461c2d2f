"""The blocklist of a given size that removes the most bits from a run."""

import logging
import math
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from fpgauge.analysis.model import Model
from fpgauge.analysis.pricing import PricedBatch, Pricer, Reads, Surfaces
from fpgauge.analysis.simulation import SimulatedPolicy
from fpgauge.blocking.policy import PolicySpec, parse_policy
from fpgauge.common.arrays import Flags, Floats
from fpgauge.common.errors import InputError
from fpgauge.common.hosts import host_and_parents, host_of, is_public_suffix, normal_host
from fpgauge.runs.batch import batches
from fpgauge.runs.reader import Run, count_visits

from .search import Objective, ScriptGroup, best_hosts

log = logging.getLogger(__name__)

MOST_SITES = 20_000
FOLDS = 5
_MOST_SITES_FOR_ALL_FOLDS = 1000


@dataclass(frozen=True)
class Blocklist:
    """Bits are means over sites."""

    entries: pd.DataFrame
    """host, sites, first_party, gain, total_gain, held_out_gain (of a list this long, chosen without those sites)"""
    missed: pd.DataFrame
    """host, sites, first_party, gain, total_gain: what to add to the policy given as `against`"""
    sites: int
    bits_before: float
    exact: bool
    """Whether every possible list was tried."""


@dataclass
class _Web:
    """The sampled sites, with scripts grouped by the hosts that they load from."""

    groups: list[ScriptGroup] = field(default_factory=list)
    before: list[float] = field(default_factory=list)

    def add(self, priced: PricedBatch, reads: Reads, bits: Floats, chosen: Flags) -> None:
        batch, reads = priced.batch, reads[chosen[reads.site]]
        number = np.cumsum(chosen) - 1 + len(self.before)
        redirects, grouped = batch.scripts.arrow("redirects"), defaultdict(set)
        hosts = {
            script: frozenset(
                [batch.script_hosts[script], *map(host_of, redirects[script].as_py())] if batch.is_code[script] else ()
            )
            for script in np.unique(reads.script).tolist()
        }
        for site, script, surface in zip(
            number[reads.site].tolist(), reads.script.tolist(), reads.surface.tolist(), strict=True
        ):
            grouped[site, hosts[script]].add(surface)
        ordered = sorted(grouped, key=lambda key: key[0])
        self.groups += [ScriptGroup(site, names, np.array(sorted(grouped[site, names]))) for site, names in ordered]
        self.before += bits[chosen].tolist()

    def objective(self, surfaces: Surfaces, eligible: Callable[[str], bool], sites: Flags | None = None) -> Objective:
        """An entry covers its subdomains, as it will in the written list."""
        sites = np.ones(len(self.before), bool) if sites is None else sites
        number = np.cumsum(sites) - 1
        groups = [
            replace(group, site=number[group.site], hosts=frozenset(filter(eligible, _with_parents(group.hosts))))
            for group in self.groups
            if sites[group.site]
        ]
        return Objective(groups, np.array(self.before)[sites], surfaces)

    def hosts(self, sites: Flags | None = None) -> set[str]:
        """The hosts that scripts load from, and each domain under which two branches of them meet."""
        seen = {host for group in self.groups if sites is None or sites[group.site] for host in group.hosts}
        branches = {link for host in seen for link in pairwise(host_and_parents(host))}
        return seen | {parent for parent, count in Counter(parent for _, parent in branches).items() if count > 1}


def _with_parents(hosts: frozenset[str]) -> set[str]:
    return {parent for host in hosts for parent in host_and_parents(host)}


def _curve(objective: Objective, hosts: Sequence[str], length: int) -> list[float]:
    """The bits that the first 1, 2, ... entries remove, summed over sites."""
    return [float((objective.before - objective.after(hosts[:count])).sum()) for count in range(1, length + 1)]


def _entries(objective: Objective, hosts: Sequence[str], first_parties: set[str]) -> pd.DataFrame:
    total = np.array(_curve(objective, hosts, len(hosts))) / len(objective.before)
    columns = {
        "host": hosts,
        "sites": [len(objective.sites_of([host])) for host in hosts],
        "first_party": [host in first_parties for host in hosts],
        "gain": np.diff(total, prepend=0),
        "total_gain": total,
    }
    return pd.DataFrame(columns).round(9)


def _held_out(web: _Web, folds: Sequence[int], surfaces: Surfaces, allowed: set[str], size: int, length: int) -> Floats:
    """Cross-validation: each fold's sites are scored by a list that was chosen on the others."""
    totals, count = np.zeros(length), 0
    for fold in range(FOLDS if len(folds) <= _MOST_SITES_FOR_ALL_FOLDS else 1):
        tested = np.array(folds) == fold
        if tested.any() and not tested.all():
            eligible = (allowed & web.hosts(~tested)).__contains__
            hosts, _ = best_hosts(web.objective(surfaces, eligible, ~tested), size)
            totals += _curve(web.objective(surfaces, eligible, tested), hosts, length)
            count += int(tested.sum())
    return np.round(totals / count, 9) if count else np.full(length, np.nan)


def choose_blocklist(
    run: Run, size: int, model: Model, spared: Mapping[str, str], third_party: bool, against: PolicySpec | None
) -> Blocklist:
    surfaces = Surfaces(Pricer(model))
    given = SimulatedPolicy(parse_policy(against), surfaces.pricer, cascade=False) if against is not None else None
    if given and (given.unavailable_reason(run.manifest) or not given.policy.blocks_only):
        reason = given.unavailable_reason(run.manifest)
        raise InputError(f"--against needs a policy that blocks scripts of this run. {reason}".strip())
    stride = math.ceil(count_visits(run) / MOST_SITES)
    web, rest, names, first_parties = _Web(), _Web(), [], set()
    for batch in batches(run):
        chosen = np.array([zlib.crc32(site.encode()) % stride == 0 for site in batch.site_names], bool)
        priced = PricedBatch.of(batch, surfaces)
        web.add(priced, priced.priced_reads, priced.bits, chosen)
        names += [batch.site_names[at] for at in np.flatnonzero(chosen)]
        own = batch.script_hosts.codes[batch.is_code & ~batch.third_party_script & chosen[batch.script_site]]
        first_parties |= _with_parents(frozenset(batch.script_hosts.pick(np.unique(own))))
        if given:
            effect = given.apply(priced)
            rest.add(priced, priced.priced_reads[effect.kept], effect.bits, chosen)
    if not names:
        raise InputError(f"No site of {run.path} loaded, so there is nothing to choose from.")
    barred = _with_parents(frozenset(spared)) | (first_parties if third_party else set())
    # Only a valid host may go into a list, where any other text could be read as a rule.
    allowed = {
        host
        for host in web.hosts() - barred
        if normal_host(host) == host and not is_public_suffix(host) and spared.keys().isdisjoint(host_and_parents(host))
    }
    objective = web.objective(surfaces, allowed.__contains__)
    hosts, exact = best_hosts(objective, size)
    if len(hosts) < size:
        log.warning(
            "The list has %d entries, not %d: no further host was found that removes any bits.", len(hosts), size
        )
    folds = np.argsort(np.argsort([zlib.crc32(name[::-1].encode()) for name in names])) % FOLDS
    entries = _entries(objective, hosts, first_parties)
    entries["held_out_gain"] = _held_out(web, folds.tolist(), surfaces, allowed, size, len(hosts))
    left = rest.objective(surfaces, allowed.__contains__) if given else objective
    missed = _entries(left, best_hosts(left, size)[0] if given else [], first_parties)
    return Blocklist(entries, missed, len(names), float(np.mean(web.before)), exact)
