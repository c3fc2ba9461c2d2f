"""Measures a crawl's time and CPU against Playwright without hooks.

Both get the same browser, switches, pages, dwell and simulated input. By default, the pages are made up, and each runs
a real library. CPU time is that of the whole machine, so keep it idle. Run it where only loopback is reachable.

Usage: python benchmarks/crawl_speed.py [--recorded SITES ARCHIVES] [--blacklight FOLDER]
"""

import argparse
import asyncio
import json
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

import psutil
from measuring import print_verdict, timed
from playwright.async_api import Error as PlaywrightError, async_playwright

from fpgauge.common.hosts import host_of
from fpgauge.crawler.browser.locate import find_browser
from fpgauge.crawler.browser.switches import switches
from fpgauge.crawler.traffic import Archive, ArchiveFolder
from fpgauge.crawler.visiting.page_load import MAX_SCROLL_OVERTIME_SECONDS
from fpgauge.crawler.visiting.scrolling import Scroller
from fpgauge.crawler.visiting.tab import input_events
from fpgauge.runs.crawl_options import CrawlOptions
from support.outside import LIBRARIES, npm_file
from support.web import Reply, Web

MADE_UP_SITES = 100
CONCURRENCY = 4
ROUNDS = 2

# As in the crawler: how long to wait for input events.
INPUT_TIMEOUT_SECONDS = 0.3

BLACKLIGHT_PROGRAM = """
const { collect } = require("@themarkup/blacklight-collector");
const [urls, concurrency, browser, args, out] = JSON.parse(process.argv[1]);
const options = {
  puppeteerExecutablePath: browser,
  extraChromiumArgs: args,
  numPages: 0,
  captureHar: false,
  saveScreenshots: false,
};
async function worker() {
  while (urls.length > 0) {
    const url = urls.pop();
    await collect(url, { ...options, outDir: `${out}/${new URL(url).host}` });
  }
}
Promise.all(Array.from({ length: concurrency }, worker)).then(() => process.exit());
"""


class Workload(NamedTuple):
    pages: dict
    """What `Web` serves."""
    urls: list[str]
    dwell: float


class CrawlCost(NamedTuple):
    seconds: float
    cpu_seconds: float
    result: Any


def made_up_workload():
    """Makes sites that each load and call one of five real libraries, in turn."""
    pages = {}
    library_pages = []
    for name, (bundle, call) in LIBRARIES.items():
        pages[f"cdn.test/{name}.js"] = npm_file(bundle).read_bytes()
        scripts = f"<script src=//cdn.test/{name}.js></script><script>{call}</script>"
        library_pages.append(f"<!doctype html><body><p>Text{scripts}")

    urls = []
    for number in range(MADE_UP_SITES):
        pages[f"site{number}.test/"] = library_pages[number % len(library_pages)]
        urls.append(f"https://site{number}.test/")
    return Workload(pages, urls, dwell=1)


def recorded_workload(site_list, archives):
    """Serves recorded sites over loopback, so that neither side pays for intercepting requests."""
    urls = Path(site_list).read_text().split()
    archive_folder = ArchiveFolder(archives)
    exchanges = []
    for url in urls:
        exchanges.extend(archive_folder.exchanges(host_of(url)))
    archive = Archive(exchanges)

    def reply_from_archive(request):
        is_tls = hasattr(request.connection, "cipher")
        scheme = "https" if is_tls else "http"
        exchange = archive.find(request.command, f"{scheme}://{request.headers['Host']}{request.path}")
        if not exchange:
            return Reply("", 404)
        headers = {name.title(): value for name, value in exchange.headers}
        headers.pop("Content-Length", None)  # `Web` sets its own.
        return Reply(exchange.body, exchange.status, headers)

    pages = {}
    for exchange in exchanges:
        without_scheme = exchange.url.partition("//")[2]
        host_and_path = without_scheme.partition("?")[0]
        pages[host_and_path] = reply_from_archive
    return Workload(pages, urls, dwell=3)


async def simulate_input(session):
    """Sends the crawler's mouse, key and touch events."""
    events = [session.send(f"Input.dispatch{kind}Event", params) for kind, params in input_events(None)]
    all_sent = asyncio.gather(*events, return_exceptions=True)
    await asyncio.wait([all_sent], timeout=INPUT_TIMEOUT_SECONDS)


async def visit_without_hooks(browser, url, dwell):
    """Loads a page in a new context, and dwells on it with the crawler's input and scrolling."""
    context = await browser.new_context()
    page = await context.new_page()
    with suppress(PlaywrightError):
        await page.goto(url)
    session = await context.new_cdp_session(page)

    async def evaluate(expression):
        with suppress(PlaywrightError):
            return await page.evaluate(expression)

    scroller = Scroller(evaluate, give_up_time=time.monotonic() + dwell + MAX_SCROLL_OVERTIME_SECONDS)
    await scroller.dwell(dwell, lambda: simulate_input(session))
    await context.close()


async def crawl_without_hooks(workload, chromium_switches):
    """Visits every site with plain Playwright, as many at a time as the crawler does."""
    waiting_urls = list(workload.urls)

    async def worker(browser):
        while waiting_urls:
            await visit_without_hooks(browser, waiting_urls.pop(0), workload.dwell)

    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=find_browser(), args=chromium_switches)
        await asyncio.gather(*(worker(browser) for _ in range(CONCURRENCY)))
        await browser.close()


def machine_cpu_seconds():
    times = psutil.cpu_times()
    return times.user + times.nice + times.system + times.softirq


def measure_cost(work, *args, **kwargs):
    """Like `timed`, with the CPU time that the whole machine spent meanwhile."""
    cpu_before = machine_cpu_seconds()
    seconds, result = timed(work, *args, **kwargs)
    return CrawlCost(seconds, machine_cpu_seconds() - cpu_before, result)


def compare_with_playwright(web, workload, folder):
    """Crawls with plain Playwright and with fpgauge in turn, and prints their costs. Returns fpgauge's last run."""
    chromium_switches = switches(CrawlOptions(browser_args=tuple(web.browser_args()), allow_private=True))
    bare_costs = []
    fpgauge_costs = []
    for number in range(ROUNDS):
        bare_costs.append(measure_cost(asyncio.run, crawl_without_hooks(workload, chromium_switches)))
        out = folder / str(number)
        fpgauge_costs.append(measure_cost(web.crawl, workload.urls, out, dwell=workload.dwell, concurrency=CONCURRENCY))

    bare_seconds = mean(cost.seconds for cost in bare_costs)
    bare_cpu = mean(cost.cpu_seconds for cost in bare_costs)
    fpgauge_seconds = mean(cost.seconds for cost in fpgauge_costs)
    fpgauge_cpu = mean(cost.cpu_seconds for cost in fpgauge_costs)
    last_run = fpgauge_costs[-1].result
    loaded = (last_run.visits.status == "ok").sum()
    print(
        f"{len(workload.urls)} sites, {loaded} loaded. Seconds: bare {bare_seconds:.1f}; bare CPU {bare_cpu:.1f}; "
        f"ours {fpgauge_seconds:.1f}; ours CPU {fpgauge_cpu:.1f};"
    )
    print_verdict("time, fpgauge / Playwright", fpgauge_seconds / bare_seconds, at_most=1.1)
    print_verdict("CPU, fpgauge / Playwright", fpgauge_cpu / bare_cpu, at_most=1.1)
    return last_run


def check_nothing_missed(web, workload, timed_run, folder):
    """Checks that the timed crawl of the made-up sites logged every API that a slow visit to each library logs."""
    one_url_per_library = workload.urls[: len(LIBRARIES)]
    slow_run = web.crawl(one_url_per_library, folder / "slow", dwell=5, concurrency=1)
    expected_apis = slow_run.calls.groupby("site").api.agg(set)
    logged_apis = timed_run.calls.groupby("site").api.agg(set)

    incomplete_sites = 0
    all_missed_apis = set()
    for number in range(MADE_UP_SITES):
        site_with_same_library = f"site{number % len(LIBRARIES)}.test"
        missed_apis = expected_apis.get(site_with_same_library, set()) - logged_apis.get(f"site{number}.test", set())
        if missed_apis:
            incomplete_sites += 1
            all_missed_apis |= missed_apis
    print(f"Sites that lack an API which a lone 5 s visit logs: {incomplete_sites}", *all_missed_apis)


def time_blacklight(web, workload, blacklight_folder, out):
    settings = json.dumps([workload.urls, CONCURRENCY, find_browser(), web.browser_args(), str(out)])
    command = ["node", "-e", BLACKLIGHT_PROGRAM, settings]
    timing = timed(subprocess.run, command, cwd=blacklight_folder, check=True, stdout=subprocess.DEVNULL)
    print(f"Blacklight, with its own waits and switches: {timing.seconds:.1f} s")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--recorded", nargs=2, metavar=("SITES", "ARCHIVES"), help="a list of URLs, and their archives")
    parser.add_argument("--blacklight", metavar="FOLDER", help="where npm installed @themarkup/blacklight-collector")
    arguments = parser.parse_args()
    workload = recorded_workload(*arguments.recorded) if arguments.recorded else made_up_workload()

    with Web(workload.pages) as web, tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        run = compare_with_playwright(web, workload, folder)
        if not arguments.recorded:
            check_nothing_missed(web, workload, run, folder)
        if arguments.blacklight:
            time_blacklight(web, workload, arguments.blacklight, folder)


if __name__ == "__main__":
    main()
