"""Which traits a field depends on, from replays that each changed several of them."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import entr

from fpgauge.common.arrays import Flags

from .traits import Traits

_GUESSES = 3000
_GUESSES_KEPT = 200
_GROUPS_TRIED = 300
_MAX_FIELDS = 40
# How much less likely a field is to hold what none of the scripts behind its request has read.
_STRANGER = 0.1


@dataclass(frozen=True)
class Finding:
    carried: Traits
    undecided: Traits
    changes: tuple[Traits, ...]
    """It depends on at least one trait of each."""
    telling: bool
    """Whether two replays agree only if they agree on all its traits, as with a hash but not with a branch."""


def find(results: Sequence[tuple[Traits, Hashable]], known: Traits = frozenset(), opaque: bool = False) -> Finding:
    """Which traits one field depends on.

    `results` has each replay's changed traits and the field's value, or None without it. The first changed none.
    A trait is cleared by a replay that changed it and left the field as it was. It is carried if it is the only
    uncleared one that differs between two replays with different values, or is `known` to be.
    """
    tested = frozenset().union(*(changed for changed, _ in results))
    pairs = [(a ^ b, x == y, x, a) for (a, x), (b, y) in combinations(results, 2)]
    changes = tuple(dict.fromkeys(differ for differ, same, _, _ in pairs if not same))
    telling = opaque or len({value for _, value in results}) > 2
    against_first = [differ for differ, same, _, first in pairs if same and not first]
    against_any = [differ for differ, same, value, _ in pairs if same and value is not None and telling]
    for clearing in (against_first + against_any, against_first, []):
        left = tested.difference(*clearing) | (known & tested)
        # What is left must account for every change. Where two traits act only together, it doesn't.
        if all(differ & left for differ in changes):
            break
        telling = False
    carried = known.union(*(differ & left for differ in changes if len(differ & left) == 1))
    return Finding(carried, left - carried, changes, telling)


def _rows(groups: Collection[Traits], traits: Sequence[str]) -> Flags:
    return np.array([[trait in group for trait in traits] for group in groups], bool).reshape(-1, len(traits))


def _guesses(finding: Finding, read: Traits, traits: Sequence[str], rng: np.random.Generator) -> Flags:
    """Sets that the field may depend on, given the replays so far. Most fields hold one or two; a hash holds all."""
    carried, undecided, likely = _rows([finding.carried, finding.undecided, read or finding.undecided], traits)
    weights = undecided * np.where(likely, 1, _STRANGER)
    sizes = rng.choice([0.5, 2, weights.sum() / 2, weights.sum()], (_GUESSES, 1), p=[0.8, 0.14, 0.04, 0.02])
    drawn = carried | (rng.random((_GUESSES, len(traits))) < np.minimum(sizes * weights / weights.sum(), 0.9))
    fits = (drawn.astype(np.float32) @ _rows(finding.changes, traits).T).all(axis=1)
    # With each undecided trait alone among them, some replay is always worth making.
    return np.concatenate([drawn[fits][:_GUESSES_KEPT], (carried | np.eye(len(traits), dtype=bool))[undecided][:3]])


def next_group(
    fields: Sequence[tuple[Finding, Traits]], replayed: Sequence[Traits], rng: np.random.Generator
) -> Traits:
    """The traits to change next: the group whose outcome is the least certain, summed over the fields.

    Each field comes with the traits that its senders read. Empty if no new group would tell anything.
    """
    fields = fields[:_MAX_FIELDS]
    traits = sorted(frozenset().union(*(finding.undecided | finding.carried for finding, _ in fields)))
    wanted = _rows([pool for finding, read in fields for pool in (finding.undecided, finding.undecided - read)], traits)
    pools = np.concatenate([wanted, wanted.any(axis=0, keepdims=True), np.ones((1, len(traits)), bool)])
    drawn = rng.random((_GROUPS_TRIED, len(traits))) < rng.uniform(0.1, 0.9, (_GROUPS_TRIED, 1))
    drawn &= pools[rng.integers(len(pools), size=_GROUPS_TRIED)] | (pools[-2] & (rng.random((_GROUPS_TRIED, 1)) < 0.5))
    groups, earlier = np.concatenate([pools, np.eye(len(traits), dtype=bool), drawn]), _rows(replayed, traits)
    worth = np.zeros(len(groups))
    for finding, read in fields:
        guesses = _guesses(finding, read, traits, rng).astype(np.float32)
        # The outcome of a replay is which earlier one it agrees with, if any.
        unmatched = np.ones((len(groups), len(guesses)), bool)
        for other in earlier if finding.telling else earlier[:1]:
            agrees = unmatched & ((groups ^ other) @ guesses.T == 0)
            unmatched &= ~agrees
            worth += entr(agrees.mean(axis=1))
        worth += entr(unmatched.mean(axis=1))
    worth[(groups[:, None] == earlier).all(axis=2).any(axis=1)] = 0
    return frozenset(np.array(traits)[groups[worth.argmax()]].tolist()) if worth.any() else frozenset()
