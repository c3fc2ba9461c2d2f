"""Fills the Jinja templates beside this file, and writes report.html."""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd
from jinja2 import Environment, FunctionLoader, StrictUndefined
from markupsafe import Markup

from fpgauge.analysis.aggregation import NO_POLICY, RunAggregate
from fpgauge.analysis.compare import TIE_WORDING, Comparison, leak_places, leak_route, records, standings, tie_wordings
from fpgauge.analysis.simulation import split_cell
from fpgauge.common.saving import saving
from fpgauge.common.wording import counted, printable
from fpgauge.instrumentation import read_js

from ..chart import Chart
from ..figures.style import policy_label
from ..policy_charts import bits_left_table
from .lookup import LookupData, lookup_data
from .prose import file_index, findings, methods
from .rankings import MAX_ROWS, missed, owner_ranking, ranking

_MISSING = "–"
_SCRIPT_FILES = ("data", "elements", "tables", "sent_view", "site_view", "host_view", "search_view", "navigation")


def write_report(comparison: Comparison, aggregate: RunAggregate, charts: Sequence[Chart], out: Path) -> None:
    """Writes `report.html`, one file that needs no other.

    Args:
        comparison: The tables and the summary, which by now lists the folder's files.
        aggregate: The figures of each site, for the search.
        charts: The figures. Their SVG files must be in `out` already, since the page embeds them.
        out: The folder.
    """
    summary = comparison.summary
    bits_left = bits_left_table(summary)
    titles = {policy: policy_label(name) for policy, name in zip(bits_left["policy"], bits_left["name"], strict=True)}
    data = lookup_data(aggregate, {policy: titles[policy] for policy in aggregate.policies}, summary["sent"])
    script = read_js(__package__, *_SCRIPT_FILES)

    sources_before = comparison.sources[comparison.sources["policy"] == NO_POLICY]
    rankings = {by: ranking(sources_before[sources_before["by"] == by]) for by in ("api", "script", "party")}
    rankings["owner"] = owner_ranking(comparison.owners)
    sites_with_fallback = comparison.live[comparison.live["fallback_surfaces"] != ""]
    sites_with_fallback = sites_with_fallback.sort_values(["fallback_bits", "site"], ascending=[False, True])
    first_failures = comparison.failed.sort_values(["site", "url"]).groupby("status").head(1)

    template = _environment().get_template("report.html")
    page = template.render(
        summary=summary,
        findings=findings(comparison, titles),
        defences=_defence_rows(bits_left, summary),
        tie_wordings=tie_wordings(summary),
        charts=[(chart, _svg_in_base64(chart, out)) for chart in charts if chart.section],
        rankings=rankings,
        missed=missed(comparison.sources),
        recipients=_recipient_rows(comparison.recipients),
        recipient_count=len(comparison.recipients),
        hosts=records(comparison.hosts.head(MAX_ROWS)),
        fallbacks=records(sites_with_fallback.head(MAX_ROWS)),
        failure_examples=first_failures.set_index("status").to_dict("index"),
        methods=methods(summary),
        files=file_index(summary["files"], charts),
        max_rows=MAX_ROWS,
        searchable_sites=len(data["sites"]["name"]),
        detailed_sites=len(data["details"]),
        links_cut=data["cut"],
        style=Markup(_read_resource("report.css")),
        script=Markup(script),
        script_hash=Markup(_csp_hash(script)),
        data=Markup(_json_for_script_element(data)),
    )
    with saving(out / "report.html") as stream:
        stream.write(page.encode(errors="replace"))


def _environment() -> Environment:
    """Jinja, set up for text from hostile pages: HTML is escaped, and control characters are spelled out."""
    environment = Environment(
        loader=FunctionLoader(_read_resource),
        autoescape=True,
        finalize=_without_control_characters,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["bits"] = _format_bits
    environment.filters["percent"] = _format_percent
    environment.filters["whole"] = "{:,}".format
    environment.filters["counted"] = counted
    environment.filters["policy"] = policy_label
    environment.filters["tie_label"] = lambda reason: TIE_WORDING[reason].label
    environment.filters["leak_route"] = leak_route
    environment.filters["leak_places"] = leak_places
    environment.filters["split_cell"] = split_cell
    environment.filters["quoted"] = lambda text: quote(text, errors="replace")
    return environment


def _read_resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _without_control_characters(value: object) -> object:
    """Jinja passes each value through this before it prints it. Markup is the report's own, and stays as it is."""
    if isinstance(value, str) and not isinstance(value, Markup):
        return printable(value)
    return value


def _format_bits(bits: float | None) -> str:
    """Two decimals, with a true minus sign, and none before a zero."""
    if bits is None:
        return _MISSING
    return f"{bits:.2f}".replace("-0.00", "0.00").replace("-", "−")


def _format_percent(share: float | None) -> str:
    return _MISSING if share is None else f"{share:.1%}"


def _defence_rows(bits_left: pd.DataFrame, summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """No defence, and then the policies from the fewest bits left, each with its ties and its entry in the summary."""
    row_of_policy = {row["policy"]: row for row in records(bits_left)}
    rows = [row_of_policy[NO_POLICY]]
    for standing in standings(summary):
        row = row_of_policy[standing.policy["policy"]]
        rows.append({**standing.policy, **row, "ties": standing.ties_with_reasons, "loses_to": standing.loses_to})
    return rows


def _recipient_rows(recipients: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows of `recipients.csv` with the most bits shown over all sites. Ties stay in the order of their `bits`."""
    if recipients.empty:
        return []
    most_shown_first = recipients.sort_values("sure_bits", ascending=False, kind="stable")
    return records(most_shown_first.head(MAX_ROWS))


def _svg_in_base64(chart: Chart, out: Path) -> str:
    return base64.b64encode((out / f"{chart.name}.svg").read_bytes()).decode()


def _csp_hash(script: str) -> str:
    """The hash by which the page's Content Security Policy lets this one script run, and no other."""
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


def _json_for_script_element(data: LookupData) -> str:
    """Compact JSON without any `<`, so that no text in it can close the element."""
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
