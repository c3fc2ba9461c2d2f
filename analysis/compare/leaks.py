"""Words for a policy's leaks, for the terminal and the report. A leak is an item of its `leaks` in `summary.json`."""

from collections.abc import Mapping
from typing import Any

from fpgauge.blocking.changes import FRAME_KINDS

_FRAME_WORDS = {
    "top": "the top page",
    "same_site": "same-site frames",
    "cross_site": "cross-site frames",
    "blank": "blank frames",
}
_WORKER_WORDS = {
    "dedicated_worker": "dedicated workers",
    "shared_worker": "shared workers",
    "service_worker": "service workers",
}


def leak_route(leak: Mapping[str, Any]) -> str:
    """Names a leak's route, such as `Navigator.languages, by the Accept-Language header`."""
    return f"{leak['surface']}, by {leak['route']}" if leak["route"] else str(leak["surface"])


def leak_places(leak: Mapping[str, Any]) -> str:
    """Says where a leak is open, such as `blank frames, workers`."""
    places = [_FRAME_WORDS[frame] for frame in leak["frames"]]
    if len(places) == len(FRAME_KINDS):
        places = ["windows"]
    workers = [words for realm, words in _WORKER_WORDS.items() if realm in leak["realms"]]
    places += ["workers"] if len(workers) == len(_WORKER_WORDS) else workers
    if "worklet" in leak["realms"]:
        places.append("worklets")
    return ", ".join(places)


def describe_leak(leak: Mapping[str, Any]) -> str:
    """Gives a leak in one line, such as `WorkerNavigator.deviceMemory (workers)`."""
    return f"{leak_route(leak)} ({leak_places(leak)})"
