"""Visits and traces sites on a Dask cluster. Workers get sites and send back records, so they need no shared files."""

import asyncio
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from distributed import Client, KilledWorker

from fpgauge.common.errors import FpgaugeError
from fpgauge.crawler import statuses
from fpgauge.crawler.defences import DefenceFiles
from fpgauge.crawler.probing import Findings, PopulationNumbers
from fpgauge.crawler.tracing import TraceJob
from fpgauge.crawler.traffic import Blocker, Recording
from fpgauge.crawler.visiting import failed_session
from fpgauge.crawler.visitors import VisitorProfile
from fpgauge.instrumentation import catalogue
from fpgauge.lists.sites import Site
from fpgauge.runs.crawl_options import CrawlOptions
from fpgauge.runs.option_values import redact

from .cluster_worker import CrawlerPlugin, WorkerSoftware, probe_task, start_task, trace_task, visit_task
from .crawler import BrowserFacts, SiteOutcome

T = TypeVar("T")

_CONNECT_TIMEOUT_SECONDS = 10
_WORKER_TIMEOUT_SECONDS = 60
# Workers come and go, so the cluster's capacity is counted again at this interval.
_RECOUNT_SECONDS = 5.0


class ClusterCrawler:
    """The `Crawler` for a Dask cluster. Each worker takes as many sites as it has threads, up to --concurrency.

    Args:
        address: The scheduler's address.
        options: The crawl's options. Every worker gets a copy.
        blocker: Decides which requests to refuse. None without --block. Every worker gets a copy.
        defence: What --extension and --inject name. Every worker gets a copy of its files.
        visitor: Who the crawl passes for. Every worker gets a copy, with the storage state and the steps.
    """

    def __init__(
        self,
        address: str,
        options: CrawlOptions,
        blocker: Blocker | None,
        defence: DefenceFiles,
        visitor: VisitorProfile,
    ) -> None:
        self._address = address
        self._concurrency = options.concurrency
        self._plugin = CrawlerPlugin(options, blocker, defence, visitor)
        self._plugin_name = f"fpgauge-{uuid.uuid4().hex}"
        self._client: Client = None
        self._first_browser_version = ""
        self._capacity = 1
        self._capacity_counted_at = -_RECOUNT_SECONDS

    async def start(self) -> BrowserFacts:
        await self._connect()
        browser, software = await self._run_on_worker(start_task)
        self._first_browser_version = browser.version
        self._check_same_software(software)
        return browser

    async def probe(self, population: PopulationNumbers) -> Findings:
        try:
            return await self._run_on_worker(probe_task, population)
        except KilledWorker as error:
            raise FpgaugeError("Each worker that probed the defence died.") from error

    async def capacity(self) -> int:
        if time.monotonic() - self._capacity_counted_at > _RECOUNT_SECONDS:
            # If the scheduler does not answer, the last count stays.
            with suppress(OSError, RuntimeError):
                threads_by_worker = await self._client.nthreads()
                slots = sum(min(threads, self._concurrency) for threads in threads_by_worker.values())
                self._capacity = max(1, slots)
            self._capacity_counted_at = time.monotonic()
        return self._capacity

    async def visit(self, site: Site, replay: Recording | None) -> SiteOutcome:
        try:
            outcome, software = await self._run_on_worker(visit_task, site, replay)
        except KilledWorker:
            session = failed_session(site, statuses.BROWSER_DIED, "each worker that visited it died")
            return SiteOutcome.of(session)
        self._check_same_software(software)
        return outcome

    async def trace(self, job: TraceJob) -> bytes:
        try:
            return await self._run_on_worker(trace_task, job)
        except KilledWorker as error:
            raise FpgaugeError(
                f"Each worker that traced {job.site.host} died. The same command goes on from here."
            ) from error

    async def close(self) -> None:
        if self._client:
            with suppress(Exception):
                removal = self._client.unregister_worker_plugin(self._plugin_name)
                await asyncio.wait_for(removal, _WORKER_TIMEOUT_SECONDS)
            await self._client.close()

    async def _connect(self) -> None:
        """Connects to the scheduler, waits for a first worker, and has the plugin installed on every worker."""
        try:
            self._client = Client(
                self._address, asynchronous=True, timeout=_CONNECT_TIMEOUT_SECONDS, set_as_default=False
            )
            await self._client
            await self._client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_SECONDS)
            await self._client.register_plugin(self._plugin, name=self._plugin_name)
        except Exception as error:
            raise FpgaugeError(
                f"Can't use the Dask scheduler at {redact(self._address)}: {error}. "
                "It needs a worker, the same fpgauge on every machine, and for tls:// the certificates that "
                "docs/crawling.md names."
            ) from error

    async def _run_on_worker(self, task: Callable[..., T], *args: object) -> T:
        """Runs a task of cluster_worker.py. Any failure of the cluster but `KilledWorker` becomes an FpgaugeError."""
        # Dask searches a task's arguments for other tasks, but not the arguments that are bound into its function.
        bound_task = partial(task, self._plugin_name, *args)
        try:
            result: T = await self._client.submit(bound_task, key=uuid.uuid4().hex)
        except (FpgaugeError, KilledWorker):
            raise
        except Exception as error:
            raise FpgaugeError(f"The cluster failed: {error!r}. The same command goes on from here.") from error
        except asyncio.CancelledError as error:
            # Either this command is being interrupted, or Dask has cancelled the task because the scheduler is gone.
            current_task = asyncio.current_task()
            if current_task and current_task.cancelling():
                raise
            raise FpgaugeError("The Dask scheduler went away. The same command goes on from here.") from error
        return result

    def _check_same_software(self, software: WorkerSoftware) -> None:
        """Refuses a worker with another major browser version than the first worker, or another API catalogue."""
        same_browser = _major(software.browser_version) == _major(self._first_browser_version)
        same_catalogue = software.catalogue_sha256 == catalogue().sha256
        if not (same_browser and same_catalogue):
            raise FpgaugeError(
                "The machines differ in their fpgauge or their Chromium "
                f"({self._first_browser_version} and {software.browser_version}), "
                "so they would measure differently. Install the same on each."
            )


def _major(version: str) -> str:
    return version.partition(".")[0]
