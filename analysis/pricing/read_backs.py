"""Judges each read-back by what was drawn or rendered on its object. docs/method.md, "Read-backs", has the rules.

A *plain* read-back holds nothing that the device rendered, and becomes the cheaper surface `API(plain)`. A *known
fingerprint* counts in both bounds. Any other keeps its full price in the upper bound, and adds nothing to the lower.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fpgauge.blocking.behaviour import (
    CANVAS_CRITERIA_APIS,
    DRAW_TEXT_APIS,
    EXPORT_APIS,
    READ_PIXELS_APIS,
    count_calls_per_script,
    decoded_json,
    fingerprints_canvas,
    reads_back_large_area,
    signatures,
)
from fpgauge.common.arrays import Flags, Ints
from fpgauge.instrumentation import FOREIGN_DRAWING, READ_BACKS, canonical_surface, catalogue
from fpgauge.runs.batch import Batch

_Receiver = dict[str, Any]
"""What the hooks noted about a read-back's object; see docs/runs.md. Empty if they noted nothing."""

# These marks come out alike on every device. Any other may not, including one that a later release adds.
_PLAIN_MARKS = ("rectangle", "pixels", "image")

_CANVAS_APIS = EXPORT_APIS | READ_PIXELS_APIS
_BUFFER_APIS = frozenset({"AudioBuffer.getChannelData", "AudioBuffer.copyFromChannel"})
# An analyser's byte methods round away the small differences that the audio figure is about.
_FULL_PRECISION_APIS = _BUFFER_APIS | {"AnalyserNode.getFloatFrequencyData", "AnalyserNode.getFloatTimeDomainData"}

# The graph that audio fingerprinters render, as its nodes and as the calls that make it.
_FINGERPRINT_NODES = ("OscillatorNode", "DynamicsCompressorNode")
_FINGERPRINT_GRAPH_APIS = (
    "BaseAudioContext.createOscillator",
    "BaseAudioContext.createDynamicsCompressor",
    "OfflineAudioContext.startRendering",
)


class JudgedReadBacks(NamedTuple):
    """What is known of the read-backs of a batch. Both arrays hold call rows."""

    plain: Ints
    """Those that hold nothing that the device rendered."""
    unproven: Ints
    """All that are not known to be a fingerprint, including the plain ones."""


def judge_read_backs(batch: Batch) -> JudgedReadBacks:
    """Sorts the read-backs of a batch by what they can hold."""
    read_backs = _calls_of(batch, _read_back_apis())
    if len(read_backs) == 0:
        return JudgedReadBacks(plain=read_backs, unproven=read_backs)
    plain = np.append(_plain_canvas_reads(batch), _plain_audio_reads(batch))
    fingerprints = np.append(_canvas_fingerprints(batch), _audio_fingerprints(batch))
    return JudgedReadBacks(plain, unproven=np.setdiff1d(read_backs, fingerprints))


@cache
def _read_back_apis() -> frozenset[str]:
    return frozenset(api for api in catalogue().entries if canonical_surface(api) in READ_BACKS)


def _plain_canvas_reads(batch: Batch) -> Ints:
    """The reads of a canvas that has only ever had plain marks."""
    rows = _calls_of(batch, _CANVAS_APIS)
    rows = rows[_test_receivers(batch, rows, _has_only_plain_marks)]
    # If one frame has drawn on another's canvas, any canvas of the site may hold more than its marks say.
    draws_across_frames = batch.any_by_site(batch.call_site, batch.calls.text("api").is_in([FOREIGN_DRAWING]))
    return np.asarray(rows[~draws_across_frames[batch.call_site[rows]]])


def _has_only_plain_marks(receiver: _Receiver) -> bool:
    marks = receiver.get("drawn")
    return isinstance(marks, list) and all(mark in _PLAIN_MARKS for mark in marks)


def _plain_audio_reads(batch: Batch) -> Ints:
    """The reads of a buffer that the page created, which holds only what the page put there."""
    rows = _calls_of(batch, _BUFFER_APIS)
    return np.asarray(rows[_test_receivers(batch, rows, lambda receiver: receiver.get("sound") == "created")])


def _canvas_fingerprints(batch: Batch) -> Ints:
    """The large reads of a canvas with text, by a script that draws a signature or meets the canvas heuristic."""
    rows = _calls_of(batch, _CANVAS_APIS)
    draws_text = count_calls_per_script(batch, DRAW_TEXT_APIS) > 0
    rows = rows[draws_text[batch.call_script[rows]]]
    rows = rows[_test_receivers(batch, rows, _may_hold_text)]
    if len(rows) == 0:
        return np.asarray(rows)

    reads_of_script = batch.calls_by_script(rows)
    is_fingerprinter = signatures().blocks(batch)

    # The heuristic is slower, so it sees only the scripts that are still in doubt, and only the calls that it needs.
    is_in_doubt = np.zeros(len(is_fingerprinter), bool)
    is_in_doubt[batch.call_script[rows]] = True
    is_in_doubt &= ~is_fingerprinter
    evidence = _calls_of(batch, CANVAS_CRITERIA_APIS)
    evidence = evidence[is_in_doubt[batch.call_script[evidence]]]
    for script_row, calls in batch.calls_by_script(evidence).items():
        is_fingerprinter[script_row] = fingerprints_canvas(batch, calls)

    fingerprints = []
    for script_row, reads in reads_of_script.items():
        if is_fingerprinter[script_row]:
            fingerprints += [read.row for read in reads if reads_back_large_area(batch, read)]
    return np.array(fingerprints, np.intp)


def _may_hold_text(receiver: _Receiver) -> bool:
    """Whether a canvas held text when it was read. If the run has no marks, the script's own calls must decide."""
    marks = receiver.get("drawn")
    return not isinstance(marks, list) or "text" in marks


def _audio_fingerprints(batch: Batch) -> Ints:
    """The reads of what an oscillator and a compressor rendered offline."""
    rows = _calls_of(batch, _FULL_PRECISION_APIS)
    described = rows[_test_receivers(batch, rows, _is_fingerprint_graph)]

    # If the run doesn't say where a buffer came from, it counts when the script that reads it has rendered that graph.
    rows = _calls_of(batch, _BUFFER_APIS)
    inferred = rows[_test_receivers(batch, rows, lambda receiver: "sound" not in receiver)]
    for api in _FINGERPRINT_GRAPH_APIS:
        calls_api = count_calls_per_script(batch, {api}) > 0
        inferred = inferred[calls_api[batch.call_script[inferred]]]
    return np.append(described, inferred)


def _is_fingerprint_graph(receiver: _Receiver) -> bool:
    nodes = receiver.get("nodes")
    if receiver.get("sound") != "offline" or not isinstance(nodes, list):
        return False
    return all(node in nodes for node in _FINGERPRINT_NODES)


def _calls_of(batch: Batch, apis: frozenset[str]) -> Ints:
    """The rows of the calls of some APIs."""
    return np.flatnonzero(batch.calls.text("api").is_in(apis))


def _test_receivers(batch: Batch, rows: Ints, test: Callable[[_Receiver], bool]) -> Flags:
    """Shape (rows,). Flags the calls whose receiver passes a test. Each distinct receiver is tested once."""
    column = batch.calls.text("receiver")
    distinct_codes, distinct_index_of_row = np.unique(column.codes[rows], return_inverse=True)
    receivers = [decoded_json(text) for text in column.decode(distinct_codes)]
    passes = [test(receiver if isinstance(receiver, dict) else {}) for receiver in receivers]
    return np.asarray(np.array(passes, bool)[distinct_index_of_row])
