"""A population: each client's value for each surface. A model is fitted to one.

A *client* is one browser. A *report* is one value that a client gave for a surface, perhaps on a known day.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fpgauge.analysis.dependence import daily_variation
from fpgauge.common.arrays import Floats, Ints
from fpgauge.common.errors import InputError

from .columns import CodedColumn, Codes
from .schema import MAX_SURFACES

MAX_CELLS = 2_000_000_000
"""The limit on clients × surfaces."""


@dataclass(frozen=True)
class ObservedSurface:
    """One surface's value on each client of a population."""

    codes: Codes
    """Shape (clients,). Code 0 means not observed, and code i the value `values[i - 1]`."""
    values: list[str]
    """The distinct values. Some client has each."""
    stability: float = 1.0
    """Of the clients that reported the surface, the share that reported only one value."""
    variation: float | None = None
    """The coefficient of variation of its number of clients by day; None without data by day."""

    @classmethod
    def compacted(
        cls, codes: Codes, values: list[str], stability: float = 1.0, variation: float | None = None
    ) -> "ObservedSurface":
        """Makes one without the values that no client has, and with the smallest integer type for its codes."""
        is_used = np.bincount(codes, minlength=len(values) + 1) > 0
        is_used[0] = True  # "Not observed" keeps code 0, even if every client was observed.
        new_code_of_code = (np.cumsum(is_used) - 1).astype(np.min_scalar_type(is_used.sum()))
        used_values = [values[index] for index in np.flatnonzero(is_used[1:])]
        return cls(new_code_of_code[codes], used_values, stability, variation)

    def value_counts(self) -> Ints:
        """The number of clients with each of `values`."""
        return np.bincount(self.codes)[1:]


Population = dict[str, ObservedSurface]
"""By the surface's name. All surfaces list the same clients in the same order."""


def population_from_reports(clients: Ints, surfaces: CodedColumn, values: CodedColumn, days: Ints | None) -> Population:
    """Builds a population from one row for each report.

    A client that reported several values for a surface counts with its first: that of the earliest day, and within a
    day that of the earliest row.

    Args:
        clients: Shape (reports,). Each report's client, numbered from 0.
        surfaces: Each report's surface. A report without one is ignored.
        values: Each report's value. A report without one is ignored.
        days: Shape (reports,). Each report's day, numbered from 0 in order of time, or None if days are unknown.

    Raises:
        InputError: If there are too many surfaces or clients.
    """
    client_count = int(clients.max()) + 1
    _check_size(client_count, len(surfaces.values))

    active_clients_by_day = None
    if days is not None and days.max() > 0:
        active_clients_by_day = _count_clients_by_day(clients, days, day_count=int(days.max()) + 1)

    population = {}
    for surface, all_rows in zip(surfaces.values, _rows_by_surface(surfaces, days), strict=True):
        rows = all_rows[values.codes[all_rows] > 0]
        if len(rows) == 0:
            continue
        client_of_report = clients[rows]
        variation = None
        if days is not None and active_clients_by_day is not None:
            clients_by_day = _count_clients_by_day(client_of_report, days[rows], len(active_clients_by_day))
            variation = daily_variation(clients_by_day, active_clients_by_day)
        reported_values = CodedColumn(values.codes[rows], values.values)
        population[surface] = _first_values(client_of_report, reported_values, client_count, variation)
    return population


def _check_size(client_count: int, surface_count: int) -> None:
    if surface_count > MAX_SURFACES or client_count * surface_count > MAX_CELLS:
        raise InputError(
            f"{client_count:,} clients and {surface_count:,} surfaces are past the limits of {MAX_SURFACES:,} surfaces "
            f"and {MAX_CELLS:,} cells. Leave out rare surfaces, or take a sample of the clients."
        )


def _count_clients_by_day(clients: Ints, days: Ints, day_count: int) -> Floats:
    """The number of distinct clients that reported on each day. Shape (day_count,)."""
    # One integer stands for a client and a day, so that several reports on one day count once.
    client_days = pd.unique(clients * day_count + days)
    return np.bincount(client_days % day_count, minlength=day_count).astype(float)


def _rows_by_surface(surfaces: CodedColumn, days: Ints | None) -> list[Ints]:
    """For each of `surfaces.values`, the rows of its reports, by day and otherwise in their own order."""
    sorted_rows = np.argsort(surfaces.codes, kind="stable") if days is None else np.lexsort((days, surfaces.codes))
    rows_per_code = np.bincount(surfaces.codes, minlength=len(surfaces.values) + 1)
    rows_by_code = np.split(sorted_rows, np.cumsum(rows_per_code)[:-1])
    # Code 0 holds the rows without a surface.
    return rows_by_code[1:]


def _first_values(
    client_of_report: Ints, reported_values: CodedColumn, client_count: int, variation: float | None
) -> ObservedSurface:
    """Gives each client the first value that it reported for one surface, and measures how many kept that value."""
    # `reported_values.values` has the texts of all surfaces. This surface's own are numbered anew, from 1.
    value_index_of_report, shared_codes = pd.factorize(reported_values.codes)
    code_of_report = value_index_of_report + 1
    values = [reported_values.values[code - 1] for code in shared_codes]

    is_first_report = ~pd.Index(client_of_report).duplicated()
    code_of_client = np.zeros(client_count, np.min_scalar_type(len(values)))
    code_of_client[client_of_report[is_first_report]] = code_of_report[is_first_report]

    differs_from_first = code_of_report != code_of_client[client_of_report]
    unstable_clients = pd.unique(client_of_report[differs_from_first])
    stability = 1 - len(unstable_clients) / np.count_nonzero(is_first_report)
    return ObservedSurface.compacted(code_of_client, values, float(stability), variation)
