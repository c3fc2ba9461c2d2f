"""Names surfaces, and follows the links between them.

A *surface* is one value that a page can read: an API, with a *selector* in brackets if the API's arguments choose the
value. `Screen.width` is a surface, and so are `Fonts(arial)` and `WebGLRenderingContext.getParameter(37446)`.
A *read-back* is an API that returns what the page has drawn or synthesised. catalogue.py defines the kinds of link.
"""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cache

from .catalogue import FONTS, LINK_KINDS, MEDIA_FEATURES, PART_OF, PRICED_AS, SAME_AS, Entry, SurfaceLink, catalogue
from .media import SCRIPTED, Breakpoint, media_conditions, parse_breakpoint

READ_BACKS = ("HTMLCanvasElement.toDataURL", "AudioBuffer.getChannelData", "WebGLRenderingContext.readPixels")
"""The read-backs of a canvas, of sound and of WebGL. Each other read-back has a `SAME_AS` link to one of these."""

_UNKNOWN_SELECTOR = "?"
_PLAIN_SELECTOR = "plain"
_CODECS_PRICED_AS = "Navigator.platform"
# The browser converts a WebGL constant to an unsigned 32-bit integer.
_WEBGL_CONSTANT_MODULUS = 2**32


def surfaces_of(api: str, args: str | None) -> list[str]:
    """Name the surfaces that a logged call reads.

    For example, `Window.matchMedia` with `["(hover)"]` reads `CSS Media Features(hover)`.

    Args:
        api: The call's API. One that is not in the catalogue is taken for a surface.
        args: The call's arguments, as the JSON text of a list. None, "" or "null" if they are not known.

    Returns:
        Usually one surface. A media query or a list of client hints can read several, or none. If the API needs a
        selector and the arguments are not known, the selector is `?`.
    """
    entry = catalogue().entries.get(api)
    if entry is None or not entry.select:
        return [api]

    arguments = json.loads(args) if args else None
    if not isinstance(arguments, list):
        return [f"{api}({_UNKNOWN_SELECTOR})"]
    if entry.select == "media":
        return _media_surfaces(api, arguments)
    return [f"{api}({selector})" for selector in _selectors(entry, arguments)]


def _selectors(entry: Entry, arguments: list[object]) -> list[str]:
    """Spell the selectors in a call's arguments, by the rule that the entry's `select` names."""
    first_argument = arguments[0] if arguments else None

    if entry.select == "each":
        if not isinstance(first_argument, list):
            return []
        # The low-entropy client hints come with every answer, even if the page asks for no hint.
        hints = first_argument or ["brands"]
        return [_spell_argument(hint) for hint in hints]

    if entry.select == "font":
        return [_spell_argument(first_argument).lower()]

    if entry.select == "name":
        if isinstance(first_argument, dict):
            return [_spell_argument(first_argument.get("name"))]
        return [_spell_argument(first_argument)]

    selecting_arguments = arguments[: int(entry.select)]
    takes_constants = entry.api.startswith("WebGL") and not entry.api.endswith("getExtension")
    spell = _spell_webgl_constant if takes_constants else _spell_argument
    return [", ".join(spell(argument) for argument in selecting_arguments)]


def _spell_argument(argument: object) -> str:
    """Spell a string as it is, and anything else as compact JSON with sorted keys."""
    if isinstance(argument, str):
        return argument
    return json.dumps(argument, sort_keys=True, separators=(",", ":"))


def _spell_webgl_constant(argument: object) -> str:
    """Spell a constant as the number that the browser converts it to, so that "0x9246" is no way around 37446."""
    if not isinstance(argument, str | int | float):
        return _spell_argument(argument)
    try:
        if isinstance(argument, str) and argument.strip().lower().startswith(("0x", "0o", "0b")):
            number = int(argument, base=0)
        else:
            number = int(float(argument))
    except (ValueError, OverflowError):
        return _spell_argument(argument)
    return str(number % _WEBGL_CONSTANT_MODULUS)


def _media_surfaces(api: str, arguments: list[object]) -> list[str]:
    """Name the surfaces that a call of `matchMedia`, or a condition of a style rule, reads."""
    if not arguments:
        return []

    if api == MEDIA_FEATURES:
        # The crawler has parsed the rule, and logs `[feature]`, `[feature, comparison]` or those and `SCRIPTED`.
        texts = [str(argument) for argument in arguments]
        comparison = texts[1] if len(texts) > 1 else ""
        scripted = len(texts) > 2 and texts[2] != ""
        return [_media_surface(texts[0], comparison, scripted=scripted)]

    conditions = media_conditions(str(arguments[0]))
    return [_media_surface(feature, comparison, scripted=True) for feature, comparison in conditions]


def _media_surface(feature: str, comparison: str, *, scripted: bool) -> str:
    """Name the surface of one media condition. Only a breakpoint is marked as scripted."""
    selector = feature + comparison
    if comparison and scripted:
        selector += f", {SCRIPTED}"
    return f"{MEDIA_FEATURES}({selector})"


def plain_read_back(api: str) -> str:
    """Name the surface of a read-back that holds nothing that the device rendered, such as that of a blank canvas."""
    return f"{api}({_PLAIN_SELECTOR})"


def without_plain(surface: str) -> str:
    """Give the API of a plain read-back, which is how a flow names it. Any other surface comes back as it is."""
    api, selector = split_surface(surface)
    if selector == _PLAIN_SELECTOR and canonical_surface(api) in READ_BACKS:
        return api
    return surface


def split_surface(surface: str) -> tuple[str, str | None]:
    """Split a surface's name into its API and its selector.

    Returns:
        `("Fonts", "arial")` for `Fonts(arial)`. The selector is None if there is none.
    """
    api, bracket, rest = surface.partition("(")
    if bracket and rest.endswith(")"):
        return api, rest[:-1]
    return surface, None


def entry_of(surface: str) -> Entry | None:
    """Look up the catalogue's entry for a surface's API. Give None if it has none."""
    api, _ = split_surface(surface)
    return catalogue().entries.get(api)


def breakpoint_of(surface: str) -> Breakpoint | None:
    """Give the breakpoint that a surface such as `CSS Media Features(width<768)` asks about, or None for any other."""
    api, selector = split_surface(surface)
    if api != MEDIA_FEATURES or not selector:
        return None
    return parse_breakpoint(selector)


def named_surfaces(name: str) -> list[str]:
    """Translate a name that a user or a study wrote into the names that a crawl gives the same read.

    Args:
        name: A surface whose selector may be a media query or a WebGL constant in any spelling, such as
            `CSS Media Features(min-width: 48em)`, `Window.matchMedia(hover)` or
            `WebGLRenderingContext.getParameter(0x9246)`.

    Returns:
        One surface for each condition of a media query, and else one surface. Any other name comes back as it is.
    """
    api, selector = split_surface(name)
    if not selector:
        return [name]

    if api == MEDIA_FEATURES:
        is_css_syntax = not parse_breakpoint(selector) and re.search("[:<>=(]", selector)
        if not is_css_syntax:
            return [name]
        conditions = media_conditions(f"({selector})")
        return [_media_surface(feature, comparison, scripted=False) for feature, comparison in conditions]

    if api == "Window.matchMedia":
        query = selector if "(" in selector else f"({selector})"
        return surfaces_of(api, json.dumps([query]))

    if api.startswith("WebGL"):
        arguments = [argument.strip() for argument in selector.split(",")]
        return surfaces_of(api, json.dumps(arguments))
    return [name]


def with_catalogue_case(surface: str) -> str:
    """Correct the letter case of a surface's name: `fonts(Arial)` becomes `Fonts(arial)`.

    Returns:
        The name with its API spelled as in the catalogue, and with a font or a media feature in lower case. If the
        catalogue has no such API, the name as it is.
    """
    written_api, selector = split_surface(surface)
    api = _api_by_lower_case().get(written_api.lower())
    if api is None:
        return surface
    if selector is None:
        return api
    if api in (FONTS, MEDIA_FEATURES):
        selector = selector.lower()
    return f"{api}({selector})"


@cache
def _api_by_lower_case() -> dict[str, str]:
    """Index the catalogue's APIs by their names in lower case."""
    return {api.lower(): api for api in catalogue().entries}


def by_api(surfaces: Iterable[str]) -> list[list[str]]:
    """Group surfaces that share an API, such as all fonts.

    Returns:
        The groups of two or more, in order of first appearance. A surface that is alone in its API is left out.
    """
    surfaces_of_api = defaultdict(list)
    for surface in surfaces:
        api, _ = split_surface(surface)
        surfaces_of_api[api].append(surface)
    return [group for group in surfaces_of_api.values() if len(group) > 1]


def implied_surfaces(surface: str) -> list[str]:
    """List a surface and the other values that its answer holds.

    Returns:
        The surface, then one more for each `also` of its entry. For example, the text of `Date.toLocaleString` shows
        the language as well as the time zone, so it is followed by `Date.toLocaleString(locale)`.
    """
    entry = catalogue().entries.get(surface)
    if entry is None:
        return [surface]
    other_values = [f"{surface}({selector})" for selector in entry.also]
    return [surface, *other_values]


def link_chain(surface: str, kinds: Collection[str] = LINK_KINDS) -> list[str]:
    """Follow the chain of links from a surface. Each surface has at most one link.

    For example, `WorkerNavigator.language` leads to `Navigator.language` (`SAME_AS`), and that to
    `Navigator.languages` (`PART_OF`).

    Args:
        surface: Where to start.
        kinds: The kinds of link to follow. The chain ends at the first link of another kind.

    Returns:
        The surface itself, then each surface of the chain, nearest first.
    """
    chain = [surface]
    link = _link_from(surface)
    while link is not None and link.kind in kinds:
        chain.append(link.target)
        link = _link_from(link.target)
    return chain


def _link_from(surface: str) -> SurfaceLink | None:
    """Find a surface's link: one listed for it alone, or else one that follows from its breakpoint or its API."""
    listed_link = catalogue().links.get(surface)
    if listed_link is not None:
        return listed_link

    api, selector = split_surface(surface)
    entry = catalogue().entries.get(api)
    if entry is None:
        return None

    if selector and selector != "orientation" and breakpoint_of(surface):
        # The answer to `width<768` is a function of `width`.
        feature = re.split("[<=?]", selector)[0]
        return SurfaceLink(PART_OF, f"{api}({feature})")
    return _link_from_entry(entry, selector)


def _link_from_entry(entry: Entry, selector: str | None) -> SurfaceLink | None:
    """Give the link that an API's entry sets for its surface with this selector."""
    if entry.codec:
        return SurfaceLink(PRICED_AS, _CODECS_PRICED_AS)
    if entry.same_as:
        # The same value is selected in the same way: WebGL 2's getParameter(37446) is WebGL 1's getParameter(37446).
        if selector is not None and catalogue().entries[entry.same_as].select:
            return SurfaceLink(SAME_AS, f"{entry.same_as}({selector})")
        return SurfaceLink(SAME_AS, entry.same_as)
    if entry.part_of:
        return SurfaceLink(PART_OF, entry.part_of)
    if entry.priced_as:
        return SurfaceLink(PRICED_AS, entry.priced_as)
    return None


def canonical_surface(surface: str) -> str:
    """Give the one name shared by all surfaces that stand for the same value, however they are spelled.

    This matches a study's names with a crawl's. A study names a media feature by its query, and a read-back by a
    digest of what was drawn, as in `HTMLCanvasElement.toBlob(9f3a)`.

    Returns:
        The end of the surface's chain of `SAME_AS` links, without a `scripted` mark or a read-back's digest.
    """
    crawl_names = named_surfaces(surface)
    if len(crawl_names) == 1:
        surface = crawl_names[0].replace(f", {SCRIPTED})", ")")

    api, _ = split_surface(surface)
    root_api = link_chain(api, [SAME_AS])[-1]
    if root_api in READ_BACKS and surface not in catalogue().links:
        return root_api
    return link_chain(surface, [SAME_AS])[-1]
