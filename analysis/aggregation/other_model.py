"""Whether the order of the policies depends on which built-in model prices them."""

from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import Any

import numpy as np

from fpgauge.analysis.model import DEFAULT_MODEL, US, load_model
from fpgauge.analysis.pricing import PricedBatch, Pricer, Surfaces
from fpgauge.analysis.simulation import ComparisonConfig, Effect, SimulatedPolicy

_OTHER = {DEFAULT_MODEL: US, US: DEFAULT_MODEL}
_TIE = 1e-6


class OtherModel:
    """Prices the batches that it is given once more. Without a built-in model or two policies, it does nothing."""

    def __init__(self, question: ComparisonConfig) -> None:
        self._question = question
        self._names = [one.policy.name for one in question.simulations]
        self._other = _OTHER.get(question.pricer.model.name) if len(self._names) > 1 else None
        if self._other:
            self._surfaces = Surfaces(pricer := Pricer(load_model(self._other)))
            self._simulations = [SimulatedPolicy(one.policy, pricer, question.cascade) for one in question.simulations]

    def sums(self, priced: PricedBatch, effects: Sequence[Effect]) -> dict[str, Any]:
        if not self._other:
            return {}
        again, flows = self._question.counted(PricedBatch.of(priced.batch, self._surfaces, self._question.paper_apis))
        removed = [
            [
                (priced.bits - effect.bits).sum(),
                (again.bits - simulation.apply(again, effect.removal, flows).bits).sum(),
            ]
            for simulation, effect in zip(self._simulations, effects, strict=True)
        ]
        return {"priced_twice": priced.batch.size, "removed_twice": np.array(removed).T}

    def summary(self, sums: Mapping[str, Any]) -> dict[str, Any] | None:
        if not (sites := sums.get("priced_twice")):
            return None
        own, other = means = sums["removed_twice"] / sites
        pairs = permutations(range(len(own)), 2)
        swapped = [
            [self._names[a], self._names[b]] for a, b in pairs if own[a] > own[b] + _TIE and other[a] < other[b] - _TIE
        ]
        removed = [
            {"policy": name, "own": a, "other": b}
            for name, (a, b) in zip(self._names, means.T.round(9).tolist(), strict=True)
        ]
        return {
            "model": self._other,
            "sites": sites,
            "order_holds": not swapped,
            "swapped": swapped,
            "bits_removed": removed,
        }
