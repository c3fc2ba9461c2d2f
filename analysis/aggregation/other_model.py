"""Whether the order of the policies depends on which built-in model prices them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Self, TypedDict

import numpy as np

from fpgauge.analysis.model import ALTERNATIVE_MODEL, LATEST_MODEL, SECOND_MODEL, US, load_model
from fpgauge.analysis.pricing import PricedBatch
from fpgauge.analysis.simulation import ComparisonConfig, Effect, SimulatedPolicy
from fpgauge.analysis.statistics import DECIMALS, SMALLEST_CHANGE
from fpgauge.common.arrays import Floats

_OTHER_MODEL = {LATEST_MODEL: ALTERNATIVE_MODEL, SECOND_MODEL: US, US: SECOND_MODEL}


@dataclass(frozen=True)
class RemovedBitsSums:
    """The bits that each policy removes from one batch, under both models. The arrays have shape (policies,)."""

    sites: int
    own: Floats
    other: Floats


class MeanBitsRemoved(TypedDict):
    """The mean bits that one policy removes, under the comparison's own model and under the other."""

    policy: str
    own: float
    other: float


class OrderCheck(TypedDict):
    """`other_model` in `summary.json`."""

    model: str
    sites: int
    order_holds: bool
    swapped: list[list[str]]
    """Pairs of policies, of which the first removes more under the own model and less under the other."""
    bits_removed: list[MeanBitsRemoved]


class OtherModel:
    """Prices batches a second time, under the built-in model called `name`."""

    def __init__(self, config: ComparisonConfig, name: str) -> None:
        self._config = config
        self._name = name
        self._surfaces = config.method.surfaces(load_model(name))
        pricer = self._surfaces.pricer
        self._simulations = [
            SimulatedPolicy(simulation.policy, pricer, config.cascade) for simulation in config.simulations
        ]

    @classmethod
    def for_comparison(cls, config: ComparisonConfig) -> Self | None:
        """Returns None if there is nothing to check: the model has no counterpart, or there is just one policy."""
        name = _OTHER_MODEL.get(config.pricer.model.name)
        if name is None or len(config.simulations) < 2:
            return None
        return cls(config, name)

    def sums(self, priced: PricedBatch, effects: Sequence[Effect]) -> RemovedBitsSums:
        """Prices a batch again. The policies block the same scripts as in `effects`, so only the prices differ."""
        all_reads = self._config.price_with(priced.batch, self._surfaces)
        repriced, flows = self._config.reads_to_compare(all_reads)
        own_removed = []
        other_removed = []
        for simulation, effect in zip(self._simulations, effects, strict=True):
            other_effect = simulation.apply(repriced, effect.removal, flows)
            own_removed.append((priced.bits - effect.bits).sum())
            other_removed.append((repriced.bits - other_effect.bits).sum())
        return RemovedBitsSums(priced.batch.site_count, np.array(own_removed), np.array(other_removed))

    def check_order(self, batches: Sequence[RemovedBitsSums]) -> OrderCheck | None:
        """Compares the policies' order under the two models. Returns None without batches."""
        if not batches:
            return None
        sites = sum(batch.sites for batch in batches)
        own_means = np.sum([batch.own for batch in batches], axis=0) / sites
        other_means = np.sum([batch.other for batch in batches], axis=0) / sites
        names = self._config.simulated_names

        swapped = []
        for first, second in permutations(range(len(names)), 2):
            leads_under_own = own_means[first] > own_means[second] + SMALLEST_CHANGE
            trails_under_other = other_means[first] < other_means[second] - SMALLEST_CHANGE
            if leads_under_own and trails_under_other:
                swapped.append([names[first], names[second]])

        bits_removed = [
            MeanBitsRemoved(policy=name, own=float(own), other=float(other))
            for name, own, other in zip(names, own_means.round(DECIMALS), other_means.round(DECIMALS), strict=True)
        ]
        return OrderCheck(
            model=self._name, sites=sites, order_holds=not swapped, swapped=swapped, bits_removed=bits_removed
        )
