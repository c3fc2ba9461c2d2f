"""The syntax of policy text. This is the only module that splits it.

Policy text is one or more *terms* joined by `+`. A term is a name, optionally followed by `=` and an *argument*. For
example, `disconnect+mask=canvas` has the terms `disconnect` and `mask=canvas`. `kinds.py` says what each name means.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from fpgauge.common.errors import InputError

# Most file systems limit a name to 255 bytes, and `Path.exists` raises an error for a longer one.
MAX_FILE_NAME_LENGTH = 250


@dataclass(frozen=True)
class PolicyTerm:
    """One `name` or `name=argument` of a policy's text."""

    text: str
    """The whole term as typed, with any spaces around it."""

    @property
    def typed_name(self) -> str:
        """What stands before the `=`, exactly as typed."""
        return self.text.partition("=")[0]

    @property
    def name(self) -> str:
        """The name of the term's kind, in lower case and without spaces around it."""
        return self.typed_name.strip().lower()

    @property
    def argument(self) -> str | None:
        """What follows the `=`, without spaces around it. None if the term has no `=`."""
        _, equals, argument = self.text.partition("=")
        return argument.strip() if equals else None

    def with_argument(self, argument: str) -> "PolicyTerm":
        """A term of the same kind with another argument, or with none if `argument` is empty."""
        name = self.typed_name.strip()
        return PolicyTerm(f"{name}={argument}" if argument else name)


def split_terms(text: str) -> list[PolicyTerm]:
    """Splits policy text into its terms.

    A `+` separates two terms, unless it is in the name of an existing file (`domains=a+b.txt`) or between a surface's
    brackets (`mask=Fonts(a+b)`). The terms are not checked, so this also accepts a name that a user gave to a policy.

    Args:
        text: Policy text, such as `disconnect+mask=canvas`.

    Returns:
        The terms in their order; at least one.
    """
    fragments = text.split("+")
    terms = []
    while fragments:
        length = _first_term_length(fragments)
        terms.append(PolicyTerm("+".join(fragments[:length])))
        fragments = fragments[length:]
    return terms


def _first_term_length(fragments: list[str]) -> int:
    """How many of the `+`-separated fragments, counted from the start, belong to the first term."""
    candidates = {length: "+".join(fragments[:length]) for length in range(1, len(fragments) + 1)}
    # The longest candidate that names a file wins. Failing that, the shortest that leaves no bracket open.
    for length, candidate in reversed(candidates.items()):
        if _names_file_with_plus(candidate):
            return length
    for length, candidate in candidates.items():
        if candidate.count("(") <= candidate.count(")"):
            return length
    return 1


def _names_file_with_plus(candidate: str) -> bool:
    """Whether a would-be term's argument names an existing file that has a `+` in its path."""
    if "=" not in candidate or len(candidate) >= MAX_FILE_NAME_LENGTH:
        return False
    whole_argument = candidate.partition("=")[2]
    # A path may also be only part of the argument, as in `filters=a.txt,b+c.txt` or `browser=brave:b+c.txt`.
    argument_parts = re.split("[=:,]", candidate)[1:]
    paths = [*argument_parts, whole_argument]
    return any(Path(path).exists() for path in paths if "+" in path)


def parse_bits(kind_name: str, argument: str) -> float:
    """Reads an argument that is a number of bits.

    Args:
        kind_name: The name before the `=`, for the error message.
        argument: The text after the `=`.

    Raises:
        InputError: If it is not a finite number of at least 0.
    """
    try:
        bits = float(argument)
    except ValueError:
        bits = math.nan
    if not math.isfinite(bits) or bits < 0:
        raise InputError(f"{kind_name} needs a number of bits, at least 0, such as {kind_name}=20; not {argument!r}.")
    return bits
