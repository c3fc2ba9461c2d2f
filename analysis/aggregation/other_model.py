"""Prices a sample of sites under another population, to see whether the order of the policies depends on the model.

The same order under the other population shows something only if that has figures of its own for what the sites read.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple, TypedDict

import numpy as np

from fpgauge.analysis.model import Variable, other_population
from fpgauge.analysis.pricing import IS_FONT, PricedBatch, Pricer, bits_by_read
from fpgauge.analysis.simulation import ComparisonConfig, Effect, SimulatedPolicy
from fpgauge.analysis.statistics import DECIMALS, SMALLEST_CHANGE, mean_over_sites
from fpgauge.common.arrays import Floats
from fpgauge.common.errors import InputError
from fpgauge.instrumentation import FONTS

MIN_SHARE_DIFFERING = 0.5
"""The other population is a test only if it has figures of its own for this share of the bits that the sites read."""


@dataclass(frozen=True)
class BitsRemoved:
    """The bits that each policy removes from some sites, under both models. Each array has shape (sites,).

    It has NaN for a site on which a real defence's effect is not known.
    """

    own: dict[str, Floats]
    other: dict[str, Floats]
    """It lacks the policies that the other model can't price."""
    bits_read: float
    """The sum over the sites, under the own model."""
    bits_differing: float
    """The part of `bits_read` for which the other model has another figure."""


class OtherOrder(NamedTuple):
    """How two policies compare under the other population."""

    mean: float
    """The mean of the first's bits less the second's. NaN if the other model can't price one of them."""
    holds: bool | None
    """Whether the one that leaves fewer bits under the own model also does here. None if that was not really tested."""


class MeanBitsRemoved(TypedDict):
    """The mean bits that one policy removes, under the comparison's own model and under the other."""

    policy: str
    own: float
    other: float | None


class OrderCheck(TypedDict):
    """`other_model` in `summary.json`."""

    model: str
    sites: int
    share_differing: float
    """The share of the sites' bits for which the other model has another figure."""
    order_holds: bool | None
    """False if some pair's order is lost. Otherwise None if some pair was not really tested, or none has an order."""
    swapped: list[list[str]]
    """Pairs of policies, of which the first removes more under the own model and less under the other."""
    bits_removed: list[MeanBitsRemoved]


@dataclass(frozen=True)
class PopulationCheck:
    """The whole sample under both models."""

    model: str
    """The other model's name."""
    removed: BitsRemoved

    @property
    def share_differing(self) -> float:
        """The share of the sites' bits for which the other model has another figure."""
        if not self.removed.bits_read:
            return 0.0
        return round(self.removed.bits_differing / self.removed.bits_read, DECIMALS)

    def own_mean(self, first: str, second: str) -> float:
        """Returns the sample's mean of the first policy's bits less the second's, under the own model."""
        return _mean_where_known(self.removed.own[second] - self.removed.own[first])

    def order(self, first: str, second: str, own_mean: float) -> OtherOrder:
        """Compares two policies under the other population.

        Args:
            first: One policy's name.
            second: The other's.
            own_mean: The mean of the first's bits less the second's under the own model. Its sign is the order to test.
        """
        if first not in self.removed.other or second not in self.removed.other:
            return OtherOrder(math.nan, holds=None)
        own_gaps = self.removed.own[second] - self.removed.own[first]
        other_gaps = self.removed.other[second] - self.removed.other[first]
        other_mean = _mean_where_known(other_gaps)

        # The sample of a large run may lack the few sites on which two policies differ.
        sample_shows_order = _mean_where_known(own_gaps) * own_mean > 0
        if not sample_shows_order:
            return OtherOrder(other_mean, holds=None)
        if other_mean * own_mean <= 0:
            return OtherOrder(other_mean, holds=False)
        # If no site's gap moves, both models have the same figures for all that sets the two policies apart.
        some_gap_moves = (np.abs(other_gaps - own_gaps) > SMALLEST_CHANGE).any()
        if some_gap_moves and self.share_differing >= MIN_SHARE_DIFFERING:
            return OtherOrder(other_mean, holds=True)
        return OtherOrder(other_mean, holds=None)

    def summary(self) -> OrderCheck:
        """Sums up the order of every two policies that leave different bits in the sample."""
        outcomes = set()
        swapped = []
        for first, second in combinations(self.removed.own, 2):
            own_mean = self.own_mean(first, second)
            if not own_mean or math.isnan(own_mean):
                continue
            other = self.order(first, second, own_mean)
            outcomes.add(other.holds)
            if other.mean * own_mean < 0:
                swapped.append([first, second] if own_mean < 0 else [second, first])

        order_holds = None
        if False in outcomes:
            order_holds = False
        elif outcomes == {True}:
            order_holds = True

        bits_removed = []
        for name, own_bits in self.removed.own.items():
            if np.isnan(own_bits).all():
                continue
            other_mean = _mean_where_known(self.removed.other[name]) if name in self.removed.other else None
            bits_removed.append(MeanBitsRemoved(policy=name, own=_mean_where_known(own_bits), other=other_mean))
        return OrderCheck(
            model=self.model,
            sites=len(next(iter(self.removed.own.values()))),
            share_differing=self.share_differing,
            order_holds=order_holds,
            swapped=swapped,
            bits_removed=bits_removed,
        )


class OtherModel:
    """Prices batches a second time, under the other population."""

    def __init__(self, config: ComparisonConfig) -> None:
        self._config = config
        self._surfaces = config.method.surfaces(other_population(config.pricer.model))
        self._simulations: dict[str, SimulatedPolicy] = {}
        for own in config.simulations:
            # A policy may mask a variable that only the user's model has. Its order then stays untested.
            with suppress(InputError):
                self._simulations[own.policy.name] = SimulatedPolicy(own.policy, self._surfaces.pricer, config.cascade)

    def bits_removed(self, priced: PricedBatch, effects: Sequence[Effect]) -> BitsRemoved:
        """Prices a batch again. The policies block the same scripts as in `effects`, so only the prices differ."""
        all_reads = self._config.price_with(priced.batch, self._surfaces)
        repriced, flows = self._config.reads_to_compare(all_reads)
        own = {}
        other = {}
        for name, effect in zip(self._config.simulated_names, effects, strict=True):
            own[name] = np.where(effect.is_known, priced.bits - effect.bits, np.nan)
            if name in self._simulations:
                other_effect = self._simulations[name].apply(repriced, effect.removal, flows)
                other[name] = np.where(effect.is_known, repriced.bits - other_effect.bits, np.nan)

        reads = priced.priced_reads
        api_of_read = priced.batch.calls.text("api").codes[reads.call].astype(np.intp)
        bits_of_read = bits_by_read(priced.surfaces, reads, api_of_read, priced.bits)
        differs = priced.surfaces.map_names(self._has_another_figure, bool)[reads.surface]
        return BitsRemoved(own, other, float(bits_of_read.sum()), float(bits_of_read[differs].sum()))

    def _has_another_figure(self, surface: str) -> bool:
        """Whether the other model prices a surface too, from another source and at other bits."""
        own = _variable_behind(surface, self._config.pricer)
        other = _variable_behind(surface, self._surfaces.pricer)
        if own is None or other is None:
            return False
        return own.source != other.source and abs(own.bits - other.bits) > SMALLEST_CHANGE

    def check(self, batches: Sequence[BitsRemoved]) -> PopulationCheck:
        """Joins the figures of one or more batches."""
        removed = BitsRemoved(
            own={name: np.concatenate([batch.own[name] for batch in batches]) for name in batches[0].own},
            other={name: np.concatenate([batch.other[name] for batch in batches]) for name in batches[0].other},
            bits_read=sum(batch.bits_read for batch in batches),
            bits_differing=sum(batch.bits_differing for batch in batches),
        )
        return PopulationCheck(self._surfaces.pricer.model.name, removed)


def _mean_where_known(values: Floats) -> float:
    """The mean of the values that are not NaN, or NaN if there are none."""
    known_values = values[~np.isnan(values)]
    return mean_over_sites(known_values) if len(known_values) else math.nan


def _variable_behind(surface: str, pricer: Pricer) -> Variable | None:
    """The figure that a surface's price rests on. For a breakpoint it is that of its first dimension."""
    media_breakpoint = pricer.matcher.breakpoint_of(surface)
    code = pricer.matcher.price_code(media_breakpoint.dimensions[0] if media_breakpoint else surface)
    if code == IS_FONT:
        return pricer.model.variables[FONTS]
    return pricer.model.variables[pricer.names[code]] if code >= 0 else None
