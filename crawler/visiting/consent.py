"""Answers a consent dialog, by DuckDuckGo's autoconsent or else by the words on the dialog's buttons.

Autoconsent has a *rule* for each consent library that it knows: how to detect its dialog, and what to click for yes and
for no. js/consent.js finds and answers a dialog within one frame, and this module picks the frame and does the waiting.
An *action* is "accept" or "reject".

A wait is a number of pauses, not a deadline. The time that the browser takes between two pauses doesn't count, so a
busy machine looks as often as an idle one.
"""

import asyncio
import math
from collections import Counter
from contextlib import suppress
from enum import IntEnum
from typing import NamedTuple

from fpgauge.crawler.browser import ProtocolError
from fpgauge.runs.records import Visit

from .consent_frame import ConsentFrame, page_contexts
from .tab import Tab

# The values of a visit's `consent` column.
OUTCOME_OF_ACTION = {"accept": "accepted", "reject": "rejected"}
NONE_FOUND = "none_found"
FAILED = "failed"

MAX_SEARCH_SECONDS = 15.0
MAX_SEARCHED_CHILD_FRAMES = 40
# A dialog may show before it listens, so it gets a second try.
MAX_ANSWER_ATTEMPTS = 2

_SEARCH_PAUSE_SECONDS = 0.75
_CLOSE_PAUSE_SECONDS = 0.25
# How long to go on looking after a dialog has led to its next step.
_NEXT_STEP_SECONDS = 4.0
# How long a dialog has to go away, or to come back after a failed try.
_REACTION_SECONDS = 2.0
# A wait is extended by at most this while a script or document is on its way, which may bring or close a dialog.
_MAX_LOADING_SECONDS = 6.0
# A child frame that is this slow this often hangs, and is left out.
_CHILD_FRAME_TIMEOUT_SECONDS = 4.0
_MAX_CHILD_FRAME_TIMEOUTS = 3


class DialogKind(IntEnum):
    """What the step "find" of js/consent.js saw in a frame. The frame with the highest is answered."""

    NONE = 0
    UNANSWERABLE = 1
    """Neither a rule nor a button gives the wanted answer."""
    LOOK_ALIKE = 2
    KNOWN = 3


class _FoundDialog(NamedTuple):
    kind: DialogKind
    frame: ConsentFrame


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

    attempt = _ConsentAttempt(tab, visit, action)
    with suppress(TimeoutError):
        async with asyncio.timeout(max_seconds):
            await attempt.run(min(search_seconds, MAX_SEARCH_SECONDS))
    if attempt.is_too_slow_to_tell:
        visit.consent = FAILED
    if visit.consent == FAILED and not was_answered_on_earlier_page:
        calls.undo_consent()


class _PauseBudget:
    """A wait whose pauses add up to so many seconds, and some more for as long as the page is loading code."""

    def __init__(self, tab: Tab, seconds: float, pause_seconds: float) -> None:
        self._recorder = tab.recorder
        self._pause_seconds = pause_seconds
        self._pauses_left = math.ceil(seconds / pause_seconds)
        self._loading_pauses_left = math.ceil(_MAX_LOADING_SECONDS / pause_seconds)

    @property
    def is_spent(self) -> bool:
        return self._pauses_left <= 0

    async def pause(self) -> None:
        is_last = self._pauses_left == 1
        if is_last and self._recorder.has_pending_code and self._loading_pauses_left:
            self._loading_pauses_left -= 1
        else:
            self._pauses_left -= 1
        await asyncio.sleep(self._pause_seconds)


class _ConsentAttempt:
    """The search for one document's dialog, and the tries at answering it."""

    def __init__(self, tab: Tab, visit: Visit, action: str) -> None:
        self._tab = tab
        self._visit = visit
        self._action = action
        self._document_count = len(tab.recorder.main_frame.commits)
        self._timeouts_of_frame: Counter[str] = Counter()
        self._has_searched = False

    @property
    def is_too_slow_to_tell(self) -> bool:
        """Whether not even one search of the document has come to an end, so that it may well have a dialog."""
        return not self._has_searched and not self._has_navigated

    @property
    def _has_navigated(self) -> bool:
        return len(self._tab.recorder.main_frame.commits) != self._document_count

    async def run(self, search_seconds: float) -> None:
        """Searches and answers until that succeeds, fails too often, no dialog shows, or the page navigates."""
        failed_attempts = 0
        while failed_attempts < MAX_ANSWER_ATTEMPTS:
            frame = await self._wait_for_dialog(search_seconds)
            if frame is None:
                return
            # Both are set before the click: the page reacts to it at once, and the time may run out at any moment.
            self._visit.consent = FAILED
            self._tab.recorder.calls.after_consent = True
            result = await self._answer(frame)
            if result == "answered":
                self._visit.consent = OUTCOME_OF_ACTION[self._action]
                return
            if result == "next":
                search_seconds = _NEXT_STEP_SECONDS
            else:
                search_seconds = _REACTION_SECONDS
                failed_attempts += 1
            await asyncio.sleep(_CLOSE_PAUSE_SECONDS)

    async def _wait_for_dialog(self, seconds: float) -> ConsentFrame | None:
        """The frame of a dialog that can be answered. One that can't makes the outcome a failure."""
        budget = _PauseBudget(self._tab, seconds, _SEARCH_PAUSE_SECONDS)
        while not self._has_navigated:
            # Looking for closed shadow roots is the costly part of a search.
            dialog = await self._search(opens_closed_roots=not self._has_searched or budget.is_spent)
            self._has_searched = True
            if dialog and dialog.kind > DialogKind.UNANSWERABLE:
                return dialog.frame
            if dialog:
                self._visit.consent = FAILED
            if budget.is_spent:
                break
            await budget.pause()
        return None

    async def _answer(self, frame: ConsentFrame) -> str:
        """Tries the frame's rule, and then its button. Returns "answered", "failed", or "next" for a further step."""
        try:
            for step in ("applyRule", "pressButton"):
                result = await frame.run_step(step)
                if result == "next":
                    return "next"
                if result == "given" and await self._dialog_closes(frame):
                    return "answered"
        except ProtocolError:
            # The frame or the page went away at the click, as it does when the answer is taken.
            return "answered"
        return "failed"

    async def _dialog_closes(self, frame: ConsentFrame) -> bool:
        """Waits for a dialog to go away after its answer, and says whether it did."""
        budget = _PauseBudget(self._tab, _REACTION_SECONDS, _CLOSE_PAUSE_SECONDS)
        while not budget.is_spent:
            await budget.pause()
            # A frame can't tell that its parent has hidden it.
            if await frame.place() == "hidden" or await frame.run_step("isShowing") is False:
                return True
        return False

    async def _search(self, opens_closed_roots: bool) -> _FoundDialog | None:
        """Searches all frames at once. Of equal dialogs, that of the top page comes first."""
        main_id = self._tab.recorder.frames.main_id
        child_ids = [frame_id for frame_id in page_contexts(self._tab) if frame_id != main_id]
        # The list keeps the frames that are gone, so the latest are the likeliest to be there.
        latest_child_ids = child_ids[-MAX_SEARCHED_CHILD_FRAMES:]
        results = await asyncio.gather(
            self._search_frame(main_id, opens_closed_roots),
            *(self._search_child_frame(frame_id, opens_closed_roots) for frame_id in latest_child_ids),
        )
        dialogs = [dialog for dialog in results if dialog is not None]
        return max(dialogs, key=lambda dialog: dialog.kind, default=None)

    async def _search_child_frame(self, frame_id: str, opens_closed_roots: bool) -> _FoundDialog | None:
        """The dialog in a child frame, which may hang without holding up the others for long."""
        if self._timeouts_of_frame[frame_id] == _MAX_CHILD_FRAME_TIMEOUTS:
            return None
        try:
            async with asyncio.timeout(_CHILD_FRAME_TIMEOUT_SECONDS):
                return await self._search_frame(frame_id, opens_closed_roots)
        except TimeoutError:
            self._timeouts_of_frame[frame_id] += 1
            return None

    async def _search_frame(self, frame_id: str, opens_closed_roots: bool) -> _FoundDialog | None:
        """The dialog in one frame. None if it has none, if that is not the site's, or if the frame is gone."""
        try:
            frame = await ConsentFrame.start(self._tab, frame_id, self._action)
            if opens_closed_roots:
                await frame.open_closed_roots()
            kind = DialogKind(await frame.run_step("find") or DialogKind.NONE)
            if kind == DialogKind.NONE:
                return None
            place = await frame.place()
        except ProtocolError:
            return None
        # An embedded video or map may have a dialog of its own. Only a rule can tell that a frame is the site's dialog.
        is_sites_dialog = place == "apart" or (place == "inline" and kind == DialogKind.KNOWN)
        return _FoundDialog(kind, frame) if is_sites_dialog else None
