"""The result of `compare`: its tables, its summary and its notes."""

from .results import Comparison as Comparison, build_comparison as build_comparison, records as records
