"""Which surfaces the names in a change stand for."""

import re
from collections.abc import Collection

from fpgauge.analysis.model import Model
from fpgauge.blocking.changes import Change
from fpgauge.common.errors import InputError
from fpgauge.common.wording import did_you_mean
from fpgauge.instrumentation import (
    MEDIA_FEATURES,
    PART_OF,
    SAME_AS,
    SCRIPTED,
    catalogue,
    entry_of,
    link_chain,
    named_surfaces,
    split_surface,
    with_catalogue_case,
)

MATCH_MEDIA = "Window.matchMedia"
# What follows a feature's name in a selector, as in `width<768, scripted`.
_AFTER_FEATURE = re.compile(r"[<=?,].*", re.DOTALL)


class SurfaceScope:
    """The surfaces that one change acts on, in whichever realm and for whichever script."""

    def __init__(self, change: Change) -> None:
        self._values = {name for given in change.surfaces for name in _names_of_value(given)}
        self._apis: set[str] = set()
        self._through_match_media: set[str] = set()
        for name in change.apis:
            api, _ = split_surface(with_catalogue_case(name))
            names = self._through_match_media if api == MATCH_MEDIA else self._apis
            names.update(without_scripted(surface) for surface in as_read(name))

    @property
    def names_match_media(self) -> bool:
        """Whether the change names a media feature only as `matchMedia` reads it."""
        return bool(self._through_match_media)

    def covers_through_match_media(self, surface: str) -> bool:
        """Whether the change acts on a surface if a script asks `matchMedia` for it. A style sheet may be spared."""
        return _is_named(surface, self._through_match_media) or self.covers(surface)

    def covers(self, surface: str) -> bool:
        """Whether the change names a surface or its API, or a value that the surface gives all or part of.

        A surface that is only priced as another one is not covered with it: hiding the platform leaves the codecs.
        """
        return _is_named(surface, self._apis) or self.covers_value(surface)

    def covers_value(self, surface: str) -> bool:
        """Whether the change's `surfaces` take in a surface, so that it holds by whichever route that is read."""
        for linked_surface in link_chain(without_scripted(surface), (SAME_AS, PART_OF)):
            linked_api, _ = split_surface(linked_surface)
            entry = entry_of(linked_surface)
            names = [linked_surface, linked_api, entry.family] if entry else [linked_surface, linked_api]
            if any(name.lower() in self._values for name in names):
                return True
        return False


def as_read(name: str) -> list[str]:
    """Spells a name in a change as a run spells reads: `Window.matchMedia(hover)` is `CSS Media Features(hover)`."""
    name = with_catalogue_case(name)
    api, selector = split_surface(name)
    if api == MATCH_MEDIA:
        name = f"{MEDIA_FEATURES}({selector.lower()})" if selector else MEDIA_FEATURES
    return named_surfaces(name)


def _is_named(surface: str, apis: set[str]) -> bool:
    """Whether some names from a change's `apis` take in a surface."""
    api, selector = split_surface(surface)
    names = [api, without_scripted(surface)]
    if selector is None:
        names.append(f"{api}()")
    elif api == MEDIA_FEATURES:
        names.append(f"{api}({_AFTER_FEATURE.sub('', selector)})")
    return any(name in apis for name in names)


def _names_of_value(name: str) -> set[str]:
    """The spellings, in lower case, under which a run may hold the surface, API or family that a user named."""
    surfaces = named_surfaces(with_catalogue_case(name))
    # A surface with arguments also stands for the one that it is an alias of: `CSS Media Features(width)` is the
    # viewport's width. An API without arguments stands only for itself and for its own aliases.
    aliased = [link_chain(surface, [SAME_AS])[-1] for surface in surfaces if "(" in surface]
    return {without_scripted(spelling).lower() for spelling in (name, *surfaces, *aliased)}


def without_scripted(surface: str) -> str:
    """A media query is the same value whether a script or a style sheet asks it."""
    return surface.replace(f", {SCRIPTED})", ")")


def check_names(names: Collection[str], model: Model, where: str) -> None:
    """Checks that each name is a family, an API or a surface of the catalogue, or a variable of the model.

    Args:
        names: As the user wrote them, in any letter case.
        model: The model that will price the run.
        where: What to begin the error message with.

    Raises:
        InputError: A name is none of those.
    """
    known_names = [*catalogue().families, *catalogue().entries, *model.variables]
    known_in_lower_case = {name.lower() for name in known_names}
    for name in names:
        api, _ = split_surface(name)
        if name.lower() not in known_in_lower_case and api.lower() not in known_in_lower_case:
            hint = did_you_mean(name, dict.fromkeys(known_names))
            families = ", ".join(catalogue().families)
            raise InputError(f"{where}: {name!r} is no surface or family.{hint} The families are: {families}.")
