"""Which surfaces each branch of fpgen's network holds, and how to read them from its nodes."""

import json
from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import UTC, datetime
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import pandas as pd

from fpgauge.instrumentation import FONTS, MEDIA_FEATURES

from ..schema import BROWSER_AND_PLATFORM, HUB
from . import fpgen_wholes as wholes
from .fpgen_network import Network
from .samples import COUNT, Sample

FPGEN = "fpgen model-2/2026"

GPU_VENDOR = "WebGLRenderingContext.getParameter(37445)"
GPU_NAME = "WebGLRenderingContext.getParameter(37446)"
AUDIO = "AudioBuffer.getChannelData"
# `Intl.DateTimeFormat.resolvedOptions` is the same value. A figure under that name would include the locale.
ZONE_NAME = "Temporal.Now.timeZoneId"
ZONE_OFFSET = "Date.getTimezoneOffset"

# fpgen has only the zone's name, so the offset is that zone's at this moment.
_OFFSET_MOMENT = datetime(2026, 1, 15, tzinfo=UTC)

# fpgen lists a few more permissions, but has no answer for them.
_PERMISSIONS = (
    "accelerometer",
    "background-fetch",
    "background-sync",
    "camera",
    "clipboard-read",
    "clipboard-write",
    "display-capture",
    "geolocation",
    "gyroscope",
    "idle-detection",
    "magnetometer",
    "microphone",
    "midi",
    "nfc",
    "notifications",
    "payment-handler",
    "periodic-background-sync",
    "persistent-storage",
    "push",
    "screen-wake-lock",
    "storage-access",
    "system-wake-lock",
)


def _whole_value(node_value: Any) -> Any:
    return node_value


class _SurfacePlace(NamedTuple):
    """Where one surface is in the network."""

    node: str
    read: Callable[..., Any] = _whole_value
    """Takes a value of the node, and then one of each of `ancestors`. Gives the answer, or `wholes.NOT_COLLECTED`."""
    ancestors: tuple[str, ...] = ()


def _zone_offset(date_format_options: Mapping[str, str]) -> str:
    zone = ZoneInfo(date_format_options["timeZone"])
    return _OFFSET_MOMENT.astimezone(zone).strftime("%z")


def _permission_state(answer: Mapping[str, str]) -> str | None:
    """`granted`, `denied` or `prompt`, or None if the query failed."""
    return answer.get("state")


def _fonts_among(known_fonts: Collection[str], fonts: list[str]) -> list[str]:
    return sorted({name.lower() for name in fonts}.intersection(known_fonts))


def _media_features(*features: str) -> dict[str, _SurfacePlace]:
    return {f"{MEDIA_FEATURES}({feature})": _SurfacePlace(f"matchMedia.mediaCss.{feature}") for feature in features}


def _members(node: str, interface: str, *keys: str) -> dict[str, _SurfacePlace]:
    """The surfaces of an interface that one node holds as the members of an object."""
    return {f"{interface}.{key}": _SurfacePlace(node, itemgetter(key)) for key in keys}


def _branches(known_fonts: Collection[str]) -> Iterator[dict[str, _SurfacePlace]]:
    """The surfaces of each branch. The node of the last one descends from the nodes of all the others."""
    yield {
        ZONE_NAME: _SurfacePlace("intl", itemgetter("timeZone")),
        ZONE_OFFSET: _SurfacePlace("intl", _zone_offset),
        "Navigator.languages": _SurfacePlace("navigator.languages"),
        "Navigator.language": _SurfacePlace("navigator.languages", itemgetter(0)),
        "SpeechSynthesis.getVoices": _SurfacePlace("voices"),
    }
    yield {AUDIO: _SurfacePlace("audio.hash")}
    yield {FONTS: _SurfacePlace("allFonts", partial(_fonts_among, known_fonts))}
    yield {
        **_members("screen", "Screen", "width", "height", "availWidth", "availHeight"),
        **_members("screen", "Screen", "availTop", "availLeft", "colorDepth"),
        **_members("window", "Window", "innerWidth", "innerHeight", "outerWidth", "outerHeight", "devicePixelRatio"),
    }

    gpu = {
        GPU_VENDOR: _SurfacePlace("gpu", itemgetter("vendor")),
        GPU_NAME: _SurfacePlace("gpu", itemgetter("renderer")),
    }
    yield gpu | {
        "Navigator.deviceMemory": _SurfacePlace("navigator.deviceMemory"),
        "Navigator.hardwareConcurrency": _SurfacePlace("navigator.hardwareConcurrency"),
    }
    yield gpu | {
        wholes.WEBGL: _SurfacePlace("webgl2", wholes.webgl_answers, ancestors=("webgl",)),
        wholes.WEBGPU: _SurfacePlace("gpuInfo", wholes.webgpu_answers),
    }
    yield gpu | {wholes.CODECS: _SurfacePlace("mimeTypes", wholes.codec_answers)}
    yield gpu | {
        wholes.WEBRTC_VIDEO: _SurfacePlace("rtcCapabilities.video"),
        wholes.WEBRTC_AUDIO: _SurfacePlace("rtcCapabilities.audio"),
    }

    yield _media_features("pointer", "any-pointer", "hover", "any-hover")
    yield _media_features("color-gamut")
    yield _media_features("display-mode", "forced-colors", "inverted-colors")
    yield _media_features("forced-colors", "monochrome")
    yield _media_features("prefers-color-scheme")
    yield _media_features("prefers-reduced-motion")

    yield {"MemoryInfo.jsHeapSizeLimit": _SurfacePlace("memory.jsHeapSizeLimit")}
    for name in _PERMISSIONS:
        yield {f"Permissions.query({name})": _SurfacePlace(f"permissions.{name}", _permission_state)}

    for member in ("platform", "oscpu", "doNotTrack", "maxTouchPoints"):
        yield {HUB: _SurfacePlace("navigator.userAgent"), f"Navigator.{member}": _SurfacePlace(f"navigator.{member}")}


def fpgen_samples(folder: Path, known_fonts: Collection[str]) -> Iterator[Sample]:
    """Yields a sample for each branch of the network, with the browser and platform as its first surface.

    Args:
        folder: Holds fpgen's three files.
        known_fonts: The fonts, in lower case, to count among those that a client has.
    """
    network = Network(folder)
    for columns in _branches(known_fonts):
        yield Sample(FPGEN, _branch_rows(network, columns))


def _branch_rows(network: Network, columns: Mapping[str, _SurfacePlace]) -> pd.DataFrame:
    """The table of one branch, without the clients from whom one of its surfaces was not collected."""
    last_column = list(columns.values())[-1]
    groups = network.branch(last_column.node)

    texts = {BROWSER_AND_PLATFORM: [f"{group.keys['browser']} {group.keys['platformInfo']}" for group in groups]}
    for surface, column in columns.items():
        nodes = (column.node, *column.ancestors)
        keys_of_group = [tuple(group.keys[node] for node in nodes) for group in groups]
        text_of_keys = {}
        for keys in dict.fromkeys(keys_of_group):
            answer = column.read(*map(network.value, keys))
            text_of_keys[keys] = json.dumps(answer, sort_keys=True)
        texts[surface] = [text_of_keys[keys] for keys in keys_of_group]

    rows = pd.DataFrame(texts)
    was_collected = (rows != json.dumps(wholes.NOT_COLLECTED)).all(axis=1)
    rows[COUNT] = [group.number for group in groups]
    return rows[was_collected]
