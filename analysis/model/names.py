"""What the title of a column in a population table stands for.

A title names either a surface or a *role*: `client`, `day`, or a long table's `surface` and `value`.
"""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from difflib import get_close_matches
from functools import lru_cache

from fpgauge.instrumentation import catalogue, entry_of, with_catalogue_case

log = logging.getLogger(__name__)

CLIENT_TITLES = ("client", "client_id", "clientid", "client id")
ROLE_TITLES = (*CLIENT_TITLES, "day", "surface", "value")

_NICKNAMES = {
    "Navigator.userAgent": ("ua", "agent", "browser"),
    "Navigator.hardwareConcurrency": ("cores", "cpus", "cpucores"),
    "Navigator.platform": ("os", "platform"),
    "Navigator.deviceMemory": ("memory",),
    "Screen.width": ("screen", "resolution", "width"),
    "Screen.height": ("height",),
    "Intl.DateTimeFormat.resolvedOptions": ("timezone", "tz"),
    "WebGLRenderingContext.getParameter(37446)": ("gpu", "renderer", "webglrenderer"),
    "HTMLCanvasElement.toDataURL": ("canvas",),
    "AudioBuffer.getChannelData": ("audio",),
}
"""What people call a surface. These serve only to suggest a name: a column is never renamed by them."""

_PREFERRED_INTERFACES = ("Navigator.", "Screen.", "Window.")
_MIN_SIMILARITY = 0.8


@lru_cache(maxsize=1 << 14)
def surface_of_title(title: str) -> str:
    """The surface that a title names, in the catalogue's spelling. A title that names none is returned as it is.

    The surface may stand at the end of a path: `data.window.navigator.userAgent` is `Navigator.userAgent`.
    """
    whole_title = with_catalogue_case(title)
    last_two_parts = with_catalogue_case(".".join(title.split(".")[-2:]))
    if entry_of(whole_title) is None and entry_of(last_two_parts) is not None:
        return last_two_parts
    return whole_title


def surfaces_kept_apart(names: Collection[str], surface_of: Callable[[str], str]) -> dict[str, str]:
    """Finds the surface that each name stands for, but never makes one surface of two paths.

    `before.screen.width` and `after.screen.width` may hold different values, so both stay as written, with a warning.

    Args:
        names: The distinct names in a long table's column `surface`.
        surface_of: Gives the surface that one name stands for.
    """
    paths_of_surface = defaultdict(set)
    for name in names:
        paths_of_surface[surface_of(name)].add(with_catalogue_case(name).lower())

    surface_of_name = {}
    for name in names:
        surface = surface_of(name)
        if len(paths_of_surface[surface]) > 1 and with_catalogue_case(name) != surface:
            log.warning("%r stays as written, since another name also stands for %s.", name, surface)
            surface = name
        surface_of_name[name] = surface
    return surface_of_name


def is_known_title(title: str) -> bool:
    """Whether a title names a role, or a surface of the catalogue."""
    title = title.strip()
    return title.lower() in ROLE_TITLES or entry_of(surface_of_title(title)) is not None


def suggest_surfaces(titles: Iterable[str]) -> dict[str, str]:
    """For each title that resembles a surface's name, that name. For example, `user_agent` gets Navigator.userAgent."""
    surface_by_spelling = _surfaces_by_loose_spelling()
    suggestions = {}
    for title in titles:
        spelling = _letters_only(_last_part(title))
        matches = get_close_matches(spelling, surface_by_spelling, n=1, cutoff=_MIN_SIMILARITY)
        if matches:
            suggestions[title] = surface_by_spelling[matches[0]]
    return suggestions


def _surfaces_by_loose_spelling() -> dict[str, str]:
    """Each API under spellings such as `navigatoruseragent`, `useragent` and `ua`."""
    # Several interfaces have a member of one name. The preferred ones sort last, so that they overwrite the others.
    apis = sorted(catalogue().entries, key=lambda api: api.startswith(_PREFERRED_INTERFACES))
    surface_by_spelling = {}
    for api in apis:
        surface_by_spelling[_letters_only(api)] = api
        surface_by_spelling[_letters_only(_last_part(api))] = api
    for surface, nicknames in _NICKNAMES.items():
        surface_by_spelling.update(dict.fromkeys(nicknames, surface))
    return surface_by_spelling


def _last_part(dotted_name: str) -> str:
    return dotted_name.rpartition(".")[2]


def _letters_only(text: str) -> str:
    return re.sub("[^a-z]", "", text.lower())
