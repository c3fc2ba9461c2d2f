"""Collects from a stored run what the tracer needs to know of each site."""

from collections.abc import Iterator
from typing import TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from fpgauge.crawler.recording import is_fetched
from fpgauge.crawler.tracing import ANY_HASH, ScriptIds, TraceJob, without_query
from fpgauge.crawler.traffic import ArchiveFolder
from fpgauge.instrumentation import MEDIA_FEATURES, implied_surfaces, surfaces_of
from fpgauge.lists.sites import Site
from fpgauge.runs.reader import Part
from fpgauge.runs.records import OK, Call, Request, ScriptRecord, Visit

Record = TypeVar("Record", Visit, Call, ScriptRecord, Request)

# The resource types by which a script can send data. Markup can't make requests of the first group.
_SCRIPT_ONLY_TYPES = ("fetch", "xhr", "ping")
_SENDING_TYPES = (*_SCRIPT_ONLY_TYPES, "image", "script", "document", "stylesheet", "eventsource")


def loaded_sites(part: Part) -> list[str]:
    """The sites of which at least one page loaded, in the part's order."""
    visits = part.read("visits", ["site", "status"])
    loaded_visits = visits.filter(pc.field("status") == OK)
    sites: list[str] = loaded_visits["site"].unique().to_pylist()
    return sites


def traced_sites(part: Part) -> set[str]:
    traces = part.read("traces", ["site"])
    return set(traces["site"].to_pylist())


def trace_jobs(part: Part, archives: ArchiveFolder, max_replays: int) -> Iterator[TraceJob]:
    """A job for each site of a part that loaded and is not traced yet. Each is made only when it is asked for."""
    traced = traced_sites(part)
    hosts = [host for host in loaded_sites(part) if host not in traced]
    if not hosts:
        return
    visits_table = part.read("visits")
    calls_table = part.read("calls")
    scripts_table = part.read("scripts")
    requests_table = part.read("requests")
    for host in hosts:
        visits = _records_of_site(visits_table, host, Visit)
        calls = _records_of_site(calls_table, host, Call)
        scripts = _records_of_site(scripts_table, host, ScriptRecord)
        requests = _records_of_site(requests_table, host, Request)

        loaded_pages = {(visit.visit, visit.page) for visit in visits if visit.status == OK}
        calls = [call for call in calls if (call.visit, call.page) in loaded_pages]
        requests = [request for request in requests if (request.visit, request.page) in loaded_pages]
        script_ids = _script_ids(scripts)
        yield TraceJob(
            site=Site(host, _urls_to_replay(visits)),
            exchanges=archives.exchanges(host),
            surfaces=_surfaces_read(calls),
            requests=[request for request in requests if _is_sent_by_script(request, script_ids)],
            style_surfaces=_surfaces_read([call for call in calls if call.api == MEDIA_FEATURES]),
            seconds=max(visit.seconds for visit in visits if visit.status == OK),
            script_ids=script_ids,
            max_replays=max_replays,
        )


def _records_of_site(table: pa.Table, host: str, record_class: type[Record]) -> list[Record]:
    rows = table.filter(pc.field("site") == host).to_pylist()
    return [record_class(**row) for row in rows]


def _urls_to_replay(visits: list[Visit]) -> tuple[str, ...]:
    """The pages that loaded in the site's first visit. If none did, the last page that was tried."""
    urls = tuple(visit.url for visit in visits if visit.visit == 1 and visit.status == OK)
    return urls or (visits[-1].url,)


def _surfaces_read(calls: list[Call]) -> list[str]:
    """Each surface that the calls read, once, in the order of first use."""
    surfaces = []
    for call in calls:
        for surface in surfaces_of(call.api, call.args):
            surfaces += implied_surfaces(surface)
    return list(dict.fromkeys(surfaces))


def _script_ids(scripts: list[ScriptRecord]) -> ScriptIds:
    """Indexes a site's code by URL and hash, and its external scripts by URL alone too. The first script wins."""
    by_url_and_hash: ScriptIds = {}
    by_url: ScriptIds = {}
    for script in scripts:
        if script.kind in ("stylesheet", "document"):
            continue
        url = without_query(script.url)
        by_url_and_hash.setdefault((url, script.sha256), script.script_id)
        if script.kind == "external":
            by_url.setdefault((url, ANY_HASH), script.script_id)
    return by_url_and_hash | by_url


def _is_sent_by_script(request: Request, script_ids: ScriptIds) -> bool:
    """Whether a script made a request that can take data to a server."""
    is_preflight = request.method == "OPTIONS"
    if request.resource_type not in _SENDING_TYPES or not is_fetched(request.url) or is_preflight:
        return False
    from_external_script = (without_query(request.initiator_url), ANY_HASH) in script_ids
    # Inline code has its page's URL as the initiator, and so has markup. Only the type can tell the two apart.
    return from_external_script or request.resource_type in _SCRIPT_ONLY_TYPES
