"""Checks and parses the values of particular crawl options, and removes passwords from them."""

import ipaddress
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import SplitResult, unquote, urlsplit

from fpgauge.common.errors import InputError

# `fpgauge --help` imports this module, and should not wait for Playwright to load.
if TYPE_CHECKING:
    from playwright.async_api import ProxySettings

_DNS_PORT = 53
_CREDENTIALS = re.compile(
    r"""
      (?<=[/=]) [^/@\s]* : [^\s]* @     # After a slash or an equals sign: http://user:password@host
    | ^ [^/@\s]* : (?!//) [^\s]* @      # At the start, without a scheme: user:password@host
    """,
    re.VERBOSE,
)


def redact(text: str) -> str:
    """Removes the `user:password@` of each URL in a text, so that the text can be stored or shown."""
    return _CREDENTIALS.sub("", text)


def check_timeout(seconds: float) -> None:
    if not (math.isfinite(seconds) and seconds > 0):
        raise InputError(f"--timeout must be a positive number of seconds, not {seconds}.")


def check_consent(answer: str) -> None:
    if answer not in ("accept", "reject", "ignore"):
        raise InputError(f"--consent must be accept, reject or ignore, not {answer!r}.")


def check_browser_args(arguments: tuple[str, ...]) -> None:
    for argument in arguments:
        if not argument.startswith("-"):
            raise InputError(f"A browser argument starts with a dash; {redact(argument)!r} does not.")


def parse_resolver(resolver: str | None) -> tuple[str, int] | None:
    """The IP address and port in a value of --resolver, such as `192.0.2.1` or `[::1]:5353`. None if it has none."""
    if resolver is None or resolver.lower() == "none":
        return None
    is_bare_ipv6 = resolver.count(":") > 1 and "[" not in resolver
    authority = f"[{resolver}]" if is_bare_ipv6 else resolver
    try:
        parts = urlsplit(f"//{authority}")
        address = ipaddress.ip_address(parts.hostname or "")
        port = parts.port or _DNS_PORT
    except ValueError as error:
        raise InputError("--resolver must be an IP address, with or without :PORT, or none.") from error
    return str(address), port


def parse_proxy(proxy: str | None) -> "ProxySettings | None":
    """A value of --proxy as Playwright takes it, with the user name and password apart from the server's URL."""
    if not proxy:
        return None
    parts = _split_proxy_url(proxy)
    if parts is None:
        raise InputError(
            "--proxy must look like http://[USER:PASSWORD@]HOST:PORT or socks5://HOST:PORT, percent-encoded."
        )
    host_and_port = parts.netloc.rpartition("@")[2]
    settings: ProxySettings = {"server": f"{parts.scheme}://{host_and_port}"}
    if parts.username:
        if parts.scheme.startswith("socks"):
            raise InputError("Chromium can't log in to a SOCKS proxy. Use an HTTP proxy.")
        settings["username"] = unquote(parts.username)
        settings["password"] = unquote(parts.password or "")
    return settings


def proxy_without_credentials(proxy: str) -> str | None:
    settings = parse_proxy(proxy)
    return settings["server"] if settings else None


def _split_proxy_url(proxy: str) -> SplitResult | None:
    """The parts of a proxy's URL, or None if it is malformed. One without a scheme is an HTTP proxy."""
    url = proxy if "://" in proxy else f"http://{proxy}"
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        return None
    if parts.scheme not in ("http", "https", "socks5") or not parts.hostname or port == 0:
        return None
    if parts.path not in ("", "/") or parts.query or parts.fragment:
        return None
    return parts


def path_tuple(given: str | Path | Sequence[str | Path]) -> tuple[str, ...]:
    """The value of a repeatable option, given one path or several."""
    paths = [given] if isinstance(given, str | Path) else given
    return tuple(str(path) for path in paths)
