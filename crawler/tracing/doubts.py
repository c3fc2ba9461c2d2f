"""The cases in which replays can't rule out that a request carries a trait.

To *doubt* a trait is to give it the verdict `unknown`, which counts as sent. The reasons below are stored in the
`reason` column of the flows.
"""

import re
from collections.abc import Iterable
from urllib.parse import urlsplit

from fpgauge.common.hosts import host_of
from fpgauge.crawler.traffic import OutgoingRequest
from fpgauge.instrumentation import MEDIA_FEATURES
from fpgauge.runs.records import UNKNOWN

from .devices import is_emulated
from .fields import COOKIE, Channel, without_query
from .job import TraceJob
from .replaying import ReplayResult
from .traits import Traits
from .verdicts import Verdicts

NOISY = "the request differs between two equal plays"
MIXED = "the request depends on several surfaces, and the plays could not tell which"
NOT_REPLAYED = "the crawl made this request, and the plays did not"
UNCHANGED = "no other value could be played"

# Reads and requests reach the crawler by different routes, so their order is sure only beyond this margin.
_ORDER_MARGIN_SECONDS = 0.25
_ID_IN_PATH = re.compile(
    r"""
      [\w%=~-]* \d [\w%=~-]*    # A word with a digit,
    | [\w-]{16,}                # a long word,
    | [^/.]* [A-Z] [^/.]*       # or a segment with a capital letter.
    """,
    re.VERBOSE,
)


def doubt_requests(
    verdicts: Verdicts,
    replay: ReplayResult,
    requests: list[OutgoingRequest],
    channel: Channel,
    traits: Traits,
    reason: str,
) -> None:
    """Doubts those of some traits that each request could hold: the ones read before it left, in `replay`."""
    for request in requests:
        deadline = request.time + _ORDER_MARGIN_SECONDS
        # A trait that the replay never read has no time, and can't be ruled out this way.
        possible = [trait for trait in traits if replay.first_read_times.get(trait, 0) < deadline]
        # Layout depends only on what style sheets test, unless the request was seen to change with other traits.
        if channel.is_from_layout and reason != MIXED:
            possible = [trait for trait in possible if replay.is_read_by_style_sheet(trait)]
        verdicts.add(channel, request, possible, UNKNOWN, reason)


def doubt_unchanged_traits(
    verdicts: Verdicts, traits: Traits, baseline: ReplayResult, all_changed: ReplayResult
) -> None:
    """Doubts, in the baseline's requests, the traits that the page never saw with another value.

    Args:
        verdicts: Gets the doubts.
        traits: The traits that the site read during the crawl.
        baseline: A replay that changed no trait.
        all_changed: The replay that was meant to change them all.
    """
    # Only `matchMedia` can be misled about these media features. Style sheets still see the true value.
    fixed_for_layout = frozenset(
        trait for trait in traits if trait.startswith(MEDIA_FEATURES) and not is_emulated(trait)
    )
    unchanged = frozenset(trait for trait in traits if not _was_tested(trait, baseline, all_changed))
    left_to_layout = {trait for trait in fixed_for_layout if baseline.is_read_by_style_sheet(trait)}
    unchanged_for_scripts = unchanged - left_to_layout

    for request in baseline.requests:
        channel = Channel.of(request)
        if channel.is_from_layout:
            doubt_requests(verdicts, baseline, [request], channel, fixed_for_layout, UNCHANGED)
        elif request.senders or request.resource_type == COOKIE:
            doubt_requests(verdicts, baseline, [request], channel, unchanged_for_scripts, UNCHANGED)


def _was_tested(trait: str, baseline: ReplayResult, all_changed: ReplayResult) -> bool:
    """Whether the page read a trait in the baseline, and really got another value in the other replay."""
    was_read = trait in baseline.first_read_times
    was_changed = is_emulated(trait) or trait in all_changed.substituted_traits
    return was_read and was_changed


def doubt_missing_requests(
    verdicts: Verdicts, traits: Traits, job: TraceJob, replayed: Iterable[OutgoingRequest]
) -> None:
    """Doubts every trait in each request that scripts made during the crawl, but that has no like among `replayed`."""
    replayed_patterns = {_url_pattern(request.url) for request in replayed}
    for crawled in job.requests:
        if _url_pattern(crawled.url) in replayed_patterns:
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


def _url_pattern(url: str) -> tuple[str, str]:
    """A URL's host, and its path with `*` for each id or time, which differ between visits: `/hit/*.gif`."""
    return host_of(url), _ID_IN_PATH.sub("*", urlsplit(url).path)
