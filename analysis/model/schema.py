"""A model: what each surface is worth in a population, and what pairs of them share. docs/models.md has the format."""

import hashlib
import json
import math
from dataclasses import asdict, dataclass, field, replace
from functools import cache, cached_property
from importlib.resources import as_file, files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from msgspec import Meta

from fpgauge.analysis.estimators import entropy_interval, information_interval
from fpgauge.common.arrays import Floats
from fpgauge.common.errors import InputError
from fpgauge.common.formats import Format
from fpgauge.common.saving import saving
from fpgauge.inputs.text import MEBIBYTE, read_json

if TYPE_CHECKING:
    import pandas as pd

FORMAT = Format("model", 1, "fpgauge model fit TABLE --out FILE")
LARGEST_MODEL = 512 * MEBIBYTE
MOST_SURFACES = 2000
HUB = "Navigator.userAgent"
FILLED_HUB = f"built-in {HUB}"
MEASURED, PUBLISHED, VOLATILE, UNPRICED = "measured", "published", "volatile", "unpriced"
DEFAULT_MODEL, US, FIRST_MODEL = BUILT_IN = ("builtin-2", "us", "builtin-1")
_NAMES = {**{name: name for name in BUILT_IN}, "builtin": DEFAULT_MODEL, "built-in": FIRST_MODEL}
BERKE = "Berke et al. 2025 (n = 8,400, in the US)"
_US_FIGURES = {
    "Intl.DateTimeFormat.resolvedOptions": 2.064,
    "Date.getTimezoneOffset": 2.064,
    "Navigator.languages": 1.730,
}

Bits = Annotated[float, Meta(ge=0, le=1e6)]


@dataclass(frozen=True)
class Variable:
    """One surface's entropy. `n` clients showed `k` values; `core` is None without data by day."""

    bits: Bits
    kind: Annotated[str, Meta(pattern=f"^({MEASURED}|{PUBLISHED})$")]
    source: str
    n: int = 0
    k: int = 0
    filled: bool = False
    core: bool | None = None
    not_core: str = ""
    most_bits: Bits = 0.0
    """From a study: the upper end of the entropy's interval, before rare values were discarded."""
    values_seen: int = 0
    """From a study: `k`, before rare values were discarded."""


@dataclass(frozen=True)
class Pair:
    """Two surfaces that `n` clients reported together. `bits` is None where the pair is omitted."""

    a: str
    b: str
    n: Annotated[int, Meta(ge=1)]
    plug_in: Bits
    bits: Bits | None
    omitted: str = ""
    test: str = ""
    distance: float = 0.0


@dataclass(frozen=True)
class FontData:
    """Which fonts clients have: `counts[i]` of them have those whose bits are set in `patterns[i]`."""

    names: list[str]
    patterns: list[int]
    counts: list[int]
    curve: list[float]
    """The mean entropy of 0, 1, 2, ... probed fonts. The last figure is the cap."""


@dataclass(frozen=True)
class Counts:
    """The counts behind some surfaces that were observed together, for thresholds, coarsening and joint entropies.

    A surface in `numbers` has its values; any other has only codes, so no text of the population is held.
    """

    columns: dict[str, list[int]]
    counts: list[int]
    numbers: dict[str, list[float | None]]


@dataclass(frozen=True, eq=False)
class Model:
    """Load one with `load_model`. `surfaces` and `pairs` give its figures as DataFrames."""

    name: str
    variables: Annotated[dict[str, Variable], Meta(min_length=1, max_length=MOST_SURFACES)]
    estimates: list[Pair]
    small_sample: bool = False
    hubs: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    fonts: FontData | None = None
    tables: list[Counts] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {len(self.variables)} surfaces, {len(self.estimates)} pairs>"

    @property
    def first_rules(self) -> bool:
        """The first built-in model keeps the rules of its release too, so that its tables can be made again."""
        return self.name in (FIRST_MODEL, "built-in")

    @property
    def surfaces(self) -> "pd.DataFrame":
        """Each surface, with its 95% interval where it was measured."""
        import pandas as pd

        rows = []
        for name, variable in self.variables.items():
            low, high = self.entropy_interval(name, 0.05) if variable.n else (math.nan, math.nan)
            rows.append({"surface": name, "bits": variable.bits, "low": low, "high": high, **vars(variable)})
        return pd.DataFrame(rows)

    @property
    def pairs(self) -> "pd.DataFrame":
        """Each pair that was observed, with its 95% interval."""
        import pandas as pd

        columns = [*Pair.__annotations__, "low", "high"]
        rows = [(*vars(pair).values(), *self.information_interval(pair, 0.05)) for pair in self.estimates]
        return pd.DataFrame(rows, columns=columns).astype({"bits": float})

    def entropy_interval(self, name: str, delta: float) -> tuple[float, float]:
        variable = self.variables[name]
        if not variable.n:
            return variable.bits, variable.bits
        low, high = entropy_interval(variable.bits, variable.n, variable.k, delta)
        return low, high + self._discarded(name)

    def _discarded(self, name: str) -> float:
        """The most that a study's rare values add."""
        one = self.variables[name]
        return max(0.0, one.most_bits - entropy_interval(one.bits, one.n, one.k)[1]) if one.most_bits else 0.0

    def information_interval(self, pair: Pair, delta: float) -> tuple[float, float]:
        low, high = information_interval(
            pair.plug_in, pair.n, self.variables[pair.a].k, self.variables[pair.b].k, delta
        )
        unseen = self._discarded(pair.a) + self._discarded(pair.b)
        return max(0.0, min(low, pair.plug_in if pair.bits is None else pair.bits) - unseen), high + unseen

    def matrix(self, values: list[Any]) -> Floats:
        """One value for each of `estimates`, as a symmetric matrix with NaN elsewhere."""
        position = {name: at for at, name in enumerate(self.variables)}
        matrix = np.full((len(position), len(position)), np.nan)
        first = [position[pair.a] for pair in self.estimates]
        second = [position[pair.b] for pair in self.estimates]
        matrix[first, second] = matrix[second, first] = np.array(values, float)
        return matrix

    @cached_property
    def _text(self) -> str:
        """JSON with a surface or pair to a line, so that two models can be compared with diff."""

        def lines(value: Any) -> str:
            if isinstance(value, dict):
                return "{\n" + ",\n".join(f"{_json(key)}:{_json(item)}" for key, item in value.items()) + "\n}"
            return "[\n" + ",\n".join(map(_json, value)) + "\n]" if value and isinstance(value, list) else _json(value)

        fields = {**FORMAT.header, **{key: getattr(self, key) for key in Model.__annotations__}}
        fields["fonts"] = self.fonts and asdict(self.fonts)
        return "{\n" + ",\n".join(f"{_json(key)}:{lines(value)}" for key, value in fields.items()) + "\n}\n"

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self._text.encode()).hexdigest()

    def save(self, path: str | Path) -> None:
        with saving(path) as stream:
            stream.write(self._text.encode())


def _json(value: Any) -> str:
    return json.dumps(value, default=vars, separators=(",", ":"))


def _read(path: Path) -> Model:
    model = FORMAT.decode(read_json(path, LARGEST_MODEL), Model, path)
    named = {*model.hubs, *(name for pair in model.estimates for name in (pair.a, pair.b))}
    if unknown := named - model.variables.keys():
        raise InputError(f"{path} is a damaged model: {min(unknown)!r} is used but has no entropy.")
    if model.fonts and len(model.fonts.names) + len(model.fonts.patterns).bit_length() > 63:
        raise InputError(f"{path} is a damaged model: it has too many fonts.")
    return model


@cache
def _built_in(name: str) -> Model:
    if name == US:
        model = _built_in(DEFAULT_MODEL)
        changed = {key: Variable(bits, PUBLISHED, BERKE) for key, bits in _US_FIGURES.items()}
        return replace(model, name=US, variables=model.variables | changed)
    with as_file(files(__package__).joinpath(f"{name}.json")) as path:
        stored = _read(path)
    # The first model's file calls it "built-in", and published summaries name that file's hash.
    model = replace(stored, name=name)
    if name == FIRST_MODEL:
        vars(model)["sha256"] = stored.sha256
    return model


def load_model(source: str | Path | Model | None = None) -> Model:
    """The model in a file, or a built-in one: `builtin-2` (the default), `us` or `builtin-1`."""
    if isinstance(source, Model):
        return source
    if source is None or (isinstance(source, str) and source.lower() in _NAMES):
        return _built_in(_NAMES[(source or "builtin").lower()])
    if not Path(source).exists() and str(source) != "-":
        names = ", ".join(BUILT_IN)
        raise InputError(f"Can't read {source}: there is no such file, nor such a built-in model ({names}).")
    return _read(Path(source))
