"""A policy applied to a batch of sites: which reads it leaves, and their entropy."""

from .config import ComparisonConfig as ComparisonConfig, LiveRun as LiveRun
from .effects import Effect as Effect, SimulatedPolicy as SimulatedPolicy, first_copies as first_copies
from .flows import Flows as Flows
from .recipients import (
    SENT_VALUE_COLUMNS as SENT_VALUE_COLUMNS,
    Recipients as Recipients,
    SentValue as SentValue,
    rank_recipients as rank_recipients,
    split_cell as split_cell,
)
from .scopes import SurfaceScope as SurfaceScope
from .value_names import summarize_by_api as summarize_by_api, value_name as value_name
