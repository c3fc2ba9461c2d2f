"""The probe that a crawl makes of its defence, before the first site."""

import logging
from dataclasses import replace
from pathlib import Path

from fpgauge.analysis.model import load_model
from fpgauge.blocking.defended import PRESET_FILE
from fpgauge.blocking.presets import load_preset, write_preset
from fpgauge.common.wording import counted
from fpgauge.crawler.campaign import Crawler
from fpgauge.crawler.defences import DefenceFiles
from fpgauge.crawler.probing import Findings, UnreadablePage

from .measuring import population_numbers
from .result import DefenceLabel, measured_preset

log = logging.getLogger(__name__)


async def store_probe(crawler: Crawler, defence: DefenceFiles, run_folder: Path) -> None:
    """Probes a crawl's defence, and saves the measured preset in the run. A resumed run keeps the one that it has.

    A defence that doesn't let the probe's page run can still be measured by what it blocks. Its preset has no change,
    and says why.

    Args:
        crawler: The crawl's own, already started, so that the probe runs in the same browser as the visits.
        defence: The crawl's extensions and scripts.
        run_folder: The run.
    """
    path = run_folder / PRESET_FILE
    if path.exists() and _measured_hash(path) == defence.sha256:
        return

    log.info("Probing what %s changes. This takes up to a minute.", defence.name)
    model = load_model(None)
    label = DefenceLabel.of_files(defence)
    try:
        findings = await crawler.probe(population_numbers(model))
    except UnreadablePage as error:
        no_findings = Findings(effects={}, unread_places={}, browser_version="")
        about = f"{error} It is taken to change no value."
        preset = replace(measured_preset(label, no_findings, model), about=about)
    else:
        preset = measured_preset(label, findings, model)
    write_preset(preset, path)

    if preset.about:
        log.warning("%s", preset.about)
    changed_apis = {api for change in preset.changes for api in change.apis}
    log.info(
        "It changes %s, with %s; see %s", counted(len(changed_apis), "API"), counted(len(preset.leaks), "leak"), path
    )


def _measured_hash(path: Path) -> str:
    """A run in which no site loaded may be started afresh with another defence, and its preset is then stale."""
    measurement = load_preset(path).measured
    return measurement.sha256 if measurement else ""
