"""Commands about models and single sets of surfaces."""

from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any

from typer import Argument, Option

import fpgauge

from . import terminal
from .terminal import Fill, JsonOption, ModelOption, SmallSample, say, show_json, show_table


def _kind(row: Any) -> str:
    return str(row.kind) + (", filled" if row.filled else "")


def entropy(
    surfaces: Annotated[
        list[str], Argument(metavar="SURFACE...", help="Such as Navigator.userAgent or 'Fonts(calibri)'.")
    ],
    model: ModelOption = None,
    as_json: JsonOption = False,
) -> None:
    """Price a set of surfaces, and show the tree used."""
    from fpgauge.analysis.pricing import estimate_fields

    loaded = fpgauge.load_model(model)
    found = SimpleNamespace(**estimate_fields(surfaces, loaded))
    if as_json:
        return show_json(vars(found))
    low, high = found.interval
    terminal.show(terminal.bits_range(found.bits_low, found.bits, len(found.unpriced)))
    terminal.show(
        f"The upper bound has a 95% interval of {low:.2f} to {high:.2f}. "
        f"Measured: {found.measured_bits:.2f}. Published: {found.published_bits:.2f}."
    )
    terminal.show(f"Equation 1 on these surfaces: {found.chow_liu_bits:.2f}. Their plain sum: {found.naive_bits:.2f}.")
    if found.bits > 33:
        terminal.show(
            "33 bits would number everyone on Earth, so this bound is loose. It doesn't show that anyone is unique."
        )
    if found.hubs:
        terminal.show(f"Adding {', '.join(found.hubs)} lowers the bound, which holds for the smaller set too.")
    terminal.show()
    rows = [
        [
            row.surface,
            row.bits,
            _kind(row),
            f"as {row.priced_as}: " * (row.priced_as not in ("", row.surface)) + row.source,
        ]
        for row in (SimpleNamespace(**fields) for fields in found.surfaces)
    ]
    show_table(["Surface", ">Bits", "Kind", "Source"], rows)
    if len(found.tree):
        show_table(["Tree: parent", "Child", ">Shared bits", "Basis"], (edge.values() for edge in found.tree))
    for note in loaded.notes:
        say(note)


def show_model(model: "fpgauge.Model") -> None:
    surfaces: Any = model.surfaces
    core = {True: "core", False: "not core", None: ""}
    rows = [
        [
            row.surface,
            row.bits,
            f"{row.low:.2f} to {row.high:.2f}" if row.n else None,
            row.n or None,
            row.k or None,
            _kind(row),
            core[row.core],
        ]
        for row in surfaces.itertuples()
    ]
    show_table(["Surface", ">Bits", ">95% interval", ">Clients", ">Values", "Kind", ""], rows)
    omitted = [pair for pair in model.estimates if pair.bits is None]
    possible, observed = len(rows) * (len(rows) - 1) // 2, len(model.estimates)
    terminal.show(
        f"Of {possible:,} pairs, {observed - len(omitted):,} are estimated, {len(omitted):,} omitted and "
        f"{possible - observed:,} never observed."
    )
    if omitted:
        terminal.show(f"Omitted, for example: {omitted[0].a} with {omitted[0].b}, as {omitted[0].omitted}.")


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
    show_model(
        fpgauge.fit_model(table, out, small_sample=small_sample, fill=fill, any_names="quiet" if any_names else True)
    )
    say(f"The model is in {out}")


def show(
    model: ModelOption = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Also draw its correlation matrix and tree there.")] = None,
    cluster_bits: Annotated[float, Option(metavar="BITS", help="The shared bits that join a cluster.")] = 2.0,
) -> None:
    """List a model's surfaces, and draw it."""
    loaded = fpgauge.load_model(model)
    if out is not None:
        fpgauge.draw_model(out, loaded, cluster_bits=cluster_bits)
    show_model(loaded)
    for note in [*loaded.notes, *([f"The figures and tables are in {out}"] if out else [])]:
        say(note)
