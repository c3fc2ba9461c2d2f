"""Fills the report's template."""

import base64
import hashlib
import json
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, FunctionLoader, StrictUndefined
from markupsafe import Markup

from fpgauge.analysis.aggregation import RunAggregate
from fpgauge.analysis.compare import Comparison, records
from fpgauge.common.saving import saving
from fpgauge.common.wording import counted, printable
from fpgauge.instrumentation import read_js

from ..contents import Chart, bits_left
from ..figures.style import policy_label
from .lookup import lookup_data
from .prose import file_index, findings, methods
from .rankings import MOST_ROWS, missed, ranking

_FILTERS: dict[str, Any] = {
    "bits": lambda value: "–" if value is None else f"{value:.2f}".replace("-0.00", "0.00").replace("-", "−"),
    "percent": lambda value: "–" if value is None else f"{value:.1%}",
    "whole": "{:,}".format,
    "counted": counted,
    "policy": policy_label,
    "quoted": lambda text: quote(text, errors="replace"),
}


def _inert(value: Any) -> Any:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _read(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def write_report(result: Comparison, tally: RunAggregate, charts: Sequence[Chart], out: Path) -> None:
    settings: dict[str, Any] = {"undefined": StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}
    environment = Environment(loader=FunctionLoader(_read), autoescape=True, finalize=_inert, **settings)
    environment.filters |= _FILTERS
    summary, script, left = result.summary, read_js(__package__, "lookup"), bits_left(result.summary)
    described, sources = {policy["policy"]: policy for policy in summary["policies"]}, result.sources
    names = dict(zip(left["policy"], map(policy_label, left["name"]), strict=True))
    data = lookup_data(result, tally, {policy: names[policy] for policy in described if policy in names})
    pictures = {one.name: base64.b64encode((out / f"{one.name}.svg").read_bytes()) for one in charts if one.section}
    page = environment.get_template("report.html").render(
        summary=summary,
        findings=findings(result, names),
        defences=[
            described.get(row["policy"], {}) | row for row in records(left.iloc[[0, *range(len(left) - 1, 0, -1)]])
        ],
        charts=[(chart, pictures[chart.name].decode()) for chart in charts if chart.section],
        rankings={
            by: ranking(sources[(sources["policy"] == "") & (sources["by"] == by)]) for by in ("api", "script", "party")
        },
        missed=missed(sources),
        recipients=records(result.recipients.head(MOST_ROWS)),
        hosts=records(result.hosts.head(MOST_ROWS)),
        fallbacks=records(result.live[result.live["fallback_surfaces"] != ""].head(MOST_ROWS)),
        examples=result.failed.groupby("status").head(1).set_index("status").to_dict("index"),
        methods=methods(summary),
        files=file_index(summary["files"], charts),
        most_rows=MOST_ROWS,
        listed=len(data["sites"]["name"]),
        detailed=len(data["details"]),
        links_cut=data["cut"],
        style=Markup(_read("report.css")),
        script=Markup(script),
        script_hash=Markup(base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()),
        data=Markup(json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")),
    )
    with saving(out / "report.html") as stream:
        stream.write(page.encode(errors="replace"))
