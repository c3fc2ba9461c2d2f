"""Undoes the usual encodings of a field's value, so that the values inside it can be told apart."""

import base64
import re
from urllib.parse import unquote

from .fields import decompressed_text

_BASE64_OR_HEX = re.compile(r"[A-Za-z0-9+/_-]{6,}={0,2}")
_HEX = re.compile("([0-9a-fA-F]{2})+")
_MAX_PIECES_DECODED = 50
_MAX_NESTED_ENCODINGS = 3


def decoded(text: str, levels_left: int = _MAX_NESTED_ENCODINGS) -> str:
    """A text without percent-encoding, and with the plain text in place of each piece of hex or base64 that has one."""
    # Values are often percent-encoded twice, and JSON may write a slash as \/. Bytes that are not UTF-8 stay distinct.
    unescaped = unquote(unquote(text, errors="surrogateescape"), errors="surrogateescape").replace("\\/", "/")
    if levels_left == 0:
        return unescaped

    def decode_piece(piece: re.Match[str]) -> str:
        plain_text = _plain_text(piece[0])
        return piece[0] if plain_text is None else decoded(plain_text, levels_left - 1)

    return _BASE64_OR_HEX.sub(decode_piece, unescaped, count=_MAX_PIECES_DECODED)


def _plain_text(piece: str) -> str | None:
    """Decodes hex or base64, and then any compression. None unless the result is printable ASCII."""
    # A number, such as 3530, would often pass for hex.
    if piece.isdecimal():
        return None
    try:
        # Base64's padding may have been left off. Too much of it does no harm.
        data = bytes.fromhex(piece) if _HEX.fullmatch(piece) else base64.urlsafe_b64decode(piece + "==")
    except ValueError:
        return None
    text = decompressed_text(data)
    return text if text.isascii() and text.isprintable() else None
