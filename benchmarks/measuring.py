"""What the benchmarks share: timing, measuring memory in a child process, and checking a figure against its target.

Importing this module also makes the tests' `support` package importable, and silences fpgauge's notes and warnings.
So a benchmark imports it before `support`, even if it calls nothing here.
"""

import json
import logging
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
logging.getLogger("fpgauge").setLevel(logging.ERROR)

MEMORY_SAMPLE_SECONDS = 0.25


class Timing(NamedTuple):
    seconds: float
    result: Any


class ChildMeasurement(NamedTuple):
    seconds: float
    """The time of the work alone, without starting Python."""
    peak_gb: float
    """The most memory that the child and its descendants held together."""
    result: Any


def timed(work, *args, **kwargs):
    """Calls `work(*args, **kwargs)`, and returns the seconds that it took with its result."""
    start = time.perf_counter()
    result = work(*args, **kwargs)
    return Timing(time.perf_counter() - start, result)


def measure_in_child(task, path):
    """Runs the current benchmark again as `SCRIPT --child TASK PATH`, so that a task's memory is measured alone.

    The child must answer with `report_to_parent`.
    """
    command = [sys.executable, sys.argv[0], "--child", task, str(path)]
    peak_bytes = 0
    with psutil.Popen(command, stdout=subprocess.PIPE) as child:
        while child.poll() is None:
            # A process may end while it is being measured.
            with suppress(psutil.Error):
                processes = [child, *child.children(recursive=True)]
                # The proportional set size counts a page that several processes share only once in the sum.
                total_bytes = sum(process.memory_full_info().pss for process in processes)
                peak_bytes = max(peak_bytes, total_bytes)
            time.sleep(MEMORY_SAMPLE_SECONDS)
        seconds, result = json.load(child.stdout)
    return ChildMeasurement(seconds, peak_bytes / 1e9, result)


def report_to_parent(work, path):
    """In the child of `measure_in_child`: calls `work(path)`, and prints its time and result as JSON."""
    print(json.dumps(timed(work, Path(path))))


def print_verdict(name, value, *, at_most=None, at_least=None):
    """Prints a figure with its target, and whether the target is met. Give either `at_most` or `at_least`."""
    if at_least is None:
        target = f"at most {at_most}"
        is_met = value <= at_most
    else:
        target = f"at least {at_least}"
        is_met = value >= at_least
    verdict = "met" if is_met else "MISSED"
    print(f"{name}: {value:.2f} (target: {target}; {verdict})", flush=True)
