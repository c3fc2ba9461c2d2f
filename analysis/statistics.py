"""Statistics over sites: confidence intervals and entropy buckets. Each site weighs the same."""

import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import bdtr

from fpgauge.common.arrays import Floats, Ints

# The paper counts the sites above this entropy.
HIGH_BITS = 20
# So many bits can number everyone on Earth.
WORLD_BITS = 33
# A smaller change in a site's bits is rounding error.
SMALLEST_CHANGE = 1e-6
# Results are rounded to so many decimals, so that the order of a sum doesn't show in them.
DECIMALS = 9

RESAMPLES = 2000
# What a 95% interval leaves out on each side.
_TAIL = 0.025
_MAX_DISTINCT_VALUES = 500

_BUCKET_WIDTHS = (2, 5, 10, 20, 50, 100)
_MAX_BUCKETS = 24
_MIN_BUCKETED_BITS = 30.0


@dataclass(frozen=True)
class ChangeSummary:
    """The mean and the median of a change in bits, each with the ends of its 95% confidence interval."""

    mean: float
    mean_low: float
    mean_high: float
    median: float
    median_low: float
    median_high: float


def change_in_bits(before: Floats, after: Floats) -> Floats:
    """Returns `after - before` for each site, without floating-point dust."""
    # Adding 0.0 turns -0.0 into 0.0.
    return np.round(after - before, DECIMALS) + 0.0


def mean_over_sites(values: Floats) -> float:
    """Returns the mean of one value for each site, rounded. It is the same in whatever order the sites come."""
    return _rounded(np.sort(values).mean())


def summarize_change(values: Floats, lowest: float, highest: float, seed: int = 0) -> ChangeSummary:
    """Estimates the mean and the median change, with intervals that hold for few sites and skewed values.

    Args:
        values: The change on each site, of shape (sites,).
        lowest: The least that the change could be on any site, also one that is not in the sample. The sample's own
            lowest value won't do, since the sites that change the most may be too rare to be in it.
        highest: The most that it could be.
        seed: Fixes the resampling, so that equal inputs give equal intervals.
    """
    ordered = np.sort(values)
    lowest = min(lowest, ordered[0])
    highest = max(highest, ordered[-1])
    mean_low, mean_high = _mean_interval(ordered, lowest, highest, seed)
    median_low, median_high = _median_interval(ordered, lowest, highest)
    return ChangeSummary(
        mean=_rounded(ordered.mean()),
        mean_low=_rounded(mean_low),
        mean_high=_rounded(mean_high),
        median=_rounded(np.median(ordered)),
        median_low=_rounded(median_low),
        median_high=_rounded(median_high),
    )


def _rounded(figure: float | np.floating) -> float:
    return round(float(figure), DECIMALS) + 0.0


def _mean_interval(ordered: Floats, lowest: float, highest: float, seed: int) -> tuple[float, float]:
    """The 95% interval of the mean, by a Bayesian bootstrap with one more site at the limit (Gaffke 2005).

    A policy often changes few sites, and those by much. Plain resampling can't know of such a site if the sample has
    none, and gives too narrow an interval. The added site stands for it.
    """
    values, counts = _pooled_values(ordered)
    # Shape (RESAMPLES, values + 1). Each row weighs the values at random, and its last column the added site.
    weights = np.random.default_rng(seed).dirichlet([*counts, 1], RESAMPLES)
    means_with_lowest = weights @ [*values, lowest]
    means_with_highest = weights @ [*values, highest]
    low = np.percentile(means_with_lowest, 100 * _TAIL)
    high = np.percentile(means_with_highest, 100 - 100 * _TAIL)
    return float(low), float(high)


def _pooled_values(ordered: Floats) -> tuple[Floats, Ints]:
    """The distinct values of a sorted array, and how often each occurs.

    Past 500 values, neighbours are pooled at their mean, so that the bootstrap's cost hardly grows with the sites.
    """
    values, counts = np.unique(ordered, return_counts=True)
    if len(values) <= _MAX_DISTINCT_VALUES:
        return values, counts
    place_in_range = (ordered - ordered[0]) / (ordered[-1] - ordered[0])
    pool_of_site = (place_in_range * _MAX_DISTINCT_VALUES).astype(np.intp)
    pool_sizes = np.bincount(pool_of_site)
    pool_sums = np.bincount(pool_of_site, weights=ordered)
    is_used = pool_sizes > 0
    return pool_sums[is_used] / pool_sizes[is_used], pool_sizes[is_used]


def _median_interval(ordered: Floats, lowest: float, highest: float) -> tuple[float, float]:
    """The 95% interval of the median: the k-th smallest and the k-th largest value, whatever their distribution."""
    sites = len(ordered)

    def chance_of_at_most(sites_below_median: int) -> float:
        # Each site is below the true median with probability 1/2, so their number is binomial.
        return float(bdtr(sites_below_median, sites, 0.5))

    rank = bisect_right(range(sites + 1), _TAIL, key=chance_of_at_most)
    # With five sites or fewer the rank is 0, and the interval runs from limit to limit.
    padded = np.concatenate([[lowest], ordered, [highest]])
    return padded[rank], padded[sites + 1 - rank]


def bucket_edges(bits: Floats) -> Floats:
    """Returns the edges of equally wide buckets that run from 0 past the highest of `bits`, and at least to 30."""
    highest = max(float(bits.max(initial=0)), _MIN_BUCKETED_BITS)
    round_widths = [width for width in _BUCKET_WIDTHS if highest / width < _MAX_BUCKETS]
    width = round_widths[0] if round_widths else math.ceil(highest / _MAX_BUCKETS)
    buckets = highest // width + 1
    return np.arange(buckets + 1) * float(width)


def bucket_shares(bits: Floats, edges: Floats) -> Floats:
    """Counts sites into buckets.

    Args:
        bits: Each site's entropy, of shape (sites,).
        edges: A result of `bucket_edges`, of shape (buckets + 1,).

    Returns:
        The share of the sites in each bucket, of shape (buckets,).
    """
    width = edges[1]
    bucket_of_site = (bits // width).astype(np.intp)
    return np.bincount(bucket_of_site, minlength=len(edges) - 1) / len(bits)


def bucket_table(edges: Floats) -> pd.DataFrame:
    """Returns a row for each bucket, with the columns `from_bits` and `to_bits`."""
    return pd.DataFrame({"from_bits": edges[:-1], "to_bits": edges[1:]})
