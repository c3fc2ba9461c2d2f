"""Traces some pages whose flows are known from their construction. benchmarks/flow_accuracy.py traces them all."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest

import fpgauge
from support import flow_cases
from support.command import fpgauge_command
from support.web import Web

NAMES = [
    "query",
    "hybrid",
    "cache-key",
    "low-branch",
    "socket",
    "other-site",
    "cookie",
    "late-timer",
    "breakpoints",
    "static-markup",
    "time-and-id",
]
CASES = {name: flow_cases.CASES[name] for name in NAMES}
SITES = [f"{name}.test" for name in CASES]


class Interrupted(Exception):
    pass


def interrupt_after_first_site(done, total):
    if done:
        raise Interrupted


@dataclass
class TracedCases:
    run: fpgauge.Run
    untraced_folder: Path
    """A copy of the run from before the trace."""
    interrupted_comparison: fpgauge.Comparison
    """`compare --sent` on the run when only some of its sites were traced."""
    server_hits: list
    """The requests that reached the server during the trace."""


@pytest.fixture(scope="module")
def traced(tmp_path_factory):
    """The trace is interrupted once and resumed. The server stays up, to see whether a replay reaches it."""
    folder = tmp_path_factory.mktemp("flows")
    with Web(flow_cases.pages(CASES)) as web:
        run = web.crawl(SITES, folder / "run", record=True, dwell=0.3)
        untraced_folder = shutil.copytree(run.path, folder / "untraced")
        web.hits.clear()

        with pytest.raises(Interrupted):
            fpgauge.trace(run, browser_args=web.browser_args(), progress=interrupt_after_first_site)
        interrupted_comparison = fpgauge.compare(run.path, ["acar"], sent=True)
        run = fpgauge.trace(run.path, browser_args=web.browser_args())
        return TracedCases(run, untraced_folder, interrupted_comparison, list(web.hits))


def test_a_trace_finds_what_each_page_sends_and_nothing_else(traced):
    assert flow_cases.flow_set(traced.run.flows) == flow_cases.true_flows(traced.run, CASES)


def test_no_flow_is_left_unknown(traced):
    assert "unknown" not in set(traced.run.flows.evidence)


def test_a_hash_of_four_values_is_explained_by_its_source_and_not_by_a_replay_for_each(traced):
    # Three devices, a repeat, the salting of each of the two hashes' inputs, and one replay as the check.
    assert traced.run.table("traces").set_index("site").plays["cache-key.test"] <= 7


@pytest.mark.parametrize(("site", "evidence"), [("query.test", "matched"), ("hybrid.test", "differential")])
def test_a_plain_value_is_matched_and_an_encrypted_one_is_differential(traced, site, evidence):
    flows = traced.run.flows
    assert set(flows[flows.site == site].evidence) == {evidence}


def test_a_trace_reaches_no_server(traced):
    assert traced.server_hits == []


def test_the_flows_hold_no_value(traced):
    flows = traced.run.flows
    assert set(flows[flows.site == "query.test"].url) == {"https://sink.test/in?sr="}
    for value in ("1280", "2557", "Mozilla"):
        assert value not in flows.to_csv()


def test_a_resumed_trace_has_each_site_once(traced):
    assert sorted(traced.run.table("traces").site) == sorted(SITES)


def test_no_site_gets_more_replays_than_the_default_limit(traced):
    assert traced.run.table("traces").plays.max() <= 16


def test_an_untraced_site_counts_as_sending_all_that_it_reads(traced):
    interrupted = traced.interrupted_comparison
    finished = fpgauge.compare(traced.run, ["acar"], sent=True)
    bits_when_interrupted = interrupted.sites.set_index("site").bits_before
    bits_when_finished = finished.sites.set_index("site").bits_before

    assert any("The trace lacks" in note for note in interrupted.summary["notes"])
    assert (bits_when_interrupted >= bits_when_finished).all()
    assert bits_when_finished["time-and-id.test"] == 0


def test_explain_shows_the_flows(traced):
    shown = fpgauge_command("explain", traced.run.path, "socket.test").stdout
    assert "What it sends: 8.55 bits shown, 8.55 possible" in shown
    assert "sink.test (third party): 8.55 bits shown" in shown


def test_compare_sent_on_an_untraced_run_says_to_trace_it(traced, tmp_path):
    refused = fpgauge_command("compare", traced.untraced_folder, "--sent", "--policy", "acar", "--out", tmp_path)
    assert refused.returncode == 2
    assert "fpgauge trace" in refused.stderr


def test_tracing_a_run_without_archives_says_to_record_it(traced, tmp_path):
    unrecorded = shutil.copytree(traced.untraced_folder, tmp_path / "run", ignore=shutil.ignore_patterns("har"))
    with pytest.raises(fpgauge.InputError, match="--record"):
        fpgauge.trace(unrecorded)
