"""The model of a browser that rounds its sizes and caps its counts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fpgauge.analysis.estimators import Joint, corrected_information, plug_in_entropy, plug_in_information
from fpgauge.blocking.coarse import Coarsen
from fpgauge.common.arrays import Ints
from fpgauge.common.errors import InputError

from .schema import Counts, Model, Pair


def _codes_after(table: Counts, surface: str, changes: Mapping[str, Coarsen]) -> Ints:
    """The surface's code in each row of the table, where values that become equal share a code."""
    codes = np.array(table.columns[surface], np.intp)
    if surface not in changes or surface not in table.numbers:
        return codes
    new_code_of: dict[object, int] = {}
    keys = (
        f"{code}" if value is None else changes[surface](value) for code, value in enumerate(table.numbers[surface])
    )
    return np.array([new_code_of.setdefault(key, len(new_code_of)) for key in keys], np.intp)[codes]


def _table_with(model: Model, client_count: int, *surfaces: str) -> Counts | None:
    """The model's first table that has all of `surfaces`, on exactly `client_count` clients."""
    candidates = (table for table in model.tables if all(surface in table.columns for surface in surfaces))
    return next((table for table in candidates if sum(table.counts) == client_count), None)


def can_coarsen(model: Model, surface: str) -> bool:
    """Whether the model keeps the numeric values of one of its surfaces, which coarsening needs."""
    table = _table_with(model, model.variables[surface].n, surface)
    return table is not None and surface in table.numbers


def coarsened(model: Model, changes: Mapping[str, Coarsen]) -> Model:
    """The model of the same population, after each client's values are rounded or capped.

    Each entropy and mutual information falls by as much as its own table of counts loses.

    Args:
        model: The model of the true values.
        changes: For each surface to coarsen, the function from a true value to the one that the browser gives.

    Raises:
        InputError: If the model has none of those surfaces, or has one without its numeric values.
    """
    variables = dict(model.variables)
    if variables.keys().isdisjoint(changes):
        raise InputError(f"coarsen has nothing to work on: the model lacks {', '.join(changes)}.")
    changes = {surface: change for surface, change in changes.items() if surface in variables}
    for surface in changes:
        table = _table_with(model, variables[surface].n, surface)
        if table is None or not can_coarsen(model, surface):
            raise InputError(f"The model holds no counts of numbers for {surface}, so it can't be coarsened.")
        clients_per_value = np.bincount(_codes_after(table, surface, changes), table.counts)
        variables[surface] = replace(
            variables[surface], bits=plug_in_entropy(clients_per_value), k=int(np.count_nonzero(clients_per_value))
        )
    estimate = corrected_information if model.small_sample else plug_in_information

    def coarsened_pair(pair: Pair) -> Pair:
        if pair.bits is None or not {pair.a, pair.b} & changes.keys():
            return pair
        table = _table_with(model, pair.n, pair.a, pair.b)
        if table is None:
            # What a surface loses is the most that its pairs can lose.
            loss = sum(model.variables[name].bits - variables[name].bits for name in (pair.a, pair.b))
        else:
            fine, coarse = (
                estimate(
                    Joint.of_codes(
                        _codes_after(table, pair.a, applied), _codes_after(table, pair.b, applied), table.counts
                    )
                )
                for applied in ({}, changes)
            )
            loss = fine - coarse
        return replace(pair, bits=max(0.0, pair.bits - loss))

    def coarsened_table(table: Counts) -> Counts:
        numbers = {
            name: [None if value is None else changes[name](value) for value in table.numbers[name]]
            for name in changes.keys() & table.numbers
        }
        new_codes = {name: _codes_after(table, name, changes) for name in numbers}
        for name, codes in new_codes.items():
            by_code = dict(zip(codes.tolist(), (numbers[name][code] for code in table.columns[name]), strict=True))
            numbers[name] = [by_code.get(code) for code in range(max(by_code) + 1)]
        columns = table.columns | {name: codes.tolist() for name, codes in new_codes.items()}
        return Counts(columns, table.counts, table.numbers | numbers)

    pairs, tables = list(map(coarsened_pair, model.estimates)), list(map(coarsened_table, model.tables))
    return replace(model, variables=variables, estimates=pairs, tables=tables)
