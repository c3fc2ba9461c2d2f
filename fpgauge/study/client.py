"""Bundles the study's client: the script that a team puts on its own site. Its code is in js/."""

from fpgauge.instrumentation import READ_BACKS, Entry, bundle, catalogue, link_chain, read_js

from .plans import is_value_collected

_DRAWING_REASONS = ("drawing", "sound")
"""The catalogue's reasons for having no price that mark a call as part of a drawing or a sound."""


def client_script() -> str:
    """Builds the script to put on a site.

    Returns:
        JavaScript that defines `fpgaugeStudy`, with the hooks and the catalogue in it. It does nothing else until
        `fpgaugeStudy.start` is called with the visitor's consent.
    """
    apis = {api: _api_facts(entry) for api, entry in catalogue().entries.items()}
    source = read_js(__package__, "surfaces", "values", "reporter", "client")
    return bundle(source, "defineStudyClient", {"apis": apis})


def _api_facts(entry: Entry) -> dict[str, object]:
    """The `ApiFacts` of js/surfaces.js."""
    priced_as = link_chain(entry.api)[-1]
    return {
        "family": entry.family,
        "select": entry.select,
        "isValueCollected": is_value_collected(entry),
        "readsBack": priced_as in READ_BACKS,
        "draws": entry.no_price is not None and entry.no_price.key in _DRAWING_REASONS,
    }
