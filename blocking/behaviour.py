"""Rules that go by what a script does: the strings that it draws, or the bits that it reads.

A *signature* is a string that a known fingerprinting script draws on a canvas. This module also says which canvas use
counts as fingerprinting, both for `heuristics.py` and for the search for new signatures.
"""

import json
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from fpgauge.common.arrays import Flags, Floats, Ints
from fpgauge.lists.downloads import ListFile
from fpgauge.lists.signatures import ACAR_SIGNATURES, LATER_SIGNATURES, WHOLE_SIGNATURES, read_signatures
from fpgauge.runs.batch import Batch, ScriptCall
from fpgauge.runs.records import DRAWN_TEXT

from .rule import Rule
from .terms import parse_bits

ScriptBits = Callable[[Batch], Floats]
"""Gives the bits that each script of a batch reads by itself, with shape (scripts,)."""

# The numbers in Englehardt and Narayanan's (2016) criteria for canvas fingerprinting.
MIN_CANVAS_SIDE = 16
MIN_DISTINCT_CHARACTERS = 10
MIN_COLOURS = 2

_ZERO_WIDTH_SPACE = "\u200b"


def _context_apis(*members: str) -> frozenset[str]:
    """The API names of some members of a canvas's 2D context, both on screen and offscreen."""
    on_screen = {f"CanvasRenderingContext2D.{member}" for member in members}
    offscreen = {f"Offscreen{api}" for api in on_screen}
    return frozenset(on_screen | offscreen)


DRAW_TEXT_APIS = _context_apis("fillText", "strokeText")
READ_PIXELS_APIS = _context_apis("getImageData")
EXPORT_APIS = frozenset({"HTMLCanvasElement.toDataURL", "HTMLCanvasElement.toBlob", "OffscreenCanvas.convertToBlob"})
_SET_COLOUR_APIS = _context_apis("fillStyle", "strokeStyle")
_INTERACTIVE_APIS = _context_apis("save", "restore") | {"HTMLCanvasElement.addEventListener"}
CANVAS_CRITERIA_APIS = DRAW_TEXT_APIS | READ_PIXELS_APIS | EXPORT_APIS | _SET_COLOUR_APIS | _INTERACTIVE_APIS
"""All the APIs that `fingerprints_canvas` looks at."""


def decoded_json(json_text: str) -> Any:
    """Decodes a call's `args` or `receiver`. A cell that is empty or not JSON is as unknown as `null`."""
    try:
        return json.loads(json_text)
    except ValueError:
        return None


@lru_cache(1 << 14)
def leading_arguments(args: str) -> list[Any]:
    """Decodes a call's arguments from JSON text. None stands for any of the first four that is missing or unknown."""
    decoded = decoded_json(args)
    arguments = decoded if isinstance(decoded, list) else []
    return [*arguments, None, None, None, None]


def count_calls_per_script(batch: Batch, apis: Collection[str]) -> Ints:
    """Shape (scripts,). How many rows of the calls table each script has for the given APIs."""
    is_wanted = batch.calls.text("api").is_in(apis)
    return np.bincount(batch.call_script[is_wanted], minlength=len(batch.script_site))


def drawing_calls(batch: Batch) -> dict[int, list[ScriptCall]]:
    """All the calls of each script that draws text on a canvas, keyed by the script's row."""
    draws_text = count_calls_per_script(batch, DRAW_TEXT_APIS) > 0
    call_rows = np.flatnonzero(draws_text[batch.call_script])
    return batch.calls_by_script(call_rows)


def drawn_texts(calls: list[ScriptCall]) -> list[str]:
    """The distinct strings that a script draws, less those that belong to a test for emoji support.

    Such a test draws a sequence of emoji twice: once joined, and once parted by a zero-width space. If a script does
    that, all its strings without a letter or digit are left out.

    Args:
        calls: All the calls of one script.
    """
    first_arguments = [leading_arguments(call.args)[0] for call in calls if call.api in DRAW_TEXT_APIS]
    texts = list(dict.fromkeys(str(argument or "") for argument in first_arguments))
    symbol_texts = [text for text in texts if not any(map(str.isalnum, text))]
    tests_emoji_support = any(_ZERO_WIDTH_SPACE in text for text in symbol_texts)
    if tests_emoji_support:
        return [text for text in texts if text not in symbol_texts]
    return texts


def fingerprints_canvas(batch: Batch, calls: list[ScriptCall]) -> bool:
    """Whether a script meets Englehardt and Narayanan's criteria for canvas fingerprinting.

    It must draw text, with ten distinct characters or in two colours, and read back at least 16×16 pixels. It must not
    use `save`, `restore` or the canvas's `addEventListener`.

    Args:
        batch: The batch that holds the script.
        calls: All the calls of that script.
    """
    characters = set("".join(drawn_texts(calls)))
    if not characters:
        return False
    colours = {call.args for call in calls if call.api in _SET_COLOUR_APIS}
    if len(characters) < MIN_DISTINCT_CHARACTERS and len(colours) < MIN_COLOURS:
        return False
    if any(call.api in _INTERACTIVE_APIS for call in calls):
        return False
    return any(reads_back_large_area(batch, call) for call in calls)


def reads_back_large_area(batch: Batch, call: ScriptCall) -> bool:
    """Whether a call exports or reads an area of a canvas that is large enough to be a fingerprint."""
    if call.api in EXPORT_APIS:
        # The receiver holds the canvas's width and height. A canvas of unknown size counts as large.
        canvas = decoded_json(batch.calls.text("receiver")[call.row])
        if not isinstance(canvas, dict):
            return True
        return _all_sides_are_large(canvas[side] for side in ("width", "height") if side in canvas)
    if call.api in READ_PIXELS_APIS:
        _left, _top, width, height, *_ = leading_arguments(call.args)
        return _all_sides_are_large([width, height])
    return False


def _all_sides_are_large(sides: Iterable[Any]) -> bool:
    """Whether every side is a number of at least `MIN_CANVAS_SIDE` pixels. `getImageData` allows negative sides."""
    try:
        return all(abs(float(side)) >= MIN_CANVAS_SIDE for side in sides)
    except (TypeError, ValueError):
        return False


class Signatures(Rule):
    """Blocks the scripts that draw a signature."""

    needs = DRAWN_TEXT

    def __init__(self, signatures: Sequence[str], files: tuple[ListFile, ...] = ()) -> None:
        self._signatures = signatures
        self.files = files

    def found_in(self, text: str) -> str | None:
        """The first signature that a drawn string contains, or None. One of `WHOLE_SIGNATURES` must equal it."""
        for signature in self._signatures:
            matches = signature == text if signature in WHOLE_SIGNATURES else signature in text
            if matches:
                return signature
        return None

    def _signature_in_arguments(self, args: str) -> str | None:
        """The signature that a call of `fillText` or `strokeText` draws, or None."""
        text = leading_arguments(args)[0]
        return None if text is None else self.found_in(str(text))

    def calls(self, batch: Batch) -> Ints:
        """The rows of the calls that draw a signature, in ascending order."""
        drawing_rows = np.flatnonzero(batch.calls.text("api").is_in(DRAW_TEXT_APIS))
        args_column = batch.calls.text("args")
        # Search each distinct text of arguments once, and spread the answers back over the calls.
        distinct_codes, distinct_index_of_call = np.unique(args_column.codes[drawing_rows], return_inverse=True)
        has_signature = [self._signature_in_arguments(args) is not None for args in args_column.decode(distinct_codes)]
        call_has_signature = np.array(has_signature, bool)[distinct_index_of_call]
        return np.asarray(drawing_rows[call_has_signature])

    def blocks(self, batch: Batch) -> Flags:
        blocked = np.zeros(len(batch.script_site), bool)
        blocked[batch.call_script[self.calls(batch)]] = True
        return blocked

    def why(self, batch: Batch, script_row: int) -> str:
        for call_row in self.calls(batch):
            if batch.call_script[call_row] == script_row:
                signature = self._signature_in_arguments(batch.calls.text("args")[call_row])
                return f'it draws "{signature}"'
        return "it draws no listed signature"


def acar() -> Signatures:
    """The rule for `acar`: the signatures that Acar et al. found in 2014."""
    return Signatures(ACAR_SIGNATURES)


def signatures(path: str = "") -> Signatures:
    """The rule for `signatures[=FILE]`.

    Args:
        path: A file of signatures. If it is empty, those of Acar et al. and of later libraries are used.

    Raises:
        InputError: If the file can't be read.
    """
    if not path:
        return Signatures(ACAR_SIGNATURES + LATER_SIGNATURES)
    return Signatures(read_signatures(path), files=(ListFile.of(path),))


class Entropy(Rule):
    """Blocks each script whose own reads are worth more than `max_bits`."""

    script_bits: ScriptBits
    """`Policy.measure_with` must set this before the rule is used."""

    def __init__(self, max_bits: float) -> None:
        self._max_bits = max_bits

    def __reduce__(self) -> tuple[type["Entropy"], tuple[float]]:
        """Pickles the rule without `script_bits`, which the receiving process sets anew."""
        return Entropy, (self._max_bits,)

    def blocks(self, batch: Batch) -> Flags:
        return self.script_bits(batch) > self._max_bits

    def why(self, batch: Batch, script_row: int) -> str:
        bits = self.script_bits(batch)[script_row]
        relation = "over" if bits > self._max_bits else "within"
        return f"it reads {bits:.2f} bits, which is {relation} {self._max_bits:g}"


def entropy(argument: str) -> Entropy:
    """The rule for `entropy=BITS`."""
    return Entropy(parse_bits("entropy", argument))
