"""Tells what a service worker's request is for.

A service worker that answers a page's request with `fetch(event.request)` makes a request of its own, whose type is
"fetch" whatever the page asked for. The page's request is never paused, so a policy judges the worker's instead.
"""

import asyncio
import time
from urllib.parse import urlsplit

from fpgauge.crawler.browser import Connection
from fpgauge.crawler.recording import Load, Recorder

from .paused import PausedRequest

_FETCH_TYPES = ("fetch", "xhr")
_SCRIPT_SUFFIXES = (".js", ".mjs")
# A page that is busy, or waits for this very request, does not answer.
_MAX_WAIT_SECONDS = 3.0
_POLL_SECONDS = 0.02


class ServiceWorkerRelay:
    """Matches the requests of one session's service workers with those that they answer."""

    def __init__(self, connection: Connection, recorder: Recorder) -> None:
        self._connection = connection
        self._recorder = recorder
        self._original_of_request: dict[str, Load] = {}
        """By the id of the worker's request, which stays the same through redirects and for its response."""

    @staticmethod
    def may_be_relayed(request: PausedRequest) -> bool:
        """Tell whether a request is a service worker's `fetch`."""
        return request.target.realm_kind == "service_worker" and request.resource_type in _FETCH_TYPES

    async def identify(self, request: PausedRequest) -> None:
        """Give a request that `may_be_relayed` the type and the frame of the one that it answers, if there is one."""
        original = self._original_of_request.get(request.network_id)
        if original is None and request.response_status is None:
            original = await self._find_original(request.url)
        if original:
            if request.network_id:
                self._original_of_request[request.network_id] = original
            request.original = original
            request.resource_type = original.hops[-1].resource_type
            request.frame_id = original.frame_id
        elif urlsplit(request.url).path.endswith(_SCRIPT_SUFFIXES):
            # It is filling its cache. When a page later gets the script from there, no request can be refused.
            request.resource_type = "script"

    async def _find_original(self, url: str) -> Load | None:
        """Find the request for a URL that a page or its worker waits for. Its report may come after the worker's."""
        loads = self._recorder.loads
        if original := loads.unanswered(url):
            return original
        # A target answers only after it has sent its earlier events.
        answers = [
            self._connection.send("Runtime.evaluate", {"expression": ""}, target.session)
            for target in self._recorder.targets.values()
            if target.realm_kind not in ("service_worker", "worklet")
        ]
        all_answered = asyncio.gather(*answers, return_exceptions=True)
        give_up_time = time.monotonic() + _MAX_WAIT_SECONDS
        while not all_answered.done() and not loads.unanswered(url) and time.monotonic() < give_up_time:
            await asyncio.wait([all_answered], timeout=_POLL_SECONDS)
        return loads.unanswered(url)
