"""The result of `compare`: its tables, its summary and its notes."""

from .results import Comparison as Comparison, answer as answer, records as records
