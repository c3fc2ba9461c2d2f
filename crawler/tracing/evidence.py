"""The replays of one site, each cut into fields and watched texts."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from itertools import count, takewhile

from fpgauge.crawler.recording import Stack
from fpgauge.crawler.traffic import OutgoingRequest

from .devices import is_emulated
from .experiments import Changes, Experiment, traits_in
from .fields import Fields, endpoint_of, fields_of, mask_timestamps, without_query
from .replaying import ReplayResult
from .slots import tokens_of
from .traits import NO_TRAITS, Traits

# A text that has this share of another's tokens is taken for the same text on another device.
_MIN_SHARED_TOKENS = 0.6

ValueByReplay = Mapping[int, str]
"""Some values, by the numbers of the replays that had them. The baseline is number 0."""


@dataclass(frozen=True)
class Replay:
    """One replay that has been made."""

    experiment: Experiment
    result: ReplayResult
    fields: Fields
    texts: dict[str, str]
    """The watched texts, by their ids."""
    changes: Changes
    """Those of the experiment's changes for which the page really got another value."""

    @property
    def traits_read(self) -> Traits:
        return self.result.reach.traits_before()


class Evidence:
    """Collects the replays of one site.

    Args:
        static_urls: The URLs that stand in its markup and style sheets.
        script_traits: The traits that its scripts read during the crawl.
        epoch_ms: The time to which the replays' clocks are pinned.

    Attributes:
        replays: All so far. The first is the baseline.
    """

    def __init__(self, static_urls: Container[str], script_traits: Traits, epoch_ms: int) -> None:
        self.replays: list[Replay] = []
        self._static_urls = static_urls
        self._script_traits = script_traits
        self._epoch_ms = epoch_ms
        self._senders_of_beacons: dict[str, Stack] = {}

    def add(self, experiment: Experiment, result: ReplayResult) -> None:
        self._restore_senders(result.requests)
        fields = fields_of(result.requests, self._epoch_ms, self._static_urls)
        texts = {}
        for text_id, watched in result.texts.items():
            distinct_texts = dict.fromkeys(each.text for each in watched)
            texts[text_id] = mask_timestamps("\n".join(distinct_texts), self._epoch_ms)
        changes = frozenset(
            change
            for change in experiment.changes
            if is_emulated(change.trait) or change.trait in result.substituted_traits
        )
        self.replays.append(Replay(experiment, result, fields, texts, changes))

    def _restore_senders(self, requests: list[OutgoingRequest]) -> None:
        """Names the sender of a beacon from an earlier one. The browser may not report it while a page unloads."""
        for request in requests:
            if request.resource_type != "ping":
                continue
            endpoint = endpoint_of(request.url)
            if request.senders:
                self._senders_of_beacons[endpoint] = request.senders
            else:
                request.senders = self._senders_of_beacons.get(endpoint, ())

    def unread_traits(self) -> Traits:
        """The traits that a script read during the crawl, but in no replay. Any request may have held them."""
        return self._script_traits.difference(*(replay.traits_read for replay in self.replays))

    def untestable_traits(self) -> Traits:
        """The traits that no replay has managed to change, and that another would hardly change either."""
        untestable = self._script_traits - self.replays[0].traits_read
        for replay in self.replays:
            untestable |= traits_in(replay.experiment.changes) & replay.traits_read
        return untestable.difference(*(traits_in(replay.changes) for replay in self.replays))

    def traits_read_by(self, scripts: Stack) -> Traits:
        """The traits that some scripts read in the baseline."""
        traits_by_script = self.replays[0].result.reach.traits_by_script
        return NO_TRAITS.union(*(traits_by_script.get(without_query(script.url), ()) for script in scripts))

    def text_values(self, text_id: str) -> ValueByReplay:
        """One of the baseline's watched texts, in each replay where it can be found."""
        values = {}
        for number, replay in enumerate(self.replays):
            text = _counterpart(text_id, self.replays[0].texts, replay.texts)
            if text is not None:
                values[number] = text
        return values


def _counterpart(text_id: str, baseline_texts: Mapping[str, str], texts: Mapping[str, str]) -> str | None:
    """The text of some replay that stands for one of the baseline's, if it can be told which that is."""
    place = text_id.partition("#")[0]
    at_place = _texts_at(place, texts)
    if len(at_place) == len(_texts_at(place, baseline_texts)):
        return texts.get(text_id)

    # The place was given more texts or fewer, so the same id may stand for another.
    original = baseline_texts[text_id]
    if original in at_place:
        return original
    tokens = set(tokens_of(original))
    min_shared_count = _MIN_SHARED_TOKENS * len(tokens)
    alike = [text for text in at_place if len(tokens.intersection(tokens_of(text))) > min_shared_count]
    return alike[0] if len(alike) == 1 else None


def _texts_at(place: str, texts: Mapping[str, str]) -> list[str]:
    """The texts that were used at one place in the code. Their ids are `place#0`, `place#1` and so on."""
    possible_ids = (f"{place}#{index}" for index in count())
    return [texts[text_id] for text_id in takewhile(texts.__contains__, possible_ids)]
