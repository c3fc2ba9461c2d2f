"""The paper's two figures of a model: which surfaces are correlated, and how much information they share.

Sizes are in inches.
"""

from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fpgauge.analysis.dependence import CORRELATED, INDEPENDENT, TOO_LITTLE_DATA

from .style import BLUE, COLOURS, ENTROPY_AXIS_LABEL, GREY, LIGHT_GREY, ORANGE, label_rows, short_label, single_plot

# A verdict is the result of the correlation test for a pair of surfaces, or one of these two.
NOT_TESTED = "never observed together"
SAME_SURFACE = "same"

_VERDICT_COLOURS = {
    CORRELATED: "#111111",
    INDEPENDENT: ORANGE,
    TOO_LITTLE_DATA: "#ffffff",
    NOT_TESTED: "#d5d9de",
    SAME_SURFACE: GREY,
}
_ABBREVIATIONS = {
    "RenderingContext": "",
    "NavigatorUAData.getHighEntropyValues": "client hint",
    "CSS Media Features": "@media",
}


def _surface_label(surface: str) -> str:
    """Abbreviates a surface's name: `WebGLRenderingContext.getParameter` becomes `WebGL.getParameter`."""
    for full_text, abbreviation in _ABBREVIATIONS.items():
        surface = surface.replace(full_text, abbreviation)
    return short_label(surface, max_length=38)


def correlation_matrix(table: pd.DataFrame) -> Figure:
    """Draws the verdict for each pair of surfaces as a coloured cell, beside a bar for each surface's entropy.

    Args:
        table: A row for each surface. The first two columns are `surface` and `bits`. A column of verdicts follows
            for each surface, in the order of the rows.
    """
    surface_count = len(table)
    matrix_inches = 0.14 * max(surface_count, 16)
    figure = Figure(figsize=(4.2 + matrix_inches, 2.9 + matrix_inches))
    matrix_axes, bar_axes = figure.subplots(1, 2, width_ratios=[6, 1])

    _draw_verdicts(matrix_axes, table)

    bar_axes.barh(range(surface_count), table["bits"], color=BLUE)
    label_rows(bar_axes, [""] * surface_count)
    bar_axes.set_xlabel(ENTROPY_AXIS_LABEL)

    figure.legend(handles=_verdict_legend(), loc="outside lower center", ncols=4)
    return figure


def _draw_verdicts(axes: Axes, table: pd.DataFrame) -> None:
    """Draws the matrix of `correlation_matrix`, with the first surface at the top left."""
    surface_count = len(table)
    verdicts = table.iloc[:, 2:]
    colour_of_verdict = {verdict: index for index, verdict in enumerate(_VERDICT_COLOURS)}
    # Shape (surfaces, surfaces). The values index the colour map.
    colour_indices = verdicts.map(lambda verdict: colour_of_verdict[verdict]).to_numpy()
    cell_edges = np.arange(surface_count + 1) - 0.5
    axes.pcolormesh(
        cell_edges,
        cell_edges,
        colour_indices,
        cmap=ListedColormap(list(_VERDICT_COLOURS.values())),
        vmin=0,
        vmax=len(_VERDICT_COLOURS) - 1,
        edgecolors="#f2f2f2",
        linewidth=0.3,
    )

    labels = [_surface_label(surface) for surface in table["surface"]]
    axes.set_yticks(range(surface_count), labels, fontsize=7)
    axes.set_xticks(range(surface_count), labels, fontsize=7, rotation=90)
    axes.set_ylim(surface_count - 0.5, -0.5)
    axes.set_title("Pairwise correlation, in Cuthill-McKee order")


def _verdict_legend() -> list[Patch]:
    """Returns a legend entry for each verdict but that of the diagonal."""
    entries = []
    for verdict, colour in _VERDICT_COLOURS.items():
        if verdict == SAME_SURFACE:
            continue
        label = verdict
        if verdict == TOO_LITTLE_DATA:
            # The test also gives this verdict to a pair that lies between correlated and independent.
            label += ", or in between"
        entries.append(Patch(facecolor=colour, edgecolor=GREY, label=label))
    return entries


@dataclass(frozen=True)
class _TreeNode:
    """A surface, and its place in the drawing of the tree."""

    surface: str
    bits: float
    parent: "_TreeNode | None"
    """None for a root."""
    shared_bits: float
    """The mutual information with the parent."""
    cluster_rank: int | None
    """0 for the largest cluster, 1 for the next, and so on. None if the surface is alone in its cluster."""
    depth: int
    """The x-coordinate: the number of edges up to the root."""
    row: int
    """The y-coordinate, from the top."""

    @property
    def colour(self) -> str:
        """The colour of the surface's cluster."""
        if self.cluster_rank is None:
            return LIGHT_GREY
        return COLOURS[self.cluster_rank % len(COLOURS)]


def information_tree(table: pd.DataFrame) -> Figure:
    """Draws the spanning forest of mutual information like a folder tree, so that no labels overlap.

    Args:
        table: A row for each surface, with `surface`, `bits`, `parent` (empty for a root), `shared_bits` (the mutual
            information with the parent) and `cluster` (a number).
    """
    nodes = _lay_out_tree(table)
    max_depth = max(node.depth for node in nodes)
    max_bits = max(table["bits"].max(), 1)
    figure, axes = single_plot(width=max(7.5, 4 + 0.45 * max_depth), height=1.3 + 0.25 * max(len(nodes), 5))

    for node in nodes:
        if node.parent is not None:
            _draw_edge(axes, node.parent, node)
        _draw_node(axes, node, max_bits)
        if node.cluster_rank is not None:
            _shade_row(axes, node.row, node.colour, label=f"cluster {node.cluster_rank + 1}")

    room_for_labels = max(10.5, max_depth * 0.9)
    axes.set_xlim(-0.6, max_depth + room_for_labels)
    axes.set_ylim(len(nodes) - 0.3, -0.7)
    axes.set_title("Tree of mutual information. Area: entropy. Line width: bits shared with the parent.")
    axes.axis("off")
    return figure


def _lay_out_tree(table: pd.DataFrame) -> list[_TreeNode]:
    """Gives each surface a row of its own and a depth. Returns the nodes from top to bottom."""
    cluster_sizes = table["cluster"].value_counts()
    clusters_by_size = cluster_sizes.index[cluster_sizes > 1]
    rank_of_cluster = {cluster: rank for rank, cluster in enumerate(clusters_by_size)}

    details_of_surface = table.set_index("surface").to_dict("index")
    nodes: dict[str, _TreeNode] = {}
    for row, surface in enumerate(_depth_first_order(table)):
        details = details_of_surface[surface]
        parent = nodes[details["parent"]] if details["parent"] else None
        nodes[surface] = _TreeNode(
            surface=surface,
            bits=details["bits"],
            parent=parent,
            shared_bits=details["shared_bits"],
            cluster_rank=rank_of_cluster.get(details["cluster"]),
            depth=0 if parent is None else parent.depth + 1,
            row=row,
        )
    return list(nodes.values())


def _depth_first_order(table: pd.DataFrame) -> list[str]:
    """Lists the surfaces tree by tree, the largest tree first, with each surface followed by its descendants."""
    is_root = table["parent"] == ""
    # Children are visited in the order in which their edges are added. Those that share the most with their parent
    # go first, which keeps the rows of a cluster together as far as possible.
    children = table[~is_root].sort_values("shared_bits", ascending=False)
    forest: Any = nx.DiGraph()
    forest.add_nodes_from(table["surface"])
    forest.add_edges_from(zip(children["parent"], children["surface"], strict=True))

    roots = list(table["surface"][is_root])
    roots.sort(key=lambda root: len(nx.descendants(forest, root)), reverse=True)
    surfaces: list[str] = []
    for root in roots:
        surfaces.extend(nx.dfs_preorder_nodes(forest, root))
    return surfaces


def _draw_edge(axes: Axes, parent: _TreeNode, child: _TreeNode) -> None:
    """Draws a line down from the parent and across to the child. It widens with the shared bits, up to 8 bits."""
    xs = [parent.depth, parent.depth, child.depth]
    ys = [parent.row, child.row, child.row]
    line_width = 0.4 + 0.45 * min(child.shared_bits, 8)
    axes.plot(xs, ys, color=GREY, linewidth=line_width, solid_capstyle="butt", zorder=2)


def _draw_node(axes: Axes, node: _TreeNode, max_bits: float) -> None:
    """Draws a disc whose area grows with the surface's entropy, and the surface's name and bits beside it."""
    area = 4 + 230 * node.bits / max_bits
    axes.scatter(node.depth, node.row, s=area, c=node.colour, edgecolors="black", linewidths=0.5, zorder=3)

    amounts = f"{node.bits:.2f} bits"
    if node.parent is not None:
        amounts += f", shares {node.shared_bits:.2f}"
    label = f"{_surface_label(node.surface)}  ({amounts})"
    axes.annotate(label, (node.depth, node.row), xytext=(11, 0), textcoords="offset points", va="center", fontsize=7.5)


def _shade_row(axes: Axes, row: int, colour: str, label: str) -> None:
    """Tints a row across the whole plot, and labels it at the right edge."""
    axes.axhspan(row - 0.5, row + 0.5, color=colour, alpha=0.14, linewidth=0)
    # With this transform, x is a fraction of the plot's width and y is a row.
    transform = axes.get_yaxis_transform()
    axes.text(0.995, row, label, transform=transform, ha="right", va="center", fontsize=6.5, color=GREY)
