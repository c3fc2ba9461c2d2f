"""Files that earlier releases wrote can still be read.

Each `formats-N` folder holds a run, models, a plan and a study database, as version N of the formats wrote them. They
are never regenerated.
"""

import json
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest

import fpgauge
from fpgauge.study.plans import load_plan
from fpgauge.study.store import Store
from support.runs import AUDIO, script, site, write
from support.web import Web

HERE = Path(__file__).parent
FORMAT_FOLDERS = sorted(path.name for path in HERE.glob("formats-*"))
SECONDS_PER_DAY = 86_400
# The day of the stored study's reports, counted from 1970.
WRITTEN_ON_DAY = 20_000


@pytest.fixture(params=FORMAT_FOLDERS)
def stored(request, tmp_path):
    """A copy of one format's folder, which a test may change."""
    return shutil.copytree(HERE / request.param, tmp_path / "stored")


def read_json(path):
    return json.loads(path.read_text())


def contains(actual, expected):
    """Whether `actual` equals `expected`, except that its dictionaries may have more keys, as a later release's may."""
    if isinstance(expected, dict):
        return all(key in actual and contains(actual[key], value) for key, value in expected.items())
    if isinstance(expected, list):
        return len(actual) == len(expected) and all(map(contains, actual, expected))
    return actual == expected


def test_a_run_with_a_sealed_part_and_a_journal_has_every_cell(stored):
    run = fpgauge.load_run(stored / "run")
    for table, expected_rows in read_json(stored / "run-as-read.json").items():
        rows = json.loads(run.table(table).to_json(orient="records"))
        assert expected_rows
        assert contains(rows, expected_rows)


def test_a_run_has_its_whole_manifest(stored):
    run = fpgauge.load_run(stored / "run")
    assert contains(run.manifest, read_json(stored / "run" / "manifest.json"))


def test_a_run_without_media_breakpoints_gets_a_note(stored):
    notes = fpgauge.compare(stored / "run", "acar").summary["notes"]
    assert "thresholds of @media rules" in notes[0]


def test_a_run_is_priced_as_it_was_by_the_model_of_its_release(stored):
    sites = fpgauge.compare(stored / "run", "acar", model="builtin-1").sites
    assert list(sites.bits_before) == pytest.approx([27.238536, 10.538953, 15.406501], abs=1e-6)


def test_a_runs_archives_replay(stored, tmp_path):
    recorded_calls = fpgauge.load_run(stored / "run").calls.query("site == 'c.test'")
    replayed = fpgauge.crawl(["c.test"], tmp_path / "again", replay=stored / "run", dwell=0.5)
    assert set(replayed.calls.api) >= set(recorded_calls.api)


def test_a_crawl_of_an_earlier_release_resumes_with_a_note(stored):
    manifest_path = stored / "run" / "manifest.json"
    manifest = read_json(manifest_path)
    with Web({"new.test/": "<script>if (open()) screen.width</script>"}) as web:
        # A crawl resumes only with the same options and browser, so the manifest gets those of this test.
        probe = web.crawl(["new.test"], stored / "probe")
        manifest["browser"]["version"] = probe.manifest["browser"]["version"]
        manifest["options"]["browser_args"] = web.browser_args()
        manifest_path.write_text(json.dumps(manifest))

        run = web.crawl(["a.test", "new.test"], stored / "run", dwell=1, record=True)
        # The same command is accepted once more, now that the manifest has been rewritten.
        web.crawl(["a.test", "new.test"], stored / "run", dwell=1, record=True)

    # That release had no pop-up blocker, so the rest of its crawl has none.
    assert "Screen.width" in set(run.calls.query("site == 'new.test'").api)
    assert list(run.visits.site) == ["a.test", "b.test", "down.test", "c.test", "new.test"]
    assert "a.test/" not in web.hits
    assert set(run.visits.consent) == {"ignored"}
    notes = fpgauge.compare(run, "acar").summary["notes"]
    assert "earlier release" in notes[0]


@pytest.mark.parametrize("name", ["model.json", "filled-model.json"])
def test_a_model_is_saved_again_with_every_figure(stored, name):
    fpgauge.load_model(stored / name).save(stored / "again.json")
    expected = {**read_json(stored / name), "format_version": 1}
    assert contains(read_json(stored / "again.json"), expected)


@pytest.mark.parametrize("name", ["model.json", "filled-model.json"])
def test_a_model_gives_the_same_bits(stored, name):
    model = fpgauge.load_model(stored / name)
    assert fpgauge.entropy(["Screen.width", "Screen.height"], model).bits == 2.520352545


def test_a_preset_of_the_first_format_gives_the_same_bits(tmp_path):
    sizes = ["Navigator.hardwareConcurrency", "Screen.width", "Screen.availWidth"]
    own = script("https://a.test/a.js", "Date.toLocaleString", *sizes, AUDIO, "Navigator.languages")
    run = write(tmp_path, [site("a.test", own, script("https://t.test/t.js", "Navigator.platform"))])

    (row,) = fpgauge.compare(run, f"browser={HERE / 'formats-1' / 'preset.toml'}", model="builtin-2").sites.itertuples()

    assert (row.bits_after, row.bits_after_averaged) == pytest.approx((7.237736, 12.637736), abs=1e-6)


def test_a_plan_has_every_field(stored):
    plan = load_plan(stored / "plan.json")
    assert contains(json.loads(plan.to_json()), read_json(stored / "plan.json"))


def read_study_tables(database):
    """Returns each table of a study's database as a list of dictionaries, in a fixed order."""
    with closing(sqlite3.connect(database)) as connection:
        connection.row_factory = sqlite3.Row
        tables = {"study": [dict(row) for row in connection.execute("SELECT * FROM study")]}
        for table in ("plans", "clients", "names", "reports"):
            rows = connection.execute(f"SELECT * FROM {table} ORDER BY 1, 2")
            tables[table] = [dict(row) for row in rows]
    return tables


def reassign_client(stored, client_id):
    """Opens the stored study on the day that it was written, and asks for a known client's assignment."""
    plan = load_plan(stored / "plan.json")
    with Store(stored / "study.db", plan, clock=lambda: WRITTEN_ON_DAY * SECONDS_PER_DAY) as store:
        return store.assign(client_id)


def test_a_study_goes_on_with_every_row_and_the_same_assignments(stored):
    written = read_study_tables(stored / "study.db")
    client = next(row for row in written["clients"] if row["plan"] == 3)

    assignment = reassign_client(stored, client["id"])

    assert assignment == (client["id"], client["list"], client["count"])
    assert contains(read_study_tables(stored / "study.db"), written)


def test_a_study_is_aggregated_from_every_report(stored):
    database = stored / "study.db"
    reports = read_study_tables(database)["reports"]
    # The rows are dated today, or they would have expired.
    today = int(time.time() // SECONDS_PER_DAY)
    with closing(sqlite3.connect(database)) as connection, connection:
        for table in ("names", "reports"):
            connection.execute(f"UPDATE {table} SET day = ?", (today,))

    result = fpgauge.study.aggregate(database, min_clients=1)

    client_surface_pairs = {(report["client"], report["surface"]) for report in reports}
    assert result.discarded.clients.sum() == len(client_surface_pairs)
    assert list(result.sessions.site) == ["https://a.test"]


def test_a_trace_of_version_0_2_keeps_its_flows(tmp_path):
    """Its page sends the screen's width, and a hash of three surfaces that four replays could not tell apart."""
    run = fpgauge.load_run(shutil.copytree(HERE / "traced-run", tmp_path / "run"))
    assert dict(zip(run.flows.surface, run.flows.evidence, strict=True)) == {
        "Screen.width": "matched",
        "HTMLCanvasElement.toDataURL": "unknown",
        "Navigator.deviceMemory": "unknown",
        "Navigator.hardwareConcurrency": "unknown",
    }
    (row,) = fpgauge.compare(run, "acar", sent=True).sites.itertuples()
    assert row.bits_sent_sure == pytest.approx(fpgauge.entropy(["Screen.width"]).bits, abs=1e-3)
    assert row.bits_sent == row.bits_read
