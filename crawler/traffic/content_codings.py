"""Undoes the compression that a Content-Encoding header names."""

import zlib
from typing import NamedTuple

import brotli
import zstandard

from fpgauge.inputs.text import MEBIBYTE

MAX_BODY_BYTES = 64 * MEBIBYTE
"""The most that is read of one body in a WARC file."""

# The `wbits` with which zlib reads each content coding. Servers send "deflate" both with and without zlib's header.
_GZIP_WBITS = 16 + zlib.MAX_WBITS
_ZLIB_WBITS_OF_CODING = {
    "gzip": (_GZIP_WBITS,),
    "x-gzip": (_GZIP_WBITS,),
    "deflate": (zlib.MAX_WBITS, -zlib.MAX_WBITS),
}
# Zstandard's decoder has no limit on its output, but this much input can't give more than 8 MiB.
_ZSTD_PIECE_BYTES = 256
_TEXT_SAMPLE_BYTES = 200


class DecodedBody(NamedTuple):
    """A body after an attempt to undo its compression."""

    body: bytes
    is_complete: bool


def decoded(body: bytes, coding: str) -> DecodedBody:
    """Undo one content coding. Some archives keep the header on a body that they decoded, so that passes as it is."""
    try:
        if coding == "br":
            return _decoded_brotli(body)
        if coding == "zstd":
            return _decoded_zstd(body)
    except (brotli.error, zstandard.ZstdError):
        is_plain_text = body[:_TEXT_SAMPLE_BYTES].isascii()
        is_other_format = coding == "zstd" and not body.startswith(zstandard.FRAME_HEADER)
        return DecodedBody(body, is_complete=is_plain_text or is_other_format)

    for wbits in _ZLIB_WBITS_OF_CODING.get(coding, ()):
        decompressor = zlib.decompressobj(wbits)
        try:
            plain = decompressor.decompress(body, MAX_BODY_BYTES)
        except zlib.error:
            continue
        return DecodedBody(plain, is_complete=decompressor.eof)
    return DecodedBody(body, is_complete=True)


def _decoded_brotli(body: bytes) -> DecodedBody:
    decompressor = brotli.Decompressor()
    plain = decompressor.process(body, output_buffer_limit=MAX_BODY_BYTES)
    return DecodedBody(plain, is_complete=bool(decompressor.is_finished()))


def _decoded_zstd(body: bytes) -> DecodedBody:
    """Decode one frame after another, since a server may start a new one each time that it flushes."""
    context = zstandard.ZstdDecompressor()
    frame = context.decompressobj()
    plain = bytearray()
    position = 0
    while position < len(body) and len(plain) <= MAX_BODY_BYTES:
        if frame.eof:
            frame = context.decompressobj()
        piece = body[position : position + _ZSTD_PIECE_BYTES]
        plain += frame.decompress(piece)
        position += len(piece) - len(frame.unused_data)
    return DecodedBody(bytes(plain), is_complete=frame.eof and position == len(body))
