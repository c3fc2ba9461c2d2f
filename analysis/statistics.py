"""Statistics over sites. Each site weighs the same."""

import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import bdtr

from fpgauge.common.arrays import Floats

HIGH_BITS = 20
# So many bits can number everyone on Earth.
WORLD_BITS = 33
RESAMPLES = 2000
_MOST_LEVELS = 500
_BUCKET_WIDTHS = (2, 5, 10, 20, 50, 100)
_MOST_BUCKETS = 24


@dataclass(frozen=True)
class ChangeSummary:
    """A mean and a median, each with its 95% interval."""

    mean: float
    mean_low: float
    mean_high: float
    median: float
    median_low: float
    median_high: float


def summarize_change(values: Floats, lowest: float, highest: float, seed: int = 0) -> ChangeSummary:
    """Intervals that keep their level for few sites and lopsided values, which lie between two limits.

    A policy often changes few sites, and those by much. Resampling can't know of such a site that the sample lacks,
    so the mean's ends come from a Bayesian bootstrap with one more site at the limit (Gaffke 2005). The median's are
    order statistics.
    """
    ordered, n, rng = np.sort(values), len(values), np.random.default_rng(seed)
    # Past 500 values, neighbours are pooled at their mean, so that the cost hardly grows with the sites.
    levels, counts = np.unique(ordered, return_counts=True)
    if len(levels) > _MOST_LEVELS:
        pools = ((ordered - ordered[0]) / (ordered[-1] - ordered[0]) * _MOST_LEVELS).astype(np.intp)
        counts = np.bincount(pools)
        levels, counts = np.bincount(pools, ordered)[counts > 0] / counts[counts > 0], counts[counts > 0]
    weights = rng.dirichlet([*counts, 1], RESAMPLES)
    low, high = (np.percentile(weights @ [*levels, limit], end) for limit, end in ((lowest, 2.5), (highest, 97.5)))
    rank = bisect_right(range(n + 1), 0.025, key=lambda below: float(bdtr(below, n, 0.5)))
    padded = np.concatenate([[lowest], ordered, [highest]])
    figures = (ordered.mean(), low, high, np.median(ordered), padded[rank], padded[n + 1 - rank])
    return ChangeSummary(*(round(float(figure), 9) + 0.0 for figure in figures))


def bucket_edges(bits: Floats) -> Floats:
    """Even buckets from 0 past the highest site, and at least to 30 bits."""
    top = max(float(bits.max(initial=0)), 30.0)
    width = next((width for width in _BUCKET_WIDTHS if top / width < _MOST_BUCKETS), math.ceil(top / _MOST_BUCKETS))
    return np.arange(top // width + 2) * float(width)


def shares(bits: Floats, edges: Floats) -> Floats:
    """The share of sites in each bucket."""
    return np.bincount((bits // edges[1]).astype(np.intp), minlength=len(edges) - 1) / len(bits)


def bucket_table(edges: Floats) -> pd.DataFrame:
    return pd.DataFrame({"from_bits": edges[:-1], "to_bits": edges[1:]})
