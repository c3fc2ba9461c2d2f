"""The one reader of tables of hosts, which site lists, verticals and domain lists share.

A list may have millions of rows, and most of its cells are *simple*: a valid ASCII host such as `example.com`, perhaps
after a scheme. Those are normalised by Arrow, thousands at a time. Only the other rows are parsed one by one.
"""

import logging
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fpgauge.common.wording import counted
from fpgauge.inputs.cells import PADDING, SAMPLE_ROWS, Row
from fpgauge.inputs.delimited import SPACES
from fpgauge.inputs.rows import Table

from .host_cells import addresses_in, words_of
from .host_columns import ColumnRequest, find_layout
from .table_sample import TableSample

log = logging.getLogger(__name__)

_SIMPLE_CELL = r"^(https?://)?([a-z0-9]([a-z0-9-]*[a-z0-9])?\.)+[a-z]([a-z0-9-]*[a-z0-9])?$"
# The regex doesn't check the length of labels. In a cell this short, none can pass DNS's limit.
_MAX_SIMPLE_CELL_LENGTH = 62
_ROWS_PER_BATCH = 1 << 12
_MAX_WARNINGS = 20
# Where spaces separate the columns, this many rows at the end of the sample, far from any title, tell their number.
_ROWS_THAT_TELL_THE_WIDTH = 9


class HostEntry(NamedTuple):
    """One address of a table: a row of `ENTRY_SCHEMA`."""

    line: int
    host: str
    address: str
    """As `parse_address` spells it."""
    category: str
    """The text of the category's cell. Empty if the table has no such column."""


ENTRY_SCHEMA = pa.schema({"line": pa.int64(), "host": pa.string(), "address": pa.string(), "category": pa.string()})


class HostTable:
    """Reads the hosts of a table, with their categories. An invalid line is skipped with a warning.

    Args:
        rows: The table's rows, with any titles and header.
        name: What to call the table in a message.
        request: What is wanted from the table.
        file: The file that the rows come from, if they come from one.

    Attributes:
        name: What to call the table in a message.
        skipped_count: How many lines have been skipped so far.

    Raises:
        InputError: A column that the user named is missing, or several columns could be meant.
    """

    def __init__(self, rows: Iterator[Row], name: str, request: ColumnRequest, file: Table | None = None) -> None:
        self.name = name
        self.skipped_count = 0
        self._file = file
        self._is_space_separated = file is not None and file.separator == SPACES

        first_rows = list(islice(_filled_rows(rows), SAMPLE_ROWS))
        sample_cells = [cells for _, cells in first_rows]
        if self._is_space_separated:
            self._sample = TableSample(_without_extra_words(sample_cells))
        else:
            self._sample = TableSample(sample_cells)
        self._layout = find_layout(self._sample, request, name)

        rows_above_data = self._sample.rows_above_data
        self._titles_and_header = sample_cells[:rows_above_data]
        self._data_rows = chain(first_rows[rows_above_data:], rows)

    def batches(self) -> Iterator[pa.Table]:
        """Yields the table's entries in the order of their lines, as Arrow tables of `ENTRY_SCHEMA`."""
        while rows := list(islice(self._data_rows, _ROWS_PER_BATCH)):
            yield self._read_batch(rows)

    def _read_batch(self, rows: list[Row]) -> pa.Table:
        """Finds the entries in some rows. A row may give one, several or none."""
        # Each of these arrays has one item for each row.
        line_numbers = pa.array([line_number for line_number, _ in rows])
        host_cells = self._host_cells(rows)
        categories = self._category_cells(rows)
        lower_cells = pc.ascii_lower(host_cells)
        is_simple = _is_simple(lower_cells)
        hosts, addresses = _parse_simple_cells(lower_cells)
        entries = pa.table([line_numbers, hosts, addresses, categories], schema=ENTRY_SCHEMA)

        # Those entries are right only for simple cells. Parse the other rows in full, and merge them in by line.
        other_indexes = np.flatnonzero(~is_simple.to_numpy(zero_copy_only=False))
        if len(other_indexes) == 0:
            return entries
        other_host_cells = host_cells.take(other_indexes).to_pylist()
        other_categories = categories.take(other_indexes).to_pylist()
        other_entries: list[HostEntry] = []
        for index, host_cell, category in zip(other_indexes, other_host_cells, other_categories, strict=True):
            other_entries.extend(self._parse_row(rows[index], host_cell, category))
        return pa.concat_tables([entries.filter(is_simple), _as_arrow_table(other_entries)]).sort_by("line")

    def _host_cells(self, rows: list[Row]) -> pa.Array:
        """The text that holds each row's hosts: its cell in the column of hosts, or all of it in a plain list."""
        column = self._layout.host_column
        if column is not None:
            return _cells_in_column(rows, column)
        if self._layout.detail_columns:
            rows = [self._without_details(row) for row in rows]
        return _joined_cells(rows, first_column=0)

    def _without_details(self, row: Row) -> Row:
        """A plain list's row without its cells in the detail columns. A host that is alone in its row stays."""
        line_number, cells = row
        if len(cells) == 1:
            return row
        kept_cells = [cell for column, cell in enumerate(cells) if column not in self._layout.detail_columns]
        return line_number, kept_cells

    def _category_cells(self, rows: list[Row]) -> pa.Array:
        """Each row's category, or an empty string."""
        column = self._layout.category_column
        if column is None:
            return pa.repeat("", len(rows))
        # Where spaces separate the columns, the last one takes the remaining words: `a.com Online shops`.
        if self._is_space_separated and column == self._sample.width - 1:
            return _joined_cells(rows, first_column=column)
        return _cells_in_column(rows, column)

    def _parse_row(self, row: Row, host_cell: str, category: str) -> Iterator[HostEntry]:
        """Yields the entries of a row whose cell of hosts is not simple, and reports what is invalid in it."""
        line_number, padded_cells = row
        cells = [cell.strip(PADDING) for cell in padded_cells]
        # Files that were joined repeat their titles and header.
        if not any(cells) or cells in self._titles_and_header:
            return

        for text in self._texts_to_parse(cells, host_cell):
            try:
                self._check_encoding(text)
                addresses = addresses_in(text)
            except ValueError as reason:
                self._skip(line_number, text or " ".join(cells), reason)
                continue
            for host, address in addresses:
                yield HostEntry(line_number, host, address, category)

    def _texts_to_parse(self, cells: list[str], host_cell: str) -> list[str]:
        """The pieces of a row that are each accepted or skipped as a whole. Usually that is just its cell of hosts."""
        # A plain list's line of hosts is taken word by word, so that `a.com bad-.example` still gives `a.com`.
        # A line with a query is left whole, since the query may hold separators.
        if self._layout.host_column is None and "?" not in host_cell:
            words = words_of(host_cell)
            if all("." in word for word in words):
                return words

        # A row may be a host alone, without the table's other columns.
        if not host_cell and len(cells) == 1:
            return [cells[0]]
        return [host_cell]

    def _check_encoding(self, text: str) -> None:
        """Raises `ValueError` if the file's encoding is a guess, and the text would read otherwise in a rival one."""
        guess = self._file.encoding_guess if self._file else None
        if guess and not guess.is_sure_of(text):
            raise ValueError("its encoding is not certain; save the file as UTF-8")

    def _skip(self, line_number: int, text: str, reason: ValueError) -> None:
        """Counts an invalid line, and warns about the first few."""
        self.skipped_count += 1
        if self.skipped_count <= _MAX_WARNINGS:
            log.warning("%s, line %d skipped: %s: %.80r", self.name, line_number, reason, text)

    def log_summary(self, count: int, noun: str, merged_count: int) -> None:
        """Tells the user what was read, and from which columns, so that they can spot a wrong guess.

        Args:
            count: How many distinct items the table gave.
            noun: What an item is called, such as `site`.
            merged_count: How many entries repeated an earlier item.
        """
        layout = self._layout
        label = self._sample.label

        summary = counted(count, noun)
        if layout.host_column is not None:
            summary += f" from column {label(layout.host_column)}"
        if layout.category_column is not None:
            summary += f", categories from column {label(layout.category_column)}"
        if self._sample.rows_above_data:
            summary += f", {counted(self._sample.rows_above_data, 'line')} of header"
        skipped = counted(self.skipped_count, "line")
        log.info("%s: %s; %s skipped, %s merged.", self.name, summary, skipped, f"{merged_count:,}")

        for column in layout.unread_host_columns:
            log.warning("%s has other hosts in column %s, which is not read.", self.name, label(column))
        for column in layout.detail_columns:
            log.warning(
                "%s: column %s is not read, since it holds no domain names. If those are sites, give one to a line.",
                self.name,
                label(column),
            )


def _filled_rows(rows: Iterator[Row]) -> Iterator[Row]:
    """Yields the rows with their cells trimmed, without blank rows and Excel's `sep=` line."""
    for line_number, padded_cells in rows:
        cells = [cell.strip(PADDING) for cell in padded_cells]
        if any(cells) and not cells[0].startswith("sep="):
            yield line_number, cells


def _without_extra_words(rows: list[list[str]]) -> list[list[str]]:
    """Cuts rows that were split at spaces down to the table's true width, of at least two columns.

    The last column may hold several words, so `a.com News` and `b.com Online shops` are a table of two columns.
    """
    last_rows = rows[-_ROWS_THAT_TELL_THE_WIDTH:]
    narrowest = min((len(cells) for cells in last_rows), default=0)
    width = max(2, narrowest)
    return [cells[:width] for cells in rows]


def _cells_in_column(rows: list[Row], column: int) -> pa.Array:
    """Each row's trimmed cell in one column, or an empty string if the row is too short."""
    texts = [cells[column] if column < len(cells) else "" for _, cells in rows]
    return pc.utf8_trim(pa.array(texts, pa.string()), PADDING)


def _joined_cells(rows: list[Row], first_column: int) -> pa.Array:
    """Each row's cells from one column on, joined by spaces and trimmed."""
    texts = [" ".join(cells[first_column:]) for _, cells in rows]
    return pc.utf8_trim(pa.array(texts, pa.string()), PADDING)


def _is_simple(lower_cells: pa.Array) -> pa.Array:
    """Flags the simple cells, given all cells in lower case."""
    has_simple_form = pc.match_substring_regex(lower_cells, _SIMPLE_CELL)
    is_short = pc.less_equal(pc.binary_length(lower_cells), _MAX_SIMPLE_CELL_LENGTH)
    return pc.and_(has_simple_form, is_short)


def _parse_simple_cells(lower_cells: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Gives the host and the address of each simple cell, as `parse_address` would."""
    without_https = pc.replace_substring(lower_cells, "https://", "")
    hosts = pc.replace_substring(without_https, "http://", "")

    # A bare host is its own address. One with a scheme gets the root path: `https://a.com/`.
    is_bare_host = pc.equal(hosts, lower_cells)
    with_root_path = pc.binary_join_element_wise(lower_cells, "/", "")
    addresses = pc.if_else(is_bare_host, lower_cells, with_root_path)
    return hosts, addresses


def _as_arrow_table(entries: list[HostEntry]) -> pa.Table:
    """Turns entries into a table of `ENTRY_SCHEMA`."""
    if not entries:
        return ENTRY_SCHEMA.empty_table()
    columns = list(zip(*entries, strict=True))
    return pa.table(columns, schema=ENTRY_SCHEMA)
