"""Measures how often 95% intervals hold the true figure, on samples from known distributions.

The paper's intervals for entropy and mutual information are checked as printed, with log n under the root, and in the
safe form, with log² n. The interval for a policy's mean change over sites is set against a percentile bootstrap.

As in the paper, n is the size of a sample and k is the number of possible values.

Usage: python benchmarks/interval_coverage.py
"""

import numpy as np
from scipy.stats import entropy

from fpgauge.analysis.estimators import (
    Joint,
    domain_is_known,
    entropy_interval,
    information_interval,
    plug_in_entropy,
    plug_in_information,
)
from fpgauge.analysis.statistics import summarize_change

TRIALS = 2000
SITE_TRIALS = 500
BOOTSTRAP_RESAMPLES = 1000
MAX_SITE_BITS = 30

# The weights of k values, for each shape of distribution.
WEIGHTS_OF_SHAPE = {
    "even": np.ones,
    "Zipf": lambda k: 1 / np.arange(1, k + 1),
    # Nearly the largest variance that k values can have.
    "half on one value": lambda k: np.concatenate([[k - 1], np.ones(k - 1)]),
}
# Each is (n, k). The last has too few samples for its values.
SAMPLE_AND_DOMAIN_SIZES = [
    (300, 10),
    (30_000, 1000),
    (1_000_000, 3000),
    (1_000_000, 30_000),
    (100_000_000, 30_000),
    (3000, 30_000),
]


def distribution(shape, k):
    weights = WEIGHTS_OF_SHAPE[shape](k)
    return weights / weights.sum()


def coverage(intervals, true_value):
    """Returns the share of (low, high) intervals that hold the true value."""
    # Without rounding, a true 0 that was computed as -1e-16 would lie below every interval.
    true_value = round(true_value, 12)
    return np.mean([low <= true_value <= high for low, high in intervals])


def print_coverage(case, true_bits, printed_intervals, safe_intervals):
    printed = coverage(printed_intervals, true_bits)
    safe = coverage(safe_intervals, true_bits)
    print(f"{case}: printed {printed:.1%}, safe {safe:.1%}", flush=True)


def check_entropy(shape, n, k, rng):
    """Checks the interval for entropy. As in a real study, it is given the number of values seen, not the true k."""
    probabilities = distribution(shape, k)
    printed_intervals = []
    safe_intervals = []
    for _ in range(TRIALS):
        counts = rng.multinomial(n, probabilities)
        bits = plug_in_entropy(counts)
        values_seen = np.count_nonzero(counts)
        printed_intervals.append(entropy_interval(bits, n, values_seen, safe=False))
        safe_intervals.append(entropy_interval(bits, n, values_seen, safe=True))

    case = f"Entropy, {shape}, n = {n:,}, k = {k:,}"
    if not domain_is_known(n, k):
        case += ", against the rule for domain sizes"
    print_coverage(case, entropy(probabilities, base=2), printed_intervals, safe_intervals)


def check_information(copy_probability, n, k, rng):
    """Checks the interval for mutual information, on pairs whose second value is a copy of the first or a new draw."""
    marginal = distribution("Zipf", k)
    joint = copy_probability * np.diag(marginal) + (1 - copy_probability) * np.outer(marginal, marginal)
    true_bits = 2 * entropy(marginal, base=2) - entropy(joint.ravel(), base=2)

    printed_intervals = []
    safe_intervals = []
    for _ in range(TRIALS):
        counts = rng.multinomial(n, joint.ravel()).reshape(k, k)
        bits = plug_in_information(Joint.of_table(counts))
        printed_intervals.append(information_interval(bits, n, k, k, safe=False))
        safe_intervals.append(information_interval(bits, n, k, k, safe=True))

    case = f"Information, {copy_probability:.0%} copied, n = {n:,}, k = {k}"
    print_coverage(case, true_bits, printed_intervals, safe_intervals)


def check_mean_change(changed_share, site_count, rng):
    """Checks the interval for the mean change of a policy that removes all the bits of some share of the sites."""
    true_mean = -changed_share * MAX_SITE_BITS / 2
    fpgauge_intervals = []
    bootstrap_intervals = []
    for _ in range(SITE_TRIALS):
        bits_before = rng.uniform(0, MAX_SITE_BITS, site_count)
        is_changed = rng.random(site_count) < changed_share
        changes = np.where(is_changed, -bits_before, 0.0)

        summary = summarize_change(changes, -bits_before.max(), 0)
        fpgauge_intervals.append((summary.mean_low, summary.mean_high))
        resampled_means = rng.choice(changes, (BOOTSTRAP_RESAMPLES, site_count)).mean(axis=1)
        bootstrap_intervals.append(np.percentile(resampled_means, [2.5, 97.5]))

    fpgauge_coverage = coverage(fpgauge_intervals, true_mean)
    bootstrap_coverage = coverage(bootstrap_intervals, true_mean)
    print(
        f"{site_count} sites, {changed_share:.0%} changed: {fpgauge_coverage:.1%}, "
        f"percentile bootstrap {bootstrap_coverage:.1%}",
        flush=True,
    )


def main():
    rng = np.random.default_rng(0)
    for changed_share in (0.04, 0.5):
        for site_count in (10, 30, 300):
            check_mean_change(changed_share, site_count, rng)
    for n, k in SAMPLE_AND_DOMAIN_SIZES:
        for shape in WEIGHTS_OF_SHAPE:
            check_entropy(shape, n, k, rng)
    for copy_probability in (0, 0.5, 1):
        for k in (10, 100):
            check_information(copy_probability, n=30_000, k=k, rng=rng)


if __name__ == "__main__":
    main()
