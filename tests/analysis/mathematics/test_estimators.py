"""Entropy and mutual information from counts, against SciPy and the paper's formulas worked by hand."""

import math

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from fpgauge.analysis import estimators
from fpgauge.analysis.estimators import Joint


@pytest.mark.parametrize("code_step", [1, 10**6], ids=["dense table", "sparse table"])
def test_a_table_sums_the_weights_of_equal_pairs_of_codes(code_step):
    first = [0, 1, 1, 0, 1]
    second = np.array([0, 2, 2, 1, 0]) * code_step

    joint = Joint.of_codes(first, second, weights=[1, 2, 3, 4, 5])

    cells = zip(joint.rows, joint.columns // code_step, strict=True)
    assert dict(zip(cells, joint.counts, strict=True)) == {(0, 0): 1, (1, 2): 5, (0, 1): 4, (1, 0): 5}
    assert joint.n == 15


def test_shuffling_a_large_table_keeps_its_margins_and_makes_them_independent():
    identical_values = Joint.of_codes([0, 1], [0, 1], weights=[60_000, 20_000])

    shuffled = identical_values.shuffled(np.random.default_rng(0))

    shares = np.sort(shuffled.counts) / 80_000
    assert shares == pytest.approx([1 / 16, 3 / 16, 3 / 16, 9 / 16], abs=0.01)


@given(seed=st.integers(0, 2**32))
def test_plug_in_figures_agree_with_scipy(seed):
    table = np.random.default_rng(seed).integers(0, 9, (4, 6)) + np.eye(4, 6, dtype=int)
    row_bits = stats.entropy(table.sum(axis=1), base=2)
    column_bits = stats.entropy(table.sum(axis=0), base=2)
    joint_bits = stats.entropy(table.ravel(), base=2)

    assert estimators.plug_in_entropy(table.sum(axis=1)) == pytest.approx(row_bits)
    assert estimators.plug_in_information(Joint.of_table(table)) == pytest.approx(row_bits + column_bits - joint_bits)


def test_the_shuffle_correction_removes_the_bias_of_a_small_sample():
    rng = np.random.default_rng(0)
    independent = Joint.of_codes(rng.integers(30, size=1000), rng.integers(30, size=1000))

    assert estimators.plug_in_information(independent) > 0.5
    assert estimators.corrected_information(independent) < 0.05


@pytest.fixture(params=[3000, 200_000], ids=["clients are permuted", "cells are drawn"])
def correlated(request):
    """A table of 12 by 16 values, in which the second value copies the first half the time."""
    n = request.param
    rng = np.random.default_rng(n)
    first = rng.integers(12, size=n)
    second = np.where(rng.random(n) < 0.5, first, rng.integers(16, size=n))
    return Joint.of_codes(first, second)


def test_the_correction_is_what_independence_gives_on_average(correlated):
    # For independent values, 2 n ln(2) I follows a chi-square distribution with (k1 − 1)(k2 − 1) degrees of freedom.
    expected = 11 * 15 / (2 * correlated.n * math.log(2))

    correction = estimators.plug_in_information(correlated) - estimators.corrected_information(correlated)

    assert correction == pytest.approx(expected, rel=0.08)


def test_the_correction_follows_its_seed_which_is_0_by_default(correlated):
    by_default = estimators.corrected_information(correlated)

    assert by_default == estimators.corrected_information(correlated, seed=0)
    assert by_default != estimators.corrected_information(correlated, seed=1)


def test_the_interval_of_an_entropy_has_the_bias_on_its_high_side():
    error = math.sqrt(2 * math.log(40) * math.log(30000) / 30000) / math.log(2)
    bias = math.log2(1.01)

    assert estimators.entropy_interval(3, n=30000, k=301) == pytest.approx((3 - error, 3 + error + bias))


def test_the_error_of_mutual_information_is_under_half_a_bit_at_30000_clients_as_the_paper_says():
    interval = estimators.information_interval(1, n=30000, k1=1, k2=1)

    assert interval == pytest.approx((1 - 0.3775, 1 + 0.3775), abs=1e-3)


@pytest.mark.parametrize(
    ("safe", "log_factor"), [(False, math.log(900)), (True, math.log(900) ** 2)], ids=["as printed", "safe"]
)
def test_both_intervals_match_their_formulas_at_another_confidence(safe, log_factor):
    error = math.sqrt(2 * math.log(20) * log_factor / 900) / math.log(2)
    low = 9 - math.log2(1 + 99 / 900) - math.sqrt(27) * error
    high = 9 + math.log2(1 + 3 / 900) + math.log2(1 + 24 / 900) + math.sqrt(27) * error

    assert estimators.information_interval(9, n=900, k1=4, k2=25, delta=0.1, safe=safe) == pytest.approx((low, high))
    assert estimators.entropy_interval(9, n=900, k=1, delta=0.1, safe=safe) == pytest.approx((9 - error, 9 + error))


def test_no_interval_goes_below_zero():
    entropy_low, _ = estimators.entropy_interval(0.01, n=900, k=2)
    information_low, _ = estimators.information_interval(0.01, n=900, k1=2, k2=2)

    assert entropy_low == 0
    assert information_low == 0


@pytest.mark.parametrize(("n", "k"), [(300, 10), (30000, 1000)], ids=["small sample", "large sample"])
def test_the_printed_interval_covers_the_true_entropy(n, k):
    # Half the mass on one value gives nearly the largest variance that k values can.
    probabilities = np.append(0.5, np.full(k - 1, 0.5 / (k - 1)))
    true_bits = stats.entropy(probabilities, base=2)

    covered = []
    for counts in np.random.default_rng(0).multinomial(n, probabilities, size=300):
        low, high = estimators.entropy_interval(estimators.plug_in_entropy(counts), n, np.count_nonzero(counts))
        covered.append(low <= true_bits <= high)

    assert np.mean(covered) >= 0.95


def test_a_pair_needs_30000_clients_or_three_for_each_cell():
    assert estimators.samples_needed(10, 10) == 30000
    assert estimators.samples_needed(200, 100) == 60000


def test_a_domain_is_known_from_30_clients_for_each_value():
    assert estimators.domain_is_known(n=300, k=10)
    assert not estimators.domain_is_known(n=299, k=10)
