"""Parses one entry of a user's list, which is a host (`example.com`) or a web address (`https://example.com/news`)."""

import re
from typing import NamedTuple
from urllib.parse import SplitResult, urlsplit, urlunsplit

from .hosts import is_ip_address, normalise_host

# The look-ahead keeps a host with a port, as in `example.com:8080/news`, from being taken for a scheme.
_SCHEME = re.compile(r"([a-z][a-z0-9+.-]*):(?![0-9]+(?:/|$))", re.IGNORECASE)


class ParsedAddress(NamedTuple):
    """An entry of a list, in its normal spelling."""

    host: str
    """The host alone, as `normalise_host` spells it."""
    address: str
    """The whole entry, with any port and path. It has a scheme only if the entry had one."""


def parse_address(text: str) -> ParsedAddress:
    """Finds the host of a list's entry, and normalises the entry.

    Args:
        text: A host or a web address, with or without a scheme.

    Returns:
        The host and the address. `HTTPS://Example.com` gives `example.com` and `https://example.com/`, and
        `Example.com/news` gives `example.com` and `example.com/news`.

    Raises:
        ValueError: The entry can't be crawled. The message gives the reason, in words for the user.
    """
    scheme = _SCHEME.match(text)
    if scheme and scheme[1].lower() not in ("http", "https"):
        raise ValueError("only http and https addresses are crawled")

    # A bare host such as `example.com` needs no URL parser.
    if not scheme and "." in text:
        host = normalise_host(text)
        if host and "." in host:
            return ParsedAddress(host, host)

    # Without a scheme, urlsplit sees a host only after `//`.
    url = text if scheme else f"//{text.removeprefix('//')}"
    parts = urlsplit(url)
    host = normalise_host(parts.hostname or "")
    if not host:
        raise ValueError("not a valid host name")
    # A single word such as `News` counts as a host only with a scheme, as in `http://intranet`.
    is_single_word = "." not in host and host != "localhost" and not is_ip_address(host)
    if is_single_word and not scheme:
        raise ValueError("not a valid host name")
    if "@" in parts.netloc:
        raise ValueError("an address may not hold a user name")
    return ParsedAddress(host, _normal_address(parts, host))


def _normal_address(parts: SplitResult, host: str) -> str:
    """Joins the parts of a URL again, around the normal spelling of its host."""
    is_ipv6 = ":" in host
    netloc = f"[{host}]" if is_ipv6 else host
    if parts.port:
        netloc += f":{parts.port}"

    url = urlunsplit((parts.scheme, netloc, parts.path or "/", parts.query, parts.fragment))
    is_netloc_alone = url == f"//{netloc}/"
    if is_netloc_alone:
        return netloc
    return url.removeprefix("//")


def is_host_or_url(cell: str) -> bool:
    """Whether a table's cell is a host or a web address that `parse_address` accepts."""
    try:
        parse_address(cell)
    except ValueError:
        return False
    return True
