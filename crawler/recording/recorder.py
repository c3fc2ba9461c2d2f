"""Receives the CDP events of one browser context, and builds a site's records from them."""

from collections.abc import Callable
from typing import Any

from fpgauge.runs.records import Session, Visit

from .calls import CallLog
from .defence_code import DefenceCode, is_defences, is_extension_url
from .events import (
    ConsoleEvent,
    ContextCreatedEvent,
    ExceptionDetails,
    ExceptionEvent,
    FrameAttachedEvent,
    FrameDetachedEvent,
    FrameEvent,
    FrameNavigatedEvent,
    ScriptParsedEvent,
    UrlChangedEvent,
)
from .frames import Document, Frames
from .hook_messages import HookMessageReader, ReplayNote
from .loads import Loads
from .made_reports import MadeReportHandler
from .main_frame import MainFrameProgress
from .markup import sha256
from .media_queries import MediaQueryLog
from .provenance import Provenance
from .request_log import RequestLog
from .steps_code import StepsCode
from .target import CompiledScript, Target
from .urls import is_fetched, truncated_url
from .workers import PendingWorkers

MAX_PAGE_ERRORS = 100
MAX_PAGE_ERROR_LENGTH = 300
LATE_WORKER = "late_worker"
"""The cap of a visit in which a worker ran its script before the hooks."""


class Recorder:
    """Records one site: call `begin` for each page load, pass events to `handlers`, and end with `session`.

    Attributes:
        visit: The record of the page load under way.
        fault: Why that record can't be trusted, or empty.
        injection_error: What a script of `--inject` threw as it started in the top page, or empty.
        discard_calls_at_next_commit: Set it to drop the calls that this page load makes before the main frame's latest
            navigation commits.
        targets: The attached targets, by their CDP sessions.
        frames: The document of each frame.
        main_frame: How far the top page has loaded.
        loads: An index of requests.
        provenance: The scripts, and who brought each in.
        steps_code: Keeps the code of the user's steps from being charged to the site.
        calls: The log of calls.
        media_queries: Logs `@media` rules as calls.
        hook_messages: Reads what the hooks send.
        handlers: For each CDP event that is recorded, a function of the target and the event's parameters.
    """

    def __init__(self, hooks_hash: str, defence: DefenceCode) -> None:
        """`hooks_hash` is the `sha256` of the hooks' source, which tells them from the site's scripts."""
        self._hooks_hash = hooks_hash
        self._defence = defence
        # The crawler evaluates an empty expression to wait for a target's running task.
        self._crawler_code_hashes = {sha256("")}
        self.visit = Visit(site="", url="")
        self.fault = ""
        self.injection_error = ""
        self.discard_calls_at_next_commit = False

        self.targets: dict[str, Target] = {}
        self.frames = Frames()
        self.main_frame = MainFrameProgress()
        self.loads = Loads()
        self._loader_id_of_frame: dict[str, str] = {}
        """For each frame, the id of the request that brought its present document."""
        self._workers = PendingWorkers()
        self.provenance = Provenance(self.loads, self.cap)
        self.steps_code = StepsCode(self.provenance)
        self.calls = CallLog(self.cap)
        self.media_queries = MediaQueryLog(self.frames, self.loads, self.provenance.scripts, self.calls)
        self._requests = RequestLog(
            self.frames, self.loads, self.provenance, self.main_frame, self._workers, defence, self.cap
        )
        made_reports = MadeReportHandler(self.provenance, self.media_queries, self._workers, self._requests)
        self.hook_messages = HookMessageReader(
            self.frames, self.provenance, self.calls, made_reports, self.cap, self.set_fault
        )

        self.handlers: dict[str, Callable[[Target, Any], None]] = {
            "Runtime.executionContextCreated": self._on_context_created,
            "Runtime.consoleAPICalled": self._on_console_message,
            "Runtime.exceptionThrown": self._on_exception,
            "Debugger.scriptParsed": self._on_script_parsed,
            "Debugger.scriptFailedToParse": self._note_injected_script,
            "Page.frameAttached": self._on_frame_attached,
            "Page.frameDetached": self._on_frame_detached,
            "Page.frameNavigated": self._on_frame_navigated,
            "Page.navigatedWithinDocument": self._on_url_changed,
            "Page.loadEventFired": self._on_load_fired,
            "Page.frameStoppedLoading": self._on_stopped_loading,
            "Network.requestWillBeSent": self._requests.on_request,
            "Network.responseReceived": self._requests.on_response,
            "Network.loadingFinished": self._requests.on_finished,
            "Network.loadingFailed": self._requests.on_failed,
        }

    @property
    def has_pending_code(self) -> bool:
        """Whether a script, frame or worker that the page has asked for is yet to arrive."""
        return bool(self.loads.unfinished_ids) or self._workers.any_pending

    @property
    def notes(self) -> list[ReplayNote]:
        """In a replay, what its script has told the tracer, in order."""
        return self.hook_messages.replay_notes

    def begin(self, visit: Visit) -> None:
        """Starts a page load. From here on, calls, requests, errors and caps belong to `visit`."""
        self.visit = visit
        self.fault = ""
        self.injection_error = ""
        self.steps_code.is_active = False
        self.calls.begin(visit)
        self._requests.begin(visit)
        self.main_frame.new_page()
        self.hook_messages.new_page()
        self.loads.new_page()
        self._workers.new_page()
        self.provenance.new_page()

    def cap(self, name: str) -> None:
        """Marks the page load under way as possibly incomplete.

        Args:
            name: The reason, such as "frame_lost". docs/capture.md lists them under "Marks".
        """
        self.visit.truncated = True
        if name not in self.visit.caps:
            self.visit.caps.append(name)

    def set_fault(self, reason: str) -> None:
        """Notes that the record of the page load under way can't be trusted, which fails it as `hooks_failed`."""
        self.fault = reason

    def note_crawler_code(self, code: str) -> None:
        """Announces code that the crawler will evaluate in the page's world, so that the site is not charged for it."""
        self._crawler_code_hashes.add(sha256(code))

    def remove_target(self, session: str) -> None:
        """Forgets a target that the debugger has left."""
        target = self.targets.pop(session, None)
        if target and target.type == "shared_worker":
            self._requests.on_shared_worker_ended(target)

    def session(self, site: str, visits: list[Visit]) -> Session:
        """Returns everything that was recorded.

        Args:
            site: The site's host.
            visits: The records that were passed to `begin`.
        """
        scripts = self.provenance.scripts.records
        for script in scripts:
            script.site = site
        return Session(site, visits, scripts, self.calls.rows, self._requests.rows)

    def _on_context_created(self, target: Target, event: ContextCreatedEvent) -> None:
        """Notes the frame of a context that the page's scripts run in, and which contexts are an extension's."""
        context = event["context"]
        aux_data = context.get("auxData", {})
        if aux_data.get("isDefault"):
            target.frame_of_context[context["id"]] = aux_data["frameId"]
        elif is_extension_url(context["origin"]):
            target.extension_context_ids.add(context["id"])

    def _on_console_message(self, target: Target, event: ConsoleEvent) -> None:
        """Passes on a message of the hooks, once the owners of the code on its stack are known."""
        self.steps_code.review(target, event.get("stackTrace"))
        self.hook_messages.on_console_message(target, event)

    def _on_exception(self, target: Target, event: ExceptionEvent) -> None:
        """Keeps the first line of each different uncaught error, unless it is a defence's own."""
        details = event["exceptionDetails"]
        description = details.get("exception", {}).get("description") or details["text"]
        first_line = description.partition("\n")[0][:MAX_PAGE_ERROR_LENGTH]
        context_id = details.get("executionContextId", 0)
        frame_id = target.frame_of_context.get(context_id, target.frame_id)
        document = target.document or self.frames.document(frame_id)

        if script_name := target.starting_script_of_context.get(context_id):
            if frame_id == self.frames.main_id and is_fetched(document.url):
                self.injection_error = f"The injected script {script_name} failed: {first_line}"
            return
        if self._is_defences_error(target, details, document):
            return
        errors = self.visit.page_errors
        if len(errors) < MAX_PAGE_ERRORS and first_line not in errors:
            errors.append(first_line)

    def _is_defences_error(self, target: Target, details: ExceptionDetails, document: Document) -> bool:
        """Whether a defence threw an error with no script of the site on the stack."""
        if details.get("executionContextId") in target.extension_context_ids or is_extension_url(document.url):
            return True
        stack = self.provenance.stacks.of_trace(target, details.get("stackTrace"))
        if stack:
            return is_defences(stack)
        # A syntax error has no stack.
        return is_extension_url(details.get("url", "")) or document.is_defences

    def _note_injected_script(self, target: Target, event: ScriptParsedEvent) -> None:
        """Notes which script of `--inject` is about to run, if this code is one or marks their end."""
        if self._defence.includes(event["hash"]):
            target.starting_script_of_context[event["executionContextId"]] = self._defence.script_name(event["hash"])

    def _on_script_parsed(self, target: Target, event: ScriptParsedEvent) -> None:
        """Passes the site's code to `provenance`, and notes that nobody is charged for any other."""
        aux_data = event.get("executionContextAuxData", {})
        frame_id = aux_data.get("frameId", target.frame_id)
        document = self.frames.document(frame_id)
        url = event.get("embedderName", "")

        in_extension_world = event["executionContextId"] in target.extension_context_ids
        if in_extension_world:
            target.isolated_script_ids.add(event["scriptId"])
        if in_extension_world or is_extension_url(url) or (not url and self._defence.includes(event["hash"])):
            self._note_injected_script(target, event)
            self.provenance.stacks.note_defence_script(target, event)
            return

        is_hooks = event["hash"] == self._hooks_hash
        if is_hooks:
            target.has_hooks = True
        is_crawler_code = not url and event["hash"] in self._crawler_code_hashes
        if is_crawler_code:
            target.crawler_script_ids.add(event["scriptId"])
        in_isolated_world = target.is_window and not aux_data.get("isDefault")
        is_webassembly = event.get("scriptLanguage") == "WebAssembly"

        if is_hooks or is_crawler_code or in_isolated_world or is_webassembly or document.is_browser_page:
            target.scripts[event["scriptId"]] = CompiledScript(truncated_url(event["url"]), owner=None)
            return
        if self.steps_code.claims(target, event, frame_id, document):
            target.crawler_script_ids.add(event["scriptId"])
            target.scripts[event["scriptId"]] = CompiledScript(truncated_url(event["url"]), owner=None)
            return
        if url and not target.is_window:
            self._note_worker_script(target, url)
        self.provenance.add_compiled_code(target, event, frame_id, document)

    def _note_worker_script(self, target: Target, url: str) -> None:
        """Stops waiting for a worker, and marks the visit if the worker's script came before the hooks."""
        self._workers.stop_waiting_for(url)
        if target.realm_kind == "dedicated_worker":
            self._workers.note_dedicated(url)
        # A paint worklet often reports its script before the hooks, though its calls are all logged.
        if not target.has_hooks and target.realm_kind != "worklet":
            self.cap(LATE_WORKER)

    def _on_frame_attached(self, target: Target, event: FrameAttachedEvent) -> None:
        """Adds a new frame, with the scripts that created it."""
        initiators = self.provenance.stacks.of_trace(target, event.get("stack"))
        self.frames.attach(event["frameId"], event["parentFrameId"], initiators)

    def _on_frame_detached(self, target: Target, event: FrameDetachedEvent) -> None:
        """Stops waiting for what a removed frame was loading."""
        if event["reason"] == "remove":
            for request_id in self._unfinished_loads_within(event["frameId"]):
                self.loads.note_end(request_id)

    def _forget_loads_of_old_document(self, frame_id: str, new_loader_id: str) -> None:
        """Stops waiting for the rest of a frame's last document, and for what it and the frames in it were loading."""
        self.loads.note_end(self._loader_id_of_frame.get(frame_id, ""))
        self._loader_id_of_frame[frame_id] = new_loader_id
        for request_id in self._unfinished_loads_within(frame_id):
            load = self.loads.by_id[request_id]
            is_own_navigation = load.frame_id == frame_id and load.hops[0].resource_type == "document"
            if not is_own_navigation:
                self.loads.note_end(request_id)

    def _unfinished_loads_within(self, frame_id: str) -> list[str]:
        """The ids of the awaited requests that die with a frame's document.

        Their end may never be reported: the debugger leaves a document's process as soon as the frame does.
        """
        window_ids = [target.id for target in self.targets.values() if target.type == "page"]
        request_ids = []
        for request_id in self.loads.unfinished_ids:
            load = self.loads.by_id[request_id]
            outlives_document = load.target.realm_kind in ("shared_worker", "service_worker")
            if not outlives_document and self.frames.is_within(load.frame_id, frame_id, window_ids):
                request_ids.append(request_id)
        return request_ids

    def _on_frame_navigated(self, target: Target, event: FrameNavigatedEvent) -> None:
        """Gives a frame its new document, with the scripts that sent the frame there."""
        frame = event["frame"]
        load = self.loads.by_id.get(frame["loaderId"])
        if load:
            initiators = self.provenance.stacks.of_request(load.target, load.cdp_initiator)
            initiators = initiators or self.provenance.initiators.of_url(load.first_url)
            redirects = load.redirects
        else:
            initiators = self.provenance.initiators.of_url(frame["url"])
            redirects = []
        is_stand_in = load is not None and load.has_stand_in
        self.frames.navigate(frame["id"], frame["url"], initiators, redirects, is_stand_in)
        self._forget_loads_of_old_document(frame["id"], frame["loaderId"])

        if frame["id"] != self.frames.main_id:
            return
        self.main_frame.note_commit(frame["url"], load, frame["loaderId"])
        is_latest_navigation = load is not None and load is self.main_frame.latest_navigation
        if self.discard_calls_at_next_commit and is_latest_navigation:
            self.calls.discard_page()
            self.discard_calls_at_next_commit = False

    def _on_url_changed(self, target: Target, event: UrlChangedEvent) -> None:
        """Notes another URL of the same document, which its later inline scripts will be named after."""
        self.frames.document(event["frameId"]).known_urls.add(event["url"])

    def _on_load_fired(self, target: Target, event: object) -> None:
        """Notes the top page's `load` event. A frame in another process reports its own too."""
        if target.id == self.frames.main_id:
            self.main_frame.load_fired = True

    def _on_stopped_loading(self, target: Target, event: FrameEvent) -> None:
        """Notes that the top page has stopped loading."""
        if event["frameId"] == self.frames.main_id:
            self.main_frame.note_stopped_loading()
