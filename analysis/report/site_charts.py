"""The figures on the sites as they were crawled, as a whole and by vertical, and the table behind each."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from fpgauge.analysis.aggregation import PARTY_COLUMNS, RunAggregate
from fpgauge.analysis.statistics import DECIMALS, bucket_edges, bucket_shares, bucket_table
from fpgauge.common.arrays import Floats

from .chart import FINDINGS, NOT_IN_REPORT, SOURCES, Chart
from .figures import web as figures

PAPERS_SMALLEST_VERTICAL = 50
MAX_VERTICALS = 40
MAX_RADARS = 12
_QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}


class DrawnVerticals(NamedTuple):
    """Which verticals the figures show."""

    names: list[str]
    """The largest first."""
    note: str
    """What to tell the reader about the choice. Empty if all are drawn as asked."""


def distribution_chart(aggregate: RunAggregate) -> Chart:
    """Returns the figure of how the sites' upper and lower bounds are spread."""
    edges = bucket_edges(aggregate.sites.bits_before)
    table = bucket_table(edges)
    table["share"] = bucket_shares(aggregate.sites.bits_before, edges)
    table["share_low"] = bucket_shares(aggregate.sites.bits_low, edges)
    return Chart(
        name="entropy-distribution",
        caption=(
            "Each site counts once, at its upper bound. Up to 10 bits leave a billion users in crowds of a million or "
            "more, on average, and 20 bits in crowds of a thousand. A higher bound shows that a site reads much, not "
            "that anyone is unique."
        ),
        draw=figures.entropy_distribution,
        table=table,
        section=FINDINGS,
    )


def signature_chart(aggregate: RunAggregate) -> Chart:
    """Returns the figure of the sites' bits against how often they draw a known canvas signature."""
    bits = aggregate.sites.bits_before
    share = aggregate.signature_share
    labels = ["none", "up to half", "over half", "all"]
    label_of_site = np.select([share == 1, share > 0.5, share > 0], [3, 2, 1], default=0)
    groups = pd.Series(pd.Categorical.from_codes(label_of_site, pd.Index(labels)), name="loads")

    table = _spread_by_group(pd.Series(bits), groups)
    table["spearman_rho"] = _spearman_rho(share, bits)
    return Chart(
        name="signature-entropy",
        caption="Sites by the share of their page loads that draw a known fingerprinting string.",
        draw=figures.signature_entropy,
        table=table,
        section=SOURCES,
    )


def _spearman_rho(first: Floats, second: Floats) -> float:
    """The correlation of two arrays' ranks. NaN if either is constant."""
    if np.ptp(first) == 0 or np.ptp(second) == 0:
        return math.nan
    correlations = np.corrcoef(pd.Series(first).rank(), pd.Series(second).rank())
    return float(correlations[0, 1])


def _spread_by_group(bits: pd.Series, groups: pd.Series) -> pd.DataFrame:
    """A row for each group, with its number of sites, their mean bits, and the quantiles of a box plot."""
    grouped = bits.groupby(groups, observed=True)
    columns = {"sites": grouped.size(), "mean": grouped.mean()}
    for name, quantile in _QUANTILES.items():
        columns[name] = grouped.quantile(quantile)
    return pd.DataFrame(columns).reset_index()


def choose_verticals(by_vertical: pd.DataFrame, min_sites: int | None) -> DrawnVerticals:
    """Picks up to 40 verticals to draw.

    Args:
        by_vertical: A row for each site in each of its verticals.
        min_sites: The smallest vertical to draw. By default the paper's 50 sites, or any if none is that large.
    """
    if not len(by_vertical):
        note = (
            "No site has a vertical, so the figures by vertical are left out. Pass --verticals with a site,vertical "
            "table or the Topics override list, or crawl a list that has a category column."
        )
        return DrawnVerticals([], note)

    # The largest first, and equally large ones in alphabetical order.
    sizes = by_vertical.groupby("vertical").size().sort_values(ascending=False, kind="stable")
    if min_sites is None and sizes.max() < PAPERS_SMALLEST_VERTICAL:
        note = f"No vertical has the paper's {PAPERS_SMALLEST_VERTICAL} sites, so smaller ones are drawn, as examples."
        return DrawnVerticals(list(sizes.index[:MAX_VERTICALS]), note)

    min_sites = min_sites or PAPERS_SMALLEST_VERTICAL
    names = list(sizes.index[sizes >= min_sites][:MAX_VERTICALS])
    left_out = len(sizes) - len(names)
    if not left_out:
        return DrawnVerticals(names, "")
    note = (
        f"{left_out:,} verticals are left out. "
        f"The figures show up to {MAX_VERTICALS} with at least {min_sites:,} sites (--min-vertical-sites)."
    )
    return DrawnVerticals(names, note)


def vertical_charts(
    by_vertical: pd.DataFrame, verticals: list[str], min_surfaces: Mapping[str, int]
) -> Iterator[Chart]:
    """Yields the figures by vertical.

    Args:
        by_vertical: A row for each site in each of its verticals.
        verticals: Those to draw, the largest first.
        min_surfaces: For each family, how many of its surfaces a page load had to read to count.
    """
    if not verticals:
        return
    rows = by_vertical[by_vertical["vertical"].isin(verticals)]
    spread = _spread_by_group(rows["bits"], rows["vertical"])
    # Round the means, so that the order of a sum breaks no tie.
    spread = spread.round({"mean": DECIMALS}).sort_values("mean", kind="stable")
    yield Chart(
        name="entropy-by-vertical",
        caption="A site counts in each of its verticals.",
        draw=figures.entropy_by_vertical,
        table=spread,
        section=SOURCES,
    )

    mean_party_bits = rows.groupby("vertical")[PARTY_COLUMNS].mean()
    yield Chart(
        name="first-third-party",
        caption="Each party's surfaces are priced on their own, so the two don't add up to a site's bits.",
        draw=figures.first_and_third_party,
        table=spread[["vertical", "sites"]].join(mean_party_bits, on="vertical"),
        section=SOURCES,
    )

    frequencies = _family_frequencies(rows, verticals, min_surfaces)
    yield Chart(
        name="surface-frequency",
        caption="How often each vertical reads each family.",
        draw=figures.surface_frequency,
        table=frequencies,
        section=SOURCES,
    )
    yield Chart(
        name="figures/surface-radar",
        caption=f"The same as the paper's radar charts, for up to {MAX_RADARS} of the largest verticals.",
        draw=figures.surface_radar,
        table=frequencies.head(MAX_RADARS * len(min_surfaces)),
        section=NOT_IN_REPORT,
    )


def _family_frequencies(rows: pd.DataFrame, verticals: list[str], min_surfaces: Mapping[str, int]) -> pd.DataFrame:
    """A row for each vertical and family, on the share of a site's page loads that read the family.

    `top_15_percent`, for example, is the share that the 15% of sites with the highest shares all reach.
    """
    table = []
    for vertical in verticals:
        sites = rows[rows["vertical"] == vertical]
        for family, minimum in min_surfaces.items():
            highest_first = np.sort(sites[family].to_numpy(float))[::-1]
            row = {
                "vertical": vertical,
                "sites": len(sites),
                "family": family,
                "threshold": minimum,
                "mean": highest_first.mean(),
            }
            for percent in figures.PERCENTILES:
                top_site_count = math.ceil(len(sites) * percent / 100)
                row[f"top_{percent}_percent"] = highest_first[top_site_count - 1]
            table.append(row)
    return pd.DataFrame(table)
