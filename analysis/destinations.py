"""Destinations: one spelling for all the URLs that show the same page, whatever the language or the way to it.

`http://www.Brand.com:80/de/?utm_source=ad#top` and `https://brand.com/` both have the destination `brand.com`. When in
doubt, two URLs stay apart: `platform.com/a`, `platform.com/A` and `platform.com/?shop=a` are three destinations.
"""

import re
from urllib.parse import urlsplit

from fpgauge.common.hosts import has_known_suffix, host_of

_DEFAULT_PORTS = (None, 80, 443)
_INDEX_FILE = re.compile(r"(?:index|default)\.(?:html?|php|aspx?|jsp)", re.IGNORECASE)

# Such as `de`, `en-US`, `pt_BR` or `zh-Hans`. A path may start with two of them, as in `/ch/fr/`.
_LOCALE = re.compile(r"(?P<code>[a-z]{2})(?:[-_](?:[a-z]{2}|han[st]))?", re.IGNORECASE)
_MAX_LOCALE_SEGMENTS = 2
# The codes of widely used languages that are not also a country's top-level domain.
_LANGUAGES = frozenset(
    {"cs", "da", "el", "en", "fa", "he", "hi", "hy", "ja", "ka", "kk", "ko", "nb", "sq", "sw", "ta", "te", "ur", "zh"}
)

# Query parameters that say how a visitor came, or in which language, but not to which page.
_IGNORED_PARAMETER = re.compile(
    r"utm_\w+|mtm_\w+|pk_(?:campaign|kwd|source|medium)"  # Campaigns.
    r"|gclid|dclid|gbraid|wbraid|fbclid|msclkid|yclid|ttclid|twclid|mc_[ce]id|_ga|_gl"  # Clicks and visitors.
    r"|gws_rd|gfe_rd"  # Google's marks of a redirect.
    r"|hl|lang|language|locale",
    re.IGNORECASE,
)


def destination_of(url: str) -> str | None:
    """Finds the destination of the URL on which a page load ended.

    Returns:
        The host without `www.`, and what of the port, path, query and fragment tells its pages apart. None if the text
        is not a web page's URL.
    """
    try:
        pieces = urlsplit(url)
        port = pieces.port
    except ValueError:
        return None
    host = host_of(url)
    if pieces.scheme not in ("http", "https") or not host:
        return None

    destination = host.removeprefix("www.")
    if port not in _DEFAULT_PORTS:
        destination += f":{port}"
    destination += _page_path(pieces.path)
    query = _page_query(pieces.query)
    if query:
        destination += f"?{query}"
    # Only a single-page app's route, such as `#/cart` or `#!cart`, names a page.
    is_route = pieces.fragment.startswith(("/", "!")) and pieces.fragment.strip("/!")
    if is_route:
        destination += f"#{pieces.fragment}"
    return destination


def _page_path(path: str) -> str:
    """A path without its leading locale, its index file and its last slash: `/de/shop/index.html` gives `/shop`."""
    segments = [segment for segment in path.split("/") if segment]
    if segments and _INDEX_FILE.fullmatch(segments[-1]):
        segments.pop()
    for _ in range(_MAX_LOCALE_SEGMENTS):
        if segments and _is_locale(segments[0]):
            segments.pop(0)
    return "".join(f"/{segment}" for segment in segments)


def _is_locale(segment: str) -> bool:
    """Whether a segment of a path names a language or a country."""
    match = _LOCALE.fullmatch(segment)
    if not match:
        return False
    code = match["code"].lower()
    return code in _LANGUAGES or has_known_suffix(f"example.{code}")


def _page_query(query: str) -> str:
    """The parameters of a query that may choose the page, in alphabetical order."""
    parameters = []
    for parameter in query.split("&"):
        name = parameter.partition("=")[0]
        if parameter and not _IGNORED_PARAMETER.fullmatch(name):
            parameters.append(parameter)
    return "&".join(sorted(parameters))
