"""Which scripts and calls a policy removes from a batch.

A policy always removes the scripts that its rules block, and the calls that are charged to them. The *cascade* also
removes what would then never have run: whatever a blocked script or a refused frame brought in, and the calls that had
a removed script on their stack.
"""

from dataclasses import dataclass

import numpy as np

from fpgauge.common.arrays import Flags
from fpgauge.runs.batch import Batch

from .policy import Policy
from .rule import UrlRule


@dataclass(frozen=True)
class Removal:
    """What a policy's rules remove from one batch."""

    by_rule: dict[str, Flags]
    """For each name in `Policy.rules`, the scripts that this rule blocks. Each has shape (scripts,)."""
    blocked: Flags
    """Shape (scripts,). The scripts that at least one rule blocks."""
    removed_scripts: Flags
    """Shape (scripts,). The blocked scripts, and with the cascade also those that would never have loaded."""
    removed_calls: Flags
    """Shape (calls,). The calls that are removed."""


def removal(policy: Policy, batch: Batch, cascade: bool) -> Removal:
    """Applies a policy's rules to a batch. Its defences and its budget play no part here.

    Args:
        policy: The policy whose rules to apply.
        batch: The sites to apply them to.
        cascade: Whether to follow the cascade. Without it, a call is removed only when its own script is blocked, as
            in the paper. A real defence always has the cascade that it was seen to have.
    """
    by_rule = {name: rule.blocks(batch) & batch.is_blockable for name, rule in policy.rules.items()}
    blocked = np.zeros(len(batch.script_site), bool)
    for blocked_by_rule in by_rule.values():
        blocked |= blocked_by_rule
    if policy.seen and policy.rules:
        gone = policy.seen.removes(batch)
        removed_calls = _calls_involving(batch, gone)
        with_removed_caller = np.flatnonzero(removed_calls & ~gone[batch.call_script])
        removed_calls[with_removed_caller] = ~policy.seen.were_made_anyway(batch, with_removed_caller)
        return Removal(by_rule, blocked, removed_scripts=gone, removed_calls=removed_calls)
    if not cascade or not policy.rules:
        return Removal(by_rule, blocked, removed_scripts=blocked, removed_calls=blocked[batch.call_script])

    not_loaded = blocked | _refused_frames_and_style_sheets(policy, batch)
    gone = _with_descendants(batch, not_loaded)
    return Removal(by_rule, blocked, removed_scripts=gone, removed_calls=_calls_involving(batch, gone))


def _refused_frames_and_style_sheets(policy: Policy, batch: Batch) -> Flags:
    """Shape (scripts,). Flags everything inside a frame that a URL rule refuses, and the refused style sheets."""
    is_style_sheet = batch.scripts.text("kind").is_in(["stylesheet"])
    refused = np.zeros(len(batch.script_site), bool)
    for rule in policy.rules.values():
        if isinstance(rule, UrlRule):
            refused |= rule.refused_in_list(batch, "frame_chain", "document")
            refused |= rule.refused_among(batch, is_style_sheet, "stylesheet")
    return refused


def _with_descendants(batch: Batch, scripts: Flags) -> Flags:
    """Shape (scripts,). Flags the given scripts, the scripts that they brought in, those that these did, and so on."""
    # Each position of these two arrays is one link from a child to one of its parents.
    child_rows, parent_ids = batch.scripts.list_items("parent_ids")
    parent_rows = batch.script_rows(batch.script_site[child_rows], parent_ids.to_numpy())
    flagged = scripts.copy()
    while True:
        next_generation = child_rows[flagged[parent_rows] & ~flagged[child_rows]]
        if not len(next_generation):
            return flagged
        flagged[next_generation] = True


def _calls_involving(batch: Batch, scripts: Flags) -> Flags:
    """Shape (calls,). Flags the calls that are charged to one of the given scripts, or have one on their stack."""
    involved = scripts[batch.call_script]
    # Each position of these two arrays is one script on the stack of one call.
    call_rows, stack_ids = batch.calls.list_items("stack_ids")
    stack_script_rows = batch.script_rows(batch.call_site[call_rows], stack_ids.to_numpy())
    involved[call_rows[scripts[stack_script_rows]]] = True
    return involved
