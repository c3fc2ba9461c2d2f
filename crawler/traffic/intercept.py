"""Settles paused requests: blocks, replays and records them.

The Fetch domain pauses every hop of a redirect, which Playwright's routes skip.
"""

import asyncio
import base64
import time
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Protocol

from fpgauge.common.hosts import host_of, with_host
from fpgauge.crawler.browser import Connection, Json
from fpgauge.crawler.recording import Recorder, Stack, Target, without_inline_scripts

from .cnames import Cnames
from .har import Exchange, plain_headers
from .replay import Archive

LARGEST_RECORDED_BODY = 32 << 20
LARGEST_RECORDING = 256 << 20
# These may never end, and a response is held back until its whole body has been read.
_STREAMS = ("eventsource", "media")


class Blocker(Protocol):
    """What the crawler needs to know of a policy."""

    uncloaks: bool

    def refuses_alias(self, url: str, frame_url: str, top_url: str) -> bool:
        """Whether to refuse a script, given its URL under a CNAME of its host."""

    def refuses(self, site: str, url: str, resource_type: str, frame_url: str, top_url: str) -> bool:
        """Whether to refuse a request. The top page itself is never offered."""

    def silences(self, site: str, url: str) -> Collection[str] | None:
        """The hashes of the inline scripts to take out of a document; None for all of them."""


@dataclass
class Outgoing:
    """All that a request would take out of the browser. `senders` are the scripts behind it, innermost first."""

    url: str
    resource_type: str
    headers: dict[str, str]
    body: bytes
    frame_url: str
    top_url: str
    time: float
    senders: Stack = ()
    network_id: str = ""


class Interceptor:
    """Stands between one session and the network."""

    def __init__(
        self,
        connection: Connection,
        recorder: Recorder,
        blocker: Blocker | None,
        replay: Archive | None,
        record: bool,
        cnames: Cnames,
    ) -> None:
        self._connection, self._recorder = connection, recorder
        self._blocker, self._replay, self._record = blocker, replay, record
        self._cnames, self._recorded_bytes = cnames, 0
        self.recorded: list[Exchange] = []
        self.outgoing: list[Outgoing] | None = None
        """Set it to a list to have each request kept there."""

    def settle(self, target: Target, event: Json) -> None:
        asking = "responseStatusCode" not in event and "responseErrorReason" not in event
        if asking and self._blocker and self._blocker.uncloaks and self._kind(event) == "script":
            looked_up = self._cnames.of(host_of(event["request"]["url"]))
            looked_up.add_done_callback(
                lambda names: self._settle(target, event, [] if names.cancelled() else names.result())
            )
        else:
            self._settle(target, event, [])

    def _settle(self, target: Target, event: Json, cnames: list[str]) -> None:
        if "responseStatusCode" in event:
            self._answered(target, event)
        elif "responseErrorReason" in event:
            self._reply(target, event, "continueRequest", {})
        elif self.outgoing is not None and not self._kept(target, event, self.outgoing):
            self._reply(target, event, "fulfillRequest", _permission(event["request"]).answer())
        elif self._refuses(target, event, cnames):
            self._reply(target, event, "failRequest", {"errorReason": "BlockedByClient"})
        elif self._replay is None:
            wanted = self._record or self._silenced(event) != ()
            self._reply(target, event, "continueRequest", {"interceptResponse": wanted})
        elif (exchange := self._replay.find(event["request"]["method"], event["request"]["url"])) and self._usable(
            exchange, event
        ):
            self._keep(exchange)
            self._reply(target, event, "fulfillRequest", self._edited(exchange, event).answer())
        else:
            self._reply(target, event, "failRequest", {"errorReason": "InternetDisconnected"})

    def _kept(self, target: Target, event: Json, kept: list[Outgoing]) -> bool:
        """Keeps any request but a preflight, which must pass, or the request after it would not be seen."""
        request, frames = event["request"], self._recorder.frames
        headers = {name.lower(): value for name, value in request["headers"].items()}
        if request["method"] == "OPTIONS" and "access-control-request-method" in headers:
            return False
        body = b"".join(base64.b64decode(entry.get("bytes", "")) for entry in request.get("postDataEntries", ()))
        kind, document = event["resourceType"].lower(), target.document or frames.document(event["frameId"])
        if kind == "document":
            kind, document = (
                "navigation" if event["frameId"] == frames.main_id else kind,
                frames.parent_document(event["frameId"]),
            )
        kept.append(
            Outgoing(
                request["url"],
                kind,
                headers,
                body,
                document.origin_url,
                document.top_url,
                time.monotonic(),
                (),
                event.get("networkId", ""),
            )
        )
        return True

    def _usable(self, exchange: Exchange, event: Json) -> bool:
        """Part of a script can't run, so it counts as missing. Part of a page can."""
        if not exchange.whole and exchange.body and event["resourceType"] == "Document":
            self._recorder.cap("cut_short")
            return True
        return exchange.whole or event["resourceType"] not in ("Script", "Other", "Document")

    def _reply(self, target: Target, event: Json, method: str, params: Json) -> None:
        self._connection.send(f"Fetch.{method}", {"requestId": event["requestId"], **params}, target.session)

    def _refuses(self, target: Target, event: Json, cnames: list[str]) -> bool:
        frames, kind = self._recorder.frames, self._kind(event)
        if self._blocker is None or (kind == "document" and event["frameId"] == frames.main_id):
            return False
        document = target.document or frames.document(event["frameId"])
        if kind == "document":
            document = frames.parent_document(event["frameId"])
        url, context = event["request"]["url"], (document.origin_url, document.top_url)
        return self._blocker.refuses(self._recorder.visit.site, url, kind, *context) or any(
            self._blocker.refuses_alias(with_host(url, name), *context) for name in cnames
        )

    def _kind(self, event: Json) -> str:
        """A worker's own script, and the imports of a module worker, come without a type. An icon asks for an image."""
        headers = {name.lower(): value for name, value in event["request"]["headers"].items()}
        kind: str = event["resourceType"].lower()
        untyped = (kind, event["request"]["method"], headers.get("accept", "*/*")) == ("other", "GET", "*/*")
        return "script" if untyped else kind

    def _silenced(self, event: Json) -> Collection[str] | None:
        if self._blocker is None or event["resourceType"] != "Document":
            return ()
        hashes = self._blocker.silences(self._recorder.visit.site, event["request"]["url"])
        return hashes if hashes is None else hashes or ()

    def _edited(self, exchange: Exchange, event: Json) -> Exchange:
        hashes = self._silenced(event)
        if hashes == ():
            return exchange
        body = without_inline_scripts(exchange.body, hashes)
        return exchange if body == exchange.body else replace(exchange, body=body)

    def _keep(self, exchange: Exchange) -> None:
        if self._record and self._recorded_bytes + len(exchange.body) <= LARGEST_RECORDING:
            self._recorded_bytes += len(exchange.body)
            self.recorded.append(exchange)
        elif self._record:
            self._recorder.cap("recording")

    def _answered(self, target: Target, event: Json) -> None:
        request, status = event["request"], event["responseStatusCode"]
        given = {header["name"].lower(): header["value"] for header in event.get("responseHeaders", ())}
        exchange = Exchange(request["method"], request["url"], status, plain_headers(event.get("responseHeaders")), b"")
        length = given.get("content-length", "")
        too_large = length.isdecimal() and int(length[:20]) > LARGEST_RECORDED_BODY
        endless = event["resourceType"].lower() in _STREAMS or "event-stream" in given.get("content-type", "")

        def finish(answer: asyncio.Future[Json]) -> None:
            edited = whole = exchange
            if not answer.exception():
                body = answer.result()["body"]
                whole = replace(
                    exchange, body=base64.b64decode(body) if answer.result()["base64Encoded"] else body.encode()
                )
                self._keep(whole)
                edited = self._edited(whole, event)
            if edited is whole:
                self._reply(target, event, "continueRequest", {})
            else:
                self._reply(target, event, "fulfillRequest", edited.answer())

        if 300 <= status < 400 and "location" in given:
            self._keep(exchange)
        elif too_large:
            self._recorder.cap("recording")
        elif not endless:
            params = {"requestId": event["requestId"]}
            self._connection.send("Fetch.getResponseBody", params, target.session).add_done_callback(finish)
            return
        self._reply(target, event, "continueRequest", {})


def _permission(request: Json) -> Exchange:
    asked = {name.lower(): value for name, value in request["headers"].items()}
    allowed = {
        "origin": "origin",
        "methods": "access-control-request-method",
        "headers": "access-control-request-headers",
    }
    headers = [(f"access-control-allow-{name}", asked.get(key, "")) for name, key in allowed.items()]
    return Exchange("OPTIONS", request["url"], 204, (*headers, ("access-control-allow-credentials", "true")), b"")
