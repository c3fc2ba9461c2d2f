"""Which surfaces a name in a mask or a browser preset stands for."""

from collections.abc import Callable, Collection

from fpgauge.analysis.model import Model
from fpgauge.common.errors import InputError
from fpgauge.common.wording import did_you_mean
from fpgauge.instrumentation import (
    PART_OF,
    SAME_AS,
    SCRIPTED,
    breakpoint_of,
    catalogue,
    entry_of,
    link_chain,
    named_surfaces,
    split_surface,
    with_catalogue_case,
)


def mask(name: str, model: Model, where: str = "mask") -> Callable[[str], bool]:
    """Whether a surface is hidden by masking a surface, an API or a family."""
    known = {one.lower(): one for one in (*catalogue().families, *catalogue().entries, *model.variables)}
    if name.lower() not in known and split_surface(name)[0].lower() not in known:
        hint, families = did_you_mean(name, known.values()), ", ".join(catalogue().families)
        raise InputError(f"{where}: {name!r} is no surface or family.{hint} The families are: {families}.")
    meant = named_surfaces(with_catalogue_case(name))
    wanted = {
        one.lower().replace(f", {SCRIPTED})", ")")
        for one in (name, *meant, *(link_chain(one, [SAME_AS])[-1] for one in meant if "(" in one))
    }

    def masked(surface: str) -> bool:
        # What is only priced as another surface is still there when that one is hidden.
        chain = link_chain(surface.replace(f", {SCRIPTED})", ")"), (SAME_AS, PART_OF))
        spellings = [one for link in chain for one in (link, split_surface(link)[0])]
        spellings += [found.family for link in chain if (found := entry_of(link))]
        return any(one.lower() in wanted for one in spellings)

    return masked


def hiding(masks: Collection[Callable[[str], bool]]) -> Callable[[str], bool]:
    """Whether some masks together hide a surface. A ratio of two sizes is hidden once both are."""

    def hidden(surface: str) -> bool:
        threshold = breakpoint_of(surface)
        return any(
            all(any(masked(name) for masked in masks) for name in names)
            for names in ([surface], *([threshold.dimensions] if threshold else ()))
        )

    return hidden
