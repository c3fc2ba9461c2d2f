"""How far two policies' bits can differ on any site, also on one that was not crawled.

A confidence interval needs such a limit, since a sample may hold none of the few sites that read the most. The limit is
the price of the values that one policy may leave and the other may remove. It comes from the model and the policies
alone: `mask=canvas` removes no more than the canvas is worth, and `acar+mask=canvas` leaves no more than `acar`.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fpgauge.analysis.pricing import IS_FONT, PaperPricer, Pricer, SurfaceSets, in_paper
from fpgauge.analysis.simulation import SurfaceScope
from fpgauge.analysis.statistics import SMALLEST_CHANGE
from fpgauge.blocking.changes import CONSTANT, LEFT, NOISE, RANDOM, Change, Defence
from fpgauge.blocking.policy import Policy
from fpgauge.blocking.rule import FunctionRule
from fpgauge.common.arrays import Flags, Floats
from fpgauge.instrumentation import (
    DIMENSIONS,
    FONTS,
    MEDIA_FEATURES,
    breakpoint_of,
    catalogue,
    entry_of,
    named_surfaces,
    split_surface,
    with_catalogue_case,
)

NO_DEFENCE = Policy("No defence")
"""The policy that leaves every site as it was crawled."""


class _Route(NamedTuple):
    """One way for a site to learn all or part of a variable."""

    surface: str
    variable: int
    dimension: str
    """For a breakpoint, the size that it tests. Otherwise the surface itself."""


class ChangeLimits:
    """The limits for some policies under one model.

    Args:
        pricer: The model.
        policies: All that will be asked about, except `NO_DEFENCE`.
        paper_apis: Whether only the paper's APIs count.
    """

    def __init__(self, pricer: Pricer, policies: Sequence[Policy] = (), paper_apis: bool = False) -> None:
        self._pricer = pricer
        self._routes: list[_Route] = []
        for surface in _possible_surfaces(pricer, policies):
            if in_paper(surface) or not paper_apis:
                for implied_surface in pricer.matcher.implied_surfaces(surface):
                    self._routes += _routes_of(implied_surface, pricer)
        self._routes_of_change: dict[tuple[Change, bool], Flags] = {}

    def most_bits(self) -> float:
        """Returns the most bits that any site can have."""
        return self._highest_price(self._variables_of(self._every_route()))

    def most_extra_bits(self, policy: Policy, other: Policy) -> float:
        """Returns the most bits that `policy` can leave on one site beyond those that `other` leaves there."""
        if isinstance(self._pricer, PaperPricer) and _has_rules_of(policy, other):
            # By the paper's method, blocking more can raise a site's bits. At worst it loses the whole forest.
            every_variable = self._variables_of(self._every_route())
            without_fonts = SurfaceSets.of(every_variable[None])
            forest_bits = self._pricer.entropies[every_variable].sum() - self._pricer.bits(without_fonts)[0]
            return min(float(forest_bits), self.most_bits())

        is_hidden = np.zeros(len(self._routes), bool)
        for defence in policy.defences:
            is_hidden |= self._surely_hidden(defence)
        may_be_left = self._variables_of(~is_hidden)
        may_be_removed = self._variables_of(self._changed_only_by(other, policy))
        bits = self._highest_price(may_be_left & may_be_removed)
        return bits if policy.budget is None else min(bits, policy.budget)

    def _every_route(self) -> Flags:
        return np.ones(len(self._routes), bool)

    def _changed_only_by(self, policy: Policy, other: Policy) -> Flags:
        """Shape (routes,): those that `policy` may close or change by a rule, budget or defence that `other` lacks."""
        if policy.budget is not None or not _has_rules_of(other, policy):
            return self._every_route()
        is_changed = np.zeros(len(self._routes), bool)
        for defence in policy.defences:
            if _has_defence(other, defence, policy):
                continue
            for change in defence.changes:
                if change.effect != LEFT:
                    is_changed |= self._fitting_routes(change)
        return is_changed

    def _surely_hidden(self, defence: Defence) -> Flags:
        """Shape (routes,): those that a defence closes in every realm and for every script."""
        is_hidden = np.zeros(len(self._routes), bool)
        # The first change that fits a read holds, so an earlier one that gives an answer keeps the route open.
        may_answer = np.zeros(len(self._routes), bool)
        for change in defence.changes:
            if change.effect not in (CONSTANT, RANDOM, NOISE):
                may_answer |= self._fitting_routes(change)
            elif change.holds_everywhere:
                is_hidden |= self._fitting_routes(change, by_every_api=True) & ~may_answer
        return is_hidden

    def _fitting_routes(self, change: Change, by_every_api: bool = False) -> Flags:
        """Shape (routes,): those that a change acts on, in some realm and for some script.

        With `by_every_api`, a media feature counts only if the change holds for style sheets as well as `matchMedia`.
        """
        if (change, by_every_api) not in self._routes_of_change:
            scope = SurfaceScope(change)
            covers = scope.covers if by_every_api else scope.covers_through_match_media
            fits = []
            for route in self._routes:
                fits_dimension = bool(change.surfaces) and route.dimension != route.surface and covers(route.dimension)
                fits.append(fits_dimension or covers(route.surface))
            self._routes_of_change[change, by_every_api] = np.array(fits, bool)
        return self._routes_of_change[change, by_every_api]

    def _variables_of(self, is_chosen: Flags) -> Flags:
        """Shape (variables,): those that the chosen routes lead to."""
        variables = np.zeros(len(self._pricer.names), bool)
        variables[[self._routes[row].variable for row in np.flatnonzero(is_chosen)]] = True
        return variables

    def _highest_price(self, variables: Flags) -> float:
        """The price of some variables. Equation 1 is not monotone, so any whose absence raises it is left out."""
        (bits,) = self._prices(variables[None])
        while variables.any():
            # Shape (chosen variables, variables). Each row lacks one of them.
            without_each = variables & ~np.eye(len(variables), dtype=bool)[variables]
            prices = self._prices(without_each)
            if prices.max() < bits + SMALLEST_CHANGE:
                break
            bits = prices.max()
            variables = without_each[prices.argmax()]
        return float(bits)

    def _prices(self, members: Flags) -> Floats:
        """Prices each row of variables. A row that has the fonts probes as many of them as can tell anything."""
        sets = SurfaceSets.of(members.copy())
        fonts = self._pricer.model.fonts
        if fonts and self._pricer.matcher.has_fonts:
            fonts_variable = self._pricer.position[FONTS]
            sets.font_bits[members[:, fonts_variable]] = fonts.curve[-1]
            sets.members[:, fonts_variable] = False
        return self._pricer.bits(sets)


def _possible_surfaces(pricer: Pricer, policies: Sequence[Policy]) -> list[str]:
    """Every surface that the model, the catalogue or a policy names. An API's own name stands for its other uses."""
    model = pricer.model
    # A variable such as `Codecs` is no surface. Only its parts can be read.
    names = [name for name in model.variables if name not in model.parts or entry_of(name)]
    for records in model.parts.values():
        names += [surface for record in records for surface in record.surfaces]
    names += [*model.stand_in_of, *catalogue().entries, *catalogue().links]
    names += [f"{MEDIA_FEATURES}({feature}<1)" for feature in DIMENSIONS if feature != "orientation"]
    names.append(f"{MEDIA_FEATURES}(orientation)")
    for policy in policies:
        for defence in policy.defences:
            for change in defence.changes:
                for name in (*change.surfaces, *change.apis):
                    names += named_surfaces(with_catalogue_case(name))
    return list(dict.fromkeys([*names, *_through_aliases(names)]))


def _through_aliases(surfaces: Iterable[str]) -> list[str]:
    """The same questions put to each alias of their API, as WebGL 2 answers the `getParameter` of WebGL 1."""
    aliases = [entry for entry in catalogue().entries.values() if entry.same_as and entry.select]
    names = []
    for api, selector in map(split_surface, surfaces):
        if selector is not None:
            names += [f"{alias.api}({selector})" for alias in aliases if alias.same_as == api]
    return names


def _routes_of(surface: str, pricer: Pricer) -> list[_Route]:
    """A surface's route to its variable. A breakpoint on an aspect ratio has two, and an unpriced surface none."""
    code = pricer.matcher.price_code(surface)
    if code >= 0:
        return [_Route(surface, code, surface)]
    if code == IS_FONT:
        return [_Route(surface, pricer.position[FONTS], surface)]
    media_breakpoint = pricer.matcher.breakpoint_of(surface)
    if media_breakpoint is None:
        return []
    # A change to a size acts on a media query's breakpoint, but not on a surface that is only priced by that size.
    is_breakpoint = breakpoint_of(surface) is not None
    return [
        _Route(surface, pricer.matcher.price_code(dimension), dimension if is_breakpoint else surface)
        for dimension in media_breakpoint.dimensions
    ]


def _has_rules_of(policy: Policy, other: Policy) -> bool:
    """Whether `policy` has each rule of `other`, with the same lists. A user's function is known by no name."""
    for name, rule in other.rules.items():
        namesake = policy.rules.get(name)
        if namesake is None or isinstance(rule, FunctionRule) or namesake.files != rule.files:
            return False
    return True


def _has_defence(policy: Policy, defence: Defence, owner: Policy) -> bool:
    """Whether `policy` makes the same changes, for the same scripts, as one of the defences of `owner`."""
    if not any(own.changes == defence.changes for own in policy.defences):
        return False
    scope_names = {change.scripts for change in defence.changes if change.scripts}
    return all(_has_rules_of(policy.scopes[name], owner.scopes[name]) for name in scope_names)
