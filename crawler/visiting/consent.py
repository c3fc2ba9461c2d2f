"""Answers a consent dialog, with DuckDuckGo's autoconsent in an isolated world of each frame.

Autoconsent has a *rule* for each consent library that it knows: how to detect its dialog, and what to click for yes and
for no. js/consent.js applies the rules within one frame, and this module picks the frame and keeps the time.
An *action* is "accept" or "reject".
"""

import asyncio
import gzip
import json
import re
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from fpgauge.crawler.browser import Json, ProtocolError
from fpgauge.crawler.recording import Target
from fpgauge.instrumentation import read_js
from fpgauge.runs.records import Visit

from .tab import Tab

# The values of a visit's `consent` column.
OUTCOME_OF_ACTION = {"accept": "accepted", "reject": "rejected"}
NONE_FOUND = "none_found"
FAILED = "failed"

MAX_CONSENT_SECONDS = 15.0
MAX_SEARCHED_FRAMES = 20
# A dialog may show before it listens, so it gets a second try.
MAX_ANSWER_ATTEMPTS = 2
_FRAME_SEARCH_TIMEOUT_SECONDS = 4.0
# How long to go on looking after a try that failed, or that led to the next step of a dialog.
_SEARCH_AGAIN_SECONDS = 4.0
_PAUSE_BETWEEN_SEARCHES_SECONDS = 0.3

# The bundle is one function call. Its own start-up code runs from this comment to its end.
_BUNDLE_STARTUP_COMMENT = "// playwright/content.ts"
_BUNDLE_END = "\n})();"


@cache
def _engine() -> str:
    """Autoconsent's bundle, with js/consent.js in place of its start-up code, and so within its scope."""
    bundle = files(__package__).joinpath("autoconsent", "autoconsent.playwright.js").read_text(encoding="utf-8")
    library = bundle[: bundle.rindex(_BUNDLE_STARTUP_COMMENT)]
    return library + read_js(__package__, "consent") + _BUNDLE_END


@cache
def _rules() -> list[Json]:
    """All of autoconsent's rules."""
    compressed = files(__package__).joinpath("autoconsent", "rules.json.gz").read_bytes()
    rule_file = json.loads(gzip.decompress(compressed))
    return list(rule_file["autoconsent"])


def _can_answer(rule: Json, action: str, url: str) -> bool:
    """Whether a rule applies at a URL, and really gives the answer. One that only hides the dialog gives none."""
    steps = rule.get("optIn" if action == "accept" else "optOut") or ()
    only_hides = all("hide" in step or "wait" in step for step in steps)
    if rule.get("cosmetic") or only_hides:
        return False
    url_pattern = rule.get("runContext", {}).get("urlPattern") or ""
    try:
        return bool(re.search(url_pattern, url))
    except re.error:
        # The pattern is written for JavaScript, and autoconsent tests it again there.
        return True


@dataclass(frozen=True)
class _ConsentFrame:
    """A frame in which js/consent.js is running."""

    tab: Tab
    target: Target
    page_context_id: int
    """The execution context of the page's own scripts."""
    isolated_context_id: int
    """The execution context of js/consent.js."""

    @classmethod
    async def start(cls, tab: Tab, target: Target, page_context_id: int, action: str) -> "_ConsentFrame":
        """Starts js/consent.js in a frame, unless an earlier search has done so."""
        frame_id = target.frame_of_context[page_context_id]
        isolated_context_id = await tab.isolated_world(target, frame_id)
        url = tab.recorder.frames.document(frame_id).url
        frame = cls(tab, target, page_context_id, isolated_context_id)

        is_started = await frame._evaluate_isolated("Object.hasOwn(globalThis, 'fpgaugeConsent')")
        if not is_started:
            rules = [rule for rule in _rules() if _can_answer(rule, action, url)]
            start_call = f"fpgaugeConsent.start({json.dumps(action)}, {json.dumps(rules)})"
            await frame._evaluate_isolated(f"{_engine()}; {start_call}")
        return frame

    async def run_step(self, step: str) -> Any:
        """Runs the step "find" or "answer" of js/consent.js, and returns its result.

        Some rules ask a question of the page's own world, such as whether a library's global exists. So the step gives
        a message `{id, code}` for each question, which must be replied to, and at last the message `{result}`.
        """
        message = await self._evaluate_isolated(f"fpgaugeConsent.run('{step}')")
        while "code" in message:
            is_true = await self._ask_page(message["code"])
            reply = json.dumps([message["id"], is_true])
            message = await self._evaluate_isolated(f"fpgaugeConsent.reply({reply})")
        return message["result"]

    async def _evaluate_isolated(self, expression: str) -> Any:
        return await self.tab.evaluate(self.target, self.isolated_context_id, expression)

    async def _ask_page(self, expression: str) -> bool:
        """Whether an expression is true in the page's own world. What it reads there is not charged to the page."""
        code = f"(async () => {{ try {{ return Boolean(await {expression}) }} catch {{ return false }} }})()"
        self.tab.recorder.note_crawler_code(code)
        value = await self.tab.evaluate(self.target, self.page_context_id, code)
        return value is True


class _FoundDialog(NamedTuple):
    certainty: int
    """2 for a dialog that a rule knows, and 1 for one that only looks like a consent dialog."""
    frame: _ConsentFrame


def is_answered(visit: Visit) -> bool:
    """Whether a consent dialog has been accepted or rejected in a page load."""
    return visit.consent in OUTCOME_OF_ACTION.values()


async def answer_consent(tab: Tab, visit: Visit, action: str, search_seconds: float, max_seconds: float) -> None:
    """Looks for a consent dialog in the current document, and answers it.

    Args:
        tab: The tab that shows the document.
        visit: The page load, whose `consent` gets the outcome.
        action: "accept" or "reject".
        search_seconds: How long to wait for a dialog to show.
        max_seconds: The time limit for searching and answering together.
    """
    calls = tab.recorder.calls
    was_answered_on_earlier_page = calls.after_consent
    # A failure in an earlier document of this page load stands.
    if visit.consent != FAILED:
        visit.consent = NONE_FOUND
    with suppress(TimeoutError):
        async with asyncio.timeout(min(max_seconds, MAX_CONSENT_SECONDS)):
            await _search_and_answer(tab, visit, action, search_seconds)
    if visit.consent == FAILED and not was_answered_on_earlier_page:
        calls.undo_consent()


async def _search_and_answer(tab: Tab, visit: Visit, action: str, search_seconds: float) -> None:
    """Searches and answers until that succeeds, fails too often, no dialog shows, or the page navigates."""
    main_frame = tab.recorder.main_frame
    document_count = len(main_frame.commits)
    give_up_time = time.monotonic() + search_seconds
    failed_attempts = 0
    while len(main_frame.commits) == document_count:
        frame = await _find_frame_with_dialog(tab, action)
        if frame:
            # Both are set before the click: the page reacts to it at once, and the time may run out at any moment.
            visit.consent = FAILED
            tab.recorder.calls.after_consent = True
            result = await _answer_dialog(frame)
            if result == "answered":
                visit.consent = OUTCOME_OF_ACTION[action]
                return
            if result != "next":
                failed_attempts += 1
            if failed_attempts == MAX_ANSWER_ATTEMPTS:
                return
            give_up_time = time.monotonic() + _SEARCH_AGAIN_SECONDS
        elif time.monotonic() > give_up_time:
            return
        await asyncio.sleep(_PAUSE_BETWEEN_SEARCHES_SECONDS)


async def _answer_dialog(frame: _ConsentFrame) -> object:
    """Returns "answered", or "next" if the dialog has a further step. Anything else is a failure."""
    try:
        return await frame.run_step("answer")
    except ProtocolError:
        # The frame or the page went away at the click, as it does when the answer is taken.
        return "answered"


async def _find_frame_with_dialog(tab: Tab, action: str) -> _ConsentFrame | None:
    """Searches all frames at once. A dialog that a rule knows comes before one that only looks like a dialog."""
    # A frame has had a context for each of its documents, and the last one listed is that of the current document.
    context_of_frame: dict[str, tuple[Target, int]] = {}
    for target in tab.recorder.targets.values():
        for context_id, frame_id in target.frame_of_context.items():
            context_of_frame[frame_id] = (target, context_id)
    contexts = list(context_of_frame.values())[:MAX_SEARCHED_FRAMES]

    searches = [_search_frame(tab, target, context_id, action) for target, context_id in contexts]
    results = await asyncio.gather(*searches)
    dialogs = [dialog for dialog in results if dialog is not None]
    if not dialogs:
        return None
    return max(dialogs, key=lambda dialog: dialog.certainty).frame


async def _search_frame(tab: Tab, target: Target, page_context_id: int, action: str) -> _FoundDialog | None:
    """The dialog in one frame. None if it has none, or if the frame is gone or hangs."""
    try:
        async with asyncio.timeout(_FRAME_SEARCH_TIMEOUT_SECONDS):
            frame = await _ConsentFrame.start(tab, target, page_context_id, action)
            certainty = await frame.run_step("find")
    except (ProtocolError, TimeoutError):
        return None
    return _FoundDialog(certainty, frame) if certainty else None
