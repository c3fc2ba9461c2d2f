"""`fpgauge.entropy`: one set of surfaces, priced and explained."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from fpgauge.analysis.bounds import spanning_forest
from fpgauge.analysis.model import UNPRICED, Model, load_model
from fpgauge.common.arrays import Flags
from fpgauge.common.errors import InputError
from fpgauge.common.wording import did_you_mean
from fpgauge.instrumentation import DIMENSIONS, catalogue, entry_of, named_surfaces, with_catalogue_case

from .description import SURFACE_COLUMNS, describe
from .interval import bound_interval
from .matching import VariablePart
from .pricer import BITS_DECIMALS, Pricer
from .sets import SurfaceSets
from .surfaces import SurfaceIndex

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Estimate:
    """What a set of surfaces is worth, in bits."""

    bits: float
    """The lowest upper bound that was found: the paper's equation 1 on these surfaces, or on them and a hub."""
    chow_liu_bits: float
    """Equation 1 on exactly these surfaces."""
    naive_bits: float
    """The sum of their entropies, with aliases counted once."""
    interval: tuple[float, float]
    """Holds the true bound with 95% confidence. Published figures are taken as exact."""
    measured_bits: float
    """The part of `bits` that was estimated from a data set."""
    published_bits: float
    """The rest of `bits`, which rests on figures from papers."""
    filled_bits: float
    """The part of `bits` that a fitted model filled in from the built-in one."""
    hubs: list[str]
    """Surfaces that were added because they lower the bound."""
    unpriced: list[str]
    """Surfaces whose worth is not known. They add nothing to any figure."""
    surfaces: "pd.DataFrame"
    """A row for each surface, with the columns surface, priced_as, bits (by itself), kind, filled and source."""
    tree: "pd.DataFrame"
    """A row for each edge of the forest behind `bits`, with the columns parent, child, shared_bits and basis.

    The basis is `estimated`, `alias` if one surface determines the other, or `chain` for a lower bound.
    """
    bits_low: float = 0.0
    """The most that any subset of the set was seen to tell in one source. The truth lies between this and `bits`."""


class ForestEdge(TypedDict):
    """A row of `Estimate.tree`."""

    parent: str
    child: str
    shared_bits: float
    basis: str


def entropy(surfaces: Iterable[str], model: str | Path | Model | None = None) -> Estimate:
    """Prices a set of surfaces, as in `entropy(["Screen.width", "Fonts(calibri)"]).bits`.

    Args:
        surfaces: The names of the surfaces, in any letter case, or a single name.
        model: A model, a model's file, or the name of a built-in one. By default, the current built-in model.

    Returns:
        The upper and lower bounds, with the price of each surface and the forest that was used.

    Raises:
        InputError: A name is in neither the model nor the catalogue, or the model can't be read.
    """
    import pandas as pd

    fields = estimate_fields(surfaces, model)
    fields["surfaces"] = pd.DataFrame(fields["surfaces"], columns=SURFACE_COLUMNS)
    fields["tree"] = pd.DataFrame(fields["tree"], columns=list(ForestEdge.__annotations__))
    return Estimate(**fields)


def estimate_fields(surfaces: Iterable[str], model: str | Path | Model | None) -> dict[str, Any]:
    """Does the work of `entropy` without pandas, which takes longer to import than a set takes to price.

    Args:
        surfaces: As for `entropy`.
        model: As for `entropy`.

    Returns:
        The fields of `Estimate` by name, with lists of rows in place of its two DataFrames.

    Raises:
        InputError: As for `entropy`.
    """
    pricer = Pricer(load_model(model))
    names = _surface_names(pricer, [surfaces] if isinstance(surfaces, str) else surfaces)
    index = SurfaceIndex(pricer)
    single_set = index.set_of_names(names)

    candidates = pricer.candidates(single_set, tighter=True)
    candidate_bits = pricer.candidate_bits(candidates)
    bits = float(candidate_bits.min())
    in_forest = candidates.members[candidate_bits.argmin()]
    was_added = in_forest & ~single_set.members[0]

    published_bits = min(float(pricer.published_bits(single_set)[0]), bits)
    descriptions = [describe(pricer, name) for name in names]
    return {
        "bits": bits,
        "chow_liu_bits": float(pricer.bits(single_set, tighter=False)[0]),
        "naive_bits": _naive_bits(pricer, single_set),
        "interval": bound_interval(pricer, single_set),
        "measured_bits": round(bits - published_bits, BITS_DECIMALS),
        "published_bits": round(published_bits, BITS_DECIMALS),
        "filled_bits": float(pricer.filled_bits(single_set)[0]),
        "hubs": [hub for hub in pricer.model.hubs if was_added[pricer.position[hub]]],
        "unpriced": [row["surface"] for row in descriptions if row["kind"] == UNPRICED],
        "surfaces": descriptions,
        "tree": _forest_edges(pricer, in_forest),
        "bits_low": _bits_low(index, names, bits),
    }


def _surface_names(pricer: Pricer, texts: Iterable[str]) -> list[str]:
    """The distinct surfaces that the user's texts name, each followed by those that its answer implies."""
    names = []
    for text in texts:
        for name in _surfaces_named_by(text.strip(), pricer.model):
            names += pricer.matcher.implied_surfaces(name)
    return list(dict.fromkeys(names))


def _surfaces_named_by(text: str, model: Model) -> list[str]:
    """The surfaces that one text names, in any letter case. A media query names one for each feature that it tests."""
    if text in model.variables:
        return [text]
    variable_by_lower_case = {name.lower(): name for name in model.variables}
    name = variable_by_lower_case.get(text.lower()) or with_catalogue_case(text)
    if name in model.variables:
        return [name]

    if entry_of(name) is None:
        hint = did_you_mean(text, [*model.variables, *catalogue().entries])
        if not hint:
            hint = " `fpgauge model show` lists the model's."
        raise InputError(f"{text!r} is not a surface of the model or the catalogue.{hint}")
    return named_surfaces(name)


def _naive_bits(pricer: Pricer, single_set: SurfaceSets) -> float:
    """The plain sum of one set's terms: each variable, its font probes, and its breakpoints and parts."""
    # Breakpoints and parts count by themselves, except that they add nothing to a variable that is read in full.
    wholes = [question.whole for question in single_set.breakpoints[0] or () if isinstance(question, VariablePart)]
    is_dimension = np.isin(pricer.names, [*chain.from_iterable(DIMENSIONS.values()), *wholes])
    dimensions = SurfaceSets.of(single_set.members & is_dimension)
    dimensions_and_breakpoints = replace(dimensions, breakpoints=single_set.breakpoints)
    bits_without = pricer.bits(dimensions, tighter=False)[0]
    bits_with = pricer.bits(dimensions_and_breakpoints, tighter=False)[0]
    breakpoint_bits = max(0.0, bits_with - bits_without)

    variable_bits = single_set.members[0] @ pricer.entropies
    return round(float(variable_bits + single_set.font_bits[0] + breakpoint_bits), BITS_DECIMALS)


def _forest_edges(pricer: Pricer, in_forest: Flags) -> list[ForestEdge]:
    """The edges of the maximum spanning forest over the variables of a mask, which has shape (variables,)."""
    variables = np.flatnonzero(in_forest)
    information = pricer.information[np.ix_(variables, variables)]
    edges = []
    for parent_index, child_index in spanning_forest(information):
        parent = variables[parent_index]
        child = variables[child_index]
        edge = ForestEdge(
            parent=pricer.names[parent],
            child=pricer.names[child],
            shared_bits=pricer.information[parent, child],
            basis=pricer.basis(parent, child),
        )
        edges.append(edge)
    return edges


def _bits_low(index: SurfaceIndex, names: list[str], bits: float) -> float:
    """The lower bound of the set of surfaces with these names, whose upper bound is `bits`."""
    numbers = np.array([index.number(name) for name in names], np.intp)
    bits_low = index.bits_low(groups=np.zeros_like(numbers), surfaces=numbers, bits=np.array([bits]))
    return float(bits_low[0])
