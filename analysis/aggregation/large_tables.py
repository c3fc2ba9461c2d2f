"""Tables with a row or more for each site, which for millions of sites are written piece by piece."""

import tempfile
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa


@dataclass(frozen=True)
class LargeTable:
    pieces: Callable[[], Iterator[Any]]
    """Gives Arrow tables or DataFrames, at least one."""

    def whole(self) -> pd.DataFrame:
        pieces = list(self.pieces())
        if isinstance(pieces[0], pd.DataFrame):
            return pd.concat(pieces, ignore_index=True) if pieces[1:] else pieces[0]
        frame: pd.DataFrame = pa.concat_tables(pieces).to_pandas()
        return frame


class Spool:
    """Arrow tables that wait in a temporary file."""

    def __init__(self) -> None:
        self._file, self._sizes = tempfile.TemporaryFile(buffering=0), list[int]()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, table: Any) -> None:
        start = self._file.tell()
        with pa.ipc.new_stream(self._file, table.schema) as writer:
            writer.write_table(table)
        self._sizes.append(self._file.tell() - start)

    def __iter__(self) -> Iterator[Any]:
        start = 0
        for size in self._sizes:
            self._file.seek(start)
            yield pa.ipc.open_stream(self._file.read(size)).read_all()
            start += size
