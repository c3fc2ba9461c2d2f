"""A request that the browser has paused, and the commands that settle it, in DevTools' Fetch domain.

The browser pauses a request before it is sent. If asked to, it pauses it again once the response's headers have come.
Each pause is settled once: the request goes on, fails, or is given a response.
"""

import asyncio
import base64
from collections.abc import Callable
from functools import cached_property

from fpgauge.crawler.browser import Connection, Json
from fpgauge.crawler.recording import Load, Target

from .exchange import Exchange, base64_body, headers_to_json


def body_in_reply(reply: Json) -> bytes:
    """Read the reply to `getResponseBody`, of the Fetch or the Network domain."""
    text: str = reply["body"]
    return base64.b64decode(text) if reply["base64Encoded"] else text.encode(errors="replace")


class PausedRequest:
    """One `Fetch.requestPaused` event, from the DevTools session of `target`."""

    def __init__(self, connection: Connection, target: Target, event: Json) -> None:
        self._connection = connection
        self._event = event
        self.target = target
        self.id: str = event["requestId"]
        """The same for the pause of a request and for that of its response."""
        self.url: str = event["request"]["url"]
        self.method: str = event["request"]["method"]
        self.frame_id: str = event["frameId"]
        self.resource_type: str = event["resourceType"].lower()
        """As the browser names it, such as "document", "script" or "other"."""
        self.network_id: str = event.get("networkId", "")
        """The id of the same request in the Network domain's events."""
        self.response_status: int | None = event.get("responseStatusCode")
        """Set if this pause is for a response that has come."""
        self.has_failed = "responseErrorReason" in event
        """Whether this pause is for a response that could not be had."""
        self.original: Load | None = None
        """The request that a service worker is answering with this one, if that is known."""

    @cached_property
    def headers(self) -> dict[str, str]:
        """The request's headers, by their names in lower case."""
        return {name.lower(): value for name, value in self._event["request"]["headers"].items()}

    @property
    def body(self) -> bytes:
        """The request's body."""
        pieces = self._event["request"].get("postDataEntries", ())
        return b"".join(base64.b64decode(piece.get("bytes", "")) for piece in pieces)

    @property
    def response_headers(self) -> list[Json]:
        """The response's headers, each as `{"name": ..., "value": ...}`."""
        return list(self._event.get("responseHeaders", ()))

    @property
    def is_preflight(self) -> bool:
        """Whether this is the browser asking a server for leave to send a cross-origin request (CORS)."""
        return self.method == "OPTIONS" and "access-control-request-method" in self.headers

    @property
    def type_for_blocking(self) -> str:
        """The resource type that a policy is shown.

        A worker's own script and the imports of a module worker come with the type "other", and count as "script"
        here. An icon has that type too, and is told apart by its Accept header, which asks for an image.
        """
        if self.resource_type == "other" and self.method == "GET" and self.headers.get("accept", "*/*") == "*/*":
            return "script"
        return self.resource_type

    def send_to_network(self, *, pause_at_response: bool) -> None:
        """Let the request be sent."""
        self._command("Fetch.continueRequest", {"interceptResponse": pause_at_response})

    def pass_response(self) -> None:
        """Let the response, or the failure to get one, reach the page as it is."""
        self._command("Fetch.continueRequest", {})

    def fail(self, reason: str) -> None:
        """Fail the request with one of DevTools' `Network.ErrorReason`s, such as "BlockedByClient"."""
        self._command("Fetch.failRequest", {"errorReason": reason})

    def respond_with(self, exchange: Exchange) -> None:
        """Give the page an exchange's response, in place of the network's."""
        response = {
            "responseCode": exchange.status,
            "responsePhrase": "Replayed",
            "responseHeaders": headers_to_json(exchange.headers),
            "body": base64_body(exchange),
        }
        self._command("Fetch.fulfillRequest", response)

    def read_response_body(self, on_body: Callable[[bytes | None], None]) -> None:
        """Ask for the response's whole body, and later call `on_body` with it, or with None if it can't be read."""

        def on_reply(reply: asyncio.Future[Json]) -> None:
            if reply.exception():
                on_body(None)
                return
            on_body(body_in_reply(reply.result()))

        self._command("Fetch.getResponseBody", {}).add_done_callback(on_reply)

    def _command(self, method: str, params: Json) -> asyncio.Future[Json]:
        """Send a command about this request, without waiting for the reply."""
        return self._connection.send(method, {"requestId": self.id, **params}, self.target.session)
