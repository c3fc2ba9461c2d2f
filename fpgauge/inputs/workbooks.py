"""Reads the rows of an Excel workbook (.xlsx)."""

import logging
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import IO, TYPE_CHECKING, cast

from fpgauge.common.errors import InputError

from .cells import SAMPLE_ROWS, Row, is_comment

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

log = logging.getLogger(__name__)

# Excel's own limit.
_MAX_SHEET_ROWS = 1 << 20


def workbook_rows(stream: IO[bytes], name: str) -> Iterator[Row]:
    """Reads the fullest visible sheet of a workbook.

    Args:
        stream: The workbook's bytes.
        name: What to call the file in a message.

    Yields:
        Each row that is not a comment, with its values as text.

    Raises:
        InputError: The workbook is damaged.
    """
    try:
        sheet = _fullest_sheet(_visible_sheets(stream), name)
        for row_number, values in enumerate(islice(sheet.values, _MAX_SHEET_ROWS), 1):
            cells = [_cell_text(value) for value in values]
            if not _is_comment_row(cells):
                yield row_number, cells
    # openpyxl raises whatever its parsers meet.
    except Exception as error:
        raise InputError(f"{name} is a damaged workbook: {error}") from error


def _visible_sheets(stream: IO[bytes]) -> list["ReadOnlyWorksheet"]:
    """Opens a workbook for streaming, with the saved results of its formulas in their place."""
    import openpyxl

    with warnings.catch_warnings(action="ignore"):
        workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    sheets = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
    for sheet in sheets:
        # Some programs state a wrong size for a sheet, and openpyxl would read no further than that.
        sheet.reset_dimensions()
    return cast("list[ReadOnlyWorksheet]", sheets)


def _fullest_sheet(sheets: list["ReadOnlyWorksheet"], name: str) -> "ReadOnlyWorksheet":
    """Picks the sheet with the most filled cells in its first rows, and warns if others have data too."""
    cell_counts = [_count_filled_cells(sheet) for sheet in sheets]
    fullest = sheets[cell_counts.index(max(cell_counts))]

    sheets_with_data = sum(count > 0 for count in cell_counts)
    if sheets_with_data > 1:
        log.warning("%s has %d sheets with data. Only the fullest, %r, is read.", name, sheets_with_data, fullest.title)
    return fullest


def _count_filled_cells(sheet: "ReadOnlyWorksheet") -> int:
    """Counts the cells with a value in a sheet's first rows."""
    count = 0
    for values in islice(sheet.values, SAMPLE_ROWS):
        count += sum(value is not None for value in values)
    return count


def _cell_text(value: object) -> str:
    """A cell's value as text. Booleans are spelled as in JSON."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    return str(value)


def _is_comment_row(cells: list[str]) -> bool:
    """Whether a row's first cell starts a comment. A cell of just `#` doesn't: it heads a column of row numbers."""
    if not cells:
        return False
    return is_comment(cells[0].rstrip("#"))
