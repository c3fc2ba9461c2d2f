"""Cuts requests into *fields* that can be compared between replays.

A request's fields are its presence, its address, each query parameter, each part of its body, each header that a
script can set, and each cookie. The fields of one name at one endpoint are pooled, so the number of requests doesn't
matter.
"""

import json
import re
import zlib
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit

from fpgauge.common.hosts import host_of, registrable_domain
from fpgauge.crawler.traffic import OutgoingRequest

PRESENCE = "presence"
"""The name of the field that only tells whether an endpoint was called."""
COOKIE = "cookie"
"""The resource type of a channel of cookies."""

_HEADERS_SET_BY_BROWSER = re.compile(
    r"accept(-.*)?|user-agent|sec-.*|content-length|upgrade-insecure-requests|origin|range|if-.*|cache-control|pragma"
)
_UNIX_TIME = re.compile(r"(?<!\d)(?P<seconds>\d{10})(\d{3}|(?!\d))")  # In milliseconds or seconds.
_SECONDS_OF_CLOCK_TIME = re.compile(r"(\d\d(?::|%3A)\d\d(?::|%3A))\d\d(?:\.\d{3})?")
_URL_ENCODED_FORM = re.compile(r"([\w.%\[\]-]+=[^&\s]*&?)+")
_ID_IN_ADDRESS = re.compile(
    r"""
      [\w%=~-]* \d [\w%=~-]*    # A word with a digit,
    | [\w-]{16,}                # a long word,
    | [^/.]* [A-Z] [^/.]*       # or a segment with a capital letter.
    """,
    re.VERBOSE,
)
_MAX_ADDRESS_LENGTH = 500
_CACHED_ENDPOINTS = 4096
_FORM_CHARACTERS_CHECKED = 4000
_SECONDS_PER_DAY = 86_400
_MAX_BODY_FIELDS = 500
_MAX_JSON_DEPTH = 6
_MAX_DECOMPRESSED_BYTES = 1 << 20
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS  # With this `wbits`, zlib accepts either header.

_NameAndValue = tuple[str, str]


class Channel(NamedTuple):
    """Requests that a policy treats alike: of one resource type, from one script, to one recipient."""

    recipient: str
    """A registrable domain."""
    script_url: str
    """The innermost script that made the requests, without its query. Empty if no script did."""
    script_hash: str
    resource_type: str

    @classmethod
    def of(cls, request: OutgoingRequest) -> "Channel":
        recipient = registrable_domain(host_of(request.url))
        if not request.senders:
            return cls(recipient, "", "", request.resource_type)
        script = request.senders[0]
        return cls(recipient, without_query(script.url), script.sha256, request.resource_type)


class FieldKey(NamedTuple):
    """Identifies a field across replays."""

    channel: Channel
    endpoint: str
    """See `endpoint_of`. The whole URL if that is static, and empty for a cookie."""
    name: str
    """`PRESENCE`, `address`, `?name` for a query parameter, `body` or `body.key`, or a header's or cookie's name."""

    def sibling(self, name: str) -> "FieldKey":
        """Another field of the same endpoint."""
        return self._replace(name=name)


@dataclass
class FieldContent:
    """What a field held in one replay, and the requests that had it."""

    values: list[str] = field(default_factory=list)
    """One for each of the requests."""
    requests: list[OutgoingRequest] = field(default_factory=list)


Fields = dict[FieldKey, FieldContent]
"""All fields of one replay."""


def without_query(url: str) -> str:
    return url.partition("?")[0]


@lru_cache(_CACHED_ENDPOINTS)
def endpoint_of(url: str) -> str:
    """A URL's host and path, with `*` for each part that looks like an id, a time or a value: `a.test/hit/*.gif`."""
    address = host_of(url) + urlsplit(url).path
    return _ID_IN_ADDRESS.sub("*", address[:_MAX_ADDRESS_LENGTH])


def fields_of(requests: Iterable[OutgoingRequest], epoch_ms: int, static_urls: Container[str]) -> Fields:
    """The fields of a replay's requests.

    Args:
        requests: The requests.
        epoch_ms: The time to which the replay's clock was pinned.
        static_urls: The URLs that stand in the site's markup and style sheets. They hold no value.
    """
    fields: Fields = defaultdict(FieldContent)
    for request in requests:
        for key, value in _split_request(request, static_urls):
            content = fields[key.sibling(mask_timestamps(key.name, epoch_ms))]
            content.values.append(mask_timestamps(value, epoch_ms))
            content.requests.append(request)
    return dict(fields)


def decompressed_text(data: bytes) -> str:
    """Bytes as text, one character for each, after decompressing them if they are gzip or zlib data."""
    with suppress(zlib.error):
        decompressor = zlib.decompressobj(_GZIP_OR_ZLIB)
        data = decompressor.decompress(data, _MAX_DECOMPRESSED_BYTES) or data
    return data.decode("latin-1")


def mask_timestamps(text: str, epoch_ms: int) -> str:
    """Writes `now` for each Unix time within a day of the pinned clock, and 00 for the seconds of a clock time.

    How long a page polls differs between replays, so such times would make a field differ by itself.
    """

    def mask(match: re.Match[str]) -> str:
        seconds_from_epoch = abs(int(match["seconds"]) - epoch_ms // 1000)
        return "now" if seconds_from_epoch < _SECONDS_PER_DAY else match[0]

    without_seconds = _SECONDS_OF_CLOCK_TIME.sub(r"\g<1>00", text)
    return _UNIX_TIME.sub(mask, without_seconds)


def _split_request(request: OutgoingRequest, static_urls: Container[str]) -> Iterator[tuple[FieldKey, str]]:
    """The key and the value of each field of a request."""
    channel = Channel.of(request)
    # Any request takes the recipient's cookies along, so cookies have a channel of their own, without a script.
    cookie_channel = Channel(channel.recipient, "", "", COOKIE)
    for name, value in _cookie_fields(request):
        yield FieldKey(cookie_channel, "", name), value
    # A request that only stands for a stored cookie has no other fields.
    if channel == cookie_channel:
        return

    if request.url in static_urls and not _has_more_than_url(request):
        yield FieldKey(channel, request.url, PRESENCE), PRESENCE
        return
    presence = FieldKey(channel, endpoint_of(request.url), PRESENCE)
    yield presence, PRESENCE
    for name, value in [*_url_fields(request.url), *_body_fields(request), *_header_fields(request)]:
        yield presence.sibling(name), value


def _has_more_than_url(request: OutgoingRequest) -> bool:
    """Whether a request has a body, or may have a header into which a script has put something."""
    has_query_in_referrer = "?" in request.headers.get("referer", "")
    return bool(request.body) or request.resource_type in ("fetch", "xhr") or has_query_in_referrer


def _url_fields(url: str) -> Iterator[_NameAndValue]:
    parts = urlsplit(url)
    yield "address", parts.netloc + parts.path
    for name, value in _parse_form(parts.query):
        if value:
            yield f"?{name}", value
        else:
            # Some counters write a value where the name would stand, as in `/hit?1280x720`.
            yield "?", name


def _header_fields(request: OutgoingRequest) -> Iterator[_NameAndValue]:
    for name, value in request.headers.items():
        if name != "cookie" and not _HEADERS_SET_BY_BROWSER.fullmatch(name):
            # The browser draws a new multipart boundary for each request.
            yield name, re.sub("boundary=.*", "", value)


def _cookie_fields(request: OutgoingRequest) -> Iterator[_NameAndValue]:
    for cookie in request.headers.get("cookie", "").split(";"):
        if cookie:
            name, _, value = cookie.strip().partition("=")
            yield name, value


def _body_fields(request: OutgoingRequest) -> list[_NameAndValue]:
    """The parts of a body. A body of an unknown format, or with too many parts, is a single field."""
    text = decompressed_text(request.body)
    parts = _body_parts(text, request.headers.get("content-type", ""))
    if 0 < len(parts) <= _MAX_BODY_FIELDS:
        return parts
    return [("body", text)] if text else []


def _body_parts(text: str, content_type: str) -> list[_NameAndValue]:
    """Splits a multipart, JSON or URL-encoded body. Any other has no parts."""
    if boundary := re.search(r"boundary=(\S+)", content_type):
        return [(f"body.{index}", part) for index, part in enumerate(text.split(boundary[1]))]
    with suppress(ValueError, RecursionError):
        return list(_json_leaves(json.loads(text), "body"))
    if _URL_ENCODED_FORM.fullmatch(text[:_FORM_CHARACTERS_CHECKED]):
        return [(f"body.{name}", value) for name, value in _parse_form(text)]
    return []


def _json_leaves(value: Any, path: str, depth: int = 0) -> Iterator[_NameAndValue]:
    """Flattens JSON: under the path `body`, `{"screen": [1280]}` gives the field `body.screen.0` with `1280`."""
    has_children = isinstance(value, dict | list) and len(value) > 0
    if not has_children or depth >= _MAX_JSON_DEPTH:
        yield path, value if isinstance(value, str) else json.dumps(value)
        return
    children = value.items() if isinstance(value, dict) else enumerate(value)
    for key, child in children:
        yield from _json_leaves(child, f"{path}.{key}", depth + 1)


def _parse_form(text: str) -> list[_NameAndValue]:
    """Parses `a=1&b=2`. Bytes that are not UTF-8 stay distinct, so that a change in them is still seen."""
    return parse_qsl(text, keep_blank_values=True, errors="surrogateescape")
