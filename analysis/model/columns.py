"""Large tables of opaque text, from CSV, a workbook, JSON or Parquet, as numbered columns."""

import csv
import io
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from numpy.typing import NDArray

from fpgauge.common.errors import InputError
from fpgauge.inputs.json_records import flattened, json_records, json_text
from fpgauge.inputs.rows import PADDING, SAMPLE_ROWS, SPACES, Table, split_line
from fpgauge.inputs.unpacking import MEBIBYTE, open_bytes, too_large

from .names import ROLES, find_header, is_known

LARGEST_TABLE = 8192 * MEBIBYTE
_ROWS_AT_ONCE = 1 << 17
_RECORDS_AT_ONCE, _MOST_KEYS = 1 << 11, 10_000


@dataclass(frozen=True)
class Column:
    """Code 0 is an empty cell, and code i the text `values[i - 1]`."""

    codes: NDArray[Any]
    values: list[str]


def _text(value: Any) -> str | None:
    return None if value is None else json_text(value)


def _as_dictionary(array: Any) -> Any:
    if pa.types.is_floating(array.type):
        array = pc.if_else(pc.is_nan(array), None, array)
    if pa.types.is_nested(array.type) or pa.types.is_null(array.type) or "binary" in str(array.type):
        array = pa.array(map(_text, array.to_pylist()), pa.string())
    return array.dictionary_encode()


def collect_columns(batches: Iterable[Any], name: str) -> dict[str, Column]:
    """Numbers the texts of Arrow batches, which may differ in their columns. Empty rows are dropped."""
    numbers: dict[str, dict[str, int]] = {}
    pieces: list[tuple[int, dict[str, NDArray[Any]]]] = []
    for batch in batches:
        titles = [title.strip() for title in batch.schema.names]
        if repeated := [title for title, count in Counter(titles).items() if title and count > 1]:
            raise InputError(f"{name} has two columns named {repeated[0]!r}.")
        piece, filled = {}, np.zeros(len(batch), bool)
        for title, array in zip(titles, batch.columns, strict=True):
            if title:
                known, array = numbers.setdefault(title, {}), _as_dictionary(array)
                texts = array.dictionary.cast(pa.large_string()).to_pylist()
                codes = [known.setdefault(text, len(known) + 1) if text and text.strip() else 0 for text in texts]
                indices = array.indices.cast(pa.int32()).fill_null(len(texts)).to_numpy()
                piece[title] = np.array([*codes, 0], np.min_scalar_type(len(known)))[indices]
                filled |= piece[title] > 0
        pieces.append(
            (int(filled.sum()), piece if filled.all() else {key: codes[filled] for key, codes in piece.items()})
        )
    return {
        title: Column(
            np.concatenate([piece.pop(title, np.zeros(size, np.uint8)) for size, piece in pieces]), list(known)
        )
        for title, known in numbers.items()
    }


class _Encoded(io.RawIOBase):
    """Text as UTF-8, for Arrow's reader."""

    def __init__(self, blocks: Iterator[str]) -> None:
        self._blocks, self._rest = filter(None, blocks), b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or next(self._blocks, "").encode()
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size


def _literal_separator(sample: list[str]) -> str:
    """The separator that splits most lines into equally many cells, if it splits half of them. Else a comma."""
    declared = sample[0].strip().strip('"').lower()
    if declared[:-1] == "sep=":
        return declared[-1]
    lines = [line for line in sample[:100] if line.strip() and not line.startswith("#")]

    def agreement(separator: str) -> tuple[int, int]:
        widths = Counter(len(split_line(line, separator)) for line in lines)
        del widths[1]
        return max(widths.values(), default=0), widths.total()

    best = max("\t,;|", key=agreement)
    return best if 2 * agreement(best)[1] >= len(lines) > 0 else ","


def _csv_batches(table: Table, literal: bool) -> Iterator[Any]:
    separator = table.separator if table.separator and table.separator != SPACES else ","
    if literal:
        separator = _literal_separator(table.sample)
    header, start = find_header([split_line(line, separator) for line in table.sample], table.name, literal)
    # Files that were joined repeat their header.
    again = f"\n{table.sample[start - 1]}\n"
    first = "".join(next(table.blocks).split("\n", start)[start:])
    blocks = (f"\n{block}".replace(again, "\n")[1:] for block in chain([first], table.blocks))

    def on_odd_row(row: Any) -> str:
        return "skip" if not row.text.strip(f"{separator} \t\x1a") or row.text.startswith("#") else "error"

    names = [str(at) for at in range(len(header))]
    reader = pyarrow.csv.open_csv(
        io.BufferedReader(_Encoded(chain(["\n"], blocks)), MEBIBYTE),
        pyarrow.csv.ReadOptions(column_names=names, block_size=16 * MEBIBYTE),
        pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=True, invalid_row_handler=on_odd_row),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string()))),
    )
    return (batch.rename_columns(header) for batch in reader)


def _workbook_batches(table: Table, literal: bool) -> Iterator[Any]:
    rows = (cells for _, cells in table.rows())
    sample = list(islice(rows, SAMPLE_ROWS))
    header, start = find_header(sample, table.name, literal)
    rows = (row + [""] * len(header) for row in chain(sample[start:], rows))
    while some := list(islice(rows, _RECORDS_AT_ONCE)):
        yield pa.record_batch([pa.array([row[at] for row in some]) for at in range(len(header))], header)


def _answer(record: dict[str, Any], key: str) -> str | None:
    """JSON's null is an answer, as `doNotTrack` gives it. A missing key is not, nor is a null that says who or when."""
    answered = key in record and (key == "value" or key.strip().lower() not in ROLES)
    return "null" if answered and record[key] is None else _text(record.get(key))


def _clients(document: Any) -> list[Any]:
    """The records of a list, of a wrapper such as `{"results": [...]}`, or of one client."""
    wrapped = [one for one in document.values() if isinstance(one, list) and one] if isinstance(document, dict) else []
    lists = [document] if isinstance(document, list) else [one for one in wrapped if isinstance(one[0], dict)]
    return lists[0] if len(lists) == 1 else [document]


def _json_batches(table: Table, literal: bool) -> Iterator[Any]:
    def record(number: int, found: Any) -> dict[str, Any]:
        if not isinstance(found, dict):
            raise InputError(f"{table.name}, record {number} is not a JSON object. Give one object to a line.")
        return found if literal else flattened(found, is_known)

    records = (record(*numbered) for numbered in json_records(table.blocks, table.name, _clients))
    while some := list(islice(records, _RECORDS_AT_ONCE)):
        keys = dict.fromkeys(key for found in some for key in found)
        if len(keys) > _MOST_KEYS:
            raise InputError(f"{table.name} has over {_MOST_KEYS:,} keys. Give a list of records, one for each client.")
        yield pa.record_batch({key: pa.array([_answer(found, key) for found in some], pa.string()) for key in keys})


def _without_structs(batch: Any) -> Any:
    """Each member of a struct is a column, as in nested JSON."""
    columns: list[tuple[str, Any]] = []
    waiting = list(zip(batch.schema.names, batch.columns, strict=True))
    while waiting:
        name, array = waiting.pop(0)
        if pa.types.is_struct(array.type) and not is_known(name):
            waiting[:0] = zip((f"{name}.{field.name}" for field in array.type), array.flatten(), strict=True)
        else:
            columns.append((name, array))
    return pa.record_batch([array for _, array in columns], [name for name, _ in columns])


def _is_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(4) == b"PAR1"


def _batches(source: str | Path | pd.DataFrame, name: str, literal: bool) -> Iterator[Any]:
    if isinstance(source, pd.DataFrame):
        mixed = {column: "string" for column, kind in source.dtypes.items() if kind == np.dtype(object)}
        yield from pa.Table.from_pandas(source.astype(mixed), preserve_index=False).to_batches(_ROWS_AT_ONCE)
    elif _is_parquet(Path(source)):
        if Path(source).stat().st_size > LARGEST_TABLE:
            raise too_large(name, LARGEST_TABLE)
        fields = [field for field in pq.read_schema(source) if not field.name.startswith("__index_level_")]
        file = pq.ParquetFile(source, read_dictionary=[one.name for one in fields if not pa.types.is_nested(one.type)])
        batches = file.iter_batches(_ROWS_AT_ONCE, columns=[one.name for one in fields])
        yield from batches if literal else map(_without_structs, batches)
    else:
        with open_bytes(source, LARGEST_TABLE) as stream:
            table = Table(stream, name, LARGEST_TABLE)
            if table.kind != "text" or "".join(table.sample).strip(PADDING):
                yield from {"text": _csv_batches, "json": _json_batches, "workbook": _workbook_batches}[table.kind](
                    table, literal
                )


@contextmanager
def rereadable(source: str | Path | pd.DataFrame) -> Iterator[str | Path | pd.DataFrame]:
    """The source itself, or a temporary copy of a pipe, which could be read only once."""
    if isinstance(source, pd.DataFrame) or (str(source) != "-" and Path(source).is_file()):
        yield source
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "table")
        with open_bytes(source, LARGEST_TABLE) as pipe, copy.open("wb") as file:
            shutil.copyfileobj(pipe, file)
        yield copy


def read_columns(source: str | Path | pd.DataFrame, name: str, literal: bool) -> dict[str, Column]:
    """Each named column. Nothing is read as a number or as missing: only an empty cell is empty."""
    try:
        return collect_columns(_batches(source, name, literal), name)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, csv.Error) as error:
        raise InputError(f"Can't read {name} as a table: {str(error)[:300]}") from error
