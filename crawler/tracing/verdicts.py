"""What is known so far about the traits that each channel carries."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from fpgauge.crawler.traffic import OutgoingRequest
from fpgauge.runs.records import EVIDENCE, UNKNOWN

from .fields import Channel


class TraitVerdict(NamedTuple):
    """The evidence that a channel carries a trait. A trait that is ruled out has no verdict."""

    evidence: str
    """From the strongest: `matched`, `differential` or `unknown`."""
    reason: str
    """For `unknown`, why the trait could not be ruled out."""


class Verdicts:
    """The strongest verdict on each trait in each channel of one site.

    Attributes:
        by_channel: For each channel, the verdict on each trait.
    """

    def __init__(self) -> None:
        self.by_channel: dict[Channel, dict[str, TraitVerdict]] = defaultdict(dict)
        self._requests_by_url: dict[Channel, dict[str, OutgoingRequest]] = defaultdict(dict)

    def add(
        self, channel: Channel, request: OutgoingRequest, traits: Iterable[str], evidence: str, reason: str = ""
    ) -> None:
        """Notes that a request of a channel carries some traits. An earlier verdict that is as strong stays."""
        for trait in traits:
            self._requests_by_url[channel].setdefault(request.url, request)
            earlier = self.by_channel[channel].get(trait)
            if earlier is None or _is_stronger(evidence, earlier.evidence):
                self.by_channel[channel][trait] = TraitVerdict(evidence, reason)

    def is_sure(self, channel: Channel, trait: str) -> bool:
        """Whether the channel is known to carry the trait."""
        verdict = self.by_channel.get(channel, {}).get(trait)
        return verdict is not None and verdict.evidence != UNKNOWN

    def requests(self, channel: Channel) -> list[OutgoingRequest]:
        """The requests behind a channel's verdicts: the first for each URL, in the order in which they were added."""
        return list(self._requests_by_url[channel].values())


def _is_stronger(evidence: str, other: str) -> bool:
    return EVIDENCE.index(evidence) < EVIDENCE.index(other)
