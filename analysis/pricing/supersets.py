"""The lowest bound for what is left of a set, found by adding back some of what was removed.

Equation 1 is not monotone: a surface that ties others together can lower the bound. So without this search, blocking
a second host could leave more bits than blocking one. The bound of any superset holds for a set too, and the search
looks for the superset with the lowest.

A *switch* is one choice that the search can make for one group of reads, such as "add `Screen.width` back". All start
off. Each round flips the switch that lowers the group's bound the most, until none does. Trying every combination
would be exact, and exponential; docs/accuracy.md says how rarely that would find more.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpgauge.common.arrays import Flags, Floats, Ints, factorize, spans

from .surfaces import SurfaceIndex

NO_SWITCH = -1
# Trials are priced a chunk at a time, so that their reads fit in memory.
_MAX_READS_AT_ONCE = 1 << 20
_SWITCHES_TO_PAIR = 6

TrialPricer = Callable[[Ints, Ints, int], Floats]
"""Prices some trials. It takes the trial of each read, the read's row in `SwitchedReads`, and the number of trials."""


@dataclass(frozen=True)
class SwitchedReads:
    """Reads that count always, or only while a switch is on, or off. Every array has shape (reads,)."""

    group: Ints
    surface: Ints
    switch: Ints
    """A number from 0 that names one of the group's switches, or `NO_SWITCH`."""
    counts_when_on: Flags
    """Whether the read counts while its switch is on. If not, it counts while that is off, or if it has none."""

    @classmethod
    def always(cls, group: Ints, surface: Ints) -> "SwitchedReads":
        """Reads that count in every trial."""
        return cls(group, surface, np.full(len(group), NO_SWITCH), np.zeros(len(group), bool))

    @classmethod
    def when(cls, is_on: bool, group: Ints, surface: Ints, switch: Ints) -> "SwitchedReads":
        """Reads that count only while their switch is on, or with `is_on=False` while it is off."""
        return cls(group, surface, switch, np.full(len(group), is_on))

    @classmethod
    def concatenated(cls, pieces: Sequence["SwitchedReads"]) -> "SwitchedReads":
        """Joins the rows of one or more pieces, in order."""
        return cls(
            group=np.concatenate([piece.group for piece in pieces]),
            surface=np.concatenate([piece.surface for piece in pieces]),
            switch=np.concatenate([piece.switch for piece in pieces]),
            counts_when_on=np.concatenate([piece.counts_when_on for piece in pieces]),
        )


def lowest_bits(reads: SwitchedReads, group_count: int, price: TrialPricer, try_pairs: bool = False) -> Floats:
    """Searches each group's switches for its lowest bound.

    Args:
        reads: The reads of all groups. Whichever way the switches stand, their bound must hold for the group.
        group_count: The number of groups.
        price: Gives the bound of each trial.
        try_pairs: Where no one switch lowers a group's bound, also flip its least harmful ones two at a time.

    Returns:
        Shape (groups,), in bits.
    """
    search = _SwitchState(reads, group_count, price)
    best_bits = search.price_trials(np.arange(group_count), np.full((group_count, 2), NO_SWITCH))
    # No bound is below 0, so a group that has nothing left needs no search.
    is_open = best_bits > 0
    while is_open[search.group_of_switch].any():
        # A trial is an open group with one of its switches flipped.
        switches = np.flatnonzero(is_open[search.group_of_switch])
        flips = np.column_stack([switches, np.full(len(switches), NO_SWITCH)])
        singles = search.ranked_trials(flips)
        is_open = search.keep_gains(singles, best_bits)

        if try_pairs:
            is_promising = ~is_open[singles.group] & (singles.rank < _SWITCHES_TO_PAIR)
            pairs = _pairs_within_groups(singles.flips[is_promising, 0], singles.group[is_promising])
            is_open |= search.keep_gains(search.ranked_trials(pairs), best_bits)
    return best_bits


def _pairs_within_groups(switches: Ints, groups: Ints) -> Ints:
    """Shape (pairs, 2): every two switches of one group. A group's switches are next to each other in the arguments."""
    pairs = []
    for distance in range(1, _SWITCHES_TO_PAIR):
        is_same_group = groups[:-distance] == groups[distance:]
        pairs.append(np.column_stack([switches[:-distance], switches[distance:]])[is_same_group])
    return np.concatenate(pairs)


class _Trials(NamedTuple):
    """Priced trials, sorted by their group and then by their bits. Every array has a row for each trial."""

    flips: Ints
    """Shape (trials, 2): the switches that it flips. The second may be `NO_SWITCH`."""
    group: Ints
    bits: Floats
    rank: Ints
    """0 for its group's best trial."""


class _SwitchState:
    """The state of all groups' switches, which are numbered here from 0 across the groups."""

    def __init__(self, reads: SwitchedReads, group_count: int, price: TrialPricer) -> None:
        self._price = price
        # With the rows sorted by group, group i has those from `_starts[i]` up to `_starts[i + 1]`.
        self._rows = np.argsort(reads.group, kind="stable")
        groups = reads.group[self._rows]
        switches = reads.switch[self._rows]
        self._starts = np.searchsorted(groups, np.arange(group_count + 1))
        self._counts_when_on = reads.counts_when_on[self._rows]

        has_switch = switches != NO_SWITCH
        width = int(switches.max(initial=0)) + 1
        keys, switch_numbers = np.unique(groups[has_switch] * width + switches[has_switch], return_inverse=True)
        self.group_of_switch = keys // width
        # The reads without a switch get one more, which no trial flips.
        self._switch_of_read = np.full(len(groups), len(keys))
        self._switch_of_read[has_switch] = switch_numbers
        self._is_on = np.zeros(len(keys) + 1, bool)

    def ranked_trials(self, flips: Ints) -> _Trials:
        """Prices the trial in each row of `flips`, which has shape (trials, 2)."""
        groups = self.group_of_switch[flips[:, 0]]
        bits = self.price_trials(groups, flips)
        order = np.lexsort((bits, groups))
        groups = groups[order]
        rank = np.arange(len(groups)) - np.searchsorted(groups, groups)
        return _Trials(flips[order], groups, bits[order], rank)

    def keep_gains(self, trials: _Trials, best_bits: Floats) -> Flags:
        """Makes each group's best trial its new state if that lowers `best_bits`. Returns which groups gained."""
        is_gain = (trials.rank == 0) & (trials.bits < best_bits[trials.group])
        switches = trials.flips[is_gain].ravel()
        self._is_on[switches[switches != NO_SWITCH]] ^= True
        best_bits[trials.group[is_gain]] = trials.bits[is_gain]
        has_gained = np.zeros(len(best_bits), bool)
        has_gained[trials.group[is_gain]] = True
        return has_gained

    def price_trials(self, groups: Ints, flips: Ints) -> Floats:
        """Prices each of `groups` with its switches as they stand, except those in its row of `flips`."""
        bits = np.zeros(len(groups))
        reads_so_far = np.cumsum(self._starts[groups + 1] - self._starts[groups])
        chunk_of_trial = reads_so_far // _MAX_READS_AT_ONCE
        for chunk in np.unique(chunk_of_trial):
            trials = np.flatnonzero(chunk_of_trial == chunk)
            positions, trial_of_read = spans(self._starts, groups[trials])
            switch = self._switch_of_read[positions]
            first_flip, second_flip = flips[trials].T
            is_flipped = (switch == first_flip[trial_of_read]) | (switch == second_flip[trial_of_read])
            is_on = self._is_on[switch] ^ is_flipped
            counts = np.flatnonzero(is_on == self._counts_when_on[positions])
            bits[trials] = self._price(trial_of_read[counts], self._rows[positions[counts]], len(trials))
        return bits


def restoring_switches(surfaces: SurfaceIndex, kept: SwitchedReads, groups: Ints, removed: Ints) -> Ints:
    """Gives each removed read the switch that adds it back.

    The reads of one variable share a switch. So do all font probes, and all breakpoints.

    Args:
        surfaces: The index that numbers the surfaces.
        kept: The reads that are left.
        groups: Shape (removed reads,): the group of each removed read.
        removed: Shape (removed reads,): its surface number.

    Returns:
        Shape (removed reads,): a number below `restoring_switch_count`, or `NO_SWITCH` for a read that could not lower
        its group's bound.
    """
    switch_count = restoring_switch_count(surfaces)
    # Font probes and breakpoints have the price codes -2 and -1, which wrap round to the last two switches.
    switch_of_surface = surfaces.price_codes % switch_count
    switches = switch_of_surface[removed]

    # Adding a variable back is of no use if it shares nothing with any other, or if the group has it anyway.
    is_linked = np.append(surfaces.pricer.information.any(axis=0), [True, True])
    identity_of_surface = np.where(
        surfaces.price_codes >= 0, surfaces.price_codes, switch_count + np.arange(len(surfaces.names))
    )
    width = switch_count + len(surfaces.names)
    kept_keys = kept.group * width + identity_of_surface[kept.surface]
    is_kept_too = _is_among(groups * width + identity_of_surface[removed], kept_keys)
    return np.where(is_linked[switches] & ~is_kept_too, switches, NO_SWITCH)


def _is_among(keys: Ints, known_keys: Ints) -> Flags:
    """`np.isin`, several times as fast on large, scattered keys."""
    # Codes are given in the order of first use, so those of the known keys are the lowest.
    codes, _ = factorize(np.concatenate([known_keys, keys]))
    known_codes, key_codes = np.split(codes, [len(known_keys)])
    return np.asarray(key_codes <= known_codes.max(initial=-1))


def restoring_switch_count(surfaces: SurfaceIndex) -> int:
    """How many switch numbers `restoring_switches` may use."""
    return len(surfaces.pricer.names) + 2


def bits_of_part(
    surfaces: SurfaceIndex, groups: Ints, surface_of_read: Ints, is_kept: Flags, group_count: int
) -> Floats:
    """Bounds the entropy of each group's kept reads, using its removed reads wherever they lower the bound.

    Args:
        surfaces: The index that numbers the surfaces.
        groups: Shape (reads,): each read's group.
        surface_of_read: Shape (reads,): each read's surface number. All must have a price.
        is_kept: Shape (reads,).
        group_count: The number of groups.

    Returns:
        Shape (groups,), in bits.
    """
    kept = SwitchedReads.always(*surfaces.distinct_reads(groups[is_kept], surface_of_read[is_kept]))
    removed_groups, removed_surfaces = surfaces.distinct_reads(groups[~is_kept], surface_of_read[~is_kept])
    switches = restoring_switches(surfaces, kept, removed_groups, removed_surfaces)
    useful = np.flatnonzero(switches != NO_SWITCH)
    restorable = SwitchedReads.when(True, removed_groups[useful], removed_surfaces[useful], switches[useful])
    reads = SwitchedReads.concatenated([kept, restorable])

    def price(trial_of_read: Ints, rows: Ints, trial_count: int) -> Floats:
        return surfaces.pricer.bits(surfaces.sets(trial_of_read, reads.surface[rows], trial_count))

    return lowest_bits(reads, group_count, price)
