"""A user's file as bytes: plain, gzip or zip, from a path or a pipe. One past its limit is refused at once."""

import gzip
import io
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from fpgauge.common.errors import InputError

MEBIBYTE = 1 << 20
# Deflate makes no more of a byte than this. Past `_MOST_MEASURED`, a file's size is told from the part unpacked.
_MOST_GROWTH, _MOST_MEASURED = 1032, 1025 * MEBIBYTE


def source_name(path: str | Path) -> str:
    """What to call a file in a message."""
    return "standard input" if str(path) == "-" else str(path)


def too_large(name: str, limit: int) -> InputError:
    return InputError(f"{name} is larger than the limit of {limit // MEBIBYTE:,} MiB for this kind of file.")


def starts_with(stream: IO[bytes], *marks: bytes) -> bool:
    start = stream.read(8)
    stream.seek(0)
    return start.startswith(marks)


def _unpacked_size(stream: IO[bytes], packed: int, limit: int) -> int:
    size = 0
    with gzip.GzipFile(fileobj=stream) as unpacking:
        while size <= min(limit, _MOST_MEASURED) and (block := unpacking.read(MEBIBYTE)):
            size += len(block)
    size = size * packed // stream.tell()
    stream.seek(0)
    return size


def _zip_member(stream: IO[bytes], name: str, limit: int) -> IO[bytes]:
    """A workbook stays as it is."""
    archive = zipfile.ZipFile(stream)
    if sum(member.file_size for member in archive.infolist()) > limit:
        raise too_large(name, limit)
    if "xl/workbook.xml" in archive.namelist():
        stream.seek(0)
        return stream
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise InputError(f"{name} is a document of an office program. Save it as CSV or .xlsx first.")
    members = [one for one in archive.infolist() if not one.is_dir() and not Path(one.filename).name.startswith(".")]
    if len(members) != 1:
        raise InputError(f"{name} holds {len(members)} files. Unpack it and name the one to read.")
    return archive.open(members[0])


@contextmanager
def open_bytes(path: str | Path, limit: int) -> Iterator[IO[bytes]]:
    """A file, or standard input for `-`, unpacked and seekable. Failures to read it become `InputError`."""
    name = source_name(path)
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = sys.stdin.buffer if str(path) == "-" else stack.enter_context(Path(path).open("rb"))
            if str(path) == "-" or not Path(path).is_file():
                pipe, stream = stream, stack.enter_context(tempfile.TemporaryFile())
                while stream.tell() <= limit and (block := pipe.read(MEBIBYTE)):
                    stream.write(block)
            if (size := stream.seek(0, io.SEEK_END)) > limit:
                raise too_large(name, limit)
            stream.seek(0)
            if starts_with(stream, b"\x1f\x8b"):
                if size * _MOST_GROWTH > limit and _unpacked_size(stream, size, limit) > limit:
                    raise too_large(name, limit)
                stream = io.BufferedReader(gzip.GzipFile(fileobj=stream))
            elif starts_with(stream, b"PK\x03\x04", b"PK\x05\x06"):
                stream = _zip_member(stream, name, limit)
            elif starts_with(stream, b"\xd0\xcf\x11\xe0"):
                raise InputError(f"{name} is an old or encrypted Excel file. Save it as CSV or .xlsx first.")
            yield stream
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, UnicodeError, RuntimeError) as error:
        raise InputError(f"{name} is damaged or can't be unpacked: {error}") from error
    except OSError as error:
        raise InputError(f"Can't read {name}: {error.strerror or error}.") from error
