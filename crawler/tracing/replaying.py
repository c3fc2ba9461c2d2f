"""One replay: loads a site from its archive as some device, and collects what it reads and sends."""

import asyncio
import math
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from fpgauge.crawler.browser import Json, ProtocolError
from fpgauge.crawler.recording import Recorder, Stack
from fpgauge.crawler.traffic import Archive, OutgoingRequest
from fpgauge.crawler.visiting import Browser, Emulation, Tab, visit_pages, wait_until
from fpgauge.runs.records import Visit

from .fast_forward import FastForward
from .fields import COOKIE, endpoint_of
from .job import TraceJob
from .reach import Reach
from .sweep import DeviceLayout, SweptRequest, sweep
from .traits import traits_of

# A page's timers run for as long as its visit took in the crawl, and for at least this long.
_MIN_TIMER_SECONDS = 5.0
_MAX_SECONDS_TO_RUN_OUT = 10.0
_MAX_SECONDS_TO_SWEEP = 60.0


@dataclass(frozen=True)
class ReplaySetup:
    """How to make one replay."""

    emulation: Emulation
    sweep_from: DeviceLayout | None
    """The device that `emulation` gives, if each page is to be swept."""


class WatchedText(NamedTuple):
    """A text that a page gave to a hash or an encoder."""

    text: str
    scripts: Stack
    time: float
    """On the same clock as the requests' times."""


@dataclass
class ReplayResult:
    """What a site read and sent in one replay."""

    requests: list[OutgoingRequest] = field(default_factory=list)
    """Its requests. Each WebSocket message, and each cookie that is set at the end, counts as one too."""
    texts: dict[str, list[WatchedText]] = field(default_factory=lambda: defaultdict(list))
    """By their ids. Code that runs in several frames or pages has a text in each."""
    reach: Reach = field(default_factory=Reach)
    substituted_traits: set[str] = field(default_factory=set)
    """The traits for which some script really got a substituted or altered value."""
    swept_requests: list[SweptRequest] | None = None
    """What the sweeps of its pages have found. None if there were none, or one was cut short."""


class _ReplayControl:
    """Skips the waits of each page, and sweeps it before it is left.

    Attributes:
        swept_requests: What the sweeps have found.
        sweep_times: When each sweep started and ended.
        finished_sweep_count: How many of them were not cut short.
    """

    def __init__(self, tab: Tab, job: TraceJob, sweep_from: DeviceLayout | None, is_mobile: bool) -> None:
        self._tab = tab
        self._job = job
        self._sweep_from = sweep_from
        self._is_mobile = is_mobile
        self._fast_forward = FastForward(tab)
        self._start_time = time.monotonic()
        self.swept_requests: list[SweptRequest] = []
        self.sweep_times: list[tuple[float, float]] = []
        self.finished_sweep_count = 0

    async def skip_time(self, seconds: float) -> None:
        await self._fast_forward.skip(seconds)

    async def before_leaving(self) -> None:
        await self._wait_for_crawls_requests()
        with suppress(TimeoutError):
            async with asyncio.timeout(_MAX_SECONDS_TO_RUN_OUT):
                await self._fast_forward.run_out(max(self._job.seconds, _MIN_TIMER_SECONDS))
        if self._sweep_from is None:
            return
        start_time = time.monotonic()
        with suppress(TimeoutError, ProtocolError):
            async with asyncio.timeout(_MAX_SECONDS_TO_SWEEP):
                surfaces = self._job.style_surfaces
                self.swept_requests += await sweep(self._tab, surfaces, self._sweep_from, self._is_mobile)
                self.finished_sweep_count += 1
        self.sweep_times.append((start_time, time.monotonic()))

    async def _wait_for_crawls_requests(self) -> None:
        """Waits for the requests that the crawl saw, until the replay has taken as long as the crawl did.

        A page can look idle while the browser works for it, as in deriving a key. Skipping time doesn't speed that up.
        """
        interceptor = self._tab.context.interceptor
        assert interceptor
        # A beacon is often kept for when the page is left.
        awaited = {endpoint_of(request.url) for request in self._job.requests if request.resource_type != "ping"}

        def is_over() -> bool:
            if time.monotonic() > self._start_time + self._job.seconds:
                return True
            return awaited <= {endpoint_of(request.url) for request in interceptor.outgoing or ()}

        await wait_until(is_over)

    def is_from_sweep(self, request: OutgoingRequest) -> bool:
        return any(start <= request.time <= end for start, end in self.sweep_times)


async def replay_site(browser: Browser, job: TraceJob, setup: ReplaySetup) -> ReplayResult:
    """Makes all of a site's visits offline, in a new browser context.

    The visits' statuses are ignored, since a page that fails or navigates away has still made its requests.

    Args:
        browser: The browser. Its options say how many visits to make, and how.
        job: The site.
        setup: The device to replay it as.

    Raises:
        playwright.async_api.Error, ProtocolError, TimeoutError: The browser stopped answering.
    """
    visits: list[Visit] = []
    device = browser.visitor.device
    async with browser.tab(Archive(job.exchanges), None, setup.emulation) as tab:
        control = _ReplayControl(tab, job, setup.sweep_from, is_mobile=bool(device and device.is_mobile))
        tab.control = control
        for visit_number in range(1, browser.options.visits + 1):
            await visit_pages(browser, tab, job.site, visit_number, visits)
        cookies = await tab.cookies()
    assert tab.context.interceptor
    intercepted = tab.context.interceptor.outgoing or []

    has_messages = any(note.items == ["message"] and not note.document.third_party for note in tab.recorder.notes)
    result = ReplayResult(reach=Reach.of(tab.recorder.calls, has_messages))
    result.requests += [
        request for request in intercepted if not (_is_favicon(request) or control.is_from_sweep(request))
    ]
    _add_notes(result, tab.recorder)
    for cookie in cookies:
        # The hooks keep cookies of their own, under a secret path.
        if cookie["path"] != tab.context.notes_path:
            result.requests.append(_cookie_as_request(cookie, top_url=visits[0].final_url))
    if control.finished_sweep_count == len(visits):
        result.swept_requests = control.swept_requests
    return result


def _is_favicon(request: OutgoingRequest) -> bool:
    """Whether the browser is asking for the page's icon, which it does in some replays and not in others."""
    wants_image = "image/" in request.headers.get("accept", "")
    return request.resource_type == "other" and not request.senders and wants_image


def _add_notes(result: ReplayResult, recorder: Recorder) -> None:
    """Adds what the replay's script has reported. instrumentation/js/trace/replay.js lists its messages."""
    for note in recorder.notes:
        match note.items:
            case ["changed", surface]:
                result.substituted_traits.update(traits_of(surface))
            case ["text", text_id, text]:
                result.texts[text_id].append(WatchedText(text, note.stack, note.time))
            case ["socket", url, message]:
                request = OutgoingRequest(
                    url=url,
                    resource_type="websocket",
                    headers={},
                    body=message.encode(errors="replace"),
                    frame_url=note.document.origin_url,
                    top_url=note.document.top_url,
                    time=note.time,
                    senders=note.stack,
                )
                result.requests.append(request)


def _cookie_as_request(cookie: Json, top_url: str) -> OutgoingRequest:
    """The future request that would take a stored cookie to its domain, on this visit or a later one."""
    domain = cookie["domain"].lstrip(".")
    return OutgoingRequest(
        url=f"https://{domain}/",
        resource_type=COOKIE,
        headers={"cookie": f"{cookie['name']}={cookie['value']}"},
        body=b"",
        frame_url=top_url,
        top_url=top_url,
        time=math.inf,
    )
