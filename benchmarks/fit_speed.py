"""Measures the speed of fitting a model, and of computing many Chow-Liu bounds.

Fitting a million clients on 60 surfaces is set against a pandas group-by for each pair of surfaces. The bounds are set
against networkx's maximum spanning tree. Both sides must give the same figures.

Usage: python benchmarks/fit_speed.py
"""

import argparse
import tempfile
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from measuring import measure_in_child, print_verdict, report_to_parent, timed
from scipy.stats import entropy

from fpgauge import fit_model
from fpgauge.analysis.bounds import chow_liu_bounds
from fpgauge.study.populations import generated

CLIENTS = 1_000_000
SURFACES = 60
SURFACE_SETS = 2000


def write_population(path):
    """Writes a generated population as Parquet, with a row for each client and a column for each surface."""
    rng = np.random.default_rng(0)
    population = generated(SURFACES, rng)
    # Shape (surfaces, clients). 0 means that the client did not report the surface, for which pandas' code is -1.
    value_numbers = population.draw(CLIENTS, rng)
    value_names = [f"value {number}" for number in range(256)]

    columns = {}
    for surface, numbers in zip(population.model.variables, value_numbers, strict=True):
        columns[surface] = pd.Categorical.from_codes(numbers.astype(np.int16) - 1, value_names)
    pd.DataFrame(columns).to_parquet(path)


def information_with_pandas(path):
    """Returns the sum of every pair's plug-in mutual information. The columns are categorical, pandas' fastest case."""
    table = pd.read_parquet(path)
    total_bits = 0
    for pair in combinations(table.columns, 2):
        joint_counts = table.groupby(list(pair), observed=True).size()
        first_counts = joint_counts.groupby(level=0, observed=True).sum()
        second_counts = joint_counts.groupby(level=1, observed=True).sum()
        total_bits += entropy(first_counts, base=2) + entropy(second_counts, base=2) - entropy(joint_counts, base=2)
    return total_bits


def information_with_fpgauge(path):
    """Returns the same sum, from a fitted model."""
    return sum(pair.plug_in for pair in fit_model(path).estimates)


CHILD_TASKS = {"write": write_population, "pandas": information_with_pandas, "fpgauge": information_with_fpgauge}


def measure_fitting():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.parquet")
        measure_in_child("write", path)
        with_fpgauge = measure_in_child("fpgauge", path)
        with_pandas = measure_in_child("pandas", path)
    assert np.isclose(with_fpgauge.result, with_pandas.result)

    print(f"Fit: {with_fpgauge.seconds:.1f} s, pandas {with_pandas.seconds:.1f} s")
    print_verdict("pandas / fpgauge", with_pandas.seconds / with_fpgauge.seconds, at_least=10)
    print_verdict("peak GB", with_fpgauge.peak_gb, at_most=4)


def bounds_with_networkx(entropies, information_graph, surface_sets):
    """Returns each set's Chow-Liu bound: the sum of its entropies, less the weight of its maximum spanning tree."""
    bounds = []
    for is_in_set in surface_sets:
        members = np.flatnonzero(is_in_set).tolist()
        tree = nx.maximum_spanning_tree(information_graph.subgraph(members))
        bounds.append(entropies[is_in_set].sum() - tree.size("weight"))
    return bounds


def measure_bounds():
    rng = np.random.default_rng(0)
    upper_triangle = np.triu(rng.random((SURFACES, SURFACES)), 1)
    information = upper_triangle + upper_triangle.T
    information_graph = nx.from_numpy_array(information)
    entropies = rng.uniform(1, 5, SURFACES)
    # Shape (sets, surfaces). Each set has about half of the surfaces.
    surface_sets = rng.random((SURFACE_SETS, SURFACES)) < 0.5

    with_fpgauge = timed(chow_liu_bounds, entropies, information, surface_sets)
    with_networkx = timed(bounds_with_networkx, entropies, information_graph, surface_sets)
    assert np.allclose(with_fpgauge.result, with_networkx.result)

    fpgauge_microseconds = with_fpgauge.seconds / SURFACE_SETS * 1e6
    networkx_microseconds = with_networkx.seconds / SURFACE_SETS * 1e6
    print(
        f"A set of about {SURFACES // 2} surfaces: {fpgauge_microseconds:.1f} µs, "
        f"networkx {networkx_microseconds:.0f} µs"
    )
    print_verdict("networkx / fpgauge", with_networkx.seconds / with_fpgauge.seconds, at_least=50)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        task, path = arguments.child
        report_to_parent(CHILD_TASKS[task], path)
        return

    measure_fitting()
    measure_bounds()


if __name__ == "__main__":
    main()
