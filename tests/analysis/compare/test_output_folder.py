"""The files that `compare` writes, on a run of four sites whose figures can be added up by hand."""

import json

import pandas as pd
import pytest

import fpgauge
from support.figures import unrendered_figures
from support.runs import AUDIO, CANVAS, LANGUAGES, ZONE, draws, script, site, write

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("builtin_2_by_default")]

TRACKER = "https://tracker.test/t.js"
SESSIONS = [
    site(
        "high.test",
        script(TRACKER, draws("Centillion"), CANVAS, AUDIO, third_party=True),
        script("https://high.test/s", ZONE, LANGUAGES),
        category="News",
    ),
    site("low.test", script("https://cdn.test/s", ZONE, "Gamepad.id"), category="news;Sport"),
    site("none.test", category="Sport", truncated=True),
    site("failed.test", script(TRACKER, CANVAS), status="timeout", error="slow", category="News"),
]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return write(tmp_path_factory.mktemp("run"), SESSIONS, part_size=1)


@pytest.fixture(scope="module")
def out(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    fpgauge.compare(run, ["acar", "third-party"], folder)
    return folder


@pytest.fixture(scope="module")
def summary(out):
    return json.loads((out / "summary.json").read_text())


def table_of_figure(out, name):
    """Checks that a figure was drawn in both formats, and returns the table behind it."""
    assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in (out / f"{name}.svg").read_text()
    return pd.read_csv(out / f"{name}.csv")


def test_the_sites_table_has_a_row_for_each_loaded_site_and_policy(out):
    first_columns = pd.read_csv(out / "sites.csv").iloc[:, :5]
    assert list(first_columns) == ["site", "policy", "bits_before", "bits_after", "delta_bits"]
    assert first_columns.to_numpy().tolist() == [
        ["high.test", "acar", 23.202, 9.256, -13.946],
        ["high.test", "third-party", 23.202, 9.256, -13.946],
        ["low.test", "acar", 3.338, 3.338, 0],
        ["low.test", "third-party", 3.338, 0, -3.338],
        ["none.test", "acar", 0, 0, 0],
        ["none.test", "third-party", 0, 0, 0],
    ]


def test_each_host_is_charged_the_bits_that_it_adds(out):
    bits_added = pd.read_csv(out / "hosts.csv").set_index("host").bits_added
    assert bits_added.to_dict() == {"tracker.test": 13.946, "high.test": 9.256, "cdn.test": 3.338}


def test_the_summary_counts_loaded_failed_and_truncated_sites(summary):
    assert summary["sites"]["loaded"] == 3
    assert summary["sites"]["failed"] == 1
    assert summary["sites"]["truncated"] == 1
    assert summary["visits"]["failed"] == {"timeout": 1}


def test_the_summary_lists_unpriced_surfaces(summary):
    assert [(row["surface"], row["sites"]) for row in summary["unpriced"]] == [("Gamepad.id", 1)]


def test_the_summary_has_each_policys_statistics(summary):
    expected = {
        "mean_delta": -17.284 / 3,
        "median_delta": -3.338,
        "share_above_20_before": 1 / 3,
        "share_above_20_after": 0,
        "scripts_blocked": 2,
        "sites_touched": 2,
        "bits_per_script": 8.642,
    }
    third_party = summary["policies"][1]
    assert {key: third_party[key] for key in expected} == pytest.approx(expected)


def test_the_summary_compares_the_two_policies(summary):
    expected = {"mean": 3.338 / 3, "blocked_by_both": 1, "only_second": 1, "jaccard": 0.5}
    (pair,) = summary["pairs"]
    assert {key: pair[key] for key in expected} == pytest.approx(expected)


def test_the_summary_lists_every_file_of_the_folder(out, summary):
    assert set(summary["files"]) == {path.relative_to(out).as_posix() for path in out.rglob("*.*")}


def test_the_delta_entropy_plot_moves_the_blocked_site_to_a_lower_bucket(out):
    change = table_of_figure(out, "delta-entropy-1-acar").set_index("from_bits").change
    assert change[change != 0].to_dict() == pytest.approx({8: 1 / 3, 22: -1 / 3})


def test_the_distribution_has_each_site_in_its_bucket(out):
    buckets = table_of_figure(out, "entropy-distribution")
    assert list(buckets.from_bits[buckets.share > 0]) == [0, 2, 22]


def test_a_site_counts_in_each_of_its_verticals_however_they_are_spelled(out):
    verticals = table_of_figure(out, "entropy-by-vertical")
    assert list(verticals.vertical) == ["Sport", "News"]
    assert list(verticals["mean"]) == pytest.approx([1.669, 13.27])


def test_parties_are_told_apart_by_frame_and_by_script(out):
    news = table_of_figure(out, "first-third-party").set_index("vertical").loc["News"]
    assert news.to_dict() == pytest.approx(
        {
            "sites": 2,
            "first_party_frame": (9.256 + 3.338) / 2,
            "third_party_frame": 13.946 / 2,
            "first_party_script": 9.256 / 2,
            "third_party_script": (13.946 + 3.338) / 2,
        }
    )


def test_a_family_that_one_of_two_sites_reads_is_read_by_the_top_half(out):
    canvas = table_of_figure(out, "surface-frequency").set_index(["vertical", "family"]).loc["News", "canvas"]
    assert list(canvas[["mean", "top_15_percent", "top_50_percent", "top_85_percent"]]) == [0.5, 1, 1, 0]


def test_signatures_are_correlated_with_bits_by_rank(out):
    # The ranks are (3, 1.5, 1.5) and (3, 2, 1).
    assert table_of_figure(out, "signature-entropy").spearman_rho[0] == pytest.approx(3**0.5 / 2)


@unrendered_figures()
def test_a_later_comparison_removes_the_earlier_ones_figures_and_nothing_else(run, out, tmp_path):
    (tmp_path / "summary.json").write_text((out / "summary.json").read_text())
    (tmp_path / "first-third-party.png").touch()
    (tmp_path / "mine.png").touch()

    comparison = fpgauge.compare(run, "acar", tmp_path, min_vertical_sites=3)

    assert "left out" in comparison.summary["notes"][-1]
    assert not (tmp_path / "first-third-party.png").exists()
    assert (tmp_path / "mine.png").exists()
