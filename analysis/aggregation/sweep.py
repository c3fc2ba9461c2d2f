"""What blocking by entropy removes and costs as its threshold moves, beside the policies on the same sites."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fpgauge.analysis.pricing import PricedBatch
from fpgauge.analysis.simulation import ComparisonConfig, Effect, Flows, SimulatedPolicy
from fpgauge.blocking.policy import parse_policy

THRESHOLDS = (0, 5, 10, 15, 20, 25, 30, 40, 50)


class Sweep:
    def __init__(self, question: ComparisonConfig) -> None:
        self._names = [one.policy.name for one in question.simulations]
        policies = [parse_policy(f"entropy={bits}") for bits in THRESHOLDS]
        for policy in policies:
            policy.measure_with(question.script_bits)
        self._simulations = [SimulatedPolicy(policy, question.pricer, question.cascade) for policy in policies]

    def sums(self, priced: PricedBatch, effects: Sequence[Effect], flows: Flows | None) -> dict[str, Any]:
        effects = [*(one.apply(priced, None, flows) for one in self._simulations), *effects]
        rows = [[effect.removal.blocked.sum(), (priced.bits - effect.bits).sum()] for effect in effects]
        return {"swept": np.array([[priced.batch.size] * 2, *rows])}

    def table(self, sums: Mapping[str, Any]) -> pd.DataFrame:
        """Means over the sites that it was given. The policies have no threshold."""
        sites, *rows = sums["swept"]
        table = pd.DataFrame(np.round(rows / sites, 9), columns=["scripts_blocked", "bits_removed"])
        table.insert(0, "policy", [*(one.policy.name for one in self._simulations), *self._names])
        table.insert(1, "threshold", pd.Series(THRESHOLDS))
        return table.assign(sites=int(sites[0]))
