"""The entropy that a site still learns from answers that a defence has changed.

A map holds for a site only if all its answers with that number go through it. One answer with the true number, such as
a worker's, *leaks* it, and the site pays for the true number. A breakpoint on the true number leaks only part of it, so
it is priced apart from the mapped answers.

A change never costs more than leaving the value alone. So the search of `pricing/supersets.py` gets switches that take
a change out of force, beside those that add a removed read back.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fpgauge.analysis.pricing import (
    IS_BREAKPOINT,
    IS_FONT,
    NO_SWITCH,
    PricedBatch,
    Pricer,
    SwitchedReads,
    lowest_bits,
    restoring_switch_count,
    restoring_switches,
)
from fpgauge.common.arrays import Flags, Floats, Ints, distinct_rows
from fpgauge.instrumentation import with_catalogue_case

from .answers import NO_CHANGE, Answers, PolicyChanges
from .number_maps import MappedPricers


class ChangedPrices:
    """Prices batches under one policy's changes."""

    def __init__(self, changes: PolicyChanges, pricer: Pricer) -> None:
        self._changes = changes
        self._pricers = MappedPricers(pricer, changes.maps)

    def bits(self, priced: PricedBatch, answers: Answers, kept: Flags, sites: Ints, restore: bool = True) -> Floats:
        """Bounds the entropy that some sites learn.

        Args:
            priced: The batch before any policy.
            answers: What the changes do to its priced reads.
            kept: Shape (priced reads,): which of them are made at all.
            sites: The numbers of the sites to price.
            restore: Whether to try adding removed reads back. That lowers the bound of some sites, and is slower.

        Returns:
            The upper bound of each of `sites`.
        """
        options = _OptionBuilder(priced, answers, self._changes, sites).build(kept, restore)
        surfaces = priced.surfaces
        surface_of_row = options.reads.surface
        is_breakpoint = surfaces.price_codes[surface_of_row] == IS_BREAKPOINT
        leaks = options.bypasses & ~is_breakpoint[:, None]

        def price(trial_of_read: Ints, rows: Ints, trial_count: int) -> Floats:
            is_passed = _any_by_group(options.passes[rows], trial_of_read, trial_count)
            is_leaked = _any_by_group(leaks[rows], trial_of_read, trial_count)
            in_force = is_passed & ~is_leaked
            is_apart = (options.bypasses[rows] & in_force[trial_of_read]).any(axis=1)

            mapped_sets = surfaces.sets(trial_of_read[~is_apart], surface_of_row[rows[~is_apart]], trial_count)
            bits = self._pricers.bits(mapped_sets, in_force)
            if is_apart.any():
                true_sets = surfaces.sets(trial_of_read[is_apart], surface_of_row[rows[is_apart]], trial_count)
                bits += surfaces.pricer.bits(true_sets)
            return bits

        return lowest_bits(options.reads, len(sites), price, try_pairs=True)

    def bits_low(self, priced: PricedBatch, answers: Answers, kept: Flags, bits: Floats) -> Floats:
        """Returns each site's lower bound, given its upper bound in `bits`. The other arguments are as for `bits`.

        It counts only what is sure. So it leaves out replaced answers, whose replacements say what they tell at most,
        and takes a number as mapped if any answer on it is.
        """
        is_doubtful = np.zeros(len(kept), bool)
        is_doubtful[answers.read[answers.is_hidden | (answers.replaced_by != NO_CHANGE)]] = True
        is_sure = kept & priced.is_sure & ~is_doubtful

        sure_rows = np.flatnonzero(is_sure[answers.read])
        site_of_row = priced.priced_reads.site[answers.read[sure_rows]]
        in_force = _any_by_group(answers.is_mapped[sure_rows], site_of_row, priced.batch.site_count)
        reads = priced.priced_reads[is_sure]
        return self._pricers.bits_low(priced.surfaces, reads.site, reads.surface, in_force, bits)


def _any_by_group(flags: Flags, group_of_row: Ints, group_count: int) -> Flags:
    """Reduces a matrix of shape (rows, columns) to (groups, columns): True where any row of the group is."""
    any_flag = np.zeros((group_count, flags.shape[1]), bool)
    rows, columns = np.nonzero(flags)
    any_flag[group_of_row[rows], columns] = True
    return any_flag


@dataclass(frozen=True)
class _Options:
    """Reads for the search, and how each bears on the maps. The two matrices have shape (reads, maps)."""

    reads: SwitchedReads
    passes: Flags
    """The read gives all or part of the map's number, through that map."""
    bypasses: Flags
    """It does so without that map."""

    @classmethod
    def concatenated(cls, pieces: list[Self]) -> Self:
        reads = SwitchedReads.concatenated([piece.reads for piece in pieces])
        passes = np.concatenate([piece.passes for piece in pieces])
        bypasses = np.concatenate([piece.bypasses for piece in pieces])
        return cls(reads, passes, bypasses)


class _OptionBuilder:
    """Turns the answers on some sites into the search's reads and switches. Each of `sites` is a group."""

    def __init__(self, priced: PricedBatch, answers: Answers, changes: PolicyChanges, sites: Ints) -> None:
        self._surfaces = priced.surfaces
        self._answers = answers
        self._changes = changes
        self._variable_of_map = np.array([variable_map.variable for variable_map in changes.maps], np.intp)

        group_of_site = np.full(priced.batch.site_count, -1)
        group_of_site[sites] = np.arange(len(sites))
        self._group = group_of_site[priced.priced_reads.site[answers.read]]
        self._surface = priced.priced_reads.surface[answers.read]

        # Four ranges of switch numbers: add a read back as answered, add it back true, drop a map, flip a replacement.
        self._first_true_switch = restoring_switch_count(self._surfaces)
        self._first_map_switch = 2 * self._first_true_switch
        self._first_replacement_switch = self._first_map_switch + len(changes.maps)

    def build(self, kept: Flags, restore: bool) -> _Options:
        """The arguments are those of `ChangedPrices.bits`."""
        is_given = kept[self._answers.read] & ~self._answers.is_hidden
        is_replaced = self._answers.replaced_by != NO_CHANGE
        direct_rows = self._distinct(is_given & ~is_replaced)
        replaced_rows = self._distinct(is_given & is_replaced)

        direct = SwitchedReads.always(self._group[direct_rows], self._surface[direct_rows])
        pieces = [self._as_answered(direct, direct_rows), self._originals(replaced_rows)]
        pieces += self._replacements(replaced_rows, counts_when_on=False)
        if restore:
            removed_rows = self._distinct(~is_given)
            pieces += self._restored(direct, removed_rows)
            # A replacement that only removed reads would have had can be added back too.
            is_also_given = np.isin(self._replacement_keys(removed_rows), self._replacement_keys(replaced_rows))
            pieces += self._replacements(removed_rows[is_replaced[removed_rows] & ~is_also_given], counts_when_on=True)
        pieces += self._map_switches(_Options.concatenated(pieces))
        return _Options.concatenated(pieces)

    def _distinct(self, is_wanted: Flags) -> Ints:
        """The rows of the wanted answers on these sites. Of those that are alike in every way, one is kept."""
        answers = self._answers
        rows = np.flatnonzero(is_wanted & (self._group >= 0))
        keys = (self._group[rows], self._surface[rows], answers.variable[rows], answers.replaced_by[rows])
        return rows[distinct_rows(answers.is_mapped[rows], *keys).examples]

    def _bears_on_maps(self, rows: Ints) -> Flags:
        """Shape (rows, maps): whether each answer gives all or part of each map's number."""
        return np.asarray(self._answers.variable[rows, None] == self._variable_of_map)

    def _as_answered(self, reads: SwitchedReads, rows: Ints) -> _Options:
        """`reads` are those of some answers, and go through the maps that apply to these."""
        passes = self._answers.is_mapped[rows]
        return _Options(reads, passes, bypasses=self._bears_on_maps(rows) & ~passes)

    def _originals(self, replaced_rows: Ints) -> _Options:
        """A replaced answer counts as itself while its change's switch is on."""
        switches = self._first_replacement_switch + self._answers.replaced_by[replaced_rows]
        reads = SwitchedReads.when(True, self._group[replaced_rows], self._surface[replaced_rows], switches)
        return self._as_answered(reads, replaced_rows)

    def _replacement_keys(self, rows: Ints) -> Ints:
        """One integer for each answer's group and replacing change."""
        change_count = len(self._changes.changes) + 1
        return np.asarray(self._group[rows] * change_count + self._answers.replaced_by[rows] + 1)

    def _replacements(self, rows: Ints, counts_when_on: bool) -> list[_Options]:
        """For each group and change among some replaced answers, reads of the surfaces that the answer is made from."""
        pieces = []
        change_of_row = self._answers.replaced_by[rows]
        for number in np.unique(change_of_row):
            groups = np.unique(self._group[rows[change_of_row == number]])
            switches = np.full(len(groups), self._first_replacement_switch + number)
            for name in self._changes.changes[number].change.becomes:
                surface = self._surfaces.number(with_catalogue_case(name))
                if self._surfaces.price_codes[surface] < IS_FONT:
                    continue
                reads = SwitchedReads.when(counts_when_on, groups, np.full(len(groups), surface), switches)
                # The browser makes the answer from the numbers that it reports, so from the mapped ones.
                bears_on_map = np.isin(self._variable_of_map, self._tested_variables(with_catalogue_case(name)))
                passes = np.tile(bears_on_map & self._answers.maps_everywhere, (len(groups), 1))
                pieces.append(_Options(reads, passes, bypasses=bears_on_map & ~passes))
        return pieces

    def _tested_variables(self, surface: str) -> list[int]:
        """The variable that prices a surface, or the dimensions of a breakpoint."""
        matcher = self._surfaces.pricer.matcher
        media_breakpoint = matcher.breakpoint_of(surface)
        names = media_breakpoint.dimensions if media_breakpoint else (surface,)
        return [matcher.price_code(name) for name in names]

    def _restored(self, direct: SwitchedReads, removed_rows: Ints) -> list[_Options]:
        """Switches that add removed reads back as they would be answered, and the mapped ones also as true."""
        switches = restoring_switches(self._surfaces, direct, self._group[removed_rows], self._surface[removed_rows])
        rows = removed_rows[switches != NO_SWITCH]
        switches = switches[switches != NO_SWITCH]
        as_answered = SwitchedReads.when(True, self._group[rows], self._surface[rows], switches)

        is_mapped = self._answers.is_mapped[rows].any(axis=1)
        mapped_rows = rows[is_mapped]
        true_switches = self._first_true_switch + switches[is_mapped]
        as_true = SwitchedReads.when(True, self._group[mapped_rows], self._surface[mapped_rows], true_switches)
        bypasses = self._bears_on_maps(mapped_rows)
        return [self._as_answered(as_answered, rows), _Options(as_true, np.zeros_like(bypasses), bypasses)]

    def _map_switches(self, options: _Options) -> list[_Options]:
        """For each map that a group may have in force, a switch that leaks it by a read of no surface."""
        no_surface = self._surfaces.number("")
        pieces = []
        for column in range(len(self._variable_of_map)):
            groups = np.unique(options.reads.group[options.passes[:, column]])
            switches = np.full(len(groups), self._first_map_switch + column)
            reads = SwitchedReads.when(True, groups, np.full(len(groups), no_surface), switches)
            bypasses = np.zeros((len(groups), len(self._variable_of_map)), bool)
            bypasses[:, column] = True
            pieces.append(_Options(reads, np.zeros_like(bypasses), bypasses))
        return pieces
