"""What the importers share: names of APIs, and the building of a session."""

import json
import logging
import re
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from fpgauge.common.hosts import host_of, normal_host, same_site
from fpgauge.common.wording import counted
from fpgauge.instrumentation import FONTS, catalogue
from fpgauge.runs.records import (
    BEHAVIOUR,
    CALL_ORDER,
    DRAWN_TEXT,
    FRAMES,
    PROVENANCE,
    Call,
    Request,
    ScriptRecord,
    Session,
    Visit,
)

log = logging.getLogger(__name__)

NOT_INSTRUMENTED = "hooks_failed"
_OWNERS = {
    "window": "Window",
    "window.navigator": "Navigator",
    "window.navigator.mediaDevices": "MediaDevices",
    "window.screen": "Screen",
    "window.document": "Document",
    "speechSynthesis.__proto__": "SpeechSynthesis",
}
_DEFAULT_CANVAS = {"width": 300, "height": 150}
_FONTS_THAT_MAKE_A_PROBE = 4
_FAMILY = re.compile(r"""[\d.]+(?:px|pt|em|rem|%)\S*\s+["']?([^,"']+)""")
_GENERIC = frozenset({"serif", "sans-serif", "monospace", "cursive", "fantasy", "system-ui"})
_MOST_WARNINGS = 20
UNKNOWN_SCRIPT = "https://unknown.invalid/"
_RENDER, _SAMPLES = "OfflineAudioContext.startRendering", "AudioBuffer.getChannelData"


@dataclass
class Account:
    """What became of a source's calls. `remarks` counts them by a sentence that follows the count."""

    seen: set[str] = field(default_factory=set)
    outside: Counter[str] = field(default_factory=Counter)
    remarks: Counter[str] = field(default_factory=Counter)

    def notes(self) -> list[str]:
        commonest = ", ".join(f"{symbol[:60]} ({count:,})" for symbol, count in self.outside.most_common(5))
        outside = f"{counted(self.outside.total(), 'call')} left out, as the catalogue lacks their APIs: {commonest}."
        return [outside] * bool(self.outside) + [f"{counted(n, 'call')} {text}" for text, n in self.remarks.items()]


@lru_cache(1 << 12)
def api_named(symbol: str) -> str | None:
    """The catalogue's API for one of a source's names, such as `window.navigator.userAgent`."""
    owner, _, member = symbol.rpartition(".")
    owner = "Plugin" if owner.startswith("window.navigator.plugins[") else _OWNERS.get(owner, owner)
    owner = owner.removeprefix("window.").removesuffix(".prototype")
    names = [f"{owner}.{member}", *([f"BaseAudioContext.{member}"] if owner.endswith("AudioContext") else [])]
    return next((name for name in names if name in catalogue().entries), None)


def apis_of(*types: str, **members: str) -> set[str]:
    """Every API of some interfaces, and the named members of others."""
    named = {f"{owner}.{member}" for owner, text in members.items() for member in text.split()}
    return {api for api in catalogue().entries if api in named or api.rpartition(".")[0] in types}


def site_of(url: object) -> str | None:
    return normal_host(host_of(url if "://" in url else f"//{url}")) if isinstance(url, str) else None


class Importer(ABC):
    """Another crawler's output."""

    name: str
    expects: str
    watched: frozenset[str]
    """The APIs that it hooks by default."""
    has_arguments = True

    def __init__(self, path: Path) -> None:
        self.path = path
        self.account = Account()
        self.notes: list[str] = []
        self._skipped = 0

    @abstractmethod
    def sessions(self) -> Iterator[Session]: ...

    def skip(self, what: object, why: object) -> None:
        self._skipped += 1
        if self._skipped <= _MOST_WARNINGS:
            log.warning("Skipped %s: %s", what, why)

    def gaps(self) -> dict[str, Any]:
        """For the manifest, so that no result shows a false zero."""
        watched = self.watched | self.account.seen
        lacks = [PROVENANCE] if self.has_arguments else [PROVENANCE, DRAWN_TEXT, BEHAVIOUR, CALL_ORDER, FRAMES]
        notes = [
            f"Imported from {self.name}, which watches {len(watched)} of the catalogue's "
            f"{len(catalogue().entries)} APIs "
            "and doesn't tell a page's inline scripts apart. Its bits can't be set beside those of an fpgauge crawl.",
            *self.notes,
            *self.account.notes(),
            *([f"The import skipped {counted(self._skipped, 'damaged record')}."] if self._skipped else []),
        ]
        selecting = [] if self.has_arguments else [api for api in watched if catalogue().entries[api].select]
        return {"lacks": lacks, "watched_apis": sorted(watched), "lacks_arguments": sorted(selecting), "notes": notes}


class SessionBuilder:
    """Gathers one site's records from a source's events."""

    def __init__(self, site: str, account: Account) -> None:
        self.session, self.account = Session(site), account
        self._scripts: dict[tuple[str, str, str], ScriptRecord] = {}
        self._calls: dict[tuple[object, ...], Call] = {}
        self._state: dict[tuple[int, str], Any] = {}
        self._measured: dict[tuple[int, str], dict[str, None]] = defaultdict(dict)
        self.top_url = ""

    def begin(self, url: str, final_url: str = "", status: str = "ok", error: str = "") -> Visit:
        visit = Visit(
            self.session.site, url, status, len(self.session.visits) + 1, final_url=final_url, error=error[:500]
        )
        self.session.visits.append(visit)
        self.top_url = final_url or url
        self._state.clear()
        self._measured.clear()
        return visit

    def mark_cut_short(self) -> None:
        self.session.visits[-1].truncated, self.session.visits[-1].caps = True, ["calls"]

    def request(self, url: str, kind: str, initiator: str = "") -> None:
        self.session.requests.append(
            Request(self.session.site, url[:2048], kind.lower(), initiator, visit=len(self.session.visits))
        )

    def script(self, url: str, frame_url: str) -> ScriptRecord:
        """Code without a web address of its own is charged to its frame."""
        frame_url = frame_url if host_of(frame_url) else self.top_url
        url = url if url.startswith(("http://", "https://")) else frame_url
        key = (url, frame_url, self.top_url)
        if key not in self._scripts:
            number, inline = len(self._scripts), url.partition("#")[0] == frame_url.partition("#")[0]
            script = ScriptRecord(
                self.session.site, number, frame_url if inline else url, number, "inline" if inline else "external"
            )
            script.frame_url, script.top_url = frame_url, self.top_url
            self.session.scripts.append(self._scripts.setdefault(key, script))
        return self._scripts[key]

    def call(
        self, api: str, args: Sequence[Any] | None, stack: Sequence[ScriptRecord], count: int = 1, receiver: Any = None
    ) -> None:
        script, visit, ids = stack[0], len(self.session.visits), list(dict.fromkeys(one.script_id for one in stack))
        texts = [json.dumps(value, ensure_ascii=False, separators=(",", ":")) for value in (args, receiver)]
        key = (visit, api, *texts, *ids)
        if key not in self._calls:
            call = Call(
                self.session.site, api, texts[0], script.script_id, script.url, 0, ids, receiver=texts[1], visit=visit
            )
            call.stack_urls, call.order = list(dict.fromkeys(one.url for one in stack)), len(self._calls)
            call.frame_url, call.third_party = script.frame_url, not same_site(script.frame_url, script.top_url)
            self.session.calls.append(self._calls.setdefault(key, call))
            self.account.seen.add(api)
        self._calls[key].count += count

    def event(
        self, symbol: str, operation: str, args: list[Any], value: Any, urls: Iterable[str], frame_url: str
    ) -> None:
        """One line of OpenWPM's instrument, which Blacklight's descends from."""
        api, setting = api_named(symbol), operation.startswith("set")
        sizing = setting and symbol in ("HTMLCanvasElement.width", "HTMLCanvasElement.height")
        if operation == "get(function)":
            return
        if not (api or sizing):
            self.account.outside[symbol] += 1
            return
        stack = [self.script(url, frame_url) for url in urls] or [self.script("", frame_url)]
        owner = stack[0].script_id
        if setting:
            self._state[owner, symbol] = value
        hook = catalogue().entries[api].hook if api else ""
        if api is None or (hook != "handler" and setting != (hook == "set")):
            return
        size = {
            side: self._state.get((owner, f"HTMLCanvasElement.{side}"), usual)
            for side, usual in _DEFAULT_CANVAS.items()
        }
        args = [item[:1024] if isinstance(item, str) else item for item in ([value] if hook == "set" else args)]
        self.call(api, args, stack, receiver=size if hook == "sized" else None)
        if api == _RENDER:
            self.call(_SAMPLES, [], stack)
            self.account.remarks[
                "rendered sound, and are priced as reading its samples, which the source can't log."
            ] += 1
        if stack[0].url == UNKNOWN_SCRIPT:
            self.account.remarks[
                f"came from scripts that the source doesn't name. They stand as {UNKNOWN_SCRIPT}."
            ] += 1
        if api.endswith(".measureText") and args:
            self._measure(str(args[0]), str(self._state.get((owner, "CanvasRenderingContext2D.font"), "")), stack)

    def _measure(self, text: str, font: str, stack: list[ScriptRecord]) -> None:
        """As in the hooks, one text measured in several named fonts is a probe."""
        found, families = _FAMILY.search(font), self._measured[stack[0].script_id, text]
        if found and found[1].strip().lower() not in _GENERIC and found[1].strip() not in families:
            families[found[1].strip()] = None
            if len(families) >= _FONTS_THAT_MAKE_A_PROBE:
                for family in list(families)[0 if len(families) == _FONTS_THAT_MAKE_A_PROBE else -1 :]:
                    self.call(FONTS, [family, "measureText", text], stack)


# What OpenWPM's fingerprinting collection and Blacklight have in common.
CANVAS_AND_SOUND = (
    apis_of("HTMLCanvasElement", "CanvasRenderingContext2D", "RTCPeerConnection", "AnalyserNode", Window="name")
    | apis_of("AudioContext", "OfflineAudioContext", "BaseAudioContext", Screen="pixelDepth colorDepth")
    | {FONTS, _SAMPLES}
) - {"CanvasRenderingContext2D.drawImage"}
