"""Writing a run so that a kill at any moment loses no finished site and doubles none."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow.compute as pc
from filelock import FileLock, Timeout

from fpgauge.common.errors import FpgaugeError, InputError
from fpgauge.common.saving import replacing

from .folder import (
    archive_path,
    journal_path,
    part_numbers,
    part_path,
    read_journal,
    read_manifest,
    trace_journal_path,
    write_manifest,
    write_part,
    write_table,
)
from .reader import Part
from .records import OK, TABLES, TRACE_TABLES

JOURNAL_BYTES = 64 << 20
_LOCK = ".lock"


class RunWriter:
    """Appends sessions to a run's journal, and seals the journal when it has grown."""

    def __init__(self, path: Path, durable: bool) -> None:
        self.path = path
        self.manifest: dict[str, Any] | None = read_manifest(path) if (path / "manifest.json").exists() else None
        self._durable = durable
        for number in part_numbers(path):
            self._seal(number)
        for marker in path.glob(".pruning-*"):
            self._prune(int(marker.name.partition("-")[2]), marker)
        self._number = max(part_numbers(path), default=-1) + 1

    def save_manifest(self, manifest: dict[str, Any]) -> None:
        write_manifest(self.path, manifest)
        self.manifest = manifest

    def append(self, line: bytes) -> None:
        """Stores what `Session.to_line` gave."""
        if self._append(journal_path(self.path, self._number), line) >= JOURNAL_BYTES:
            self.seal()

    def _append(self, path: Path, line: bytes) -> int:
        with path.open("ab") as journal:
            journal.write(line)
            journal.flush()
            if self._durable:
                os.fsync(journal.fileno())
            return journal.tell()

    def append_trace(self, number: int, line: bytes) -> None:
        self._append(trace_journal_path(self.path, number), line)

    def begin_trace(self, number: int) -> None:
        """Takes off a last line that a kill cut short, so that the next one is not joined to it."""
        if (journal := trace_journal_path(self.path, number)).exists():
            os.truncate(journal, journal.read_bytes().rfind(b"\n") + 1)

    def seal_trace(self, number: int) -> None:
        if (journal := trace_journal_path(self.path, number)).exists():
            for name, table in read_journal(journal, TRACE_TABLES).items():
                write_table(self.path, name, number, table)
            journal.unlink()

    def save_archive(self, site: str, packed: bytes) -> None:
        target = archive_path(self.path, site)
        target.parent.mkdir(exist_ok=True)
        with replacing(target) as path:
            path.write_bytes(packed)

    def outcomes(self) -> Iterator[tuple[int, set[str], set[str]]]:
        """For each sealed part: its number, the sites that loaded, and those of which no page did."""
        for number in part_numbers(self.path):
            visits = Part(self.path, number).read("visits", ["site", "status"]).to_pydict()
            loaded = {site for site, status in zip(visits["site"], visits["status"], strict=True) if status == OK}
            yield number, loaded, set(visits["site"]) - loaded

    def forget(self, number: int, sites: Collection[str]) -> None:
        """Takes sites out of a part. If this is cut short, the marker has the next writer finish it."""
        if sites:
            marker = self.path / f".pruning-{number}"
            marker.touch()
            visits = Part(self.path, number).read("visits")
            write_table(self.path, "visits", number, visits.filter(~pc.field("site").isin(list(sites))))
            self._prune(number, marker)

    def _prune(self, number: int, marker: Path) -> None:
        part = Part(self.path, number)
        kept = pc.field("site").isin(part.read("visits", ["site"])["site"].combine_chunks())
        for table in TABLES.keys() - {"visits"}:
            write_table(self.path, table, number, part.read(table).filter(kept))
        marker.unlink()

    def seal(self) -> None:
        self._seal(self._number)
        self._number += 1

    def _seal(self, number: int) -> None:
        journal = journal_path(self.path, number)
        if journal.exists():
            if not part_path(self.path, "visits", number).exists():
                write_part(self.path, number, read_journal(journal))
            journal.unlink()


def check_destination(path: Path) -> None:
    """Refuses a place that holds something other than a run."""
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. A run needs a folder.")
    if path.is_dir() and not (path / "manifest.json").exists() and any(path.glob("[!.]*")):
        raise InputError(f"{path} holds other files and is not a run. Choose a new or empty folder.")


@contextmanager
def write_run(path: str | Path, *, durable: bool = True) -> Iterator[RunWriter]:
    """The only writer of a run, new or existing."""
    path = Path(path)
    check_destination(path)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(path / _LOCK).acquire(blocking=False)
    except Timeout as error:
        raise InputError(f"Another process is writing to {path}. Wait for it, or choose another folder.") from error
    except OSError as error:
        raise InputError(f"Can't write to {path}: {error.strerror}.") from error
    with lock:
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
