"""The commands that judge policies: `compare`, `diff` and `explain`. `printing.py` prints their results.

A command's docstring is its help text, and each parameter is one of its arguments or flags.
"""

import textwrap
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import fpgauge
from fpgauge.blocking.kinds import DEFAULT_POLICIES, POLICY_KINDS
from fpgauge.common.errors import InputError

from .printing import show_comparison, show_difference, show_explanation
from .terminal import ColumnOption, JsonOption, ModelOption, RunArgument, progress_bar, show_json

_POLICY_HELP = "A policy from the list below. Join policies with + to combine them, and repeat the flag to compare."
_COMPARE_POLICY_HELP = f"{_POLICY_HELP} By default: {', '.join(DEFAULT_POLICIES)}."
# With Click's indent, a line of this width fits a terminal of 80 columns.
_HELP_WIDTH = 76

CascadeOption = Annotated[
    bool, Option("--cascade", help="Also remove what a blocked script would have loaded or called.")
]
KeepDuplicatesOption = Annotated[
    bool, Option("--keep-duplicates", help="Also count sites that end on the same page as another.")
]
EntitiesOption = Annotated[
    Path | None,
    Option(metavar="FILE", help="Disconnect's entities.json, to group parties by owner; else the cached one, if any."),
]


def policies_help() -> str:
    """The list of policy kinds that ends the help of each command with a `--policy` flag."""
    usage_width = max(len(kind.usage) for kind in POLICY_KINDS)
    # Click does not re-wrap a paragraph whose first line is a backspace character.
    lines = ["\b", "Policies:"]
    for kind in POLICY_KINDS:
        usage = f"  {kind.usage.ljust(usage_width)}  "
        lines += textwrap.wrap(kind.help, _HELP_WIDTH, initial_indent=usage, subsequent_indent=" " * len(usage))
    return "\n".join(lines)


def _parse_min_surfaces(flags: list[str]) -> dict[str, int]:
    """Reads `--threshold` flags such as `fonts=10`: how many of a family's surfaces a page must read to count."""
    min_surfaces = {}
    for flag in flags:
        family, _, count = flag.partition("=")
        if not count.isdecimal():
            raise InputError("Write a --threshold as FAMILY=N, such as fonts=10.")
        min_surfaces[family] = int(count)
    return min_surfaces


def compare(
    run: RunArgument,
    out: Annotated[Path, Option(metavar="DIR", help="Where the tables, figures and report go.")],
    policy: Annotated[list[str] | None, Option("--policy", metavar="POLICY", help=_COMPARE_POLICY_HELP)] = None,
    model: ModelOption = None,
    method: Annotated[
        str, Option(metavar="NAME", help="default, or paper for the paper's experiment with nothing added.")
    ] = "default",
    cascade: CascadeOption = False,
    sent: Annotated[bool, Option("--sent", help="Price only what leaves the page. Needs fpgauge trace first.")] = False,
    paper_apis: Annotated[bool, Option("--paper-apis", help="Count only the paper's APIs.")] = False,
    verticals: Annotated[
        Path | None, Option(metavar="FILE", help="A site,vertical table, or the Topics override list.")
    ] = None,
    column: ColumnOption = None,
    taxonomy: Annotated[
        Path | None, Option(metavar="FILE", help="The Topics taxonomy, if not beside that list.")
    ] = None,
    min_vertical_sites: Annotated[
        int | None, Option(metavar="N", min=1, help="The smallest vertical to draw; else 50.")
    ] = None,
    threshold: Annotated[
        list[str] | None, Option(metavar="FAMILY=N", help="A radar chart's threshold. Repeatable.")
    ] = None,
    live: Annotated[
        list[Path] | None,
        Option(metavar="RUN", help="A run crawled with --block, --extension or --inject. Repeatable."),
    ] = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="The report's title; else the run's name.")] = None,
    keep_duplicates: KeepDuplicatesOption = False,
    entities: EntitiesOption = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Price the parts on this Dask cluster.")] = None,
) -> None:
    """Price each site before and after each policy."""
    with progress_bar("Pricing") as progress:
        min_surfaces = _parse_min_surfaces(threshold or [])
        comparison = fpgauge.compare(
            run,
            policies=policy or None,
            out=out,
            model=model,
            method=method,
            cascade=cascade,
            sent=sent,
            paper_apis=paper_apis,
            verticals=verticals,
            column=column,
            taxonomy=taxonomy,
            min_vertical_sites=min_vertical_sites,
            thresholds=min_surfaces,
            live=live or (),
            title=title,
            keep_duplicates=keep_duplicates,
            entities=entities,
            scheduler=scheduler,
            progress=progress,
        )
    show_comparison(comparison, out)


def diff(
    run_a: Annotated[Path, Argument(metavar="RUN_A", help="The earlier run.")],
    run_b: Annotated[Path, Argument(metavar="RUN_B", help="The run to set against it.")],
    out: Annotated[Path, Option(metavar="DIR", help="Where the tables and plots go.")],
    model: ModelOption = None,
    keep_duplicates: KeepDuplicatesOption = False,
    entities: EntitiesOption = None,
) -> None:
    """Show what changed between two crawls."""
    difference = fpgauge.diff(run_a, run_b, out, model=model, keep_duplicates=keep_duplicates, entities=entities)
    show_difference(difference, run_b, out)


def explain(
    run: RunArgument,
    site: Annotated[str, Argument(metavar="SITE", help="A host of the run.")],
    policy: Annotated[list[str] | None, Option("--policy", metavar="POLICY", help=_POLICY_HELP)] = None,
    model: ModelOption = None,
    cascade: CascadeOption = False,
    entities: EntitiesOption = None,
    all_surfaces: Annotated[bool, Option("--all", help="List every surface, and the undecided flows.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Show what a site reads and sends, and why its scripts are blocked."""
    explanation = fpgauge.explain(run, site, policy or (), model=model, cascade=cascade, entities=entities)
    if as_json:
        show_json(vars(explanation))
    else:
        show_explanation(explanation, all_surfaces)
