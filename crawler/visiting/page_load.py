"""One page load: reach it, wait for it, answer its consent dialog, dwell on it, read it and leave it."""

import asyncio
import math
import re
import time
from contextlib import suppress
from datetime import UTC, datetime
from urllib.parse import urldefrag, urljoin

from playwright.async_api import Error as PlaywrightError

from fpgauge.crawler import statuses
from fpgauge.crawler.browser import Json, ProtocolError
from fpgauge.crawler.options import VisitOptions
from fpgauge.crawler.recording import short
from fpgauge.crawler.statuses import VisitFailed
from fpgauge.runs.records import Visit

from .consent import ANSWERED, answer_consent
from .reaching import reach
from .tab import Tab, until
from .walls import check_page, check_response

MOST_DOCUMENTS = 20
QUIET_SECONDS, LOAD_SHARE = 0.5, 0.6
SETTLE_SECONDS = LEAVE_SECONDS = 3.0
LONGEST_REFRESH_SECONDS, MOST_REFRESHES = 10, 2
_REFRESH = re.compile(r"(\d{1,9})(?:\.[\d.]*)?[;,\s]+(?:url\s*=)?(.+)", re.IGNORECASE)


def forwarding_delay(refresh: str, page_url: str) -> int | None:
    """The seconds after which a Refresh header or tag leads to another page; None if it doesn't."""
    found = _REFRESH.fullmatch(refresh.strip())
    with suppress(ValueError):
        if found and urldefrag(urljoin(page_url, found[2].strip("'\" "))).url != urldefrag(page_url).url:
            return int(found[1])
    return None


class PageLoad:
    """Fills in a visit's record. `summary` has the page's title, text and links once it has loaded."""

    def __init__(self, tab: Tab, visit: Visit, options: VisitOptions) -> None:
        self._tab, self._visit, self._options = tab, visit, options
        self._deadline = time.monotonic() + options.timeout
        self._stage = "the server did not answer"
        self._refreshes, self._seen = 0, set[str]()
        self.summary: Json = {}

    async def run(self) -> None:
        tab, visit, started = self._tab, self._visit, time.monotonic()
        visit.started = datetime.now(UTC).isoformat(timespec="seconds")
        tab.recorder.begin(visit)
        work = asyncio.create_task(self._load())
        alarms = [asyncio.create_task(event.wait()) for event in (tab.context.crashed, tab.connection.closed)]
        try:
            await asyncio.wait([work, *alarms], timeout=self._options.timeout, return_when=asyncio.FIRST_COMPLETED)
            failure = self._outcome(work)
        finally:
            for task in (work, *alarms):
                task.cancel()
            await asyncio.gather(work, *alarms, return_exceptions=True)
        self._note_page()
        if not failure:
            await self._leave()
            if tab.recorder.fault:
                failure = VisitFailed(statuses.HOOKS_FAILED, tab.recorder.fault)
        if failure:
            visit.status, visit.error = failure.status, str(failure)
        visit.seconds = round(time.monotonic() - started, 3)

    def _outcome(self, work: asyncio.Task[None]) -> VisitFailed | None:
        if self._tab.connection.closed.is_set():
            return VisitFailed(statuses.BROWSER_DIED, "the browser closed during the visit")
        if self._tab.context.crashed.is_set():
            return VisitFailed(statuses.CRASHED, "the page's process crashed, or ran out of memory")
        if not work.done():
            if len(self._tab.recorder.committed) > MOST_DOCUMENTS:
                return VisitFailed(statuses.REDIRECT_LOOP, "the page keeps navigating")
            return VisitFailed(statuses.TIMEOUT, f"{self._stage} within {self._options.timeout:g} s")
        error = work.exception()
        if error is None or isinstance(error, VisitFailed):
            return error
        return self._tab.failure(str(error) or repr(error))

    def _note_page(self) -> None:
        recorder = self._tab.recorder
        load = recorder.committed[-1][1] if recorder.committed else None
        if load := load or (recorder.navigations[-1] if recorder.navigations else None):
            self._visit.final_url = short(self.summary.get("url") or load.hops[-1].url)
            self._visit.http_status = load.hops[-1].status

    async def _load(self) -> None:
        """Reaches the site, then takes each document that it leads to through the same stages."""
        await reach(self._tab, self._visit, self._deadline)
        recorder = self._tab.recorder
        while True:
            await self._await_load()
            documents, loaded = len(recorder.committed), time.monotonic()
            try:
                await self._consent()
                if len(recorder.committed) == documents:
                    await self._dwell()
                    await self._read()
            except ProtocolError:
                await asyncio.sleep(0.1)
                if len(recorder.committed) == documents:
                    raise
            await self._await_refresh(documents, loaded)
            if len(recorder.committed) == documents and not await self._moves_on():
                break
        self._judge()
        if recorder.frames.main_id not in recorder.hooked_frames:
            raise VisitFailed(statuses.HOOKS_FAILED, recorder.fault or "the hooks did not report from the page")

    async def _await_load(self) -> None:
        recorder, self._stage = self._tab.recorder, "the page kept navigating"
        # The rest of the time is kept for the page as far as it has come.
        enough = self._deadline - self._options.dwell - (self._options.timeout - self._options.dwell) * (1 - LOAD_SHARE)
        enough = max(enough, min(time.monotonic() + 1, self._deadline - self._options.dwell - 1))
        await until(lambda: recorder.loaded or recorder.stopped or time.monotonic() > enough)
        if len(recorder.committed) > MOST_DOCUMENTS:
            raise VisitFailed(statuses.REDIRECT_LOOP, "the page keeps navigating")
        self._check_error_page()

    async def _consent(self) -> None:
        """Comes before any input, since some dialogs take a scroll for a yes."""
        options, self._stage = self._options, "the page stopped responding"
        if options.consent != "ignore" and self._visit.consent not in ANSWERED.values():
            left = (self._deadline - time.monotonic() - options.dwell) * 0.6
            await answer_consent(self._tab, self._visit, options.consent, max(options.dwell, 1.5), left)
            # The answer may reload the page.
            if self._visit.consent in ANSWERED.values():
                self._seen.clear()

    async def _dwell(self) -> None:
        tab, dwell, url = self._tab, self._options.dwell, self._tab.recorder.committed[-1][0]
        self._stage = "the page stopped responding, or left no time to dwell,"
        again, self._seen = url in self._seen, self._seen | {url}
        ends = time.monotonic() + (0 if again else dwell)
        await tab.simulate_input()
        await tab.call("scrollOnce")
        # Some scripts start to listen only after a while.
        await asyncio.sleep((ends - time.monotonic()) * 0.6)
        await asyncio.gather(tab.simulate_input(), asyncio.sleep(ends - time.monotonic()))
        await tab.settle(min(SETTLE_SECONDS, (self._deadline - time.monotonic()) / 4), min(QUIET_SECONDS, dwell / 2))
        self._check_error_page()

    async def _read(self) -> None:
        tab = self._tab
        await tab.read_style_sheets()
        self.summary = await tab.call("summarise")
        self._visit.text = self.summary["text"]
        if self._options.screenshots:
            self._visit.screenshot = await tab.screenshot()

    def _judge(self) -> None:
        recorder = self._tab.recorder
        load = recorder.committed[-1][1]
        check_page(self.summary, load.response if load else {}, self._visit.url)
        if not recorder.loaded:
            if not (self.summary["shows"] or recorder.stopped) and recorder.calls.is_empty:
                raise VisitFailed(statuses.TIMEOUT, f"the page showed nothing within {self._options.timeout:g} s")
            recorder.cap("unfinished")

    async def _await_refresh(self, documents: int, loaded: float) -> None:
        """A page that forwards its visitors after some seconds is not yet the site."""
        committed, url = self._tab.recorder.committed, self.summary.get("url", "")
        headers = load.response.get("headers", {}) if (load := committed[-1][1]) else {}
        texts = [self.summary.get("refresh", ""), *(text for key, text in headers.items() if key.lower() == "refresh")]
        delay = min((delay for text in texts if (delay := forwarding_delay(text, url)) is not None), default=math.inf)
        # Pages that forward in a circle, as a slide show does, must not run into the timeout.
        has_time = loaded + delay + self._options.dwell + 2 < self._deadline
        if delay <= LONGEST_REFRESH_SECONDS and has_time and self._refreshes < MOST_REFRESHES:
            self._refreshes += 1
            await until(lambda: len(committed) > documents or time.monotonic() > loaded + delay + 1)

    async def _moves_on(self) -> bool:
        """Waits out a navigation that the page has begun."""
        recorder = self._tab.recorder
        documents = len(recorder.committed)
        while recorder.navigations and recorder.navigations[-1] is not recorder.committed[-1][1]:
            if recorder.navigations[-1].error or self._deadline - time.monotonic() < 1:
                await asyncio.sleep(0.1)
                break
            await asyncio.sleep(0.05)
        return len(recorder.committed) > documents

    def _check_error_page(self) -> None:
        url, load = self._tab.recorder.committed[-1] if self._tab.recorder.committed else ("", None)
        if url.startswith("chrome-error:"):
            check_response(load.response if load else {})
            raise self._tab.failure(load.error if load else "the browser showed an error page")

    async def _leave(self) -> None:
        """Pages save some reads for when the visitor goes."""
        with suppress(PlaywrightError, ProtocolError, TimeoutError):
            async with asyncio.timeout(LEAVE_SECONDS):
                await self._tab.page.goto("about:blank", wait_until="commit", timeout=0)
                await self._tab.read_parting_notes()
