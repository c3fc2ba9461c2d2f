"""The ways in which a large run is counted: in pieces, in several processes, and on a cluster."""

import pickle
import random
import subprocess
import sys

import pandas as pd
import pytest

import fpgauge
from fpgauge.analysis.aggregation import run_aggregate
from fpgauge.analysis.compare import comparison
from fpgauge.blocking.changes import Change
from support import random_cases
from support.figures import unrendered_figures
from support.outside import data_file
from support.runs import AUDIO, CANVAS, ZONE, defended_site, draws, script, site, write, write_defended

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")

# Prints its scheduler's address, and runs until it reads a line.
LOCAL_CLUSTER = """
from distributed import LocalCluster

options = dict(n_workers=1, threads_per_worker=2, dashboard_address=None, processes=False, protocol="tcp")
with LocalCluster(host="127.0.0.1", **options) as cluster:
    print(cluster.scheduler_address, flush=True)
    input()
"""


def assert_same_tables(first, second, names):
    for name in names:
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), obj=name)


@pytest.fixture
def run(tmp_path):
    """23 sites in five parts, with three trackers that read more or less, and a duplicate of the first."""
    reads = [draws("Centillion"), CANVAS, AUDIO, ZONE, "Screen.width"]
    trackers = ["https://cdn.fpcdn.io/a.js", "https://www.google-analytics.com/analytics.js", "https://t.test/t.js"]
    sessions = []
    for number in range(23):
        host = f"s{number}.test"
        tracker = script(trackers[number % 3], *reads[: number % 6])
        sessions.append(site(host, tracker, script(f"https://{host}/", ZONE)))
    sessions.append(site("alias.test", script(trackers[0], CANVAS), final_url="https://s0.test/"))
    return write(tmp_path / "run", sessions, part_size=5)


@pytest.mark.slow
@unrendered_figures()
def test_tables_that_are_written_in_pieces_are_the_same(run, tmp_path, monkeypatch):
    fpgauge.compare(run, ["acar", "third-party"], tmp_path / "whole")
    monkeypatch.setattr(comparison, "SITES_IN_A_PIECE", 4)
    fpgauge.compare(run, ["acar", "third-party"], tmp_path / "pieces")
    for name in ("sites.csv", "parties.csv"):
        assert (tmp_path / "pieces" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


def test_a_comparison_in_pieces_is_pickled_whole(run, monkeypatch):
    whole = fpgauge.compare(run, ["acar", "third-party"])
    monkeypatch.setattr(comparison, "SITES_IN_A_PIECE", 4)
    in_pieces = fpgauge.compare(run, ["acar", "third-party"])
    assert_same_tables(pickle.loads(pickle.dumps(in_pieces)), whole, ["sites", "parties"])


@pytest.mark.slow
def test_several_processes_give_what_one_does(tmp_path, monkeypatch):
    sessions = [
        *random_cases.sessions(random.Random(0), 30, with_breakpoints=True),
        site("news.test", script("https://t.test/t.js", CANVAS, "Gamepad.id"), category="News", truncated=True),
        site("failed.test", status="timeout", error="slow"),
    ]
    run = write(tmp_path, sessions, part_size=4)
    policies = ["acar", "third-party", "budget=9"]
    in_one = fpgauge.compare(run, policies)
    monkeypatch.setattr(run_aggregate, "MIN_VISITS_FOR_PROCESSES", 0)
    in_several = fpgauge.compare(run, policies)
    assert in_several.summary == in_one.summary
    assert_same_tables(in_several, in_one, ["sites", "hosts", "parties", "failed"])


@pytest.fixture
def scheduler():
    command = [sys.executable, "-c", LOCAL_CLUSTER]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as cluster:
        yield cluster.stdout.readline().strip()
        cluster.communicate("\n")


@pytest.mark.slow
def test_a_cluster_gives_the_tables_of_one_machine(run, scheduler, tmp_path):
    defended_sites = [defended_site(f"s{number}.test", blocked=["https://t.test/t.js"]) for number in range(20, 0, -1)]
    defended = write_defended(tmp_path / "defended", defended_sites, 7, changes=[Change("constant", apis=(ZONE,))])
    policies = [
        f"browser=firefox-strict:{data_file('disconnect/services.json')}",
        f"filters={data_file('filters/easyprivacy.txt')}",
        f"tds={data_file('duckduckgo/extension-tds.json')}",
        "entropy=9",
        "heuristics",
        "coarsen=screen:100+budget=9",
        lambda script: script.third_party,
    ]
    options = {"cascade": True, "live": defended, "entities": data_file("disconnect/entities.json")}
    on_cluster = fpgauge.compare(run, policies, scheduler=scheduler, **options)
    local = fpgauge.compare(run, policies, **options)
    assert_same_tables(on_cluster, local, ["sites", "parties", "hosts", "sources", "owners", "policies"])
    assert "alias.test" not in set(on_cluster.sites.site)


@pytest.mark.slow
def test_the_papers_method_gives_the_same_on_a_cluster_and_in_several_processes(tmp_path, scheduler, monkeypatch):
    run = write(tmp_path / "run", random_cases.sessions(random.Random(0), 30), part_size=8)
    (tmp_path / "list.txt").write_text("tracker.test")
    policies = [f"domains={tmp_path / 'list.txt'}", "acar", "entropy=9"]
    in_one = fpgauge.compare(run, policies, method="paper")
    on_cluster = fpgauge.compare(run, policies, method="paper", scheduler=scheduler)
    monkeypatch.setattr(run_aggregate, "MIN_VISITS_FOR_PROCESSES", 0)
    in_several = fpgauge.compare(run, policies, method="paper")
    for elsewhere in (on_cluster, in_several):
        assert_same_tables(elsewhere, in_one, ["sites", "parties", "hosts", "sources", "policies"])
