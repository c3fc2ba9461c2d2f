"""Turns the output of other crawlers into runs.

The *source* is the other tool's output. `openwpm`, `blacklight` and `tracker_radar` each have the `Importer` for one
tool, which feeds a `SessionBuilder` for each site. `importing` stores the sessions as a run.
"""

from .importing import import_run

__all__ = ["import_run"]
