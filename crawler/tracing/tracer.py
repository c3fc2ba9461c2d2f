"""The plays of one site, each chosen by what the earlier ones left open. docs/flows.md has the method."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Hashable
from dataclasses import dataclass

import numpy as np

from fpgauge.crawler.traffic import Exchange, Outgoing
from fpgauge.crawler.visiting import Emulation
from fpgauge.instrumentation import FONTS, MEDIA_FEATURES, split_surface
from fpgauge.lists.sites import Site
from fpgauge.runs.records import DIFFERENTIAL, MATCHED, UNKNOWN, Flow, Request, Trace, journal_line

from .channels import Verdicts, shape, surfaces_sent
from .devices import emulation, is_emulated, marker_values, traits_of
from .fields import Channel, Fields, Place, fields_of, holds, is_opaque
from .group_testing import Finding, Traits, find, next_group
from .playing import Played

Play = Callable[[Emulation], Awaitable[Played]]

FEWEST_PLAYS, _KEPT_FOR_SECOND_DEVICE = 4, 4
# Reads and requests reach the crawler by different ways, so their order is sure only beyond this.
_ORDER_SECONDS = 0.25
_NOISY = "the request differs between two equal plays"
_MIXED = "the request depends on several surfaces, and the plays could not tell which"
_LACKING = "the crawl made this request, and the plays did not"
_UNCHANGED = "no other value could be played"


@dataclass(frozen=True)
class TraceJob:
    """A site as its run has it."""

    site: Site
    exchanges: list[Exchange]
    surfaces: list[str]
    requests: list[Request]
    scripts: dict[tuple[str, str], int]
    """Each script's id by its URL and hash."""
    most_plays: int


class _Search:
    """Which traits some fields depend on. Its plays give some traits the values of one other device."""

    def __init__(
        self,
        variant: int,
        plain: Fields,
        traits: Traits,
        changed: Fields,
        places: list[Place],
        known: dict[Place, Traits],
    ) -> None:
        self.variant, self.plays = variant, {frozenset[str](): plain, traits: changed}
        self._places, self._known = places, known
        both = plain.keys() & changed.keys()
        self._opaque = {one for one in places if one in both and is_opaque(plain[one].values, changed[one].values)}

    def requests(self, place: Place) -> list[Outgoing]:
        return next(fields[place].requests for fields in self.plays.values() if place in fields)

    def findings(self) -> dict[Place, Finding]:
        return {
            place: find(
                [(group, _value(fields, place)) for group, fields in self.plays.items()],
                self._known.get(place, frozenset()),
                place in self._opaque,
            )
            for place in self._places
        }


class _Tracer:
    def __init__(self, job: TraceJob, play: Play) -> None:
        self._job, self._run_play, self.plays = job, play, 0
        self.surfaces = [surface for surface in job.surfaces if traits_of(surface)]
        self._traits = frozenset(trait for surface in self.surfaces for trait in traits_of(surface))
        self._fonts = [selector for api, selector in map(split_surface, self.surfaces) if api == FONTS and selector]
        self._epoch, self._rng = int(time.time()) // 3600 * 3_600_000, np.random.default_rng(0)
        self._verdicts = Verdicts()
        self._noisy: set[Place] = set()

    async def _play(self, changed: Traits, variant: int = 1) -> tuple[Played, Fields]:
        self.plays += 1
        played = await self._run_play(emulation(changed, variant, self._fonts, self._epoch))
        return played, fields_of(played.requests, self._epoch)

    async def flows(self) -> list[Flow]:
        if not self._traits:
            return []
        (self._first, self._plain), (second, again) = await self._play(frozenset()), await self._play(frozenset())
        for place in self._plain.keys() | again.keys():
            if _value(self._plain, place) != _value(again, place):
                self._noisy.add(place)
                played, fields = (self._first, self._plain) if place in self._plain else (second, again)
                self._doubt(played, fields[place].requests, place.channel, self._traits, _NOISY)
        other, changed = await self._play(self._traits)
        self._doubt_what_was_not_played(second, other)
        first = _Search(1, self._plain, self._traits, changed, self._moved(changed), self._match(changed))
        await self._narrow(first, self._job.most_plays - _KEPT_FOR_SECOND_DEVICE)
        # The second device is there to turn the branches that the first did not. What every channel may carry already
        # would only hide those.
        held: dict[Channel, set[str]] = defaultdict(set)
        for place, finding in first.findings().items():
            held[place.channel] |= finding.carried | finding.undecided
        if rest := self._traits - (set.intersection(*held.values()) if held else set()):
            fields = (await self._play(rest, 2))[1]
            places = [place for place in self._moved(fields) if rest.isdisjoint(held[place.channel])]
            await self._narrow(second_device := _Search(2, self._plain, rest, fields, places, {}), self._job.most_plays)
            self._close(second_device)
        await self._narrow(first, self._job.most_plays)
        self._close(first)
        return self._rows(changed)

    def _doubt(self, played: Played, requests: list[Outgoing], channel: Channel, traits: Traits, reason: str) -> None:
        """A request can't hold what is read only after it has gone."""
        for request in requests:
            early = [trait for trait in traits if played.first_read.get(trait, 0) < request.time + _ORDER_SECONDS]
            if channel.is_layouts and reason != _MIXED:
                early = [trait for trait in early if played.first_read.get(trait) == 0]
            self._verdicts.add(channel, request, early, UNKNOWN, reason)

    def _doubt_what_was_not_played(self, second: Played, other: Played) -> None:
        stuck = frozenset(
            trait
            for trait in self._traits
            if trait not in self._first.first_read or not (trait in other.changed or is_emulated(trait))
        )
        styled = frozenset(
            trait for trait in self._traits if trait.startswith(MEDIA_FEATURES) and not is_emulated(trait)
        )
        for request in self._first.requests:
            if (channel := Channel.of(request)).is_layouts:
                # Such a request may come of a rule on a feature that only scripts can be misled about.
                self._doubt(self._first, [request], channel, styled, _UNCHANGED)
            elif request.senders or request.resource_type == "cookie":
                asked = frozenset(one for one in stuck if one not in styled or self._first.first_read.get(one) != 0)
                self._doubt(self._first, [request], channel, asked, _UNCHANGED)
        made = {shape(one.url) for one in (*self._first.requests, *second.requests)}
        for one in self._job.requests:
            if shape(one.url) not in made:
                request = Outgoing(one.url, one.resource_type, {}, b"", one.frame_url, self._job.site.addresses[0], 0)
                channel = Channel.of(request)._replace(script_url=one.initiator_url.partition("?")[0])
                self._verdicts.add(channel, request, self._traits, UNKNOWN, _LACKING)

    def _match(self, changed: Fields) -> dict[Place, Traits]:
        """Where the other device's values stand. A short one counts only in a field that is otherwise steady."""
        found = {}
        for place, content in changed.items():
            before = self._plain[place].values if place in self._plain else set()
            texts = list(content.values - before) + [place.name] * (place not in self._plain)
            signs = [
                (trait, sign)
                for trait in self._traits
                for sign in marker_values(trait)
                if texts and (len(sign) > 3 or place not in self._noisy)
            ]
            if traits := frozenset(trait for trait, sign in signs if holds(texts, sign) and not holds(before, sign)):
                found[place] = traits
                if not place.channel.is_layouts:
                    self._verdicts.add(place.channel, content.requests[0], traits, MATCHED)
        return found

    def _moved(self, changed: Fields) -> list[Place]:
        places = sorted((self._plain.keys() | changed.keys()) - self._noisy)
        return [place for place in places if _value(self._plain, place) != _value(changed, place)]

    async def _narrow(self, search: _Search, most_plays: int) -> None:
        while True:
            findings = search.findings()
            for place, finding in findings.items():
                self._verdicts.add(place.channel, search.requests(place)[0], finding.carried, DIFFERENTIAL)
            questions = (self._question(place.channel, finding) for place, finding in findings.items())
            if self.plays >= most_plays or not (still_open := list(dict.fromkeys(filter(None, questions)))):
                return
            if not (group := await asyncio.to_thread(next_group, still_open, list(search.plays), self._rng)):
                return
            search.plays[group] = (await self._play(group, search.variant))[1]

    def _close(self, search: _Search) -> None:
        for place, finding in search.findings().items():
            if place in self._plain:
                self._doubt(self._first, search.requests(place), place.channel, finding.undecided, _MIXED)
            else:
                self._verdicts.add(place.channel, search.requests(place)[0], finding.undecided, UNKNOWN, _MIXED)

    def _question(self, channel: Channel, finding: Finding) -> tuple[Finding, Traits] | None:
        """A field that may hold more than its channel is known to, with the traits that its sender read."""
        if all(self._verdicts.is_sure(channel, trait) for trait in finding.undecided):
            return None
        styled = filter(is_emulated, self._traits) if channel.is_layouts else ()
        return finding, frozenset(styled).union(self._first.read_by.get(channel.script_url, ()))

    def _rows(self, changed: Fields) -> list[Flow]:
        flows, job = [], self._job
        for channel, traits in self._verdicts.found.items():
            url, request = self._verdicts.url(channel, self._plain, changed), self._verdicts.request(channel)
            script = job.scripts.get(
                (channel.script_url, channel.script_hash), job.scripts.get((channel.script_url, ""), -1)
            )
            sent: dict[str, tuple[str, str]] = {}
            for trait, (evidence, reason) in sorted(traits.items(), key=lambda item: item[1][0] != UNKNOWN):
                for surface, how in surfaces_sent(channel, trait, evidence, self.surfaces).items():
                    sent[surface] = how, (reason or _MIXED) * (how == UNKNOWN)
            frame, top = (text.partition("?")[0] for text in (request.frame_url, request.top_url))
            flows += [
                Flow(
                    job.site.host,
                    surface,
                    channel.recipient,
                    url,
                    channel.script_url,
                    how,
                    reason,
                    script,
                    channel.resource_type,
                    frame,
                    top,
                )
                for surface, (how, reason) in sent.items()
            ]
        return sorted(flows, key=lambda flow: (flow.recipient, flow.url, flow.surface))


def _value(fields: Fields, place: Place) -> Hashable:
    return frozenset(fields[place].values) if place in fields else None


async def trace_site(job: TraceJob, play: Play) -> bytes:
    """A line for the trace's journal."""
    tracer = _Tracer(job, play)
    flows = await tracer.flows()
    undecided = {flow.surface for flow in flows} - {flow.surface for flow in flows if flow.evidence != UNKNOWN}
    count = len(tracer.surfaces)
    return journal_line({"flows": flows, "traces": [Trace(job.site.host, tracer.plays, count, count - len(undecided))]})
