"""The confidence intervals of a policy's mean and median change, against SciPy.

The last two arguments of `summarize_change` are the lowest and the highest change that is possible.
"""

import numpy as np
import pytest
from scipy import stats

from fpgauge.analysis.statistics import summarize_change


@pytest.mark.parametrize(("sites", "changed_sites"), [(5, 0), (30, 0), (30, 2), (200, 50)])
def test_with_two_values_the_interval_of_the_mean_is_clopper_and_pearsons(sites, changed_sites):
    changes = np.zeros(sites)
    changes[:changed_sites] = -1
    exact = stats.binomtest(changed_sites, sites).proportion_ci()

    summary = summarize_change(changes, -1, 0)

    assert (summary.mean_low, summary.mean_high) == pytest.approx((-exact.high, -exact.low), rel=0.08, abs=0.002)


def test_the_bootstrap_of_a_large_sample_is_the_normal_95_percent_interval():
    changes = np.random.default_rng(0).normal(size=10_000)
    standard_error = changes.std() / 100

    summary = summarize_change(changes, -5, 5)

    assert summary.mean_high - summary.mean_low == pytest.approx(2 * 1.96 * standard_error, rel=0.06)


@pytest.mark.parametrize("sites", [6, 30, 41, 3000])
def test_the_interval_of_the_median_agrees_with_scipys(sites):
    changes = -np.random.default_rng(sites).exponential(5, sites)
    expected = stats.quantile_test(changes).confidence_interval()

    summary = summarize_change(changes, -99, 0)

    assert (summary.median_low, summary.median_high) == pytest.approx(expected)


@pytest.mark.parametrize("seed", [6, 30, 41, 3000])
def test_five_sites_are_too_few_to_bound_the_median(seed):
    changes = -np.random.default_rng(seed).exponential(5, size=5)

    assert summarize_change(changes, -99, 0).median_low == -99
