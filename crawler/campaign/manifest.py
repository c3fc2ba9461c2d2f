"""A crawl's manifest, and the check that a stored run may be resumed."""

import logging
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from fpgauge.common.errors import InputError
from fpgauge.crawler.defences import DefenceFiles
from fpgauge.crawler.visitors import VisitorProfile
from fpgauge.instrumentation import catalogue
from fpgauge.runs.conditions import API_CATALOGUE, REACH, differences, typed_name
from fpgauge.runs.crawl_options import CrawlOptions, implied_options
from fpgauge.runs.option_declarations import flag_of

from .crawler import BrowserFacts

log = logging.getLogger(__name__)

Manifest = dict[str, Any]
"""The JSON of a run's manifest.json, which docs/runs.md describes."""

# The SHA-256 of each earlier release's API catalogue.
_RELEASED_CATALOGUES = ("8564f848670296e99d3252762564f5311ad94f0be859f86fdd7205375a4cc6de",)
_UPGRADE_NOTE = (
    "An earlier release of fpgauge began this crawl. It logged fewer APIs, so its sites are not measured as the "
    "later ones are."
)
_BASELINE_NOTE = (
    "This crawl was resumed with a --baseline that names other scripts to block, so its sites were not all blocked "
    "by the same baseline."
)


def new_manifest(
    options: CrawlOptions,
    browser: BrowserFacts,
    block_description: dict[str, Any] | None,
    defence: DefenceFiles,
    visitor: VisitorProfile,
) -> Manifest:
    """The manifest of a crawl that starts at this moment."""
    manifest = {
        "source": "crawl",
        "fpgauge": version("fpgauge"),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "complete": False,
        "options": options.to_manifest(),
        "block": block_description,
        "defence": defence.to_manifest() if defence.parts else None,
        "visitor": visitor.to_manifest(),
        "absent_apis": browser.absent_apis,
        "browser": {"version": browser.version, "sandboxed": browser.sandboxed},
        "catalogue_sha256": catalogue().sha256,
    }
    for warning in browser.defence_warnings:
        manifest = _with_note(manifest, warning)
    return manifest


def resumed_options(options: CrawlOptions, stored: Manifest) -> CrawlOptions:
    """The options with which a command continues a run: its own, and those that the run is too old to name.

    Args:
        options: The command's options.
        stored: The run's manifest.
    """
    implied = implied_options(stored)
    for name in implied:
        if getattr(options, name) != implied[name]:
            log.warning("An earlier release began this crawl as if with %s, so it goes on that way.", flag_of(name))
    return replace(options, **implied)


def resumed_manifest(stored: Manifest, fresh: Manifest, retry_failed: bool) -> Manifest:
    """Checks that a run can be resumed under this command's conditions.

    A run that an earlier release began can be resumed although its API catalogue differs. It gets a note, as does
    one whose baseline has changed.

    Args:
        stored: The run's manifest.
        fresh: The manifest that this command would give a new run.
        retry_failed: Whether failed sites are visited again. The options that only decide whether a site loads,
            such as --timeout, may then change.

    Returns:
        The manifest to keep.

    Raises:
        InputError: The run was imported, or resuming it would mix two kinds of measurement.
    """
    if stored["source"] != "crawl":
        raise InputError(
            f"This run was made from {stored['source']} data and can't be continued. Choose another --out."
        )
    changed = differences(stored, fresh, ignored=REACH if retry_failed else ())
    is_upgrade = API_CATALOGUE in changed and stored["catalogue_sha256"] in _RELEASED_CATALOGUES
    if is_upgrade:
        del changed[API_CATALOGUE]
    if changed:
        changes = [f"{typed_name(name)} was {old!r} and is now {new!r}" for name, (old, new) in changed.items()]
        raise InputError(
            f"This run can't be continued with other options, since they would change the measurement: "
            f"{'; '.join(changes)}. Use the same options, or another --out."
        )
    manifest = stored
    if is_upgrade:
        # An implied option stays unnamed, so that the same command can resume the run once more.
        implied = implied_options(stored)
        options = {name: value for name, value in fresh["options"].items() if name not in implied}
        manifest = {**fresh, "options": options, "started": stored["started"], "notes": stored.get("notes", [])}
        manifest = _with_note(manifest, _UPGRADE_NOTE)
    if _baseline_differs(stored, fresh):
        manifest = _with_note(manifest, _BASELINE_NOTE)
    return manifest


def _baseline_differs(stored: Manifest, fresh: Manifest) -> bool:
    """Whether --baseline names other scripts than it did. A run from before that was stored can't tell."""
    stored_hash = (stored.get("block") or {}).get("baseline_sha256")
    fresh_hash = (fresh.get("block") or {}).get("baseline_sha256")
    return stored_hash is not None and stored_hash != fresh_hash


def _with_note(manifest: Manifest, note: str) -> Manifest:
    """Warns the user, and returns a copy of the manifest that has the note once."""
    log.warning("%s", note)
    notes = dict.fromkeys([*manifest.get("notes", ()), note])
    return {**manifest, "notes": list(notes)}
