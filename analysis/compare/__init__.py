"""The result of `compare`: its tables, its summary and its notes."""

from .comparison import Comparison as Comparison, build_comparison as build_comparison
from .leaks import describe_leak as describe_leak, leak_places as leak_places, leak_route as leak_route
from .summary import records as records
from .verdicts import (
    TIE_WORDING as TIE_WORDING,
    Standing as Standing,
    standings as standings,
    tie_wordings as tie_wordings,
)
