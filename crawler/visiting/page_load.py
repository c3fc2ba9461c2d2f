"""One page load: reach the page, wait for it, answer its consent dialog, dwell on it, read it and leave it.

To *dwell* is to stay on a loaded page for a set time, with some input and scrolling, so that late scripts run. A page
may navigate by itself at any moment, and each document that it leads to goes through the stages again.
"""

import asyncio
import math
import time
from contextlib import suppress
from datetime import UTC, datetime

from playwright.async_api import Error as PlaywrightError

from fpgauge.crawler import statuses
from fpgauge.crawler.browser import ProtocolError
from fpgauge.crawler.recording import HttpResponse, is_extension_url, truncated_url
from fpgauge.crawler.statuses import VisitFailed
from fpgauge.crawler.visitors import Steps
from fpgauge.runs.crawl_options import CrawlOptions
from fpgauge.runs.records import Visit

from .consent import answer_consent, is_answered
from .page_summary import PageSummary
from .reaching import reach
from .refresh import earliest_forwarding_delay
from .scrolling import Scroller
from .steps_stage import check_start_page, take_steps, url_of_site
from .tab import Tab, wait_until
from .walls import check_page, check_response

# A page load with more documents than this is a redirect loop.
MAX_DOCUMENTS = 20

# The share of the timeout, less the dwell, that may go to waiting for `load`. The rest is kept for measuring the page
# as far as it has come.
LOAD_SHARE = 0.6
# The share of the time left, less the dwell, that may go to a consent dialog.
CONSENT_SHARE = 0.6
MIN_CONSENT_SEARCH_SECONDS = 1.5
# The share of the time left, less the dwell, by which scrolling may outlast the dwell.
SCROLL_OVERTIME_SHARE = 0.3
MAX_SCROLL_OVERTIME_SECONDS = 8.0
# The share of the time left that may go to waiting for the page to settle.
SETTLE_SHARE = 0.25
MAX_SETTLE_SECONDS = 3.0
MAX_QUIET_SECONDS = 0.5
UNLOAD_TIMEOUT_SECONDS = 3.0

MAX_REFRESHES = 2
MAX_REFRESH_DELAY_SECONDS = 10
# A refresh is waited for only if this much time would be left besides the next page's dwell.
_SECONDS_TO_LOAD_AFTER_REFRESH = 2

# A page that navigates breaks off commands, or fails its request, a moment before the new document is reported.
_COMMIT_GRACE_SECONDS = 0.1
_NAVIGATION_POLL_SECONDS = 0.05


class PageLoad:
    """Loads one page in a tab, and fills in its `Visit` record.

    Attributes:
        summary: The page's title, text and links, once it has been read.
    """

    def __init__(self, tab: Tab, visit: Visit, options: CrawlOptions, steps: Steps | None = None) -> None:
        self._tab = tab
        self._recorder = tab.recorder
        self._main_frame = tab.recorder.main_frame
        self._visit = visit
        self._options = options
        self._steps = steps
        self._steps_start_url = ""
        self._max_documents = MAX_DOCUMENTS
        self._deadline = time.monotonic() + options.timeout
        self._timeout_reason = "the server did not answer"
        """What to blame if the time runs out in the current stage."""
        self._refresh_count = 0
        self._dwelt_urls: set[str] = set()
        self.summary = PageSummary()
        self._summarised_document = 0
        """Which of the page load's documents the summary is of, from 1."""

    async def run(self) -> None:
        """Loads the page and leaves it. A failure ends up in the visit's `status` and `error`."""
        visit = self._visit
        start_time = time.monotonic()
        visit.started = datetime.now(UTC).isoformat(timespec="seconds")
        self._recorder.begin(visit)

        failure = await self._load_with_watchdog()
        self._note_final_url()
        if self._steps_start_url:
            visit.final_url = url_of_site(visit.url, self._steps_start_url, visit.final_url)
        if failure is None:
            await self._leave()
            if self._recorder.fault:
                failure = VisitFailed(statuses.HOOKS_FAILED, self._recorder.fault)
        failure = await self._tab.defence_failure() or failure
        if failure is not None:
            visit.status = failure.status
            visit.error = str(failure)
        visit.seconds = round(time.monotonic() - start_time, 3)

    @property
    def _document_count(self) -> int:
        """How many documents the main frame has shown. It grows when the page navigates."""
        return len(self._main_frame.commits)

    @property
    def _response(self) -> HttpResponse | None:
        """The response that brought the current document."""
        load = self._main_frame.committed_load
        return load.response if load else None

    def _seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    async def _load_with_watchdog(self) -> VisitFailed | None:
        """Runs the stages until they end, the time runs out, or the page or the browser dies. Returns any failure."""
        loading = asyncio.create_task(self._load())
        page_crashed = asyncio.create_task(self._tab.context.crashed.wait())
        browser_closed = asyncio.create_task(self._tab.connection.closed.wait())
        tasks = [loading, page_crashed, browser_closed]
        try:
            # The user's steps move the deadline.
            while self._seconds_left() > 0 and not any(task.done() for task in tasks):
                await asyncio.wait(
                    tasks, timeout=min(self._seconds_left(), self._options.timeout), return_when=asyncio.FIRST_COMPLETED
                )
            return self._failure_of(loading)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def _failure_of(self, loading: asyncio.Task[None]) -> VisitFailed | None:
        """Why the stages did not end well, or None if they did. A crash comes before any error that it caused."""
        if self._tab.connection.closed.is_set():
            return VisitFailed(statuses.BROWSER_DIED, "the browser closed during the visit")
        if self._tab.context.crashed.is_set():
            return VisitFailed(statuses.CRASHED, "the page's process crashed, or ran out of memory")
        if not loading.done():
            if self._document_count > self._max_documents:
                return VisitFailed(statuses.REDIRECT_LOOP, "the page keeps navigating")
            return VisitFailed(statuses.TIMEOUT, f"{self._timeout_reason} within {self._options.timeout:g} s")
        error = loading.exception()
        if error is None or isinstance(error, VisitFailed):
            return error
        return self._tab.failure_for(str(error) or repr(error))

    def _note_final_url(self) -> None:
        """Stores the URL and HTTP status of the last document, or else of the last request for one."""
        commits = self._main_frame.commits
        load = self._main_frame.committed_load or self._main_frame.latest_navigation
        if load:
            self._visit.final_url = truncated_url(load.final_url)
            self._visit.http_status = load.status
        if commits and self._summarised_document == len(commits):
            # A script may have changed the URL since. A document such as about:blank has no request, and no status.
            self._visit.final_url = truncated_url(self.summary.url)
            self._visit.http_status = commits[-1].load.status if commits[-1].load else 0
        else:
            self._visit.text = ""

    async def _load(self) -> None:
        """Reaches the site, takes each document that it leads to through the stages, and judges the last one."""
        await reach(self._tab, self._visit, self._deadline)
        await self._measure_documents()
        if self._steps:
            await self._take_steps(self._steps)
            await self._measure_documents()
        self._check_final_document()

    async def _take_steps(self, steps: Steps) -> None:
        """Runs the user's steps. They get a whole timeout, and so does the page that they end on."""
        check_start_page(self.summary, self._response, self._visit.url)
        self._steps_start_url = truncated_url(self.summary.url)
        self._deadline = math.inf
        await take_steps(self._tab, steps, max_seconds=self._options.timeout)
        self._deadline = time.monotonic() + self._options.timeout
        self._max_documents += self._document_count
        self._dwelt_urls.clear()

    async def _measure_documents(self) -> None:
        """Takes the present document through the stages, and then each one that it leads to."""
        while True:
            await self._wait_for_load_event()
            document_count = self._document_count
            load_time = time.monotonic()
            await self._measure_document()
            await self._wait_for_refresh(document_count, load_time)
            if self._document_count == document_count:
                await self._wait_for_pending_navigation()
            if self._document_count == document_count:
                break

    async def _wait_for_load_event(self) -> None:
        """Waits until the document has loaded or stopped loading, or until its share of the time is used up."""
        self._timeout_reason = "the page kept navigating"
        dwell = self._options.dwell
        latest_dwell_start = self._deadline - dwell
        reserved_seconds = (self._options.timeout - dwell) * (1 - LOAD_SHARE)
        end_of_share = latest_dwell_start - reserved_seconds
        # A document that comes after that still gets a second, as long as a second is left besides the dwell.
        end_of_extra_second = min(time.monotonic() + 1, latest_dwell_start - 1)
        give_up_time = max(end_of_share, end_of_extra_second)

        main_frame = self._main_frame
        await wait_until(lambda: main_frame.load_fired or main_frame.stopped_loading or time.monotonic() > give_up_time)
        if self._document_count > self._max_documents:
            raise VisitFailed(statuses.REDIRECT_LOOP, "the page keeps navigating")
        self._check_not_error_page()

    async def _measure_document(self) -> None:
        """Answers the document's consent dialog, dwells on it and reads it, unless the page navigates meanwhile."""
        document_count = self._document_count
        try:
            await self._answer_consent()
            if self._document_count == document_count:
                await self._dwell()
                await self._read()
        except ProtocolError:
            # That is no failure if a navigation broke off the command.
            await asyncio.sleep(_COMMIT_GRACE_SECONDS)
            if self._document_count == document_count:
                raise

    async def _answer_consent(self) -> None:
        """Answers a consent dialog if asked to. It comes before any input, as some dialogs take a scroll for a yes."""
        self._timeout_reason = "the page stopped responding"
        options = self._options
        if options.consent == "ignore" or is_answered(self._visit):
            return
        await answer_consent(
            self._tab,
            self._visit,
            options.consent,
            search_seconds=max(options.dwell, MIN_CONSENT_SEARCH_SECONDS),
            max_seconds=(self._seconds_left() - options.dwell) * CONSENT_SHARE,
        )
        if is_answered(self._visit):
            # The answer may reload the page, which then deserves a full dwell.
            self._dwelt_urls.clear()

    async def _dwell(self) -> None:
        """Stays on the page with input and scrolling, and waits for it to settle."""
        self._timeout_reason = "the page stopped responding, or left no time to dwell,"
        tab = self._tab
        dwell = self._options.dwell
        # A page that comes back to a URL, as by reloading itself, does not get the time again.
        url = self._main_frame.commits[-1].url
        dwell_seconds = 0 if url in self._dwelt_urls else dwell
        self._dwelt_urls.add(url)
        spare_seconds = self._seconds_left() - dwell_seconds
        overtime = min(MAX_SCROLL_OVERTIME_SECONDS, spare_seconds * SCROLL_OVERTIME_SHARE)
        scroller = Scroller(
            await tab.document_evaluator(),
            give_up_time=time.monotonic() + dwell_seconds + overtime,
            skip_time=tab.control.skip_time if tab.control else None,
        )

        await scroller.dwell(dwell_seconds, tab.simulate_input)
        await scroller.skim()
        is_settled = await self._settle()
        # The code that was waited for may have added to the page.
        if await scroller.skim() and is_settled:
            await self._settle()
        if await scroller.has_unseen_part():
            self._recorder.cap("unscrolled")
        if self._options.screenshots:
            await scroller.to_top()
        self._check_not_error_page()

    async def _settle(self) -> bool:
        """Waits for code that is on its way or still at work. Returns whether it all came to rest."""
        await self._tab.settle(
            max_seconds=min(MAX_SETTLE_SECONDS, self._seconds_left() * SETTLE_SHARE),
            quiet_seconds=min(MAX_QUIET_SECONDS, self._options.dwell / 2),
        )
        return "unsettled" not in self._visit.caps

    async def _read(self) -> None:
        """Takes the page's media queries, its summary and, if asked for, a screenshot."""
        await self._tab.read_style_sheets()
        document_count = self._document_count
        summary_fields = await self._tab.call_page_js("summarisePage")
        self._summarised_document = document_count
        self.summary = PageSummary(**summary_fields)
        self._visit.text = self.summary.text
        if self._options.screenshots:
            self._visit.screenshot = await self._tab.screenshot()

    async def _wait_for_refresh(self, document_count: int, load_time: float) -> None:
        """Waits for a page that forwards its visitors after some seconds, since such a page is not yet the site.

        Args:
            document_count: The number of documents so far when this one loaded.
            load_time: When it loaded, which is when the delay of a refresh starts.
        """
        delay = earliest_forwarding_delay(self.summary, self._response)
        if delay is None or delay > MAX_REFRESH_DELAY_SECONDS:
            return
        refresh_time = load_time + delay
        # Pages that forward in a circle, as a slide show does, must not run into the timeout.
        has_time = refresh_time + self._options.dwell + _SECONDS_TO_LOAD_AFTER_REFRESH < self._deadline
        if has_time and self._refresh_count < MAX_REFRESHES:
            self._refresh_count += 1
            give_up_time = refresh_time + 1
            await wait_until(lambda: self._document_count > document_count or time.monotonic() > give_up_time)

    async def _wait_for_pending_navigation(self) -> None:
        """Waits until a navigation that the page has begun commits or fails, or until only a second is left."""
        while True:
            navigation = self._main_frame.latest_navigation
            if navigation is None or navigation is self._main_frame.committed_load:
                return
            if navigation.error or self._seconds_left() < 1:
                await asyncio.sleep(_COMMIT_GRACE_SECONDS)
                return
            await asyncio.sleep(_NAVIGATION_POLL_SECONDS)

    def _check_not_error_page(self) -> None:
        """Raises VisitFailed, with the cause, if the browser is showing an error page, or an extension's page."""
        commits = self._main_frame.commits
        load = self._main_frame.committed_load
        if (load and load.has_stand_in) or (commits and is_extension_url(commits[-1].url)):
            raise VisitFailed(statuses.BLOCKED, "an extension put a page of its own in its place")
        if not commits or not commits[-1].url.startswith("chrome-error:"):
            return
        check_response(self._response)
        raise self._tab.failure_for(load.error if load else "the browser showed an error page")

    def _check_final_document(self) -> None:
        """Raises VisitFailed unless the last document is the site's own page, and the hooks have run in it."""
        recorder = self._recorder
        check_page(self.summary, self._response, self._visit.url)
        if not self._main_frame.load_fired:
            is_measurable = (
                self.summary.has_content or self._main_frame.stopped_loading or recorder.calls.page_has_calls
            )
            if not is_measurable:
                raise VisitFailed(statuses.TIMEOUT, f"the page showed nothing within {self._options.timeout:g} s")
            recorder.cap("unfinished")
        # A script may have removed itself, or have sent the visitor here.
        if self.summary.is_blank and not recorder.provenance.page_has_code:
            raise VisitFailed(statuses.PLACEHOLDER, "the page is empty")
        if recorder.frames.main_id not in recorder.hook_messages.ready_frame_ids:
            raise VisitFailed(statuses.HOOKS_FAILED, recorder.fault or "the hooks did not report from the page")

    async def _leave(self) -> None:
        """Unloads the page and logs its last calls, since pages save some reads for when the visitor goes."""
        if self._tab.control:
            await self._tab.control.before_leaving()
        with suppress(PlaywrightError, ProtocolError, TimeoutError):
            async with asyncio.timeout(UNLOAD_TIMEOUT_SECONDS):
                await self._tab.page.goto("about:blank", wait_until="commit", timeout=0)
                await self._tab.read_unload_notes()
