"""Exports a table of a run as one JSON Lines, CSV or Parquet file. Only one part is in memory at a time."""

import gzip
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

import pyarrow as pa
import pyarrow.parquet as pq

from fpgauge.common.errors import InputError
from fpgauge.common.safe_csv import write_csv
from fpgauge.common.saving import saving

from .reader import Run, check_table, load_run, parts
from .records import SCHEMAS

_JSON_ROWS_PER_WRITE = 10_000
_GZIP_LEVEL = 6

_FormatWriter = Callable[[Iterator[pa.Table], pa.Schema, IO[bytes]], None]
"""Writes the same table of each part, one after another, to a stream."""


def _write_jsonl(tables: Iterator[pa.Table], schema: pa.Schema, stream: IO[bytes]) -> None:
    """Writes each row as a JSON object on a line of its own."""
    for table in tables:
        for chunk in table.to_batches(_JSON_ROWS_PER_WRITE):
            lines = [json.dumps(row) + "\n" for row in chunk.to_pylist()]
            stream.write("".join(lines).encode())


def _write_csv(tables: Iterator[pa.Table], schema: pa.Schema, stream: IO[bytes]) -> None:
    """Writes one header, and then the rows of every table."""
    header = ",".join(schema.names) + "\n"
    stream.write(header.encode())
    for table in tables:
        columns = {name: _lists_as_json(table[name]) for name in schema.names}
        write_csv(pa.table(columns), stream, header=False)


def _lists_as_json(column: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    """Turns a column of lists, which CSV can't hold, into JSON text. Any other column is returned as it is."""
    if not pa.types.is_list(column.type):
        return column
    texts = [json.dumps(items, ensure_ascii=False) for items in column.to_pylist()]
    return pa.array(texts, pa.string())


def _write_parquet(tables: Iterator[pa.Table], schema: pa.Schema, stream: IO[bytes]) -> None:
    """Writes all tables into one Parquet file."""
    with pq.ParquetWriter(stream, schema, compression="zstd") as writer:
        for table in tables:
            writer.write_table(table)


_WRITER_OF_FORMAT: dict[str, _FormatWriter] = {"jsonl": _write_jsonl, "csv": _write_csv, "parquet": _write_parquet}


def _format_of_file(out: str | Path | None) -> str:
    """The format that a file's name implies, such as `csv` for `calls.csv.gz`. Without an extension it is `jsonl`."""
    name = Path(out or "").name.lower().removesuffix(".gz")
    extension = Path(name).suffix.removeprefix(".")
    if extension in ("", "json", "ndjson"):
        return "jsonl"
    return extension


@contextmanager
def _open_output(out: str | Path) -> Iterator[IO[bytes]]:
    """Opens a file for writing, through gzip if its name ends in `.gz`."""
    with saving(out) as stream:
        if Path(out).name.lower().endswith(".gz"):
            with gzip.GzipFile(filename="", mode="wb", compresslevel=_GZIP_LEVEL, fileobj=stream) as gzip_stream:
                yield cast(IO[bytes], gzip_stream)
        else:
            yield stream


def export(run: str | Path | Run, table: str, out: str | Path | None = None, *, format: str | None = None) -> None:
    """Writes one table of a run to a file, or to standard output.

    Args:
        run: The run, or its folder.
        table: `visits`, `scripts`, `calls` or `requests`; after a trace also `flows` or `traces`.
        out: The file to write. A name that ends in `.gz` gets gzip. None or `-` stands for standard output.
        format: `jsonl`, `csv` or `parquet`. By default the file's extension, or `jsonl` if there is none.

    Raises:
        InputError: If the run, table or format is unknown, or Parquet would be written to a terminal.
    """
    table_name = table.lower()
    format_name = (format or _format_of_file(out)).lower()
    run = load_run(run)
    check_table(run, table_name)
    if format_name not in _WRITER_OF_FORMAT:
        raise InputError(f"Unknown format {format_name!r}. Give --format with one of: {', '.join(_WRITER_OF_FORMAT)}.")

    write = _WRITER_OF_FORMAT[format_name]
    schema = SCHEMAS[table_name]
    tables = (part.read(table_name) for part in parts(run))
    if out is None or str(out) == "-":
        if format_name == "parquet" and sys.stdout.isatty():
            raise InputError("Parquet is binary. Name a file with --out.")
        write(tables, schema, sys.stdout.buffer)
        sys.stdout.buffer.flush()
    else:
        with _open_output(out) as stream:
            write(tables, schema, stream)
