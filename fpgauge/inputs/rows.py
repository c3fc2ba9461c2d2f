"""The rows of a table as people save it: text with any separator, a workbook, JSON or JSON Lines."""

import csv
import logging
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain, count, islice
from pathlib import Path
from typing import IO, Any

from fpgauge.common.addresses import is_site
from fpgauge.common.errors import InputError

from .json_records import LARGEST_DOCUMENT, flattened, is_json, json_records, json_text
from .text import LONGEST_LINE, TextBlocks, lines_of
from .unpacking import open_bytes, source_name, starts_with

log = logging.getLogger(__name__)

SAMPLE_ROWS = 200
PADDING = " \t\n\u00a0\u200b\x1a"
SPACES = " "
"""Stands for any run of white space."""
_SEPARATORS = ("\t", ",", ";", "|")
# Without a header, a comma after the question mark belongs to the URL.
_URL_WITH_QUERY = re.compile(r"https?://[^\s,;|?]+\?\S*", re.IGNORECASE)
_ERROR_CELL = re.compile(r"#(N/A|[A-Z][A-Z/0]+[!?])")
_REMARK = re.compile(r'("[^"]*")| #+(?: .*|$)|\t#+ [^\t]*$')

Row = tuple[int, list[str]]
"""A line's number, and its cells with their padding."""


def split_line(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return [line.strip(PADDING + '"')]
    if separator == SPACES:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    if '"' in line and len(line) < csv.field_size_limit():
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def is_comment(line: str) -> bool:
    """A row whose first cell is a spreadsheet's error is still a row."""
    start = line.lstrip(PADDING + '"')
    return start.startswith(("#", "// ", "!")) and not _ERROR_CELL.match(start)


def _without_remark(line: str) -> str:
    return _REMARK.sub(r"\1", line) if "#" in line else line


def guess_separator(lines: Sequence[str]) -> str | None:
    """Excel's `sep=`, or else the one that splits the most lines into the same number of cells, if it splits half."""
    if lines and (declared := re.fullmatch('"?sep=([^"\0])"?[,;\t]*', lines[0], re.IGNORECASE)):
        return declared[1]
    lines = [_without_remark(line) for line in lines if line.strip(PADDING) and not is_comment(line)]

    def agreement(separator: str) -> tuple[int, int, int]:
        rows = [cells for line in lines if len(cells := split_line(line, separator)) > 1]
        hosts = sum(is_site(cell.strip()) for cells in rows[:9] for cell in cells[:50])
        return max(Counter(map(len, rows)).values(), default=0), len(rows), hosts

    best = max(_SEPARATORS, key=agreement)
    # Titles may outnumber the rows of a short table, so the last line speaks for it too.
    splits = agreement(best)[1] * 2 >= len(lines) > 0 or (agreement(best)[0] > 1 and best in lines[-1])
    if splits and not all(_URL_WITH_QUERY.fullmatch(line.strip()) for line in lines if best in line):
        return best
    return SPACES if agreement(SPACES)[1] * 2 > len(lines) else None


def _whole_records(lines: list[str], first: int, separator: str | None) -> Iterator[Row]:
    """Line by line unless the quotes are all in order, so that a stray one can't swallow the lines after it."""
    if separator not in (None, SPACES):
        with suppress(csv.Error):
            kept = ["" if line.startswith(("#", "!")) and is_comment(line) else f"{line}\n" for line in lines]
            reader = csv.reader(kept, delimiter=separator or ",", skipinitialspace=True, strict=True)
            ends = [(reader.line_num, cells) for cells in reader]
            starts = [0, *(end for end, _ in ends)]
            return ((first + start, cells) for start, (_, cells) in zip(starts, ends, strict=False))
    return (
        (number, [] if is_comment(line) else split_line(line, separator)) for number, line in enumerate(lines, first)
    )


def _block_rows(block: str, first: int, separator: str | None) -> Iterator[Row]:
    lines = lines_of(block)
    if "#" in block or "!" in block or "// " in block:
        lines = [_without_remark(line) for line in lines]
        return (row for row in _whole_records(lines, first, separator) if not is_comment(lines[row[0] - first]))
    if '"' in block:
        with suppress(csv.Error):
            rows = list(csv.reader(lines, delimiter=separator or ",", skipinitialspace=True, strict=True))
            if len(rows) == len(lines) and separator not in (None, SPACES):
                return zip(count(first), rows)
        return _whole_records(lines, first, separator)
    if separator is None:
        return zip(count(first), ([line] for line in lines))
    return zip(count(first), [line.split(None if separator == SPACES else separator) for line in lines])


def _commented_header(lines: list[str], separator: str | None) -> list[Row]:
    """`#,domain` and `# rank,domain` head a table, if they stand right above rows as wide."""
    at = next((at for at, line in enumerate(lines) if line.strip(PADDING) and not is_comment(line)), 0)
    for above in range(len(lines[: at + 5]) - 1):
        cells, below = split_line(lines[above], separator), split_line(lines[above + 1], separator)
        heads = is_comment(lines[above]) and not is_comment(lines[above + 1]) and separator != SPACES
        names = len(cells) == len(below) > 1 and not any("." in cell.rstrip(".") for cell in cells)
        if heads and names and (above < at or cells[0].strip() == "#"):
            return [(above + 1, [cells[0].lstrip('#! "') or "#", *cells[1:]])]
    return []


def _workbook_rows(stream: IO[bytes], name: str) -> Iterator[Row]:
    import openpyxl

    def text(value: Any) -> str:
        return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)

    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets
        for sheet in (shown := [sheet for sheet in sheets if sheet.sheet_state == "visible"]):
            sheet.reset_dimensions()
        sizes = [sum(one is not None for row in islice(sheet.values, SAMPLE_ROWS) for one in row) for sheet in shown]
        fullest = shown[sizes.index(max(sizes))]
        if (filled := len(sizes) - sizes.count(0)) > 1:
            log.warning("%s has %d sheets with data. Only the fullest, %r, is read.", name, filled, fullest.title)
        for number, values in enumerate(islice(fullest.values, 1 << 20), 1):
            yield number, list(map(text, values))
    # openpyxl raises whatever its parsers meet.
    except Exception as error:
        raise InputError(f"{name} is a damaged workbook: {error}") from error


def _listed(document: Any) -> list[Any]:
    """The records of a list, of a wrapper such as `{"sites": [...]}`, or of a map to or from hosts."""
    if not isinstance(document, dict):
        return document if isinstance(document, list) else [document]
    lists = [value for value in document.values() if isinstance(value, list)]
    if document and all("." in key for key in islice(document, 10)):
        return [{"site": key, **(one if isinstance(one, dict) else {"category": one})} for key, one in document.items()]
    if len(lists) == len(document) > 1:
        return [{"category": key, "site": one} for key, some in document.items() for one in some]
    is_record = any(isinstance(value, str) and is_site(value) for value in document.values())
    return lists[0] if len(lists) == 1 and (not is_record or "." in str(lists[0][:1])) else [document]


def _json_rows(blocks: Iterator[str], name: str) -> Iterator[Row]:
    def cell(value: Any) -> str:
        return "" if value is None else ";".join(map(json_text, value)) if isinstance(value, list) else json_text(value)

    records = (
        (number, flattened(one, lambda _: False) if isinstance(one, dict) else one)
        for number, one in json_records(blocks, name, _listed)
    )
    sample = list(islice(records, 50 * SAMPLE_ROWS))
    keys = list(dict.fromkeys(key for _, one in sample if isinstance(one, dict) for key in one))[:SAMPLE_ROWS]
    yield 0, [key.replace(".", " ") for key in keys]
    for number, one in chain(sample, records):
        yield (
            number,
            list(map(cell, map(one.get, keys) if isinstance(one, dict) else one if isinstance(one, list) else [one])),
        )


class Table:
    """`kind` is `workbook`, `json` or `text`. The last two have `blocks`, and text has a `separator`."""

    def __init__(self, stream: IO[bytes], name: str, limit: int) -> None:
        self.name, self._stream, self.kind = name, stream, "workbook"
        self.text, self.separator = TextBlocks(stream, name, limit, LARGEST_DOCUMENT), None
        if not starts_with(stream, b"PK\x03\x04"):
            rest = iter(self.text)
            first = next(rest, "")
            self.blocks, self.kind = chain([first], rest), "json" if is_json(first[: 1 << 16]) else "text"
            self.sample = lines_of(first[: 2 * LONGEST_LINE])[:SAMPLE_ROWS]
            self.separator = guess_separator(self.sample) if self.kind == "text" else None

    def rows(self) -> Iterator[Row]:
        """Without comments. Some may be blank."""
        if self.kind == "workbook":
            return (
                row
                for row in _workbook_rows(self._stream, self.name)
                if not is_comment("".join(row[1][:1]).rstrip("#"))
            )
        if self.kind == "json":
            return _json_rows(self.blocks, self.name)
        rows = chain.from_iterable(self._text_rows())
        return chain(sorted([*_commented_header(self.sample, self.separator), *islice(rows, SAMPLE_ROWS)]), rows)

    def _text_rows(self) -> Iterator[Iterator[Row]]:
        first = 1
        for block in self.blocks:
            if len(block) > 2 * LONGEST_LINE:
                raise InputError(f"{self.name} has a line longer than the limit of {LONGEST_LINE:,} characters.")
            if block.count('"') % 2:
                block += next(self.blocks, "")
            yield _block_rows(block, first, self.separator)
            first += block.count("\n")


@contextmanager
def open_table(path: str | Path, limit: int) -> Iterator[Table]:
    with open_bytes(path, limit) as stream:
        yield Table(stream, source_name(path), limit)
