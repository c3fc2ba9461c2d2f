"""Commands that judge policies."""

import textwrap
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import fpgauge
from fpgauge.blocking.kinds import DEFAULT_POLICIES, POLICY_KINDS
from fpgauge.common.errors import InputError
from fpgauge.common.wording import counted

from .terminal import (
    ColumnOption,
    JsonOption,
    ModelOption,
    RunArgument,
    bits_range,
    progress_bar,
    show,
    show_json,
    show_table,
    without,
)

_POLICY_HELP = (
    "A policy from the list below. Join policies with + to combine them, and repeat the flag to compare them."
)
_COMPARE_POLICY_HELP = f"{_POLICY_HELP} By default: {', '.join(DEFAULT_POLICIES)}."
Cascade = Annotated[bool, Option("--cascade", help="Also remove what a blocked script would have loaded or called.")]
_MOST_SURFACES_SHOWN = 12
# With its indent of two spaces, a line of help fits a terminal of 80 columns.
_HELP_WIDTH = 76


def policies_help() -> str:
    """The list of policy kinds that ends the help of each command with a `--policy` flag."""
    usage_width = max(len(kind.usage) for kind in POLICY_KINDS) + 2
    # Click does not re-wrap a paragraph whose first line is a backspace character.
    lines = ["\b", "Policies:"]
    for kind in POLICY_KINDS:
        usage = f"  {kind.usage:<{usage_width}}"
        lines += textwrap.wrap(kind.help, _HELP_WIDTH, initial_indent=usage, subsequent_indent=" " * len(usage))
    return "\n".join(lines)


def show_comparison(result: "fpgauge.Comparison", out: Path) -> None:
    summary = result.summary
    sites, before = summary["sites"], summary["bits_before"]
    show(f"{summary['title']}: {counted(sites['loaded'], 'site')} loaded, {sites['failed']:,} failed.")
    show(
        f"Mean {before['mean_low']:.2f} to {before['mean']:.2f} bits. Of the upper bound, "
        f"{before['mean_measured']:.2f} "
        f"are measured and {before['mean_published']:.2f} published; it is above 20 on "
        f"{before['share_above_20']:.0%} of sites."
    )
    if flows := summary["flows"]:
        show(
            f"Sites read {flows['mean_bits_read']:.2f} bits on average and send {flows['mean_bits_sent']:.2f}, "
            f"of which {flows['mean_bits_sent_sure']:.2f} are shown and the rest could not be ruled out."
            + " The figures here are for what is sent."
            * summary["sent"]
        )
    if sites["with_unpriced"]:
        unpriced = counted(summary["unpriced_surfaces"], "surface")
        show(
            f"{counted(sites['with_unpriced'], 'site')} also read unpriced surfaces ({unpriced} in all), which "
            f"add nothing here."
        )
    show()

    def figures(row: dict[str, Any]) -> list[Any]:
        if row["unavailable"]:
            return [None, "unknown"]
        interval = f"{row['mean_delta_low']:.2f} to {row['mean_delta_high']:.2f}"
        return [
            row["mean_delta"],
            interval,
            row["sites_lowered"],
            f"{row['share_above_20_after']:.0%}",
            row["scripts_blocked"],
        ]

    headers = ["Policy", ">Mean\nchange", ">95% interval", ">Sites\nlowered", ">Above\n20 bits", ">Scripts\nblocked"]
    show_table(headers, ([row["policy"], *figures(row)] for row in summary["policies"]))
    if noisy := [
        row
        for row in summary["policies"]
        if row.get("mean_bits_after_averaged") != row["mean_bits_after"] and row["browser"]
    ]:
        rows = (
            [row["policy"], row["mean_bits_after"], row.get("mean_bits_after_averaged", row["mean_bits_after"])]
            for row in noisy
        )
        show_table(["Bits left", ">If noise hides,\nas above", ">If noise is\naveraged away"], rows)
    if other := summary["other_model"]:
        show(
            f"The order of the policies {'holds' if other['order_holds'] else 'changes'} under the "
            f"{other['model']} model."
        )
    if summary["live"]:
        columns = {
            "policy": "Live",
            "mean_predicted_removed": ">Removed,\npredicted",
            "mean_observed_removed": ">Removed,\nobserved",
            "sites": ">Sites",
            "sites_agreeing": ">Within\n0.1 bit",
            "sites_with_fallback": ">Fall\nback",
            "sites_broken": ">Broken",
        }
        show_table(list(columns.values()), ([row[key] for key in columns] for row in summary["live"]))
    show(f"Report: {out / 'report.html'}")
    if "delta-entropy.png" in summary["files"]:
        show(f"Plots:  {out / 'delta-entropy.png'}, and the other PNG and SVG files there")


def _thresholds(texts: list[str]) -> dict[str, int]:
    pairs = [text.partition("=") for text in texts]
    if not all(count.isdecimal() for _, _, count in pairs):
        raise InputError("Write a --threshold as FAMILY=N, such as fonts=10.")
    return {family: int(count) for family, _, count in pairs}


def compare(
    run: RunArgument,
    out: Annotated[Path, Option(metavar="DIR", help="Where the tables, figures and report go.")],
    policy: Annotated[list[str] | None, Option("--policy", metavar="POLICY", help=_COMPARE_POLICY_HELP)] = None,
    model: ModelOption = None,
    cascade: Cascade = False,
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
    live: Annotated[list[Path] | None, Option(metavar="RUN", help="A run crawled with --block. Repeatable.")] = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="The report's title; else the run's name.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Price the parts on this Dask cluster.")] = None,
) -> None:
    """Price each site before and after each policy."""
    flags = without(locals(), "policy", "threshold", "live")
    with progress_bar("Pricing") as progress:
        limits = _thresholds(threshold or [])
        result = fpgauge.compare(
            **flags, policies=policy or None, thresholds=limits, live=live or (), progress=progress
        )
    show_comparison(result, out)


def diff(
    run_a: Annotated[Path, Argument(metavar="RUN_A", help="The earlier run.")],
    run_b: Annotated[Path, Argument(metavar="RUN_B", help="The run to set against it.")],
    out: Annotated[Path, Option(metavar="DIR", help="Where the tables and plots go.")],
    model: ModelOption = None,
) -> None:
    """Show what changed between two crawls."""
    found = fpgauge.diff(run_a, run_b, out, model=model)
    summary, sites, delta = found.summary, found.summary["sites"], found.summary["delta_bits"]
    show(
        f"{counted(sites['in_both'], 'site')} loaded in both: {sites['raised']:,} read more in {run_b}, and "
        f"{sites['lowered']:,} less."
    )
    show(
        f"The mean goes from {summary['mean_bits_a']:.2f} to {summary['mean_bits_b']:.2f} bits: "
        f"{delta['mean']:+.2f}, with a 95% interval of {delta['mean_low']:.2f} to {delta['mean_high']:.2f}."
    )
    show()
    for name, table in (("party", found.parties), ("surface", found.surfaces)):
        most = table.value_counts([name, "change"]).head(_MOST_SURFACES_SHOWN).reset_index()
        if len(most):
            show_table([name.capitalize(), "Change", ">Sites"], most.itertuples(index=False))
    show(f"Tables and plots: {out}")


def _surface_list(reads: Any, everything: bool) -> str:
    named = [
        f"{row.surface} ({row.kind if row.kind in ('unpriced', 'volatile') else f'{row.bits:.2f}'})"
        for row in reads.sort_values("bits", ascending=False, kind="stable").itertuples()
        if everything or row.kind != "volatile"
    ]
    return _some(named, everything) or "nothing of any worth"


def _some(names: list[str], everything: bool) -> str:
    shown = names if everything else names[:_MOST_SURFACES_SHOWN]
    return ", ".join(shown) + f", and {len(names) - len(shown)} more (--all)" * (shown != names)


def explain(
    run: RunArgument,
    site: Annotated[str, Argument(metavar="SITE", help="A host of the run.")],
    policy: Annotated[list[str] | None, Option("--policy", metavar="POLICY", help=_POLICY_HELP)] = None,
    model: ModelOption = None,
    cascade: Cascade = False,
    everything: Annotated[bool, Option("--all", help="List every surface.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Show which scripts of a site read what, and why they are blocked."""
    found = fpgauge.explain(run, site, policy or (), model=model, cascade=cascade)
    if as_json:
        return show_json(vars(found))
    unpriced = found.reads["surface"][found.reads["kind"] == "unpriced"].nunique()
    show(f"{found.site}: {bits_range(found.bits_low, found.bits, unpriced)}")
    for name, bits, unavailable in found.policies.itertuples(index=False):
        show(f"  under {name}: {f'unknown, as {unavailable}' if unavailable else f'{bits:.2f} bits'}")
    if found.bits_sent is not None:
        show()
        show(f"It sends {found.bits_sent:.2f} of the {found.bits:.2f} bits that it reads.")
        for recipient, third, bits, sure in found.recipients.itertuples(index=False):
            show(f"{recipient}{'' if third else ' (first party)'} gets {bits:.2f} bits, {sure:.2f} of them shown")
            own = found.flows[found.flows["recipient"] == recipient]
            own = own.sort_values(
                "evidence", key=lambda names: names.map({"matched": 0, "differential": 1})
            ).drop_duplicates("surface")
            for (evidence, reason), rows in own.groupby(["evidence", "reason"], sort=False):
                show(f"  {evidence}{f' ({reason})' if reason else ''}: {_some(list(rows['surface']), everything)}")
    for number, url, kind, parent, alone, added in found.scripts.itertuples(index=False):
        show()
        alike = sorted(found.scripts["script_id"][(found.scripts["url"] == url) & (found.scripts["kind"] == kind)])
        marks = [kind] * (kind != "external") + [f"{alike.index(number) + 1} of {len(alike)}"] * (len(alike) > 1)
        show(url[:300] + f" ({', '.join(marks)})" * bool(marks))
        show(
            f"  adds {added:.2f} bits given the others; {alone:.2f} alone"
            + (f"; brought in by {parent[:300]}" if parent else "")
        )
        show(f"  reads {_surface_list(found.reads[found.reads['script_id'] == number], everything)}")
        for name, _, blocked, why in found.verdicts[found.verdicts["script_id"] == number].itertuples(index=False):
            show(f"  {name}: {'blocked' if blocked else 'not blocked'}: {why}")
