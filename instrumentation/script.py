"""Assembles the files in js/ into a *bundle*: the one script that runs first in every frame and worker.

Each bundle is js/core, the files for its purpose, and a call of its entry point. There are four: the crawl's, a
replay's, the probe's, and the study's client. js/core/natives.js states the rules that the files follow.
"""

import json
import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from .catalogue import Entry, catalogue

# A file's top-level constants are computed in this order. Functions can be called from any file.
_CORE_FILES = (
    "core/natives",
    "core/wrappers",
    "core/stealth",
    "core/arguments",
    "core/hooks",
    "core/css",
    "core/fonts",
)
_CRAWL_FILES = (
    "core/stacks",
    "crawl/channel",
    "crawl/markup",
    "crawl/initiators",
    "crawl/images",
    "crawl/drawings",
    "crawl/pixels",
    "crawl/painting",
    "crawl/canvases",
    "crawl/sounds",
    "crawl/unload",
    "crawl/recorder",
)
_REPLAY_FILES = (
    "core/stacks",
    "trace/pins",
    "trace/timers",
    "trace/texts",
    "trace/sockets",
    "trace/alterations",
    "trace/substitutes",
    "trace/fonts",
    "trace/replay",
)
_PROBE_FILES = ("core/stacks", "trace/alterations", "trace/substitutes", "trace/fonts", "probe/device")
_VISITOR_FILES = ("core/stacks", "trace/alterations", "trace/substitutes", "visitor/device")

_SECRET_BYTES = 16

# A block comment with nothing before it on its first line, and nothing after it on its last.
_WHOLE_LINE_BLOCK_COMMENT = re.compile(r"^ */\*(?:(?!\*/).)*\*/$", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class CrawlBundle:
    """The crawl's bundle for one browser."""

    source: str
    """The script's text."""
    secret: str
    """The first argument of each console message that the script sends. The page never sees it."""


def crawl_hooks() -> CrawlBundle:
    """Build the bundle that logs a page's calls, with fresh secrets."""
    secret = secrets.token_hex(_SECRET_BYTES)
    settings = {"secret": secret, "handshake": secrets.token_hex(_SECRET_BYTES)}
    source = bundle(_read_compact_js(_CRAWL_FILES), "startRecording", settings)
    return CrawlBundle(source, secret)


def replay_script(device: Mapping[str, object], secret: str) -> str:
    """Build the bundle that shows a replayed page another device, with chance and time pinned.

    Args:
        device: `epoch`, `salted`, and the fields of `DeviceSettings` in js/trace/substitutes.js up to `features`.
        secret: That of the browser's `CrawlBundle`, so that the crawler accepts this bundle's messages too.

    Returns:
        The script's text. It must run after the crawl's bundle.
    """
    settings = {**device, "secret": secret, "handshake": f"{secret}-replay"}
    return bundle(_read_compact_js(_REPLAY_FILES), "startReplay", settings)


def probe_script(device: Mapping[str, object]) -> str:
    """Build the bundle that gives a realm a device's true values, for a defence above it to change.

    Args:
        device: The fields of `DeviceSettings` in js/trace/substitutes.js, from `variant` to `features`.

    Returns:
        The script's text. It must run before any script of the defence.
    """
    settings = {**device, "handshake": secrets.token_hex(_SECRET_BYTES)}
    return bundle(_read_compact_js(_PROBE_FILES), "startProbeDevice", settings)


def visitor_script(answers: Mapping[str, object], has_client_hints: bool) -> str:
    """Build the bundle that completes the emulation of a crawl's device.

    Args:
        answers: What some APIs of the catalogue are to answer.
        has_client_hints: Whether the device has `navigator.userAgentData`.

    Returns:
        The script's text. It must run before the crawl's bundle.
    """
    settings = {
        "values": answers,
        "altered": [],
        "hasClientHints": has_client_hints,
        "handshake": secrets.token_hex(_SECRET_BYTES),
    }
    return bundle(_read_compact_js(_VISITOR_FILES), "startVisitorDevice", settings)


def bundle(extra: str, entry_point: str, settings: Mapping[str, object]) -> str:
    """Join js/core and some more JavaScript into a script that runs in a private scope and leaves no global.

    Args:
        extra: JavaScript that shares the scope of js/core, and may use all its top-level names.
        entry_point: The name of the function in `extra` that the script ends by calling.
        settings: That function's one argument, as plain data. The catalogue is added to it as `entries`.

    Returns:
        The script's text.
    """
    entries = [_entry_for_js(entry) for entry in catalogue().entries.values() if entry.hook != "elsewhere"]
    settings_json = json.dumps({**settings, "entries": entries}, separators=(",", ":"))
    parts = [
        '(() => { "use strict";',
        _read_compact_js(_CORE_FILES),
        extra,
        f"{entry_point}({settings_json});",
        "})();",
    ]
    return "\n".join(parts)


def _entry_for_js(entry: Entry) -> dict[str, object]:
    """Convert a catalogue entry to the `Entry` of js/core/hooks.js."""
    interface, _, member = entry.api.rpartition(".")
    return {
        "api": entry.api,
        "type": interface,
        "member": member,
        "modes": entry.args,
        "selects": bool(entry.select),
        "hook": entry.hook,
    }


def read_js(package: str, *names: str) -> str:
    """Read JavaScript files that ship with a package.

    Args:
        package: The import name of a package that has a `js` folder.
        names: Paths within that folder, without `.js`.

    Returns:
        The files' texts, in the given order, joined by line breaks.
    """
    folder = files(package).joinpath("js")
    texts = [folder.joinpath(f"{name}.js").read_text(encoding="utf-8") for name in names]
    return "\n".join(texts)


@cache
def _read_compact_js(names: tuple[str, ...]) -> str:
    """Read files of this package without their comments, which every frame and worker would have to load."""
    return compact_js(read_js(__package__, *names))


def compact_js(source: str) -> str:
    """Drop the indentation, blank lines and whole-line comments of JavaScript, and keep each line of code.

    This doesn't parse the code, so it is safe only if no string or template literal spans lines, and each comment that
    spans lines has them to itself. A test checks that of this package's files.
    """
    without_blocks = _WHOLE_LINE_BLOCK_COMMENT.sub("", source)
    lines = [line.strip() for line in without_blocks.split("\n")]
    code_lines = [line for line in lines if line and not line.startswith("//")]
    return "\n".join(code_lines)
