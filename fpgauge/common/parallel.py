"""Runs a function over many items on several cores, in forked worker processes."""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any, TypeVar

from .errors import FpgaugeError

ItemT = TypeVar("ItemT")
ResultT = TypeVar("ResultT")

# This bounds memory: each process holds a part of a run, and its own cache of prices.
MAX_PROCESSES = 8

# The function that a worker applies. It is inherited through the fork, so it is never pickled and may be a closure.
_worker_function: Callable[[Any], Any]


def _set_worker_function(work: Callable[[Any], Any]) -> None:
    """Runs once in each worker, as it starts."""
    global _worker_function
    _worker_function = work


def _call_worker_function(item: Any) -> Any:
    """Runs in a worker, for each item."""
    return _worker_function(item)


def _usable_cores() -> int:
    """How many cores forked workers could use, or 1 where this process must not fork."""
    if sys.platform != "linux":
        return 1
    # multiprocessing lets no daemonic process have children.
    if multiprocessing.current_process().daemon:
        return 1
    return len(os.sched_getaffinity(0))


def forked_map(work: Callable[[ItemT], ResultT], items: Sequence[ItemT]) -> Iterator[ResultT]:
    """Works like `map`, but in forked copies of this process.

    Unlike spawning, forking needs no `if __name__ == "__main__"` in the user's script. It is safe only on Linux, so
    elsewhere the items are mapped in this process.

    Args:
        work: The function to apply. Its results must be picklable.
        items: Its arguments, which must be picklable too.

    Yields:
        The result for each item, in the order of the items.

    Raises:
        FpgaugeError: A worker was killed.
    """
    process_count = min(_usable_cores(), len(items), MAX_PROCESSES)
    if process_count < 2:
        yield from map(work, items)
        return

    pool = ProcessPoolExecutor(
        max_workers=process_count,
        mp_context=multiprocessing.get_context("fork"),
        initializer=_set_worker_function,
        initargs=(work,),
    )
    try:
        yield from pool.map(_call_worker_function, items)
    except BrokenExecutor as error:
        raise FpgaugeError("A worker process was killed, perhaps for lack of memory.") from error
    finally:
        pool.shutdown(cancel_futures=True)
