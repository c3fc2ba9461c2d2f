"""Installs a defence's extensions in one browser, waits until they are active, and notices if one stops."""

import asyncio
import json
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from fpgauge.crawler.browser import Connection, Json, ProtocolError, TargetGone

from .files import DefenceError, ExtensionPart, one_line
from .private_copy import WORKER_ENTRY_FILE, marker_attribute, write_private_copy

WORKER_TIMEOUT_SECONDS = 20.0
"""How long the browser may take to create an extension's service worker."""
START_TIMEOUT_SECONDS = 60.0
"""How long that worker may then stay busy."""
_POLL_SECONDS = 0.02
MAX_ERROR_LENGTH = 300
# private_copy.py and js/startup.js have the other side of these names.
_WAIT_UNTIL_STARTED = "globalThis.fpgaugeLoaded && fpgaugeStarted().then(() => true)"
_INJECTION_BINDING = "fpgaugeInjects"


@dataclass
class ExtensionWorker:
    """One instance of an extension's service worker."""

    session: str
    extension_id: str
    context_id: str
    errors: list[str] = field(default_factory=list)
    """The first line of its first uncaught error and of its latest."""
    is_gone: bool = False
    """Whether it has crashed or been discarded. The browser never stops a worker for idleness under a debugger."""

    def note_error(self, description: str) -> None:
        self.errors[1:] = [one_line(description.partition("\n")[0], MAX_ERROR_LENGTH)]


class ExtensionHost:
    """The extensions of one browser. It must be told of their targets and events; see `adopt` and `on_event`.

    Args:
        connection: The DevTools connection to the browser.
        on_injection: Called with each piece of code that an extension is about to run in a page's own world.

    Attributes:
        warnings: The errors that extensions threw while they started, and survived.
        has_failed: Whether an extension has been found not to work any more.
    """

    def __init__(self, connection: Connection, on_injection: Callable[[str], None]) -> None:
        self._connection = connection
        self._on_injection = on_injection
        self._extension_of_id: dict[str, ExtensionPart] = {}
        self._worker_of_session: dict[str, ExtensionWorker] = {}
        self._main_workers: list[ExtensionWorker] = []
        """The workers of the browser's default context. They last as long as their extensions stay loaded."""
        self.warnings: list[str] = []
        self.has_failed = False

    async def install(self, extensions: Sequence[ExtensionPart], profile: Path) -> None:
        """Loads each extension, unless the profile has it from an earlier start, and waits until it has started.

        Raises:
            DefenceError: The browser can't load extensions or refuses this one, or its worker fails.
        """
        for extension in extensions:
            try:
                folder = await asyncio.to_thread(write_private_copy, extension, profile)
            except OSError as error:
                raise DefenceError(f"Can't unpack {extension.name} into {profile}: {error.strerror}.") from error
            extension_id = await self._load(extension, folder)
            self._extension_of_id[extension_id] = extension
            worker = await self._wait_for_worker(extension_id, context_id=None)
            self._main_workers.append(worker)
            if worker.errors:
                self.warnings.append(f"{extension.name} threw an error while it started: {worker.errors[0]}")

    async def wait_until_active_in(self, context_id: str) -> None:
        """Waits until the workers that a new browser context gets have started. Raises DefenceError if one fails."""
        for extension_id, extension in self._extension_of_id.items():
            if extension.manifest.worker_file:
                await self._wait_for_worker(extension_id, context_id)

    def lacking_content_scripts(self, root_attributes: Collection[str]) -> list[str]:
        """Names the extensions whose content scripts did not run on the trial page, given its root's attributes."""
        return [
            extension.name
            for extension in self._extension_of_id.values()
            if extension.manifest.content_scripts and marker_attribute(extension) not in root_attributes
        ]

    async def check(self, context_id: str | None) -> None:
        """Checks that each extension still works, in the browser and in one of its contexts.

        Raises:
            DefenceError: One has been unloaded, disabled or reloaded, or has crashed.
            TargetGone: The browser has closed or stopped answering.
        """
        if not self._main_workers:
            return
        try:
            async with asyncio.timeout(WORKER_TIMEOUT_SECONDS):
                enabled_ids = (await self._enabled_ids_by_folder()).values()
        except TimeoutError:
            raise TargetGone("the browser stopped answering") from None
        context_workers = [
            worker
            for worker in self._worker_of_session.values()
            if worker.context_id == context_id and worker.extension_id in self._extension_of_id
        ]
        for worker in [*self._main_workers, *context_workers]:
            if worker.is_gone or worker.extension_id not in enabled_ids:
                self.has_failed = True
                name = self._extension_of_id[worker.extension_id].name
                raise DefenceError(f"{name} stopped working: it was unloaded, disabled or reloaded, or it crashed.")

    def adopt(self, session: str, target_info: Json) -> None:
        """Watches a newly attached target, if it is an extension's service worker. The caller resumes it."""
        url = urlsplit(target_info["url"])
        if target_info["type"] != "service_worker" or not url.path.endswith(WORKER_ENTRY_FILE):
            return
        self._worker_of_session[session] = ExtensionWorker(session, url.netloc, target_info["browserContextId"])
        self._connection.send("Runtime.enable", session=session)
        self._connection.send("Log.enable", session=session)

    def on_event(self, session: str, method: str, params: Json) -> None:
        """Receives an event of a session that is no site's."""
        worker = self._worker_of_session.get(session)
        if worker is None:
            return
        if method == "Runtime.exceptionThrown":
            details = params["exceptionDetails"]
            worker.note_error(details.get("exception", {}).get("description") or details["text"])
        elif method == "Log.entryAdded":
            # An error in the listener of an extension's event is only logged, as is an unchecked `lastError`.
            entry = params["entry"]
            if entry["level"] == "error" and entry["source"] != "network":
                worker.note_error(entry["text"])
        elif method == "Runtime.executionContextCreated":
            self._connection.send("Runtime.addBinding", {"name": _INJECTION_BINDING}, session)
        elif method == "Runtime.bindingCalled":
            self._on_injection(_injected_code(*json.loads(params["payload"])))
        elif method == "Inspector.targetCrashed":
            worker.is_gone = True
            self._connection.abandon(session)
        elif method == "Inspector.targetReloadedAfterCrash":
            self._connection.send("Runtime.runIfWaitingForDebugger", session=session)

    def on_detached(self, session: str) -> None:
        """Notes that a target is gone."""
        if session in self._worker_of_session:
            self._worker_of_session[session].is_gone = True

    async def _enabled_ids_by_folder(self) -> dict[Path, str]:
        answer = await self._connection.send("Extensions.getExtensions")
        return {Path(entry["path"]): entry["id"] for entry in answer["extensions"] if entry["enabled"]}

    async def _load(self, extension: ExtensionPart, folder: Path) -> str:
        """Has the browser load an extension's copy, and returns its id."""
        try:
            enabled_ids = await self._enabled_ids_by_folder()
        except TargetGone:
            raise
        except ProtocolError as error:
            raise DefenceError(
                f"This browser can't load extensions ({error}). A headless shell never can. "
                "Name a full and recent Chromium or Chrome with --browser."
            ) from error
        if folder in enabled_ids:
            return enabled_ids[folder]

        params = {"path": str(folder), "enableInIncognito": True}
        try:
            answer = await self._connection.send("Extensions.loadUnpacked", params)
        except TargetGone:
            raise
        except ProtocolError as error:
            reason = one_line(str(error).replace(f"{folder}/", ""), MAX_ERROR_LENGTH)
            raise DefenceError(f"The browser refused the extension {extension.name}: {reason}") from error
        return str(answer["id"])

    async def _wait_for_worker(self, extension_id: str, context_id: str | None) -> ExtensionWorker:
        """Waits until an extension's worker in a context has finished starting. None stands for its first worker."""
        name = self._extension_of_id[extension_id].name
        try:
            async with asyncio.timeout(WORKER_TIMEOUT_SECONDS):
                while (worker := self._find_worker(extension_id, context_id)) is None:
                    await self.check(context_id)
                    await asyncio.sleep(_POLL_SECONDS)
        except TimeoutError:
            raise DefenceError(f"The browser did not start the service worker of {name}.") from None

        try:
            async with asyncio.timeout(START_TIMEOUT_SECONDS):
                while not worker.is_gone:
                    has_thrown = bool(worker.errors)
                    if await self._has_started(worker):
                        return worker
                    if has_thrown:
                        break
                    await asyncio.sleep(_POLL_SECONDS)
        except TimeoutError:
            raise DefenceError(f"{name} was still starting after {START_TIMEOUT_SECONDS:g} s.") from None
        if self._connection.closed.is_set():
            raise TargetGone("the browser closed")
        reason = worker.errors[-1] if worker.errors else "a file that it imports is missing or broken, or it unloaded"
        raise DefenceError(f"The service worker of {name} failed at its start: {reason}")

    def _find_worker(self, extension_id: str, context_id: str | None) -> ExtensionWorker | None:
        for worker in self._worker_of_session.values():
            if worker.extension_id == extension_id and context_id in (None, worker.context_id):
                return worker
        return None

    async def _has_started(self, worker: ExtensionWorker) -> bool:
        """Waits for js/startup.js to say that the start is over. False unless the worker's script has run."""
        if self._connection.closed.is_set():
            raise TargetGone("the browser closed")
        params = {"expression": _WAIT_UNTIL_STARTED, "awaitPromise": True}
        with suppress(ProtocolError):
            answer = await self._connection.send("Runtime.evaluate", params, worker.session)
            return answer["result"].get("value") is True
        return False


def _injected_code(function_source: str, arguments: list[object]) -> str:
    """The code that Chromium compiles for `chrome.scripting.executeScript({func, args})`."""
    # Chromium's JSON has sorted keys and no spaces, and escapes "<".
    texts = [json.dumps(value, ensure_ascii=False, sort_keys=True, separators=(",", ":")) for value in arguments]
    argument_list = ",".join(texts).replace("<", "\\u003C")
    return f"({function_source})({argument_list})"
