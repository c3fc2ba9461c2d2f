"""Measures how far the two heuristic searches fall short of exhaustive search, on small random cases.

One is the greedy choice of a blocklist in `optimize`. The other is the study's knapsack, which chooses the surfaces
that one client reports.

Usage: python benchmarks/search_gaps.py
"""

import itertools
import random
import tempfile
from unittest.mock import patch

import measuring  # noqa: F401 (makes `support` importable)
import numpy as np

import fpgauge
from fpgauge.analysis.optimize import blocklist, search
from fpgauge.study.knapsack import best_subset
from support.runs import script, site, write

CASES = 200

SITES = 30
HOSTS = 12
BLOCKLIST_SIZE = 4

KNAPSACK_SURFACES = 16
BUDGET_BITS = 20
MAX_SURFACES_PER_CLIENT = 40


def random_sites(seed):
    """Makes sites with scripts from 1 to 5 hosts each. A host's script reads the same surfaces everywhere."""
    rng = random.Random(seed)
    hosts = [f"h{number}.test" for number in range(HOSTS)]
    # These surfaces are read by a call with no arguments.
    surfaces = [name for name in fpgauge.load_model().variables if "(" not in name and name != "Fonts"]
    surfaces_of_host = {host: rng.sample(surfaces, rng.randint(1, 12)) for host in hosts}

    sites = []
    for number in range(SITES):
        site_hosts = rng.sample(hosts, rng.randint(1, 5))
        scripts = [script(f"https://{host}/", *surfaces_of_host[host]) for host in site_hosts]
        sites.append(site(f"s{number}.test", *scripts))
    return sites


def blocklist_gain(run, *, exhaustive):
    """Returns the bits that `optimize` removes, when it is made to search exhaustively or greedily."""
    max_lists_tried = 3000 if exhaustive else 0
    # The held-out gain is not used here, so one fold is enough.
    with patch.object(search, "MAX_LISTS_TRIED", max_lists_tried), patch.object(blocklist, "FOLDS", 1):
        result = fpgauge.optimize(run, BLOCKLIST_SIZE)
    assert result.exact == exhaustive
    return result.entries.total_gain.iloc[-1]


def blocklist_ratio(seed):
    """Returns the greedy blocklist's gain as a share of the best one's, on one random run."""
    with tempfile.TemporaryDirectory() as folder:
        run = write(folder, random_sites(seed))
        return blocklist_gain(run, exhaustive=False) / blocklist_gain(run, exhaustive=True)


def knapsack_ratio(seed, all_subsets):
    """Returns the value of the knapsack's subset as a share of the best subset's, on one random case.

    A subset's value is the sum of the samples that its pairs of surfaces still need. `all_subsets` has a row of 0s and
    1s for each subset.
    """
    rng = np.random.default_rng(seed)
    random_needs = rng.choice([0, 30_000, 30_000, 90_000], (KNAPSACK_SURFACES, KNAPSACK_SURFACES))
    upper_triangle = np.triu(random_needs, 1).astype(float)
    needs = upper_triangle + upper_triangle.T
    bits = rng.uniform(0.1, 9, KNAPSACK_SURFACES)

    chosen = best_subset(needs, bits, BUDGET_BITS, MAX_SURFACES_PER_CLIENT)
    chosen_value = needs[np.ix_(chosen, chosen)].sum()

    # For each row x, the value is x · needs · x.
    subset_values = ((all_subsets @ needs) * all_subsets).sum(axis=1)
    fits_budget = all_subsets @ bits <= BUDGET_BITS
    return chosen_value / subset_values[fits_budget].max()


def print_gaps(name, ratios):
    ratios = np.array(ratios)
    exact_cases = np.count_nonzero(ratios > 1 - 1e-9)
    mean_gap = 1 - ratios.mean()
    worst_gap = 1 - ratios.min()
    print(f"{name}: exact in {exact_cases} of {len(ratios)}; mean gap {mean_gap:.2%}, worst {worst_gap:.1%}")


def main():
    print_gaps("optimize", [blocklist_ratio(seed) for seed in range(CASES)])

    all_subsets = np.array(list(itertools.product([0.0, 1.0], repeat=KNAPSACK_SURFACES)))
    knapsack_ratios = [knapsack_ratio(seed, all_subsets) for seed in range(CASES)]
    print_gaps(f"The knapsack, {KNAPSACK_SURFACES} surfaces", knapsack_ratios)


if __name__ == "__main__":
    main()
