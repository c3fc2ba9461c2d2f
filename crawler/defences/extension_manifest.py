"""An extension's manifest.json: what fpgauge needs of it, and the faults that show without a browser."""

import json
import posixpath
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import msgspec

from fpgauge.common.errors import InputError

from .packages import MANIFEST

# Chromium allows comments in an extension's JSON files. Strings are matched too, so that a URL's slashes stay.
_STRING_OR_COMMENT = re.compile(r'(?P<string>"(?:[^"\\]|\\.)*+"?)|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_MESSAGE_REFERENCE = re.compile(r"__MSG_([\w@]+?)__")


@dataclass(frozen=True)
class BackgroundEntry:
    """The manifest's `background`."""

    service_worker: str = ""
    type: str = "classic"
    scripts: list[str] = field(default_factory=list)
    """Firefox runs these. Chromium ignores them."""


@dataclass(frozen=True)
class ContentScriptEntry:
    """An item of the manifest's `content_scripts`."""

    js: list[str] = field(default_factory=list)
    css: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class ExtensionManifest:
    """The keys that fpgauge reads. The browser checks the rest."""

    name: str
    version: str
    default_locale: str = ""
    incognito: str = "spanning"
    background: BackgroundEntry = BackgroundEntry()
    content_scripts: list[ContentScriptEntry] = field(default_factory=list)
    permissions: list[Any] = field(default_factory=list)
    web_accessible_resources: list[Any] = field(default_factory=list)

    @property
    def worker_file(self) -> str:
        """The path of its service worker within the extension, or empty if it has none."""
        worker = self.background.service_worker
        return _file_name(worker) if worker else ""

    @property
    def can_keep_state(self) -> bool:
        """Whether it could carry something from one site to the next.

        That takes storage, or code that may change its rules: a worker, or a page of its own inside a site's.
        """
        return bool(self.worker_file or self.web_accessible_resources) or "storage" in self.permissions


def parse_json(contents: bytes) -> Any:
    """Parses a JSON file of an extension, as leniently as Chromium does. Raises ValueError if it is broken."""
    text = contents.decode(json.detect_encoding(contents))
    without_comments = _STRING_OR_COMMENT.sub(lambda match: match["string"] or " ", text)
    try:
        return json.loads(without_comments, strict=False)
    except RecursionError as error:
        raise ValueError("it is nested too deeply") from error


def read_manifest(files: Mapping[str, bytes], source: str) -> ExtensionManifest:
    """Reads and checks an extension's manifest.

    Args:
        files: The extension's files, by their paths.
        source: What to call the extension in a message.

    Raises:
        InputError: The manifest is broken, names a missing file, or is of a kind that a crawl can't run.
    """
    try:
        document = parse_json(files[MANIFEST])
        _check_manifest_version(document, source)
        manifest = msgspec.convert(document, ExtensionManifest)
    except InputError:
        raise
    except (ValueError, msgspec.ValidationError) as error:
        raise InputError(f"The {MANIFEST} of {source} is broken: {error}.") from error

    if manifest.incognito == "not_allowed":
        raise InputError(
            f'{source} has "incognito": "not_allowed" in its manifest, but each site is visited in an incognito '
            "context. Remove that key in a copy of the extension."
        )
    if manifest.background.scripts and not manifest.worker_file:
        raise InputError(f"{source} has background scripts but no service worker. Use its build for Chromium.")
    for name in _named_files(manifest):
        if name not in files:
            raise InputError(f"The {MANIFEST} of {source} names the file {name!r}, which is missing.")
    return manifest


def localised_name(manifest: ExtensionManifest, files: Mapping[str, bytes]) -> str:
    """The extension's name, with each `__MSG_key__` replaced by the text of its default locale, if it has one."""
    try:
        messages = parse_json(files[f"_locales/{manifest.default_locale}/messages.json"])
        # Keys are matched in any letter case.
        text_of_key = {key.lower(): str(entry["message"]) for key, entry in messages.items()}
    except (KeyError, ValueError, TypeError, AttributeError):
        # If the extension needs that file, the browser says what is wrong with it.
        return manifest.name
    return _MESSAGE_REFERENCE.sub(lambda match: text_of_key.get(match[1].lower(), match[0]), manifest.name)


def _check_manifest_version(document: Any, source: str) -> None:
    """This comes before the other checks, since older versions give the same keys other shapes."""
    if not isinstance(document, dict):
        raise ValueError("it is not a JSON object")
    manifest_version = document.get("manifest_version")
    if manifest_version == 2:
        raise InputError(f"{source} is a Manifest V2 extension, which Chromium no longer runs. Use its V3 build.")
    if manifest_version != 3:
        raise ValueError("its manifest_version must be 3")


def _named_files(manifest: ExtensionManifest) -> list[str]:
    """The files of its worker and content scripts. The browser would load the extension without some of them."""
    names = [manifest.worker_file] if manifest.worker_file else []
    for entry in manifest.content_scripts:
        names += [_file_name(reference) for reference in (*entry.js, *entry.css)]
    return names


def _file_name(reference: str) -> str:
    """The file that a manifest means by a path: `js/a.js` for `/js/a.js` or `./js/a.js`."""
    return posixpath.normpath("/" + reference.lstrip("/")).lstrip("/")
