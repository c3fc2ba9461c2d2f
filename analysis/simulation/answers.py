"""What a policy's defences do to the answer of each read. Masks, coarsenings and presets all go through here.

An answer is *hidden* if it is constant or random. It is *replaced* if a change makes it from other surfaces, as
Firefox's `availWidth` is made from `width`. Otherwise it gives its value, through any *maps* that apply to its number.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, combinations

import msgspec
import numpy as np

from fpgauge.analysis.model import can_coarsen
from fpgauge.analysis.pricing import IS_FONT, IS_UNPRICED, PricedBatch, Pricer, Reads
from fpgauge.blocking.cascade import removal
from fpgauge.blocking.changes import BROWSER, COARSEN, CONSTANT, MASK, NOISE, RANDOM, Change, Defence
from fpgauge.blocking.policy import Policy
from fpgauge.common.arrays import Flags, Ints
from fpgauge.common.errors import InputError
from fpgauge.instrumentation import breakpoint_of, canonical_surface, implied_surfaces, with_catalogue_case

from .frame_kinds import is_surely_in_frames
from .number_maps import VariableMap
from .scopes import MATCH_MEDIA, SurfaceScope, as_read, check_names

NO_CHANGE = -1


@dataclass(frozen=True)
class Answers:
    """The answers to a batch's priced reads. Every array has a row for each answer.

    A breakpoint on an aspect ratio has two answers, one for each dimension, since a defence may treat them differently.
    Any other read has one.
    """

    read: Ints
    """The row of the answer's read among the batch's priced reads."""
    variable: Ints
    """The variable whose number the answer gives all or part of. Negative if there is none."""
    is_hidden: Flags
    replaced_by: Ints
    """The number of the change that replaces the answer, or `NO_CHANGE`."""
    is_mapped: Flags
    """Shape (answers, maps): whether each map applies to the answer."""
    maps_everywhere: Flags
    """Shape (maps,): the maps that hold in every realm and for every script."""
    changed_count: dict[Defence, int]
    """For each defence, how many answers one of its changes fits."""


@dataclass(frozen=True)
class NumberedChange:
    """A change that the model can price, with its position among all those of its policy."""

    number: int
    change: Change
    scope: SurfaceScope


class PolicyChanges:
    """A policy's changes, checked against a model.

    Attributes:
        defences: The policy's defences, in an order that doesn't depend on how the policy was written.
        changes: The changes that the model can price, by their number.
        maps: Each variable whose numbers a change maps, in the order in which the maps are applied.
        notes: What the reader must be told about changes that could not be made.

    Raises:
        InputError: A change names an unknown surface, or the model lacks the numbers that a `coarsen` needs.
    """

    def __init__(self, policy: Policy, pricer: Pricer) -> None:
        self._policy = policy
        self._pricer = pricer
        self.defences = sorted(policy.defences, key=_application_order)
        self.changes: list[NumberedChange] = []
        self.maps: list[VariableMap] = []
        self._changes_of_defence: dict[Defence, list[NumberedChange]] = {}
        _check_coarsenings(self.defences, pricer)

        if policy.browser:
            leaked_names = [leak.surface for leak in policy.browser.leaks]
            check_names(leaked_names, pricer.model, str(policy.browser.path))

        unpriced_names = []
        for defence in self.defences:
            first_number = len(self.changes)
            for change in defence.changes:
                where = defence.name if defence.kind == BROWSER else MASK
                check_names([*change.surfaces, *change.apis, *change.becomes], pricer.model, where)
                unpriced_names += self._add(change, first_number)
            self._changes_of_defence[defence] = self.changes[first_number:]

        self.notes = []
        if unpriced_names:
            names = ", ".join(unpriced_names)
            self.notes.append(
                f"{policy.name}: the model can't price what {names} would become, so they keep their bits."
            )

    def _add(self, change: Change, first_of_defence: int) -> list[str]:
        """Takes a change in, as far as the model can price it. Returns the names for which it can't."""
        price_code = self._pricer.matcher.price_code
        if any(price_code(with_catalogue_case(name)) == IS_UNPRICED for name in change.becomes):
            names = [with_catalogue_case(name) for name in (*change.surfaces, *change.apis)]
            return [name for name in names if price_code(name) >= IS_FONT]

        unpriced_names = _inseparable_apis(change, self._pricer)
        if unpriced_names:
            other_apis = tuple(name for name in change.apis if name not in unpriced_names)
            if not other_apis and not change.surfaces:
                return unpriced_names
            change = msgspec.structs.replace(change, apis=other_apis)

        numbered = NumberedChange(len(self.changes), change, SurfaceScope(change))
        self.changes.append(numbered)
        for variable in _mapped_variables(change, self._pricer):
            name = self._pricer.names[variable]
            if can_coarsen(self._pricer.model, name):
                self._add_map(variable, numbered, first_of_defence)
            else:
                unpriced_names.append(name)
        return unpriced_names

    def _add_map(self, variable: int, numbered: NumberedChange, first_of_defence: int) -> None:
        """Changes of one defence that report the same numbers share a map, so that neither counts as a leak."""
        change = numbered.change
        for known in self.maps:
            is_alike = (known.variable, known.change.values, known.change.steps) == (
                variable,
                change.values,
                change.steps,
            )
            if is_alike and min(known.change_numbers) >= first_of_defence:
                known.change_numbers.add(numbered.number)
                return
        self.maps.append(VariableMap(variable, change, {numbered.number}))

    def covers(self, surface: str) -> bool:
        """Whether any change acts on a surface, in some realm and for some script."""
        return any(numbered.scope.covers_through_match_media(surface) for numbered in self.changes)

    def partial_defences(self) -> list[list[Defence]]:
        """Lists the policy's kinds of defence one at a time, and all but one. The whole leaves no more than these.

        The masks count as one kind here, and each coarsening as one.
        """
        masks = [defence for defence in self.defences if defence.kind == MASK]
        kinds = [[defence] for defence in self.defences if defence.kind != MASK]
        if masks:
            kinds.append(masks)
        if len(kinds) < 2:
            return []
        sizes = sorted({1, len(kinds) - 1})
        return [list(chain.from_iterable(chosen)) for size in sizes for chosen in combinations(kinds, size)]

    def answers(self, priced: PricedBatch, defences: Sequence[Defence], noise_hides: bool) -> Answers:
        """Passes each of a batch's priced reads through some defences.

        Args:
            priced: The batch.
            defences: Some or all of the policy's.
            noise_hides: Whether noise hides a value. If not, a tracker averages it away, and the next change that fits
                the read holds in its place.
        """
        read_rows, tested_surfaces = self._one_row_for_each_dimension(priced)
        reads = priced.priced_reads[read_rows]
        variable = priced.surfaces.price_codes[tested_surfaces]

        is_hidden = np.zeros(len(read_rows), bool)
        replaced_by = np.full(len(read_rows), NO_CHANGE)
        is_mapped = np.zeros((len(read_rows), len(self.maps)), bool)
        maps_everywhere = np.zeros(len(self.maps), bool)
        changed_count = dict.fromkeys(defences, 0)
        for defence in defences:
            changes = self._changes_of_defence[defence]
            if not noise_hides:
                changes = [numbered for numbered in changes if numbered.change.effect != NOISE]
            for numbered, rows in self._first_fitting(changes, priced, reads, tested_surfaces):
                change = numbered.change
                changed_count[defence] += len(rows)
                if change.effect in (CONSTANT, RANDOM, NOISE):
                    is_hidden[rows] = True
                elif change.becomes:
                    replaced_by[rows] = numbered.number
                for column, variable_map in enumerate(self.maps):
                    if numbered.number in variable_map.change_numbers:
                        is_mapped[rows, column] = variable[rows] == variable_map.variable
                        maps_everywhere[column] |= change.holds_everywhere
        return Answers(read_rows, variable, is_hidden, replaced_by, is_mapped, maps_everywhere, changed_count)

    def _one_row_for_each_dimension(self, priced: PricedBatch) -> tuple[Ints, Ints]:
        """For each answer, the row of its read, and the surface that it tests: a breakpoint's dimension, or its own."""
        surfaces = priced.surfaces
        read_surfaces = priced.priced_reads.surface
        distinct_surfaces, position_of_read = np.unique(read_surfaces, return_inverse=True)

        # Shape (distinct surfaces, 2). Most surfaces have no second dimension.
        tested = np.full((len(distinct_surfaces), 2), -1)
        for position, surface in enumerate(distinct_surfaces.tolist()):
            name = surfaces.names[surface]
            media_breakpoint = breakpoint_of(name) or self._pricer.matcher.breakpoint_of(name)
            for column, dimension in enumerate(media_breakpoint.dimensions if media_breakpoint else [name]):
                tested[position, column] = surfaces.number(dimension)

        tested_by_read = tested[position_of_read]
        read_rows, columns = np.nonzero(tested_by_read >= 0)
        return read_rows, tested_by_read[read_rows, columns]

    def _first_fitting(
        self, changes: list[NumberedChange], priced: PricedBatch, reads: Reads, tested_surfaces: Ints
    ) -> Iterator[tuple[NumberedChange, Ints]]:
        """Yields each change of one defence, with the rows of `reads` that it is the first to fit."""
        # A surface that is only priced as a breakpoint, such as the screen's orientation, is no part of a dimension.
        is_breakpoint = priced.surfaces.map_names(_is_breakpoint, bool)[reads.surface]
        is_undecided = np.ones(len(reads.site), bool)
        for numbered in changes:
            is_covered = priced.surfaces.map_names(numbered.scope.covers, bool)
            fits = is_covered[reads.surface]
            if numbered.scope.names_match_media:
                is_asked_by_script = priced.batch.calls.text("api").is_in([MATCH_MEDIA])[reads.call]
                is_covered_if_asked = priced.surfaces.map_names(numbered.scope.covers_through_match_media, bool)
                fits |= is_asked_by_script & is_covered_if_asked[reads.surface]
            if numbered.change.surfaces:
                # A change to the screen's width also fits the width's half of a breakpoint on the aspect ratio.
                fits |= is_breakpoint & is_covered[tested_surfaces]
            rows = np.flatnonzero(fits & is_undecided)
            rows = rows[self._is_in_scope(numbered.change, priced, reads[rows])]
            is_undecided[rows] = False
            yield numbered, rows

    def _is_in_scope(self, change: Change, priced: PricedBatch, reads: Reads) -> Flags:
        """Which reads were made in one of a change's realms and frames, and by one of its scripts."""
        is_in_scope = np.ones(len(reads.site), bool)
        if change.realms:
            call_is_in_realm = priced.batch.calls.text("realm").is_in(change.realms)
            is_in_scope &= call_is_in_realm[reads.call]
        if change.spares_frames and len(reads.site):
            is_in_scope &= is_surely_in_frames(priced.batch, reads.call, change.frames)
        if change.scripts and len(reads.site):
            is_meant_script = removal(self._policy.scopes[change.scripts], priced.batch, cascade=False).blocked
            is_in_scope &= is_meant_script[reads.script]
        return is_in_scope


def _application_order(defence: Defence) -> tuple[bool, str]:
    """A browser computes its answer first, and the policy's own coarsenings then act on that."""
    return defence.kind != BROWSER, defence.name


def _mapped_variables(change: Change, pricer: Pricer) -> list[int]:
    """The variables whose numbers a change maps."""
    if not change.maps_numbers:
        return []
    price_code = pricer.matcher.price_code
    codes = [price_code(with_catalogue_case(name)) for name in change.surfaces]
    for surface in chain.from_iterable(as_read(name.removesuffix("()")) for name in change.apis):
        code = price_code(surface)
        # The limit of the heap is priced as the memory, but a table of its numbers says nothing of the memory's.
        if code >= 0 and canonical_surface(surface) == canonical_surface(pricer.names[code]):
            codes.append(code)
    return [code for code in dict.fromkeys(codes) if code >= 0]


def _inseparable_apis(change: Change, pricer: Pricer) -> list[str]:
    """The names such as `Date.toLocaleString()` that mean one value of an answer measured as a whole."""
    covers = SurfaceScope(change).covers
    inseparable = []
    for name in change.apis:
        api = with_catalogue_case(name).removesuffix("()")
        is_whole = pricer.matcher.implied_surfaces(api) == [api] and not pricer.model.legacy_rules
        if is_whole and name.endswith("()") and not all(map(covers, implied_surfaces(api))):
            inseparable.append(name)
    return inseparable


def _check_coarsenings(defences: list[Defence], pricer: Pricer) -> None:
    """A preset may hold changes that a model can't price, but a `coarsen` is there only for its effect."""
    changes = [change for defence in defences if defence.kind == COARSEN for change in defence.changes]
    variables = [pricer.names[variable] for change in changes for variable in _mapped_variables(change, pricer)]
    if changes and not variables:
        surfaces = dict.fromkeys(surface for change in changes for surface in change.surfaces)
        raise InputError(f"coarsen has nothing to work on: the model lacks {', '.join(surfaces)}.")
    for name in variables:
        if not can_coarsen(pricer.model, name):
            raise InputError(f"The model holds no counts of numbers for {name}, so it can't be coarsened.")


def _is_breakpoint(surface: str) -> bool:
    return breakpoint_of(surface) is not None
