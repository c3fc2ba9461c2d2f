"""One part of a run, reduced to a few numbers for each site."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from fpgauge.analysis.pricing import PricedBatch
from fpgauge.analysis.simulation import ComparisonConfig, Effect, Flows
from fpgauge.blocking.behaviour import signatures
from fpgauge.common.arrays import Flags, Floats
from fpgauge.lists.verticals import Verticals
from fpgauge.runs.batch import Batch
from fpgauge.runs.reader import Part

from . import sampling
from .counts import RunCounts
from .hosts import host_rows
from .other_model import OtherModel, RemovedBitsSums
from .page_loads import PageLoads
from .parties import parties_table
from .script_details import SiteDetails, TopSites
from .site_columns import FlowColumns, PolicyColumns, SiteColumns
from .sources import source_sums
from .sweep import EntropySweep, SweepSums
from .verticals import vertical_rows

FAILED_COLUMNS = ["site", "url", "status", "error"]


class PartId(NamedTuple):
    """Names one part of a run."""

    position: int
    """Its place among the run's parts, from 0. Samples go by this."""
    number: int
    """The number in its files' names."""


@dataclass
class PartSites:
    """The figures of the sites that loaded in one part. The optional ones are None where they don't apply."""

    names: pa.Array
    columns: SiteColumns
    policies: dict[str, PolicyColumns]
    signature_share: Floats
    """The share of each site's page loads that draw a known canvas signature. Shape (sites,)."""
    in_host_sample: Flags
    """Which sites `hosts` covers. Shape (sites,)."""
    flow_columns: FlowColumns | None = None
    sent: pa.Table | None = None
    hosts: pa.Table | None = None
    sources: pa.Table | None = None
    verticals: pa.Table | None = None
    other_model: RemovedBitsSums | None = None
    sweep: SweepSums | None = None


@dataclass
class PartAggregate:
    """All that a comparison keeps of one part."""

    counts: RunCounts
    failed_visits: pa.Table | None
    sites: PartSites | None
    """None if no site loaded, as `parties` is."""
    parties: pa.Table | None
    details: list[SiteDetails]


class PartAggregator:
    """Applies a comparison's policies to the parts of its run, one part at a time.

    Args:
        config: The run, the model and the policies.
        verticals: The user's table of verticals, if any.
        min_surfaces: For each family, how many of its surfaces a page load must read to count.
        sampler: Picks the sites that get the costly figures.
    """

    def __init__(
        self,
        config: ComparisonConfig,
        verticals: Verticals | None,
        min_surfaces: Mapping[str, int],
        sampler: sampling.Sampler,
    ) -> None:
        self._config = config
        self._verticals = verticals
        self._min_surfaces = min_surfaces
        self._sampler = sampler
        self._signatures = signatures()
        self._top_sites = TopSites()
        self.other_model = OtherModel.for_comparison(config)
        self.sweep = EntropySweep(config)

    def __reduce__(self) -> tuple[type["PartAggregator"], tuple[object, ...]]:
        """Pickles only the inputs. A cluster's worker rebuilds the rest."""
        return PartAggregator, (self._config, self._verticals, self._min_surfaces, self._sampler)

    def aggregate_part(self, part: PartId, folder: Path | None = None) -> PartAggregate:
        """Reads one part, and prices its sites before and after each policy.

        Args:
            part: Which part.
            folder: Where its files are, if not in the run's own folder, as on a cluster's worker.
        """
        config = self._config
        batch = Batch(Part(folder or config.run.path, part.number))
        counts = RunCounts(visits=len(batch.visit_loaded))
        failed_visits = _failed_visits(batch)
        if not batch.site_count:
            return PartAggregate(counts, failed_visits, sites=None, parties=None, details=[])

        all_reads = config.price(batch)
        priced, sent_flows = config.reads_to_compare(all_reads)
        effects = [simulation.apply(priced, flows=sent_flows) for simulation in config.simulations]

        sites = self._site_figures(priced, effects, part)
        consent = config.run.manifest.get("options", {}).get("consent", "ignore")
        counts.count_sites(priced, truncated=bool(sites.columns.truncated.any()), answers_consent=consent != "ignore")
        counts.count_matches(config.simulated_names, effects)

        if config.traced:
            flows = sent_flows or Flows(all_reads)
            sites.flow_columns = FlowColumns.of(all_reads, flows)
            sites.sent = flows.recipients()
            counts.untraced_sites = int((~flows.is_traced).sum())

        by_vertical = vertical_rows(priced, self._verticals, self._min_surfaces)
        if by_vertical is not None:
            sites.verticals = by_vertical.table
            counts.sites_with_vertical = by_vertical.site_count

        self._add_sampled_figures(sites, counts, part, priced, effects, sent_flows)
        details = self._top_sites.describe(priced, effects)
        return PartAggregate(counts, failed_visits, sites, parties_table(priced), details)

    def _site_figures(self, priced: PricedBatch, effects: list[Effect], part: PartId) -> PartSites:
        """The figures that every site of every run gets."""
        batch = priced.batch
        policies = {}
        for name, effect in zip(self._config.simulated_names, effects, strict=True):
            policies[name] = PolicyColumns.of(batch, effect, self._config.has_noise)
        signature_calls = self._signatures.calls(batch)
        return PartSites(
            names=batch.sites,
            columns=SiteColumns.of(priced),
            policies=policies,
            signature_share=PageLoads.of(batch).share_with_any(signature_calls),
            in_host_sample=self._sampler.sites_of_part(part.position, batch.site_count, sampling.SITES_FOR_HOSTS),
        )

    def _add_sampled_figures(
        self,
        sites: PartSites,
        counts: RunCounts,
        part: PartId,
        priced: PricedBatch,
        effects: list[Effect],
        sent_flows: Flows | None,
    ) -> None:
        """Adds to `sites` and `counts` the costly figures, for which a large run is sampled."""
        counts.sampled_for_hosts = int(sites.in_host_sample.sum())
        if counts.sampled_for_hosts:
            sites.hosts = host_rows(priced, effects, sites.in_host_sample)

        in_source_sample = self._sampler.sites_of_part(
            part.position, priced.batch.site_count, sampling.SITES_FOR_SOURCES
        )
        counts.sampled_for_sources = int(in_source_sample.sum())
        if counts.sampled_for_sources:
            effect_of_policy = dict(zip(self._config.simulated_names, effects, strict=True))
            sites.sources = source_sums(priced, effect_of_policy, in_source_sample)

        if self.other_model and self._sampler.includes_part(part.position, sampling.SITES_FOR_OTHER_MODEL):
            sites.other_model = self.other_model.sums(priced, effects)
        if self._sampler.includes_part(part.position, sampling.SITES_FOR_SWEEP):
            sites.sweep = self.sweep.sums(priced, effects, sent_flows)


def _failed_visits(batch: Batch) -> pa.Table | None:
    """The batch's rows of `failed.csv`, or None if every visit loaded."""
    if batch.visit_loaded.all():
        return None
    has_failed = ~batch.visit_loaded
    return pa.table({name: batch.visits.arrow(name).filter(has_failed).cast(pa.string()) for name in FAILED_COLUMNS})
