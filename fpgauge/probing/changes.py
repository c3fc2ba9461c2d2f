"""Turns a probe's findings into the changes of a preset.

A run doesn't say by which route a surface was read, nor whether a blank frame was a data: frame. So a read counts as
changed only where every route that it could stand for is changed.
"""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple, get_args

from fpgauge.blocking.changes import FRAME_KINDS, WINDOW, Change, FrameKind, Realm
from fpgauge.crawler.probing import LEFT, Findings, Place, RouteEffect
from fpgauge.instrumentation import READ_BACKS, canonical_surface, catalogue, routes


class PlaceScope(NamedTuple):
    """Some places, as a preset names them."""

    realms: tuple[Realm, ...]
    frames: tuple[FrameKind, ...]
    """Empty for all kinds of frame, or if `realms` has no window."""


class _Setting(NamedTuple):
    """As much of a place as a run records about a call."""

    realm: str
    frame_kind: str


def scope_of(places: Collection[Place] | Collection[_Setting]) -> PlaceScope:
    """Names the realms and the kinds of frame that some places are in."""
    realms = {place.realm for place in places}
    frame_kinds = {place.frame_kind for place in places if place.realm == WINDOW}
    if frame_kinds == set(FRAME_KINDS):
        frame_kinds = set()
    return PlaceScope(
        realms=tuple(realm for realm in get_args(Realm) if realm in realms),
        frames=tuple(kind for kind in FRAME_KINDS if kind in frame_kinds),
    )


def changes_of(findings: Findings) -> list[Change]:
    """Lists a change for each effect and scope that the probe found, with the reads that have them."""
    reads_of_change: defaultdict[tuple[RouteEffect, PlaceScope], list[str]] = defaultdict(list)
    for read, effects_of_setting in _effects_by_read(findings).items():
        settings_of_effect: defaultdict[RouteEffect, list[_Setting]] = defaultdict(list)
        for setting, effects in effects_of_setting.items():
            settings_of_effect[_weakest(effects)].append(setting)
        for effect, settings in settings_of_effect.items():
            if effect.protects:
                reads_of_change[effect, scope_of(settings)].append(_name_in_preset(read))
    return [_change(effect, scope, reads) for (effect, scope), reads in reads_of_change.items()]


def _effects_by_read(findings: Findings) -> dict[str, dict[_Setting, set[RouteEffect]]]:
    """For each read that a run can hold, and each setting, the effects on the routes that it could stand for."""
    unread_settings = {_Setting(place.realm, place.frame_kind) for place in findings.unread_places}
    effects_by_read: dict[str, dict[_Setting, set[RouteEffect]]] = {}
    for spot, effect in sorted(findings.effects.items()):
        setting = _Setting(spot.place.realm, spot.place.frame_kind)
        if setting in unread_settings:
            continue
        for read in routes()[spot.route_number].reads:
            effects_by_read.setdefault(read, {}).setdefault(setting, set()).add(effect)
    return effects_by_read


def _weakest(effects: set[RouteEffect]) -> RouteEffect:
    """The one effect that holds for a read, whichever of some routes it took."""
    # A constant tells no more than any other effect. Of two kinds of noise, either stands for both.
    others = sorted((effect for effect in effects if effect.kind != "constant"), key=lambda effect: effect.varies)
    if not others:
        return next(iter(effects))
    if len(others) == 1 or all(effect.kind == "noise" for effect in others):
        return others[0]
    return LEFT


def _name_in_preset(read: str) -> str:
    """An API alone would take in its selectors, such as `(locale)` and `(plain)`, which hold other values."""
    entry = catalogue().entries.get(read)
    if entry and (entry.also or canonical_surface(read) in READ_BACKS):
        return f"{read}()"
    return read


def _change(effect: RouteEffect, scope: PlaceScope, reads: list[str]) -> Change:
    assert effect.kind != "unknown"
    return Change(
        effect.kind,
        apis=tuple(reads),
        realms=scope.realms,
        frames=scope.frames,
        values=effect.values,
        steps=effect.steps,
        becomes=effect.becomes,
        varies=effect.varies,
        checked=True,
    )
