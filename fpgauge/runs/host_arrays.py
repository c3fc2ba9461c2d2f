"""Hosts and registrable domains for whole Arrow arrays of text.

These are the vectorised forms of `host_of` and `registrable_domain` in `fpgauge.common.hosts`. Each takes an array of
shape (n,) and returns another in the same order. A host's *ending* is its last two labels: `co.uk` for `www.bbc.co.uk`.
"""

from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fpgauge.common.hosts import normalise_host, registrable_domain, suffix_endings
from fpgauge.common.safe_csv import contains_any_byte

_HOST_IN_URL = (
    r"^(?:blob:)?[A-Za-z][A-Za-z0-9+.-]*://"  # The scheme.
    r"(?:[^/?#]*@)?"  # A user name and password, if any.
    r"(?P<host>\[[^\]/]*\]|[^/?#:]*)"  # An IPv6 address in brackets, or anything up to the port or path.
)


def hosts_of_urls(urls: pa.Array) -> pa.Array:
    """The host of each URL, spelled as `host_of` does. It is empty for a URL without one."""
    # Cutting at slashes is several times quicker than the pattern, which is left for the URLs that need it.
    hosts = _after_second_slash(urls)
    is_web_url = pc.or_(pc.starts_with(urls, "https://"), pc.starts_with(urls, "http://"))
    holds_more_than_host = contains_any_byte(hosts, b"@:?#")
    needs_pattern = ~is_web_url.to_numpy(zero_copy_only=False) | holds_more_than_host
    if needs_pattern.any():
        matches = pc.extract_regex(urls.filter(needs_pattern), _HOST_IN_URL)
        matched_hosts = pc.struct_field(matches, [0]).fill_null("")
        hosts = pc.replace_with_mask(hosts, pa.array(needs_pattern), matched_hosts)
    return _normalised(hosts)


def _after_second_slash(urls: pa.Array) -> pa.Array:
    """The text between each URL's second and third slash. For a URL with fewer slashes, its last segment."""
    # `segments.values` holds the segments of all URLs in one array, and `segments.offsets` says where each URL's begin.
    segments = pc.split_pattern(urls, "/", max_splits=3)
    offsets = segments.offsets.to_numpy()
    third_segment = offsets[:-1] + 2
    last_segment = offsets[1:] - 1
    return segments.values.take(np.minimum(third_segment, last_segment))


def _normalised(hosts: pa.Array) -> pa.Array:
    """Hosts in lower case and punycode, without a final dot or the brackets of an IPv6 address."""
    hosts = pc.ascii_trim(pc.ascii_lower(hosts), "[].")
    all_ascii = pc.all(pc.string_is_ascii(hosts), min_count=0).as_py()
    if all_ascii:
        return hosts
    return pa.array([normalise_host(host) or host for host in hosts.to_pylist()], pa.string())


def last_labels(hosts: pa.Array) -> pa.Array:
    """The ending of each host. Two hosts with different endings are unrelated.

    A host of one label has it twice, as in `localhost.localhost`, so that every ending has two labels.
    """
    # `a.b.c.d` splits into [a.b, c, d]. `pieces.offsets` says where each host's pieces begin in `pieces.values`.
    pieces = pc.split_pattern(hosts, ".", max_splits=2, reverse=True)
    offsets = pieces.offsets.to_numpy()
    has_subdomain = pc.equal(pc.list_value_length(pieces), 3)
    pieces_to_skip = pc.if_else(has_subdomain, 1, 0).to_numpy()
    second_last_labels = pieces.values.take(offsets[:-1] + pieces_to_skip)
    top_labels = pieces.values.take(offsets[1:] - 1)
    return pc.binary_join_element_wise(second_last_labels, top_labels, ".")


def registrable_domains(hosts: pa.Array, endings: pa.Array) -> pa.Array:
    """The registrable domain of each host.

    For most hosts that is the ending. Only the others are looked up in the public suffix list, which is slow.

    Args:
        hosts: Normalised hosts.
        endings: `last_labels(hosts)`.
    """
    needs_lookup = _needs_suffix_lookup(hosts, endings)
    looked_up = [registrable_domain(host) for host in hosts.filter(needs_lookup).to_pylist()]
    return pc.replace_with_mask(endings, needs_lookup, pa.array(looked_up, pa.string()))


def _needs_suffix_lookup(hosts: pa.Array, endings: pa.Array) -> pa.Array:
    """Flags the hosts whose registrable domain may differ from their ending."""
    top_labels = pc.list_element(pc.split_pattern(endings, ".", max_splits=1), 1)
    ends_in_long_suffix = pc.is_in(endings, _long_suffix_endings())
    is_under_wildcard = pc.is_in(top_labels, _wildcard_top_labels())
    has_punycode = pc.match_substring(endings, "xn--")
    is_ip_address = pc.ascii_is_decimal(top_labels)
    is_single_label = pc.invert(pc.match_substring(hosts, "."))

    may_have_long_suffix = pc.or_(pc.or_(ends_in_long_suffix, is_under_wildcard), has_punycode)
    has_no_suffix = pc.or_(is_ip_address, is_single_label)
    return pc.or_(may_have_long_suffix, has_no_suffix)


@cache
def _long_suffix_endings() -> pa.Array:
    """The endings of the public suffixes that have more than one label, such as `co.uk`."""
    return pa.array(sorted(suffix_endings()))


@cache
def _wildcard_top_labels() -> pa.Array:
    """The top-level domains with a rule such as `*.ck`, which makes every pair of labels under them a suffix."""
    return pa.array([ending.removeprefix("*.") for ending in suffix_endings() if ending.startswith("*")])
