"""Finds the code within HTML: to learn which script wrote it, and to take it out of a page for live blocking."""

import hashlib
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from html import unescape
from html.parser import HTMLParser
from urllib.parse import unquote

_MAX_SRCDOC_DEPTH = 4

# These patterns work on bytes, so that the rest of a document reaches the browser as it was sent.
# A tag's attributes and its closing bracket. A ">" within quotes does not close it.
_REST_OF_TAG = rb"""(?:"[^"]*+"?|'[^']*+'?|[^'">])*+>?"""
_COMMENT = rb"<!--.*?(?:-->|\Z)"
_SCRIPT = rb"(?P<script_tag><script\b" + _REST_OF_TAG + rb")(?P<code>.*?)(?=</script|\Z)"
_START_TAG = rb"<[a-z]" + _REST_OF_TAG
_COMMENT_SCRIPT_OR_TAG = re.compile(b"|".join([_COMMENT, _SCRIPT, _START_TAG]), re.IGNORECASE | re.DOTALL)
# Such as ` onclick="go()"`.
_HANDLER_ATTRIBUTE = re.compile(rb"""\son[a-z]+\s*=\s*(?P<quoted_code>"[^"]*"|'[^']*')""", re.IGNORECASE)
# A `type` that names neither a script nor a module, such as ` type="application/json"`.
_DATA_BLOCK_TYPE = re.compile(rb"""\stype\s*=\s*["']?(?![^\s>]*(?:script|module))[a-z]""", re.IGNORECASE)


def sha256(text: str) -> str:
    """Returns the hash that V8 gives a script with this text, in hexadecimal."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def without_inline_scripts(html: bytes, hashes: Collection[str] | None) -> bytes:
    """Empties some of a document's inline scripts, and removes some of its handler attributes.

    For example, `<script>a()</script><p onclick="a()">` becomes `<script></script><p>`.

    Args:
        html: The document as the server sent it.
        hashes: The `sha256` of each piece of code to remove, or None to remove all of them.

    Returns:
        The document, with every other byte as it was.
    """

    def edit(match: re.Match[bytes]) -> bytes:
        if match[0].startswith(b"<!"):  # A comment.
            return match[0]
        if match["script_tag"] is None:
            return _without_handlers(match[0], hashes)
        script_tag = _without_handlers(match["script_tag"], hashes)
        is_data_block = _DATA_BLOCK_TYPE.search(match["script_tag"])
        if not is_data_block and any(_is_listed(code, hashes) for code in _decodings(match["code"])):
            return script_tag
        return script_tag + match["code"]

    return _COMMENT_SCRIPT_OR_TAG.sub(edit, html)


def _without_handlers(tag: bytes, hashes: Collection[str] | None) -> bytes:
    """Removes from a start tag the handler attributes whose code is listed."""

    def edit(attribute: re.Match[bytes]) -> bytes:
        quoted_code = attribute["quoted_code"]
        quote_mark = quoted_code[:1]
        escaped_code = quoted_code.strip(quote_mark)
        if any(_is_listed(unescape(code), hashes) for code in _decodings(escaped_code)):
            return b""
        return attribute[0]

    return _HANDLER_ATTRIBUTE.sub(edit, tag)


def _decodings(code: bytes) -> list[str]:
    """The texts that some bytes may stand for, since the document's encoding is not known here."""
    return [code.decode(encoding, "replace") for encoding in ("utf-8", "cp1252")]


def _is_listed(code: str, hashes: Collection[str] | None) -> bool:
    """Whether the hash of some inline code is among `hashes`. None lists everything."""
    return hashes is None or sha256(_with_unix_newlines(code)) in hashes


def _with_unix_newlines(text: str) -> str:
    """Changes line ends as the browser's HTML parser does before V8 sees and hashes the code."""
    return text.replace("\r\n", "\n").replace("\r", "\n")


class MarkupScanner(HTMLParser):
    """Finds the code, the script and frame URLs, and the style rules in markup that a script wrote.

    Attributes:
        on_found: Called as `on_found(kind, text)` for each, where `kind` is "code", "url" or "css".
    """

    def __init__(self, on_found: Callable[[str, str], None], srcdoc_depth: int = 0) -> None:
        super().__init__()
        self.on_found = on_found
        self._srcdoc_depth = srcdoc_depth
        self._element_text: list[str] | None = None
        """The text so far of the open `<script>` or `<style>`. None outside of one."""

    def scan(self, markup: str) -> None:
        """Scans more markup. An element may span several calls, as it may with `document.write`."""
        # The standard parser asserts on some declarations that browsers take for comments.
        with suppress(AssertionError):
            self.feed(_with_unix_newlines(markup))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._element_text = [] if tag in ("script", "style") else None
        for name, value in attrs:
            if value:
                self._scan_attribute(tag, name, value)

    def handle_data(self, data: str) -> None:
        if self._element_text is not None:
            self._element_text.append(data)

    def handle_endtag(self, tag: str) -> None:
        if self._element_text:
            kind = "css" if tag == "style" else "code"
            self.on_found(kind, "".join(self._element_text))
        self._element_text = None

    def _scan_attribute(self, tag: str, name: str, value: str) -> None:
        """Reports an attribute that holds code, names a script or frame, or holds more markup."""
        if name.startswith("on"):
            self.on_found("code", value)
        elif value.lower().startswith("javascript:"):
            encoded_code = value.partition(":")[2]
            self.on_found("code", unquote(encoded_code))
        elif name == "src" and tag in ("script", "iframe"):
            self.on_found("url", value)
        elif name == "srcdoc" and self._srcdoc_depth < _MAX_SRCDOC_DEPTH:
            MarkupScanner(self.on_found, self._srcdoc_depth + 1).scan(value)
