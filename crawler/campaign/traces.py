"""Traces the sites of a run, part by part, and stores each site as soon as it has finished."""

import asyncio
import logging
from collections.abc import Iterator
from dataclasses import dataclass

from fpgauge.crawler.tracing import TraceJob
from fpgauge.crawler.traffic import ArchiveFolder
from fpgauge.runs.folder import part_numbers
from fpgauge.runs.reader import Part
from fpgauge.runs.writer import RunWriter

from .crawler import Crawler, Progress
from .tasks import cancel_all, wait_for_finished
from .trace_jobs import loaded_sites, trace_jobs, traced_sites

log = logging.getLogger(__name__)


@dataclass
class _TraceProgress:
    """Counts sites over all parts of a run."""

    callback: Progress
    traced_count: int = 0
    loaded_count: int = 0

    def report(self) -> None:
        self.callback(self.traced_count, self.loaded_count)


async def trace_run(writer: RunWriter, crawler: Crawler, max_replays: int, progress: Progress) -> None:
    """Traces each site that loaded in a run and is not traced yet.

    Args:
        writer: The writer of a run that has archives.
        crawler: Makes the replays. It is started and closed here.
        max_replays: The most replays of one site.
        progress: Called with the number of sites traced and the number that loaded.

    Raises:
        FpgaugeError: The browser or the cluster failed.
    """
    assert writer.manifest
    parts = [Part(writer.path, number) for number in part_numbers(writer.path)]
    archives = ArchiveFolder(writer.path)
    counts = _TraceProgress(progress)
    for part in parts:
        counts.loaded_count += len(loaded_sites(part))
        counts.traced_count += len(traced_sites(part))
    if counts.traced_count:
        log.info("Resuming: %s of %s sites are traced.", f"{counts.traced_count:,}", f"{counts.loaded_count:,}")

    try:
        browser = await crawler.start()
        trace_facts = {"browser": browser.version, "most_plays": max_replays}
        writer.save_manifest({**writer.manifest, "trace": {**trace_facts, "complete": False}})
        for part in parts:
            writer.begin_trace(part.number)
            jobs = trace_jobs(part, archives, max_replays)
            await _run_jobs(jobs, crawler, writer, part.number, counts)
            writer.seal_trace(part.number)
        writer.save_manifest({**writer.manifest, "trace": {**trace_facts, "complete": True}})
    finally:
        await crawler.close()


async def _run_jobs(
    jobs: Iterator[TraceJob], crawler: Crawler, writer: RunWriter, part_number: int, counts: _TraceProgress
) -> None:
    """Keeps the crawler at its capacity until the result of each job is in the part's trace journal."""
    under_way: set[asyncio.Task[bytes]] = set()
    try:
        while True:
            counts.report()
            while len(under_way) < await crawler.capacity():
                # Making a job reads tables and an archive, which would hold up the replays on the event loop.
                job = await asyncio.to_thread(next, jobs, None)
                if job is None:
                    break
                under_way.add(asyncio.create_task(crawler.trace(job)))
            if not under_way:
                return
            for task in await wait_for_finished(under_way):
                under_way.remove(task)
                writer.append_trace(part_number, task.result())
                counts.traced_count += 1
    finally:
        await cancel_all(under_way)
