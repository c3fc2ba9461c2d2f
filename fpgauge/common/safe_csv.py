"""Keeps a page's text inert in CSV files."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .arrays import Flags
from .saving import saving
from .wording import CONTROL_CHARACTERS, printable

_ROWS_AT_ONCE = 500_000
_NOT_PLAIN = bytes([*range(32), *range(127, 256)])


def holds_bytes(texts: Any, wanted: bytes, *, first: bool = False) -> Flags:
    """Which texts of an Arrow array hold one of some bytes, or start with one. Far quicker than a pattern."""
    texts = texts.cast(pa.large_string())
    _, offsets, data = texts.buffers()
    ends = np.frombuffer(offsets or bytes(8), np.int64)[texts.offset : texts.offset + len(texts) + 1]
    marked = bytes(byte in wanted for byte in range(256))
    hits = np.frombuffer(bytes(memoryview(data or b"")[ends[0] : ends[-1]]).translate(marked), bool)
    places, found = np.flatnonzero(hits) + ends[0], np.zeros(len(texts), bool)
    rows = np.searchsorted(ends, places, "right") - 1
    found[rows[ends[rows] == places] if first else rows] = True
    return found


def _inert(column: Any) -> Any:
    if pa.types.is_dictionary(column.type):
        column = column.combine_chunks()
        return _inert(column.dictionary).take(column.indices)
    if not (pa.types.is_string(column.type) or pa.types.is_large_string(column.type)):
        return column
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    if not (holds_bytes(column, _NOT_PLAIN).any() or holds_bytes(column, b" =+-@", first=True).any()):
        return column
    if pc.any(pc.match_substring_regex(column, f"[{CONTROL_CHARACTERS}]")).as_py():
        column = pa.array([text and printable(text) for text in column.to_pylist()], column.type)
    return pc.replace_substring_regex(column, r"^(\s*[=+\-@])", r"'\1")


def save_csv(frame: pd.DataFrame, path: str | Path) -> None:
    save_pieces((frame.iloc[at : at + _ROWS_AT_ONCE] for at in range(0, max(1, len(frame)), _ROWS_AT_ONCE)), path)


def save_pieces(pieces: Iterable[Any], path: str | Path) -> None:
    """DataFrames or Arrow tables with the same columns, as one file."""
    with saving(path) as stream:
        for at, piece in enumerate(pieces):
            table = pa.Table.from_pandas(piece, preserve_index=False) if isinstance(piece, pd.DataFrame) else piece
            write_csv(table, stream, header=not at)


def write_csv(table: Any, stream: IO[bytes], *, header: bool = True) -> None:
    """Writes an Arrow table. A text that a spreadsheet would run as a formula gets an apostrophe in front."""
    if header:
        line = io.StringIO()
        csv.writer(line, lineterminator="\n").writerow(map(printable, table.column_names))
        stream.write(line.getvalue().encode())
    inert = pa.table({name: _inert(table[name]) for name in table.column_names})
    pyarrow.csv.write_csv(inert, stream, pyarrow.csv.WriteOptions(include_header=False))
