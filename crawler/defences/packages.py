"""Reads the files of an extension, from a folder or from a .zip or .crx archive, into memory."""

import stat
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from fpgauge.common.errors import InputError
from fpgauge.inputs.text import MEBIBYTE

MAX_EXTENSION_BYTES = 256 * MEBIBYTE
MAX_EXTENSION_FILES = 20_000
MANIFEST = "manifest.json"

# What Chromium, the Web Store, Git and macOS add to an extension. It would make equal extensions hash differently.
_IGNORED_NAMES = frozenset({"_metadata", ".git", "__MACOSX", ".DS_Store"})
# zipfile raises RuntimeError for an encrypted member or an unknown compression.
_ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError)


class _ListedFile(NamedTuple):
    """A file that has not been read yet."""

    name: str
    """Its path within the extension, with forward slashes."""
    size: int
    read: Callable[[], bytes]


def read_package(path: Path) -> dict[str, bytes]:
    """Reads an extension's files.

    Args:
        path: A folder, or an archive. The extension may be wrapped in one more folder.

    Returns:
        The contents of each file, by its path from the manifest's folder, in sorted order.

    Raises:
        InputError: It is unreadable, too large, has no manifest, or has a path that leads out of it.
    """
    try:
        if path.is_dir():
            return _read_listed(path, _list_folder(path))
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is neither a folder nor a .zip or .crx file.")
        # A .crx file is a header and then a zip archive. zipfile reads from the end, so it skips the header.
        with zipfile.ZipFile(path) as archive:
            return _read_listed(path, _list_archive(path, archive))
    except _ARCHIVE_ERRORS as error:
        raise InputError(f"{path} is not an extension's folder, or an intact .zip or .crx file: {error}.") from error
    except OSError as error:
        raise InputError(f"Can't read the extension {path}: {error.strerror or error}.") from error


def _read_listed(path: Path, listing: Iterator[_ListedFile]) -> dict[str, bytes]:
    """Reads files, but only once all of them are known to fit the limits."""
    files = []
    total_size = 0
    for file in listing:
        files.append(file)
        total_size += file.size
        if len(files) > MAX_EXTENSION_FILES:
            raise InputError(f"{path} has more than the {MAX_EXTENSION_FILES:,} files that an extension may have.")
        if total_size > MAX_EXTENSION_BYTES:
            limit = MAX_EXTENSION_BYTES // MEBIBYTE
            raise InputError(f"{path} is larger, unpacked, than the limit of {limit} MiB for an extension.")

    names = {file.name for file in files}
    _check_no_clash(path, files, names)
    root = _root_prefix(path, names)
    files.sort(key=lambda file: file.name)
    return {file.name.removeprefix(root): file.read() for file in files}


def _check_no_clash(path: Path, files: list[_ListedFile], names: set[str]) -> None:
    """Refuses an archive in which one name stands for two files, or for a file and a folder."""
    folders = {parent.as_posix() for name in names for parent in Path(name).parents}
    if len(names) < len(files) or names & folders:
        raise InputError(f"{path} holds two entries with the same name.")


def _root_prefix(path: Path, names: set[str]) -> str:
    """The folder that holds the manifest, with its slash. Empty if the manifest is at the top."""
    if MANIFEST in names:
        return ""
    top_names = {name.partition("/")[0] for name in names}
    if len(top_names) == 1:
        prefix = f"{top_names.pop()}/"
        if prefix + MANIFEST in names:
            return prefix
    raise InputError(f"{path} has no {MANIFEST} at its top, so it is not an extension.")


def _list_folder(folder: Path, prefix: str = "", real_ancestors: tuple[Path, ...] = ()) -> Iterator[_ListedFile]:
    """Lists a folder's files. Links are followed, as Chromium follows them in an unpacked extension.

    Args:
        folder: The extension's folder, or one within it.
        prefix: That folder's path within the extension, with its slash.
        real_ancestors: The folders that led here, with their links resolved.
    """
    real_folder = folder.resolve()
    if real_folder in real_ancestors:
        raise InputError(f"{str(folder)!r} is a link to a folder that holds it.")
    for entry in folder.iterdir():
        if entry.name in _IGNORED_NAMES:
            continue
        # Anything else, such as a pipe or a dangling link, is nothing that the browser could load.
        if entry.is_dir():
            yield from _list_folder(entry, f"{prefix}{entry.name}/", (*real_ancestors, real_folder))
        elif entry.is_file():
            yield _ListedFile(prefix + entry.name, entry.stat().st_size, entry.read_bytes)


def _list_archive(path: Path, archive: zipfile.ZipFile) -> Iterator[_ListedFile]:
    """Lists an archive's files, and refuses any that could be written outside the extension's folder."""
    for member in archive.infolist():
        # Some Windows programs write backslashes.
        name = member.filename.replace("\\", "/")
        steps = [step for step in name.split("/") if step not in ("", ".")]
        # A colon names a drive on Windows.
        if name.startswith("/") or ".." in steps or ":" in name:
            raise InputError(f"{path} holds {name!r}, which would be unpacked outside the extension's folder.")
        # The upper half of these attributes is the file's Unix mode.
        if stat.S_ISLNK(member.external_attr >> 16):
            raise InputError(f"{path} holds the symbolic link {name!r}. An archive may hold only files and folders.")
        is_file = bool(steps) and not name.endswith("/")
        if is_file and _IGNORED_NAMES.isdisjoint(steps):
            yield _ListedFile("/".join(steps), member.file_size, partial(_read_member, archive, member))


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Unpacks no more than the stated size, so that an archive that lies about it can't fill the memory."""
    with archive.open(member) as stream:
        return stream.read(member.file_size)
