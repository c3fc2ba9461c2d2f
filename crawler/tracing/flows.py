"""Turns the verdicts on a site's traits into the rows of the `flows` table, which name surfaces and hold no value."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from os.path import commonprefix
from urllib.parse import parse_qsl, urlsplit

from fpgauge.instrumentation import SCRIPTED, breakpoint_of
from fpgauge.runs.records import DIFFERENTIAL, UNKNOWN, Flow

from .devices import Baselines, emulated_sizes
from .doubts import MIXED
from .evidence import Replay
from .fields import PRESENCE, Channel, Fields, without_query
from .job import ANY_HASH, ScriptIds, TraceJob
from .traits import ask_the_same, traits_of
from .verdicts import TraitVerdict, Verdicts

_MAX_URL_LENGTH = 2048
_NO_SCRIPT_ID = -1


def script_flows(job: TraceJob, verdicts: Verdicts, replays: Sequence[Replay], visitor_values: Baselines) -> list[Flow]:
    """One flow for each surface that each channel carries, or may.

    Args:
        job: The site.
        verdicts: What its replays have shown.
        replays: Those replays: first the baseline, and then the first other device.
        visitor_values: The values of the crawl's visitor.
    """
    baseline = replays[0].fields
    other_device = replays[1].fields
    flows = []
    for channel, verdict_by_trait in verdicts.by_channel.items():
        requests = verdicts.requests(channel)
        url = _url_without_values(channel, [request.url for request in requests], baseline, other_device)
        for surface, verdict in _verdict_by_surface(verdict_by_trait, job.surfaces, visitor_values).items():
            flow = Flow(
                site=job.site.host,
                surface=surface,
                recipient=channel.recipient,
                url=url,
                script_url=channel.script_url,
                evidence=verdict.evidence,
                reason=verdict.reason,
                script_id=_script_id(channel, job.script_ids),
                resource_type=channel.resource_type,
                frame_url=without_query(requests[0].frame_url),
                top_url=without_query(requests[0].top_url),
            )
            flows.append(flow)
    return flows


def _script_id(channel: Channel, script_ids: ScriptIds) -> int:
    """The run's id for a channel's script: of the same code at that URL, else of any external script there."""
    for script_hash in (channel.script_hash, ANY_HASH):
        if (channel.script_url, script_hash) in script_ids:
            return script_ids[channel.script_url, script_hash]
    return _NO_SCRIPT_ID


def _verdict_by_surface(
    verdict_by_trait: dict[str, TraitVerdict], surfaces_read: list[str], visitor_values: Baselines
) -> dict[str, TraitVerdict]:
    """Passes each trait's verdict on to the surfaces by which the site read that trait."""
    verdict_by_surface = {}
    # A surface can have two traits. The unknown ones go first, so that a sure verdict overwrites theirs.
    unknown_first = sorted(verdict_by_trait, key=lambda trait: verdict_by_trait[trait].evidence != UNKNOWN)
    for trait in unknown_first:
        verdict = verdict_by_trait[trait]
        surfaces = _surfaces_sent(trait, verdict.evidence, surfaces_read, visitor_values)
        evidence = _evidence_for_surfaces(surfaces, verdict.evidence)
        reason = ""
        if evidence == UNKNOWN:
            reason = verdict.reason or MIXED
        for surface in surfaces:
            verdict_by_surface[surface] = TraitVerdict(evidence, reason)
    return verdict_by_surface


def _surfaces_sent(trait: str, evidence: str, surfaces_read: list[str], visitor_values: Baselines) -> list[str]:
    """Which of the surfaces that a site read are the ones that a channel sends, when it carries their trait.

    A site can read a size as a number, or test it against a *breakpoint*: the number in a media query. A request is
    put down to the number if the site read it, else to the breakpoints that scripts tested. Failing those, it is put
    down to every surface of the trait.
    """
    candidates = [surface for surface in surfaces_read if trait in traits_of(surface)]
    if evidence != UNKNOWN:
        candidates = [surface for surface in candidates if _differs_between_devices(surface, visitor_values)]

    whole_values = []
    script_breakpoints = []
    for surface in candidates:
        if not breakpoint_of(surface):
            whole_values.append(surface)
        elif SCRIPTED in surface:
            script_breakpoints.append(surface)
    return whole_values or script_breakpoints or candidates


def _evidence_for_surfaces(surfaces: list[str], trait_evidence: str) -> str:
    """The evidence for each of the surfaces to which one trait's flow is put down."""
    if not any(breakpoint_of(surface) for surface in surfaces):
        return trait_evidence
    # A replay crosses several breakpoints at once, and can't tell which of them changed the request.
    if not ask_the_same(surfaces) or trait_evidence == UNKNOWN:
        return UNKNOWN
    # A breakpoint's answer is yes or no, so it can't have been matched as a value.
    return DIFFERENTIAL


def _differs_between_devices(surface: str, visitor_values: Baselines) -> bool:
    """False for a breakpoint on one size that has the three devices all on one side. It explains no change."""
    media_breakpoint = breakpoint_of(surface)
    if media_breakpoint is None or not media_breakpoint.cuts or len(media_breakpoint.dimensions) > 1:
        return True
    sizes = emulated_sizes(media_breakpoint.dimensions[0], visitor_values)
    sides = {bisect_right(media_breakpoint.cuts, size) for size in sizes}
    return len(sides) > 1


def _url_without_values(channel: Channel, urls: list[str], baseline: Fields, other_device: Fields) -> str:
    """What a channel's URLs share, without any part that may hold a value: one on which two devices differ.

    If both devices used the same host and path, that is kept, with the query's names: `https://sink.test/in?sr=`.
    Otherwise only the folders that all have in common are kept: `https://sink.test/p/`.
    """
    split_urls = [urlsplit(url) for url in urls]
    addresses = {url.netloc + url.path for url in split_urls}
    baseline_addresses = _addresses(channel, baseline)
    changed_addresses = _addresses(channel, other_device)

    if len(addresses) == 1 and addresses <= (baseline_addresses & changed_addresses):
        shared = addresses.pop() + _query_names(channel, split_urls[0].query, baseline, other_device)
    else:
        shared = _common_folder(addresses | baseline_addresses | changed_addresses) or f"{channel.recipient}/"
    without_credentials = re.sub("^[^/]*@", "", shared)
    return f"{split_urls[0].scheme}://{without_credentials}"[:_MAX_URL_LENGTH]


def _addresses(channel: Channel, fields: Fields) -> set[str]:
    """The hosts and paths of a channel in one replay. If it made no request, an empty one, which matches no other."""
    addresses: set[str] = set()
    for key, content in fields.items():
        if key.channel == channel and key.name == PRESENCE:
            split_urls = [urlsplit(request.url) for request in content.requests]
            addresses.update(url.netloc + url.path for url in split_urls)
    return addresses or {""}


def _query_names(channel: Channel, query: str, baseline: Fields, other_device: Fields) -> str:
    """A query without its values, such as `?w=&h=`. A name that only one device sent may be a value, and is dropped."""
    common_names = {key.name for key in baseline if key.channel == channel and key in other_device}
    parameters = [f"{name}=" for name, _ in parse_qsl(query, keep_blank_values=True) if f"?{name}" in common_names]
    return "?" + "&".join(parameters) if parameters else ""


def _common_folder(addresses: set[str]) -> str:
    """The longest common prefix that ends in a slash. Empty if the hosts differ."""
    prefix = commonprefix(list(addresses))  # noqa: RUF071 - it is cut back to a slash.
    return prefix[: prefix.rfind("/") + 1]
