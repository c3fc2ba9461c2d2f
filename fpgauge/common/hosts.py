"""Host names: one spelling for each, and their registrable domains.

Terms, for the host `www.shop.co.uk`:

- A *label* is one of the parts between its dots, such as `shop`.
- Its *public suffix* is `co.uk`: an ending under which anyone can register a name, by the Public Suffix List.
- Its *registrable domain* is `shop.co.uk`: the public suffix and one more label.
"""

import ipaddress
import re
from functools import cache, lru_cache
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

import idna

if TYPE_CHECKING:
    from tldextract import TLDExtract

# DNS allows 253 characters in a name, and 63 in a label.
_MAX_NAME_LENGTH = 253
_LABEL = r"[a-z0-9_](?:[a-z0-9_-]{0,61}[a-z0-9_])?"
# The last label may not be all digits, so `3.14` is no name, and `192.0.2.1` is checked as an IP address.
_DOMAIN_NAME = re.compile(rf"(?:{_LABEL}\.)*(?![0-9]+$){_LABEL}")
# Kept for tests and private networks, so the Public Suffix List lacks them.
_RESERVED_TOP_LEVEL_DOMAINS = ("example", "test", "invalid", "localhost", "local", "internal")
# The part of a URL after `//` and before the path: the host, with any user and port.
_AUTHORITY = re.compile(r"(?<=//)[^/?#]*")


def normalise_host(text: str) -> str | None:
    """Gives a host its one spelling: in lower case and punycode, without a final dot.

    Args:
        text: A domain name or an IP address, such as `Bücher.de.` or `[::1]`.

    Returns:
        The normal spelling, such as `xn--bcher-kva.de` or `::1`. None if the text is not a valid host.
    """
    host = text.lower()
    if not host.isascii():
        encoded = _to_punycode(host)
        if encoded is None:
            return None
        host = encoded

    host = host.removesuffix(".")
    if len(host) <= _MAX_NAME_LENGTH and _DOMAIN_NAME.fullmatch(host):
        return host
    try:
        return str(ipaddress.ip_address(host.strip("[]")))
    except ValueError:
        return None


def _to_punycode(host: str) -> str | None:
    """Spells an international host in ASCII, or gives None if it is not valid."""
    try:
        # UTS #46 folds variants of a character together, such as the ideographic full stop and the dot.
        remapped = idna.uts46_remap(host, std3_rules=False)
    except (idna.IDNAError, ValueError):
        return None

    ascii_labels = []
    for label in remapped.split("."):
        # Checked here because punycode would hide such a hyphen in the middle of the label.
        if label.startswith("-") or label.endswith("-"):
            return None
        if label.isascii():
            ascii_labels.append(label)
        else:
            ascii_labels.append(f"xn--{label.encode('punycode').decode()}")
    return ".".join(ascii_labels)


def is_ip_address(host: str) -> bool:
    """Whether a valid host is an IP address rather than a domain name."""
    if ":" in host:
        return True
    last_label = host.rpartition(".")[2]
    return last_label.isdigit()


@lru_cache(maxsize=1 << 12)
def host_of(url: str) -> str:
    """Finds the host of a URL.

    Args:
        url: Any URL. One such as `blob:https://a.test/1234` has the host of its origin.

    Returns:
        The host, in its normal spelling if it is valid. Empty if the URL has none, as with `about:blank`.
    """
    try:
        host = urlsplit(url.removeprefix("blob:")).hostname or ""
    except ValueError:
        return ""
    return normalise_host(host) or host.removesuffix(".")


@cache
def _public_suffix_list() -> "TLDExtract":
    """The copy of the list that tldextract ships, with private suffixes such as `github.io`. Nothing is downloaded."""
    from tldextract import TLDExtract

    return TLDExtract(cache_dir=None, suffix_list_urls=(), include_psl_private_domains=True)


def _public_suffix_of(host: str) -> str:
    """The host's public suffix, or an empty string if the list has none for it."""
    return _public_suffix_list().extract_str(host).suffix


@lru_cache(maxsize=1 << 16)
def registrable_domain(host: str) -> str:
    """Finds a host's public suffix and one more label.

    Args:
        host: A host in its normal spelling.

    Returns:
        `b.co.uk` for `a.b.co.uk`. An IP address, a bare public suffix and an empty host come back unchanged.
    """
    if not host or is_ip_address(host):
        return host

    parts = _public_suffix_list().extract_str(host)
    if not parts.suffix:
        # By the list's own rules, an unlisted top-level domain such as `test` is a public suffix.
        last_two_labels = host.split(".")[-2:]
        return ".".join(last_two_labels)
    return parts.top_domain_under_public_suffix or host


@cache
def suffix_endings() -> frozenset[str]:
    """The last two labels of each public suffix that has more than one label.

    These tell which hosts need the slow look-up in the list. For a host that ends in none of them, the last two
    labels are the registrable domain.

    Returns:
        Endings such as `co.uk` and `github.io`. A wildcard rule keeps its star, as in `*.ck`.
    """
    endings = set()
    for rule in _public_suffix_list().tlds:
        if "." in rule:
            last_two_labels = rule.split(".")[-2:]
            # The list marks an exception to a wildcard with `!`, as in `!www.ck`.
            endings.add(".".join(last_two_labels).lstrip("!"))
    return frozenset(endings)


def has_known_suffix(host: str) -> bool:
    """Whether a host ends in a public suffix or a reserved name. `a.com` and `a.test` do, but `report.pdf` doesn't."""
    last_label = host.rpartition(".")[2]
    return last_label in _RESERVED_TOP_LEVEL_DOMAINS or _public_suffix_of(host) != ""


def is_public_suffix(host: str) -> bool:
    """Whether a host is itself a public suffix, such as `co.uk`. Every single label counts as one."""
    if is_ip_address(host):
        return False
    return "." not in host or _public_suffix_of(host) == host


def same_site(url: str, other: str) -> bool:
    """Whether two URLs share a registrable domain, which makes each a first party to the other."""
    return registrable_domain(host_of(url)) == registrable_domain(host_of(other))


def host_and_parents(host: str) -> list[str]:
    """Lists the entries of a blocklist that would cover a host.

    Returns:
        The host first, then each parent domain: `a.b.c`, `b.c`, `c`. An IP address has no parents.
    """
    if is_ip_address(host):
        return [host]
    labels = host.split(".")
    return [".".join(labels[start:]) for start in range(len(labels))]


def with_host(url: str, host: str) -> str:
    """Moves a URL to another host, and drops its port and user.

    Args:
        url: A URL such as `https://a.test:8443/x.js`.
        host: The new host, such as `b.test`.

    Returns:
        For that example, `https://b.test/x.js`.
    """
    # With a function as the replacement, a backslash in the host is not read as an escape.
    return _AUTHORITY.sub(lambda _: host, url, count=1)
