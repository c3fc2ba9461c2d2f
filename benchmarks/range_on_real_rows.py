"""Measures whether the range from the lower to the upper bound holds the joint entropy of what real sites read.

Each site's surfaces are cut down to those that npm's user-agents has. A model is fitted on a random half of its rows,
and the model's range is checked against the joint entropy of the other half.

Usage: python benchmarks/range_on_real_rows.py RUN...
"""

import argparse
from typing import NamedTuple

import numpy as np
import pandas as pd
from measuring import print_verdict
from real_population import load_rows, with_plug_in_pairs
from scipy.stats import entropy

import fpgauge
from fpgauge.instrumentation import breakpoint_of, link_chain

SPLITS = 4
MAX_UNIQUE_SHARE = 0.1


class SetCheck(NamedTuple):
    """One site's set of surfaces, under one split of the rows."""

    bits_low: float
    bits: float
    naive_bits: float
    joint_bits: float
    """The joint entropy of the held-out half."""
    noise_bits: float
    """How far the joint entropies of two halves may differ by chance."""
    unique_share: float
    """The share of held-out rows that no other held-out row equals."""


def values_of_surface(surface, rows):
    """Returns each browser's value for a surface, computed without the model. None if the rows can't tell."""
    media_breakpoint = breakpoint_of(surface)
    if media_breakpoint is None:
        column = link_chain(surface, ["same_as"])[-1]
        return rows.get(column)

    dimensions = list(media_breakpoint.dimensions)
    if not media_breakpoint.cuts or not set(dimensions) <= set(rows.columns):
        return None
    # Shape (dimensions, rows). A query tests one dimension, or the ratio of two.
    sizes = rows[dimensions].astype(float).to_numpy().T
    tested_values = np.divide.reduce(sizes)
    return np.searchsorted(media_breakpoint.cuts, tested_values, side="right")


def values_read_by_site(run, site, rows):
    """Returns a table with a row for each browser, and a column for each of the site's surfaces that the rows have."""
    columns = {}
    for surface in fpgauge.explain(run, site).reads.surface:
        values = values_of_surface(surface, rows)
        if values is not None:
            columns[surface] = values
    return pd.DataFrame(columns)


def load_site_tables(run_paths, rows):
    """Returns `values_read_by_site` for each site that loaded and reads any surface that the rows have."""
    site_tables = []
    for run_path in run_paths:
        run = fpgauge.load_run(run_path)
        for site in run.visits.query("status == 'ok'").site.unique():
            table = values_read_by_site(run, site, rows)
            if not table.empty:
                site_tables.append(table)
    return site_tables


def print_joint_entropy_by_sample_size(site_tables, row_count):
    """Shows whether the joint entropy is still rising with the number of rows, in which case it is too low."""
    for sample_size in (row_count // 4, row_count // 2, row_count):
        samples = [table.sample(sample_size, random_state=0) for table in site_tables]
        joint_bits = [entropy(sample.value_counts(), base=2) for sample in samples]
        print(f"On {sample_size:,} rows, the median joint entropy is {np.median(joint_bits):.2f}")


def check_set(held_out, model):
    """Sets a model's bounds for the columns of `held_out` beside the joint entropy of its rows."""
    estimate = fpgauge.entropy(list(held_out.columns), model)
    counts = held_out.value_counts().to_numpy()
    row_count = counts.sum()
    joint_bits = entropy(counts, base=2)

    # The entropy is the mean surprisal. The noise is two standard errors of the difference between two such means.
    surprisal = -np.log2(counts / row_count)
    variance = np.average((surprisal - joint_bits) ** 2, weights=counts)
    noise_bits = 2 * np.sqrt(2 * variance / row_count)

    return SetCheck(
        bits_low=estimate.bits_low,
        bits=estimate.bits,
        naive_bits=estimate.naive_bits,
        joint_bits=joint_bits,
        noise_bits=noise_bits,
        unique_share=np.count_nonzero(counts == 1) / row_count,
    )


def check_all_sets(site_tables, rows, *, small_sample, plug_in=False):
    """Returns a table with a `SetCheck` for each site and split."""
    checks = []
    for seed in range(SPLITS):
        is_fitted = np.random.default_rng(seed).random(len(rows)) < 0.5
        model = fpgauge.fit_model(rows[is_fitted], small_sample=small_sample)
        if plug_in:
            model = with_plug_in_pairs(model)
        for table in site_tables:
            checks.append(check_set(table[~is_fitted], model))
    return pd.DataFrame(checks)


def print_checks(method, checks):
    low = checks.bits_low
    high = checks.bits
    joint = checks.joint_bits
    print(f"\nWith {method}. Median range {low.median():.2f} to {high.median():.2f}, joint {joint.median():.2f}")
    print(f"Below the upper bound: {(joint <= high).mean():.1%}; above the lower: {(joint >= low).mean():.1%}")

    is_inside = joint.between(low, high)
    is_inside_with_noise = joint.between(low - checks.noise_bits, high + checks.noise_bits)
    overshoot = high - joint
    print_verdict("inside the range, %", 100 * is_inside.mean(), at_least=95)
    print_verdict("inside it but for the halves' noise, %", 100 * is_inside_with_noise.mean(), at_least=95)
    print_verdict("median overshoot", overshoot.median(), at_most=1.5)

    # Where many rows are unique, there are too few rows to show the whole joint entropy.
    is_well_sampled = checks.unique_share <= MAX_UNIQUE_SHARE
    naive_overshoot = checks.naive_bits - joint
    print(
        f"The plain sum overshoots by {naive_overshoot.median():.2f}. "
        f"On the {is_well_sampled.mean():.0%} of sets where at most a tenth of the rows are unique, "
        f"the bound does by {overshoot[is_well_sampled].median():.2f}"
    )


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("runs", nargs="+", help="crawls of real sites")
    arguments = parser.parse_args()

    rows = load_rows()
    site_tables = load_site_tables(arguments.runs, rows)
    distinct_sets = {frozenset(table.columns) for table in site_tables}
    print(f"{len(site_tables)} sites read some of the {len(rows.columns)} columns; {len(distinct_sets)} distinct sets")
    print_joint_entropy_by_sample_size(site_tables, len(rows))

    print_checks("--small-sample", check_all_sets(site_tables, rows, small_sample=True))
    print_checks("the paper's sample rules", check_all_sets(site_tables, rows, small_sample=False))
    print_checks("plug-in pairs, uncorrected", check_all_sets(site_tables, rows, small_sample=True, plug_in=True))


if __name__ == "__main__":
    main()
