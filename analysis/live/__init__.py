"""A policy checked against a crawl that really enforced it: by blocking, or by running a defence."""

from .notes import live_notes as live_notes
from .prediction import live_summary as live_summary, live_table as live_table
