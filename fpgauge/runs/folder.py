"""The files of a run.

Part N is a journal, `journal-N.jsonl`, until it is sealed into `TABLE/part-N.parquet`. The visits file is
written last, so a part is sealed exactly when that exists. All rows of a site are in one part. A trace adds to
each part in the same way, with `trace-N.jsonl` as its journal and the traces file written last.
"""

import hashlib
import json
from collections.abc import Collection
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from fpgauge.common.errors import InputError
from fpgauge.common.formats import Format
from fpgauge.common.saving import replacing
from fpgauge.inputs.text import MEBIBYTE, read_json

from .records import ADDED, SCHEMAS, TABLES

FORMAT = Format("run", 2, "fpgauge crawl SITES --out RUN")
_SESSIONS_IN_A_CHUNK = 50
_LONGEST_NAME = 200


def read_manifest(run: Path) -> dict[str, Any]:
    """A run's manifest, after checking that this release can read the run."""
    path = run / "manifest.json"
    if not path.is_file():
        cause = "has no manifest.json" if run.is_dir() else "is not a folder"
        raise InputError(f"{run} {cause}, so it is not a run. Make one with: fpgauge crawl SITES --out {run}")
    return FORMAT.decode(read_json(path, 64 * MEBIBYTE), dict[str, Any], path)


def write_manifest(run: Path, manifest: dict[str, Any]) -> None:
    with replacing(run / "manifest.json") as path:
        path.write_text(json.dumps(FORMAT.header | manifest | FORMAT.header, indent=2) + "\n")


def part_path(run: Path, table: str, number: int) -> Path:
    return run / table / f"part-{number:06}.parquet"


def journal_path(run: Path, number: int) -> Path:
    return run / f"journal-{number:06}.jsonl"


def trace_journal_path(run: Path, number: int) -> Path:
    return run / f"trace-{number:06}.jsonl"


def archive_path(run: Path, site: str) -> Path:
    """Where a site's HAR is kept. A site is a valid host, so its name is safe once an IPv6 address loses its colons."""
    name = site.replace(":", "-")
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME - 17]}-{hashlib.sha256(site.encode()).hexdigest()[:16]}"
    return run / "har" / f"{name}.har.gz"


def part_numbers(run: Path) -> list[int]:
    """Every part, sealed or not."""
    # Journals first: one that is sealed between the two listings is then seen twice, not never.
    paths = [*run.glob("journal-[0-9]*.jsonl"), *run.glob("visits/part-[0-9]*.parquet")]
    return sorted({int(path.stem.partition("-")[2]) for path in paths})


def part_files(run: Path, number: int) -> dict[str, bytes]:
    """What analysis reads of a part, by its place in the run's folder."""
    # Journals first, as in `part_numbers`.
    paths = [journal_path(run, number), trace_journal_path(run, number)]
    files = {}
    for path in paths + [part_path(run, table, number) for table in SCHEMAS if table != "requests"]:
        with suppress(FileNotFoundError):
            files[path.relative_to(run).as_posix()] = path.read_bytes()
    return files


def read_journal(path: Path, names: Collection[str] = TABLES) -> dict[str, Any]:
    """A journal as Arrow tables, made a few sessions at a time. A last line cut short by a kill is left out."""

    def session(number: int, line: bytes) -> Any:
        try:
            return json.loads(line)
        except ValueError as error:
            raise InputError(f"{path}, line {number} is damaged. Delete it to have that site crawled again.") from error

    chunks = {name: [SCHEMAS[name].empty_table()] for name in names}
    with path.open("rb") as stream:
        sessions = (session(number, line) for number, line in enumerate(stream, 1) if line.endswith(b"\n"))
        while some := list(islice(sessions, _SESSIONS_IN_A_CHUNK)):
            for name, tables in chunks.items():
                tables.append(pa.Table.from_pylist([ADDED | row for one in some for row in one[name]], SCHEMAS[name]))
    return {name: pa.concat_tables(tables) for name, tables in chunks.items()}


def write_table(run: Path, name: str, number: int, table: Any) -> None:
    (run / name).mkdir(exist_ok=True)
    with replacing(part_path(run, name, number)) as path:
        pq.write_table(table, path, compression="zstd")


def write_part(run: Path, number: int, tables: dict[str, Any]) -> None:
    for name in sorted(TABLES, key=lambda name: name == "visits"):
        write_table(run, name, number, tables[name])
