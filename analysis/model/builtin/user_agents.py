"""The npm package user-agents, which has whole rows of a few surfaces."""

import json
from pathlib import Path

import pandas as pd

from ..schema import HUB

USER_AGENTS = "user-agents 2.1.198"

_USER_AGENTS_FIELDS = {
    HUB: "userAgent",
    "Navigator.platform": "platform",
    "Screen.width": "screenWidth",
    "Screen.height": "screenHeight",
    "Navigator.vendor": "vendor",
    "Navigator.language": "language",
    "Window.innerWidth": "viewportWidth",
    "Window.innerHeight": "viewportHeight",
}


def user_agent_rows(path: str | Path) -> pd.DataFrame:
    """Reads the npm package user-agents, without its bots: square screens, and Linux under another system's name.

    Args:
        path: The package's user-agents.json.

    Returns:
        A row for each client, and a column of text for each surface. There is no `count`.
    """
    rows = pd.DataFrame(json.loads(Path(path).read_bytes()))
    claims_other_system = rows["userAgent"].str.contains("Windows|Mac|Android")
    is_spoofed_linux = (rows["platform"] == "Linux x86_64") & claims_other_system
    has_square_screen = rows["screenWidth"] == rows["screenHeight"]
    people = rows[~is_spoofed_linux & ~has_square_screen]
    return pd.DataFrame({surface: people[field].astype(str) for surface, field in _USER_AGENTS_FIELDS.items()})
