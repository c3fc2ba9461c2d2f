"""The figures that price a site again, and so cover only a sample: sources, the sweep, and the other model."""

from collections.abc import Sequence
from dataclasses import dataclass

from fpgauge.analysis.pricing import PricedBatch
from fpgauge.analysis.simulation import ComparisonConfig, Effect, Flows

from .other_model import BitsRemoved, OtherModel
from .sampled_rows import SampledRows
from .sources import SourceSums, source_sums
from .sweep import EntropySweep, SweepSums

SITES_WORTH_A_BATCH = 1000
"""Fewer sampled sites than this wait for those of later parts."""


@dataclass(frozen=True)
class SampleFigures:
    """The figures of one batch of sampled sites."""

    sites: int
    sites_of_policy: dict[str, int]
    """For each policy, on how many of them its effect is known."""
    sums: SourceSums
    sweep: SweepSums
    other_model: BitsRemoved | None


class SamplePricer:
    """Computes the `SampleFigures` of a comparison."""

    def __init__(self, config: ComparisonConfig) -> None:
        self._config = config
        self.sweep = EntropySweep(config)
        # One policy has no order to check.
        self.other_model = OtherModel(config) if len(config.simulations) > 1 else None

    def of_batch(self, priced: PricedBatch, effects: Sequence[Effect], sent_flows: Flows | None) -> SampleFigures:
        """Returns the figures of a batch whose sites are all sampled, given the result of each policy on it."""
        effect_of_policy = dict(zip(self._config.simulated_names, effects, strict=True))
        return SampleFigures(
            sites=priced.batch.site_count,
            sites_of_policy={name: int(effect.is_known.sum()) for name, effect in effect_of_policy.items()},
            sums=source_sums(priced, effect_of_policy, self._config.owners),
            sweep=self.sweep.sums(priced, effects, sent_flows),
            other_model=self.other_model.bits_removed(priced, effects) if self.other_model else None,
        )

    def of_rows(self, rows: SampledRows) -> SampleFigures:
        """Returns the figures of sites that were cut out of their parts."""
        config = self._config
        priced, sent_flows = config.reads_to_compare(config.price(rows.batch()))
        effects = [
            simulation.apply(priced, removal, sent_flows)
            for simulation, removal in zip(config.simulations, rows.removals, strict=True)
        ]
        return self.of_batch(priced, effects, sent_flows)


class SampleCollector:
    """Takes each part's share of the sample. Rows that come unpriced are pooled until they are worth a batch."""

    def __init__(self, pricer: SamplePricer) -> None:
        self._pricer = pricer
        self._figures: list[SampleFigures] = []
        self._waiting_rows: list[SampledRows] = []
        self._waiting_sites: set[str] = set()

    def add(self, piece: SampleFigures | SampledRows) -> None:
        """Takes one part's share."""
        if isinstance(piece, SampleFigures):
            self._figures.append(piece)
            return
        # A batch can hold a name only once, but a run that was put together by hand may have it in two parts.
        if not self._waiting_sites.isdisjoint(piece.site_names):
            self._price_waiting_rows()
        self._waiting_rows.append(piece)
        self._waiting_sites.update(piece.site_names)
        if len(self._waiting_sites) >= SITES_WORTH_A_BATCH:
            self._price_waiting_rows()

    def figures(self) -> list[SampleFigures]:
        """Returns the figures of all the sites that were added."""
        if self._waiting_rows:
            self._price_waiting_rows()
        return self._figures

    def _price_waiting_rows(self) -> None:
        self._figures.append(self._pricer.of_rows(SampledRows.joined(self._waiting_rows)))
        self._waiting_rows = []
        self._waiting_sites = set()
