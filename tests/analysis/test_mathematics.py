import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from fpgauge.analysis import bounds, dependence, estimators
from fpgauge.analysis.estimators import Joint
from fpgauge.analysis.statistics import summarize_change
from fpgauge.common.memo import Memo, row_keys

SEEDS = st.integers(0, 2**32)


def exact_terms(joint):
    """Entropies and mutual information of a distribution with an axis for each variable, by scipy."""

    def entropy(*axes):
        return stats.entropy(joint.sum(axis=tuple(set(range(joint.ndim)) - set(axes))).ravel(), base=2)

    alone = np.array([entropy(axis) for axis in range(joint.ndim)])
    shared = [[(a != b) * (alone[a] + alone[b] - entropy(a, b)) for a in range(joint.ndim)] for b in range(joint.ndim)]
    return alone, np.maximum(shared, 0), entropy(*range(joint.ndim))


def bound(entropies, information):
    return bounds.chow_liu_bounds(entropies, information, np.ones((1, len(entropies)), bool))[0]


def tree_distribution(rng, size, sharpness=0.3):
    joint = rng.dirichlet(np.ones(3))
    for child in range(1, size):
        shape = [1] * child + [3]
        shape[rng.integers(child)] = 3
        joint = joint[..., None] * rng.dirichlet(np.full(3, sharpness), 3).reshape(shape)
    return joint


@given(SEEDS, st.integers(2, 5))
def test_the_bound_lies_between_the_joint_entropy_and_the_sum(seed, size):
    entropies, information, truth = exact_terms(
        np.random.default_rng(seed).dirichlet(np.full(3**size, 0.1)).reshape([3] * size)
    )
    assert entropies.sum() + 1e-9 >= bound(entropies, information) >= truth - 1e-9


@given(SEEDS, st.integers(1, 6))
def test_the_bound_is_exact_on_a_tree(seed, size):
    entropies, information, truth = exact_terms(tree_distribution(np.random.default_rng(seed), size))
    assert bound(entropies, information) == pytest.approx(truth)


@given(SEEDS, st.integers(1, 40))
def test_forests_agree_with_networkx(seed, size):
    rng = np.random.default_rng(seed)
    information = np.triu(rng.random((size, size)).round(2) * (rng.random((size, size)) < rng.random()), 1)
    information += information.T
    sets = rng.random((8, size)) < rng.random((8, 1))
    graph = nx.from_numpy_array(information)
    expected = [nx.maximum_spanning_tree(graph.subgraph(np.flatnonzero(row))).size("weight") for row in sets]
    assert bounds.forest_weights(information, sets) == pytest.approx(expected)
    whole = sum(information[edge] for edge in bounds.spanning_forest(information))
    assert whole == pytest.approx(nx.maximum_spanning_tree(graph).size("weight"))


@given(SEEDS)
def test_a_chain_bound_is_the_best_chain_and_never_exceeds_the_true_term(seed):
    rng = np.random.default_rng(seed)
    entropies, information, _ = exact_terms(tree_distribution(rng, 5, 0.08))
    hidden = np.triu(rng.random((5, 5)) < 0.5, 1)
    known = np.where(hidden | hidden.T | np.eye(5, dtype=bool), np.nan, information)
    lower = bounds.chain_bounds(entropies, known)
    assert (lower <= information + 1e-9).all()
    chains = [(0, *middle, 4) for length in range(4) for middle in itertools.permutations((1, 2, 3), length)]
    sums = [
        sum(known[pair] for pair in itertools.pairwise(chain)) - entropies[list(chain[1:-1])].sum() for chain in chains
    ]
    assert lower[0, 4] == pytest.approx(np.nanmax([0, *sums]), abs=1e-9)


def test_a_missing_term_between_copies_is_recovered():
    known = np.array([[np.nan, 2, np.nan], [2, np.nan, 2], [np.nan, 2, np.nan]])
    assert bounds.completed(np.full(3, 2.0), known)[0, 2] == 2


@given(SEEDS)
def test_plug_in_figures_agree_with_scipy(seed):
    table = np.random.default_rng(seed).integers(0, 9, (4, 6)) + np.eye(4, 6, dtype=int)
    entropies, information, _ = exact_terms(table / table.sum())
    assert estimators.plug_in_entropy(table.sum(axis=1)) == pytest.approx(entropies[0])
    assert estimators.plug_in_information(Joint.of_table(table)) == pytest.approx(information[0, 1])


def test_intervals_and_rules_by_hand():
    error = math.sqrt(2 * math.log(40) * math.log(30000) / 30000) / math.log(2)
    assert estimators.entropy_interval(3, 30000, 301) == pytest.approx((3 - error, 3 + error + math.log2(1.01)))
    # The paper: the statistical error is under half a bit at n = 30000.
    assert estimators.information_interval(1, 30000, 1, 1) == pytest.approx((1 - 0.3775, 1 + 0.3775), abs=1e-3)
    assert (estimators.samples_needed(10, 10), estimators.samples_needed(200, 100)) == (30000, 60000)
    assert estimators.domain_is_known(300, 10) and not estimators.domain_is_known(299, 10)


@pytest.mark.parametrize(("n", "k"), [(300, 10), (30000, 1000)])
def test_the_printed_interval_covers(n, k):
    # Half the mass on one value gives nearly the largest variance that k values can.
    shares = np.r_[0.5, np.full(k - 1, 0.5 / (k - 1))]
    samples = np.random.default_rng(0).multinomial(n, shares, 300)
    intervals = [
        estimators.entropy_interval(estimators.plug_in_entropy(row), n, np.count_nonzero(row)) for row in samples
    ]
    assert np.mean([low <= stats.entropy(shares, base=2) <= high for low, high in intervals]) >= 0.95


def test_the_shuffle_correction_removes_the_bias_of_a_small_sample():
    rng = np.random.default_rng(0)
    joint = Joint.of_codes(rng.integers(30, size=1000), rng.integers(30, size=1000))
    assert estimators.plug_in_information(joint) > 0.5 > 0.05 > estimators.corrected_information(joint)


@pytest.mark.slow
@pytest.mark.parametrize("k", [2, 6, 20])
@pytest.mark.parametrize("n", [100, 2000, 8000, 100_000])
def test_the_correlation_tests_error_rates_hold(n, k):
    rng = np.random.default_rng(n + k)
    # A chessboard moves each cell by a tenth, which is a total variation of exactly 0.05: the hardest case.
    board = (-1.0) ** np.add.outer(np.arange(k), np.arange(k))
    verdicts = {}
    for name, shares in (("independent", np.ones((k, k))), ("far", 1 + 0.1 * board)):
        tables = rng.multinomial(n, shares.ravel() / k**2, 150).reshape(-1, k, k)
        verdicts[name] = [dependence.correlation_test(Joint.of_table(table), seed) for seed, table in enumerate(tables)]
    assert dependence.total_variation(Joint.of_table((10 + board).astype(int))) == pytest.approx(0.05)
    assert verdicts["independent"].count("correlated") <= 15 and verdicts["far"].count("independent") <= 15
    if n == 100_000:
        assert verdicts["independent"].count("independent") >= 135 and verdicts["far"].count("correlated") >= 135
    if n == 100:
        assert verdicts["far"].count("too little data") >= 135


def test_ordering_and_clusters():
    path = np.zeros((5, 5))
    for (a, b), bits in zip(itertools.pairwise([3, 0, 4, 1, 2]), [2, 0.5, 3, 1], strict=True):
        path[a, b] = path[b, a] = bits
    assert list(dependence.cuthill_mckee(path > 0)) in ([3, 0, 4, 1, 2], [2, 1, 4, 0, 3])
    clusters = dependence.single_linkage(path, 1)
    assert {frozenset(np.flatnonzero(clusters == one)) for one in clusters} == {frozenset({0, 3}), frozenset({1, 2, 4})}


@pytest.mark.parametrize(("n", "hits"), [(5, 0), (30, 0), (30, 2), (200, 50)])
def test_with_two_values_the_interval_of_the_mean_is_clopper_and_pearsons(n, hits):
    found, exact = summarize_change(-1.0 * (np.arange(n) < hits), -1, 0), stats.binomtest(hits, n).proportion_ci()
    assert (found.mean_low, found.mean_high) == pytest.approx((-exact.high, -exact.low), rel=0.08, abs=0.002)


@pytest.mark.parametrize("n", [6, 30, 41, 3000])
def test_the_interval_of_the_median_agrees_with_scipys(n):
    values = -np.random.default_rng(n).exponential(5, n)
    found = summarize_change(values, -99, 0)
    assert (found.median_low, found.median_high) == pytest.approx(stats.quantile_test(values).confidence_interval())
    assert summarize_change(values[:5], -99, 0).median_low == -99


def test_the_bootstrap_of_a_large_sample_is_the_normal_95_percent_interval():
    values = np.random.default_rng(0).normal(size=10_000)
    found = summarize_change(values, -5, 5)
    assert found.mean_high - found.mean_low == pytest.approx(2 * 1.96 * values.std() / 100, rel=0.06)


@pytest.mark.parametrize("n", [3000, 200_000])
def test_the_correction_is_what_independence_gives_on_average(n):
    # For independent values, 2 n ln(2) I follows a chi-square distribution with (k1 − 1)(k2 − 1) degrees of freedom.
    rng = np.random.default_rng(n)
    first = rng.integers(12, size=n)
    joint = Joint.of_codes(first, np.where(rng.random(n) < 0.5, first, rng.integers(16, size=n)))
    taken = estimators.plug_in_information(joint) - estimators.corrected_information(joint)
    assert taken == pytest.approx(11 * 15 / (2 * n * math.log(2)), rel=0.08)
    assert (
        estimators.corrected_information(joint)
        == estimators.corrected_information(joint, 0)
        != estimators.corrected_information(joint, 1)
    )


def test_no_pair_shares_more_than_either_holds():
    assert bounds.completed(np.array([1.0, 3.0]), np.array([[np.nan, 2], [2, np.nan]])).tolist() == [[0, 1], [1, 0]]


def test_the_interval_of_mutual_information_by_hand():
    for safe, logs in ((False, math.log(900)), (True, math.log(900) ** 2)):
        error = math.sqrt(2 * math.log(20) * logs / 900) / math.log(2)
        ends = (
            9 - math.log2(1 + 99 / 900) - 27**0.5 * error,
            9 + math.log2((1 + 3 / 900) * (1 + 24 / 900)) + 27**0.5 * error,
        )
        assert estimators.information_interval(9, 900, 4, 25, 0.1, safe=safe) == pytest.approx(ends)
        assert estimators.entropy_interval(9, 900, 1, 0.1, safe=safe) == pytest.approx((9 - error, 9 + error))
    assert estimators.entropy_interval(0.01, 900, 2)[0] == estimators.information_interval(0.01, 900, 2, 2)[0] == 0


@pytest.mark.parametrize("spread", [1, 10**6])
def test_a_table_from_weighted_codes(spread):
    joint = Joint.of_codes([0, 1, 1, 0, 1], np.array([0, 2, 2, 1, 0]) * spread, [1, 2, 3, 4, 5])
    cells = dict(zip(zip(joint.rows, joint.columns // spread, strict=True), joint.counts, strict=True))
    assert cells == {(0, 0): 1, (1, 2): 5, (0, 1): 4, (1, 0): 5} and joint.n == 15


def test_a_memo_gives_each_row_its_own_figure_while_slots_are_fought_over():
    rng, memo, asked = np.random.default_rng(0), Memo(), []
    for _ in range(30):
        rows, more = rng.random((700, 70)) < 0.02, rng.integers(2, size=700).astype(float)
        right = rows @ np.sqrt(np.arange(2, 72)) + 1000 * more
        found = memo.get(row_keys(rows, more), lambda some, right=right: asked.append(len(some)) or right[some])
        assert found == pytest.approx(right)
    assert asked[-1] < 0.8 * asked[0]
