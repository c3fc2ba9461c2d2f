"""Browsers' defences as data. docs/browsers.md has the format."""

import tomllib
from dataclasses import dataclass, field, replace
from importlib.resources import files
from pathlib import Path

import msgspec

from fpgauge.common.errors import InputError
from fpgauge.common.formats import Format
from fpgauge.common.wording import did_you_mean
from fpgauge.inputs.text import MEBIBYTE, read_json, read_text

from .changes import Change
from .kinds import BROWSERS

FORMAT = Format("preset", 1, "a text editor, as docs/browsers.md describes")


class _PresetFile(msgspec.Struct, forbid_unknown_fields=True):
    title: str = ""
    version: str = ""
    about: str = ""
    checked_against: str = ""
    extends: str = ""
    blocks: str | None = None
    blocks_source: str = ""
    third_party_only: bool | None = None
    change: list[Change] = []
    format: str = ""
    format_version: int = 1


@dataclass(frozen=True)
class Preset:
    """The first change that fits a read holds. Without `checked_against`, it rests on reading alone."""

    title: str
    version: str
    about: str
    checked_against: str
    blocks: str
    third_party_only: bool
    path: Path
    changes: list[Change] = field(default_factory=list)


def _read_preset_file(path: Path) -> _PresetFile:
    try:
        data = read_json(path, MEBIBYTE) if path.suffix.lower() == ".json" else tomllib.loads(read_text(path, MEBIBYTE))
        stored = msgspec.convert(data, _PresetFile)
    except (tomllib.TOMLDecodeError, msgspec.ValidationError, RecursionError) as error:
        raise InputError(f"{path} is not a browser preset: {error}. docs/browsers.md has the format.") from error
    FORMAT.check_version(stored.format_version, path)
    if not (stored.change or stored.blocks or stored.extends):
        raise InputError(f"{path} is a browser preset that does nothing: it has no [[change]] and no list.")
    if stored.extends not in ("", *BROWSERS):
        raise InputError(f"{path} extends {stored.extends!r}, which is none of {', '.join(BROWSERS)}.")
    return stored


def load_preset(name_or_path: str) -> Preset:
    """A built-in preset by its name, or a TOML or JSON file."""
    path = Path(
        str(files(__package__) / "browsers" / f"{name_or_path.lower()}.toml")
        if name_or_path.lower() in BROWSERS
        else name_or_path
    )
    if not Path(str(path)[:4000]).exists():
        hint = did_you_mean(name_or_path, BROWSERS)
        raise InputError(
            f"There is no browser or file {name_or_path!r}.{hint} The browsers are: {', '.join(BROWSERS)}."
        )
    stored = _read_preset_file(path)
    preset = Preset(
        stored.title or path.stem, stored.version, stored.about, stored.checked_against, "", False, path, stored.change
    )
    base = load_preset(stored.extends) if stored.extends else replace(preset, changes=[])
    return replace(
        preset,
        blocks=base.blocks if stored.blocks is None else stored.blocks,
        third_party_only=base.third_party_only if stored.third_party_only is None else stored.third_party_only,
        changes=stored.change + base.changes,
    )
