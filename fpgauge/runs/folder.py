"""The files in a run's folder: their names, and the reading and writing of each.

Part N begins as a *journal*, `journal-N.jsonl`, with one line for each finished site. *Sealing* turns the journal into
one file for each table, `TABLE/part-N.parquet`. The visits file is written last, so a part is sealed exactly when that
file exists. All rows of a site are in one part.

A trace adds to each part in the same way. Its journal is `trace-N.jsonl`, and the traces file is written last.
"""

import hashlib
import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from fpgauge.common.errors import InputError
from fpgauge.common.formats import Format
from fpgauge.common.saving import replacing
from fpgauge.inputs.text import MEBIBYTE, read_json

from .records import ADDED_COLUMN_DEFAULTS, SCHEMAS, TABLES

FORMAT = Format("run", 2, "fpgauge crawl SITES --out RUN")
MANIFEST_NAME = "manifest.json"
_MAX_MANIFEST_BYTES = 64 * MEBIBYTE
# A journal is converted this many sites at a time, so that it is never in memory whole as Python objects.
_SITES_PER_CHUNK = 50
# A host can have 253 characters, which with an extension is too long for a file's name.
_MAX_ARCHIVE_STEM_LENGTH = 200
_ARCHIVE_HASH_LENGTH = 16

JournalEntry = dict[str, list[dict[str, object]]]
"""One decoded line of a journal: a site's rows, under the name of their table."""


def read_manifest(run: Path) -> dict[str, Any]:
    """Reads the manifest in a run's folder.

    Raises:
        InputError: If the folder is not a run, or the run's format is newer than this release.
    """
    path = run / MANIFEST_NAME
    if not path.is_file():
        cause = "has no manifest.json" if run.is_dir() else "is not a folder"
        raise InputError(f"{run} {cause}, so it is not a run. Make one with: fpgauge crawl SITES --out {run}")
    content = read_json(path, _MAX_MANIFEST_BYTES)
    return FORMAT.decode(content, dict[str, Any], path)


def write_manifest(run: Path, manifest: dict[str, Any]) -> None:
    """Replaces the manifest in a run's folder, and marks it with the current format version."""
    # The header is merged twice: first to put its keys at the top, and last to override an older version number.
    content = FORMAT.header | manifest | FORMAT.header
    with replacing(run / MANIFEST_NAME) as path:
        path.write_text(json.dumps(content, indent=2) + "\n")


def part_path(run: Path, table: str, number: int) -> Path:
    """The Parquet file that holds one table of a sealed part."""
    return run / table / f"part-{number:06}.parquet"


def journal_path(run: Path, number: int) -> Path:
    """The journal of a part that is not yet sealed."""
    return run / f"journal-{number:06}.jsonl"


def trace_journal_path(run: Path, number: int) -> Path:
    """The journal of a part's trace, until that is sealed."""
    return run / f"trace-{number:06}.jsonl"


def archive_path(run: Path, site: str) -> Path:
    """The file that holds a site's recorded traffic, as a gzipped HAR."""
    # A site is a valid host, so it is safe as a file's name once an IPv6 address loses its colons.
    stem = site.replace(":", "-")
    if len(stem) > _MAX_ARCHIVE_STEM_LENGTH:
        site_hash = hashlib.sha256(site.encode()).hexdigest()
        suffix = f"-{site_hash[:_ARCHIVE_HASH_LENGTH]}"
        stem = stem[: _MAX_ARCHIVE_STEM_LENGTH - len(suffix)] + suffix
    return run / "har" / f"{stem}.har.gz"


def is_sealed(run: Path, number: int) -> bool:
    """Whether all of a part's crawl tables have been written to Parquet files."""
    return part_path(run, "visits", number).exists()


def part_numbers(run: Path) -> list[int]:
    """The number of every part of a run, sealed or not, in ascending order."""
    # Journals are listed first. A part that is sealed between the two listings is then seen twice, rather than missed.
    journals = list(run.glob("journal-[0-9]*.jsonl"))
    sealed_parts = list(run.glob("visits/part-[0-9]*.parquet"))
    numbers = {int(path.stem.partition("-")[2]) for path in journals + sealed_parts}
    return sorted(numbers)


def part_files(run: Path, number: int) -> dict[str, bytes]:
    """Reads the files that analysis needs of one part, so that they can be sent to another machine.

    Returns:
        The content of each file that exists, under its path relative to the run's folder.
    """
    # Journals are read first, for the same reason as in `part_numbers`.
    paths = [journal_path(run, number), trace_journal_path(run, number)]
    paths += [part_path(run, table, number) for table in SCHEMAS if table != "requests"]
    files = {}
    for path in paths:
        relative_path = path.relative_to(run).as_posix()
        with suppress(FileNotFoundError):
            files[relative_path] = path.read_bytes()
    return files


def read_journal(path: Path, table_names: Collection[str] = TABLES) -> dict[str, pa.Table]:
    """Reads a journal into an Arrow table for each of `table_names`.

    Raises:
        FileNotFoundError: If the journal does not exist, as when it has just been sealed.
        InputError: If a complete line is not JSON.
    """
    chunks_of_table = {name: [SCHEMAS[name].empty_table()] for name in table_names}
    with path.open("rb") as stream:
        entries = _journal_entries(stream, path)
        while next_entries := list(islice(entries, _SITES_PER_CHUNK)):
            for name, chunks in chunks_of_table.items():
                chunks.append(_table_of_entries(name, next_entries))
    return {name: pa.concat_tables(chunks) for name, chunks in chunks_of_table.items()}


def _journal_entries(stream: IO[bytes], path: Path) -> Iterator[JournalEntry]:
    """Decodes each line of a journal. A last line that a kill cut short is left out."""
    for line_number, line in enumerate(stream, 1):
        if not line.endswith(b"\n"):
            continue
        try:
            yield json.loads(line)
        except ValueError as error:
            message = f"{path}, line {line_number} is damaged. Delete it to have that site crawled again."
            raise InputError(message) from error


def _table_of_entries(table_name: str, entries: list[JournalEntry]) -> pa.Table:
    """One table's rows from some lines of a journal. A column that an older format lacks gets its default."""
    rows = []
    for entry in entries:
        rows += [ADDED_COLUMN_DEFAULTS | row for row in entry[table_name]]
    return pa.Table.from_pylist(rows, SCHEMAS[table_name])


def write_table(run: Path, name: str, number: int, table: pa.Table) -> None:
    """Writes one table of a part. The file appears whole or not at all."""
    (run / name).mkdir(exist_ok=True)
    with replacing(part_path(run, name, number)) as path:
        pq.write_table(table, path, compression="zstd")


def write_part(run: Path, number: int, tables: dict[str, pa.Table]) -> None:
    """Writes all crawl tables of a part, which seals it.

    Args:
        run: The run's folder.
        number: The part's number.
        tables: An Arrow table for each name in `TABLES`.
    """
    for name in TABLES:
        if name != "visits":
            write_table(run, name, number, tables[name])
    # This file marks the part as sealed, so it must come last.
    write_table(run, "visits", number, tables["visits"])
