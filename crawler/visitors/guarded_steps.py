"""Runs the user's steps so that neither an exception nor a hang in them ends the crawl.

The steps share the crawler's event loop, since Playwright's page belongs to it. So code that *blocks*, by running
without an `await`, stops every site. A watchdog thread interrupts it.
"""

import asyncio
import ctypes
import logging
import re
import signal
import threading
from collections.abc import Coroutine, Generator, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from playwright.async_api import Error as PlaywrightError, Page

from fpgauge.crawler import statuses
from fpgauge.crawler.statuses import VisitFailed

from .steps import Steps

log = logging.getLogger(__name__)

MAX_BLOCKING_SECONDS = 5.0
# The start of Playwright's message, as in "Page.goto: net::ERR_ABORTED". What follows can quote typed text.
_PLAYWRIGHT_CALL = re.compile(r"\w+\.\w+(?=:)(?:: net::ERR_[A-Z_]+)?")


class _StepsBlocked(BaseException):
    """Is raised within steps that block. It is no `Exception`, so that their own handlers let it through."""


async def run_guarded(steps: Steps, page: Page, max_seconds: float) -> None:
    """Runs the steps on a page.

    Raises:
        VisitFailed: They raised an exception, blocked, or took longer than `max_seconds`. The text never holds the
            exception's message, which may quote a password.
    """
    function = steps.load()
    watched = _WatchedCoroutine(function(page))
    task = asyncio.create_task(watched.run())
    try:
        await asyncio.wait([task], timeout=max_seconds)
        if not task.done():
            raise VisitFailed(statuses.STEPS_TIMEOUT, f"the steps did not finish within {max_seconds:g} s")
    finally:
        watched.is_abandoned = True
        task.cancel()

    error = task.result()
    if isinstance(error, _StepsBlocked):
        detail = f"the steps blocked for {MAX_BLOCKING_SECONDS:g} s{steps.place_of(error)}; wait with asyncio.sleep"
        raise VisitFailed(statuses.STEPS_TIMEOUT, detail)
    if error is not None:
        call = _PLAYWRIGHT_CALL.match(str(error)) if isinstance(error, PlaywrightError) else None
        in_call = f", in {call[0]}" if call else ""
        raise VisitFailed(statuses.STEPS_FAILED, f"{type(error).__name__}{steps.place_of(error)}{in_call}")


def contain_listener_errors(steps: Steps, page: Page) -> None:
    """Has an exception in a listener of the steps, as of `page.on("request", ...)`, only logged.

    Playwright would raise it from its next call in the same browser, which may be another site's or the crawler's own.
    It has no public way to prevent that.
    """

    def warn(error: BaseException) -> None:
        log.warning("An event listener of the steps raised %s%s.", type(error).__name__, steps.place_of(error))

    page._impl_obj._connection._on_event_listener_error = warn  # type: ignore[method-assign]


class _WatchedCoroutine:
    """Runs a coroutine from one `await` to the next under the watchdog.

    Attributes:
        is_abandoned: Once it is set, the coroutine is closed, so that it can't go on by catching its cancellation.
    """

    def __init__(self, coroutine: Coroutine[Any, Any, object]) -> None:
        self._coroutine = coroutine
        self.is_abandoned = False

    async def run(self) -> BaseException | None:
        """Returns what the coroutine raised, even `SystemExit`, or None."""
        try:
            await self
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            return error
        return None

    def __await__(self) -> Generator[Any, None, None]:
        thrown: BaseException | None = None
        while not self.is_abandoned:
            try:
                with _interrupted_if_blocking():
                    awaited = self._coroutine.throw(thrown) if thrown else self._coroutine.send(None)
            except StopIteration:
                return
            try:
                thrown = None
                yield awaited
            except (Exception, asyncio.CancelledError) as error:
                thrown = error
        with _interrupted_if_blocking():
            self._coroutine.close()


@contextmanager
def _interrupted_if_blocking() -> Iterator[None]:
    """Raises `_StepsBlocked` in the enclosed code each time that it has run for `MAX_BLOCKING_SECONDS`.

    In the main thread a signal does that, which also ends a system call such as `time.sleep`. Any other thread gets
    the exception only when it next runs Python code.
    """
    thread_id = threading.get_ident()
    uses_signal = threading.current_thread() is threading.main_thread() and hasattr(signal, "SIGURG")
    has_ended = threading.Event()

    def raise_blocked(*_: object) -> None:
        if not has_ended.is_set():
            raise _StepsBlocked

    def watch() -> None:
        while not has_ended.wait(MAX_BLOCKING_SECONDS):
            if uses_signal:
                signal.pthread_kill(thread_id, signal.SIGURG)
            else:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread_id), ctypes.py_object(_StepsBlocked))

    # SIGURG is ignored by default, so one that comes too late does no harm.
    earlier_handler = signal.signal(signal.SIGURG, raise_blocked) if uses_signal else None
    watchdog = threading.Thread(target=watch, daemon=True)
    watchdog.start()
    try:
        yield
    finally:
        has_ended.set()
        with suppress(_StepsBlocked):
            watchdog.join()
        if uses_signal:
            signal.signal(signal.SIGURG, earlier_handler)
