"""Cuts the values that a field had in several replays into *slots*: the stretches in which they differ.

For example, `w=1280;dark=0`, `w=2557;dark=1` and `w=1280;dark=1` have two slots, with the values 1280, 2557, 1280 and
0, 1, 1. A field may depend on fifty traits while each of its slots depends on one, and replays can then work on all
slots at once.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from functools import lru_cache
from itertools import pairwise

_TOKEN = re.compile(
    r"""
      [A-Za-z0-9+/]{64,} =*                         # A long run of base64, such as an image,
    | \d+ (?:\.\d+)? (?![A-Za-wyz0-9] | x\D)        # a number,
    | (?<=\d) x (?=\d)                              # the x of a size such as 1280x720,
    | [A-Za-z0-9]+                                  # a word,
    | .                                             # or any other character.
    """,
    re.VERBOSE | re.DOTALL,
)
# A value that stands in one slot now and in another later must not be paired, and is mostly a number or a boolean.
_NAME = re.compile(r"(?!true$|false$|null$|undefined$)[A-Za-z][A-Za-z0-9]*")
# These bound the work on one text. What is left unaligned becomes one slot.
_MAX_TOKENS = 12_000
_MAX_SLOTS = 400
_MAX_TOKENS_PAIRED = 2000
_MAX_ALIGNMENT_DEPTH = 8
_CACHED_TEXTS = 256

_Tokens = tuple[str, ...]


@lru_cache(_CACHED_TEXTS)
def tokens_of(text: str) -> _Tokens:
    """Cuts a text into numbers, words and single other characters. Joined, they give the text again."""
    return tuple(_TOKEN.findall(text))


def is_word(token: str) -> bool:
    """Whether a token is other than punctuation."""
    return token[0].isalnum() or not token.isascii()


def split_into_slots(texts: Sequence[str]) -> list[tuple[str, ...]]:
    """Finds the stretches in which some texts differ.

    Returns:
        For each slot, its value in each text. What lies between the slots is the same in all texts. Equal slots are
        listed once. Texts that are very long or differ all over, as lists of pixels do, are one slot as a whole.
    """
    if len(set(texts)) == 1:
        return []
    all_tokens = [tokens_of(text) for text in texts]
    if max(map(len, all_tokens)) > _MAX_TOKENS:
        return [tuple(texts)]
    reference = all_tokens[0]
    alignments = [_align(reference, tokens) for tokens in all_tokens]
    # An anchor is a token that all texts have. The ends of a text serve as two more.
    anchors = [index for index in range(len(reference)) if all(index in alignment for alignment in alignments)]

    gaps_by_text = []
    for tokens, alignment in zip(all_tokens, alignments, strict=True):
        positions = [-1, *(alignment[anchor] for anchor in anchors), len(tokens)]
        gaps_by_text.append(["".join(tokens[start + 1 : end]) for start, end in pairwise(positions)])
    slots = dict.fromkeys(values for values in zip(*gaps_by_text, strict=True) if any(values))
    return list(slots) if len(slots) <= _MAX_SLOTS else [tuple(texts)]


@lru_cache(_CACHED_TEXTS)
def _align(reference: _Tokens, other: _Tokens) -> dict[int, int]:
    """For each token of `reference` that `other` has too, its index there.

    This is a *patience diff*. It first pairs the words that occur once in each text, such as the keys of JSON, and then
    does the same between each two of those.
    """
    alignment: dict[int, int] = {}
    stretches = [(range(len(reference)), range(len(other)))]
    for _ in range(_MAX_ALIGNMENT_DEPTH):
        inner_stretches = []
        for ours, theirs in stretches:
            pairs = _pair_tokens(reference[ours.start : ours.stop], other[theirs.start : theirs.stop])
            if not pairs:
                continue
            pairs = [(ours[our_offset], theirs[their_offset]) for our_offset, their_offset in pairs]
            alignment.update(pairs)
            borders = [(ours.start - 1, theirs.start - 1), *pairs, (ours.stop, theirs.stop)]
            for (our_start, their_start), (our_end, their_end) in pairwise(borders):
                if our_end - our_start > 1 and their_end - their_start > 1:
                    inner_stretches.append((range(our_start + 1, our_end), range(their_start + 1, their_end)))
        stretches = inner_stretches
    return alignment


def _pair_tokens(ours: _Tokens, theirs: _Tokens) -> list[tuple[int, int]]:
    """The indexes of some equal tokens of two texts, in order."""
    if _have_same_punctuation(ours, theirs):
        # The shortest edit would take `0,1,0` to `1,0,1` for a shift.
        return [(index, index) for index, token in enumerate(ours) if token == theirs[index]]
    return _pair_names(ours, theirs) or _pair_ends(ours, theirs) or _pair_any(ours, theirs)


def _pair_names(ours: _Tokens, theirs: _Tokens) -> list[tuple[int, int]]:
    """The indexes of the names that two texts each have once, as far as they are in the same order."""
    our_index_of = _single_names(ours)
    their_index_of = _single_names(theirs)
    our_names = tuple(name for name in our_index_of if name in their_index_of)
    their_names = tuple(name for name in their_index_of if name in our_index_of)
    pairs = []
    for position, _ in _pair_any(our_names, their_names):
        name = our_names[position]
        pairs.append((our_index_of[name], their_index_of[name]))
    return pairs


def _single_names(tokens: _Tokens) -> dict[str, int]:
    """The index of each name that a text has exactly once, in the text's order."""
    counts = Counter(tokens)
    return {token: index for index, token in enumerate(tokens) if counts[token] == 1 and _NAME.fullmatch(token)}


def _pair_ends(ours: _Tokens, theirs: _Tokens) -> list[tuple[int, int]]:
    """The indexes of the tokens with which two texts both start, and of those with which they both end."""
    start_length = _common_length(ours, theirs)
    # A token that is paired at the start can't be paired at the end too.
    our_rest = ours[start_length:]
    their_rest = theirs[start_length:]
    end_length = _common_length(reversed(our_rest), reversed(their_rest))

    pairs = [(index, index) for index in range(start_length)]
    for distance in range(end_length, 0, -1):
        pairs.append((len(ours) - distance, len(theirs) - distance))
    return pairs


def _common_length(ours: Iterable[str], theirs: Iterable[str]) -> int:
    """How many tokens two texts have in common before they first differ."""
    length = 0
    for our_token, their_token in zip(ours, theirs, strict=False):
        if our_token != their_token:
            break
        length += 1
    return length


def _pair_any(ours: _Tokens, theirs: _Tokens) -> list[tuple[int, int]]:
    """The indexes of the tokens in the longest runs that two texts share. This takes quadratic time."""
    pairs = []
    for block in SequenceMatcher(None, ours[:_MAX_TOKENS_PAIRED], theirs[:_MAX_TOKENS_PAIRED]).get_matching_blocks():
        pairs += [(block.a + step, block.b + step) for step in range(block.size)]
    return pairs


def _have_same_punctuation(first: _Tokens, second: _Tokens) -> bool:
    """Whether two texts differ only in that some of their words and numbers are others."""
    if len(first) != len(second):
        return False
    return all(a == b or (is_word(a) and is_word(b)) for a, b in zip(first, second, strict=True))
