"""Counts a run's parts on a Dask cluster. Workers get the parts' bytes, so they need no shared files."""

import pickle
import tempfile
import threading
import uuid
from collections import deque
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fpgauge.common.errors import FpgaugeError, InputError
from fpgauge.runs.folder import part_files

from .part_aggregate import PartAggregate, PartCounter

CONNECT_SECONDS, WORKER_SECONDS = 10, 60
# A counter learns as it goes, so each thread keeps its own.
_thread = threading.local()


def _count(job: str, release: str, placed: tuple[int, int], files: dict[str, bytes], counter: bytes) -> PartAggregate:
    if version("fpgauge") != release:
        raise FpgaugeError(f"A worker has fpgauge {version('fpgauge')}, not {release}. Install the same on each.")
    if getattr(_thread, "job", None) != job:
        _thread.counter, _thread.job = pickle.loads(counter), job
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).parent.mkdir(exist_ok=True)
            Path(folder, name).write_bytes(content)
        found: PartAggregate = _thread.counter(placed, Path(folder))
        return found


def count_on_cluster(
    address: str, counter: PartCounter, run: Path, parts: list[tuple[int, int]]
) -> Iterator[PartAggregate]:
    """In the order of the parts, with two under way for each of the cluster's threads."""
    try:
        import cloudpickle
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'dask[distributed]'") from error
    job, waiting = uuid.uuid4().hex, deque[Any]()
    try:
        with Client(address, timeout=CONNECT_SECONDS, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
            packed = client.submit(partial(bytes, cloudpickle.dumps(counter)), key=job)
            most = 2 * sum(client.nthreads().values())
            for placed in parts:
                work = partial(_count, job, version("fpgauge"), placed, part_files(run, placed[1]))
                waiting.append(client.submit(work, packed, key=f"{job}-{placed[0]}"))
                if len(waiting) >= most:
                    yield waiting.popleft().result()
            yield from (future.result() for future in waiting)
    except FpgaugeError:
        raise
    except Exception as error:
        raise FpgaugeError(
            f"Can't compare on the Dask scheduler: {error!r}. It needs a worker, and the same fpgauge on every machine."
        ) from error
