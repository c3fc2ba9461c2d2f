"""Turns the events of OpenWPM's JavaScript instrument into calls. Blacklight's instrument descends from that one.

The instrument logs each get, set and call as an *event*, and no more. fpgauge's own hooks also record the size of a
canvas and detect the probing of fonts, so both are worked out here from the events that came before.
"""

import re
from collections import defaultdict
from typing import Any, NamedTuple

from fpgauge.instrumentation import FONTS, catalogue
from fpgauge.runs.records import ScriptRecord

from .api_names import all_apis_of, api_of_symbol, apis_of
from .importer import UNKNOWN_SCRIPT
from .session_builder import SessionBuilder

_RENDER_AUDIO = "OfflineAudioContext.startRendering"
_READ_AUDIO_SAMPLES = "AudioBuffer.getChannelData"
_CANVAS_WIDTH = "HTMLCanvasElement.width"
_CANVAS_HEIGHT = "HTMLCanvasElement.height"
_CANVAS_FONT = "CanvasRenderingContext2D.font"

INSTRUMENT_APIS = frozenset(
    all_apis_of("HTMLCanvasElement", "CanvasRenderingContext2D", "RTCPeerConnection")
    | all_apis_of("AudioContext", "OfflineAudioContext", "BaseAudioContext", "AnalyserNode")
    | apis_of("Window", "name")
    | apis_of("Screen", "pixelDepth colorDepth")
    | {FONTS, _READ_AUDIO_SAMPLES}  # Not hooked, but inferred from other events.
) - {"CanvasRenderingContext2D.drawImage"}
"""The APIs that both OpenWPM's fingerprinting collection and Blacklight watch."""

# HTML's size for a canvas that sets none.
_DEFAULT_CANVAS_WIDTH = 300
_DEFAULT_CANVAS_HEIGHT = 150
_MAX_ARGUMENT_LENGTH = 1024

# As in fpgauge's hooks, measuring one text in this many named fonts is probing, and in fewer is layout.
_MIN_FONTS_OF_A_PROBE = 4
# The first family after the size in a CSS font: `Arial` in `bold 12px/14px "Arial", serif`.
_FIRST_FONT_FAMILY = re.compile(r"""[\d.]+(?:px|pt|em|rem|%)\S*\s+["']?([^,"']+)""")
_GENERIC_FONT_FAMILIES = frozenset({"serif", "sans-serif", "monospace", "cursive", "fantasy", "system-ui"})

_RENDERED_AUDIO_REMARK = "rendered sound, and are priced as reading its samples, which the source can't log."
_UNKNOWN_SCRIPT_REMARK = f"came from scripts that the source doesn't name. They stand as {UNKNOWN_SCRIPT}."


class InstrumentEvent(NamedTuple):
    """One entry of the instrument's log."""

    symbol: str
    """The instrument's name for the API, such as `window.navigator.userAgent`."""
    operation: str
    """`get`, `set` or `call`, or a variant such as `set(failed)`."""
    args: list[Any]
    value: Any
    """For a `set`, the new value."""
    stack_urls: list[str]
    """The URLs of the scripts on the stack, from the innermost outwards."""
    frame_url: str


class EventTranslator:
    """Adds the events of one visit, in their order, to a session as calls."""

    def __init__(self, builder: SessionBuilder) -> None:
        self._builder = builder
        self._account = builder.account
        # By a script's ID and a symbol, the value that the script last set. Events don't say which canvas they are
        # about, so each script is taken to have one.
        self._last_set_value: dict[tuple[int, str], Any] = {}
        # By a script's ID and a text, the named fonts in which the script has measured the text. The inner dict is
        # an ordered set.
        self._measured_families: dict[tuple[int, str], dict[str, None]] = defaultdict(dict)

    def add(self, event: InstrumentEvent) -> None:
        """Adds the call that an event stands for, if fpgauge's own hooks would have recorded one."""
        api = api_of_symbol(event.symbol)
        is_set = event.operation.startswith("set")

        # This only fetches a method. If the method is then called, that is an event of its own.
        if event.operation == "get(function)":
            return
        sets_canvas_size = is_set and event.symbol in (_CANVAS_WIDTH, _CANVAS_HEIGHT)
        if api is None and not sets_canvas_size:
            self._account.unknown_symbols[event.symbol] += 1
            return

        # An event without a stack gets an empty URL, which stands for its frame's inline script.
        stack_urls = event.stack_urls or [""]
        stack = [self._builder.script(url, event.frame_url) for url in stack_urls]
        if is_set:
            self._last_set_value[stack[0].script_id, event.symbol] = event.value
        if api is not None and _hook_records(api, is_set):
            self._add_call(api, event, stack)

    def _add_call(self, api: str, event: InstrumentEvent, stack: list[ScriptRecord]) -> None:
        """Adds an event's call, and the calls that are inferred from it."""
        caller = stack[0]
        hook = catalogue().entries[api].hook
        # A setter's one argument is the new value.
        full_args = [event.value] if hook == "set" else event.args
        args = [_shortened(argument) for argument in full_args]
        receiver = self._canvas_size(caller) if hook == "sized" else None
        self._builder.add_call(api, args, stack, receiver=receiver)

        if api == _RENDER_AUDIO:
            self._builder.add_call(_READ_AUDIO_SAMPLES, [], stack)
            self._account.remarks[_RENDERED_AUDIO_REMARK] += 1
        if caller.url == UNKNOWN_SCRIPT:
            self._account.remarks[_UNKNOWN_SCRIPT_REMARK] += 1
        if api.endswith(".measureText") and args:
            self._detect_font_probe(str(args[0]), stack)

    def _canvas_size(self, script: ScriptRecord) -> dict[str, Any]:
        """The size that a script last gave a canvas."""
        return {
            "width": self._last_set_value.get((script.script_id, _CANVAS_WIDTH), _DEFAULT_CANVAS_WIDTH),
            "height": self._last_set_value.get((script.script_id, _CANVAS_HEIGHT), _DEFAULT_CANVAS_HEIGHT),
        }

    def _detect_font_probe(self, text: str, stack: list[ScriptRecord]) -> None:
        """Notes that a script measured a text in its current font. Once that is probing, each font becomes a call."""
        script_id = stack[0].script_id
        font = self._last_set_value.get((script_id, _CANVAS_FONT), "")
        family = _named_family(str(font))
        families = self._measured_families[script_id, text]
        if family is None or family in families:
            return
        families[family] = None

        if len(families) < _MIN_FONTS_OF_A_PROBE:
            return
        # The font that reveals the probe brings the earlier ones with it.
        probed_families = list(families) if len(families) == _MIN_FONTS_OF_A_PROBE else [family]
        for probed_family in probed_families:
            self._builder.add_call(FONTS, [probed_family, "measureText", text], stack)


def _hook_records(api: str, is_set: bool) -> bool:
    """Whether fpgauge's hook of an API records this use of it. Most record only reads and calls, and some only sets."""
    hook = catalogue().entries[api].hook
    if hook == "handler":
        return True
    if hook == "set":
        return is_set
    return not is_set


def _shortened(argument: Any) -> Any:
    """Cuts a long text short. Any other argument stays as it is."""
    return argument[:_MAX_ARGUMENT_LENGTH] if isinstance(argument, str) else argument


def _named_family(font: str) -> str | None:
    """The first family of a CSS font, or None if it has none or that is a generic one such as `serif`."""
    match = _FIRST_FONT_FAMILY.search(font)
    if not match:
        return None
    family = match[1].strip()
    return None if family.lower() in _GENERIC_FONT_FAMILIES else family
