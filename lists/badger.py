"""Reads Privacy Badger's seed data, `seed.json`, and the `cname_domains.json` that may lie beside it.

The seed is what Privacy Badger has learnt about third parties before it is installed. The fields of the records here
are named as in its JSON.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from fpgauge.inputs.text import MEBIBYTE, read_record

_MAX_FILE_BYTES = 64 * MEBIBYTE


@dataclass(frozen=True)
class BadgerAction:
    """What Privacy Badger does with the requests to one domain."""

    heuristicAction: str = ""
    """What it has learnt to do: `allow`, `block` or `cookieblock`. Empty if it has not decided."""
    userAction: str = ""
    """The user's own choice, such as `user_block`, which overrides the rest."""
    dnt: bool = False
    """Whether the domain promises to honour Do Not Track."""


@dataclass(frozen=True)
class BadgerSeed:
    """The parts of `seed.json` that decide what is blocked."""

    action_map: Annotated[dict[str, BadgerAction], Meta(min_length=1)]
    """The action for each domain."""
    fp_scripts: dict[str, dict[str, int]] = field(default_factory=dict)
    """For hosts that are otherwise let through, the paths of their known fingerprinting scripts, as keys."""


def read_seed(path: str | Path) -> BadgerSeed:
    """Reads Privacy Badger's `seed.json`.

    Raises:
        InputError: The file is unreadable, or is not a seed.
    """
    return read_record(path, _MAX_FILE_BYTES, BadgerSeed, "Privacy Badger's seed.json")


def read_cnames(path: str | Path) -> dict[str, str]:
    """Reads Privacy Badger's `cname_domains.json`.

    Returns:
        For each host that is an alias of a tracker, the tracker's host.

    Raises:
        InputError: The file is unreadable, or is not such a map.
    """
    return read_record(path, _MAX_FILE_BYTES, dict[str, str], "Privacy Badger's cname_domains.json")
