"""HAR files: requests with their answers."""

import base64
import gzip
import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from fpgauge.common.errors import InputError
from fpgauge.crawler.browser import Json
from fpgauge.inputs.text import MEBIBYTE, read_json

LARGEST_HAR = 512 * MEBIBYTE
# A HAR holds bodies decoded.
_STALE_HEADERS = frozenset({"content-encoding", "content-length", "transfer-encoding"})


@dataclass(frozen=True)
class Exchange:
    """A request, and the answer in the form that Fetch.fulfillRequest takes."""

    method: str
    url: str
    status: int
    headers: tuple[tuple[str, str], ...]
    body: bytes
    whole: bool = True
    """False where the archive has lost the body, or part of it."""

    def answer(self) -> Json:
        return {
            "responseCode": self.status,
            "responsePhrase": "Replayed",
            "responseHeaders": [{"name": name, "value": value} for name, value in self.headers],
            "body": base64.b64encode(self.body).decode(),
        }


def plain_headers(headers: Iterable[Json] | None) -> tuple[tuple[str, str], ...]:
    """The headers that still hold for a decoded body."""
    return tuple(
        (header["name"].lower(), value)
        for header in headers or ()
        for value in header["value"].split("\n")
        if header["name"].lower() not in _STALE_HEADERS and not header["name"].startswith(":")
    )


def _exchange(entry: Json, attached: Callable[[str], bytes]) -> Exchange:
    response, content = entry["response"], entry["response"].get("content") or {}
    headers = list(plain_headers(response.get("headers")))
    names = {name for name, _ in headers}
    for name, value in (("content-type", content.get("mimeType")), ("location", response.get("redirectURL"))):
        if value and value != "x-unknown" and name not in names:
            headers.append((name, value))
    if content.get("_file"):
        body = attached(Path(content["_file"]).name)
    elif content.get("encoding") == "base64":
        body = base64.b64decode(content.get("text") or "")
    else:
        # Text was decoded when it was recorded, so it goes out as UTF-8 whatever it came in as.
        body = (content.get("text") or "").encode(errors="replace")
        if not body.isascii():
            headers = [
                (name, re.sub(";.*", "", value) + "; charset=utf-8" if name == "content-type" else value)
                for name, value in headers
            ]
    url, status = entry["request"]["url"].partition("#")[0], int(response["status"])
    size = given if isinstance(given := content.get("size"), int) else -1
    has_body = "text" in content or "_file" in content
    # Text may have been longer in its own encoding, by a byte-order mark or as UTF-16.
    as_text = "_file" not in content and content.get("encoding") != "base64"
    cut_short = len(body) < size and not (as_text and size in (len(body) + 3, 2 * len(body), 2 * len(body) + 2))
    whole = not cut_short and (has_body or size == 0) if status in (200, 304) else True
    # A 304 holds what the recording browser had in its cache, if anything.
    status, whole = (200, whole and bool(body)) if status == 304 else (status, whole)
    return Exchange(entry["request"].get("method", "GET").upper(), url, status, tuple(headers), body, whole)


def _exchanges(data: Any, attached: Callable[[str], bytes], path: Path) -> list[Exchange]:
    try:
        exchanges = [_exchange(entry, attached) for entry in data["log"]["entries"]]
    except (KeyError, TypeError, AttributeError, ValueError, OSError) as error:
        raise InputError(f"{path} is not a valid HAR file ({error!r}).") from error
    return [exchange for exchange in exchanges if exchange.status >= 200]


def read_har(path: Path) -> list[Exchange]:
    """The exchanges that got an answer. Bodies may be files beside it."""
    return _exchanges(read_json(path, LARGEST_HAR), lambda name: (path.parent / name).read_bytes(), path)


def read_har_zip(archive: ZipFile, path: Path) -> list[Exchange]:
    """Playwright's: a HAR file, with bodies as files of their own."""
    members = {Path(name).name: name for name in archive.namelist()}
    hars = [json.loads(archive.read(name)) for name in members.values() if name.lower().endswith(".har")]
    return [one for data in hars for one in _exchanges(data, lambda name: archive.read(members[name]), path)]


def _entry(exchange: Exchange, started: str) -> Json:
    answer, headers = exchange.answer(), dict(exchange.headers)
    common = {"httpVersion": "", "cookies": [], "headersSize": -1, "bodySize": -1}
    content = {"size": len(exchange.body), "mimeType": headers.get("content-type", ""), "encoding": "base64"}
    return {
        "startedDateTime": started,
        "time": 0,
        "cache": {},
        "timings": {"send": 0, "wait": 0, "receive": 0},
        "request": {**common, "method": exchange.method, "url": exchange.url, "headers": [], "queryString": []},
        "response": {
            **common,
            "status": exchange.status,
            "statusText": "",
            "headers": answer["responseHeaders"],
            "redirectURL": headers.get("location", ""),
            "content": {**content, "text": answer["body"]},
        },
    }


def packed_har(exchanges: Iterable[Exchange], started: str) -> bytes:
    """A HAR 1.2 file in gzip. It holds no request headers, so no password of the user's."""
    creator = {"name": "fpgauge", "version": version("fpgauge")}
    log = {"version": "1.2", "creator": creator, "entries": [_entry(exchange, started) for exchange in exchanges]}
    return gzip.compress(json.dumps({"log": log}).encode(), compresslevel=3)
