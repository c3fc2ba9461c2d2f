"""The Chow-Liu bound and the chain bound, against exact distributions and NetworkX.

A distribution is an array of probabilities with one axis for each variable. Every variable has three values.
"""

import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from fpgauge.analysis import bounds

SEEDS = st.integers(0, 2**32)


def marginal_entropy(distribution, *axes):
    other_axes = tuple(axis for axis in range(distribution.ndim) if axis not in axes)
    return stats.entropy(distribution.sum(axis=other_axes).ravel(), base=2)


def joint_entropy(distribution):
    return stats.entropy(distribution.ravel(), base=2)


def exact_terms(distribution):
    """The entropy of each variable, and the matrix of their mutual information."""
    size = distribution.ndim
    entropies = np.array([marginal_entropy(distribution, axis) for axis in range(size)])
    information = np.zeros((size, size))
    for first, second in itertools.permutations(range(size), 2):
        shared_bits = entropies[first] + entropies[second] - marginal_entropy(distribution, first, second)
        information[first, second] = max(shared_bits, 0)
    return entropies, information


def bound_of_all(entropies, information):
    all_variables = np.ones((1, len(entropies)), bool)
    return bounds.chow_liu_bounds(entropies, information, all_variables)[0]


def tree_distribution(rng, size, concentration=0.3):
    """Each variable depends on one earlier variable, the more strongly the lower `concentration` is."""
    distribution = rng.dirichlet(np.ones(3))
    for child in range(1, size):
        parent = rng.integers(child)
        child_given_parent = rng.dirichlet(np.full(3, concentration), size=3)
        shape = [1] * child + [3]
        shape[parent] = 3
        distribution = distribution[..., None] * child_given_parent.reshape(shape)
    return distribution


def random_information(rng, size):
    """A symmetric matrix with a random share of zeros. Its weights are rounded, so that some are tied."""
    weights = rng.random((size, size)).round(2)
    has_edge = rng.random((size, size)) < rng.random()
    upper_half = np.triu(weights * has_edge, 1)
    return upper_half + upper_half.T


def terms_with_missing_pairs(seed):
    """The entropies of five variables, their true mutual information, and a copy with about half of it NaN."""
    rng = np.random.default_rng(seed)
    entropies, information = exact_terms(tree_distribution(rng, 5, concentration=0.08))
    upper_half = np.triu(rng.random((5, 5)) < 0.5, 1)
    is_missing = upper_half | upper_half.T | np.eye(5, dtype=bool)
    return entropies, information, np.where(is_missing, np.nan, information)


@given(seed=SEEDS, size=st.integers(2, 5))
def test_the_bound_lies_between_the_joint_entropy_and_the_sum(seed, size):
    probabilities = np.random.default_rng(seed).dirichlet(np.full(3**size, 0.1))
    distribution = probabilities.reshape([3] * size)
    entropies, information = exact_terms(distribution)

    bound = bound_of_all(entropies, information)

    assert joint_entropy(distribution) - 1e-9 <= bound <= entropies.sum() + 1e-9


@given(seed=SEEDS, size=st.integers(1, 6))
def test_the_bound_is_exact_on_a_tree(seed, size):
    distribution = tree_distribution(np.random.default_rng(seed), size)
    entropies, information = exact_terms(distribution)

    assert bound_of_all(entropies, information) == pytest.approx(joint_entropy(distribution))


@given(seed=SEEDS, size=st.integers(1, 40))
def test_the_forest_weight_of_each_set_agrees_with_networkx(seed, size):
    rng = np.random.default_rng(seed)
    information = random_information(rng, size)
    sets = rng.random((8, size)) < rng.random((8, 1))
    graph = nx.from_numpy_array(information)
    subgraphs = [graph.subgraph(np.flatnonzero(members)) for members in sets]
    expected = [nx.maximum_spanning_tree(subgraph).size("weight") for subgraph in subgraphs]

    assert bounds.forest_weights(information, sets) == pytest.approx(expected)


@given(seed=SEEDS, size=st.integers(1, 40))
def test_the_edges_of_the_forest_weigh_as_much_as_those_of_networkx(seed, size):
    information = random_information(np.random.default_rng(seed), size)
    expected = nx.maximum_spanning_tree(nx.from_numpy_array(information)).size("weight")

    edges = bounds.spanning_forest(information)

    assert sum(information[edge] for edge in edges) == pytest.approx(expected)


@given(seed=SEEDS)
def test_a_chain_bound_never_exceeds_the_true_term(seed):
    entropies, true_information, known_information = terms_with_missing_pairs(seed)

    lower_bounds = bounds.chain_bounds(entropies, known_information)

    assert (lower_bounds <= true_information + 1e-9).all()


@given(seed=SEEDS)
def test_a_chain_bound_is_that_of_the_best_chain(seed):
    entropies, _, known_information = terms_with_missing_pairs(seed)
    # The bound of every chain from variable 0 to variable 4. A chain with a missing pair gives NaN.
    chain_bounds = []
    for inner_count in range(4):
        for inner in itertools.permutations((1, 2, 3), inner_count):
            shared_bits = sum(known_information[pair] for pair in itertools.pairwise((0, *inner, 4)))
            chain_bounds.append(shared_bits - entropies[list(inner)].sum())

    lower_bounds = bounds.chain_bounds(entropies, known_information)

    assert lower_bounds[0, 4] == pytest.approx(np.nanmax([0, *chain_bounds]), abs=1e-9)


def test_a_missing_term_between_copies_is_recovered():
    entropies = np.full(3, 2.0)
    information = np.array([[np.nan, 2, np.nan], [2, np.nan, 2], [np.nan, 2, np.nan]])

    assert bounds.completed(entropies, information)[0, 2] == 2


def test_no_pair_shares_more_than_either_holds():
    entropies = np.array([1.0, 3.0])
    information = np.array([[np.nan, 2], [2, np.nan]])

    assert bounds.completed(entropies, information).tolist() == [[0, 1], [1, 0]]
