"""Which encoding a file is in. A few short words in a legacy one can often be read in several ways."""

import codecs
import re
import unicodedata
from dataclasses import dataclass
from itertools import pairwise

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Each with the country domains where it is at home.
_LEGACY = {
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
# Where an encoding's everyday characters lie, by their first byte. A wrong reading strays outside.
_EVERYDAY = {
    "cp932": re.compile(rb"[\x81-\x83\x88-\x98]."),
    "euc_jis_2004": re.compile(rb"[\xa1-\xa5\xb0-\xcf][\xa1-\xfe]"),
    "gb18030": re.compile(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]"),
    "cp949": re.compile(rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]"),
    "big5hkscs": re.compile(rb"[\xa1-\xc6]."),
}
_WORD = re.compile(r"[A-Za-z]*(?:[^\0-\x7f]+[A-Za-z]*)+")
# The best reading must score this many times the next, and more where it rests on few bytes.
_LEAD, _FEW_BYTES, _SAMPLE = 1.2, 4, 1 << 14


def unicode_encoding(sample: bytes) -> str:
    """The Unicode encoding that a file's first bytes show."""
    for mark, encoding in _BOMS:
        if sample.startswith(mark):
            return encoding
    if sample[1::2].count(0) > len(sample) / 4:
        return "utf-16-le"
    if sample[0::2].count(0) > len(sample) / 4:
        return "utf-16-be"
    return "utf-8"


@dataclass(frozen=True)
class Guess:
    """`rivals` are the encodings that fit the bytes about as well."""

    encoding: str
    rivals: tuple[str, ...] = ()

    def is_sure_of(self, text: str) -> bool:
        raw = text.encode(self.encoding, "replace")
        return all(raw.decode(rival, "replace") == text for rival in self.rivals)


def _is_odd(word: str, encoding: str) -> bool:
    if encoding in _EVERYDAY:
        rare = sum(not (one.isascii() or _EVERYDAY[encoding].match(one.encode(encoding, "replace"))) for one in word)
        return 4 * rare > len(word) or bool(re.search("[a-z]", word) and not re.search("[^\0-\x7f]{2}", word))
    scripts = {unicodedata.name(one, "?").split()[0] for one in word if one.isalpha()}
    return (
        len(scripts) > 1
        or (len(word) > 1 and word.isupper() and encoding == "koi8-r")
        or any(a.islower() and b.isupper() and not (a + b).isascii() for a, b in pairwise(word))
        or any(not (one.isalpha() or one in "’‘“”„«»–—…\u00a0®™©°€£") for one in word if scripts)
        or (scripts == {"LATIN"} and len(word) > 2 and 3 * sum(map(str.isascii, word)) < len(word))
    )


def guess_legacy(lines: bytes) -> Guess:
    """For lines that are not UTF-8. Readings that give unlikely words are dropped, and chardet ranks the rest."""
    import chardet

    lines = lines[:_SAMPLE].rpartition(b"\n")[0] if b"\n" in lines[:_SAMPLE] and len(lines) > _SAMPLE else lines
    texts = {encoding: lines[:_SAMPLE].decode(encoding, "replace") for encoding in _LEGACY}
    words = {encoding: _WORD.findall(text) for encoding, text in texts.items()}
    oddness = {
        encoding: sum("\ufffd" in word or _is_odd(word, encoding) for word in some) / max(1, len(some))
        for encoding, some in words.items()
    }
    at_home = [
        encoding
        for encoding, countries in _LEGACY.items()
        if re.search(rf"[^\0-\x7f][\w-]*(\.\w+)?\.({countries.replace(' ', '|')})\b(?<!\.)", texts[encoding])
        and (oddness[encoding] <= min(oddness.values()) + 0.1 or "\ufffd" not in texts[encoding])
    ]
    fitting = [encoding for encoding in _LEGACY if oddness[encoding] <= min(oddness.values()) + 0.1]
    fitting = [encoding for encoding in at_home if encoding in fitting] or fitting

    def score(encoding: str) -> float:
        raw = " ".join(words[encoding]).encode(encoding, "replace")
        return float(chardet.detect(raw, include_encodings=[encoding], no_match_encoding=encoding)["confidence"])

    scores = {encoding: score(encoding) for encoding in fitting}
    best = max(fitting, key=scores.__getitem__)
    evidence = max(1, sum(byte > 127 for byte in lines[:_SAMPLE]))
    rivals = [
        other
        for other in fitting
        if scores[other] * _LEAD * (1 + _FEW_BYTES / evidence) >= scores[best] or (other in _EVERYDAY and evidence <= 6)
    ]
    # Windows-1252 is so much the commonest that any lead will do.
    rivals = [] if best == "cp1252" else rivals
    doubts = ["ascii"] if oddness[best] > 0.5 else at_home if best not in at_home else []
    return Guess(best, tuple(other for other in rivals + doubts if other != best))
