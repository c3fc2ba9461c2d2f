"""Apify's fingerprint data, as tables of clients.

It is a Bayesian network, in which each *node* gives the frequencies of its values for each user agent. A node may hold
several surfaces, as `screen` does. Only the surfaces of one node were observed together, and each with the user agent.
"""

import json
import zipfile
from collections.abc import Callable, Iterable, Iterator
from importlib.resources import files
from typing import Any

import pandas as pd

from fpgauge.instrumentation import FONTS

from ..schema import HUB
from .samples import COUNT, Sample

APIFY = "apify-fingerprint-datapoints 0.15.0"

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
        yield pd.DataFrame(rows, columns=[HUB, *readers, COUNT])


def apify_fonts(samples: Iterable[Sample]) -> set[str]:
    """The fonts that some client of Apify's samples has, in lower case."""
    fonts_sample = next(sample for sample in samples if FONTS in sample.surfaces)
    return {name for text in fonts_sample.rows[FONTS] for name in json.loads(text)}


def _decode_apify_value(text: str) -> Any:
    """Apify stores every value as text, and marks those that are JSON or missing."""
    if text.startswith("*STRINGIFIED*"):
        return json.loads(text.removeprefix("*STRINGIFIED*"))
    if text == "*MISSING_VALUE*":
        return None
    return text
