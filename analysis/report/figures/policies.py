"""Figures of what policies remove, and what they cost.

Each function's docstring names the columns that its table needs. Sizes are in inches.
"""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fpgauge.common.wording import counted

from .style import (
    BLUE,
    ENTROPY_AXIS_LABEL,
    GREEN,
    GREY,
    ORANGE,
    draw_bucket_bars,
    label_rows,
    marker_style,
    panel_grid,
    policy_label,
    short_label,
    single_plot,
)

_CHANGE_AXIS_LABEL = "Change in share of sites\n(percentage points)"
_REMOVED_AXIS_LABEL = "Mean entropy removed (bits a site)"

# A smaller difference rounds to 0.00 bits.
_MIN_VISIBLE_BITS = 0.005
# Two labels of the threshold curve must be this far apart, as a share of either axis.
_MIN_LABEL_DISTANCE = 0.04
# This fits a dozen letters. The figure's CSV has them all.
_MAX_TIES_LENGTH = 36
# With more points, a scatter plot goes into the SVG file as a bitmap.
_MAX_VECTOR_POINTS = 2000
# With more entries, a blocklist's axis shows their numbers in place of their hosts.
_MAX_NAMED_ENTRIES = 30


def delta_entropy(table: pd.DataFrame, joining: str = " under") -> Figure:
    """Draws the paper's figure: how each policy changes the share of sites in each entropy bucket.

    Args:
        table: A row for each policy and bucket, with `policy`, `from_bits`, `to_bits` and `change` (the share of
            sites after blocking minus the share before). Each policy gets a panel.
        joining: With one policy, the title is "Change in the entropy distribution{joining} {policy}".
    """
    panels = list(table.groupby("policy", sort=False))
    has_one_panel = len(panels) == 1
    rows, columns = panel_grid(len(panels))
    size = (6.5, 3.4) if has_one_panel else (3.2 * columns + 0.4, 2.7 * rows + 0.3)
    figure = Figure(figsize=size)

    # All panels share one scale: the largest change in percentage points, with 12% of headroom.
    largest_change = table["change"].abs().max()
    y_limit = max(largest_change * 112, 1)

    for index, (policy, buckets) in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1)
        _draw_change_bars(axes, buckets, y_limit)
        starts_row = index % columns == 0
        axes.set_xlabel(ENTROPY_AXIS_LABEL)
        axes.set_ylabel(_CHANGE_AXIS_LABEL if starts_row else "")
        if has_one_panel:
            axes.set_title(f"Change in the entropy distribution{joining} {policy_label(policy)}")
        else:
            axes.set_title(short_label(policy_label(policy), max_length=38))

    if not has_one_panel:
        figure.suptitle("Change in the entropy distribution, against no blocking", x=0.01, ha="left")
    return figure


def _draw_change_bars(axes: Axes, buckets: pd.DataFrame, y_limit: float) -> None:
    """Draws one policy's panel: blue bars for the buckets that gain sites, and orange for those that lose them."""
    percentage_points = buckets["change"] * 100
    colours = np.where(percentage_points > 0, BLUE, ORANGE)
    draw_bucket_bars(axes, buckets, percentage_points, color=colours)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set_xlim(0, buckets["to_bits"].iloc[-1])
    axes.set_ylim(-y_limit, y_limit)
    axes.grid(axis="y")
    if (percentage_points == 0).all():
        axes.text(0.5, 0.6, "No site changes bucket", transform=axes.transAxes, ha="center", color=GREY)


def policy_summary(table: pd.DataFrame) -> Figure:
    """Draws each policy's mean and median change in entropy, with their 95% intervals.

    Args:
        table: A row for each policy, with `policy`, `mean_delta` and `median_delta`. The ends of the intervals are
            in `mean_delta_low`, `mean_delta_high`, `median_delta_low` and `median_delta_high`.
    """
    figure, axes = single_plot(width=6.5, height=1.5 + 0.36 * len(table))
    rows = np.arange(len(table))

    def draw_statistic(statistic: str, y_offset: float, colour: str, shape: str) -> None:
        column = f"{statistic}_delta"
        axes.hlines(rows + y_offset, table[f"{column}_low"], table[f"{column}_high"], color=colour)
        axes.plot(table[column], rows + y_offset, shape, color=colour, markersize=5, label=statistic.capitalize())

    draw_statistic("mean", y_offset=-0.14, colour=BLUE, shape="o")
    draw_statistic("median", y_offset=0.14, colour=ORANGE, shape="D")

    label_rows(axes, map(policy_label, table["policy"]))
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_xlabel("Change in entropy (bits a site)")
    axes.set_title("Effect of each policy, with 95% intervals")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def bits_left(table: pd.DataFrame) -> Figure:
    """Draws a bar for the mean entropy that each defence leaves, so that browsers and lists can be compared.

    Args:
        table: A row for no defence, and then one for each defence, with `name`, `kind` ("none", "browser",
            "measured" or "other"), `bits_left`, `bits_left_averaged` (what is left if a site averages a browser's noise
            away), `bits_left_switched` (if trackers switch to open routes), `sites`, `letter`, and `tied_with`
            (the letters of the defences that it is tied with).
    """
    has_ties = (table["tied_with"] != "").any()
    figure, axes = single_plot(width=8.5 if has_ties else 7, height=1.5 + 0.3 * len(table))
    rows = np.arange(len(table))
    bits = table["bits_left"]
    averaged_bits = table["bits_left_averaged"]
    bar_height = 0.68

    def draw_bars(kind: str, colour: str, legend_label: str) -> None:
        is_kind = (table["kind"] == kind).to_numpy()
        if is_kind.any():
            axes.barh(rows[is_kind], bits[is_kind], height=bar_height, color=colour, label=legend_label)

    draw_bars("none", GREY, legend_label="")
    draw_bars("browser", BLUE, legend_label="Browser")
    draw_bars("measured", GREEN, legend_label="Measured defence")
    draw_bars("other", ORANGE, legend_label="List or rule")

    # A hatched bar extends the solid one by the bits that only noise hides.
    relies_on_noise = (averaged_bits > bits + _MIN_VISIBLE_BITS).to_numpy()
    if relies_on_noise.any():
        axes.barh(
            rows[relies_on_noise],
            (averaged_bits - bits)[relies_on_noise],
            height=bar_height,
            left=bits[relies_on_noise],
            label="If its noise is averaged away",
            fill=False,
            hatch="////",
            edgecolor=BLUE,
            linewidth=0.6,
        )

    # A diamond marks what is left once trackers use the routes that a defence leaves open.
    switched_bits = table["bits_left_switched"]
    has_leak = (switched_bits > bits + _MIN_VISIBLE_BITS).to_numpy()
    if has_leak.any():
        label = "If trackers switch to open routes"
        axes.plot(switched_bits[has_leak], rows[has_leak], "D", color="black", markersize=5, label=label)

    highest_bits = np.maximum(averaged_bits, switched_bits)
    for row, low, high in zip(rows, bits, highest_bits, strict=True):
        axes.annotate(_format_range(low, high), (high, row), xytext=(7, 0), textcoords="offset points", va="center")

    names = [policy_label(name) for name in table["name"]]
    # A real defence's bar may be a mean over fewer sites than the others.
    for row in np.flatnonzero(table["sites"] < table["sites"].max()):
        names[row] += f", on {counted(table['sites'].iloc[row], 'site')}"
    if has_ties:
        names = [f"{name} ({letter})" if letter else name for name, letter in zip(names, table["letter"], strict=True)]
        _label_ties(axes, table["tied_with"])
    label_rows(axes, names)
    axes.set_xlim(0, max(highest_bits.max() * 1.3, 1))
    axes.set_xlabel("Mean entropy left (bits a site, upper bound)")
    axes.set_title("What each defence leaves; shorter is better" + (", unless tied" if has_ties else ""))
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _label_ties(axes: Axes, tied_with: pd.Series) -> None:
    """Writes a column to the right of the plot, with the letters of each row's ties."""
    axes.text(1.02, 1.0, "Tied with", transform=axes.transAxes, va="bottom", color=GREY)
    for row, letters in enumerate(tied_with):
        label = short_label(letters, max_length=_MAX_TIES_LENGTH)
        axes.text(1.02, row, label, transform=axes.get_yaxis_transform(), va="center", color=GREY)


def _format_range(low: float, high: float) -> str:
    """Returns a range such as "3.2 to 4.7", or a single number if both ends round to it."""
    low_text = f"{low:.1f}"
    high_text = f"{high:.1f}"
    if low_text == high_text:
        return low_text
    return f"{low_text} to {high_text}"


def entropy_threshold(table: pd.DataFrame) -> Figure:
    """Draws the policy `entropy=BITS` as a curve over its thresholds, and each compared policy as a point.

    Args:
        table: `policy`, `threshold` (in bits), and the means for a site of `scripts_blocked` and `bits_removed`.
            The rows with a threshold make the curve. Those without one are the compared policies.
    """
    curve = table[table["threshold"].notna()]
    policies = table[table["threshold"].isna()]
    max_scripts = max(table["scripts_blocked"].max(), 1)
    max_bits = max(table["bits_removed"].max(), 1)
    figure, axes = single_plot(width=7.5, height=max(3.8, 0.3 * len(policies) + 0.9))

    axes.plot(curve["scripts_blocked"], curve["bits_removed"], ".-", color=GREY, label="entropy=BITS", clip_on=False)
    _label_thresholds(axes, curve, max_scripts, max_bits)
    _draw_policy_points(axes, policies["policy"], policies["scripts_blocked"], policies["bits_removed"])

    # The limits must cover the curve as well as the points.
    axes.set_xlim(0, max_scripts * 1.1)
    axes.set_ylim(min(0, table["bits_removed"].min() * 1.1), max_bits * 1.1)
    axes.set_xlabel("Scripts blocked (mean for a site)")
    axes.set_title("Blocking by entropy, as its threshold moves")
    return figure


def _label_thresholds(axes: Axes, curve: pd.DataFrame, max_scripts: float, max_bits: float) -> None:
    """Writes the threshold beside each point of the curve, unless it would overlap the previous label."""
    previous_scripts = np.inf
    previous_bits = np.inf
    for threshold, scripts, bits in curve[["threshold", "scripts_blocked", "bits_removed"]].to_numpy():
        x_distance = abs(scripts - previous_scripts) / max_scripts
        y_distance = abs(bits - previous_bits) / max_bits
        if max(x_distance, y_distance) > _MIN_LABEL_DISTANCE:
            axes.annotate(f"{threshold:g}", (scripts, bits), xytext=(5, -9), textcoords="offset points", color=GREY)
            previous_scripts = scripts
            previous_bits = bits


def _draw_policy_points(axes: Axes, policies: pd.Series, costs: pd.Series, bits_removed: pd.Series) -> None:
    """Draws a marker for each policy, with its cost on the x-axis, and a legend to the right of the plot."""
    for index, (policy, cost, bits) in enumerate(zip(policies, costs, bits_removed, strict=True)):
        style = marker_style(index)
        axes.plot(cost, bits, **style, markersize=9, markeredgewidth=1.6, label=policy_label(policy), clip_on=False)

    axes.set_xlim(0, max(costs.max() * 1.1, 1))
    # The bits removed can be negative: in a live crawl, a site may read more when its scripts are blocked.
    axes.set_ylim(min(0, bits_removed.min() * 1.1), max(bits_removed.max() * 1.1, 1))
    axes.set_ylabel(_REMOVED_AXIS_LABEL)
    axes.grid()
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), labelspacing=0.9)


def policy_cost(table: pd.DataFrame) -> Figure:
    """Draws the bits that each policy removes against the share of scripts that it blocks.

    Args:
        table: A row for each policy, with `policy`, `share_of_scripts` and `bits_removed`.
    """
    figure, axes = single_plot(width=7.5, height=max(3.6, 0.3 * len(table)))
    percent_blocked = table["share_of_scripts"] * 100
    _draw_policy_points(axes, table["policy"], percent_blocked, table["bits_removed"])
    axes.set_xlabel("Scripts blocked (% of all scripts)")
    axes.set_title("Bits removed against scripts blocked")
    return figure


def bits_against_breakage(table: pd.DataFrame) -> Figure:
    """Draws the bits that each policy removed in a live crawl against the share of sites that it broke.

    Args:
        table: A row for each policy, with `policy`, `share_broken` and `mean_observed_removed`.
    """
    figure, axes = single_plot(width=7.5, height=3.6)
    percent_broken = table["share_broken"] * 100
    bits_removed = table["mean_observed_removed"].fillna(0)
    _draw_policy_points(axes, table["policy"], percent_broken, bits_removed)
    axes.set_xlabel("Sites broken beyond the noise (%)")
    axes.set_title("Bits removed against breakage, in live crawls")
    return figure


def _draw_diagonal(axes: Axes, max_bits: float) -> None:
    """Draws the line y = x, from 0 to a little past `max_bits`."""
    end = max(max_bits * 1.05, 1)
    axes.plot([0, end], [0, end], color=GREY, linewidth=0.8)


def live_prediction(table: pd.DataFrame) -> Figure:
    """Draws each site's entropy in a live crawl against the entropy that the simulation predicted.

    Args:
        table: A row for each site and policy, with `policy`, `bits_predicted` and `bits_observed`.
    """
    figure, axes = single_plot(width=6.5, height=4)
    all_bits = table[["bits_predicted", "bits_observed"]].to_numpy()
    _draw_diagonal(axes, np.nanmax(all_bits))

    for index, (policy, sites) in enumerate(table.groupby("policy", sort=False)):
        axes.plot(
            sites["bits_predicted"],
            sites["bits_observed"],
            **marker_style(index),
            label=policy_label(policy),
            rasterized=len(sites) > _MAX_VECTOR_POINTS,
        )

    axes.set_xlabel("Predicted entropy (bits)")
    axes.set_ylabel("Observed entropy (bits)")
    axes.set_title("Live crawls against the prediction, a point a site")
    axes.legend(loc="lower right")
    axes.grid()
    return figure


def site_by_site(table: pd.DataFrame, names: list[str]) -> Figure:
    """Draws each site's entropy in run B against its entropy in run A.

    Args:
        table: A row for each site, with `bits_a` and `bits_b`.
        names: The names of run A and run B.
    """
    name_a, name_b = names
    figure, axes = single_plot(width=5.5, height=4.6)
    all_bits = table[["bits_a", "bits_b"]].to_numpy()
    _draw_diagonal(axes, all_bits.max())

    rasterized = len(table) > _MAX_VECTOR_POINTS
    axes.plot(table["bits_a"], table["bits_b"], "o", color=BLUE, fillstyle="none", rasterized=rasterized)

    axes.set_xlabel(f"Bits in {short_label(name_a)}")
    axes.set_ylabel(f"Bits in {short_label(name_b)}")
    axes.set_title("A point a site; above the line, it reads more")
    axes.grid()
    return figure


def gain_curve(table: pd.DataFrame) -> Figure:
    """Draws the bits that each entry of an optimized blocklist removes, and their running total.

    Args:
        table: A row for each entry, in the list's order, with `host`, `gain`, `total_gain` and `held_out_gain`
            (the total on sites that were held out from the choice, or NaN).
    """
    figure, axes = single_plot(width=6.5, height=4.4)
    entry_numbers = np.arange(1, len(table) + 1)
    shows_hosts = 0 < len(table) <= _MAX_NAMED_ENTRIES

    axes.bar(entry_numbers, table["gain"], color=GREY, alpha=0.35, label="Added by this entry")
    total_line = "o-" if shows_hosts else "-"
    axes.plot(entry_numbers, table["total_gain"], total_line, color=BLUE, label="Total, on the sites it was chosen on")
    if table["held_out_gain"].notna().any():
        held_out_line = "s--" if shows_hosts else "--"
        axes.plot(entry_numbers, table["held_out_gain"], held_out_line, color=ORANGE, label="Total, on held-out sites")

    if shows_hosts:
        hosts = [short_label(host, max_length=30) for host in table["host"]]
        axes.set_xticks(entry_numbers, hosts, rotation=40, ha="right", rotation_mode="anchor")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))

    axes.set_xlabel("Entry of the list")
    axes.set_ylabel(_REMOVED_AXIS_LABEL)
    axes.set_title("Gain for each added entry")
    axes.grid(axis="y")
    figure.legend(loc="outside lower center", ncols=3, fontsize=8)
    return figure
