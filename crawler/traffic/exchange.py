"""An *exchange* is a request with its response: what a crawl records, an archive holds, and a replay serves."""

import base64
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from fpgauge.common.errors import InputError
from fpgauge.crawler.browser import Json
from fpgauge.inputs.text import MEBIBYTE

from .body_fields import BodyFields

Headers = tuple[tuple[str, str], ...]
"""Pairs of a header's name, in lower case, and one value. A name may repeat."""

MAX_ARCHIVE_BYTES = 512 * MEBIBYTE
"""The most that one archive may hold once it is unpacked. All its exchanges are read into memory."""

# These describe a body as it was sent, and an exchange holds it decoded.
_TRANSPORT_HEADERS = frozenset({"content-encoding", "content-length", "transfer-encoding"})


@dataclass(frozen=True)
class Exchange:
    """A request's method and URL, and the response to it."""

    method: str
    url: str
    """Without a fragment."""
    status: int
    headers: Headers
    """The response's headers."""
    body: bytes
    """The response's body, without compression or chunking."""
    is_complete: bool = True
    """False if the archive has lost the body, or part of it, as of a response that never ended."""
    request_fields: BodyFields = frozenset()
    """What is known of the request's body."""

    def header(self, name: str) -> str:
        """Give the last value of a response header, by its name in lower case. It is empty if there is none."""
        return dict(self.headers).get(name, "")

    @property
    def media_type(self) -> str:
        """The response's Content-Type in lower case, without its parameters."""
        return self.header("content-type").partition(";")[0].strip().lower()

    @property
    def is_script(self) -> bool:
        """Whether the response says that it is JavaScript."""
        return self.media_type.endswith("script")

    @property
    def is_binary(self) -> bool:
        """Whether the response says that it is an image, a font, a sound or a video."""
        return self.media_type.startswith(("image/", "font/", "audio/", "video/"))


def replayable_headers(headers: Iterable[tuple[str, str]]) -> Headers:
    """Keep the response headers that still hold for a decoded body. HTTP/2's `:status` and its like are dropped."""
    kept = []
    for name, joined_values in headers:
        # The browser joins the values of a repeated header with line breaks.
        for value in joined_values.split("\n"):
            if name.lower() not in _TRANSPORT_HEADERS and not name.startswith(":"):
                kept.append((name.lower(), value))
    return tuple(kept)


def headers_from_json(headers: Iterable[Json] | None) -> Headers:
    """Read the replayable headers from a list of `{"name": ..., "value": ...}`, as HAR and DevTools write them."""
    return replayable_headers((header["name"], header["value"]) for header in headers or ())


def headers_to_json(headers: Headers) -> list[Json]:
    """Write headers as a list of `{"name": ..., "value": ...}`."""
    return [{"name": name, "value": value} for name, value in headers]


def base64_body(exchange: Exchange) -> str:
    """Give the response's body as Base64 text, as HAR and DevTools take it."""
    return base64.b64encode(exchange.body).decode()


def archive_too_large(path: Path) -> InputError:
    """Make the error for an archive of more than `MAX_ARCHIVE_BYTES`."""
    return InputError(f"{path} holds over {MAX_ARCHIVE_BYTES // MEBIBYTE} MiB. Split it into a file for each site.")
