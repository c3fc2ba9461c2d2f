"""The replays of one site, each chosen by what the earlier ones left open. docs/flows.md has the method."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Hashable

import numpy as np

from fpgauge.crawler.traffic import OutgoingRequest
from fpgauge.crawler.visiting import Emulation
from fpgauge.crawler.visitors import VisitorProfile
from fpgauge.instrumentation import FONTS, split_surface
from fpgauge.runs.records import DIFFERENTIAL, MATCHED, UNKNOWN, Flow, Trace, journal_line

from .devices import Baselines, baselines_of, emulation, is_emulated
from .doubts import MIXED, NOISY, doubt_missing_requests, doubt_requests, doubt_unchanged_traits
from .fields import Channel, FieldKey, Fields, fields_of
from .flows import flows_of
from .group_testing import Finding, find, next_group
from .job import TraceJob
from .markers import is_opaque, match_markers
from .replaying import ReplayResult
from .traits import Traits, traits_of
from .verdicts import Verdicts

ReplayFunction = Callable[[Emulation], Awaitable[ReplayResult]]
"""Replays one site as the given device."""

MIN_REPLAYS = 4
"""The smallest budget of replays: two baselines, and one for each of the two other devices."""
_REPLAYS_KEPT_FOR_SECOND_DEVICE = 4
_NO_TRAITS: Traits = frozenset()
_SECONDS_PER_HOUR = 3600


async def trace_site(job: TraceJob, replay: ReplayFunction, visitor: VisitorProfile) -> bytes:
    """Finds the flows of one site.

    Args:
        job: The site, as its run recorded it.
        replay: Replays that site. It is called at most `job.max_replays` times, one call after the other.
        visitor: Who the crawl passed for. The replays start from its values.

    Returns:
        A line for the trace's journal, with the site's rows of the `flows` and `traces` tables.
    """
    tracer = _Tracer(job, replay, baselines_of(visitor))
    flows = await tracer.flows()
    in_any_flow = {flow.surface for flow in flows}
    surely_sent = {flow.surface for flow in flows if flow.evidence != UNKNOWN}
    undecided = in_any_flow - surely_sent
    summary = Trace(
        site=job.site.host,
        plays=tracer.replay_count,
        surfaces=len(tracer.surfaces),
        decided=len(tracer.surfaces) - len(undecided),
    )
    return journal_line({"flows": flows, "traces": [summary]})


class _Search:
    """Which traits some fields depend on. Its replays give some traits the values of one other device."""

    def __init__(
        self,
        variant: int,
        baseline: Fields,
        traits: Traits,
        changed: Fields,
        keys: list[FieldKey],
        known: dict[FieldKey, Traits],
    ) -> None:
        self.variant = variant
        # The fields of each replay, by the traits that it changed.
        self.replays = {_NO_TRAITS: baseline, traits: changed}
        self._keys = keys
        self._known = known
        in_both = baseline.keys() & changed.keys()
        self._opaque = {key for key in keys if key in in_both and is_opaque(baseline[key].values, changed[key].values)}

    def requests(self, key: FieldKey) -> list[OutgoingRequest]:
        """The requests with a field, in the first replay that had it."""
        return next(fields[key].requests for fields in self.replays.values() if key in fields)

    def findings(self) -> dict[FieldKey, Finding]:
        """What the replays so far say about each field."""
        return {
            key: find(
                [(group, _value(fields, key)) for group, fields in self.replays.items()],
                self._known.get(key, frozenset()),
                key in self._opaque,
            )
            for key in self._keys
        }


class _Tracer:
    """Makes the replays of one site, and collects the verdicts on them.

    Attributes:
        surfaces: The surfaces that the site read and that are worth tracing.
        replay_count: The replays made so far.
    """

    def __init__(self, job: TraceJob, replay: ReplayFunction, baselines: Baselines) -> None:
        self.surfaces = [surface for surface in job.surfaces if traits_of(surface)]
        self.replay_count = 0
        self._job = job
        self._run_replay = replay
        self._visitor_values = baselines
        self._traits = _NO_TRAITS.union(*map(traits_of, self.surfaces))
        self._fonts = [selector for api, selector in map(split_surface, self.surfaces) if api == FONTS and selector]
        # Every replay's clock is pinned to the start of the present hour.
        self._epoch_ms = int(time.time()) // _SECONDS_PER_HOUR * _SECONDS_PER_HOUR * 1000
        self._rng = np.random.default_rng(0)
        self._verdicts = Verdicts()
        self._noisy: set[FieldKey] = set()

    async def flows(self) -> list[Flow]:
        """Replays the site until each field is explained or the budget is spent, and returns its flows."""
        if not self._traits:
            return []
        # Two identical replays show which fields vary by themselves.
        self._baseline, self._baseline_fields = await self._replay(_NO_TRAITS)
        repeat, repeat_fields = await self._replay(_NO_TRAITS)
        self._set_aside_noisy_fields(repeat, repeat_fields)

        all_changed, changed_fields = await self._replay(self._traits)
        doubt_unchanged_traits(self._verdicts, self._traits, self._baseline, all_changed)
        doubt_missing_requests(self._verdicts, self._traits, self._job, [*self._baseline.requests, *repeat.requests])
        matched = self._match_markers(changed_fields)

        moved = self._moved(changed_fields)
        first_device = _Search(1, self._baseline_fields, self._traits, changed_fields, moved, matched)
        await self._narrow(first_device, self._job.max_replays - _REPLAYS_KEPT_FOR_SECOND_DEVICE)
        await self._search_second_device(first_device)
        await self._narrow(first_device, self._job.max_replays)
        self._close(first_device)
        return flows_of(self._job, self._verdicts, self._baseline_fields, changed_fields, self._visitor_values)

    async def _replay(self, changed: Traits, variant: int = 1) -> tuple[ReplayResult, Fields]:
        """Replays the site with some traits changed. Returns the result, and the fields of its requests."""
        self.replay_count += 1
        result = await self._run_replay(emulation(changed, variant, self._fonts, self._epoch_ms, self._visitor_values))
        return result, fields_of(result.requests, self._epoch_ms)

    def _set_aside_noisy_fields(self, repeat: ReplayResult, repeat_fields: Fields) -> None:
        """Keeps the fields that differ between the baseline and its repeat out of the search, and doubts them."""
        for key in self._baseline_fields.keys() | repeat_fields.keys():
            if _value(self._baseline_fields, key) == _value(repeat_fields, key):
                continue
            self._noisy.add(key)
            if key in self._baseline_fields:
                replay = self._baseline
                requests = self._baseline_fields[key].requests
            else:
                replay = repeat
                requests = repeat_fields[key].requests
            doubt_requests(self._verdicts, replay, requests, key.channel, self._traits, NOISY)

    def _match_markers(self, changed: Fields) -> dict[FieldKey, Traits]:
        """Finds the traits whose marker values are in each field, and gives them the verdict `matched`."""
        traits_by_field = match_markers(self._baseline_fields, changed, self._traits, self._noisy)
        for key, traits in traits_by_field.items():
            # Layout can't write a value into a request. It only chooses among fixed URLs.
            if not key.channel.is_from_layout:
                self._verdicts.add(key.channel, changed[key].requests[0], traits, MATCHED)
        return traits_by_field

    def _moved(self, changed: Fields) -> list[FieldKey]:
        """The fields that are not noisy and differ from the baseline."""
        keys = sorted((self._baseline_fields.keys() | changed.keys()) - self._noisy)
        return [key for key in keys if _value(self._baseline_fields, key) != _value(changed, key)]

    async def _search_second_device(self, first_device: _Search) -> None:
        """Replays the second device, to turn the branches that the first did not.

        The traits that every channel may carry already are left unchanged, since they would only hide those branches.
        """
        held: dict[Channel, set[str]] = defaultdict(set)
        for key, finding in first_device.findings().items():
            held[key.channel] |= finding.carried | finding.undecided
        if rest := self._traits - (set.intersection(*held.values()) if held else set()):
            _, fields = await self._replay(rest, variant=2)
            keys = [key for key in self._moved(fields) if rest.isdisjoint(held[key.channel])]
            second_device = _Search(2, self._baseline_fields, rest, fields, keys, {})
            await self._narrow(second_device, self._job.max_replays)
            self._close(second_device)

    async def _narrow(self, search: _Search, max_replays: int) -> None:
        """Adds replays to a search until none would tell more, or the site has had `max_replays` in all."""
        while True:
            findings = search.findings()
            for key, finding in findings.items():
                self._verdicts.add(key.channel, search.requests(key)[0], finding.carried, DIFFERENTIAL)
            questions = (self._question(key.channel, finding) for key, finding in findings.items())
            if self.replay_count >= max_replays or not (still_open := list(dict.fromkeys(filter(None, questions)))):
                return
            if not (group := await asyncio.to_thread(next_group, still_open, list(search.replays), self._rng)):
                return
            _, search.replays[group] = await self._replay(group, search.variant)

    def _close(self, search: _Search) -> None:
        """Doubts the traits that a finished search has left undecided."""
        for key, finding in search.findings().items():
            requests = search.requests(key)
            if key in self._baseline_fields:
                doubt_requests(self._verdicts, self._baseline, requests, key.channel, finding.undecided, MIXED)
            else:
                self._verdicts.add(key.channel, requests[0], finding.undecided, UNKNOWN, MIXED)

    def _question(self, channel: Channel, finding: Finding) -> tuple[Finding, Traits] | None:
        """A field that may hold more than its channel is known to, with the traits that its sender read."""
        if all(self._verdicts.is_sure(channel, trait) for trait in finding.undecided):
            return None
        styled = filter(is_emulated, self._traits) if channel.is_from_layout else ()
        return finding, frozenset(styled).union(self._baseline.traits_by_script.get(channel.script_url, ()))


def _value(fields: Fields, key: FieldKey) -> Hashable:
    """A field's values in one replay, or None if no request had the field."""
    return frozenset(fields[key].values) if key in fields else None
