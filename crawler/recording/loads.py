"""Finds the request that brought in a script, a style sheet or a document.

A *load* is one request together with its redirects. Each URL that it passes through is a *hop*, and a row of the
run's `requests` table.
"""

from dataclasses import dataclass, field

from fpgauge.runs.records import Request

from .events import HttpResponse, LoadingFailedEvent, RequestInitiator, ResponseEvent
from .frames import Stack
from .target import Target
from .urls import truncated_url, without_fragment

BLOCKED_BY_CLIENT = "net::ERR_BLOCKED_BY_CLIENT"
_REPLACED_BY_STAND_IN = "replaced by an extension's stand-in"
_ANY_FRAME = ""


@dataclass(eq=False)
class Load:
    """A request with its redirects."""

    target: Target
    """The target that reported the first hop."""
    frame_id: str
    initiators: Stack
    """The scripts behind the request, as far as they were known when it was sent."""
    cdp_initiator: RequestInitiator
    """The browser's account of the cause, to be resolved again later. Empty if `initiators` needs no second look."""
    hops: list[Request] = field(default_factory=list)
    response: HttpResponse | None = None
    """Kept for documents only."""
    error: str = ""
    has_stand_in: bool = False
    """Whether an extension answered its last hop with a *stand-in*: a file of its own in place of the server's."""
    is_refused: bool = False
    """Whether a service worker's request on its behalf was blocked. The browser reports that as any other failure."""

    @property
    def first_url(self) -> str:
        """The URL that was asked for."""
        return self.hops[0].url

    @property
    def final_url(self) -> str:
        """The URL at the end of the redirects so far."""
        return self.hops[-1].url

    @property
    def redirects(self) -> list[str]:
        """The URLs that answered with a redirect, in order."""
        return [hop.url for hop in self.hops[:-1]]

    @property
    def status(self) -> int:
        """The HTTP status of the last hop, or 0 while it has none."""
        return self.hops[-1].status


def _lookup_url(url: str) -> str:
    """A URL in the form that hops have it."""
    return truncated_url(without_fragment(url))


class Loads:
    """An index of loads.

    Attributes:
        by_id: The loads of the current page load, by CDP's request id.
        unfinished_ids: The ids of its requests for scripts and documents that have not ended.
        worker_fetches: What its workers requested with `fetch` or `XMLHttpRequest`, by URL.
    """

    def __init__(self) -> None:
        self.by_id: dict[str, Load] = {}
        self.unfinished_ids: set[str] = set()
        self.worker_fetches: dict[str, Load] = {}
        self._by_frame_and_url: dict[tuple[str, str], Load] = {}
        self._intercepted_urls: set[str] = set()

    def new_page(self) -> None:
        """Starts a page load. `find` goes on finding the loads of earlier ones."""
        self.by_id.clear()
        self.unfinished_ids.clear()
        self.worker_fetches.clear()
        self._intercepted_urls.clear()

    def note_intercepted(self, url: str) -> None:
        """Notes that a request has got as far as the crawler's interceptor."""
        self._intercepted_urls.add(_lookup_url(url))

    def was_intercepted(self, url: str) -> bool:
        """Whether a request for a URL has got that far in this page load."""
        return _lookup_url(url) in self._intercepted_urls

    def find(self, url: str, frame_id: str = _ANY_FRAME) -> Load | None:
        """Returns the latest load of a script or style sheet that passed through a URL.

        A load in the given frame is preferred to one in any other.
        """
        url = _lookup_url(url)
        return self._by_frame_and_url.get((frame_id, url)) or self._by_frame_and_url.get((_ANY_FRAME, url))

    def unanswered(self, url: str) -> Load | None:
        """Returns the latest load of a URL that still waits for its response, unless a service worker made it."""
        url = _lookup_url(url)
        for load in reversed(self.by_id.values()):
            is_waiting = not load.status and not load.error
            if is_waiting and load.final_url == url and load.target.realm_kind != "service_worker":
                return load
        return None

    def add_hop(self, request_id: str, hop: Request, redirect: HttpResponse | None) -> None:
        """Adds a hop to a load that is already in `by_id`. `redirect` is the answer to the hop before it."""
        load = self.by_id[request_id]
        if redirect and load.hops:
            load.hops[-1].status = redirect["status"]
        load.hops.append(hop)

        if hop.resource_type in ("script", "document"):
            self.unfinished_ids.add(request_id)
        if hop.resource_type in ("fetch", "xhr") and not load.target.is_window:
            self.worker_fetches[hop.url] = load
        # A worker's own script can have the type "other".
        if hop.resource_type in ("script", "stylesheet", "other"):
            url = _lookup_url(hop.url)
            self._by_frame_and_url[load.frame_id, url] = load
            self._by_frame_and_url[_ANY_FRAME, url] = load

    def note_response(self, event: ResponseEvent) -> None:
        """Stores the status of a load's last hop, and for a document the response too."""
        load = self.by_id.get(event["requestId"])
        if load is None or load.has_stand_in:
            return
        load.hops[-1].status = event["response"]["status"]
        if event["type"] == "Document":
            load.response = event["response"]

    def note_stand_in(self, request_id: str) -> None:
        """Marks the last hop of a load as blocked. What the browser reports of the stand-in is ignored."""
        load = self.by_id[request_id]
        load.has_stand_in = True
        load.hops[-1].blocked = True
        load.hops[-1].error = _REPLACED_BY_STAND_IN
        self.note_end(request_id)

    def note_end(self, request_id: str) -> None:
        """Stops waiting for a request."""
        self.unfinished_ids.discard(request_id)

    def note_failure(self, event: LoadingFailedEvent) -> Load | None:
        """Stores the error of a load, and returns the load if it is known and was not given a stand-in."""
        self.note_end(event["requestId"])
        load = self.by_id.get(event["requestId"])
        if load is None or load.has_stand_in:
            return None
        load.error = event["errorText"] or event.get("blockedReason", "failed")
        if self._was_refused_in_service_worker(load):
            load.error = BLOCKED_BY_CLIENT
        last_hop = load.hops[-1]
        last_hop.error = load.error
        last_hop.blocked = load.error.startswith(BLOCKED_BY_CLIENT)
        return load

    def _was_refused_in_service_worker(self, load: Load) -> bool:
        """Whether a load failed because a policy or an extension blocked the service worker's request for it."""
        if load.is_refused:
            return True
        relayed = self.worker_fetches.get(load.final_url)
        return relayed is not None and relayed.target.realm_kind == "service_worker" and relayed.hops[-1].blocked
