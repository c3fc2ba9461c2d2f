"""What a probe gives its user: a measured preset, and the same findings as tables."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from fpgauge.analysis.model import Model
from fpgauge.analysis.pricing import Pricer, SurfaceIndex
from fpgauge.blocking.presets import Leak, MeasuredPart, Measurement, Preset, Unclassified
from fpgauge.crawler.defences import DefenceFiles
from fpgauge.crawler.probing import PLACES, Findings, Place, RouteEffect
from fpgauge.instrumentation import Route, canonical_surface, routes

from .changes import changes_of, scope_of
from .leaks import SurfaceBits, open_routes

_BITS_DECIMALS = 2
_WINDOWS = [place for place in PLACES if place.frame_kind]
_WORKERS = [place for place in PLACES if place.realm.endswith("_worker")]


@dataclass(frozen=True)
class Probe:
    """What `probe` found. In each table, `surface` and `route` name a way to read a value, and `where` its places."""

    name: str
    """The defence's name."""
    version: str
    sha256: str
    """The hash of its files, or of its switches."""
    protected: pd.DataFrame
    """The routes that it changes: `surface`, `route`, `effect`, `where`, and the `bits` of the true value."""
    leaks: pd.DataFrame
    """The routes that still give a protected value: `surface`, `route`, `where`, the `bits` at stake, and `code`."""
    unknown: pd.DataFrame
    """The routes whose change could not be classified, which count as left: `surface`, `route`, `where`, `reason`."""
    notes: list[str]
    path: Path | None
    """The preset's file, if one was written."""


@dataclass(frozen=True)
class DefenceLabel:
    """What a measured preset says about the defence itself."""

    name: str
    version: str
    sha256: str
    parts: tuple[MeasuredPart, ...]
    browser_args: tuple[str, ...] = ()
    """The switches that are part of the defence, without any password."""

    @classmethod
    def of_files(cls, defence: DefenceFiles) -> "DefenceLabel":
        """Describes a defence that is only extensions and scripts."""
        parts = tuple(MeasuredPart(part.kind, part.name, part.version, part.sha256) for part in defence.parts)
        return cls(defence.name, defence.version, defence.sha256, parts)


def measured_preset(label: DefenceLabel, findings: Findings, model: Model) -> Preset:
    """Makes the preset of a probed defence. `model` prices only the `bits` of its leaks."""
    leaks = []
    for leak in open_routes(findings, _surface_pricer(model)):
        realms, frames = scope_of(leak.places)
        leaks.append(Leak(leak.route.surface, leak.route.label, realms, frames, leak.code, leak.bits))

    unknowns = []
    for (route, effect), places in _places_by_route_and_effect(findings).items():
        if effect.kind == "unknown":
            realms, frames = scope_of(places)
            unknowns.append(Unclassified(route.surface, route.label, realms, frames, effect.reason))

    measurement = Measurement(
        sha256=label.sha256,
        browser=findings.browser_version,
        date=datetime.now(UTC).date().isoformat(),
        fpgauge=version("fpgauge"),
        browser_args=label.browser_args,
        parts=label.parts,
    )
    return Preset(
        title=label.name,
        version=label.version,
        about=" ".join(_notes(findings)),
        changes=changes_of(findings),
        measured=measurement,
        leaks=leaks,
        unknowns=unknowns,
    )


def probe_result(label: DefenceLabel, findings: Findings, model: Model, path: Path | None) -> Probe:
    """Lays a probe's findings out as tables."""
    bits_of = _surface_pricer(model)
    protected_rows = []
    unknown_rows = []
    for (route, effect), places in _places_by_route_and_effect(findings).items():
        if effect.protects:
            bits = bits_of(canonical_surface(route.surface))
            protected_rows.append((route.surface, route.label, _effect_text(effect), _where(places), bits))
        elif effect.kind == "unknown":
            unknown_rows.append((route.surface, route.label, _where(places), effect.reason))
    leak_rows = [
        (leak.route.surface, leak.route.label, _where(leak.places), leak.bits, leak.code)
        for leak in open_routes(findings, bits_of)
    ]
    return Probe(
        name=label.name,
        version=label.version,
        sha256=label.sha256,
        protected=pd.DataFrame(protected_rows, columns=["surface", "route", "effect", "where", "bits"]),
        leaks=pd.DataFrame(leak_rows, columns=["surface", "route", "where", "bits", "code"]),
        unknown=pd.DataFrame(unknown_rows, columns=["surface", "route", "where", "reason"]),
        notes=_notes(findings),
        path=path,
    )


def _surface_pricer(model: Model) -> SurfaceBits:
    """Prices one value alone. `entropy` would add the other values that an API shows, such as a date's language."""
    pricer = Pricer(model)
    index = SurfaceIndex(pricer)

    @cache
    def bits_of(surface: str) -> float:
        (bits,) = pricer.bits(index.set_of_names([surface]))
        return round(float(bits), _BITS_DECIMALS)

    return bits_of


def _places_by_route_and_effect(findings: Findings) -> dict[tuple[Route, RouteEffect], list[Place]]:
    """Groups the places in which a route has the same effect. The routes are in the order of their list."""
    places_of: dict[tuple[Route, RouteEffect], list[Place]] = {}
    for spot in sorted(findings.effects, key=lambda spot: spot.route_number):
        key = (routes()[spot.route_number], findings.effects[spot])
        places_of.setdefault(key, []).append(spot.place)
    return places_of


def _notes(findings: Findings) -> list[str]:
    return [
        f"Nothing could be read in {place.description} ({reason[:200]}), so reads there count as left."
        for place, reason in findings.unread_places.items()
    ]


def _effect_text(effect: RouteEffect) -> str:
    """Such as "constant", "noise per site" or "mapped: rounded down to a multiple of 100"."""
    if effect.varies:
        return f"noise per {effect.varies}"
    if effect.becomes:
        return f"mapped: becomes {effect.becomes[0]}"
    if effect.steps:
        return f"mapped: rounded down to a multiple of {effect.steps[0][1]:g}"
    if effect.values:
        return "mapped: by a table"
    return effect.kind


def _where(places: Sequence[Place]) -> str:
    """Names some places briefly, such as "every frame, a worklet"."""
    names = []
    remaining = [place for place in PLACES if place in places]
    for group, group_name in ((_WINDOWS, "every frame"), (_WORKERS, "every worker")):
        if _has_all(remaining, group):
            names.append(group_name)
            remaining = [place for place in remaining if place not in group]
    return ", ".join([*names, *(place.description for place in remaining)])


def _has_all(places: Collection[Place], group: Collection[Place]) -> bool:
    return all(place in places for place in group)
