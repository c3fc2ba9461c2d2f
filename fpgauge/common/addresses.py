"""What a list may name: a host, or a web address."""

import re
from urllib.parse import urlsplit, urlunsplit

from .hosts import is_address, normal_host

_SCHEME = re.compile(r"([a-z][a-z0-9+.-]*):(?![0-9]+(?:/|$))", re.IGNORECASE)


def parse_address(text: str) -> tuple[str, str]:
    """An entry's host and its tidied address. Raises ValueError with the reason."""
    scheme = _SCHEME.match(text)
    if scheme and scheme[1].lower() not in ("http", "https"):
        raise ValueError("only http and https addresses are crawled")
    if not scheme and "." in text and (host := normal_host(text)) and "." in host:
        return host, host
    parts = urlsplit(text if scheme else f"//{text.removeprefix('//')}")
    host = normal_host(parts.hostname or "")
    if not host or not (scheme or "." in host or host == "localhost" or is_address(host)):
        raise ValueError("not a valid host name")
    if "@" in parts.netloc:
        raise ValueError("an address may not hold a user name")
    place = (f"[{host}]" if ":" in host else host) + (f":{parts.port}" if parts.port else "")
    address = urlunsplit((parts.scheme, place, parts.path or "/", parts.query, parts.fragment))
    return host, place if address == f"//{place}/" else address.removeprefix("//")


def is_site(cell: str) -> bool:
    """Whether a cell holds a host or a web address."""
    try:
        parse_address(cell)
    except ValueError:
        return False
    return True
