"""What one replay changes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from .traits import Traits

FIRST_VARIANT = 1
SECOND_VARIANT = 2


class TraitChange(NamedTuple):
    """One trait with one of its other values."""

    trait: str
    variant: int


Changes = frozenset[TraitChange]
NO_CHANGES: Changes = frozenset()


def traits_in(changes: Iterable[TraitChange]) -> Traits:
    return frozenset(change.trait for change in changes)


def changes_of(changes: Iterable[TraitChange], traits: Traits) -> Changes:
    """Those of some changes that are of one of `traits`."""
    return frozenset(change for change in changes if change.trait in traits)


@dataclass(frozen=True)
class Experiment:
    """What one replay changes. The default, which changes nothing, is the *baseline*."""

    changes: Changes = NO_CHANGES
    """At most one for each trait."""
    salted: frozenset[str] = frozenset()
    """The ids of the watched texts that are salted."""


BASELINE = Experiment()
