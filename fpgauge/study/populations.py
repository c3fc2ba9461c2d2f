"""Populations whose true entropies are known, to simulate a study on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fpgauge.analysis.estimators import Joint, plug_in_entropy, plug_in_information
from fpgauge.analysis.model import MEASURED, Model, Pair, Variable, count_pairs, read_population

_READ_SHARE = 0.97


@dataclass(frozen=True)
class Truth:
    """`draw` gives new clients: a row for each surface of the model, with values from 1, or 0 where it isn't read."""

    model: Model
    draw: Callable[[int, np.random.Generator], NDArray[Any]]


def _exact_model(counts: dict[str, Any], joints: Sequence[tuple[int, int, Joint]]) -> Model:
    names = list(counts)
    variables = {name: Variable(plug_in_entropy(some), MEASURED, "exact", k=len(some)) for name, some in counts.items()}
    pairs = [Pair(names[a], names[b], 1, bits := plug_in_information(joint), bits) for a, b, joint in joints]
    return Model("truth", variables, pairs)


def tabled(table: str | Path | pd.DataFrame) -> Truth:
    """A table's rows are the whole population, and clients are drawn from them with replacement."""
    population = read_population(table)
    codes = np.stack([column.codes for column in population.values()])
    counts = {name: np.bincount(column.codes)[1:] for name, column in population.items()}
    joints = [counted for counted in count_pairs(list(population.values())) if counted[2].n]
    return Truth(_exact_model(counts, joints), lambda n, rng: codes[:, rng.integers(codes.shape[1], size=n)])


def generated(count: int, rng: np.random.Generator) -> Truth:
    """Surfaces in a random tree, with 2 to 100 values in a long tail. Each often follows from its parent's value."""
    sizes = np.exp(rng.uniform(np.log(2), np.log(101), count)).astype(int)
    parents = [0, *(int(rng.integers(at)) for at in range(1, count))]
    own = [(weights := np.arange(1, size + 1) ** -rng.uniform(1.2, 2.5)) / weights.sum() for size in sizes]
    follows = [0.0, *rng.uniform(0.1, 0.9, count - 1)]
    images = [
        rng.choice(size, sizes[parent], p=shares) for size, parent, shares in zip(sizes, parents, own, strict=True)
    ]
    joint = {(0, 0): np.diag(own[0])}
    for child in range(1, count):
        step = (1 - follows[child]) * own[child] + follows[child] * np.eye(sizes[child])[images[child]]
        for other in range(child):
            joint[other, child] = joint[other, parents[child]] @ step
            joint[child, other] = joint[other, child].T
        joint[child, child] = np.diag(joint[0, child].sum(axis=0))

    def draw(n: int, rng: np.random.Generator) -> NDArray[Any]:
        values = np.zeros((count, n), np.uint8)
        for at in range(count):
            inherited = images[at][values[parents[at]]]
            values[at] = np.where(rng.random(n) < follows[at], inherited, rng.choice(sizes[at], n, p=own[at]))
        return np.where(rng.random(values.shape, np.float32) < _READ_SHARE, values + 1, 0)

    counts = {f"surface {at + 1}": np.diag(joint[at, at]) for at in range(count)}
    return Truth(
        _exact_model(counts, [(a, b, Joint.of_table(joint[a, b])) for a, b in combinations(range(count), 2)]), draw
    )
