"""The figures on the policies of a comparison, and the table behind each."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fpgauge.analysis.aggregation import RunAggregate
from fpgauge.analysis.compare import Comparison, Standing, standings
from fpgauge.analysis.live import live_summary
from fpgauge.analysis.statistics import bucket_edges, bucket_shares, bucket_table
from fpgauge.blocking.terms import split_terms
from fpgauge.common.arrays import Floats

from .chart import DEFENCE, NOT_IN_REPORT, Chart
from .figures import policies as figures
from .figures.style import policy_label

_MAX_KINDS_LENGTH = 40


class BitsLeftRow(NamedTuple):
    """A row of `figures/bits-left.csv`."""

    policy: str
    name: str
    """What to call it: a browser's title, or else the policy's text."""
    kind: str
    """`browser`, `measured` for a real defence, `other`, or `none` for the sites as they were crawled."""
    bits_left: float
    bits_left_averaged: float
    """The same, if a tracker averages a browser's noise away."""
    bits_left_low: float
    """The lower bound, where `bits_left` is the upper."""
    letter: str = ""
    """What the next two fields call this policy."""
    beats: str = ""
    tied_with: str = ""
    bits_left_switched: float = math.nan
    """`bits_left` if trackers switch to the routes that the policy leaves open."""
    sites: int = 0
    """How many sites these means cover."""


def policy_charts(comparison: Comparison, aggregate: RunAggregate) -> Iterator[Chart]:
    """Yields the figures on the policies, in the report's order. There are none if the run can show no policy."""
    shown_policies = comparison.policies[comparison.policies["unavailable"] == ""]
    if not len(shown_policies):
        return

    yield Chart(
        name="figures/bits-left",
        caption="The mean bits that a site can still read under each defence, and which defences are tied.",
        draw=figures.bits_left,
        table=bits_left_table(comparison.summary),
        section=NOT_IN_REPORT,
    )
    if aggregate.sweep is not None:
        yield _threshold_chart(aggregate.sweep, aggregate.counts.sites)
    yield from _delta_entropy_charts(comparison, aggregate)
    yield Chart(
        name="policy-summary",
        caption="Mean and median change, with 95% intervals over sites.",
        draw=figures.policy_summary,
        table=shown_policies,
        section=DEFENCE,
    )
    yield Chart(
        name="policy-cost",
        caption="Higher and further left is more protection for less blocking.",
        draw=figures.policy_cost,
        table=_cost_table(shown_policies, aggregate.counts.scripts_with_known_effect),
        section=DEFENCE,
    )
    if len(comparison.live):
        yield from _live_charts(comparison.live)


def _threshold_chart(sweep: pd.DataFrame, site_count: int) -> Chart:
    caption = (
        "The line blocks each script that reads more than the bits written beside it. "
        "A policy above the line removes more from these sites for as much blocking."
    )
    swept_sites = sweep["sites"].iloc[0]
    if swept_sites < site_count:
        caption += f" They are a random sample of {swept_sites:,}."
    return Chart("figures/entropy-threshold", caption, figures.entropy_threshold, sweep, DEFENCE)


def bits_left_table(summary: Mapping[str, Any]) -> pd.DataFrame:
    """Returns a `BitsLeftRow` for no defence, and then one for each policy. The most bits left come first."""
    rows = [_bits_left_row(standing) for standing in reversed(standings(summary))]
    # Two presets can have one title.
    name_counts = Counter(row.name for row in rows)
    rows = [row._replace(name=row.policy) if name_counts[row.name] > 1 else row for row in rows]
    mean_before = summary["bits_before"]["mean"]
    mean_low = summary["bits_before"]["mean_low"]
    no_defence = BitsLeftRow(
        "",
        "No defence",
        "none",
        mean_before,
        mean_before,
        mean_low,
        bits_left_switched=mean_before,
        sites=summary["sites"]["loaded"],
    )
    return pd.DataFrame([no_defence, *rows])


def _bits_left_row(standing: Standing) -> BitsLeftRow:
    policy = standing.policy
    text = policy["policy"]
    browser = policy["browser"]
    # With another policy added, or without its list, a browser is no longer what its title says.
    is_whole_browser = browser and len(split_terms(text)) == 1 and not text.endswith(":none")
    name = text
    kind = "browser" if browser else "other"
    if is_whole_browser and not policy["crawled"]:
        name = f"{browser['title']} (measured, changes only)" if policy["measured"] else browser["title"]
    if policy["measured"]:
        kind = "measured"
    return BitsLeftRow(
        policy=text,
        name=name,
        kind=kind,
        bits_left=policy["mean_bits_after"],
        bits_left_averaged=policy.get("mean_bits_after_averaged", policy["mean_bits_after"]),
        bits_left_low=policy["mean_bits_low_after"],
        letter=standing.letter,
        beats=", ".join(standing.beats),
        tied_with=", ".join(standing.tied_with),
        bits_left_switched=policy.get("mean_bits_after_switched", policy["mean_bits_after"]),
        sites=policy["sites"],
    )


def delta_entropy_table(name: str, before: Floats, after: Floats, edges: Floats) -> pd.DataFrame:
    """Returns the table behind the paper's delta-entropy plot: how the share of sites in each bucket changes.

    Args:
        name: What made the change. It fills the column `policy`.
        before: Each site's bits before, of shape (sites,).
        after: The same sites' bits after.
        edges: The buckets, from `bucket_edges`.
    """
    table = bucket_table(edges)
    table.insert(0, "policy", name)
    table["share_before"] = bucket_shares(before, edges)
    table["share_after"] = bucket_shares(after, edges)
    table["change"] = table["share_after"] - table["share_before"]
    return table


def _delta_entropy_charts(comparison: Comparison, aggregate: RunAggregate) -> list[Chart]:
    """One figure with the policies side by side, and then one for each."""
    bits_before = aggregate.sites.bits_before
    # Under the paper's method, a site can have more bits after a policy than before.
    highest_after = [np.nanmax(columns.bits_after) for columns in aggregate.policies.values()]
    edges = bucket_edges(np.append(bits_before, highest_after))
    single_charts = []
    for number, name in enumerate(comparison.policies["policy"], start=1):
        if name not in aggregate.policies:
            continue
        columns = aggregate.policies[name]
        is_known = columns.is_known
        chart = Chart(
            name=_delta_entropy_file_name(number, name),
            caption=f"That of {policy_label(name)} alone.",
            draw=figures.delta_entropy,
            table=delta_entropy_table(name, bits_before[is_known], columns.bits_after[is_known], edges),
            section=NOT_IN_REPORT,
        )
        single_charts.append(chart)

    side_by_side = Chart(
        name="delta-entropy",
        caption=(
            "The change in the share of sites in each entropy bucket. "
            "Blue buckets gain sites, and orange ones lose them."
        ),
        draw=figures.delta_entropy,
        table=pd.concat([chart.table for chart in single_charts]),
        section=DEFENCE,
    )
    return [side_by_side, *single_charts]


def _delta_entropy_file_name(number: int, policy_name: str) -> str:
    """For example `delta-entropy-2-filters-mask` for `filters=a.txt+mask=fonts`. It is safe whatever the name holds."""
    kinds = [term.typed_name.lower() for term in split_terms(policy_name)]
    safe_kinds = "-".join(re.sub("[^a-z0-9]+", "-", kind) for kind in kinds)
    return f"delta-entropy-{number}-{safe_kinds[:_MAX_KINDS_LENGTH]}".strip("-")


def _cost_table(policies: pd.DataFrame, script_counts: Mapping[str, int]) -> pd.DataFrame:
    """The mean bits that each policy removes, and the share of the run's scripts that it blocks for that."""
    script_count = policies["policy"].map(script_counts).clip(lower=1)
    return pd.DataFrame(
        {
            "policy": policies["policy"],
            "bits_removed": 0.0 - policies["mean_delta"],
            "share_of_scripts": policies["scripts_blocked"].astype(float) / script_count,
        }
    )


def _live_charts(live: pd.DataFrame) -> Iterator[Chart]:
    yield Chart(
        name="bits-against-breakage",
        caption="What each policy removed when it was enforced, against the share of sites that it broke.",
        draw=figures.bits_against_breakage,
        table=live_summary(live),
        section=DEFENCE,
    )
    yield Chart(
        name="live-prediction",
        caption="A site above the line read more than predicted.",
        draw=figures.live_prediction,
        table=live[["site", "policy", "bits_predicted", "bits_observed"]],
        section=DEFENCE,
    )
