"""The cases in which replays can't rule out that a request carries a trait.

To *doubt* a trait is to give it the verdict `unknown`, which counts as sent. The reasons below are stored in the
`reason` column of the flows.
"""

from collections.abc import Container, Iterable

from fpgauge.crawler.traffic import OutgoingRequest
from fpgauge.runs.records import UNKNOWN

from .fields import Channel, endpoint_of, without_query
from .job import TraceJob
from .traits import Traits
from .verdicts import Verdicts

NOISY = "the request differs between two equal replays"
MIXED = "the replays could not tell which surfaces the request depends on"
NOT_REPLAYED = "the crawl made this request, and the replays did not"
UNCHANGED = "the replays could not give this surface another value"


def doubt_missing_requests(
    verdicts: Verdicts, traits: Traits, job: TraceJob, replayed: Iterable[OutgoingRequest], static_urls: Container[str]
) -> None:
    """Doubts some traits in each request that scripts made during the crawl, but that has no like among `replayed`."""
    replayed_endpoints = {endpoint_of(request.url) for request in replayed}
    for crawled in job.requests:
        is_static = crawled.method == "GET" and crawled.url in static_urls
        if is_static or endpoint_of(crawled.url) in replayed_endpoints:
            continue
        request = OutgoingRequest(
            url=crawled.url,
            resource_type=crawled.resource_type,
            headers={},
            body=b"",
            frame_url=crawled.frame_url,
            top_url=job.site.addresses[0],
            time=0,
        )
        channel = Channel.of(request)._replace(script_url=without_query(crawled.initiator_url))
        verdicts.add(channel, request, traits, UNKNOWN, NOT_REPLAYED)
