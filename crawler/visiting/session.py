"""A site's session: every visit and page, in one browser context, as one client would make them."""

from dataclasses import replace
from itertools import count
from typing import NamedTuple

from playwright.async_api import Error as PlaywrightError

from fpgauge.common.hosts import host_of, same_site
from fpgauge.crawler import statuses
from fpgauge.crawler.browser import ProtocolError
from fpgauge.crawler.defences import DefenceError
from fpgauge.crawler.traffic import (
    Archive,
    Blocker,
    CnameResolver,
    Exchange,
    Recording,
    activities_of,
    mark_pages_that_ran_less,
    without_values,
)
from fpgauge.lists.sites import Site
from fpgauge.runs.records import OK, ScriptRecord, Session, Visit

from .hooked_browser import Browser
from .links import page_of, ranked_links
from .page_load import PageLoad
from .tab import Tab

OFF_SITE = "off_site"
# Links that turn out to leave the site are made up for by others, up to this many.
MAX_REPLACED_LINKS = 3


class SessionResult(NamedTuple):
    """What `run_session` returns."""

    session: Session
    recorded: Recording
    """With `--record`, what to keep for replay."""


async def run_session(browser: Browser, site: Site, replay: Recording | None, blocker: Blocker | None) -> SessionResult:
    """Makes all visits to a site, in a browser context of its own.

    Args:
        browser: The browser, whose options say how many visits and pages to load.
        site: The site to visit.
        replay: The recording that answers every request, or None to use the network.
        blocker: What decides which requests to refuse, for live blocking.

    Returns:
        The site's records, and any responses that were recorded. Whatever went wrong is in the visits' statuses.
    """
    visits: list[Visit] = []
    archive = None if replay is None else Archive(replay.exchanges)
    exchanges: list[Exchange] = []
    try:
        async with browser.tab(archive, blocker) as tab:
            for visit_number in range(1, browser.options.visits + 1):
                await visit_pages(browser, tab, site, visit_number, visits)
                if visits and visits[-1].status == statuses.BROWSER_DIED:
                    break
            if tab.context.interceptor:
                exchanges = await tab.context.interceptor.finish_recording()
    except DefenceError as error:
        return SessionResult(failed_session(site, statuses.DEFENCE_FAILED, str(error)), Recording(exchanges=[]))
    except (PlaywrightError, ProtocolError, TimeoutError) as error:
        detail = str(error).partition("\n")[0] or "timed out"
        session = failed_session(site, statuses.BROWSER_DIED, f"the browser stopped answering: {detail}")
        return SessionResult(session, Recording(exchanges=[]))

    session = tab.recorder.session(site.host, visits)
    await _add_cnames(session.scripts, browser.cnames)
    browser.visitor.remove_secrets(session)
    # A policy or a defence is there to make a page run less.
    if replay and not blocker and not browser.defence.parts:
        mark_pages_that_ran_less(session, replay.activities)
    if browser.visitor.steps or browser.visitor.storage:
        # Only these bring the user's secrets into a page, which may then post them in any field and any encoding.
        exchanges = [
            replace(exchange, request_fields=without_values(exchange.request_fields)) for exchange in exchanges
        ]
    activities = activities_of(session) if browser.options.record else []
    return SessionResult(session, Recording(exchanges, activities))


async def visit_pages(browser: Browser, tab: Tab, site: Site, number: int, visits: list[Visit]) -> None:
    """Makes one visit: loads a site's listed addresses, then as many of their links as `--pages` leaves room for.

    Args:
        browser: The browser that the tab is in.
        tab: Where to load the pages.
        site: The site to visit.
        number: Which visit to the site this is, from 1.
        visits: The session's page loads so far. A record is appended for each new one.
    """
    listed_count = len(site.addresses)
    queue = list(site.addresses)
    known_pages = set(site.addresses)
    home_url = ""  # Where the first page that loaded ended up. It defines the site that links must stay on.
    off_site_count = 0

    for page_number in count(1):
        replaced_count = min(off_site_count, MAX_REPLACED_LINKS)
        max_pages = max(listed_count, browser.options.pages + replaced_count)
        if not queue or page_number > max_pages:
            return
        if visits and visits[-1].status != OK:
            await browser.replace_page(tab)

        visit = Visit(site.host, queue.pop(0), visit=number, page=page_number, category=site.category)
        visits.append(visit)
        steps = browser.visitor.steps if page_number == 1 else None
        page_load = PageLoad(tab, visit, browser.options, steps)
        await page_load.run()
        tab.attribute_outgoing_requests()
        if visit.status == statuses.BROWSER_DIED:
            return
        if visit.status != OK:
            continue

        is_followed_link = page_number > listed_count
        if is_followed_link and not same_site(visit.final_url, home_url):
            visit.status = OFF_SITE
            visit.error = f"the link leads to {host_of(visit.final_url)}"
            off_site_count += 1
        elif browser.options.pages > 1:
            home_url = home_url or visit.final_url
            known_pages.update([page_of(visit.url), page_of(visit.final_url)])
            new_pages = ranked_links(page_load.summary.links, home_url, known_pages)
            queue.extend(new_pages)
            known_pages.update(new_pages)


def failed_session(site: Site, status: str, error: str) -> Session:
    """Returns the session of a site that could not be visited at all.

    Args:
        site: The site.
        status: One of `fpgauge.crawler.statuses`.
        error: What went wrong, for the `error` column.

    Returns:
        A session with one failed page load, of the site's first address.
    """
    visit = Visit(site.host, site.addresses[0], status, error=error, category=site.category)
    return Session(site.host, [visit])


async def _add_cnames(scripts: list[ScriptRecord], cnames: CnameResolver) -> None:
    """Gives each fetched script the CNAMEs of its host."""
    fetched_scripts = [script for script in scripts if script.kind == "external"]
    # All look-ups are started before any is awaited, so that they run at once.
    lookups = [cnames.of(host_of(script.url)) for script in fetched_scripts]
    for script, lookup in zip(fetched_scripts, lookups, strict=True):
        script.cnames = await lookup
