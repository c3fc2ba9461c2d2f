"""Writes the output folder of a comparison, or of a difference between two runs."""

import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fpgauge.analysis.aggregation import LargeTable, RunAggregate
from fpgauge.analysis.compare import Comparison
from fpgauge.analysis.difference import Difference
from fpgauge.analysis.statistics import bucket_edges
from fpgauge.common.parallel import forked_map
from fpgauge.common.safe_csv import save_csv, save_csv_pieces
from fpgauge.common.saving import saving
from fpgauge.runs.records import DRAWN_TEXT, FRAMES

from .chart import Chart
from .figures.policies import delta_entropy, site_by_site
from .figures.style import save_chart
from .page import write_report
from .policy_charts import delta_entropy_table, policy_charts
from .site_charts import choose_verticals, distribution_chart, signature_chart, vertical_charts

# What a comparison's own files are called. Nothing else is ever deleted, whatever an old summary.json lists.
_OWN_FILE = re.compile(r"(?:figures/|tables/)?[\w-]+\.(?:png|svg|csv)")


def write_comparison(
    comparison: Comparison,
    aggregate: RunAggregate,
    out: Path,
    min_vertical_sites: int | None,
    min_surfaces: Mapping[str, int],
) -> None:
    """Writes a comparison's tables, figures, report and summary, and removes those of an earlier one.

    It adds to the comparison's summary the list of the files, and notes on the figures that were left out.

    Args:
        comparison: The tables and the summary.
        aggregate: The figures of each site, for the charts and the report's search.
        out: The folder.
        min_vertical_sites: The smallest vertical to draw.
        min_surfaces: For each family, how many of its surfaces a page load had to read to count.
    """
    summary = comparison.summary
    earlier_files = _files_of_earlier_comparison(out)
    tables = _tables_by_file(comparison)

    charts = [*policy_charts(comparison, aggregate), distribution_chart(aggregate)]
    if DRAWN_TEXT not in summary["run"].get("lacks", ()):
        charts.append(signature_chart(aggregate))
    charts += _vertical_charts_with_notes(aggregate, summary, min_vertical_sites, min_surfaces)

    footer = _footer(summary)
    jobs = [partial(_save_table, table, out / name) for name, table in tables.items()]
    jobs += [partial(save_chart, chart.draw, chart.table, out / chart.name, footer) for chart in charts]
    _run_on_all_cores(jobs)

    summary["files"] = ["report.html", "summary.json", *tables]
    for chart in charts:
        summary["files"] += [f"{chart.name}.png", f"{chart.name}.svg", f"{chart.name}.csv"]
    write_report(comparison, aggregate, charts, out)
    _save_summary(summary, out)

    # A figure of an earlier comparison in this folder would pass for one of this.
    for name in set(earlier_files) - set(summary["files"]):
        (out / name).unlink(missing_ok=True)


def _files_of_earlier_comparison(out: Path) -> list[str]:
    """The tables and figures that the folder's summary.json lists, if it has a readable one."""
    try:
        names = json.loads((out / "summary.json").read_bytes())["files"]
        return [name for name in names if _OWN_FILE.fullmatch(name)]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _tables_by_file(comparison: Comparison) -> dict[str, pd.DataFrame | LargeTable]:
    names = ["sites", "parties", "policies", "pairs", "hosts", "failed", "duplicates"]
    if len(comparison.live):
        names.append("live")
    if comparison.summary["owners"]:
        names.append("owners")
    if comparison.summary["flows"]:
        names += ["sent", "recipients"]
    # Through `vars`, a large table stays in pieces. As an attribute it would be joined in memory.
    tables = {f"{name}.csv": vars(comparison)[name] for name in names}
    tables["tables/sources.csv"] = comparison.sources
    return tables


def _vertical_charts_with_notes(
    aggregate: RunAggregate, summary: dict[str, Any], min_vertical_sites: int | None, min_surfaces: Mapping[str, int]
) -> list[Chart]:
    """Returns the figures by vertical, and notes in the summary which verticals and sites they leave out."""
    by_vertical = aggregate.by_vertical()
    if FRAMES in summary["run"].get("lacks", ()):
        by_vertical = by_vertical.assign(first_party_frame=math.nan, third_party_frame=math.nan)

    drawn = choose_verticals(by_vertical, min_vertical_sites)
    if drawn.note:
        summary["notes"].append(drawn.note)
    site_count = aggregate.counts.sites
    without_vertical = site_count - aggregate.counts.sites_with_vertical
    if len(by_vertical) and without_vertical:
        summary["notes"].append(
            f"{without_vertical:,} of {site_count:,} sites have no vertical, and are in no figure by vertical."
        )
    return list(vertical_charts(by_vertical, drawn.names, min_surfaces))


def _footer(summary: Mapping[str, Any]) -> str:
    """The line under each figure, which lets it be understood apart from the report."""
    footer = f"{summary['title']}: {summary['sites']['loaded']:,} sites. Model: {summary['model']['name']}."
    footer += f" Method: {summary['method']}."
    if summary["cascade"]:
        footer += " With cascade."
    if summary["sent"]:
        footer += " Only bits that are sent."
    return footer


def _save_table(table: pd.DataFrame | LargeTable, path: Path) -> None:
    if isinstance(table, LargeTable):
        save_csv_pieces(table.pieces(), path)
    else:
        save_csv(table, path)


def _run_on_all_cores(jobs: Sequence[Callable[[], object]]) -> None:
    # Forked processes inherit the jobs, so only a job's number has to be pickled.
    for _ in forked_map(lambda number: jobs[number](), range(len(jobs))):
        pass


def write_difference(difference: Difference, out: Path) -> None:
    """Writes the tables, the two figures and the summary of `diff` into the folder `out`."""
    save_csv(difference.sites, out / "sites.csv")
    save_csv(difference.parties, out / "parties.csv")
    save_csv(difference.surfaces, out / "surfaces.csv")
    save_csv(difference.unmatched, out / "unmatched.csv")
    save_csv(difference.duplicates, out / "duplicates.csv")

    bits_a = difference.sites["bits_a"].to_numpy()
    bits_b = difference.sites["bits_b"].to_numpy()
    run_names = [Path(run).resolve().name for run in difference.summary["runs"]]
    footer = f"{len(bits_a):,} sites that loaded in both. Model: {difference.summary['model']['name']}."

    edges = bucket_edges(np.maximum(bits_a, bits_b))
    delta_table = delta_entropy_table(f"{run_names[1]}, against {run_names[0]}", bits_a, bits_b, edges)
    save_chart(partial(delta_entropy, joining=":"), delta_table, out / "delta-entropy", footer)
    site_table = difference.sites[["site", "bits_a", "bits_b"]]
    save_chart(partial(site_by_site, names=run_names), site_table, out / "site-by-site", footer)
    _save_summary(difference.summary, out)


def _save_summary(summary: Mapping[str, Any], out: Path) -> None:
    text = json.dumps(summary, indent=2, allow_nan=False) + "\n"
    with saving(out / "summary.json") as stream:
        stream.write(text.encode())
