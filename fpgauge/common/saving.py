"""Writing files so that a failure loses nothing."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from .errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file that takes the place of `path` once it is whole and on disk."""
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
    """A user's output file. What it held stays until the new content is whole."""
    target = Path(out)
    try:
        if target.exists() and not target.is_file():
            with target.open("wb") as stream:
                yield stream
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with replacing(target.resolve()) as path, path.open("wb") as stream:
            yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Can't write {out}: {error.strerror}.") from error


def check_output_folder(out: str | Path) -> None:
    """Refuses, before any work is done, a folder that can't be made."""
    nearest = next(path for path in (Path(out), *Path(out).absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"--out needs a folder, but {nearest} is a file.")


def check_not_overwritten(source: object, out: str | Path | None) -> None:
    if isinstance(source, str | Path) and out is not None and Path(source).resolve() == Path(out).resolve():
        raise InputError(f"--out names the input, {source}, which would be lost. Choose another name.")
