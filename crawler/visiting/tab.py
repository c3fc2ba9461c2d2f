"""One site's browser context: Playwright's page, and what the second connection records of it."""

import asyncio
import base64
import io
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from PIL import Image
from playwright.async_api import Page

from fpgauge.common.hosts import host_of
from fpgauge.crawler import statuses
from fpgauge.crawler.browser import Connection, Json, ProtocolError
from fpgauge.crawler.recording import Recorder, Target, is_fetched
from fpgauge.crawler.statuses import VisitFailed
from fpgauge.instrumentation import media_conditions, read_js

from .attach import Context

FRAME_ANSWER_SECONDS = 3.0
_POLL_SECONDS = 0.025
# A page that draws no frames acknowledges no input.
_INPUT_SECONDS = 0.3
THUMBNAIL_SIZE = (160, 90)
_KEY, _SPOT = {"key": "Shift", "code": "ShiftLeft", "windowsVirtualKeyCode": 16}, {"x": 640, "y": 360}
INPUT: list[tuple[str, Json]] = [
    *(("Mouse", {"type": "mouseMoved", "x": x, "y": y}) for x, y in ((100, 100), (400, 200), (640, 360))),
    ("Mouse", {"type": "mouseWheel", **_SPOT, "deltaX": 0, "deltaY": 120}),
    ("Key", {"type": "rawKeyDown", "modifiers": 8, **_KEY}),
    ("Key", {"type": "keyUp", **_KEY}),
    # A touch that is cancelled is no tap.
    ("Touch", {"type": "touchStart", "touchPoints": [_SPOT]}),
    ("Touch", {"type": "touchCancel", "touchPoints": []}),
]


@cache
def _page_functions() -> str:
    return read_js(__package__, "page")


def _thumbnail(encoded: str) -> str:
    small = io.BytesIO()
    with Image.open(io.BytesIO(base64.b64decode(encoded))) as picture:
        picture.convert("RGB").resize(THUMBNAIL_SIZE, Image.Resampling.BOX).save(small, "png")
    return base64.b64encode(small.getvalue()).decode()


async def until(condition: Callable[[], object]) -> None:
    while not condition():
        await asyncio.sleep(_POLL_SECONDS)


@dataclass
class Tab:
    """The page that a site is loaded into."""

    page: Page
    context: Context
    connection: Connection
    unreached: Mapping[str, VisitFailed]
    """What the guard knows about hosts that it did not connect to."""
    replaying: bool

    @property
    def recorder(self) -> Recorder:
        return self.context.recorder

    @property
    def main(self) -> Target:
        for target in self.recorder.targets.values():
            if target.id == self.recorder.frames.main_id:
                return target
        raise ProtocolError("the page was closed")

    async def navigate(self, url: str) -> str:
        """Waits for the new document, or gives the browser's error.

        Playwright's goto would take the late error page of an earlier try for an interruption of this one.
        """
        answer = await self.connection.send("Page.navigate", {"url": url}, self.main.session)
        if "errorText" in answer:
            return "Download is starting" if answer.get("isDownload") else f"{answer['errorText']} at {url}"
        await until(lambda: answer["loaderId"] in self.recorder.loaders)
        return ""

    def failure(self, message: str) -> VisitFailed:
        failure, navigations = statuses.failure(message, self.replaying), self.recorder.navigations
        if failure.status in (statuses.PROXY_ERROR, "connection_error") and navigations:
            known = self.unreached.get(host_of(navigations[-1].hops[-1].url), failure)
            return VisitFailed(known.status, str(known))
        return failure

    async def isolated_world(self, target: Target, frame_id: str) -> int:
        """A context that sees a frame's document. The page can't see into it, and the hooks don't cover it."""
        params = {"frameId": frame_id, "worldName": "fpgauge"}
        return int(
            (await self.connection.send("Page.createIsolatedWorld", params, target.session))["executionContextId"]
        )

    async def evaluate(self, target: Target, context: int, expression: str) -> Any:
        params = {"expression": expression, "contextId": context, "awaitPromise": True, "returnByValue": True}
        answer = await self.connection.send("Runtime.evaluate", params, target.session)
        if "exceptionDetails" in answer:
            raise ProtocolError(f"the crawler's own script failed: {answer['result'].get('description', '')}")
        return answer["result"].get("value")

    async def call(self, function: str) -> Any:
        """Runs a function of js/page.js."""
        world = await self.isolated_world(self.main, self.main.id)
        return await self.evaluate(self.main, world, f"(() => {{ {_page_functions()}\nreturn {function}(); }})()")

    async def simulate_input(self) -> None:
        """Does what scripts wait for before they take a visitor for a person. None of it clicks or submits."""
        await asyncio.wait(
            [self.connection.send(f"Input.dispatch{kind}Event", params, self.main.session) for kind, params in INPUT],
            timeout=_INPUT_SECONDS,
        )

    async def screenshot(self) -> str:
        """A thumbnail of the first screen, as PNG in base64."""
        await self.call("scrollBack")
        picture = await self.connection.send("Page.captureScreenshot", {"optimizeForSpeed": True}, self.main.session)
        return await asyncio.to_thread(_thumbnail, picture["data"])

    async def settle(self, seconds: float, quiet: float) -> None:
        """Waits for code that is on its way or still at work, so that a busy machine logs what an idle one does."""
        recorder = self.recorder
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while True:
                    waited = recorder.starting
                    await until(lambda: not recorder.starting and time.monotonic() >= recorder.calls.last_news + quiet)
                    await asyncio.sleep(2 * _POLL_SECONDS * waited)
                    news = recorder.calls.last_news
                    await self._tasks_ended()
                    if not recorder.starting and recorder.calls.last_news == news:
                        return
        recorder.cap("unsettled")

    async def _tasks_ended(self) -> None:
        """An evaluation, even of nothing, waits its turn behind a long task. Other commands interrupt a worker."""
        sessions = [target.session for target in self.recorder.targets.values() if target.realm != "worklet"]
        answers = (self.connection.send("Runtime.evaluate", {"expression": ""}, session) for session in sessions)
        await asyncio.gather(*answers, return_exceptions=True)

    def name_senders(self) -> None:
        """In a play, gives the requests of the page load that has ended the scripts behind them."""
        for one in (self.context.interceptor and self.context.interceptor.outgoing) or ():
            if load := self.recorder.loads.by_id.get(one.network_id):
                one.senders = load.makers or self.recorder.provenance.makers_of_url(load.hops[0].url)
                one.resource_type = (
                    load.hops[0].resource_type if one.resource_type in ("xhr", "other") else one.resource_type
                )

    async def cookies(self) -> list[Json]:
        return list(
            (await self.connection.send("Storage.getCookies", {"browserContextId": self.context.id}))["cookies"]
        )

    async def read_parting_notes(self) -> None:
        for cookie in await self.cookies():
            if cookie["path"] == self.context.notes_path:
                self.recorder.parting_note(cookie["name"], cookie["value"])

    async def read_style_sheets(self) -> None:
        """Logs the media queries of the sheets that are in force. Its answers also flush each frame's events."""
        main = self.main
        frames = [target for target in self.recorder.targets.values() if target.is_window and target is not main]
        await asyncio.gather(self._read_sheets(main), *map(self._read_frame_sheets, frames))
        self.context.sheets.clear()

    async def _read_frame_sheets(self, target: Target) -> None:
        try:
            async with asyncio.timeout(FRAME_ANSWER_SECONDS):
                with suppress(ProtocolError):
                    await self._read_sheets(target)
        except TimeoutError:
            self.recorder.cap("frame_lost")

    async def _read_sheets(self, target: Target) -> None:
        send, recorder = self.connection.send, self.recorder
        send("DOM.enable", session=target.session)
        try:
            await send("CSS.enable", session=target.session)
            answer = await send("CSS.getMediaQueries", session=target.session)
        finally:
            send("CSS.disable", session=target.session)
            send("DOM.disable", session=target.session)
        queries = defaultdict(list)
        for media in answer["medias"]:
            queries[media.get("styleSheetId"), media.get("sourceURL", "")].append(media["text"])
        for (sheet_id, source), texts in queries.items():
            sheet = self.context.sheets.get(sheet_id, {})
            frame_id = sheet.get("frameId", target.frame_id)
            document = recorder.frames.document(frame_id)
            url = sheet.get("sourceURL", source)
            load = recorder.loads.find(frame_id, url) if is_fetched(url) and url not in document.names else None
            if document.browsers_own:
                continue
            if load:
                makers = load.makers or document.makers
                owner = recorder.provenance.intern(
                    "stylesheet", load.hops[-1].url, "", makers, document, load.redirects
                )
            elif sheet and not (sheet["startLine"] or sheet["startColumn"]) and not url.startswith(("data:", "blob:")):
                continue  # Made by a script, which the hooks have charged.
            else:
                owner = recorder.provenance.of_document(document)
            if sheet.get("isMutable"):
                texts = [text for text in texts if tuple(media_conditions(text)) not in document.inserted]
            recorder.add_media_queries(texts, (owner,), document)
