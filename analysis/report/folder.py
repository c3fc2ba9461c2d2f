"""Writes the folder of a comparison, or of a difference between two runs."""

import json
import math
import re
from contextlib import suppress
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
from fpgauge.common.safe_csv import save_csv, save_pieces
from fpgauge.common.saving import saving
from fpgauge.runs.records import DRAWN_TEXT, FRAMES

from .contents import change_table, large_verticals, policy_charts, vertical_charts, web_charts
from .figures.policies import delta_entropy, site_by_site
from .figures.style import save_chart
from .page import write_report


def _earlier_files(out: Path) -> list[str]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        names = json.loads((out / "summary.json").read_bytes())["files"]
        return [name for name in names if re.fullmatch(r"(?:figures/|tables/)?[\w-]+\.\w+", name)]
    return []


def _save_table(table: pd.DataFrame | LargeTable, path: Path) -> None:
    if isinstance(table, LargeTable):
        save_pieces(table.pieces(), path)
    else:
        save_csv(table, path)


def write_comparison(result: Comparison, tally: RunAggregate, out: Path, min_vertical_sites: int | None) -> None:
    """Adds to the summary the list of the files, and notes on the figures that were left out."""
    summary, earlier = result.summary, _earlier_files(out)
    names = ["sites", "parties", "policies", "pairs", "hosts", "failed", *["live"] * bool(len(result.live))]
    tables = {f"{name}.csv": vars(result)[name] for name in names + ["sent", "recipients"] * bool(summary["flows"])}
    tables["tables/sources.csv"] = result.sources
    by_vertical = tally.by_vertical
    if FRAMES in summary["run"].get("lacks", ()):
        by_vertical = by_vertical.assign(first_party_frame=math.nan, third_party_frame=math.nan)
    verticals, note = large_verticals(by_vertical, min_vertical_sites)
    summary["notes"] += [note] if note else []
    if len(by_vertical) and (without := tally.size - tally.sums["with_vertical"]):
        summary["notes"].append(
            f"{without:,} of {tally.size:,} sites have no vertical, and are in no figure by vertical."
        )
    charts = [
        *policy_charts(result, tally),
        *web_charts(tally, DRAWN_TEXT not in summary["run"].get("lacks", ())),
        *vertical_charts(by_vertical, verticals, tally.thresholds),
    ]
    footer = f"{summary['title']}: {tally.size:,} sites. Model: {summary['model']['name']}."
    footer += " With cascade." * summary["cascade"] + " Only bits that are sent." * summary["sent"]
    jobs = [partial(_save_table, table, out / name) for name, table in tables.items()]
    jobs += [partial(save_chart, chart.draw, chart.table, out / chart.name, footer) for chart in charts]
    list(forked_map(lambda at: jobs[at](), range(len(jobs))))
    figures = [f"{chart.name}.{kind}" for chart in charts for kind in ("png", "svg", "csv")]
    summary["files"] = ["report.html", "summary.json", *tables, *figures]
    write_report(result, tally, charts, out)
    _save_summary(summary, out)
    # A figure of an earlier comparison in this folder would pass for one of this.
    for name in set(earlier) - set(summary["files"]):
        if name.endswith((".png", ".svg", ".csv")):
            (out / name).unlink(missing_ok=True)


def write_difference(result: Difference, out: Path) -> None:
    for name in ("sites", "parties", "surfaces", "unmatched"):
        save_csv(getattr(result, name), out / f"{name}.csv")
    before, after = (result.sites[name].to_numpy() for name in ("bits_a", "bits_b"))
    names = [Path(run).resolve().name for run in result.summary["runs"]]
    table = change_table(f"{names[1]}, against {names[0]}", before, after, bucket_edges(np.maximum(before, after)))
    footer = f"{len(before):,} sites that loaded in both. Model: {result.summary['model']['name']}."
    save_chart(partial(delta_entropy, joining=":"), table, out / "delta-entropy", footer)
    save_chart(
        partial(site_by_site, names=names), result.sites[["site", "bits_a", "bits_b"]], out / "site-by-site", footer
    )
    _save_summary(result.summary, out)


def _save_summary(summary: dict[str, Any], out: Path) -> None:
    with saving(out / "summary.json") as stream:
        stream.write(json.dumps(summary, indent=2, allow_nan=False).encode() + b"\n")
