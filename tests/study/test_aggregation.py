"""What the study's database keeps, and the model and sessions that come out of it."""

import sqlite3
import time
from contextlib import closing

import numpy as np
import pytest
from scipy import stats

import fpgauge
from fpgauge import study
from fpgauge.analysis.model import ObservedSurface
from fpgauge.study.aggregation import fit_study_model
from fpgauge.study.store import Store, SurfaceReport
from support.runs import BITS, CANVAS, ZONE

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")

ORIGIN = "https://team.test"
WIDTH = "Screen.width"
FONTS_PLAN = study.Plan(2, [study.Assignment(family="fonts")])
SCREEN_PLAN = study.Plan(2, [study.Assignment(family="screen")])
PAIR_PLAN = study.Plan(3, [study.Assignment([WIDTH, "Intl.DateTimeFormat.resolvedOptions"], clients=10)])
SECONDS_PER_DAY = 86_400


@pytest.fixture
def database(tmp_path):
    return tmp_path / "study.db"


def report_as_new_client(store, reports, site=ORIGIN):
    """Gives the number of reports that were stored."""
    client = store.assign(None).client
    return store.save_reports(client, site, reports)


def test_a_client_of_phase_2_gets_no_list_in_phase_3(database):
    with Store(database, FONTS_PLAN) as store:
        client = store.assign(None).client
        store.save_reports(client, ORIGIN, [SurfaceReport("Fonts(a)", "0")])
    with Store(database, PAIR_PLAN) as store:
        assert store.assign(client).list_index is None
        assert store.save_reports(client, ORIGIN, [SurfaceReport(WIDTH, "0")]) is None


def test_phase_3_takes_one_value_of_each_listed_surface(database):
    reports = [SurfaceReport(WIDTH, "0"), SurfaceReport(WIDTH, "1"), SurfaceReport("Screen.height", "0")]
    with Store(database, PAIR_PLAN) as store:
        assert report_as_new_client(store, reports) == 1


def test_a_report_is_overwritten_after_28_days(new_study):
    folder = new_study()
    start = time.time()

    def open_on_day(day, plan):
        return Store(folder.database, plan, clock=lambda: start + day * SECONDS_PER_DAY)

    with open_on_day(0, FONTS_PLAN) as store:
        report_as_new_client(store, [SurfaceReport("Fonts(a)", "feedfacefeedface")])
    with open_on_day(27, PAIR_PLAN) as store:
        report_as_new_client(store, [SurfaceReport(WIDTH, "0")])
        store.delete_old()
    assert b"feedface" in folder.database.read_bytes()

    with open_on_day(28, PAIR_PLAN) as store:
        store.delete_old()
    assert b"feedface" not in folder.database.read_bytes()
    assert folder.select("SELECT surface FROM reports") == [(WIDTH,)]


@pytest.fixture
def after_phase_1(database):
    """A database with two sessions on one site, and one on another that reads only a volatile surface."""
    sessions = [
        ("https://a.test", [CANVAS, ZONE]),
        ("https://a.test", [ZONE]),
        ("https://b.test", ["Window.name"]),
    ]
    with Store(database, study.plan(1)) as store:
        for site, surfaces in sessions:
            client = store.assign(None).client
            for surface in surfaces:
                store.save_reports(client, site, [SurfaceReport(surface, "")])
    return database


@pytest.fixture
def after_phase_3(after_phase_1):
    """The same database, with two widths that 50 clients reported, and one that 49 did."""
    with Store(after_phase_1, PAIR_PLAN) as store:
        for width in [0] * 50 + [1] * 50 + [2] * 49:
            report_as_new_client(store, [SurfaceReport(WIDTH, f"{width:016}")])
    return after_phase_1


def test_before_any_value_sessions_are_priced_with_the_built_in_model(after_phase_1, tmp_path):
    result = study.aggregate(after_phase_1, tmp_path / "model.json")
    assert list(result.sessions.mean_bits) == pytest.approx([BITS[CANVAS] / 2 + BITS[ZONE], 0])
    assert not (tmp_path / "model.json").exists()


def test_each_site_weighs_the_same_in_the_distribution_of_sessions(after_phase_1):
    distribution = study.aggregate(after_phase_1).distribution
    assert list(distribution.query("share > 0").share) == [0.5, 0.25, 0.25]


def test_rare_values_are_left_out_of_the_saved_model(after_phase_3, tmp_path):
    study.aggregate(after_phase_3, tmp_path / "model.json")
    assert fpgauge.load_model(tmp_path / "model.json").variables[WIDTH].bits == 1


def test_what_was_discarded_is_reported(after_phase_3):
    result = study.aggregate(after_phase_3)
    row = result.discarded.iloc[0]
    assert [row.clients, row.clients_discarded, row.values_discarded] == [149, 49, 1]
    assert row.bias_bits == pytest.approx(-0.585, abs=0.001)
    assert "32.9% of reports" in result.model.notes[0]
    assert "downward" in result.model.notes[0]


def test_surfaces_that_the_new_model_lacks_are_counted_as_unpriced(after_phase_3, caplog):
    sessions = study.aggregate(after_phase_3).sessions
    assert list(sessions.mean_bits) == [0, 0]
    assert list(sessions.mean_unpriced) == [1.5, 0]
    assert f"2 surfaces that the model doesn't price, most often {ZONE}, {CANVAS}" in caplog.text


@pytest.fixture
def with_changing_values(database):
    """A database in which each client reports one of 16 widths, and then the same two as everyone, all in one day."""
    with Store(database, SCREEN_PLAN) as store:
        for n in range(256):
            client = store.assign(None).client
            for width in (n % 16 + 1, 0, 17):
                store.save_reports(client, ORIGIN, [SurfaceReport(WIDTH, f"{width:016x}")])
    return database


def test_a_client_counts_with_its_first_value(with_changing_values):
    model = study.aggregate(with_changing_values, min_clients=1).model
    assert model.variables[WIDTH].bits == 4


def test_a_database_of_version_1_favours_none_of_a_clients_values(with_changing_values):
    with closing(sqlite3.connect(with_changing_values)) as connection:
        connection.executescript("DROP TABLE later_reports; PRAGMA user_version = 1")
    model = study.aggregate(with_changing_values, min_clients=1).model
    # A third of the clients count with each of the two constants, and a third with one of the 16 widths.
    assert model.variables[WIDTH].bits == pytest.approx(2.92, abs=0.6)


@pytest.mark.parametrize("rare_value_count", [1000, 20_000])
def test_a_studys_interval_covers_what_was_discarded(rare_value_count):
    """Half of the clients have one of 20 common values, which are 4.32 bits. The other half have a rare one."""
    common_shares = np.full(20, 0.5 / 20)
    rare_shares = np.full(rare_value_count, 0.5 / rare_value_count)
    shares = np.concatenate([common_shares, rare_shares])
    codes = np.random.default_rng(0).choice(len(shares), 6000, p=shares) + 1
    population = {WIDTH: ObservedSurface.compacted(codes, [""] * len(shares))}

    fit = fit_study_model(population, "a study", min_clients=50, small_sample=False)

    estimate = fpgauge.entropy([WIDTH], fit.model)
    low, high = estimate.interval
    true_bits = stats.entropy(shares, base=2)
    assert low < estimate.bits < 4.4 < true_bits < high
