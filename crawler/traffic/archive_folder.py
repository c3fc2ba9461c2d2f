"""Finds each site's recording among the archives that the user gave to `--replay`."""

import logging
import threading
from collections import defaultdict
from pathlib import Path

from fpgauge.common.errors import InputError
from fpgauge.common.hosts import host_of
from fpgauge.inputs.text import MEBIBYTE
from fpgauge.runs.folder import archive_path

from .archive_files import ARCHIVE_ENDINGS, ArchiveContents, read_archive
from .exchange import Exchange
from .fidelity import Recording
from .har import read_har
from .split_crawls import CrawlFile, domain_of, rest_of_crawl, with_borrowed

log = logging.getLogger(__name__)

_MAX_ARCHIVES_PER_SITE = 20
_MAX_CACHED_BYTES = 256 * MEBIBYTE
_MIN_CACHED_ARCHIVES = 2
_MAX_CACHED_ARCHIVES = 50


class _ArchiveCache:
    """Keeps the archives that were read last. One archive often holds many sites, or scripts that many sites need."""

    def __init__(self) -> None:
        self._contents: dict[Path, ArchiveContents] = {}
        """The one that was used last comes last."""
        self._size_of: dict[Path, int] = {}
        # Each site's recording is read in a thread.
        self._lock = threading.Lock()

    def read(self, path: Path) -> ArchiveContents:
        with self._lock:
            contents = self._contents.pop(path, None) or read_archive(path)
            self._contents[path] = contents
            self._size_of[path] = sum(len(exchange.body) for exchange in contents.exchanges)
            while len(self._contents) > _MIN_CACHED_ARCHIVES and self._is_too_full():
                oldest = next(iter(self._contents))
                del self._contents[oldest]
                del self._size_of[oldest]
            return contents

    def _is_too_full(self) -> bool:
        return len(self._contents) > _MAX_CACHED_ARCHIVES or sum(self._size_of.values()) > _MAX_CACHED_BYTES


class ArchiveFolder:
    """An index of archives by the sites in them.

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
        self._cache = _ArchiveCache()
        self._archives_starting_on: dict[str, list[Path]] = defaultdict(list)
        """By the hosts of the pages that they list, or else by that of their first page."""
        self._archives_mentioning: dict[str, list[Path]] = defaultdict(list)
        """By the host of each of their exchanges."""
        self._crawl_files: dict[Path, CrawlFile] = {}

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

    def recording(self, host: str) -> Recording:
        """Read the recording of the site on a host.

        Returns:
            What the archives hold that start on the host, or else those that mention it. In both cases `www.` before
            the host will do too. A crawl's other WARC files add to that. It is empty if the site was not recorded.

        Raises:
            InputError: If a recording has become unreadable.
        """
        if self._run:
            path = archive_path(self._run, host)
            return read_har(path) if path.exists() else Recording(exchanges=[])

        paths = self._archives_for(host)[:_MAX_ARCHIVES_PER_SITE]
        archives = [self._cache.read(path) for path in paths]
        exchanges = [exchange for archive in archives for exchange in archive.exchanges]
        own_files = [self._crawl_files[path] for path in paths if path in self._crawl_files]
        other_files = rest_of_crawl(own_files, self._crawl_files.values())
        exchanges = with_borrowed(exchanges, other_files, lambda path: self._cache.read(path).exchanges)
        # Of several recordings of a site, the first one's responses are served first.
        return Recording(exchanges, archives[0].activities if archives else [])

    def exchanges(self, host: str) -> list[Exchange]:
        """Read the exchanges of `recording`."""
        return self.recording(host).exchanges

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
            is_named_as_archive = path.name.lower().endswith(ARCHIVE_ENDINGS) and not path.name.startswith(".")
            if not (is_named_as_archive and path.is_file()):
                continue
            try:
                self._index_archive(path)
            except InputError as error:
                log.warning("Skipped: %s", error)

    def _index_archive(self, path: Path) -> None:
        """Note which hosts an archive starts on, and which hosts it mentions."""
        archive = self._cache.read(path)
        if not archive.exchanges:
            return
        page_urls = archive.page_urls or [_first_page(archive.exchanges).url]
        for host in {host_of(url) for url in page_urls}:
            self._archives_starting_on[host].append(path)
        for host in {host_of(exchange.url) for exchange in archive.exchanges}:
            self._archives_mentioning[host].append(path)
        if archive.period:
            domains = frozenset(domain_of(exchange) for exchange in archive.exchanges)
            self._crawl_files[path] = CrawlFile(path, archive.period, domains)


def _first_page(exchanges: list[Exchange]) -> Exchange:
    """Give the first document or redirect, or else the first exchange. Crawlers often write a subresource first."""
    pages = (exchange for exchange in exchanges if "html" in exchange.media_type or exchange.header("location"))
    return next(pages, exchanges[0])


def _recorded_run_at(path: Path) -> Path | None:
    """Give the folder of the recorded run that a path is, or is a folder of. Give None if there is no such run."""
    if not path.is_dir():
        return None
    for candidate in (path, path.resolve().parent):
        if (candidate / "manifest.json").is_file() and (candidate / "har").is_dir():
            return candidate
    return None
