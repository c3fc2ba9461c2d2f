"""Which figures a comparison has, and the table behind each."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fpgauge.analysis.aggregation import RunAggregate
from fpgauge.analysis.compare import Comparison
from fpgauge.analysis.live import live_summary
from fpgauge.analysis.statistics import bucket_edges, bucket_table, shares
from fpgauge.common.arrays import Floats

from .figures import policies, web
from .figures.style import Draw, policy_label

PAPERS_SMALLEST_VERTICAL = 50
MOST_VERTICALS, MOST_RADARS = 40, 12
_PARTIES = [f"{party}_party_{basis}" for basis in ("frame", "script") for party in ("first", "third")]


@dataclass(frozen=True)
class Chart:
    name: str
    caption: str
    draw: Draw
    table: pd.DataFrame
    section: str = "defence"
    """Where the report shows it, if anywhere."""


def _spread(bits: pd.Series, groups: pd.Series) -> pd.DataFrame:
    grouped = bits.groupby(groups, observed=True)
    quantiles = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
    columns = {name: grouped.quantile(share) for name, share in quantiles.items()}
    return pd.DataFrame({"sites": grouped.size(), "mean": grouped.mean(), **columns}).reset_index()


def change_table(name: str, before: Floats, after: Floats, edges: Floats) -> pd.DataFrame:
    table = bucket_table(edges).assign(share_before=shares(before, edges), share_after=shares(after, edges))
    table.insert(0, "policy", name)
    return table.assign(change=table["share_after"] - table["share_before"])


def bits_left(summary: Mapping[str, Any]) -> pd.DataFrame:
    before, rows = summary["bits_before"]["mean"], []
    for one in (one for one in summary["policies"] if not one["unavailable"]):
        alone = one["browser"] and "+" not in one["policy"] and not one["policy"].endswith(":none")
        name, left = one["browser"]["title"] if alone else one["policy"], one["mean_bits_after"]
        kind = "browser" if one["browser"] else "other"
        rows.append([one["policy"], name, kind, left, one.get("mean_bits_after_averaged", left)])
    rows = [["", "No defence", "none", before, before], *sorted(rows, key=lambda row: row[3:], reverse=True)]
    return pd.DataFrame(rows, columns=["policy", "name", "kind", "bits_left", "bits_left_averaged"])


def policy_charts(result: Comparison, tally: RunAggregate) -> Iterator[Chart]:
    judged, before = result.policies[result.policies["unavailable"] == ""], tally.column("bits")
    edges, tables = bucket_edges(before), {}
    for number, name in judged["policy"].items():
        table = change_table(name, before, tally.column(("after", name)), edges)
        kinds = "-".join(re.sub("[^a-z0-9]+", "-", piece.partition("=")[0].lower()) for piece in name.split("+"))
        tables[f"delta-entropy-{int(str(number)) + 1}-{kinds[:40]}".strip("-")] = table
    if not tables:
        return
    caption = "The mean bits that a site can still read under each defence."
    yield Chart("figures/bits-left", caption, policies.bits_left, bits_left(result.summary), "")
    if (swept := tally.sweep) is not None:
        caption = (
            "The line blocks each script that reads more than the bits written beside it. "
            "A policy above the line removes more for as much blocking."
        )
        yield Chart("figures/entropy-threshold", caption, policies.entropy_threshold, swept)
    caption = (
        "The change in the share of sites in each entropy bucket. Blue buckets gain sites, and orange ones lose them."
    )
    yield Chart("delta-entropy", caption, policies.delta_entropy, pd.concat(tables.values()))
    yield from (
        Chart(name, f"That of {policy_label(table['policy'][0])} alone.", policies.delta_entropy, table, "")
        for name, table in tables.items()
    )
    yield Chart(
        "policy-summary",
        "Mean and median change, with 95% intervals over sites.",
        policies.policy_summary,
        judged,
    )
    cost = {"policy": judged["policy"], "bits_removed": judged["mean_delta"].abs()}
    table = pd.DataFrame(
        {**cost, "share_of_scripts": judged["scripts_blocked"].astype(float) / max(1, tally.sums["scripts"])}
    )
    yield Chart(
        "policy-cost", "Higher and further left is more protection for less blocking.", policies.policy_cost, table
    )
    if len(result.live):
        caption = "What each policy removed when it was enforced, against the share of sites that it broke."
        yield Chart("bits-against-breakage", caption, policies.bits_against_breakage, live_summary(result.live))
        table = result.live[["site", "policy", "bits_predicted", "bits_observed"]]
        yield Chart(
            "live-prediction", "A site above the line read more than predicted.", policies.live_prediction, table
        )


def web_charts(tally: RunAggregate, has_drawn_text: bool) -> Iterator[Chart]:
    bits, signed = tally.column("bits"), tally.column("signature")
    edges = bucket_edges(bits)
    caption = (
        "Each site counts once, at its upper bound. Up to 10 bits leave a billion users in crowds of a "
        "million or more, "
        "on average, and 20 bits in crowds of a thousand. A higher bound shows that a site reads much, not that "
        "anyone is unique."
    )
    yield Chart(
        "entropy-distribution",
        caption,
        web.entropy_distribution,
        bucket_table(edges).assign(share=shares(bits, edges), share_low=shares(tally.column("low"), edges)),
        "findings",
    )
    if has_drawn_text:
        names = ["none", "up to half", "over half", "all"]
        loads = pd.Series(
            pd.Categorical.from_codes((signed > 0).astype(int) + (signed > 0.5) + (signed == 1), pd.Index(names)),
            name="loads",
        )
        rho = (
            np.corrcoef(pd.Series(signed).rank(), pd.Series(bits).rank())[0, 1]
            if np.ptp(signed) and np.ptp(bits)
            else np.nan
        )
        caption = "Sites by the share of their page loads that draw a known fingerprinting string."
        yield Chart(
            "signature-entropy",
            caption,
            web.signature_entropy,
            _spread(pd.Series(bits), loads).assign(spearman_rho=rho),
            "sources",
        )


def large_verticals(rows: pd.DataFrame, smallest: int | None) -> tuple[list[str], str]:
    """The verticals to draw, largest first, and a note on the others."""
    if not len(rows):
        return [], (
            "No site has a vertical, so the figures by vertical are left out. Pass --verticals with a site,vertical "
            "table or the Topics override list, or crawl a list that has a category column."
        )
    sizes = rows["vertical"].value_counts()
    if smallest is None and sizes.iloc[0] < PAPERS_SMALLEST_VERTICAL:
        note = f"No vertical has the paper's {PAPERS_SMALLEST_VERTICAL} sites, so smaller ones are drawn, as examples."
        return list(sizes.index[:MOST_VERTICALS]), note
    smallest = smallest or PAPERS_SMALLEST_VERTICAL
    kept = list(sizes.index[sizes >= smallest][:MOST_VERTICALS])
    left_out = f"{len(sizes) - len(kept):,} verticals are left out. The figures show up to {MOST_VERTICALS}"
    return kept, f"{left_out} with at least {smallest:,} sites (--min-vertical-sites)." if len(kept) < len(
        sizes
    ) else ""


def _frequencies(rows: pd.DataFrame, verticals: list[str], thresholds: Mapping[str, int]) -> pd.DataFrame:
    table = []
    for vertical in verticals:
        sites = rows[rows["vertical"] == vertical]
        for family, threshold in thresholds.items():
            ordered = np.sort(sites[family].to_numpy(float))[::-1]
            reached = [ordered[-(-len(ordered) * share // 100) - 1] for share in web.PERCENTILES]
            table.append([vertical, len(sites), family, threshold, ordered.mean(), *reached])
    percentiles = [f"top_{share}_percent" for share in web.PERCENTILES]
    return pd.DataFrame(table, columns=["vertical", "sites", "family", "threshold", "mean", *percentiles])


def vertical_charts(rows: pd.DataFrame, verticals: list[str], thresholds: Mapping[str, int]) -> Iterator[Chart]:
    if not verticals:
        return
    rows = rows[rows["vertical"].isin(verticals)]
    spread = _spread(rows["bits"], rows["vertical"]).sort_values("mean", kind="stable")
    yield Chart(
        "entropy-by-vertical", "A site counts in each of its verticals.", web.entropy_by_vertical, spread, "sources"
    )
    parties = spread[["vertical", "sites"]].join(rows.groupby("vertical")[_PARTIES].mean(), on="vertical")
    caption = "Each party's surfaces are priced on their own, so the two don't add up to a site's bits."
    yield Chart("first-third-party", caption, web.first_and_third_party, parties, "sources")
    table = _frequencies(rows, verticals, thresholds)
    yield Chart(
        "surface-frequency", "How often each vertical reads each family.", web.surface_frequency, table, "sources"
    )
    caption = f"The same as the paper's radar charts, for up to {MOST_RADARS} of the largest verticals."
    yield Chart("figures/surface-radar", caption, web.surface_radar, table.head(MOST_RADARS * len(thresholds)), "")
