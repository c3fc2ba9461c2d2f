"""Writing a run so that a kill at any moment loses no finished site and doubles none.

`folder.py` explains parts, journals and sealing. *Pruning* removes from a part's other tables the sites that have been
taken out of its visits table. Each new writer first finishes any sealing or pruning that a kill cut short.
"""

import os
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow.compute as pc
from filelock import FileLock, Timeout

from fpgauge.common.errors import FpgaugeError, InputError
from fpgauge.common.saving import replacing

from .folder import (
    MANIFEST_NAME,
    archive_path,
    is_sealed,
    journal_path,
    part_numbers,
    read_journal,
    read_manifest,
    trace_journal_path,
    write_manifest,
    write_part,
    write_table,
)
from .reader import Part
from .records import OK, TABLES, TRACE_TABLES

MAX_JOURNAL_BYTES = 64 << 20
"""A journal is sealed once it reaches this size, 64 MiB."""
_LOCK_NAME = ".lock"
# An empty file with this prefix and a part's number exists for as long as that part may need pruning.
_PRUNING_MARKER_PREFIX = ".pruning-"


class PartOutcome(NamedTuple):
    """Which sites of one part loaded."""

    number: int
    loaded_sites: set[str]
    """The sites on which at least one page loaded."""
    failed_sites: set[str]


class RunWriter:
    """Appends finished sites to a run's journal, and seals the journal when it has grown. Get one from `write_run`.

    Attributes:
        path: The run's folder.
        manifest: The run's manifest; None until a new run has saved one.
    """

    def __init__(self, path: Path, durable: bool) -> None:
        self.path = path
        self.manifest: dict[str, Any] | None = None
        if (path / MANIFEST_NAME).exists():
            self.manifest = read_manifest(path)
        self._durable = durable
        self._finish_interrupted_work()
        self._current_part = max(part_numbers(path), default=-1) + 1

    def _finish_interrupted_work(self) -> None:
        """Seals the journals, and prunes the parts, that an earlier writer left unfinished."""
        for number in part_numbers(self.path):
            self._seal_part(number)
        for marker in self.path.glob(f"{_PRUNING_MARKER_PREFIX}*"):
            number = int(marker.name.removeprefix(_PRUNING_MARKER_PREFIX))
            self._prune(number, marker)

    def save_manifest(self, manifest: dict[str, Any]) -> None:
        """Replaces the run's manifest."""
        write_manifest(self.path, manifest)
        self.manifest = manifest

    def save_archive(self, site: str, packed: bytes) -> None:
        """Stores a site's recorded traffic, given as a gzipped HAR."""
        target = archive_path(self.path, site)
        target.parent.mkdir(exist_ok=True)
        with replacing(target) as path:
            path.write_bytes(packed)

    def append(self, line: bytes) -> None:
        """Stores one finished site, given as the result of `Session.to_line`."""
        journal = journal_path(self.path, self._current_part)
        journal_bytes = self._append_line(journal, line)
        if journal_bytes >= MAX_JOURNAL_BYTES:
            self.seal()

    def _append_line(self, journal: Path, line: bytes) -> int:
        """Adds a line to a journal, and returns the journal's new size in bytes."""
        with journal.open("ab") as stream:
            stream.write(line)
            stream.flush()
            if self._durable:
                os.fsync(stream.fileno())
            return stream.tell()

    def seal(self) -> None:
        """Seals the current part. Sites that are appended after this go into a new one."""
        self._seal_part(self._current_part)
        self._current_part += 1

    def _seal_part(self, number: int) -> None:
        """Turns a part's journal, if it has one, into Parquet files."""
        journal = journal_path(self.path, number)
        if not journal.exists():
            return
        # A kill may have come after the files were written, but before the journal was deleted.
        if not is_sealed(self.path, number):
            write_part(self.path, number, read_journal(journal))
        journal.unlink()

    def begin_trace(self, number: int) -> None:
        """Prepares to add to a part's trace.

        This removes a last line that a kill cut short, so that the next line is not joined to it.
        """
        journal = trace_journal_path(self.path, number)
        if journal.exists():
            end_of_last_whole_line = journal.read_bytes().rfind(b"\n") + 1
            os.truncate(journal, end_of_last_whole_line)

    def append_trace(self, number: int, line: bytes) -> None:
        """Stores the trace of one site of a part, given as the result of `journal_line`."""
        self._append_line(trace_journal_path(self.path, number), line)

    def seal_trace(self, number: int) -> None:
        """Turns the journal of a part's trace, if it has one, into Parquet files."""
        journal = trace_journal_path(self.path, number)
        if not journal.exists():
            return
        for name, table in read_journal(journal, TRACE_TABLES).items():
            write_table(self.path, name, number, table)
        journal.unlink()

    def outcomes(self) -> Iterator[PartOutcome]:
        """Yields, for each part that is stored so far, which of its sites loaded and which failed."""
        for number in part_numbers(self.path):
            visits = Part(self.path, number).read("visits", ["site", "status"])
            sites = visits["site"].to_pylist()
            statuses = visits["status"].to_pylist()
            loaded_sites = {site for site, status in zip(sites, statuses, strict=True) if status == OK}
            yield PartOutcome(number, loaded_sites, set(sites) - loaded_sites)

    def forget(self, number: int, sites: Collection[str]) -> None:
        """Takes sites out of a sealed part, so that they can be crawled again."""
        if not sites:
            return
        # If a kill comes before the other tables are pruned, the marker has the next writer prune them.
        marker = self.path / f"{_PRUNING_MARKER_PREFIX}{number}"
        marker.touch()
        visits = Part(self.path, number).read("visits")
        is_forgotten = pc.field("site").isin(list(sites))
        write_table(self.path, "visits", number, visits.filter(~is_forgotten))
        self._prune(number, marker)

    def _prune(self, number: int, marker: Path) -> None:
        """Removes from a part's other tables every site that its visits table lacks, and then deletes the marker."""
        part = Part(self.path, number)
        visited_sites = part.read("visits", ["site"])["site"].combine_chunks()
        is_visited = pc.field("site").isin(visited_sites)
        for name in TABLES.keys() - {"visits"}:
            pruned_table = part.read(name).filter(is_visited)
            write_table(self.path, name, number, pruned_table)
        marker.unlink()


def check_destination(path: Path) -> None:
    """Checks that a run can be written to a path: it is new, an empty folder, or already a run.

    Raises:
        InputError: If the path is a file, or a folder with other files. Hidden files don't count.
    """
    if not path.exists():
        return
    if not path.is_dir():
        raise InputError(f"{path} is a file. A run needs a folder.")
    is_run = (path / MANIFEST_NAME).exists()
    if not is_run and any(path.glob("[!.]*")):
        raise InputError(f"{path} holds other files and is not a run. Choose a new or empty folder.")


def _create_and_lock(path: Path) -> AbstractContextManager[object]:
    """Makes a run's folder if need be, and takes its lock. Leaving a `with` block on the result releases the lock."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        return FileLock(path / _LOCK_NAME).acquire(blocking=False)
    except Timeout as error:
        raise InputError(f"Another process is writing to {path}. Wait for it, or choose another folder.") from error
    except OSError as error:
        raise InputError(f"Can't write to {path}: {error.strerror}.") from error


@contextmanager
def write_run(path: str | Path, *, durable: bool = True) -> Iterator[RunWriter]:
    """Opens a new or existing run for writing, and locks out every other writer.

    The last journal is sealed when the block ends, also on Ctrl-C. After any other exception it stays, and the next
    writer seals it.

    Args:
        path: The run's folder.
        durable: Whether to sync each site to disk as it is appended.

    Raises:
        InputError: If the path can't hold a run, or another process is writing to it.
        FpgaugeError: If an `OSError` is raised while the run is open, as when the disk is full.
    """
    path = Path(path)
    check_destination(path)
    with _create_and_lock(path):
        try:
            writer = RunWriter(path, durable)
            try:
                yield writer
            except KeyboardInterrupt:
                writer.seal()
                raise
            writer.seal()
        except OSError as error:
            raise FpgaugeError(
                f"Can't write to {path}: {error.strerror or error}. Finished sites are kept; the same command "
                "goes on from there."
            ) from error
