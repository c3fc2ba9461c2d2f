"""Numbers the surfaces of a run, and turns groups of reads into sets that can be priced.

Several methods take reads as two arrays of shape (reads,): read i is of the surface numbered `surfaces[i]`, and belongs
to the group numbered `groups[i]`. A group is whatever gets one price, such as a site, or one host's scripts on a site.
"""

from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpgauge.common.arrays import Floats, Ints, factorize
from fpgauge.instrumentation import entry_of, link_chain, split_surface, without_plain

from .lower_bound import LowerBound
from .matching import IS_BREAKPOINT, IS_FONT, IS_UNPRICED
from .pricer import Pricer
from .sets import SurfaceSets

_CANVAS_READ_BACK = "HTMLCanvasElement.toDataURL"
_MAX_CACHED_CALLS = 1 << 16
_MAX_CACHED_BREAKPOINT_SETS = 1 << 16


def in_paper(surface: str) -> bool:
    """Whether a surface's API is in the paper's list, or is a canvas read-back, which the paper prices separately."""
    entry = entry_of(surface)
    if entry and entry.paper:
        return True
    return link_chain(without_plain(surface))[-1] == _CANVAS_READ_BACK


class SurfaceIndex:
    """A growing index of surfaces, which numbers each from 0 when it is first met.

    These *surface numbers* are not the model's variable numbers. `price_codes` leads from one to the other.

    Attributes:
        pricer: The pricer whose model the surfaces are matched to.
        names: The name of each surface so far, by its number.
    """

    def __init__(self, pricer: Pricer) -> None:
        self.pricer = pricer
        self.names: list[str] = []
        self._number_of_name: dict[str, int] = {}
        self._results_of_function: dict[Callable[[str], Any], NDArray[Any]] = {}
        self._breakpoints_by_hash: dict[int, frozenset[Any]] = {}
        self._cached_read_by = lru_cache(_MAX_CACHED_CALLS)(self._read_by)

    def number(self, surface: str) -> int:
        """A surface's number. A surface that is new gets the next one."""
        if surface not in self._number_of_name:
            self._number_of_name[surface] = len(self.names)
            self.names.append(surface)
        return self._number_of_name[surface]

    def read_by(self, names: tuple[str, ...], paper_only: bool) -> list[int]:
        """Numbers all that one call reads: its own surfaces, and the other values that their answers hold.

        Args:
            names: The call's own surfaces.
            paper_only: Whether to leave out those that are not `in_paper`.

        Returns:
            Surface numbers. The list is cached, so don't change it.
        """
        return self._cached_read_by(names, paper_only)

    def map_names(self, fact: Callable[[str], Any], kind: type = np.intp) -> NDArray[Any]:
        """Applies a function to the name of every surface so far.

        For example, `surfaces.map_names(in_paper, bool)[reads.surface]` says which reads are of the paper's APIs.

        Args:
            fact: A function of a surface's name. Results are cached by function, so pass the same one each time, and
                not a new lambda.
            kind: The dtype of the results.

        Returns:
            Shape (surfaces,), indexed by surface number.
        """
        results = self._results_of_function.get(fact, np.zeros(0, kind))
        new_names = self.names[len(results) :]
        if new_names:
            new_results: NDArray[Any] = np.array([fact(name) for name in new_names], kind)
            results = np.append(results, new_results)
            self._results_of_function[fact] = results
        return results

    @property
    def price_codes(self) -> Ints:
        """Shape (surfaces,): the price code of each surface, as `Matcher.price_code` gives it."""
        return self.map_names(self.pricer.matcher.price_code)

    def named_by_flows(self, surfaces: Ints) -> Ints:
        """Turns surface numbers into those by which a flow names them. It names a plain read-back by its API alone."""
        return np.asarray(self.map_names(self._number_without_plain)[surfaces])

    def sets(self, groups: Ints, surfaces: Ints, count: int, known_fonts_only: bool = False) -> SurfaceSets:
        """Collects each group's reads into a set. Repeated, volatile and unpriced reads add nothing.

        Args:
            groups: Shape (reads,): each read's group, from 0 to `count` − 1.
            surfaces: Shape (reads,): each read's surface number.
            count: The number of groups.
            known_fonts_only: Whether to ignore probes for fonts that the model has no data on.

        Returns:
            One set for each group. That of a group without reads is empty.
        """
        codes = self.price_codes[surfaces]
        # Negative codes are not variables. They land in spare columns on the left, which saves filtering the reads.
        spare_columns = -IS_UNPRICED
        width = spare_columns + len(self.pricer.names)
        is_read = np.zeros(count * width, bool)
        is_read[groups * width + (codes + spare_columns)] = True
        members = is_read.reshape(count, width)[:, spare_columns:]

        font_reads = np.flatnonzero(codes == IS_FONT)
        font_bits = self.font_bits(groups[font_reads], surfaces[font_reads], count, known_fonts_only)

        breakpoint_reads = np.flatnonzero(codes == IS_BREAKPOINT)
        breakpoints = self.breakpoints(groups[breakpoint_reads], surfaces[breakpoint_reads], count)
        return SurfaceSets(members, font_bits, breakpoints)

    def set_of_names(self, names: Iterable[str]) -> SurfaceSets:
        """Makes a single set from the names of its surfaces."""
        numbers = np.array([self.number(name) for name in names], np.intp)
        return self.sets(groups=np.zeros_like(numbers), surfaces=numbers, count=1)

    def font_bits(self, groups: Ints, surfaces: Ints, count: int, known_fonts_only: bool = False) -> Floats:
        """Shape (count,): what each group's font probes are worth. As for `sets`, but every read is a font probe."""
        bits = np.zeros(count)
        font_prices = self.pricer.font_prices
        if font_prices is None or len(groups) == 0:
            return bits
        groups, surfaces = self.distinct_reads(groups, surfaces)

        # No font is repeated within a group, so adding the single-font masks gives the mask of the group's fonts.
        mask_of_read = self.map_names(self._font_mask, np.int64)[surfaces]
        known_font_masks = np.zeros(count, np.int64)
        np.add.at(known_font_masks, groups, mask_of_read)

        if known_fonts_only:
            unknown_font_counts = np.zeros(count, np.intp)
        else:
            unknown_font_counts = np.bincount(groups[mask_of_read == 0], minlength=count)

        probing = np.flatnonzero((known_font_masks != 0) | (unknown_font_counts != 0))
        bits[probing] = font_prices.bits(known_font_masks[probing], unknown_font_counts[probing])
        return bits

    def breakpoints(self, groups: Ints, surfaces: Ints, count: int) -> NDArray[Any]:
        """Shape (count,): each group's frozenset of breakpoints and parts, or None. Every read must be of one."""
        breakpoints_of_group = np.full(count, None)
        if len(groups) == 0:
            return breakpoints_of_group
        groups, surfaces = self.distinct_reads(groups, surfaces, sort=True)
        breakpoint_of_read = self.map_names(self.pricer.matcher.breakpoint_of, object)[surfaces]

        # The reads are sorted, so each group that has any is one span of them.
        starts = np.flatnonzero(np.diff(groups, prepend=-1))
        ends = np.append(starts[1:], len(groups))

        # Spans with the same surfaces have the same sum of hashes. They share one frozenset, built from the first.
        hash_of_read = self.map_names(_surface_hash, np.int64)[surfaces]
        set_of_span, set_hashes = factorize(np.add.reduceat(hash_of_read, starts))
        _, first_spans = np.unique(set_of_span, return_index=True)
        distinct_sets = np.empty(len(first_spans), object)
        if len(self._breakpoints_by_hash) > _MAX_CACHED_BREAKPOINT_SETS:
            self._breakpoints_by_hash.clear()
        for index, (span, set_hash) in enumerate(zip(first_spans.tolist(), set_hashes.tolist(), strict=True)):
            if set_hash not in self._breakpoints_by_hash:
                self._breakpoints_by_hash[set_hash] = frozenset(breakpoint_of_read[starts[span] : ends[span]])
            distinct_sets[index] = self._breakpoints_by_hash[set_hash]

        breakpoints_of_group[groups[starts]] = distinct_sets[set_of_span]
        return breakpoints_of_group

    def bits_low(self, groups: Ints, surfaces: Ints, bits: Floats) -> Floats:
        """Shape (groups,): each group's lower bound, given its upper bound in `bits`. Reads are as for `sets`."""
        is_exact_surface = self.map_names(self.pricer.matcher.is_exact, bool)
        exact_reads = np.flatnonzero(is_exact_surface[surfaces])
        exact_sets = self.sets(groups[exact_reads], surfaces[exact_reads], len(bits), known_fonts_only=True)
        # In a built-in model the two bounds don't cross. In a fitted one they can, by chance, where a table has only
        # some of the clients.
        return np.minimum(self._lower_bound.bits(exact_sets), bits)

    @cached_property
    def _lower_bound(self) -> LowerBound:
        return LowerBound(self.pricer)

    def _number_without_plain(self, surface: str) -> int:
        return self.number(without_plain(surface))

    def _read_by(self, names: tuple[str, ...], paper_only: bool) -> list[int]:
        """`read_by` without the cache."""
        numbers = []
        for name in names:
            if paper_only and not in_paper(name):
                continue
            for implied_name in self.pricer.matcher.implied_surfaces(name):
                numbers.append(self.number(implied_name))
        return numbers

    def distinct_reads(self, groups: Ints, surfaces: Ints, sort: bool = False) -> tuple[Ints, Ints]:
        """`groups` and `surfaces` without repeated pairs, and with `sort` in the order of the groups."""
        surface_count = max(1, len(self.names))
        _, pair_keys = factorize(groups * surface_count + surfaces)
        if sort:
            pair_keys = np.sort(pair_keys)
        return np.divmod(pair_keys, surface_count)

    def _font_mask(self, surface: str) -> int:
        """A mask with one bit set, for the model's font that a surface probes. For any other surface, 0."""
        font_prices = self.pricer.font_prices
        _, font_name = split_surface(surface)
        if font_prices is None:
            return 0
        position = font_prices.position.get(font_name or "")
        if position is None:
            return 0
        return 1 << position


def _surface_hash(surface: str) -> int:
    """A signed 64-bit hash of a surface's name."""
    digest = blake2b(surface.encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest, signed=True)
