"""Splits text into rows and cells: CSV with any separator, columns between spaces, or one value to a line.

A *separator* is a character such as `,`, or `SPACES`, or None where each line is a single cell. A *comment* is a whole
line such as `# my list`. A *remark* follows the data on its line, as in `example.com # closed`.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from fpgauge.common.addresses import is_host_or_url

from .cells import PADDING, Row, is_comment
from .text import lines_of

SPACES = " "
"""The separator that stands for any run of white space."""

# The earlier one wins a tie.
_CANDIDATE_SEPARATORS = ("\t", ",", ";", "|")
# Excel's way to name the separator in a first line, such as `sep=;`. Saving again may quote and pad that line.
_DECLARED_SEPARATOR = re.compile('"?sep=([^"\0])"?[,;\t]*', re.IGNORECASE)
_URL_WITH_QUERY = re.compile(r"https?://[^\s,;|?]+\?\S*", re.IGNORECASE)
_QUOTED_TEXT_OR_WORD = re.compile(r'"[^"]*"|\S+')
# A remark's `#` has white space on both sides, so `Top #1 shops` has none.
_QUOTED_TEXT_OR_REMARK = re.compile(
    r"""
      ("[^"]*")                 # quoted text, which is kept whatever it holds
    | [ ] \#+ (?: [ ].* | $ )   # a remark after a space
    | \t \#+ [ ] [^\t]* $       # a remark after a tab, in the last cell
    """,
    re.VERBOSE,
)

# Hosts are slow to recognise, so only this corner of the table is searched for them.
_ROWS_SEARCHED_FOR_HOSTS = 9
_COLUMNS_SEARCHED_FOR_HOSTS = 50
# A header that starts with `#` may follow a few lines of titles.
_LINES_SEARCHED_FOR_HEADER = 5


def split_line(line: str, separator: str | None) -> list[str]:
    """Splits one line into cells, and removes their quotes.

    Args:
        line: A line without its newline.
        separator: A character, or `SPACES`, or None to make the line one cell.
    """
    if separator is None:
        return [line.strip(PADDING + '"')]
    if separator == SPACES:
        return [cell.strip('"') for cell in _QUOTED_TEXT_OR_WORD.findall(line)]
    # The csv module raises an error for a cell that is longer than its limit.
    if '"' in line and len(line) < csv.field_size_limit():
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def _without_remark(line: str) -> str:
    """Cuts a remark off a line."""
    if "#" not in line:
        return line
    return _QUOTED_TEXT_OR_REMARK.sub(r"\1", line)


def _has_content(line: str) -> bool:
    """Whether a line is neither blank nor a comment."""
    return line.strip(PADDING) != "" and not is_comment(line)


class _SeparatorScore(NamedTuple):
    """How well a separator splits some lines. Scores compare as tuples, so a field only breaks ties in those above."""

    lines_of_equal_width: int
    """The most lines that it splits into one same number of cells. A table's rows are alike, and prose is not."""
    lines_split: int
    """The lines that it splits at all."""
    host_cells: int
    """The cells that come out as hosts. In `a.com;Food, drink`, the semicolon sets a host free and the comma none."""


def _score_separator(lines: Sequence[str], separator: str) -> _SeparatorScore:
    """Splits the lines by a separator, and scores the result."""
    rows = [split_line(line, separator) for line in lines]
    split_rows = [cells for cells in rows if len(cells) > 1]
    line_count_by_width = Counter(len(cells) for cells in split_rows)

    host_cells = 0
    for cells in split_rows[:_ROWS_SEARCHED_FOR_HOSTS]:
        host_cells += sum(is_host_or_url(cell.strip()) for cell in cells[:_COLUMNS_SEARCHED_FOR_HOSTS])

    return _SeparatorScore(
        lines_of_equal_width=max(line_count_by_width.values(), default=0),
        lines_split=len(split_rows),
        host_cells=host_cells,
    )


def guess_separator(sample_lines: Sequence[str]) -> str | None:
    """Guesses a table's separator from its first lines.

    Returns:
        The character that a first line such as `sep=;` declares. Otherwise the best-scoring of tab, comma, semicolon
        and bar, if it makes the lines a table. Otherwise `SPACES`, if most lines have several words. Otherwise None.
    """
    if sample_lines:
        declaration = _DECLARED_SEPARATOR.fullmatch(sample_lines[0])
        if declaration:
            return declaration[1]

    lines = [_without_remark(line) for line in sample_lines if _has_content(line)]
    if not lines:
        return None

    scores = {separator: _score_separator(lines, separator) for separator in _CANDIDATE_SEPARATORS}
    best = max(scores, key=lambda separator: scores[separator])
    if _makes_a_table(lines, best, scores[best]):
        return best
    if _score_separator(lines, SPACES).lines_split > len(lines) / 2:
        return SPACES
    return None


def _makes_a_table(lines: Sequence[str], separator: str, score: _SeparatorScore) -> bool:
    """Whether a character really separates columns, rather than just occurring in some of the lines."""
    # Without a header, a comma after the question mark belongs to the URL: `https://a.com/?ids=1,2`.
    lines_with_separator = [line for line in lines if separator in line]
    if all(_URL_WITH_QUERY.fullmatch(line.strip()) for line in lines_with_separator):
        return False

    if score.lines_split >= len(lines) / 2:
        return True
    # Titles may outnumber the rows of a short table. Then two rows of one width will do, if the last line is a row.
    return score.lines_of_equal_width >= 2 and separator in lines[-1]


def split_block(block: str, first_line_number: int, separator: str | None) -> Iterator[Row]:
    """Splits a block of lines into rows, without comments and remarks.

    Most blocks have no comment and no quote, and take the quickest way.

    Args:
        block: Whole lines of text.
        first_line_number: The number of the block's first line in its file.
        separator: A character, or `SPACES`, or None.
    """
    lines = lines_of(block)
    may_have_comments = "#" in block or "!" in block or "// " in block
    if may_have_comments:
        return _split_commented_lines(lines, first_line_number, separator)
    if '"' in block:
        return _split_quoted_lines(lines, first_line_number, separator)

    if separator is None:
        return enumerate(([line] for line in lines), first_line_number)
    if separator == SPACES:
        return enumerate([line.split() for line in lines], first_line_number)
    return enumerate([line.split(separator) for line in lines], first_line_number)


def _split_commented_lines(lines: list[str], first_line_number: int, separator: str | None) -> Iterator[Row]:
    """Splits lines that may have comments and remarks, and drops those."""
    lines = [_without_remark(line) for line in lines]
    for line_number, cells in _split_records(lines, first_line_number, separator):
        if not is_comment(lines[line_number - first_line_number]):
            yield line_number, cells


def _split_quoted_lines(lines: list[str], first_line_number: int, separator: str | None) -> Iterator[Row]:
    """Splits lines that have quotes but no comments, in one quick pass if every record is a single line."""
    if separator is not None and separator != SPACES:
        with suppress(csv.Error):
            records = list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
            if len(records) == len(lines):
                return enumerate(records, first_line_number)
    return _split_records(lines, first_line_number, separator)


def _split_records(lines: list[str], first_line_number: int, separator: str | None) -> Iterator[Row]:
    """Splits lines as strict CSV if their quotes are all in order, and otherwise one by one.

    In strict CSV a quoted cell may span lines. One by one, a stray quote can't swallow the lines after it.
    """
    if separator is not None and separator != SPACES:
        with suppress(csv.Error):
            return iter(_parse_strict_csv(lines, first_line_number, separator))
    cells_of_lines = ([] if is_comment(line) else split_line(line, separator) for line in lines)
    return enumerate(cells_of_lines, first_line_number)


def _parse_strict_csv(lines: list[str], first_line_number: int, separator: str) -> list[Row]:
    """Parses CSV, and numbers each record by the line that it starts on. A stray quote raises `csv.Error`."""
    # Comments are blanked, so that a quote in one does no harm. The newlines are for cells that span lines.
    csv_lines = ["" if line.startswith(("#", "!")) and is_comment(line) else f"{line}\n" for line in lines]
    reader = csv.reader(csv_lines, delimiter=separator, skipinitialspace=True, strict=True)

    rows = []
    line_number = first_line_number
    for cells in reader:
        rows.append((line_number, cells))
        line_number = first_line_number + reader.line_num
    return rows


def find_commented_header(lines: list[str], separator: str | None) -> Row | None:
    """Finds a header that looks like a comment, such as `# rank,domain` or `#,domain`.

    Args:
        lines: The file's first lines.
        separator: A character, or `SPACES`, or None.

    Returns:
        The header as a row, without its comment mark. None if there is no such header.
    """
    # Between spaces, the words of any comment would pass for names of columns.
    if separator == SPACES:
        return None

    content_indexes = (index for index, line in enumerate(lines) if _has_content(line))
    first_content_index = next(content_indexes, 0)
    searched_lines = lines[: first_content_index + _LINES_SEARCHED_FOR_HEADER]

    for index, (line, next_line) in enumerate(pairwise(searched_lines)):
        if not is_comment(line) or is_comment(next_line):
            continue
        titles = split_line(line, separator)
        if not _could_be_header(titles, row_below=split_line(next_line, separator)):
            continue
        # Below the first content, `# 1,gone` is a row that was commented out. Only a column called `#` counts there.
        if index < first_content_index or titles[0].strip() == "#":
            first_title = titles[0].lstrip('#! "') or "#"
            return index + 1, [first_title, *titles[1:]]
    return None


def _could_be_header(cells: list[str], row_below: list[str]) -> bool:
    """Whether there are several cells, as many as in the row below, and none has an inner dot as a host does."""
    if len(cells) < 2 or len(cells) != len(row_below):
        return False
    return not any("." in cell.rstrip(".") for cell in cells)
