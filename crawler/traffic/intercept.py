"""Decides what becomes of each request of a page: it is blocked, served from an archive, or sent and maybe recorded.

This uses DevTools' Fetch domain, which pauses every hop of a redirect. Playwright's routes skip those.
"""

import asyncio
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from fpgauge.common.hosts import host_of, with_host
from fpgauge.crawler.browser import Connection, Json
from fpgauge.crawler.recording import Recorder, Stack, Target, is_extension_url, without_inline_scripts

from .body_watcher import BodyWatcher
from .cnames import CnameResolver
from .exchange import Exchange, headers_from_json
from .exchange_log import MAX_RECORDED_BODY_BYTES, ExchangeLog
from .integrity import IntegrityWatcher
from .matching import Archive
from .paused import PausedRequest
from .preflights import preflight_approval, replayed_preflight
from .relayed import ServiceWorkerRelay

# `int` refuses a text of thousands of digits.
_MAX_LENGTH_DIGITS = 20
_REDIRECT_STATUSES = range(300, 400)
# A page can't use part of one of these, so it loses nothing if the response is held back until all of it has come.
_USED_WHOLE_TYPES = ("script", "stylesheet", "font", "other")
# A worker's script has the type "other".
_CODE_TYPES = ("script", "other")


class Blocker(Protocol):
    """What the crawler needs to know of a policy, for live blocking.

    In these methods `site` is the site being visited, `frame_url` the URL of the document that makes the request, and
    `top_url` that of the top page.
    """

    uncloaks: bool
    """Whether a script's host is to be looked up, and the script offered to `refuses_uncloaked` under each CNAME."""

    def refuses_uncloaked(self, url: str, frame_url: str, top_url: str) -> bool:
        """Tell whether to refuse a script, given its URL with a CNAME in place of its host."""

    def refuses(self, site: str, url: str, resource_type: str, frame_url: str, top_url: str) -> bool:
        """Tell whether to refuse a request. The top page itself is never offered."""

    def inline_scripts_to_remove(self, site: str, url: str) -> Collection[str] | None:
        """Give the SHA-256 hashes of the inline scripts to take out of the document at a URL, or None for all."""


@dataclass
class OutgoingRequest:
    """All that one request would take out of the browser. Tracing searches these for the device's values."""

    url: str
    resource_type: str
    """The browser's type in lower case, such as "image". A request for the top page is a "navigation"."""
    headers: dict[str, str]
    """By their names in lower case."""
    body: bytes
    frame_url: str
    """The document that made the request."""
    top_url: str
    time: float
    """When it was made, by `time.monotonic`."""
    senders: Stack = ()
    """The scripts behind it, innermost first. The tab fills these in when the page load has ended."""
    network_id: str = ""
    """The id under which the recorder knows the request."""


class Interceptor:
    """Stands between one site's session and the network.

    Args:
        connection: The DevTools connection on which requests are paused.
        recorder: The session's recorder. It knows the frames, and is told what could not be recorded or replayed.
        blocker: The policy to apply, if any.
        replay: If given, every request is served from this archive or fails, and nothing is fetched.
        record: Whether to keep the responses for `finish_recording`.
        cnames: Looks up hosts, for a blocker that uncloaks.

    Attributes:
        outgoing: None at first. Set it to a list to have each request appended there.
    """

    def __init__(
        self,
        connection: Connection,
        recorder: Recorder,
        blocker: Blocker | None,
        replay: Archive | None,
        record: bool,
        cnames: CnameResolver,
    ) -> None:
        self._connection = connection
        self._recorder = recorder
        self._blocker = blocker
        self._archive = replay
        self._is_recording = record
        self._cnames = cnames
        self._service_workers = ServiceWorkerRelay(connection, recorder)
        self._identifications: set[asyncio.Task[None]] = set()
        self._log = ExchangeLog(on_too_large=lambda: recorder.cap("recording"))
        self._bodies = BodyWatcher(connection, self._log)
        self._integrity = IntegrityWatcher(connection, on_refused=self._count_missing_script)
        self.outgoing: list[OutgoingRequest] | None = None

    async def finish_recording(self) -> list[Exchange]:
        """Give the exchanges as they were before any inline script was taken out. The tab must still be open."""
        page_sessions = [target.session for target in self._recorder.targets.values() if target.type == "page"]
        await self._bodies.finish(page_sessions)
        return self._log.exchanges

    def on_event(self, target: Target, method: str, event: Json) -> None:
        """Receive any event of the session's targets."""
        if method == "Fetch.requestPaused":
            self._settle(target, event)
        elif method == "Log.entryAdded":
            self._integrity.on_log_entry(event["entry"])
        elif method.startswith("Network."):
            self._bodies.on_event(target, method, event)

    def _count_missing_script(self) -> None:
        self._recorder.visit.missing_scripts += 1
        self._recorder.cap("missing_scripts")

    def _settle(self, target: Target, event: Json) -> None:
        """Decide on a paused request and tell the browser: at once, or when a look-up or a body has come.

        Args:
            target: The page, frame or worker whose session paused the request.
            event: The parameters of `Fetch.requestPaused`.
        """
        request = PausedRequest(self._connection, target, event)
        self._recorder.loads.note_intercepted(request.url)
        if self._blocker and self._service_workers.may_be_relayed(request):
            self._settle_after_identifying(request)
        else:
            self._settle_pause(request)

    def _settle_after_identifying(self, request: PausedRequest) -> None:
        """Find out what a service worker's request is for, and then settle it."""

        def on_identified(identification: asyncio.Task[None]) -> None:
            self._identifications.discard(identification)
            if not identification.cancelled():
                self._settle_pause(request)

        # The event loop keeps only a weak reference to a task.
        task = asyncio.create_task(self._service_workers.identify(request))
        self._identifications.add(task)
        task.add_done_callback(on_identified)

    def _settle_pause(self, request: PausedRequest) -> None:
        """Settle a request or its response, whichever is paused."""
        if request.response_status is not None:
            self._settle_response(request, request.response_status)
        elif request.has_failed:
            request.pass_response()
        elif is_extension_url(request.url):
            # The browser reads it from the extension's folder, also in a replay.
            request.send_to_network(pause_at_response=False)
        elif self._blocker and self._blocker.uncloaks and request.type_for_blocking == "script":
            self._settle_after_look_up(request)
        else:
            self._settle_request(request, cnames=[])

    def _settle_after_look_up(self, request: PausedRequest) -> None:
        """Look up the CNAMEs of a request's host, and settle the request when they are known."""

        def on_looked_up(look_up: asyncio.Future[list[str]]) -> None:
            cnames = [] if look_up.cancelled() else look_up.result()
            self._settle_request(request, cnames)

        self._cnames.of(host_of(request.url)).add_done_callback(on_looked_up)

    def _settle_request(self, request: PausedRequest, cnames: Sequence[str]) -> None:
        """Block, replay or send a request that has not left the browser yet."""
        if self.outgoing is not None:
            if request.is_preflight:
                # A preflight must pass, or the request after it would never be seen.
                request.respond_with(preflight_approval(request))
                return
            self.outgoing.append(self._describe_outgoing(request))

        if self._is_recording:
            self._log.add_request(request)
        if self._is_blocked(request, cnames):
            if request.original:
                request.original.is_refused = True
            request.fail("BlockedByClient")
        elif self._archive is not None:
            self._serve_from(self._archive, request)
        else:
            needs_body = self._is_recording or self._scripts_to_remove(request) != ()
            request.send_to_network(pause_at_response=needs_body)

    def _is_for_top_page(self, request: PausedRequest) -> bool:
        """Tell whether a request is for the top frame's own document."""
        return request.resource_type == "document" and request.frame_id == self._recorder.frames.main_id

    def _requester_urls(self, request: PausedRequest) -> tuple[str, str]:
        """Give the URL of the document that makes a request, and that of its top page."""
        frames = self._recorder.frames
        if request.resource_type == "document":
            # A frame's document is asked for by the frame's parent.
            document = frames.parent_document(request.frame_id)
        else:
            # A worker has no frame, and its target knows the document that started it.
            requester = request.original.target if request.original else request.target
            document = requester.document or frames.document(request.frame_id)
        return document.origin_url, document.top_url

    def _describe_outgoing(self, request: PausedRequest) -> OutgoingRequest:
        """Gather all that a request would send."""
        frame_url, top_url = self._requester_urls(request)
        return OutgoingRequest(
            url=request.url,
            resource_type="navigation" if self._is_for_top_page(request) else request.resource_type,
            headers=request.headers,
            body=request.body,
            frame_url=frame_url,
            top_url=top_url,
            time=time.monotonic(),
            network_id=request.network_id,
        )

    def _is_blocked(self, request: PausedRequest, cnames: Sequence[str]) -> bool:
        """Tell whether the policy refuses a request, under its own host or under one of that host's CNAMEs."""
        if self._blocker is None or self._is_for_top_page(request):
            return False
        site = self._recorder.visit.site
        frame_url, top_url = self._requester_urls(request)
        if self._blocker.refuses(site, request.url, request.type_for_blocking, frame_url, top_url):
            return True
        alias_urls = (with_host(request.url, cname) for cname in cnames)
        return any(self._blocker.refuses_uncloaked(url, frame_url, top_url) for url in alias_urls)

    def _serve_from(self, archive: Archive, request: PausedRequest) -> None:
        """Answer a request from the archive. If that has no usable response, fail it as if the machine were offline."""
        if request.is_preflight:
            exchange: Exchange | None = replayed_preflight(archive, request)
        else:
            exchange = archive.find(request.method, request.url, request.body, request.type_for_blocking)
        if exchange is None or not _is_usable(exchange, request.resource_type):
            request.fail("InternetDisconnected")
            return
        if request.resource_type == "document" and not exchange.is_complete:
            self._recorder.cap("cut_short")
        if request.resource_type == "script":
            self._integrity.watch(request)
        self._record(request, exchange)
        request.respond_with(self._without_blocked_scripts(exchange, request))

    def _settle_response(self, request: PausedRequest, status: int) -> None:
        """Record a response from the network, and pass it on without the inline scripts that the policy blocks."""
        headers = headers_from_json(request.response_headers)
        without_body = Exchange(request.method, request.url, status, headers, body=b"")
        value_of_header = {header["name"].lower(): header["value"] for header in request.response_headers}
        is_redirect = status in _REDIRECT_STATUSES and "location" in value_of_header
        must_be_edited = self._scripts_to_remove(request) != ()

        if is_redirect or request.is_preflight:
            self._record(request, without_body)
            request.pass_response()
        elif _is_too_large_to_record(value_of_header.get("content-length", "")):
            self._recorder.cap("recording")
            request.pass_response()
        elif request.resource_type == "media":
            request.pass_response()
        elif must_be_edited or request.resource_type in _USED_WHOLE_TYPES or not request.network_id:
            request.read_response_body(lambda body: self._settle_body(request, without_body, body))
        else:
            self._bodies.watch(request, without_body)
            request.pass_response()

    def _settle_body(self, request: PausedRequest, without_body: Exchange, body: bytes | None) -> None:
        """Finish `_settle_response` when the body has been read. `body` is None if it could not be."""
        if body is None:
            request.pass_response()
            return
        exchange = replace(without_body, body=body)
        self._record(request, exchange)

        edited = self._without_blocked_scripts(exchange, request)
        if edited.body == body:
            request.pass_response()
        else:
            request.respond_with(edited)

    def _scripts_to_remove(self, request: PausedRequest) -> Collection[str] | None:
        """Give the hashes of the inline scripts that the policy blocks in a response: `()` for none, None for all."""
        if self._blocker is None or request.resource_type != "document":
            return ()
        hashes = self._blocker.inline_scripts_to_remove(self._recorder.visit.site, request.url)
        if hashes is None:
            return None
        return hashes or ()

    def _without_blocked_scripts(self, exchange: Exchange, request: PausedRequest) -> Exchange:
        """Empty the inline scripts and handlers that the policy blocks, if the response is a document."""
        hashes = self._scripts_to_remove(request)
        if hashes == ():
            return exchange
        return replace(exchange, body=without_inline_scripts(exchange.body, hashes))

    def _record(self, request: PausedRequest, exchange: Exchange) -> None:
        """Add an exchange to the recording, if one is being made."""
        if self._is_recording:
            self._log.add_response(request, exchange)


def _is_usable(exchange: Exchange, resource_type: str) -> bool:
    """Tell whether a recorded response can be served. Part of a page can, but part of a script counts as missing."""
    if exchange.is_complete:
        return True
    if resource_type == "document":
        return bool(exchange.body)
    return resource_type not in _CODE_TYPES


def _is_too_large_to_record(content_length: str) -> bool:
    """Tell whether a Content-Length header states more than one recorded response may hold."""
    if not content_length.isdecimal():
        return False
    return int(content_length[:_MAX_LENGTH_DIGITS]) > MAX_RECORDED_BODY_BYTES
