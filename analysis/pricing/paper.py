"""Pricing as in Bacis et al., for `compare --method paper`: equation 1 on exactly the surfaces that are read.

Each class takes the place of its base class, and leaves out what fpgauge adds to the paper. docs/method.md, "The
paper's own experiment", lists the differences.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fpgauge.analysis.bounds import chow_liu_bounds
from fpgauge.common.arrays import Flags, Floats, Ints
from fpgauge.instrumentation import PART_OF, READ_BACKS, SAME_AS, canonical_surface, entry_of, link_chain, split_surface

from .matching import Matcher, VariablePart
from .paper_parts import PartNodes
from .pricer import BITS_DECIMALS, Pricer
from .sets import SurfaceSets
from .sites import PricedBatch
from .surfaces import SurfaceIndex

_PLATFORM = "Navigator.platform"
# These links hold by the APIs' definitions. `priced_as` is only a judgement of what decides a value.
_EXACT_LINKS = (SAME_AS, PART_OF)


class PaperMatcher(Matcher):
    """Matches surfaces to variables with the paper's flat rules, and with no stand-in prices."""

    def part_of(self, surface: str) -> VariablePart | None:
        """Only a measured part is a surface of its own. No read is capped by its number of answers."""
        return self._measured_part_of(surface)

    def _measured_part_of(self, surface: str) -> VariablePart | None:
        """A codec costs the platform, even where the model has measured it."""
        entry = entry_of(surface)
        return None if entry and entry.codec else super()._measured_part_of(surface)

    def _own_stand_in(self, surface: str) -> None:
        """The model's own stand-ins count no more than the catalogue's do."""

    def _media_breakpoint_of(self, surface: str) -> None:
        """There are no breakpoints: the paper's surface is the media feature, whatever a query tests it against."""

    def implied_surfaces(self, surface: str) -> list[str]:
        """A call reads its own surface and no other."""
        return [surface]

    def no_price_reason(self, surface: str) -> str:
        """Says why a surface has no price, also where the default method would give it a stand-in's."""
        if link_chain(surface) != link_chain(surface, _EXACT_LINKS):
            return "not in this model, and the paper's method takes no stand-in price"
        return super().no_price_reason(surface)

    def determined_pairs(self) -> Iterator[tuple[int, int]]:
        """Yields (coarse, fine) for each variable that is a function of another, so that they share all its entropy."""
        names = list(self.position)
        for coarse, fine in super().determined_pairs():
            coarse_value = canonical_surface(names[coarse])
            stand_in_prices = set(link_chain(coarse_value)) - set(link_chain(coarse_value, _EXACT_LINKS))
            if canonical_surface(names[fine]) not in map(canonical_surface, stand_in_prices):
                yield coarse, fine

    def _stand_ins(self, surface: str) -> list[str]:
        """A surface and those that may price it, in the order in which to try them."""
        entry = entry_of(surface)
        if entry and entry.codec:
            # "Platform entropy was a reasonable proxy for their joint entropy." A model may lack the platform.
            return [_PLATFORM, surface]

        api, _ = split_surface(surface)
        main_api = link_chain(api, [SAME_AS])[-1]
        if main_api in READ_BACKS:
            # What was drawn or rendered plays no part. `price_code` takes the model's highest figure for the read-back.
            return [main_api]
        return link_chain(surface, _EXACT_LINKS)


class PaperPricer(Pricer):
    """Prices a set by equation 1 alone, and tries no other bound."""

    matcher_type = PaperMatcher

    def bits(self, sets: SurfaceSets, tighter: bool = True) -> Floats:
        """Shape (sets,): equation 1 over each set's variables and parts, plus the font formula. Ignores `tighter`."""
        examples, group_of_set = sets.distinct()
        tree_bits = chow_liu_bounds(*self._part_nodes.graph(sets[examples]))
        bits = tree_bits[group_of_set] + sets.font_bits
        return np.asarray(bits.round(BITS_DECIMALS))

    @cached_property
    def _part_nodes(self) -> PartNodes:
        return PartNodes(self)


class PaperSurfaceIndex(SurfaceIndex):
    """An index of surfaces for a `PaperPricer`."""

    def bits_low(self, groups: Ints, surfaces: Ints, bits: Floats) -> Floats:
        """Shape (groups,): zeros, since the paper's method "provides an upper bound on entropy, but not a lower"."""
        return np.zeros(len(bits))


class PaperBatch(PricedBatch):
    """A batch in which some of a site's reads are priced with no regard to its other reads.

    Equation 1 is not monotone, so a part can score more than the whole site does.
    """

    def _capped(self, bits: Floats, sites: Ints) -> Floats:
        """Nothing is capped, so a group's `bits_added` is below 0 where its site scores more without it."""
        return bits

    def _bits_of_part(self, groups: Ints, surface_of_read: Ints, is_kept: Flags, group_count: int) -> Floats:
        """Prices exactly the kept reads. No other read is ever restored."""
        sets = self.surfaces.sets(groups[is_kept], surface_of_read[is_kept], group_count)
        return self.surfaces.pricer.bits(sets)
