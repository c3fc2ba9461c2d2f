"""Shares that add up, and the ways in which a large run is counted."""

import pickle
import subprocess
import sys

import pandas as pd
import pytest

import fpgauge
from fpgauge.analysis.aggregation import part_aggregate
from fpgauge.analysis.compare import results
from support.outside import data_file
from support.runs import AUDIO, BITS, CANVAS, ZONE, draws, script, site, write

WIDTH, AVAILABLE = "Screen.width", "Screen.availWidth"


def shares(result, by, policy=""):
    rows = result.sources.query("by == @by and policy == @policy")
    return dict(zip(rows.name, rows.bits, strict=True))


def test_a_value_is_shared_by_its_readers_and_a_policy_leaves_it_to_the_rest(tmp_path):
    scripts = script("https://t.test/t.js?id=1", CANVAS, CANVAS, AUDIO), script("https://a.test/a.js", CANVAS)
    result = fpgauge.compare(write(tmp_path, [site("a.test", *scripts), site("b.test")]), "third-party")
    # Means over two sites.
    assert shares(result, "api") == pytest.approx({CANVAS: 8.546 / 2, AUDIO: 5.4 / 2})
    assert shares(result, "script") == pytest.approx(
        {"https://t.test/t.js": (4.273 + 5.4) / 2, "https://a.test/a.js": 4.273 / 2}
    )
    assert shares(result, "party", "third-party") == pytest.approx({"a.test": 8.546 / 2})


def test_what_values_have_in_common_comes_off_those_values_only(tmp_path):
    reads = [CANVAS, WIDTH, AVAILABLE, ("Fonts", ["calibri"]), ("Window.matchMedia", ["(min-width: 600px)"])]
    result = fpgauge.compare(
        write(tmp_path, [site("a.test", script("https://a.test/a.js", *reads))]), ["mask=canvas", "browser=tor"]
    )
    found = shares(result, "api")
    assert found[CANVAS] == pytest.approx(BITS[CANVAS]) and len(found) == 5
    assert found[WIDTH] < 0.8 * fpgauge.entropy([WIDTH]).bits
    totals = result.sources.groupby(["policy", "by"]).agg({"bits": "sum", "share": "sum"})
    left = {"": result.sites.bits_before[0], **result.sites.set_index("policy").bits_after}
    assert list(totals.bits) == pytest.approx([left[policy] for policy, _ in totals.index])
    assert list(totals.share) == pytest.approx([1] * 5)


def test_explain_lists_a_script_once_however_many_frames_run_it(tmp_path):
    copies = [script("https://t.test/t.js", CANVAS, frame_url=f"https://f{n}.test/") for n in range(2)]
    found = fpgauge.explain(write(tmp_path, [site("a.test", *copies)]), "a.test", "third-party")
    assert found.scripts[["bits_added", "bits_alone"]].values.tolist() == [[8.546, 8.546]]
    assert list(found.reads.calls) == [2] and len(found.verdicts) == 1


@pytest.fixture
def run(tmp_path):
    reads = [draws("Centillion"), CANVAS, AUDIO, ZONE, WIDTH]
    urls = ["https://cdn.fpcdn.io/a.js", "https://www.google-analytics.com/analytics.js", "https://t.test/t.js"]
    sessions = [
        site(f"s{n}.test", script(urls[n % 3], *reads[: n % 6]), script(f"https://s{n}.test/", ZONE)) for n in range(23)
    ]
    return write(tmp_path / "run", sessions, part_size=5)


def test_tables_that_are_written_in_pieces_are_the_same(run, tmp_path, monkeypatch):
    whole = fpgauge.compare(run, ["acar", "third-party"], tmp_path / "whole")
    monkeypatch.setattr(results, "_SITES_AT_ONCE", 4)
    pieces = pickle.loads(pickle.dumps(fpgauge.compare(run, ["acar", "third-party"], tmp_path / "pieces")))
    for name in ("sites", "parties"):
        pd.testing.assert_frame_equal(getattr(whole, name), getattr(pieces, name))
        assert (tmp_path / f"whole/{name}.csv").read_bytes() == (tmp_path / f"pieces/{name}.csv").read_bytes()


@pytest.mark.slow
def test_a_cluster_gives_the_tables_of_one_machine(run, tmp_path):
    services, filters, tds = map(
        data_file, ("disconnect/services.json", "filters/easyprivacy.txt", "duckduckgo/extension-tds.json")
    )
    policies = [
        f"browser=firefox-strict:{services}",
        f"filters={filters}",
        f"tds={tds}",
        "entropy=9",
        "heuristics",
        "coarsen=screen:100+budget=9",
        lambda one: one.third_party,
    ]
    start = (
        "from distributed import LocalCluster\n"
        "with LocalCluster(n_workers=1, threads_per_worker=2, dashboard_address=None, processes=False, protocol='tcp', host='127.0.0.1') as c:"
        " print(c.scheduler_address, flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", start], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as cluster:
        remote = fpgauge.compare(run, policies, scheduler=cluster.stdout.readline().strip(), cascade=True)
        cluster.communicate("\n")
    local = fpgauge.compare(run, policies, cascade=True)
    for name in ("sites", "parties", "hosts", "sources", "policies"):
        pd.testing.assert_frame_equal(getattr(local, name), getattr(remote, name))


def test_a_large_run_is_sampled_evenly(tmp_path, monkeypatch):
    for name, value in (("SITES_FOR_HOSTS", 30), ("SITES_FOR_SOURCES", 20), ("_PARTS_IN_A_SAMPLE", 5)):
        monkeypatch.setattr(part_aggregate, name, value)
    sessions = [site(f"s{n}.test", script("https://t.test/t.js", CANVAS if n < 60 else ZONE)) for n in range(120)]
    result = fpgauge.compare(write(tmp_path, sessions, part_size=12), "acar")
    assert [result.summary["sites"][f"sampled_for_{name}"] for name in ("hosts", "sources")] == [30, 20]
    # Parts 0, 2 and 4 are of the first half, and 6 and 8 of the second.
    assert shares(result, "api") == pytest.approx({CANVAS: 8.546 * 0.6, ZONE: 3.338 * 0.4})
