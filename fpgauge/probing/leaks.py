"""Finds a defence's *leaks*: the routes that still give a true value, although another route to it is changed."""

import json
from collections.abc import Callable, Collection
from typing import NamedTuple

from fpgauge.crawler.probing import BLANK_FRAME, DEDICATED_WORKER, LEFT, TOP, Findings, Place
from fpgauge.instrumentation import PART_OF, SAME_AS, Route, canonical_surface, link_chain, routes

SurfaceBits = Callable[[str], float]
"""Gives the entropy of one surface by itself."""

_NEW_FRAME = 'document.body.appendChild(document.createElement("iframe")).contentWindow'


class OpenRoute(NamedTuple):
    """One leak."""

    route: Route
    places: list[Place]
    """Where it gives the true value."""
    bits: float
    """How much of a protected value it gives back."""
    code: str
    """A line that shows it, for the console of a page in the defended browser."""


class _Protection(NamedTuple):
    """A value that the defence changes on some route."""

    value: str
    becomes: tuple[str, ...]
    """The surfaces that the changed answer still gives."""

    def is_undone_by(self, given_value: str) -> bool:
        """Whether a route that gives a value tells more of this one than the changed answer does."""
        if any(_is_within(given_value, still_given) for still_given in self.becomes):
            return False
        return _is_within(given_value, self.value) or _is_within(self.value, given_value)


def open_routes(findings: Findings, bits_of: SurfaceBits) -> list[OpenRoute]:
    """Lists the leaks, those with the most bits first."""
    protections = set()
    left_places: dict[Route, list[Place]] = {}
    for spot, effect in findings.effects.items():
        route = routes()[spot.route_number]
        if effect.protects:
            protections.add(_Protection(canonical_surface(route.surface), effect.becomes))
        elif effect == LEFT:
            left_places.setdefault(route, []).append(spot.place)

    leaks = []
    for route, places in left_places.items():
        given_value = canonical_surface(route.surface)
        exposed_values = [protection.value for protection in protections if protection.is_undone_by(given_value)]
        if exposed_values:
            # A part gives back only its own bits, and a whole only those of the part that was protected.
            bits = min(bits_of(given_value), max(bits_of(value) for value in exposed_values))
            leaks.append(OpenRoute(route, places, bits, _demonstration(route.code, places)))
    return sorted(leaks, key=lambda leak: (-leak.bits, TOP not in leak.places, routes().index(leak.route)))


def _is_within(surface: str, whole: str) -> bool:
    """Whether a surface is another's value, or a part of it."""
    return whole in link_chain(surface, (SAME_AS, PART_OF))


def _demonstration(code: str, places: Collection[Place]) -> str:
    """Wraps a route's code so that, run in the top page, it reads in a place where the route is open."""
    if TOP in places:
        return code
    is_async = "await " in code
    if BLANK_FRAME in places:
        if is_async:
            return f"await {_NEW_FRAME}.eval({_quoted(f'(async () => {code})()')})"
        return f"{_NEW_FRAME}.eval({_quoted(code)})"

    worker_code = f"(async () => console.log({code}))()" if is_async else f"console.log({code})"
    worker_url = f"URL.createObjectURL(new Blob([{_quoted(worker_code)}]))"
    if DEDICATED_WORKER in places:
        return f"new Worker({worker_url})"
    # The other places need a server, or have a console of their own.
    return f"{code} // in {next(iter(places)).description}"


def _quoted(code: str) -> str:
    """Spells code as a JavaScript string, without escapes if it can."""
    if "'" in code or "\\" in code:
        return json.dumps(code)
    return f"'{code}'"
