"""JSON and JSON Lines as the records of a table."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

from fpgauge.common.errors import InputError

from .text import lines_of
from .unpacking import MEBIBYTE

LARGEST_DOCUMENT = 64 * MEBIBYTE
_START = re.compile(r'(?:\s*(?:#|//|!).*\n)*\s*(?:\{\s*["}]|\[\s*(?:["{\[\]]|\d+\s*,))')
# Numbers keep their spelling: 1 and 1.0 are two values.
_decode = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str).decode


def is_json(start: str) -> bool:
    return bool(_START.match(start))


def json_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, sort_keys=True, default=str)


def _parsed(text: str, name: str, first_line: int) -> Any:
    try:
        return _decode(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {first_line + error.lineno - 1} is not valid JSON: {error.msg}.") from error
    except RecursionError as error:
        raise InputError(f"{name} is JSON that is nested too deeply.") from error


def _is_whole(line: str) -> bool:
    try:
        _decode(line)
    except (ValueError, RecursionError):
        return False
    return True


def json_records(blocks: Iterator[str], name: str, records_in: Callable[[Any], list[Any]]) -> Iterator[tuple[int, Any]]:
    """Each line's value with its number. Of a file that is one value, the records that `records_in` finds in it."""
    numbered = enumerate(chain.from_iterable(map(lines_of, blocks)), 1)
    lines = ((number, line.strip("\x1a \t")) for number, line in numbered)
    lines = (row for row in lines if row[1] and not row[1].startswith(("#", "//", "!")))
    first, second = next(lines, (1, "")), next(lines, None)
    if second and len(first[1]) <= LARGEST_DOCUMENT and _is_whole(first[1]):
        yield from ((number, _parsed(line, name, number)) for number, line in chain([first, second], lines))
        return
    document, at = bytearray(), 1
    for number, line in chain([first], [second] if second else [], lines):
        document += b"\n" * (number - at) + line.encode()
        if len(document) > LARGEST_DOCUMENT:
            raise InputError(f"{name} is one JSON value of over {LARGEST_DOCUMENT // MEBIBYTE} MiB. Use JSON Lines.")
        at = number
    yield from enumerate(records_in(_parsed(document.decode(), name, 1)), 1)


def flattened(record: dict[str, Any], is_leaf: Callable[[str], bool], prefix: str = "") -> dict[str, Any]:
    """`{"a": {"b": 1}}` as `{"a.b": 1}`, down to the names that are leaves."""
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict) and value and prefix.count(".") < 8 and not is_leaf(prefix + key):
            flat.update(flattened(value, is_leaf, f"{prefix}{key}."))
        else:
            flat[prefix + key] = value
    return flat
