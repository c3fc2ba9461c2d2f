"""The result of `compare`: its tables, its summary and its notes."""

from .comparison import Comparison as Comparison, build_comparison as build_comparison
from .summary import records as records
from .verdicts import (
    TIE_WORDING as TIE_WORDING,
    Standing as Standing,
    standings as standings,
    tie_wordings as tie_wordings,
)
