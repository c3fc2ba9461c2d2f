"""The command `probe`, and how its result is printed."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import fpgauge
from fpgauge.common.wording import counted

from .terminal import JsonOption, ModelOption, say, show, show_json, show_table

if TYPE_CHECKING:
    import pandas as pd


def probe(
    out: Annotated[Path, Option(metavar="PRESET.toml", help="The measured preset, for the policy browser=FILE.")],
    extension: Annotated[
        list[Path] | None, Option(metavar="PATH", help="An extension: a folder, .zip or .crx. Repeatable.")
    ] = None,
    inject: Annotated[
        list[Path] | None,
        Option(metavar="FILE.js", help="A script to run in every frame before the page's. Repeatable."),
    ] = None,
    browser: Annotated[
        str | None, Option(metavar="PATH", help="The Chromium or Chrome to use. Given alone, it is itself the defence.")
    ] = None,
    browser_args: Annotated[
        list[str] | None,
        Option("--browser-arg", metavar="ARG", help="A switch that is part of the defence. Repeatable."),
    ] = None,
    reference: Annotated[
        str | None, Option(metavar="PATH", help="The browser without the defence, to compare --browser with.")
    ] = None,
    model: ModelOption = None,
    json: JsonOption = False,
) -> None:
    """Run a defence, and find which values it protects and where they leak.

    It reads every priced surface on a page of its own, with the defence and without it, and reaches nothing else.
    """
    say("Probing. This takes up to a minute.")
    result = fpgauge.probe(
        out,
        extension=extension or (),
        inject=inject or (),
        browser=browser,
        browser_args=browser_args or (),
        reference=reference,
        model=model,
    )
    if json:
        show_json({**vars(result), "path": str(out)})
        return
    _show_probe(result)
    say(f"The preset is in {out}. Next: fpgauge compare RUN --policy browser={out} --out DIR")


def _show_probe(result: "fpgauge.Probe") -> None:
    """Prints what is protected, what could not be classified, and last the leaks, where they stay in view."""
    show(f"{result.name} {result.version}".strip())
    show()
    if result.protected.empty and result.unknown.empty:
        show("No answer is changed. To measure what a defence blocks, crawl with it and use compare --live.")
        return

    if not result.protected.empty:
        show(f"Protected: {counted(len(result.protected), 'route')}")
        protected = _with_route_names(result.protected)
        show_table(["Route", ">Bits", "Effect", "Where"], protected[["name", "bits", "effect", "where"]].to_numpy())
    if not result.unknown.empty:
        show(f"Not classified, and counted as left: {counted(len(result.unknown), 'route')}")
        unknown = _with_route_names(result.unknown)
        show_table(["Route", "Where", "Why"], unknown[["name", "where", "reason"]].to_numpy())
    if not result.protected.empty:
        _show_leaks(result.leaks)


def _show_leaks(leaks: "pd.DataFrame") -> None:
    if leaks.empty:
        show("No leak was found.")
        return
    show(f"Leaks: the true value is still given by {counted(len(leaks), 'route')}")
    for leak in _with_route_names(leaks).to_dict("records"):
        show()
        show(f"{leak['bits']:5.2f} bits  {leak['name']}, in {leak['where']}")
        show(f"            {leak['code']}")


def _with_route_names(table: "pd.DataFrame") -> "pd.DataFrame":
    """Adds the column `name`, such as `Fonts by offsetWidth`."""
    names = [
        f"{surface} by {label}" if label else surface
        for surface, label in zip(table["surface"], table["route"], strict=True)
    ]
    return table.assign(name=names)
