"""Replays archives with `--record`, replays that recording, and then replays it without its data responses.

The second crawl should find what the first did, and so shows false marks. The third shows whether a real loss is
marked. Run it where only loopback is reachable. A crawl that is already in OUT is not made again.

Usage: python benchmarks/replay_fidelity.py SITES ARCHIVES OUT
"""

import argparse
from pathlib import Path

import measuring  # noqa: F401 (silences fpgauge's notes)

import fpgauge
from fpgauge.crawler.traffic import ArchiveFolder, gzipped_har

DWELL_SECONDS = 2
# A smaller difference is rounding.
MIN_LOST_BITS = 0.005
LOSS_MARKS = ("missing_scripts", "cut_short", "ran_less")


def crawl_once(sites, archives, out, **options):
    if (out / "manifest.json").exists() and fpgauge.load_run(out).manifest["complete"]:
        return fpgauge.load_run(out)
    return fpgauge.crawl(sites, out, replay=archives, dwell=DWELL_SECONDS, **options)


def write_without_data(run, folder):
    """Copies a run's recordings, less the responses to `fetch` and `XMLHttpRequest`. No mark but one counts those."""
    folder.mkdir(exist_ok=True)
    archives = ArchiveFolder(run.path)
    requests = run.requests
    data_urls = set(requests.url[requests.resource_type.isin(["fetch", "xhr"])])
    for visit in run.visits.itertuples():
        recording = archives.recording(visit.site)
        kept = [exchange for exchange in recording.exchanges if exchange.url not in data_urls]
        (folder / f"{visit.site}.har.gz").write_bytes(gzipped_har(kept, visit.started, recording.activities))


def site_table(run):
    """For each site, its marks, its bits, and how many different scripts it fetched and ran."""
    table = run.visits.set_index("site")[["caps"]]
    table["bits"] = fpgauge.compare(run, "acar").sites.set_index("site").bits_before
    fetched = run.scripts[run.scripts.kind == "external"]
    table["scripts"] = fetched.groupby("site").url.nunique()
    return table.fillna(0).sort_index()


def sites_with(table, mark):
    return {site for site, caps in table.caps.items() if mark in caps}


def describe(name, table, recorded):
    marks = ", ".join(f"{mark} {len(sites_with(table, mark))}" for mark in LOSS_MARKS)
    print(f"{name}: {table.scripts.sum():.0f} scripts, {table.bits.mean():.2f} bits; {marks}")
    has_lost = (recorded.bits - table.bits > MIN_LOST_BITS) | (table.scripts < recorded.scripts)
    losers = set(table.index[has_lost])
    marked = sites_with(table, "ran_less")
    print(f"  fewer bits or scripts than recorded: {sorted(losers)}")
    print(f"  of those, without ran_less: {sorted(losers - marked)}")
    print(f"  ran_less without either: {sorted(marked - losers)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("sites", "archives", "out"):
        parser.add_argument(name, type=Path)
    arguments = parser.parse_args()
    sites = arguments.sites
    out = arguments.out

    first_run = crawl_once(sites, arguments.archives, out / "recorded", record=True)
    recorded = site_table(first_run)
    describe("From the archives", recorded, recorded)
    describe("Round trip", site_table(crawl_once(sites, first_run.path, out / "round-trip")), recorded)
    write_without_data(first_run, out / "archives-without-data")
    damaged_run = crawl_once(sites, out / "archives-without-data", out / "without-data")
    describe("Without data", site_table(damaged_run), recorded)


if __name__ == "__main__":
    main()
