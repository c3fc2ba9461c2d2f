"""One part of a run, reduced to a few numbers for each site."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from fpgauge.analysis.pricing import PricedBatch
from fpgauge.analysis.simulation import ComparisonConfig, Effect, Flows, Recipients
from fpgauge.blocking.behaviour import signatures
from fpgauge.common.arrays import Flags, Floats
from fpgauge.lists.verticals import Verticals
from fpgauge.runs.batch import Batch
from fpgauge.runs.reader import Part
from fpgauge.runs.site_set import SiteSet

from . import sample_figures, sampling
from .counts import RunCounts
from .hosts import host_rows
from .page_loads import PageLoads
from .parties import parties_table
from .sample_figures import SampleFigures, SamplePricer
from .sampled_rows import SampledRows
from .script_details import SiteDetails, TopSites
from .site_columns import FlowColumns, PolicyColumns, SiteColumns
from .verticals import vertical_rows

FAILED_COLUMNS = ["site", "url", "status", "error"]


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
    verticals: pa.Table | None = None


@dataclass
class PartAggregate:
    """All that a comparison keeps of one part."""

    counts: RunCounts
    failed_visits: pa.Table | None
    sites: PartSites | None
    """None if no site loaded, as `parties` is."""
    parties: pa.Table | None
    details: list[SiteDetails]
    sample: SampleFigures | SampledRows | None = None
    """Its share of the repriced sample, if any: the figures, or the rows if they are too few to price alone."""


class PartAggregator:
    """Applies a comparison's policies to the parts of its run, one part at a time.

    Args:
        config: The run, the model and the policies.
        verticals: The user's table of verticals, if any.
        min_surfaces: For each family, how many of its surfaces a page load must read to count.
        sampler: Picks the sites that get the costly figures.
        duplicates: The sites to leave out.
    """

    def __init__(
        self,
        config: ComparisonConfig,
        verticals: Verticals | None,
        min_surfaces: Mapping[str, int],
        sampler: sampling.Sampler,
        duplicates: SiteSet,
    ) -> None:
        self._config = config
        self._verticals = verticals
        self._min_surfaces = min_surfaces
        self._sampler = sampler
        self._duplicates = duplicates
        self._signatures = signatures()
        self._top_sites = TopSites(config.owners)
        self.sample_pricer = SamplePricer(config)

    def __reduce__(self) -> tuple[type["PartAggregator"], tuple[object, ...]]:
        """Pickles only the inputs. A cluster's worker rebuilds the rest."""
        return PartAggregator, (self._config, self._verticals, self._min_surfaces, self._sampler, self._duplicates)

    def aggregate_part(self, part_number: int, folder: Path | None = None) -> PartAggregate:
        """Reads one part, and prices its sites before and after each policy.

        Args:
            part_number: The number in the names of the part's files.
            folder: Where its files are, if not in the run's own folder, as on a cluster's worker.
        """
        config = self._config
        batch = Batch(Part(folder or config.run.path, part_number).without(self._duplicates))
        counts = RunCounts(visits=len(batch.visit_loaded))
        failed_visits = _failed_visits(batch)
        if not batch.site_count:
            return PartAggregate(counts, failed_visits, sites=None, parties=None, details=[])

        all_reads = config.price(batch)
        priced, sent_flows = config.reads_to_compare(all_reads)
        effects = [
            simulation.apply(priced, flows=sent_flows, switching=config.changes_values)
            for simulation in config.simulations
        ]

        lots = sampling.lots_of(batch.site_names)
        sites = self._site_figures(priced, effects, lots)
        consent = config.run.manifest.get("options", {}).get("consent", "ignore")
        counts.count_sites(priced, truncated=bool(sites.columns.truncated.any()), answers_consent=consent != "ignore")
        counts.count_matches(priced, config.simulated_names, effects)

        recipients = None
        if config.traced:
            flows = sent_flows or Flows(all_reads)
            sites.flow_columns = FlowColumns.of(all_reads, flows)
            recipients = Recipients(flows)
            sites.sent = recipients.table(config.owners)
            counts.untraced_sites = int((~flows.is_traced).sum())

        by_vertical = vertical_rows(priced, self._verticals, self._min_surfaces)
        if by_vertical is not None:
            sites.verticals = by_vertical.table
            counts.sites_with_vertical = by_vertical.site_count

        counts.sampled_for_hosts = int(sites.in_host_sample.sum())
        if counts.sampled_for_hosts:
            sites.hosts = host_rows(priced, effects, sites.in_host_sample, config.owners)

        details = self._top_sites.describe(priced, effects, lots, recipients)
        sample = self._share_of_sample(priced, effects, sent_flows, lots)
        return PartAggregate(counts, failed_visits, sites, parties_table(priced, config.owners), details, sample)

    def _site_figures(self, priced: PricedBatch, effects: list[Effect], lots: Floats) -> PartSites:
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
            in_host_sample=self._sampler.includes(lots, sampling.SITES_FOR_HOSTS),
        )

    def _share_of_sample(
        self, priced: PricedBatch, effects: list[Effect], sent_flows: Flows | None, lots: Floats
    ) -> SampleFigures | SampledRows | None:
        """`PartAggregate.sample`."""
        is_sampled = self._sampler.includes(lots, sampling.SITES_FOR_REPRICING)
        if not is_sampled.any():
            return None
        if is_sampled.all():
            return self.sample_pricer.of_batch(priced, effects, sent_flows)
        rows = SampledRows.cut_from(priced.batch, [effect.removal for effect in effects], is_sampled)
        if is_sampled.sum() < sample_figures.SITES_WORTH_A_BATCH:
            return rows
        return self.sample_pricer.of_rows(rows)


def _failed_visits(batch: Batch) -> pa.Table | None:
    """The batch's rows of `failed.csv`, or None if every visit loaded."""
    if batch.visit_loaded.all():
        return None
    has_failed = ~batch.visit_loaded
    return pa.table({name: batch.visits.arrow(name).filter(has_failed).cast(pa.string()) for name in FAILED_COLUMNS})
