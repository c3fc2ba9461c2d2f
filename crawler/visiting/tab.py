"""The things that the crawler does to a site's page, over the second connection.

An *isolated world* is a JavaScript context that sees a frame's document but none of the page's variables. The page
can't see into it, and the hooks don't cover it, so the crawler's own code runs there.
"""

import asyncio
import base64
import io
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from http import HTTPStatus
from typing import Any, Protocol

from PIL import Image
from playwright.async_api import Page, ViewportSize

from fpgauge.common.hosts import host_of
from fpgauge.crawler import statuses
from fpgauge.crawler.browser import Connection, Json, ProtocolError
from fpgauge.crawler.defences import DefenceError, ExtensionHost
from fpgauge.crawler.recording import Recorder, Target
from fpgauge.crawler.statuses import VisitFailed
from fpgauge.instrumentation import read_js

from .attach import ContextState
from .scrolling import Evaluate

FRAME_TIMEOUT_SECONDS = 3.0
THUMBNAIL_SIZE = (160, 90)
_POLL_SECONDS = 0.025
# A page that draws no frames acknowledges no input, so the wait for that is short.
_INPUT_TIMEOUT_SECONDS = 0.3

_SHIFT_KEY = {"key": "Shift", "code": "ShiftLeft", "windowsVirtualKeyCode": 16}
_SHIFT_MODIFIER = 8
_DEFAULT_WIDTH = 1280
_DEFAULT_HEIGHT = 720


def input_events(viewport: ViewportSize | None) -> list[tuple[str, Json]]:
    """The simulated input. None of it is a user activation, which would let a pop-up through.

    The points are the same in every window that holds them. Otherwise a trace, which replays in windows of several
    sizes, would take a pointer position that a page sends for the size of the window.

    Args:
        viewport: The size of the window's content, or None if that is not fixed.

    Returns:
        For each event, the kind and the parameters of an `Input.dispatch{kind}Event` command.
    """
    scale = 1.0
    if viewport and (viewport["width"] <= _DEFAULT_WIDTH / 2 or viewport["height"] <= _DEFAULT_HEIGHT / 2):
        scale = min(viewport["width"] / _DEFAULT_WIDTH, viewport["height"] / _DEFAULT_HEIGHT)

    def point(x: float, y: float) -> Json:
        return {"x": round(x * scale), "y": round(y * scale)}

    centre = point(_DEFAULT_WIDTH / 2, _DEFAULT_HEIGHT / 2)
    return [
        ("Mouse", {"type": "mouseMoved", **point(100, 100)}),
        ("Mouse", {"type": "mouseMoved", **point(400, 200)}),
        ("Mouse", {"type": "mouseMoved", **centre}),
        ("Mouse", {"type": "mouseWheel", **centre, "deltaX": 0, "deltaY": 120}),
        ("Key", {"type": "rawKeyDown", "modifiers": _SHIFT_MODIFIER, **_SHIFT_KEY}),
        ("Key", {"type": "keyUp", **_SHIFT_KEY}),
        # A touch that is cancelled is no tap.
        ("Touch", {"type": "touchStart", "touchPoints": [centre]}),
        ("Touch", {"type": "touchCancel", "touchPoints": []}),
    ]


@cache
def _page_js() -> str:
    return read_js(__package__, "page")


def _thumbnail(screenshot_base64: str) -> str:
    """Shrinks a screenshot to a PNG of `THUMBNAIL_SIZE`, also in base64."""
    screenshot_file = io.BytesIO(base64.b64decode(screenshot_base64))
    thumbnail_file = io.BytesIO()
    with Image.open(screenshot_file) as screenshot:
        thumbnail = screenshot.convert("RGB").resize(THUMBNAIL_SIZE, Image.Resampling.BOX)
        thumbnail.save(thumbnail_file, "png")
    return base64.b64encode(thumbnail_file.getvalue()).decode()


async def wait_until(condition: Callable[[], object]) -> None:
    """Polls until `condition()` is true. It has no time limit of its own."""
    while not condition():
        await asyncio.sleep(_POLL_SECONDS)


class PageControl(Protocol):
    """What the tracer does to each page of a replay."""

    async def skip_time(self, seconds: float) -> None:
        """Lets some seconds pass for the page's timers, without waiting for them."""

    async def before_leaving(self) -> None:
        """Runs when a page has been measured, and before it is unloaded."""


@dataclass
class Tab:
    """The page that a site is loaded into.

    Attributes:
        page: Playwright's view of the page.
        context: The second connection's view of the page's browser context.
        connection: The second connection.
        guard_failures: Why the guard did not connect, for each host that it failed on or refused.
        is_replay: Whether an archive answers the requests.
        extensions: The browser's extensions.
        control: Set by the tracer, in a replay.
    """

    page: Page
    context: ContextState
    connection: Connection
    guard_failures: Mapping[str, VisitFailed]
    is_replay: bool
    extensions: ExtensionHost
    control: PageControl | None = None

    @property
    def recorder(self) -> Recorder:
        """What records the site's scripts, calls and requests."""
        return self.context.recorder

    @property
    def main_target(self) -> Target:
        """The target of the top page. Raises ProtocolError if that has been closed."""
        for target in self.recorder.targets.values():
            if target.id == self.recorder.frames.main_id:
                return target
        raise ProtocolError("the page was closed")

    async def navigate(self, url: str) -> str:
        """Goes to a URL, and waits until the new document has committed.

        Playwright's goto would take the late error page of an earlier try for an interruption of this one.

        Returns:
            The browser's error message, worded as Playwright words it, or an empty string if all went well.
        """
        answer = await self.connection.send("Page.navigate", {"url": url}, self.main_target.session)
        if "errorText" in answer:
            if answer.get("isDownload"):
                return "Download is starting"
            return f"{answer['errorText']} at {url}"
        await wait_until(lambda: answer["loaderId"] in self.recorder.main_frame.committed_loader_ids)
        return ""

    def failure_for(self, error_message: str) -> VisitFailed:
        """Returns the failure, with its status, that one of the browser's error messages stands for."""
        failure = statuses.failure(error_message, self.is_replay)
        navigation = self.recorder.main_frame.latest_navigation
        if navigation and navigation.status == HTTPStatus.UNAVAILABLE_FOR_LEGAL_REASONS:
            # For an HTTP error without a body, the browser shows an error page of its own.
            return VisitFailed(statuses.REGION_BLOCKED, f"HTTP {navigation.status}")
        if navigation and failure.status in (statuses.PROXY_ERROR, "connection_error"):
            # The browser knows only that its proxy failed. If that is the guard, the guard knows why.
            cause = self.guard_failures.get(host_of(navigation.final_url), failure)
            return VisitFailed(cause.status, str(cause))
        return failure

    async def defence_failure(self) -> VisitFailed | None:
        """Returns the failure of a page load during which the browser's defence did not work, or None if it did."""
        if self.recorder.injection_error:
            return VisitFailed(statuses.DEFENCE_FAILED, self.recorder.injection_error)
        try:
            await self.extensions.check(self.context.id)
        except DefenceError as error:
            return VisitFailed(statuses.DEFENCE_FAILED, str(error))
        except ProtocolError:
            return VisitFailed(statuses.BROWSER_DIED, "the browser closed during the visit")
        return None

    async def isolated_world(self, target: Target, frame_id: str) -> int:
        """Returns the execution context id of the crawler's isolated world in a frame."""
        params = {"frameId": frame_id, "worldName": "fpgauge"}
        answer = await self.connection.send("Page.createIsolatedWorld", params, target.session)
        return int(answer["executionContextId"])

    async def evaluate(self, target: Target, context_id: int, expression: str) -> Any:
        """Evaluates JavaScript in an execution context, and returns its value, or that of its promise.

        Raises:
            ProtocolError: The expression threw, or the context is gone.
        """
        params = {"expression": expression, "contextId": context_id, "awaitPromise": True, "returnByValue": True}
        answer = await self.connection.send("Runtime.evaluate", params, target.session)
        result = answer["result"]
        if "exceptionDetails" in answer:
            raise ProtocolError(f"the crawler's own script failed: {result.get('description', '')}")
        return result.get("value")

    async def call_page_js(self, function_name: str) -> Any:
        """Runs a function of js/page.js in the top page's isolated world, and returns its result."""
        world_id = await self.isolated_world(self.main_target, self.main_target.id)
        expression = f"(() => {{ {_page_js()}\nreturn {function_name}(); }})()"
        return await self.evaluate(self.main_target, world_id, expression)

    async def document_evaluator(self) -> Evaluate:
        """Returns a function that evaluates code in the top page's isolated world, until the page navigates."""
        target = self.main_target
        commits = self.recorder.main_frame.commits
        document_count = len(commits)
        world_id = await self.isolated_world(target, target.id)

        async def evaluate(expression: str) -> Any:
            if len(commits) == document_count:
                # The document can go at any moment, and a script can replace it without a navigation.
                with suppress(ProtocolError):
                    return await self.evaluate(target, world_id, expression)
            return None

        return evaluate

    async def simulate_input(self) -> None:
        """Does what scripts wait for before they take a visitor for a person. None of it clicks or submits."""
        session = self.main_target.session
        events = input_events(self.page.viewport_size)
        answers = [self.connection.send(f"Input.dispatch{kind}Event", params, session) for kind, params in events]
        await asyncio.wait(answers, timeout=_INPUT_TIMEOUT_SECONDS)

    async def screenshot(self) -> str:
        """Returns a thumbnail of what is in view, as PNG in base64."""
        params = {"optimizeForSpeed": True}
        answer = await self.connection.send("Page.captureScreenshot", params, self.main_target.session)
        return await asyncio.to_thread(_thumbnail, answer["data"])

    async def settle(self, max_seconds: float, quiet_seconds: float) -> None:
        """Waits for code that is on its way or still at work, so that a busy machine logs what an idle one does.

        Args:
            max_seconds: When to give up, which gives the visit the cap "unsettled".
            quiet_seconds: For how long no script must have used an API that is new to it.
        """
        recorder = self.recorder

        def is_quiet() -> bool:
            quiet_from = recorder.calls.last_new_use_time + quiet_seconds
            return not recorder.has_pending_code and time.monotonic() >= quiet_from

        with suppress(TimeoutError):
            async with asyncio.timeout(max_seconds):
                while True:
                    # Code that has only just arrived gets a moment to start.
                    grace_seconds = 2 * _POLL_SECONDS if recorder.has_pending_code else 0
                    await wait_until(is_quiet)
                    await asyncio.sleep(grace_seconds)

                    last_new_use_time = recorder.calls.last_new_use_time
                    await self._wait_for_running_tasks()
                    if not recorder.has_pending_code and recorder.calls.last_new_use_time == last_new_use_time:
                        return
        recorder.cap("unsettled")

    async def _wait_for_running_tasks(self) -> None:
        """Waits until each frame and worker has finished the JavaScript task that it is running."""
        # An evaluation, even of nothing, waits its turn behind a long task. Other commands interrupt a worker.
        answers = [
            self.connection.send("Runtime.evaluate", {"expression": ""}, target.session)
            for target in self.recorder.targets.values()
            if target.realm_kind != "worklet"
        ]
        await asyncio.gather(*answers, return_exceptions=True)

    def attribute_outgoing_requests(self) -> None:
        """Gives the requests that were kept for the tracer their initiators.

        Call it after each page load, while the recorder still knows that page's requests.
        """
        interceptor = self.context.interceptor
        if interceptor is None or interceptor.outgoing is None:
            return
        for request in interceptor.outgoing:
            load = self.recorder.loads.by_id.get(request.network_id)
            if load is None:
                continue
            request.senders = load.initiators or self.recorder.provenance.initiators.of_url(load.first_url)
            # For these, the type that the crawl logs may differ from the one that interception gave.
            if request.resource_type in ("xhr", "other"):
                request.resource_type = load.hops[0].resource_type

    async def cookies(self) -> list[Json]:
        """Returns every cookie of the browser context, as CDP's `Network.Cookie`.

        Those whose path is `context.notes_path` are the hooks' own, and not the site's.
        """
        answer = await self.connection.send("Storage.getCookies", {"browserContextId": self.context.id})
        return list(answer["cookies"])

    async def read_unload_notes(self) -> None:
        """Logs the calls that the hooks wrote to cookies while a page was being left."""
        for cookie in await self.cookies():
            if cookie["path"] == self.context.notes_path:
                self.recorder.hook_messages.read_unload_note(cookie["name"], cookie["value"])

    async def read_style_sheets(self) -> None:
        """Logs the media queries of the style sheets that are in force.

        A target answers only after it has sent its earlier events, so this also flushes the events of each frame.
        """
        main_target = self.main_target
        other_windows = [
            target for target in self.recorder.targets.values() if target.is_window and target is not main_target
        ]
        await asyncio.gather(
            self._read_style_sheets_of(main_target),
            *(self._try_to_read_style_sheets_of(target) for target in other_windows),
        )
        self.context.style_sheets.clear()

    async def _try_to_read_style_sheets_of(self, target: Target) -> None:
        """A frame or pop-up that has closed is skipped, and one that hangs only gives the visit a cap."""
        try:
            async with asyncio.timeout(FRAME_TIMEOUT_SECONDS):
                with suppress(ProtocolError):
                    await self._read_style_sheets_of(target)
        except TimeoutError:
            self.recorder.cap("frame_lost")

    async def _read_style_sheets_of(self, target: Target) -> None:
        """Asks one target for the media queries of all of its frames, and logs them."""
        # The CSS domain needs the DOM domain. Enabling it reports every sheet, which fills `context.style_sheets`.
        self.connection.send("DOM.enable", session=target.session)
        try:
            await self.connection.send("CSS.enable", session=target.session)
            answer = await self.connection.send("CSS.getMediaQueries", session=target.session)
        finally:
            self.connection.send("CSS.disable", session=target.session)
            self.connection.send("DOM.disable", session=target.session)
        self.recorder.media_queries.add_style_sheets(answer["medias"], self.context.style_sheets, target.frame_id)
