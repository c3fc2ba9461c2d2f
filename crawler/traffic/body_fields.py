"""Reduces a request's body to hashes of its fields, by which a replay tells apart the requests to one URL.

An archive that fpgauge writes never holds a request's body, which may have a password in it.
"""

import hashlib
import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple
from urllib.parse import parse_qsl

_MAX_PARSED_BYTES = 1 << 20
_MAX_FIELDS = 500
_HASH_BYTES = 4

_FORM = re.compile(r"[\w.%\[\]-]+=[^&=\s][^&\s]*(?:&[^&\s]*)*|(?:[\w.%\[\]-]+=&)++\S*")
_PART_NAME = re.compile(r'\bname="([^"]*)"')
_WORD_IN_TEXT = re.compile(r"\w+")
# Times, counters and random ids have a digit at their start, or several in a row, or digits between letters.
_VARYING_VALUE = re.compile(r"^\W*\d|\d{3}|\d[A-Za-z]+\d")


class BodyField(NamedTuple):
    """One value in a request's body."""

    name: str
    """The hash of its name, or in JSON of its path."""
    value: str
    """The hash of the value. Empty if it is withheld."""
    is_word: bool
    """Whether the value looks like a name, and not like a number or an id."""


BodyFields = frozenset[BodyField]


def is_word(value: str) -> bool:
    """Tell whether a value looks as if it says what is asked for, as `menu` does and `1712345` does not."""
    return not _VARYING_VALUE.search(value)


def body_fields(body: bytes) -> BodyFields:
    """Hash the first fields of a body: JSON, a form, a multipart form, or else each word of any text."""
    text = body[:_MAX_PARSED_BYTES].decode(errors="replace")
    pairs = islice(_names_and_values(text), _MAX_FIELDS)
    return frozenset(BodyField(_hash(name), _hash(value), is_word(value)) for name, value in pairs)


def without_values(fields: BodyFields) -> BodyFields:
    """Keep only the fields' names. A hash would let its reader check guesses at a password."""
    return frozenset(BodyField(field.name, value="", is_word=False) for field in fields)


def _hash(text: str) -> str:
    return hashlib.blake2s(text.encode(errors="replace"), digest_size=_HASH_BYTES).hexdigest()


def _names_and_values(text: str) -> Iterator[tuple[str, str]]:
    """Split a body by its looks. Pages send JSON and forms under any Content-Type, to avoid a preflight."""
    document = _json_container(text)
    if document is not None:
        yield from _json_leaves(document)
    elif text.startswith("--") and _PART_NAME.search(text):
        yield from _multipart_fields(text)
    elif _FORM.fullmatch(text):
        yield from parse_qsl(text, keep_blank_values=True)
    else:
        for word in _WORD_IN_TEXT.finditer(text):
            yield "", word[0]


def _json_container(text: str) -> object:
    """Parse a JSON object or array. Give None for any other text."""
    if not text.lstrip().startswith(("{", "[")):
        return None
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _json_leaves(document: object) -> Iterator[tuple[str, str]]:
    """Yield each value with its path, the shallowest first. An array's items share a path, as their order may vary."""
    level = [("", document)]
    while level:
        next_level: list[tuple[str, object]] = []
        for path, value in level:
            if isinstance(value, dict):
                next_level.extend((f"{path}/{key}", item) for key, item in value.items())
            elif isinstance(value, list):
                next_level.extend((path, item) for item in value)
            else:
                yield path, str(value)
        level = next_level


def _multipart_fields(text: str) -> Iterator[tuple[str, str]]:
    """Yield the named parts of a multipart form. Its first line is the boundary, which is random."""
    boundary = text.partition("\r\n")[0]
    for part in text.split(boundary):
        headers, _, value = part.partition("\r\n\r\n")
        if name := _PART_NAME.search(headers):
            yield name[1], value.removesuffix("\r\n")
