"""The public functions `crawl` and `trace`, which join a site list or a run, a blocking policy and the crawler."""

import logging
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from fpgauge.common.errors import InputError
from fpgauge.crawler.campaign import Campaign, Crawler, LocalCrawler, Progress, resumed_options, run_to_end, trace_run
from fpgauge.crawler.defences import DefenceError, DefenceFiles, read_defence
from fpgauge.crawler.tracing import MIN_REPLAYS
from fpgauge.crawler.traffic import ArchiveFolder, Blocker
from fpgauge.crawler.visitors import StepsFunction, VisitorError, VisitorProfile, read_visitor
from fpgauge.lists.sites import SiteList
from fpgauge.runs.crawl_options import CrawlOptions, implied_options
from fpgauge.runs.option_values import path_tuple
from fpgauge.runs.reader import Run, load_run
from fpgauge.runs.writer import check_destination, write_run

if TYPE_CHECKING:
    from fpgauge.blocking.live import LiveBlocker

log = logging.getLogger(__name__)


def crawl(
    sites: str | Path | Iterable[str],
    out: str | Path,
    *,
    limit: int | None = None,
    concurrency: int = 4,
    per_domain: int = 2,
    timeout: float = 30.0,
    dwell: float = 3.0,
    visits: int = 1,
    pages: int = 1,
    browser: str | Path | None = None,
    browser_args: Sequence[str] = (),
    proxy: str | None = None,
    allow_private: bool = False,
    announce_automation: bool = False,
    replay: str | Path | None = None,
    record: bool = False,
    screenshots: bool = False,
    block: str | None = None,
    baseline: str | Path | Run | None = None,
    retry_failed: bool = False,
    scheduler: str | None = None,
    consent: str = "ignore",
    resolver: str | None = None,
    column: str | Sequence[str] | None = None,
    extension: str | Path | Sequence[str | Path] = (),
    inject: str | Path | Sequence[str | Path] = (),
    allow_popups: bool = False,
    device: str | None = None,
    locale: str | None = None,
    timezone: str | None = None,
    storage_state: str | Path | None = None,
    steps: str | Path | StepsFunction | None = None,
    headed: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Visits each site and stores the Web API calls of its scripts. If `out` holds a run, that run is resumed.

    The keywords are the flags of `fpgauge crawl`, which docs/crawling.md explains.

    Args:
        sites: A file that lists sites, or the hosts and URLs themselves.
        out: The run's folder.
        limit: Visit only this many sites, from the top of the list.
        concurrency: How many sites to visit at once; on a cluster, for each worker.
        per_domain: How many sites of one registrable domain to visit at once.
        timeout: Seconds for a whole page visit, with its dwell.
        dwell: Seconds to stay on a page after it has loaded.
        visits: Visits to each site. They share cookies.
        pages: Pages in each visit, reached by same-site links.
        browser: The Chromium or Chrome to use. By default FPGAUGE_BROWSER, else one is found.
        browser_args: More command-line switches for the browser.
        proxy: `http://[USER:PASSWORD@]HOST:PORT` or `socks5://HOST:PORT`. The password is never stored.
        allow_private: Let pages reach loopback and private addresses.
        announce_automation: Leave `HeadlessChrome` and `navigator.webdriver` showing.
        allow_popups: Turn Chrome's pop-up blocker off, so that a page can open windows without a click.
        replay: Serve pages from these HAR, WARC or WACZ files, or this recorded run, and fetch nothing.
        record: Save each site as a HAR file in the run, as `trace` needs.
        screenshots: Keep thumbnails. They are kept anyway with `block`, a defence or several `visits`.
        block: A policy to enforce during the crawl.
        baseline: The run from which `block` learns what scripts do.
        retry_failed: Visit again the sites of which no page loaded.
        scheduler: The address of a Dask cluster to crawl on.
        consent: How to answer consent dialogs: `accept`, `reject` or `ignore`.
        resolver: The DNS server to ask for CNAMEs, or `none`. By default the system's.
        column: The list's column of hosts, or of categories, by name or number.
        extension: One or more Manifest V3 extensions to run, each a folder or a .zip or .crx file.
        inject: One or more scripts to run in every frame, before the page's own.
        device: The name of one of Playwright's devices, such as `Pixel 7`. See docs/visitors.md for it and the rest.
        locale: The browser's language, such as `de-DE`.
        timezone: The browser's time zone, such as `Europe/Berlin`.
        storage_state: A file of the cookies and storage that Playwright saved. Each site starts with them.
        steps: An `async def steps(page)` to run on each site, or a file that defines it.
        headed: Show the browser.
        progress: Called with the number of sites done and the number listed.

    Returns:
        The finished run.

    Raises:
        InputError: An argument or the site list is wrong, the defence does not start, or the run in `out` was made
            under other conditions.
        FpgaugeError: No site loaded, or the browser, the cluster or the disk failed.
    """
    if isinstance(baseline, Run):
        baseline = baseline.path
    if isinstance(column, str):
        column = [column]
    options = CrawlOptions(
        limit=limit,
        concurrency=concurrency,
        per_domain=per_domain,
        timeout=timeout,
        dwell=dwell,
        visits=visits,
        pages=pages,
        browser=str(browser) if browser else None,
        browser_args=tuple(browser_args),
        proxy=proxy,
        allow_private=allow_private,
        announce_automation=announce_automation,
        allow_popups=allow_popups,
        replay=str(replay) if replay else None,
        record=record,
        screenshots=screenshots or visits > 1 or block is not None or bool(extension or inject),
        block=block,
        baseline=None if baseline is None else str(baseline),
        retry_failed=retry_failed,
        scheduler=scheduler,
        consent=consent.lower(),
        resolver=resolver,
        column=tuple(column or ()),
        extension=path_tuple(extension),
        inject=path_tuple(inject),
        device=device,
        locale=locale,
        timezone=timezone,
        storage_state=None if storage_state is None else str(storage_state),
        steps=None if steps is None or callable(steps) else str(steps),
        headed=headed,
    )
    visitor, options = read_visitor(options, steps_function=steps if callable(steps) else None)
    _run_campaign(sites, Path(out), options, visitor, progress or _ignore_progress)
    return Run(out)


def trace(
    run: str | Path | Run,
    *,
    browser: str | Path | None = None,
    browser_args: Sequence[str] = (),
    concurrency: int = 4,
    max_plays: int = 16,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Run:
    """Finds which surfaces each site of a recorded run sends, and to whom, by replaying it offline as other devices.

    The replays use the crawl's options, such as its `dwell`, `consent` and `device`. A partly traced run is resumed.
    docs/flows.md has the method.

    Args:
        run: A run that was crawled with `record=True` and without `block`, or its folder.
        browser: The Chromium or Chrome to use. By default FPGAUGE_BROWSER, else one is found.
        browser_args: More command-line switches for the browser.
        concurrency: How many sites to trace at once; on a cluster, for each worker.
        max_plays: The most replays of one site, at least 4. More leave fewer flows unknown.
        scheduler: The address of a Dask cluster to trace on.
        progress: Called with the number of sites traced and the number that loaded in the crawl.

    Returns:
        The same run, with the tables `flows` and `traces` added.

    Raises:
        InputError: An argument is wrong, or the run has no archives or was crawled with `block`, a defence,
            `storage_state` or `steps`.
        FpgaugeError: The browser, the cluster or the disk failed.
    """
    run = load_run(run)
    options = replace(
        CrawlOptions.inherited_from(run.manifest),
        replay=str(run.path),
        browser=str(browser) if browser else None,
        browser_args=tuple(browser_args),
        concurrency=concurrency,
        scheduler=scheduler,
    )
    if max_plays < MIN_REPLAYS:
        raise InputError(f"--max-plays must be at least {MIN_REPLAYS}, not {max_plays}.")
    _check_traceable(run)
    crawler = _crawler(options, blocker=None, defence=DefenceFiles(), visitor=VisitorProfile.of_replay(run.manifest))
    with write_run(run.path) as writer:
        run_to_end(trace_run(writer, crawler, max_plays, progress or _ignore_progress))
    return Run(run.path)


def _run_campaign(
    sites: str | Path | Iterable[str], out: Path, options: CrawlOptions, visitor: VisitorProfile, progress: Progress
) -> None:
    """Opens every input, and only then the run, so that a wrong input leaves no folder behind."""
    check_destination(out)
    blocker = _blocker(options)
    defence = read_defence(options.extension, options.inject)
    crawler = _crawler(options, blocker, defence, visitor)
    archives = ArchiveFolder(options.replay) if options.replay else None
    site_list = SiteList(sites, options.limit, options.column)
    if options.record and (visitor.storage or visitor.steps):
        log.warning(
            "--record keeps whole responses. With --storage-state or --steps, the archives will hold logged-in pages, "
            "and may hold session cookies and what was typed. Don't share %s.",
            out / "har",
        )
    with _removed_if_start_fails(out), write_run(out) as writer:
        if writer.manifest and implied_options(writer.manifest) and any(loaded for _, loaded, _ in writer.outcomes()):
            options = resumed_options(options, writer.manifest)
            crawler = _crawler(options, blocker, defence, visitor)
        campaign = Campaign(
            sites=site_list,
            writer=writer,
            crawler=crawler,
            options=options,
            archives=archives,
            block_description=blocker.description if blocker else None,
            defence=defence,
            visitor=visitor,
            store_probe=partial(_store_probe, crawler, defence, out) if defence.parts else None,
            progress=progress,
        )
        run_to_end(campaign.run())


async def _store_probe(crawler: Crawler, defence: DefenceFiles, out: Path) -> None:
    """Models and presets are imported only for a crawl that needs them."""
    from fpgauge.probing import store_probe

    await store_probe(crawler, defence, out)


@contextmanager
def _removed_if_start_fails(out: Path) -> Iterator[None]:
    """Removes a new run's folder if the defence or the visitor is at fault in a way that only a browser shows."""
    is_new = not out.exists()
    try:
        yield
    except (DefenceError, VisitorError):
        if is_new:
            shutil.rmtree(out, ignore_errors=True)
        raise


def _check_traceable(run: Run) -> None:
    if run.manifest.get("defence"):
        raise InputError(f"{run.path} was crawled with a defence. Trace a run without --extension and --inject.")
    visitor = run.manifest.get("visitor") or {}
    if "storage_state" in visitor:
        raise InputError(
            f"{run.path} was crawled with --storage-state. A run keeps no copy of that state, so a replay would not be "
            "the same visitor. Trace a run without it."
        )
    if "steps" in visitor:
        raise InputError(
            f"{run.path} was crawled with --steps, which can't be repeated faithfully on the other devices that a "
            "trace passes for. List the pages that they reach, and trace a run of those."
        )
    if not (run.path / "har").is_dir():
        raise InputError(f"{run.path} has no archives to replay. Crawl again with --record, into a new folder.")
    if run.manifest.get("block"):
        raise InputError(
            f"{run.path} was crawled with --block. Trace a run without it, and use compare --sent for policies."
        )


def _blocker(options: CrawlOptions) -> "LiveBlocker | None":
    """What enforces --block. Policies and pricing are imported only for a crawl that needs them."""
    if options.block is None:
        return None
    from fpgauge.analysis.pricing import default_script_bits
    from fpgauge.blocking.live import LiveBlocker

    return LiveBlocker(options.block, options.baseline, default_script_bits)


def _crawler(options: CrawlOptions, blocker: Blocker | None, defence: DefenceFiles, visitor: VisitorProfile) -> Crawler:
    """What visits the sites: this machine, or the cluster that --scheduler names."""
    if options.scheduler is None:
        return LocalCrawler(options, blocker, defence, visitor)
    try:
        from fpgauge.crawler.campaign.cluster import ClusterCrawler
    except ImportError as error:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'dask[distributed]'") from error
    return ClusterCrawler(options.scheduler, options, blocker, defence, visitor)


def _ignore_progress(done: int, total: int) -> None:
    pass
