"""Recognises what a field holds: a *marker value*, plain or encoded, or something that looks like a hash.

A marker value is a text that stands for a changed trait, such as `2557` for the other device's screen width.
"""

import base64
import re
from collections.abc import Collection, Iterable, Iterator
from urllib.parse import unquote_plus

from .devices import marker_values
from .fields import FieldKey, Fields, decompressed_text
from .traits import Traits

# A text this short, such as the 56 of the other device's cores, easily turns up by chance.
_MAX_SHORT_LENGTH = 3
# A marker up to this length that ends in a digit is taken for a number, which must not be part of a longer one.
_MAX_NUMBER_LENGTH = 6
# What may stand next to a number. The x is for sizes, such as 2557x1439.
_NUMBER_DELIMITER = r"(?:[^\w.]|[x_])"
_SHORT_NUMBER_DELIMITER = r"[,;|:=\s\[\]{}\"']"
_FILE_EXTENSION = r"\.[a-z]"

_BASE64_OR_HEX = re.compile(r"[A-Za-z0-9+/_-]{4,}")
_HEX = re.compile("([0-9a-fA-F]{2})+")
# These bound the work on one value.
_MAX_CHARACTERS_SEARCHED = 100_000
_MAX_PIECES_DECODED = 50
_MAX_NESTED_ENCODINGS = 2


def match_markers(
    baseline: Fields, changed: Fields, traits: Traits, noisy: Collection[FieldKey]
) -> dict[FieldKey, Traits]:
    """Finds the fields in which marker values appear when traits are changed.

    Args:
        baseline: The fields of a replay that changed nothing.
        changed: The fields of a replay in which `traits` had the values of variant 1.
        traits: The traits whose marker values to look for.
        noisy: The fields that differ between equal replays. A short marker value does not count in them.

    Returns:
        For each field with a match, the traits that it holds.
    """
    traits_by_field = {}
    for key, content in changed.items():
        old_values = baseline[key].values if key in baseline else set()
        new_texts = list(content.values - old_values)
        if key not in baseline:
            # The marker value may be in the new field's name.
            new_texts.append(key.name)
        if not new_texts:
            continue
        matched = frozenset(trait for trait in traits if _marker_appears(trait, old_values, new_texts, key in noisy))
        if matched:
            traits_by_field[key] = matched
    return traits_by_field


def _marker_appears(trait: str, old_texts: Collection[str], new_texts: Collection[str], is_noisy: bool) -> bool:
    """Whether one of a trait's marker values is in a field's new texts, and was not in its old ones."""
    for marker in marker_values(trait):
        if is_noisy and len(marker) <= _MAX_SHORT_LENGTH:
            continue
        if contains_marker(new_texts, marker) and not contains_marker(old_texts, marker):
            return True
    return False


def contains_marker(texts: Iterable[str], marker: str) -> bool:
    """Whether any text holds a marker value, in any letter case, plain or in a usual encoding.

    A number must stand alone: `2557` is in `2557x1439` and `/2557.gif`, but not in `125579` or `0.2557`.
    """
    pattern = _marker_pattern(marker)
    for text in texts:
        for decoded in _decodings(text[:_MAX_CHARACTERS_SEARCHED], _MAX_NESTED_ENCODINGS):
            if pattern.search(decoded):
                return True
    return False


def _marker_pattern(marker: str) -> re.Pattern[str]:
    pattern = re.escape(marker)
    is_number = marker[-1].isdigit() and len(marker) <= _MAX_NUMBER_LENGTH
    if is_number:
        delimiter = _SHORT_NUMBER_DELIMITER if len(marker) <= _MAX_SHORT_LENGTH else _NUMBER_DELIMITER
        pattern = f"(?:^|{delimiter}){pattern}(?:$|{delimiter}|{_FILE_EXTENSION})"
    return re.compile(pattern, re.IGNORECASE)


def _decodings(text: str, levels_left: int) -> Iterator[str]:
    """A text as it stands, then unescaped, then each piece of it that decodes from hex or base64, and so on."""
    yield text
    # Values are often percent-encoded twice, and JSON may write a slash as \/.
    unescaped = unquote_plus(unquote_plus(text)).replace("\\/", "/")
    yield unescaped
    if levels_left == 0:
        return
    pieces = _BASE64_OR_HEX.findall(f"{unescaped} {text}")
    for piece in pieces[:_MAX_PIECES_DECODED]:
        decoded = _decode_piece(piece)
        if decoded is not None:
            yield from _decodings(decoded, levels_left - 1)


def _decode_piece(piece: str) -> str | None:
    """Decodes hex or base64, and then any compression. None unless the result is printable ASCII."""
    try:
        # Base64's padding may have been left off. Too much of it does no harm.
        data = bytes.fromhex(piece) if _HEX.fullmatch(piece) else base64.urlsafe_b64decode(piece + "==")
    except ValueError:
        return None
    text = decompressed_text(data)
    return text if text.isascii() and text.isprintable() else None


def is_opaque(before: set[str], after: set[str]) -> bool:
    """Whether a field's values changed as a hash or a long number does, which two devices don't share by chance.

    `id=9f3a` to `id=c07e` is such a change. `slow` to `fast`, the outcome of a branch, is not.
    """
    if len(before) != len(after):
        return False
    differing_words = _words(before) ^ _words(after)
    return any(len(word) > _MAX_SHORT_LENGTH and re.search(r"\d", word) for word in differing_words)


def _words(values: set[str]) -> set[str]:
    return set(re.findall(r"[A-Za-z0-9]+", " ".join(values)))
