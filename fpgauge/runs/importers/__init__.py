"""Turns the output of other crawlers into runs.

`importing` is the command. Each of `openwpm`, `blacklight` and `tracker_radar` has the `Importer` for one tool, which
feeds a `SessionBuilder` for each site. The *source* is the other tool's output.
"""

from .importing import import_run

__all__ = ["import_run"]
