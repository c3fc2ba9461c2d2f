"""Reads and writes HAR files: the JSON format in which browsers' tools save requests and their responses."""

import base64
import gzip
import json
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from http import HTTPStatus
from importlib.metadata import version
from pathlib import Path
from urllib.parse import urlencode
from zipfile import ZipFile

from fpgauge.common.errors import InputError
from fpgauge.crawler.browser import Json
from fpgauge.inputs.text import read_json

from .body_fields import BodyField, BodyFields, body_fields
from .exchange import MAX_ARCHIVE_BYTES, Exchange, Headers, base64_body, headers_from_json, headers_to_json

ReadAttachment = Callable[[str], bytes]
"""Gives the bytes of a body that the HAR keeps in a file of its own, by that file's name."""

# What HAR writes for a size or a media type that is not known.
_UNKNOWN_SIZE = -1
_UNKNOWN_MEDIA_TYPE = "x-unknown"
_UTF8_BOM_BYTES = 3
_UTF16_BOM_BYTES = 2
_GZIP_LEVEL = 3
# HAR lets a tool add fields whose names start with an underscore.
_BODY_FIELDS = "_bodyFields"


def read_har(path: Path) -> list[Exchange]:
    """Read the exchanges that got a response from a HAR file, which may be compressed. Bodies may be files beside it.

    Raises:
        InputError: If the file is too large, or is not a valid HAR file.
    """

    def read_attachment(name: str) -> bytes:
        return (path.parent / name).read_bytes()

    document = read_json(path, MAX_ARCHIVE_BYTES)
    return _read_entries(document, read_attachment, path)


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
    """Convert a HAR document's entries, and drop those without a final response."""
    try:
        exchanges = [_read_entry(entry, read_attachment) for entry in document["log"]["entries"]]
    except (KeyError, TypeError, AttributeError, ValueError, OSError) as error:
        raise InputError(f"{path} is not a valid HAR file ({error!r}).") from error
    return [exchange for exchange in exchanges if exchange.status >= HTTPStatus.OK]


def _read_entry(entry: Json, read_attachment: ReadAttachment) -> Exchange:
    """Convert one entry of a HAR document."""
    response = entry["response"]
    content = response.get("content") or {}
    headers = _response_headers(response, content)

    if content.get("_file"):
        body = read_attachment(Path(content["_file"]).name)
    elif content.get("encoding") == "base64":
        body = base64.b64decode(content.get("text") or "")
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
    return Exchange(method, url, status, headers, body, is_complete, _request_fields(request, read_attachment))


def _request_fields(request: Json, read_attachment: ReadAttachment) -> BodyFields:
    """Read the hashes that fpgauge keeps of a request's body, or hash the body that another tool kept."""
    if _BODY_FIELDS in request:
        return frozenset(BodyField(*field) for field in request[_BODY_FIELDS])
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
            headers.append((name, value))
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


def gzipped_har(exchanges: Iterable[Exchange], started: str) -> bytes:
    """Write exchanges as a HAR 1.2 file in gzip. It holds neither the headers nor the body of a request.

    Args:
        exchanges: What to write, in order.
        started: The time to give every entry, in ISO 8601.

    Returns:
        The file's bytes.
    """
    log = {
        "version": "1.2",
        "creator": {"name": "fpgauge", "version": version("fpgauge")},
        "entries": [_entry_for(exchange, started) for exchange in exchanges],
    }
    text = json.dumps({"log": log})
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
    response = {
        **blank_fields,
        "status": exchange.status,
        "statusText": "",
        "headers": headers_to_json(exchange.headers),
        "redirectURL": value_of_header.get("location", ""),
        "content": {
            "size": len(exchange.body),
            "mimeType": value_of_header.get("content-type", ""),
            "encoding": "base64",
            "text": base64_body(exchange),
        },
    }
    return {
        "startedDateTime": started,
        "time": 0,
        "cache": {},
        "timings": {"send": 0, "wait": 0, "receive": 0},
        "request": request,
        "response": response,
    }
