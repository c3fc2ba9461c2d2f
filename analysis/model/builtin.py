"""Builds the built-in model from its three sources. `make model` runs this, with the source and the file to write.

- Apify's fingerprint data is a Bayesian network, in which each *node* gives the frequencies of its values for each
  user agent. A node may hold several surfaces, as `screen` does. Only the surfaces of one node were observed together,
  and each with the user agent.
- The npm package user-agents has whole rows of a few surfaces. It adds those that Apify's data lacks.
- Published figures stand in for surfaces that neither source has. They have no pairs.

Every table here has a column of text for each surface, and the number of clients in each row as its last column.
"""

import json
import sys
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from importlib.resources import files
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from fpgauge.analysis.estimators import Joint, plug_in_entropy
from fpgauge.instrumentation import FONTS

from .counts import CountsColumn, make_counts
from .fitting import STORED_DECIMALS, estimate_pair
from .fonts import font_data
from .loading import BERKE
from .schema import DEFAULT_MODEL, HUB, MEASURED, PUBLISHED, Counts, FontData, Model, Pair, Variable

APIFY = "apify-fingerprint-datapoints 0.15.0"
USER_AGENTS = "user-agents 2.1.198"
_GOMEZ_BOIX = "Gómez-Boix et al. 2018, table 3 (n = 2,067,942)"
_LAPERDRIX = "Laperdrix et al. 2016 (n = 118,934), as given in Gómez-Boix et al. 2018, table 3"

_PUBLISHED_VARIABLES = {
    "HTMLCanvasElement.toDataURL": Variable(8.546, PUBLISHED, _GOMEZ_BOIX),
    # Laperdrix et al. measured the offset, so the time zone's name is worth at least this.
    "Intl.DateTimeFormat.resolvedOptions": Variable(3.338, PUBLISHED, _LAPERDRIX),
    "Date.getTimezoneOffset": Variable(3.338, PUBLISHED, _LAPERDRIX),
    "Navigator.languages": Variable(5.918, PUBLISHED, _LAPERDRIX),
    "AudioBuffer.getChannelData": Variable(5.4, PUBLISHED, "Englehardt and Narayanan 2016 (n = 18,500)"),
    "BaseAudioContext.sampleRate": Variable(0.66, PUBLISHED, "Frola 2022 (n = 226,846)"),
    "WebGLRenderingContext.readPixels": Variable(4.30, PUBLISHED, "Mowery and Shacham 2012 (n = 300)"),
    "WebGLRenderingContext.getParameter(7936)": Variable(0.465, PUBLISHED, BERKE),
    "WebGLRenderingContext.getParameter(7937)": Variable(0.782, PUBLISHED, BERKE),
    "Navigator.cookieEnabled": Variable(0.0, PUBLISHED, _GOMEZ_BOIX),
}

# Gómez-Boix et al. found this many bits by probing this many fonts.
_FONT_CAP_BITS = 6.904
_FONT_CAP_FONTS = 66

_NOTE = (
    "The built-in model mixes small public samples and published figures. It ranks sites and policies; "
    "it does not carry the paper's ±1.5 bits."
)
_COUNT = "count"
_ROUNDING_TOLERANCE_BITS = 1e-6

_SurfaceReader = Callable[[Any], Any]
"""Takes a value of one of Apify's nodes, and gives one surface's part of it."""


def _whole_value(node_value: Any) -> Any:
    return node_value


def _member(key: str) -> _SurfaceReader:
    """Reads one member of an object. A missing or empty object stays as it is."""
    return lambda node_value: node_value.get(key) if node_value else node_value


def _low_entropy_hints(user_agent_data: Any) -> Any:
    """What `navigator.userAgentData` tells without a call of `getHighEntropyValues`."""
    if not user_agent_data:
        return user_agent_data
    return [user_agent_data.get(key) for key in ("brands", "mobile", "platform")]


def _font_names(fonts: list[str] | None) -> list[str]:
    return sorted(name.lower() for name in fonts or ())


_APIFY_NODES: dict[str, dict[str, _SurfaceReader]] = {
    "platform": {"Navigator.platform": _whole_value},
    "vendor": {"Navigator.vendor": _whole_value},
    "productSub": {"Navigator.productSub": _whole_value},
    "doNotTrack": {"Navigator.doNotTrack": _whole_value},
    "maxTouchPoints": {"Navigator.maxTouchPoints": _whole_value},
    "deviceMemory": {"Navigator.deviceMemory": _whole_value},
    "hardwareConcurrency": {"Navigator.hardwareConcurrency": _whole_value},
    "appVersion": {"Navigator.appVersion": _whole_value},
    "oscpu": {"Navigator.oscpu": _whole_value},
    "webdriver": {"Navigator.webdriver": _whole_value},
    "userAgentData": {
        "Navigator.userAgentData": _low_entropy_hints,
        "NavigatorUAData.getHighEntropyValues(architecture)": _member("architecture"),
        "NavigatorUAData.getHighEntropyValues(bitness)": _member("bitness"),
        "NavigatorUAData.getHighEntropyValues(model)": _member("model"),
        "NavigatorUAData.getHighEntropyValues(platformVersion)": _member("platformVersion"),
        "NavigatorUAData.getHighEntropyValues(uaFullVersion)": _member("uaFullVersion"),
        "NavigatorUAData.getHighEntropyValues(fullVersionList)": _member("fullVersionList"),
    },
    # This node's innerWidth is nearly always 0, so the viewport comes from user-agents.
    "screen": {
        "Screen.width": _member("width"),
        "Screen.height": _member("height"),
        "Screen.availWidth": _member("availWidth"),
        "Screen.availHeight": _member("availHeight"),
        "Screen.availTop": _member("availTop"),
        "Screen.availLeft": _member("availLeft"),
        "Screen.colorDepth": _member("colorDepth"),
        "Window.outerWidth": _member("outerWidth"),
        "Window.outerHeight": _member("outerHeight"),
        "Window.devicePixelRatio": _member("devicePixelRatio"),
        "CSS Media Features(dynamic-range)": _member("hasHDR"),
    },
    "videoCard": {
        "WebGLRenderingContext.getParameter(37445)": _member("vendor"),
        "WebGLRenderingContext.getParameter(37446)": _member("renderer"),
    },
    "extraProperties": {
        "Navigator.pdfViewerEnabled": _member("pdfViewerEnabled"),
        "Navigator.globalPrivacyControl": _member("globalPrivacyControl"),
    },
    "pluginsData": {"Navigator.plugins": _whole_value},
    "multimediaDevices": {"MediaDevices.enumerateDevices": _whole_value},
    "fonts": {FONTS: _font_names},
}

# The surfaces that only this source has come last, since `build` pairs each of them with the surfaces above it.
_USER_AGENTS_FIELDS = {
    HUB: "userAgent",
    "Navigator.platform": "platform",
    "Screen.width": "screenWidth",
    "Screen.height": "screenHeight",
    "Navigator.vendor": "vendor",
    "Navigator.language": "language",
    "Window.innerWidth": "viewportWidth",
    "Window.innerHeight": "viewportHeight",
}


def build(user_agents: str | Path) -> Model:
    """Builds the model that builtin-2.json holds, given the path of user-agents.json from the npm package."""
    variables: dict[str, Variable] = {}
    pairs = []
    node_tables = list(apify_tables())
    for table in node_tables:
        for surface in _surfaces_of(table):
            variables[surface] = _measure_variable(table, surface, APIFY)
        for a, b in combinations(_surfaces_of(table), 2):
            pairs.append(_measure_pair(table, a, b))

    rows = user_agent_rows(user_agents)
    rows[_COUNT] = 1
    new_surfaces = [surface for surface in _surfaces_of(rows) if surface not in variables]
    for surface in new_surfaces:
        variables[surface] = _measure_variable(rows, surface, USER_AGENTS)
    for a, b in combinations(_surfaces_of(rows), 2):
        if b in new_surfaces:
            # These rows may show more entropy for `a` than the model gives it. The bound must not subtract mutual
            # information that rests on that excess.
            capped_values = _capped_at_entropy(rows[a], variables[a].bits)
            pairs.append(_measure_pair(rows.assign(**{a: capped_values}), a, b))

    fonts_table = next(table for table in node_tables if FONTS in table)
    return Model(
        name=DEFAULT_MODEL,
        variables=variables | _PUBLISHED_VARIABLES,
        estimates=pairs,
        small_sample=True,
        hubs=[HUB],
        notes=[_NOTE],
        fonts=_measure_fonts(fonts_table),
        tables=[_counts_to_keep(table) for table in (*node_tables, rows)],
    )


def apify_tables() -> Iterator[pd.DataFrame]:
    """Recovers counts of clients from the frequencies in Apify's network.

    Yields:
        A table for each node, with the user agent, the node's surfaces as JSON text, and `count`.
    """
    archive = files("apify_fingerprint_datapoints").joinpath("data", "fingerprint-network-definition.zip")
    with archive.open("rb") as stream:
        network = json.loads(zipfile.ZipFile(stream).read("network.json"))
    frequencies = {node["name"]: node["conditionalProbabilities"] for node in network["nodes"]}
    share_of_agent = frequencies["userAgent"]
    # The rarest user agent is taken to be one client.
    client_count = round(1 / min(share_of_agent.values()))

    for node, readers in _APIFY_NODES.items():
        rows = []
        for agent, agent_share in share_of_agent.items():
            for encoded_value, share_given_agent in frequencies[node]["deeper"][agent].items():
                node_value = _decode_apify_value(encoded_value)
                surface_texts = [json.dumps(read(node_value)) for read in readers.values()]
                count = round(client_count * agent_share * share_given_agent)
                rows.append((agent, *surface_texts, count))
        yield pd.DataFrame(rows, columns=[HUB, *readers, _COUNT])


def _decode_apify_value(text: str) -> Any:
    """Apify stores every value as text, and marks those that are JSON or missing."""
    if text.startswith("*STRINGIFIED*"):
        return json.loads(text.removeprefix("*STRINGIFIED*"))
    if text == "*MISSING_VALUE*":
        return None
    return text


def user_agent_rows(path: str | Path) -> pd.DataFrame:
    """Reads the npm package user-agents, without its bots: square screens, and Linux under another system's name.

    Args:
        path: The package's user-agents.json.

    Returns:
        A row for each client, and a column of text for each surface. There is no `count`.
    """
    rows = pd.DataFrame(json.loads(Path(path).read_bytes()))
    claims_other_system = rows["userAgent"].str.contains("Windows|Mac|Android")
    is_spoofed_linux = (rows["platform"] == "Linux x86_64") & claims_other_system
    has_square_screen = rows["screenWidth"] == rows["screenHeight"]
    people = rows[~is_spoofed_linux & ~has_square_screen]
    return pd.DataFrame({surface: people[field].astype(str) for surface, field in _USER_AGENTS_FIELDS.items()})


def _surfaces_of(table: pd.DataFrame) -> list[str]:
    return [column for column in table.columns if column != _COUNT]


def _measure_variable(table: pd.DataFrame, surface: str, source: str) -> Variable:
    clients_per_value = table.groupby(surface)[_COUNT].sum()
    bits = round(plug_in_entropy(clients_per_value), STORED_DECIMALS)
    return Variable(bits, MEASURED, source, n=int(clients_per_value.sum()), k=len(clients_per_value))


def _measure_pair(table: pd.DataFrame, a: str, b: str) -> Pair:
    """Estimates a pair in small-sample mode, since the paper's sample rules would omit every pair of these sources."""
    a_codes, _ = pd.factorize(table[a])
    b_codes, _ = pd.factorize(table[b])
    joint = Joint.of_codes(a_codes, b_codes, weights=table[_COUNT])
    return estimate_pair(a, b, joint, omitted="", small_sample=True)


def _measure_fonts(table: pd.DataFrame) -> FontData:
    clients_by_fonts: Counter[frozenset[str]] = Counter()
    for fonts_json, count in zip(table[FONTS], table[_COUNT], strict=True):
        clients_by_fonts[frozenset(json.loads(fonts_json))] += count
    return font_data(clients_by_fonts, _FONT_CAP_BITS, _FONT_CAP_FONTS)


def _capped_at_entropy(values: pd.Series, max_bits: float) -> pd.Series:
    """Merges the rarest values into one, the empty text, until the entropy is at most `max_bits`."""
    # Equally common values are ordered by their text, so that the result doesn't depend on the order of the rows.
    counts = values.value_counts().sort_index().sort_values(ascending=False, kind="stable")

    def bits_when_keeping(kept_count: int) -> float:
        merged_clients = counts.iloc[kept_count:].sum()
        return plug_in_entropy([*counts.iloc[:kept_count], merged_clients])

    kept_count = len(counts)
    while bits_when_keeping(kept_count) > max_bits + _ROUNDING_TOLERANCE_BITS:
        kept_count -= 1
    is_kept = values.isin(counts.index[:kept_count])
    return values.where(is_kept, "")


def _counts_to_keep(table: pd.DataFrame) -> Counts:
    """The table as a model keeps it: with equal rows merged, and codes for texts."""
    surfaces = _surfaces_of(table)
    distinct_rows = table.groupby(surfaces, as_index=False)[[_COUNT]].sum()
    columns = {}
    for surface in surfaces:
        codes, values = pd.factorize(distinct_rows[surface])
        columns[surface] = CountsColumn(codes, list(values))
    return make_counts(columns, distinct_rows[_COUNT].to_numpy())


if __name__ == "__main__":
    build(user_agents=sys.argv[1]).save(sys.argv[2])
