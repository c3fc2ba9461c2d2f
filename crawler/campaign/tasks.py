"""The asyncio steps that crawling and tracing share."""

import asyncio
from collections.abc import Collection, Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")


def run_to_end(work: Coroutine[Any, Any, T]) -> T:
    """Runs a coroutine and returns its result, also where an event loop is running already, as in a notebook."""
    if asyncio._get_running_loop() is None:
        return asyncio.run(work)
    # A thread can run only one loop, so the work gets a new loop in another thread.
    with ThreadPoolExecutor(max_workers=1) as thread:
        loop = asyncio.new_event_loop()
        task = loop.create_task(work)
        try:
            return thread.submit(loop.run_until_complete, task).result()
        finally:
            # Ctrl-C interrupts only the waiting thread, so the work has to be told to stop.
            loop.call_soon_threadsafe(task.cancel)
            thread.submit(loop.close)


async def wait_for_finished(tasks: Collection[asyncio.Task[T]]) -> list[asyncio.Task[T]]:
    """Waits until at least one task has finished, and returns those that have.

    Tasks that failed come last, so that the others' results are stored before an error ends the command.
    """
    finished, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    return sorted(finished, key=lambda task: task.exception() is not None)


async def cancel_all(tasks: Collection[asyncio.Task[T]]) -> None:
    """Cancels tasks, and waits until they have stopped."""
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
