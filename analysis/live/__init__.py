"""A simulated policy checked against a crawl that really blocked with it."""

from .prediction import live_notes as live_notes, live_summary as live_summary, live_table as live_table
