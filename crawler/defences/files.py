"""A defence as a value: the contents of its extensions and scripts, with its name, version and hash."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from fpgauge.common.errors import InputError
from fpgauge.inputs.text import MEBIBYTE, read_text

from .extension_manifest import ExtensionManifest, localised_name, read_manifest
from .packages import read_package

MAX_SCRIPT_BYTES = 16 * MEBIBYTE
_MAX_LABEL_LENGTH = 100


class DefenceError(InputError):
    """A defence did not start in a browser, or has stopped working."""


@dataclass(frozen=True)
class DefencePart:
    """One extension or injected script."""

    kind: ClassVar[str]
    """Either "extension" or "script"."""
    name: str
    """An extension's own name, or a script's file name. It is one line of printable text."""
    version: str
    """Empty for a script."""
    sha256: str
    """The hash of its contents. It doesn't depend on their path, or on how they were packed."""


@dataclass(frozen=True)
class ExtensionPart(DefencePart):
    """What `--extension` names."""

    kind = "extension"
    manifest: ExtensionManifest = field(repr=False, compare=False)
    files: Mapping[str, bytes] = field(repr=False, compare=False)
    """By their paths within the extension."""


@dataclass(frozen=True)
class ScriptPart(DefencePart):
    """What `--inject` names."""

    kind = "script"
    source: str = field(repr=False, compare=False)


@dataclass(frozen=True)
class DefenceFiles:
    """All that a browser needs to run a defence. It refers to no file, so it can be sent to another machine."""

    extensions: tuple[ExtensionPart, ...] = ()
    scripts: tuple[ScriptPart, ...] = ()

    @property
    def parts(self) -> tuple[DefencePart, ...]:
        """The extensions and then the scripts, each in the order given."""
        return (*self.extensions, *self.scripts)

    @property
    def name(self) -> str:
        """Such as "uBlock Origin Lite + noise.js"."""
        return " + ".join(part.name for part in self.parts)

    @property
    def version(self) -> str:
        """The versions of its extensions. Empty if it has only scripts."""
        return " + ".join(extension.version for extension in self.extensions)

    @property
    def sha256(self) -> str:
        """The hash of its only part, or else a hash of its parts' hashes in order."""
        hashes = [part.sha256 for part in self.parts]
        if len(hashes) == 1:
            return hashes[0]
        return hashlib.sha256(" ".join(hashes).encode()).hexdigest()

    @property
    def can_keep_state(self) -> bool:
        """Whether what it sees on one site could change what it does on the next, in the same browser."""
        return any(extension.manifest.can_keep_state for extension in self.extensions)

    def check_keeps_to_proxy(self) -> None:
        """Raises DefenceError if an extension may change the browser's proxy, which would lead it past the guard."""
        for extension in self.extensions:
            if "proxy" in extension.manifest.permissions:
                raise DefenceError(
                    f'{extension.name} has the permission "proxy", with which it could turn off the guard against '
                    "private addresses. It runs only on live sites, with --allow-private."
                )

    def to_manifest(self) -> dict[str, Any]:
        """The `defence` of a run's manifest."""
        parts = [
            {"kind": part.kind, "name": part.name, "version": part.version, "sha256": part.sha256}
            for part in self.parts
        ]
        return {"name": self.name, "version": self.version, "sha256": self.sha256, "parts": parts}


def read_defence(extensions: Sequence[str | Path], scripts: Sequence[str | Path]) -> DefenceFiles:
    """Reads a defence, and checks as much of it as can be checked without a browser.

    Args:
        extensions: Each a folder, or a .zip or .crx file.
        scripts: JavaScript files, in the order in which they are to run.

    Returns:
        The defence. It has no parts if both arguments are empty.

    Raises:
        InputError: A file is unreadable or too large, an extension is broken or can't run in a crawl, or a part is
            given twice.
    """
    defence = DefenceFiles(
        extensions=tuple(_read_extension(Path(path)) for path in extensions),
        scripts=tuple(_read_script(Path(path)) for path in scripts),
    )
    seen_hashes = set()
    for part in defence.parts:
        if part.sha256 in seen_hashes:
            raise InputError(f"The {part.kind} {part.name} is given twice.")
        seen_hashes.add(part.sha256)
    return defence


def one_line(text: str, max_length: int = _MAX_LABEL_LENGTH) -> str:
    """Makes an extension's text fit for a terminal: one short line without control characters."""
    printable = "".join(character if character.isprintable() else " " for character in text[:max_length])
    return " ".join(printable.split())


def _read_extension(path: Path) -> ExtensionPart:
    files = read_package(path)
    manifest = read_manifest(files, source=str(path))
    digest = hashlib.sha256()
    for name, contents in files.items():
        # With its length before it, no file's contents can pass for the start of the next file.
        digest.update(f"{name}\0{len(contents)}\0".encode(errors="surrogateescape"))
        digest.update(contents)
    name = one_line(localised_name(manifest, files)) or "extension"
    return ExtensionPart(name, one_line(manifest.version), digest.hexdigest(), manifest, files)


def _read_script(path: Path) -> ScriptPart:
    source = read_text(path, MAX_SCRIPT_BYTES)
    if not source.strip():
        raise InputError(f"The script {path} is empty.")
    sha256 = hashlib.sha256(source.encode(errors="replace")).hexdigest()
    return ScriptPart(one_line(path.name), version="", sha256=sha256, source=source)
