"""Skips the time in which a replayed page only waits for its timers.

A replay needs no network, so a page soon falls idle. Each time that it does, its timers are brought forward by a step.
The page's side of this is instrumentation/js/trace/timers.js.

Chromium's own virtual time would not do: it runs on while a sound is rendered or a worker computes, and so fires the
timeouts with which fingerprinting libraries guard such work.
"""

import asyncio
import math
import time
from contextlib import suppress

from fpgauge.crawler.visiting import Tab, wait_until

# A longer timeout doesn't fire before the request that it guards is answered.
_STEP_SECONDS = 0.3
# For so long after its last new use of an API, a script may be waiting for work that the browser does.
_QUIET_SECONDS = 0.2
_MAX_WAIT_FOR_IDLE_SECONDS = 1.0
_MAX_ANSWER_SECONDS = 2.0


class FastForward:
    """Brings forward the timers of every frame and worker in a tab."""

    def __init__(self, tab: Tab) -> None:
        self._tab = tab
        self._overdue_request_ids: set[str] = set()

    async def skip(self, seconds: float) -> None:
        """Lets some seconds pass."""
        step_count = math.ceil(seconds / _STEP_SECONDS)
        for _ in range(step_count):
            await self._wait_until_idle()
            await self._send_event("fpgauge-skip", seconds / step_count)

    async def run_out(self, end_seconds: float) -> None:
        """Fires every timer that is due by a time on the page's pinned clocks, and drops the later ones.

        So an interval fires equally often in every replay, however long the page took to load.
        """
        for _ in range(math.ceil(end_seconds / _STEP_SECONDS)):
            await self._wait_until_idle()
            has_pending_timers = await self._send_event("fpgauge-end", end_seconds)
            if not has_pending_timers:
                return
            await self._send_event("fpgauge-skip", _STEP_SECONDS)

    async def _wait_until_idle(self) -> None:
        """Waits until the page's requests are answered, and its scripts have been quiet for a moment."""
        recorder = self._tab.recorder

        def is_idle() -> bool:
            is_quiet = time.monotonic() > recorder.calls.last_new_use_time + _QUIET_SECONDS
            return is_quiet and self._open_request_ids() <= self._overdue_request_ids

        try:
            async with asyncio.timeout(_MAX_WAIT_FOR_IDLE_SECONDS):
                await wait_until(is_idle)
        except TimeoutError:
            # The browser reports no end for some requests, such as those of a frame that was removed.
            self._overdue_request_ids |= self._open_request_ids()

    def _open_request_ids(self) -> set[str]:
        loads = self._tab.recorder.loads
        unanswered_ids = {request_id for request_id, load in loads.by_id.items() if not (load.status or load.error)}
        return unanswered_ids | loads.unfinished_ids

    async def _send_event(self, name: str, seconds: float) -> bool:
        """Dispatches an event in each realm. Returns whether any of them cancelled it."""
        recorder = self._tab.recorder
        event = f"new CustomEvent('{name}', {{detail: {seconds * 1000:.0f}, cancelable: true}})"
        expression = f"!dispatchEvent({event})"
        recorder.note_crawler_code(expression)

        answers = []
        for target in recorder.targets.values():
            if target.realm_kind == "worklet":
                continue
            for context_id in target.realms:
                params = {"expression": expression, "contextId": context_id, "silent": True}
                answers.append(self._tab.connection.send("Runtime.evaluate", params, target.session))

        # A realm that has gone answers with an error, and one that hangs doesn't answer.
        with suppress(TimeoutError):
            async with asyncio.timeout(_MAX_ANSWER_SECONDS):
                results = await asyncio.gather(*answers, return_exceptions=True)
                return any(isinstance(result, dict) and result["result"].get("value") is True for result in results)
        return False
