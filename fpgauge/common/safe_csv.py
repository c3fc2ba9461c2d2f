"""Writes CSV files that are safe to open, although their text comes from crawled pages.

A spreadsheet runs a cell such as `=HYPERLINK(...)` as a formula, and a terminal obeys control characters. So a cell
that starts like a formula gets an apostrophe in front, and control characters are spelled out.
"""

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .arrays import Flags
from .saving import saving
from .wording import CONTROL_CHARACTERS, printable

_ROWS_PER_PIECE = 500_000
_FORMULA_START = r"^(\s*[=+\-@])"
# A column needs no escaping if no text has one of the first bytes anywhere, or one of the second at its start.
_BYTES_OUTSIDE_PRINTABLE_ASCII = bytes([*range(32), *range(127, 256)])
_FIRST_BYTES_OF_FORMULAS = b" =+-@"


def contains_any_byte(texts: pa.Array, wanted: bytes, *, first: bool = False) -> Flags:
    """Finds the texts that contain any of some bytes. It scans Arrow's buffer, which is far quicker than a regex.

    Args:
        texts: An Arrow array of strings.
        wanted: The bytes to look for, in the texts' UTF-8.
        first: Look only at the first byte of each text.

    Returns:
        One flag for each text, with shape (texts,).
    """
    # Arrow keeps all the texts end to end in one buffer. Text i is the bytes from offsets[i] to offsets[i + 1].
    # An empty array may lack its buffers, and a slice of an array shares the buffers of the whole.
    texts = texts.cast(pa.large_string())
    _, offset_buffer, data_buffer = texts.buffers()
    all_offsets = np.frombuffer(offset_buffer or bytes(8), np.int64)
    offsets = all_offsets[texts.offset : texts.offset + len(texts) + 1]
    data = bytes(memoryview(data_buffer or b"")[offsets[0] : offsets[-1]])

    # Turn each wanted byte into 1 and every other into 0, to get the positions of the wanted ones in the buffer.
    translation = bytes(byte in wanted for byte in range(256))
    is_wanted = np.frombuffer(data.translate(translation), bool)
    hit_positions = np.flatnonzero(is_wanted) + offsets[0]

    # A hit belongs to the last text that starts at or before it.
    text_of_hit = np.searchsorted(offsets, hit_positions, "right") - 1
    if first:
        is_first_byte = offsets[text_of_hit] == hit_positions
        text_of_hit = text_of_hit[is_first_byte]

    has_hit = np.zeros(len(texts), bool)
    has_hit[text_of_hit] = True
    return has_hit


def _may_need_escaping(texts: pa.Array) -> bool:
    """A quick test that spares most columns the regexes of `_escaped`."""
    if contains_any_byte(texts, _BYTES_OUTSIDE_PRINTABLE_ASCII).any():
        return True
    return bool(contains_any_byte(texts, _FIRST_BYTES_OF_FORMULAS, first=True).any())


def _escaped(column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Escapes the formulas and control characters in a column of text. Any other column comes back unchanged."""
    if pa.types.is_dictionary(column.type):
        # Escape each distinct value once, and then expand the codes.
        column = column.combine_chunks()
        return _escaped(column.dictionary).take(column.indices)

    is_text = pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
    if not is_text:
        return column
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if not _may_need_escaping(column):
        return column

    has_control_character = pc.match_substring_regex(column, f"[{CONTROL_CHARACTERS}]")
    if pc.any(has_control_character).as_py():
        texts = [None if text is None else printable(text) for text in column.to_pylist()]
        column = pa.array(texts, column.type)
    return pc.replace_substring_regex(column, _FORMULA_START, r"'\1")


def save_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """Saves a DataFrame as an escaped CSV file, without its index.

    Raises:
        InputError: The file can't be written.
    """
    # An empty frame still makes one piece, so that the file gets its header.
    starts = range(0, max(1, len(frame)), _ROWS_PER_PIECE)
    pieces = (frame.iloc[start : start + _ROWS_PER_PIECE] for start in starts)
    save_csv_pieces(pieces, path)


def save_csv_pieces(pieces: Iterable[pd.DataFrame | pa.Table], path: str | Path) -> None:
    """Saves a table that comes in pieces as one escaped CSV file.

    Args:
        pieces: DataFrames or Arrow tables with the same columns. The first gives the header.
        path: The file to write.

    Raises:
        InputError: The file can't be written.
    """
    with saving(path) as stream:
        for index, piece in enumerate(pieces):
            if isinstance(piece, pd.DataFrame):
                piece = pa.Table.from_pandas(piece, preserve_index=False)
            write_csv(piece, stream, header=index == 0)


def write_csv(table: pa.Table, stream: IO[bytes], *, header: bool = True) -> None:
    """Writes an Arrow table as escaped CSV.

    Args:
        table: The rows to write.
        stream: An open binary file.
        header: Whether to write the columns' names first.
    """
    if header:
        header_line = io.StringIO()
        names = [printable(name) for name in table.column_names]
        csv.writer(header_line, lineterminator="\n").writerow(names)
        stream.write(header_line.getvalue().encode())

    escaped_table = pa.table({name: _escaped(table[name]) for name in table.column_names})
    pyarrow.csv.write_csv(escaped_table, stream, pyarrow.csv.WriteOptions(include_header=False))
