"""Writes the copy of an extension that one browser loads. Chromium writes into that folder, so it is never the user's.

The copy differs from the original in three ways:

- Its service worker starts with js/startup.js, which tells when the start is over. An extension without a worker gets
  one that does nothing else.
- If it has a worker of its own, it runs in *split* mode, with another instance of the worker in each browser context.
  A single worker hears of the tabs in a context that DevTools made, but `chrome.tabs` and `chrome.scripting` answer
  it with "No tab with id".
- If it has content scripts, it gets one more, which runs only on `TRIAL_URL` and shows that they have been loaded.
"""

import json
import posixpath
from pathlib import Path
from typing import Any
from urllib.parse import quote

from fpgauge.instrumentation import read_js

from .extension_manifest import parse_json
from .files import ExtensionPart
from .packages import MANIFEST

TRIAL_URL = "https://trial.fpgauge.invalid/"
"""The page on which a new browser tries out its defence. It is served from memory."""
WORKER_ENTRY_FILE = "fpgauge-worker.js"
_STARTUP_FILE = "fpgauge-startup.js"
_MARKER_FILE = "fpgauge-marker.js"
# Chromium's `Extension::INSTALLED_VIA_CDP`, one of an extension's creation flags.
_INSTALLED_VIA_CDP = 1 << 15


def write_private_copy(extension: ExtensionPart, profile: Path) -> Path:
    """Writes an extension into a browser's profile, unless an earlier start has done so.

    Returns:
        The copy's folder. Chromium derives the extension's id from that path.
    """
    folder = profile.resolve() / "fpgauge-extensions" / extension.sha256[:16]
    if (folder / MANIFEST).exists():
        return folder

    manifest = parse_json(extension.files[MANIFEST])
    added_files = _add_startup_watch(extension, manifest) | _add_marker(extension, manifest)
    files = {**extension.files, **{name: text.encode() for name, text in added_files.items()}}
    del files[MANIFEST]
    for name, contents in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(contents)
    # The manifest comes last, as it marks the copy as whole.
    (folder / MANIFEST).write_text(json.dumps(manifest))
    return folder


def marker_attribute(extension: ExtensionPart) -> str:
    """The attribute that the root element of `TRIAL_URL` gets from the extension's added content script."""
    return f"data-{extension.sha256}"


def keep_installed(profile: Path) -> None:
    """Makes the extensions of a closed browser's profile survive its next start, as a user's do.

    Chromium removes an extension that DevTools installed when it starts again. Installing it anew would fire
    `runtime.onInstalled` where a user's browser fires `runtime.onStartup`.
    """
    path = profile / "Default" / "Preferences"
    preferences = json.loads(path.read_bytes())
    for settings in preferences.get("extensions", {}).get("settings", {}).values():
        if "creation_flags" in settings:
            settings["creation_flags"] &= ~_INSTALLED_VIA_CDP
    path.write_text(json.dumps(preferences))


def _add_startup_watch(extension: ExtensionPart, manifest: dict[str, Any]) -> dict[str, str]:
    """Points the manifest at a worker that runs js/startup.js and then the extension's own. Returns the new files."""
    own_worker = extension.manifest.worker_file
    script_urls = [f"/{_STARTUP_FILE}"]
    if own_worker:
        script_urls.append(f"/{quote(own_worker)}")
        manifest["incognito"] = "split"

    worker_type = extension.manifest.background.type
    statement = "import {};\n" if worker_type == "module" else "importScripts({});\n"
    entry_source = "".join(statement.format(json.dumps(url)) for url in script_urls)
    # This line is reached only if the extension's own script has run to its end.
    entry_source += "globalThis.fpgaugeLoaded = true;\n"
    # Relative URLs in the worker are resolved against its entry, so that goes beside the extension's own file.
    entry_file = posixpath.join(posixpath.dirname(own_worker), WORKER_ENTRY_FILE)
    manifest["background"] = {"service_worker": entry_file, "type": worker_type}

    startup_source = f'(() => {{ "use strict";\n{read_js(__package__, "startup")}\nwatchStartup(); }})();'
    return {_STARTUP_FILE: startup_source, entry_file: entry_source}


def _add_marker(extension: ExtensionPart, manifest: dict[str, Any]) -> dict[str, str]:
    """Adds the content script that marks the trial page to the manifest. Returns the new files."""
    if not extension.manifest.content_scripts:
        return {}
    manifest["content_scripts"].append({"matches": [f"{TRIAL_URL}*"], "js": [_MARKER_FILE], "run_at": "document_end"})
    return {_MARKER_FILE: f'document.documentElement.setAttribute("{marker_attribute(extension)}", "");'}
