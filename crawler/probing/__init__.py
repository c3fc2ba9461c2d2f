"""Finds what a real defence does to each route, by reading them all on a page of our own, with it and without it.

- A *route* is a line of JavaScript that gives a surface's value; `fpgauge.instrumentation.routes` lists them.
- A *place* is a kind of frame or worker, and a *spot* is one route in one place.
- A *device* is a set of true values, which are put in below the defence.

Start at `experiment.py`. `trials.py` makes the loads, and `effects.py` names the effect.
docs/defences.md has the method.
"""

from .devices import NUMERIC_SURFACES as NUMERIC_SURFACES
from .effects import LEFT as LEFT, RouteEffect as RouteEffect
from .experiment import Findings as Findings, run_probe as run_probe
from .number_tables import PopulationNumbers as PopulationNumbers
from .places import (
    BLANK_FRAME as BLANK_FRAME,
    DEDICATED_WORKER as DEDICATED_WORKER,
    PLACES as PLACES,
    TOP as TOP,
    Place as Place,
)
from .readings import Spot as Spot, UnreadablePage as UnreadablePage
from .trials import BrowserSetup as BrowserSetup
