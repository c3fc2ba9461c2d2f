"""Finds the watched text that a hash in a request was made from: its *source*.

A request that holds a hash carries whatever the hash's source holds. The source is one of the texts that changed
between replays only when the hash did. A replay that salts it, and so changes the hash, is the proof.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from .comparing import ComparedField, Comparer, Slot
from .differential import looks_like_hash
from .evidence import ValueByReplay
from .fields import without_query
from .reach import ORDER_MARGIN_SECONDS
from .traits import NO_TRAITS, Traits

# A text with fewer values in it is no quicker to explain than its hash.
_MIN_VALUES_IN_A_SOURCE = 2
_MAX_CANDIDATES = 12


@dataclass(frozen=True)
class SourceSearch:
    """How far the search for one hash's source has come."""

    source_slots: Sequence[Slot] = ()
    """The slots of the sources that are proven. A hash of hashes has several."""
    candidates: Sequence[str] = ()
    """The ids of the texts that are still worth salting, the likeliest first."""


def texts_to_salt(searches: Sequence[SourceSearch]) -> frozenset[str]:
    """The likeliest source of as many hashes as can be tested in one replay. No hash gets two of its candidates."""
    salted: set[str] = set()
    to_leave_alone: set[str] = set()
    for search in searches:
        if search.candidates and salted.isdisjoint(search.candidates) and search.candidates[0] not in to_leave_alone:
            salted.add(search.candidates[0])
            to_leave_alone.update(search.candidates)
    return frozenset(salted)


class Sources:
    """Searches for sources among the texts that the replays so far have watched."""

    def __init__(self, comparer: Comparer) -> None:
        self._replays = comparer.evidence.replays
        self._slots_of = cache(comparer.text_slots)
        self._values_by_text: dict[str, ValueByReplay] = {}
        for text_id, text in self._replays[0].texts.items():
            if any(replay.texts.get(text_id, text) != text for replay in self._replays):
                self._values_by_text[text_id] = comparer.evidence.text_values(text_id)

    def search(self, field: ComparedField, slot: Slot) -> SourceSearch:
        """Looks for the source of one slot of a request. There is none unless the slot holds a steady hash."""
        is_steady = 0 in slot.values and not slot.finding.is_noisy
        if not (is_steady and slot.has_changed and looks_like_hash(slot.values[0])):
            return SourceSearch()

        candidates = self._candidates(field, slot)
        source_slots: list[Slot] = []
        for number, value in slot.values.items():
            salted = self._replays[number].experiment.salted.intersection(candidates)
            if len(salted) == 1 and value != slot.values[0]:
                source_slots += self._slots_of(*salted)

        ever_salted = frozenset().union(*(replay.experiment.salted for replay in self._replays))
        candidates = [text_id for text_id in candidates if text_id not in ever_salted]
        if source_slots:
            known = slot.shown.union(*(source_slot.shown for source_slot in source_slots))
            candidates = [
                text_id for text_id in candidates if len(self._matched(text_id) - known) >= _MIN_VALUES_IN_A_SOURCE
            ]
        return SourceSearch(source_slots, candidates)

    def _candidates(self, field: ComparedField, slot: Slot) -> list[str]:
        """The texts that a slot may be a hash of, the likeliest first."""
        watched_texts = self._replays[0].result.texts
        possible = []
        for text_id, values in self._values_by_text.items():
            is_earlier = watched_texts[text_id][0].time <= field.request.time + ORDER_MARGIN_SECONDS
            # A text that holds the slot's value was made after it.
            is_made_from_slot = slot.values[0] in values[0]
            if is_earlier and not is_made_from_slot and self._changes_with(values, slot.values):
                possible.append(text_id)

        sender_urls = {without_query(script.url) for script in field.request.senders}

        def likelihood(text_id: str) -> tuple[bool, float]:
            watched = watched_texts[text_id][0]
            is_senders = any(without_query(script.url) in sender_urls for script in watched.scripts)
            return is_senders, watched.time

        likeliest = sorted(possible, key=likelihood, reverse=True)[:_MAX_CANDIDATES]
        worthwhile = [text_id for text_id in likeliest if self._value_count(text_id) >= _MIN_VALUES_IN_A_SOURCE]
        # A text in which values can be read explains more than one that is encrypted or made of hashes itself.
        return sorted(worthwhile, key=lambda text_id: -len(self._matched(text_id)))

    def _matched(self, text_id: str) -> Traits:
        return NO_TRAITS.union(*(slot.matched for slot in self._slots_of(text_id)))

    def _value_count(self, text_id: str) -> int:
        """About how many traits a text holds."""
        return len(self._matched(text_id)) + sum(slot.has_changed for slot in self._slots_of(text_id))

    def _changes_with(self, text_values: ValueByReplay, slot_values: ValueByReplay) -> bool:
        """Whether a text has changed, and a slot has had another value for each of the text's, as its hash would."""
        text_by_slot_value: dict[str, str] = {}
        for number in text_values.keys() & slot_values.keys():
            if self._replays[number].experiment.salted:
                continue
            earlier_text = text_by_slot_value.setdefault(slot_values[number], text_values[number])
            if earlier_text != text_values[number]:
                return False
        return len(set(text_by_slot_value.values())) > 1
