"""One pass over a run, part by part, that keeps a few numbers for each site."""

from .large_tables import LargeTable as LargeTable
from .run_aggregate import RunAggregate as RunAggregate
from .site_facts import (
    MOST_DETAILED_SCRIPTS as MOST_DETAILED_SCRIPTS,
    family_thresholds as family_thresholds,
    first_copies as first_copies,
    parties_table as parties_table,
)
