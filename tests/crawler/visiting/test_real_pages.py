"""A visit measures what a person's browser would have run, or says what it missed."""

import json
import subprocess

import pytest

import fpgauge
from fpgauge.crawler.browser import find_browser, temporary_profile
from support.cases import CASE_PAGES
from support.command import wait_for
from support.outside import npm_file
from support.web import Web, never_answer

# This script is among the case pages, and so is stops.test, which loads it and then calls window.stop().
TRACKER_TAG = "<script src=//tracker.test/read.js></script>"
TRACKER_SURFACES = {"Screen.width", "Screen.height", "Navigator.hardwareConcurrency", "Navigator.deviceMemory"}
INCOMPLETE_PAGES = {
    **CASE_PAGES,
    "image.test/": f"<p>Text{TRACKER_TAG}<img src=/never.png>",
    "image.test/never.png": never_answer,
    "frame.test/": f"<p>Text{TRACKER_TAG}<iframe src=//image.test/never.png></iframe>",
    "lacks.test/": "<script src=//nowhere.test/a.js></script><script src=/404.js></script><img src=//nowhere.test/a.png>",
}
UNFINISHED_SITES = ["image.test", "frame.test", "stops.test"]


@pytest.fixture(scope="module")
def incomplete_run(tmp_path_factory):
    with Web(INCOMPLETE_PAGES) as web, pytest.MonkeyPatch.context() as patch:
        # The wait for `load` ends after 5 s, and leaves a busy machine plenty of time to read the page.
        patch.setattr("fpgauge.crawler.visiting.page_load.LOAD_SHARE", 0.08)
        browser_args = web.browser_args("MAP nowhere.test ~NOTFOUND")
        sites = [*UNFINISHED_SITES, "lacks.test"]
        return web.crawl(sites, tmp_path_factory.mktemp("run"), timeout=60, browser_args=browser_args)


@pytest.mark.parametrize("site", UNFINISHED_SITES)
def test_a_page_that_never_finishes_is_measured_and_marked(incomplete_run, site):
    visit = incomplete_run.visits.set_index("site").loc[site]
    reads = fpgauge.explain(incomplete_run, site).reads
    assert set(reads.surface) == TRACKER_SURFACES
    assert "unfinished" in visit.caps


def test_a_page_that_stops_its_own_loading_is_not_waited_for(tmp_path):
    with Web(CASE_PAGES) as web:
        # Waiting for `load` would take 60% of the timeout.
        run = web.crawl(["stops.test"], tmp_path, timeout=100)
    assert "unfinished" in run.visits.caps[0]
    assert run.visits.seconds[0] < 50


def test_an_unreachable_script_counts_as_missing_but_a_404_or_an_image_does_not(incomplete_run):
    missing_scripts = incomplete_run.visits.set_index("site").missing_scripts.to_dict()
    assert missing_scripts == {"image.test": 0, "frame.test": 0, "stops.test": 0, "lacks.test": 1}


def test_a_comparison_says_which_visits_were_incomplete(incomplete_run):
    notes = " ".join(fpgauge.compare(incomplete_run, "acar").summary["notes"])
    assert "On 3 sites, the page never finished" in notes
    assert "On 1 site, scripts or frames (1 in all)" in notes


def test_a_script_that_partytown_runs_is_charged_to_its_own_host(tmp_path):
    library = npm_file("@qwik.dev/partytown/lib")
    snippet = (library / "partytown.js").read_text()
    pages = {f"party.test/~partytown/{path.name}": path.read_bytes() for path in library.glob("*.*")}
    pages["party.test/"] = (
        f"<script>{snippet}</script><script type=text/partytown src=https://tracker.test/p.js></script>"
    )
    # The worker can answer the first read itself, and must ask the window for the second.
    pages["tracker.test/p.js"] = (
        "new Date().getTimezoneOffset(); document.createElement('canvas').toDataURL(); fetch('/done')"
    )

    with Web(pages) as web:
        run = web.crawl(["party.test"], tmp_path, until={"party.test": ["party.test/done"]})

    scripts_of_api = run.calls.groupby("api").script_url.agg(set)
    assert scripts_of_api["Date.getTimezoneOffset"] == {"https://tracker.test/p.js"}
    assert scripts_of_api["HTMLCanvasElement.toDataURL"] == {"https://tracker.test/p.js"}
    assert "relayed" in run.visits.caps[0]


# Tries what a frame can do, and posts the result of each try, or the name of its error.
ABILITIES_PAGE = """<script type=module>
const tries = {
  local: () => localStorage.top ?? (localStorage.own = 1),
  session: () => (sessionStorage.own = 1),
  cookie: () => {
    document.cookie = 'own=1; secure; samesite=none';
    return document.cookie.includes('own');
  },
  enabled: () => navigator.cookieEnabled,
  access: () => document.hasStorageAccess(),
  caches: () => caches.keys(),
  databases: () => indexedDB.databases(),
  locks: () => navigator.locks.request('a', () => 1),
  worker: () => navigator.serviceWorker.register('/w.js').then(() => 1),
  shared: () => Boolean(new SharedWorker('/w.js')),
  files: () => navigator.storage.getDirectory().then(() => 1),
  visible: () => document.visibilityState,
  webdriver: () => navigator.webdriver,
  plugins: () => navigator.plugins.length,
  gpc: () => navigator.globalPrivacyControl,
  globals: () => Object.getOwnPropertyNames(window).sort(),
  members: () => Object.keys(Navigator.prototype).sort(),
};
const report = {};
for (const [name, attempt] of Object.entries(tries)) {
  try {
    report[name] = await attempt();
  } catch (error) {
    report[name] = error.name;
  }
}
fetch('/report', {method: 'POST', body: JSON.stringify(report)});
</script>"""


def open_without_playwright(web, url, until):
    """Opens a URL in a Chromium that has neither Playwright's switches nor ours, until `until()` is true."""
    browser = find_browser()
    with temporary_profile(browser) as profile:
        switches = ["--headless", "--no-sandbox", "--no-first-run", f"--user-data-dir={profile}", *web.browser_args()]
        with subprocess.Popen([browser, *switches, url], stderr=subprocess.DEVNULL) as process:
            try:
                wait_for(until)
            finally:
                process.terminate()


def test_a_cross_site_frame_has_what_it_has_in_a_browser_started_by_hand(tmp_path):
    pages = {
        "a.test/": "<iframe src=//b.test/></iframe>",
        "b.test/": ABILITIES_PAGE,
        "b.test/w.js": "0",
        "b.test/report": "",
    }
    with Web(pages) as web:
        open_without_playwright(web, "https://a.test/", until=lambda: "b.test/report" in web.bodies)
        by_hand = json.loads(web.bodies.pop("b.test/report"))
        web.crawl(["a.test"], tmp_path, until={"a.test": ["b.test/report"]})
        crawled = json.loads(web.bodies["b.test/report"])

    # Two browsers that both denied the frame its storage would be equal too.
    assert by_hand["local"] == 1
    assert by_hand["cookie"] is True
    # As sets, these long lists show just their difference.
    assert set(crawled.pop("globals")) == set(by_hand.pop("globals"))
    assert set(crawled.pop("members")) == set(by_hand.pop("members"))
    assert crawled == by_hand


def test_a_browser_that_keeps_its_profile_elsewhere_gets_a_quick_error(tmp_path, monkeypatch):
    # Like a snap, this wrapper has the browser write to another folder than the crawler named.
    arguments_with_another_profile = f"${{@/--user-data-dir=*/--user-data-dir={tmp_path}/private}}"
    wrapper = tmp_path / "confined"
    wrapper.write_text(f'#!/bin/bash\nexec {find_browser()} "{arguments_with_another_profile}"\n')
    wrapper.chmod(0o755)
    monkeypatch.setattr("fpgauge.crawler.browser.profile.PORT_TIMEOUT_SECONDS", 1)

    with pytest.raises(fpgauge.FpgaugeError, match="set TMPDIR"):
        fpgauge.crawl(["a.localhost"], tmp_path / "run", browser=wrapper, announce_automation=True)
