"""The paper's field study: plan it, run it, aggregate it, or simulate it first. See docs/study.md."""

from .aggregation import Aggregate, aggregate
from .client import client_script
from .collector import collector, serve
from .planning import plan
from .plans import Assignment, Plan
from .simulation import Simulated, simulate

__all__ = [
    "Aggregate",
    "Assignment",
    "Plan",
    "Simulated",
    "aggregate",
    "client_script",
    "collector",
    "plan",
    "serve",
    "simulate",
]
