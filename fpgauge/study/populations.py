"""Populations whose true entropies are known, to simulate a study on: a user's table, or a generated one."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fpgauge.analysis.estimators import Joint, plug_in_entropy, plug_in_information
from fpgauge.analysis.model import MEASURED, CountedPair, Model, Pair, Variable, count_pairs, read_population
from fpgauge.common.arrays import Floats, Ints

# What a generated population is like. Each surface draws its own figure from each range.
_MIN_VALUES = 2
_MAX_VALUES = 100
_ZIPF_EXPONENT_RANGE = (1.2, 2.5)
_INHERITANCE_RANGE = (0.1, 0.9)
_READ_SHARE = 0.97
"""The chance that the page reads a surface on a client."""


@dataclass(frozen=True)
class Truth:
    """A population of which everything is known."""

    model: Model
    """Its exact entropies and mutual information."""
    draw: Callable[[int, np.random.Generator], NDArray[Any]]
    """Draws a number of new clients. The result has shape (surfaces, clients), with the surfaces in the model's order.
    Values are numbered from 1, and 0 means that the page didn't read the surface."""


@dataclass(frozen=True)
class _GeneratedSurface:
    """A surface that either inherits its value from its parent's, or draws one of its own. Values count from 0."""

    parent: int
    """The index of an earlier surface. The first surface is its own parent, and never inherits."""
    inherit_probability: float
    inherited_values: Ints
    """Shape (the parent's values,). The value that this surface inherits from each of its parent's."""
    own_shares: Floats
    """Shape (values,). The probability of each value, when it doesn't inherit."""

    @property
    def value_count(self) -> int:
        return len(self.own_shares)

    def probabilities_given_parent(self) -> Floats:
        """P(this surface's value | its parent's value). Shape (the parent's values, values)."""
        if_inherited = np.eye(self.value_count)[self.inherited_values]
        return (1 - self.inherit_probability) * self.own_shares + self.inherit_probability * if_inherited


def truth_from_table(table: str | Path | pd.DataFrame) -> Truth:
    """Takes a table's rows as the whole population. Clients are drawn from them with replacement."""
    population = read_population(table)
    codes = np.stack([observed.codes for observed in population.values()])
    row_count = codes.shape[1]

    def draw(client_count: int, rng: np.random.Generator) -> NDArray[Any]:
        return codes[:, rng.integers(row_count, size=client_count)]

    counts = {surface: observed.value_counts() for surface, observed in population.items()}
    observed_pairs = [pair for pair in count_pairs(list(population.values())) if pair.joint.n]
    return Truth(_exact_model(counts, observed_pairs), draw)


def generated(count: int, rng: np.random.Generator) -> Truth:
    """Generates a population whose surfaces depend on each other in a random tree.

    Each surface has 2 to 100 values with a long tail, and its value often follows from its parent's.

    Args:
        count: The number of surfaces, which are named `surface 1`, `surface 2` and so on.
        rng: Decides the tree and its probabilities.
    """
    surfaces = _random_tree(count, rng)
    joints = _joint_probabilities(surfaces)
    shares = {f"surface {index + 1}": np.diag(joints[index, index]) for index in range(count)}
    pairs = [
        CountedPair(first, second, Joint.of_table(joints[first, second]))
        for first, second in combinations(range(count), 2)
    ]
    return Truth(_exact_model(shares, pairs), partial(_draw_generated_clients, surfaces))


def _random_tree(count: int, rng: np.random.Generator) -> list[_GeneratedSurface]:
    """Draws the surfaces. The order of these draws decides which population a seed gives."""
    log_value_counts = rng.uniform(np.log(_MIN_VALUES), np.log(_MAX_VALUES + 1), count)
    value_counts = np.exp(log_value_counts).astype(int)
    parents = [0] + [int(rng.integers(child)) for child in range(1, count)]
    own_shares = [_zipf_shares(value_count, rng.uniform(*_ZIPF_EXPONENT_RANGE)) for value_count in value_counts]
    inherit_probabilities = [0.0, *rng.uniform(*_INHERITANCE_RANGE, size=count - 1)]

    surfaces = []
    for index, parent in enumerate(parents):
        inherited_values = rng.choice(value_counts[index], size=value_counts[parent], p=own_shares[index])
        surfaces.append(_GeneratedSurface(parent, inherit_probabilities[index], inherited_values, own_shares[index]))
    return surfaces


def _zipf_shares(value_count: int, exponent: float) -> Floats:
    """Probabilities in which the r-th most common value has a weight of 1 / r^exponent."""
    weights = np.arange(1, value_count + 1) ** -exponent
    return np.asarray(weights / weights.sum())


def _joint_probabilities(surfaces: list[_GeneratedSurface]) -> dict[tuple[int, int], Floats]:
    """The exact table P(a, b) for every two indexes. A surface's table with itself has its shares on the diagonal."""
    joints = {(0, 0): np.diag(surfaces[0].own_shares)}
    for child in range(1, len(surfaces)):
        parent = surfaces[child].parent
        given_parent = surfaces[child].probabilities_given_parent()
        # A child depends on the earlier surfaces only through its parent.
        for earlier in range(child):
            joints[earlier, child] = joints[earlier, parent] @ given_parent
            joints[child, earlier] = joints[earlier, child].T
        joints[child, child] = np.diag(joints[0, child].sum(axis=0))
    return joints


def _draw_generated_clients(
    surfaces: list[_GeneratedSurface], client_count: int, rng: np.random.Generator
) -> NDArray[Any]:
    """`Truth.draw` for a generated population."""
    values = np.zeros((len(surfaces), client_count), np.uint8)
    for index, surface in enumerate(surfaces):
        inherits = rng.random(client_count) < surface.inherit_probability
        own_values = rng.choice(surface.value_count, client_count, p=surface.own_shares)
        inherited_values = surface.inherited_values[values[surface.parent]]
        values[index] = np.where(inherits, inherited_values, own_values)
    is_read = rng.random(values.shape, np.float32) < _READ_SHARE
    return np.where(is_read, values + 1, 0)


def _exact_model(weights_by_surface: Mapping[str, NDArray[Any]], tables: Iterable[CountedPair]) -> Model:
    """A model that takes the counts or probabilities of each surface's values, and each pair's table, as exact."""
    surfaces = list(weights_by_surface)
    variables = {
        surface: Variable(plug_in_entropy(weights), MEASURED, source="exact", k=len(weights))
        for surface, weights in weights_by_surface.items()
    }
    pairs = []
    for first, second, joint in tables:
        bits = plug_in_information(joint)
        # There is no sample, but a pair's n must be at least 1.
        pairs.append(Pair(surfaces[first], surfaces[second], n=1, plug_in=bits, bits=bits))
    return Model("truth", variables, pairs)
