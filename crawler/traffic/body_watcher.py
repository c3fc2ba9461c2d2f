"""Copies the bodies of responses for a recording, without holding them back from the page.

The Fetch domain gives a body only when all of it has come, and the page gets none of it meanwhile. But a page uses a
document or a stream as it arrives, and it may never end. So such a response goes on at once, and the Network domain
gives the body afterwards: a finished one from the browser's store, and an open one in pieces from the page's process.
"""

import asyncio
import base64
from collections.abc import Coroutine
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from fpgauge.crawler.browser import Connection, Json, ProtocolError
from fpgauge.crawler.recording import Target

from .exchange import Exchange
from .exchange_log import MAX_RECORDED_BODY_BYTES, ExchangeLog
from .paused import PausedRequest, body_in_reply

KEEP_BODIES: Json = {
    "maxTotalBufferSize": 2 * MAX_RECORDED_BODY_BYTES,
    "maxResourceBufferSize": MAX_RECORDED_BODY_BYTES,
    "maxPostDataSize": 1,
    # The network process then keeps each body as bytes. A page's own copy is decoded text, and ends with the page.
    "enableDurableMessages": True,
}
"""The parameters of `Network.enable` that each target of a recorded session needs."""

# A page that hangs answers no command.
_MAX_FINISH_SECONDS = 3.0


@dataclass
class _WatchedResponse:
    """A response whose body is not recorded yet."""

    request: PausedRequest
    without_body: Exchange
    start: asyncio.Future[Json] | None = None
    """The reply to the command that has it streamed, which holds what had come by then."""
    later_pieces: bytearray = field(default_factory=bytearray)
    has_ended: bool = False

    @property
    def streamed_body(self) -> bytes:
        """As much of the body as the page's process has reported."""
        if self.start is None or not self.start.done() or self.start.exception():
            return b""
        return base64.b64decode(self.start.result()["bufferedData"]) + self.later_pieces


class BodyWatcher:
    """Adds responses to a session's log when their bodies have ended, or when the session does."""

    def __init__(self, connection: Connection, log: ExchangeLog) -> None:
        self._connection = connection
        self._log = log
        self._watched: dict[str, _WatchedResponse] = {}
        """By the request's id in the Network domain."""
        self._readings: set[asyncio.Task[None]] = set()

    def watch(self, request: PausedRequest, without_body: Exchange) -> None:
        """Start on a response that is about to go on to the page."""
        if request.network_id in self._watched:
            # The browser has started the request again, as it does to authenticate.
            self._store(self._watched[request.network_id], body=None)
        self._watched[request.network_id] = _WatchedResponse(request, without_body)

    def on_event(self, target: Target, method: str, event: Json) -> None:
        """Follow an event of the Network domain."""
        response = self._watched.get(event.get("requestId", ""))
        if response is None or response.has_ended:
            return
        if method == "Network.dataReceived":
            self._on_data(response, target, event)
        elif method in ("Network.loadingFinished", "Network.loadingFailed"):
            response.has_ended = True
            self._start_reading(self._read(response, [response.request.target.session, target.session]))

    async def finish(self, page_sessions: list[str]) -> None:
        """Store all that is still watched. The end of a request is not reported if its page has gone by then."""
        for response in self._watched.values():
            if not response.has_ended:
                response.has_ended = True
                self._start_reading(self._read(response, [response.request.target.session, *page_sessions]))
        if self._readings:
            await asyncio.wait(self._readings, timeout=_MAX_FINISH_SECONDS)
        for reading in self._readings:
            reading.cancel()
        for response in list(self._watched.values()):
            self._store(response, body=None)

    def _on_data(self, response: _WatchedResponse, target: Target, event: Json) -> None:
        if response.start is None:
            params = {"requestId": response.request.network_id}
            response.start = self._connection.send("Network.streamResourceContent", params, target.session)
        elif len(response.later_pieces) <= MAX_RECORDED_BODY_BYTES:
            response.later_pieces += base64.b64decode(event.get("data", ""))

    def _start_reading(self, reading: Coroutine[Any, Any, None]) -> None:
        # The event loop keeps only a weak reference to a task.
        task = asyncio.create_task(reading)
        self._readings.add(task)
        task.add_done_callback(self._readings.discard)

    async def _read(self, response: _WatchedResponse, sessions: list[str]) -> None:
        """Store a response with its whole body if one of the sessions has that, and else with what was streamed."""
        params = {"requestId": response.request.network_id}
        for session in dict.fromkeys(sessions):
            with suppress(ProtocolError):
                reply = await self._connection.send("Network.getResponseBody", params, session)
                self._store(response, body_in_reply(reply))
                return
        if response.start:
            await asyncio.wait([response.start])
        self._store(response, body=None)

    def _store(self, response: _WatchedResponse, body: bytes | None) -> None:
        """Log a response once. `body` is None if the whole of it can't be had."""
        if self._watched.get(response.request.network_id) is not response:
            return
        del self._watched[response.request.network_id]
        if body is None:
            exchange = replace(response.without_body, body=response.streamed_body, is_complete=False)
        else:
            exchange = replace(response.without_body, body=body)
        self._log.add_response(response.request, exchange)
