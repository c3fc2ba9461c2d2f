"""Turns the compared fields of a site into verdicts, and into the experiment that would decide the most of the rest."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from fpgauge.runs.records import DIFFERENTIAL, MATCHED, UNKNOWN

from .comparing import ComparedField, Comparer, Slot
from .doubts import MIXED, NOISY, UNCHANGED
from .experiments import BASELINE, Experiment, changes_of, traits_in
from .planning import Question, next_changes
from .sources import Sources, SourceSearch, texts_to_salt
from .traits import NO_TRAITS, Traits
from .verdicts import Verdicts

_MAX_SALTED_REPLAYS = 4


class _RequestSlot(NamedTuple):
    """A slot of a request's field. If it holds a hash, the search for its source goes with it."""

    field: ComparedField
    slot: Slot
    search: SourceSearch


class Review:
    """One look at the replays so far.

    Args:
        comparer: Has the replays.
        fields: The fields to judge.

    Attributes:
        verdicts: What each channel carries, or may.
    """

    def __init__(self, comparer: Comparer, fields: list[ComparedField]) -> None:
        self._evidence = comparer.evidence
        self._untestable = self._evidence.untestable_traits()
        sources = Sources(comparer)
        self._slots = [
            _RequestSlot(field, slot, sources.search(field, slot)) for field in fields for slot in field.slots
        ]
        self._sent_anywhere = NO_TRAITS.union(*(each.slot.shown for each in self._slots))
        self.verdicts = Verdicts()
        for request_slot in self._slots:
            self._judge(request_slot)

    def _judge(self, request_slot: _RequestSlot) -> None:
        field, slot, search = request_slot

        def add(traits: Traits, evidence: str, reason: str = "") -> None:
            self.verdicts.add(field.key.channel, field.request, traits, evidence, reason)

        add(slot.matched, MATCHED)
        for part in [slot, *search.source_slots]:
            add(part.matched | part.finding.proven(self._sent_anywhere), DIFFERENTIAL)
            add(part.undecided & self._untestable, UNKNOWN, UNCHANGED)
            add(part.undecided, UNKNOWN, NOISY if part.finding.is_noisy else MIXED)

    def next_experiment(self) -> Experiment | None:
        """The next replay to make, or None if no other would tell more."""
        earlier = [replay.experiment for replay in self._evidence.replays]
        # A repeat of the baseline shows which slots change by themselves.
        if earlier.count(BASELINE) == 1 and any(each.slot.has_changed for each in self._slots):
            return BASELINE

        salted = texts_to_salt([search for field, slot, search in self._slots if self._wanted(field, slot)])
        salted_count = sum(bool(experiment.salted) for experiment in earlier)
        if salted and salted_count < _MAX_SALTED_REPLAYS:
            return Experiment(salted=salted)

        questions = [question for request_slot in self._slots for question in self._questions(request_slot)]
        suspected_flukes = {question.finding.inexplicable for question in questions}
        for replay in self._evidence.replays:
            if replay.changes in suspected_flukes and earlier.count(replay.experiment) == 1:
                return replay.experiment

        questions = [question for question in questions if question.finding.inexplicable is None]
        changes = next_changes(questions, tried=[experiment.changes for experiment in earlier])
        return None if changes is None else Experiment(changes)

    def _shown(self, field: ComparedField, traits: Traits) -> Traits:
        """Those of some traits that a field's channel is known to carry."""
        return frozenset(trait for trait in traits if self.verdicts.is_sure(field.key.channel, trait))

    def _wanted(self, field: ComparedField, slot: Slot) -> Traits:
        """Those of a slot's undecided traits on which another replay could add to the verdicts."""
        return slot.undecided - self._untestable - self._shown(field, slot.undecided)

    def _questions(self, request_slot: _RequestSlot) -> Iterator[Question]:
        field, slot, search = request_slot
        for source_slot in search.source_slots:
            yield from self._questions_on(field, source_slot, in_source=NO_TRAITS)
        # What is left to ask about a hash is whether it holds anything besides its source.
        in_source = NO_TRAITS.union(*(part.shown | part.undecided for part in search.source_slots))
        yield from self._questions_on(field, slot, in_source)

    def _questions_on(self, field: ComparedField, slot: Slot, in_source: Traits) -> Iterator[Question]:
        """The question on one slot, if it is open."""
        wanted = self._wanted(field, slot) - in_source
        finding = slot.finding
        if not wanted or finding.is_noisy:
            return
        if in_source:
            other_causes = tuple(cause for cause in finding.causes if traits_in(cause).isdisjoint(in_source))
            known_changes = finding.carried_changes | changes_of(finding.undecided, in_source)
            finding = replace(finding, carried_changes=known_changes, causes=other_causes)

        likely = self._evidence.traits_read_by(field.request.senders)
        likely |= self._shown(field, traits_in(finding.undecided))
        gates = tuple(gate.finding for gate in slot.gates if gate.has_changed)
        yield Question(finding, wanted, likely, gates)
