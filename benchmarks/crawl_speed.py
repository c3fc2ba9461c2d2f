"""A crawl's time and CPU against Playwright without hooks: the same browser, switches, pages, dwell and input.

Usage: crawl_speed.py [--recorded SITES ARCHIVES] [--blacklight FOLDER], where npm has installed
@themarkup/blacklight-collector in FOLDER. CPU is the whole machine's, so keep it idle, with only loopback reachable.
"""

import argparse
import asyncio
import json
import subprocess
import tempfile
from collections import defaultdict
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
from measuring import timed, verdict
from playwright.async_api import Error, async_playwright

from fpgauge.common.hosts import host_of
from fpgauge.crawler.browser.locate import find_browser
from fpgauge.crawler.browser.switches import switches
from fpgauge.crawler.options import VisitOptions
from fpgauge.crawler.traffic import Archive, ArchiveFolder
from fpgauge.crawler.visiting.tab import INPUT
from fpgauge.instrumentation import read_js
from support.outside import LIBRARIES, npm_file
from support.web import Reply, Web

SITES, CONCURRENCY, ROUNDS = 100, 4, 2
BLACKLIGHT = """
const { collect } = require("@themarkup/blacklight-collector");
const [urls, lanes, browser, args, out] = JSON.parse(process.argv[1]);
const options = { puppeteerExecutablePath: browser, extraChromiumArgs: args, numPages: 0, captureHar: false, saveScreenshots: false };
Promise.all(Array.from({ length: lanes }, async () => {
  for (let url; (url = urls.pop()); ) await collect(url, { ...options, outDir: `${out}/${new URL(url).host}` });
})).then(() => process.exit());
"""


def made_pages():
    """Each site loads one of the five real libraries."""
    found = {f"cdn.test/{name}.js": npm_file(bundle).read_bytes() for name, (bundle, _) in LIBRARIES.items()}
    for number in range(SITES):
        name = list(LIBRARIES)[number % len(LIBRARIES)]
        found[f"site{number}.test/"] = (
            f"<!doctype html><body><p>Text<script src=//cdn.test/{name}.js></script><script>{LIBRARIES[name][1]}</script>"
        )
    return found, [f"https://site{number}.test/" for number in range(SITES)]


def recorded_pages(sites, archives):
    """Served over loopback, so that neither side pays for interception."""
    urls, folder = Path(sites).read_text().split(), ArchiveFolder(archives)
    exchanges = [one for url in urls for one in folder.exchanges(host_of(url))]
    archive = Archive(exchanges)

    def answer(request):
        scheme = "https" if hasattr(request.connection, "cipher") else "http"
        found = archive.find(request.command, f"{scheme}://{request.headers['Host']}{request.path}")
        headers = {name.title(): value for name, value in found.headers} if found else {}
        headers.pop("Content-Length", None)
        return Reply(found.body, found.status, headers) if found else Reply("", 404)

    return {one.url.partition("//")[2].partition("?")[0]: answer for one in exchanges}, urls


async def without_hooks(urls, args, dwell):
    scroll = f"() => {{ {read_js('fpgauge.crawler.visiting', 'page')}\nreturn scrollOnce(); }}"

    async def simulate_input(session):
        events = (session.send(f"Input.dispatch{kind}Event", params) for kind, params in INPUT)
        await asyncio.wait([asyncio.gather(*events, return_exceptions=True)], timeout=0.3)

    async def lane():
        while urls:
            url, context = urls.pop(0), await browser.new_context()
            page = await context.new_page()
            with suppress(Error):
                await page.goto(url)
            session, ends = await context.new_cdp_session(page), clock() + dwell
            await simulate_input(session)
            with suppress(Error):
                await page.evaluate(scroll)
            await asyncio.sleep((ends - clock()) * 0.6)
            await asyncio.gather(simulate_input(session), asyncio.sleep(ends - clock()))
            await context.close()

    clock = asyncio.get_running_loop().time
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=find_browser(), args=args)
        await asyncio.gather(*(lane() for _ in range(CONCURRENCY)))
        await browser.close()


def measured(work):
    """Seconds on the clock and on the processors, and the result."""
    before = psutil.cpu_times()
    seconds, result = timed(work)
    after = psutil.cpu_times()
    return (
        seconds,
        sum(getattr(after, part) - getattr(before, part) for part in ("user", "nice", "system", "softirq")),
        result,
    )


parser = argparse.ArgumentParser()
parser.add_argument("--recorded", nargs=2)
parser.add_argument("--blacklight")
given = parser.parse_args()
(pages, urls), dwell = (recorded_pages(*given.recorded), 3) if given.recorded else (made_pages(), 1)
with Web(pages) as web, tempfile.TemporaryDirectory() as folder:
    plain, totals = web.browser_args(), defaultdict(float)
    same = switches(VisitOptions(browser_args=tuple(plain), allow_private=True))
    for number in range(ROUNDS):
        bare = measured(lambda: asyncio.run(without_hooks(urls[:], same, dwell)))
        *ours, run = measured(partial(web.crawl, urls, f"{folder}/{number}", dwell=dwell, concurrency=CONCURRENCY))
        for key, value in zip(("bare", "bare CPU", "ours", "ours CPU"), (*bare[:2], *ours), strict=True):
            totals[key] += value / ROUNDS
    print(
        f"{len(urls)} sites, {(run.visits.status == 'ok').sum()} loaded. Seconds:",
        *(f"{key} {value:.1f};" for key, value in totals.items()),
    )
    verdict("time, fpgauge / Playwright", totals["ours"] / totals["bare"], at_most=1.1)
    verdict("CPU, fpgauge / Playwright", totals["ours CPU"] / totals["bare CPU"], at_most=1.1)
    if not given.recorded:
        patient = web.crawl(urls[: len(LIBRARIES)], f"{folder}/patient", dwell=5, concurrency=1)
        right, found = (one.calls.groupby("site").api.agg(set) for one in (patient, run))
        missed = [
            right.get(f"site{n % len(LIBRARIES)}.test", set()) - found.get(f"site{n}.test", set()) for n in range(SITES)
        ]
        print(f"Sites that lack an API which a lone 5 s visit logs: {sum(map(bool, missed))}", *set().union(*missed))
    if given.blacklight:
        command = ["node", "-e", BLACKLIGHT, json.dumps([urls, CONCURRENCY, find_browser(), plain, folder])]
        theirs, _ = timed(lambda: subprocess.run(command, cwd=given.blacklight, check=True, stdout=subprocess.DEVNULL))
        print(f"Blacklight, with its own waits and switches: {theirs:.1f} s")
