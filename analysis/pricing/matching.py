"""Finds the variable of a model that prices a surface.

The catalogue links a surface to others that can stand in for it (docs/method.md, "Links between surfaces"). A surface
is priced as the nearest one that the model has. The result is a *price code*: that variable's number, or one of the
negative constants below.

A surface is only a *part* of that variable if the model measured it as one, or if it has too few answers to tell the
whole variable. `parts.py` prices those.
"""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

from fpgauge.analysis.model import (
    BROWSER_AND_PLATFORM,
    BUILT_IN,
    FILLED_HUB,
    HUB,
    MEASURED,
    SECOND_MODEL,
    US,
    VOLATILE,
    Model,
)
from fpgauge.instrumentation import (
    DIMENSIONS,
    FONTS,
    LINK_KINDS,
    MEDIA_FEATURES,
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

from .answer_counts import answer_count

# Callers rely on the order of these codes: a surface costs bits if its code is at least `IS_FONT`.
IS_BREAKPOINT = -1
"""The price code of a question about a variable: a media query's breakpoint, or a `VariablePart`."""
IS_FONT = -2
"""The price code of a probe for one font."""
IS_VOLATILE = -3
"""The price code of a surface that is worth 0 bits, such as a scroll position."""
IS_UNPRICED = -4
"""The price code of a surface whose worth is not known."""

# Every `Pricer` matches the same names again, and following their links is slow.
_MAX_CACHED_NAMES = 1 << 16
_canonical_surface = lru_cache(_MAX_CACHED_NAMES)(canonical_surface)

_EXACT_LINKS = (SAME_AS, PART_OF)
# A query tests one of these features' values, and a run doesn't say which. So it may tell less than the feature.
_MANY_VALUED_FEATURES = frozenset({*DIMENSIONS, "pointer", "any-pointer", "color-gamut", "display-mode"})
_SPACES_AND_QUOTES = re.compile(r"""[\s"']""")


@dataclass(frozen=True)
class VariablePart:
    """A read whose answer is a function of one variable, its whole. Equal parts have the same answer."""

    whole: str
    record: int | None = None
    """For a measured part, its place in the model's `parts` of the whole."""
    surface: str = ""
    """For any other part, what tells it from the rest."""
    most_bits: float = 0.0
    """For any other part, log2 of the number of its possible answers."""

    @property
    def dimensions(self) -> tuple[str, ...]:
        """The variables that the part asks about, as a breakpoint names its own."""
        return (self.whole,)


class Matcher:
    """Matches surfaces to the variables of one model.

    Attributes:
        position: The number of each variable, by its name.
        has_fonts: Whether the model can price probes for single fonts.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._names = list(model.variables)
        self.position = {name: variable for variable, name in enumerate(model.variables)}
        self.has_fonts = model.fonts is not None and FONTS in self.position

        # If several variables are names for one value, the one with the most bits prices it, by coming last here.
        fewest_bits_first = sorted(model.variables, key=lambda name: model.variables[name].bits)
        self._variable_of_value = {_canonical_surface(name): self.position[name] for name in fewest_bits_first}

    def price_code(self, surface: str) -> int:
        """Finds a surface's price code.

        Args:
            surface: A surface's name, such as `WorkerNavigator.platform`.

        Returns:
            The number of the variable that prices it, or `IS_BREAKPOINT`, `IS_FONT`, `IS_VOLATILE` or `IS_UNPRICED`.
        """
        return IS_BREAKPOINT if self.part_of(surface) else self.code_of_whole(surface)

    def part_of(self, surface: str) -> VariablePart | None:
        """The part of a variable that a surface is. None if it costs a whole variable, or is priced in another way."""
        measured_part = self._measured_part_of(surface)
        if measured_part:
            return measured_part

        possible_answers = answer_count(surface)
        # These models were released before reads were capped at their number of answers.
        is_uncapped = self._model.legacy_rules or self._model.name in (SECOND_MODEL, US)
        if possible_answers is None or is_uncapped:
            return None
        value = _canonical_surface(surface)
        variable = self.code_of_whole(surface)
        if variable < 0 or variable == self._variable_of_value.get(value):
            return None
        whole = self._names[variable]
        most_bits = math.log2(possible_answers)
        if self._model.variables[whole].bits <= most_bits:
            return None
        return VariablePart(whole, surface=_plain_spelling(value), most_bits=most_bits)

    def code_of_whole(self, surface: str) -> int:
        """A surface's price code, with a part taken as its whole."""
        measured_part = self._measured_part_of(surface)
        if measured_part:
            return self.position[measured_part.whole]
        own_stand_in = self._own_stand_in(surface)
        if own_stand_in is not None:
            return self.position[own_stand_in]

        api, selector = split_surface(surface)
        is_font_probe = api == FONTS and selector is not None
        if is_font_probe and self.has_fonts and surface not in self.position:
            return IS_FONT

        candidates = self._stand_ins(surface)
        if api == FONTS:
            candidates = [*candidates, FONTS]
        for name in candidates:
            if breakpoint_of(name) and self._media_breakpoint_of(name):
                return IS_BREAKPOINT
            variable = self._variable_of_value.get(_canonical_surface(name))
            if variable is not None:
                return variable

        entry = entry_of(self._stand_ins(surface)[-1])
        if entry and entry.no_price and entry.no_price.kind == VOLATILE:
            return IS_VOLATILE
        return IS_UNPRICED

    def _own_stand_in(self, surface: str) -> str | None:
        """The variable that the model names for a surface that it has not measured, if it names one."""
        stand_in_of = self._model.stand_in_of
        value = _canonical_surface(surface)
        if value in self._variable_of_value:
            return None
        api, _ = split_surface(value)
        return stand_in_of.get(value) or stand_in_of.get(api)

    def _measured_part_of(self, surface: str) -> VariablePart | None:
        """The part that the model measured for a surface, unless it also has that surface as a variable."""
        value = _canonical_surface(surface)
        if value in self._variable_of_value:
            return None
        # The two kinds of WebGL context are one value in the catalogue, but the model may have measured both.
        return self._measured_parts.get(_plain_spelling(surface)) or self._measured_parts.get(_plain_spelling(value))

    @cached_property
    def _measured_parts(self) -> dict[str, VariablePart]:
        """Each part that the model measured, by the plain spelling of its surface."""
        parts = {}
        for whole, records in self._model.parts.items():
            for record, answers in enumerate(records):
                for surface in answers.surfaces:
                    parts[_plain_spelling(surface)] = VariablePart(whole, record)
        return parts

    def breakpoint_of(self, surface: str) -> Breakpoint | VariablePart | None:
        """The question that a surface asks, if its price code is `IS_BREAKPOINT`."""
        return self.part_of(surface) or self._media_breakpoint_of(surface)

    def _media_breakpoint_of(self, surface: str) -> Breakpoint | None:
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
        if part := self.part_of(surface):
            return part.record is not None
        code = self.price_code(surface)
        if code == IS_FONT:
            return True
        if code == IS_BREAKPOINT:
            return breakpoint_of(surface) is not None
        api, feature = split_surface(surface)
        if api == MEDIA_FEATURES and feature in _MANY_VALUED_FEATURES:
            return False
        return self._variable_of_value.get(_canonical_surface(surface)) == code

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
        is_built_in = self._model.name in BUILT_IN
        for name, coarse in self.position.items():
            # A built-in figure replaces the surface's stand-in. It doesn't make the two a pair.
            has_built_in_figure = is_built_in or self._model.variables[name].filled
            finer_variables = self._finer_variables(name, _EXACT_LINKS if has_built_in_figure else LINK_KINDS)
            if finer_variables:
                yield coarse, finer_variables[0]

    @cached_property
    def holders(self) -> dict[int, list[int]]:
        """For each variable that is surely a function of others, those others: the zone's name holds its offset."""
        bits = [variable.bits for variable in self._model.variables.values()]
        holders = {}
        for name, coarse in self.position.items():
            # With figures from two populations, the finer variable may have fewer bits. Then it vouches for nothing.
            finer_variables = [fine for fine in self._finer_variables(name, _EXACT_LINKS) if bits[fine] >= bits[coarse]]
            if finer_variables:
                holders[coarse] = finer_variables
        return holders

    def _finer_variables(self, name: str, link_kinds: Collection[str]) -> list[int]:
        """The other variables that one variable is linked to, nearest first."""
        is_part_of_hub = name in (FILLED_HUB, BROWSER_AND_PLATFORM)
        finer_surfaces = [FILLED_HUB, HUB] if is_part_of_hub else link_chain(_canonical_surface(name), link_kinds)
        variables = [self._variable_of_value.get(_canonical_surface(surface)) for surface in finer_surfaces]
        return [variable for variable in variables if variable is not None and variable != self.position[name]]

    def _stand_ins(self, surface: str) -> list[str]:
        """A surface and those that may stand in for it, in the order in which to try them."""
        entry = entry_of(surface)
        if entry and entry.codec:
            # As in the paper, codecs cost the platform once. A codec's own figure serves only in a model without that.
            return link_chain(surface)[::-1]
        if self._model.legacy_rules:
            return link_chain(surface, _EXACT_LINKS)
        return link_chain(surface)


@lru_cache(_MAX_CACHED_NAMES)
def _plain_spelling(surface: str) -> str:
    """One spelling for calls that a browser takes alike: it ignores an extension's case, and a media type's spaces."""
    api, selector = split_surface(surface)
    if selector is None:
        return surface
    if api.endswith(".getExtension"):
        return f"{api}({selector.lower()})"
    return f"{api}({_SPACES_AND_QUOTES.sub('', selector)})"
