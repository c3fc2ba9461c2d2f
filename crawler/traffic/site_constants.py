"""Tells a site's constants from what varies between visits.

A *constant* is a text that a recorded page, script or piece of data spells out, such as a module's name or a chunk's
hash. A time or a random id is computed in the browser, so no response holds it, except one that echoes its own URL.
Two URLs that differ in a constant stand for different resources.
"""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property

from .exchange import Exchange
from .jsonp import is_callback_parameter

_TOKEN = re.compile(r"[A-Za-z0-9]+")
# A token of this length is not found by chance, so it may follow anything, as it does an escape in `\u002Fchunk1`.
_MIN_DISTINCT_LENGTH = 6
_MAX_TOKENS_PER_VALUE = 20

# A small number is a constant of nearly every site, so it says which resource is meant only under such a name.
_SELECTING_NAME = re.compile(r"(?i:^(?:id|chunk|module|file|part|script|bundle)?$|[_-]id$)|[a-z]I[dD]$")
# Values that describe the device. Scripts spell many of them out, to compare with.
_DEVICE_VALUE = re.compile(
    r"""
    (?:[a-z]{2}(?:[-_][a-z]{2,4})?(?:,|;q=[\d.]+,?|$))+     # languages
    | (?:africa|america|asia|atlantic|australia|europe|pacific|etc)/.+ | utc
    | \d+(?:[x*,|]\d+)+ | \d+-?bits?                        # sizes and depths
    | true | false | null | undefined | unknown | unspecified | dark | light | (?:portrait|landscape).*
    | (?:mozilla/|angle\ |google\ inc|linux|win32|windows|macintel|macos|android|iphone|ipad).*
    """,
    re.VERBOSE | re.IGNORECASE,
)


class SiteConstants:
    """Looks texts up in the responses of one site's recording."""

    def __init__(self, exchanges: Iterable[Exchange]) -> None:
        self._exchanges = list(exchanges)
        self._holders_of_token: dict[str, list[Exchange]] = {}

    def includes(self, token: str, *, apart_from: Exchange | None = None) -> bool:
        """Tell whether a run of letters and digits is in any response, or in any but the given one."""
        if token not in self._holders_of_token:
            self._holders_of_token[token] = self._first_two_holders(token)
        return any(holder is not apart_from for holder in self._holders_of_token[token])

    def tell_apart(self, requested: Mapping[str, str], recorded: Mapping[str, str]) -> bool:
        """Tell whether two queries differ in a constant, as `module=ads` and `module=menu` do."""
        for name in requested.keys() | recorded.keys():
            requested_value = requested.get(name, "")
            recorded_value = recorded.get(name, "")
            if requested_value == recorded_value or is_callback_parameter(name):
                continue
            if self._differ_in_constant(name, requested_value, recorded_value):
                return True
        return False

    def _differ_in_constant(self, name: str, first: str, second: str) -> bool:
        """Tell whether each of two values, if it has tokens that the other lacks, has a constant among them."""
        if _DEVICE_VALUE.fullmatch(first) or _DEVICE_VALUE.fullmatch(second):
            return False
        first_tokens = set(_TOKEN.findall(first))
        second_tokens = set(_TOKEN.findall(second))
        own_tokens = [tokens for tokens in (first_tokens - second_tokens, second_tokens - first_tokens) if tokens]
        return bool(own_tokens) and all(self._any_selects(name, tokens) for tokens in own_tokens)

    def _any_selects(self, name: str, tokens: set[str]) -> bool:
        """Tell whether one of a parameter's tokens is a constant that can name a resource."""
        for token in sorted(tokens)[:_MAX_TOKENS_PER_VALUE]:
            is_small_number = token.isdecimal() and len(token) < _MIN_DISTINCT_LENGTH
            if is_small_number and not _SELECTING_NAME.search(name):
                continue
            if self.includes(token):
                return True
        return False

    @cached_property
    def _text_responses(self) -> list[Exchange]:
        return [exchange for exchange in self._exchanges if not exchange.is_binary]

    def _first_two_holders(self, token: str) -> list[Exchange]:
        literal = re.escape(token.encode())
        if len(token) < _MIN_DISTINCT_LENGTH:
            # The literal comes first, since a search skips ahead only to a pattern's literal start.
            pattern = re.compile(literal + rb"(?<![A-Za-z0-9]" + literal + rb")(?![A-Za-z0-9])")
        else:
            pattern = re.compile(literal)

        holders = []
        for exchange in self._text_responses:
            if pattern.search(exchange.body):
                holders.append(exchange)
                if len(holders) == 2:
                    break
        return holders
