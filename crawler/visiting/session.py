"""A site's session: every visit and page, in one browser context, as one client would make them."""

from itertools import count

from playwright.async_api import Error as PlaywrightError

from fpgauge.common.hosts import host_of, same_site
from fpgauge.crawler import statuses
from fpgauge.crawler.browser import ProtocolError
from fpgauge.crawler.traffic import Archive, Blocker, Exchange
from fpgauge.lists.sites import Site
from fpgauge.runs.records import OK, Session, Visit

from .hooked_browser import Browser
from .links import page_of, ranked_links
from .page_load import PageLoad
from .tab import Tab

OFF_SITE = "off_site"
# Links that turn out to leave the site are made up for by others, up to this many.
MOST_DETOURS = 3


async def visit_pages(browser: Browser, tab: Tab, site: Site, number: int, visits: list[Visit]) -> None:
    """The listed addresses, then as many of their links as `pages` leaves room for."""
    waiting, taken, home, detours = list(site.addresses), set(site.addresses), "", 0
    for page in count(1):
        if not waiting or page > max(len(site.addresses), browser.options.pages + min(detours, MOST_DETOURS)):
            return
        if visits and visits[-1].status != OK:
            await browser.renew(tab)
        visits.append(visit := Visit(site.host, waiting.pop(0), visit=number, page=page, category=site.category))
        load = PageLoad(tab, visit, browser.options)
        await load.run()
        tab.name_senders()
        if visit.status == statuses.BROWSER_DIED:
            return
        if page > len(site.addresses) and visit.status == OK and not same_site(visit.final_url, home):
            visit.status, visit.error = OFF_SITE, f"the link leads to {host_of(visit.final_url)}"
            detours += 1
        if visit.status == OK and browser.options.pages > 1:
            home, taken = home or visit.final_url, taken | {page_of(visit.url), page_of(visit.final_url)}
            waiting += (found := ranked_links(load.summary["links"], home, taken))
            taken.update(found)


def failed_session(site: Site, status: str, error: str) -> Session:
    return Session(site.host, [Visit(site.host, site.addresses[0], status, error=error, category=site.category)])


async def run_session(
    browser: Browser, site: Site, replay: list[Exchange] | None, blocker: Blocker | None
) -> tuple[Session, list[Exchange]]:
    """Visits a site, and gives what was recorded for replay too. Whatever goes wrong ends up in the statuses."""
    visits: list[Visit] = []
    try:
        async with browser.tab(None if replay is None else Archive(replay), blocker) as tab:
            for number in range(1, browser.options.visits + 1):
                if not visits or visits[-1].status != statuses.BROWSER_DIED:
                    await visit_pages(browser, tab, site, number, visits)
    except (PlaywrightError, ProtocolError, TimeoutError) as error:
        detail = str(error).partition("\n")[0] or "timed out"
        return failed_session(site, statuses.BROWSER_DIED, f"the browser stopped answering: {detail}"), []
    session = tab.recorder.session(site.host, visits)
    fetched = [script for script in session.scripts if script.kind == "external"]
    for script, names in [(script, browser.cnames.of(host_of(script.url))) for script in fetched]:
        script.cnames = await names
    return session, tab.context.interceptor.recorded if tab.context.interceptor else []
