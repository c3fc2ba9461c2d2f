"""Which of a model's variables prices a surface."""

from collections.abc import Iterator

from fpgauge.analysis.model import BUILT_IN, FILLED_HUB, HUB, MEASURED, Model
from fpgauge.instrumentation import (
    FONTS,
    PART_OF,
    SAME_AS,
    Threshold,
    catalogue,
    entry_of,
    implied_surfaces,
    split_surface,
    stand_ins,
    threshold_of,
    value_of,
)

# What `Matcher.lookup` gives for a surface that is no variable of the model. The first two have a price.
IS_THRESHOLD, IS_FONT, IS_VOLATILE, IS_UNPRICED = -1, -2, -3, -4


class Matcher:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.position = {name: at for at, name in enumerate(model.variables)}
        # Names for one value are one variable: the one with the most bits.
        ordered = sorted(model.variables, key=lambda name: model.variables[name].bits)
        self._by_value = {value_of(name): self.position[name] for name in ordered}
        self.has_fonts = model.fonts is not None and FONTS in self.position

    def _chain(self, surface: str) -> list[str]:
        entry, whole = entry_of(surface), stand_ins(surface)
        if entry and entry.codec:
            # As in the paper, codecs cost the platform once. A figure of their own serves only without that.
            return whole[::-1]
        return stand_ins(surface, (SAME_AS, PART_OF)) if self._model.first_rules else whole

    def threshold(self, surface: str) -> Threshold | None:
        """The threshold that a surface is or is priced as, if the model has what it asks about."""
        found = next(filter(None, map(threshold_of, self._chain(surface))), None)
        known = found and not self._model.first_rules and all(name in self._by_value for name in found.dimensions)
        return found if known else None

    def lookup(self, surface: str) -> int:
        """The variable that prices a surface, or why there is none."""
        api, selector = split_surface(surface)
        if api == FONTS and self.has_fonts and selector is not None and surface not in self.position:
            return IS_FONT
        chain = self._chain(surface)
        for name in [*chain, *[FONTS] * (api == FONTS)]:
            if threshold_of(name) and self.threshold(name):
                return IS_THRESHOLD
            if (value := value_of(name)) in self._by_value:
                return self._by_value[value]
        entry = entry_of(chain[-1])
        return IS_VOLATILE if entry and entry.no_price and entry.no_price.kind == "volatile" else IS_UNPRICED

    def is_exact(self, surface: str) -> bool:
        """Whether a read tells all that it is priced at. One that is priced as a finer value may tell much less."""
        code = self.lookup(surface)
        return (
            code == IS_FONT
            or (code == IS_THRESHOLD and bool(threshold_of(surface)))
            or self._by_value.get(value_of(surface)) == code
        )

    def implied_surfaces(self, surface: str) -> list[str]:
        """A surface, and the other values that its answer holds, unless the model has measured the whole answer."""
        own = self._model.variables.get(surface)
        return [surface] if self._model.first_rules or (own and own.kind == MEASURED) else implied_surfaces(surface)

    def reason(self, surface: str) -> str:
        """Why a surface has no price."""
        entry = entry_of(self._chain(surface)[-1])
        if split_surface(surface)[1] == "?" and self.lookup(surface) == IS_UNPRICED:
            return "its arguments were not recorded"
        if entry and entry.no_price and (entry.no_price.kind == "volatile" or self._model.name in BUILT_IN):
            return entry.no_price.text
        return "not in this model" if split_surface(surface)[0] in catalogue().entries else "not a known surface"

    def covered(self) -> Iterator[tuple[int, int]]:
        """Each variable that another of the model decides, with that other."""
        for name, at in self.position.items():
            finer = [HUB] if name == FILLED_HUB else stand_ins(value_of(name))
            other = next((found for link in finer if (found := self._by_value.get(value_of(link), at)) != at), None)
            if other is not None:
                yield at, other
