"""What runs on each worker of a Dask cluster: a `LocalCrawler`, and the tasks that `ClusterCrawler` submits to it."""

import asyncio
import threading
from collections.abc import Coroutine
from typing import Any, NamedTuple, TypeVar

from distributed import Worker, WorkerPlugin, get_worker

from fpgauge.crawler.defences import DefenceFiles
from fpgauge.crawler.probing import Findings, PopulationNumbers
from fpgauge.crawler.tracing import TraceJob
from fpgauge.crawler.traffic import Blocker, Recording
from fpgauge.crawler.visitors import VisitorProfile
from fpgauge.instrumentation import catalogue
from fpgauge.lists.sites import Site
from fpgauge.runs.crawl_options import CrawlOptions

from .crawler import BrowserFacts, SiteOutcome
from .local import LocalCrawler

T = TypeVar("T")

_IDLE_SECONDS = 30.0


class WorkerSoftware(NamedTuple):
    """What a worker measures with. It must be the same on every worker."""

    browser_version: str
    catalogue_sha256: str


class CrawlerPlugin(WorkerPlugin):  # type: ignore[misc]
    """Keeps a `LocalCrawler` on a worker. Dask copies the plugin to every worker, also to one that joins later.

    Dask runs tasks in threads, but the crawler needs one event loop. So the plugin runs a loop in a thread of its own,
    and each task hands its work to that loop.
    """

    def __init__(
        self, options: CrawlOptions, blocker: Blocker | None, defence: DefenceFiles, visitor: VisitorProfile
    ) -> None:
        self._options = options
        self._blocker = blocker
        self._defence = defence
        self._visitor = visitor

    def setup(self, worker: Worker) -> None:
        """Called by Dask on the worker, when the plugin arrives."""
        self.crawler = LocalCrawler(self._options, self._blocker, self._defence, self._visitor)
        self._tasks_under_way = 0
        self._idle_timer: asyncio.TimerHandle | None = None
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    async def teardown(self, worker: Worker) -> None:
        """Called by Dask on the worker, when the plugin is removed or the worker stops."""
        closing = asyncio.run_coroutine_threadsafe(self.crawler.close(), self._loop)
        await asyncio.wrap_future(closing)
        self._loop.call_soon_threadsafe(self._loop.stop)

    def run(self, work: Coroutine[Any, Any, T]) -> T:
        """Runs a coroutine of the crawler on the plugin's loop, and blocks until it has finished."""
        running = asyncio.run_coroutine_threadsafe(self._close_browsers_when_idle_after(work), self._loop)
        return running.result()

    def software(self) -> WorkerSoftware:
        return WorkerSoftware(self.crawler.browser_version, catalogue().sha256)

    async def _close_browsers_when_idle_after(self, work: Coroutine[Any, Any, T]) -> T:
        """Awaits the work. If no other work follows for a while, the browsers are closed.

        A command that is killed never removes its plugin, so its browsers would otherwise stay open on each worker.
        """
        if self._idle_timer:
            self._idle_timer.cancel()
        self._tasks_under_way += 1
        try:
            return await work
        finally:
            self._tasks_under_way -= 1
            if self._tasks_under_way == 0:
                self._idle_timer = self._loop.call_later(_IDLE_SECONDS, self._start_closing_browsers)

    def _start_closing_browsers(self) -> asyncio.Task[None]:
        return self._loop.create_task(self.crawler.close())


def start_task(plugin_name: str) -> tuple[BrowserFacts, WorkerSoftware]:
    """`Crawler.start`, on the worker that gets this task."""
    plugin = _plugin(plugin_name)
    browser = plugin.run(plugin.crawler.start())
    return browser, plugin.software()


def probe_task(plugin_name: str, population: PopulationNumbers) -> Findings:
    """`Crawler.probe`, on the worker that gets this task. It may not be the one that got `start_task`."""
    plugin = _plugin(plugin_name)
    plugin.run(plugin.crawler.start())
    return plugin.run(plugin.crawler.probe(population))


def visit_task(plugin_name: str, site: Site, replay: Recording | None) -> tuple[SiteOutcome, WorkerSoftware]:
    """`Crawler.visit`, on the worker that gets this task."""
    plugin = _plugin(plugin_name)
    outcome = plugin.run(plugin.crawler.visit(site, replay))
    return outcome, plugin.software()


def trace_task(plugin_name: str, job: TraceJob) -> bytes:
    """`Crawler.trace`, on the worker that gets this task."""
    plugin = _plugin(plugin_name)
    return plugin.run(plugin.crawler.trace(job))


def _plugin(name: str) -> CrawlerPlugin:
    plugin: CrawlerPlugin = get_worker().plugins[name]
    return plugin
