"""Which surfaces belong to which trait.

A *trait* is a group of surfaces that change together, and is named after one of them. For example, the trait
`Window.innerWidth` includes each media query on the viewport's width, and the trait `Fonts` includes every font.
"""

from collections.abc import Hashable, Iterable
from functools import cache

from fpgauge.instrumentation import (
    MEDIA_FEATURES,
    PART_OF,
    SAME_AS,
    breakpoint_of,
    catalogue,
    entry_of,
    link_chain,
    split_surface,
)

Traits = frozenset[str]
NO_TRAITS: Traits = frozenset()

VIEWPORT_WIDTH = "Window.innerWidth"
VIEWPORT_HEIGHT = "Window.innerHeight"
SCREEN_WIDTH = "Screen.width"
SCREEN_HEIGHT = "Screen.height"
PIXEL_RATIO = "Window.devicePixelRatio"
LANGUAGE = "Navigator.language"
LANGUAGES = "Navigator.languages"
_GET_PARAMETER = "WebGLRenderingContext.getParameter"
GPU_VENDOR = f"{_GET_PARAMETER}(37445)"  # UNMASKED_VENDOR_WEBGL
GPU_RENDERER = f"{_GET_PARAMETER}(37446)"  # UNMASKED_RENDERER_WEBGL
# Each of these is a trait by itself. All other constants of getParameter form one trait.
_SEPARATE_PARAMETERS = {
    GPU_VENDOR,
    GPU_RENDERER,
    f"{_GET_PARAMETER}(7936)",  # VENDOR
    f"{_GET_PARAMETER}(7937)",  # RENDERER
}


def traits_of(surface: str) -> tuple[str, ...]:
    """The traits on which a surface's value depends.

    That is usually one. A media query on a ratio, such as `aspect-ratio`, has two. A surface that is not worth
    tracing, because it is volatile or not in the catalogue, has none.
    """
    if media_breakpoint := breakpoint_of(surface):
        return media_breakpoint.dimensions

    # The surface, then each surface that it is the same as or a part of, up to the most inclusive.
    linked_surfaces = link_chain(surface, (SAME_AS, PART_OF))
    entry = entry_of(linked_surfaces[-1])
    if entry is None or (entry.no_price and entry.no_price.kind == "volatile"):
        return ()
    # The first language is a part of the list of languages, but replays change it separately.
    root = LANGUAGE if LANGUAGE in linked_surfaces else linked_surfaces[-1]

    api, selector = split_surface(root)
    if api.endswith("getExtension") and "debug_renderer" in (selector or "").lower():
        return (GPU_RENDERER,)
    if api == MEDIA_FEATURES or root in _SEPARATE_PARAMETERS:
        return (root,)
    return (api,)


def ask_the_same(surfaces: Iterable[str]) -> bool:
    """Whether some surfaces are all one question, as `resolution<2` and `device-pixel-ratio<2` are."""
    questions: set[Hashable] = set()
    for surface in surfaces:
        found = breakpoint_of(surface)
        questions.add((found.dimensions, found.cuts, found.formula) if found else surface)
    return len(questions) == 1


@cache
def apis_of(trait: str) -> list[str]:
    """The APIs by which a script can read a trait, sorted. A `getParameter` is listed once for each constant."""
    linked_or_separate = {*catalogue().links, *_SEPARATE_PARAMETERS}
    constants = [split_surface(surface)[1] for surface in linked_or_separate if surface.startswith(_GET_PARAMETER)]
    candidates = []
    for api in catalogue().entries:
        if api.endswith(".getParameter"):
            candidates += [f"{api}({constant})" for constant in constants]
        else:
            candidates.append(api)
    return sorted(candidate for candidate in candidates if traits_of(candidate) == (trait,))
