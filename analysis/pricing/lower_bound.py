"""The lower bound, `bits_low`: the most that any subset of a set was seen to tell in one source.

A set tells at least as much as each of its subsets. Those with a known entropy are: one variable, the font probes, the
fixed breakpoints of one table, the measured parts of one whole, the variables of one table, a pair that the same
clients reported, and surfaces whose joint entropy a paper gives.

A table counts only with the variables whose figure its own population gave. Another population may be more varied,
and the upper bound doesn't hold for it.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fpgauge.analysis.estimators import plug_in_entropy
from fpgauge.analysis.model import Counts, Model, PublishedJoint
from fpgauge.common.arrays import Flags, Floats

from .matching import VariablePart
from .pricer import BITS_DECIMALS, Pricer
from .sets import SurfaceSets


class _KnownJoint(NamedTuple):
    """Some variables, by number, and some parts, with the joint entropy of them all."""

    variables: list[int]
    parts: frozenset[VariablePart]
    bits: float


class LowerBound:
    """Finds lower bounds with the model of one `Pricer`."""

    def __init__(self, pricer: Pricer) -> None:
        self._pricer = pricer
        self._sure_entropies = _sure_entropies(pricer)
        self._joints = [*_pairs_without_table(pricer), *_published_joints(pricer)]
        self._tables = []
        for table in pricer.model.tables:
            position = {name: pricer.position[name] for name in _own_columns(pricer.model, table)}
            if len(position) > 1:
                self._tables.append(pricer.tables.joint_table(table, position))

    def bits(self, sets: SurfaceSets) -> Floats:
        """The lower bound of each set.

        Args:
            sets: Sets that hold only exact reads (see `Matcher.is_exact`), and only fonts that the model knows.

        Returns:
            Shape (sets,), in bits.
        """
        members = self._with_held_variables(sets.members)
        largest_member_bits = (members * self._sure_entropies).max(axis=1)
        bits_low = np.maximum(largest_member_bits, sets.font_bits)

        separated = self._pricer.part_pricer.separate(sets)
        for part_bits in self._pricer.part_pricer.bits_alone(separated).values():
            bits_low = np.maximum(bits_low, part_bits)

        breakpoint_prices = self._pricer.breakpoint_pricer.price(separated.without_parts)
        rows = breakpoint_prices.rows
        bits_low[rows] = np.maximum(bits_low[rows], breakpoint_prices.bits_low)

        for table in self._tables:
            rows = np.flatnonzero(np.count_nonzero(members[:, table.variables], axis=1) > 1)
            bits_low[rows] = np.maximum(bits_low[rows], table.entropies(members[rows]).bits)

        is_read_by_any_set = np.asarray(members.any(axis=0))
        for joint in self._joints:
            if is_read_by_any_set[joint.variables].all():
                rows = np.flatnonzero(members[:, joint.variables].all(axis=1))
                if joint.parts:
                    has_parts = [joint.parts.issubset(questions or ()) for questions in sets.breakpoints[rows]]
                    rows = rows[np.array(has_parts, bool)]
                bits_low[rows] = np.maximum(bits_low[rows], joint.bits)
        return np.asarray(bits_low.round(BITS_DECIMALS))

    def _with_held_variables(self, members: Flags) -> Flags:
        """Adds to each set the variables that its members hold, as a zone's name holds its offset."""
        with_held = members.copy()
        for variable, holders in self._pricer.matcher.holders.items():
            with_held[:, variable] |= members[:, holders].any(axis=1)
        return with_held


def _own_columns(model: Model, table: Counts) -> list[str]:
    """The variables of a table, less those that it only borrows from another population."""
    names = [name for name in table.columns if name in model.variables]
    # A table doesn't name its source. It is that of the variables which were measured on exactly its clients.
    client_count = sum(table.counts)
    own_sources = {model.variables[name].source for name in names if model.variables[name].n == client_count}
    if own_sources:
        return [name for name in names if model.variables[name].source in own_sources]
    # A fitted model's table may have fewer clients than any of its variables: those that reported them all.
    has_one_source = len({model.variables[name].source for name in names}) == 1
    return names if has_one_source else []


def _sure_entropies(pricer: Pricer) -> Floats:
    """Shape (variables,): each entropy, or that of its own table if that merges values which may be noise."""
    entropies = pricer.entropies.copy()
    for table in pricer.model.tables:
        client_count = sum(table.counts)
        for name in _own_columns(pricer.model, table):
            variable = pricer.model.variables[name]
            has_merged_values = variable.n == client_count and max(table.columns[name]) + 1 < variable.k
            if has_merged_values:
                table_bits = plug_in_entropy(np.bincount(table.columns[name], table.counts))
                entropies[pricer.position[name]] = min(variable.bits, table_bits)
    return entropies


def _pairs_without_table(pricer: Pricer) -> list[_KnownJoint]:
    """The pairs that no table holds, but whose joint entropy is H(X) + H(Y) − I(X; Y) on one sample of clients."""
    model = pricer.model
    pairs_in_tables: set[frozenset[str]] = set()
    for table in model.tables:
        pairs_in_tables.update(map(frozenset, combinations(table.columns, 2)))

    joints = []
    for pair in model.estimates:
        first = model.variables[pair.a]
        second = model.variables[pair.b]
        all_clients_reported_both = first.n == second.n == pair.n
        if all_clients_reported_both and frozenset((pair.a, pair.b)) not in pairs_in_tables:
            variables = [pricer.position[pair.a], pricer.position[pair.b]]
            joints.append(_KnownJoint(variables, frozenset(), first.bits + second.bits - pair.plug_in))
    return joints


def _published_joints(pricer: Pricer) -> list[_KnownJoint]:
    """The model's joint entropies from papers, less those with a surface that has since been coarsened."""
    joints = []
    for published in pricer.model.published_joints:
        if math.isclose(pricer.model.summed_bits(published.surfaces), published.summed_bits, abs_tol=1e-6):
            joint = _known_joint(pricer, published)
            if joint is not None:
                joints.append(joint)
    return joints


def _known_joint(pricer: Pricer, published: PublishedJoint) -> _KnownJoint | None:
    """A published joint in the pricer's terms, or None if the model can't tell when one of its surfaces is read."""
    variables = []
    parts = set()
    for surface in published.surfaces:
        if surface in pricer.position:
            variables.append(pricer.position[surface])
        elif part := pricer.matcher.part_of(surface):
            parts.add(part)
        else:
            return None
    return _KnownJoint(variables, frozenset(parts), published.bits)
