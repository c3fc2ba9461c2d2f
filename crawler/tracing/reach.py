"""Which traits could have reached the sender of a request.

A request can hold a trait only if a script had read it by then, and could pass it on. Frames of one site share their
storage and may see each other's variables. Any frame can be handed a value in its address or its name. But a frame of
another site can reach the top page only by a message.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from fpgauge.common.hosts import host_of, registrable_domain
from fpgauge.crawler.recording import CallLog
from fpgauge.crawler.traffic import OutgoingRequest
from fpgauge.instrumentation import MEDIA_FEATURES, implied_surfaces, surfaces_of
from fpgauge.runs.records import Call

from .fields import COOKIE, without_query
from .traits import Traits, traits_of

# Reads and requests reach the crawler by different routes, so their order is sure only beyond this margin.
ORDER_MARGIN_SECONDS = 0.25


@dataclass
class Reach:
    """The reads of one replay. Times are on the same clock as those of its requests."""

    first_read_times: dict[str, float] = field(default_factory=dict)
    """When any script first read each trait. A style sheet's media query tells no script its answer."""
    first_times_in_top_site: dict[str, float] = field(default_factory=dict)
    """The same, for the scripts that could pass a value to the top page."""
    traits_by_script: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """The traits that each script read, by the script's URL without its query."""

    @classmethod
    def of(cls, calls: CallLog, has_messages: bool) -> "Reach":
        """`has_messages` tells whether a frame of the top page's site has read a message from another origin."""
        reach = cls()
        for call in calls.rows:
            if call.api == MEDIA_FEATURES:
                continue
            read_time = calls.times[call.order]
            for trait in _traits_read(call):
                reach.first_read_times.setdefault(trait, read_time)
                if has_messages or not call.third_party:
                    reach.first_times_in_top_site.setdefault(trait, read_time)
                for script_url in call.stack_urls:
                    reach.traits_by_script[without_query(script_url)].add(trait)
        return reach

    def traits_before(self, time: float = math.inf) -> Traits:
        """The traits that any script had read by some time."""
        return _read_before(self.first_read_times, time)

    def traits_of_request(self, request: OutgoingRequest) -> Traits:
        """The traits that a request could hold."""
        frame_site = registrable_domain(host_of(request.frame_url))
        top_site = registrable_domain(host_of(request.top_url))
        # Any frame may have set a cookie, or have sent a window somewhere.
        is_from_top_site = frame_site == top_site and request.resource_type not in (COOKIE, "navigation", "document")
        first_times = self.first_times_in_top_site if is_from_top_site else self.first_read_times
        return _read_before(first_times, request.time)


def _read_before(first_times: dict[str, float], time: float) -> Traits:
    deadline = time + ORDER_MARGIN_SECONDS
    return frozenset(trait for trait, read_time in first_times.items() if read_time < deadline)


def _traits_read(call: Call) -> list[str]:
    traits: list[str] = []
    for surface in surfaces_of(call.api, call.args):
        for implied in implied_surfaces(surface):
            traits += traits_of(implied)
    return traits
