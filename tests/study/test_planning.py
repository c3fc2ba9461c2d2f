"""The plans of phases 2 and 3, and simulated studies that run them."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import fpgauge
from fpgauge import study
from fpgauge.study.knapsack import assign_subsets, best_subset
from fpgauge.study.planning import plan_families
from support.command import fpgauge_command


def random_problem(seed, size):
    """Gives `needs` and `bits`. The first two surfaces have a need and 1 bit each, so some pair always fits."""
    rng = np.random.default_rng(seed)
    upper_needs = np.triu(rng.choice([0, 30_000, 30_000, 90_000], (size, size)), 1)
    upper_needs[0, 1] = 30_000
    needs = (upper_needs + upper_needs.T).astype(float)
    bits = np.concatenate([[1, 1], rng.uniform(0.1, 9, size - 2)])
    return needs, bits


def test_the_knapsack_is_at_or_near_the_exact_answer():
    size = 11
    budget = 20
    all_subsets = np.array(list(itertools.product([0, 1], repeat=size)))
    ratios = []
    for seed in range(60):
        needs, bits = random_problem(seed, size)
        value_of_subset = ((all_subsets @ needs) * all_subsets).sum(axis=1)
        fits = all_subsets @ bits <= budget
        best_value = value_of_subset[fits].max()

        members = best_subset(needs, bits, budget, max_size=40)
        assert bits[members].sum() <= budget
        ratios.append(needs[np.ix_(members, members)].sum() / best_value)

    assert min(ratios) >= 0.9
    assert ratios.count(1) / len(ratios) >= 0.9


@given(seed=st.integers(0, 2**32), size=st.integers(2, 12), budget=st.floats(2, 25), max_size=st.integers(2, 40))
def test_every_pair_gets_its_clients_or_is_reported_as_unfit(seed, size, budget, max_size):
    needs, bits = random_problem(seed, size)
    subsets, unfit_pairs = assign_subsets(needs, bits, budget, max_size)

    for subset in subsets:
        assert bits[subset.members].sum() <= budget + 1e-6
        assert len(subset.members) <= max_size
    for a, b in itertools.combinations(range(size), 2):
        clients_with_both = sum(subset.clients for subset in subsets if a in subset.members and b in subset.members)
        cannot_fit = needs[a, b] > 0 and bits[a] + bits[b] > budget + 1e-9
        assert ((a, b) in unfit_pairs) == cannot_fit
        assert (clients_with_both < needs[a, b]) == cannot_fit


def test_phase_2_reports_with_probability_40_over_n():
    on_average_200_fonts = {f"Fonts(font {n})": 0.5 for n in range(400)}
    never_collected = {f"HTMLCanvasElement.getContext({n})": 1 for n in range(99)}
    plan = plan_families({**on_average_200_fonts, "Screen.width": 1, **never_collected})

    probability_of = {assignment.family: assignment.probability for assignment in plan.lists}
    assert probability_of.pop("fonts") == 0.2
    assert list(probability_of.values()) == [1] * 9


def test_phase_3_on_the_command_line(tmp_path):
    clients = np.arange(12_800)
    # These have 7, 8, 1 and 10 bits.
    table = pd.DataFrame({"a": clients % 128, "b": clients % 256, "c": clients % 2, "d": clients % 1024})
    fpgauge.fit_model(table, tmp_path / "model")

    result = fpgauge_command("study", "plan", "--phase", 3, "--model", tmp_path / "model", "--max-bits", 16, "--json")

    plan = json.loads(result.stdout)
    lists = [(assignment["surfaces"], assignment["clients"]) for assignment in plan["lists"]]
    assert lists == [(["a", "b", "c"], 3 * 128 * 256), (["c", "d"], 30_000)]
    assert plan["unfit"] == [["a", "d"], ["b", "d"]]
    assert "2 pairs don't fit" in result.stderr


@pytest.fixture(scope="module", params=[10_000, 60_000], ids="{} clients".format)
def simulated(request):
    return study.simulate(surfaces=10, clients=request.param, max_bits=10)


def test_a_simulated_study_keeps_its_limits(simulated):
    assert simulated.lists > 1
    assert simulated.most_reports <= 40
    assert simulated.most_bits[3] <= simulated.most_planned_bits <= 10


def test_a_simulated_study_finds_the_true_bound(simulated):
    assert simulated.errors.true_bits.max() > 5
    assert simulated.share_within_claim >= 0.9


def test_a_simulation_on_a_table_stops_each_client_at_40_reports_and_still_finds_the_bound():
    one_bit = np.arange(1000) % 2
    table = pd.DataFrame({f"Fonts(font {n})": one_bit for n in range(60)})
    result = study.simulate(table, clients=20_000, max_bits=100, margin=1)
    assert result.most_reports == 40
    assert list(result.errors.true_bits) == pytest.approx([1] * len(result.errors))
    assert result.error_at_90 < 0.01


def test_planning_warns_where_phase_2_has_not_seen_the_whole_domain(caplog):
    clients = np.arange(4000)
    has_a_unique_value = clients >= 3700
    table = pd.DataFrame({"a": clients % 2, "b": np.where(has_a_unique_value, clients, clients % 3)})
    study.simulate(table, clients=10_000)
    assert "under 30 reports for each value of 1 surface, such as b" in caplog.text
