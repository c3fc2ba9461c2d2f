"""What a policy leaves of each site of a batch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fpgauge.analysis.model import coarsened
from fpgauge.analysis.pricing import PricedBatch, Pricer
from fpgauge.blocking.cascade import Removal, removal
from fpgauge.blocking.policy import Policy
from fpgauge.common.arrays import Flags, Floats, Ints
from fpgauge.instrumentation import split_surface
from fpgauge.runs.batch import Batch
from fpgauge.runs.records import CALL_ORDER

from .budget import apply_budget
from .defence import Defence
from .flows import Flows
from .masks import hiding, mask


@dataclass(frozen=True)
class Effect:
    """The result of one policy on one batch."""

    removal: Removal
    """The scripts and calls that the policy blocks."""
    kept: Flags
    """Which of the batch's priced reads are left. Shape (priced reads,)."""
    bits: Floats
    """The entropy that is left. Shape (sites,)."""
    masked_reads: dict[str, int]
    """For each name in the policy's `mask=`, how many priced reads it hides."""
    bits_averaged: Floats
    """The entropy that is left if a tracker averages the browser's noise away. Shape (sites,)."""


class SimulatedPolicy:
    """One policy, ready to be applied to the batches of a run.

    Args:
        policy: The policy to simulate.
        pricer: Prices what the policy leaves.
        cascade: Also remove what a blocked script would have loaded or called.

    Raises:
        InputError: The policy masks or coarsens something that the model doesn't know.
    """

    def __init__(self, policy: Policy, pricer: Pricer, cascade: bool) -> None:
        self.policy = policy
        self._cascade = cascade
        self._masks = {name: mask(name, pricer.model) for name in policy.masks}
        self._is_hidden = hiding(self._masks.values())
        self.defence = Defence(policy, pricer) if policy.browser else None
        self._coarse_pricer = Pricer(coarsened(pricer.model, policy.coarse)) if policy.coarse else None

    def unavailable_reason(self, manifest: Mapping[str, Any]) -> str:
        """Says why a run that was imported from another crawler can't show this policy's effect.

        Args:
            manifest: The run's manifest. An importer notes there what its source does not record.

        Returns:
            The reason, such as "OpenWPM data has no record of these surfaces", or "" if the run can show it.
        """
        needs = [rule.needs for rule in self.policy.all_rules]
        if self.policy.budget is not None:
            needs.append(CALL_ORDER)
        lacking = [need for need in needs if need in manifest.get("lacks", ())]

        watched_apis = manifest.get("watched_apis")
        if watched_apis is not None and self._changes_only_other_apis(watched_apis):
            lacking.append("these surfaces")
        if not lacking:
            return ""
        return f"{manifest['source']} data has no record of {lacking[0]}"

    def _changes_only_other_apis(self, apis: Sequence[str]) -> bool:
        """Whether all that the policy does is to mask or coarsen surfaces outside `apis`."""
        if self.policy.rules or self.defence or self.policy.budget is not None:
            return False
        changed_surfaces = [*self.policy.masks, *self.policy.coarse]
        changed_apis = {split_surface(surface)[0].lower() for surface in changed_surfaces}
        return not any(api.lower() in changed_apis or self._is_hidden(api) for api in apis)

    def apply(self, priced: PricedBatch, removed: Removal | None = None, flows: Flows | None = None) -> Effect:
        """Blocks the policy's scripts, makes its changes to the remaining reads, and prices what is left.

        Args:
            priced: The batch before any policy.
            removed: What the policy blocks in this batch, if an earlier call has found that already.
            flows: With these, a read counts only while a flow that survives the policy sends it.
        """
        if removed is None:
            removed = removal(self.policy, priced.batch, self._cascade)
        reads = priced.priced_reads
        kept = ~removed.removed_calls[reads.call]

        masked_reads = {}
        for name, is_masked in self._masks.items():
            surface_is_masked = priced.surfaces.map_names(is_masked, bool)
            masked_reads[name] = int(surface_is_masked[reads.surface].sum())
        if self._masks:
            surface_is_hidden = priced.surfaces.map_names(self._is_hidden, bool)
            kept &= ~surface_is_hidden[reads.surface]

        if flows is not None:
            surviving_flows = flows.surviving(self.policy, removed.removed_scripts)
            kept &= flows.sent_reads(reads, surviving_flows)

        reads_left, bits = self._change_and_price(priced, kept, noise_hides=True)
        bits_averaged = bits
        if self.policy.browser and self.policy.browser.has_noise:
            _, bits_without_noise = self._change_and_price(priced, kept, noise_hides=False)
            bits_averaged = np.maximum(bits_without_noise, bits)
        return Effect(removed, reads_left, bits, masked_reads, bits_averaged)

    def _change_and_price(self, priced: PricedBatch, kept: Flags, noise_hides: bool) -> tuple[Flags, Floats]:
        """Applies the browser's changes, the coarsening and the budget. Returns the reads and the bits left."""
        if self.defence:
            kept, bits = self.defence.apply(priced, kept, noise_hides)
        else:
            bits = priced.bits_with_only(kept)

        pricers = [priced.surfaces.pricer]
        if self._coarse_pricer:
            pricers.append(self._coarse_pricer)
            reads = priced.priced_reads[kept]
            kept_sets = priced.surfaces.sets(reads.site, reads.surface, priced.batch.site_count)
            # Coarser values tell no more than finer ones, and a part no more than the whole: all three bounds hold.
            bits = np.minimum(bits, self._coarse_pricer.bits(kept_sets))
            bits = np.minimum(bits, self._coarse_pricer.bits(priced.sets))

        if self.policy.budget is not None:
            return apply_budget(priced, kept, bits, self.policy.budget, pricers)
        return kept, bits


def first_copies(batch: Batch, effects: Sequence[Effect], scripts: Ints) -> Ints:
    """Maps the copies of a script to one of them, so that it can be listed once.

    A run has a record of a script for each frame that ran it. Records are copies if they have the same site, URL, kind
    and code, and each policy treats them alike.

    Args:
        batch: The batch that the scripts are in.
        effects: The result of each policy on that batch.
        scripts: Script numbers.

    Returns:
        For each of `scripts`, the number of its first copy among them.
    """
    columns: list[Ints | Flags] = [batch.script_site]
    columns += [batch.scripts.text(name).codes for name in ("url", "kind", "sha256")]
    columns += [effect.removal.removed_scripts for effect in effects]
    identities = np.column_stack([column[scripts] for column in columns])
    _, first_of_group, group_of_script = np.unique(identities, return_index=True, return_inverse=True, axis=0)
    return np.asarray(scripts[first_of_group][group_of_script.ravel()])
