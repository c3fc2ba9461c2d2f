"""Storing a run, reading it back, and exporting its tables."""

import json
from contextlib import contextmanager

import pandas as pd
import pytest

import fpgauge
from fpgauge.runs import folder, writer
from support.runs import CANVAS, draws, script, site, write

SITES = ["s0.test", "s1.test", "s2.test"]
# Each site has two calls. The URL is not ASCII, and the drawn text has a newline and a lone surrogate.
SESSIONS = [site(host, script("https://t.test/é", CANVAS, draws("a\nb \ud83d"))) for host in SITES]

at_each_table = pytest.mark.parametrize("tables_written", range(4), ids=lambda count: f"killed after {count} tables")


def site_of_each_call(sites):
    return sorted(sites * 2)


def read_jsonl(path):
    return pd.read_json(path, lines=True)


@contextmanager
def killed_after(tables_written, module):
    """Expects the block to be ended, as by a kill, when `module` is about to write one table more than this."""
    real_write_table = folder.write_table
    tables_left = tables_written

    def write_table(*args):
        nonlocal tables_left
        if tables_left == 0:
            raise SystemExit
        tables_left -= 1
        real_write_table(*args)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(module, "write_table", write_table)
        yield


def test_pandas_opens_the_tables_directly(tmp_path):
    run = write(tmp_path, SESSIONS, part_size=2)
    calls = pd.read_parquet(tmp_path / "calls")
    assert list(calls.site) == site_of_each_call(SITES)
    assert list(run.calls.site) == site_of_each_call(SITES)


@pytest.mark.parametrize(
    ("extension", "read"),
    [("jsonl", read_jsonl), ("csv", pd.read_csv), ("parquet", pd.read_parquet)],
    ids=["jsonl", "csv", "parquet"],
)
def test_an_exported_table_reads_back_the_same(tmp_path, extension, read):
    run = write(tmp_path / "run", SESSIONS, part_size=2)
    out = tmp_path / f"calls.{extension}"
    fpgauge.export(run, "calls", out)
    columns = ["site", "api", "args", "count", "script_url", "third_party"]
    assert read(out)[columns].values.tolist() == run.calls[columns].values.tolist()


def test_export_packs_a_name_that_ends_in_gz(tmp_path):
    run = write(tmp_path / "run", [site("a.test")])
    out = tmp_path / "visits.csv.gz"
    fpgauge.export(run, "visits", out)
    assert list(pd.read_csv(out).site) == ["a.test"]


@at_each_table
def test_a_kill_while_a_part_is_sealed_loses_and_doubles_nothing(tmp_path, tables_written):
    with killed_after(tables_written, folder):
        write(tmp_path, SESSIONS)
    interrupted_run = fpgauge.load_run(tmp_path)
    assert list(interrupted_run.calls.site) == site_of_each_call(SITES)

    reopened_run = write(tmp_path, [])
    assert list(reopened_run.calls.site) == site_of_each_call(SITES)


@at_each_table
def test_a_kill_while_a_site_is_forgotten_leaves_all_of_it_or_none(tmp_path, tables_written):
    write(tmp_path, SESSIONS)
    with killed_after(tables_written, writer), writer.write_run(tmp_path) as run_writer:
        run_writer.forget(0, ["s1.test"])

    reopened_run = write(tmp_path, [])
    # The visits table is written first, and decides whether the site is gone.
    expected_sites = ["s0.test", "s2.test"] if tables_written else SITES
    assert list(reopened_run.visits.site) == expected_sites
    assert list(reopened_run.calls.site) == site_of_each_call(expected_sites)


def test_a_damaged_run_is_refused(tmp_path):
    run = write(tmp_path, SESSIONS)
    folder.part_path(tmp_path, "calls", 0).write_bytes(b"broken")
    with pytest.raises(fpgauge.InputError, match="damaged"):
        fpgauge.compare(run, "acar")


def test_a_run_of_a_newer_format_is_refused(tmp_path):
    run = write(tmp_path, SESSIONS)
    newer_manifest = run.manifest | {"format_version": 99}
    (tmp_path / "manifest.json").write_text(json.dumps(newer_manifest))
    with pytest.raises(fpgauge.InputError, match="Upgrade"):
        fpgauge.load_run(tmp_path)


@pytest.mark.parametrize("other_status", ["ok", "timeout"])
def test_scripts_of_a_site_without_a_visit_are_a_clear_error(tmp_path, other_status):
    damaged = site("lost.test", script("https://t.test/t.js", CANVAS))
    damaged.visits.clear()
    run = write(tmp_path, [site("a.test"), site("b.test", status=other_status), damaged])
    with pytest.raises(fpgauge.InputError, match=r"damaged: it has scripts or calls of 'lost\.test', but no visit"):
        fpgauge.compare(run, "acar")
