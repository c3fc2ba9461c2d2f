"""The parsed form of a filter list's rules, in the syntax of Adblock Plus and uBlock Origin.

In the rule `@@||cdn.example^$script,domain=news.example`:

- `@@` makes it an *exception*, which lets through what other rules block.
- `||cdn.example^` is its *pattern*, which is matched against the request's URL.
- What follows `$` are its *options*, which narrow it to some requests.
"""

import re
import warnings
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

TYPES = frozenset(
    ("script", "image", "stylesheet", "object", "xhr", "frame", "font", "media", "websocket", "ping", "other")
)
"""The types of request that a rule applies to unless its options narrow it."""

# JavaScript writes a named group as `(?<name>...)`, and Python as `(?P<name>...)`.
_JAVASCRIPT_NAMED_GROUP = re.compile(r"\(\?<(?=\w)")


class RuleNotApplied(Exception):
    """Raised for a rule that fpgauge does not apply.

    Attributes:
        reason: Why, in words for the user, such as `it goes by a header`.
        harmless: The rule would block no request anyway, so no result is changed by leaving it out.
    """

    def __init__(self, reason: str, harmless: bool = False) -> None:
        self.reason = reason
        self.harmless = harmless


@dataclass(frozen=True, slots=True)
class HostCondition:
    """The value of an option that lists hosts, such as `domain=a.example|~shop.a.example`.

    An entry is a host, an *entity* such as `google.*` (that name under any public suffix), or a regular expression.
    A regular expression is stored with its opening `/` but without its closing one.
    """

    included: frozenset[str] = frozenset()
    """A host must match one of these, unless there are none."""
    excluded: frozenset[str] = frozenset()
    """The entries that had a `~`. A host must match none of these."""


@dataclass(frozen=True, slots=True)
class Options:
    """A rule's options. The defaults are those of a rule without any."""

    types: frozenset[str] = TYPES
    """The types of request that it applies to. An exception may also have `document`, to spare a whole page."""
    parties: frozenset[str] = frozenset()
    """What the request must be to its frame: `1p` or `3p` by registrable domain, `strict1p` or `strict3p` by host."""
    frame_hosts: HostCondition | None = None
    """`domain=` or `from=`: the hosts of the frames whose requests it applies to."""
    request_hosts: HostCondition | None = None
    """`to=`: the requested hosts that it applies to."""
    top_hosts: HostCondition | None = None
    """`top=`: the hosts of the top pages on which it applies."""
    denyallow: frozenset[str] = frozenset()
    """`denyallow=`: the requested hosts that it does not apply to."""
    important: bool = False
    """No exception overrides the rule."""
    match_case: bool = False
    """A pattern that is a regular expression tells upper from lower case."""
    badfilter: bool = False
    """The rule does nothing but withdraw the rule that it otherwise equals."""


class RuleIdentity(NamedTuple):
    """What a `badfilter` rule shares with the rule that it withdraws."""

    pattern: str
    exception: bool
    options: Options


@dataclass(slots=True)
class FilterRule:
    """One rule that blocks requests, or lets them through."""

    text: str
    """The rule as its list has it, for messages."""
    pattern: str
    """A regular expression between slashes, or else a pattern in lower case with the wildcards `*`, `^` and `|`."""
    exception: bool
    options: Options

    @property
    def is_regex(self) -> bool:
        """Whether the pattern is a regular expression, which is `pattern[1:-1]`."""
        return len(self.pattern) > 2 and self.pattern[0] == "/" and self.pattern[-1] == "/"

    @property
    def identity(self) -> RuleIdentity:
        """All that the rule means, apart from `badfilter`."""
        return RuleIdentity(self.pattern, self.exception, replace(self.options, badfilter=False))


@lru_cache(maxsize=1 << 12)
def compiled(regex: str, match_case: bool = False) -> re.Pattern[str]:
    """Compiles a list's regular expression, which is written for JavaScript.

    Args:
        regex: The expression, without slashes around it.
        match_case: Whether to tell upper from lower case.

    Raises:
        LeftOut: Python can't compile the expression.
    """
    python_regex = _JAVASCRIPT_NAMED_GROUP.sub("(?P<", regex)
    # In JavaScript, `\w` and `\d` match only ASCII.
    flags = re.ASCII
    if not match_case:
        flags |= re.IGNORECASE
    # Python warns about some spellings that it accepts, such as `[[`.
    with warnings.catch_warnings(action="ignore"):
        try:
            return re.compile(python_regex, flags)
        except (re.error, OverflowError, RecursionError, ValueError) as error:
            raise RuleNotApplied("its regular expression can't be read") from error
