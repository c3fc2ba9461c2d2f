"""Compares a site's replays, and finds what each slot of its requests and of its watched texts depends on."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from fpgauge.crawler.traffic import OutgoingRequest

from .decoding import decoded
from .devices import is_emulated
from .differential import Finding, Outcome, find
from .evidence import Evidence, ValueByReplay
from .experiments import Changes, changes_of, traits_in
from .fields import PRESENCE, FieldKey
from .markers import Markers
from .slots import split_into_slots
from .traits import NO_TRAITS, Traits

_PRESENT = "present"
_ABSENT = ""
_MAX_FLAG_LENGTH = len("false")


@dataclass(frozen=True)
class Slot:
    """One stretch of a field or of a watched text, or whether that is there at all."""

    values: ValueByReplay
    """Where marker values explain one, it is the baseline's."""
    finding: Finding
    gates: tuple["Slot", ...]
    """The slots that tell whether this one is there: those of its request, of its field, and so on."""
    matched: Traits = NO_TRAITS
    """The traits whose marker values it or its field has held."""

    @property
    def shown(self) -> Traits:
        return self.matched | self.finding.proven()

    @property
    def undecided(self) -> Traits:
        return (traits_in(self.finding.undecided | self.finding.accomplices) | self.finding.carried) - self.shown

    @property
    def has_changed(self) -> bool:
        return len(set(self.values.values())) > 1


@dataclass(frozen=True)
class ComparedField:
    """A field of some requests, with its slots. The first of those is its presence."""

    key: FieldKey
    request: OutgoingRequest
    """The last request with the field, in the first replay that had one."""
    slots: list[Slot]


class Comparer:
    """Compares the replays that some evidence holds at the time of each call.

    Args:
        evidence: The replays.
        changes: Every change that a replay may make.
        markers: The marker values of those changes.
    """

    def __init__(self, evidence: Evidence, changes: Changes, markers: Markers) -> None:
        self.evidence = evidence
        self._replays = evidence.replays
        self._changes = changes
        self._markers = markers

    def fields(self) -> list[ComparedField]:
        """Each field that any replay has had, other than only with a salted text."""
        unsalted = [replay for replay in self._replays if not replay.experiment.salted]
        keys = dict.fromkeys(key for replay in unsalted for key in replay.fields)
        unread = self.evidence.unread_traits()
        # An endpoint's presence is the first of its fields, so it is known by the time that the others need it.
        presence_by_key: dict[FieldKey, Slot] = {}
        fields = []
        for key in keys:
            field = self._field(key, presence_by_key.get(key.sibling(PRESENCE)), unread)
            presence_by_key[key] = field.slots[0]
            fields.append(field)
        return fields

    def text_slots(self, text_id: str) -> list[Slot]:
        """The slots of a text that the baseline has."""
        suspects = NO_TRAITS
        for replay in self._replays:
            if watched := replay.result.texts.get(text_id):
                suspects |= replay.result.reach.traits_before(watched[-1].time)
        return self._content_slots(self.evidence.text_values(text_id), suspects, gates=())

    def _field(self, key: FieldKey, endpoint: Slot | None, unread: Traits) -> ComparedField:
        """Compares one field. `endpoint` is the presence of its requests, unless it is that itself or a cookie."""
        contents = {number: replay.fields[key] for number, replay in enumerate(self._replays) if key in replay.fields}
        request = contents[min(contents)].requests[-1]
        suspects = unread if request.senders else NO_TRAITS
        for number, content in contents.items():
            suspects |= self._replays[number].result.reach.traits_of_request(content.requests[-1])

        gates: tuple[Slot, ...] = ()
        numbers = list(range(len(self._replays)))
        if endpoint is not None:
            # A replay that did not call the endpoint says nothing about its fields.
            gates = (endpoint,)
            numbers = [number for number in numbers if endpoint.values[number] == _PRESENT]
        presence = self._slot(_presence_values(numbers, present=contents), suspects, gates)
        if key.name == PRESENCE:
            return ComparedField(key, request, [presence])

        texts = _texts_of({number: content.values for number, content in contents.items()})
        # A value can stand where a name would, as in `/hit?2557=1`.
        named_texts = {number: decoded(f"{key.name} {text}") for number, text in texts.items()}
        content_slots = self._content_slots(named_texts, suspects, (*gates, presence))
        return ComparedField(key, request, [presence, *content_slots])

    def _content_slots(self, texts: ValueByReplay, suspects: Traits, gates: tuple[Slot, ...]) -> list[Slot]:
        """The slots of some texts. If those are all the same there is still one, for the traits left to test."""
        rare_traits = self._markers.rare_traits(self._outcomes(texts), baseline=texts.get(0, ""))
        slots = []
        for slot_values in split_into_slots(list(texts.values())) or [("",) * len(texts)]:
            values = dict(zip(texts, slot_values, strict=True))
            matched = rare_traits
            if 0 in values:
                matched |= self._markers.following_traits(self._outcomes(values), baseline=values[0])
                values = self._without_markers(values, matched)
            slots += [replace(slot, matched=matched) for slot in self._slots_of_stretch(values, suspects, gates)]
        return slots

    def _without_markers(self, values: ValueByReplay, matched: Traits) -> dict[int, str]:
        """Puts back the baseline's value wherever the matched traits explain a slot. What is left needs replays."""
        baseline = values[0]
        remaining = {}
        for number, value in values.items():
            outcome = Outcome(self._replays[number].changes, value)
            remaining[number] = baseline if self._markers.explain(outcome, baseline, matched) else value
        return remaining

    def _slots_of_stretch(self, values: ValueByReplay, suspects: Traits, gates: tuple[Slot, ...]) -> list[Slot]:
        """One slot, or two if the stretch is sometimes empty: one for whether it is, and one for what it holds."""
        filled = {number: value for number, value in values.items() if value}
        is_filled_in_reference = min(values) in filled
        is_sometimes_empty = len(filled) < len(values)
        has_several_contents = len(set(filled.values())) > 1
        if not (is_filled_in_reference and is_sometimes_empty and has_several_contents):
            return [self._slot(values, suspects, gates)]
        presence = self._slot(_presence_values(values, present=filled), suspects, gates)
        return [presence, self._slot(filled, suspects, (*gates, presence))]

    def _slot(self, values: ValueByReplay, suspects: Traits, gates: tuple[Slot, ...]) -> Slot:
        outcomes = self._outcomes(values)
        suspected_changes = changes_of(self._changes, suspects | _unseen_reads(suspects, outcomes))
        return Slot(values, find(outcomes, suspected_changes), gates)

    def _outcomes(self, values: ValueByReplay) -> list[Outcome]:
        """A slot's values, in the order of the replays. One that salts a text says nothing about traits."""
        outcomes = []
        for number, value in values.items():
            replay = self._replays[number]
            if not replay.experiment.salted:
                outcomes.append(Outcome(replay.changes, value))
        return outcomes


def _presence_values(replay_numbers: Iterable[int], present: Container[int]) -> ValueByReplay:
    """The values of a slot that only tells in which of some replays a thing was there."""
    return {number: _PRESENT if number in present else _ABSENT for number in replay_numbers}


def _texts_of(values_by_replay: Mapping[int, list[str]]) -> ValueByReplay:
    """Makes one text of a field's values in each replay.

    How many requests had a value, and in which order, mostly depends on timing, and is ignored.
    """
    all_values = list(values_by_replay.values())
    is_flag = all(len(value) <= _MAX_FLAG_LENGTH for values in all_values for value in values)
    if is_flag and len(set(map(len, all_values))) == 1:
        # But if one request says `true` and another `false`, only the order shows that both have turned.
        return {number: "\n".join(values) for number, values in values_by_replay.items()}

    common_values = set(all_values[0]).intersection(*all_values)
    text_by_set: dict[frozenset[str], str] = {}
    texts = {}
    for number, values in values_by_replay.items():
        own_values = [value for value in dict.fromkeys(values) if value not in common_values]
        text = "\n".join([*own_values, *sorted(common_values)])
        texts[number] = text_by_set.setdefault(frozenset(values), text)
    return texts


def _unseen_reads(suspects: Traits, outcomes: Sequence[Outcome]) -> Traits:
    """More traits that may have changed a slot, though no script was seen to read them in time."""
    reference = outcomes[0].changes
    usual_values = {outcome.value for outcome in outcomes if outcome.changes == reference}
    if len(usual_values) > 1:
        return NO_TRAITS
    with_effect = [traits_in(each.changes ^ reference) for each in outcomes if each.value not in usual_values]
    all_changed = NO_TRAITS.union(*with_effect)
    # A script can learn an emulated trait from the page's layout.
    emulated = frozenset(filter(is_emulated, all_changed))
    has_suspects = all(traits & (suspects | emulated) for traits in with_effect)
    return emulated if has_suspects else all_changed
