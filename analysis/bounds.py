"""The Chow-Liu upper bound on joint entropy (the paper's equation 1), and the chain bound for missing terms.

    bound(S) = the sum of the entropies of S − the weight of the maximum spanning forest over S

The forest's nodes are surfaces, and an edge weighs the mutual information of its two ends. The functions share three
arguments, in which surfaces are numbered alike:

- `entropies`, shape (surfaces,): each surface's entropy, in bits.
- `information`, shape (surfaces, surfaces), symmetric: each pair's mutual information, in bits.
- `sets`, shape (sets, surfaces): True where a set holds a surface.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpgauge.common.arrays import Flags, Floats, Ints

# Sets are worked on a chunk at a time, so that the arrays stay in the processor's cache.
_CELLS_PER_CHUNK = 1 << 18
_MIN_SETS_PER_CHUNK = 64
# Up to this many surfaces, finding shortest paths in numpy takes less time than importing SciPy.
_MAX_SURFACES_WITHOUT_SCIPY = 100


class _RankedEdges(NamedTuple):
    """Edge weights replaced by their ranks, which compare exactly as the weights do and take a quarter of the space."""

    ranks: NDArray[np.signedinteger[Any]]
    """Shape (surfaces, surfaces). The lightest edge has rank 1, which leaves 0 to mean "no edge"."""
    weight_of_rank: Floats


def chow_liu_bounds(entropies: Floats, information: Floats, sets: Flags) -> Floats:
    """Equation 1 for many sets of surfaces, each with the best forest over its own members.

    Args:
        entropies: Shape (surfaces,).
        information: Shape (surfaces, surfaces), with 0 for a pair that is not known.
        sets: Shape (sets, surfaces).

    Returns:
        Shape (sets,): an upper bound on the joint entropy of each set, in bits.
    """
    return np.asarray(sets @ entropies - forest_weights(information, sets))


def forest_weights(information: Floats, sets: Flags) -> Floats:
    """The weight of the maximum spanning forest over the members of each set.

    Args:
        information: Shape (surfaces, surfaces), without NaN.
        sets: Shape (sets, surfaces).

    Returns:
        Shape (sets,), in bits. A set of fewer than two surfaces has no edge, and weighs 0.
    """
    set_sizes = np.count_nonzero(sets, axis=1)
    largest_first = np.argsort(-set_sizes, kind="stable")
    rows_with_edges = largest_first[set_sizes[largest_first] > 1]
    edges = _ranked_edges(information)

    surface_count = max(1, sets.shape[1])
    chunk_size = max(_MIN_SETS_PER_CHUNK, _CELLS_PER_CHUNK // surface_count)
    weights = np.zeros(len(sets))
    for start in range(0, len(rows_with_edges), chunk_size):
        rows = rows_with_edges[start : start + chunk_size]
        weights[rows] = _prim_weights(edges, sets[rows], set_sizes[rows])
    return weights


def _ranked_edges(information: Floats) -> _RankedEdges:
    """Ranks the edge weights, in 16-bit integers where they fit."""
    distinct_weights, ranks_from_zero = np.unique(information, return_inverse=True)
    ranks = ranks_from_zero.reshape(information.shape) + 1
    rank_type = np.int16 if len(distinct_weights) < np.iinfo(np.int16).max else np.int32
    weight_of_rank = np.concatenate([[0.0], distinct_weights])
    return _RankedEdges(ranks.astype(rank_type), weight_of_rank)


def _prim_weights(edges: _RankedEdges, sets: Flags, set_sizes: Ints) -> Floats:
    """Runs Prim's algorithm on all sets in step, and returns each tree's weight. The sets must come largest first."""
    used_surfaces = np.flatnonzero(sets.any(axis=0))
    ranks = np.ascontiguousarray(edges.ranks[np.ix_(used_surfaces, used_surfaces)])

    # Both have shape (sets, used surfaces). `is_waiting` is 1 for a member that is not yet in its set's tree, and
    # `best_rank` is the rank of the heaviest edge from the tree to that member. Both are 0 for any other surface.
    is_waiting = np.ascontiguousarray(sets[:, used_surfaces], ranks.dtype)
    best_rank = np.zeros_like(is_waiting)

    # Each tree starts at its set's first member, and gains one member in each round.
    newest_node = is_waiting.argmax(axis=1)
    weights = np.zeros(len(sets))
    for tree_size in range(1, set_sizes[0]):
        # Drop the finished sets. They are the smallest, so they are the last rows.
        unfinished = np.count_nonzero(set_sizes > tree_size)
        rows = np.arange(unfinished)
        newest_node = newest_node[:unfinished]
        is_waiting = is_waiting[:unfinished]
        best_rank = best_rank[:unfinished]

        # The newest node stops waiting, and its edges may beat the best ones so far.
        is_waiting[rows, newest_node] = 0
        np.maximum(best_rank, ranks.take(newest_node, axis=0), out=best_rank)
        best_rank *= is_waiting

        # The waiting member with the heaviest edge joins the tree.
        newest_node = best_rank.argmax(axis=1)
        weights[:unfinished] += edges.weight_of_rank[best_rank[rows, newest_node]]
    return weights


def spanning_forest(information: Floats) -> list[tuple[int, int]]:
    """The edges of one maximum spanning forest over all the surfaces, by Prim's algorithm.

    Args:
        information: Shape (surfaces, surfaces), without NaN.

    Returns:
        (parent, child) pairs of surface numbers. The edge to a surface comes before the edges to its children.
        Edges of weight 0 are left out.
    """
    surface_count = len(information)
    is_waiting = np.ones(surface_count, bool)
    # For each waiting surface, its heaviest edge to the forest so far: the weight and the other end.
    best_weight = np.zeros(surface_count)
    best_parent = np.zeros(surface_count, int)

    edges = []
    for _ in range(surface_count):
        node = int(np.where(is_waiting, best_weight, -1).argmax())
        if best_weight[node] > 0:
            edges.append((int(best_parent[node]), node))
        is_waiting[node] = False

        improved = is_waiting & (information[node] > best_weight)
        best_weight[improved] = information[node, improved]
        best_parent[improved] = node
    return edges


def chain_bounds(entropies: Floats, information: Floats) -> Floats:
    """The best lower bound on each pair's mutual information that a chain of known pairs gives.

    The paper's last theorem says that for any chain X₁, ..., Xₙ,

        I(X₁; Xₙ) ≥ Σ I(Xᵢ; Xᵢ₊₁) − Σ H(inner Xᵢ) = H(Xₙ) − Σ H(Xᵢ₊₁ | Xᵢ)

    So the best chain is a shortest path, where the step from X to Y has the length H(Y | X).

    Args:
        entropies: Shape (surfaces,).
        information: Shape (surfaces, surfaces), with NaN for a pair that is not known.

    Returns:
        Shape (surfaces, surfaces), symmetric, in bits. It is 0 on the diagonal and where no chain gives more.
    """
    if len(entropies) == 0:
        return np.zeros((0, 0))

    # In these matrices the row is where a step or chain starts, and the column is where it ends.
    end_entropy = entropies[None, :]
    conditional_entropy = np.maximum(end_entropy - information, 0)
    step_lengths = np.where(np.isnan(information), np.inf, conditional_entropy)
    directed_bounds = end_entropy - _shortest_distances(step_lengths)

    lower_bounds = np.minimum(directed_bounds, directed_bounds.T)
    lower_bounds = np.maximum(lower_bounds, 0)
    np.fill_diagonal(lower_bounds, 0)
    return np.asarray(lower_bounds)


def _shortest_distances(step_lengths: Floats) -> Floats:
    """The length of the shortest path between every two nodes, given a matrix with infinity for "no step"."""
    if len(step_lengths) > _MAX_SURFACES_WITHOUT_SCIPY:
        from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

        graph = csgraph_from_dense(step_lengths, null_value=np.inf)
        return np.asarray(shortest_path(graph))

    # The Floyd-Warshall algorithm.
    distances = step_lengths.copy()
    np.fill_diagonal(distances, 0)
    for via in range(len(distances)):
        detours = distances[:, [via]] + distances[via]
        distances = np.minimum(distances, detours)
    return distances


def completed(entropies: Floats, information: Floats) -> Floats:
    """Fills each missing term of a mutual information matrix with its chain bound.

    A known term is capped at the smaller entropy of its pair, which is the most that two surfaces can share.

    Args:
        entropies: Shape (surfaces,).
        information: Shape (surfaces, surfaces), with NaN for a pair that is not known.

    Returns:
        Shape (surfaces, surfaces), without NaN.
    """
    smaller_entropy = np.minimum.outer(entropies, entropies)
    capped = np.minimum(information, smaller_entropy)
    return np.where(np.isnan(capped), chain_bounds(entropies, capped), capped)
