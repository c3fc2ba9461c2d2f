"""Assembles the hooks into the one script that runs first in every realm."""

import json
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files

from .catalogue import catalogue

_CORE = ("core/natives", "core/stealth", "core/arguments", "core/hooks", "core/fonts")


@dataclass(frozen=True)
class Hooks:
    """The script's text, and the secret that marks its messages."""

    source: str
    secret: str


def read_js(package: str, *names: str) -> str:
    """The text of files in a package's `js` folder."""
    return "\n".join(files(package).joinpath("js", f"{name}.js").read_text(encoding="utf-8") for name in names)


def bundle(extra: str, entry_point: str, settings: Mapping[str, object]) -> str:
    """The hooks and `extra` in a private scope, ending in a call of `entry_point` with the catalogue."""
    entries: Sequence[dict[str, object]] = [
        {
            "api": entry.api,
            "type": entry.api.rpartition(".")[0],
            "member": entry.api.rpartition(".")[2],
            "modes": entry.args,
            "selects": bool(entry.select),
            "hook": entry.hook,
        }
        for entry in catalogue().entries.values()
        if entry.hook != "elsewhere"
    ]
    call = f"{entry_point}({json.dumps({**settings, 'entries': entries}, separators=(',', ':'))});"
    return "\n".join(['(() => { "use strict";', read_js(__package__, *_CORE), extra, call, "})();"])


def crawl_hooks() -> Hooks:
    """The hooks for one browser, with fresh secrets."""
    secret = secrets.token_hex(16)
    recorder = read_js(__package__, "crawl/initiators", "core/stacks", "crawl/unload", "crawl/recorder")
    return Hooks(bundle(recorder, "record", {"secret": secret, "handshake": secrets.token_hex(16)}), secret)


def replay_script(device: Mapping[str, object], secret: str) -> str:
    """What makes a replayed page another device, with chance and time pinned. It speaks with the hooks' secret."""
    settings = {**device, "secret": secret, "handshake": f"{secret}-play"}
    return bundle(read_js(__package__, "core/stacks", "trace/pins", "trace/substitutes"), "play", settings)
