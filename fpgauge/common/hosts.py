"""Host names: one spelling for each, and their registrable domains."""

import ipaddress
import re
from functools import cache, lru_cache
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

import idna

if TYPE_CHECKING:
    from tldextract import TLDExtract

_LABEL = r"[a-z0-9_](?:[a-z0-9_-]{0,61}[a-z0-9_])?"
_NAME = re.compile(rf"(?:{_LABEL}\.)*(?![0-9]+$){_LABEL}")


def normal_host(text: str) -> str | None:
    """A host in lower case and punycode, without a final dot; None if it is not a valid host."""
    host = text.lower()
    if not host.isascii():
        try:
            labels = idna.uts46_remap(host, std3_rules=False).split(".")
        except (idna.IDNAError, ValueError):
            return None
        if any(label.startswith("-") or label.endswith("-") for label in labels):
            return None
        host = ".".join(label if label.isascii() else f"xn--{label.encode('punycode').decode()}" for label in labels)
    host = host.removesuffix(".")
    if len(host) <= 253 and _NAME.fullmatch(host):
        return host
    try:
        return str(ipaddress.ip_address(host.strip("[]")))
    except ValueError:
        return None


def is_address(host: str) -> bool:
    """Whether a valid host is an IP address."""
    return ":" in host or host.rpartition(".")[2].isdigit()


@lru_cache(maxsize=1 << 12)
def host_of(url: str) -> str:
    """A URL's host, or that of a `blob:` URL's origin; empty if it has none."""
    try:
        host = urlsplit(url.removeprefix("blob:")).hostname or ""
    except ValueError:
        return ""
    return normal_host(host) or host.removesuffix(".")


@cache
def _suffix_list() -> "TLDExtract":
    from tldextract import TLDExtract

    return TLDExtract(cache_dir=None, suffix_list_urls=(), include_psl_private_domains=True)


@lru_cache(maxsize=1 << 16)
def registrable_domain(host: str) -> str:
    """The public suffix and one more label. An unlisted top-level domain is a suffix, as in the list's own rules."""
    if not host or is_address(host):
        return host
    parts = _suffix_list().extract_str(host)
    if not parts.suffix:
        return ".".join(host.split(".")[-2:])
    return parts.top_domain_under_public_suffix or host


@cache
def suffix_endings() -> frozenset[str]:
    """The last two labels of each longer suffix. A host that ends otherwise has its last two as its domain."""
    return frozenset(".".join(rule.split(".")[-2:]).lstrip("!") for rule in _suffix_list().tlds if "." in rule)


def has_known_suffix(host: str) -> bool:
    """Whether a name ends in a public suffix, or in one that is kept for tests and private networks."""
    reserved = ("example", "test", "invalid", "localhost", "local", "internal")
    return host.rpartition(".")[2] in reserved or bool(_suffix_list().extract_str(host).suffix)


def is_public_suffix(host: str) -> bool:
    return not is_address(host) and ("." not in host or _suffix_list().extract_str(host).suffix == host)


def same_site(url: str, other: str) -> bool:
    """Whether two URLs share a registrable domain."""
    return registrable_domain(host_of(url)) == registrable_domain(host_of(other))


def host_and_parents(host: str) -> list[str]:
    """`a.b.c`, `b.c`, `c`: the list entries that would cover a host."""
    if is_address(host):
        return [host]
    labels = host.split(".")
    return [".".join(labels[start:]) for start in range(len(labels))]


def with_host(url: str, host: str) -> str:
    """The same address on another host, without a port or a user."""
    return re.sub(r"(?<=//)[^/?#]*", lambda _: host, url, count=1)
