"""Builds the tables of counts that a model keeps beside its entropies. `Counts` in schema.py says what they are for."""

import math
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from fpgauge.blocking.changes import COARSENINGS
from fpgauge.common.arrays import Ints
from fpgauge.instrumentation import DIMENSIONS, by_api

from .columns import Codes
from .population import Population
from .schema import Counts

COARSENABLE_SURFACES = frozenset(chain.from_iterable(COARSENINGS.values()))
"""The surfaces that the policy `coarsen` can round or cap."""

NUMERIC_SURFACES = frozenset(
    {
        *COARSENABLE_SURFACES,
        *chain.from_iterable(DIMENSIONS.values()),
        "Navigator.maxTouchPoints",
        "Screen.colorDepth",
        "Screen.availTop",
        "Screen.availLeft",
    }
)
"""The surfaces whose true values a model keeps. Of any other it keeps only codes."""

# A table past either limit is not kept.
MAX_KEPT_ROWS = 20_000
_MAX_KEPT_CELLS = 2_000_000


class CountsColumn(NamedTuple):
    """One surface in a table of counts."""

    codes: Codes
    """Shape (rows,). Each row's value, as an index into `values`."""
    values: Sequence[str]


def make_counts(columns: Mapping[str, CountsColumn], clients_per_row: Ints) -> Counts:
    """Makes a table for a model to keep. The values of numeric surfaces become numbers, and all others are dropped."""
    numbers = {}
    for surface, column in columns.items():
        if surface in NUMERIC_SURFACES:
            parsed = [_finite_number(text) for text in column.values]
            if any(number is not None for number in parsed):
                numbers[surface] = parsed
    codes = {surface: column.codes.tolist() for surface, column in columns.items()}
    return Counts(codes, clients_per_row.tolist(), numbers)


def _finite_number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def single_surface_tables(population: Population) -> list[Counts]:
    """A table for each numeric surface by itself."""
    tables = []
    for surface, observed in population.items():
        if surface in NUMERIC_SURFACES:
            column = CountsColumn(np.arange(len(observed.values)), observed.values)
            tables.append(make_counts({surface: column}, observed.value_counts()))
    return tables


def joint_tables(population: Population) -> list[Counts]:
    """One table of all surfaces together, if that can be kept.

    Otherwise a table for each API that has several surfaces, such as one for each font, and for each width with its
    height, on which media queries for the aspect ratio depend.
    """
    if len(population) > 1:
        whole_table = _joint_table(population, list(population))
        if whole_table is not None:
            return [whole_table]

    groups: list[Sequence[str]] = list(by_api(population))
    for sides in dict.fromkeys(DIMENSIONS.values()):
        if len(sides) > 1 and all(side in population for side in sides):
            groups.append(sides)
    tables = [_joint_table(population, surfaces) for surfaces in groups]
    return [table for table in tables if table is not None]


def _joint_table(population: Population, surfaces: Sequence[str]) -> Counts | None:
    """Counts the combinations of values, on the clients that reported all of `surfaces`.

    Gives None if those are under half of the clients of the most reported surface, or if the table is too large.
    """
    all_codes = [population[surface].codes for surface in surfaces]
    reported_all = np.logical_and.reduce([codes > 0 for codes in all_codes])
    clients = np.flatnonzero(reported_all)
    clients_of_most_reported = max(np.count_nonzero(codes) for codes in all_codes)
    if 2 * len(clients) < clients_of_most_reported:
        return None

    # Number the distinct combinations by adding one surface at a time, so that the numbers never overflow.
    max_rows = min(MAX_KEPT_ROWS, _MAX_KEPT_CELLS // len(surfaces))
    row_of_client = np.zeros(len(clients), np.intp)
    for codes in all_codes:
        code_count = int(codes.max()) + 1
        row_of_client, distinct_rows = pd.factorize(row_of_client * code_count + codes[clients])
        if len(distinct_rows) > max_rows:
            return None

    # A row's values are those of the first client in it.
    _, first_client_of_row = np.unique(row_of_client, return_index=True)
    example_clients = clients[first_client_of_row]
    # Sorted by their codes, the rows don't show the order of the clients.
    row_order = np.lexsort([codes[example_clients] for codes in all_codes])
    example_clients = example_clients[row_order]
    clients_per_row = np.bincount(row_of_client)[row_order]

    columns = {}
    for surface in surfaces:
        observed = population[surface]
        columns[surface] = CountsColumn(observed.codes[example_clients] - 1, observed.values)
    return make_counts(columns, clients_per_row)
