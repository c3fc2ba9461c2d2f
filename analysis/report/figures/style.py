"""The colours, labels and layouts that figures share, and the function that saves a figure."""

import math
import re
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fpgauge.common.safe_csv import save_csv
from fpgauge.common.saving import saving
from fpgauge.common.wording import printable

from .glyphs import FontChoice, choose_fonts

# Okabe and Ito's colours, which stay apart under each kind of colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
YELLOW = "#F0E442"
COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, YELLOW)
GREY = "#555555"
LIGHT_GREY = "#bbbbbb"

ENTROPY_AXIS_LABEL = "Entropy (bits)"

_MARKER_SHAPES = "osD^v+x*<>ph"
_MARKER_COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY)
# Hollow markers come first, because a point behind one stays visible.
_MARKER_FILLS = ("none", "left", "full")

# The share of a bucket's width that its bar fills in a histogram.
_BAR_FILL = 0.88
_FOOTER_INCHES = 0.18
_LEGEND_GAP_INCHES = 0.08
_DOTS_PER_INCH = 200

_RC_PARAMS: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    # Labels can come from crawled pages, where `$x$` is text, not mathematics.
    "text.parse_math": False,
    "text.usetex": False,
    # Without a fixed salt, the ids in an SVG file are random.
    "svg.hashsalt": "fpgauge",
}

# The `:FILE` of `browser=firefox:FILE`. `:none` is not a file, and stays.
_BROWSER_LIST_FILE = re.compile(r"(browser=[a-z-]{3,}):(?!none)[^+]*")
# The folders of a path that follows `=` or `,`, up to the last slash or backslash before the file's name.
_FOLDERS_OF_PATH = re.compile(r"(?<=[=,])[^=+(,]*[/\\](?=[^+/\\])")

DrawFunction = Callable[[pd.DataFrame], Figure]
"""A function that draws a table as a figure."""


def short_label(text: object, max_length: int = 44) -> str:
    """Makes any text fit for a label: escapes its control characters, and cuts out its middle if it is too long."""
    label = printable(str(text))
    if len(label) <= max_length:
        return label
    half = max_length // 2
    start = label[: half - 1]
    end = label[-half:]
    return f"{start}…{end}"


def policy_label(name: object) -> str:
    """Shortens a policy's name for a figure or the report, by leaving out where its files are.

    For example, `filters=lists/easyprivacy.txt` becomes `filters=easyprivacy.txt`, and
    `browser=firefox:lists/services.json` becomes `browser=firefox`.
    """
    label = _BROWSER_LIST_FILE.sub(r"\1", str(name))
    label = _FOLDERS_OF_PATH.sub("", label)
    return short_label(label, max_length=52)


def single_plot(width: float, height: float) -> tuple[Figure, Axes]:
    """Creates a figure with one set of axes. The size is in inches."""
    figure = Figure(figsize=(width, height))
    return figure, figure.add_subplot()


def panel_grid(panel_count: int) -> tuple[int, int]:
    """Returns the rows and columns of a grid of panels: up to three in a row, but four panels make a square."""
    columns = 2 if panel_count == 4 else min(panel_count, 3)
    rows = math.ceil(panel_count / columns)
    return rows, columns


def label_rows(axes: Axes, names: Iterable[str]) -> None:
    """Labels the rows at y = 0, 1, ... of a horizontal chart, with row 0 at the top, and adds a vertical grid."""
    labels = list(names)
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.grid(axis="x")


def draw_bucket_bars(axes: Axes, buckets: pd.DataFrame, heights: pd.Series, **bar_options: Any) -> None:
    """Draws a bar for each entropy bucket. `buckets` has `from_bits` and `to_bits`, in even steps from 0."""
    bucket_width = buckets["to_bits"].iloc[0]
    centres = buckets["from_bits"] + bucket_width / 2
    axes.bar(centres, heights, width=bucket_width * _BAR_FILL, **bar_options)


def marker_style(policy_index: int) -> dict[str, Any]:
    """Returns the options of `Axes.plot` that draw the points of one policy.

    Policies can be told apart without colour: the first twelve by shape, and later ones by how the shape is filled.
    """
    fill_index, shape_index = divmod(policy_index, len(_MARKER_SHAPES))
    return {
        "marker": _MARKER_SHAPES[shape_index],
        "color": _MARKER_COLOURS[policy_index % len(_MARKER_COLOURS)],
        "fillstyle": _MARKER_FILLS[fill_index % len(_MARKER_FILLS)],
        "linestyle": "none",
    }


def save_chart(draw: DrawFunction, table: pd.DataFrame, stem: Path, footer: str = "") -> None:
    """Draws a table, and writes the figure as PNG and SVG and the table as CSV.

    Args:
        draw: The function that makes the figure from the table.
        table: The figure's data.
        stem: The files' path without an extension: `out/bits` gives `out/bits.png`, `.svg` and `.csv`.
        footer: A line of small print for the bottom right corner, such as the model's name.
    """
    fonts = choose_fonts(table, footer)
    drawable_table = _escape_missing_characters(table, fonts)

    with mpl.rc_context({**_RC_PARAMS, "font.family": fonts.families}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = draw(drawable_table)
        if footer:
            _add_footer(figure, fonts.escape_missing(footer))

        with saving(f"{stem}.png") as stream:
            figure.savefig(stream, format="png", dpi=_DOTS_PER_INCH)
        # Saving the PNG settled the layout. Computing it again would be half the cost of the SVG.
        figure.set_layout_engine("none")
        with saving(f"{stem}.svg") as stream:
            figure.savefig(stream, format="svg", dpi=_DOTS_PER_INCH, metadata={"Date": None})

    save_csv(table, f"{stem}.csv")


def _escape_missing_characters(table: pd.DataFrame, fonts: FontChoice) -> pd.DataFrame:
    """Returns a copy of the table whose text has code points in place of the characters that no font has."""

    def escape_cell(cell: Any) -> Any:
        return fonts.escape_missing(cell) if isinstance(cell, str) else cell

    text_columns = table.select_dtypes(["object", "string"])
    escaped_columns = {str(column): table[column].map(escape_cell) for column in text_columns}
    return table.assign(**escaped_columns)


def _add_footer(figure: Figure, footer: str) -> None:
    """Writes the footer along the bottom edge, and moves the figure's legends and plots up to make room."""
    # Heights and rectangles (left, bottom, width, height) are in fractions of the figure.
    footer_height = _FOOTER_INCHES / figure.get_figheight()
    # The layout engine leaves no room for a legend that is anchored by hand, so that room is reserved here.
    legend_inches = [legend.get_window_extent().height / figure.dpi + _LEGEND_GAP_INCHES for legend in figure.legends]
    legends_height = sum(legend_inches) / figure.get_figheight()
    plots_bottom = footer_height + legends_height

    figure.set_layout_engine("constrained", rect=(0, plots_bottom, 1, 1 - plots_bottom))
    for legend in figure.legends:
        legend.set_bbox_to_anchor((0, footer_height, 1, 1 - footer_height))

    text = short_label(footer, max_length=130)
    figure.text(0.995, footer_height / 2, text, ha="right", va="center", fontsize=7, color=GREY)
