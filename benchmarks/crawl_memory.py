"""Measures whether a crawl's memory grows, over 2,000 visits to a page with many requests.

Memory at the end of the crawl is set against memory near its start.

Usage: python benchmarks/crawl_memory.py
"""

import tempfile
from contextlib import suppress
from pathlib import Path
from statistics import mean

import psutil
from measuring import print_verdict, timed

from support.web import Web

VISITS = 2000
# The crawler restarts its browser after this many sites.
SITES_PER_BROWSER = 200
VISITS_PER_SAMPLE = 10


def build_pages(sites):
    """Gives every site the same page: 20 images, and a script that reads all of `navigator`."""
    images = "".join(f"<img src=//cdn.test/pixel?{number}>" for number in range(20))
    page = f"<script src=//cdn.test/a.js></script>{images}"
    pages = {f"{site}/": page for site in sites}
    pages["cdn.test/pixel"] = ""
    pages["cdn.test/a.js"] = "for (const key in navigator) navigator[key]"
    return pages


def process_tree_mb():
    """Returns the memory of this process and its descendants. A page that they share counts once."""
    crawler = psutil.Process()
    total_bytes = 0
    for process in [crawler, *crawler.children(recursive=True)]:
        # A process may end while it is being measured.
        with suppress(psutil.Error):
            total_bytes += process.memory_full_info().pss
    return total_bytes / 2**20


def mean_mb_before(end, mb_at_visit):
    """Returns the mean memory over the second half of the life of the browser that stops at visit `end`."""
    start = end - SITES_PER_BROWSER // 2
    return mean(mb for visit, mb in mb_at_visit.items() if start <= visit < end)


def print_growth(name, mb_at_visit):
    """Compares the last browser's life with the first one's, so that both samples are from browsers of one age."""
    early_mb = mean_mb_before(SITES_PER_BROWSER, mb_at_visit)
    late_mb = mean_mb_before(VISITS, mb_at_visit)
    print(f"{name}: {early_mb:.0f} MB near {SITES_PER_BROWSER} visits, {late_mb:.0f} MB near {VISITS:,}")
    print_verdict(f"growth of the {name}", late_mb / early_mb, at_most=1.2)


def main():
    sites = [f"site{number}.test" for number in range(VISITS)]
    crawler_mb_at_visit = {}
    total_mb_at_visit = {}

    with Web(build_pages(sites)) as web, tempfile.TemporaryDirectory() as folder:

        def sample_memory(done, total):
            if done % VISITS_PER_SAMPLE != 0:
                return
            total_mb_at_visit[done] = process_tree_mb()
            crawler_mb_at_visit[done] = psutil.Process().memory_info().rss / 2**20
            # The test server runs in this process, so its log of requests would count as growth.
            web.hits.clear()
            web.headers.clear()

        seconds, run = timed(web.crawl, sites, folder, dwell=0, progress=sample_memory)
        loaded = (run.visits.status == "ok").sum()
        stored_bytes = sum(path.stat().st_size for path in Path(folder).rglob("*.parquet"))
        print(f"{loaded:,} of {VISITS:,} loaded in {seconds:.0f} s; {stored_bytes / VISITS / 1000:.1f} kB a site")

    print_growth("crawler", crawler_mb_at_visit)
    print_growth("crawler, driver and browsers", total_mb_at_visit)


if __name__ == "__main__":
    main()
