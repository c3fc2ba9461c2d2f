"""One pass over a run, part by part, that keeps a few numbers for each site and never all its calls.

`part_aggregate` reduces one part to the records that the other modules define, and `run_aggregate` joins those.
"""

from .large_tables import LargeTable as LargeTable
from .limits import NO_DEFENCE as NO_DEFENCE, ChangeLimits as ChangeLimits
from .other_model import OtherOrder as OtherOrder
from .parties import parties_table as parties_table
from .run_aggregate import RunAggregate as RunAggregate, aggregate_run as aggregate_run
from .sampling import Sampler as Sampler, lots_of as lots_of
from .script_details import ScriptDetails as ScriptDetails
from .site_columns import (
    PolicyColumns as PolicyColumns,
    is_truncated as is_truncated,
    sites_table as sites_table,
)
from .sources import NO_POLICY as NO_POLICY
from .verticals import PARTY_COLUMNS as PARTY_COLUMNS, family_min_surfaces as family_min_surfaces
