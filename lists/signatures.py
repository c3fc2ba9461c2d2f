"""Signatures: the strings that known fingerprinting scripts draw on a canvas.

This module has the built-in ones, and reads and writes files of a user's own.
"""

import logging
import re
import string
from pathlib import Path
from typing import NamedTuple

from fpgauge.common.errors import InputError
from fpgauge.common.wording import counted
from fpgauge.inputs.delimited import split_line
from fpgauge.inputs.rows import Table, open_table
from fpgauge.inputs.text import MEBIBYTE, lines_of

log = logging.getLogger(__name__)

# Acar et al., "The Web Never Forgets" (CCS 2014), table 1.
ACAR_SIGNATURES = (
    "Cwm fjordbank glyphs vext quiz",
    "http://valve.github.io",
    "http://admicro.vn/",
    "Centillion",
    "http://www.plentyoffish.com",
    "http://api.gonorthleads.com",
    f"{string.ascii_uppercase}{string.ascii_lowercase}{string.digits}+/",
)

# Those of later libraries and services.
LATER_SIGNATURES = (
    "Cwm fjordbank gly 😃",  # FingerprintJS 3 to 5
    "Cwm fjordbank 😃 gly",  # FingerprintJS, 2020 and 2021
    "ClientJS,org <canvas> 1.0",
    "BrowserLeaks,com <canvas> 1.0",
    "Random Text WMwmil10Oo",  # ThumbmarkJS
    "<@nv45. F1n63r,Pr1n71n6!",  # Akamai
    "m,Ev!xV67BaU> eh2m<f3AG3@",  # Akamai
    "PayPal.com, <!@#$%>",
    "PR flacks quiz gym: TV DJ box when? ☠",  # MaxMind
    # Firefox's, from FillText in dom/canvas/CanvasRenderingContext2D.cpp at 0665f9a. It also knows "M", "E", "g" and
    # "Ry", which any page may draw, and longer forms of some of these.
    "Hel$&?6%",  # Imperva
    "<@nv45. ",
    "Cañvas FP 😎 12345",
    "❤️🤪🎉👋",  # hCaptcha
    "SomeCanvasFingerPrint.65@345876",
    "Browser,Signal <canvas> 2.0",  # Signifyd
    "@Browsers~%fingGPRint$&,<canvas>",  # Signifyd
    "Soft Ruddy Foothold 2",  # Akamai
    "!H71JCaj)]# 1@#",  # Akamai
    "oubrg5h56e@!$3t4",
    "IaID,org <canvas> 1.0",
    "conviva",
    "-0.5753861119575491",
    "0.8178819121159085",
    "Cwm fjordbank",
    "iO0A",  # Forter
    "clientgear.com <canvas> 1.0",
)
# These match only as the whole of a drawn string. The others match any string that contains them.
WHOLE_SIGNATURES = frozenset({"conviva"})

_MAX_FILE_BYTES = MEBIBYTE
_HEADING = re.compile(r"\s*signatures?\s*", re.IGNORECASE)
_ROWS_SEARCHED_FOR_HEADING = 3
_SEPARATORS = ("\t", ",", ";")
# A line that is one quoted CSV cell, perhaps with a spreadsheet's empty cells after it.
_QUOTED_LINE = re.compile(r'"((?:[^"]|"")+)"[,;]*')
# What could make a line look like a comment, a quoted cell or a table's row.
_NEEDS_QUOTES = re.compile(r'^#|["\t,;|]')


class _SignatureColumn(NamedTuple):
    """Where a table's signatures are."""

    first_row: int
    column: int


def read_signatures(path: str | Path) -> tuple[str, ...]:
    """Reads a file of signatures.

    Args:
        path: A file with one signature to a line, or a table with a column headed `signature`. A line that starts
            with `# ` is a comment.

    Returns:
        The distinct signatures, in the file's order.

    Raises:
        InputError: The file is unreadable, or holds no signature.
    """
    with open_table(path, _MAX_FILE_BYTES) as table:
        rows = _rows_of(table)

    first_row, column = _find_signature_column(rows)
    cells = [row[column] for row in rows[first_row:] if column < len(row)]
    signatures = tuple(dict.fromkeys(cell for cell in cells if cell.strip()))
    if not signatures:
        raise InputError(f"{path} holds no signature. Give one drawn string to a line.")
    log.info("%s: %s.", table.name, counted(len(signatures), "signature"))
    return signatures


def _rows_of(table: Table) -> list[list[str]]:
    """Reads the rows that are not blank.

    Signatures hold commas and every other separator, as `ClientJS,org <canvas> 1.0` does. So the lines of a text file
    are split into cells only if a header of several columns calls for that.
    """
    if table.kind != "text":
        return [cells for _, cells in table.rows() if any(cells)]

    lines = _content_lines(table)
    for separator in _SEPARATORS:
        if any(_is_header(line, separator) for line in lines[:_ROWS_SEARCHED_FOR_HEADING]):
            return [split_line(line, separator) for line in lines]
    return [[_unquoted(line)] for line in lines]


def _content_lines(table: Table) -> list[str]:
    """The trimmed lines of a text file, without blank lines and comments. `#abc` is a signature, not a comment."""
    lines = []
    for block in table.blocks:
        for padded_line in lines_of(block):
            line = padded_line.strip()
            is_comment = line == "#" or line.startswith("# ")
            if line and not is_comment:
                lines.append(line)
    return lines


def _is_header(line: str, separator: str) -> bool:
    """Whether a separator splits a line into several cells, of which one is the heading `signature`."""
    cells = split_line(line, separator)
    return len(cells) > 1 and any(_HEADING.fullmatch(cell) for cell in cells)


def _unquoted(line: str) -> str:
    """Takes CSV's quoting off a line that is one quoted cell. Any other line stays as it is."""
    quoted = _QUOTED_LINE.fullmatch(line)
    if quoted:
        return quoted[1].replace('""', '"')
    return line


def _find_signature_column(rows: list[list[str]]) -> _SignatureColumn:
    """Finds the cells below the heading `signature`. Without that heading, they are all of the first column."""
    for row_index, row in enumerate(rows[:_ROWS_SEARCHED_FOR_HEADING]):
        for column, cell in enumerate(row):
            if _HEADING.fullmatch(cell):
                return _SignatureColumn(first_row=row_index + 1, column=column)
    return _SignatureColumn(first_row=0, column=0)


def signature_line(signature: str) -> str:
    """Spells a signature as a line for `read_signatures`, in CSV's quotes if it could be taken for something else."""
    if not _NEEDS_QUOTES.search(signature):
        return signature
    escaped = signature.replace('"', '""')
    return f'"{escaped}"'
