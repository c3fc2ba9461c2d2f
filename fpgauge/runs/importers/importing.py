"""Stores the sessions that a source yields, with an account of what that source can't show."""

import logging
import shutil
import tempfile
from importlib.metadata import version
from pathlib import Path

from fpgauge.common.errors import InputError
from fpgauge.common.wording import counted
from fpgauge.runs.reader import Run
from fpgauge.runs.records import OK
from fpgauge.runs.writer import check_destination, write_run

from .blacklight import Blacklight
from .importer import Importer
from .openwpm import OpenWpm
from .tracker_radar import TrackerRadar

log = logging.getLogger(__name__)

IMPORTERS: dict[str, type[Importer]] = {"openwpm": OpenWpm, "blacklight": Blacklight, "tracker-radar": TrackerRadar}


def import_run(tool: str, source: str | Path, out: str | Path) -> Run:
    """Makes a run of a crawl by `openwpm`, `blacklight` or `tracker-radar`. `out` must be new or empty."""
    tool, source, out = tool.lower(), Path(source), Path(out)
    if tool not in IMPORTERS:
        raise InputError(f"Can't import from {tool!r}. Choose one of: {', '.join(IMPORTERS)}.")
    if not source.exists():
        raise InputError(f"There is no {source}.")
    check_destination(out)
    if (out / "manifest.json").exists():
        raise InputError(f"{out} holds a run already. Choose a new or empty folder.")
    reader, sites, loaded = IMPORTERS[tool](source), 0, 0
    out.absolute().parent.mkdir(parents=True, exist_ok=True)
    # The run appears whole or not at all.
    with tempfile.TemporaryDirectory(dir=out.absolute().parent, prefix=".importing-") as folder:
        with write_run(folder, durable=False) as writer:
            for session in reader.sessions():
                writer.append(session.to_line())
                sites, loaded = sites + 1, loaded + any(visit.status == OK for visit in session.visits)
            if not sites:
                raise InputError(f"{source} holds no visit of {reader.name}'s. {reader.expects}")
            writer.save_manifest(
                {"source": reader.name, "fpgauge": version("fpgauge"), "complete": True, **reader.gaps()}
            )
        out.mkdir(exist_ok=True)
        for path in sorted(Path(folder).iterdir(), key=lambda path: path.name == "manifest.json"):
            shutil.move(path, out / path.name)
    log.info("Imported %s, of which %s loaded. The run is in %s", counted(sites, "site"), f"{loaded:,}", out)
    return Run(out)
