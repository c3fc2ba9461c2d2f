"""The routes by which a tracker could still get a value that a policy changes.

A route is *open* in a place, which is a kind of worker or of frame, if each of the policy's defences leaves it alone
there. An open route to a value that the policy changes elsewhere is a *leak*.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, get_args

from fpgauge.analysis.pricing import IS_FONT, Pricer, SurfaceIndex
from fpgauge.blocking.changes import BROWSER, FRAME_KINDS, LEFT, WINDOW, Change, Defence, Realm
from fpgauge.blocking.presets import Leak, Preset
from fpgauge.instrumentation import (
    DIMENSIONS,
    MEDIA_FEATURES,
    PART_OF,
    SAME_AS,
    entry_of,
    link_chain,
    routes,
    split_surface,
    without_plain,
)

from .scopes import MATCH_MEDIA, SurfaceScope, as_read, without_scripted

_REALMS: tuple[Realm, ...] = get_args(Realm)
_MAX_CACHED_SURFACES = 1 << 16

ScriptScopes = frozenset[str]
"""Those `scripts` texts of a preset's changes that take in a given script."""


class _Place(NamedTuple):
    """Where a script can run. `frame` is empty for a worker."""

    realm: str
    frame: str


def _places(realms: Collection[str], frames: Collection[str] = ()) -> frozenset[_Place]:
    """The places that some `realms` and `frames` name. Either stands for all if it is empty."""
    places = {_Place(realm, "") for realm in realms or _REALMS if realm != WINDOW}
    if not realms or WINDOW in realms:
        places.update(_Place(WINDOW, frame) for frame in frames or FRAME_KINDS)
    return frozenset(places)


@dataclass(frozen=True)
class _Candidate:
    """A route that a tracker may try. The first three fields are as in `Route`."""

    surface: str
    label: str
    code: str
    places: frozenset[_Place]
    """Where the browser has it."""
    listed_places: frozenset[_Place] = frozenset()
    """Where the policy's preset lists it as a leak."""
    is_detour: bool = False
    uses_match_media: bool = False


@dataclass(frozen=True)
class LeftOpen:
    """A leak of a policy. An item of a policy's `leaks` in `summary.json` has these keys."""

    surface: str
    """The surface whose true value it gives."""
    route: str
    """What tells it from that surface's other routes. Empty for the plain use of the API."""
    realms: tuple[str, ...]
    frames: tuple[str, ...]
    """The kinds of frame in which it is open, if `realms` has `window`."""
    code: str
    """A line of JavaScript that uses it."""
    bits: float
    """What the surface is worth by itself."""


class Bypass(NamedTuple):
    """What the open routes give of one surface's value."""

    is_whole: bool
    """Whether one gives that value, or a value that holds it."""
    parts: tuple[str, ...]
    """If none does, the surfaces that are open and are parts of it."""


def _values_holding(surface: str) -> list[str]:
    """The value that a surface gives, and then each that holds it: the offset, and then the zone's name."""
    chain = link_chain(without_plain(without_scripted(surface)), (SAME_AS, PART_OF))
    return list(dict.fromkeys(link_chain(name, [SAME_AS])[-1] for name in chain))


def _listed_routes(preset: Preset) -> list[Leak]:
    """A preset's leaks, and the routes that the probe could not classify. Those count as left, so they are open too."""
    unclassified = [Leak(route.surface, route.route, route.realms, route.frames) for route in preset.unknowns]
    return [*preset.leaks, *unclassified]


def _candidates(leaks: Sequence[Leak]) -> list[_Candidate]:
    """The routes that fpgauge knows, and those that a preset lists."""
    candidates = {}
    for route in routes():
        uses_match_media = any(read.startswith(MATCH_MEDIA) for read in route.reads)
        candidates[route.surface, route.label] = _Candidate(
            route.surface,
            route.label,
            route.code,
            _places(route.realms),
            is_detour=not route.reads,
            uses_match_media=uses_match_media,
        )
    for leak in leaks:
        for surface in as_read(leak.surface.removesuffix("()")):
            known = candidates.get((surface, leak.route), _Candidate(surface, leak.route, "", frozenset()))
            listed_places = _places(leak.realms or {place.realm for place in known.places}, leak.frames)
            candidates[surface, leak.route] = replace(
                known,
                code=leak.code or known.code,
                places=known.places | listed_places,
                listed_places=known.listed_places | listed_places,
            )
    return list(candidates.values())


class OpenRoutes:
    """The routes that some defences all leave open.

    Args:
        defences: Some or all of a policy's.
        preset: The policy's preset, if it has one. A measured one leaves open only the routes that it lists, and those
            to values that it doesn't touch.
        pricer: The model.
    """

    def __init__(self, defences: Sequence[Defence], preset: Preset | None, pricer: Pricer) -> None:
        self._defences = defences
        self._is_measured = bool(preset and preset.measured)
        self._pricer = pricer
        self._scopes = {change: SurfaceScope(change) for defence in defences for change in defence.changes}
        self._candidates = _candidates(_listed_routes(preset) if preset else ())
        self._candidates_of_value = defaultdict(list)
        for candidate in self._candidates:
            self._candidates_of_value[_values_holding(candidate.surface)[-1]].append(candidate)
        self._fitting_changes = lru_cache(_MAX_CACHED_SURFACES)(self._find_fitting_changes)
        self.bypass = lru_cache(_MAX_CACHED_SURFACES)(self._find_bypass)

    def _find_bypass(self, surface: str, scopes: ScriptScopes, becomes: tuple[str, ...]) -> Bypass:
        """Finds what a script could still get of a surface whose answer is changed.

        Args:
            surface: What the script read.
            scopes: Which changes for certain scripts hold for it.
            becomes: The surfaces that the changed answer is made from. It is no gain to read these.
        """
        ways = [candidate for candidate, _ in self._ways_around(surface, scopes, becomes)]
        if any(self._gives_whole(candidate, surface) for candidate in ways):
            return Bypass(is_whole=True, parts=())
        surface_of_value = {_values_holding(candidate.surface)[0]: candidate.surface for candidate in ways}
        price_code = self._pricer.matcher.price_code
        return Bypass(False, tuple(part for part in surface_of_value.values() if price_code(part) >= IS_FONT))

    def leaks(self) -> list[LeftOpen]:
        """Lists the open routes to the values that the defences change, the one that is worth the most first."""
        script_texts = {change.scripts for change in self._scopes if change.scripts}
        places_of_leak: dict[_Candidate, frozenset[_Place]] = defaultdict(frozenset)
        for scopes in [frozenset[str](), *(frozenset([text]) for text in sorted(script_texts))]:
            for surface, becomes in self._changed_surfaces(scopes):
                for candidate, places in self._ways_around(surface, scopes, becomes):
                    places_of_leak[candidate] |= places
        leaks = [self._describe(candidate, places) for candidate, places in places_of_leak.items()]
        return sorted(leaks, key=lambda leak: (-leak.bits, leak.surface, leak.route))

    def _describe(self, candidate: _Candidate, places: frozenset[_Place]) -> LeftOpen:
        realms = tuple(realm for realm in _REALMS if any(place.realm == realm for place in places))
        frames = tuple(frame for frame in FRAME_KINDS if _Place(WINDOW, frame) in places)
        (bits,) = self._pricer.bits(SurfaceIndex(self._pricer).set_of_names([candidate.surface]))
        return LeftOpen(candidate.surface, candidate.label, realms, frames, candidate.code, float(bits))

    def _changed_surfaces(self, scopes: ScriptScopes) -> set[tuple[str, tuple[str, ...]]]:
        """Each surface that a defence changes somewhere, with the `becomes` of that change."""
        # A change may name a surface that has no route of its own, such as one font.
        names = [name.removesuffix("()") for change in self._scopes for name in (*change.surfaces, *change.apis)]
        surfaces = [surface for name in names for surface in as_read(name) if entry_of(surface)]
        named = [_Candidate(surface, "", "", _places(())) for surface in surfaces]

        changed = set()
        for candidate in (*self._candidates, *named):
            for defence in self._defences:
                for place in candidate.places:
                    change = self._change_at(candidate, defence, place, scopes)
                    if change:
                        changed.add((candidate.surface, change.becomes))
        return changed

    def _ways_around(
        self, surface: str, scopes: ScriptScopes, becomes: tuple[str, ...]
    ) -> Iterator[tuple[_Candidate, frozenset[_Place]]]:
        """Yields each route that gives all or part of a surface's value, with the places where it is open."""
        value = _values_holding(surface)[0]
        values_given = {_values_holding(name)[0] for written in becomes for name in as_read(written)}
        relatives = self._relatives(surface)
        for candidate in relatives:
            holders = _values_holding(candidate.surface)
            is_new_part = value in holders and values_given.isdisjoint(holders)
            if not is_new_part and not self._gives_whole(candidate, surface):
                continue
            places = candidate.places
            for defence in self._defences:
                places &= self._places_left_by(defence, candidate, relatives, scopes)
            if places:
                yield candidate, places

    def _relatives(self, surface: str) -> list[_Candidate]:
        """The routes to a surface's value, to any that holds it, and to any part of these."""
        relatives = list(self._candidates_of_value.get(_values_holding(surface)[-1], ()))
        api, selector = split_surface(surface)
        entry = entry_of(surface)
        if selector is not None and entry and entry.select:
            # A route such as `Fonts` stands for all its selectors. Here it is the same one that the tracker wants.
            for candidate in self._candidates_of_value.get(_values_holding(api)[0], ()):
                relatives.append(replace(candidate, surface=f"{candidate.surface}({selector})"))
        return relatives

    def _gives_whole(self, candidate: _Candidate, surface: str) -> bool:
        """Whether a route gives a surface's value. One that the model prices as a finer value counts as giving that."""
        price_code = self._pricer.matcher.price_code
        own_value, *finer_values = _values_holding(candidate.surface)
        own_code = price_code(candidate.surface)
        values_given = {own_value, *(value for value in finer_values if 0 <= own_code == price_code(value))}
        return not values_given.isdisjoint(_values_holding(surface))

    def _places_left_by(
        self, defence: Defence, candidate: _Candidate, relatives: Sequence[_Candidate], scopes: ScriptScopes
    ) -> frozenset[_Place]:
        """Where one defence leaves a route open."""
        is_preset = defence.kind == BROWSER
        listed_places = candidate.listed_places if is_preset else frozenset()
        if is_preset and self._is_measured:
            changes = [change for relative in relatives for change in self._fitting_changes(relative, defence)]
            if any(change.effect != LEFT for change in changes):
                return listed_places
        unchanged = [place for place in candidate.places if not self._change_at(candidate, defence, place, scopes)]
        return listed_places.union(unchanged)

    def _change_at(self, candidate: _Candidate, defence: Defence, place: _Place, scopes: ScriptScopes) -> Change | None:
        """The change that a defence makes to a route in one place. None if it leaves the route alone there."""
        for change in self._fitting_changes(candidate, defence):
            holds_for_script = not change.scripts or change.scripts in scopes
            if holds_for_script and place in _places(change.realms, change.frames):
                return None if change.effect == LEFT else change
        return None

    def _find_fitting_changes(self, candidate: _Candidate, defence: Defence) -> list[Change]:
        """The changes of a defence that act on a route in some place, for some script."""
        api, feature = split_surface(candidate.surface)
        dimensions = DIMENSIONS.get(feature or "", ()) if api == MEDIA_FEATURES else ()
        fitting = []
        for change in defence.changes:
            scope = self._scopes[change]
            if candidate.is_detour:
                # Changing an API leaves a header alone.
                fits = scope.covers_value(candidate.surface)
            elif candidate.uses_match_media:
                fits = scope.covers_through_match_media(candidate.surface)
            else:
                fits = scope.covers(candidate.surface)
            if fits or any(map(scope.covers_value, dimensions)):
                fitting.append(change)
        return fitting
