"""Turns other crawlers' output into runs."""

from .importing import import_run

__all__ = ["import_run"]
