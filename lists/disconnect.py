"""Disconnect's tracker lists: `services.json` and `entities.json`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fpgauge.common.errors import InputError
from fpgauge.common.hosts import normal_host
from fpgauge.inputs.text import MEBIBYTE, read_json

LARGEST_DISCONNECT_FILE = 32 * MEBIBYTE
# The category was split in two on 2020-07-21.
_INVASIVE = ("fingerprintinginvasive", "fingerprinting")
_TRACKING = ("advertising", "analytics", "social", "content")


@dataclass(frozen=True)
class Services:
    """Entries, each a domain with an optional path, mapped to their organisations."""

    invasive: Mapping[str, str]
    firefox: Mapping[str, str]
    strict: Mapping[str, str]


@dataclass(frozen=True)
class Entity:
    """An organisation's own sites, and the hosts that those may load from."""

    properties: frozenset[str]
    resources: frozenset[str]


def _members(value: Any) -> dict[str, Any]:
    return {key.strip().lower(): member for key, member in value.items()}


def _entry(text: str) -> str:
    host, slash, path = text.strip().partition("/")
    return (normal_host(host) or host.lower()) + (slash + path if path else "")


def _entries(category: Any) -> Iterator[tuple[str, str, bool]]:
    for group in category:
        for organisation, fields in group.items():
            # Flags such as "dnt": "eff" stand beside the lists of domains.
            lists = [value for value in fields.values() if isinstance(value, list)]
            yield from ((_entry(text), organisation, "dnt" in _members(fields)) for texts in lists for text in texts)


def read_services(path: str | Path) -> Services:
    """The invasive fingerprinters, and what Firefox blocks by default and when it is strict."""
    data = read_json(path, LARGEST_DISCONNECT_FILE)
    try:
        categories = _members(_members(data)["categories"])
        name = next((name for name in _INVASIVE if name in categories), None)
        invasive = list(_entries(categories[name])) if name else []
        tracking = [entry for name in _TRACKING for entry in _entries(categories.get(name, []))]
        mining = list(_entries(categories.get("cryptomining", [])))
    except (KeyError, AttributeError, TypeError) as error:
        raise InputError(
            f"{path} is not shaped like Disconnect's services.json (categories of organisations)."
        ) from error
    if not invasive:
        raise InputError(f"{path} has no entries in a FingerprintingInvasive category.")
    tracks = {entry for entry, _, _ in tracking}
    exempt = {entry for entry, _, dnt in invasive + tracking if dnt}
    return Services(
        invasive={entry: owner for entry, owner, _ in invasive},
        firefox={entry: owner for entry, owner, _ in invasive if entry in tracks and entry not in exempt},
        strict={entry: owner for entry, owner, _ in tracking + mining if entry not in exempt},
    )


def read_entities(path: str | Path) -> dict[str, Entity]:
    """Each organisation by name."""
    data = read_json(path, LARGEST_DISCONNECT_FILE)
    try:
        return {
            name: Entity(
                *(frozenset(map(_entry, _members(fields).get(key, []))) for key in ("properties", "resources"))
            )
            for name, fields in _members(data)["entities"].items()
        }
    except (KeyError, AttributeError, TypeError) as error:
        raise InputError(f"{path} is not shaped like Disconnect's entities.json.") from error
