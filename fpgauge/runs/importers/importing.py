"""Stores the sessions that an importer yields as a run, with an account of what their source can't show."""

import logging
import shutil
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from fpgauge.common.errors import InputError
from fpgauge.common.wording import counted
from fpgauge.runs.reader import Run
from fpgauge.runs.records import OK
from fpgauge.runs.writer import check_destination, write_run

from .blacklight import BlacklightImporter
from .importer import Importer
from .openwpm import OpenWpmImporter
from .tracker_radar import TrackerRadarImporter

log = logging.getLogger(__name__)

IMPORTERS: dict[str, type[Importer]] = {
    "openwpm": OpenWpmImporter,
    "blacklight": BlacklightImporter,
    "tracker-radar": TrackerRadarImporter,
}
_MANIFEST = "manifest.json"


class _ImportCounts(NamedTuple):
    """How many sites an import has, and how many of them have a visit that loaded."""

    sites: int
    loaded_sites: int


def import_run(tool: str, source: str | Path, out: str | Path) -> Run:
    """Makes a run of another tool's crawl.

    Args:
        tool: `openwpm`, `blacklight` or `tracker-radar`.
        source: That tool's output. For OpenWPM, its SQLite file or its Parquet folder. For Blacklight, a folder with
            `inspection-log.ndjson`, or a folder of those. For Tracker Radar Collector, its folder or one JSON file.
        out: The run's folder, which must be new or empty.

    Returns:
        The run. The `notes` of its manifest say what the source can't show, and which calls were left out.

    Raises:
        InputError: The tool is unknown, the source is not its output, or `out` is in use.
    """
    tool = tool.lower()
    source = Path(source)
    out = Path(out)
    if tool not in IMPORTERS:
        raise InputError(f"Can't import from {tool!r}. Choose one of: {', '.join(IMPORTERS)}.")
    if not source.exists():
        raise InputError(f"There is no {source}.")
    check_destination(out)
    if (out / _MANIFEST).exists():
        raise InputError(f"{out} holds a run already. Choose a new or empty folder.")

    # The run is written beside `out` and then moved there, so that it appears whole or not at all.
    importer = IMPORTERS[tool](source)
    parent = out.absolute().parent
    parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=parent, prefix=".importing-") as temporary_folder:
        counts = _write_sessions(importer, Path(temporary_folder))
        _move_run(Path(temporary_folder), out)

    sites = counted(counts.sites, "site")
    log.info("Imported %s, of which %s loaded. The run is in %s", sites, f"{counts.loaded_sites:,}", out)
    return Run(out)


def _write_sessions(importer: Importer, folder: Path) -> _ImportCounts:
    """Writes all of an importer's sessions, and the manifest, as a run in an empty folder."""
    sites = 0
    loaded_sites = 0
    with write_run(folder, durable=False) as writer:
        for session in importer.sessions():
            writer.append(session.to_line())
            sites += 1
            if any(visit.status == OK for visit in session.visits):
                loaded_sites += 1
        if sites == 0:
            raise InputError(f"{importer.path} holds no visit of {importer.name}'s. {importer.usage_hint}")

        manifest = {"source": importer.name, "fpgauge": version("fpgauge"), "complete": True, **importer.gaps()}
        writer.save_manifest(manifest)
    return _ImportCounts(sites, loaded_sites)


def _move_run(folder: Path, out: Path) -> None:
    """Moves a run's files. The manifest goes last, since it is what makes a folder a run."""
    out.mkdir(exist_ok=True)
    data_paths = [path for path in folder.iterdir() if path.name != _MANIFEST]
    for path in [*data_paths, folder / _MANIFEST]:
        shutil.move(path, out / path.name)
