"""Puts the hooks into every target before its first line runs.

Playwright resumes a new worker before a client can reach it. So this second connection has the browser hold
each new target until its own commands are in; see docs/architecture.md.
"""

import asyncio
import logging
from dataclasses import dataclass, field
from functools import partial

from fpgauge.crawler.browser import Connection, Json, ProtocolError, TargetGone
from fpgauge.crawler.recording import REALMS, Recorder, Target, sha256
from fpgauge.crawler.traffic import Interceptor
from fpgauge.instrumentation import Hooks

log = logging.getLogger(__name__)

_AUTO_ATTACH: Json = {"autoAttach": True, "waitForDebuggerOnStart": True, "flatten": True}
_NO_BODIES: Json = {"maxTotalBufferSize": 0, "maxResourceBufferSize": 0, "maxPostDataSize": 1}
_UNUSED_EVENTS = tuple(
    f'{{"method":"{name}'.encode()
    for name in (
        "Network.dataReceived",
        "Network.requestWillBeSentExtraInfo",
        "Network.responseReceivedExtraInfo",
        "Network.policyUpdated",
        "Network.webSocketFrame",
        "Network.eventSourceMessageReceived",
        "DOM.",
    )
)
_CONSOLE_EVENT = b'{"method":"Runtime.consoleAPICalled"'


@dataclass
class Context:
    """A browser context as this connection sees it."""

    id: str
    recorder: Recorder
    notes_path: str
    interceptor: Interceptor | None = None
    sheets: dict[str, Json] = field(default_factory=dict)
    crashed: asyncio.Event = field(default_factory=asyncio.Event)
    replay_script: str = ""
    locale: str = ""


class Attacher:
    """Sets up targets, and routes their events to their context's recorder."""

    connection: Connection

    def __init__(self, hooks: Hooks) -> None:
        self.hooks = hooks
        self._hooks_hash = sha256(hooks.source)
        self._signed = f'"args":[{{"type":"string","value":"{hooks.secret}"}}'.encode()
        self._sessions: dict[str, tuple[Context, Target]] = {}
        self.contexts: dict[str, Context] = {}
        self.identity: Json | None = None
        """The user agent and client hints that pages are to see."""

    async def connect(self, url: str) -> None:
        self.connection = await Connection.open(url, self._event, self._wanted)
        await self.connection.send("Target.setAutoAttach", _AUTO_ATTACH)

    def _wanted(self, raw: bytes) -> bool:
        if raw.startswith(_CONSOLE_EVENT):
            return self._signed in raw[:200]
        return not raw.startswith(_UNUSED_EVENTS)

    def _event(self, session: str, method: str, params: Json) -> None:
        context, target = self._sessions.get(session, (None, None))
        try:
            if method == "Target.attachedToTarget":
                self._attached(context, target, params)
            elif method == "Target.detachedFromTarget":
                self._detached(params["sessionId"])
            elif context and target:
                self._route(context, target, method, params)
        except Exception as error:
            # One odd event must not end the other visits, nor leave this one looking whole.
            log.debug("Could not handle %s", method, exc_info=True)
            if context:
                context.recorder.fault = f"could not handle {method}: {error!r}"

    def _route(self, context: Context, target: Target, method: str, params: Json) -> None:
        if handler := context.recorder.handlers.get(method):
            handler(target, params)
        elif method == "Fetch.requestPaused":
            if context.interceptor:
                context.interceptor.settle(target, params)
        elif method == "CSS.styleSheetAdded":
            context.sheets[params["header"]["styleSheetId"]] = params["header"]
        elif method == "Inspector.targetCrashed" and target.is_window:
            self.connection.abandon(target.session)
            if target.id == context.recorder.frames.main_id:
                context.crashed.set()
            else:
                context.recorder.cap("frame_lost")
        elif method == "Debugger.paused":
            # Pauses are skipped, except the one that V8 makes just before it runs out of memory.
            if params["reason"] == "OOM" and target.id == context.recorder.frames.main_id:
                context.crashed.set()
            else:
                self.connection.send("Debugger.resume", session=target.session)
        elif method == "Inspector.targetReloadedAfterCrash":
            # A stopped service worker starts again in the same session, in a fresh realm.
            target.scripts.clear()
            target.has_hooks = False
            self._start(context, target)

    def _attached(self, context: Context | None, parent: Target | None, event: Json) -> None:
        info, session = event["targetInfo"], event["sessionId"]
        if info["type"] not in REALMS or info["url"].startswith(("chrome", "devtools")):
            self.connection.send("Runtime.runIfWaitingForDebugger", session=session)
            return
        if parent and info["type"] == "service_worker":
            # The browser's session has attached it already, but only a page's holds back the request for its script.
            # Letting go comes after that session's commands, so replay and blocking are in place by then.
            self.connection.send("Target.detachFromTarget", {"sessionId": session}, parent.session)
            return
        if context is None:
            fresh = Context(info["browserContextId"], Recorder(self._hooks_hash), f"/{self.hooks.secret}")
            context = self.contexts.setdefault(fresh.id, fresh)
        above = info.get("parentFrameId") or info.get("openerFrameId") or (parent.frame_id if parent else "")
        target = Target(session, info["targetId"], info["type"], frame_id=above)
        if target.is_window:
            target.frame_id = target.id
            context.recorder.frames.attach(target.id, above)
        late = not event["waitingForDebugger"] and info["url"] not in ("", "about:blank")
        if late and not context.recorder.frames.document(target.frame_id).browsers_own:
            context.recorder.cap("frame_lost")
        self._sessions[session] = (context, target)
        context.recorder.targets[session] = target
        self._start(context, target)

    def _start(self, context: Context, target: Target) -> None:
        """Nothing is awaited: a new service worker answers only once it has been resumed."""

        def check(answer: asyncio.Future[Json]) -> None:
            error = answer.exception()
            if isinstance(error, ProtocolError) and not isinstance(error, TargetGone):
                context.recorder.fault = f"could not set up a {target.type}: {error}"
            elif not error and "exceptionDetails" in answer.result():
                context.recorder.fault = (
                    f"the hooks failed in a {target.type}: {answer.result()['exceptionDetails']['text']}"
                )

        def send(method: str, params: Json | None = None, *, required: bool = True) -> None:
            answer = self.connection.send(method, params, target.session)
            if required:
                answer.add_done_callback(check)

        if target.is_window:
            send("Page.enable")
        send("Runtime.enable")
        send("Debugger.enable", {"maxScriptsCacheSize": 0})
        send("Debugger.setBreakpointsActive", {"active": False})
        send("Debugger.setSkipAllPauses", {"skip": True})
        send("Runtime.setAsyncCallStackDepth", {"maxDepth": 4})
        send("Network.enable", _NO_BODIES, required=target.realm != "worklet")
        if self.identity:
            send("Network.setUserAgentOverride", self.identity, required=False)
        if self.identity and target.realm in ("shared_worker", "service_worker"):
            send("Emulation.setUserAgentOverride", self.identity, required=False)
        if context.interceptor and target.realm not in ("dedicated_worker", "worklet"):
            send("Fetch.enable")
        if target.is_window:
            send("Page.addScriptToEvaluateOnNewDocument", {"source": self.hooks.source, "runImmediately": True})
        else:
            send("Runtime.evaluate", {"expression": self.hooks.source})
        if context.replay_script:
            self.disguise(context, target)
        send("Target.setAutoAttach", _AUTO_ATTACH, required=target.is_window)
        send("Runtime.runIfWaitingForDebugger", required=False)

    def disguise(self, context: Context, target: Target) -> None:
        """Makes a target the device of a play."""
        send, script = partial(self.connection.send, session=target.session), context.replay_script
        if target.is_window:
            send("Emulation.setLocaleOverride", {"locale": context.locale})
            send("Page.addScriptToEvaluateOnNewDocument", {"source": script, "runImmediately": True})
        else:
            send("Runtime.evaluate", {"expression": script})

    def _detached(self, session: str) -> None:
        self.connection.abandon(session)
        context, _ = self._sessions.pop(session, (None, None))
        if context:
            context.recorder.targets.pop(session, None)

    def release(self, context_id: str) -> None:
        """Forgets a context that has been closed."""
        if context := self.contexts.pop(context_id, None):
            for session in list(context.recorder.targets):
                self._detached(session)
