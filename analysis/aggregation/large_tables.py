"""Tables with a row or more for each site, which for millions of sites are written piece by piece."""

import tempfile
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa


@dataclass(frozen=True)
class LargeTable:
    """A table that is not held in memory, but can be made again in pieces."""

    pieces: Callable[[], Iterator[pa.Table | pd.DataFrame]]
    """Yields at least one piece, and all of one type."""

    def whole(self) -> pd.DataFrame:
        """Joins the pieces in memory."""
        pieces = list(self.pieces())
        if not isinstance(pieces[0], pd.DataFrame):
            joined: pd.DataFrame = pa.concat_tables(pieces).to_pandas()
            return joined
        if len(pieces) == 1:
            return pieces[0]
        return pd.concat(pieces, ignore_index=True)


class TableSpool:
    """A list of Arrow tables that is kept in a temporary file."""

    def __init__(self) -> None:
        # The file lives as long as this object, so no `with` block can close it.
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._byte_counts: list[int] = []

    def append(self, table: pa.Table) -> None:
        """Writes a table to the end of the file. All are appended before any is read."""
        start = self._file.tell()
        with pa.ipc.new_stream(self._file, table.schema) as writer:
            writer.write_table(table)
        self._byte_counts.append(self._file.tell() - start)

    def tables(self) -> Iterator[pa.Table]:
        """Reads the tables back, one at a time."""
        start = 0
        for byte_count in self._byte_counts:
            self._file.seek(start)
            yield pa.ipc.open_stream(self._file.read(byte_count)).read_all()
            start += byte_count
