"""Reads DuckDuckGo's tracker list, `extension-tds.json`, and its allowlist, `tracker-allowlist.json`.

The *allowlist* names the requests that the extension lets through although the tracker list blocks them, because
sites break without them. The fields of the records here are named as in the JSON.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from fpgauge.inputs.text import MEBIBYTE, read_record

_MAX_FILE_BYTES = 32 * MEBIBYTE


@dataclass(frozen=True)
class Condition:
    """Narrows a rule, or its exceptions, to some sites and some types of request."""

    domains: list[str] | None = None
    """The domains of the top page. None stands for all."""
    types: list[str] | None = None
    """The types of request, as browser extensions name them, such as `sub_frame`. None stands for all."""


@dataclass(frozen=True)
class TrackerRule:
    """What to do with some of a tracker's URLs."""

    rule: str
    """A regular expression to search the URL for."""
    action: str = "block"
    """`block`, `ignore`, or an action for click-to-load."""
    options: Condition | None = None
    """If given, the rule matches only the requests that meet this."""
    exceptions: Condition | None = None
    """A request that matches the rule and also meets this is let through."""


@dataclass(frozen=True)
class Tracker:
    """What to do with the requests to one tracker's domain."""

    default: str
    """`block` or `ignore`, for a request that no rule matches."""
    rules: list[TrackerRule] = field(default_factory=list)
    """The first that matches decides."""


@dataclass(frozen=True)
class TrackerList:
    """The parts of `extension-tds.json` that decide what is blocked."""

    trackers: Annotated[dict[str, Tracker], Meta(min_length=1)]
    """Each tracker, by its domain."""
    domains: dict[str, str] = field(default_factory=dict)
    """The company that owns each domain."""
    cnames: dict[str, str] = field(default_factory=dict)
    """For each host that is an alias of a tracker, the tracker's host."""


def read_trackers(path: str | Path) -> TrackerList:
    """Reads DuckDuckGo's `extension-tds.json`.

    Raises:
        InputError: The file is unreadable, or is not such a list.
    """
    return read_record(path, _MAX_FILE_BYTES, TrackerList, "DuckDuckGo's extension-tds.json")


@dataclass(frozen=True)
class AllowlistRule:
    """Lets some of a tracker's URLs load on some sites."""

    rule: str
    """A regular expression to search the URL for, without its port, parameters and query."""
    domains: list[str]
    """The domains of the top page. `<all>` stands for every site."""


@dataclass(frozen=True)
class _AllowlistedTracker:
    rules: list[AllowlistRule] = field(default_factory=list)


@dataclass(frozen=True)
class _AllowlistSettings:
    allowlistedTrackers: dict[str, _AllowlistedTracker]


@dataclass(frozen=True)
class _AllowlistFile:
    settings: _AllowlistSettings
    state: str = "enabled"


def read_allowlist(path: str | Path) -> dict[str, list[AllowlistRule]]:
    """Reads DuckDuckGo's `tracker-allowlist.json`.

    Returns:
        The rules for each tracker's domain, in their order. An allowlist that is disabled has none.

    Raises:
        InputError: The file is unreadable, or is not such a list.
    """
    stored = read_record(path, _MAX_FILE_BYTES, _AllowlistFile, "DuckDuckGo's tracker-allowlist.json")
    if stored.state == "disabled":
        return {}
    return {domain: tracker.rules for domain, tracker in stored.settings.allowlistedTrackers.items()}
