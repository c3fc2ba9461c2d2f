"""The commands `entropy`, `model fit` and `model show`. A command's docstring is its help text."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import fpgauge

from . import terminal
from .terminal import Fill, JsonOption, ModelOption, SmallSample, say, show_json, show_table

_BITS_TO_NUMBER_EVERYONE = 33
"""2³³ is about the number of people on Earth."""
_CORE_LABELS = {True: "core", False: "not core", None: ""}


def entropy(
    surfaces: Annotated[
        list[str], Argument(metavar="SURFACE...", help="Such as Navigator.userAgent or 'Fonts(calibri)'.")
    ],
    model: ModelOption = None,
    as_json: JsonOption = False,
) -> None:
    """Price a set of surfaces, and show the tree used."""
    from fpgauge.analysis.pricing import estimate_fields

    loaded_model = fpgauge.load_model(model)
    # `fpgauge.entropy` gives the same fields, but loads pandas, which takes longer than the pricing does.
    estimate = estimate_fields(surfaces, loaded_model)
    if as_json:
        show_json(estimate)
        return
    _show_bounds(estimate)
    terminal.show()
    _show_surfaces_and_tree(estimate)
    for note in loaded_model.notes:
        say(note)


def _show_bounds(estimate: Mapping[str, Any]) -> None:
    """Prints the figures of an estimate, which has the fields of `fpgauge.Estimate`."""
    terminal.show(terminal.bits_range(estimate["bits_low"], estimate["bits"], len(estimate["unpriced"])))
    low, high = estimate["interval"]
    terminal.show(
        f"The upper bound has a 95% interval of {low:.2f} to {high:.2f}. "
        f"Measured: {estimate['measured_bits']:.2f}. Published: {estimate['published_bits']:.2f}."
    )
    terminal.show(
        f"Equation 1 on these surfaces: {estimate['chow_liu_bits']:.2f}. Their plain sum: {estimate['naive_bits']:.2f}."
    )
    if estimate["bits"] > _BITS_TO_NUMBER_EVERYONE:
        terminal.show(
            f"{_BITS_TO_NUMBER_EVERYONE} bits would number everyone on Earth, so this bound is loose. "
            "It doesn't show that anyone is unique."
        )
    if estimate["hubs"]:
        hubs = ", ".join(estimate["hubs"])
        terminal.show(f"Adding {hubs} lowers the bound, which holds for the smaller set too.")


def _show_surfaces_and_tree(estimate: Mapping[str, Any]) -> None:
    """Prints what each surface of an estimate is worth alone, and the edges of its Chow-Liu tree."""
    surface_rows = []
    for row in estimate["surfaces"]:
        source = row["source"]
        if row["priced_as"] not in ("", row["surface"]):
            source = f"as {row['priced_as']}: {source}"
        surface_rows.append([row["surface"], row["bits"], _kind_label(row["kind"], row["filled"]), source])
    show_table(["Surface", ">Bits", "Kind", "Source"], surface_rows)

    edge_rows = [[edge["parent"], edge["child"], edge["shared_bits"], edge["basis"]] for edge in estimate["tree"]]
    if edge_rows:
        show_table(["Tree: parent", "Child", ">Shared bits", "Basis"], edge_rows)


def _kind_label(kind: str, filled: bool) -> str:
    return f"{kind}, filled" if filled else kind


def fit(
    table: Annotated[
        str,
        Argument(metavar="TABLE", help="CSV, .xlsx, JSON or Parquet: a row a client, or client,surface,value[,day]."),
    ],
    out: Annotated[Path, Option(metavar="FILE", help="The model to write.")],
    small_sample: SmallSample = False,
    fill: Fill = False,
    any_names: Annotated[
        bool, Option("--any-names", help="Don't warn of columns that are not named as surfaces.")
    ] = False,
) -> None:
    """Fit a model to your own population."""
    model = fpgauge.fit_model(
        table, out, small_sample=small_sample, fill=fill, any_names="quiet" if any_names else True
    )
    show_model(model)
    say(f"The model is in {out}")


def show(
    model: ModelOption = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Also draw its correlation matrix and tree there.")] = None,
    cluster_bits: Annotated[float, Option(metavar="BITS", help="The shared bits that join a cluster.")] = 2.0,
) -> None:
    """List a model's surfaces, and draw it."""
    loaded_model = fpgauge.load_model(model)
    if out is not None:
        fpgauge.draw_model(out, loaded_model, cluster_bits=cluster_bits)
    show_model(loaded_model)
    for note in loaded_model.notes:
        say(note)
    if out is not None:
        say(f"The figures and tables are in {out}")


def show_model(model: "fpgauge.Model") -> None:
    """Prints a table of a model's surfaces, and how many of its pairs are estimated."""
    rows = []
    for row in model.surfaces.to_dict("records"):
        # A published figure has no interval, clients or values. The table shows None as a dash.
        interval = f"{row['low']:.2f} to {row['high']:.2f}" if row["n"] else None
        clients = row["n"] or None
        values = row["k"] or None
        kind = _kind_label(row["kind"], row["filled"])
        rows.append([row["surface"], row["bits"], interval, clients, values, kind, _CORE_LABELS[row["core"]]])
    show_table(["Surface", ">Bits", ">95% interval", ">Clients", ">Values", "Kind", ""], rows)

    possible_count = math.comb(len(model.variables), 2)
    observed_count = len(model.estimates)
    omitted = [pair for pair in model.estimates if pair.bits is None]
    terminal.show(
        f"Of {possible_count:,} pairs, {observed_count - len(omitted):,} are estimated, {len(omitted):,} omitted and "
        f"{possible_count - observed_count:,} never observed."
    )
    if omitted:
        example = omitted[0]
        terminal.show(f"Omitted, for example: {example.a} with {example.b}, as {example.omitted}.")
