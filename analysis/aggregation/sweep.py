"""What the policy `entropy=BITS` blocks and removes as its threshold moves, beside the compared policies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fpgauge.analysis.pricing import PricedBatch
from fpgauge.analysis.simulation import ComparisonConfig, Effect, Flows, SimulatedPolicy
from fpgauge.analysis.statistics import DECIMALS
from fpgauge.blocking.policy import parse_policy
from fpgauge.common.arrays import Floats, Ints

THRESHOLDS = (0, 5, 10, 15, 20, 25, 30, 40, 50)


@dataclass(frozen=True)
class SweepSums:
    """Sums over one batch. Each array has an item for each threshold, and then one for each compared policy."""

    sites: Ints
    """Those on which the effect is known."""
    scripts_blocked: Ints
    bits_removed: Floats


class EntropySweep:
    """Applies `entropy=BITS` to a batch once for each of `THRESHOLDS`."""

    def __init__(self, config: ComparisonConfig) -> None:
        self._compared_names = config.simulated_names
        self._simulations = []
        for threshold in THRESHOLDS:
            policy = parse_policy(f"entropy={threshold}")
            policy.measure_with(config.script_bits)
            self._simulations.append(SimulatedPolicy(policy, config.pricer, config.cascade))

    def sums(self, priced: PricedBatch, compared_effects: Sequence[Effect], flows: Flows | None) -> SweepSums:
        """Sweeps one batch. The compared policies' effects on the same batch are summed too, to stand beside it."""
        effects = [simulation.apply(priced, flows=flows) for simulation in self._simulations]
        effects += compared_effects
        return SweepSums(
            sites=np.array([effect.is_known.sum() for effect in effects]),
            scripts_blocked=np.array([effect.removal.blocked.sum() for effect in effects]),
            bits_removed=np.array([(priced.bits - effect.bits)[effect.is_known].sum() for effect in effects]),
        )

    def table(self, batches: Sequence[SweepSums]) -> pd.DataFrame | None:
        """Returns the means for a site, or None without batches. The compared policies' rows have no threshold."""
        if not batches:
            return None
        sites = np.sum([batch.sites for batch in batches], axis=0)
        divisor = np.maximum(sites, 1)
        scripts_blocked = sum(batch.scripts_blocked for batch in batches)
        bits_removed = sum(batch.bits_removed for batch in batches)
        swept_names = [simulation.policy.name for simulation in self._simulations]
        no_thresholds = [np.nan] * len(self._compared_names)
        table = pd.DataFrame(
            {
                "policy": swept_names + self._compared_names,
                "threshold": [*THRESHOLDS, *no_thresholds],
                "scripts_blocked": np.round(scripts_blocked / divisor, DECIMALS),
                "bits_removed": np.round(bits_removed / divisor, DECIMALS),
                "sites": sites,
            }
        )
        return table[table["sites"] > 0]
