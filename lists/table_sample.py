"""The first rows of a table of hosts, divided into titles, header and data.

    My sites, March        <- a title
    Rank,Website URL       <- the header, which gives each column its *heading*; it may have two rows
    1,example.com          <- the data

Columns are counted from 0 in code, and from 1 in messages and in `--column`.
"""

import re
from collections.abc import Sequence

from fpgauge.common.addresses import is_host_or_url

from .host_cells import leading_host

HOST_HEADINGS = ("url", "origin", "domain", "site", "host", "hostname", "website", "domainname", "homepage", "link")
"""The headings that mark a column of hosts, the most telling first, as `_heading_key` spells them."""

_MAX_COLUMNS = 200
_MAX_HEADER_ROWS = 2
# If this many rows hold no host, none of them is taken for a title or a header.
_MAX_ROWS_ABOVE_DATA = 20
_ROWS_SEARCHED_FOR_HOST_HEADING = 5
# One word with a dot or a colon inside, such as `bad-.example` or `file:///etc/hosts`, but not a number like `3.5`.
_ATTEMPTED_ADDRESS = re.compile(r"\S+[.:][^\s\d]\S*")


def _heading_key(heading: str) -> str:
    """Reduces a heading to its letters, in lower case and without a final s: `Domain Names` is `domainname`."""
    letters = re.sub("[^a-z]", "", heading.lower())
    return letters.removesuffix("s")


class TableSample:
    """A table's first rows, all made equally wide.

    Args:
        rows: The cells of each row, without padding. No row is blank.

    Attributes:
        width: The number of columns.
        rows_above_data: How many of the rows are titles or header.
        header: The rows of the header, which may be none.
        data: The rows of data.
        hosts: For each cell of `data`, the host that it starts with, or an empty string.
    """

    def __init__(self, rows: Sequence[list[str]]) -> None:
        widest = max((len(row) for row in rows), default=1)
        self.width = min(widest, _MAX_COLUMNS)

        even_rows = []
        hosts = []
        for row in rows:
            even_row = (row + [""] * self.width)[: self.width]
            even_rows.append(even_row)
            hosts.append([leading_host(cell) for cell in even_row])

        self.rows_above_data = _first_data_row(even_rows, hosts)
        self.header = _header_among(even_rows[: self.rows_above_data], self.width)
        self.data = even_rows[self.rows_above_data :]
        self.hosts = hosts[self.rows_above_data :]

    def hosts_in(self, column: int) -> list[str]:
        """For each row of data, the host in a column, or an empty string."""
        return [row_hosts[column] for row_hosts in self.hosts]

    def headings(self, column: int) -> list[str]:
        """A column's headings, with the one that is nearest to the data first."""
        return [row[column] for row in reversed(self.header) if row[column]]

    def label(self, column: int) -> str:
        """What to call a column in a message: its heading in quotes, or else its number."""
        headings = self.headings(column)
        return repr(headings[0]) if headings else str(column + 1)

    def columns_headed(self, keywords: Sequence[str], among: Sequence[int], *, exactly: bool = False) -> list[int]:
        """Finds columns by their headings, whatever their case, punctuation or plural.

        Args:
            keywords: What to look for, in lower case, such as `url`.
            among: The columns to look at.
            exactly: Whether a heading must be the keyword. Otherwise it need only contain it, as `Website URL` does.

        Returns:
            The columns that match, with those that match an earlier keyword first.
        """
        matching_columns = []
        for keyword in keywords:
            for column in among:
                keys = [_heading_key(heading) for heading in self.headings(column)]
                matches = keyword in keys if exactly else any(keyword in key for key in keys)
                if matches and column not in matching_columns:
                    matching_columns.append(column)
        return matching_columns


def _first_data_row(rows: list[list[str]], hosts: list[list[str]]) -> int:
    """The index of the first row that holds a host, or an attempt at one. It is 0 if no early row does."""
    first_candidate = _row_with_host_heading(rows, hosts)
    for index in range(first_candidate, min(len(rows), _MAX_ROWS_ABOVE_DATA)):
        # A mistyped host is data too. As a title, it would be passed over without a warning.
        has_attempted_address = any(_ATTEMPTED_ADDRESS.fullmatch(cell) for cell in rows[index])
        if any(hosts[index]) or has_attempted_address:
            return index
    return 0


def _row_with_host_heading(rows: list[list[str]], hosts: list[list[str]]) -> int:
    """The index of a header that names a column of hosts, such as `Rank,Domain`, or 0 if there is none.

    The search for the data starts there, because a title above it may start with a host, as `other.example audit` does.
    """
    for index, row in enumerate(rows[:_ROWS_SEARCHED_FOR_HOST_HEADING]):
        # A cell that is nothing but an address is data. A header below that is from a second file, joined to the first.
        if any(is_host_or_url(cell) for cell in row):
            return 0
        has_host_heading = any(_heading_key(cell) in HOST_HEADINGS for cell in row)
        if has_host_heading and not any(hosts[index]):
            return index
    return 0


def _header_among(rows_above_data: list[list[str]], width: int) -> list[list[str]]:
    """Tells the header from the titles. A title fills one cell, and a header is the last one or two rows with more."""
    min_filled_cells = min(2, width)
    wide_rows = [row for row in rows_above_data if count_filled(row) >= min_filled_cells]
    if wide_rows:
        return wide_rows[-_MAX_HEADER_ROWS:]
    # A header may name only one column, as in `,domain`.
    return rows_above_data[-1:]


def count_filled(cells: list[str]) -> int:
    """Counts the cells that are not empty."""
    return len(cells) - cells.count("")
