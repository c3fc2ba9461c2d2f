"""The one place where users' files become text, in any common encoding."""

import io
import json
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, TypeVar

import msgspec

from fpgauge.common.errors import InputError

from .encodings import Guess, guess_legacy, unicode_encoding
from .unpacking import MEBIBYTE as MEBIBYTE, open_bytes, source_name as source_name, too_large

log = logging.getLogger(__name__)

T = TypeVar("T")
LONGEST_LINE = MEBIBYTE
_BLOCK = 1 << 18
# surrogateescape leaves each byte that is not UTF-8 as a lone surrogate.
_NOT_UTF8 = re.compile("[\udc80-\udcff]")


def _raw(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


class TextBlocks:
    """A stream's text in blocks of whole lines. `guess` is set once a line is not UTF-8."""

    def __init__(self, stream: IO[bytes], name: str, limit: int, longest: int = LONGEST_LINE) -> None:
        self._stream, self._name, self._limit, self._longest = stream, name, limit, longest
        self.guess: Guess | None = None

    def __iter__(self) -> Iterator[str]:
        sample = self._stream.read(1 << 16)
        self._stream.seek(0)
        encoding = unicode_encoding(sample)
        if encoding.startswith("utf-8") and b"\0" in sample:
            raise InputError(f"{self._name} is not a text file.")
        text, total, lines = io.TextIOWrapper(self._stream, encoding, errors="surrogateescape"), 0, 0
        while block := text.read(_BLOCK):
            block += text.readline(self._longest + 1)
            total, last = total + len(block), block.rfind("\n", 0, -1)
            if total > self._limit:
                raise too_large(self._name, self._limit)
            if len(block) - last > self._longest + 1:
                number = lines + block.count("\n", 0, -1) + 1
                raise InputError(f"{self._name}, line {number}: longer than the limit of {self._longest:,} characters.")
            if not block.isascii():
                block = re.sub("(?m)^\ufeff+", "", self._legacy(block, lines) if _NOT_UTF8.search(block) else block)
            lines += block.count("\n")
            yield block

    def _legacy(self, block: str, before: int) -> str:
        lines = block.split("\n")
        broken = [at for at, line in enumerate(lines) if _NOT_UTF8.search(line)]
        foreign = [at for at, line in enumerate(lines) if not line.isascii()]
        # A few legacy lines are valid UTF-8 by chance. Where many are, files in two encodings were joined.
        chosen = foreign if len(broken) > 0.8 * len(foreign) else broken
        known, self.guess = self.guess, self.guess or guess_legacy(_raw("\n".join(lines[at] for at in chosen)))
        for at in chosen:
            lines[at] = _raw(lines[at]).decode(self.guess.encoding, "replace")
        if not known:
            shown = (self._name, before + broken[0] + 1, self.guess.encoding, lines[broken[0]].strip())
            log.warning("%s, line %d is not UTF-8; read as %s: %.80s", *shown)
        return "\n".join(lines)


def lines_of(block: str) -> list[str]:
    """Without their newlines."""
    return block.removesuffix("\n").split("\n")


def read_lines(path: str | Path, limit: int, longest: int = LONGEST_LINE) -> Iterator[str]:
    """Each line with its newline, streamed."""
    with open_bytes(path, limit) as stream:
        for block in TextBlocks(stream, source_name(path), limit, longest):
            yield from io.StringIO(block)


def read_text(path: str | Path, limit: int) -> str:
    """A whole file."""
    with open_bytes(path, limit) as stream:
        return "".join(TextBlocks(stream, source_name(path), limit, limit))


def read_json(path: str | Path, limit: int) -> Any:
    """A whole JSON file."""
    text = read_text(path, limit)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source_name(path)} is not valid JSON: {error}.") from error


def read_record(path: str | Path, limit: int, record: type[T], what: str) -> T:
    """A JSON file that must have a record's shape."""
    try:
        return msgspec.convert(read_json(path, limit), record)
    except msgspec.ValidationError as error:
        raise InputError(f"{source_name(path)} is not shaped like {what}: {error}.") from error
