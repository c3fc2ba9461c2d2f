"""Finds the variable of a model that prices a surface.

The catalogue links a surface to others that can stand in for it (docs/method.md, "Links between surfaces"). A surface
is priced as the nearest one that the model has. The result is a *price code*: that variable's number, or one of the
negative constants below.
"""

from collections.abc import Iterator

from fpgauge.analysis.model import BUILT_IN, FILLED_HUB, HUB, MEASURED, VOLATILE, Model
from fpgauge.instrumentation import (
    FONTS,
    PART_OF,
    SAME_AS,
    Breakpoint,
    breakpoint_of,
    canonical_surface,
    catalogue,
    entry_of,
    implied_surfaces,
    link_chain,
    split_surface,
)

# Callers rely on the order of these codes: a surface costs bits if its code is at least `IS_FONT`.
IS_BREAKPOINT = -1
"""The price code of a media query's breakpoint."""
IS_FONT = -2
"""The price code of a probe for one font."""
IS_VOLATILE = -3
"""The price code of a surface that is worth 0 bits, such as a scroll position."""
IS_UNPRICED = -4
"""The price code of a surface whose worth is not known."""


class Matcher:
    """Matches surfaces to the variables of one model.

    Attributes:
        position: The number of each variable, by its name.
        has_fonts: Whether the model can price probes for single fonts.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self.position = {name: variable for variable, name in enumerate(model.variables)}
        self.has_fonts = model.fonts is not None and FONTS in self.position

        # If several variables are names for one value, the one with the most bits prices it, by coming last here.
        fewest_bits_first = sorted(model.variables, key=lambda name: model.variables[name].bits)
        self._variable_of_value = {canonical_surface(name): self.position[name] for name in fewest_bits_first}

    def price_code(self, surface: str) -> int:
        """Finds a surface's price code.

        Args:
            surface: A surface's name, such as `WorkerNavigator.platform`.

        Returns:
            The number of the variable that prices it, or `IS_BREAKPOINT`, `IS_FONT`, `IS_VOLATILE` or `IS_UNPRICED`.
        """
        api, selector = split_surface(surface)
        is_font_probe = api == FONTS and selector is not None
        if is_font_probe and self.has_fonts and surface not in self.position:
            return IS_FONT

        candidates = self._stand_ins(surface)
        if api == FONTS:
            candidates = [*candidates, FONTS]
        for name in candidates:
            if breakpoint_of(name) and self.breakpoint_of(name):
                return IS_BREAKPOINT
            variable = self._variable_of_value.get(canonical_surface(name))
            if variable is not None:
                return variable

        entry = entry_of(self._stand_ins(surface)[-1])
        if entry and entry.no_price and entry.no_price.kind == VOLATILE:
            return IS_VOLATILE
        return IS_UNPRICED

    def breakpoint_of(self, surface: str) -> Breakpoint | None:
        """The breakpoint that a surface is or is priced as. None if there is none, or if the model can't price it."""
        if self._model.legacy_rules:
            return None
        for stand_in in self._stand_ins(surface):
            media_breakpoint = breakpoint_of(stand_in)
            if media_breakpoint is None:
                continue
            model_has_dimensions = all(name in self._variable_of_value for name in media_breakpoint.dimensions)
            return media_breakpoint if model_has_dimensions else None
        return None

    def is_exact(self, surface: str) -> bool:
        """Whether a surface reveals all that it is priced at. One that is priced as a finer value may reveal less."""
        code = self.price_code(surface)
        if code == IS_FONT:
            return True
        if code == IS_BREAKPOINT:
            return breakpoint_of(surface) is not None
        return self._variable_of_value.get(canonical_surface(surface)) == code

    def implied_surfaces(self, surface: str) -> list[str]:
        """Lists a surface and the other values that its answer holds, as a date format also holds the locale.

        If the model has measured the whole answer, that figure includes the other values, so they are left out.
        """
        if self._model.legacy_rules:
            return [surface]
        variable = self._model.variables.get(surface)
        if variable is not None and variable.kind == MEASURED:
            return [surface]
        return implied_surfaces(surface)

    def no_price_reason(self, surface: str) -> str:
        """Says why a surface has no price.

        Args:
            surface: A surface whose price code is `IS_VOLATILE` or `IS_UNPRICED`.

        Returns:
            A phrase for the user, such as "not in this model".
        """
        api, selector = split_surface(surface)
        if selector == "?" and self.price_code(surface) == IS_UNPRICED:
            return "its arguments were not recorded"

        entry = entry_of(self._stand_ins(surface)[-1])
        no_price = entry.no_price if entry else None
        # A volatile surface is volatile in any model. The catalogue's other reasons are about the built-in models.
        if no_price and (no_price.kind == VOLATILE or self._model.name in BUILT_IN):
            return no_price.text

        if api in catalogue().entries:
            return "not in this model"
        return "not a known surface"

    def determined_pairs(self) -> Iterator[tuple[int, int]]:
        """Yields (coarse, fine) for each variable that the catalogue links to another variable, which determines it."""
        for name, coarse in self.position.items():
            finer_surfaces = [HUB] if name == FILLED_HUB else link_chain(canonical_surface(name))
            for surface in finer_surfaces:
                fine = self._variable_of_value.get(canonical_surface(surface))
                if fine is not None and fine != coarse:
                    yield coarse, fine
                    break

    def _stand_ins(self, surface: str) -> list[str]:
        """A surface and those that may stand in for it, in the order in which to try them."""
        entry = entry_of(surface)
        if entry and entry.codec:
            # As in the paper, codecs cost the platform once. A codec's own figure serves only in a model without that.
            return link_chain(surface)[::-1]
        if self._model.legacy_rules:
            return link_chain(surface, (SAME_AS, PART_OF))
        return link_chain(surface)
