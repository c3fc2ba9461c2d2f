"""Reads Disconnect's tracker lists, `services.json` and `entities.json`.

`services.json` lists trackers by category and organisation:

    {"categories": {"Advertising": [{"Acme": {"https://acme.example/": ["acme.example"], "dnt": "eff"}}]}}

An *entry* is a domain with an optional path. It covers its subdomains. `entities.json` says which sites and hosts
belong to one organisation.
"""

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from fpgauge.common.errors import InputError
from fpgauge.common.hosts import normalise_host
from fpgauge.inputs.text import MEBIBYTE, read_json

_MAX_FILE_BYTES = 32 * MEBIBYTE

# Firefox's tables are built from these categories by rs_prod.ini of mozilla-services/shavar-list-creation, at 660367c.
_TRACKING_CATEGORIES = ("advertising", "analytics", "social", "content")
# Strict Firefox only annotates the Content category, such as reCAPTCHA and YouTube, and lets it load.
_STRICT_CATEGORIES = ("advertising", "analytics", "social", "email")
# The entries of Content that it blocks all the same, since they are on Mozilla's own list of social trackers:
# social-tracking-protection-blacklist.json of mozilla-services/shavar-prod-lists, at baff03f.
_SOCIAL_CONTENT = frozenset({"fbcdn.net", "instagram.com", "twimg.com"})

# What walking through JSON of the wrong shape raises.
_SHAPE_ERRORS = (KeyError, AttributeError, TypeError)


@dataclass(frozen=True)
class DisconnectServices:
    """Three selections from `services.json`. Each maps an entry to the name of its organisation.

    Firefox's two leave out the entries that honour Do Not Track.
    """

    invasive: Mapping[str, str]
    """The invasive fingerprinters."""
    firefox: Mapping[str, str]
    """For Firefox's default mode: cryptominers, and the invasive fingerprinters that also track."""
    strict: Mapping[str, str]
    """For Firefox's strict mode: the same, and the advertising, analytics, social and email trackers."""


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
        strictly_blocked = _listings_in(categories, _STRICT_CATEGORIES)
        mining = _listings_in(categories, ["cryptomining"])
    except _SHAPE_ERRORS as error:
        raise InputError(
            f"{path} is not shaped like Disconnect's services.json (categories of organisations)."
        ) from error
    if not invasive:
        raise InputError(f"{path} has no entries in a FingerprintingInvasive category.")

    tracking_entries = {listing.entry for listing in tracking}
    tracking_fingerprinters = [listing for listing in invasive if listing.entry in tracking_entries]
    social_content = [listing for listing in tracking if listing.entry in _SOCIAL_CONTENT]
    firefox = tracking_fingerprinters + mining
    strict = firefox + strictly_blocked + social_content

    exempt_entries = {listing.entry for listing in invasive + tracking + strict if listing.honours_dnt}
    return DisconnectServices(
        invasive=_organisation_by_entry(invasive),
        firefox=_organisation_by_entry(firefox, exempt_entries),
        strict=_organisation_by_entry(strict, exempt_entries),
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


def _organisation_by_entry(listings: list[_Listing], exempt_entries: Container[str] = ()) -> dict[str, str]:
    """Maps each entry that is not exempt to its organisation."""
    return {listing.entry: listing.organisation for listing in listings if listing.entry not in exempt_entries}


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
                properties=_normal_entries(fields.get("properties", [])),
                resources=_normal_entries(fields.get("resources", [])),
            )
    except _SHAPE_ERRORS as error:
        raise InputError(f"{path} is not shaped like Disconnect's entities.json.") from error
    return entities


def _with_lower_case_keys(json_object: dict[str, Any]) -> dict[str, Any]:
    """A copy of a JSON object whose keys are trimmed and in lower case."""
    return {key.strip().lower(): value for key, value in json_object.items()}


def _normal_entries(texts: object) -> frozenset[str]:
    """The entries of a JSON list. A lone text is refused, since it would be read letter by letter."""
    if not isinstance(texts, list):
        raise TypeError("not a list")
    return frozenset(_normal_entry(text) for text in texts)


def _normal_entry(text: str) -> str:
    """Gives an entry's host its normal spelling, and keeps its path: `Acme.example/Ads` is `acme.example/Ads`."""
    typed_host, _, path = text.strip().partition("/")
    host = normalise_host(typed_host) or typed_host.lower()
    return f"{host}/{path}" if path else host
