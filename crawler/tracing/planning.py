"""Chooses what the next replay changes, so that it answers as much as it can about all slots at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

from .devices import GATES
from .differential import Finding
from .experiments import NO_CHANGES, Changes, TraitChange, changes_of, traits_in
from .traits import PIXEL_RATIO, VIEWPORT_HEIGHT, VIEWPORT_WIDTH, Traits

# How much less likely the other traits are to be a slot's cause than its `likely` ones.
_WEIGHT_OF_UNLIKELY = 0.15
# A script reads a gate in order to act on it, and what a page loads often hangs on its layout.
_WEIGHT_OF_USUAL_CAUSE = 4.0
_LAYOUT_TRAITS = (VIEWPORT_WIDTH, VIEWPORT_HEIGHT, PIXEL_RATIO)
# A repeat can only confirm an effect.
_WORTH_OF_A_REPEAT = 0.3
# A replay with a smaller expected gain is not made.
_MIN_GAIN = 0.01
# These bound the work of planning.
_MAX_QUESTIONS = 50
_MAX_STARTS = 4


@dataclass(frozen=True)
class Question:
    """A slot that may hold more traits than its channel is known to."""

    finding: Finding
    wanted: Traits
    """The traits on which an answer would add to what is known."""
    likely: Traits
    """The traits that its senders have read, or that its channel is known to carry."""
    gates: tuple[Finding, ...] = ()
    """What decides whether its request is made at all. A replay without the request says nothing about the slot."""


def _weight(trait: str, likely: Traits) -> float:
    """How likely a trait is to be a slot's cause, beside the others."""
    if trait in _LAYOUT_TRAITS or (trait in GATES and trait in likely):
        return _WEIGHT_OF_USUAL_CAUSE
    return 1.0 if trait in likely else _WEIGHT_OF_UNLIKELY


class _Forecast:
    """Estimates whether a replay will leave a slot as it is in the reference."""

    def __init__(self, finding: Finding, likely: Traits) -> None:
        self._carried_changes = finding.carried_changes
        # Most slots hold one trait, so if one could have caused every value, it is taken to have.
        causes = [finding.sole_causes] if finding.sole_causes else finding.causes
        self._chances_by_cause: list[dict[TraitChange, float]] = []
        for cause in causes:
            weights = {trait: _weight(trait, likely) for trait in traits_in(cause)}
            total = sum(weights.values())
            self._chances_by_cause.append({change: weights[change.trait] / total for change in cause})

    def chance_of_same(self, differing: Changes) -> float:
        """The chance of that, for a replay that differs from the reference in some changes."""
        if not differing.isdisjoint(self._carried_changes):
            return 0.0
        hits = [sum(chances.get(change, 0.0) for change in differing) for chances in self._chances_by_cause]
        return prod(max(0.0, 1 - hit) for hit in hits)


class _Prospect:
    """Estimates what a replay would tell about one question.

    Attributes:
        size: How many changes are still open.
    """

    def __init__(self, question: Question) -> None:
        self._finding = question.finding
        self._forecast = _Forecast(question.finding, question.likely)
        self._gate_forecasts = [_Forecast(gate, question.likely) for gate in question.gates]
        self._to_clear = changes_of(self._finding.undecided, question.wanted)
        self._accomplices = changes_of(self._finding.accomplices, question.wanted)
        self._sole_causes = changes_of(self._finding.sole_causes, question.wanted)
        self._sole_cause_count = len(traits_in(self._sole_causes))
        self.size = len(self._to_clear | self._accomplices)

    def expected_gain(self, changes: Changes) -> float:
        """How many traits a replay with some changes can be expected to decide."""
        differing = changes ^ self._finding.reference
        gain_if_same = len(differing & self._to_clear)

        # If the slot changes, the traits that were left alone are no longer needed to explain it.
        gain_if_different = len(self._accomplices - differing)
        if differing.isdisjoint(self._finding.carried_changes):
            gain_if_different += self._sole_cause_count - len(differing & self._sole_causes)
            is_only_suspect = len(differing & self._finding.undecided) == 1
            if is_only_suspect:
                gain_if_different += gain_if_same

        chance_of_same = self._forecast.chance_of_same(differing)
        gain = chance_of_same * gain_if_same + (1 - chance_of_same) * gain_if_different
        chance_of_request = prod(gate.chance_of_same(differing) for gate in self._gate_forecasts)
        return chance_of_request * gain


def next_changes(questions: Sequence[Question], tried: Sequence[Changes]) -> Changes | None:
    """The changes that can be expected to answer the most, or None if none is worth a replay.

    Args:
        questions: What is left to find out.
        tried: The changes of each earlier replay. Together they have every change that can be made.
    """
    distinct_questions = list(dict.fromkeys(questions))
    prospects = [prospect for prospect in map(_Prospect, distinct_questions) if prospect.size]
    prospects.sort(key=lambda prospect: prospect.size)
    del prospects[_MAX_QUESTIONS:]

    choices = sorted(NO_CHANGES.union(*tried))
    references = list(dict.fromkeys(question.finding.reference for question in distinct_questions))
    climbs = [_climb(start, choices, prospects, tried) for start in references[:_MAX_STARTS]]
    gain, changes = max(climbs, key=lambda climb: climb[0], default=(0.0, NO_CHANGES))
    return changes if gain > _MIN_GAIN else _confirmation(distinct_questions, tried)


def _confirmation(questions: Sequence[Question], tried: Sequence[Changes]) -> Changes | None:
    """A replay that tests the traits which are singled out but not proven. None if there are none.

    A slot is least like chance if it has changed in half of the replays, so a trait that is short of that is changed.
    """
    unproven = [question.finding for question in questions if question.finding.carried & question.wanted]
    if not unproven:
        return None
    reference = unproven[0].reference
    changes = reference
    for finding in unproven:
        effect_count = sum(not finding.carried_changes.isdisjoint(earlier ^ reference) for earlier in tried)
        if finding.reference == reference and effect_count < len(tried) / 2:
            carried_changes = sorted(finding.carried_changes)
            change = carried_changes[len(tried) % len(carried_changes)]
            if change not in changes ^ reference:
                changes = _toggled(changes, change)
    return changes


def _climb(
    start: Changes, choices: Sequence[TraitChange], prospects: Sequence[_Prospect], tried: Sequence[Changes]
) -> tuple[float, Changes]:
    """Makes or takes back the one change that raises the expected gain most, until none does. Returns both."""

    def expected_gain(changes: Changes) -> float:
        times_tried = tried.count(changes)
        if times_tried > 1:
            return 0.0
        gain = sum(prospect.expected_gain(changes) for prospect in prospects)
        return gain * _WORTH_OF_A_REPEAT if times_tried else gain

    best = start
    best_gain = 0.0
    while True:
        neighbours = [_toggled(best, change) for change in choices]
        gains = [expected_gain(neighbour) for neighbour in neighbours]
        if max(gains, default=0.0) <= best_gain:
            return best_gain, best
        best_gain = max(gains)
        best = neighbours[gains.index(best_gain)]


def _toggled(changes: Changes, change: TraitChange) -> Changes:
    """Some changes without one, or with it in place of any other of its trait."""
    others = frozenset(each for each in changes if each.trait != change.trait)
    return others if change in changes else others | {change}
