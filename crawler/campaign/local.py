"""Visits and traces sites on this machine, and tries again when the browser is at fault."""

import asyncio
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import replace
from functools import partial

from playwright.async_api import Error as PlaywrightError

from fpgauge.crawler import statuses
from fpgauge.crawler.browser import ProtocolError
from fpgauge.crawler.defences import DefenceError, DefenceFiles
from fpgauge.crawler.probing import BrowserSetup, Findings, PopulationNumbers, run_probe
from fpgauge.crawler.recording import LATE_WORKER
from fpgauge.crawler.tracing import ReplayResult, ReplaySetup, TraceJob, replay_site, trace_site
from fpgauge.crawler.traffic import Blocker, Recording, gzipped_har
from fpgauge.crawler.visiting import Browser, failed_session, run_session
from fpgauge.crawler.visitors import VisitorProfile
from fpgauge.lists.sites import Site
from fpgauge.runs.crawl_options import CrawlOptions
from fpgauge.runs.records import Session

from .browser_pool import BrowserPool
from .crawler import BrowserFacts, SiteOutcome

MAX_TRIES_FOR_LATE_WORKER = 5
TRIES_FOR_A_REPLAY = 2


class LocalCrawler:
    """The `Crawler` for one machine. It works on up to `options.concurrency` sites at once.

    Args:
        options: The crawl's options.
        blocker: Decides which requests to refuse. None without --block.
        defence: What --extension and --inject name.
        visitor: Who the crawl passes for.
    """

    def __init__(
        self, options: CrawlOptions, blocker: Blocker | None, defence: DefenceFiles, visitor: VisitorProfile
    ) -> None:
        self._options = options
        self._blocker = blocker
        self._defence = defence
        self._visitor = visitor
        self._browsers = BrowserPool(options, defence, visitor)
        self._site_slots = asyncio.Semaphore(options.concurrency)

    @property
    def browser_version(self) -> str:
        return self._browsers.version

    async def start(self) -> BrowserFacts:
        if self._visitor.steps:
            # On a cluster's worker, this is where a module that the steps import turns out to be missing.
            self._visitor.steps.load()
        browser = await self._browsers.start()
        return BrowserFacts(browser.version, browser.sandboxed, browser.absent, tuple(browser.defence_warnings))

    async def probe(self, population: PopulationNumbers) -> Findings:
        # The crawl's switches are no part of its defence, so both browsers get them.
        reference = BrowserSetup(self._browsers.executable, self._options.browser_args)
        return await run_probe(reference, replace(reference, defence=self._defence), population)

    async def capacity(self) -> int:
        return self._options.concurrency

    async def visit(self, site: Site, replay: Recording | None) -> SiteOutcome:
        async with self._site_slots:
            try:
                session, recorded = await self._run_session(self._browsers.browser_for_session, site, replay)
                if _browser_died(session):
                    # Any site in the shared browser may have killed it. This one fails only if it does so on its own.
                    session, recorded = await self._run_session(self._browsers.exclusive_browser, site, replay)
            except DefenceError as error:
                # It did start in the crawl's first browser, so the next site may fare better.
                return SiteOutcome.of(failed_session(site, statuses.DEFENCE_FAILED, str(error)))
        if not self._options.record:
            return SiteOutcome.of(session)
        started = session.visits[0].started
        archive = await asyncio.to_thread(gzipped_har, recorded.exchanges, started, recorded.activities)
        return SiteOutcome.of(session, archive)

    async def trace(self, job: TraceJob) -> bytes:
        async with self._site_slots:
            return await trace_site(job, partial(self._replay, job), self._visitor)

    async def close(self) -> None:
        await self._browsers.close()

    async def _run_session(
        self,
        lend_browser: Callable[[], AbstractAsyncContextManager[Browser]],
        site: Site,
        replay: Recording | None,
    ) -> tuple[Session, Recording]:
        """Visits a site, and starts over if a worker ran before the hooks. Returns the records and the responses.

        Playwright resumes a new service worker without waiting for the crawler, so on a busy machine the worker can
        make calls before the hooks are installed.
        """
        for _ in range(MAX_TRIES_FOR_LATE_WORKER):
            async with lend_browser() as browser:
                session, recorded = await run_session(browser, site, replay, self._blocker)
                if _browser_died(session):
                    self._browsers.retire(browser)
            had_late_worker = any(LATE_WORKER in visit.caps for visit in session.visits)
            if _browser_died(session) or not had_late_worker:
                break
        return session, recorded

    async def _replay(self, job: TraceJob, setup: ReplaySetup) -> ReplayResult:
        """Replays a site as one device, and tries again if the browser fails."""
        for _ in range(TRIES_FOR_A_REPLAY):
            async with self._browsers.browser_for_session() as browser:
                with suppress(PlaywrightError, ProtocolError, TimeoutError):
                    result = await replay_site(browser, job, setup)
                    if browser.alive:
                        return result
        # An empty result lacks every request of the crawl, so the tracer marks what they carry as unknown.
        return ReplayResult()


def _browser_died(session: Session) -> bool:
    return session.visits[-1].status == statuses.BROWSER_DIED
