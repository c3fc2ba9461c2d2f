"""Each host and each address has one spelling."""

import pytest

from fpgauge.common.addresses import parse_address
from fpgauge.common.hosts import normalise_host, registrable_domain


@pytest.mark.parametrize(
    ("host", "domain"),
    [
        pytest.param("a.b.co.uk", "b.co.uk", id="suffix of two labels"),
        pytest.param("x.github.io", "x.github.io", id="private suffix"),
        pytest.param("a.b.test", "b.test", id="unlisted top-level domain"),
        pytest.param("127.0.0.1", "127.0.0.1", id="IP address"),
    ],
)
def test_a_registrable_domain_is_the_public_suffix_and_one_more_label(host, domain):
    assert registrable_domain(host) == domain


@pytest.mark.parametrize(
    ("text", "host"),
    [
        pytest.param("Bücher.de.", "xn--bcher-kva.de", id="international"),
        pytest.param("[::1]", "::1", id="IPv6"),
        pytest.param("3.14", None, id="number"),
        pytest.param("bücher-.de", None, id="hyphen at the end of a label"),
    ],
)
def test_a_host_has_one_normal_spelling_or_none(text, host):
    assert normalise_host(text) == host


@pytest.mark.parametrize(
    ("text", "host", "address"),
    [
        pytest.param("HTTPS://Example.com", "example.com", "https://example.com/", id="scheme"),
        pytest.param("Example.com/news", "example.com", "example.com/news", id="path"),
        pytest.param("example.com:8080/", "example.com", "example.com:8080", id="port"),
        pytest.param("http://intranet", "intranet", "http://intranet/", id="one label after a scheme"),
    ],
)
def test_an_address_gives_its_host_and_its_normal_spelling(text, host, address):
    assert parse_address(text) == (host, address)
