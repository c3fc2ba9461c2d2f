r"""The one place where users' files become text, in any common encoding.

Text is read in *blocks*: strings of many whole lines, whose line ends have all become `\n`.
"""

import io
import json
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, TypeVar

import msgspec

from fpgauge.common.errors import InputError

from .encodings import EncodingGuess, guess_legacy_encoding, unicode_encoding
from .unpacking import MEBIBYTE as MEBIBYTE, open_bytes, source_name as source_name, too_large

log = logging.getLogger(__name__)

RecordT = TypeVar("RecordT")

MAX_LINE_LENGTH = MEBIBYTE
_BLOCK_LENGTH = 1 << 18
_ENCODING_SAMPLE_BYTES = 1 << 16

# Decoding with surrogateescape leaves each byte that is not UTF-8 as a lone surrogate.
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")
# Files that were joined have byte order marks in the middle.
_BYTE_ORDER_MARK_AT_LINE_START = re.compile("^\ufeff+", re.MULTILINE)
# See `_legacy_line_indexes`.
_INVALID_SHARE_OF_A_LEGACY_FILE = 0.8


class TextBlocks:
    """Iterates over a stream's text in blocks of whole lines.

    Lines that are not valid UTF-8 are decoded in a guessed legacy encoding, with one warning. Iterating raises
    `InputError` if the stream is binary, is too large, or has too long a line.

    Args:
        stream: A seekable binary stream, at its start.
        name: What to call the file in a message.
        limit: The most characters to accept in all.
        max_line_length: The most characters to accept in one line.

    Attributes:
        encoding_guess: The legacy encoding, or None while every line so far has been valid Unicode.
    """

    def __init__(self, stream: IO[bytes], name: str, limit: int, max_line_length: int = MAX_LINE_LENGTH) -> None:
        self._stream = stream
        self._name = name
        self._limit = limit
        self._max_line_length = max_line_length
        self.encoding_guess: EncodingGuess | None = None

    def __iter__(self) -> Iterator[str]:
        text = io.TextIOWrapper(self._stream, self._unicode_encoding(), errors="surrogateescape")
        total_length = 0
        lines_before = 0
        while block := text.read(_BLOCK_LENGTH):
            # Finish the block's last line. One character more than the limit shows a line that is too long.
            block += text.readline(self._max_line_length + 1)

            total_length += len(block)
            if total_length > self._limit:
                raise too_large(self._name, self._limit)
            self._check_last_line(block, lines_before)

            if not block.isascii():
                if _UNDECODED_BYTE.search(block):
                    block = self._decode_legacy_lines(block, lines_before)
                block = _BYTE_ORDER_MARK_AT_LINE_START.sub("", block)
            lines_before += block.count("\n")
            yield block

    def _unicode_encoding(self) -> str:
        """Chooses UTF-8, UTF-16 or UTF-32 by the stream's first bytes, and refuses a binary file."""
        sample = self._stream.read(_ENCODING_SAMPLE_BYTES)
        self._stream.seek(0)
        encoding = unicode_encoding(sample)
        if encoding.startswith("utf-8") and b"\0" in sample:
            raise InputError(f"{self._name} is not a text file.")
        return encoding

    def _check_last_line(self, block: str, lines_before: int) -> None:
        """Refuses a block whose last line is too long. The others fit in `_BLOCK_LENGTH`, so they are short enough."""
        # The searches stop before the final character, which is the last line's own newline.
        last_line_start = block.rfind("\n", 0, -1) + 1
        if len(block) - last_line_start > self._max_line_length:
            line_number = lines_before + block.count("\n", 0, -1) + 1
            raise InputError(
                f"{self._name}, line {line_number}: longer than the limit of {self._max_line_length:,} characters."
            )

    def _decode_legacy_lines(self, block: str, lines_before: int) -> str:
        """Decodes again the lines of a block that are in a legacy encoding. The first such block settles which."""
        lines = block.split("\n")
        invalid_indexes = [index for index, line in enumerate(lines) if _UNDECODED_BYTE.search(line)]
        legacy_indexes = _legacy_line_indexes(lines, invalid_indexes)

        is_first_legacy_block = self.encoding_guess is None
        if self.encoding_guess is None:
            legacy_text = "\n".join(lines[index] for index in legacy_indexes)
            self.encoding_guess = guess_legacy_encoding(_original_bytes(legacy_text))
        encoding = self.encoding_guess.encoding

        for index in legacy_indexes:
            lines[index] = _original_bytes(lines[index]).decode(encoding, "replace")

        if is_first_legacy_block:
            line_number = lines_before + invalid_indexes[0] + 1
            example = lines[invalid_indexes[0]].strip()
            log.warning("%s, line %d is not UTF-8; read as %s: %.80s", self._name, line_number, encoding, example)
        return "\n".join(lines)


def _legacy_line_indexes(lines: list[str], invalid_indexes: list[int]) -> list[int]:
    """Tells which lines are in a legacy encoding, given those that are not valid UTF-8.

    A few legacy lines are valid UTF-8 by chance. So if nearly all lines outside ASCII are invalid, all of them count
    as legacy. If many are valid, files in two encodings were joined, and only the invalid lines count.
    """
    non_ascii_indexes = [index for index, line in enumerate(lines) if not line.isascii()]
    if len(invalid_indexes) > _INVALID_SHARE_OF_A_LEGACY_FILE * len(non_ascii_indexes):
        return non_ascii_indexes
    return invalid_indexes


def _original_bytes(text: str) -> bytes:
    """Undoes the decoding of a text as UTF-8, and restores the bytes that were not valid."""
    return text.encode(errors="surrogateescape")


def lines_of(block: str) -> list[str]:
    """Splits a block into lines, without their newlines."""
    return block.removesuffix("\n").split("\n")


def read_lines(path: str | Path, limit: int, max_line_length: int = MAX_LINE_LENGTH) -> Iterator[str]:
    """Reads a text file line by line, without holding all of it.

    Args:
        path: A plain, gzip or zip file, or `-` for standard input.
        limit: The largest unpacked size to accept, in bytes.
        max_line_length: The most characters to accept in one line.

    Yields:
        Each line, with its newline.

    Raises:
        InputError: The file is unreadable, binary or too large, or has too long a line.
    """
    with open_bytes(path, limit) as stream:
        for block in TextBlocks(stream, source_name(path), limit, max_line_length):
            yield from io.StringIO(block)


def read_text(path: str | Path, limit: int) -> str:
    """Reads a whole text file.

    Args:
        path: A plain, gzip or zip file, or `-` for standard input.
        limit: The largest unpacked size to accept, in bytes.

    Raises:
        InputError: The file is unreadable, binary or too large.
    """
    with open_bytes(path, limit) as stream:
        blocks = TextBlocks(stream, source_name(path), limit, max_line_length=limit)
        return "".join(blocks)


def read_json(path: str | Path, limit: int) -> Any:
    """Reads and parses a whole JSON file.

    Args:
        path: A plain, gzip or zip file, or `-` for standard input.
        limit: The largest unpacked size to accept, in bytes.

    Raises:
        InputError: The file is unreadable, too large or not JSON.
    """
    text = read_text(path, limit)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source_name(path)} is not valid JSON: {error}.") from error


def read_record(path: str | Path, limit: int, record_type: type[RecordT], description: str) -> RecordT:
    """Reads a JSON file into a typed record.

    Args:
        path: A plain, gzip or zip file, or `-` for standard input.
        limit: The largest unpacked size to accept, in bytes.
        record_type: The type that the JSON must fit, such as a dataclass. Keys that it lacks are ignored.
        description: What the file should be, for the message, such as `Privacy Badger's seed.json`.

    Raises:
        InputError: The file is unreadable, too large or not JSON, or doesn't fit the type.
    """
    document = read_json(path, limit)
    try:
        return msgspec.convert(document, record_type)
    except msgspec.ValidationError as error:
        raise InputError(f"{source_name(path)} is not shaped like {description}: {error}.") from error
