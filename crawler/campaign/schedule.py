"""Works through a site list, and stores each site as soon as it has finished."""

import asyncio
import logging
from collections import Counter
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any

from fpgauge.common.errors import FpgaugeError, InputError
from fpgauge.common.wording import counted
from fpgauge.crawler import statuses
from fpgauge.crawler.defences import DefenceFiles
from fpgauge.crawler.traffic import ArchiveFolder
from fpgauge.crawler.visiting import failed_session
from fpgauge.crawler.visitors import VisitorProfile
from fpgauge.lists.sites import Site, SiteList
from fpgauge.runs.crawl_options import CrawlOptions
from fpgauge.runs.records import OK
from fpgauge.runs.writer import RunWriter

from .crawler import Crawler, Progress, SiteOutcome
from .manifest import new_manifest, resumed_manifest
from .site_queue import SiteQueue
from .tasks import cancel_all, wait_for_finished

log = logging.getLogger(__name__)


@dataclass(kw_only=True)
class Campaign:
    """One `crawl` command's work on a new or stored run."""

    sites: SiteList
    writer: RunWriter
    crawler: Crawler
    options: CrawlOptions
    archives: ArchiveFolder | None
    """Where --replay takes the pages from."""
    block_description: dict[str, Any] | None
    """The manifest's `block`: the policy of --block, and its lists."""
    defence: DefenceFiles
    visitor: VisitorProfile
    store_probe: Callable[[], Awaitable[None]] | None
    """With a defence, probes it and saves the result in the run, unless the run has that already."""
    progress: Progress
    _site_count_by_status: Counter[str] = field(default_factory=Counter, init=False)
    _first_error_by_status: dict[str, str] = field(default_factory=dict, init=False)

    async def run(self) -> None:
        """Visits each listed site that the run does not hold yet, closes the crawler, and logs a summary.

        Raises:
            InputError: The stored run was made under other conditions.
            FpgaugeError: The browser or the cluster failed, or the run ends up without any site that loaded.
        """
        try:
            browser = await self.crawler.start()
            if not browser.sandboxed:
                log.warning(
                    "Chromium's sandbox is off: it can't run as root, or without user namespaces. "
                    "Crawl the open web as an ordinary user, or in a container."
                )
            manifest = new_manifest(self.options, browser, self.block_description, self.defence, self.visitor)
            # A stored run in which nothing loaded holds no measurement to protect, so it is started afresh.
            had_loaded_sites = any(loaded for _, loaded, _ in self.writer.outcomes())
            if self.writer.manifest and had_loaded_sites:
                manifest = resumed_manifest(self.writer.manifest, manifest, self.options.retry_failed)

            listed_count = len(self.sites)
            self._skip_finished_sites(retry_failed=self.options.retry_failed or not had_loaded_sites)
            self.writer.save_manifest({**manifest, "complete": False})
            if self.store_probe:
                await self.store_probe()
            await self._visit_remaining_sites(listed_count)
            self.writer.save_manifest({**manifest, "complete": True})
        finally:
            await self.crawler.close()
        self._report(had_loaded_sites)

    def _skip_finished_sites(self, retry_failed: bool) -> None:
        """Takes the run's sites off the list. With `retry_failed`, listed sites that failed leave the run instead."""
        for part_number, loaded, failed in self.writer.outcomes():
            to_retry = self.sites.listed(failed) if retry_failed else set()
            self.writer.forget(part_number, to_retry)
            self.sites.discard(loaded | (failed - to_retry))

    async def _visit_remaining_sites(self, listed_count: int) -> None:
        """Keeps the crawler at its capacity until each site on the list is stored."""
        done_count = listed_count - len(self.sites)
        if done_count:
            log.info("Resuming: %s of %s sites are done.", f"{done_count:,}", f"{listed_count:,}")
        queue = SiteQueue(iter(self.sites), self.options.per_domain)
        under_way: dict[asyncio.Task[SiteOutcome], Site] = {}
        try:
            while True:
                self.progress(done_count, listed_count)
                capacity = await self.crawler.capacity()
                while len(under_way) < capacity:
                    site = queue.take()
                    if site is None:
                        break
                    task = asyncio.create_task(self._visit(site))
                    under_way[task] = site
                if not under_way:
                    return
                for task in await wait_for_finished(under_way):
                    site = under_way.pop(task)
                    self._store(site, task.result())
                    queue.done(site)
                    done_count += 1
        finally:
            await cancel_all(under_way)

    async def _visit(self, site: Site) -> SiteOutcome:
        """Has the crawler visit a site. With --replay, a site whose archive can't be read fails as `not_recorded`."""
        if self.archives is None:
            return await self.crawler.visit(site, replay=None)
        try:
            recording = await asyncio.to_thread(self.archives.recording, site.host)
        except InputError as error:
            return SiteOutcome.of(failed_session(site, statuses.NOT_RECORDED, str(error)))
        return await self.crawler.visit(site, replay=recording)

    def _store(self, site: Site, outcome: SiteOutcome) -> None:
        """Writes a finished site to the run, and counts it for the summary."""
        # The journal's line marks the site as finished, so the archive must be on disk first.
        if outcome.archive:
            self.writer.save_archive(site.host, outcome.archive)
        self.writer.append(outcome.journal_line)
        self._site_count_by_status[outcome.status] += 1
        self._first_error_by_status.setdefault(outcome.status, f"{site.host}: {outcome.error}")

    def _report(self, had_loaded_sites: bool) -> None:
        """Logs how this command's sites fared. Raises FpgaugeError if no site of the run has loaded."""
        for status, count in self._site_count_by_status.most_common():
            if status != OK:
                log.warning("%s failed with %s, such as %s", f"{count:,}", status, self._first_error_by_status[status])

        loaded_count = self._site_count_by_status[OK]
        failed_count = self._site_count_by_status.total() - loaded_count
        if not loaded_count and not had_loaded_sites:
            first_error = next(iter(self._first_error_by_status.values()), "")
            raise FpgaugeError(
                f"No site loaded ({first_error}). The visits table of {self.writer.path} has each cause."
            )
        if loaded_count or failed_count:
            summary = f"{counted(loaded_count, 'site')} loaded and {failed_count:,} failed"
        else:
            summary = "No site was left"
        log.info("%s. The run is in %s", summary, self.writer.path)
