"""Algorithm 1 of the paper, and the quadratic knapsack inside it."""

import numpy as np

from fpgauge.common.arrays import Flags, Floats, Ints

_STARTS = 24
_SLACK = 1e-9


def _filled(needs: Floats, bits: Floats, budget: float, most: int, chosen: Flags, power: float) -> Flags:
    """Adds the surface with the most need for its bits, while one fits."""
    chosen = chosen.copy()
    gains, room = needs[chosen].sum(axis=0), budget - bits[chosen].sum()
    for _ in range(most - np.count_nonzero(chosen)):
        worth = np.where(~chosen & (bits <= room + _SLACK), gains / (bits + 1e-6) ** power, 0)
        if worth[best := worth.argmax()] <= 0:
            break
        chosen[best], gains, room = True, gains + needs[best], room - bits[best]
    return chosen


def _exchanged(needs: Floats, bits: Floats, budget: float, chosen: Flags) -> Flags | None:
    """The best exchange of one surface for another, if any gains."""
    inside, gains = np.flatnonzero(chosen), needs[chosen].sum(axis=0)
    change = gains[None, :] - needs[inside] - gains[inside, None]
    fits = (bits[None, :] - bits[inside, None] <= budget - bits[chosen].sum() + _SLACK) & ~chosen
    out, into = np.unravel_index(np.where(fits, change, 0).argmax(), change.shape)
    if not fits[out, into] or change[out, into] <= 0:
        return None
    chosen = chosen.copy()
    chosen[[inside[out], into]] = False, True
    return chosen


def best_subset(needs: Floats, bits: Floats, budget: float, most: int) -> Ints:
    """A subset L within the budget with a large s(L). Some pair with a need must fit.

    Greedy filling from several pairs, each followed by exchanges until none gains.
    """
    size = len(bits)
    fitting = np.where(bits[:, None] + bits[None, :] <= budget + _SLACK, needs, 0)
    promise = fitting.sum(axis=1)
    half = _STARTS // 2
    seeds = {
        *np.argsort(-promise / (bits + 1e-6), kind="stable")[:half].tolist(),
        *np.argsort(-promise, kind="stable")[:half].tolist(),
    }
    best, best_total = np.zeros(size, bool), 0.0
    for seed in sorted(seeds):
        for power in (1.0, 0.0) if promise[seed] else ():
            partner = (fitting[seed] / (bits + 1e-6) ** power).argmax()
            trial: Flags | None = np.isin(np.arange(size), [seed, partner])
            while trial is not None:
                chosen = _filled(needs, bits, budget, most, trial, power)
                trial = _exchanged(needs, bits, budget, chosen)
            if (total := needs[np.ix_(chosen, chosen)].sum()) > best_total:
                best, best_total = chosen, total
    # A surface that serves no pair would only tell more about the client.
    return np.flatnonzero(best & needs[best].any(axis=0))


def assign_subsets(
    needs: Floats, bits: Floats, budget: float, most: int
) -> tuple[list[tuple[Ints, int]], list[tuple[int, int]]]:
    """Algorithm 1: each subset with its number of clients, and the pairs that can't fit."""
    needs = needs.astype(float)
    np.fill_diagonal(needs, 0)
    too_large = (bits[:, None] + bits[None, :] > budget + _SLACK) & (needs > 0)
    needs[too_large] = 0
    subsets = []
    while needs.any():
        members = best_subset(needs, bits, budget, most)
        subsets.append((members, int(needs[np.ix_(members, members)].max())))
        needs[np.ix_(members, members)] = 0
    return subsets, [(int(a), int(b)) for a, b in np.argwhere(np.triu(too_large))]
