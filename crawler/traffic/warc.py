"""WARC files, as web archives and wget write them."""

import io
import logging
import zlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import brotli
from warcio.archiveiterator import ArchiveIterator
from warcio.bufferedreaders import ChunkedDataReader

from fpgauge.common.errors import InputError
from fpgauge.inputs.text import MEBIBYTE

from .har import LARGEST_HAR, Exchange, plain_headers

log = logging.getLogger(__name__)

LARGEST_BODY = 64 * MEBIBYTE


def _decoded(body: bytes, coding: str) -> tuple[bytes, bool]:
    """A body without its content coding, and whether it is whole. Some archives keep the header of a decoded body."""
    if coding == "br":
        decoder, plain = brotli.Decompressor(), b""
        try:
            for start in range(0, len(body), 16):
                if len(plain := plain + decoder.process(body[start : start + 16])) > LARGEST_BODY:
                    break
        except brotli.error:
            return body, body[:200].isascii()
        return plain, bool(decoder.is_finished())
    for window in {"gzip": [31], "x-gzip": [31], "deflate": [15, -15]}.get(coding, ()):
        try:
            return (stream := zlib.decompressobj(window)).decompress(body, LARGEST_BODY), stream.eof
        except zlib.error:
            continue
    return body, coding != "zstd" or not body.startswith(b"\x28\xb5\x2f\xfd")


def _exchange(record: Any, url: str) -> Exchange:
    head, body = record.http_headers, record.raw_stream.read(LARGEST_BODY)
    whole = not record.rec_headers.get_header("WARC-Truncated") and len(body) < LARGEST_BODY
    if head is None:
        return Exchange("GET", url, 200, (("content-type", record.content_type or ""),), body, whole)
    if "chunked" in head.get_header("Transfer-Encoding", "").lower():
        body = ChunkedDataReader(io.BytesIO(body)).read()
    elif (length := head.get_header("Content-Length", "").strip()).isdecimal() and head.get_statuscode() == "200":
        whole &= len(body) >= int(length[:20])
    for coding in reversed(head.get_header("Content-Encoding", "").lower().split(",")) if body else ():
        body, intact = _decoded(body, coding.strip())
        whole &= intact
    status = int(code) if (code := head.get_statuscode()).isdecimal() else 0
    return Exchange(
        "GET", url, status, plain_headers({"name": name, "value": value} for name, value in head.headers), body, whole
    )


def read_warcs(streams: Iterable[IO[bytes]], path: Path) -> list[Exchange]:
    """The answers in some WARC files. A revisit record gets the body that it refers to."""
    answers: list[tuple[Exchange, dict[str, str]]] = []
    methods: dict[str, str] = {}
    total = 0
    try:
        for record in (record for stream in streams for record in ArchiveIterator(stream)):
            fields = {name.lower(): value for name, value in record.rec_headers.headers}
            url = fields.get("warc-target-uri", "").strip("<>").partition("#")[0]
            if record.rec_type == "request" and record.http_headers:
                # Either record of a pair may name the other.
                methods |= dict.fromkeys(
                    (fields.get("warc-record-id", ""), fields.get("warc-concurrent-to", "")),
                    record.http_headers.protocol.upper(),
                )
            elif record.rec_type in ("response", "revisit", "resource") and url.startswith(("http://", "https://")):
                answers.append((_exchange(record, url), fields))
                if (total := total + len(answers[-1][0].body)) > LARGEST_HAR:
                    raise InputError(
                        f"{path} holds over {LARGEST_HAR // MEBIBYTE} MiB. Split it into a file for each site."
                    )
    except InputError:
        raise
    except Exception as error:  # warcio raises many kinds, and plain Exception.
        if not answers:
            raise InputError(f"{path} is not a valid WARC file ({str(error).strip()[:200]}).") from error
        log.warning("%s is damaged after %d answers: %.200s", path, len(answers), error)
    methods.pop("", None)
    originals = {
        key: one
        for one, fields in answers
        if fields["warc-type"] != "revisit" and one.status != 304
        for key in (one.url, fields.get("warc-record-id"), fields.get("warc-payload-digest"))
        if key
    }
    found = []
    for one, fields in answers:
        if fields["warc-type"] == "revisit" or one.status == 304:
            names = ("warc-refers-to", *["warc-payload-digest"] * (one.status != 304), "warc-refers-to-target-uri")
            original = next((originals[key] for key in (*map(fields.get, names), one.url) if key in originals), None)
            own = one if len(one.headers) > 1 and one.status != 304 else original or one
            status = 200 if own.status == 304 else own.status
            one = replace(
                own,
                url=one.url,
                status=status,
                body=original.body if original else b"",
                whole=bool(original and original.whole) or status != 200,
            )
        method = methods.get(fields.get("warc-record-id", "")) or methods.get(
            fields.get("warc-concurrent-to", ""), "GET"
        )
        found.append(replace(one, method=method))
    return [one for one in found if one.status >= 200]
