"""Reads and writes HAR files: the JSON format in which browsers' tools save requests and their responses."""

import base64
import gzip
import json
import logging
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from http import HTTPStatus
from importlib.metadata import version
from pathlib import Path
from urllib.parse import urlencode
from zipfile import ZipFile

import msgspec

from fpgauge.common.errors import InputError
from fpgauge.crawler.browser import Json
from fpgauge.inputs.text import read_json

from .body_fields import BodyField, BodyFields, body_fields
from .exchange import MAX_ARCHIVE_BYTES, Exchange, Headers, base64_body, headers_from_json, headers_to_json
from .fidelity import PageActivity, Recording
from .integrity import NamedDigests

log = logging.getLogger(__name__)

ReadAttachment = Callable[[str], bytes]
"""Gives the bytes of a body that the HAR keeps in a file of its own, by that file's name."""

# What HAR writes for a size or a media type that is not known.
_UNKNOWN_SIZE = -1
_UNKNOWN_MEDIA_TYPE = "x-unknown"
_UTF8_BOM_BYTES = 3
_UTF16_BOM_BYTES = 2
_GZIP_LEVEL = 3
_MAX_WORD_LENGTH = 64
# HAR lets a tool add fields whose names start with an underscore.
_BODY_FIELDS = "_bodyFields"
_IS_PARTIAL = "_partial"
_ACTIVITIES = "_activities"
_CHARSET = re.compile(r"charset=\W?([\w-]+)", re.IGNORECASE)
_ENTRY_ERRORS = (KeyError, TypeError, AttributeError, ValueError, OverflowError, msgspec.ValidationError)


def read_har(path: Path) -> Recording:
    """Read the exchanges that got a response from a HAR file, which may be compressed. Bodies may be files beside it.

    Raises:
        InputError: If the file is too large, or is not a valid HAR file.
    """

    def read_attachment(name: str) -> bytes:
        return (path.parent / name).read_bytes()

    document = read_json(path, MAX_ARCHIVE_BYTES)
    exchanges = _read_entries(document, read_attachment, path)
    try:
        activities = msgspec.convert(document["log"].get(_ACTIVITIES, []), list[PageActivity])
    except msgspec.ValidationError as error:
        raise InputError(f"{path} is not a valid HAR file ({_ACTIVITIES}: {error}).") from error
    return Recording(exchanges, activities)


def read_har_zip(archive: ZipFile, path: Path) -> list[Exchange]:
    """Read Playwright's `.har.zip`: a HAR file, with the bodies as other members. `path` is only for messages."""
    member_of_name = {Path(member).name: member for member in archive.namelist()}

    def read_attachment(name: str) -> bytes:
        return archive.read(member_of_name[name])

    har_members = [member for member in member_of_name.values() if member.lower().endswith(".har")]
    documents = [json.loads(archive.read(member)) for member in har_members]
    exchanges = []
    for document in documents:
        exchanges.extend(_read_entries(document, read_attachment, path))
    return exchanges


def _read_entries(document: Json, read_attachment: ReadAttachment, path: Path) -> list[Exchange]:
    """Convert a HAR document's entries, and drop those without a final response. A faulty one spoils no other."""
    try:
        entries = list(document["log"]["entries"])
    except _ENTRY_ERRORS as error:
        raise InputError(f"{path} is not a valid HAR file ({error!r}).") from error

    answered = []
    errors = []
    for entry in entries:
        try:
            exchange = _read_entry(entry, read_attachment)
        except _ENTRY_ERRORS as error:
            errors.append(error)
            continue
        if exchange.status >= HTTPStatus.OK:
            answered.append((entry, exchange))
    if errors and not answered:
        raise InputError(f"{path} is not a valid HAR file ({errors[0]!r}).") from errors[0]
    if errors:
        log.warning("%s: %d of its entries can't be read, such as one with %.200r.", path, len(errors), errors[0])

    digests = NamedDigests(exchange.body for _, exchange in answered if not exchange.is_binary)
    return [_with_original_bytes(exchange, entry["response"], digests) for entry, exchange in answered]


def _with_original_bytes(exchange: Exchange, response: Json, digests: NamedDigests) -> Exchange:
    """Give a script or style sheet the bytes that a page's `integrity` attribute asks for, if they can be told."""
    if not exchange.is_script and exchange.media_type != "text/css":
        return exchange
    as_sent = replace(exchange, headers=_response_headers(response, response.get("content") or {}))
    charset = _CHARSET.search(as_sent.header("content-type"))
    original = digests.original_bytes(exchange.body, charset[1] if charset else "")
    if original is None:
        return exchange
    return replace(as_sent, body=original, is_complete=True)


def _read_entry(entry: Json, read_attachment: ReadAttachment) -> Exchange:
    """Convert one entry of a HAR document."""
    response = entry["response"]
    content = response.get("content") or {}
    headers = _response_headers(response, content)

    is_lost = bool(content.get(_IS_PARTIAL))
    if content.get("_file"):
        try:
            body = read_attachment(Path(content["_file"]).name)
        except (KeyError, OSError):
            body = b""
            is_lost = True
    elif (decoded := _decoded_base64(content)) is not None:
        body = decoded
    else:
        # Text was decoded when it was recorded, so it goes out as UTF-8 whatever it came in as.
        body = (content.get("text") or "").encode(errors="replace")
        if not body.isascii():
            headers = _with_utf8_charset(headers)

    request = entry["request"]
    url = request["url"].partition("#")[0]
    status = int(response["status"])
    if status == HTTPStatus.OK:
        is_complete = _holds_whole_body(content, body)
    elif status == HTTPStatus.NOT_MODIFIED:
        # The entry holds what the recording browser had in its cache, if anything. A replay has no such cache.
        status = HTTPStatus.OK.value
        is_complete = bool(body) and _holds_whole_body(content, body)
    else:
        is_complete = True

    method = request.get("method", "GET").upper()
    fields = _request_fields(request, read_attachment)
    return Exchange(method, url, status, headers, body, is_complete and not is_lost, fields)


def _decoded_base64(content: Json) -> bytes | None:
    """Decode a body that is in Base64. Give None for plain text, which some tools call Base64 all the same."""
    if content.get("encoding") != "base64":
        return None
    text = content.get("text") or ""
    # A word such as `true` is valid Base64 too. Some tools state the size of the encoded text, but that is long.
    if content.get("size") == len(text) and text.isalnum() and len(text) <= _MAX_WORD_LENGTH:
        return None
    without_breaks = text.replace("\r", "").replace("\n", "")
    padding = "=" * (-len(without_breaks) % 4)
    try:
        decoded = base64.b64decode(without_breaks + padding, validate=True)
    except ValueError:
        return None
    if padding and content.get("size") != len(decoded):
        return None
    return decoded


def _request_fields(request: Json, read_attachment: ReadAttachment) -> BodyFields:
    """Read the hashes that fpgauge keeps of a request's body, or hash the body that another tool kept."""
    if _BODY_FIELDS in request:
        return frozenset(msgspec.convert(request[_BODY_FIELDS], list[BodyField]))
    posted = request.get("postData") or {}
    if posted.get("_file"):
        # A request's body only helps to choose a response, so the archive is still of use without it.
        with suppress(KeyError, OSError):
            return body_fields(read_attachment(Path(posted["_file"]).name))
    form = [(parameter.get("name"), parameter.get("value", "")) for parameter in posted.get("params") or ()]
    text = posted.get("text") or urlencode(form)
    return body_fields(text.encode(errors="replace"))


def _response_headers(response: Json, content: Json) -> Headers:
    """Give a response's headers. A missing Content-Type or Location is filled in from HAR's own field for it."""
    headers = list(headers_from_json(response.get("headers")))
    present_names = {name for name, _ in headers}
    fallbacks = {"content-type": content.get("mimeType"), "location": response.get("redirectURL")}
    for name, value in fallbacks.items():
        if name not in present_names and value and value != _UNKNOWN_MEDIA_TYPE:
            headers.append((name, str(value)))
    return tuple(headers)


def _with_utf8_charset(headers: Headers) -> Headers:
    """Replace the parameters of Content-Type by `charset=utf-8`."""
    edited = []
    for name, value in headers:
        if name == "content-type":
            media_type = re.sub(";.*", "", value)
            value = f"{media_type}; charset=utf-8"
        edited.append((name, value))
    return tuple(edited)


def _holds_whole_body(content: Json, body: bytes) -> bool:
    """Tell whether an entry has all of its body, judging by the size that it states."""
    stated_size = content.get("size")
    if not isinstance(stated_size, int):
        stated_size = _UNKNOWN_SIZE

    has_body = "text" in content or "_file" in content
    if not has_body:
        return stated_size == 0
    if len(body) >= stated_size:
        return True

    # Text may have been longer in its own encoding: by a byte-order mark, as UTF-16, or both.
    is_text = "_file" not in content and content.get("encoding") != "base64"
    utf16_size = 2 * len(body)
    sizes_in_other_encodings = (len(body) + _UTF8_BOM_BYTES, utf16_size, utf16_size + _UTF16_BOM_BYTES)
    return is_text and stated_size in sizes_in_other_encodings


def gzipped_har(exchanges: Iterable[Exchange], started: str, activities: Iterable[PageActivity] = ()) -> bytes:
    """Write exchanges as a HAR 1.2 file in gzip. It holds neither the headers nor the body of a request.

    Args:
        exchanges: What to write, in order.
        started: The time to give every entry, in ISO 8601.
        activities: What each recorded page ran.

    Returns:
        The file's bytes.
    """
    har_log = {
        "version": "1.2",
        "creator": {"name": "fpgauge", "version": version("fpgauge")},
        "entries": [_entry_for(exchange, started) for exchange in exchanges],
        _ACTIVITIES: msgspec.to_builtins(list(activities)),
    }
    text = json.dumps({"log": har_log})
    return gzip.compress(text.encode(), compresslevel=_GZIP_LEVEL)


def _entry_for(exchange: Exchange, started: str) -> Json:
    """Convert an exchange to a HAR entry. What the format requires and a crawl doesn't record is left blank."""
    value_of_header = dict(exchange.headers)
    blank_fields = {"httpVersion": "", "cookies": [], "headersSize": _UNKNOWN_SIZE, "bodySize": _UNKNOWN_SIZE}
    request = {
        **blank_fields,
        "method": exchange.method,
        "url": exchange.url,
        "headers": [],
        "queryString": [],
    }
    if exchange.request_fields:
        request[_BODY_FIELDS] = sorted(exchange.request_fields)
    content = {
        "size": len(exchange.body),
        "mimeType": value_of_header.get("content-type", ""),
        "encoding": "base64",
        "text": base64_body(exchange),
    }
    if not exchange.is_complete:
        content[_IS_PARTIAL] = True
    response = {
        **blank_fields,
        "status": exchange.status,
        "statusText": "",
        "headers": headers_to_json(exchange.headers),
        "redirectURL": value_of_header.get("location", ""),
        "content": content,
    }
    return {
        "startedDateTime": started,
        "time": 0,
        "cache": {},
        "timings": {"send": 0, "wait": 0, "receive": 0},
        "request": request,
        "response": response,
    }
