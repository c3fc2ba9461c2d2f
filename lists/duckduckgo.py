"""DuckDuckGo's tracker list, `extension-tds.json`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from fpgauge.inputs.text import MEBIBYTE, read_record


@dataclass(frozen=True)
class Condition:
    """The sites and the types of request that part of a rule is for. One that is missing stands for all."""

    domains: list[str] | None = None
    types: list[str] | None = None


@dataclass(frozen=True)
class TrackerRule:
    rule: str
    action: str = "block"
    options: Condition | None = None
    exceptions: Condition | None = None


@dataclass(frozen=True)
class Tracker:
    default: str
    rules: list[TrackerRule] = field(default_factory=list)


@dataclass(frozen=True)
class TrackerList:
    """`domains` gives the owner of each, and `cnames` the tracker behind each cloaked host."""

    trackers: Annotated[dict[str, Tracker], Meta(min_length=1)]
    domains: dict[str, str] = field(default_factory=dict)
    cnames: dict[str, str] = field(default_factory=dict)


def read_trackers(path: str | Path) -> TrackerList:
    return read_record(path, 32 * MEBIBYTE, TrackerList, "DuckDuckGo's extension-tds.json")
