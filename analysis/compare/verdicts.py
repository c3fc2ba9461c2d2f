"""When one policy beats another, and how each policy then stands against the rest.

One beats another if the 95% interval of their paired difference excludes 0, and the order also holds under another
population. Otherwise they are tied. Ties are not transitive: A may be tied with B, and B with C, while A beats C. So
policies are never put into ranks or groups; each has its own list of those that it beats and is tied with.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import permutations
from string import ascii_uppercase
from typing import Any, NamedTuple

import numpy as np

from fpgauge.analysis.statistics import SMALLEST_CHANGE, ChangeSummary
from fpgauge.common.arrays import Floats

# The values of `tie_reason` in `pairs.csv`.
EQUAL = "equal"
TOO_FEW_SITES = "too_few_sites"
POPULATION = "depends_on_population"
UNTESTED = "untested"


class TieWording(NamedTuple):
    """How the report and the terminal give a reason for a tie."""

    label: str
    explanation: str


TIE_WORDING = {
    EQUAL: TieWording("equal here", "both leave the same bits on every one of these sites"),
    TOO_FEW_SITES: TieWording(
        "too few sites to tell",
        "the 95% interval of the difference includes 0, since sites that were not crawled could turn the order",
    ),
    POPULATION: TieWording(
        "depends on the population", "the order does not hold when another population of browsers prices the reads"
    ),
    UNTESTED: TieWording(
        "population untested",
        "the other population has no figures of its own for most of these bits, or for what sets the two apart",
    ),
}


def tie_reason(differences: Floats, difference: ChangeSummary, order_holds: bool | None) -> str:
    """Says why two policies are tied, or returns "" if the one that leaves fewer bits beats the other.

    Args:
        differences: Shape (sites,): the one's bits less the other's.
        difference: Their summary.
        order_holds: Whether the order holds under another population. None if that was not really tested.
    """
    if (np.abs(differences) <= SMALLEST_CHANGE).all():
        return EQUAL
    if difference.mean_low <= 0 <= difference.mean_high:
        return TOO_FEW_SITES
    if order_holds is None:
        return UNTESTED
    return "" if order_holds else POPULATION


@dataclass
class Standing:
    """One policy against all the others, which it names by their letters."""

    letter: str
    policy: Mapping[str, Any]
    """Its entry in the summary's `policies`."""
    beats: list[str] = field(default_factory=list)
    loses_to: list[str] = field(default_factory=list)
    ties: dict[str, list[str]] = field(default_factory=dict)
    """For each reason, the policies that it is tied with."""

    @property
    def tied_with(self) -> list[str]:
        """The policies that it is tied with, for any reason."""
        letters = [letter for letters in self.ties.values() for letter in letters]
        return sorted(letters, key=lambda letter: (len(letter), letter))

    @property
    def ties_with_reasons(self) -> str:
        """Such as `B, C (too few sites to tell); D (equal here)`."""
        return "; ".join(f"{', '.join(letters)} ({TIE_WORDING[reason].label})" for reason, letters in self.ties.items())


def standings(summary: Mapping[str, Any]) -> list[Standing]:
    """Returns the standing of each policy that the run can show. They are lettered from the fewest bits left.

    Args:
        summary: The content of `summary.json`.
    """
    policies = [policy for policy in summary["policies"] if not policy["unavailable"]]
    policies.sort(key=lambda policy: (policy["mean_delta"], policy["scripts_blocked"]))
    rows = [Standing(_letter(position), policy) for position, policy in enumerate(policies)]

    pair_of_names = {frozenset((pair["first"], pair["second"])): pair for pair in summary["pairs"]}
    for row, other in permutations(rows, 2):
        pair = pair_of_names[frozenset((row.policy["policy"], other.policy["policy"]))]
        if pair["tie_reason"]:
            row.ties.setdefault(pair["tie_reason"], []).append(other.letter)
        elif pair["winner"] == row.policy["policy"]:
            row.beats.append(other.letter)
        else:
            row.loses_to.append(other.letter)
    return rows


def tie_wordings(summary: Mapping[str, Any]) -> list[TieWording]:
    """Returns the wording of each reason that some tie in a summary has."""
    reasons = {pair["tie_reason"] for pair in summary["pairs"]}
    return [wording for reason, wording in TIE_WORDING.items() if reason in reasons]


def _letter(position: int) -> str:
    """A to Z, and then AA, AB and so on."""
    rounds, index = divmod(position, len(ascii_uppercase))
    prefix = _letter(rounds - 1) if rounds else ""
    return prefix + ascii_uppercase[index]
