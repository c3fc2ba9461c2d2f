"""Work on several cores."""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any, TypeVar

from .errors import FpgaugeError

T = TypeVar("T")
R = TypeVar("R")

# Each process holds a part of a run, and prices of its own.
MOST_PROCESSES = 8
_work: Callable[[Any], Any]


def _take(work: Callable[[Any], Any]) -> None:
    global _work
    _work = work


def _do(item: Any) -> Any:
    return _work(item)


def forked_map(work: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """`map`, in copies of this process. Forking needs nothing of a script, but is safe only on Linux."""
    cores = (
        len(os.sched_getaffinity(0)) if sys.platform == "linux" and not multiprocessing.current_process().daemon else 1
    )
    if min(cores, len(items)) < 2:
        yield from map(work, items)
        return
    pool = ProcessPoolExecutor(
        min(cores, len(items), MOST_PROCESSES), multiprocessing.get_context("fork"), _take, (work,)
    )
    try:
        yield from pool.map(_do, items)
    except BrokenExecutor as error:
        raise FpgaugeError("A worker process was killed, perhaps for lack of memory.") from error
    finally:
        pool.shutdown(cancel_futures=True)
