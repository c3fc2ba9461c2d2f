"""The real browsers of npm's user-agents package, as a population to check the bounds against.

Each row has all its surfaces together, so the joint entropy of any set of them can be computed directly.
"""

from dataclasses import replace

import measuring  # noqa: F401 (makes `support` importable)

from fpgauge.analysis.model.builtin import user_agent_rows
from support.outside import npm_file

USER_AGENT_AND_PLATFORM = ["Navigator.userAgent", "Navigator.platform"]
SCREEN = ["Screen.width", "Screen.height"]
VIEWPORT = ["Window.innerWidth", "Window.innerHeight"]
SIX_SURFACES = [*USER_AGENT_AND_PLATFORM, *SCREEN, *VIEWPORT]


def load_rows():
    """Returns a row for each browser that is not a bot, with a column of text for each surface."""
    return user_agent_rows(npm_file("user-agents/dist/user-agents.json"))


def with_plug_in_pairs(model):
    """Returns a copy of a model in which each pair has its plug-in mutual information, with no correction for bias."""
    estimates = [replace(pair, bits=pair.plug_in) for pair in model.estimates]
    return replace(model, estimates=estimates)
