"""The paper's analysis of how surfaces depend on each other: core surfaces, a test for correlation, and clusters.

A *core* surface is popular, stable and not trivial; `core_failure` has the four criteria. Two surfaces are
*correlated* if their joint distribution is at least 0.05, in total variation distance, from the product of its
margins. They are *independent* if that distance is 0.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from fpgauge.common.arrays import Flags, Floats, Ints

from .estimators import Joint

# The verdicts of `correlation_test`.
CORRELATED = "correlated"
INDEPENDENT = "independent"
TOO_LITTLE_DATA = "too little data"

CORRELATED_DISTANCE = 0.05
"""The total variation distance from which a pair counts as correlated."""

CORE_CLIENTS = 500
"""The fewest clients that report a core surface."""
CORE_STABILITY = 0.95
"""The lowest share of a core surface's clients that report only one value."""
CORE_BITS = 0.1
"""The lowest entropy of a core surface."""
CORE_DAILY_VARIATION = 0.5
"""The highest `daily_variation` of a core surface."""

# How many standard deviations above its mean a variable lies one time in ten: at most, whatever its distribution
# (Cantelli's inequality), and exactly, if it is normal.
_CANTELLI_DEVIATIONS = 3.0
_NORMAL_DEVIATIONS = 1.2816


class _ClosenessStatistic(NamedTuple):
    """Chan et al.'s statistic Z for two samples."""

    z: float
    null_variance: int
    """A bound on the variance of Z if the two samples come from one distribution."""


def total_variation(joint: Joint) -> float:
    """The total variation distance between an observed table and the product of its margins.

    Args:
        joint: The contingency table of two surfaces.

    Returns:
        A number from 0, for a table that shows no dependence, up to 1.
    """
    row_totals, column_totals = joint.margins
    observed = joint.counts / joint.n
    if_independent = row_totals[joint.rows] * column_totals[joint.columns] / joint.n**2
    # The distance is the sum of the positive differences, and an empty cell has none.
    excess = observed - if_independent
    return float(excess[excess > 0].sum())


def correlation_test(joint: Joint, seed: int = 0) -> str:
    """Tests whether two surfaces are correlated or independent, at 90% confidence.

    This is Chan et al.'s closeness test (SODA 2014), between the table and a sample from the product of its margins.
    Their statistic Z has mean 0 for equal distributions, and a mean with a known minimum for distributions that are
    `CORRELATED_DISTANCE` apart. Each verdict needs the other case to be ruled out. A pair that is shown to lie
    between the two cases gets neither verdict.

    Args:
        joint: The contingency table of the two surfaces.
        seed: The seed of the sample from the product of the margins.

    Returns:
        `CORRELATED`, `INDEPENDENT` or `TOO_LITTLE_DATA`.
    """
    n = joint.n
    if n < 2:
        return TOO_LITTLE_DATA
    row_totals, column_totals = joint.margins
    k1 = np.count_nonzero(row_totals)
    k2 = np.count_nonzero(column_totals)

    shuffled = joint.shuffled(np.random.default_rng(seed))
    statistic = _closeness_statistic(joint, shuffled)
    # The two tables share their margins, which takes k1 + k2 − 1 from the mean of Z. Add it back.
    z = statistic.z + k1 + k2 - 1
    min_mean_if_correlated = (n * 2 * CORRELATED_DISTANCE) ** 2 / (4 * k1 * k2 + 2 * n)
    distance_is_small = _is_surely_below_correlated_distance(joint)

    max_z_if_independent = _CANTELLI_DEVIATIONS * math.sqrt(statistic.null_variance) + (k1 + k2) / 2
    if z > max_z_if_independent:
        # Independence is ruled out, but the dependence may be too weak to count as correlation.
        if z > min_mean_if_correlated / 2 and not distance_is_small:
            return CORRELATED
        return TOO_LITTLE_DATA

    variance_if_correlated = statistic.null_variance + 5 * min_mean_if_correlated
    min_z_if_correlated = min_mean_if_correlated - _NORMAL_DEVIATIONS * math.sqrt(variance_if_correlated)
    if distance_is_small or z < min_z_if_correlated:
        return INDEPENDENT
    return TOO_LITTLE_DATA


def _closeness_statistic(first: Joint, second: Joint) -> _ClosenessStatistic:
    """Z = Σ ((x − y)² − (x + y)) / (x + y), where x and y are a cell's counts in two tables with the same values."""
    _, column_totals = first.margins
    width = len(column_totals)
    cells = np.concatenate([first.rows * width + first.columns, second.rows * width + second.columns])
    _, cell_of_count = np.unique(cells, return_inverse=True)

    # Both have an entry for each cell that either table fills.
    sums = np.bincount(cell_of_count, np.concatenate([first.counts, second.counts]))
    differences = np.bincount(cell_of_count, np.concatenate([first.counts, -second.counts]))

    terms = (differences**2 - sums) / sums
    # The term of a cell with one client is always 0. Any other term has a variance below 2.
    null_variance = 2 * int(np.count_nonzero(sums > 1))
    return _ClosenessStatistic(float(terms.sum()), null_variance)


def _is_surely_below_correlated_distance(joint: Joint) -> bool:
    """Whether the observed distance alone shows, at 90% confidence, that the true one is under 0.05."""
    # The observed distance is too high on average, and one client moves it by at most 3/n. So by McDiarmid's
    # inequality it is too low by more than this margin at most one time in ten.
    margin = 3 * math.sqrt(math.log(10) / (2 * joint.n))
    return total_variation(joint) + margin < CORRELATED_DISTANCE


def daily_variation(clients: Floats, active: Floats) -> float:
    """The coefficient of variation of a surface's daily number of clients, less what chance explains.

    It is measured against a constant number a day, and against a constant share of each day's active clients. The
    lower figure counts, so that a quiet weekend is no variation.

    Args:
        clients: Shape (days,): how many clients reported this surface.
        active: Shape (days,): how many clients reported any surface.
    """
    if clients.sum() == 0:
        return 0.0
    against_constant_number = _excess_variation(clients, day_weights=np.ones(len(clients)))
    against_constant_share = _excess_variation(clients, day_weights=active)
    return min(against_constant_number, against_constant_share)


def _excess_variation(clients: Floats, day_weights: Floats) -> float:
    """The coefficient of variation of daily counts around a spread in proportion to `day_weights`, beyond chance."""
    expected = clients.sum() * day_weights / day_weights.sum()
    # By chance alone, a Poisson count has a variance equal to its mean.
    excess = ((clients - expected) ** 2 - expected) / expected
    relative_variance = float(excess.sum() / clients.sum())
    return math.sqrt(max(0.0, relative_variance))


def core_failure(clients: int, stability: float, bits: float, variation: float) -> str:
    """Says which of the paper's four criteria for a core surface are not met.

    Args:
        clients: How many clients reported the surface.
        stability: The share of them that reported only one value.
        bits: The surface's entropy.
        variation: Its `daily_variation`.

    Returns:
        The failures, such as "fewer than 500 clients; under 0.1 bits". For a core surface, the empty string.
    """
    criteria = (
        (clients >= CORE_CLIENTS, f"fewer than {CORE_CLIENTS} clients"),
        (stability >= CORE_STABILITY, f"only {stability:.1%} of clients have one value"),
        (bits >= CORE_BITS, f"under {CORE_BITS} bits"),
        (variation <= CORE_DAILY_VARIATION, "its clients vary from day to day"),
    )
    return "; ".join(failure for is_met, failure in criteria if not is_met)


def cuthill_mckee(correlated: Flags) -> Ints:
    """Orders surfaces so that correlated ones stand close together, by the Cuthill-McKee algorithm.

    Args:
        correlated: Shape (surfaces, surfaces), symmetric: True for each correlated pair.

    Returns:
        Shape (surfaces,): the surface numbers in their new order.
    """
    reverse_order = reverse_cuthill_mckee(csr_matrix(correlated), symmetric_mode=True)
    return np.asarray(reverse_order[::-1], np.intp)


def single_linkage(information: Floats, threshold: float) -> Ints:
    """Clusters surfaces: two are in one cluster if a chain of linked pairs joins them.

    Args:
        information: Shape (surfaces, surfaces): each pair's mutual information.
        threshold: The fewest bits that a pair must share to be linked.

    Returns:
        Shape (surfaces,): each surface's cluster number.
    """
    is_linked = information >= threshold
    _, cluster_of_surface = connected_components(is_linked, directed=False)
    return np.asarray(cluster_of_surface, np.intp)
