"""Reads a user's table as a population. docs/models.md lists the shapes that it may have.

A *wide* table has a column for each surface, and optionally `client` and `day`. A *long* table has a row for each
report, with the columns `client`, `surface`, `value` and optionally `day`.

The reader guesses where the header is, which surface a title such as `data.screen.width` means, and whether the table
holds a fingerprinting library's results. A wrong guess must not get a table refused, since release 0.1.0 made none
and fitted it. So a table that is refused is read once more, *literally*: without those guesses.
"""

import logging
import unicodedata
from collections.abc import Callable

import numpy as np
import pandas as pd

from fpgauge.common.arrays import Ints
from fpgauge.common.errors import InputError
from fpgauge.common.wording import counted
from fpgauge.inputs.text import source_name
from fpgauge.instrumentation import with_catalogue_case

from .columns import CodedColumn
from .libraries import translate_library_results
from .names import CLIENT_TITLES, surface_of_title, surfaces_kept_apart
from .population import ObservedSurface, Population, population_from_reports
from .schema import MAX_SURFACES
from .tables import TableSource, read_columns, rereadable

log = logging.getLogger(__name__)

_MAX_SURFACES_SHOWN = 5
_MAX_VALUES_CHECKED_FOR_TYPOS = 1000
_DATE_WITH_TIME = r"^(\d{4}-\d\d-\d\d)[T ].*"


def read_population(source: TableSource) -> Population:
    """Reads a wide or long table, logs what it holds, and warns of what looks like a slip of typing.

    Args:
        source: A file of CSV, a workbook, JSON or Parquet; `-` for standard input; or a DataFrame.

    Returns:
        Each surface that has a value on some client.

    Raises:
        InputError: If the table can't be read, holds no values, or lacks a column that its shape needs.
    """
    table_name = "The table" if isinstance(source, pd.DataFrame) else source_name(source)
    with rereadable(source) as table:
        population = _read_with_guesses_or_literally(table, table_name)

    _log_contents(population, table_name)
    for surface, column in population.items():
        _warn_of_suspect_value(surface, column)
    _warn_of_names_that_differ_in_case(population)
    return population


def _read_with_guesses_or_literally(source: TableSource, table_name: str) -> Population:
    """Falls back on a literal reading, with a warning. If that fails too, the first reading's error is raised."""
    try:
        return _read(source, table_name, literal=False)
    except InputError as refusal:
        population = _try_literal_reading(source, table_name)
        if population is None:
            raise
        log.warning(
            "%s is read literally: its first full row is the header, names stay as written, and a nested object is "
            "one value. Check its surfaces. With its layout guessed, it would be refused: %s",
            table_name,
            refusal,
        )
        return population


def _try_literal_reading(source: TableSource, table_name: str) -> Population | None:
    """The population that a literal reading gives, or None if it gives none."""
    try:
        population = _read(source, table_name, literal=True)
    except InputError:
        return None
    # Read literally, any JSON object is a table of one client, even a wrapper around faulty records.
    if _client_count(population) == 1:
        return None
    return population


def _read(source: TableSource, table_name: str, *, literal: bool) -> Population:
    """One attempt at reading the table. The population has at least one surface."""
    columns = read_columns(source, table_name, literal=literal)
    surface_of: Callable[[str], str]
    if literal:
        surface_of = with_catalogue_case
    else:
        surface_of = surface_of_title
        columns = translate_library_results(columns, table_name)

    distinct_surfaces = {surface_of(title) for title in columns}
    if len(distinct_surfaces) < len(columns):
        raise InputError(f"{table_name} has two columns for one surface, spelled in different cases.")

    population: Population = {}
    if any(column.values for column in columns.values()):
        population = _population_from_columns(columns, table_name, surface_of)
    population = {surface: column for surface, column in population.items() if column.values}
    if not population:
        raise InputError(f"{table_name} holds no values. It needs a header, and a row for each client or report.")
    return population


def _population_from_columns(
    columns: dict[str, CodedColumn], table_name: str, surface_of: Callable[[str], str]
) -> Population:
    """Tells a wide table from a long one, and reads either. `surface_of` gives the surface that a name stands for."""
    title_of_role = {title.lower(): title for title in columns}
    data_columns = dict(columns)
    client_column = _pop_column(data_columns, title_of_role, CLIENT_TITLES)
    day_column = _pop_column(data_columns, title_of_role, ("day",))

    is_long = "surface" in title_of_role
    if is_long and "value" not in title_of_role:
        raise InputError(f"{table_name} has a surface column, but no value column.")
    if is_long and client_column is None:
        raise InputError(f"{table_name} has surface and value columns, but no client column.")
    if len(data_columns) > MAX_SURFACES:
        raise InputError(f"{table_name} has {len(data_columns):,} surfaces; the limit is {MAX_SURFACES:,}.")

    if client_column is None or not data_columns:
        return _one_client_per_row(data_columns, surface_of)
    clients_are_distinct = len(client_column.values) == len(client_column.codes)
    if not is_long and day_column is None and clients_are_distinct:
        return _one_client_per_row(data_columns, surface_of)

    # From here on, a client may have several rows.
    if not client_column.codes.all():
        raise InputError(f"{table_name} has a row without a client.")
    clients = client_column.codes.astype(np.intp) - 1
    days = None if day_column is None else _day_numbers(day_column, table_name)

    if is_long:
        names = data_columns[title_of_role["surface"]]
        values = data_columns[title_of_role["value"]]
    else:
        names, values = _stack_columns(data_columns)
        clients = np.tile(clients, len(data_columns))
        days = None if days is None else np.tile(days, len(data_columns))
    names = names.map_values(str.strip)
    surface_of_name = surfaces_kept_apart(names.values, surface_of)
    surfaces = names.map_values(lambda name: surface_of_name[name])
    return population_from_reports(clients, surfaces, values, days)


def _pop_column(
    columns: dict[str, CodedColumn], title_of_role: dict[str, str], roles: tuple[str, ...]
) -> CodedColumn | None:
    """Removes and returns the column for the first of `roles` that the table has."""
    for role in roles:
        if role in title_of_role:
            return columns.pop(title_of_role[role])
    return None


def _one_client_per_row(columns: dict[str, CodedColumn], surface_of: Callable[[str], str]) -> Population:
    return {
        surface_of(title): ObservedSurface.compacted(column.codes, column.values) for title, column in columns.items()
    }


def _day_numbers(day_column: CodedColumn, table_name: str) -> Ints:
    """Each row's day, numbered from 0 in order of time. Days may be numbers, ISO dates or times, or any other text."""
    if not day_column.codes.all():
        raise InputError(f"{table_name} has a row without a day. Fill in the day column, or leave it out.")
    texts = pd.Series([text.strip() for text in day_column.values])
    numbers = pd.to_numeric(texts, errors="coerce")
    if numbers.notna().all():
        sort_keys = numbers.to_numpy()
    else:
        # ISO dates sort correctly as text. The time of day is cut off.
        sort_keys = texts.str.replace(_DATE_WITH_TIME, r"\1", regex=True).to_numpy()
    day_of_row, _ = pd.factorize(sort_keys[day_column.codes - 1], sort=True)
    return np.asarray(day_of_row)


def _stack_columns(columns: dict[str, CodedColumn]) -> tuple[CodedColumn, CodedColumn]:
    """Turns a wide table's columns into a long table's `surface` and `value`, by putting each below the one before."""
    values: list[str] = []
    value_codes = []
    for column in columns.values():
        # Each column's codes continue after those of the columns before it. Empty cells keep code 0.
        shifted_codes = column.codes.astype(np.intp) + len(values)
        value_codes.append(np.where(column.codes > 0, shifted_codes, 0))
        values += column.values

    row_count = len(value_codes[0])
    title_codes = np.repeat(np.arange(1, len(columns) + 1, dtype=np.uint16), row_count)
    return CodedColumn(title_codes, list(columns)), CodedColumn(np.concatenate(value_codes), values)


def _client_count(population: Population) -> int:
    any_surface = next(iter(population.values()))
    return len(any_surface.codes)


def _log_contents(population: Population, table_name: str) -> None:
    shown = list(population)[:_MAX_SURFACES_SHOWN]
    if len(population) > _MAX_SURFACES_SHOWN:
        shown.append("…")
    clients = counted(_client_count(population), "client")
    log.info("%s: %s, and %s: %s", table_name, clients, counted(len(population), "surface"), ", ".join(shown))


def _warn_of_suspect_value(surface: str, column: ObservedSurface) -> None:
    """Warns of two values that differ only in spacing or Unicode form, or else of a spreadsheet's row of totals.

    Values are never tidied, since browsers differ in such small ways too.
    """
    first_spelling_of: dict[str, str] = {}
    for value in column.values[:_MAX_VALUES_CHECKED_FOR_TYPOS]:
        tidied = " ".join(unicodedata.normalize("NFKC", value).split())
        first_spelling = first_spelling_of.setdefault(tidied, value)
        if first_spelling != value:
            log.warning("%s has %.60r and %.60r, which count as two values.", surface, first_spelling, value)
            return

    last_code = column.codes[-1]
    if last_code:
        last_value = column.values[last_code - 1]
        if last_value.strip().lower() in ("total", "sum"):
            log.warning("The last row has %r for %s, and counts as a client.", last_value, surface)


def _warn_of_names_that_differ_in_case(population: Population) -> None:
    """Warns of the first two surfaces whose names are the same but for case, such as `zone` and `Zone`."""
    first_spelling_of: dict[str, str] = {}
    for surface in population:
        first_spelling = first_spelling_of.setdefault(surface.casefold(), surface)
        if first_spelling != surface:
            log.warning("%r and %r differ only in case, and count as two surfaces.", first_spelling, surface)
            return
