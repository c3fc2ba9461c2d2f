"""A policy applied to a batch of sites: which reads it leaves, and their entropy."""

from .config import ComparisonConfig as ComparisonConfig, LiveRun as LiveRun
from .effects import Effect as Effect, SimulatedPolicy as SimulatedPolicy, first_copies as first_copies
from .flows import Flows as Flows, rank_recipients as rank_recipients
from .scopes import SurfaceScope as SurfaceScope
