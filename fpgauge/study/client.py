"""The script that a team puts on its own site."""

from fpgauge.instrumentation import READ_BACKS, bundle, catalogue, read_js, stand_ins

from .plans import has_value


def client_script() -> str:
    """The client, with the hooks and the catalogue in it."""
    apis = {
        api: {
            "family": entry.family,
            "select": entry.select,
            "valued": has_value(entry),
            "readsBack": stand_ins(api)[-1] in READ_BACKS,
            "draws": bool(entry.no_price and entry.no_price.key in ("drawing", "sound")),
        }
        for api, entry in catalogue().entries.items()
    }
    return bundle(read_js(__package__, "values", "client"), "offerStudy", {"apis": apis})
