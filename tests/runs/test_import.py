"""Imports of small crawls, written here in each tool's own format."""

import json
import sqlite3
from contextlib import closing
from typing import NamedTuple

import pandas as pd
import pytest

import fpgauge
from support.runs import AUDIO, BITS, CANVAS, LANGUAGES

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")

TOP = "https://www.a.test/"
TRACKER = "https://tracker.test/t.js"


class Event(NamedTuple):
    """What OpenWPM's and Blacklight's instruments log."""

    script_url: str
    symbol: str
    operation: str
    args: list | None = None
    value: str = ""


# On a.test, a tracker draws a known signature and reads the canvas, and the page reads its languages twice. The last
# two events are no calls of fpgauge's. The crawls' other site, gone.test, fails to load.
EVENTS = [
    Event(TRACKER, "HTMLCanvasElement.width", "set", value="200"),
    Event(TRACKER, "CanvasRenderingContext2D.fillText", "call", args=["http://valve.github.io", 2, 2]),
    Event(TRACKER, "HTMLCanvasElement.toDataURL", "call"),
    Event(TOP, "window.navigator.languages", "get", value="en"),
    Event(TOP, "window.navigator.languages", "get", value="en"),
    Event(TOP, "window.navigator.userAgent", "set", value="forged"),
    Event(TOP, "window.document.cookie", "get"),
]


def openwpm_row(ordinal, event):
    return {
        "visit_id": 7,
        "event_ordinal": ordinal,
        "script_url": event.script_url,
        "symbol": event.symbol,
        "operation": event.operation,
        "value": event.value,
        "arguments": json.dumps(event.args) if event.args else None,
        "document_url": TOP,
        "top_level_url": TOP,
    }


OPENWPM_TABLES = {
    "site_visits": [{"visit_id": 7, "site_url": "http://A.test"}, {"visit_id": 8, "site_url": "http://gone.test"}],
    "crawl_history": [
        {"visit_id": 7, "command": "GetCommand", "command_status": "ok", "error": ""},
        {"visit_id": 8, "command": "GetCommand", "command_status": "neterror", "error": "dnsNotFound"},
    ],
    "javascript": [openwpm_row(ordinal, event) for ordinal, event in enumerate(EVENTS)],
}


def import_openwpm_sqlite(folder, tables=OPENWPM_TABLES):
    database = folder / "crawl-data.sqlite"
    with closing(sqlite3.connect(database)) as db:
        for name, rows in tables.items():
            pd.DataFrame(rows).to_sql(name, db)
    return fpgauge.import_run("openwpm", database, folder / "run")


def import_openwpm_parquet(folder):
    for name, rows in OPENWPM_TABLES.items():
        (folder / name).mkdir()
        pd.DataFrame(rows).to_parquet(folder / name / "part.parquet")
    return fpgauge.import_run("openwpm", folder, folder / "run")


def blacklight_message(event):
    return {
        "type": "JsInstrument.Function",
        "url": TOP,
        "stack": [{"source": "<anonymous>"}, {"fileName": event.script_url}],
        "data": {"symbol": event.symbol, "operation": event.operation, "arguments": event.args, "value": event.value},
    }


def write_blacklight_visit(folder, host, events):
    folder.mkdir()
    summary = {"uri_ins": f"http://{host}", "uri_dest": f"https://www.{host}/"}
    (folder / "inspection.json").write_text(json.dumps(summary))

    messages = ["Started Puppeteer", *map(blacklight_message, events)]
    lines = [json.dumps({"level": "warn", "message": message}) for message in messages]
    (folder / "inspection-log.ndjson").write_text("\n".join(lines))


def import_blacklight(folder):
    write_blacklight_visit(folder / "a.test", "a.test", EVENTS)
    write_blacklight_visit(folder / "gone.test", "gone.test", [])
    return fpgauge.import_run("blacklight", folder, folder / "run")


@pytest.fixture(scope="module", params=[import_openwpm_sqlite, import_openwpm_parquet, import_blacklight])
def run_of_events(request, tmp_path_factory):
    """`EVENTS`, imported from each source that records arguments."""
    import_source = request.param
    return import_source(tmp_path_factory.mktemp("source"))


@pytest.fixture(scope="module")
def comparison_of_events(run_of_events):
    return fpgauge.compare(run_of_events, ["acar", "heuristics", "third-party", "mask=gpu"], cascade=True)


def test_a_site_that_failed_is_not_imported_as_loaded(run_of_events):
    status_by_site = run_of_events.visits.set_index("site").status

    assert (status_by_site == "ok").to_dict() == {"a.test": True, "gone.test": False}


def test_events_become_the_calls_that_the_hooks_would_record(run_of_events):
    calls = run_of_events.calls[["api", "script_url", "count", "receiver"]]

    assert calls.values.tolist() == [
        ["CanvasRenderingContext2D.fillText", TRACKER, 1, "null"],
        [CANVAS, TRACKER, 1, '{"width":"200","height":150}'],
        ["Navigator.languages", TOP, 2, "null"],
    ]


def test_policies_apply_to_imported_calls_unless_they_need_an_unwatched_api(comparison_of_events):
    after_acar, after_heuristics, after_third_party, after_gpu_mask = comparison_of_events.sites.bits_after

    assert after_acar == after_heuristics == after_third_party == BITS[LANGUAGES]
    assert pd.isna(after_gpu_mask)


def test_a_comparison_notes_what_the_source_cannot_show(comparison_of_events):
    notes = " ".join(comparison_of_events.summary["notes"])

    assert "--cascade removes too little" in notes
    assert "WebGLRenderingContext.getParameter" in notes


@pytest.mark.parametrize("tool", ["openwpm", "blacklight", "tracker-radar"])
def test_the_wrong_file_is_refused_and_leaves_no_run(tmp_path, tool):
    (tmp_path / "notes.txt").write_text("just some notes\n" * 20)

    with pytest.raises(fpgauge.InputError, match="Give "):
        fpgauge.import_run(tool, tmp_path / "notes.txt", tmp_path / "run")

    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


# OpenWPM


def import_openwpm_visit(folder, javascript_rows, requested_urls=()):
    """Imports one visit. A row reads `navigator.languages` unless it says otherwise."""
    defaults = {"visit_id": 7, "operation": "get", "symbol": "window.navigator.languages", "document_url": TOP}
    tables = {
        "site_visits": [{"visit_id": 7, "site_url": "http://A.test"}],
        "javascript": [defaults | row for row in javascript_rows],
        "http_requests": {"visit_id": 7, "url": list(requested_urls), "resource_type": "script"},
    }
    return import_openwpm_sqlite(folder, tables)


WHOLE_URL = "https://cdn.test/lib@1.2.3/a.js"
# What OpenWPM logs of that URL.
CUT_URL_COLUMNS = {"script_url": "", "script_line": "https", "script_col": "//cdn.test/lib"}


@pytest.mark.parametrize(
    ("row", "requested_urls", "script_url"),
    [
        pytest.param(CUT_URL_COLUMNS | {"call_stack": f"f@{WHOLE_URL}:1:2;null"}, [], WHOLE_URL, id="from the stack"),
        pytest.param(CUT_URL_COLUMNS, [WHOLE_URL, "https://cdn.test/other@1/a.js"], WHOLE_URL, id="from a request"),
        pytest.param(
            CUT_URL_COLUMNS, [WHOLE_URL, "https://cdn.test/lib@2/a.js"], "https://cdn.test/lib", id="two requests fit"
        ),
        pytest.param(
            {"script_url": "https", "script_line": "//cdn.test", "script_col": "81/lib"},
            [],
            "https://cdn.test:81/lib",
            id="with a port",
        ),
        pytest.param({"script_url": "https://cdn.test/lib"}, [WHOLE_URL], WHOLE_URL, id="cut but in one column"),
        pytest.param({"script_url": ""}, [], "https://unknown.invalid/", id="nothing left"),
    ],
)
def test_a_url_that_openwpm_cut_never_becomes_the_first_party(tmp_path, row, requested_urls, script_url):
    run = import_openwpm_visit(tmp_path, [row], requested_urls)

    assert list(run.calls.script_url) == [script_url]


@pytest.fixture(scope="module")
def lossy_openwpm_run(tmp_path_factory):
    """A tracker renders a sound, makes 3 calls that the catalogue lacks, and reads a canvas up to OpenWPM's limit."""
    symbols = ["OfflineAudioContext.startRendering"]
    symbols += ["window.document.cookie"] * 3
    symbols += ["HTMLCanvasElement.toBlob"] * 500
    rows = [{"script_url": TRACKER, "symbol": symbol, "operation": "call"} for symbol in symbols]
    return import_openwpm_visit(tmp_path_factory.mktemp("lossy"), rows)


def test_rendering_a_sound_is_priced_as_reading_its_samples(lossy_openwpm_run):
    canvas_and_audio_bits = fpgauge.entropy([CANVAS, AUDIO]).bits

    comparison = fpgauge.compare(lossy_openwpm_run, "acar")

    assert canvas_and_audio_bits > BITS[CANVAS]
    assert comparison.sites.bits_before[0] == pytest.approx(canvas_and_audio_bits)


def test_calls_that_were_left_out_or_inferred_are_counted_in_the_notes(lossy_openwpm_run):
    notes = " ".join(lossy_openwpm_run.manifest["notes"])

    assert "3 calls left out" in notes
    assert "1 call rendered sound" in notes


def test_a_visit_that_reached_openwpms_limit_of_logs_is_marked(lossy_openwpm_run):
    assert lossy_openwpm_run.visits.truncated[0]


# Blacklight


@pytest.mark.parametrize(
    ("symbol", "status", "call_count"),
    [
        pytest.param("addEventListener", "hooks_failed", 0, id="only other hooks logged"),
        pytest.param("window.navigator.languages", "ok", 1, id="a fingerprinting hook logged"),
    ],
)
def test_blacklight_on_a_page_without_https_gives_its_calls_or_no_figure(tmp_path, symbol, status, call_count):
    message = {
        "type": "JsInstrument.Function",
        "url": "http://a.test/",
        "stack": [{"fileName": "http://b.test/t.js"}],
        "data": {"symbol": symbol, "operation": "get"},
    }
    log_path = tmp_path / "inspection-log.ndjson"
    log_path.write_text(json.dumps({"message": message}))

    run = fpgauge.import_run("blacklight", log_path, tmp_path / "run")

    assert list(run.visits.status) == [status]
    assert len(run.calls) == call_count


# Tracker Radar Collector


def write_tracker_radar_crawl(folder):
    """On a.test, a tracker reads a canvas. On b.test, the collector of API calls failed. Three sites left no file."""
    call_stats = {
        TRACKER: {
            "HTMLCanvasElement.prototype.toDataURL": 2,
            "WebGLRenderingContext.prototype.getParameter": 9,
            "Date.prototype.getTime": 1,
        },
        TOP: {"Navigator.prototype.languages": 1, 'window.matchMedia("pointer")': 1},
    }
    loaded = {
        "initialUrl": "http://a.test/",
        "finalUrl": TOP,
        "timeout": False,
        "data": {"apis": {"callStats": call_stats}},
    }
    failed = loaded | {"initialUrl": "http://b.test/", "data": {"apis": None}}
    (folder / "a.test_1234.json").write_text(json.dumps(loaded))
    (folder / "b.test_1234.json").write_text(json.dumps(failed))
    (folder / "metadata.json").write_text(json.dumps({"stats": {"failures": 3}, "config": {}}))


@pytest.fixture(scope="module")
def tracker_radar_report(tmp_path_factory):
    """The folder of a comparison on that crawl. Only the first policy needs neither arguments nor the calls' order."""
    folder = tmp_path_factory.mktemp("tracker-radar")
    write_tracker_radar_crawl(folder)
    run = fpgauge.import_run("tracker-radar", folder, folder / "run")

    verticals = folder / "verticals.csv"
    verticals.write_text("a.test,News")
    fpgauge.compare(run, ["third-party", "acar", "heuristics", "budget=5"], folder / "out", verticals=verticals)
    return folder / "out"


@pytest.fixture(scope="module")
def tracker_radar_summary(tracker_radar_report):
    return json.loads((tracker_radar_report / "summary.json").read_text())


def test_without_frames_parties_are_told_apart_only_by_script(tracker_radar_report):
    parties = pd.read_csv(tracker_radar_report / "first-third-party.csv")

    assert parties.third_party_frame.isna().all()
    assert parties.third_party_script[0] == BITS[CANVAS]


def test_policies_that_need_arguments_or_order_show_as_unknown(tracker_radar_report):
    sites = pd.read_csv(tracker_radar_report / "sites.csv")

    assert list(sites.site) == ["a.test"] * 4
    assert sites.delta_bits[0] == -BITS[CANVAS]
    assert sites.delta_bits[1:].isna().all()


def test_without_arguments_there_is_no_figure_of_signatures(tracker_radar_report):
    assert not (tracker_radar_report / "signature-entropy.png").exists()


def test_a_surface_that_depends_on_arguments_is_listed_as_unpriced(tracker_radar_summary):
    reason_by_surface = {row["surface"]: row["reason"] for row in tracker_radar_summary["unpriced"]}

    assert reason_by_surface["WebGLRenderingContext.getParameter(?)"] == "its arguments were not recorded"


def test_sites_that_left_no_file_are_counted_in_the_notes(tracker_radar_summary):
    assert "3 more sites failed" in " ".join(tracker_radar_summary["notes"])
