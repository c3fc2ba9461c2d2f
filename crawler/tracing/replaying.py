"""One replay: loads a site from its archive as some device, and collects what it reads and sends."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from fpgauge.crawler.browser import Json
from fpgauge.crawler.recording import Recorder
from fpgauge.crawler.traffic import Archive, Exchange, OutgoingRequest
from fpgauge.crawler.visiting import Browser, Emulation, visit_pages
from fpgauge.instrumentation import MEDIA_FEATURES, implied_surfaces, surfaces_of
from fpgauge.lists.sites import Site
from fpgauge.runs.records import Call, Visit

from .fields import COOKIE, without_query
from .traits import traits_of

_FROM_THE_START = 0.0


@dataclass
class ReplayResult:
    """What a site read and sent in one replay."""

    requests: list[OutgoingRequest] = field(default_factory=list)
    """Its requests. Each WebSocket message, and each cookie that is set at the end, counts as one too."""
    first_read_times: dict[str, float] = field(default_factory=dict)
    """When each trait was first read, on the same clock as the requests' times."""
    traits_by_script: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """The traits that each script read, by the script's URL without its query."""
    substituted_traits: set[str] = field(default_factory=set)
    """The traits for which some script really got a substituted or altered value."""

    def is_read_by_style_sheet(self, trait: str) -> bool:
        return self.first_read_times.get(trait) == _FROM_THE_START


async def replay_site(browser: Browser, site: Site, exchanges: list[Exchange], emulation: Emulation) -> ReplayResult:
    """Makes all of a site's visits offline, in a new browser context.

    The visits' statuses are ignored, since a page that fails or navigates away has still made its requests.

    Args:
        browser: The browser. Its options say how many visits to make, and how.
        site: The pages to load.
        exchanges: The site's archive.
        emulation: The device to replay it as.

    Raises:
        playwright.async_api.Error, ProtocolError, TimeoutError: The browser stopped answering.
    """
    visits: list[Visit] = []
    async with browser.tab(Archive(exchanges), None, emulation) as tab:
        for visit_number in range(1, browser.options.visits + 1):
            await visit_pages(browser, tab, site, visit_number, visits)
        cookies = await tab.cookies()
    assert tab.context.interceptor
    intercepted = tab.context.interceptor.outgoing or []

    result = ReplayResult()
    result.requests += [request for request in intercepted if not _is_favicon(request)]
    _add_notes(result, tab.recorder)
    for cookie in cookies:
        # The hooks keep cookies of their own, under a secret path.
        if cookie["path"] != tab.context.notes_path:
            result.requests.append(_cookie_as_request(cookie, top_url=visits[0].final_url))
    _add_reads(result, tab.recorder)
    return result


def _is_favicon(request: OutgoingRequest) -> bool:
    """Whether the browser is asking for the page's icon, which it does in some replays and not in others."""
    wants_image = "image/" in request.headers.get("accept", "")
    return request.resource_type == "other" and not request.senders and wants_image


def _add_notes(result: ReplayResult, recorder: Recorder) -> None:
    """Adds what substitutes.js reported: `["socket", url, message]` or `["changed", surface]`."""
    for note, senders, document, time in recorder.notes:
        kind, *details = note
        if kind == "socket":
            url, message = details[:2]
            request = OutgoingRequest(
                url=url,
                resource_type="websocket",
                headers={},
                body=message.encode(errors="replace"),
                frame_url=document.origin_url,
                top_url=document.top_url,
                time=time,
                senders=senders,
            )
            result.requests.append(request)
        else:
            changed_surface = details[0]
            result.substituted_traits.update(traits_of(changed_surface))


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


def _add_reads(result: ReplayResult, recorder: Recorder) -> None:
    """Adds when each trait was first read, and which scripts read it."""
    for call in recorder.calls.rows:
        # Style sheets are logged last, but are in force from the start.
        read_time = _FROM_THE_START if call.api == MEDIA_FEATURES else recorder.calls.times[call.order]
        for trait in _traits_read(call):
            earliest_so_far = result.first_read_times.get(trait, math.inf)
            result.first_read_times[trait] = min(read_time, earliest_so_far)
            for script_url in call.stack_urls:
                result.traits_by_script[without_query(script_url)].add(trait)


def _traits_read(call: Call) -> list[str]:
    traits: list[str] = []
    for surface in surfaces_of(call.api, call.args):
        for implied in implied_surfaces(surface):
            traits += traits_of(implied)
    return traits
