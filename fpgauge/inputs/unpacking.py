"""Opens a user's file as bytes, whether it is plain, gzip or zip, and comes from a path or a pipe.

Every kind of file has a *limit* on its unpacked size. A file past its limit is refused before any of it is parsed.
"""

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

# The magic numbers that files of these formats start with. An .xlsx workbook is a zip file.
ZIP_MAGIC = b"PK\x03\x04"
_EMPTY_ZIP_MAGIC = b"PK\x05\x06"
_GZIP_MAGIC = b"\x1f\x8b"
_OLD_OFFICE_MAGIC = b"\xd0\xcf\x11\xe0"
_MAX_MAGIC_LENGTH = 8

# Deflate unpacks one byte into at most this many.
_MAX_DEFLATE_RATIO = 1032
# At most this much of a gzip file is unpacked to measure it. The size of a larger one is extrapolated.
_MAX_MEASURED_BYTES = 1025 * MEBIBYTE

_WORKBOOK_MEMBER = "xl/workbook.xml"
# Microsoft Office's documents have the first of these members, and OpenDocument files the second.
_OFFICE_DOCUMENT_MEMBERS = frozenset({"[Content_Types].xml", "mimetype"})

# zipfile raises RuntimeError for an encrypted member.
_UNPACKING_ERRORS = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, UnicodeError, RuntimeError)


def source_name(path: str | Path) -> str:
    """What to call a file in a message: its path, or `standard input` for `-`."""
    return "standard input" if str(path) == "-" else str(path)


def too_large(name: str, limit: int) -> InputError:
    """Makes the error for a file that is past its limit, for the caller to raise.

    Args:
        name: What to call the file.
        limit: The limit in bytes.
    """
    return InputError(f"{name} is larger than the limit of {limit // MEBIBYTE:,} MiB for this kind of file.")


def starts_with(stream: IO[bytes], *magic_numbers: bytes) -> bool:
    """Whether a stream that is at its start begins with one of some magic numbers. It is rewound afterwards."""
    first_bytes = stream.read(_MAX_MAGIC_LENGTH)
    stream.seek(0)
    return first_bytes.startswith(magic_numbers)


@contextmanager
def open_bytes(path: str | Path, limit: int) -> Iterator[IO[bytes]]:
    """Opens a file, and unpacks it if it is gzip or zip.

    Args:
        path: The file, or `-` for standard input.
        limit: The largest unpacked size to accept, in bytes.

    Yields:
        A seekable stream of the unpacked bytes. An .xlsx workbook stays zipped.

    Raises:
        InputError: The file is unreadable, damaged or too large. Read errors inside the `with` block become this too.
    """
    name = source_name(path)
    try:
        with ExitStack() as open_files:
            stream = _open_seekable(path, limit, open_files)
            yield _unpacked(stream, name, limit)
    except _UNPACKING_ERRORS as error:
        raise InputError(f"{name} is damaged or can't be unpacked: {error}") from error
    except OSError as error:
        raise InputError(f"Can't read {name}: {error.strerror or error}.") from error


def _open_seekable(path: str | Path, limit: int, open_files: ExitStack) -> IO[bytes]:
    """Opens a file. A pipe can't seek, so it is copied to a temporary file, until it ends or passes the limit."""
    if str(path) == "-":
        pipe: IO[bytes] = sys.stdin.buffer
    else:
        file = open_files.enter_context(Path(path).open("rb"))  # noqa: SIM115
        if Path(path).is_file():
            return file
        pipe = file

    copy = open_files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while copy.tell() <= limit:
        block = pipe.read(MEBIBYTE)
        if not block:
            break
        copy.write(block)
    return copy


def _unpacked(stream: IO[bytes], name: str, limit: int) -> IO[bytes]:
    """Checks a file's size, and unpacks it according to its magic number."""
    packed_size = stream.seek(0, io.SEEK_END)
    if packed_size > limit:
        raise too_large(name, limit)
    stream.seek(0)

    if starts_with(stream, _GZIP_MAGIC):
        could_pass_limit = packed_size * _MAX_DEFLATE_RATIO > limit
        if could_pass_limit and _estimate_gunzipped_size(stream, packed_size, limit) > limit:
            raise too_large(name, limit)
        return io.BufferedReader(gzip.GzipFile(fileobj=stream))
    if starts_with(stream, ZIP_MAGIC, _EMPTY_ZIP_MAGIC):
        return _unzipped(stream, name, limit)
    if starts_with(stream, _OLD_OFFICE_MAGIC):
        raise InputError(f"{name} is an old or encrypted Excel file. Save it as CSV or .xlsx first.")
    return stream


def _estimate_gunzipped_size(stream: IO[bytes], packed_size: int, limit: int) -> int:
    """Measures a gzip file by unpacking it, and rewinds it. If it stops early, it extrapolates from the part read."""
    max_measured_size = min(limit, _MAX_MEASURED_BYTES)
    measured_size = 0
    with gzip.GzipFile(fileobj=stream) as gunzipped:
        while measured_size <= max_measured_size:
            block = gunzipped.read(MEBIBYTE)
            if not block:
                break
            measured_size += len(block)

    packed_bytes_read = stream.tell()
    stream.seek(0)
    return measured_size * packed_size // packed_bytes_read


def _unzipped(stream: IO[bytes], name: str, limit: int) -> IO[bytes]:
    """Opens the only file in a zip archive. An .xlsx workbook is returned as it is, for openpyxl to unzip."""
    archive = zipfile.ZipFile(stream)
    unpacked_size = sum(member.file_size for member in archive.infolist())
    if unpacked_size > limit:
        raise too_large(name, limit)

    member_names = set(archive.namelist())
    if _WORKBOOK_MEMBER in member_names:
        stream.seek(0)
        return stream
    if member_names & _OFFICE_DOCUMENT_MEMBERS:
        raise InputError(f"{name} is a document of an office program. Save it as CSV or .xlsx first.")

    files = [member for member in archive.infolist() if _is_visible_file(member)]
    if len(files) != 1:
        raise InputError(f"{name} holds {len(files)} files. Unpack it and name the one to read.")
    return archive.open(files[0])


def _is_visible_file(member: zipfile.ZipInfo) -> bool:
    """Whether a member of an archive is neither a folder nor a hidden file, such as macOS's `.DS_Store`."""
    return not member.is_dir() and not Path(member.filename).name.startswith(".")
