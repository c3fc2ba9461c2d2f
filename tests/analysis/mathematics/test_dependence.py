"""The test for correlation, and the ordering and clustering of surfaces."""

import itertools
from collections import Counter

import numpy as np
import pytest

from fpgauge.analysis import dependence
from fpgauge.analysis.estimators import Joint

TRIALS = 150
ONE_IN_TEN = 15
NINE_IN_TEN = 135
PATH = [3, 0, 4, 1, 2]


def chessboard(k):
    """A k by k matrix of alternating 1 and -1."""
    row_plus_column = np.add.outer(np.arange(k), np.arange(k))
    return (-1.0) ** row_plus_column


def count_verdicts(rng, n, cell_weights):
    """Tests many samples of n clients from a table whose cell weights average 1."""
    k = len(cell_weights)
    tables = rng.multinomial(n, cell_weights.ravel() / k**2, size=TRIALS).reshape(TRIALS, k, k)
    return Counter(dependence.correlation_test(Joint.of_table(table), seed) for seed, table in enumerate(tables))


def information_along_path():
    """Five surfaces, in which only the neighbours in `PATH` share any bits."""
    information = np.zeros((5, 5))
    for (first, second), bits in zip(itertools.pairwise(PATH), [2, 0.5, 3, 1], strict=True):
        information[first, second] = bits
        information[second, first] = bits
    return information


@pytest.mark.parametrize("k", [2, 6, 20])
def test_moving_each_cell_by_a_tenth_is_a_total_variation_of_five_percent(k):
    table = (10 + chessboard(k)).astype(int)

    assert dependence.total_variation(Joint.of_table(table)) == pytest.approx(0.05)


@pytest.mark.slow
@pytest.mark.parametrize("k", [2, 6, 20])
@pytest.mark.parametrize("n", [100, 2000, 8000, 100_000])
def test_the_correlation_tests_error_rates_hold(n, k):
    rng = np.random.default_rng(n + k)

    if_independent = count_verdicts(rng, n, np.ones((k, k)))
    # A total variation of exactly 0.05 is the hardest case that counts as correlated.
    if_correlated = count_verdicts(rng, n, 1 + 0.1 * chessboard(k))

    assert if_independent["correlated"] <= ONE_IN_TEN
    assert if_correlated["independent"] <= ONE_IN_TEN
    if n == 100_000:
        assert if_independent["independent"] >= NINE_IN_TEN
        assert if_correlated["correlated"] >= NINE_IN_TEN
    if n == 100:
        assert if_correlated["too little data"] >= NINE_IN_TEN


def test_surfaces_that_form_a_path_are_ordered_along_it():
    order = dependence.cuthill_mckee(information_along_path() > 0)

    assert list(order) in (PATH, PATH[::-1])


def test_clusters_part_where_a_pair_shares_less_than_the_threshold():
    cluster_of_surface = dependence.single_linkage(information_along_path(), threshold=1)

    clusters = {frozenset(np.flatnonzero(cluster_of_surface == cluster)) for cluster in cluster_of_surface}
    assert clusters == {frozenset({0, 3}), frozenset({1, 2, 4})}
