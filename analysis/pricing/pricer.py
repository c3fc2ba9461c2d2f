"""Prices many sets of surfaces at once: lists each set's candidate bounds, and takes the lowest."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from fpgauge.analysis.bounds import completed, forest_weights
from fpgauge.analysis.model import PUBLISHED, FontPrices, Model
from fpgauge.common.arrays import Flags, Floats, distinct_rows
from fpgauge.instrumentation import FONTS, Breakpoint, by_api

from .breakpoints import BreakpointPricer
from .candidates import CandidateBounds
from .joints import JointTable
from .matching import Matcher, VariablePart
from .parts import PartPricer
from .sets import SurfaceSets
from .table_store import TableStore

BITS_DECIMALS = 9
"""Bits are rounded to this many decimals, so that equal bounds are equal whatever the order of their sums."""

# With a larger share of unique clients than this, a table is too small to show the joint entropy.
_MAX_UNIQUE_SHARE = 0.1
# Equation 1 already gives the joint entropy of two surfaces, so a table can only help with three or more.
_MIN_JOINT_SURFACES = 3
# If a population shows a pair to share this much less than the catalogue's link implies, the population is believed.
_CONTRADICTION_BITS = 0.1


class Pricer:
    """A model as arrays, ready to price sets of surfaces.

    Attributes:
        model: The model.
        matcher: Finds the variable that prices a surface.
        names: The name of each variable, by its number.
        position: The number of each variable, by its name.
        entropies: Shape (variables,): each variable's entropy.
        information: Shape (variables, variables): each pair's mutual information, with a chain bound for a pair that
            the model lacks.
        font_prices: Prices font probes. None if the model has no data on single fonts.
        breakpoint_pricer: Prices the breakpoints of media queries.
        part_pricer: Prices the parts of variables.
        tables: Counts entropies from the model's tables.
    """

    matcher_type = Matcher

    def __init__(
        self,
        model: Model,
        entropies: Floats | None = None,
        information: Floats | None = None,
        table_error: float = 0.0,
        tables: TableStore | None = None,
    ) -> None:
        """Prepares a model. The next three arguments move its figures to one end of their confidence intervals.

        Args:
            model: The model.
            entropies: Shape (variables,): entropies to use in place of the model's.
            information: Shape (variables, variables), with NaN for a missing pair: likewise for mutual information.
            table_error: Bits to add to each entropy that is counted from one of the model's tables. May be negative.
            tables: A store to share with the pricers of similar models, which saves time.
        """
        self.model = model
        self.matcher = self.matcher_type(model)
        self.names = list(model.variables)
        self.position = self.matcher.position
        self._table_error = table_error
        self.tables = tables or TableStore()

        variables = model.variables.values()
        self._is_published = np.array([variable.kind == PUBLISHED for variable in variables])
        self._is_filled = np.array([variable.filled for variable in variables])
        if entropies is None:
            entropies = np.array([variable.bits for variable in variables])
        if information is None:
            information = model.matrix([pair.bits for pair in model.estimates])
        self.entropies = entropies
        self._estimated_information = information
        self._determined_pairs = _uncontradicted_pairs(model, self.matcher)
        self.information = self._completed_information()

        # A variable that shares nothing with any other is in no forest, so the search for forests leaves it out.
        self._linked_variables = np.flatnonzero(self.information.any(axis=0))
        self._linked_information = self.information[np.ix_(self._linked_variables, self._linked_variables)]

        self.font_prices = FontPrices(model.fonts) if model.fonts and self.matcher.has_fonts else None
        self.breakpoint_pricer = BreakpointPricer(model, self.matcher, self.entropies, self.information, self.tables)
        self.part_pricer = PartPricer(model, self.matcher, self.entropies, self.information, table_error)

    def bits(self, sets: SurfaceSets, tighter: bool = True) -> Floats:
        """Prices each set. Equal sets are priced once.

        Args:
            sets: The sets to price.
            tighter: Whether to try hubs and joint tables too. Without them, this is the paper's equation 1.

        Returns:
            Shape (sets,): the lowest upper bound that was found for each set's joint entropy, in bits.
        """
        examples, group_of_set = sets.distinct()
        candidates = self.candidates(sets[examples], tighter)
        lowest_bits = np.full(len(examples), np.inf)
        np.minimum.at(lowest_bits, candidates.set_row, self.candidate_bits(candidates))
        return lowest_bits[group_of_set]

    def published_bits(self, sets: SurfaceSets) -> Floats:
        """The part of each set's price that rests on published figures, and not on a measured population.

        Args:
            sets: The sets to price.

        Returns:
            Shape (sets,), in bits.
        """
        # Published figures come without pairs, so they add up, unless one variable determines another.
        bits = sets.members[:, self._is_published] @ self.entropies[self._is_published]
        for coarse, fine in self._determined_pairs:
            if self._is_published[coarse] and self._is_published[fine]:
                reads_both = sets.members[:, coarse] & sets.members[:, fine]
                bits[reads_both] -= self.information[coarse, fine]

        if self.font_prices:
            # Beyond the entropy of all the measured fonts, the font formula runs on to a published figure.
            measured_font_bits = self.entropies[self.position[FONTS]]
            bits += np.maximum(sets.font_bits - measured_font_bits, 0)
        return np.asarray(bits)

    def filled_bits(self, sets: SurfaceSets) -> Floats:
        """The part of each set's price that a fitted model filled in from the built-in one.

        Args:
            sets: The sets to price.

        Returns:
            Shape (sets,), in bits.
        """
        if not self._is_filled.any():
            return np.zeros(len(sets))
        members = sets.members & self._is_filled
        breakpoints = np.fromiter(map(self._filled_breakpoints, sets.breakpoints), object, len(sets))
        return self.bits(replace(sets, members=members, breakpoints=breakpoints))

    def basis(self, first: int, second: int) -> str:
        """Where the mutual information of two variables comes from: "alias", "chain" or "estimated"."""
        if (first, second) in self._determined_pairs or (second, first) in self._determined_pairs:
            return "alias"
        if np.isnan(self._estimated_information[first, second]):
            return "chain"
        return "estimated"

    def candidates(self, sets: SurfaceSets, tighter: bool) -> CandidateBounds:
        """Lists the ways to bound each set; see `candidates.py`. The arguments are those of `bits`."""
        candidates = CandidateBounds(
            set_row=np.arange(len(sets)),
            members=sets.members.copy(),
            extra_bits=sets.font_bits.copy(),
        )
        separated = self.part_pricer.separate(sets)
        # Each step adds changed copies of the candidates so far, so all combinations of the steps are tried.
        self._add_breakpoint_candidates(candidates, separated.without_parts)
        if self.font_prices:
            self._add_font_candidates(candidates, sets)
        if tighter:
            for table in self._api_tables:
                self._add_joint_candidates(candidates, table)
            for hub in self.model.hubs:
                self._add_hub_candidates(candidates, hub)
        # Parts come last, since what they cost depends on each candidate's members.
        self.part_pricer.charge(candidates, separated)
        return candidates

    def candidate_bits(self, candidates: CandidateBounds) -> Floats:
        """Shape (candidates,): the bound that each candidate gives."""
        bits = self._chow_liu_bits(candidates.members) + candidates.extra_bits
        return np.maximum(bits, 0).round(BITS_DECIMALS)

    def _chow_liu_bits(self, members: Flags) -> Floats:
        """Equation 1 for each row of `members`. Rows with the same linked variables share one search for a forest."""
        linked_members = members[:, self._linked_variables]
        examples, group_of_row = distinct_rows(linked_members)
        shared_bits = forest_weights(self._linked_information, linked_members[examples])
        summed_entropies = np.einsum("ij,j->i", members, self.entropies)
        return np.asarray(summed_entropies - shared_bits[group_of_row])

    def _add_breakpoint_candidates(self, candidates: CandidateBounds, sets: SurfaceSets) -> None:
        """Charges each set for its breakpoints, and adds a candidate that reads their dimensions in full instead.

        This must be the first step, while the candidates still have the same rows as the sets.
        """
        prices = self.breakpoint_pricer.price(sets)
        candidates.members[prices.rows] |= prices.searched

        adds_bits = prices.bits > 0
        rows = prices.rows[adds_bits]
        whole_dimensions = candidates.copy_of(rows)
        whole_dimensions.members |= prices.tested[adds_bits]

        candidates.extra_bits[rows] += np.maximum(prices.bits[adds_bits] + self._table_error, 0)
        candidates.extend(whole_dimensions)

    def _add_font_candidates(self, candidates: CandidateBounds, sets: SurfaceSets) -> None:
        """For each candidate with font probes, adds one that has all the model's fonts in its tree instead."""
        fonts_variable = self.position[FONTS]
        probe_bits = sets.font_bits[candidates.set_row]
        rows = np.flatnonzero(probe_bits)

        all_fonts = candidates.copy_of(rows)
        all_fonts.members[:, fonts_variable] = True
        # Whatever the probes are worth beyond all the model's fonts stays outside the tree.
        all_fonts.extra_bits -= np.minimum(probe_bits[rows], self.entropies[fonts_variable])
        candidates.extend(all_fonts)

    def _add_joint_candidates(self, candidates: CandidateBounds, table: JointTable) -> None:
        """For each candidate with several of a table's variables, adds one that pays their joint entropy instead."""
        member_counts = np.count_nonzero(candidates.members[:, table.variables], axis=1)
        rows = np.flatnonzero(member_counts >= _MIN_JOINT_SURFACES)
        joint = table.entropies(candidates.members[rows])
        is_reliable = joint.unique_share <= _MAX_UNIQUE_SHARE

        priced_jointly = candidates.copy_of(rows[is_reliable])
        priced_jointly.members[:, table.variables] = False
        priced_jointly.extra_bits += np.maximum(joint.bits[is_reliable] + self._table_error, 0)
        candidates.extend(priced_jointly)

    def _add_hub_candidates(self, candidates: CandidateBounds, hub_name: str) -> None:
        """For each candidate whose bound a hub might lower, adds one with that hub in its tree."""
        hub = self.position[hub_name]
        rows = np.flatnonzero(~candidates.members[:, hub])
        is_linked_to_hub = self.information[hub] > 0
        link_counts = np.count_nonzero(candidates.members[rows] & is_linked_to_hub, axis=1)
        # A hub that joins fewer than two members can only add bits, unless a later hub gives it a second link.
        min_links = 2 if hub_name == self.model.hubs[-1] else 1

        with_hub = candidates.copy_of(rows[link_counts >= min_links])
        with_hub.members[:, hub] = True
        candidates.extend(with_hub)

    @cached_property
    def _api_tables(self) -> list[JointTable]:
        """For each API with several variables that were observed together, their columns of the first such table."""
        api_tables = []
        for names in by_api(self.names):
            if len(names) < _MIN_JOINT_SURFACES:
                continue
            for table in self.model.tables:
                if all(name in table.columns for name in names):
                    position = {name: self.position[name] for name in names}
                    api_tables.append(self.tables.joint_table(table, position))
                    break
        return api_tables

    def _completed_information(self) -> Floats:
        """The mutual information of every pair: from a catalogue link, else an estimate, else a chain bound."""
        information = self._estimated_information.copy()
        for coarse, fine in self._determined_pairs:
            shared_bits = min(self.entropies[coarse], self.entropies[fine])
            information[coarse, fine] = shared_bits
            information[fine, coarse] = shared_bits
        return completed(self.entropies, information)

    def _filled_breakpoints(
        self, breakpoints: frozenset[Breakpoint | VariablePart] | None
    ) -> frozenset[Breakpoint | VariablePart] | None:
        """Those of one set's breakpoints and parts whose first dimension was filled in, or None if there are none."""
        filled = []
        for media_breakpoint in breakpoints or ():
            variable = self.matcher.price_code(media_breakpoint.dimensions[0])
            if self._is_filled[variable]:
                filled.append(media_breakpoint)
        return frozenset(filled) if filled else None


def _uncontradicted_pairs(model: Model, matcher: Matcher) -> list[tuple[int, int]]:
    """The (coarse, fine) pairs that the catalogue links, less those that the model's population contradicts."""
    entropies = [variable.bits for variable in model.variables.values()]
    observed_information = model.matrix([pair.plug_in for pair in model.estimates])
    pairs = []
    for coarse, fine in matcher.determined_pairs():
        implied_bits = min(entropies[coarse], entropies[fine])
        # A pair that was never observed has NaN, for which this comparison is false.
        is_contradicted = observed_information[coarse, fine] < implied_bits - _CONTRADICTION_BITS
        if not is_contradicted:
            pairs.append((coarse, fine))
    return pairs
