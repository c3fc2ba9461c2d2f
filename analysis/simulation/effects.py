"""What a policy leaves of each site of a batch.

A policy acts in four steps: it blocks scripts, its defences change the remaining answers, its budget cuts a site's
reads off, and with `--sent` only what then leaves the page is counted.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fpgauge.analysis.pricing import PricedBatch, Pricer
from fpgauge.blocking.cascade import Removal, removal
from fpgauge.blocking.changes import MASK, Change
from fpgauge.blocking.policy import Policy
from fpgauge.common.arrays import Flags, Floats, Ints
from fpgauge.instrumentation import split_surface, with_catalogue_case
from fpgauge.runs.batch import Batch
from fpgauge.runs.records import CALL_ORDER

from .answers import Answers, PolicyChanges
from .budget import within_budget
from .changed_bits import ChangedPrices
from .flows import Flows
from .open_routes import LeftOpen
from .scopes import SurfaceScope
from .switching import AnsweredReads, RouteSwitcher


@dataclass(frozen=True)
class Effect:
    """The result of one policy on one batch. The arrays of bits have shape (sites,)."""

    removal: Removal
    """The scripts and calls that the policy blocks."""
    kept: Flags
    """Which of the batch's priced reads still tell something. Shape (priced reads,)."""
    bits: Floats
    """The upper bound of the entropy that is left."""
    bits_low: Floats
    """Its lower bound."""
    bits_averaged: Floats
    """The upper bound if a tracker averages the policy's noise away."""
    bits_after_blocking: Floats
    """The upper bound if the policy only blocked its scripts."""
    masked_reads: dict[str, int]
    """For each name in the policy's `mask=`, how many priced reads it hides."""
    is_known: Flags
    """Shape (sites,). False where a real defence was not run, or the site failed with it. No figure there counts."""
    bits_switched: Floats | None = None
    """The upper bound if trackers switch to the routes that the policy leaves open. None unless it was asked for."""


class _Left(NamedTuple):
    """What the changes and the budget leave of a batch. The last two fields are as in `Effect`."""

    answers: Answers
    kept: Flags
    bits: Floats


class SimulatedPolicy:
    """One policy, ready to be applied to the batches of a run.

    Args:
        policy: The policy to simulate.
        pricer: Prices what the policy leaves.
        cascade: Also remove what a blocked script would have loaded or called.

    Attributes:
        notes: What the reader must be told about changes that the model can't price.

    Raises:
        InputError: The policy masks or coarsens something that the model doesn't know.
    """

    def __init__(self, policy: Policy, pricer: Pricer, cascade: bool) -> None:
        self.policy = policy
        self._cascade = cascade
        self._changes = PolicyChanges(policy, pricer)
        self._prices = ChangedPrices(self._changes, pricer)
        self._switcher = RouteSwitcher(policy, self._changes, pricer)
        self.notes = self._changes.notes

    def leaks(self) -> list[LeftOpen]:
        """Lists the routes that still give a value which the policy changes, the one that is worth the most first."""
        if not self.policy.defences:
            return []
        return self._switcher.open_routes(self._changes.defences).leaks()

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
        if self.policy.rules or self.policy.browser or self.policy.budget is not None:
            return False
        names = [name for numbered in self._changes.changes for name in numbered.change.surfaces]
        named_apis = {split_surface(with_catalogue_case(name))[0] for name in names}
        return not any(api in named_apis or self._changes.covers(api) for api in apis)

    def may_answer_itself(self, priced: PricedBatch) -> Flags:
        """Shape (reads,): which of all a batch's reads the policy's real defence may answer without the browser."""
        return np.asarray(priced.surfaces.map_names(self._is_wrapped, bool)[priced.reads.surface])

    def _is_wrapped(self, surface: str) -> bool:
        """Whether the probe found a change to a surface, or could not tell."""
        return any(scope.covers_through_match_media(surface) for scope in self._wrapped_scopes)

    @cached_property
    def _wrapped_scopes(self) -> list[SurfaceScope]:
        preset = self.policy.browser
        if not preset or not self.policy.seen:
            return []
        unknown_changes = [Change("left", apis=(unknown.surface,)) for unknown in preset.unknowns]
        return [SurfaceScope(change) for change in (*preset.changes, *unknown_changes)]

    def apply(
        self,
        priced: PricedBatch,
        removed: Removal | None = None,
        flows: Flows | None = None,
        *,
        switching: bool = False,
    ) -> Effect:
        """Applies the policy to a batch, and prices what is left.

        Args:
            priced: The batch before any policy. With `flows`, it is the result of `flows.only_sent()`.
            removed: What the policy blocks in this batch, if an earlier call has found that already.
            flows: With these, a read counts only while a flow that survives the policy sends it.
            switching: Whether to compute `bits_switched` too.
        """
        if removed is None:
            removed = removal(self.policy, priced.batch, self._cascade)
        if flows is None:
            every_read = np.ones(len(priced.priced_reads.site), bool)
            effect = self._apply_to_all_reads(priced, removed, every_read, switching)
            return replace(effect, bits_low=np.minimum(effect.bits_low, priced.bits_low))

        # A budget is spent on every read, sent or not, so the policy acts on them all.
        surviving_flows = flows.surviving(self.policy, removed.removed_scripts)
        all_reads = flows.all_reads
        is_sent = flows.sent_reads(all_reads.priced_reads, surviving_flows)
        is_shown = flows.shown_reads(all_reads.priced_reads, surviving_flows)
        is_sure = all_reads.is_sure & is_shown
        effect = self._apply_to_all_reads(replace(all_reads, is_sure=is_sure), removed, is_sent, switching)
        is_in_priced = flows.sent_reads(all_reads.priced_reads)
        return _capped(replace(effect, kept=effect.kept[is_in_priced]), priced)

    def _apply_to_all_reads(self, priced: PricedBatch, removed: Removal, is_counted: Flags, switching: bool) -> Effect:
        """`is_counted`, of shape (priced reads,), is the last step's filter."""
        is_made = ~removed.removed_calls[priced.priced_reads.call]
        bits_after_blocking = priced.bits_with_only(is_made & is_counted)
        seen = self.policy.seen
        is_known = seen.covers(priced.batch) if seen else np.ones(priced.batch.site_count, bool)
        if self.policy.blocks_only:
            kept = is_made & is_counted
            bits = bits_after_blocking
            bits_low = priced.bits_low_with_only(kept, bits)
            return Effect(removed, kept, bits, bits_low, bits, bits, {}, is_known, bits if switching else None)

        left = self._change_and_price(priced, is_made, is_counted, noise_hides=True)
        bits = np.minimum(left.bits, bits_after_blocking)
        bits_averaged = bits
        if self.policy.has_noise:
            left_without_noise = self._change_and_price(priced, is_made, is_counted, noise_hides=False)
            bits_averaged = np.clip(left_without_noise.bits, bits, bits_after_blocking)

        bits_switched = None
        if switching:
            bits_switched = np.clip(
                self._switch_and_price(priced, is_made, is_counted, left), bits, bits_after_blocking
            )

        bits_low = self._prices.bits_low(priced, left.answers, left.kept, bits)
        changed_count = left.answers.changed_count
        masked_reads = {defence.name: count for defence, count in changed_count.items() if defence.kind == MASK}
        return Effect(
            removed,
            left.kept,
            bits,
            bits_low,
            bits_averaged,
            bits_after_blocking,
            masked_reads,
            is_known,
            bits_switched,
        )

    def _change_and_price(self, priced: PricedBatch, is_made: Flags, is_counted: Flags, noise_hides: bool) -> _Left:
        """Applies the changes, the budget and the filter to the reads that are made."""
        answers = self._changes.answers(priced, self._changes.defences, noise_hides)
        kept = self._answered(priced, answers, is_made) & is_counted

        all_sites = np.arange(priced.batch.site_count)
        bits = self._prices.bits(priced, answers, kept, all_sites)
        # The search alone can miss that a whole defence is better left out.
        for defences in self._changes.partial_defences():
            partial_answers = self._changes.answers(priced, defences, noise_hides)
            bits = np.minimum(bits, self._prices.bits(priced, partial_answers, is_made & is_counted, all_sites))
        return _Left(answers, kept, bits)

    def _answered(self, priced: PricedBatch, answers: Answers, is_made: Flags) -> Flags:
        """Shape (priced reads,): those that are made, whose answer tells something, and that the budget admits."""
        tells_something = np.zeros(len(is_made), bool)
        tells_something[answers.read[~answers.is_hidden]] = True
        kept = is_made & tells_something
        if self.policy.budget is None:
            return kept
        return within_budget(priced, kept, self.policy.budget, self._prices, answers)

    def _switch_and_price(self, priced: PricedBatch, is_made: Flags, is_counted: Flags, as_crawled: _Left) -> Floats:
        """As `_change_and_price`, after trackers have switched. Only the sites on which one can are priced again."""
        switched, has_switched = self._switcher.switched(priced, self._changes.defences, as_crawled.answers)
        sites = np.unique(priced.priced_reads.site[has_switched & is_made & is_counted])
        if not len(sites):
            return as_crawled.bits

        def price(reads: AnsweredReads, kept: Flags) -> Floats:
            return self._prices.bits(reads.priced, reads.answers, kept & is_counted[reads.origin], sites)

        new_bits = price(switched, self._answered(switched.priced, switched.answers, is_made[switched.origin]))
        for defences in self._changes.partial_defences():
            partial_answers = self._changes.answers(priced, defences, noise_hides=True)
            partial, _ = self._switcher.switched(priced, defences, partial_answers)
            new_bits = np.minimum(new_bits, price(partial, is_made[partial.origin]))

        bits = as_crawled.bits.copy()
        bits[sites] = new_bits
        return bits


def _capped(effect: Effect, before: PricedBatch) -> Effect:
    """The upper bound of all that a site sends holds for any part of it, and the lower bound may not rise either."""
    bits = np.minimum(effect.bits, before.bits)
    return replace(
        effect,
        bits=bits,
        bits_low=np.minimum(effect.bits_low, before.bits_low),
        bits_averaged=np.minimum(effect.bits_averaged, before.bits),
        bits_after_blocking=np.minimum(effect.bits_after_blocking, before.bits),
        bits_switched=None if effect.bits_switched is None else np.minimum(effect.bits_switched, before.bits),
    )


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
