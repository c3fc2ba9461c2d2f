"""The model of a population whose browsers round or cap some of their numbers."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from fpgauge.analysis.estimators import Joint, corrected_information, plug_in_entropy, plug_in_information
from fpgauge.common.arrays import Ints

from .schema import Counts, Model, Pair, Variable

NumberMap = Callable[[float], float]
"""Gives the number that a browser reports in place of a true one."""

_MAX_CACHED_ESTIMATES = 4096


class _Column(NamedTuple):
    """One column of a table of counts."""

    codes: list[int]
    """The code of the value in each row."""
    numbers: list[float | None]
    """The number that each code stands for."""


def can_coarsen(model: Model, surface: str) -> bool:
    """Whether the model keeps the numeric values of one of its surfaces, which coarsening needs."""
    table_number = _table_with(model, model.variables[surface].n, surface)
    return table_number is not None and surface in model.tables[table_number].numbers


class Coarsener:
    """Makes coarser versions of one model. Versions that map a surface alike share its estimates and tables."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._cached_column = lru_cache(_MAX_CACHED_ESTIMATES)(self._column)
        self._cached_information = lru_cache(_MAX_CACHED_ESTIMATES)(self._information)
        self._cached_variable = cache(self._coarsened_variable)
        self._cached_table = cache(self._coarsened_table)

    def coarsened(self, maps: Mapping[str, NumberMap]) -> Model:
        """The model of the same population, after each client's numbers are mapped.

        Each entropy and mutual information falls by as much as its own table of counts loses.

        Args:
            maps: For each surface to coarsen, its map, which must be hashable. `can_coarsen` must hold for each.
        """
        model = self._model
        variables = dict(model.variables)
        for surface, number_map in maps.items():
            variables[surface] = self._cached_variable(surface, number_map)

        tables = []
        for number, table in enumerate(model.tables):
            maps_of_table = tuple((surface, maps[surface]) for surface in table.numbers if surface in maps)
            tables.append(self._cached_table(number, maps_of_table))
        return replace(
            model,
            variables=variables,
            estimates=[self._coarsened_pair(pair, maps, variables) for pair in model.estimates],
            tables=tables,
        )

    def _coarsened_variable(self, surface: str, number_map: NumberMap) -> Variable:
        variable = self._model.variables[surface]
        table_number = _table_with(self._model, variable.n, surface)
        assert table_number is not None
        codes = self._cached_column(table_number, surface, number_map).codes
        clients_by_value = np.bincount(codes, self._model.tables[table_number].counts)
        # The stored figure is rounded, so a map that merges nothing could otherwise seem to add a little.
        bits = min(plug_in_entropy(clients_by_value), variable.bits)
        return replace(variable, bits=bits, k=int(np.count_nonzero(clients_by_value)))

    def _coarsened_pair(self, pair: Pair, maps: Mapping[str, NumberMap], variables: Mapping[str, Variable]) -> Pair:
        """`variables` are the coarsened ones."""
        map_a = maps.get(pair.a)
        map_b = maps.get(pair.b)
        if pair.bits is None or (map_a is None and map_b is None):
            return pair

        table_number = _table_with(self._model, pair.n, pair.a, pair.b)
        if table_number is None:
            # What a surface loses is the most that its pairs can lose.
            loss = sum(self._model.variables[name].bits - variables[name].bits for name in (pair.a, pair.b))
        else:
            fine_bits = self._cached_information(table_number, pair.a, None, pair.b, None)
            coarse_bits = self._cached_information(table_number, pair.a, map_a, pair.b, map_b)
            loss = fine_bits - coarse_bits
        return replace(pair, bits=max(0.0, pair.bits - loss))

    def _information(
        self, table_number: int, first: str, first_map: NumberMap | None, second: str, second_map: NumberMap | None
    ) -> float:
        """The mutual information of two columns of a table, each mapped or not, by the model's own estimator."""
        first_codes = np.array(self._cached_column(table_number, first, first_map).codes, np.intp)
        second_codes = np.array(self._cached_column(table_number, second, second_map).codes, np.intp)
        joint = Joint.of_codes(first_codes, second_codes, self._model.tables[table_number].counts)
        return corrected_information(joint) if self._model.small_sample else plug_in_information(joint)

    def _column(self, table_number: int, surface: str, number_map: NumberMap | None) -> _Column:
        """One column of a table after a map, under which values that become equal share a code."""
        table = self._model.tables[table_number]
        if number_map is None or surface not in table.numbers:
            return _Column(table.columns[surface], table.numbers.get(surface, []))
        new_code_of_code, numbers = _merge_numbers(table.numbers[surface], number_map)
        return _Column(new_code_of_code[table.columns[surface]].tolist(), numbers)

    def _coarsened_table(self, table_number: int, maps: tuple[tuple[str, NumberMap], ...]) -> Counts:
        table = self._model.tables[table_number]
        columns = dict(table.columns)
        numbers = dict(table.numbers)
        for surface, number_map in maps:
            column = self._cached_column(table_number, surface, number_map)
            columns[surface] = column.codes
            numbers[surface] = column.numbers
        return Counts(columns, table.counts, numbers)


def _table_with(model: Model, client_count: int, *surfaces: str) -> int | None:
    """The number of the model's first table that has all of `surfaces`, on exactly `client_count` clients."""
    for number, table in enumerate(model.tables):
        if all(surface in table.columns for surface in surfaces) and sum(table.counts) == client_count:
            return number
    return None


def _merge_numbers(numbers: list[float | None], number_map: NumberMap) -> tuple[Ints, list[float | None]]:
    """Maps a column's distinct numbers. Returns the new code of each old code, and the number of each new code."""
    new_codes = []
    new_numbers: list[float | None] = []
    code_of_number: dict[float, int] = {}
    for number in numbers:
        # None stands for a value that is no number, such as "undefined". Each of those keeps a code of its own.
        reported = None if number is None else number_map(number)
        if reported is not None and reported in code_of_number:
            new_codes.append(code_of_number[reported])
            continue
        if reported is not None:
            code_of_number[reported] = len(new_numbers)
        new_codes.append(len(new_numbers))
        new_numbers.append(reported)
    return np.array(new_codes, np.intp), new_numbers
