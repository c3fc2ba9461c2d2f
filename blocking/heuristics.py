"""The rule for `heuristics`: scripts that use canvas, fonts, WebRTC or audio in the way that fingerprinters do.

The criteria for the first three *techniques* are those of Englehardt and Narayanan (2016). The one for audio is
Mozilla's. docs/policies.md lists them.
"""

from collections import defaultdict

import numpy as np

from fpgauge.common.arrays import Flags
from fpgauge.runs.batch import Batch, ScriptCall
from fpgauge.runs.records import BEHAVIOUR

from .behaviour import (
    DRAW_TEXT_APIS,
    EXPORT_APIS,
    READ_PIXELS_APIS,
    count_calls_per_script,
    fingerprints_canvas,
    leading_arguments,
)
from .rule import Rule

MIN_FONTS = 50
"""A script that measures one text in this many fonts is probing which fonts are installed."""

# A script must use all APIs of one of these sets.
_WEBRTC_APIS = frozenset(
    {
        "RTCPeerConnection.createDataChannel",
        "RTCPeerConnection.createOffer",
        "RTCPeerConnection.onicecandidate",
    }
)
_AUDIO_APIS = frozenset(
    {
        "BaseAudioContext.createOscillator",
        "BaseAudioContext.createDynamicsCompressor",
        "BaseAudioContext.destination",
        "OfflineAudioContext.startRendering",
        "OfflineAudioContext.oncomplete",
    }
)
_ADD_LISTENER_APIS = frozenset({"RTCPeerConnection.addEventListener", "OfflineAudioContext.addEventListener"})


class Heuristics(Rule):
    """Blocks the scripts that meet the criteria for at least one fingerprinting technique."""

    needs = BEHAVIOUR

    def blocks(self, batch: Batch) -> Flags:
        is_suspect = _suspect_scripts(batch)
        suspects_call_rows = np.flatnonzero(is_suspect[batch.call_script])
        blocked = np.zeros(len(batch.script_site), bool)
        for script_row, calls in batch.calls_by_script(suspects_call_rows).items():
            blocked[script_row] = bool(_techniques(batch, calls))
        return blocked

    def why(self, batch: Batch, script_row: int) -> str:
        call_rows = np.flatnonzero(batch.call_script == script_row)
        calls = batch.calls_by_script(call_rows).get(script_row, [])
        techniques = _techniques(batch, calls)
        if not techniques:
            return "it meets none of the criteria"
        return f"it behaves like {' and '.join(techniques)} fingerprinting"


def _suspect_scripts(batch: Batch) -> Flags:
    """Shape (scripts,). A quick, vectorised test that flags at least every script for which `_techniques` finds one."""
    draws_text = count_calls_per_script(batch, DRAW_TEXT_APIS) > 0
    reads_canvas = count_calls_per_script(batch, EXPORT_APIS | READ_PIXELS_APIS) > 0
    measures_many_fonts = count_calls_per_script(batch, {"Fonts"}) >= MIN_FONTS
    starting_apis = {"RTCPeerConnection.createOffer", "OfflineAudioContext.startRendering"}
    starts_webrtc_or_audio = count_calls_per_script(batch, starting_apis) > 0
    return (draws_text & reads_canvas) | measures_many_fonts | starts_webrtc_or_audio


def _techniques(batch: Batch, calls: list[ScriptCall]) -> list[str]:
    """The names of the fingerprinting techniques whose criteria one script's calls meet."""
    used_apis = _used_apis(calls)
    techniques = []
    if fingerprints_canvas(batch, calls):
        techniques.append("canvas")
    if _probes_fonts(calls):
        techniques.append("font")
    if used_apis.issuperset(_WEBRTC_APIS):
        techniques.append("WebRTC")
    if used_apis.issuperset(_AUDIO_APIS):
        techniques.append("audio")
    return techniques


def _used_apis(calls: list[ScriptCall]) -> set[str]:
    """The APIs of some calls. `addEventListener("complete")` also counts as `oncomplete`, and so on for each event."""
    apis = {call.api for call in calls}
    for call in calls:
        if call.api in _ADD_LISTENER_APIS:
            interface = call.api.partition(".")[0]
            event_type = leading_arguments(call.args)[0]
            apis.add(f"{interface}.on{event_type}")
    return apis


def _probes_fonts(calls: list[ScriptCall]) -> bool:
    """Whether a script measures one and the same text in at least `MIN_FONTS` font families."""
    families_of_text: dict[str, set[str]] = defaultdict(set)
    for call in calls:
        if call.api == "Fonts":
            family, _method, text, *_ = leading_arguments(call.args)
            families_of_text[str(text)].add(str(family).lower())
    return any(len(families) >= MIN_FONTS for families in families_of_text.values())
