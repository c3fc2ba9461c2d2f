"""Reads Disconnect's tracker lists, `services.json` and `entities.json`.

`services.json` lists trackers by category and organisation:

    {"categories": {"Advertising": [{"Acme": {"https://acme.example/": ["acme.example"], "dnt": "eff"}}]}}

An *entry* is a domain with an optional path. It covers its subdomains. `entities.json` says which sites and hosts
belong to one organisation.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from fpgauge.common.errors import InputError
from fpgauge.common.hosts import normalise_host
from fpgauge.inputs.text import MEBIBYTE, read_json

_MAX_FILE_BYTES = 32 * MEBIBYTE
_TRACKING_CATEGORIES = ("advertising", "analytics", "social", "content")
# What walking through JSON of the wrong shape raises.
_SHAPE_ERRORS = (KeyError, AttributeError, TypeError)


@dataclass(frozen=True)
class DisconnectServices:
    """Three selections from `services.json`. Each maps an entry to the name of its organisation."""

    invasive: Mapping[str, str]
    """The invasive fingerprinters."""
    firefox: Mapping[str, str]
    """For Firefox's default mode: the invasive fingerprinters that also track, unless they honour Do Not Track."""
    strict: Mapping[str, str]
    """For Firefox's strict mode: all trackers and cryptominers, unless they honour Do Not Track."""


@dataclass(frozen=True)
class DisconnectEntity:
    """An organisation of `entities.json`."""

    properties: frozenset[str]
    """The domains of its own sites."""
    resources: frozenset[str]
    """The domains that those sites may load from, even if they are listed as trackers."""


class _Listing(NamedTuple):
    """One entry of one category."""

    entry: str
    organisation: str
    honours_dnt: bool


def read_services(path: str | Path) -> DisconnectServices:
    """Reads Disconnect's `services.json`.

    Raises:
        InputError: The file is unreadable, has another shape, or lists no invasive fingerprinter.
    """
    document = read_json(path, _MAX_FILE_BYTES)
    try:
        categories = _with_lower_case_keys(_with_lower_case_keys(document)["categories"])
        # Disconnect split `Fingerprinting` in two on 2020-07-21. Older files have the one category.
        invasive_category = "fingerprintinginvasive" if "fingerprintinginvasive" in categories else "fingerprinting"
        invasive = _listings_in(categories, [invasive_category])
        tracking = _listings_in(categories, _TRACKING_CATEGORIES)
        mining = _listings_in(categories, ["cryptomining"])
    except _SHAPE_ERRORS as error:
        raise InputError(
            f"{path} is not shaped like Disconnect's services.json (categories of organisations)."
        ) from error
    if not invasive:
        raise InputError(f"{path} has no entries in a FingerprintingInvasive category.")

    exempt_entries = {listing.entry for listing in invasive + tracking if listing.honours_dnt}
    blockable_trackers = {listing.entry for listing in tracking} - exempt_entries
    firefox = [listing for listing in invasive if listing.entry in blockable_trackers]
    strict = [listing for listing in tracking + mining if listing.entry not in exempt_entries]
    return DisconnectServices(
        invasive=_organisation_by_entry(invasive),
        firefox=_organisation_by_entry(firefox),
        strict=_organisation_by_entry(strict),
    )


def _listings_in(categories: dict[str, Any], category_names: Iterable[str]) -> list[_Listing]:
    """Collects the entries of some categories. A category that the file lacks has none."""
    listings: list[_Listing] = []
    for category_name in category_names:
        for fields_by_organisation in categories.get(category_name, []):
            for organisation, fields in fields_by_organisation.items():
                listings.extend(_listings_of(organisation, fields))
    return listings


def _listings_of(organisation: str, fields: dict[str, Any]) -> Iterator[_Listing]:
    """Yields the entries of one organisation in one category."""
    honours_dnt = "dnt" in _with_lower_case_keys(fields)
    for value in fields.values():
        # Flags such as "dnt": "eff" stand beside the lists of domains.
        if isinstance(value, list):
            for text in value:
                yield _Listing(_normal_entry(text), organisation, honours_dnt)


def _organisation_by_entry(listings: list[_Listing]) -> dict[str, str]:
    """Maps each entry to its organisation."""
    return {listing.entry: listing.organisation for listing in listings}


def read_entities(path: str | Path) -> dict[str, DisconnectEntity]:
    """Reads Disconnect's `entities.json`.

    Returns:
        Each organisation, by its name.

    Raises:
        InputError: The file is unreadable, or has another shape.
    """
    document = read_json(path, _MAX_FILE_BYTES)
    entities = {}
    try:
        for name, fields in _with_lower_case_keys(document)["entities"].items():
            fields = _with_lower_case_keys(fields)
            entities[name] = DisconnectEntity(
                properties=frozenset(_normal_entry(text) for text in fields.get("properties", [])),
                resources=frozenset(_normal_entry(text) for text in fields.get("resources", [])),
            )
    except _SHAPE_ERRORS as error:
        raise InputError(f"{path} is not shaped like Disconnect's entities.json.") from error
    return entities


def _with_lower_case_keys(json_object: dict[str, Any]) -> dict[str, Any]:
    """A copy of a JSON object whose keys are trimmed and in lower case."""
    return {key.strip().lower(): value for key, value in json_object.items()}


def _normal_entry(text: str) -> str:
    """Gives an entry's host its normal spelling, and keeps its path: `Acme.example/Ads` is `acme.example/Ads`."""
    typed_host, _, path = text.strip().partition("/")
    host = normalise_host(typed_host) or typed_host.lower()
    return f"{host}/{path}" if path else host
