"""Splits a URL into the parts that a replay compares."""

import re
from urllib.parse import unquote, unquote_plus

# What may be a random id or a time: a UUID, or a long run of letters and digits.
_LONG_TOKEN = re.compile(r"[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}|[A-Za-z0-9]{6,}")
# Ad frames get a subdomain of their own. Three labels must follow, so that it is nobody's registrable domain.
_RANDOM_SUBDOMAIN = re.compile(r"(?<=://)[0-9a-f-]{16,}(?=(?:\.[^./]+){3})")
_ORIGIN_AND_PATH = re.compile(r"([^/]*//[^/]*)?(.*)", re.DOTALL)
_LONG_NUMBER = re.compile(r"\d{6,}")
_DEFAULT_PORT = re.compile(r"^(http://[^/]*):80$|^(https://[^/]*):443$")


class UrlParts:
    """A URL without a fragment, in one spelling.

    Attributes:
        endpoint: The URL without its query.
        template: The endpoint with a `*` for each long token, which may be a random id or a time.
        tokens: Those tokens, in order.
        parameters: The query's values by their names. A lone word, as in `a.js?1712`, has an empty name. The values
            of a repeated name are joined by commas.
    """

    def __init__(self, url: str) -> None:
        without_query, _, query = url.partition("?")
        origin, path = _origin_and_path(without_query)
        self.endpoint = origin + path
        self.template = _RANDOM_SUBDOMAIN.sub("*", origin) + _LONG_TOKEN.sub("*", path)
        self.tokens: list[str] = _RANDOM_SUBDOMAIN.findall(origin) + _LONG_TOKEN.findall(path)
        self.parameters = _parameters(query)


def _origin_and_path(url: str) -> tuple[str, str]:
    """Split a URL without a query. Other tools write the default port, escape other characters, or omit the `/`."""
    match = _ORIGIN_AND_PATH.fullmatch(url)
    assert match
    origin = _DEFAULT_PORT.sub(r"\1\2", (match[1] or "").lower())
    # A literal star must not pass for a template's.
    path = unquote(match[2]).replace("*", "%2A")
    return origin, path or "/"


def _parameters(query: str) -> dict[str, str]:
    values_of_name: dict[str, list[str]] = {}
    for item in filter(None, query.split("&")):
        name, equals_sign, value = item.partition("=")
        if not equals_sign:
            value = name
            name = ""
        # Some cache busters put the time in the name.
        name = _LONG_NUMBER.sub("*", unquote_plus(name))
        values_of_name.setdefault(name, []).append(unquote_plus(value))
    return {name: ",".join(values) for name, values in values_of_name.items()}
