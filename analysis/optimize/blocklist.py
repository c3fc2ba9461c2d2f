"""The blocklist of a given size that removes the most bits from a run, with what each entry gains."""

import logging
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fpgauge.analysis.model import Model
from fpgauge.analysis.pricing import Pricer, SurfaceIndex
from fpgauge.analysis.simulation import SimulatedPolicy
from fpgauge.blocking.policy import PolicySpec, parse_policy
from fpgauge.common.arrays import Floats, Ints
from fpgauge.common.errors import InputError
from fpgauge.common.hosts import host_and_parents, is_public_suffix, normalise_host
from fpgauge.runs.reader import Run
from fpgauge.runs.site_set import SiteSet

from .objective import Objective
from .sample import RunSample, sample_run, with_parent_domains
from .search import best_hosts

log = logging.getLogger(__name__)

FOLDS = 5
"""The number of folds that the sites are divided into for cross-validation."""
# Each fold costs a whole search, so a larger sample is tested on its first fold only.
_MAX_SITES_FOR_ALL_FOLDS = 1000
_GAIN_COLUMN_DECIMALS = 9


@dataclass(frozen=True)
class Blocklist:
    """The result of `fpgauge.optimize`. All bits are means over the sampled sites."""

    entries: pd.DataFrame
    """A row for each host of the list, most useful first, with these columns:

    - host: the entry, which covers its subdomains too.
    - sites: on how many sites it blocks a script with a priced read.
    - first_party: whether it covers any site's own scripts.
    - gain: the bits that it removes on top of the entries above it.
    - total_gain: the bits that it and the entries above it remove.
    - held_out_gain: the total gain of a list this long, on sites that were left out when that list was chosen.
    """
    missed: pd.DataFrame
    """The hosts to add to the policy given as `against`, with the columns of `entries` except held_out_gain."""
    sites: int
    """The number of sampled sites."""
    bits_before: float
    """The bits of a site when nothing is blocked."""
    exact: bool
    """Whether every possible list was tried."""


def choose_blocklist(
    run: Run,
    duplicates: SiteSet,
    size: int,
    model: Model,
    allowed_domains: set[str],
    third_party: bool,
    against: PolicySpec | None,
) -> Blocklist:
    """Chooses the hosts whose blocking removes the most bits from a run.

    Args:
        run: The run.
        duplicates: Its sites to leave out.
        size: The most entries that the list may have.
        model: The model to price with.
        allowed_domains: Domains that must not be blocked, wholly or in part.
        third_party: Whether to leave out every host that covers a site's own scripts.
        against: A policy for which to find the hosts that it misses, if any.

    Raises:
        InputError: No site of the run loaded, or `against` is not a policy that blocks scripts of this run.
    """
    pricer = Pricer(model)
    policy = None if against is None else _blocking_policy(against, pricer, run)
    sample = sample_run(run, duplicates, SurfaceIndex(pricer), policy)
    if not sample.site_names:
        raise InputError(f"No site of {run.path} loaded, so there is nothing to choose from.")

    eligible_hosts = _eligible_hosts(sample, allowed_domains, third_party)
    objective = sample.sites.objective(eligible_hosts)
    hosts, exact = best_hosts(objective, size)
    if len(hosts) < size:
        log.warning(
            "The list has %d entries, not %d: no further host was found that removes any bits.", len(hosts), size
        )
    entries = _entries_table(objective, hosts, sample.first_party_hosts)
    entries["held_out_gain"] = _held_out_gains(sample, eligible_hosts, size, entry_count=len(hosts))

    if policy is None:
        missed = _entries_table(objective, [], sample.first_party_hosts)
    else:
        objective_after_policy = sample.sites_after_policy.objective(eligible_hosts)
        missed_hosts = best_hosts(objective_after_policy, size).hosts
        missed = _entries_table(objective_after_policy, missed_hosts, sample.first_party_hosts)

    return Blocklist(
        entries=entries,
        missed=missed,
        sites=len(sample.site_names),
        bits_before=float(np.mean(sample.sites.bits_before)),
        exact=exact,
    )


def _blocking_policy(against: PolicySpec, pricer: Pricer, run: Run) -> SimulatedPolicy:
    """Parses the `against` policy, and checks that it only blocks scripts and that the run can show its effect."""
    simulated = SimulatedPolicy(parse_policy(against), pricer, cascade=False)
    unavailable_reason = simulated.unavailable_reason(run.manifest)
    if unavailable_reason or not simulated.policy.blocks_only:
        raise InputError(f"--against needs a policy that blocks scripts of this run. {unavailable_reason}".strip())
    return simulated


def _eligible_hosts(sample: RunSample, allowed_domains: set[str], third_party: bool) -> set[str]:
    """The hosts that may go into the list."""
    # An entry covers its subdomains, so a domain above an allowed one would block it.
    excluded = with_parent_domains(allowed_domains)
    if third_party:
        excluded |= sample.first_party_hosts

    eligible = set()
    for host in sample.sites.candidate_hosts() - excluded:
        # Only a valid host may go into a list, where any other text could be read as a rule.
        if normalise_host(host) != host or is_public_suffix(host):
            continue
        is_under_allowed_domain = not allowed_domains.isdisjoint(host_and_parents(host))
        if not is_under_allowed_domain:
            eligible.add(host)
    return eligible


def _entries_table(objective: Objective, hosts: Sequence[str], first_party_hosts: set[str]) -> pd.DataFrame:
    """The table of `Blocklist.entries` for a list, without held_out_gain."""
    total_gain = _bits_removed_by_length(objective, hosts, len(hosts)) / objective.site_count
    columns = {
        "host": hosts,
        "sites": [len(objective.sites_of([host])) for host in hosts],
        "first_party": [host in first_party_hosts for host in hosts],
        "gain": np.diff(total_gain, prepend=0),
        "total_gain": total_gain,
    }
    return pd.DataFrame(columns).round(_GAIN_COLUMN_DECIMALS)


def _bits_removed_by_length(objective: Objective, hosts: Sequence[str], max_length: int) -> Floats:
    """Shape (max_length,): the bits that the first 1, 2, ... hosts of a list remove, summed over the sites."""
    bits_removed = np.zeros(max_length)
    for index in range(max_length):
        bits_after = objective.bits_after(hosts[: index + 1])
        bits_removed[index] = (objective.bits_before - bits_after).sum()
    return bits_removed


def _held_out_gains(sample: RunSample, eligible_hosts: set[str], size: int, entry_count: int) -> Floats:
    """Cross-validates the search: scores each fold's sites by a list of `size` that was chosen on the other folds.

    Returns:
        Shape (entry_count,): the mean bits that the first 1, 2, ... entries remove. NaN if there is only one site.
    """
    fold_of_site = _folds(sample.site_names)
    folds_to_test = FOLDS if len(fold_of_site) <= _MAX_SITES_FOR_ALL_FOLDS else 1
    bits_removed = np.zeros(entry_count)
    tested_site_count = 0
    for fold in range(folds_to_test):
        is_held_out = fold_of_site == fold
        if not is_held_out.any() or is_held_out.all():
            continue
        training_sites = sample.sites.subset(~is_held_out)
        held_out_sites = sample.sites.subset(is_held_out)
        training_hosts = eligible_hosts & training_sites.candidate_hosts()

        hosts = best_hosts(training_sites.objective(training_hosts), size).hosts
        bits_removed += _bits_removed_by_length(held_out_sites.objective(training_hosts), hosts, entry_count)
        tested_site_count += int(is_held_out.sum())

    if tested_site_count == 0:
        return np.full(entry_count, np.nan)
    return np.round(bits_removed / tested_site_count, _GAIN_COLUMN_DECIMALS)


def _folds(site_names: list[str]) -> Ints:
    """Shape (sites,): each site's fold. Sites are dealt out in the order of a hash, so the folds are of equal size."""
    hashes = [zlib.crc32(name[::-1].encode()) for name in site_names]
    # Two names may have the same hash, and then go in alphabetical order.
    rank_of_site = np.argsort(np.lexsort((site_names, hashes)))
    return rank_of_site % FOLDS
