"""Opens a table as people save it: text with any separator, an Excel workbook, JSON or JSON Lines."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import IO, Literal

from fpgauge.common.errors import InputError

from .cells import SAMPLE_ROWS, Row
from .delimited import find_commented_header, guess_separator, split_block
from .encodings import EncodingGuess
from .json_records import MAX_DOCUMENT_BYTES, is_json
from .json_rows import json_rows
from .text import MAX_LINE_LENGTH, TextBlocks, lines_of
from .unpacking import ZIP_MAGIC, open_bytes, source_name, starts_with
from .workbooks import workbook_rows

# How many characters of a file's start tell whether it is JSON.
_JSON_SAMPLE_LENGTH = 1 << 16
# A block can be longer than this only if it ends in a line that is past the limit.
_MAX_BLOCK_LENGTH = 2 * MAX_LINE_LENGTH


class Table:
    """An open file that holds a table. It can be read once, through either `rows` or `blocks`.

    Args:
        stream: The file's unpacked bytes.
        name: What to call the file in a message.
        limit: The most characters to accept.

    Attributes:
        name: What to call the file in a message.
        kind: `workbook`, `json` (which includes JSON Lines) or `text`.
        blocks: The file's text, in blocks of whole lines. Empty for a workbook.
        sample: The file's first lines. Empty for a workbook.
        separator: For text, a character, or `SPACES`, or None if each line is one cell. Otherwise None. It is a guess,
            which a caller may change before it calls `rows`.
    """

    def __init__(self, stream: IO[bytes], name: str, limit: int) -> None:
        self.name = name
        self.kind: Literal["workbook", "json", "text"]
        self.blocks: Iterator[str] = iter(())
        self.sample: list[str] = []
        self.separator: str | None = None
        self._stream = stream
        # A whole JSON document may be on one line. The lower limit for the lines of text is checked later.
        self._text = TextBlocks(stream, name, limit, max_line_length=MAX_DOCUMENT_BYTES)

        # A workbook is the only zip file that `open_bytes` leaves packed.
        if starts_with(stream, ZIP_MAGIC):
            self.kind = "workbook"
            return

        blocks = iter(self._text)
        first_block = next(blocks, "")
        self.blocks = chain([first_block], blocks)
        self.sample = lines_of(first_block[:_MAX_BLOCK_LENGTH])[:SAMPLE_ROWS]
        if is_json(first_block[:_JSON_SAMPLE_LENGTH]):
            self.kind = "json"
        else:
            self.kind = "text"
            self.separator = guess_separator(self.sample)

    @property
    def encoding_guess(self) -> EncodingGuess | None:
        """The file's legacy encoding, or None while every line read so far has been valid Unicode."""
        return self._text.encoding_guess

    def rows(self) -> Iterator[Row]:
        """Reads the table's rows, with its titles and header but without its comments. Some rows may be blank.

        Raises:
            InputError: The file turns out to be damaged or too large.
        """
        if self.kind == "workbook":
            return workbook_rows(self._stream, self.name)
        if self.kind == "json":
            return json_rows(self.blocks, self.name)

        rows = chain.from_iterable(self._rows_of_each_block())
        first_rows = list(islice(rows, SAMPLE_ROWS))
        # A header such as `# rank,domain` is dropped with the comments, so it is put back by its line number.
        header = find_commented_header(self.sample, self.separator)
        if header is not None:
            first_rows = sorted([header, *first_rows])
        return chain(first_rows, rows)

    def _rows_of_each_block(self) -> Iterator[Iterator[Row]]:
        """Splits a text file block by block."""
        first_line_number = 1
        for block in self.blocks:
            if len(block) > _MAX_BLOCK_LENGTH:
                raise InputError(f"{self.name} has a line longer than the limit of {MAX_LINE_LENGTH:,} characters.")
            # A quoted cell that spans lines may go on in the next block.
            has_open_quote = block.count('"') % 2 == 1
            if has_open_quote:
                block += next(self.blocks, "")
            yield split_block(block, first_line_number, self.separator)
            first_line_number += block.count("\n")


@contextmanager
def open_table(path: str | Path, limit: int) -> Iterator[Table]:
    """Opens a file as a table.

    Args:
        path: A plain, gzip or zip file, or `-` for standard input.
        limit: The largest unpacked size to accept, in bytes.

    Raises:
        InputError: The file is unreadable, binary or too large.
    """
    with open_bytes(path, limit) as stream:
        yield Table(stream, source_name(path), limit)
