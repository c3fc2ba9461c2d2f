"""Gathers a site's responses from a crawl that is split over several WARC or WACZ files.

A crawler starts a new file at a set size, in the middle of a page, and may fetch a script only once for all its sites.
Nothing in a file need say which others belong to its crawl. So files that were written within a day count as one crawl,
and a site takes from them what it lacks on each domain that its own responses name.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from fpgauge.common.hosts import host_of, registrable_domain

from .exchange import MAX_ARCHIVE_BYTES, Exchange
from .warc import CapturePeriod

_MAX_GAP = timedelta(days=1)
_MAX_OTHER_FILES = 20


@dataclass(frozen=True)
class CrawlFile:
    """What is remembered of a WARC or WACZ file between readings."""

    path: Path
    period: CapturePeriod
    domains: frozenset[str]
    """The registrable domains of its responses."""


def domain_of(exchange: Exchange) -> str:
    """Give the registrable domain that an exchange's request went to."""
    return registrable_domain(host_of(exchange.url))


def rest_of_crawl(own_files: Sequence[CrawlFile], all_files: Iterable[CrawlFile]) -> list[CrawlFile]:
    """List the other files that were written at about the time of a site's own, the nearest first."""
    if not own_files:
        return []
    own_paths = {file.path for file in own_files}
    gaps_and_files = []
    for file in all_files:
        gap = min(file.period.gap_to(own.period) for own in own_files)
        if gap <= _MAX_GAP and file.path not in own_paths:
            gaps_and_files.append((gap, file))
    gaps_and_files.sort(key=lambda pair: pair[0])
    return [file for _, file in gaps_and_files[:_MAX_OTHER_FILES]]


def with_borrowed(
    own: list[Exchange], other_files: Sequence[CrawlFile], read: Callable[[Path], list[Exchange]]
) -> list[Exchange]:
    """Add to a site's exchanges those of other files that it may ask for and has no whole response to.

    Args:
        own: The exchanges of the site's own files.
        other_files: From `rest_of_crawl`. Of several that have a response, the first one's is taken.
        read: Gives a file's exchanges.
    """
    exchanges = list(own)
    answered = {_request_key(exchange) for exchange in own if exchange.is_complete}
    unnamed_domains = {domain for file in other_files for domain in file.domains}
    newest = own
    # What is borrowed may name more domains, as a tag manager does.
    while newest and sum(len(exchange.body) for exchange in exchanges) < MAX_ARCHIVE_BYTES:
        named_domains = _domains_named_in(newest, unnamed_domains)
        unnamed_domains -= named_domains
        newest = []
        for file in other_files:
            if file.domains.isdisjoint(named_domains):
                continue
            on_named_domains = [exchange for exchange in read(file.path) if domain_of(exchange) in named_domains]
            lacking = [exchange for exchange in on_named_domains if _request_key(exchange) not in answered]
            answered.update(_request_key(exchange) for exchange in lacking if exchange.is_complete)
            newest.extend(lacking)
        exchanges.extend(newest)
    return exchanges


def _request_key(exchange: Exchange) -> tuple[object, ...]:
    return exchange.method, exchange.url, exchange.request_fields


def _domains_named_in(exchanges: Iterable[Exchange], domains: set[str]) -> set[str]:
    """Choose the domains that occur in some exchange's URL, redirect or text."""
    if not domains:
        return set()
    pieces = []
    for exchange in exchanges:
        pieces.append(f"{exchange.url} {exchange.header('location')}".encode(errors="replace"))
        if not exchange.is_binary:
            pieces.append(exchange.body)
    text = b" ".join(pieces)
    return {domain for domain in domains if domain.encode(errors="replace") in text}
