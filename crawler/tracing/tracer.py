"""The replays of one site, each chosen by what the earlier ones left open. docs/flows.md has the method."""

import asyncio
import time
from collections.abc import Awaitable, Callable

from fpgauge.crawler.visitors import VisitorProfile
from fpgauge.instrumentation import FONTS, split_surface
from fpgauge.runs.records import UNKNOWN, Flow, Trace, journal_line

from .comparing import Comparer
from .devices import Baselines, baselines_of, device_layout, emulation, first_device, second_device
from .doubts import doubt_missing_requests
from .evidence import Evidence
from .experiments import BASELINE, NO_CHANGES, Experiment
from .flows import script_flows
from .job import TraceJob
from .markers import Markers
from .replaying import ReplayResult, ReplaySetup
from .review import Review
from .static_content import StaticContent
from .style_flows import is_left_to_sweeps, style_flows
from .traits import Traits, traits_of

ReplayFunction = Callable[[ReplaySetup], Awaitable[ReplayResult]]
"""Replays one site."""

MIN_REPLAYS = 4
"""The smallest budget of replays: two baselines, and one for each of the two other devices."""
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
    static_content = await asyncio.to_thread(StaticContent, job.exchanges)
    tracer = _Tracer(job, replay, baselines_of(visitor), static_content)
    flows = await tracer.flows()
    in_any_flow = {flow.surface for flow in flows}
    surely_sent = {flow.surface for flow in flows if flow.evidence != UNKNOWN}
    undecided = in_any_flow - surely_sent
    summary = Trace(
        site=job.site.host,
        plays=len(tracer.evidence.replays),
        surfaces=len(tracer.surfaces),
        decided=len(tracer.surfaces) - len(undecided),
    )
    return journal_line({"flows": flows, "traces": [summary]})


class _Tracer:
    """Makes the replays of one site.

    Attributes:
        surfaces: The surfaces that the site read and that are worth tracing.
        evidence: The replays so far.
    """

    def __init__(
        self, job: TraceJob, replay: ReplayFunction, baselines: Baselines, static_content: StaticContent
    ) -> None:
        self._job = job
        self._run_replay = replay
        self._baselines = baselines
        self._static_content = static_content
        self.surfaces = [surface for surface in job.surfaces if traits_of(surface)]
        self._traits = _traits_of_all(self.surfaces)
        self._script_traits = _traits_of_all(
            [surface for surface in self.surfaces if surface not in job.style_surfaces]
        )
        self._fonts = [selector for api, selector in map(split_surface, self.surfaces) if api == FONTS and selector]
        # Every replay's clock is pinned to the start of the present hour.
        self._epoch_ms = int(time.time()) // _SECONDS_PER_HOUR * _SECONDS_PER_HOUR * 1000
        self._devices = [first_device(self._traits), second_device(self._traits)]
        self.evidence = Evidence(static_content.urls, self._script_traits, self._epoch_ms)
        all_changes = NO_CHANGES.union(*self._devices)
        self._comparer = Comparer(self.evidence, all_changes, Markers(all_changes, baselines, self._fonts))

    async def flows(self) -> list[Flow]:
        """Replays the site until each slot is explained or the budget is spent, and returns its flows."""
        if not self._traits:
            return []
        await self._replay(BASELINE)
        for device in self._devices:
            await self._replay(Experiment(device), with_sweep=True)

        # Comparing long texts takes a while, and would hold up the other sites' replays on the event loop.
        review = await asyncio.to_thread(self._review)
        while len(self.evidence.replays) < self._job.max_replays:
            experiment = await asyncio.to_thread(review.next_experiment)
            if experiment is None:
                break
            await self._replay(experiment)
            review = await asyncio.to_thread(self._review)
        return self._flows_of(review)

    async def _replay(self, experiment: Experiment, with_sweep: bool = False) -> None:
        setup = ReplaySetup(
            emulation=emulation(experiment, self._fonts, self._epoch_ms, self._baselines),
            sweep_from=device_layout(experiment, self._baselines) if with_sweep else None,
        )
        self.evidence.add(experiment, await self._run_replay(setup))

    def _review(self) -> Review:
        replays = self.evidence.replays
        fields = self._comparer.fields()
        script_fields = [field for field in fields if not is_left_to_sweeps(field, replays, self._static_content)]
        return Review(self._comparer, script_fields)

    def _flows_of(self, review: Review) -> list[Flow]:
        replays = self.evidence.replays
        baselines = [replay.result for replay in replays if replay.experiment == BASELINE]
        baseline_requests = [request for result in baselines for request in result.requests]
        script_traits = self._script_traits | replays[0].traits_read
        doubt_missing_requests(review.verdicts, script_traits, self._job, baseline_requests, self._static_content.urls)

        flows = script_flows(self._job, review.verdicts, replays, self._baselines)
        flows += style_flows(self._job, replays, self._static_content)
        return sorted(flows, key=lambda flow: (flow.recipient, flow.url, flow.surface))


def _traits_of_all(surfaces: list[str]) -> Traits:
    return frozenset(trait for surface in surfaces for trait in traits_of(surface))
