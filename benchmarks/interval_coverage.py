"""How often intervals hold the true figure: the paper's, as printed and with log² n, and those over sites."""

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
SHAPES = {
    "even": np.ones,
    "Zipf": lambda k: 1 / np.arange(1, k + 1),
    # Nearly the largest variance that k values can have.
    "half on one value": lambda k: np.r_[k - 1, np.ones(k - 1)],
}
SIZES = [(300, 10), (30_000, 1000), (1_000_000, 3000), (1_000_000, 30_000), (100_000_000, 30_000), (3000, 30_000)]
rng = np.random.default_rng(0)


def report(name, truth, intervals_of):
    covered = [np.mean([low <= round(truth, 12) <= high for low, high in intervals_of(safe)]) for safe in (False, True)]
    print(f"{name}: printed {covered[0]:.1%}, safe {covered[1]:.1%}", flush=True)


def check_entropy(shape, n, k):
    shares = SHAPES[shape](k) / SHAPES[shape](k).sum()
    samples = (rng.multinomial(n, shares) for _ in range(TRIALS))
    seen = [(plug_in_entropy(counts), np.count_nonzero(counts)) for counts in samples]
    rule = "" if domain_is_known(n, k) else ", against the rule for domain sizes"
    report(
        f"Entropy, {shape}, n = {n:,}, k = {k:,}{rule}",
        entropy(shares, base=2),
        lambda safe: [entropy_interval(bits, n, values, safe=safe) for bits, values in seen],
    )


def check_information(copied, n, k):
    """The second value is a copy of the first with some probability, and else drawn afresh."""
    margin = SHAPES["Zipf"](k) / SHAPES["Zipf"](k).sum()
    table = copied * np.diag(margin) + (1 - copied) * np.outer(margin, margin)
    samples = (rng.multinomial(n, table.ravel()).reshape(k, k) for _ in range(TRIALS))
    seen = [plug_in_information(Joint.of_table(counts)) for counts in samples]
    report(
        f"Information, {copied:.0%} copied, n = {n:,}, k = {k}",
        2 * entropy(margin, base=2) - entropy(table.ravel(), base=2),
        lambda safe: [information_interval(bits, n, k, k, safe=safe) for bits in seen],
    )


def check_sites(share, n):
    """A policy that takes up to 30 bits from some share of the sites, against the percentile bootstrap."""
    truth, ours, theirs = -share * 15, 0, 0
    for _ in range(TRIALS // 4):
        before = rng.uniform(0, 30, n)
        change = -before * (rng.random(n) < share)
        found, (low, high) = (
            summarize_change(change, -before.max(), 0),
            np.percentile(rng.choice(change, (1000, n)).mean(axis=1), [2.5, 97.5]),
        )
        ours, theirs = ours + (found.mean_low <= truth <= found.mean_high), theirs + (low <= truth <= high)
    print(
        f"{n} sites, {share:.0%} changed: {4 * ours / TRIALS:.1%}, percentile bootstrap {4 * theirs / TRIALS:.1%}",
        flush=True,
    )


for share in (0.04, 0.5):
    for sites in (10, 30, 300):
        check_sites(share, sites)
for size in SIZES:
    for name in SHAPES:
        check_entropy(name, *size)
for share in (0, 0.5, 1):
    for values in (10, 100):
        check_information(share, 30_000, values)
