"""The stage of a page load in which the user's steps have the page. docs/visitors.md has the rules."""

import asyncio
from contextlib import suppress
from http import HTTPStatus

from fpgauge.common.hosts import same_site
from fpgauge.crawler import statuses
from fpgauge.crawler.browser import ProtocolError
from fpgauge.crawler.recording import HttpResponse, is_fetched
from fpgauge.crawler.statuses import VisitFailed
from fpgauge.crawler.visitors import Steps, contain_listener_errors, run_guarded

from .page_summary import PageSummary
from .tab import Tab
from .walls import check_page

# Steps are there to get past pages like these. They are not run on any other page that fails.
_PASSABLE_STATUSES = ("login_wall", "consent_wall", statuses.PLACEHOLDER)
_SIGN_IN_HTTP_STATUSES = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)


def check_start_page(page: PageSummary, response: HttpResponse | None, requested_url: str) -> None:
    """Raises VisitFailed if steps are not to run on a page, such as a challenge for bots or a missing page."""
    try:
        check_page(page, response, requested_url)
    except VisitFailed as failure:
        is_http_error = failure.status == statuses.HTTP_ERROR
        asks_to_sign_in = is_http_error and response is not None and response["status"] in _SIGN_IN_HTTP_STATUSES
        if failure.status not in _PASSABLE_STATUSES and not asks_to_sign_in:
            raise


async def take_steps(tab: Tab, steps: Steps, max_seconds: float) -> None:
    """Runs the steps on a tab's page, and logs the style sheets of each page that loads meanwhile.

    Raises:
        VisitFailed: They failed, ran out of time, or left no web page in the tab.
    """
    page = tab.page
    has_loaded = asyncio.Event()

    def note_load(_: object) -> None:
        has_loaded.set()

    tab.recorder.steps_code.is_active = True
    contain_listener_errors(steps, page)
    page.on("load", note_load)
    reading = asyncio.create_task(_read_style_sheets_after_each_load(tab, has_loaded))
    try:
        await run_guarded(steps, page, max_seconds)
    finally:
        reading.cancel()
        page.remove_listener("load", note_load)
        await asyncio.wait([reading])
    if page.is_closed() or page.url == "about:blank":
        raise VisitFailed(statuses.STEPS_FAILED, "the steps closed their page, or left it blank")


async def _read_style_sheets_after_each_load(tab: Tab, has_loaded: asyncio.Event) -> None:
    while True:
        await has_loaded.wait()
        has_loaded.clear()
        # The steps may have left the page already.
        with suppress(ProtocolError):
            await tab.read_style_sheets()


def url_of_site(requested_url: str, start_url: str, end_url: str) -> str:
    """The `final_url` of a page load with steps: where they ended, unless they left the site, as for a payment.

    Args:
        requested_url: The listed address.
        start_url: Where that led, and the steps began.
        end_url: Where they ended.
    """
    is_on_site = is_fetched(end_url) and (same_site(end_url, requested_url) or same_site(end_url, start_url))
    return end_url if is_on_site else start_url
