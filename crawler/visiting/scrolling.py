"""Scrolling through a page as a reader does, so that what waits to come into view is loaded.

To *skim* is to show each screen that has not been seen, for two frames. That is enough for `loading=lazy` and for
intersection observers. To *read* is to go down from the top with a rest on each screen, which a loader needs if it
waits for the scrolling to stop. A page is skimmed at once, read through the dwell, and skimmed again when it grows.

Steps are counted, and not timed, so a busy machine shows the same screens as an idle one, and only takes longer.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import cache
from typing import Any

from fpgauge.instrumentation import read_js

# Longer than the 100 to 250 ms by which scroll handlers are commonly debounced.
REST_SECONDS = 0.3
# The share of the dwell after which the input is repeated.
SECOND_INPUT_SHARE = 0.6

Evaluate = Callable[[str], Awaitable[Any]]
"""Gives the value of a JavaScript expression in one document, or None if that document is gone."""
SkipTime = Callable[[float], Awaitable[None]]
"""Lets some seconds pass for the page's timers, without waiting for them."""


@cache
def _setup_js() -> str:
    return f"(() => {{ {read_js(__package__, 'scroll')}\nglobalThis.scrolling = scrollingSteps(); }})()"


class Scroller:
    """Scrolls one document with the steps of js/scroll.js.

    Args:
        evaluate: Runs code in the document.
        give_up_time: When to stop scrolling, by `time.monotonic`. A page that draws no frames never ends a step.
        skip_time: If given, it takes the place of every wait.
    """

    def __init__(self, evaluate: Evaluate, give_up_time: float, skip_time: SkipTime | None = None) -> None:
        self._skip_time = skip_time
        self._skipped_seconds = 0.0
        self._evaluate = evaluate
        self._give_up_time = give_up_time
        self._has_rested_at_end = False
        self._has_read_to_end = False

    async def dwell(self, seconds: float, simulate_input: Callable[[], Awaitable[None]]) -> None:
        """Stays on the page for at least some seconds, with input and scrolling."""
        start_time = self._page_time()
        await simulate_input()
        await self._evaluate(_setup_js())
        await self.skim()

        first_seconds = seconds * SECOND_INPUT_SHARE
        await self._read(first_seconds, end_time=start_time + first_seconds)
        # Some scripts start to listen only after a while, so the input comes a second time.
        await simulate_input()
        await self._read(seconds - first_seconds, end_time=start_time + seconds)

    async def skim(self) -> bool:
        """Shows each screen that has not been seen. Returns whether there was any."""
        has_moved = False
        while await self._step("skim()"):
            has_moved = True
        return has_moved

    async def has_unseen_part(self) -> bool:
        """Whether some of the page has never been in view."""
        return bool(await self._evaluate("scrolling.hasUnseenPart()"))

    async def to_top(self) -> None:
        """Undoes all scrolling."""
        await self._evaluate("scrolling.toTop()")

    async def _read(self, seconds: float, end_time: float) -> None:
        """Reads on for as many screens as rests fit into some seconds, and then waits until `end_time`."""
        for _ in range(round(seconds / REST_SECONDS)):
            await self._skim_and_rest_at_end()
            outcome = await self._step("read()")
            if outcome == "started_over":
                self._has_read_to_end = True
            seconds_left = end_time - self._page_time()
            if outcome == "moved" and not self._has_read_to_end:
                await self._rest()
            elif seconds_left > 0:
                # With nothing new to read, only the time is filled.
                await self._wait(min(REST_SECONDS, seconds_left))
            else:
                break
        await self._wait(end_time - self._page_time())

    async def _skim_and_rest_at_end(self) -> None:
        """Skims what has been added. Reading may never get to a long page's end, so the first skim rests there."""
        await self.skim()
        if not self._has_rested_at_end and await self._step("hasSkimmed()"):
            self._has_rested_at_end = True
            await self._rest()

    def _page_time(self) -> float:
        """The time as the page's timers have it: the real time, plus all that was skipped."""
        return time.monotonic() + self._skipped_seconds

    async def _wait(self, seconds: float) -> None:
        if self._skip_time is None:
            await asyncio.sleep(seconds)
        elif seconds > 0:
            await self._skip_time(seconds)
            self._skipped_seconds += seconds

    async def _rest(self) -> None:
        """Stays on one screen until the page's shorter timers have fired."""
        if self._skip_time is None:
            await self._step(f"rest({REST_SECONDS})")
        else:
            await self._wait(REST_SECONDS)

    async def _step(self, call: str) -> Any:
        """Takes one step, and returns its result. That is None if the time is up or the document is gone."""
        seconds_left = self._give_up_time - time.monotonic()
        if seconds_left > 0:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds_left):
                    return await self._evaluate(f"scrolling.{call}")
        return None
