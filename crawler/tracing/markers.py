"""Recognises a *marker value* in a request: the value of a changed trait, such as `2557` for the screen's width.

A slot that holds nothing but marker values is explained by them, and needs no more replays.
"""

import re
from collections.abc import Sequence

from fpgauge.instrumentation import FONTS

from .devices import Baselines, baseline_value, marker_values
from .differential import Outcome
from .experiments import FIRST_VARIANT, Changes, TraitChange, traits_in
from .slots import is_word, tokens_of
from .traits import Traits

# A shorter value, such as the 56 of the other device's cores, easily turns up by chance.
_MIN_RARE_LENGTH = 4
# A value this long is recognised also where it runs into its neighbours, as it often does in the input of a hash.
_MIN_UNDELIMITED_LENGTH = 7
_WORD_OR_NUMBER = re.compile(r"\b[0-9a-f]{5,}\b|\d+(?:\.\d+)?|[a-z]+")  # A hash in hex is one word.
_INSTALLED_FONTS = TraitChange(FONTS, FIRST_VARIANT)
# A page may choose a font or two by the platform, and report that.
_MIN_FONT_NAMES = 3


class Markers:
    """The marker values of a site's traits.

    Args:
        changes: Every change that a replay may make.
        baselines: The values of the crawl's visitor.
        fonts: The font families that the site probes. They all seem installed on the first device.
    """

    def __init__(self, changes: Changes, baselines: Baselines, fonts: Sequence[str]) -> None:
        self._font_phrases = [_phrase(font) for font in fonts]
        self._baselines = baselines
        values = {change: marker_values(change, baselines) for change in changes}
        self._words = {change: set(_words(" ".join(values[change]))) for change in changes}
        self._rare_phrases = {
            change: [_rare_phrase(value) for value in values[change] if len(value) >= _MIN_RARE_LENGTH]
            for change in changes
            if change.variant == FIRST_VARIANT
        }

    def rare_traits(self, outcomes: Sequence[Outcome], baseline: str) -> Traits:
        """The traits of which a replay has put a whole, rare value into a text. That counts in a noisy one too."""
        baseline_phrase = _phrase(baseline)
        traits = set()
        for outcome in outcomes:
            if outcome.value == baseline:
                continue
            phrase = _phrase(outcome.value)
            for change in outcome.changes:
                if any(rare in phrase and rare not in baseline_phrase for rare in self._rare_phrases.get(change, ())):
                    traits.add(change.trait)
            if _INSTALLED_FONTS in outcome.changes:
                new_fonts = [font for font in self._font_phrases if font in phrase and font not in baseline_phrase]
                if len(new_fonts) >= _MIN_FONT_NAMES:
                    traits.add(FONTS)
        return frozenset(traits)

    def following_traits(self, outcomes: Sequence[Outcome], baseline: str) -> Traits:
        """The traits whose values a slot follows: it had a word of the value after each change, to both variants.

        So 4, 56 and 1 are the number of cores, and `en`, `is` and `de` are the language.
        """
        baseline_words = set(_words(baseline))
        seen = set()
        missed = set()
        for outcome in outcomes:
            new_words = set(_words(outcome.value)) - baseline_words
            for change in outcome.changes:
                if new_words.isdisjoint(self._words[change]):
                    missed.add(change.trait)
                else:
                    seen.add(change)
        first_variants = {change for change in seen if change.variant == FIRST_VARIANT}
        return (traits_in(first_variants) & traits_in(seen - first_variants)) - missed

    def explain(self, outcome: Outcome, baseline: str, traits: Traits) -> bool:
        """Whether a slot differs from the baseline only in that it has the values of some traits."""
        words = set(_words(outcome.value))
        baseline_words = set(_words(baseline))
        new_words = words - baseline_words
        found = [change for change in outcome.changes if change.trait in traits and new_words & self._words[change]]
        if not found or new_words.difference(*(self._words[change] for change in found)):
            return False

        # In `isDark ? screen.width : 0`, the value that the width has displaced shows that there is more to it.
        old_values = [baseline_value(change.trait, self._baselines) for change in found]
        old_words = set(_words(" ".join(old for old in old_values if old)))
        return None in old_values or baseline_words - words <= old_words


def _words(text: str) -> list[str]:
    return [token.lower() for token in tokens_of(text) if is_word(token)]


def _phrase(text: str) -> str:
    """A text's words and numbers between spaces. So `is_IS` holds `is-is`, and `12557` doesn't hold `2557`."""
    words = _WORD_OR_NUMBER.findall(text.lower())
    return f" {' '.join(words)} "


def _rare_phrase(value: str) -> str:
    phrase = _phrase(value)
    return phrase.strip() if len(value) >= _MIN_UNDELIMITED_LENGTH else phrase
