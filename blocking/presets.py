"""Defences as data: the presets of browsers, and those that `probe` measures. docs/browsers.md has the format."""

import json
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any

import msgspec
import tomli_w
from msgspec import Meta

from fpgauge.common.errors import InputError
from fpgauge.common.formats import Format
from fpgauge.common.saving import saving
from fpgauge.common.wording import did_you_mean
from fpgauge.inputs.text import MEBIBYTE, read_json, read_text

from .changes import Change, FrameKind, Realm
from .kinds import BROWSERS

FORMAT = Format("preset", 2, "fpgauge probe, or a text editor, as docs/browsers.md describes")


class MeasuredPart(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """One extension or script of a measured defence."""

    kind: str
    name: str
    version: str = ""
    sha256: str = ""


class Measurement(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """What was probed, and how. A preset's `[measured]` has these keys."""

    sha256: str = ""
    """Of the whole defence."""
    browser: str = ""
    """The browser's version."""
    date: str = ""
    fpgauge: str = ""
    """The version of fpgauge."""
    browser_args: tuple[str, ...] = ()
    parts: tuple[MeasuredPart, ...] = ()


class Leak(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """A route that still gives a true value, although the defence changes another route to it. A `[[leak]]`."""

    surface: str
    """The read as a run names it. The route gives the true value of this surface."""
    route: str = ""
    """What people call the route, such as `User-Agent header`."""
    realms: tuple[Realm, ...] = ()
    """Where it is open. By default, in all."""
    frames: tuple[FrameKind, ...] = ()
    """In the realm `window`, the kinds of frame in which it is open. By default, all."""
    code: str = ""
    """A line of JavaScript that shows it."""
    bits: Annotated[float, Meta(ge=0)] = 0.0
    """What was at stake under the probe's model. A comparison prices the surface with its own."""


class Unclassified(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """A route on which the probe could not name the defence's effect, so that it counts as left. An `[[unknown]]`.

    Its first four fields are as in `Leak`.
    """

    surface: str
    route: str = ""
    realms: tuple[Realm, ...] = ()
    frames: tuple[FrameKind, ...] = ()
    reason: str = ""


class _PresetFile(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True):
    format: str = ""
    format_version: int = 1
    title: str = ""
    version: str = ""
    about: str = ""
    checked_against: str = ""
    extends: str = ""
    blocks: str | None = None
    blocks_source: str = ""
    third_party_only: bool | None = None
    measured: Measurement | None = None
    change: list[Change] = []
    leak: list[Leak] = []
    unknown: list[Unclassified] = []


@dataclass(frozen=True, kw_only=True)
class Preset:
    """What a browser or another defence does. The first change that fits a read holds."""

    title: str
    version: str = ""
    about: str = ""
    checked_against: str = ""
    """The real browser that it was tested on. Without this or `measured`, it rests on reading alone."""
    blocks: str = ""
    """The text of a policy that blocks scripts."""
    third_party_only: bool = False
    changes: list[Change] = field(default_factory=list)
    measured: Measurement | None = None
    leaks: list[Leak] = field(default_factory=list)
    """If it is measured, these are all its leaks. Otherwise they join those that follow from its changes."""
    unknowns: list[Unclassified] = field(default_factory=list)
    path: Path = field(default=Path(), compare=False)
    """The file that it was read from."""


def _read_preset_file(path: Path) -> _PresetFile:
    try:
        data = read_json(path, MEBIBYTE) if path.suffix.lower() == ".json" else tomllib.loads(read_text(path, MEBIBYTE))
        # A newer file may have keys that this release doesn't know, so its version is checked first.
        if isinstance(data, dict):
            FORMAT.check_version(msgspec.convert(data.get("format_version", 1), int), path)
        stored = msgspec.convert(data, _PresetFile)
    except (tomllib.TOMLDecodeError, msgspec.ValidationError, RecursionError) as error:
        raise InputError(f"{path} is not a browser preset: {error}. docs/browsers.md has the format.") from error
    if not (stored.change or stored.blocks or stored.extends or stored.measured):
        raise InputError(f"{path} is a browser preset that does nothing: it has no [[change]] and no list.")
    if stored.extends.lower() not in ("", *BROWSERS):
        raise InputError(f"{path} extends {stored.extends!r}, which is none of {', '.join(BROWSERS)}.")
    return msgspec.structs.replace(stored, extends=stored.extends.lower())


def load_preset(name_or_path: str | Path) -> Preset:
    """Reads a preset.

    Args:
        name_or_path: The name of a built-in preset, or the path of a TOML or JSON file of up to 1 MiB.

    Returns:
        The preset, with what it takes from the one that it extends.

    Raises:
        InputError: There is no such preset, or the file is not one.
    """
    name = str(name_or_path)
    path = Path(str(files(__package__) / "browsers" / f"{name.lower()}.toml") if name.lower() in BROWSERS else name)
    if not Path(str(path)[:4000]).exists():
        hint = did_you_mean(name, BROWSERS)
        raise InputError(f"There is no browser or file {name!r}.{hint} The browsers are: {', '.join(BROWSERS)}.")
    stored = _read_preset_file(path)
    base = load_preset(stored.extends) if stored.extends else Preset(title="")
    return Preset(
        title=stored.title or path.stem,
        version=stored.version,
        about=stored.about,
        checked_against=stored.checked_against,
        blocks=base.blocks if stored.blocks is None else stored.blocks,
        third_party_only=base.third_party_only if stored.third_party_only is None else stored.third_party_only,
        changes=stored.change + base.changes,
        measured=stored.measured,
        leaks=stored.leak,
        unknowns=stored.unknown,
        path=path,
    )


def write_preset(preset: Preset, out: str | Path) -> None:
    """Saves a preset, so that `load_preset` gives an equal one. An old file stays until the new one is complete.

    Args:
        preset: What to save. Its `path` is ignored.
        out: The file to write: JSON if its name ends in `.json`, and otherwise TOML.

    Raises:
        InputError: The file can't be written.
    """
    stored = _PresetFile(
        **FORMAT.header,
        title=preset.title,
        version=preset.version,
        about=preset.about,
        checked_against=preset.checked_against,
        blocks=preset.blocks or None,
        third_party_only=preset.third_party_only or None,
        measured=preset.measured,
        change=preset.changes,
        leak=preset.leaks,
        unknown=preset.unknowns,
    )
    # An extension's name can hold a lone surrogate, which UTF-8 can't. It becomes `?`.
    content = _as_toml(msgspec.to_builtins(stored)).encode(errors="replace")
    if Path(out).suffix.lower() == ".json":
        content = json.dumps(tomllib.loads(content.decode()), indent=2, ensure_ascii=False).encode()
    with saving(out) as stream:
        stream.write(content)


def _as_toml(table: Mapping[str, Any], prefix: str = "") -> str:
    """Lays a table out as the built-in presets are. tomli-w alone would put short `[[change]]` tables on one line."""
    keys = []
    subtables = []
    for key, value in table.items():
        name = prefix + key
        if isinstance(value, dict):
            subtables.append(f"\n[{name}]\n{_as_toml(value, f'{name}.')}")
        elif isinstance(value, list | tuple) and any(isinstance(item, dict) for item in value):
            subtables += [f"\n[[{name}]]\n{_as_toml(item, f'{name}.')}" for item in value]
        elif key in ("values", "steps"):
            # One line for each pair of numbers, where tomli-w would take four.
            pairs = "".join(f"    [{float(start)!r}, {float(number)!r}],\n" for start, number in value)
            keys.append(f"{key} = [\n{pairs}]\n")
        else:
            keys.append(tomli_w.dumps({key: value}))
    return "".join(keys + subtables)
