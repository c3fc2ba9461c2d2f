"""Measures the hooks: the time of one hooked read, memory under a million calls, and whether every visit logs the same.

The time is set against the same browser without hooks. The logged calls are set against the exact calls that
tests/support/capture_cases.py expects of each of its pages.

Usage: python benchmarks/capture.py [VISITS]
"""

import argparse
import tempfile
from pathlib import Path

import psutil
from measuring import print_verdict

from support import capture_cases
from support.clean_browser import clean_browser
from support.web import Web

# Writes the microseconds of one read into the page: the median of 21 rounds.
TIMING_SCRIPT = """
const READS = 50000;
const microseconds = Array.from({ length: 21 }, () => {
  const start = performance.now();
  for (let i = 0; i < READS; i++) navigator.maxTouchPoints;
  return ((performance.now() - start) * 1000) / READS;
});
microseconds.sort((a, b) => a - b);
document.write(microseconds[10]);
"""
WRITE_HEAP_MB = "gc(); document.write(performance.memory.usedJSHeapSize / 2 ** 20)"
# These give a page `gc()` and an exact heap size.
HEAP_SWITCHES = ["--js-flags=--expose-gc", "--enable-precise-memory-info"]

MILLION_EQUAL_CALLS = "for (let i = 0; i < 1e6; i++) screen.width"
MILLION_DIFFERENT_CALLS = "const audio = new Audio; for (let i = 0; i < 1e6; i++) audio.canPlayType(i)"
PAGES = {
    "timing.test/": "<script src=/timing.js></script>",
    "timing.test/timing.js": TIMING_SCRIPT,
    "quiet.test/": f"<script>{WRITE_HEAP_MB}</script>",
    "repeats.test/": f"<script>{MILLION_EQUAL_CALLS}; {WRITE_HEAP_MB}</script>",
    "varied.test/": f"<script>{MILLION_DIFFERENT_CALLS}; {WRITE_HEAP_MB}</script>",
}


def crawl_page(web, name, folder):
    """Crawls the one site `NAME.test`, with time enough for a million calls."""
    browser_args = [*web.browser_args(), *HEAP_SWITCHES]
    return web.crawl([f"{name}.test"], folder / name, browser_args=browser_args, timeout=120)


def measure_read_time(web, folder):
    with clean_browser(web) as browser:
        page = browser.new_page()
        page.goto("https://timing.test/")
        unhooked_microseconds = float(page.inner_text("body"))

    visit = crawl_page(web, "timing", folder).visits.iloc[0]
    print(f"A read takes {unhooked_microseconds:.2f} µs without hooks")
    print_verdict("µs for a hooked read", float(visit.text), at_most=10)


def measure_memory(web, name, folder):
    """Prints how many rows a page's calls become, and the memory of the page and of the crawler."""
    run = crawl_page(web, name, folder)
    visit = run.visits.iloc[0]
    calls = run.calls
    heap_mb = float(visit.text)
    crawler_mb = psutil.Process().memory_info().rss / 2**20
    print(
        f"{name}: {calls['count'].sum():,} calls in {len(calls):,} rows, truncated {visit.truncated}, "
        f"page heap {heap_mb:.1f} MB, crawler {crawler_mb:.0f} MB"
    )


def check_exact_calls(web, visit_count, folder):
    """Crawls every test page `visit_count` times, and prints the pages whose log was ever not the expected one."""
    sites = [f"{name}.test" for name in capture_cases.CASES]
    wrong_visits = []
    for number in range(visit_count):
        calls = web.crawl(sites, folder / str(number), dwell=1.5).calls
        for name in capture_cases.CASES:
            site_calls = calls[calls.site == f"{name}.test"]
            if capture_cases.logged(site_calls) != capture_cases.expected(name):
                wrong_visits.append(name)
    print(
        f"{len(sites)} pages, {visit_count} visits each: "
        f"{len(wrong_visits)} visits logged anything but the exact calls",
        *wrong_visits,
    )


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("visits", nargs="?", type=int, default=20, help="how often to visit each test page")
    arguments = parser.parse_args()

    with Web({**PAGES, **capture_cases.pages()}) as web, tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        measure_read_time(web, folder)
        for name in ("quiet", "repeats", "varied"):
            measure_memory(web, name, folder)
        check_exact_calls(web, arguments.visits, folder)


if __name__ == "__main__":
    main()
