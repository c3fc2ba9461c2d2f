"""Reads the columns of a population table from CSV, a workbook, JSON, Parquet or a DataFrame.

Every value is opaque text: nothing is read as a number or as missing, and only an empty cell is empty. Each format
has a function that yields Arrow batches, so that a large file is never held as text all at once.

The usual reading guesses at the layout: which rows are the header, and that each member of a nested object is a column.
A *literal* reading takes the first full row as the header, and a nested object as one value. reading.py says when.
"""

import csv
import io
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from fpgauge.common.errors import InputError
from fpgauge.inputs.cells import PADDING, SAMPLE_ROWS
from fpgauge.inputs.delimited import SPACES, split_line
from fpgauge.inputs.json_records import flattened, json_records, json_text
from fpgauge.inputs.rows import Table
from fpgauge.inputs.unpacking import MEBIBYTE, open_bytes, too_large

from .columns import CodedColumn, collect_columns
from .header import find_header
from .names import ROLE_TITLES, is_known_title

TableSource = str | Path | pd.DataFrame
"""A path, `-` for standard input, or a DataFrame."""

MAX_TABLE_BYTES = 8192 * MEBIBYTE
_MAX_JSON_KEYS = 10_000
_MAX_QUOTED_ERROR_LENGTH = 300

# Rows that pass through Python objects, from JSON or a workbook, come in smaller batches than those that stay in Arrow.
_ARROW_ROWS_PER_BATCH = 1 << 17
_PYTHON_ROWS_PER_BATCH = 1 << 11
_CSV_BYTES_PER_BATCH = 16 * MEBIBYTE

_PARQUET_MAGIC = b"PAR1"
_DOS_END_OF_FILE = "\x1a"

# A literal reading picks its separator exactly as release 0.1.0 did: among these, by this many lines.
_LITERAL_SEPARATORS = ("\t", ",", ";", "|")
_LITERAL_SAMPLE_LINES = 100


def read_columns(source: TableSource, table_name: str, *, literal: bool) -> dict[str, CodedColumn]:
    """Reads each column that has a title.

    Args:
        source: The table. Its format is told from its content.
        table_name: What to call the table in a message.
        literal: Whether to make no guess at the layout.

    Raises:
        InputError: If the source can't be read as a table, or is too large.
    """
    try:
        return collect_columns(_batches(source, table_name, literal), table_name)
    except InputError:
        # An InputError is a ValueError too, but already names its cause.
        raise
    except (pa.ArrowException, OSError, ValueError, csv.Error) as error:
        cause = str(error)[:_MAX_QUOTED_ERROR_LENGTH]
        raise InputError(f"Can't read {table_name} as a table: {cause}") from error


@contextmanager
def rereadable(source: TableSource) -> Iterator[TableSource]:
    """Gives the source itself, or a temporary copy if it is a pipe, which could be read only once."""
    if isinstance(source, pd.DataFrame) or (str(source) != "-" and Path(source).is_file()):
        yield source
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "table")
        with open_bytes(source, MAX_TABLE_BYTES) as pipe, copy.open("wb") as file:
            shutil.copyfileobj(pipe, file)
        yield copy


def _batches(source: TableSource, table_name: str, literal: bool) -> Iterator[pa.RecordBatch]:
    """The table's rows, from the reader for its format."""
    if isinstance(source, pd.DataFrame):
        yield from _data_frame_batches(source)
        return
    if _is_parquet(Path(source)):
        yield from _parquet_batches(Path(source), table_name, literal)
        return
    with open_bytes(source, MAX_TABLE_BYTES) as stream:
        table = Table(stream, table_name, MAX_TABLE_BYTES)
        if table.kind == "json":
            yield from _json_batches(table, literal)
        elif table.kind == "workbook":
            yield from _workbook_batches(table, literal)
        elif any(line.strip(PADDING) for line in table.sample):
            yield from _csv_batches(table, literal)


# DataFrames and Parquet


def _data_frame_batches(frame: pd.DataFrame) -> Iterator[pa.RecordBatch]:
    # A column of Python objects may mix types, which Arrow refuses.
    as_text = {title: "string" for title, dtype in frame.dtypes.items() if dtype == np.dtype(object)}
    table = pa.Table.from_pandas(frame.astype(as_text), preserve_index=False)
    yield from table.to_batches(_ARROW_ROWS_PER_BATCH)


def _is_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(len(_PARQUET_MAGIC)) == _PARQUET_MAGIC


def _parquet_batches(path: Path, table_name: str, literal: bool) -> Iterator[pa.RecordBatch]:
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise too_large(table_name, MAX_TABLE_BYTES)
    # pandas saves an unnamed index under such a title. It is not a surface.
    fields = [field for field in pq.read_schema(path) if not field.name.startswith("__index_level_")]
    titles = [field.name for field in fields]
    flat_titles = [field.name for field in fields if not pa.types.is_nested(field.type)]
    file = pq.ParquetFile(path, read_dictionary=flat_titles)
    for batch in file.iter_batches(_ARROW_ROWS_PER_BATCH, columns=titles):
        yield batch if literal else _with_structs_flattened(batch)


def _with_structs_flattened(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Makes each member of a struct a column, such as `screen.width`. A struct named as a surface stays one value."""
    titles = []
    arrays = []

    def add_column(title: str, array: pa.Array) -> None:
        if pa.types.is_struct(array.type) and not is_known_title(title):
            for member, member_array in zip(array.type, array.flatten(), strict=True):
                add_column(f"{title}.{member.name}", member_array)
        else:
            titles.append(title)
            arrays.append(array)

    for title, array in zip(batch.schema.names, batch.columns, strict=True):
        add_column(title, array)
    return pa.record_batch(arrays, titles)


# CSV and workbooks


def _csv_batches(table: Table, literal: bool) -> Iterator[pa.RecordBatch]:
    """Finds the header in the file's first lines, and hands the lines below it to Arrow's CSV reader."""
    separator = _literal_separator(table.sample) if literal else _guessed_separator(table)
    sample_rows = [split_line(line, separator) for line in table.sample]
    header = find_header(sample_rows, table.name, literal=literal)

    def on_wrong_cell_count(row: pyarrow.csv.InvalidRow) -> str:
        is_blank = not row.text.strip(f"{separator} \t{_DOS_END_OF_FILE}")
        is_comment = row.text.startswith("#")
        return "skip" if is_blank or is_comment else "error"

    # Arrow refuses an empty file, so the text starts with a blank line.
    text_blocks = chain(["\n"], _data_blocks(table, header.first_data_row))
    # Titles may be empty or repeated, so Arrow knows the columns by number.
    column_numbers = [str(number) for number in range(len(header.titles))]
    text_type = pa.dictionary(pa.int32(), pa.string())
    reader = pyarrow.csv.open_csv(
        io.BufferedReader(_Utf8Stream(text_blocks), MEBIBYTE),
        pyarrow.csv.ReadOptions(column_names=column_numbers, block_size=_CSV_BYTES_PER_BATCH),
        pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=True, invalid_row_handler=on_wrong_cell_count),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(column_numbers, text_type)),
    )
    for batch in reader:
        yield batch.rename_columns(header.titles)


def _guessed_separator(table: Table) -> str:
    """The general table reader's guess, or else a comma. Spaces never separate, since user agents hold them."""
    if table.separator is None or table.separator == SPACES:
        return ","
    return table.separator


def _literal_separator(sample: list[str]) -> str:
    """Excel's `sep=`, or the separator that splits the lines most evenly if it splits half of them, or a comma."""
    first_line = sample[0].strip().strip('"').lower()
    if first_line[:-1] == "sep=":
        return first_line[-1]

    lines = [line for line in sample[:_LITERAL_SAMPLE_LINES] if line.strip() and not line.startswith("#")]
    scores = {}
    for separator in _LITERAL_SEPARATORS:
        lines_by_width = Counter(len(split_line(line, separator)) for line in lines)
        del lines_by_width[1]
        equally_wide_lines = max(lines_by_width.values(), default=0)
        split_lines = lines_by_width.total()
        scores[separator] = (equally_wide_lines, split_lines)

    best = max(scores, key=lambda separator: scores[separator])
    _, split_lines = scores[best]
    if lines and 2 * split_lines >= len(lines):
        return best
    return ","


def _data_blocks(table: Table, first_data_line: int) -> Iterator[str]:
    """The text below the header, in blocks of whole lines. Repeats of the header, as in joined files, are dropped."""
    header_line = table.sample[first_data_line - 1]
    header_lines_and_rest = next(table.blocks).split("\n", first_data_line)
    first_block = "".join(header_lines_and_rest[first_data_line:])
    for block in chain([first_block], table.blocks):
        # The added newline lets the block's first line match too.
        without_header = f"\n{block}".replace(f"\n{header_line}\n", "\n")
        yield without_header[1:]


class _Utf8Stream(io.RawIOBase):
    """Blocks of text as a binary file, which is what Arrow's CSV reader takes."""

    def __init__(self, blocks: Iterator[str]) -> None:
        # An empty block would look like the end of the file.
        self._blocks = (block for block in blocks if block)
        self._unread = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._unread:
            self._unread = next(self._blocks, "").encode()
        size = min(len(buffer), len(self._unread))
        buffer[:size] = self._unread[:size]
        self._unread = self._unread[size:]
        return size


def _workbook_batches(table: Table, literal: bool) -> Iterator[pa.RecordBatch]:
    rows = (cells for _, cells in table.rows())
    sample_rows = list(islice(rows, SAMPLE_ROWS))
    header = find_header(sample_rows, table.name, literal=literal)
    width = len(header.titles)

    data_rows = chain(sample_rows[header.first_data_row :], rows)
    padded_rows = (row + [""] * width for row in data_rows)
    while batch_rows := list(islice(padded_rows, _PYTHON_ROWS_PER_BATCH)):
        arrays = []
        for column in range(width):
            arrays.append(pa.array([row[column] for row in batch_rows]))
        yield pa.record_batch(arrays, header.titles)


# JSON and JSON Lines


def _json_batches(table: Table, literal: bool) -> Iterator[pa.RecordBatch]:
    """A row for each record, and a column for each key that a record of the batch has."""
    records = _json_objects(table, literal)
    while batch_records := list(islice(records, _PYTHON_ROWS_PER_BATCH)):
        keys = dict.fromkeys(chain.from_iterable(batch_records))
        if len(keys) > _MAX_JSON_KEYS:
            raise InputError(
                f"{table.name} has over {_MAX_JSON_KEYS:,} keys. Give a list of records, one for each client."
            )
        yield pa.record_batch({key: _json_column(batch_records, key) for key in keys})


def _json_objects(table: Table, literal: bool) -> Iterator[dict[str, Any]]:
    """The file's records. Unless the reading is literal, `{"screen": {"width": 1}}` becomes `{"screen.width": 1}`."""
    for number, record in json_records(table.blocks, table.name, _records_in_document):
        if not isinstance(record, dict):
            raise InputError(f"{table.name}, record {number} is not a JSON object. Give one object to a line.")
        yield record if literal else flattened(record, is_known_title)


def _records_in_document(document: Any) -> list[Any]:
    """The records of a file that is one JSON value: a list, a wrapper such as `{"results": [...]}`, or one client."""
    if isinstance(document, list):
        return document
    if isinstance(document, dict):
        lists = [value for value in document.values() if isinstance(value, list)]
        lists_of_objects = [items for items in lists if items and isinstance(items[0], dict)]
        if len(lists_of_objects) == 1:
            return lists_of_objects[0]
    return [document]


def _json_column(records: list[dict[str, Any]], key: str) -> pa.Array:
    """Each record's value for `key`, as text. A missing key is an empty cell.

    A null is a value like any other, since `navigator.doNotTrack` returns it. Only as a client, day or surface does
    it mean that the cell is empty.
    """
    holds_values = key == "value" or key.strip().lower() not in ROLE_TITLES
    text_of_null = "null" if holds_values else None
    cells: list[str | None] = []
    for record in records:
        if key not in record:
            cells.append(None)
        elif record[key] is None:
            cells.append(text_of_null)
        else:
            cells.append(json_text(record[key]))
    return pa.array(cells, pa.string())
