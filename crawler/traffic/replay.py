"""Reads archives, and finds each site's recording among them.

An archive is a HAR file, Playwright's `.har.zip`, a WARC file, or a WACZ file (a zip of WARC files).
"""

import gzip
import logging
import zlib
from collections import defaultdict
from functools import lru_cache
from pathlib import Path
from zipfile import BadZipFile, ZipFile, is_zipfile

from fpgauge.common.errors import InputError
from fpgauge.common.hosts import host_of
from fpgauge.runs.folder import archive_path

from .exchange import MAX_ARCHIVE_BYTES, Exchange, archive_too_large
from .har import read_har, read_har_zip
from .warc import read_warcs

log = logging.getLogger(__name__)

_WARC_ENDINGS = (".warc", ".warc.gz")
_ARCHIVE_ENDINGS = (".har", ".har.gz", ".zip", ".wacz", *_WARC_ENDINGS)
_GZIP_MAGIC = b"\x1f\x8b"
_WARC_MAGIC = b"WARC/"
_MAX_ARCHIVES_PER_SITE = 20
_MAX_CACHED_ARCHIVES = 2


def read_archive(path: Path) -> list[Exchange]:
    """Read an archive's exchanges, telling its format by its contents.

    Raises:
        InputError: If the file is too large, is damaged, or is in none of the formats.
    """
    try:
        # A WARC file that holds a zip file can pass for one.
        if is_zipfile(path) and not _has_warc_ending(path.name):
            return _read_zip_archive(path)
        if not _starts_as_warc(path):
            return read_har(path)
        with path.open("rb") as stream:
            return read_warcs([stream], path)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, BadZipFile, zlib.error) as error:
        raise InputError(f"Can't read {path} as an archive: {error}.") from error


def _has_warc_ending(name: str) -> bool:
    """Tell whether a file's name is that of a WARC file, in any letter case."""
    return name.lower().endswith(_WARC_ENDINGS)


def _starts_as_warc(path: Path) -> bool:
    """Tell whether a file, plain or in gzip, starts with a WARC record."""
    with path.open("rb") as stream:
        is_gzip = stream.peek(len(_GZIP_MAGIC)).startswith(_GZIP_MAGIC)
        contents = gzip.GzipFile(fileobj=stream) if is_gzip else stream
        return contents.read(len(_WARC_MAGIC)) == _WARC_MAGIC


def _read_zip_archive(path: Path) -> list[Exchange]:
    """Read a zip's WARC files if it has any, and else its HAR files."""
    with ZipFile(path) as archive:
        unpacked_bytes = sum(member.file_size for member in archive.infolist())
        if unpacked_bytes > MAX_ARCHIVE_BYTES:
            raise archive_too_large(path)
        warc_names = [name for name in archive.namelist() if _has_warc_ending(name)]
        if not warc_names:
            return read_har_zip(archive, path)
        streams = (archive.open(name) for name in warc_names)
        return read_warcs(streams, path)


class ArchiveFolder:
    """Finds each site's recording among the archives that the user gave to `--replay`.

    Args:
        folder: A recorded run or its `har` folder, any other folder with archives at any depth, or one archive.
            An unreadable archive in a folder is skipped with a warning.

    Raises:
        InputError: If the path doesn't exist, or holds no archive with a response in it.
    """

    def __init__(self, folder: str | Path) -> None:
        path = Path(folder)
        if not path.exists():
            raise InputError(
                f"--replay needs a HAR, WARC or WACZ file, a folder of them, or a run; there is no {folder}."
            )
        # One large archive often holds many sites.
        self._read_cached = lru_cache(_MAX_CACHED_ARCHIVES)(read_archive)
        self._archives_starting_on: dict[str, list[Path]] = defaultdict(list)
        """By the host of their first exchange."""
        self._archives_mentioning: dict[str, list[Path]] = defaultdict(list)
        """By the host of each of their exchanges."""

        self._run = _recorded_run_at(path)
        if self._run:
            # A run files each recording under its site, and may hold millions, so it is not indexed.
            return
        if path.is_file():
            self._index_archive(path)
        else:
            self._index_folder(path)
        if not self._archives_starting_on:
            raise InputError(f"{folder} holds no readable HAR, WARC or WACZ file with an answer in it.")

    def exchanges(self, host: str) -> list[Exchange]:
        """Read the recording of the site on a host.

        Returns:
            The exchanges of the archives that start on the host, or else of those that mention it. In both cases
            `www.` before the host will do too. The list is empty if the site was not recorded.

        Raises:
            InputError: If a recording has become unreadable.
        """
        if self._run:
            path = archive_path(self._run, host)
            return read_har(path) if path.exists() else []

        exchanges = []
        for path in self._archives_for(host)[:_MAX_ARCHIVES_PER_SITE]:
            exchanges.extend(self._read_cached(path))
        return exchanges

    def _archives_for(self, host: str) -> list[Path]:
        """List the archives that fit a host best."""
        for archives_of_host in (self._archives_starting_on, self._archives_mentioning):
            for name in (host, f"www.{host}"):
                if name in archives_of_host:
                    return archives_of_host[name]
        return []

    def _index_folder(self, folder: Path) -> None:
        """Index each readable archive under a folder."""
        for path in sorted(folder.rglob("*")):
            is_named_as_archive = path.name.lower().endswith(_ARCHIVE_ENDINGS) and not path.name.startswith(".")
            if not (is_named_as_archive and path.is_file()):
                continue
            try:
                self._index_archive(path)
            except InputError as error:
                log.warning("Skipped: %s", error)

    def _index_archive(self, path: Path) -> None:
        """Note which host an archive starts on, and which hosts it mentions."""
        hosts = [host_of(exchange.url) for exchange in self._read_cached(path)]
        if not hosts:
            return
        self._archives_starting_on[hosts[0]].append(path)
        for host in set(hosts):
            self._archives_mentioning[host].append(path)


def _recorded_run_at(path: Path) -> Path | None:
    """Give the folder of the recorded run that a path is, or is a folder of. Give None if there is no such run."""
    if not path.is_dir():
        return None
    for candidate in (path, path.resolve().parent):
        if (candidate / "manifest.json").is_file() and (candidate / "har").is_dir():
            return candidate
    return None
