"""Samples are of sites: no result depends on the order of the sites, or on how the run is split into parts."""

import json
import random

import pandas as pd
import pytest

import fpgauge
from fpgauge.analysis.aggregation import aggregate_run, family_min_surfaces, sample_figures, sampling, script_details
from fpgauge.analysis.duplicates import Duplicates
from fpgauge.analysis.model import load_model
from fpgauge.analysis.optimize import sample as optimize_sample
from fpgauge.analysis.report import folder
from fpgauge.analysis.simulation import ComparisonConfig
from fpgauge.runs.records import Flow, Trace, journal_line
from fpgauge.runs.writer import write_run
from support import random_cases
from support.runs import BITS, CANVAS, ZONE, draws, script, site, write

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")

POLICIES = ["acar", "third-party", "entropy=10", "mask=screen"]
TRACKER = "https://t.test/t.js"


@pytest.fixture
def small_samples(monkeypatch):
    monkeypatch.setattr(sampling, "SITES_FOR_HOSTS", 30)
    monkeypatch.setattr(sampling, "SITES_FOR_REPRICING", 15)
    monkeypatch.setattr(script_details, "DETAILED_SITES", 45)
    monkeypatch.setattr(optimize_sample, "_MAX_SITES", 25)


def aggregate(run, policies, **options):
    config = ComparisonConfig(run, policies, load_model("builtin-2"), **options)
    return aggregate_run(config, Duplicates.none(), verticals=None, min_surfaces=family_min_surfaces(None))


def two_layouts(tmp_path, seed):
    """Two runs of the same sites, in other orders and other parts. They have ties of many kinds."""
    rng = random.Random(seed)
    sessions = random_cases.sessions(rng, 30)
    for number, category in enumerate(6 * ["News", "news", "Sport", "SPORT", "Art;Games"]):
        sessions.append(site(f"equal{number}.test", script(f"https://t{number % 3}.test/", ZONE), category=category))
    for number, status in enumerate(2 * ["timeout", "error"]):
        sessions.append(site(f"down{number}.test", status=status, error=f"reason {number}"))
    shuffled = rng.sample(sessions, len(sessions))
    return write(tmp_path / "a", sessions, part_size=40), write(tmp_path / "b", shuffled, part_size=13)


def rounded_json(path):
    return json.loads(path.read_text(), parse_float=lambda text: round(float(text), 7))


def table_without_site_order(path):
    """A table with a row for each site lists them in the run's order. Any other has an order of its own."""
    table = pd.read_csv(path)
    if "site" not in table:
        return table
    return table.sort_values(list(table.columns), ignore_index=True)


@pytest.mark.slow
@pytest.mark.usefixtures("small_samples")
@pytest.mark.parametrize("seed", [0, 1])
def test_a_shuffled_and_resplit_run_gives_the_same_files(tmp_path, monkeypatch, seed):
    def save_without_drawing(_draw, table, path, _footer):
        path.parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(f"{path}.csv", index=False)
        path.with_suffix(".svg").touch()

    monkeypatch.setattr(folder, "save_chart", save_without_drawing)
    first, second = tmp_path / "first", tmp_path / "second"
    for run, out in zip(two_layouts(tmp_path, seed), (first, second), strict=True):
        fpgauge.compare(run, POLICIES, out, cascade=True, title="Run")

    summary = rounded_json(first / "summary.json")
    assert summary["sites"]["sampled_for_hosts"] < summary["sites"]["loaded"]
    assert rounded_json(second / "summary.json") == summary
    assert (second / "report.html").read_text() == (first / "report.html").read_text()
    for name in summary["files"]:
        if name.endswith(".csv"):
            tables = [table_without_site_order(out / name) for out in (first, second)]
            pd.testing.assert_frame_equal(*tables, obj=name)


@pytest.mark.usefixtures("small_samples")
def test_a_shuffled_and_resplit_run_gives_the_same_optimized_list(tmp_path):
    first, second = (fpgauge.optimize(run, 3, against="acar") for run in two_layouts(tmp_path, seed=0))

    assert first.sites == second.sites < 60
    pd.testing.assert_frame_equal(first.entries, second.entries)
    pd.testing.assert_frame_equal(first.missed, second.missed)


@pytest.mark.parametrize("batch_size", [1, 1000], ids=["part by part", "pooled"])
def test_a_sample_has_the_figures_of_a_run_of_only_its_sites(tmp_path, monkeypatch, batch_size):
    monkeypatch.setattr(sample_figures, "SITES_WORTH_A_BATCH", batch_size)
    sessions = random_cases.sessions(random.Random(2), 60)
    monkeypatch.setattr(sampling, "SITES_FOR_HOSTS", 20)
    monkeypatch.setattr(sampling, "SITES_FOR_REPRICING", 20)
    sampled = aggregate(write(tmp_path / "all", sessions, part_size=25), POLICIES, cascade=True)
    sampled_names = sampled.names.filter(sampled.in_host_sample).to_pylist()
    monkeypatch.undo()

    only_sampled = [session for session in sessions if session.site in sampled_names]
    whole = aggregate(write(tmp_path / "few", only_sampled), POLICIES, cascade=True)

    assert 10 < len(only_sampled) < 30
    pd.testing.assert_frame_equal(sampled.sweep, whole.sweep)
    pd.testing.assert_frame_equal(sampled.sources, whole.sources)
    pd.testing.assert_frame_equal(sampled.hosts(), whole.hosts())
    assert sampled.population_check.summary() == whole.population_check.summary()


def test_a_site_that_is_in_two_parts_is_sampled_in_both(tmp_path, monkeypatch):
    sessions = [site(f"s{number}.test", script(TRACKER, CANVAS)) for number in range(20)]
    monkeypatch.setattr(sampling, "SITES_FOR_REPRICING", 20)

    sweep = aggregate(write(tmp_path, 2 * sessions, part_size=20), ["third-party"]).sweep

    assert sweep.set_index("policy").bits_removed["third-party"] == BITS[CANVAS]


@pytest.mark.slow
@pytest.mark.parametrize("step", [1, -1], ids=["fingerprinters first", "reversed"])
def test_the_sweep_of_12000_sites_in_three_parts_is_their_mean(tmp_path, step):
    fingerprinter = script(TRACKER, draws("Centillion"), CANVAS)
    sessions = [site(f"f{number}.test", fingerprinter) for number in range(4000)]
    sessions += [site(f"plain{number}.test") for number in range(8000)]

    sweep = aggregate(write(tmp_path, sessions[::step], part_size=4000), ["acar"]).sweep

    assert sweep.set_index("policy").bits_removed["acar"] == pytest.approx(BITS[CANVAS] / 3)


def test_a_sample_takes_the_same_share_of_names_that_follow_a_pattern():
    sampler = sampling.Sampler(visits=40_000, sites=40_000)
    is_sampled = sampler.includes(sampling.lots_of(f"s{number}.test" for number in range(40_000)), 10_000)

    # Each half has 5,000 sampled sites on average, with a standard deviation of 61.
    halves = [is_sampled[:20_000], is_sampled[20_000:], is_sampled[::2], is_sampled[1::2]]
    assert [half.sum() for half in halves] == pytest.approx(4 * [5000], abs=200)


def test_failed_and_repeated_visits_do_not_make_a_run_large_enough_to_sample(tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "SITES_FOR_REPRICING", 20)
    # Each of these has two visits.
    sessions = random_cases.sessions(random.Random(0), 20)
    sessions += [site(f"down{number}.test", status="timeout") for number in range(20)]

    assert aggregate(write(tmp_path, sessions), ["acar"]).repriced_sites == 20


def test_a_sample_of_a_traced_run_counts_only_what_its_sites_send(tmp_path, monkeypatch):
    sessions = [site(f"s{number}.test", script(TRACKER, CANVAS, ZONE)) for number in range(20)]
    run = write(tmp_path, sessions, part_size=10, trace={"complete": True})
    with write_run(run.path) as writer:
        for part, part_sessions in enumerate([sessions[:10], sessions[10:]]):
            names = [session.site for session in part_sessions]
            flows = [Flow(name, ZONE, "t.test", TRACKER, TRACKER, "matched", "", 0, "xhr", "", "") for name in names]
            traces = [Trace(name, 4, 2, 2) for name in names]
            writer.begin_trace(part)
            writer.append_trace(part, journal_line({"flows": flows, "traces": traces}))
            writer.seal_trace(part)
    monkeypatch.setattr(sampling, "SITES_FOR_REPRICING", 10)

    sampled = aggregate(run, ["third-party"], sent=True)

    assert sampled.repriced_sites < 20
    assert sampled.sweep.set_index("policy").bits_removed["entropy=0"] == BITS[ZONE]
