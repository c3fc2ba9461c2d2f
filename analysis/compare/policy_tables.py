"""`policies.csv` and `pairs.csv`: statistics over the sites, for each policy and for each two policies.

A field of the row records below is a column of the same name.
"""

import math
from dataclasses import asdict, dataclass, fields
from itertools import combinations

import numpy as np
import pandas as pd

from fpgauge.analysis.aggregation import NO_DEFENCE, ChangeLimits, OtherOrder, RunAggregate
from fpgauge.analysis.simulation import ComparisonConfig
from fpgauge.analysis.statistics import HIGH_BITS, SMALLEST_CHANGE, change_in_bits, mean_over_sites, summarize_change
from fpgauge.blocking.policy import Policy
from fpgauge.common.errors import InputError

from .verdicts import tie_reason


@dataclass(frozen=True)
class PolicyRow:
    """One policy. A delta is after minus before, so a gain is below 0. If it is `unavailable`, every figure is NaN."""

    policy: str
    mean_delta: float = math.nan
    mean_delta_low: float = math.nan
    mean_delta_high: float = math.nan
    median_delta: float = math.nan
    median_delta_low: float = math.nan
    median_delta_high: float = math.nan
    mean_bits_after: float = math.nan
    sites_lowered: float = math.nan
    share_above_20_before: float = math.nan
    share_above_20_after: float = math.nan
    scripts_blocked: float = math.nan
    sites_touched: float = math.nan
    """The sites on which it blocks a script."""
    bits_per_script: float = math.nan
    """The bits that its blocking removes, for each blocked script. Its changes to answers are not counted."""
    unavailable: str = ""
    """Why the run can't show this policy's effect."""
    mean_bits_low_after: float = math.nan
    sites: float = math.nan
    """How many sites its figures cover. For a real defence, only those that loaded with it too."""


@dataclass(frozen=True)
class PairRow:
    """Two policies. The difference is the first's bits less the second's: below 0, the first removes more."""

    first: str
    second: str
    mean: float
    mean_low: float
    mean_high: float
    median: float
    median_low: float
    median_high: float
    blocked_by_both: int
    only_first: int
    only_second: int
    jaccard: float
    """The scripts that both block, as a share of those that either does."""
    other_mean: float
    """`mean` under another population. NaN if that can't price one of the two."""
    winner: str
    """The policy that beats the other. Empty in a tie."""
    tie_reason: str
    """Why neither beats the other: one of the reasons in `verdicts.py`. Empty if there is a winner."""


def policies_table(config: ComparisonConfig, aggregate: RunAggregate, limits: ChangeLimits) -> pd.DataFrame:
    """Returns a `PolicyRow` for each policy, in the order given."""
    rows = []
    for policy in config.policies:
        if policy.name in config.unavailable:
            rows.append(PolicyRow(policy.name, unavailable=config.unavailable[policy.name]))
        else:
            rows.append(_policy_row(policy, aggregate, limits))

    table = pd.DataFrame([asdict(row) for row in rows])
    # Int64 can hold whole numbers beside the empty cells of an unavailable policy.
    table = table.astype(dict.fromkeys(["sites_lowered", "scripts_blocked", "sites_touched", "sites"], "Int64"))
    if config.has_noise:
        table["mean_bits_after_averaged"] = table["policy"].map(_means_of("bits_after_averaged", aggregate))
    if config.changes_values:
        table["mean_bits_after_switched"] = table["policy"].map(_means_of("bits_after_switched", aggregate))
    return table


def _means_of(column: str, aggregate: RunAggregate) -> dict[str, float]:
    """For each policy that the run can show, the mean of one of its `PolicyColumns`."""
    return {
        name: mean_over_sites(getattr(columns, column)[columns.is_known])
        for name, columns in aggregate.policies.items()
    }


def _policy_row(policy: Policy, aggregate: RunAggregate, limits: ChangeLimits) -> PolicyRow:
    name = policy.name
    is_known = aggregate.policies[name].is_known
    bits_before = aggregate.sites.bits_before[is_known]
    columns = aggregate.policies[name].only(is_known)
    delta_bits = change_in_bits(bits_before, columns.bits_after)
    most_removed = limits.most_extra_bits(NO_DEFENCE, policy)
    # Only under the paper's method can a policy add bits.
    most_added = limits.most_extra_bits(policy, NO_DEFENCE)
    delta = summarize_change(delta_bits, lowest=-most_removed, highest=most_added)
    scripts_blocked = int(columns.scripts_blocked.sum())
    bits_removed = aggregate.counts.bits_removed_by_blocking(name)
    return PolicyRow(
        policy=name,
        mean_delta=delta.mean,
        mean_delta_low=delta.mean_low,
        mean_delta_high=delta.mean_high,
        median_delta=delta.median,
        median_delta_low=delta.median_low,
        median_delta_high=delta.median_high,
        mean_bits_after=mean_over_sites(columns.bits_after),
        sites_lowered=int(np.count_nonzero(delta_bits < -SMALLEST_CHANGE)),
        share_above_20_before=float(np.mean(bits_before > HIGH_BITS)),
        share_above_20_after=float(np.mean(columns.bits_after > HIGH_BITS)),
        scripts_blocked=scripts_blocked,
        sites_touched=int(np.count_nonzero(columns.scripts_blocked)),
        bits_per_script=bits_removed / scripts_blocked if scripts_blocked else math.nan,
        mean_bits_low_after=mean_over_sites(columns.bits_low_after),
        sites=len(bits_before),
    )


def pairs_table(config: ComparisonConfig, aggregate: RunAggregate, limits: ChangeLimits) -> pd.DataFrame:
    """Returns a `PairRow` for each two policies that the run can show."""
    policies = [simulation.policy for simulation in config.simulations]
    rows = [_pair_row(first, second, aggregate, limits) for first, second in combinations(policies, 2)]
    return pd.DataFrame([asdict(row) for row in rows], columns=[column.name for column in fields(PairRow)])


def _pair_row(first: Policy, second: Policy, aggregate: RunAggregate, limits: ChangeLimits) -> PairRow:
    is_known = aggregate.policies[first.name].is_known & aggregate.policies[second.name].is_known
    if not is_known.any():
        raise InputError(f"No site loaded with both {first.name} and {second.name}, so compare them one at a time.")
    first_columns = aggregate.policies[first.name].only(is_known)
    second_columns = aggregate.policies[second.name].only(is_known)
    differences = change_in_bits(second_columns.bits_after, first_columns.bits_after)
    difference = summarize_change(
        differences, lowest=-limits.most_extra_bits(second, first), highest=limits.most_extra_bits(first, second)
    )

    other_order = OtherOrder(math.nan, holds=None)
    if aggregate.population_check:
        other_order = aggregate.population_check.order(first.name, second.name, difference.mean)
    reason = tie_reason(differences, difference, other_order.holds)
    leader = first if difference.mean < 0 else second

    blocked_by_both = aggregate.counts.scripts_blocked_by_both[first.name, second.name]
    only_first = int(first_columns.scripts_blocked.sum()) - blocked_by_both
    only_second = int(second_columns.scripts_blocked.sum()) - blocked_by_both
    blocked_by_either = blocked_by_both + only_first + only_second
    return PairRow(
        first=first.name,
        second=second.name,
        **asdict(difference),
        blocked_by_both=blocked_by_both,
        only_first=only_first,
        only_second=only_second,
        jaccard=blocked_by_both / blocked_by_either if blocked_by_either else math.nan,
        other_mean=other_order.mean,
        winner="" if reason else leader.name,
        tie_reason=reason,
    )
