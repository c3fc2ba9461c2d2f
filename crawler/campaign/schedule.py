"""Many visits: works through a site list and stores each site as it finishes."""

import asyncio
import logging
from collections import Counter, deque
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from fpgauge.common.errors import FpgaugeError, InputError
from fpgauge.common.hosts import registrable_domain
from fpgauge.common.wording import counted
from fpgauge.crawler import statuses
from fpgauge.crawler.options import VisitOptions
from fpgauge.crawler.traffic import ArchiveFolder
from fpgauge.crawler.visiting import failed_session
from fpgauge.lists.sites import Site, SiteList
from fpgauge.runs.records import OK
from fpgauge.runs.writer import RunWriter

from .local import Crawler, Outcome
from .manifest import Manifest, new_manifest, resumed

log = logging.getLogger(__name__)

Progress = Callable[[int, int], None]
"""Called with the sites done and the sites listed."""

_MOST_WAITING = 10_000


class SiteQueue:
    """Hands out sites in order, passing over those whose registrable domain is busy."""

    def __init__(self, sites: Iterator[Site], per_domain: int) -> None:
        self._sites, self._per_domain = sites, per_domain
        self._busy: Counter[str] = Counter()
        self._waiting: dict[str, deque[Site]] = {}
        self._count = 0

    def take(self) -> Site | None:
        """The next site that may start now."""
        domain = next((domain for domain in self._waiting if self._busy[domain] < self._per_domain), None)
        while domain is None and self._count < _MOST_WAITING and (site := next(self._sites, None)):
            name = registrable_domain(site.host)
            self._waiting.setdefault(name, deque()).append(site)
            self._count += 1
            domain = name if self._busy[name] < self._per_domain else None
        if domain is None:
            return None
        site = self._waiting[domain].popleft()
        if not self._waiting[domain]:
            del self._waiting[domain]
        self._busy[domain] += 1
        self._count -= 1
        return site

    def done(self, site: Site) -> None:
        self._busy -= Counter([registrable_domain(site.host)])


@dataclass
class Campaign:
    """One command's work on a run."""

    sites: SiteList
    writer: RunWriter
    crawler: Crawler
    options: VisitOptions
    replay: ArchiveFolder | None
    block: Manifest | None
    per_domain: int
    retry_failed: bool
    progress: Progress
    _statuses: Counter[str] = field(default_factory=Counter)
    _errors: dict[str, str] = field(default_factory=dict)

    async def run(self) -> None:
        try:
            browser = await self.crawler.start()
            if not browser.sandboxed:
                log.warning(
                    "Chromium's sandbox is off: it can't run as root, or without user namespaces. "
                    "Crawl the open web as an ordinary user, or in a container."
                )
            listed = len(self.sites)
            manifest, loaded = self._resume(new_manifest(self.options, browser, self.block))
            self.writer.save_manifest({**manifest, "complete": False})
            await self._visit_all(listed)
            self.writer.save_manifest({**manifest, "complete": True})
        finally:
            await self.crawler.close()
        self._report(loaded)

    def _resume(self, fresh: Manifest) -> tuple[Manifest, bool]:
        """Takes finished sites off the list. Gives the manifest to keep, and whether any site had loaded."""
        stored = self.writer.manifest
        # A run in which nothing loaded holds no measurement to protect, and is tried afresh.
        measured = any(loaded for _, loaded, _ in self.writer.outcomes())
        manifest = resumed(stored, fresh, self.retry_failed) if stored and measured else fresh
        for number, loaded, failed in self.writer.outcomes():
            again = self.sites.listed(failed) if self.retry_failed or not measured else set()
            self.writer.forget(number, again)
            self.sites.discard(loaded | (failed - again))
        return manifest, measured

    async def _visit_all(self, listed: int) -> None:
        done = listed - len(self.sites)
        if done:
            log.info("Resuming: %s of %s sites are done.", f"{done:,}", f"{listed:,}")
        queue = SiteQueue(iter(self.sites), self.per_domain)
        under_way: dict[asyncio.Task[Outcome], Site] = {}
        try:
            while True:
                self.progress(done, listed)
                capacity = await self.crawler.capacity()
                while len(under_way) < capacity and (site := queue.take()):
                    under_way[asyncio.create_task(self._visit(site))] = site
                if not under_way:
                    return
                finished, _ = await asyncio.wait(under_way, return_when=asyncio.FIRST_COMPLETED)
                for task in sorted(finished, key=lambda task: task.exception() is not None):
                    site = under_way.pop(task)
                    self._store(site, task.result())
                    queue.done(site)
                    done += 1
        finally:
            for task in under_way:
                task.cancel()
            await asyncio.gather(*under_way, return_exceptions=True)

    async def _visit(self, site: Site) -> Outcome:
        try:
            replay = await asyncio.to_thread(self.replay.exchanges, site.host) if self.replay else None
        except InputError as error:
            return Outcome.of(failed_session(site, statuses.NOT_RECORDED, str(error)))
        return await self.crawler.visit(site, replay)

    def _store(self, site: Site, outcome: Outcome) -> None:
        if outcome.archive:
            self.writer.save_archive(site.host, outcome.archive)
        self.writer.append(outcome.line)
        self._statuses[outcome.status] += 1
        self._errors.setdefault(outcome.status, f"{site.host}: {outcome.error}")

    def _report(self, loaded_before: bool) -> None:
        loaded = self._statuses.pop(OK, 0)
        for status, count in self._statuses.most_common():
            log.warning("%s failed with %s, such as %s", f"{count:,}", status, self._errors[status])
        if not loaded and not loaded_before:
            first = next(iter(self._errors.values()), "")
            raise FpgaugeError(f"No site loaded ({first}). The visits table of {self.writer.path} has each cause.")
        failed = self._statuses.total()
        outcome = f"{counted(loaded, 'site')} loaded and {failed:,} failed" if loaded or failed else "No site was left"
        log.info("%s. The run is in %s", outcome, self.writer.path)


def run_to_end(work: Coroutine[Any, Any, None]) -> None:
    """Runs a coroutine, also where an event loop is running already, as in a notebook."""
    if asyncio._get_running_loop() is None:
        return asyncio.run(work)
    with ThreadPoolExecutor(1) as thread:
        loop = asyncio.new_event_loop()
        task = loop.create_task(work)
        try:
            thread.submit(loop.run_until_complete, task).result()
        finally:
            loop.call_soon_threadsafe(task.cancel)
            thread.submit(loop.close)
