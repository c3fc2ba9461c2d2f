"""Puts the hooks into every target before its first line runs, and passes the target's events to its recorder.

Playwright resumes a new worker before a client can reach it. So this second connection has the browser hold
each new target until its own commands are in; see docs/architecture.md.
"""

import asyncio
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NotRequired, TypedDict

from fpgauge.crawler.browser import Connection, Json, ProtocolError, TargetGone
from fpgauge.crawler.defences import ExtensionHost
from fpgauge.crawler.recording import REALM_OF_TARGET_TYPE, DefenceCode, Recorder, StyleSheetHeader, Target, sha256
from fpgauge.crawler.traffic import KEEP_BODIES, Interceptor
from fpgauge.instrumentation import CrawlBundle

log = logging.getLogger(__name__)

_ATTACH_AND_HOLD: Json = {"autoAttach": True, "waitForDebuggerOnStart": True, "flatten": True}
_KEEP_NO_BODIES: Json = {"maxTotalBufferSize": 0, "maxResourceBufferSize": 0, "maxPostDataSize": 1}
# How many tasks back a stack reaches, for code that has no known script on its own stack.
_ASYNC_STACK_DEPTH = 4

# Nothing reads these events. They are dropped by their first bytes, which saves parsing them.
_UNUSED_METHOD_PREFIXES = (
    "Network.requestWillBeSentExtraInfo",
    "Network.responseReceivedExtraInfo",
    "Network.policyUpdated",
    "Network.webSocketFrame",
    "Network.eventSourceMessageReceived",
    "DOM.",
)
_UNUSED_EVENT_STARTS = tuple(b'{"method":"' + prefix.encode() for prefix in _UNUSED_METHOD_PREFIXES)
_DATA_EVENT_START = b'{"method":"Network.dataReceived"'
_CONSOLE_EVENT_START = b'{"method":"Runtime.consoleAPICalled"'
# The first argument of a console message comes within this many bytes of the event's start.
_FIRST_ARGUMENT_BYTES = 200


class TargetInfo(TypedDict):
    """What the `Target.attachedToTarget` event says about its target."""

    targetId: str
    type: str
    url: str
    browserContextId: str
    parentFrameId: NotRequired[str]
    openerId: NotRequired[str]
    openerFrameId: NotRequired[str]


@dataclass
class ContextState:
    """One site's browser context, as the second connection sees it."""

    id: str
    recorder: Recorder
    notes_path: str
    """The secret path of the cookies in which the hooks note the calls that are made during unload."""
    interceptor: Interceptor | None = None
    """Set if requests are blocked, replayed or recorded."""
    style_sheets: dict[str, StyleSheetHeader] = field(default_factory=dict)
    """By their ids. Filled only while a tab reads its style sheets."""
    crashed: asyncio.Event = field(default_factory=asyncio.Event)
    """Set when the top page's process dies or runs out of memory."""
    device_script: str = ""
    """If the context passes for another device, the script that emulates the device in each realm."""
    locale: str = ""
    """The locale of that device."""
    device_commands: Mapping[str, Json] = field(default_factory=dict)
    """The CDP commands that emulate more of it."""
    defence_scripts: list[str] = field(default_factory=list)
    """What `--inject` runs in each document. Set by `Attacher.inject_defence`."""
    has_tab: bool = False
    """Whether a site's tab has been opened in it. Before that, Playwright may use a page to load a storage state."""


def _fault_if_failed(recorder: Recorder, target: Target, answer: asyncio.Future[Json]) -> None:
    """Fails the visit if a command that sets up a target has failed. A target that closed meanwhile does no harm."""
    error = answer.exception()
    if error is None:
        result = answer.result()
        if "exceptionDetails" in result:
            recorder.set_fault(f"the hooks failed in a {target.type}: {result['exceptionDetails']['text']}")
    elif isinstance(error, ProtocolError) and not isinstance(error, TargetGone):
        recorder.set_fault(f"could not set up a {target.type}: {error}")


class Attacher:
    """The second connection to one browser.

    Attributes:
        connection: The connection itself, once `connect` has returned.
        hooks: The script that each target gets, and its secret.
        contexts: The browser contexts that have had a target, by their ids.
        records: Whether new targets get the hooks, and report their scripts and requests.
        keeps_bodies: Whether new targets keep the bodies of responses, for `--record`.
        identity: The user agent and client hints that pages are to see, or None for the browser's own.
        visitor_script: What completes the emulation of the crawl's device in each realm, or empty.
        visitor_commands: The CDP commands that make each target the crawl's visitor.
        defence_code: What the recorders know of the browser's defence.
        extensions: The browser's extensions, once `connect` has returned.
    """

    connection: Connection
    extensions: ExtensionHost

    def __init__(self, hooks: CrawlBundle) -> None:
        self.hooks = hooks
        self.contexts: dict[str, ContextState] = {}
        self.records = True
        self.keeps_bodies = False
        self.identity: Json | None = None
        self.visitor_script = ""
        self.visitor_commands: Mapping[str, Json] = {}
        self.defence_code = DefenceCode()
        self._hooks_hash = sha256(hooks.source)
        self._secret_argument = f'"args":[{{"type":"string","value":"{hooks.secret}"}}'.encode()
        self._sessions: dict[str, tuple[ContextState, Target]] = {}

    async def connect(self, url: str) -> None:
        """Connects to the browser's debugging URL. From then on, each new target is held until it is set up."""
        self.connection = await Connection.open(url, self._on_event, self._is_wanted)
        self.extensions = ExtensionHost(self.connection, on_injection=self.defence_code.add_function)
        await self.connection.send("Target.setAutoAttach", _ATTACH_AND_HOLD)

    def emulate_device(self, context: ContextState, target: Target) -> None:
        """Makes a target pass for the device that its context emulates, if there is one."""
        if target.is_window and context.locale:
            self.connection.send("Emulation.setLocaleOverride", {"locale": context.locale}, target.session)
        for method, params in context.device_commands.items():
            self.connection.send(method, params, target.session)
        if context.device_script:
            self._inject(target, context.device_script)

    async def inject_defence(self, context: ContextState, main_target: Target) -> None:
        """Has the scripts of `--inject` run in each later document of a new tab, after all that it has been given."""
        context.defence_scripts = self.defence_code.for_each_document
        # A navigation to another process takes along only the scripts that the page has acknowledged.
        await asyncio.gather(*self._inject_defence_scripts(context, main_target, at_once=False))

    def release(self, context_id: str) -> None:
        """Forgets a context that has been closed, with its targets."""
        context = self.contexts.pop(context_id, None)
        if context:
            for session in list(context.recorder.targets):
                self._on_detached(session)

    def _is_wanted(self, raw_message: bytes) -> bool:
        """Whether to parse a message. A console message counts only if its first argument is the hooks' secret."""
        if raw_message.startswith(_CONSOLE_EVENT_START):
            return self._secret_argument in raw_message[:_FIRST_ARGUMENT_BYTES]
        if raw_message.startswith(_DATA_EVENT_START):
            return self.keeps_bodies
        return not raw_message.startswith(_UNUSED_EVENT_STARTS)

    def _on_event(self, session: str, method: str, params: Json) -> None:
        """Receives each event. One from the browser's own session has no context and no target."""
        context, target = self._sessions.get(session, (None, None))
        try:
            if method == "Target.attachedToTarget":
                self._on_attached(
                    context, target, params["targetInfo"], params["sessionId"], params["waitingForDebugger"]
                )
            elif method == "Target.detachedFromTarget":
                self._on_detached(params["sessionId"])
            elif context and target:
                self._on_target_event(context, target, method, params)
            else:
                self.extensions.on_event(session, method, params)
        except Exception as error:
            # One odd event must not end the other visits, nor leave this one looking whole.
            log.debug("Could not handle %s", method, exc_info=True)
            if context:
                context.recorder.set_fault(f"could not handle {method}: {error!r}")

    def _on_target_event(self, context: ContextState, target: Target, method: str, params: Json) -> None:
        """Passes an event to whatever handles it."""
        if context.interceptor:
            context.interceptor.on_event(target, method, params)
        recorder_handler = context.recorder.handlers.get(method)
        if recorder_handler:
            recorder_handler(target, params)
        elif method == "CSS.styleSheetAdded":
            header = params["header"]
            context.style_sheets[header["styleSheetId"]] = header
        elif method == "Inspector.targetCrashed" and target.is_window:
            self._on_window_crashed(context, target)
        elif method == "Debugger.paused":
            self._on_paused(context, target, params["reason"])
        elif method == "Inspector.targetReloadedAfterCrash":
            # A stopped service worker starts again in the same session, in a fresh realm.
            target.scripts.clear()
            target.has_hooks = False
            self._start(context, target)

    def _on_window_crashed(self, context: ContextState, target: Target) -> None:
        """Ends the page load if the top page has crashed, and only marks it if a frame or pop-up has."""
        self.connection.abandon(target.session)
        if target.id == context.recorder.frames.main_id:
            context.crashed.set()
        else:
            context.recorder.cap("frame_lost")

    def _on_paused(self, context: ContextState, target: Target, reason: str) -> None:
        """Pauses are skipped, except the one that V8 makes just before it runs out of memory."""
        if reason == "OOM" and target.id == context.recorder.frames.main_id:
            context.crashed.set()
        else:
            self.connection.send("Debugger.resume", session=target.session)

    def _on_attached(
        self, context: ContextState | None, parent: Target | None, info: TargetInfo, session: str, is_held: bool
    ) -> None:
        """Registers a new target and sets it up.

        Args:
            context: The context of `parent`.
            parent: The target whose session attached it, or None if the browser's own session did.
            info: The new target.
            session: The new target's session.
            is_held: Whether the browser is holding it. If not, it is already running.
        """
        if self._is_opened_by_extension(info):
            self.connection.send("Runtime.runIfWaitingForDebugger", session=session)
            self.connection.send("Target.closeTarget", {"targetId": info["targetId"]})
            return
        if info["type"] not in REALM_OF_TARGET_TYPE or info["url"].startswith(("chrome", "devtools")):
            if parent is None:
                self.extensions.adopt(session, dict(info))
            self.connection.send("Runtime.runIfWaitingForDebugger", session=session)
            return
        if parent and info["type"] == "service_worker":
            # The browser's session has attached it already, but only a page's holds back the request for its script.
            # Letting go comes after that session's commands, so replay and blocking are in place by then.
            self.connection.send("Target.detachFromTarget", {"sessionId": session}, parent.session)
            return

        if context is None:
            context = self._context_with_id(info["browserContextId"])
        recorder = context.recorder
        parent_frame_id = info.get("parentFrameId") or info.get("openerFrameId") or ""
        if parent and not parent_frame_id:
            parent_frame_id = parent.frame_id
        target = Target(session, info["targetId"], info["type"], frame_id=parent_frame_id)
        if target.is_window:
            # A window's frame has the same id as its target.
            target.frame_id = target.id
            recorder.frames.attach(target.id, parent_frame_id)

        ran_without_hooks = not is_held and info["url"] not in ("", "about:blank")
        if ran_without_hooks and not recorder.frames.document(target.frame_id).is_browser_page:
            recorder.cap("frame_lost")
        self._sessions[session] = (context, target)
        recorder.targets[session] = target
        self._start(context, target)

    def _is_opened_by_extension(self, info: TargetInfo) -> bool:
        """Whether a target is a tab that neither the crawler nor a page has opened, such as a welcome page."""
        if not self.defence_code.has_extensions or info["type"] != "page" or "openerId" in info:
            return False
        context = self.contexts.get(info["browserContextId"])
        # The user's steps may open tabs of their own.
        if context is None or context.recorder.steps_code.is_active:
            return False
        return bool(context.recorder.frames.main_id)

    def _on_detached(self, session: str) -> None:
        """Forgets a target, and fails the commands that it will never answer."""
        self.extensions.on_detached(session)
        self.connection.abandon(session)
        context, _ = self._sessions.pop(session, (None, None))
        if context:
            context.recorder.remove_target(session)
            if not context.has_tab and not context.recorder.targets:
                # That page only loaded the storage state. The site's tab is to start a record of its own.
                self.contexts.pop(context.id, None)

    def _context_with_id(self, context_id: str) -> ContextState:
        """The state of a browser context, which starts with the context's first target."""
        if context_id not in self.contexts:
            recorder = Recorder(self._hooks_hash, self.defence_code)
            recorder.note_crawler_code(self.visitor_script)
            self.contexts[context_id] = ContextState(context_id, recorder, notes_path=f"/{self.hooks.secret}")
        return self.contexts[context_id]

    def _start(self, context: ContextState, target: Target) -> None:
        """Turns on a held target's events, injects the hooks, and resumes it.

        Nothing is awaited, since a new service worker answers only once it has been resumed. The commands still go out
        in this order. If a `required` one is refused, the visit fails. The others may be unknown to a kind of target,
        as `Target.setAutoAttach` is to a worklet.
        """
        fault_if_failed = partial(_fault_if_failed, context.recorder, target)

        def send(method: str, params: Json | None = None, *, required: bool = True) -> None:
            answer = self.connection.send(method, params, target.session)
            if required:
                answer.add_done_callback(fault_if_failed)

        if target.is_window:
            send("Page.enable")
        if self.records:
            send("Runtime.enable")
            # The debugger is there only to report scripts and stacks. A page's `debugger` statement must not stop it.
            send("Debugger.enable", {"maxScriptsCacheSize": 0})
            send("Debugger.setBreakpointsActive", {"active": False})
            send("Debugger.setSkipAllPauses", {"skip": True})
            send("Runtime.setAsyncCallStackDepth", {"maxDepth": _ASYNC_STACK_DEPTH})
            buffers = KEEP_BODIES if self.keeps_bodies else _KEEP_NO_BODIES
            send("Network.enable", buffers, required=target.realm_kind != "worklet")
        if self.identity:
            send("Network.setUserAgentOverride", self.identity, required=False)
            if target.realm_kind in ("shared_worker", "service_worker"):
                send("Emulation.setUserAgentOverride", self.identity, required=False)
        # Dedicated workers and worklets have no Fetch domain.
        if context.interceptor and target.realm_kind not in ("dedicated_worker", "worklet"):
            send("Fetch.enable")

        for method, params in self.visitor_commands.items():
            send(method, params, required=False)
        if self.visitor_script:
            self._inject(target, self.visitor_script).add_done_callback(fault_if_failed)
        if self.records:
            self._inject(target, self.hooks.source).add_done_callback(fault_if_failed)
        self.emulate_device(context, target)
        if target.is_window:
            for answer in self._inject_defence_scripts(context, target, at_once=True):
                answer.add_done_callback(fault_if_failed)

        # The target's own frames and workers are to be held in their turn.
        send("Target.setAutoAttach", _ATTACH_AND_HOLD, required=target.is_window)
        send("Runtime.runIfWaitingForDebugger", required=False)

    def _inject_defence_scripts(
        self, context: ContextState, target: Target, at_once: bool
    ) -> list[asyncio.Future[Json]]:
        """Has the scripts of `--inject` run in a window's later documents, and with `at_once` in its present one."""
        answers = []
        for source in context.defence_scripts:
            params = {"source": source, "runImmediately": at_once}
            answers.append(self.connection.send("Page.addScriptToEvaluateOnNewDocument", params, target.session))
        return answers

    def _inject(self, target: Target, source: str) -> asyncio.Future[Json]:
        """Runs a script in a target at once, and in a window also at the start of each later document."""
        if target.is_window:
            params = {"source": source, "runImmediately": True}
            return self.connection.send("Page.addScriptToEvaluateOnNewDocument", params, target.session)
        return self.connection.send("Runtime.evaluate", {"expression": source}, target.session)
