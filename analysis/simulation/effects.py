"""What a policy leaves of each site of a batch."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fpgauge.analysis.model import coarsened
from fpgauge.analysis.pricing import PricedBatch, Pricer
from fpgauge.blocking.cascade import Removal, removal
from fpgauge.blocking.policy import Policy
from fpgauge.common.arrays import Flags, Floats
from fpgauge.instrumentation import (
    split_surface,
)
from fpgauge.runs.records import CALL_ORDER

from .defence import Defence
from .flows import Flows
from .masks import hiding, mask


@dataclass(frozen=True)
class Effect:
    """A policy on a batch."""

    removal: Removal
    kept: Flags
    """Which priced reads are left."""
    bits: Floats
    masked: dict[str, int]
    """For each name of a mask, the priced reads that it hides."""
    averaged: Floats
    """`bits`, if a browser's noise is averaged away."""


class SimulatedPolicy:
    """One policy, ready to be applied to the batches of a run."""

    def __init__(self, policy: Policy, pricer: Pricer, cascade: bool) -> None:
        self.policy, self._cascade = policy, cascade
        self._masks = {name: mask(name, pricer.model) for name in policy.masks}
        self._is_hidden = hiding(self._masks.values())
        self.defence = Defence(policy, pricer) if policy.browser else None
        self._coarse = Pricer(coarsened(pricer.model, policy.coarse)) if policy.coarse else None

    def unavailable_reason(self, manifest: dict[str, Any]) -> str:
        """Why an imported run can't show this policy's effect; empty if it can."""
        needs = [rule.needs for rule in self.policy.all_rules] + [CALL_ORDER] * (self.policy.budget is not None)
        lacking = [need for need in needs if need in manifest.get("lacks", ())]
        watched = manifest.get("watched_apis")
        if watched is not None and not (self.policy.rules or self.defence) and self.policy.budget is None:
            named = {split_surface(name)[0].lower() for name in (*self.policy.masks, *self.policy.coarse)}
            if not any(api.lower() in named or self._is_hidden(api) for api in watched):
                lacking.append("these surfaces")
        return f"{manifest['source']} data has no record of {lacking[0]}" if lacking else ""

    def apply(self, priced: PricedBatch, removed: Removal | None = None, flows: Flows | None = None) -> Effect:
        """`removed` is what an earlier call found for the same batch. With `flows`, a read counts only while one sends
        it.
        """
        removed, reads = removed or removal(self.policy, priced.batch, self._cascade), priced.priced_reads
        kept, surfaces = ~removed.calls[reads.call], priced.surfaces
        masked = {name: int(surfaces.each(test, bool)[reads.surface].sum()) for name, test in self._masks.items()}
        if self._masks:
            kept &= ~surfaces.each(self._is_hidden, bool)[reads.surface]
        if flows:
            kept &= flows.carry(reads, flows.surviving(self.policy, removed.gone))
        left, bits = self._priced(priced, kept, noise_hides=True)
        noisy = self.policy.browser and self.policy.browser.has_noise
        averaged = np.maximum(self._priced(priced, kept, noise_hides=False)[1], bits) if noisy else bits
        return Effect(removed, left, bits, masked, averaged)

    def _priced(self, priced: PricedBatch, kept: Flags, noise_hides: bool) -> tuple[Flags, Floats]:
        reads, surfaces = priced.priced_reads, priced.surfaces
        kept, bits = self.defence.apply(priced, kept, noise_hides) if self.defence else (kept, priced.bits_of(kept))
        if self._coarse:
            # Coarser values tell no more than finer ones, and a part no more than the whole: every bound holds.
            sets = (surfaces.sets(reads.site[kept], reads.surface[kept], priced.batch.size), priced.sets)
            bits = np.minimum.reduce([bits, *map(self._coarse.bits, sets)])
        if self.policy.budget is not None:
            return self._within_budget(priced, kept, bits, self.policy.budget)
        return kept, bits

    def _within_budget(self, priced: PricedBatch, kept: Flags, bits: Floats, budget: float) -> tuple[Flags, Floats]:
        """Admits a site's surfaces in first-call order, up to the first that would pass the budget."""
        surfaces, over = priced.surfaces, bits > budget
        rows = np.flatnonzero(kept & over[priced.priced_reads.site])
        reads = priced.priced_reads[rows]
        order = np.lexsort((priced.batch.calls.array("order")[reads.call], reads.site))
        rows, reads = rows[order], reads[order]
        which = pd.factorize(reads.site * len(surfaces.names) + reads.surface)[0]
        firsts = reads[~pd.Index(which).duplicated()]
        rank = np.arange(len(firsts.site)) - np.searchsorted(firsts.site, firsts.site)
        admitted = np.zeros(priced.batch.size, np.intp)
        bits, sites = np.where(over, 0.0, bits), np.flatnonzero(over)
        live = np.arange(len(rank))
        while len(sites):
            trial = live[rank[live] <= admitted[firsts.site[live]]]
            groups = np.searchsorted(sites, firsts.site[trial])
            sets = surfaces.sets(groups, firsts.surface[trial], len(sites))
            cost = np.minimum.reduce([pricer.bits(sets) for pricer in (surfaces.pricer, self._coarse) if pricer])
            fits = cost <= budget
            sites = sites[fits]
            bits[sites] = cost[fits]
            admitted[sites] += 1
            live = live[np.isin(firsts.site[live], sites)]
        kept = kept.copy()
        kept[rows] = rank[which] < admitted[reads.site]
        return kept, bits
