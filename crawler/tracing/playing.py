"""One play of a site's archive."""

from collections import defaultdict
from dataclasses import dataclass, field

from fpgauge.crawler.traffic import Archive, Exchange, Outgoing
from fpgauge.crawler.visiting import Browser, Emulation, visit_pages
from fpgauge.instrumentation import MEDIA_FEATURES, implied_surfaces, surfaces_of
from fpgauge.lists.sites import Site
from fpgauge.runs.records import Visit

from .devices import traits_of


@dataclass
class Played:
    requests: list[Outgoing] = field(default_factory=list)
    first_read: dict[str, float] = field(default_factory=dict)
    """When each trait was first read."""
    read_by: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """The traits that each script read, by its URL."""
    changed: set[str] = field(default_factory=set)
    """The traits of which a script was really given another value."""


def _is_icon(request: Outgoing) -> bool:
    """The browser asks for a page's icon in some plays and not in others."""
    return request.resource_type == "other" and not request.senders and "image/" in request.headers.get("accept", "")


async def play(browser: Browser, site: Site, exchanges: list[Exchange], emulation: Emulation) -> Played:
    """A page that fails or leaves has still made its requests, so the visits' statuses don't matter."""
    visits: list[Visit] = []
    async with browser.tab(Archive(exchanges), None, emulation) as tab:
        for number in range(1, browser.options.visits + 1):
            await visit_pages(browser, tab, site, number, visits)
        cookies = [one for one in await tab.cookies() if one["path"] != tab.context.notes_path]
    assert tab.context.interceptor
    played, log = (
        Played([one for one in tab.context.interceptor.outgoing or () if not _is_icon(one)]),
        tab.recorder.calls,
    )
    for (kind, *texts), senders, document, at in tab.recorder.notes:
        if kind == "socket":
            body = texts[1].encode(errors="replace")
            played.requests.append(
                Outgoing(texts[0], "websocket", {}, body, document.origin_url, document.top_url, at, senders)
            )
        else:
            played.changed.update(traits_of(texts[0]))
    top = visits[0].final_url
    # A cookie that is set goes out with the next request, on this visit or a later one.
    for one in cookies:
        header = {"cookie": f"{one['name']}={one['value']}"}
        played.requests.append(
            Outgoing(f"https://{one['domain'].lstrip('.')}/", "cookie", header, b"", top, top, float("inf"))
        )
    for call in log.rows:
        for trait in (
            trait
            for name in surfaces_of(call.api, call.args)
            for side in implied_surfaces(name)
            for trait in traits_of(side)
        ):
            # Style sheets are logged last, but are in force from the start.
            at = 0.0 if call.api == MEDIA_FEATURES else log.times[call.order]
            played.first_read[trait] = min(at, played.first_read.get(trait, at))
            for url in call.stack_urls:
                played.read_by[url.partition("?")[0]].add(trait)
    return played
