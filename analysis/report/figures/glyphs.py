"""Finds fonts for the characters that matplotlib's default font lacks, such as Chinese and Japanese.

A character that no installed font has would be drawn as an empty box, so its code point is drawn instead.
"""

import logging
from dataclasses import dataclass
from functools import cache

import pandas as pd
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

log = logging.getLogger(__name__)

_DEFAULT_FAMILY = "DejaVu Sans"


@dataclass(frozen=True)
class FontChoice:
    """The fonts for one figure."""

    families: list[str]
    """The default font family, followed by its fallbacks."""
    missing_characters: set[str]
    """The characters of the figure that no installed font has."""

    def escape_missing(self, text: str) -> str:
        """Replaces each missing character by its code point: `新闻` becomes `U+65B0 U+95FB`."""
        escapes = {ord(character): f"U+{ord(character):04X} " for character in self.missing_characters}
        return text.translate(escapes).rstrip()


def choose_fonts(table: pd.DataFrame, footer: str) -> FontChoice:
    """Chooses fonts that can draw the text of a figure's table and footer, and registers them with matplotlib.

    Logs a warning if some character is in no installed font.
    """
    families = [_DEFAULT_FAMILY]
    missing = _non_ascii_characters(table, footer)
    if missing:
        missing = _characters_missing_from(font_manager.findfont(_DEFAULT_FAMILY), missing)
    if not missing:
        return FontChoice(families, missing)

    for font_path in _installed_fonts():
        still_missing = _characters_missing_from(font_path, missing)
        if still_missing == missing:
            continue
        try:
            font_manager.fontManager.addfont(font_path)
            families.append(FT2Font(font_path).family_name)
        except (OSError, RuntimeError, NotImplementedError):
            continue  # matplotlib can't use this font file.
        missing = still_missing
        if not missing:
            break

    if missing:
        log.warning("No installed font has %s, so a figure spells it out. Install Noto's fonts.", min(missing))
    return FontChoice(families, missing)


def _non_ascii_characters(table: pd.DataFrame, footer: str) -> set[str]:
    """Returns the printable characters of every cell, and of the footer, that is not plain ASCII."""
    texts = [footer]
    for column in table.select_dtypes(exclude="number"):
        texts.extend(str(cell) for cell in table[column].unique())

    characters: set[str] = set()
    for text in texts:
        if not text.isascii():
            characters.update(character for character in text if character.isprintable())
    return characters


def _characters_missing_from(font_path: str, characters: set[str]) -> set[str]:
    """Returns the characters that a font has no glyph for: all of them, if its file can't be read."""
    try:
        font = FT2Font(font_path)
        return {character for character in characters if font.get_char_index(ord(character)) == 0}
    except (OSError, RuntimeError):
        return characters


@cache
def _installed_fonts() -> list[str]:
    """Returns the paths of the system's fonts, except colour fonts, in order of preference.

    matplotlib's own list is cached at its first use on a machine, so it lacks any font that was installed later.
    """
    font_paths = [path for path in font_manager.findSystemFonts() if "color" not in path.lower()]
    return sorted(font_paths, key=_font_preference)


def _font_preference(font_path: str) -> tuple[bool, bool, str]:
    """A sort key that puts sans-serif fonts first, and regular weights before bold ones."""
    is_sans_serif = "sans" in font_path.lower()
    is_bold = "bold" in font_path.lower()
    return (not is_sans_serif, is_bold, font_path)
