"""`--fill`: adds the built-in model's figures for the surfaces that a fitted model lacks."""

from dataclasses import replace
from typing import TypeVar

from fpgauge.instrumentation import FONTS, PART_OF, SAME_AS, canonical_surface, link_chain, split_surface

from .loading import load_model
from .schema import FILLED_HUB, HUB, Counts, Model

T = TypeVar("T")


def fill_from_built_in(model: Model) -> Model:
    """Adds each built-in surface that the model lacks, unless one of the model's own surfaces determines its value.

    For example, a fitted time zone determines the offset from UTC, so the built-in offset is not added.

    The built-in surfaces are connected through the built-in user agent, so that is always added. If the model has a
    user agent of its own, the built-in one is added as `FILLED_HUB`, and pricing treats the two as the same value.
    No other pair joins the two populations.
    """
    built_in = load_model()
    has_own_fonts = any(split_surface(surface)[0] == FONTS for surface in model.variables)
    own_values = {canonical_surface(surface) for surface in model.variables}
    if has_own_fonts:
        own_values.add(FONTS)

    # The built-in surfaces to add, each with the name that it gets.
    added_names = {}
    for surface in built_in.variables:
        determining_surfaces = link_chain(surface, (SAME_AS, PART_OF))
        if own_values.isdisjoint(determining_surfaces):
            added_names[surface] = surface
    note = f"{len(added_names)} surfaces are filled in from the built-in model."
    if HUB not in added_names:
        added_names[HUB] = FILLED_HUB

    def only_added(by_surface: dict[str, T]) -> dict[str, T]:
        return {added_names[surface]: item for surface, item in by_surface.items() if surface in added_names}

    variables = {name: replace(variable, filled=True) for name, variable in only_added(built_in.variables).items()}
    pairs = []
    for pair in built_in.estimates:
        if pair.a in added_names and pair.b in added_names:
            pairs.append(replace(pair, a=added_names[pair.a], b=added_names[pair.b]))
    tables = [Counts(only_added(table.columns), table.counts, only_added(table.numbers)) for table in built_in.tables]

    parts = only_added(built_in.parts)
    stand_in_of = {surface: variable for surface, variable in built_in.stand_in_of.items() if variable in added_names}

    # Published joint entropies are left out. They were checked against the built-in figures, and not the model's own.
    return replace(
        model,
        parts=parts,
        stand_in_of=stand_in_of,
        variables=model.variables | variables,
        estimates=[*model.estimates, *pairs],
        hubs=[*model.hubs, added_names[HUB]],
        notes=[*model.notes, note],
        fonts=None if has_own_fonts else built_in.fonts,
        tables=[*model.tables, *tables],
    )
