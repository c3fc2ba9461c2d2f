"""Fitting a model to a population, and using, storing and drawing it."""

import itertools
import json
import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import fpgauge
from fpgauge.analysis.model import ObservedSurface, count_pairs
from support.runs import CANVAS, after, script, site, write


def random_surface(rng, client_count):
    """The sizes and shares reach each way of counting: packed, too large to pack, and sparse."""
    value_count = rng.choice([2, 5, 30, 900])
    observed_share = rng.choice([0.05, 0.7, 1])
    codes = rng.integers(1, value_count + 1, client_count)
    codes[rng.random(client_count) >= observed_share] = 0
    return ObservedSurface.compacted(codes, [""] * value_count)


@given(seed=st.integers(0, 2**32))
def test_pairs_are_counted_on_the_clients_that_reported_both(seed):
    rng = np.random.default_rng(seed)
    surfaces = [random_surface(rng, client_count=1500) for _ in range(6)]
    counted_pairs = list(count_pairs(surfaces))

    assert sorted((pair.first, pair.second) for pair in counted_pairs) == list(itertools.combinations(range(6), 2))
    for first, second, joint in counted_pairs:
        codes_of_clients = zip(surfaces[first].codes, surfaces[second].codes, strict=True)
        expected = Counter(codes for codes in codes_of_clients if all(codes))
        codes_of_cells = zip(joint.rows + 1, joint.columns + 1, strict=True)
        assert dict(zip(codes_of_cells, joint.counts, strict=True)) == expected


@pytest.fixture(scope="module")
def patchy_table():
    """`a`, `b`, `c` and `rare` are one value of 2 bits, but no client reported both `a` and `c`."""
    clients = np.arange(80_000)
    value = np.random.default_rng(0).integers(4, size=len(clients))
    return pd.DataFrame(
        {
            "a": np.where(clients < 40_000, value, np.nan),
            "b": value,
            "c": np.where(clients >= 40_000, value, np.nan),
            "id": clients // 2,
            "rare": np.where(clients < 1000, value, np.nan),
        }
    )


@pytest.fixture(scope="module")
def patchy_model(patchy_table):
    return fpgauge.fit_model(patchy_table)


def test_only_pairs_that_were_reported_together_are_estimated(patchy_model):
    pairs = patchy_model.pairs.set_index(["a", "b"])
    assert pairs.bits["a", "b"] == pytest.approx(2, abs=0.001)
    assert ("a", "c") not in pairs.index


def test_a_pair_that_breaks_a_sample_rule_is_omitted_with_the_reason(patchy_model):
    pairs = patchy_model.pairs.set_index(["a", "b"])
    assert "under 30 for each" in pairs.omitted["b", "id"]
    assert "needs 30,000" in pairs.omitted["b", "rare"]


def test_omitting_most_pairs_suggests_small_sample_mode(patchy_table, caplog):
    fpgauge.fit_model(patchy_table)
    assert "--small-sample" in caplog.text


def test_a_missing_pair_is_bridged_by_a_chain(patchy_model):
    estimate = fpgauge.entropy(["a", "c"], patchy_model)
    assert estimate.bits == pytest.approx(2, abs=0.001)
    assert list(estimate.tree.basis) == ["chain"]
    low, high = estimate.interval
    assert low < 2 < high


def test_small_sample_mode_omits_no_pair(patchy_table):
    model = fpgauge.fit_model(patchy_table, small_sample=True)
    assert model.pairs.bits.notna().all()


def test_small_sample_mode_subtracts_what_chance_gives():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": rng.integers(30, size=1000), "b": rng.integers(30, size=1000)})
    (pair,) = fpgauge.fit_model(table, small_sample=True).estimates
    assert pair.plug_in > 0.5
    assert pair.bits < 0.05


def test_a_models_tables_give_95_percent_intervals():
    model = fpgauge.fit_model(pd.DataFrame({"a": [0, 1] * 15_000, "b": [0, 1] * 15_000}))
    # The paper's statistical error, for n = 30,000 and 2/δ = 40.
    error = math.sqrt(2 * math.log(40) * math.log(30_000) / 30_000) / math.log(2)
    assert model.surfaces.low[0] == pytest.approx(1 - error, abs=2e-4)
    assert model.pairs.low[0] == pytest.approx(1 - 3 * math.sqrt(3) * error, abs=2e-4)


def reports(surface, clients, values, day=None):
    """Rows of a long table. Without `day`, the clients are spread evenly over four weeks."""
    days = clients % 28 if day is None else day
    return pd.DataFrame({"client": clients, "surface": surface, "value": values, "day": days})


def test_core_surfaces_meet_all_four_criteria():
    clients = np.arange(2800)
    table = pd.concat(
        [
            reports("core", clients, clients % 3),
            reports("unpopular", clients[:499], clients[:499] % 3),
            reports("unstable", clients, clients % 3),
            reports("unstable", clients[:150], 9),
            reports("trivial", clients, clients < 10),
            reports("ephemeral", clients[:900], clients[:900] % 3, day=5),
        ]
    )
    surfaces = fpgauge.fit_model(table.astype(str)).surfaces.set_index("surface")
    assert surfaces.not_core.to_dict() == {
        "core": "",
        "unpopular": "fewer than 500 clients",
        "unstable": "only 94.6% of clients have one value",
        "trivial": "under 0.1 bits",
        "ephemeral": "its clients vary from day to day",
    }


ONLY_WIDTHS = pd.DataFrame({"Screen.width": [1, 2] * 50})


def test_a_surface_that_the_table_lacks_is_unpriced():
    model = fpgauge.fit_model(ONLY_WIDTHS)
    assert fpgauge.entropy(["Screen.width", CANVAS], model).unpriced == [CANVAS]


def test_a_filled_surface_is_priced_and_marked(tmp_path):
    fpgauge.fit_model(ONLY_WIDTHS, tmp_path / "model.json", fill=True)
    estimate = fpgauge.entropy(["Screen.width", CANVAS], tmp_path / "model.json")
    assert estimate.bits == 9.546
    assert estimate.filled_bits == 8.546
    assert list(estimate.surfaces.filled) == [False, True]


def test_a_filled_model_keeps_the_pairs_among_its_filled_surfaces_and_joins_none_to_its_own():
    model = fpgauge.fit_model(pd.DataFrame({"Screen.colorDepth": [24, 30] * 50}), fill=True)
    filled_surfaces = ["Screen.width", "Screen.height", "Screen.availHeight"]
    filled = fpgauge.entropy(filled_surfaces, model)
    assert filled.bits == filled.filled_bits == fpgauge.entropy(filled_surfaces).bits
    assert filled.bits < filled.naive_bits - 5
    with_own_surface = fpgauge.entropy([*filled_surfaces, "Screen.colorDepth"], model)
    assert with_own_surface.bits == pytest.approx(filled.bits + 1)


def test_a_policy_never_adds_bits_though_the_bound_is_not_monotone(tmp_path):
    """A fair bit with eight copies, each flipped one time in ten. The copies alone have the higher bound."""
    rng = np.random.default_rng(0)
    original = rng.integers(2, size=200_000)
    copies = {f"copy{n}": original ^ (rng.random(200_000) < 0.1) for n in range(8)}
    model = fpgauge.fit_model(pd.DataFrame({"original": original, **copies}))
    bits_of_all = fpgauge.entropy(["original", *copies], model).bits
    assert bits_of_all == pytest.approx(4.75, abs=0.03)
    assert fpgauge.entropy(copies, model).bits == pytest.approx(5.76, abs=0.03)

    third_party_script = script("https://t.test/", "original")
    own_script = script("https://a.test/s", *copies)
    run = write(tmp_path, [site("a.test", third_party_script, own_script)])
    assert after(run, "third-party", model=model) == {"a.test": bits_of_all}


def test_coarsening_gives_the_bound_of_the_coarsened_population(tmp_path):
    rng = np.random.default_rng(0)
    width = rng.choice([360, 390, 1280, 1366, 1920], 40_000)
    cores = np.where(width > 1000, rng.choice([4, 8, 16], 40_000), rng.choice([2, 8], 40_000))
    model = fpgauge.fit_model(pd.DataFrame({"Screen.width": width, "Navigator.hardwareConcurrency": cores}))
    run = write(tmp_path, [site("a.test", script("https://a.test/s", *model.variables))])

    clients_by_coarse_values = Counter(zip(width // 200, np.minimum(cores, 4), strict=True))
    true_bits = stats.entropy(list(clients_by_coarse_values.values()), base=2)
    assert after(run, "coarsen=screen:200,cores:4", model=model)["a.test"] == pytest.approx(true_bits)


def test_coarsening_only_surfaces_that_the_model_lacks_is_refused(tmp_path):
    model = fpgauge.fit_model(ONLY_WIDTHS)
    run = write(tmp_path, [site("a.test", script("https://a.test/s", "Screen.width"))])
    with pytest.raises(fpgauge.InputError, match=r"lacks Navigator\.deviceMemory"):
        after(run, "coarsen=memory:4", model=model)


@pytest.fixture
def model_file(tmp_path):
    path = tmp_path / "model.json"
    fpgauge.load_model().save(path)
    return path


def test_a_model_is_stored_whole(model_file):
    assert fpgauge.load_model(model_file).sha256 == fpgauge.load_model().sha256


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        pytest.param({"format_version": 2}, "Upgrade", id="newer format"),
        pytest.param({"hubs": ["x"]}, "has no entropy", id="undefined hub"),
        pytest.param({"format": 1}, "not a model", id="other format"),
    ],
)
def test_a_bad_model_is_refused_with_the_cause(model_file, change, cause):
    stored = json.loads(model_file.read_text())
    model_file.write_text(json.dumps(stored | change))
    with pytest.raises(fpgauge.InputError, match=cause):
        fpgauge.load_model(model_file)


@pytest.fixture(scope="module")
def drawings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drawings")
    fpgauge.draw_model(folder)
    return folder


@pytest.mark.slow
def test_a_model_is_drawn_as_a_matrix_and_a_tree(drawings):
    assert {path.name for path in drawings.glob("*.png")} == {"correlation-matrix.png", "information-tree.png"}


@pytest.mark.slow
def test_the_drawn_matrix_marks_pairs_that_were_never_observed(drawings):
    matrix = pd.read_csv(drawings / "correlation-matrix.csv", index_col="surface")
    assert matrix.loc["Screen.width", "with Screen.height"] == "correlated"
    assert matrix.loc["Screen.width", "with Navigator.platform"] == "never observed together"


@pytest.mark.slow
def test_the_drawn_tree_clusters_the_screens_sides(drawings):
    cluster_of = pd.read_csv(drawings / "information-tree.csv", index_col="surface").cluster
    assert cluster_of["Screen.width"] == cluster_of["Screen.height"]
    assert cluster_of["Screen.width"] != cluster_of["Navigator.userAgent"]
