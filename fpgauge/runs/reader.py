"""Reading a run, also while it is being written."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from copy import copy
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fpgauge.common.errors import InputError

from .folder import journal_path, part_numbers, part_path, read_journal, read_manifest, trace_journal_path
from .records import ADDED, SCHEMAS, TRACE_TABLES


class Part:
    """The rows of some sites."""

    def __init__(self, run: Path, number: int) -> None:
        self._run, self.number = run, number
        self._tables: dict[str, Any] | None = None
        if not part_path(run, "visits", number).exists():
            try:
                self._tables = read_journal(journal_path(run, number))
            except FileNotFoundError:
                self._tables = None  # Sealed just now.

    def where(self, column: str, test: Callable[[Any], Any]) -> "Part":
        """The same part with the rows that pass a test, in each table that has the column."""
        part = copy(self)
        part._tables = {name: self.read(name) for name in SCHEMAS}
        for name in (name for name in SCHEMAS if column in SCHEMAS[name].names):
            part._tables[name] = part._tables[name].filter(test(pc.field(column)))
        return part

    def _unsealed_trace(self, table: str) -> dict[str, Any] | None:
        if table not in TRACE_TABLES:
            return None
        with suppress(FileNotFoundError):
            return read_journal(trace_journal_path(self._run, self.number), TRACE_TABLES)
        return None if part_path(self._run, "traces", self.number).exists() else {table: SCHEMAS[table].empty_table()}

    def read(self, table: str, columns: Sequence[str] | None = None, *, encoded: bool = False) -> Any:
        """An Arrow table. With `encoded`, text columns come as dictionaries."""
        names = list(columns or SCHEMAS[table].names)
        texts = [name for name in names if encoded and SCHEMAS[table].field(name).type == pa.string()]
        tables = self._tables if table in (self._tables or ()) else self._unsealed_trace(table)
        if tables is not None:
            rows = tables[table].select(names)
            return pa.table({name: rows[name].dictionary_encode() if name in texts else rows[name] for name in names})
        path = part_path(self._run, table, self.number)
        try:
            file = pq.ParquetFile(path, read_dictionary=[name for name in texts if name not in ADDED])
            added = [name for name in names if name in ADDED and name not in file.schema_arrow.names]
            rows = file.read([name for name in names if name not in added] or ["site"])
            for field in map(SCHEMAS[table].field, added):
                rows = rows.append_column(field, pa.repeat(pa.scalar(ADDED[field.name], field.type), len(rows)))
            return rows.select(names)
        except (OSError, KeyError, pa.ArrowException) as error:
            raise InputError(f"{path} is missing or damaged: {error}") from error


class Run:
    """A stored crawl. `visits`, `scripts`, `calls` and `requests` each load a whole table as a DataFrame."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.manifest: dict[str, Any] = read_manifest(self.path)

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    def table(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """One table, or some of its columns."""
        check_table(self, name)
        columns = [columns] if isinstance(columns, str) else columns
        unknown = [column for column in columns or () if column not in SCHEMAS[name].names]
        if unknown:
            raise InputError(
                f"The {name} table has no column {unknown[0]!r}. It has: {', '.join(SCHEMAS[name].names)}."
            )
        empty = SCHEMAS[name].empty_table().select(list(columns or SCHEMAS[name].names))
        frame: pd.DataFrame = pa.concat_tables([empty, *(part.read(name, columns) for part in parts(self))]).to_pandas()
        return frame

    @property
    def visits(self) -> pd.DataFrame:
        return self.table("visits")

    @property
    def scripts(self) -> pd.DataFrame:
        return self.table("scripts")

    @property
    def calls(self) -> pd.DataFrame:
        return self.table("calls")

    @property
    def requests(self) -> pd.DataFrame:
        return self.table("requests")

    @property
    def flows(self) -> pd.DataFrame:
        """Only after `trace`."""
        return self.table("flows")


def load_run(path: str | Path | Run) -> Run:
    """Opens the run in a folder."""
    return path if isinstance(path, Run) else Run(path)


def parts(run: Run) -> Iterator[Part]:
    """A run, piece by piece."""
    return (Part(run.path, number) for number in part_numbers(run.path))


def count_visits(run: Run) -> int:
    return sum(len(part.read("visits", ["visit"])) for part in parts(run))


def check_table(run: Run, name: str) -> None:
    if name not in SCHEMAS:
        raise InputError(f"A run has no table {name!r}. It has: {', '.join(SCHEMAS)}.")
    if name in TRACE_TABLES and "trace" not in run.manifest:
        raise InputError(
            f"{run.path} has not been traced, so what its sites send is unknown. Crawl with --record, then run: "
            f"fpgauge trace {run.path}"
        )
