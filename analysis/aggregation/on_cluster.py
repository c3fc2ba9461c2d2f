"""Aggregates a run's parts on a Dask cluster. Workers get the parts' bytes, so they need no shared files."""

import pickle
import tempfile
import threading
import uuid
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fpgauge.common.errors import FpgaugeError, InputError
from fpgauge.runs.folder import part_files

from .part_aggregate import PartAggregate, PartAggregator

CONNECT_SECONDS = 10
WORKER_SECONDS = 60
# Enough to keep each thread busy, and few enough that the parts' bytes don't fill the cluster's memory.
_TASKS_FOR_A_THREAD = 2

# An aggregator numbers surfaces as it meets them, so each of a worker's threads needs its own.
_thread_state = threading.local()


def aggregate_on_cluster(
    address: str, aggregator: PartAggregator, run: Path, part_numbers: Sequence[int]
) -> Iterator[PartAggregate]:
    """Yields the aggregate of each part, in the order of `part_numbers`.

    Args:
        address: The Dask scheduler's.
        aggregator: It is sent to the cluster once.
        run: The run's folder on this machine.
        part_numbers: The parts to aggregate.

    Raises:
        InputError: Dask is not installed.
        FpgaugeError: The scheduler can't be reached, has no worker, or a worker has another release of fpgauge.
    """
    try:
        import cloudpickle
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'dask[distributed]'") from error

    job = uuid.uuid4().hex
    try:
        with Client(address, timeout=CONNECT_SECONDS, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
            # As the result of a task, the pickle stays on the cluster, and the parts' tasks only refer to it.
            pickled_aggregator = client.submit(partial(bytes, cloudpickle.dumps(aggregator)), key=job)
            max_pending = _TASKS_FOR_A_THREAD * sum(client.nthreads().values())
            pending: deque[Any] = deque()
            for number in part_numbers:
                task = partial(_aggregate_on_worker, job, version("fpgauge"), number, part_files(run, number))
                pending.append(client.submit(task, pickled_aggregator, key=f"{job}-{number}"))
                if len(pending) >= max_pending:
                    yield pending.popleft().result()
            for future in pending:
                yield future.result()
    except FpgaugeError:
        raise
    except Exception as error:
        raise FpgaugeError(
            f"Can't compare on the Dask scheduler: {error!r}. It needs a worker, and the same fpgauge on every machine."
        ) from error


def _aggregate_on_worker(
    job: str, release: str, part_number: int, files: Mapping[str, bytes], pickled_aggregator: bytes
) -> PartAggregate:
    """Writes a part's files into a temporary folder, and aggregates it there."""
    worker_release = version("fpgauge")
    if worker_release != release:
        raise FpgaugeError(f"A worker has fpgauge {worker_release}, not {release}. Install the same on each.")
    if getattr(_thread_state, "job", None) != job:
        _thread_state.aggregator = pickle.loads(pickled_aggregator)
        _thread_state.job = job
    aggregator: PartAggregator = _thread_state.aggregator

    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            path = Path(folder, name)
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(content)
        return aggregator.aggregate_part(part_number, Path(folder))
