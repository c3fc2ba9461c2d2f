"""Reading a run, also while it is being written: whole tables through `Run`, or a piece at a time through `Part`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fpgauge.common.errors import InputError

from .folder import is_sealed, journal_path, part_numbers, part_path, read_journal, read_manifest, trace_journal_path
from .records import ADDED_COLUMN_DEFAULTS, SCHEMAS, TRACE_TABLES
from .site_set import SiteSet


class Part:
    """One part of a run: all the rows of some sites. It reads the same whether or not it is sealed."""

    def __init__(self, run: Path, number: int) -> None:
        """Opens the part with this number in a run's folder. If it is not sealed, its journal is read at once."""
        self._run_folder = run
        self.number = number
        self._tables_in_memory: dict[str, pa.Table] = {}
        if not is_sealed(run, number):
            # If the journal has gone, the part was sealed a moment ago, and its Parquet files are there instead.
            with suppress(FileNotFoundError):
                self._tables_in_memory = read_journal(journal_path(run, number))

    def where(self, column: str, test: Callable[[pc.Expression], pc.Expression]) -> "Part":
        """A copy of the part with only the rows that pass a test. It is held in memory.

        Args:
            column: The column to test. A table that lacks it keeps all its rows.
            test: Makes a condition from the column, such as `lambda site: site == "example.com"`.
        """
        tables = {}
        for name, schema in SCHEMAS.items():
            table = self.read(name)
            if column in schema.names:
                table = table.filter(test(pc.field(column)))
            tables[name] = table
        return PartInMemory(tables, self.number)

    def without(self, sites: SiteSet | None) -> "Part":
        """The part as if some sites had not been crawled. Its columns are still read only when they are asked for."""
        if not sites:
            return self
        names = self.site_names()
        left_out = names.filter(sites.includes(names))
        return _PartWithoutSites(self, left_out) if len(left_out) else self

    def site_names(self) -> pa.Array:
        """The distinct sites of the part, loaded or not."""
        return self.read("visits", ["site"])["site"].unique()

    def read(self, table: str, columns: Sequence[str] | None = None, *, encoded: bool = False) -> pa.Table:
        """Reads one table of the part.

        Args:
            table: A name in `SCHEMAS`. The tables of a trace are empty if the part has not been traced.
            columns: The columns to read, in this order. By default, all.
            encoded: Whether to dictionary-encode the text columns.

        Raises:
            InputError: If the table's file is missing or damaged.
        """
        schema = SCHEMAS[table]
        column_names = list(columns or schema.names)
        encoded_names = []
        if encoded:
            encoded_names = [name for name in column_names if schema.field(name).type == pa.string()]

        unsealed_table = self._table_outside_parquet(table)
        if unsealed_table is not None:
            return _with_encoded_columns(unsealed_table.select(column_names), encoded_names)
        path = part_path(self._run_folder, table, self.number)
        try:
            return _read_parquet(path, schema, column_names, encoded_names)
        except (OSError, KeyError, pa.ArrowException) as error:
            raise InputError(f"{path} is missing or damaged: {error}") from error

    def _table_outside_parquet(self, name: str) -> pa.Table | None:
        """A table that is in memory, in a trace's journal, or empty for want of a trace. None if it is in Parquet."""
        if name in self._tables_in_memory:
            return self._tables_in_memory[name]
        if name not in TRACE_TABLES:
            return None
        with suppress(FileNotFoundError):
            trace_journal = trace_journal_path(self._run_folder, self.number)
            return read_journal(trace_journal, TRACE_TABLES)[name]
        trace_is_sealed = part_path(self._run_folder, "traces", self.number).exists()
        return None if trace_is_sealed else SCHEMAS[name].empty_table()


class PartInMemory(Part):
    """Some tables that stand in for a stored part, as far as a batch needs one."""

    def __init__(self, tables: dict[str, pa.Table], number: int = 0) -> None:
        self._tables = tables
        self.number = number

    def read(self, table: str, columns: Sequence[str] | None = None, *, encoded: bool = False) -> pa.Table:
        """As `Part.read`. Text stays plain, and the batch encodes what it uses."""
        return self._tables[table].select(columns) if columns else self._tables[table]


class _PartWithoutSites(Part):
    """A view of a part that hides all the rows of some of its sites."""

    def __init__(self, part: Part, left_out: pa.Array) -> None:
        self._part = part
        self._left_out = left_out
        self._is_kept_by_table: dict[str, pa.ChunkedArray] = {}
        self.number = part.number

    def read(self, table: str, columns: Sequence[str] | None = None, *, encoded: bool = False) -> pa.Table:
        """As `Part.read`."""
        if table not in self._is_kept_by_table:
            site_of_row = self._part.read(table, ["site"], encoded=True)["site"]
            self._is_kept_by_table[table] = pc.invert(pc.is_in(site_of_row, self._left_out))
        return self._part.read(table, columns, encoded=encoded).filter(self._is_kept_by_table[table])


def _with_encoded_columns(table: pa.Table, encoded_names: list[str]) -> pa.Table:
    """The same table with the named columns dictionary-encoded."""
    columns = {}
    for name in table.column_names:
        column = table[name]
        columns[name] = column.dictionary_encode() if name in encoded_names else column
    return pa.table(columns)


def _read_parquet(path: Path, schema: pa.Schema, column_names: list[str], encoded_names: list[str]) -> pa.Table:
    """Reads columns from a Parquet file. One that the file's older format lacks is filled with its default."""
    # Only a column that every format has can be asked for as a dictionary before the file is open.
    read_as_dictionary = [name for name in encoded_names if name not in ADDED_COLUMN_DEFAULTS]
    file = pq.ParquetFile(path, read_dictionary=read_as_dictionary)
    newer_names = [name for name in column_names if name in ADDED_COLUMN_DEFAULTS]
    absent_names = [name for name in newer_names if name not in file.schema_arrow.names]
    stored_names = [name for name in column_names if name not in absent_names]
    # At least one column is read, which gives the number of rows.
    table = file.read(stored_names or ["site"])
    for name in absent_names:
        field = schema.field(name)
        default = pa.scalar(ADDED_COLUMN_DEFAULTS[name], field.type)
        table = table.append_column(field, pa.repeat(default, len(table)))
    return table.select(column_names)


class Run:
    """A stored crawl. docs/runs.md describes its tables.

    `visits`, `scripts`, `calls`, `requests` and `flows` each load a whole table as a DataFrame, anew at every use. For
    a large run, `table` can load only some columns.

    Attributes:
        path: The run's folder.
        manifest: The content of its `manifest.json`: the format version, the crawl's options, the browser and so on.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.manifest: dict[str, Any] = read_manifest(self.path)

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    def table(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """Loads one table, or some of its columns.

        Args:
            name: `visits`, `scripts`, `calls` or `requests`; after a trace also `flows` or `traces`.
            columns: The columns to load, in this order. By default, all.

        Raises:
            InputError: If there is no such table or column, or a file of the run is damaged.
        """
        check_table(self, name)
        schema = SCHEMAS[name]
        if isinstance(columns, str):
            columns = [columns]
        column_names = list(columns or schema.names)
        for column in column_names:
            if column not in schema.names:
                raise InputError(f"The {name} table has no column {column!r}. It has: {', '.join(schema.names)}.")

        # The empty table supplies the columns when the run has no parts.
        tables = [schema.empty_table().select(column_names)]
        tables += [part.read(name, column_names) for part in parts(self)]
        frame: pd.DataFrame = pa.concat_tables(tables).to_pandas()
        return frame

    @property
    def visits(self) -> pd.DataFrame:
        """A row for each page load, whether or not it succeeded."""
        return self.table("visits")

    @property
    def scripts(self) -> pd.DataFrame:
        """A row for each script and style sheet of each site."""
        return self.table("scripts")

    @property
    def calls(self) -> pd.DataFrame:
        """A row for each distinct API call, with how often it was made and the script that it is charged to."""
        return self.table("calls")

    @property
    def requests(self) -> pd.DataFrame:
        """A row for each request, and for each hop of a redirect."""
        return self.table("requests")

    @property
    def flows(self) -> pd.DataFrame:
        """The surfaces that each site sends or may send, and to whom. Only a traced run has this table."""
        return self.table("flows")


def load_run(path: str | Path | Run) -> Run:
    """Opens a run. Only its manifest is read until a table is used.

    Args:
        path: The run's folder. A `Run` is returned as it is.

    Raises:
        InputError: If the folder is not a run, or the run's format is newer than this release.
    """
    return path if isinstance(path, Run) else Run(path)


def parts(run: Run, without: SiteSet | None = None) -> Iterator[Part]:
    """The parts that a run has at this moment, in order, less some sites. Each is opened when it is reached."""
    return (Part(run.path, number).without(without) for number in part_numbers(run.path))


def count_visits(run: Run) -> int:
    """The number of page loads in a run, including those that failed."""
    return sum(len(part.read("visits", ["visit"])) for part in parts(run))


def check_table(run: Run, name: str) -> None:
    """Checks that a run has the named table.

    Raises:
        InputError: If no run has such a table, or it belongs to a trace and this run has not been traced.
    """
    if name not in SCHEMAS:
        raise InputError(f"A run has no table {name!r}. It has: {', '.join(SCHEMAS)}.")
    if name in TRACE_TABLES and "trace" not in run.manifest:
        raise InputError(
            f"{run.path} has not been traced, so what its sites send is unknown. Crawl with --record, then run: "
            f"fpgauge trace {run.path}"
        )
