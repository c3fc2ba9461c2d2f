"""Subresource Integrity: a page names the *digest* of a script's bytes, and the browser runs no other bytes.

Most tools write a script into a HAR as text, which loses its byte-order mark and its encoding. The digest tells which
bytes were meant. If none of the likely ones fit, the browser refuses the script, and that counts as missing.
"""

import base64
import codecs
import hashlib
import html
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from fpgauge.crawler.browser import Connection, Json

from .paused import PausedRequest

# Markup and JSON may escape Base64's `+` and `/`.
_DIGEST = re.compile(rb"sha(256|384|512)-((?:[A-Za-z0-9+/]|\\/|&#\w{2,4};){43,86})")
_REFUSAL = re.compile(r"Failed to find a valid digest in the 'integrity' attribute for resource '(.*)' with computed")
_LEGACY_ENCODINGS = ("cp1252", "latin-1")
_ENCODING_OF_BOM = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


class NamedDigests:
    """The digests that a recording's pages and scripts name."""

    def __init__(self, bodies: Iterable[bytes]) -> None:
        self._digests_of_algorithm: dict[str, set[str]] = {}
        for body in bodies:
            for bits, escaped in _DIGEST.findall(body):
                digest = html.unescape(escaped.decode().replace("\\", "")).rstrip("=")
                self._digests_of_algorithm.setdefault(f"sha{bits.decode()}", set()).add(digest)

    def original_bytes(self, body: bytes, charset: str) -> bytes | None:
        """Undo the conversion of a script or style sheet to UTF-8, if that gives one of the digests.

        Args:
            body: The text as the archive has it.
            charset: The encoding that its response declared, if any.

        Returns:
            The bytes that the server sent, or None if the archive has them already or they can't be told.
        """
        if not self._digests_of_algorithm or self._is_named(body):
            return None
        text = body.decode(errors="replace")
        return next(filter(self._is_named, _other_encodings(text, charset)), None)

    def _is_named(self, body: bytes) -> bool:
        for algorithm, digests in self._digests_of_algorithm.items():
            digest = base64.b64encode(hashlib.new(algorithm, body).digest()).decode()
            if digest.rstrip("=") in digests:
                return True
        return False


def _other_encodings(text: str, charset: str) -> Iterator[bytes]:
    for bom, encoding in _ENCODING_OF_BOM.items():
        yield bom + text.encode(encoding)
    if not text.isascii():
        for encoding in (charset, *_LEGACY_ENCODINGS):
            with suppress(LookupError, ValueError):
                yield text.encode(encoding)


class IntegrityWatcher:
    """Notices the replayed scripts that the browser refuses. Their requests succeed, and only its log tells.

    Args:
        connection: The DevTools connection on which requests are paused.
        on_refused: Called for each such script.
    """

    def __init__(self, connection: Connection, on_refused: Callable[[], None]) -> None:
        self._connection = connection
        self._on_refused = on_refused
        self._logging_sessions: set[str] = set()
        self._script_urls: set[str] = set()

    def watch(self, request: PausedRequest) -> None:
        """Start on a script that is about to be served."""
        self._script_urls.add(request.url)
        if request.target.session not in self._logging_sessions:
            self._logging_sessions.add(request.target.session)
            self._connection.send("Log.enable", session=request.target.session)

    def on_log_entry(self, entry: Json) -> None:
        """Read an entry of the browser's log."""
        refusal = _REFUSAL.match(entry["text"])
        url = refusal[1].partition("#")[0] if refusal else ""
        if url in self._script_urls:
            self._script_urls.remove(url)
            self._on_refused()
