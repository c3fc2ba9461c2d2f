"""The paper's figures of the web: how entropy is distributed over sites and verticals.

A vertical is a category of sites, such as News. A family is a group of related surfaces, such as `screen` or `fonts`.
A page load counts as reading a family if it reads a minimum number of the family's surfaces. That number is in the
column `threshold`.

Each function's docstring names the columns that its table needs. Sizes are in inches.
"""

import math
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes

from fpgauge.common.wording import counted

from .style import (
    BLUE,
    ENTROPY_AXIS_LABEL,
    GREY,
    LIGHT_GREY,
    ORANGE,
    VERMILION,
    draw_bucket_bars,
    label_rows,
    panel_grid,
    short_label,
    single_plot,
)

PERCENTILES = (15, 50, 85)
"""The radar charts have a line for the share of page loads that the top 15%, 50% and 85% of sites reach."""
_PERCENTILE_LINE_STYLES = (":", "--", "-.")

# For a number of bits, the mean size of the crowd of identical browsers that it leaves among a billion users.
_CROWD_AT_BITS = {
    10: "crowds of a million or more",
    20: "crowds of a thousand or more",
    33: "enough to number everyone",
}
# The x-axis reaches at least this far, which leaves room for the label at 33 bits.
_MIN_AXIS_BITS = 54

_BOX_STYLE: dict[str, Any] = {
    "patch_artist": True,
    "showfliers": False,
    "showmeans": True,
    "boxprops": {"facecolor": "#cfe6f5", "edgecolor": BLUE},
    "medianprops": {"color": "black"},
    "meanprops": {"marker": "D", "markerfacecolor": ORANGE, "markeredgecolor": "black", "markersize": 4.5},
}
_BOX_EXPLANATION = "boxes: quartiles; whiskers: 5% and 95%; diamonds: means"


def entropy_distribution(table: pd.DataFrame, of: str = "sites") -> Figure:
    """Draws a histogram of entropy, with marks that say how identifying 10, 20 and 33 bits are.

    Args:
        table: A row for each entropy bucket, with `from_bits`, `to_bits` and `share` (by the upper bound). If it has
            `share_low` (by the lower bound), that is drawn as an outline.
        of: What the histogram counts, such as "sites" or "sessions".
    """
    figure, axes = single_plot(width=6.5, height=3.7)
    draw_bucket_bars(axes, table, table["share"] * 100, color=BLUE, label="Upper bound")
    largest_share = table["share"].max()

    if "share_low" in table:
        bucket_edges = [0, *table["to_bits"]]
        axes.stairs(table["share_low"] * 100, bucket_edges, color=VERMILION, linewidth=1.5, label="Lower bound")
        figure.legend(loc="outside lower center", ncols=2)
        largest_share = max(largest_share, table["share_low"].max())

    # In percent, with 40% of headroom for the labels of the marks.
    y_limit = largest_share * 140
    _mark_crowd_sizes(axes, y_limit)

    axes.set_xlim(0, max(table["to_bits"].iloc[-1], _MIN_AXIS_BITS))
    axes.set_ylim(0, y_limit)
    axes.set_xlabel(f"{ENTROPY_AXIS_LABEL}; crowds are averages among a billion users")
    axes.set_ylabel(f"Share of {of} (%)")
    axes.set_title(f"Entropy distribution of the {of}")
    return figure


def _mark_crowd_sizes(axes: Axes, y_limit: float) -> None:
    """Draws a labelled line at 10, 20 and 33 bits. Each is shorter than the last, so that no labels overlap."""
    for index, (bits, crowd) in enumerate(_CROWD_AT_BITS.items()):
        height = y_limit * (0.98 - 0.08 * index)
        axes.vlines(bits, 0, height, color=GREY, linestyle=":", linewidth=1)
        label = f"{bits} bits: {crowd}"
        axes.annotate(label, (bits, height), xytext=(3, 0), textcoords="offset points", va="top", fontsize=8)


def _box_statistics(table: pd.DataFrame) -> list[dict[str, float]]:
    """Returns each row's quantiles and mean, under the keys that `Axes.bxp` expects for a box."""
    boxes = []
    for _, row in table.iterrows():
        box = {
            "whislo": row["p05"],
            "q1": row["p25"],
            "med": row["median"],
            "q3": row["p75"],
            "whishi": row["p95"],
            "mean": row["mean"],
        }
        boxes.append(box)
    return boxes


def _vertical_labels(table: pd.DataFrame) -> list[str]:
    """Returns each row's vertical with its number of sites, such as "News (1,204)"."""
    labels = []
    for vertical, site_count in zip(table["vertical"], table["sites"], strict=True):
        labels.append(f"{short_label(vertical, max_length=30)} ({site_count:,})")
    return labels


def entropy_by_vertical(table: pd.DataFrame) -> Figure:
    """Draws a box plot of the sites' entropy for each vertical.

    Args:
        table: A row for each vertical, sorted by `mean`, with `vertical`, `sites`, `mean`, and the quantiles `p05`,
            `p25`, `median`, `p75` and `p95`.
    """
    figure, axes = single_plot(width=6.5, height=1.3 + 0.3 * len(table))
    axes.bxp(_box_statistics(table), positions=range(len(table)), orientation="horizontal", widths=0.6, **_BOX_STYLE)
    label_rows(axes, _vertical_labels(table))
    axes.set_xlim(left=0)
    axes.set_xlabel(f"{ENTROPY_AXIS_LABEL}\n{_BOX_EXPLANATION}")
    axes.set_ylabel("Vertical (sites)")
    axes.set_title("Entropy by vertical, in order of the mean")
    return figure


def first_and_third_party(table: pd.DataFrame) -> Figure:
    """Draws the mean entropy that first and third parties read in each vertical, by two definitions of a party.

    Args:
        table: A row for each vertical, with `vertical` and `sites`. In `first_party_frame` and `third_party_frame`,
            a call belongs to the party of its frame. In `first_party_script` and `third_party_script`, it belongs to
            the party of its script's host.
    """
    figure = Figure(figsize=(7.5, 1.7 + 0.36 * len(table)))
    frame_axes, script_axes = figure.subplots(1, 2, sharex=True, sharey=True)
    _draw_party_bars(frame_axes, table, basis="frame", title="By frame, as in the paper")
    _draw_party_bars(script_axes, table, basis="script", title="By the script's host")

    frame_axes.set_ylabel("Vertical (sites)")
    frame_axes.set_xlim(left=0)
    figure.suptitle("First- and third-party entropy", x=0.01, ha="left")
    handles, labels = frame_axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=2)
    return figure


def _draw_party_bars(axes: Axes, table: pd.DataFrame, basis: str, title: str) -> None:
    """Draws a first-party and a third-party bar for each vertical. `basis` is "frame" or "script"."""
    rows = np.arange(len(table))
    first_party_bits = table[f"first_party_{basis}"]
    third_party_bits = table[f"third_party_{basis}"]
    axes.barh(rows - 0.19, first_party_bits, height=0.36, color=BLUE, label="First party")
    axes.barh(rows + 0.19, third_party_bits, height=0.36, color=ORANGE, label="Third party")

    label_rows(axes, _vertical_labels(table))
    axes.set_xlabel("Mean entropy (bits)")
    axes.set_title(title)
    # A run that was imported from another tool may not say which frame made a call.
    if first_party_bits.isna().all():
        axes.text(0.5, 0.5, "Not recorded", transform=axes.transAxes, ha="center", color=GREY)


def signature_entropy(table: pd.DataFrame) -> Figure:
    """Draws box plots of the sites' entropy, by how many of their page loads draw a known fingerprinting string.

    Args:
        table: A row for each group of sites, with `loads` (its name, such as "over half"), `sites`, `mean`, the
            quantiles `p05`, `p25`, `median`, `p75` and `p95`, and `spearman_rho`, which is the same in every row.
    """
    figure, axes = single_plot(width=6.5, height=3.8)
    positions = range(len(table))
    axes.bxp(_box_statistics(table), positions=positions, widths=0.45, **_BOX_STYLE)

    group_labels = []
    for group, site_count in zip(table["loads"], table["sites"], strict=True):
        group_labels.append(f"{group}\n({counted(site_count, 'site')})")
    axes.set_xticks(positions, group_labels)

    rho = table["spearman_rho"].iloc[0]
    correlation = "no rank correlation: no variation" if math.isnan(rho) else f"Spearman's ρ = {rho:.2f}"
    axes.set_title(f"Signatures against entropy ({correlation})")
    axes.set_xlabel(f"Page loads with a canvas signature\n{_BOX_EXPLANATION}")
    axes.set_ylabel(ENTROPY_AXIS_LABEL)
    axes.set_ylim(bottom=0)
    axes.grid(axis="y")
    return figure


def _family_labels(families: pd.DataFrame) -> list[str]:
    """Returns each row's family above the number of its surfaces that a page load must read, such as "≥ 4"."""
    labels = []
    for family, min_surfaces in zip(families["family"], families["threshold"], strict=True):
        name = family.replace("_", " ")
        labels.append(f"{name}\n≥ {min_surfaces}")
    return labels


def surface_frequency(table: pd.DataFrame) -> Figure:
    """Draws the means of the paper's radar charts as a heat map, in which verticals are easy to compare.

    Args:
        table: A row for each vertical and family, with `vertical`, `sites`, `family`, `threshold` and `mean` (the
            share of a site's page loads that read the family, averaged over the sites). The rows are grouped by
            vertical, and each vertical has the same families in the same order.
    """
    verticals = table.drop_duplicates("vertical")
    # Shape (verticals, families).
    percentages = table["mean"].to_numpy().reshape(len(verticals), -1) * 100
    vertical_count, family_count = percentages.shape
    families = table.head(family_count)

    figure, axes = single_plot(width=8.4, height=1.5 + 0.32 * vertical_count)
    axes.pcolormesh(percentages, cmap="Blues", vmin=0, vmax=115, edgecolor="white")
    for (row, column), percentage in np.ndenumerate(percentages):
        is_dark_cell = percentage > 70
        text_colour = "white" if is_dark_cell else "black"
        axes.text(column + 0.5, row + 0.5, f"{percentage:.0f}", ha="center", va="center", color=text_colour)

    axes.set_xticks(np.arange(family_count) + 0.5, _family_labels(families), fontsize=8)
    axes.set_yticks(np.arange(vertical_count) + 0.5, _vertical_labels(verticals))
    axes.set_ylim(vertical_count, 0)
    axes.set_xlabel("Family, and the surfaces of it that a page load must read to count")
    axes.set_ylabel("Vertical (sites)")
    axes.set_title("Page loads that read a family of surfaces (%, mean over sites)")
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    return figure


def surface_radar(table: pd.DataFrame) -> Figure:
    """Draws the paper's radar charts: one for each vertical, with a spoke for each family.

    Args:
        table: As for `surface_frequency`, with `top_15_percent`, `top_50_percent` and `top_85_percent`: the share
            of page loads that so many of the vertical's sites reach or exceed.
    """
    # With one page load for each site, every percentile is 0% or 100%, so their lines are left out.
    percentile_columns = table.filter(like="top_")
    shows_percentiles = not percentile_columns.isin([0, 1]).all(axis=None)

    panels = list(table.groupby("vertical", sort=False))
    rows, columns = panel_grid(len(panels))
    figure = Figure(figsize=(max(3.6 * columns, 7.6), 3 * rows + 1))
    for index, (_, families) in enumerate(panels):
        # The first spoke points up, and the others follow clockwise.
        axes = figure.add_subplot(
            rows, columns, index + 1, projection="polar", theta_offset=math.pi / 2, theta_direction=-1
        )
        _draw_radar(cast(PolarAxes, axes), families, shows_percentiles)

    figure.suptitle("Share of a site's page loads that read at least so many surfaces of a family", x=0.01, ha="left")
    handles, labels = figure.axes[-1].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, fontsize=8)
    return figure


def _draw_radar(axes: PolarAxes, families: pd.DataFrame, shows_percentiles: bool) -> None:
    """Draws the radar chart of one vertical, from its row for each family."""
    # The first family is repeated after a full turn, to close each line.
    outline = pd.concat([families, families.iloc[:1]])
    angles = np.linspace(0, 2 * math.pi, len(outline))

    if shows_percentiles:
        for percentile, line_style in zip(PERCENTILES, _PERCENTILE_LINE_STYLES, strict=True):
            percentages = outline[f"top_{percentile}_percent"] * 100
            label = f"{percentile}% of sites reach this"
            axes.plot(angles, percentages, line_style, color=VERMILION, linewidth=1, label=label)

    mean_percentages = outline["mean"] * 100
    axes.fill(angles, mean_percentages, color=BLUE, alpha=0.25)
    axes.plot(angles, mean_percentages, "o-", color=BLUE, markersize=3, label="Mean over sites")

    axes.set_xticks(angles[:-1], _family_labels(families), fontsize=8)
    axes.tick_params(axis="x", pad=8)
    axes.set_yticks([50, 100], ["50%", "100%"], fontsize=6, color=GREY)
    axes.set_ylim(0, 100)
    axes.set_rlabel_position(-54)
    # 0% is a small ring, not a single point in the centre.
    axes.set_rorigin(-20)
    axes.spines["polar"].set_color(LIGHT_GREY)
    axes.set_title(_vertical_labels(families)[0], loc="center", fontweight="bold")
