"""Aggregates each part of a run, here, in other processes or on a cluster, and joins the results."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from fpgauge.analysis.duplicates import Duplicates
from fpgauge.analysis.simulation import ComparisonConfig
from fpgauge.blocking.rule import FunctionRule
from fpgauge.common.arrays import Flags, Floats
from fpgauge.common.errors import InputError
from fpgauge.common.parallel import forked_map
from fpgauge.lists.verticals import Verticals
from fpgauge.runs.folder import part_numbers

from .counts import RunCounts
from .hosts import HOST_COLUMNS, rank_hosts
from .large_tables import LargeTable, TableSpool
from .on_cluster import aggregate_on_cluster
from .other_model import PopulationCheck
from .part_aggregate import FAILED_COLUMNS, PartAggregate, PartAggregator, PartSites
from .sample_figures import SampleCollector, SamplePricer
from .sampling import Sampler
from .script_details import SiteDetails, highest_sites
from .site_columns import FlowColumns, PolicyColumns, SiteColumns, concatenate
from .sources import NO_POLICY, OWNER_COLUMNS, SOURCE_COLUMNS, owners_table, sources_table
from .verticals import with_one_spelling

# A smaller run is done before other processes would pay off.
MIN_VISITS_FOR_PROCESSES = 10_000


@dataclass(frozen=True)
class RunAggregate:
    """All that a comparison keeps of a run. Arrays have shape (sites,), over the sites that loaded, less duplicates."""

    counts: RunCounts
    duplicates: Duplicates
    """The sites that loaded but are in no other field."""
    names: pa.ChunkedArray
    sites: SiteColumns
    flows: FlowColumns | None
    """None unless the run is traced."""
    policies: dict[str, PolicyColumns]
    """By name, for the policies that the run can show."""
    signature_share: Floats
    """The share of each site's page loads that draw a known canvas signature."""
    in_host_sample: Flags
    """Which sites `host_rows` covers."""
    host_rows: pd.DataFrame
    """A row for each sampled site and script host."""
    failed_visits: pd.DataFrame
    """`failed.csv`."""
    parties: LargeTable
    """`parties.csv`."""
    sent: pd.DataFrame
    """`sent.csv`."""
    repriced_sites: int
    """How many sites `sources`, `owners`, `population_check` and `sweep` cover."""
    sources: pd.DataFrame
    """`tables/sources.csv`."""
    owners: pd.DataFrame
    """`owners.csv`. It has no rows without a list of owners."""
    vertical_pieces: list[pa.Table]
    details: list[SiteDetails]
    """The sites with the most bits, the highest first."""
    population_check: PopulationCheck | None
    """None with fewer than two policies."""
    sweep: pd.DataFrame | None

    def hosts(self) -> pd.DataFrame:
        """Returns `hosts.csv`: the script hosts, by the bits that they add to the other scripts'."""
        return rank_hosts(self.host_rows)

    def by_vertical(self) -> pd.DataFrame:
        """Returns a row for each site in each of its verticals."""
        rows = _joined(self.vertical_pieces, ["vertical"])
        return rows.assign(vertical=with_one_spelling(rows["vertical"]))

    def failures_by_status(self) -> dict[str, int]:
        """Returns how many visits failed with each status, the commonest first."""
        return _count_statuses(self.failed_visits)


def aggregate_run(
    config: ComparisonConfig,
    duplicates: Duplicates,
    verticals: Verticals | None,
    min_surfaces: Mapping[str, int],
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> RunAggregate:
    """Prices every site of a run before and after each policy, in one pass.

    Args:
        config: The run, the model and the policies.
        duplicates: The sites to leave out.
        verticals: The user's table of verticals, if any.
        min_surfaces: For each family, how many of its surfaces a page load must read to count.
        scheduler: The address of a Dask cluster to do the work on.
        progress: Called after each part, with the visits done and the visits in all.

    Raises:
        InputError: No site of the run loaded.
        FpgaugeError: A worker or the cluster failed.
    """
    sampler = Sampler.of(config.run, duplicates.sites)
    parts = part_numbers(config.run.path)
    aggregator = PartAggregator(config, verticals, min_surfaces, sampler, duplicates.sites)

    aggregates: Iterator[PartAggregate]
    if scheduler is not None:
        aggregates = aggregate_on_cluster(scheduler, aggregator, config.run.path, parts)
    elif sampler.visits < MIN_VISITS_FOR_PROCESSES or _has_users_function(config):
        aggregates = map(aggregator.aggregate_part, parts)
    else:
        aggregates = forked_map(aggregator.aggregate_part, parts)

    collector = _PartCollector(aggregator.sample_pricer)
    for aggregate in aggregates:
        collector.add(aggregate)
        if progress:
            progress(collector.counts.visits, sampler.visits)

    if not collector.counts.sites:
        statuses = _count_statuses(collector.failed_visits())
        causes = ", ".join(f"{count:,} {status}" for status, count in statuses.items()) or "it has no visits"
        raise InputError(f"No site of {config.run.path} loaded ({causes}), so there is nothing to price.")
    return collector.join(duplicates)


def _has_users_function(config: ComparisonConfig) -> bool:
    """Whether a policy is the user's own function. It may note what it sees, which in another process would be lost."""
    rules = [rule for policy in config.policies for rule in policy.rules.values()]
    return any(isinstance(rule, FunctionRule) for rule in rules)


class _PartCollector:
    """Takes the parts' aggregates as they come. What would grow too large is spooled to a file, or cut down."""

    def __init__(self, sample_pricer: SamplePricer) -> None:
        self.counts = RunCounts()
        self._sample_pricer = sample_pricer
        self._sample = SampleCollector(sample_pricer)
        self._failed: list[pa.Table | None] = []
        self._parts: list[PartSites] = []
        self._parties = TableSpool()
        self._details: list[SiteDetails] = []

    def add(self, part: PartAggregate) -> None:
        self.counts.add(part.counts)
        self._failed.append(part.failed_visits)
        if part.sites is not None:
            self._parts.append(part.sites)
            self._parties.append(part.parties)
            self._details = highest_sites(self._details + part.details)
        if part.sample is not None:
            self._sample.add(part.sample)

    def failed_visits(self) -> pd.DataFrame:
        return _joined(self._failed, FAILED_COLUMNS)

    def join(self, duplicates: Duplicates) -> RunAggregate:
        """Joins the parts, of which at least one has a site that loaded."""
        parts = self._parts
        names = pa.chunked_array([part.names for part in parts])

        failed_visits = self.failed_visits()
        failed_visits["site_loaded"] = failed_visits["site"].isin(names.to_pandas()) if len(failed_visits) else False

        flow_pieces = [part.flow_columns for part in parts if part.flow_columns]
        policies = {name: concatenate([part.policies[name] for part in parts]) for name in parts[0].policies}

        sample = self._sample.figures()
        repriced_sites = sum(piece.sites for piece in sample)
        source_sums = _joined([piece.sums.sources for piece in sample], SOURCE_COLUMNS)
        owner_sums = _joined([piece.sums.owners for piece in sample], OWNER_COLUMNS)
        site_counts = Counter({NO_POLICY: repriced_sites})
        for piece in sample:
            site_counts.update(piece.sites_of_policy)
        population_check = None
        other_model = self._sample_pricer.other_model
        if other_model and sample:
            population_check = other_model.check([piece.other_model for piece in sample if piece.other_model])

        return RunAggregate(
            counts=self.counts,
            duplicates=duplicates,
            names=names,
            sites=concatenate([part.columns for part in parts]),
            flows=concatenate(flow_pieces) if flow_pieces else None,
            policies=policies,
            signature_share=np.concatenate([part.signature_share for part in parts]),
            in_host_sample=np.concatenate([part.in_host_sample for part in parts]),
            host_rows=_joined([part.hosts for part in parts], HOST_COLUMNS),
            failed_visits=failed_visits,
            parties=LargeTable(self._parties.tables),
            sent=_joined([part.sent for part in parts], []),
            repriced_sites=repriced_sites,
            sources=sources_table(source_sums, site_counts),
            owners=owners_table(owner_sums, repriced_sites),
            vertical_pieces=[part.verticals for part in parts if part.verticals is not None],
            details=self._details,
            population_check=population_check,
            sweep=self._sample_pricer.sweep.table([piece.sweep for piece in sample]),
        )


def _joined(pieces: Iterable[pa.Table | None], columns_if_empty: Sequence[str]) -> pd.DataFrame:
    """Joins the pieces that are not None. Without any, the table has no rows and the given columns."""
    tables = [piece for piece in pieces if piece is not None]
    if not tables:
        return pd.DataFrame(columns=list(columns_if_empty))
    joined: pd.DataFrame = pa.concat_tables(tables).to_pandas()
    return joined


def _count_statuses(failed_visits: pd.DataFrame) -> dict[str, int]:
    """The commonest status comes first, and equally common ones in alphabetical order."""
    return dict(Counter(sorted(failed_visits["status"])).most_common())
