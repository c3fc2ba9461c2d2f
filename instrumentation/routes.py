"""The routes by which a script can read each priced surface, from routes.toml.

A *route* is one line of JavaScript that gives a surface's value. The time zone has many: `Intl`, `Date` and `Temporal`,
each in a window and in a worker. A defence protects a value only if it changes every route to it.
"""

import json
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from string import Template

import msgspec

from .catalogue import MEDIA_FEATURES

_WORKERS = ("dedicated_worker", "shared_worker", "service_worker")
_WINDOWS = ("window",)
# The lists of routes.toml.
_REALMS_OF_LIST = {
    "everywhere": (*_WINDOWS, *_WORKERS, "worklet"),
    "windows_and_workers": (*_WINDOWS, *_WORKERS),
    "windows_and_dedicated_workers": (*_WINDOWS, "dedicated_worker"),
    "workers": _WORKERS,
    "windows": _WINDOWS,
}


@dataclass(frozen=True)
class Route:
    """One way to read a surface."""

    surface: str
    """The surface whose value it gives, such as `WorkerNavigator.platform`. An API stands for all its selectors."""
    label: str
    """What tells it from the surface's other routes, such as "a style sheet". Empty for the plain use of the API."""
    realms: tuple[str, ...]
    """The kinds of realm that have it in Chromium."""
    reads: tuple[str, ...]
    """What a crawl logs for it, as a preset's `apis` names that. Empty for a *detour*: a route that a crawl doesn't log
    as a read of the surface, such as an HTTP header."""
    code: str
    """A JavaScript expression that needs nothing else. It may use `await`."""
    shared_code: str
    """What the probe runs: mostly the same, with `shared.NAME()` in place of each of the `shared_objects`."""


class _RouteEntry(msgspec.Struct, forbid_unknown_fields=True):
    """An item of one of the lists in routes.toml."""

    surface: str
    code: str
    label: str = ""
    detour: str = ""
    """In place of `label`, for a detour."""
    shown: str = ""
    """What users are given in place of `code`, if that needs the probe's server."""
    also_reads: list[str] = []
    each: list[str | int] = []
    """The entry stands for one route for each of these."""


class _MediaNumber(msgspec.Struct, forbid_unknown_fields=True):
    query: str
    scale: int = 1


@dataclass(frozen=True)
class _RouteFile:
    """The contents of routes.toml."""

    entries_of_list: dict[str, list[_RouteEntry]]
    media_values: dict[str, list[str]]
    media_numbers: dict[str, _MediaNumber]
    shared: dict[str, str]
    helpers: dict[str, str]


@cache
def _route_file() -> _RouteFile:
    document = tomllib.loads(files(__package__).joinpath("routes.toml").read_text(encoding="utf-8"))
    entries_of_list = {name: document.pop(name) for name in _REALMS_OF_LIST}
    return msgspec.convert({"entries_of_list": entries_of_list, **document}, _RouteFile)


def shared_objects() -> Mapping[str, str]:
    """The code that makes each object that is slow to make and that many routes use, such as a WebGL context."""
    return _route_file().shared


@cache
def routes() -> tuple[Route, ...]:
    """Lists every route. No two have the same surface and label."""
    route_file = _route_file()
    found: list[Route] = []
    for list_name, entries in route_file.entries_of_list.items():
        for entry in entries:
            found += _routes_of_entry(entry, _REALMS_OF_LIST[list_name])

    for feature, values in route_file.media_values.items():
        queries = json.dumps([f"({feature}: {value})" for value in values])
        found += _media_routes(feature.removeprefix("-webkit-"), f"{queries}.map($ask)")
    for feature, number in route_file.media_numbers.items():
        code = f"$bisect(n => $ask({number.query}))"
        if number.scale != 1:
            code += f" / {number.scale}"
        found += _media_routes(feature, code)
    return tuple(found)


def _routes_of_entry(entry: _RouteEntry, realms: tuple[str, ...]) -> Iterator[Route]:
    for item in entry.each or [""]:
        surface = Template(entry.surface).substitute(each=item)
        code = Template(entry.code).safe_substitute(each=item)
        if entry.detour:
            route = _route(surface, entry.detour, realms, (), code)
        else:
            route = _route(surface, entry.label, realms, (surface, *entry.also_reads), code)
        yield replace(route, code=entry.shown or route.code)


def _media_routes(feature: str, code: str) -> list[Route]:
    """The two routes to a media feature. `$ask` in `code` is the function that answers one query."""
    surface = f"{MEDIA_FEATURES}({feature})"
    by_script = Template(code).safe_substitute(ask="$match_media")
    by_style_sheet = Template(code).safe_substitute(ask="$style_sheet")
    # In a preset, the feature's own name covers the queries of both scripts and style sheets.
    return [
        _route(surface, "matchMedia", _WINDOWS, (f"Window.matchMedia({feature})", surface), by_script),
        _route(surface, "a style sheet", _WINDOWS, (surface,), by_style_sheet),
    ]


def _route(surface: str, label: str, realms: tuple[str, ...], reads: tuple[str, ...], code: str) -> Route:
    """Makes a route, by filling in the helpers and the shared objects that its code names."""
    route_file = _route_file()
    # A helper may use another one, so this takes two rounds.
    for _ in range(2):
        code = Template(code).safe_substitute(route_file.helpers)
    whole_code = Template(code).substitute(route_file.shared)
    call_of_shared = {name: _call_of_shared(name, making) for name, making in route_file.shared.items()}
    shared_code = Template(code).substitute(call_of_shared)
    return Route(surface, label, realms, reads, whole_code, shared_code)


def _call_of_shared(name: str, making_code: str) -> str:
    if "await " in making_code:
        return f"(await shared.{name}())"
    return f"shared.{name}()"
