"""Privacy Badger's seed data, `seed.json`, and the `cname_domains.json` that may lie beside it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from fpgauge.inputs.text import MEBIBYTE, read_record


@dataclass(frozen=True)
class Action:
    heuristicAction: str = ""
    userAction: str = ""
    dnt: bool = False


@dataclass(frozen=True)
class Seed:
    """`fp_scripts` has the paths of fingerprinters on hosts that are otherwise let through."""

    action_map: Annotated[dict[str, Action], Meta(min_length=1)]
    fp_scripts: dict[str, dict[str, int]] = field(default_factory=dict)


def read_seed(path: str | Path) -> Seed:
    return read_record(path, 64 * MEBIBYTE, Seed, "Privacy Badger's seed.json")


def read_cnames(path: str | Path) -> dict[str, str]:
    return read_record(path, 64 * MEBIBYTE, dict[str, str], "Privacy Badger's cname_domains.json")
