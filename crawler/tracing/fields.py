"""What a request holds, cut into fields that can be compared between plays."""

import base64
import json
import re
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, unquote_plus, urlsplit

from fpgauge.common.hosts import host_of, registrable_domain
from fpgauge.crawler.traffic import Outgoing

# The browser sets these by itself.
_BROWSERS_HEADERS = re.compile(
    r"accept(-.*)?|user-agent|sec-.*|content-length|upgrade-insecure-requests|origin|range|if-.*|cache-control|pragma"
)
_TIME = re.compile(r"(?<!\d)\d{10}(\d{3})?(?!\d)")
_ENCODED = re.compile(r"[A-Za-z0-9+/_-]{4,}")
_DAY, _MOST_PARTS, _MOST_UNPACKED = 86_400, 500, 1 << 20
ADDRESS = ""


class Channel(NamedTuple):
    """Requests that a policy treats alike: of one kind, from one script, to one recipient."""

    recipient: str
    script_url: str
    script_hash: str
    resource_type: str

    @classmethod
    def of(cls, request: Outgoing) -> "Channel":
        url, code = (request.senders[0].url, request.senders[0].sha256) if request.senders else ("", "")
        return cls(registrable_domain(host_of(request.url)), url.partition("?")[0], code, request.resource_type)

    @property
    def is_layouts(self) -> bool:
        """Whether markup or a style sheet made its requests. They can tell only which side of a threshold was taken."""
        return not self.script_url and self.resource_type in ("image", "stylesheet", "font", "media")


class Place(NamedTuple):
    """Where a field is. The name `ADDRESS` stands for the hosts and paths."""

    channel: Channel
    name: str


@dataclass
class Content:
    values: set[str] = field(default_factory=set)
    requests: list[Outgoing] = field(default_factory=list)


Fields = dict[Place, Content]


def _leaves(value: Any, name: str, depth: int = 0) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict | list) and value and depth < 6:
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(inner, f"{name}.{key}", depth + 1)
    else:
        yield name, value if isinstance(value, str) else json.dumps(value)


def _unpacked(data: bytes) -> str:
    with suppress(zlib.error):
        data = zlib.decompressobj(47).decompress(data, _MOST_UNPACKED) or data
    return data.decode("latin-1")


def _body_parts(request: Outgoing) -> list[tuple[str, str]]:
    text = _unpacked(request.body)
    if boundary := re.search(r"boundary=(\S+)", request.headers.get("content-type", "")):
        parts = [(f"body.{at}", part) for at, part in enumerate(text.split(boundary[1]))]
    else:
        try:
            parts = list(_leaves(json.loads(text), "body"))
        except (ValueError, RecursionError):
            is_form = re.fullmatch(r"([\w.%\[\]-]+=[^&\s]*&?)+", text[:4000])
            parts = (
                [(f"body.{name}", value) for name, value in parse_qsl(text, True, errors="surrogateescape")]
                if is_form
                else []
            )
    return parts if 0 < len(parts) <= _MOST_PARTS else [("body", text)] * bool(text)


def fields_of(requests: Iterable[Outgoing], epoch: int) -> Fields:
    """Times near the pinned clock's are left out, since how long a page polls differs from play to play."""

    def timeless(text: str) -> str:
        return _TIME.sub(lambda found: "now" if abs(int(found[0][:10]) - epoch // 1000) < _DAY else found[0], text)

    fields: Fields = defaultdict(Content)
    for request in requests:
        url, headers, channel = urlsplit(request.url), dict(request.headers), Channel.of(request)
        # Any request takes a cookie along, so a cookie has no sender.
        jar = Channel(channel.recipient, "", "", "cookie")
        cookies = [pair.strip().partition("=")[::2] for pair in headers.pop("cookie", "").split(";") if pair]
        query = parse_qsl(url.query, True, errors="surrogateescape")
        parts = [
            (ADDRESS, url.netloc + url.path),
            # Some counters write their values where a name would stand.
            *((f"?{name}", value) if value else ("?", name) for name, value in query),
            *_body_parts(request),
        ]
        parts += [
            (name, re.sub("boundary=.*", "", value))
            for name, value in headers.items()
            if not _BROWSERS_HEADERS.fullmatch(name)
        ]
        for where, some in ((channel, parts if channel != jar else []), (jar, cookies)):
            for name, value in some:
                content = fields[Place(where, timeless(name))]
                content.values.add(timeless(value))
                content.requests.append(request)
    return dict(fields)


def _readings(text: str, depth: int = 2) -> Iterator[str]:
    """A text as it stands, and out of each usual encoding."""
    yield text
    yield (plain := unquote_plus(unquote_plus(text)).replace("\\/", "/"))
    for piece in _ENCODED.findall(f"{plain} {text}")[:50] if depth else ():
        with suppress(ValueError):
            is_hex = re.fullmatch("([0-9a-fA-F]{2})+", piece)
            inner = _unpacked(bytes.fromhex(piece) if is_hex else base64.urlsafe_b64decode(piece + "=="))
            if inner.isascii() and inner.isprintable():
                yield from _readings(inner, depth - 1)


def holds(texts: Iterable[str], telltale: str) -> bool:
    """Whether a value stands in some texts. A number must stand alone, or be a side of a size."""
    edge = r"(?:[^\w.]|[x_])" if len(telltale) > 3 else r"[,;|:=\s\[\]{}\"']"
    pattern = (
        rf"(?:^|{edge}){re.escape(telltale)}(?:$|{edge}|\.[a-z])"
        if telltale[-1].isdigit() and len(telltale) < 7
        else re.escape(telltale)
    )
    return any(re.search(pattern, reading, re.IGNORECASE) for text in texts for reading in _readings(text[:100_000]))


def is_opaque(before: set[str], after: set[str]) -> bool:
    """Whether a change looks like that of a hash or a number, which two devices don't share by chance."""
    if len(before) != len(after):
        return False
    pieces = [set(re.findall(r"[A-Za-z0-9]+", " ".join(values))) for values in (before, after)]
    return any(len(piece) > 3 and re.search(r"\d", piece) for piece in pieces[0] ^ pieces[1])
