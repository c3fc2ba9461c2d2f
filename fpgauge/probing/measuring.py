"""The public function `probe`."""

import hashlib
import logging
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from fpgauge.analysis.model import Model, load_model
from fpgauge.blocking.presets import write_preset
from fpgauge.common.errors import InputError
from fpgauge.common.saving import check_not_overwritten, check_output_folder
from fpgauge.crawler.browser import find_browser
from fpgauge.crawler.campaign import run_to_end
from fpgauge.crawler.defences import DefenceFiles, read_defence
from fpgauge.crawler.probing import NUMERIC_SURFACES, BrowserSetup, Findings, PopulationNumbers, run_probe
from fpgauge.runs.option_values import check_browser_args, path_tuple, redact

from .result import DefenceLabel, Probe, measured_preset, probe_result

log = logging.getLogger(__name__)

Paths = str | Path | Sequence[str | Path]

# No real window is smaller or larger, and a browser can't emulate every size.
_SIZED_SURFACES = ("Window.innerWidth", "Window.innerHeight", "Screen.width", "Screen.height")
_SMALLEST_SIZE = 100
_LARGEST_SIZE = 8000


def probe(
    out: str | Path | None = None,
    *,
    extension: Paths = (),
    inject: Paths = (),
    browser: str | Path | None = None,
    browser_args: Sequence[str] = (),
    reference: str | Path | None = None,
    model: str | Path | Model | None = None,
) -> Probe:
    """Finds what a real defence does to each priced surface, through each API and in each kind of frame and worker.

    It runs the defence on a page of its own, on loopback, and reaches nothing else. docs/defences.md has the method.

    Args:
        out: The file for the measured preset, which the policy `browser=FILE` reads. Without it nothing is written.
        extension: Manifest V3 extensions, each a folder or a .zip or .crx file.
        inject: Scripts that run in every frame before the page's.
        browser: The Chromium or Chrome to run the defence in. Given alone, it is itself the defence.
        browser_args: Command-line switches that are part of the defence.
        reference: The browser without the defence. By default `browser`; or, if that is itself the defence,
            FPGAUGE_BROWSER or the browser that is found.
        model: A model, its file, or the name of a built-in one. It prices the leaks, and its common values are those
            for which a mapped number's table is learnt.

    Returns:
        What is protected, the leaks, and what could not be classified. The notes are also logged as warnings.

    Raises:
        InputError: A file can't be read or written, or the defence can't be loaded.
        FpgaugeError: A browser did not start, or the probe's page did not run in it.
    """
    check_browser_args(tuple(browser_args))
    if any(argument.startswith("--load-extension") for argument in browser_args):
        raise InputError(
            "An extension from --load-extension would not run in the probe's pages. Give it as --extension."
        )
    scripts = path_tuple(inject)
    defence = read_defence(path_tuple(extension), scripts)
    if out is not None:
        _check_preset_destination(Path(out), scripts)
    loaded_model = load_model(model)

    defended = BrowserSetup(find_browser(browser), tuple(browser_args), defence if defence.parts else None)
    is_browser_the_defence = not defence.parts and not browser_args
    if reference is None and not is_browser_the_defence:
        reference = defended.executable
    undefended = BrowserSetup(find_browser(reference))

    findings = run_to_end(run_probe(undefended, defended, population_numbers(loaded_model)))
    label = _label(defence, defended, undefended, findings)
    if out is not None:
        write_preset(measured_preset(label, findings, loaded_model), out)
    result = probe_result(label, findings, loaded_model, None if out is None else Path(out))
    for note in result.notes:
        log.warning("%s", note)
    return result


def population_numbers(model: Model) -> PopulationNumbers:
    """For each numeric surface whose values a model keeps, those that a device can be given, the most common first."""
    population = {}
    for surface in NUMERIC_SURFACES:
        table = next((table for table in model.tables if surface in table.numbers), None)
        if table is None:
            continue
        clients_with: Counter[float] = Counter()
        for code, client_count in zip(table.columns[surface], table.counts, strict=True):
            number = table.numbers[surface][code]
            if number is not None and _can_emulate(surface, number):
                clients_with[number] += client_count
        if clients_with:
            population[surface] = [number for number, _ in clients_with.most_common()]
    return population


def _can_emulate(surface: str, number: float) -> bool:
    if surface in _SIZED_SURFACES:
        return _SMALLEST_SIZE <= number <= _LARGEST_SIZE
    if surface in ("Window.devicePixelRatio", "Navigator.hardwareConcurrency"):
        return number > 0
    return True


def _check_preset_destination(out: Path, scripts: Sequence[str | Path]) -> None:
    """Refuses a file that can't be written before the probe has run, and not after."""
    if out.is_dir():
        raise InputError(f"{out} is a folder. --out names the preset's file, such as {out / 'defence.toml'}.")
    check_output_folder(out.parent)
    for script in scripts:
        check_not_overwritten(script, out)


def _label(defence: DefenceFiles, defended: BrowserSetup, reference: BrowserSetup, findings: Findings) -> DefenceLabel:
    """Names a defence after its browser, files and switches, as far as it has each."""
    files = DefenceLabel.of_files(defence)
    switches = tuple(redact(argument) for argument in defended.browser_args)
    is_other_browser = defended.executable != reference.executable
    if defence.parts and not switches and not is_other_browser:
        return files

    names = [part.name for part in defence.parts] + list(switches)
    if is_other_browser:
        names.insert(0, Path(defended.executable).stem)
    # A browser's own files are too many to hash, and its executable is often only a script that starts it.
    described = [findings.browser_version, *(part.sha256 for part in defence.parts), *switches]
    return DefenceLabel(
        name=" + ".join(names) or "No defence",
        version=defence.version or findings.browser_version,
        sha256=hashlib.sha256("\0".join(described).encode(errors="replace")).hexdigest(),
        parts=files.parts,
        browser_args=switches,
    )
