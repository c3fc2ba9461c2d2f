"""Entropy and mutual information from counts, in bits, with their confidence intervals.

The formulas come from the appendix on sample complexity of Bacis et al., *Assessing Web Fingerprinting Risk* ("the
paper"), and keep its symbols:

- n is the number of clients in the sample.
- k is the number of distinct values of a surface; k1 and k2 are those of the two surfaces of a pair.
- delta is the probability that an interval misses the true figure.

A *plug-in* estimate treats the observed frequencies as the true probabilities. On average it is too low for entropy,
and too high for mutual information.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fpgauge.common.arrays import Floats, Ints, factorize

FEWEST_PAIR_SAMPLES = 30_000
"""The sample size at which the statistical error of mutual information is under half a bit, at 95% confidence."""
SAMPLES_FOR_A_VALUE = 30
"""How many samples each observed value needs before k is taken as the true number of values."""
SHUFFLES = 20
"""How many shuffled tables `corrected_information` averages over."""

# `Joint.of_codes` keeps a counter for every cell, filled or not, only if the table is within both limits.
_MAX_DENSE_CELLS = 1 << 22
_MAX_DENSE_CELLS_PER_ENTRY = 8

# `Joint.shuffled` permutes the clients one by one if the table is within either limit.
_MAX_PERMUTED_CLIENTS = 50_000
_MAX_PERMUTED_CLIENTS_PER_CELL = 4


@dataclass(frozen=True, eq=False)
class Joint:
    """The contingency table of two surfaces, stored as its filled cells. Every array has shape (filled cells,).

    `counts[i]` clients had value number `rows[i]` of the first surface and value number `columns[i]` of the second.
    """

    rows: Ints
    columns: Ints
    counts: Ints

    @classmethod
    def of_table(cls, table: ArrayLike) -> "Joint":
        """Builds the table from a dense matrix.

        Args:
            table: Shape (k1, k2): the number of clients with each pair of values.
        """
        dense = np.asarray(table)
        rows, columns = np.nonzero(dense)
        return cls(rows, columns, dense[rows, columns])

    @classmethod
    def of_codes(cls, first: ArrayLike, second: ArrayLike, weights: ArrayLike | None = None) -> "Joint":
        """Builds the table by counting pairs of values.

        Args:
            first: Shape (entries,): each entry's value of the first surface, numbered from 0.
            second: Shape (entries,): likewise for the second surface.
            weights: Shape (entries,): how many clients each entry stands for. By default, one.
        """
        rows = np.asarray(first, np.intp)
        columns = np.asarray(second, np.intp)
        width = int(columns.max(initial=0)) + 1
        cell_of_entry = rows * width + columns

        max_dense_cells = min(_MAX_DENSE_CELLS, _MAX_DENSE_CELLS_PER_ENTRY * len(cell_of_entry))
        if cell_of_entry.max(initial=0) < max_dense_cells:
            dense_counts = np.bincount(cell_of_entry, weights)
            filled_cells = np.flatnonzero(dense_counts)
            counts = dense_counts[filled_cells]
        else:
            filled_cell_of_entry, filled_cells = factorize(cell_of_entry)
            counts = np.bincount(filled_cell_of_entry, weights)
        return cls(filled_cells // width, filled_cells % width, counts.astype(np.intp))

    @cached_property
    def n(self) -> int:
        """The number of clients in the table."""
        return int(self.counts.sum())

    @cached_property
    def margins(self) -> tuple[Floats, Floats]:
        """The number of clients with each value of the first surface, and with each value of the second."""
        row_totals = np.bincount(self.rows, self.counts).astype(float)
        column_totals = np.bincount(self.columns, self.counts).astype(float)
        return row_totals, column_totals

    def shuffled(self, rng: np.random.Generator) -> "Joint":
        """Draws a random table of as many clients, in which the two surfaces are independent.

        Args:
            rng: The source of randomness.

        Returns:
            A table with the same margins: exactly for a small sample, and on average for a large one.
        """
        row_totals, column_totals = self.margins
        cell_count = len(row_totals) * len(column_totals)
        if self.n > max(_MAX_PERMUTED_CLIENTS, _MAX_PERMUTED_CLIENTS_PER_CELL * cell_count):
            # With many clients to a cell, drawing the cells' counts gives the same bias and is far quicker.
            probabilities = np.outer(row_totals, column_totals) / self.n**2
            counts = rng.multinomial(self.n, probabilities.ravel() / probabilities.sum())
            return Joint.of_table(counts.reshape(probabilities.shape))

        row_of_client = np.repeat(self.rows, self.counts)
        column_of_client = np.repeat(self.columns, self.counts)
        return Joint.of_codes(row_of_client, rng.permutation(column_of_client))


def plug_in_entropy(counts: ArrayLike) -> float:
    """The entropy of the observed frequencies, in bits: the paper's H(X⁽ⁿ⁾). For example, [50, 25, 25] gives 1.5.

    Args:
        counts: The number of clients with each value, in an array of any shape. Probabilities work too.
    """
    weights = np.asarray(counts, float).ravel()
    probabilities = weights[weights > 0] / weights.sum()
    bits = -(probabilities * np.log2(probabilities)).sum()
    return float(bits) + 0.0  # Adding 0.0 turns -0.0 into 0.0.


def plug_in_information(joint: Joint) -> float:
    """The mutual information of the observed frequencies, in bits: I(X; Y) = H(X) + H(Y) − H(X, Y), equation 2.

    Args:
        joint: The contingency table of X and Y.
    """
    row_totals, column_totals = joint.margins
    separate_bits = plug_in_entropy(row_totals) + plug_in_entropy(column_totals)
    joint_bits = plug_in_entropy(joint.counts)
    return max(0.0, separate_bits - joint_bits)


def corrected_information(joint: Joint, seed: int = 0) -> float:
    """The plug-in mutual information, less what chance alone gives at this sample size.

    The part due to chance is the mean plug-in figure of `SHUFFLES` shuffled tables.

    Args:
        joint: The contingency table of the two surfaces.
        seed: The seed of the shuffles.

    Returns:
        Bits, never below 0.
    """
    rng = np.random.default_rng(seed)
    shuffled_bits = [plug_in_information(joint.shuffled(rng)) for _ in range(SHUFFLES)]
    chance_bits = float(np.mean(shuffled_bits))
    return max(0.0, plug_in_information(joint) - chance_bits)


def deviation(n: int, delta: float, *, safe: bool = False) -> float:
    """The statistical error of a plug-in entropy, in bits: sqrt(2 ln(2 / delta) ln(n) / n) / ln(2).

    Args:
        n: The number of clients.
        delta: The probability that the error is larger.
        safe: Use ln²(n) under the root, as McDiarmid's inequality does. The paper's corollary prints ln(n).
    """
    log_factor = math.log(n) ** 2 if safe else math.log(n)
    nats = math.sqrt(2 * math.log(2 / delta) * log_factor / n)
    return nats / math.log(2)


def bias(k: int, n: int) -> float:
    """The most that a plug-in entropy falls short of the true entropy on average, in bits.

    Args:
        k: The number of distinct values.
        n: The number of clients.
    """
    return math.log2(1 + (k - 1) / n)


def entropy_interval(bits: float, n: int, k: int, delta: float = 0.05, *, safe: bool = False) -> tuple[float, float]:
    """The confidence interval of a surface's true entropy, by the paper's corollary.

    Args:
        bits: The plug-in entropy.
        n: The number of clients.
        k: The number of distinct values.
        delta: The probability that the interval misses.
        safe: Use the wider statistical error; see `deviation`.

    Returns:
        The low end and the high end, in bits.
    """
    error = deviation(n, delta, safe=safe)
    low = max(0.0, bits - error)
    high = bits + bias(k, n) + error
    return low, high


def information_interval(
    bits: float, n: int, k1: int, k2: int, delta: float = 0.05, *, safe: bool = False
) -> tuple[float, float]:
    """The confidence interval of a pair's true mutual information, by the paper's theorem on it.

    Args:
        bits: The plug-in mutual information.
        n: The number of clients that reported both surfaces.
        k1: The number of distinct values of the first surface.
        k2: The number of distinct values of the second surface.
        delta: The probability that the interval misses.
        safe: Use the wider statistical error; see `deviation`.

    Returns:
        The low end and the high end, in bits.
    """
    # The theorem's error term is 3 sqrt(6 ...), where that of one entropy is sqrt(2 ...).
    error = 3 * math.sqrt(3) * deviation(n, delta, safe=safe)
    low = max(0.0, bits - bias(k1 * k2, n) - error)
    high = bits + bias(k1, n) + bias(k2, n) + error
    return low, high


def samples_needed(k1: int, k2: int) -> int:
    """The paper's sample rule: how many clients it takes to estimate a pair's mutual information to within a bit.

    At n ≥ max(3·k1·k2, 30000), the bias and the statistical error are each under half a bit.

    Args:
        k1: The number of distinct values of the first surface.
        k2: The number of distinct values of the second surface.
    """
    return max(3 * k1 * k2, FEWEST_PAIR_SAMPLES)


def domain_is_known(n: int, k: int) -> bool:
    """Whether a sample is large enough to take its values as all that exist: 30 clients for each value.

    Args:
        n: The number of clients.
        k: The number of distinct values that they showed.
    """
    return n >= SAMPLES_FOR_A_VALUE * k
