"""Reads WARC files, as web archives and wget write them.

A WARC file is a sequence of *records*, each with its own WARC *fields*. A `request` record and a `response` record hold
the two halves of an HTTP exchange as they were on the wire. A `resource` record holds a body without HTTP headers.
A `revisit` record stands for a response whose body is already in another record, its *original*.
"""

import io
import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from http import HTTPStatus
from pathlib import Path
from typing import IO, NamedTuple

from warcio.archiveiterator import ArchiveIterator
from warcio.bufferedreaders import ChunkedDataReader
from warcio.recordloader import ArcWarcRecord

from fpgauge.common.errors import InputError

from .body_fields import BodyFields, body_fields
from .content_codings import MAX_BODY_BYTES, decoded
from .exchange import MAX_ARCHIVE_BYTES, Exchange, archive_too_large, replayable_headers

log = logging.getLogger(__name__)

_RESPONSE_RECORD_TYPES = ("response", "revisit", "resource")
# `int` refuses a text of thousands of digits.
_MAX_LENGTH_DIGITS = 20


class _WarcResponse(NamedTuple):
    """A response, revisit or resource record."""

    exchange: Exchange
    """As far as this one record tells. Its method is always GET, and a revisit has no body."""
    fields: dict[str, str]
    """The record's WARC fields, by their names in lower case."""

    @property
    def needs_original(self) -> bool:
        """Whether its body is to be found in another record."""
        return self.fields["warc-type"] == "revisit" or self.exchange.status == HTTPStatus.NOT_MODIFIED


class _WarcRequest(NamedTuple):
    """What a request record adds to its response."""

    method: str = "GET"
    fields: BodyFields = frozenset()


class CapturePeriod(NamedTuple):
    """When the first and the last response of an archive were captured."""

    start: datetime
    end: datetime

    def gap_to(self, other: "CapturePeriod") -> timedelta:
        """Give the time between two periods, which is none if they overlap."""
        return max(self.start - other.end, other.start - self.end, timedelta(0))


def read_warcs(streams: Iterable[IO[bytes]], path: Path) -> tuple[list[Exchange], CapturePeriod | None]:
    """Read the exchanges that got a response from the WARC files of one archive.

    If a file is damaged, the exchanges before the damage are kept and a warning is logged.

    Args:
        streams: The files, each plain or in gzip. A revisit may refer to a record in any of them.
        path: The archive's path, for messages.

    Returns:
        The exchanges, and when they were captured if the records say so.

    Raises:
        InputError: If the bodies are too large, or the damage comes before the first response.
    """
    responses, request_of_record = _read_records(streams, path)
    originals = _index_originals(responses)

    exchanges = []
    for response in responses:
        exchange = response.exchange
        if response.needs_original:
            exchange = _with_original_body(exchange, _find_original(response, originals))
        if exchange.status >= HTTPStatus.OK:
            request = _request_of(response, request_of_record)
            exchanges.append(replace(exchange, method=request.method, request_fields=request.fields))
    return exchanges, _period_of(responses)


def _period_of(responses: Iterable[_WarcResponse]) -> CapturePeriod | None:
    """Span the records' dates. The standard has them in UTC."""
    times = []
    for response in responses:
        with suppress(ValueError):
            times.append(datetime.fromisoformat(response.fields.get("warc-date", "")).replace(tzinfo=UTC))
    return CapturePeriod(min(times), max(times)) if times else None


def _read_records(streams: Iterable[IO[bytes]], path: Path) -> tuple[list[_WarcResponse], dict[str, _WarcRequest]]:
    """Collect the responses to HTTP URLs, and each request by the ids of the records that it belongs to."""
    responses: list[_WarcResponse] = []
    request_of_record = {}
    total_bytes = 0
    try:
        for record in _records_in(streams):
            fields = {name.lower(): value for name, value in record.rec_headers.headers}
            url = fields.get("warc-target-uri", "").strip("<>").partition("#")[0]

            if record.rec_type == "request" and record.http_headers:
                # warcio calls the first word of a request line its protocol.
                method = record.http_headers.protocol.upper()
                request = _WarcRequest(method, body_fields(record.raw_stream.read(MAX_BODY_BYTES)))
                for record_id in _pair_ids(fields):
                    request_of_record[record_id] = request
            elif record.rec_type in _RESPONSE_RECORD_TYPES and url.startswith(("http://", "https://")):
                exchange = _read_response(record, url)
                responses.append(_WarcResponse(exchange, fields))
                total_bytes += len(exchange.body)
                if total_bytes > MAX_ARCHIVE_BYTES:
                    raise archive_too_large(path)
    except InputError:
        raise
    except Exception as error:  # warcio raises many kinds, and plain Exception.
        if not responses:
            raise InputError(f"{path} is not a valid WARC file ({str(error).strip()[:200]}).") from error
        log.warning("%s is damaged after %d answers: %.200s", path, len(responses), error)
    return responses, request_of_record


def _records_in(streams: Iterable[IO[bytes]]) -> Iterator[ArcWarcRecord]:
    """Yield the records of each file in turn."""
    for stream in streams:
        yield from ArchiveIterator(stream)


def _pair_ids(fields: Mapping[str, str]) -> list[str]:
    """List the ids that may tie a record to the other half of its exchange. Either half may name the other."""
    ids = [fields.get("warc-record-id"), fields.get("warc-concurrent-to")]
    return [record_id for record_id in ids if record_id]


def _request_of(response: _WarcResponse, request_of_record: Mapping[str, _WarcRequest]) -> _WarcRequest:
    """Give the request that a response answers, or a GET if the archive lacks that request."""
    for record_id in _pair_ids(response.fields):
        if record_id in request_of_record:
            return request_of_record[record_id]
    return _WarcRequest()


def _index_originals(responses: Iterable[_WarcResponse]) -> dict[str, Exchange]:
    """Index the responses that hold their own body by all that may refer to them: URL, record id and body's digest."""
    originals = {}
    for response in responses:
        if response.needs_original:
            continue
        exchange, fields = response
        for key in (exchange.url, fields.get("warc-record-id"), fields.get("warc-payload-digest")):
            if key:
                originals[key] = exchange
    return originals


def _find_original(response: _WarcResponse, originals: Mapping[str, Exchange]) -> Exchange | None:
    """Find the exchange that holds the body of a revisit or a 304, by the most exact reference that leads anywhere."""
    exchange, fields = response
    keys = [fields.get("warc-refers-to")]
    # The digest of a 304 is that of its own empty body.
    if exchange.status != HTTPStatus.NOT_MODIFIED:
        keys.append(fields.get("warc-payload-digest"))
    keys.append(fields.get("warc-refers-to-target-uri"))
    keys.append(exchange.url)

    for key in keys:
        if key and key in originals:
            return originals[key]
    return None


def _with_original_body(exchange: Exchange, original: Exchange | None) -> Exchange:
    """Turn a revisit or a 304 into an ordinary response. Without its original, one of status 200 is incomplete."""
    if original is None:
        status = HTTPStatus.OK.value if exchange.status == HTTPStatus.NOT_MODIFIED else exchange.status
        return replace(exchange, status=status, body=b"", is_complete=status != HTTPStatus.OK)

    # A record without HTTP headers was given just one, its Content-Type.
    has_own_headers = len(exchange.headers) > 1 and exchange.status != HTTPStatus.NOT_MODIFIED
    head = exchange if has_own_headers else original
    is_complete = original.is_complete or head.status != HTTPStatus.OK
    return replace(head, url=exchange.url, body=original.body, is_complete=is_complete)


def _read_response(record: ArcWarcRecord, url: str) -> Exchange:
    """Convert one record to an exchange, undoing the chunking and compression of its body."""
    body = record.raw_stream.read(MAX_BODY_BYTES)
    is_complete = not record.rec_headers.get_header("WARC-Truncated") and len(body) < MAX_BODY_BYTES
    http = record.http_headers
    if http is None:
        headers = (("content-type", record.content_type or ""),)
        return Exchange("GET", url, HTTPStatus.OK.value, headers, body, is_complete)

    status_text = http.get_statuscode()
    stated_length = http.get_header("Content-Length", "").strip()
    if "chunked" in http.get_header("Transfer-Encoding", "").lower():
        body = ChunkedDataReader(io.BytesIO(body)).read()
    elif status_text == "200" and stated_length.isdecimal():
        is_complete &= len(body) >= int(stated_length[:_MAX_LENGTH_DIGITS])

    if body:
        # The header lists the codings in the order in which they were applied.
        codings = http.get_header("Content-Encoding", "").lower().split(",")
        for coding in reversed(codings):
            result = decoded(body, coding.strip())
            body = result.body
            is_complete &= result.is_complete

    status = int(status_text) if status_text.isdecimal() else 0
    return Exchange("GET", url, status, replayable_headers(http.headers), body, is_complete)
