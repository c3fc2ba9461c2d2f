"""Surface names: an API together with the arguments that select its answer."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cache
from typing import Any

from .catalogue import FONTS, LINKS, MEDIA_FEATURES, PART_OF, PRICED_AS, SAME_AS, Entry, catalogue
from .media import SCRIPTED, Threshold, media_conditions, threshold_in

UNKNOWN_ARGUMENTS = "?"
READ_BACKS = ("HTMLCanvasElement.toDataURL", "AudioBuffer.getChannelData", "WebGLRenderingContext.readPixels")
_CODEC_PROXY = "Navigator.platform"


def surfaces_of(api: str, args: str | None) -> list[str]:
    """The surfaces that a call reads. `args` is JSON text, or null where the arguments are not known."""
    entry = catalogue().entries.get(api)
    if entry is None or not entry.select:
        return [api]
    values = json.loads(args) if args else None
    if not isinstance(values, list):
        return [f"{api}({UNKNOWN_ARGUMENTS})"]
    first = values[0] if values else None
    if api == MEDIA_FEATURES:
        return [_media_surface(*map(str, values[:3]))] if values else []
    if entry.select == "media":
        return [_media_surface(feature, test, SCRIPTED) for feature, test in media_conditions(str(first))]
    if entry.select == "each":
        # The low-entropy hints come with every answer.
        return [f"{api}({_text(item)})" for item in first or ["brands"]] if isinstance(first, list) else []
    if entry.select == "font":
        return [f"{api}({_text(first).lower()})"]
    if entry.select == "name":
        return [f"{api}({_text(first.get('name') if isinstance(first, dict) else first)})"]
    spell = _constant if api.startswith("WebGL") and not api.endswith("getExtension") else _text
    return [f"{api}({', '.join(spell(value) for value in values[: int(entry.select)])})"]


def _media_surface(feature: str, test: str = "", scripted: str = "") -> str:
    return f"{MEDIA_FEATURES}({feature}{test}{f', {SCRIPTED}' if test and scripted else ''})"


def threshold_of(surface: str) -> Threshold | None:
    api, selector = split_surface(surface)
    return threshold_in(selector) if api == MEDIA_FEATURES and selector else None


def named_surfaces(name: str) -> list[str]:
    """The surfaces meant by a call that is written out, with a media query or a WebGL constant in any spelling."""
    api, selector = split_surface(name)
    if selector and api == MEDIA_FEATURES and not threshold_in(selector) and re.search("[:<>=(]", selector):
        return [_media_surface(*condition) for condition in media_conditions(f"({selector})")]
    if selector and api == "Window.matchMedia":
        return surfaces_of(api, json.dumps([f"({selector})" if "(" not in selector else selector]))
    if selector and api.startswith("WebGL"):
        return surfaces_of(api, json.dumps([item.strip() for item in selector.split(",")]))
    return [name]


def _constant(value: Any) -> str:
    """A WebGL constant as the browser converts it, so that "0x9246" is no way around 37446."""
    try:
        prefixed = isinstance(value, str) and value.strip().lower()[:2] in ("0x", "0o", "0b")
        return str((int(value, 0) if prefixed else int(float(value))) % 2**32)
    except (TypeError, ValueError, OverflowError):
        return _text(value)


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, sort_keys=True, separators=(",", ":"))


def split_surface(surface: str) -> tuple[str, str | None]:
    """A surface's API, and its selecting arguments if it has any."""
    api, bracket, rest = surface.partition("(")
    return (api, rest[:-1]) if bracket and rest.endswith(")") else (surface, None)


def by_api(surfaces: Iterable[str]) -> list[list[str]]:
    """The surfaces of each API that has several, such as one for each font."""
    groups = defaultdict(list)
    for surface in surfaces:
        groups[split_surface(surface)[0]].append(surface)
    return [names for names in groups.values() if len(names) > 1]


@cache
def _by_lower_case() -> dict[str, str]:
    return {api.lower(): api for api in catalogue().entries}


def spelled(surface: str) -> str:
    """A name in the catalogue's letter case, if its API is there; else as it is."""
    api, selector = split_surface(surface)
    known = _by_lower_case().get(api.lower())
    if known is None or selector is None:
        return known or surface
    return f"{known}({selector.lower() if known in (FONTS, MEDIA_FEATURES) else selector})"


def entry_of(surface: str) -> Entry | None:
    """The catalogue's entry for a surface's API."""
    return catalogue().entries.get(split_surface(surface)[0])


def _link(surface: str) -> tuple[str, str] | None:
    entry, (api, selector) = entry_of(surface), split_surface(surface)
    if surface in catalogue().links or entry is None:
        return catalogue().links.get(surface)
    if selector and selector != "orientation" and threshold_of(surface):
        return PART_OF, f"{api}({re.split('[<=?]', selector)[0]})"
    if entry.codec:
        return PRICED_AS, _CODEC_PROXY
    for kind in LINKS:
        if other := getattr(entry, kind):
            selects = kind == SAME_AS and selector is not None and catalogue().entries[other].select
            return kind, f"{other}({selector})" if selects else other
    return None


def stand_ins(surface: str, kinds: Collection[str] = LINKS) -> list[str]:
    """The surface, then each surface that it is tied to by links of some kinds, nearest first."""
    chain = [surface]
    while (link := _link(chain[-1])) and link[0] in kinds:
        chain.append(link[1])
    return chain


def value_of(surface: str) -> str:
    """One name for all that stand for the same value. A study names read-backs by drawing, and features by query."""
    if len(meant := named_surfaces(surface)) == 1:
        surface = meant[0].replace(f", {SCRIPTED})", ")")
    whole = stand_ins(split_surface(surface)[0], [SAME_AS])[-1]
    return whole if whole in READ_BACKS and surface not in catalogue().links else stand_ins(surface, [SAME_AS])[-1]


def implied_surfaces(surface: str) -> list[str]:
    """A surface, and the other values that its answer holds."""
    entry = catalogue().entries.get(surface)
    return [surface, *(f"{surface}({side})" for side in (entry.also if entry else ()))]
