"""Measures how often 95% intervals hold the true figure, on samples from known distributions.

The paper's intervals for entropy and mutual information are checked as printed, with log n under the root, and in the
safe form, with log² n. The interval for a policy's mean change over sites is set against the same interval with
its added site at the sample's own maximum, and against a percentile bootstrap.

As in the paper, n is the size of a sample and k is the number of possible values.

Usage: python benchmarks/interval_coverage.py [--sites-only]
"""

import argparse
from typing import NamedTuple

import numpy as np
from scipy.stats import entropy

from fpgauge import load_model
from fpgauge.analysis.aggregation import ChangeLimits
from fpgauge.analysis.estimators import (
    Joint,
    domain_is_known,
    entropy_interval,
    information_interval,
    plug_in_entropy,
    plug_in_information,
)
from fpgauge.analysis.pricing import Pricer
from fpgauge.analysis.statistics import summarize_change

TRIALS = 2000
SITE_TRIALS = 1000
BOOTSTRAP_RESAMPLES = 1000
# An ordinary site reads from 0 to this many bits.
ORDINARY_SITE_BITS = 8
CANVAS_BITS = 8.5


class SiteCase(NamedTuple):
    """A web of ordinary sites, of which some share also run a script that reads `script_bits` more."""

    sites: int
    share: float
    script_bits: float
    kind: str = "list"
    """A `list` blocks the script, and a `mask` hides all that it reads. A `pair` is such a list against a policy that
    halves what ordinary sites read. A `diff` is of a crawl with the script and one without."""


SITE_CASES = [
    SiteCase(30, 0.04, 35),
    SiteCase(50, 0.02, 35),
    SiteCase(100, 0.01, 35),
    SiteCase(40, 0.07, 60),
    SiteCase(30, 0.5, 35),
    SiteCase(1000, 0.04, 35),
    SiteCase(10_000, 0.04, 35),
    SiteCase(30, 0.04, CANVAS_BITS, "mask"),
    SiteCase(40, 0.07, 60, "pair"),
    SiteCase(40, 0.07, 60, "diff"),
]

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


def draw_sites(case, rng):
    """Returns a sample's changes, the most bits that one of its sites has, and the true mean change."""
    ordinary_bits = rng.uniform(0, ORDINARY_SITE_BITS, case.sites)
    script_bits = np.where(rng.random(case.sites) < case.share, case.script_bits, 0.0)
    changes = -script_bits
    true_mean = -case.share * case.script_bits
    if case.kind == "pair":
        changes += ordinary_bits / 2
        true_mean += ORDINARY_SITE_BITS / 4
    return changes, (ordinary_bits + script_bits).max(), true_mean


def check_mean_change(case, model_limit, rng):
    """Prints the coverage and the mean width of three intervals for the mean change over sites."""
    limit = case.script_bits if case.kind == "mask" else model_limit
    # A policy only lowers bits. The difference of two policies, or of two crawls, may go either way.
    upward_share = 1 if case.kind in ("pair", "diff") else 0
    intervals = {"fpgauge": [], "at the sample's maximum": [], "percentile bootstrap": []}
    for _ in range(SITE_TRIALS):
        changes, most_bits_seen, true_mean = draw_sites(case, rng)
        for name, most_bits in (("fpgauge", limit), ("at the sample's maximum", most_bits_seen)):
            summary = summarize_change(changes, -most_bits, upward_share * most_bits)
            intervals[name].append((summary.mean_low, summary.mean_high))
        values, counts = np.unique(changes, return_counts=True)
        resampled_means = rng.multinomial(case.sites, counts / case.sites, BOOTSTRAP_RESAMPLES) @ values / case.sites
        intervals["percentile bootstrap"].append(np.percentile(resampled_means, [2.5, 97.5]))

    results = []
    for name, ends in intervals.items():
        mean_width = np.diff(ends).mean()
        results.append(f"{name} {coverage(ends, true_mean):.1%}, {mean_width:.2f} bits wide")
    print(f"{case.kind}, {case.share:.0%} of {case.sites:,} sites, {case.script_bits:g} bits: {'; '.join(results)}")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--sites-only", action="store_true", help="check only the interval over sites")
    arguments = parser.parse_args()

    rng = np.random.default_rng(0)
    model_limit = ChangeLimits(Pricer(load_model())).most_bits()
    print(f"No site has more than {model_limit:.1f} bits.")
    for case in SITE_CASES:
        check_mean_change(case, model_limit, rng)
    if arguments.sites_only:
        return

    rng = np.random.default_rng(0)
    for n, k in SAMPLE_AND_DOMAIN_SIZES:
        for shape in WEIGHTS_OF_SHAPE:
            check_entropy(shape, n, k, rng)
    for copy_probability in (0, 0.5, 1):
        for k in (10, 100):
            check_information(copy_probability, n=30_000, k=k, rng=rng)


if __name__ == "__main__":
    main()
