"""Pieces of messages."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

CONTROL_CHARACTERS = "\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069"
_UNPRINTABLE = re.compile(f"[{CONTROL_CHARACTERS}\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Text with its control characters spelled out as JSON escapes."""
    return _UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def did_you_mean(typed: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, with a space before it; empty if none is near."""
    spellings = {name.lower(): name for name in known}
    return "".join(f" Did you mean {spellings[name]!r}?" for name in get_close_matches(typed.lower(), spellings, 1))
