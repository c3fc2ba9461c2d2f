"""Reads an *archive*: a HAR file, Playwright's `.har.zip`, a WARC file, or a WACZ file (a zip of WARC files)."""

import gzip
import io
import json
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO
from zipfile import BadZipFile, ZipFile, is_zipfile

from fpgauge.common.errors import InputError

from .exchange import MAX_ARCHIVE_BYTES, Exchange, archive_too_large
from .fidelity import PageActivity
from .har import read_har, read_har_zip
from .warc import CapturePeriod, read_warcs

_WARC_ENDINGS = (".warc", ".warc.gz")
ARCHIVE_ENDINGS = (".har", ".har.gz", ".zip", ".wacz", *_WARC_ENDINGS)
_GZIP_MAGIC = b"\x1f\x8b"
_WARC_MAGIC = b"WARC/"
_PAGE_LIST = "pages/pages.jsonl"


@dataclass(frozen=True)
class ArchiveContents:
    """All that is read from one archive."""

    exchanges: list[Exchange]
    activities: list[PageActivity] = field(default_factory=list)
    """In fpgauge's own HAR files, what each recorded page ran."""
    page_urls: list[str] = field(default_factory=list)
    """In a WACZ file, the pages that it lists."""
    period: CapturePeriod | None = None
    """In a WARC or WACZ file, when its responses were captured."""


def read_archive(path: Path) -> ArchiveContents:
    """Read an archive, telling its format by its contents.

    Raises:
        InputError: If the file is too large, is damaged, or is in none of the formats.
    """
    try:
        # A WARC file that holds a zip file can pass for one.
        if is_zipfile(path) and not _has_warc_ending(path.name):
            return _read_zip_archive(path)
        if not _starts_as_warc(path):
            recording = read_har(path)
            return ArchiveContents(recording.exchanges, recording.activities)
        with path.open("rb") as stream:
            exchanges, period = read_warcs([stream], path)
        return ArchiveContents(exchanges, period=period)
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


def _read_zip_archive(path: Path) -> ArchiveContents:
    """Read a zip's WARC files if it has any, and else its HAR files."""
    with ZipFile(path) as outer:
        packages = _with_inner_packages(outer, path)
        if not any(_has_warc_ending(name) for package in packages for name in package.namelist()):
            return ArchiveContents(read_har_zip(outer, path))
        exchanges, period = read_warcs(_warc_streams(packages), path)
        page_urls = [url for package in packages for url in _listed_pages(package)]
        return ArchiveContents(exchanges, page_urls=page_urls, period=period)


def _with_inner_packages(outer: ZipFile, path: Path) -> list[ZipFile]:
    """List a zip and the WACZ files in it, as Browsertrix bundles a collection. Refuse them if they are too large."""
    packages = [outer]
    _check_size(packages, path)
    for name in outer.namelist():
        if name.lower().endswith(".wacz"):
            packages.append(ZipFile(io.BytesIO(outer.read(name))))
    _check_size(packages[1:], path)
    return packages


def _check_size(packages: list[ZipFile], path: Path) -> None:
    unpacked_bytes = sum(member.file_size for package in packages for member in package.infolist())
    if unpacked_bytes > MAX_ARCHIVE_BYTES:
        raise archive_too_large(path)


def _warc_streams(packages: list[ZipFile]) -> Iterator[IO[bytes]]:
    for package in packages:
        for name in filter(_has_warc_ending, package.namelist()):
            yield package.open(name)


def _listed_pages(package: ZipFile) -> Iterator[str]:
    """Yield the URLs in a WACZ file's list of pages. Its first line is a header, which has none."""
    for name in package.namelist():
        if not name.lower().endswith(_PAGE_LIST):
            continue
        for line in package.read(name).splitlines():
            with suppress(ValueError, KeyError, TypeError, RecursionError):
                yield str(json.loads(line)["url"])
