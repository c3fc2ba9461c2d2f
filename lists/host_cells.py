"""Finds the hosts and web addresses in one cell of a table, which may also hold several of them, or a remark."""

import re

from fpgauge.common.addresses import ParsedAddress, is_host_or_url, parse_address

_WORD_SEPARATORS = re.compile(r"""[\s,;|"']+""")
_URL_WITH_PATH = re.compile(
    r"""
    (?: https?:// )?
    [^\s,;|/"']+ /                # the host, and the slash that starts the path
    (?! \S* [,;|] https?:// )     # no second URL after a separator
    \S*
    """,
    re.IGNORECASE | re.VERBOSE,
)
# A host's name has at most 253 characters, so no more of a long cell needs to be split into words.
_MAX_SPLIT_LENGTH = 300


def words_of(cell: str) -> list[str]:
    """Splits a cell at white space, commas, semicolons, bars and quotes, and drops a remark after ` #`.

    A URL's path may hold those characters, so `https://a.com/x,b.html` stays one word. It is split only if another
    URL follows, as in `https://a.com/,https://b.com/`.
    """
    if _URL_WITH_PATH.fullmatch(cell):
        return [cell]
    words = _WORD_SEPARATORS.split(_before_remark(cell))
    return [word for word in words if word]


def _before_remark(cell: str) -> str:
    """A cell without its remark: `a.com` for `a.com #first`."""
    return cell.partition(" #")[0]


def leading_host(cell: str) -> str:
    """The host that a cell starts with, such as `a.com` for `a.com (closed)`. Empty if it starts with none."""
    if is_host_or_url(cell):
        return parse_address(cell).host
    words = words_of(cell[:_MAX_SPLIT_LENGTH])
    if words and is_host_or_url(words[0]):
        return parse_address(words[0]).host
    return ""


def addresses_in(cell: str) -> list[ParsedAddress]:
    """Parses a cell of a column of hosts.

    Returns:
        The cell's addresses, of which there is at least one.

    Raises:
        ValueError: The cell is not a valid entry. The message gives the reason.
    """
    words = words_of(cell)
    is_one_address = " " not in cell and is_host_or_url(cell)

    # Several addresses, as in `a.com; b.com`. But a query may hold URLs, as in `https://a.com/?to=1,https://b.com`.
    if len(words) > 1 and all(is_host_or_url(word) for word in words):
        is_split_inside_query = is_one_address and "?" in words[0]
        if not is_split_inside_query:
            return [parse_address(word) for word in words]

    # An address and a note, as in `a.com (closed)`. A later word with a dot may be a host, which must not be lost
    # in silence, so `a.com or b.com` doesn't pass here.
    if words and not is_one_address and is_host_or_url(words[0]):
        note_has_dot = any("." in word for word in words[1:])
        if not note_has_dot:
            return [parse_address(words[0])]

    return [parse_address(_before_remark(cell))]
