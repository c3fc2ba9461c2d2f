"""Traces the sites of a run, part by part, and stores each as it finishes."""

import asyncio
import logging
from collections.abc import Iterator
from typing import Any

import pyarrow.compute as pc

from fpgauge.crawler.recording import is_fetched
from fpgauge.crawler.tracing import TraceJob
from fpgauge.crawler.traffic import ArchiveFolder
from fpgauge.instrumentation import implied_surfaces, surfaces_of
from fpgauge.lists.sites import Site
from fpgauge.runs.folder import part_numbers
from fpgauge.runs.reader import Part
from fpgauge.runs.records import OK, Request
from fpgauge.runs.writer import RunWriter

from .local import Crawler
from .schedule import Progress

log = logging.getLogger(__name__)

_SENDING = ("fetch", "xhr", "ping", "image", "script", "document", "stylesheet", "eventsource")


def _sites(part: Part) -> tuple[list[str], set[str]]:
    """Those that loaded, and those that are traced."""
    visits = part.read("visits", ["site", "status"]).filter(pc.field("status") == OK)
    return visits["site"].unique().to_pylist(), set(part.read("traces", ["site"])["site"].to_pylist())


def _jobs(part: Part, sites: list[str], archives: ArchiveFolder, most_plays: int) -> Iterator[TraceJob]:
    tables = {name: part.read(name) for name in ("visits", "calls", "scripts", "requests")} if sites else {}
    for site in sites:
        rows: dict[str, list[Any]] = {
            name: table.filter(pc.field("site") == site).to_pylist() for name, table in tables.items()
        }
        loaded = {(visit["visit"], visit["page"]) for visit in rows["visits"] if visit["status"] == OK}
        calls, requests = (
            [row for row in rows[name] if (row["visit"], row["page"]) in loaded] for name in ("calls", "requests")
        )
        surfaces = {
            side: None
            for call in calls
            for name in surfaces_of(call["api"], call["args"])
            for side in implied_surfaces(name)
        }
        code = [script for script in rows["scripts"] if script["kind"] not in ("stylesheet", "document")]
        ids = {(script["url"].partition("?")[0], script["sha256"]): script["script_id"] for script in reversed(code)}
        ids |= {
            (script["url"].partition("?")[0], ""): script["script_id"]
            for script in reversed(code)
            if script["kind"] == "external"
        }
        # Inline code has its page's URL, as markup does, so there only the kinds that markup can't ask for count.
        scripted = [
            row
            for row in requests
            if (row["initiator_url"].partition("?")[0], "") in ids or row["resource_type"] in _SENDING[:3]
        ]
        sent = [
            Request(**row)
            for row in scripted
            if row["resource_type"] in _SENDING and is_fetched(row["url"]) and row["method"] != "OPTIONS"
        ]
        pages = tuple(visit["url"] for visit in rows["visits"] if visit["visit"] == 1 and (1, visit["page"]) in loaded)
        yield TraceJob(
            Site(site, pages or (rows["visits"][-1]["url"],)),
            archives.exchanges(site),
            list(surfaces),
            sent,
            ids,
            most_plays,
        )


async def trace_run(writer: RunWriter, crawler: Crawler, most_plays: int, progress: Progress) -> None:
    assert writer.manifest
    numbers, archives = part_numbers(writer.path), ArchiveFolder(writer.path)
    counts = [tuple(map(len, _sites(Part(writer.path, number)))) for number in numbers]
    total, done = (sum(count[at] for count in counts) for at in (0, 1))
    if done:
        log.info("Resuming: %s of %s sites are traced.", f"{done:,}", f"{total:,}")
    under_way: set[asyncio.Task[bytes]] = set()
    try:
        facts = {"browser": (await crawler.start()).version, "most_plays": most_plays}
        writer.save_manifest({**writer.manifest, "trace": {**facts, "complete": False}})
        for number in numbers:
            writer.begin_trace(number)
            loaded, traced = _sites(part := Part(writer.path, number))
            jobs = _jobs(part, [site for site in loaded if site not in traced], archives, most_plays)
            while True:
                progress(done, total)
                while len(under_way) < await crawler.capacity() and (job := await asyncio.to_thread(next, jobs, None)):
                    under_way.add(asyncio.create_task(crawler.trace(job)))
                if not under_way:
                    break
                finished, under_way = await asyncio.wait(under_way, return_when=asyncio.FIRST_COMPLETED)
                for task in sorted(finished, key=lambda task: task.exception() is not None):
                    writer.append_trace(number, task.result())
                    done += 1
            writer.seal_trace(number)
        writer.save_manifest({**writer.manifest, "trace": {**facts, "complete": True}})
    finally:
        for task in under_way:
            task.cancel()
        await asyncio.gather(*under_way, return_exceptions=True)
        await crawler.close()
