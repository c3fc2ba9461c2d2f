"""The input for tracing one site."""

from dataclasses import dataclass

from fpgauge.crawler.traffic import Exchange
from fpgauge.lists.sites import Site
from fpgauge.runs.records import Request

ScriptIds = dict[tuple[str, str], int]
"""Each script's id in the run, by its URL without the query and its SHA-256."""
ANY_HASH = ""
"""In `ScriptIds`, stands for any code at that URL. Only external scripts have such an entry."""


@dataclass(frozen=True)
class TraceJob:
    """One site as its run recorded it. A worker that gets a job needs no access to the run."""

    site: Site
    """Its addresses are the pages to replay."""
    exchanges: list[Exchange]
    """Its archive."""
    surfaces: list[str]
    """The surfaces that it read during the crawl."""
    requests: list[Request]
    """The requests that its scripts made during the crawl. The replays should make them too."""
    style_surfaces: list[str]
    """Those of the surfaces that its style sheets ask about."""
    seconds: float
    """How long its longest page load took in the crawl."""
    script_ids: ScriptIds
    max_replays: int
