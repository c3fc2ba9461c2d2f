"""Answers requests from archives: HAR, WARC and WACZ files."""

import gzip
import logging
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from urllib.parse import parse_qsl
from zipfile import BadZipFile, ZipFile, is_zipfile

from fpgauge.common.errors import InputError
from fpgauge.common.hosts import host_of
from fpgauge.inputs.text import MEBIBYTE
from fpgauge.runs.folder import archive_path

from .har import LARGEST_HAR, Exchange, read_har, read_har_zip
from .warc import read_warcs

log = logging.getLogger(__name__)

_ENDINGS = (".har", ".har.gz", ".zip", ".warc", ".warc.gz", ".wacz")


class Archive:
    """What one site's session may be served."""

    def __init__(self, exchanges: Iterable[Exchange]) -> None:
        self._by_path: dict[tuple[str, str], list[Exchange]] = defaultdict(list)
        self._served: Counter[tuple[str, str]] = Counter()
        for exchange in exchanges:
            self._by_path[exchange.method, exchange.url.partition("?")[0]].append(exchange)

    def find(self, method: str, url: str) -> Exchange | None:
        """This URL's answers in order; else one whose query differs only in its values, as a cache buster's does."""
        candidates = self._by_path.get((method, url.partition("?")[0]), [])
        exact = [exchange for exchange in candidates if exchange.url == url]
        exact = [one for one in exact if one.whole and (one.body or one.status != 200)] or exact
        if exact:
            self._served[method, url] += 1
            return exact[min(self._served[method, url], len(exact)) - 1]
        wanted = _query(url)
        alike = [exchange for exchange in candidates if _query(exchange.url).keys() == wanted.keys()]
        return max(alike, key=lambda one: (one.whole, len(_query(one.url).items() & wanted.items())), default=None)


def _query(url: str) -> dict[str, str]:
    pairs = parse_qsl(url.partition("?")[2], keep_blank_values=True)
    return {name if value else "": value or name for name, value in pairs}


def read_archive(path: Path) -> list[Exchange]:
    """A file's exchanges, whichever of the formats it has."""
    try:
        if not is_zipfile(path) or path.name.lower().endswith((".warc", ".warc.gz")):
            with path.open("rb") as stream:
                start = (gzip.GzipFile(fileobj=stream) if stream.peek(2)[:2] == b"\x1f\x8b" else stream).read(5)
                stream.seek(0)
                return read_warcs([stream], path) if start == b"WARC/" else read_har(path)
        with ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_HAR:
                raise InputError(
                    f"{path} holds over {LARGEST_HAR // MEBIBYTE} MiB. Split it into a file for each site."
                )
            warcs = [name for name in archive.namelist() if name.lower().endswith((".warc", ".warc.gz"))]
            return read_warcs(map(archive.open, warcs), path) if warcs else read_har_zip(archive, path)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, BadZipFile, zlib.error) as error:
        raise InputError(f"Can't read {path} as an archive: {error}.") from error


class ArchiveFolder:
    """Finds a site's archives: the files that start on its host, else those that mention it."""

    def __init__(self, folder: str | Path) -> None:
        if not Path(folder).exists():
            raise InputError(
                f"--replay needs a HAR, WARC or WACZ file, a folder of them, or a run; there is no {folder}."
            )
        # One large archive often holds many sites.
        self._read = lru_cache(2)(read_archive)
        self._starts: dict[str, list[Path]] = defaultdict(list)
        self._mentions: dict[str, list[Path]] = defaultdict(list)
        # A recorded run files each recording under its site, and may hold millions.
        runs = (place for place in (Path(folder), Path(folder).resolve().parent) if (place / "manifest.json").is_file())
        self._run = next((run for run in runs if (run / "har").is_dir() and Path(folder).is_dir()), None)
        if self._run:
            return
        for path in sorted(Path(folder).rglob("*")):
            if path.name.lower().endswith(_ENDINGS) and not path.name.startswith(".") and path.is_file():
                try:
                    self._index(path)
                except InputError as error:
                    log.warning("Skipped: %s", error)
        if Path(folder).is_file():
            self._index(Path(folder))
        if not self._starts:
            raise InputError(f"{folder} holds no readable HAR, WARC or WACZ file with an answer in it.")

    def _index(self, path: Path) -> None:
        exchanges = self._read(path)
        hosts = [host_of(exchange.url) for exchange in exchanges]
        for index, some in ((self._starts, hosts[:1]), (self._mentions, set(hosts))):
            for host in some:
                index[host].append(path)

    def exchanges(self, host: str) -> list[Exchange]:
        if self._run:
            path = archive_path(self._run, host)
            return read_har(path) if path.exists() else []
        choices = (index.get(name) for index in (self._starts, self._mentions) for name in (host, f"www.{host}"))
        paths: list[Path] = next(filter(None, choices), [])
        return [exchange for path in paths[:20] for exchange in self._read(path)]
