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

from .names import is_known_title

log = logging.getLogger(__name__)

_MAX_ROWS_BELOW_FIRST_FULL_ROW = 5
"""How far below the first full row the header may end."""
_MIN_ROWS_TO_RECOGNISE_UNITS = 7
_NUMBER = re.compile(r"-?\d+(\.\d+)?")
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
        if len(rows[lower]) >= width:
            titles = _titles_with_groups(rows[lower - 1], rows[lower])
            candidates.append(PopulationHeader(titles, lower + 1))
    header = max(candidates, key=_count_known_titles)

    next_row = header.first_data_row
    if next_row < len(rows) and _gives_units(rows[next_row], rows[next_row + 1 :]):
        shown = ", ".join(rows[next_row])
        log.warning("%s, line %d is taken as part of the header: %.80s", table_name, next_row + 1, shown)
        return PopulationHeader(header.titles, next_row + 1)
    return header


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
        cells_below = {other[column] for other in rows_below if column < len(other)} - {""}
        if cell in cells_below:
            return False
        if cells_below and all(_NUMBER.fullmatch(text) for text in cells_below):
            has_numeric_column = True
            if cell in _WORDS_FOR_NO_NUMBER or _NUMBER.fullmatch(cell):
                return False
    return has_numeric_column
