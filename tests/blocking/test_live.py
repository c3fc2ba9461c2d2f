"""Real blocking in a crawl, and its agreement with the simulation."""

import hashlib
from typing import NamedTuple

import pytest

import fpgauge
from fpgauge.crawler.recording.markup import without_inline_scripts
from fpgauge.runs.records import Visit
from support.cases import CASE_PAGES
from support.runs import BITS, CANVAS, ZONE, script, site, write
from support.web import Web, redirect

pytestmark = pytest.mark.usefixtures("builtin_2_by_default", "patient_crawler")


class Crawls(NamedTuple):
    """The same sites, crawled without blocking and then with it."""

    baseline: fpgauge.Run
    live: fpgauge.Run
    live_hits: list[str]
    """The `host/path` of each request that reached the server in the live crawl."""


def crawl_twice(folder, pages, sites, policy, **crawl_options):
    options = {"allow_popups": True, **crawl_options}
    with Web(pages) as web:
        baseline = web.crawl(sites, folder / "run", **options)
        web.hits.clear()
        live = web.crawl(sites, folder / "live", block=policy, baseline=baseline, **options)
    return Crawls(baseline, live, web.hits)


DRAW_SIGNATURE = (
    "document.createElement('canvas').getContext('2d').fillText('http://valve.github.io', 0, 0); screen.width"
)
TRACKER_SITES = ["hop.test", "realms.test", "www.tracker.test", "inline.test"]
TRACKER_PAGES = {
    "tracker.test/t.js": "navigator.hardwareConcurrency",
    "cdn.tracker.test/t.js": "navigator.hardwareConcurrency",
    "nottracker.test/ok.js": "screen.height",
    # The tracker is behind a redirect.
    "hop.test/": "<script src=//short.test/t></script><script src=//nottracker.test/ok.js></script>",
    "short.test/t": redirect("https://CDN.Tracker.test.:8443/t.js"),
    # The tracker's script runs in five realms: a frame, three kinds of worker, and a pop-up. It also has a frame.
    "realms.test/": (
        "<iframe src=//ads.test/f></iframe><iframe src=//tracker.test/f></iframe>"
        "<script>new Worker('/w.js'); new SharedWorker('/w.js'); navigator.serviceWorker.register('/w.js');"
        "open('/pop')</script>"
    ),
    "realms.test/w.js": (
        "navigator.language; try { importScripts('//tracker.test/t.js') } catch {} fetch(`/${constructor.name}`)"
    ),
    "realms.test/pop": "<script src=//tracker.test/t.js></script><script>fetch('/popup')</script>",
    "ads.test/f": "<script src=//tracker.test/t.js></script>",
    "tracker.test/f": "<script src=//nottracker.test/ok.js></script>",
    # The tracker's own site.
    "www.tracker.test/": (
        "<p onclick=''>own page</p><script>screen.width</script><script src=//nottracker.test/ok.js></script>"
    ),
    # A signature is drawn by an inline script, and by an external one whose query changes at each load.
    "inline.test/": (
        f"<script>{DRAW_SIGNATURE}</script><script>screen.height</script>"
        "<script>document.write(`<script src=/fp.js?${Math.random()}><\\/script>`)</script>"
    ),
    "inline.test/fp.js": f"{DRAW_SIGNATURE}; screen.availTop",
}


@pytest.fixture(scope="module")
def tracker_policy(tmp_path_factory):
    path = tmp_path_factory.mktemp("list") / "list.txt"
    path.write_text("tracker.test")
    return f"domains={path}+acar"


def test_a_rule_on_behaviour_needs_a_baseline(tmp_path, tracker_policy):
    with Web(TRACKER_PAGES) as web, pytest.raises(fpgauge.InputError, match="--baseline"):
        web.crawl(TRACKER_SITES, tmp_path / "live", block=tracker_policy)


@pytest.fixture(scope="module")
def tracker_crawls(tmp_path_factory, tracker_policy):
    workers = [f"realms.test/{kind}WorkerGlobalScope" for kind in ("Dedicated", "Shared", "Service")]
    until = {"realms.test": [*workers, "realms.test/popup"]}
    return crawl_twice(tmp_path_factory.mktemp("tracker"), TRACKER_PAGES, TRACKER_SITES, tracker_policy, until=until)


def test_without_blocking_the_tracker_runs_in_every_realm(tracker_crawls):
    calls = tracker_crawls.baseline.calls
    tracker_calls = calls.query("site == 'realms.test' and script_url == 'https://tracker.test/t.js'")
    assert len(tracker_calls) == 5


def test_no_blocked_request_reaches_the_server(tracker_crawls):
    blocked_places = ("tracker.test", "cdn.tracker", "inline.test/fp")
    assert [hit for hit in tracker_crawls.live_hits if hit.startswith(blocked_places)] == []


def test_only_the_harmless_scripts_still_run(tracker_crawls):
    apis_of_site = tracker_crawls.live.calls.groupby("site").api.agg(set).to_dict()
    assert apis_of_site == {
        "hop.test": {"Screen.height"},
        "realms.test": {"WorkerNavigator.language"},
        "www.tracker.test": {"Screen.height"},
        "inline.test": {"Screen.height"},
    }


def test_the_refused_hop_of_a_redirect_is_recorded_as_blocked(tracker_crawls):
    blocked_requests = tracker_crawls.live.requests.query("site == 'hop.test' and blocked")
    assert list(blocked_requests.url) == ["https://cdn.tracker.test.:8443/t.js"]


def test_the_simulation_predicts_the_live_crawl(tracker_crawls):
    table = fpgauge.compare(tracker_crawls.baseline, live=tracker_crawls.live).live
    assert list(table.error_bits) == [0] * len(TRACKER_SITES)
    assert (table.bits_observed < table.bits_before).all()


FILTER_SITES = ["module.test", "shared.test", "nested.test"]
FILTER_PAGES = {
    **CASE_PAGES,
    "shared.test/": "<script>new SharedWorker('/w.js', {type: 'module'})</script>",
    "shared.test/w.js": "import 'https://tracker.test/cores.js'",
    "nested.test/": "<iframe src=//ads.test/outer></iframe>",
    "ads.test/outer": (
        "<iframe src=//ads.test/own></iframe><iframe src=//bids.test/f></iframe><iframe src=//other.test/f></iframe>"
    ),
    "ads.test/own": "<script>screen.width</script>",
    "bids.test/f": "<script src=a.js></script>",
    "bids.test/a.js": "screen.height",
    "other.test/f": "<script>screen.availTop</script>",
}
FILTER_RULES = [
    "||tracker.test^$script",
    # The inner frames are requested by ads.test, not by the top page. So of these three, only the second applies.
    "||ads.test/own$third-party",
    "||bids.test^$subdocument,domain=ads.test",
    "||other.test^$domain=nested.test",
]


@pytest.fixture(scope="module")
def filter_crawls(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filters")
    (folder / "rules").write_text("\n".join(FILTER_RULES))
    return crawl_twice(folder, FILTER_PAGES, FILTER_SITES, f"filters={folder / 'rules'}", dwell=1)


def test_module_workers_and_nested_frames_are_judged_as_a_blocker_would(filter_crawls):
    assert set(filter_crawls.baseline.calls.site) == set(FILTER_SITES)
    assert set(filter_crawls.live.calls.api) == {"Screen.width", "Screen.availTop"}


def test_the_simulation_predicts_module_workers_and_nested_frames(filter_crawls):
    table = fpgauge.compare(filter_crawls.baseline, live=filter_crawls.live).live
    assert list(table.error_bits) == [0] * len(FILTER_SITES)


def test_a_blocked_script_does_not_count_as_missing(filter_crawls):
    assert not filter_crawls.live.visits.missing_scripts.any()


HTML = b"""<!-- <script>a()</script> --><SCRIPT data-x=">">a()</SCRIPT><script>b()\r\n</script>
<script type="application/json">a()</script><p title="\xe9" onclick='a()' onblur="c()">a()</p>"""
HTML_WITHOUT_A_AND_B = b"""<!-- <script>a()</script> --><SCRIPT data-x=">"></SCRIPT><script></script>
<script type="application/json">a()</script><p title="\xe9" onblur="c()">a()</p>"""


def test_only_the_named_inline_code_is_taken_out_of_a_document():
    hashes = {hashlib.sha256(code).hexdigest() for code in (b"a()", b"b()\n")}
    assert without_inline_scripts(HTML, hashes) == HTML_WITHOUT_A_AND_B


def test_all_inline_code_is_taken_out_when_none_is_named():
    assert without_inline_scripts(HTML, None) == HTML_WITHOUT_A_AND_B.replace(b' onblur="c()"', b"")


@pytest.fixture(scope="module")
def unequal_comparison(tmp_path_factory):
    """A run of two visits, compared with a live run of one. The time zone is read only on the second visit."""
    folder = tmp_path_factory.mktemp("unequal")
    visited_twice = site("a.test", script("https://t.test/t.js", CANVAS), script("https://a.test/s.js", ZONE))
    visited_twice.visits.append(Visit("a.test", "https://a.test/", visit=2))
    visited_twice.calls[1].visit = 2
    failed = site("b.test", status="timeout")
    baseline = write(folder / "run", [visited_twice, failed], part_size=1, options={"visits": 2, "dwell": 3})
    live = write(
        folder / "live",
        [site("a.test"), failed],
        part_size=1,
        options={"visits": 1, "dwell": 1},
        block={"policy": "third-party", "lists": []},
    )
    return fpgauge.compare(baseline, live=live)


def test_a_live_run_is_set_only_beside_the_visits_that_it_made(unequal_comparison):
    (row,) = unequal_comparison.live.itertuples()
    assert row.bits_before == BITS[CANVAS]
    assert row.bits_predicted == 0
    assert row.bits_observed == 0


def test_the_sites_table_keeps_all_visits_and_so_has_no_observed_bits(unequal_comparison):
    assert unequal_comparison.sites.bits_after[0] == BITS[ZONE]
    assert unequal_comparison.sites.bits_observed.isna().all()


def test_the_notes_name_the_options_in_which_a_live_run_differs(unequal_comparison):
    notes = " ".join(unequal_comparison.summary["notes"])
    assert "--visits" in notes
    assert "--dwell" in notes
    assert "--pages" not in notes
