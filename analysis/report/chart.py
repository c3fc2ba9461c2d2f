"""One figure of a comparison, before it is drawn."""

from dataclasses import dataclass

import pandas as pd

from .figures.style import DrawFunction

# The sections of report.html that show figures.
FINDINGS = "findings"
DEFENCE = "defence"
SOURCES = "sources"
NOT_IN_REPORT = ""


@dataclass(frozen=True)
class Chart:
    """A table, and the function that draws it. It is saved as PNG, SVG and CSV."""

    name: str
    """The files' path within the output folder, without a suffix."""
    caption: str
    draw: DrawFunction
    table: pd.DataFrame
    section: str
    """Where the report shows it."""
