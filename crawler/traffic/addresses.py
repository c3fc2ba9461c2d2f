"""Where a host name leads, as far as that is known without a DNS look-up."""

import ipaddress
from collections.abc import Sequence
from fnmatch import fnmatchcase
from urllib.parse import urlsplit

_RULES_SWITCH = "--host-resolver-rules="
_NAT64_NETWORK = ipaddress.ip_network("64:ff9b::/96")


def is_private(host: str) -> bool:
    """Tell whether a host is known not to be on the public internet.

    That is true of `localhost` and the names under it, and of loopback, private, link-local and multicast addresses.
    Any other name gives False, whatever it resolves to.
    """
    without_zone = host.partition("%")[0]
    try:
        address = ipaddress.ip_address(without_zone)
    except ValueError:
        last_label = host.rstrip(".").rpartition(".")[2]
        return last_label == "localhost"

    if isinstance(address, ipaddress.IPv6Address):
        address = _embedded_ipv4(address) or address
    return not address.is_global or address.is_multicast


def _embedded_ipv4(address: ipaddress.IPv6Address) -> ipaddress.IPv4Address | None:
    """Give the IPv4 address that an IPv6 address is translated to, if it is a NAT64, IPv4-mapped or 6to4 address."""
    if address in _NAT64_NETWORK:
        return ipaddress.IPv4Address(address.packed[-4:])
    return address.ipv4_mapped or address.sixtofour


class ResolverRules:
    """The rules of Chromium's `--host-resolver-rules` switch, such as `MAP *.test 127.0.0.1:8080, EXCLUDE a.test`."""

    def __init__(self, browser_args: Sequence[str]) -> None:
        """Read the rules from the last such switch among the browser's arguments. Without one there are no rules."""
        rules_text = ""
        for argument in browser_args:
            if argument.startswith(_RULES_SWITCH):
                rules_text = argument.removeprefix(_RULES_SWITCH)

        self._excluded_patterns: list[str] = []
        self._mappings: list[tuple[str, str]] = []
        for rule in rules_text.strip("\"'").lower().split(","):
            match rule.split():
                case ["exclude", pattern]:
                    self._excluded_patterns.append(pattern)
                case ["map", pattern, replacement]:
                    self._mappings.append((pattern, replacement))

    def remap(self, host: str, port: int) -> tuple[str, int]:
        """Give the host and port to connect to: by the first `MAP` that matches, unless any `EXCLUDE` does."""
        if any(fnmatchcase(host, pattern) for pattern in self._excluded_patterns):
            return host, port
        for pattern, replacement in self._mappings:
            if fnmatchcase(host, pattern) or fnmatchcase(f"{host}:{port}", pattern):
                destination = urlsplit(f"//{replacement}")
                return destination.hostname or "", destination.port or port
        return host, port
