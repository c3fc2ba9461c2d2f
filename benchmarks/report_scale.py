"""Measures how soon the report of 100,000 sites answers in a browser, against a target of 3 seconds for each step.

The steps are opening the report and finding a site, and then showing the host that is on the most sites.

Usage: python benchmarks/report_scale.py
"""

import tempfile
from pathlib import Path

from generated_run import generate_run
from measuring import print_verdict, timed

import fpgauge
from support.clean_browser import clean_browser
from support.web import Web

SITES = 100_000
COMMONEST_HOST = "tracker1.test"


def write_report(folder):
    """Generates a run, compares three policies on it, and returns the path of the report."""
    run = folder / "run"
    generate_run(run, SITES, with_verticals=True)
    fpgauge.compare(run, [f"disconnect={run}/services.json", "acar", "signatures"], folder)
    return folder / "report.html"


def open_and_find_last_site(page, report):
    last_site = f"site{SITES - 1}"
    page.goto(report.as_uri())
    page.fill("#search", last_site)
    page.wait_for_selector(f"#view >> text={last_site}.test")


def show_commonest_host(page):
    page.evaluate(f"location.hash = 'host={COMMONEST_HOST}'")
    page.wait_for_selector(f"#view >> text=Host: {COMMONEST_HOST}")


def main():
    with tempfile.TemporaryDirectory() as folder, Web() as web, clean_browser(web) as browser:
        report = write_report(Path(folder))
        report_mb = report.stat().st_size / 1e6
        page = browser.new_page()

        opening = timed(open_and_find_last_site, page, report)
        print_verdict(f"seconds to open {report_mb:.0f} MB and find a site", opening.seconds, at_most=3)
        showing_host = timed(show_commonest_host, page)
        print_verdict("seconds to show the commonest host", showing_host.seconds, at_most=3)


if __name__ == "__main__":
    main()
