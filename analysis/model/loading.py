"""Loads a model from a user's file, or a built-in one by its name."""

from dataclasses import replace
from functools import cache
from importlib.resources import as_file, files
from pathlib import Path

from fpgauge.common.errors import InputError
from fpgauge.inputs.text import MEBIBYTE, read_json

from .schema import (
    ALTERNATIVE_MODEL,
    BUILT_IN,
    DEFAULT_MODEL,
    FORMAT,
    LATEST_MODEL,
    LEGACY_MODEL,
    LEGACY_STORED_NAME,
    PUBLISHED,
    SECOND_MODEL,
    US,
    Model,
    Variable,
)

MAX_MODEL_BYTES = 512 * MEBIBYTE

BERKE = "Berke et al. 2025 (n = 8,400, in the US)"
_US_BITS = {
    "Intl.DateTimeFormat.resolvedOptions": 2.064,
    "Date.getTimezoneOffset": 2.064,
    "Navigator.languages": 1.730,
}
"""Berke et al.'s figures, in which the model `us` differs from `builtin-2`."""

_BUILT_IN_BY_ALIAS = {"builtin": DEFAULT_MODEL, LEGACY_STORED_NAME: LEGACY_MODEL}

# `FontPrices` packs a pattern of fonts and that pattern's index into one signed 64-bit integer.
_MAX_FONT_KEY_BITS = 63


def load_model(source: str | Path | Model | None = None) -> Model:
    """Loads a model.

    Args:
        source: The path of a model's file, or the name of a built-in model: `builtin-3` (the default),
            `builtin-3-alt`, `builtin-2`, `us` or `builtin-1`.
            A `Model` is returned as it is.

    Raises:
        InputError: If there is no such model, or its file is damaged or of a newer format.
    """
    if isinstance(source, Model):
        return source
    if source is None:
        return _built_in_model(DEFAULT_MODEL)
    if isinstance(source, str):
        name = _BUILT_IN_BY_ALIAS.get(source.lower(), source.lower())
        if name in BUILT_IN:
            return _built_in_model(name)
    is_standard_input = str(source) == "-"
    if not is_standard_input and not Path(source).exists():
        names = ", ".join(BUILT_IN)
        raise InputError(f"Can't read {source}: there is no such file, nor such a built-in model ({names}).")
    return _read_model(Path(source))


def other_population(model: Model) -> Model:
    """A built-in model of another population, under which to check what `model` says.

    Args:
        model: Any model.

    Returns:
        For `builtin-3`, a model of the same variables that takes each figure from another source wherever there is
        one. For any other model, `builtin-3`.
    """
    return _built_in_model(ALTERNATIVE_MODEL if model.name == LATEST_MODEL else LATEST_MODEL)


@cache
def _built_in_model(name: str) -> Model:
    """The model with one of the names in `BUILT_IN`."""
    if name == US:
        worldwide = _built_in_model(SECOND_MODEL)
        us_variables = {surface: Variable(bits, PUBLISHED, BERKE) for surface, bits in _US_BITS.items()}
        return replace(worldwide, name=US, variables=worldwide.variables | us_variables)

    with as_file(files(__package__).joinpath(f"{name}.json")) as path:
        stored = _read_model(path)
    model = replace(stored, name=name)
    if name == LEGACY_MODEL:
        # This model's file has another name in it, and published summaries cite that file's hash.
        # Setting the cached property keeps the hash although the name differs.
        vars(model)["sha256"] = stored.sha256
    return model


def _read_model(path: Path) -> Model:
    """Reads a model's file, and checks what the types of its fields can't say."""
    model = FORMAT.decode(read_json(path, MAX_MODEL_BYTES), Model, path)

    used_surfaces = {*model.hubs, *model.parts, *model.stand_in_of.values()}
    for pair in model.estimates:
        used_surfaces.update((pair.a, pair.b))
    undefined_surfaces = used_surfaces - model.variables.keys()
    if undefined_surfaces:
        raise InputError(f"{path} is a damaged model: {min(undefined_surfaces)!r} is used but has no entropy.")

    for whole, parts in model.parts.items():
        whole_codes = next((table.columns[whole] for table in model.tables if whole in table.columns), None)
        if not whole_codes or any(len(part.codes) <= max(whole_codes) for part in parts):
            raise InputError(f"{path} is a damaged model: the parts of {whole!r} don't match its table.")

    if model.fonts is not None:
        key_bits = len(model.fonts.names) + len(model.fonts.patterns).bit_length()
        if key_bits > _MAX_FONT_KEY_BITS:
            raise InputError(f"{path} is a damaged model: it has too many fonts.")
    return model
