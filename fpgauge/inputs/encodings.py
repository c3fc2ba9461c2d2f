"""Finds out which encoding a file is in.

A Unicode encoding shows in a file's first bytes. A *legacy* encoding, such as Windows-1251 or Shift-JIS, has to be
guessed, and a few short words can often be decoded in several ways. Terms:

- A *reading* is the text that one legacy encoding makes of the bytes.
- A *word* is a run of letters with at least one character outside ASCII. Only these differ between readings.
- A *rival* is an encoding that fits about as well as the best one. A host that reads otherwise in it is not trusted.
"""

import codecs
import re
import unicodedata
from dataclasses import dataclass
from itertools import pairwise

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# The legacy encodings that are tried, each with the country domains where it is used. The earlier one wins a tie.
_COUNTRY_DOMAINS = {
    "cp1252": "de at ch fr be nl es pt br mx ar cl it dk no se fi is ca",
    "cp1250": "pl cz sk hu ro si hr",
    "cp1251": "ru su ua by bg kz rs mk рф укр бел",
    "cp1253": "gr",
    "cp1254": "tr",
    "cp1255": "il",
    "cp1256": "sa ae eg ir",
    "koi8-r": "ru su",
    "cp932": "jp",
    "euc_jis_2004": "jp",
    "gb18030": "cn 中国",
    "cp949": "kr 한국",
    "big5hkscs": "tw hk",
}
# For each multi-byte encoding, the byte pairs of its everyday characters. A wrong reading strays outside them.
_EVERYDAY_BYTE_PAIRS = {
    "cp932": re.compile(rb"[\x81-\x83\x88-\x98]."),
    "euc_jis_2004": re.compile(rb"[\xa1-\xa5\xb0-\xcf][\xa1-\xfe]"),
    "gb18030": re.compile(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]"),
    "cp949": re.compile(rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]"),
    "big5hkscs": re.compile(rb"[\xa1-\xc6]."),
}

_WORD = re.compile(r"[A-Za-z]*(?:[^\0-\x7f]+[A-Za-z]*)+")
_TWO_NON_ASCII_IN_A_ROW = re.compile(r"[^\0-\x7f]{2}")
_SYMBOLS_THAT_TOUCH_WORDS = "’‘“”„«»–—…\u00a0®™©°€£"
# What decoding puts in the place of bytes that the encoding doesn't define.
_REPLACEMENT_CHARACTER = "\ufffd"

_SAMPLE_BYTES = 1 << 14
# A reading stays in the running if its share of odd words is within this of the lowest share.
_ODD_SHARE_MARGIN = 0.1
# A winner with a higher share of odd words than this is not trusted at all.
_MAX_TRUSTED_ODD_SHARE = 0.5
# To rule another reading out, the best must have this many times its confidence. Few bytes need a wider lead: with n
# bytes outside ASCII, it grows by a factor of 1 + _BYTES_THAT_DOUBLE_THE_LEAD / n.
_MIN_LEAD = 1.2
_BYTES_THAT_DOUBLE_THE_LEAD = 4
# Up to this many bytes (three characters) are too few to rule out a multi-byte reading, whatever its confidence.
_TOO_FEW_BYTES_FOR_MULTI_BYTE = 6


def unicode_encoding(sample: bytes) -> str:
    """Names the Unicode encoding that a file's first bytes show, which is UTF-8 if they show none."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if sample.startswith(mark):
            return encoding

    # UTF-16 gives each ASCII character a zero byte: the second in little-endian order, and the first in big-endian.
    character_count = len(sample) / 2
    if sample[1::2].count(0) > character_count / 2:
        return "utf-16-le"
    if sample[0::2].count(0) > character_count / 2:
        return "utf-16-be"
    return "utf-8"


@dataclass(frozen=True)
class EncodingGuess:
    """The legacy encoding that a file is most likely in."""

    encoding: str
    rivals: tuple[str, ...] = ()
    """The other encodings that can't be ruled out."""

    def is_sure_of(self, text: str) -> bool:
        """Whether a piece of the decoded file would read the same in every rival encoding."""
        raw = text.encode(self.encoding, "replace")
        return all(raw.decode(rival, "replace") == text for rival in self.rivals)


@dataclass(frozen=True)
class _Reading:
    """A sample of a file, as one legacy encoding decodes it."""

    encoding: str
    text: str
    words: list[str]
    odd_share: float
    """The share of the words that look wrongly decoded, from 0 to 1."""

    def has_local_host(self) -> bool:
        """Whether the text has an international host of a country that uses the encoding, such as `пример.ru`."""
        country_domains = _COUNTRY_DOMAINS[self.encoding].replace(" ", "|")
        # A character outside ASCII, the rest of its label, perhaps a label such as `.co`, and a country domain.
        local_host = rf"[^\0-\x7f][\w-]*(\.\w+)?\.({country_domains})\b"
        return re.search(local_host, self.text) is not None

    def confidence(self) -> float:
        """How much the words look like a language that is written in the encoding, by chardet, from 0 to 1."""
        import chardet

        raw_words = " ".join(self.words).encode(self.encoding, "replace")
        detection = chardet.detect(raw_words, include_encodings=[self.encoding], no_match_encoding=self.encoding)
        return float(detection["confidence"])


def guess_legacy_encoding(raw_lines: bytes) -> EncodingGuess:
    """Guesses the encoding of some lines that are not UTF-8.

    Readings with many odd words are dropped. Of the rest, those with a host of the encoding's own country are
    preferred, and chardet picks the best.

    Args:
        raw_lines: The lines' bytes, joined by newlines.
    """
    sample = _sample_of(raw_lines)
    readings = [_read_as(sample, encoding) for encoding in _COUNTRY_DOMAINS]

    max_odd_share = min(reading.odd_share for reading in readings) + _ODD_SHARE_MARGIN
    plausible = [reading for reading in readings if reading.odd_share <= max_odd_share]

    # A local host speaks for a reading, even an implausible one, as long as all of the bytes could be decoded.
    local_encodings = []
    for reading in readings:
        is_possible = reading in plausible or _REPLACEMENT_CHARACTER not in reading.text
        if is_possible and reading.has_local_host():
            local_encodings.append(reading.encoding)

    plausible_and_local = [reading for reading in plausible if reading.encoding in local_encodings]
    candidates = plausible_and_local or plausible
    confidences = {reading.encoding: reading.confidence() for reading in candidates}
    best = max(candidates, key=lambda reading: confidences[reading.encoding])

    rivals = _close_runners_up(best.encoding, confidences, sample)
    if best.odd_share > _MAX_TRUSTED_ODD_SHARE:
        # With ASCII as a rival, no text outside ASCII is trusted.
        rivals.append("ascii")
    elif best.encoding not in local_encodings:
        rivals.extend(local_encodings)
    return EncodingGuess(best.encoding, tuple(rivals))


def _sample_of(raw_lines: bytes) -> bytes:
    """The first `_SAMPLE_BYTES`, cut at the end of a line if possible, so that no character is cut in two."""
    if len(raw_lines) <= _SAMPLE_BYTES:
        return raw_lines
    sample = raw_lines[:_SAMPLE_BYTES]
    whole_lines, newline, _ = sample.rpartition(b"\n")
    return whole_lines if newline else sample


def _read_as(sample: bytes, encoding: str) -> _Reading:
    """Decodes the sample in one encoding, and counts its odd words."""
    text = sample.decode(encoding, "replace")
    words = _WORD.findall(text)
    odd_word_count = sum(_is_odd(word, encoding) for word in words)
    return _Reading(encoding, text, words, odd_share=odd_word_count / max(1, len(words)))


def _close_runners_up(best_encoding: str, confidences: dict[str, float], sample: bytes) -> list[str]:
    """The other candidates, of those in `confidences`, that the best one doesn't beat clearly enough."""
    if best_encoding == "cp1252":
        # Windows-1252 is so much the commonest that any lead will do.
        return []

    non_ascii_byte_count = max(1, sum(byte > 127 for byte in sample))
    small_sample_factor = 1 + _BYTES_THAT_DOUBLE_THE_LEAD / non_ascii_byte_count
    runners_up = []
    for encoding, confidence in confidences.items():
        if encoding == best_encoding:
            continue
        is_close = confidence * _MIN_LEAD * small_sample_factor >= confidences[best_encoding]
        is_too_short_to_tell = (
            encoding in _EVERYDAY_BYTE_PAIRS and non_ascii_byte_count <= _TOO_FEW_BYTES_FOR_MULTI_BYTE
        )
        if is_close or is_too_short_to_tell:
            runners_up.append(encoding)
    return runners_up


def _is_odd(word: str, encoding: str) -> bool:
    """Whether a word looks as if it was decoded with the wrong encoding."""
    if _REPLACEMENT_CHARACTER in word:
        return True
    if encoding in _EVERYDAY_BYTE_PAIRS:
        return _is_odd_in_multi_byte_encoding(word, encoding)
    return _is_odd_in_single_byte_encoding(word, encoding)


def _is_odd_in_multi_byte_encoding(word: str, encoding: str) -> bool:
    """Whether a word is unlikely as Chinese, Japanese or Korean."""
    everyday_pair = _EVERYDAY_BYTE_PAIRS[encoding]
    rare_character_count = 0
    for character in word:
        if not character.isascii() and not everyday_pair.match(character.encode(encoding, "replace")):
            rare_character_count += 1
    if rare_character_count > len(word) / 4:
        return True

    # A lone ideograph among Latin letters is an accented letter that swallowed its neighbour: `Bücher` as `B點her`.
    has_latin_letter = re.search("[a-z]", word) is not None
    return has_latin_letter and not _TWO_NON_ASCII_IN_A_ROW.search(word)


def _is_odd_in_single_byte_encoding(word: str, encoding: str) -> bool:
    """Whether a word is unlikely in an alphabet such as Latin, Cyrillic or Greek."""
    alphabets = {_alphabet_of(character) for character in word if character.isalpha()}

    # Mixed alphabets: `Bücher` read as Windows-1251 is `Bьcher`.
    if len(alphabets) > 1:
        return True

    # KOI8-R has its capitals where Windows-1251 has its small letters, and so reads `пример` as `ОПХЛЕП`.
    if encoding == "koi8-r" and len(word) > 1 and word.isupper():
        return True

    # A capital after a small letter: `Новости` read as KOI8-R is `мНБНЯРХ`. In ASCII that is usual, as in `YouTube`.
    for before, after in pairwise(word):
        if before.islower() and after.isupper() and not (before + after).isascii():
            return True

    # A stray symbol among letters: Polish `Błąd` read as Windows-1252 is `B³¹d`.
    if alphabets:
        for character in word:
            if not character.isalpha() and character not in _SYMBOLS_THAT_TOUCH_WORDS:
                return True

    # Latin letters of which under a third are plain: `пример` read as Windows-1252 is `ïðèìåð`.
    ascii_count = sum(character.isascii() for character in word)
    return alphabets == {"LATIN"} and len(word) > 2 and ascii_count < len(word) / 3


def _alphabet_of(letter: str) -> str:
    """The first word of a letter's Unicode name, such as `LATIN` or `CYRILLIC`."""
    return unicodedata.name(letter, "?").split()[0]
