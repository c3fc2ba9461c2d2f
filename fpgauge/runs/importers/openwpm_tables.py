"""Copies the tables of an OpenWPM crawl, from SQLite or Parquet, into one database where a visit can be looked up.

The tables are those of openwpm/storage/schema.sql. Versions of OpenWPM differ in their tables and columns, so a
missing table is copied as empty, and a missing column as NULL.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow.dataset as ds

from fpgauge.common.errors import InputError

# Only this much of SQLite's column `value` is copied.
_MAX_VALUE_LENGTH = 1024


class JavascriptRow(NamedTuple):
    """A row of the copy of the table `javascript`: one event of OpenWPM's instrument."""

    visit_id: int
    event_ordinal: int | None
    symbol: str | None
    operation: str | None
    arguments: str | None
    """As JSON."""
    value: str | None
    call_stack: str | None
    """In Firefox's format, with lines such as `f@https://a.test/s.js:1:2;null`."""
    document_url: str | None
    top_level_url: str | None
    script_url: str | None
    script_line: str | int | None
    script_col: str | int | None


_COLUMNS_BY_TABLE = {
    "site_visits": ("visit_id", "site_url"),
    "crawl_history": ("visit_id", "command", "command_status", "error"),
    "incomplete_visits": ("visit_id",),
    "http_requests": ("visit_id", "url", "resource_type"),
    "http_responses": ("visit_id", "url", "response_status"),
    "javascript": JavascriptRow._fields,
}


def copy_tables(source: Path, db: sqlite3.Connection) -> None:
    """Copies the columns that an import needs, and indexes each table by `visit_id`.

    Args:
        source: OpenWPM's SQLite file, a folder that holds one, or its folder of Parquet tables.
        db: An empty database.

    Raises:
        InputError: The folder holds several databases.
    """
    for table, columns in _COLUMNS_BY_TABLE.items():
        placeholders = ", ".join("?" for _ in columns)
        db.execute(f"CREATE TABLE {table} ({', '.join(columns)})")
        db.executemany(f"INSERT INTO {table} VALUES ({placeholders})", _source_rows(source, table, columns))
        db.execute(f"CREATE INDEX {table}_visit ON {table} (visit_id)")


def _source_rows(source: Path, table: str, columns: Sequence[str]) -> Iterator[Sequence[Any]]:
    """Reads some columns of a table from whichever format the source has. Parquet wins if it has both."""
    for folder in (source, source / "visits"):
        if (folder / "site_visits").is_dir():
            return _parquet_rows(folder / table, columns)

    databases = sorted(source.glob("*.sqlite")) if source.is_dir() else [source]
    if len(databases) > 1:
        raise InputError(f"{source} holds several databases. Name the one to import.")
    if not databases:
        return iter(())
    return _sqlite_rows(databases[0], table, columns)


def _parquet_rows(table_folder: Path, columns: Sequence[str]) -> Iterator[Sequence[Any]]:
    """Yields some columns of a table that is a folder of Parquet files."""
    if not table_folder.is_dir():
        return
    dataset = ds.dataset(table_folder, format="parquet")
    present_columns = [column for column in columns if column in dataset.schema.names]
    for batch in dataset.to_batches(columns=present_columns):
        for row in batch.to_pylist():
            yield [row.get(column) for column in columns]


def _sqlite_rows(database: Path, table: str, columns: Sequence[str]) -> Iterator[Sequence[Any]]:
    """Yields some columns of a table in a SQLite file, which is opened read-only."""
    read_only_uri = f"{database.resolve().as_uri()}?mode=ro"
    with closing(sqlite3.connect(read_only_uri, uri=True)) as source:
        # By default, sqlite3 raises an error for text that is not valid UTF-8.
        source.text_factory = lambda raw: raw.decode(errors="replace")

        # One row for each column, with its name in second place. A missing table gives no rows.
        column_descriptions = source.execute(f"PRAGMA table_info({table})")
        present_columns = {description[1] for description in column_descriptions}
        if "visit_id" not in present_columns:
            return
        expressions = [_select_expression(column, present_columns) for column in columns]
        yield from source.execute(f"SELECT {', '.join(expressions)} FROM {table}")


def _select_expression(column: str, present_columns: set[str]) -> str:
    """The SQL that reads one column."""
    if column not in present_columns:
        return "NULL"
    if column == "value":
        return f"substr(value, 1, {_MAX_VALUE_LENGTH})"
    return column
