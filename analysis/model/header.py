"""Finds the header of a population table, below any titles and comments, and on one row or two.

A row is *full* if it has as many cells as most rows do. In a header of two rows, the upper one names groups:

    Navigator,        ,Screen
    userAgent,platform,width      gives Navigator.userAgent, Navigator.platform and Screen.width
"""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from fpgauge.inputs.cells import PADDING

from .names import CLIENT_TITLES, ROLE_TITLES, is_known_title

log = logging.getLogger(__name__)

_MAX_ROWS_BELOW_FIRST_FULL_ROW = 5
"""How far below the first full row the header may end."""
_MIN_ROWS_TO_RECOGNISE_UNITS = 7
_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_DIGIT = re.compile(r"\d")
_WORDS_FOR_NO_NUMBER = ("", "NA", "null")


class PopulationHeader(NamedTuple):
    titles: list[str]
    first_data_row: int
    """The index of the row below the header, which is also the number of rows to skip."""


def find_header(sample_rows: Sequence[Sequence[str]], table_name: str, *, literal: bool) -> PopulationHeader:
    """Picks the header among a table's first rows: the candidate with the most known titles, or the first of equals.

    Args:
        sample_rows: The cells of the first rows.
        table_name: What to call the table in a message.
        literal: Whether to take the first full row, whatever it holds.
    """
    rows = [_without_padding(cells) for cells in sample_rows] or [[]]
    width = _usual_width(rows)
    first_full_row = _first_full_row(rows, width)
    plain_header = PopulationHeader(rows[first_full_row], first_full_row + 1)
    if literal:
        return plain_header

    candidates = [plain_header]
    last_candidate_row = min(first_full_row + _MAX_ROWS_BELOW_FIRST_FULL_ROW, len(rows) - 1)
    for lower in range(max(1, first_full_row), last_candidate_row + 1):
        if len(rows[lower]) < width:
            continue
        titles = _titles_with_groups(rows[lower - 1], rows[lower])
        if lower == first_full_row or not _is_data(titles, rows[lower], rows[lower + 1 :]):
            candidates.append(PopulationHeader(titles, lower + 1))
    header = max(candidates, key=_count_known_titles)
    _warn_of_full_rows_above(header, rows, first_full_row, table_name)

    next_row = header.first_data_row
    if next_row < len(rows) and _gives_units(rows[next_row], rows[next_row + 1 :]):
        shown = ", ".join(rows[next_row])
        log.warning("%s, line %d is taken as part of the header: %.80s", table_name, next_row + 1, shown)
        return PopulationHeader(header.titles, next_row + 1)
    return header


def _warn_of_full_rows_above(
    header: PopulationHeader, rows: list[list[str]], first_full_row: int, table_name: str
) -> None:
    """Warns if the header passes over a full row, since that could have been the true header."""
    header_row = header.first_data_row - 1
    without_groups = header._replace(titles=rows[header_row])
    needs_groups = _count_known_titles(header) > _count_known_titles(without_groups)
    top_header_row = header_row - 1 if needs_groups else header_row
    if top_header_row > first_full_row:
        message = "%s, line %d is taken as the header, and the lines above it are not read: %.80s"
        log.warning(message, table_name, header_row + 1, ", ".join(rows[header_row]))


def _without_padding(cells: Sequence[str]) -> list[str]:
    return [cell.strip(PADDING) for cell in cells]


def _usual_width(rows: list[list[str]]) -> int:
    """The most common number of cells in a row that is not blank. Of equally common ones, the largest."""
    rows_by_width = Counter(len(row) for row in rows if any(row))
    return max(rows_by_width, key=lambda width: (rows_by_width[width], width), default=1)


def _first_full_row(rows: list[list[str]], width: int) -> int:
    """The index of the first row that is as wide as the table, and is not a title, a comment or blank."""
    wide_rows = []
    for index, row in enumerate(rows):
        if len(row) >= width and not row[0].startswith(("# ", "sep=")):
            wide_rows.append(index)

    # A spreadsheet pads a title to the table's width, but only one of its cells has text.
    min_texts = min(width, 2)
    for index in wide_rows:
        texts = [cell for cell in rows[index] if cell]
        if len(texts) >= min_texts:
            return index
    return wide_rows[0] if wide_rows else 0


def _titles_with_groups(upper_row: list[str], lower_row: list[str]) -> list[str]:
    """The lower row's titles, each prefixed with its group if that makes a known title."""
    titles = []
    group = ""
    for column, cell in enumerate(lower_row):
        # A group's name stands over the first of its columns only.
        if column < len(upper_row) and upper_row[column]:
            group = upper_row[column]
        grouped_title = f"{group}.{cell}" if cell else group
        titles.append(grouped_title if is_known_title(grouped_title) else cell)
    return titles


def _is_data(titles: list[str], row: list[str], rows_below: list[list[str]]) -> bool:
    """Whether a row below the first full one is a client's, although it may hold a known title, as `client,win` does.

    Args:
        titles: The titles that the row would give as a header.
        row: Its cells.
        rows_below: The rest of the sample.
    """
    # Joined files repeat their header. Apart from that, a title doesn't occur again in its column.
    other_rows = [other for other in rows_below if other != row]
    cells_below = [_filled_cells(other_rows, column) for column in range(len(row))]
    if any(cell in below for cell, below in zip(row, cells_below, strict=True)):
        return True

    roles = [title.lower() for title in titles]
    names_a_surface = any(is_known_title(title) and title.lower() not in ROLE_TITLES for title in titles)
    heads_a_long_table = "surface" in roles and "value" in roles
    if names_a_surface or heads_a_long_table:
        return False

    # `client` and `day` are everyday words too. They are titles only above ids or dates, which hold digits.
    for role, below in zip(roles, cells_below, strict=True):
        if role in (*CLIENT_TITLES, "day") and below and all(_DIGIT.search(cell) for cell in below):
            return False
    return True


def _filled_cells(rows: list[list[str]], column: int) -> set[str]:
    """The distinct texts that some rows have in a column."""
    return {row[column] for row in rows if column < len(row)} - {""}


def _count_known_titles(header: PopulationHeader) -> int:
    return len({title for title in header.titles if is_known_title(title)})


def _gives_units(row: list[str], rows_below: list[list[str]]) -> bool:
    """Whether the row under the titles gives units or a survey's questions, such as `Your browser,pixels`.

    Such a row has a word in every column that holds only numbers below it, and none of its cells occurs again.
    """
    if len(rows_below) < _MIN_ROWS_TO_RECOGNISE_UNITS:
        return False
    has_numeric_column = False
    for column, cell in enumerate(row):
        cells_below = _filled_cells(rows_below, column)
        if cell in cells_below:
            return False
        if cells_below and all(_NUMBER.fullmatch(text) for text in cells_below):
            has_numeric_column = True
            if cell in _WORDS_FOR_NO_NUMBER or _NUMBER.fullmatch(cell):
                return False
    return has_numeric_column
