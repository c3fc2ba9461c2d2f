"""A run's table as one JSON Lines, CSV or Parquet file."""

import gzip
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any, cast

import pyarrow as pa
import pyarrow.parquet as pq

from fpgauge.common.errors import InputError
from fpgauge.common.safe_csv import write_csv
from fpgauge.common.saving import saving

from .reader import Run, check_table, load_run, parts
from .records import SCHEMAS


def _write_jsonl(tables: Iterator[Any], schema: Any, stream: IO[bytes]) -> None:
    for table in tables:
        for batch in table.to_batches(10_000):
            stream.write("".join(json.dumps(row) + "\n" for row in batch.to_pylist()).encode())


def _write_csv(tables: Iterator[Any], schema: Any, stream: IO[bytes]) -> None:
    def flat(column: Any) -> Any:
        if not pa.types.is_list(column.type):
            return column
        return pa.array([json.dumps(items, ensure_ascii=False) for items in column.to_pylist()], pa.string())

    stream.write(",".join(schema.names).encode() + b"\n")
    for table in tables:
        write_csv(pa.table({name: flat(table[name]) for name in schema.names}), stream, header=False)


def _write_parquet(tables: Iterator[Any], schema: Any, stream: IO[bytes]) -> None:
    with pq.ParquetWriter(stream, schema, compression="zstd") as writer:
        for table in tables:
            writer.write_table(table)


_WRITERS: dict[str, Callable[[Iterator[Any], Any, IO[bytes]], None]] = {
    "jsonl": _write_jsonl,
    "csv": _write_csv,
    "parquet": _write_parquet,
}
_ENDINGS = {"": "jsonl", "json": "jsonl", "ndjson": "jsonl"}


def export(run: str | Path | Run, table: str, out: str | Path | None = None, *, format: str | None = None) -> None:
    """Writes one table of a run to a file, or to standard output. The format defaults to the file's ending."""
    name = Path(out or "").name.lower()
    ending = Path(name.removesuffix(".gz")).suffix[1:]
    table, format = table.lower(), (format or _ENDINGS.get(ending, ending)).lower()
    check_table(run := load_run(run), table)
    if format not in _WRITERS:
        raise InputError(f"Unknown format {format!r}. Give --format with one of: {', '.join(_WRITERS)}.")
    tables = (part.read(table) for part in parts(run))
    if out is None or str(out) == "-":
        if format == "parquet" and sys.stdout.isatty():
            raise InputError("Parquet is binary. Name a file with --out.")
        _WRITERS[format](tables, SCHEMAS[table], sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return
    with (
        saving(out) as stream,
        gzip.GzipFile("", "wb", 6, stream) if name.endswith(".gz") else nullcontext(stream) as packed,
    ):
        _WRITERS[format](tables, SCHEMAS[table], cast(IO[bytes], packed))
