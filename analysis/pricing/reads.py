"""Calls as reads of numbered surfaces, and groups of reads as sets that can be priced."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from hashlib import blake2b
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fpgauge.common.arrays import Flags, Floats, Ints, factorize, spans
from fpgauge.instrumentation import catalogue, entry_of, split_surface, stand_ins, surfaces_of

from .lower import LowerBound
from .matching import IS_FONT, IS_THRESHOLD, IS_UNPRICED
from .pricer import Pricer, SurfaceSets

if TYPE_CHECKING:
    from fpgauge.runs.batch import Batch

_CANVAS = "HTMLCanvasElement.toDataURL"


def in_paper(surface: str) -> bool:
    """Its API is in the paper's list, or is a canvas read-back, which the paper prices apart from that list."""
    entry = entry_of(surface)
    return bool(entry and entry.paper) or stand_ins(surface)[-1] == _CANVAS


def _random_number(surface: str) -> int:
    """Sums of these tell sets apart."""
    return int.from_bytes(blake2b(surface.encode(errors="replace"), digest_size=8).digest(), signed=True)


class Surfaces:
    """Numbers surfaces as they are met."""

    def __init__(self, pricer: Pricer) -> None:
        self.pricer = pricer
        self.names: list[str] = []
        self._numbers: dict[str, int] = {}
        self._facts: dict[Callable[[str], Any], Any] = {}
        self.read_by = lru_cache(1 << 16)(self._read_by)

    def number(self, surface: str) -> int:
        if surface not in self._numbers:
            self._numbers[surface] = len(self.names)
            self.names.append(surface)
        return self._numbers[surface]

    def each(self, fact: Callable[[str], Any], kind: type = np.intp) -> Any:
        """A function's answer for every surface so far, as an array. Each is worked out once."""
        known = self._facts.get(fact, np.zeros(0, kind))
        if len(known) < len(self.names):
            known = self._facts[fact] = np.append(known, np.array(list(map(fact, self.names[len(known) :])), kind))
        return known

    @property
    def codes(self) -> Ints:
        """`Matcher.lookup` of each."""
        return np.asarray(self.each(self.pricer.matcher.lookup))

    def _font_bit(self, surface: str) -> int:
        position = self.pricer.fonts.position.get(split_surface(surface)[1] or "") if self.pricer.fonts else None
        return 0 if position is None else 1 << position

    def font_bits(self, groups: Ints, surfaces: Ints, count: int, known_only: bool = False) -> Floats:
        """What each group's font probes are worth."""
        bits, prices = np.zeros(count), self.pricer.fonts
        if prices is None or not len(groups):
            return bits
        groups, surfaces = np.divmod(factorize(groups * len(self.names) + surfaces)[1], len(self.names))
        known, masks = self.each(self._font_bit, np.int64)[surfaces], np.zeros(count, np.int64)
        np.add.at(masks, groups, known)
        others = np.bincount(groups[known == 0], minlength=count) * (not known_only)
        probing = np.flatnonzero(masks | others)
        bits[probing] = prices.bits(masks[probing], others[probing])
        return bits

    def thresholds(self, groups: Ints, surfaces: Ints, count: int) -> NDArray[Any]:
        """Each group's set of thresholds, or None. Groups that ask the same share one object."""
        found = np.full(count, None)
        if len(groups):
            groups, surfaces = np.divmod(np.sort(factorize(groups * len(self.names) + surfaces)[1]), len(self.names))
            starts = np.flatnonzero(np.diff(groups, prepend=-1))
            which, _ = factorize(np.add.reduceat(self.each(_random_number, np.int64)[surfaces], starts))
            asked, ends = self.each(self.pricer.matcher.threshold, object)[surfaces], np.append(starts[1:], len(groups))
            firsts = np.unique(which, return_index=True)[1]
            distinct = (
                frozenset(asked[a:b]) for a, b in zip(starts[firsts].tolist(), ends[firsts].tolist(), strict=True)
            )
            found[groups[starts]] = np.fromiter(distinct, object)[which]
        return found

    def sets(self, groups: Ints, surfaces: Ints, count: int, known_only: bool = False) -> SurfaceSets:
        """The set of each of `count` groups, from reads of surfaces."""
        # The codes below 0 fall into spare columns.
        codes, spare = self.codes[surfaces], -IS_UNPRICED
        members = np.zeros((count, len(self.pricer.names) + spare), bool)
        members.ravel()[groups * members.shape[1] + (codes + spare)] = True
        fonts, asks = np.flatnonzero(codes == IS_FONT), np.flatnonzero(codes == IS_THRESHOLD)
        font_bits = self.font_bits(groups[fonts], surfaces[fonts], count, known_only)
        return SurfaceSets(members[:, spare:], font_bits, self.thresholds(groups[asks], surfaces[asks], count))

    @cached_property
    def _lower_bound(self) -> LowerBound:
        return LowerBound(self.pricer)

    def low_bits(self, groups: Ints, surfaces: Ints, bits: Floats) -> Floats:
        """The lower bound of each group, whose upper bounds are `bits`."""
        exact = np.flatnonzero(self.each(self.pricer.matcher.is_exact, bool)[surfaces])
        return np.minimum(self._lower_bound.bits(self.sets(groups[exact], surfaces[exact], len(bits), True)), bits)

    def _read_by(self, names: tuple[str, ...], paper_only: bool) -> list[int]:
        counted = (name for name in names if not paper_only or in_paper(name))
        return [self.number(side) for name in counted for side in self.pricer.matcher.implied_surfaces(name)]


@dataclass(frozen=True)
class Reads:
    """One entry for each surface that each call of a batch reads."""

    call: Ints
    site: Ints
    script: Ints
    surface: Ints

    def __getitem__(self, rows: Ints | Flags) -> "Reads":
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Reads(self.call[rows], self.site[rows], self.script[rows], self.surface[rows])


_surfaces_of = lru_cache(1 << 17)(surfaces_of)


def reads_of(batch: "Batch", surfaces: Surfaces, paper_only: bool = False) -> Reads:
    apis, args = batch.calls.text("api"), batch.calls.text("args")
    selects = np.array(
        [api in catalogue().entries and bool(catalogue().entries[api].select) for api in apis.values], bool
    )
    # Calls are told apart by their arguments only where those select the answer.
    kinds = apis.codes.astype(np.intp)
    selecting = np.flatnonzero(selects[kinds])
    which, pairs = factorize(kinds[selecting] * len(args) + args.codes[selecting])
    kinds[selecting] = which + len(apis)
    named = [[] if chooses else [api] for api, chooses in zip(apis.values, selects, strict=True)]
    texts = args.pick(pairs % max(1, len(args)))
    named += [
        _surfaces_of(apis.values[pair // len(args)], text) for pair, text in zip(pairs.tolist(), texts, strict=True)
    ]
    numbers = [surfaces.read_by(tuple(names), paper_only) for names in named]
    sizes = np.array(list(map(len, numbers)), np.intp)
    flat = np.array([number for some in numbers for number in some], np.intp)
    starts = np.append(0, np.cumsum(sizes))
    if (sizes[kinds] == 1).all():
        return Reads(np.arange(len(kinds)), batch.call_site, batch.call_script, flat[starts[kinds]])
    positions, calls = spans(starts, kinds)
    return Reads(calls, batch.call_site[calls], batch.call_script[calls], flat[positions])
