"""What a site's recorded documents and style sheets say by themselves, before any script has run."""

import html
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import quote, urljoin

from fpgauge.crawler.traffic import Exchange
from fpgauge.instrumentation import MEDIA_RULE

_URL_ATTRIBUTE = re.compile(
    r"""[\s"'-](?P<name>srcset|src|href|poster) \s*=\s* (?P<value>"[^"]*"|'[^']*'|[^\s>]+)""",
    re.IGNORECASE | re.VERBOSE,
)
_CSS_URL = re.compile(r"""(?:url\(\s*["']?|@import\s*["'])([^"'()]{1,2000})""", re.IGNORECASE)
_BASE_ELEMENT = re.compile(r"""<base\s[^>]{0,200}?href\s*=\s*["']?([^"'\s>]+)""", re.IGNORECASE)
_BRACE = re.compile("[{}]")
_MAX_RULE_LENGTH = 200_000
# Besides naming a URL, a rule can load something by showing an element, or by setting a font or a variable.
_LOADS_INDIRECTLY = re.compile(
    r"[{;]\s*(?:display|content|font|font-family|animation[\w-]*|--[\w-]+)\s*:", re.IGNORECASE
)
_LEFT_UNESCAPED_BY_BROWSER = "!#$%&'()*+,/:;=?@[]^|~"


class RuleLoads(NamedTuple):
    """What some style rules can load."""

    named_urls: set[str]
    may_load_others: bool


class StaticContent:
    """The URLs and `@media` rules in a site's archive.

    Attributes:
        markup_urls: The URLs in attributes such as `src` and `href`.
        urls: Those, and the URLs in style rules.
    """

    def __init__(self, exchanges: Iterable[Exchange]) -> None:
        self.markup_urls: set[str] = set()
        self.urls: set[str] = set()
        self._text_by_base_url: dict[str, str] = {}
        for exchange in exchanges:
            content_type = dict(exchange.headers).get("content-type", "")
            if "html" in content_type:
                self._add_document(exchange.url, exchange.body.decode(errors="replace"))
            elif "css" in content_type:
                self._add_css(exchange.url, exchange.body.decode(errors="replace"))
        self.urls |= self.markup_urls

    def _add_document(self, url: str, markup: str) -> None:
        base_element = _BASE_ELEMENT.search(markup)
        base_url = _absolute(url, base_element[1]) if base_element else url
        for attribute in _URL_ATTRIBUTE.finditer(markup):
            value = html.unescape(attribute["value"].strip("\"'"))
            # A `srcset` has a size after each URL. Taking the sizes for URLs too does no harm.
            references = re.split(r",?\s+|(?<=\d[wx]),", value) if attribute["name"].lower() == "srcset" else [value]
            self.markup_urls.update(_absolute(base_url, reference) for reference in references)
        self._add_css(base_url, markup)

    def _add_css(self, base_url: str, css: str) -> None:
        self._text_by_base_url[base_url] = self._text_by_base_url.get(base_url, "") + css
        self.urls.update(_urls_in_css(base_url, css))

    def loads_under(self, feature: str) -> RuleLoads:
        """What the `@media` rules on a feature, such as `hover`, can load."""
        names_feature = re.compile(rf"(?<![a-z]){re.escape(feature)}\s*[:)<>=]", re.IGNORECASE)
        urls: set[str] = set()
        blocks = []
        for base_url, text in self._text_by_base_url.items():
            block_end = 0
            for rule in MEDIA_RULE.finditer(text):
                # A rule that is nested in the last one has been read with it.
                if rule.start() >= block_end and names_feature.search(rule[1]):
                    block = _block_at(text, rule.end())
                    block_end = rule.end() + len(block)
                    blocks.append(block)
                    urls.update(_urls_in_css(base_url, block))
        # If no rule is found, a script has inserted it, and what it holds is not known.
        may_load_others = not blocks or any(_LOADS_INDIRECTLY.search(block) for block in blocks)
        return RuleLoads(urls, may_load_others)


def _block_at(css: str, start: int) -> str:
    """The text from just after an opening brace to the brace that closes it."""
    depth = 1
    for brace in _BRACE.finditer(css, start, start + _MAX_RULE_LENGTH):
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            return css[start : brace.start()]
    return css[start : start + _MAX_RULE_LENGTH]


def _urls_in_css(base_url: str, css: str) -> Iterator[str]:
    for reference in _CSS_URL.findall(css):
        url = _absolute(base_url, reference)
        if url.startswith("http"):
            yield url


def _absolute(base_url: str, reference: str) -> str:
    """A reference as the browser would request it. One that is no URL gives an empty text."""
    with suppress(ValueError):
        url = urljoin(base_url, reference.strip()).partition("#")[0]
        return quote(url, safe=_LEFT_UNESCAPED_BY_BROWSER)
    return ""
