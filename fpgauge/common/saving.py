"""Writes files so that a failure loses nothing, and checks a user's `--out` before the work starts."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from .errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Replaces a file atomically.

    Args:
        path: The file to create or replace.

    Yields:
        A temporary path beside it, for the caller to write. When the block ends, that file is synced to disk and
        renamed to `path`. If the block raises, it is deleted and `path` stays as it was.
    """
    # Parquet readers pass over names that start with a dot.
    temporary = path.with_name(f".{path.name}.tmp")
    try:
        yield temporary
        with temporary.open("r+b") as stream:
            os.fsync(stream.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def saving(out: str | Path) -> Iterator[IO[bytes]]:
    """Opens a user's output file. Its old content stays until the new content is complete.

    Args:
        out: The file to write. Missing folders are made, and a symbolic link is followed.

    Yields:
        A binary stream to write to.

    Raises:
        InputError: The file can't be written.
    """
    target = Path(out)
    try:
        if target.exists() and not target.is_file():
            # A device or a pipe, such as /dev/stdout, must be written to, not replaced.
            with target.open("wb") as stream:
                yield stream
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            with replacing(target.resolve()) as temporary, temporary.open("wb") as stream:
                yield stream
    except BrokenPipeError:
        # The reader stopped early, as `head` does. That is no fault of the path.
        raise
    except OSError as error:
        raise InputError(f"Can't write {out}: {error.strerror}.") from error


def check_output_folder(out: str | Path) -> None:
    """Refuses an output folder that can't be made, so that no work is wasted.

    Raises:
        InputError: `out`, or a path above it, is a file.
    """
    folder = Path(out)
    folder_and_parents = [folder, *folder.absolute().parents]
    nearest_existing = next(path for path in folder_and_parents if path.exists())
    if not nearest_existing.is_dir():
        raise InputError(f"--out needs a folder, but {nearest_existing} is a file.")


def check_not_overwritten(source: object, out: str | Path | None) -> None:
    """Refuses an output file that would overwrite the input.

    Args:
        source: The input. One that is not a path, such as a DataFrame, always passes.
        out: The output file, if there is one.

    Raises:
        InputError: Both name the same file.
    """
    if out is None or not isinstance(source, str | Path):
        return
    if Path(source).resolve() == Path(out).resolve():
        raise InputError(f"--out names the input, {source}, which would be lost. Choose another name.")
