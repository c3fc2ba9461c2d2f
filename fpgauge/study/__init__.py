"""The paper's field study, which measures a model on a site's own visitors. docs/study.md is its manual.

A *client* is a visitor's browser, and a *report* is one surface that a client tells the collector about. Each client
is given a *list* of what it may report, so that none tells much about itself. There are three phases:

1. Clients report the names of the surfaces that the page reads, and no values.
2. Each client reports hashed values of one family of APIs. This gives each surface's entropy.
3. Each client reports hashed values of a short list, planned so that every pair of surfaces gets enough clients.

plans.py defines a phase's plan, and planning.py and knapsack.py make one. client.py bundles the script in js/, which
talks to collector.py in the messages of messages.py. store.py keeps the reports, and aggregation.py and sessions.py
turn them into results. simulation.py runs all three phases on one of the known populations of populations.py.
"""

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
