"""Reads JSON and JSON Lines as a stream of records.

A *document* is a file that is one JSON value, which must be held in memory whole. In *JSON Lines*, each line is a
value of its own, and so a record. Both may have comment lines.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

from fpgauge.common.errors import InputError

from .text import lines_of
from .unpacking import MEBIBYTE

MAX_DOCUMENT_BYTES = 64 * MEBIBYTE
_MAX_FLATTENED_DEPTH = 8
_COMMENT_MARKS = ("#", "//", "!")
# White space, and the Ctrl-Z that DOS programs end a file with.
_LINE_PADDING = "\x1a \t"

# A bracket alone is not enough, since lists also start with `[Adblock Plus 2.0]` or an address such as `[::1]`.
_JSON_START = re.compile(
    r"""
    (?: \s* (?:\#|//|!) .* \n )*    # any comment lines
    \s*
    (?: \{ \s* ["}]                 # an object
      | \[ \s* ["{\[\]]             # an array of texts, objects or arrays, or an empty one
      | \[ \s* \d+ \s* ,            # an array that starts with a number, such as [1, "example.com"]
    )
    """,
    re.VERBOSE,
)
# Numbers are decoded as text, so that they keep their spelling: 1 and 1.0 are two values.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)

_NumberedLine = tuple[int, str]


def is_json(file_start: str) -> bool:
    """Whether the start of a file looks like JSON or JSON Lines."""
    return _JSON_START.match(file_start) is not None


def json_text(value: Any) -> str:
    """Turns a JSON value into a cell's text: a string as it is, and anything else as JSON with sorted keys."""
    if isinstance(value, str):
        return value
    return json.dumps(value, sort_keys=True, default=str)


def json_records(blocks: Iterator[str], name: str, records_in: Callable[[Any], list[Any]]) -> Iterator[tuple[int, Any]]:
    """Reads the records of a JSON or JSON Lines file.

    Args:
        blocks: The file's text, in blocks of whole lines.
        name: What to call the file in a message.
        records_in: Finds the records in a parsed document. It is not called for JSON Lines.

    Yields:
        A number and a record. The number is the line's in JSON Lines, and counts from 1 in a document. JSON's numbers
        come as strings.

    Raises:
        InputError: The JSON is not valid, or the document is too large.
    """
    lines = _content_lines(blocks)
    first_two = list(islice(lines, 2))
    all_lines = chain(first_two, lines)

    if _starts_json_lines(first_two):
        for line_number, line in all_lines:
            yield line_number, _parse(line, name, line_number)
    else:
        document = _parse(_document_text(all_lines, name), name, first_line_number=1)
        yield from enumerate(records_in(document), 1)


def _content_lines(blocks: Iterator[str]) -> Iterator[_NumberedLine]:
    """Yields each line that is neither blank nor a comment, with its number."""
    all_lines = chain.from_iterable(map(lines_of, blocks))
    for line_number, line in enumerate(all_lines, 1):
        content = line.strip(_LINE_PADDING)
        if content and not content.startswith(_COMMENT_MARKS):
            yield line_number, content


def _starts_json_lines(first_two: list[_NumberedLine]) -> bool:
    """Whether a file is JSON Lines: its first line is a complete value, and yet another line follows."""
    if len(first_two) < 2:
        return False
    _, first_line = first_two[0]
    if len(first_line) > MAX_DOCUMENT_BYTES:
        return False
    try:
        _DECODER.decode(first_line)
    except (ValueError, RecursionError):
        return False
    return True


def _document_text(lines: Iterable[_NumberedLine], name: str) -> str:
    """Joins a document's lines. Comments leave empty lines behind, so that a syntax error names the right line."""
    document = bytearray()
    previous_line_number = 1
    for line_number, line in lines:
        newlines = b"\n" * (line_number - previous_line_number)
        document += newlines + line.encode()
        if len(document) > MAX_DOCUMENT_BYTES:
            raise InputError(f"{name} is one JSON value of over {MAX_DOCUMENT_BYTES // MEBIBYTE} MiB. Use JSON Lines.")
        previous_line_number = line_number
    return document.decode()


def _parse(text: str, name: str, first_line_number: int) -> Any:
    """Parses JSON that starts on a given line of its file, which an error's message counts from."""
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        line_number = first_line_number + error.lineno - 1
        raise InputError(f"{name}, line {line_number} is not valid JSON: {error.msg}.") from error
    except RecursionError as error:
        raise InputError(f"{name} is JSON that is nested too deeply.") from error


def flattened(record: dict[str, Any], is_leaf: Callable[[str], bool], prefix: str = "") -> dict[str, Any]:
    """Flattens nested objects, so that `{"a": {"b": 1}}` becomes `{"a.b": 1}`.

    Args:
        record: A JSON object.
        is_leaf: Tells whether the object under a dotted name is one value, to be kept whole.
        prefix: The dotted name of `record` itself with a final dot, if it is nested.

    Returns:
        The values by their dotted names. Empty and very deeply nested objects are kept whole too.
    """
    may_go_deeper = prefix.count(".") < _MAX_FLATTENED_DEPTH
    flat = {}
    for key, value in record.items():
        dotted_name = prefix + key
        if isinstance(value, dict) and value and may_go_deeper and not is_leaf(dotted_name):
            flat.update(flattened(value, is_leaf, f"{dotted_name}."))
        else:
            flat[dotted_name] = value
    return flat
