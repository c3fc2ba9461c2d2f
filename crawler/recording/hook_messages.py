"""Decodes the messages that the hooks send from each realm.

The hooks log two arguments to the console: their secret, and a JSON list. The debugger adds the true stack, which a
page can't alter. The first item of the list is the message's kind:

    ["ready", realm_id, [api, ...]]        The hooks are in place. The realm lacks the listed APIs.
    ["failed", error]                      The hooks could not be installed.
    ["call", number, api, args, receiver]  A call, with a number that the realm gave to calls like it.
    ["repeats", [number, count], ...]      More calls like earlier ones, which the realm has counted.
    ["made", kind, text]                   A script is about to create something; see made_reports.py.
    ["cap", name]                          The hooks have reached one of their limits.
    ["note", kind, text, ...]              In a replay, something that the tracer is to know; see `ReplayNote`.
    ["from", realm_id, kind, ...]          Any of the above, sent on behalf of another realm.

When a frame moves to another process, the debugger leaves before the old page's `pagehide` handlers run. So a call made
during unload is also written to a cookie, as an *unload note*. The cookie's name is `{realm_id}-{serial}`. Its value is
URL-encoded JSON: `[number, api, args, receiver, sources]`, or `null` if the note did not fit. `sources` is the stack,
as a `[file name, hash]` for each call frame.

The code that sends these is in `instrumentation/js/crawl`, and for "note" in `instrumentation/js/trace`.
"""

import json
import time
from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import unquote

from fpgauge.runs.records import Call

from .calls import CallLog
from .defence_code import is_defences
from .events import ConsoleEvent, StackTrace
from .frames import Document, Frames, Stack
from .made_reports import MadeReportHandler
from .provenance import Provenance
from .target import Realm, Target


class CallMessage(NamedTuple):
    """The items of a "call" message."""

    number: int
    """What later "repeats" messages of the same realm refer to it by."""
    api: str
    args: object
    receiver: object
    """What the hooks noted about the object that was called, such as a canvas's size."""


class ReplayNote(NamedTuple):
    """A "note" message, which only the script of a replay sends."""

    items: list[str]
    """Such as `["changed", surface]`. instrumentation/js/trace/replay.js lists the kinds."""
    stack: Stack
    document: Document
    time: float
    """When it arrived, by `time.monotonic()`."""


def _runs_crawler_code(target: Target, trace: StackTrace | None) -> bool:
    """Whether code that the crawler evaluated in the page's world is on a stack."""
    if not trace:
        return False
    return any(frame["scriptId"] in target.crawler_script_ids for frame in trace["callFrames"])


class HookMessageReader:
    """Reads the hooks' messages from all realms of one browser context.

    Attributes:
        ready_frame_ids: The frames whose hooks have said "ready" in this page load.
        absent_apis: For each kind of realm that has said "ready", the APIs that no realm of that kind had.
        replay_notes: Every "note" message so far.
    """

    def __init__(
        self,
        frames: Frames,
        provenance: Provenance,
        calls: CallLog,
        made_reports: MadeReportHandler,
        add_cap: Callable[[str], None],
        set_fault: Callable[[str], None],
    ) -> None:
        self._frames = frames
        self._provenance = provenance
        self._calls = calls
        self._made_reports = made_reports
        self._add_cap = add_cap
        self._set_fault = set_fault
        self._realm_of_id: dict[str, Realm] = {}
        """The realms of this page load, by the random id that each gave itself."""
        self.ready_frame_ids: set[str] = set()
        self.absent_apis: dict[str, set[str]] = {}
        self.replay_notes: list[ReplayNote] = []

    def new_page(self) -> None:
        """Starts a page load."""
        self.ready_frame_ids.clear()
        self._realm_of_id.clear()

    def on_console_message(self, target: Target, event: ConsoleEvent) -> None:
        """Acts on one message. The connection lets through only those that carry the hooks' secret."""
        kind, *items = json.loads(event["args"][1]["value"])
        context_id = event["executionContextId"]
        frame_id = target.frame_of_context.get(context_id, target.frame_id)
        document = target.document or self._frames.document(frame_id)
        if document.is_browser_page:
            return

        if kind == "from":
            # The console of a removed frame or a blank pop-up may not be heard, so it uses its parent's or opener's.
            realm_id, kind, *items = items
            realm = self._realm_of_id.setdefault(realm_id, Realm(document))
        else:
            realm = target.realms.setdefault(context_id, Realm(document))
            realm.document = document

        trace = event.get("stackTrace")
        match kind:
            case "call":
                self._on_call(target, realm, CallMessage(*items), trace)
            case "repeats":
                self._on_repeats(realm, items)
            case "made":
                made_kind, text = items
                initiators = self._provenance.stacks.of_trace(target, trace)
                self._made_reports.handle(realm, initiators, made_kind, text)
            case "note":
                stack = self._provenance.stacks.of_trace(target, trace)
                self.replay_notes.append(ReplayNote(items, stack, document, time.monotonic()))
            case "cap":
                if not self._is_defences_own(target, trace, document):
                    self._add_cap(items[0])
            case "ready":
                realm_id, absent_apis = items
                self._on_ready(target, context_id, realm_id, absent_apis, document)
            case "failed":
                self._set_fault(f"the hooks failed in {document.url}: {items[0]}")

    def read_unload_note(self, cookie_name: str, cookie_value: str) -> None:
        """Logs the call in an unload note, unless the console has already delivered it."""
        realm_id = cookie_name.partition("-")[0]
        realm = self._realm_of_id.get(realm_id)
        note = json.loads(unquote(cookie_value))
        if realm is None:
            return
        if note is None:
            self._add_cap("calls")
            return
        *call_items, sources = note
        message = CallMessage(*call_items)
        if message.number not in realm.calls:
            stack = self._provenance.stacks.of_sources(sources)
            realm.calls[message.number] = self._log_call(message, stack, realm.document, "window")

    def _is_defences_own(self, target: Target, trace: StackTrace | None, document: Document) -> bool:
        """Whether a message was sent for a defence, and not for the site."""
        stack = self._provenance.stacks.of_trace(target, trace)
        return is_defences(stack or document.initiators)

    def _on_ready(
        self, target: Target, context_id: int, realm_id: str, absent_apis: list[str], document: Document
    ) -> None:
        """Starts a fresh realm, in place of any that had the same context id."""
        realm = Realm(document)
        target.realms[context_id] = realm
        self._realm_of_id[realm_id] = realm
        self.ready_frame_ids.add(target.frame_of_context.get(context_id, ""))

        absent_in_all = self.absent_apis.setdefault(target.realm_kind, set(absent_apis))
        absent_in_all.intersection_update(absent_apis)

    def _on_call(self, target: Target, realm: Realm, message: CallMessage, trace: StackTrace | None) -> None:
        """Logs a call, unless the crawler's own code made it with none of the page's on the stack."""
        stack = self._provenance.stacks.of_trace(target, trace)
        if not stack and _runs_crawler_code(target, trace):
            return
        realm.calls[message.number] = self._log_call(message, stack, realm.document, target.realm_kind)

    def _on_repeats(self, realm: Realm, repeats: list[tuple[int, int]]) -> None:
        """Adds to the counts of calls that were logged."""
        for number, count in repeats:
            call = realm.calls.get(number)
            if call:
                self._calls.repeat(call, count)

    def _log_call(self, message: CallMessage, stack: Stack, document: Document, realm_kind: str) -> Call | None:
        """Adds a call to the log, and returns its row if it got one."""
        stack = self._provenance.partytown.with_relayed_caller(stack, realm_kind)
        stack = self._provenance.scripts.stack_or_document(stack, document)
        return self._calls.add(message.api, message.args, stack, document, realm_kind, message.receiver)
