"""A population: each client's value for each surface, as numbers."""

import logging
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fpgauge.analysis.dependence import daily_variation
from fpgauge.common.arrays import Floats, Ints
from fpgauge.common.errors import InputError
from fpgauge.common.wording import counted
from fpgauge.inputs.text import source_name
from fpgauge.instrumentation import spelled

from .columns import Column, read_columns, rereadable
from .libraries import from_library
from .names import CLIENT_NAMES, surface_named
from .schema import MOST_SURFACES

log = logging.getLogger(__name__)

MOST_CELLS = 2_000_000_000


@dataclass(frozen=True)
class Observed:
    """One surface. Code 0 means not observed, and code i the value `values[i - 1]`."""

    codes: NDArray[Any]
    values: list[str]
    stability: float = 1.0
    """The share of its clients that reported only one value."""
    variation: float | None = None
    """How much its number of clients varies by day; None without data by day."""


Population = dict[str, Observed]


def observed(
    codes: NDArray[Any], values: list[str], stability: float = 1.0, variation: float | None = None
) -> Observed:
    """Drops the values that no client has, and takes the smallest type for the codes."""
    used = np.bincount(codes, minlength=len(values) + 1) > 0
    used[0] = True
    renumbered = (np.cumsum(used) - 1).astype(np.min_scalar_type(used.sum()))
    return Observed(renumbered[codes], [values[at] for at in np.flatnonzero(used[1:])], stability, variation)


def _clients_by_day(clients: Ints, days: Ints, count: int) -> Floats:
    return np.bincount(pd.unique(clients * count + days) % count, minlength=count).astype(float)


def from_reports(clients: Ints, surfaces: Column, values: Column, days: Ints | None) -> Population:
    """From one row for each report. A client that reported several values counts with its first."""
    size, population = int(clients.max()) + 1, {}
    if len(surfaces.values) > MOST_SURFACES or size * len(surfaces.values) > MOST_CELLS:
        raise InputError(
            f"{size:,} clients and {len(surfaces.values):,} surfaces are past the limits of {MOST_SURFACES:,} surfaces "
            f"and {MOST_CELLS:,} cells. Leave out rare surfaces, or take a sample of the clients."
        )
    day_count = 0 if days is None else int(days.max()) + 1
    active = None if days is None or day_count < 2 else _clients_by_day(clients, days, day_count)
    rows = np.argsort(surfaces.codes, kind="stable") if days is None else np.lexsort((days, surfaces.codes))
    groups = np.split(rows, np.cumsum(np.bincount(surfaces.codes, minlength=len(surfaces.values) + 1))[:-1])
    for name, group in zip(surfaces.values, groups[1:], strict=True):
        group = group[values.codes[group] > 0]
        if not len(group):
            continue
        who, (what, used) = clients[group], pd.factorize(values.codes[group])
        codes = np.zeros(size, np.min_scalar_type(len(used)))
        first = ~pd.Index(who).duplicated()
        codes[who[first]] = what[first] + 1
        stability = 1 - len(pd.unique(who[codes[who] != what + 1])) / np.count_nonzero(first)
        variation = None
        if active is not None and days is not None:
            variation = daily_variation(_clients_by_day(who, days[group], day_count), active)
        population[name] = observed(codes, [values.values[code - 1] for code in used], float(stability), variation)
    return population


def _day_numbers(days: Column, name: str) -> Ints:
    """Days in their order, from numbers, ISO dates or times, or any other text."""
    if not days.codes.all():
        raise InputError(f"{name} has a row without a day. Fill in the day column, or leave it out.")
    texts = pd.Series([text.strip() for text in days.values])
    keys: Any = pd.to_numeric(texts, errors="coerce")
    if keys.isna().any():
        keys = texts.str.replace(r"^(\d{4}-\d\d-\d\d)[T ].*", r"\1", regex=True)
    return np.asarray(pd.factorize(keys.to_numpy()[days.codes - 1], sort=True)[0])


def _stacked(columns: dict[str, Column]) -> tuple[Column, Column]:
    starts = np.cumsum([0, *(len(column.values) for column in columns.values())])
    codes = [
        np.where(column.codes, column.codes + start, 0) for column, start in zip(columns.values(), starts, strict=False)
    ]
    names = np.repeat(np.arange(1, len(columns) + 1, dtype=np.uint16), len(codes[0]))
    values = [value for column in columns.values() for value in column.values]
    return Column(names, list(columns)), Column(np.concatenate(codes), values)


def _population(columns: dict[str, Column], name: str, surface_of: Callable[[str], str]) -> Population:
    roles = {column.lower(): column for column in columns}
    client = next((columns.pop(roles[key]) for key in CLIENT_NAMES if key in roles), None)
    day = columns.pop(roles["day"]) if "day" in roles else None
    long = {"surface", "value"} <= roles.keys()
    if long and client is None:
        raise InputError(f"{name} has surface and value columns, but no client column.")
    if "surface" in roles and not long:
        raise InputError(f"{name} has a surface column, but no value column.")
    if len(columns) > MOST_SURFACES:
        raise InputError(f"{name} has {len(columns):,} surfaces; the limit is {MOST_SURFACES:,}.")
    if client is None or not columns or (not long and day is None and len(client.values) == len(client.codes)):
        return {surface_of(surface): observed(column.codes, column.values) for surface, column in columns.items()}
    if not client.codes.all():
        raise InputError(f"{name} has a row without a client.")
    clients, days = client.codes.astype(np.intp) - 1, None if day is None else _day_numbers(day, name)
    if long:
        surfaces, values = columns[roles["surface"]], columns[roles["value"]]
    else:
        surfaces, values = _stacked(columns)
        clients, days = np.tile(clients, len(columns)), None if days is None else np.tile(days, len(columns))
    merged, names = pd.factorize(np.array([surface_of(text.strip()) for text in surfaces.values], object))
    return from_reports(clients, Column(np.append(0, merged + 1)[surfaces.codes], list(names)), values, days)


def _warn_of_typing(surface: str, column: Observed) -> None:
    """Values are never tidied, since browsers differ in small ways too. What looks like a slip is named."""
    plain: dict[str, str] = {}
    for value in column.values[:1000]:
        if (other := plain.setdefault(" ".join(unicodedata.normalize("NFKC", value).split()), value)) != value:
            return log.warning("%s has %.60r and %.60r, which count as two values.", surface, other, value)
    if column.codes[-1] and (last := column.values[column.codes[-1] - 1]).strip().lower() in ("total", "sum"):
        log.warning("The last row has %r for %s, and counts as a client.", last, surface)


def _read(source: str | Path | pd.DataFrame, name: str, literal: bool) -> Population:
    columns = read_columns(source, name, literal)
    if not literal:
        columns = from_library(columns, name)
    surface_of = spelled if literal else surface_named
    if len({surface_of(column) for column in columns}) < len(columns):
        raise InputError(f"{name} has two columns for one surface, spelled in different cases.")
    has_rows = any(column.values for column in columns.values())
    population = _population(columns, name, surface_of) if has_rows else {}
    population = {surface: column for surface, column in population.items() if column.values}
    if not population:
        raise InputError(f"{name} holds no values. It needs a header, and a row for each client or report.")
    return population


def _read_either_way(source: str | Path | pd.DataFrame, name: str) -> Population:
    """Reads a table with guesses about its layout. If it is then refused, a guess may be why: reads it literally."""
    try:
        return _read(source, name, literal=False)
    except InputError as refusal:
        try:
            population = _read(source, name, literal=True)
        except InputError:
            raise refusal from None
        # Any JSON object is a literal table of one client, also a wrapper around faulty records.
        if len(next(iter(population.values())).codes) == 1:
            raise
        log.warning(
            "%s is read literally: its first full row is the header, names stay as written, and a nested object is "
            "one value. Check its surfaces. With its layout guessed, it would be refused: %s",
            name,
            refusal,
        )
        return population


def read_population(source: str | Path | pd.DataFrame) -> Population:
    """A wide or long table, from a file or a DataFrame."""
    name = "The table" if isinstance(source, pd.DataFrame) else source_name(source)
    with rereadable(source) as table:
        population = _read_either_way(table, name)
    clients = counted(len(next(iter(population.values())).codes), "client")
    shown = ", ".join(list(population)[:5]) + ", …" * (len(population) > 5)
    log.info("%s: %s, and %s: %s", name, clients, counted(len(population), "surface"), shown)
    for surface, column in population.items():
        _warn_of_typing(surface, column)
    spellings: dict[str, str] = {}
    if twin := next((one for one in population if spellings.setdefault(one.casefold(), one) != one), None):
        log.warning("%r and %r differ only in case, and count as two surfaces.", spellings[twin.casefold()], twin)
    return population
