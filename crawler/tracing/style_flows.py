"""The flows of style sheets: a rule that loads a URL under a media query tells that URL's host the query's answer."""

from collections.abc import Iterator, Sequence

from fpgauge.common.hosts import host_of, registrable_domain
from fpgauge.crawler.traffic import OutgoingRequest
from fpgauge.instrumentation import split_surface
from fpgauge.runs.records import DIFFERENTIAL, UNKNOWN, Flow

from .comparing import ComparedField
from .doubts import MIXED, UNCHANGED
from .evidence import Replay
from .fields import COOKIE, without_query
from .job import TraceJob
from .static_content import StaticContent
from .sweep import SweptRequest, can_be_swept
from .traits import ask_the_same

_TYPES_THAT_STYLES_LOAD = ("image", "font", "stylesheet")
_SWEPT_REPLAY_COUNT = 2


def is_left_to_sweeps(field: ComparedField, replays: Sequence[Replay], static_content: StaticContent) -> bool:
    """Whether no script had a part in a field's request: markup names it, or a sweep has shown what loads it."""
    request = field.request
    if request.senders or request.body or field.key.channel.resource_type == COOKIE:
        return False
    if request.url in static_content.markup_urls and request.resource_type != "navigation":
        return True
    return any(swept.url == request.url for replay in replays for swept in replay.result.swept_requests or ())


def style_flows(job: TraceJob, replays: Sequence[Replay], static_content: StaticContent) -> list[Flow]:
    """One flow for each media query that each recipient learns from a style sheet's request, or may."""
    sweeps = [replay.result.swept_requests for replay in replays if replay.result.swept_requests is not None]
    flows: list[Flow] = []
    for swept_requests in sweeps:
        for swept in swept_requests:
            if swept.resource_type in _TYPES_THAT_STYLES_LOAD and swept.url not in static_content.markup_urls:
                reason = "" if ask_the_same(swept.surfaces) else MIXED
                flows += _flows_of(job.site.host, swept, reason)

    has_all_sweeps = len(sweeps) == _SWEPT_REPLAY_COUNT
    for surface in job.style_surfaces:
        if not (has_all_sweeps and can_be_swept(surface)):
            for request in _possible_requests(job, surface, replays, static_content):
                flows += _flows_of(job.site.host, request, UNCHANGED)

    # The shown flows come first, and are kept.
    flows.sort(key=lambda flow: flow.evidence == UNKNOWN)
    flow_by_key: dict[tuple[str, str, str], Flow] = {}
    for flow in flows:
        flow_by_key.setdefault((flow.surface, flow.recipient, flow.resource_type), flow)
    return list(flow_by_key.values())


def _possible_requests(
    job: TraceJob, surface: str, replays: Sequence[Replay], static_content: StaticContent
) -> Iterator[SweptRequest]:
    """The requests that may depend on a media query which no sweep has turned."""
    top_url = job.site.addresses[0]
    feature = split_surface(surface)[1] or ""
    named_urls, may_load_others = static_content.loads_under(feature)
    for url in sorted(named_urls):
        yield SweptRequest((surface,), url, "image", top_url, top_url)
    if not may_load_others:
        return
    for replay in replays:
        for request in replay.result.requests:
            if _is_from_style(request, static_content):
                yield SweptRequest((surface,), request.url, request.resource_type, request.frame_url, request.top_url)


def _is_from_style(request: OutgoingRequest, static_content: StaticContent) -> bool:
    is_from_markup = request.url in static_content.markup_urls
    return request.resource_type in _TYPES_THAT_STYLES_LOAD and not request.senders and not is_from_markup


def _flows_of(site: str, request: SweptRequest, reason: str) -> Iterator[Flow]:
    """A flow for each of a request's surfaces. With a reason, it is `unknown`."""
    if not request.url.startswith("http"):
        return
    for surface in request.surfaces:
        yield Flow(
            site=site,
            surface=surface,
            recipient=registrable_domain(host_of(request.url)),
            url=without_query(request.url),
            script_url="",
            evidence=UNKNOWN if reason else DIFFERENTIAL,
            reason=reason,
            resource_type=request.resource_type,
            frame_url=without_query(request.frame_url),
            top_url=without_query(request.top_url),
        )
