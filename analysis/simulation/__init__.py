"""A policy applied to a batch of sites: which reads it leaves, and their entropy."""

from .config import ComparisonConfig as ComparisonConfig
from .effects import Effect as Effect, SimulatedPolicy as SimulatedPolicy
from .flows import Flows as Flows, ranked_recipients as ranked_recipients
