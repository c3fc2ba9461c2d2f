"""Pieces of messages for the user."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

CONTROL_CHARACTERS = "\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069"
"""Ranges for a regex's `[...]`: control codes, line and paragraph separators, and controls of the text's direction."""

_SURROGATES_AND_NONCHARACTERS = "\ud800-\udfff\ufffe\uffff"
_UNPRINTABLE = re.compile(f"[{CONTROL_CHARACTERS}{_SURROGATES_AND_NONCHARACTERS}]")


def printable(text: str) -> str:
    r"""Spells out a text's control characters as JSON escapes, so a newline becomes `\u000a`."""
    return _UNPRINTABLE.sub(_json_escape, text)


def _json_escape(character: re.Match[str]) -> str:
    """The JSON escape of one matched character."""
    return f"\\u{ord(character[0]):04x}"


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as `1 site` or `1,200 sites`. The noun must form its plural with an s."""
    if count == 1:
        return f"{count:,} {noun}"
    return f"{count:,} {noun}s"


def did_you_mean(typed: str, known: Iterable[str]) -> str:
    """Suggests the known name that is nearest to a mistyped one, whatever their case.

    Args:
        typed: What the user gave.
        known: The valid names.

    Returns:
        A sentence to append to a message, with a space in front: ` Did you mean 'acar'?`. Empty if no name is near.
    """
    name_by_lower_case = {name.lower(): name for name in known}
    matches = get_close_matches(typed.lower(), name_by_lower_case, n=1)
    if not matches:
        return ""
    nearest = name_by_lower_case[matches[0]]
    return f" Did you mean {nearest!r}?"
