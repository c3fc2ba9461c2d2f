"""Rules that go by what a script does."""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from fpgauge.common.arrays import Flags, Floats, Ints
from fpgauge.lists.downloads import ListFile
from fpgauge.lists.signatures import ACAR_SIGNATURES, LATER_SIGNATURES, WHOLE_SIGNATURES, read_signatures
from fpgauge.runs.batch import Batch
from fpgauge.runs.records import BEHAVIOUR, DRAWN_TEXT

from .rule import Rule
from .terms import parse_bits

SMALLEST_CANVAS, FEWEST_CHARACTERS, FEWEST_FONTS = 16, 10, 50

ScriptBits = Callable[[Batch], Floats]
"""What each script of a batch reads by itself."""
Calls = list[tuple[int, str, str]]


def _on_canvas(*members: str) -> frozenset[str]:
    return frozenset(f"{kind}CanvasRenderingContext2D.{member}" for kind in ("", "Offscreen") for member in members)


_TEXT, _COLOUR, _PIXELS = (
    _on_canvas("fillText", "strokeText"),
    _on_canvas("fillStyle", "strokeStyle"),
    _on_canvas("getImageData"),
)
_INTERACTIVE = _on_canvas("save", "restore") | {"HTMLCanvasElement.addEventListener"}
_EXPORT = frozenset({"HTMLCanvasElement.toDataURL", "HTMLCanvasElement.toBlob", "OffscreenCanvas.convertToBlob"})
_WEBRTC = frozenset(f"RTCPeerConnection.{member}" for member in ("createDataChannel", "createOffer", "onicecandidate"))
_AUDIO = frozenset(
    {f"BaseAudioContext.{member}" for member in ("createOscillator", "createDynamicsCompressor", "destination")}
    | {"OfflineAudioContext.startRendering", "OfflineAudioContext.oncomplete"}
)
_LISTENERS = frozenset({"RTCPeerConnection.addEventListener", "OfflineAudioContext.addEventListener"})


@lru_cache(1 << 14)
def _arguments(args: str) -> list[Any]:
    """Padded, so that any of the first four can be read."""
    values = json.loads(args)
    return [*(values if isinstance(values, list) else ()), *[None] * 4]


class Signatures(Rule):
    """Scripts that draw a known string."""

    needs = DRAWN_TEXT

    def __init__(self, signatures: Sequence[str], files: tuple[ListFile, ...] = ()) -> None:
        self._signatures, self.files = signatures, files

    def _found(self, args: str) -> str | None:
        text = _arguments(args)[0]
        return None if text is None else self.found_in(str(text))

    def found_in(self, text: str) -> str | None:
        return next(
            (one for one in self._signatures if (one == text if one in WHOLE_SIGNATURES else one in text)), None
        )

    def calls(self, batch: Batch) -> Ints:
        """The calls that draw one."""
        rows, args = np.flatnonzero(batch.calls.text("api").among(_TEXT)), batch.calls.text("args")
        codes, which = np.unique(args.codes[rows], return_inverse=True)
        return np.asarray(rows[np.array([self._found(text) is not None for text in args.pick(codes)], bool)[which]])

    def blocks(self, batch: Batch) -> Flags:
        return np.asarray(np.bincount(batch.call_script[self.calls(batch)], minlength=len(batch.script_site)) > 0)

    def why(self, batch: Batch, script: int) -> str:
        own = (row for row in self.calls(batch) if batch.call_script[row] == script)
        found = next((self._found(batch.calls.text("args")[row]) for row in own), None)
        return f'it draws "{found}"' if found else "it draws no listed signature"


def acar() -> Signatures:
    return Signatures(ACAR_SIGNATURES)


def signatures(path: str = "") -> Signatures:
    if not path:
        return Signatures(ACAR_SIGNATURES + LATER_SIGNATURES)
    return Signatures(read_signatures(path), (ListFile.of(path),))


def _large(*sides: Any) -> bool:
    try:
        return all(abs(float(side)) >= SMALLEST_CANVAS for side in sides)
    except (TypeError, ValueError):
        return False


def drawn_texts(calls: Calls) -> list[str]:
    """Less those of a test for emoji support, which draws a sequence joined and then parted by a zero-width space."""
    texts = list(dict.fromkeys(str(_arguments(args)[0] or "") for _, api, args in calls if api in _TEXT))
    symbols = [text for text in texts if not any(map(str.isalnum, text))]
    return [text for text in texts if text not in symbols] if any("\u200b" in text for text in symbols) else texts


def drawing_calls(batch: Batch) -> dict[int, Calls]:
    """The calls of each script that draws text."""
    drawing = np.bincount(batch.call_script[batch.calls.text("api").among(_TEXT)], minlength=len(batch.script_site))
    return batch.calls_of(np.flatnonzero(drawing[batch.call_script]))


def fingerprints_canvas(batch: Batch, calls: Calls) -> bool:
    characters = set("".join(drawn_texts(calls)))
    colours = {args for _, api, args in calls if api in _COLOUR}
    if not characters or (len(characters) < FEWEST_CHARACTERS and len(colours) < 2):
        return False
    if any(api in _INTERACTIVE for _, api, _ in calls):
        return False
    sizes = [(json.loads(batch.calls.text("receiver")[row]) or {}).values() for row, api, _ in calls if api in _EXPORT]
    areas = [_arguments(args)[2:4] for _, api, args in calls if api in _PIXELS]
    return any(_large(*sides) for sides in (*sizes, *areas))


def _behaviours(batch: Batch, calls: Calls) -> list[str]:
    apis = {api for _, api, _ in calls}
    apis |= {f"{api.partition('.')[0]}.on{_arguments(args)[0]}" for _, api, args in calls if api in _LISTENERS}
    fonts: dict[str, set[str]] = defaultdict(set)
    for family, _, text, *_ in (_arguments(args) for _, api, args in calls if api == "Fonts"):
        fonts[str(text)].add(str(family).lower())
    found = {
        "canvas": fingerprints_canvas(batch, calls),
        "font": any(len(families) >= FEWEST_FONTS for families in fonts.values()),
        "WebRTC": apis >= _WEBRTC,
        "audio": apis >= _AUDIO,
    }
    return [name for name, holds in found.items() if holds]


class Heuristics(Rule):
    """Englehardt and Narayanan's criteria for canvas, font and WebRTC fingerprinting, and Mozilla's for audio."""

    needs = BEHAVIOUR

    def blocks(self, batch: Batch) -> Flags:
        apis, count = batch.calls.text("api"), len(batch.script_site)

        def rows_with(names: frozenset[str] | set[str]) -> Ints:
            return np.bincount(batch.call_script[apis.among(names)], minlength=count)

        suspects = (rows_with(_TEXT) > 0) & (rows_with(_EXPORT | _PIXELS) > 0)
        suspects |= rows_with({"Fonts"}) >= FEWEST_FONTS
        suspects |= rows_with({"RTCPeerConnection.createOffer", "OfflineAudioContext.startRendering"}) > 0
        blocked = np.zeros(count, bool)
        for script, calls in batch.calls_of(np.flatnonzero(suspects[batch.call_script])).items():
            blocked[script] = bool(_behaviours(batch, calls))
        return blocked

    def why(self, batch: Batch, script: int) -> str:
        found = _behaviours(batch, batch.calls_of(np.flatnonzero(batch.call_script == script)).get(script, []))
        return f"it behaves like {' and '.join(found)} fingerprinting" if found else "it meets none of the criteria"


class Entropy(Rule):
    """Scripts whose own reads pass some bits. `script_bits` must be set before it is used."""

    script_bits: ScriptBits

    def __init__(self, most: float) -> None:
        self._most = most

    def __reduce__(self) -> tuple[type["Entropy"], tuple[float]]:
        return Entropy, (self._most,)

    def blocks(self, batch: Batch) -> Flags:
        return self.script_bits(batch) > self._most

    def why(self, batch: Batch, script: int) -> str:
        bits = self.script_bits(batch)[script]
        return f"it reads {bits:.2f} bits, which is {'over' if bits > self._most else 'within'} {self._most:g}"


def entropy(argument: str) -> Entropy:
    return Entropy(parse_bits("entropy", argument))
