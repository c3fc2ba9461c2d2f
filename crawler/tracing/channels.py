"""From what is known of each field to the flows of a site."""

import re
from collections import defaultdict
from collections.abc import Iterable
from os.path import commonprefix
from urllib.parse import parse_qsl, urlsplit

import numpy as np

from fpgauge.common.hosts import host_of
from fpgauge.crawler.traffic import Outgoing
from fpgauge.instrumentation import SCRIPTED, threshold_of
from fpgauge.runs.records import DIFFERENTIAL, EVIDENCE, UNKNOWN

from .devices import sizes, traits_of
from .fields import ADDRESS, Channel, Fields, Place


def shape(url: str) -> tuple[str, str]:
    """What a request has in common with its like in another visit, where ids and times are others."""
    return (
        host_of(url),
        re.sub(r"[\w%=~-]*\d[\w%=~-]*|[\w-]{16,}|[^/.]*[A-Z][^/.]*", "*", urlsplit(url).path),
    )


class Verdicts:
    """The best evidence for each trait in each channel."""

    def __init__(self) -> None:
        self.found: dict[Channel, dict[str, tuple[str, str]]] = defaultdict(dict)
        self._requests: dict[Channel, dict[str, Outgoing]] = defaultdict(dict)

    def add(self, channel: Channel, request: Outgoing, traits: Iterable[str], evidence: str, reason: str = "") -> None:
        for trait in traits:
            self._requests[channel].setdefault(request.url, request)
            earlier = self.found[channel].get(trait)
            if earlier is None or EVIDENCE.index(evidence) < EVIDENCE.index(earlier[0]):
                self.found[channel][trait] = evidence, reason

    def is_sure(self, channel: Channel, trait: str) -> bool:
        return self.found.get(channel, {}).get(trait, (UNKNOWN,))[0] != UNKNOWN

    def request(self, channel: Channel) -> Outgoing:
        return next(iter(self._requests[channel].values()))

    def url(self, channel: Channel, plain: Fields, changed: Fields) -> str:
        """What the channel's URLs share, less each part that may hold a value: one that two devices don't agree on."""
        urls, address = list(map(urlsplit, self._requests[channel])), Place(channel, ADDRESS)
        seen = [fields[address].values if address in fields else {""} for fields in (plain, changed)]
        addresses = {url.netloc + url.path for url in urls}
        if len(addresses) == 1 and addresses <= seen[0] & seen[1]:
            names = {place.name for place in plain.keys() & changed.keys() if place.channel == channel}
            query = "&".join(f"{name}=" for name, _ in parse_qsl(urls[0].query, True) if f"?{name}" in names)
            common = addresses.pop() + "?" * bool(query) + query
        else:
            common = commonprefix([*addresses.union(*seen)])  # noqa: RUF071 - it is cut back to a slash.
            common = common[: common.rfind("/") + 1] or f"{channel.recipient}/"
        return f"{urls[0].scheme}://{re.sub('^[^/]*@', '', common)}"[:2048]


def _is_crossed(surface: str) -> bool:
    """Whether some device of the plays answers a threshold otherwise."""
    threshold = threshold_of(surface)
    if threshold is None or not threshold.cuts or len(threshold.dimensions) > 1:
        return True
    return len(set(np.searchsorted(threshold.cuts, sizes(threshold.dimensions[0]), "right"))) > 1


def surfaces_sent(channel: Channel, trait: str, evidence: str, read: Iterable[str]) -> dict[str, str]:
    """Of the surfaces that a site reads, those that a trait's flow stands for, each with its evidence."""
    own = [surface for surface in read if trait in traits_of(surface) and (evidence == UNKNOWN or _is_crossed(surface))]
    styled = [surface for surface in own if threshold_of(surface) and SCRIPTED not in surface]
    whole = [surface for surface in own if not threshold_of(surface)]
    chosen = (styled if channel.is_layouts else whole or [one for one in own if one not in styled]) or own
    if chosen == whole:
        return dict.fromkeys(whole, evidence)
    # The plays cross several thresholds at once, and can't tell which one it was.
    return dict.fromkeys(chosen, UNKNOWN if len(chosen) > 1 or evidence == UNKNOWN else DIFFERENTIAL)
