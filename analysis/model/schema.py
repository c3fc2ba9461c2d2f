"""A model and the records in it. Their fields are the keys of the model's file, which docs/models.md describes.

A *surface* is an API with the arguments that select its answer, such as `Screen.width`. A *client* is one browser in
a population. A *plug-in* figure is computed from the observed frequencies, with no correction for the sample's size.
A *part* is a surface whose answer is a function of a variable, its *whole*: one WebGL parameter is a part of them all.
A *hub* is a surface that shares so much with the others that adding it to a set can lower the set's Chow-Liu bound.
"""

import dataclasses
import hashlib
import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
from msgspec import Meta

from fpgauge.analysis.estimators import entropy_interval, information_interval
from fpgauge.common.arrays import Floats
from fpgauge.common.formats import Format
from fpgauge.common.saving import saving

if TYPE_CHECKING:
    import pandas as pd

FORMAT = Format("model", 1, "fpgauge model fit TABLE --out FILE")
MAX_SURFACES = 2000

HUB = "Navigator.userAgent"
FILLED_HUB = f"built-in {HUB}"
"""The built-in model's hub, in a filled model that also has a user agent of its own."""
BROWSER_AND_PLATFORM = "Browser and Platform"
"""The part of the user agent that names those two. It is all that fpgen observed together with most other surfaces."""

# The kinds of figure that a surface can have. A model holds only the first two.
MEASURED = "measured"
PUBLISHED = "published"
VOLATILE = "volatile"
UNPRICED = "unpriced"

# The names of the built-in models.
LATEST_MODEL = "builtin-3"
ALTERNATIVE_MODEL = "builtin-3-alt"
SECOND_MODEL = "builtin-2"
US = "us"
LEGACY_MODEL = "builtin-1"
DEFAULT_MODEL = LATEST_MODEL
BUILT_IN = (LATEST_MODEL, ALTERNATIVE_MODEL, SECOND_MODEL, US, LEGACY_MODEL)
LEGACY_STORED_NAME = "built-in"
"""What builtin-1.json calls itself."""

_DELTA_FOR_95_PERCENT = 0.05
# A file leaves these fields out while they are empty, so that a model from before them keeps its hash.
_OPTIONAL_FIELDS = ("parts", "stand_in_of", "published_joints")

Bits = Annotated[float, Meta(ge=0, le=1e6)]


@dataclass(frozen=True)
class Variable:
    """One surface's entropy, and where the figure comes from."""

    bits: Bits
    kind: Annotated[str, Meta(pattern=f"^({MEASURED}|{PUBLISHED})$")]
    """`measured` on a population, or `published` in a paper."""
    source: str
    """The name of that population or paper."""
    n: int = 0
    """The number of clients that reported the surface; 0 for a published figure."""
    k: int = 0
    """The number of distinct values among those clients."""
    filled: bool = False
    """Whether `--fill` took the figure from the built-in model."""
    core: bool | None = None
    """Whether the surface meets the paper's four criteria for a core surface; None without data by day."""
    not_core: str = ""
    """The criteria that it fails."""
    most_bits: Bits = 0.0
    """From a study: the upper end of the entropy's interval, before rare values were discarded. Otherwise 0."""
    values_seen: int = 0
    """From a study: `k`, before rare values were discarded. Otherwise 0."""


@dataclass(frozen=True)
class Pair:
    """The mutual information of the surfaces `a` and `b`."""

    a: str
    b: str
    n: Annotated[int, Meta(ge=1)]
    """The number of clients that reported both."""
    plug_in: Bits
    """The mutual information of the observed frequencies."""
    bits: Bits | None
    """The figure to price with: `plug_in`, less its bias in small-sample mode. None if the pair is omitted."""
    omitted: str = ""
    """Which of the paper's sample rules the pair breaks, if it is omitted."""
    test: str = ""
    """The verdict of the correlation test: `correlated`, `independent` or `too little data`."""
    distance: float = 0.0
    """The total variation distance between the pair's table and the product of its margins."""


@dataclass(frozen=True)
class FontData:
    """Which fonts the clients of a population have."""

    names: list[str]
    """The fonts, in lower case."""
    patterns: list[int]
    """Each distinct set of installed fonts as a bit mask, in which bit i stands for `names[i]`."""
    counts: list[int]
    """The number of clients with each pattern."""
    curve: list[float]
    """The mean entropy of 0, 1, 2, ... probed fonts. The last figure is the cap."""


@dataclass(frozen=True)
class Counts:
    """How many clients had each combination of values, for surfaces that were observed together.

    Media query breakpoints, coarsening and joint entropies are computed from these tables. Values are held as codes,
    so a model holds no text of the population. For example, 7 clients with a width of 390 and 3 with 1920 are
    `Counts({"Screen.width": [0, 1]}, [7, 3], {"Screen.width": [390.0, 1920.0]})`.
    """

    columns: dict[str, list[int]]
    """For each surface, the code of its value in each row. Codes start at 0."""
    counts: list[int]
    """The number of clients in each row."""
    numbers: dict[str, list[float | None]]
    """For the numeric surfaces only, the value of each code. It is None for a value that is not a number."""


@dataclass(frozen=True)
class PartAnswers:
    """The answers to some parts of one whole. These parts all divide the clients in the same way."""

    surfaces: list[str]
    codes: list[Annotated[int, Meta(ge=0)]]
    """The code of the answer, for each code that the whole has in the first table that holds it."""


@dataclass(frozen=True)
class PublishedJoint:
    """The joint entropy that a paper found for some surfaces. It is a lower bound for any set that holds them all."""

    surfaces: list[str]
    bits: Bits
    source: str
    summed_bits: Bits
    """`Model.summed_bits` of the surfaces. If that has changed, as by coarsening, `bits` no longer holds."""


@dataclass(frozen=True, eq=False)
class Model:
    """The entropy of each surface in a population, and the mutual information of pairs of surfaces.

    Get one from `load_model` or `fit_model`. `surfaces` and `pairs` give its figures as DataFrames.
    """

    name: str
    variables: Annotated[dict[str, Variable], Meta(min_length=1, max_length=MAX_SURFACES)]
    """Each surface's entropy, by the surface's name."""
    estimates: list[Pair]
    """Each pair of surfaces that some client reported together."""
    small_sample: bool = False
    """Whether all pairs were kept and corrected for bias, where the paper's sample rules would omit some."""
    hubs: list[str] = field(default_factory=list)
    """The surfaces to try adding to a set, in case they lower its bound."""
    notes: list[str] = field(default_factory=list)
    """Caveats to show beside the model's figures."""
    fonts: FontData | None = None
    tables: list[Counts] = field(default_factory=list)
    parts: dict[str, list[PartAnswers]] = field(default_factory=dict)
    """The measured parts of each variable that has some."""
    stand_in_of: dict[str, str] = field(default_factory=dict)
    """By surface or by API, the variable to price it as if it was not measured. It comes before the catalogue's."""
    published_joints: list[PublishedJoint] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {len(self.variables)} surfaces, {len(self.estimates)} pairs>"

    @property
    def legacy_rules(self) -> bool:
        """Whether to price by the rules of release 0.1. `builtin-1` does, so that its tables can be made again."""
        return self.name in (LEGACY_MODEL, LEGACY_STORED_NAME)

    @property
    def first_rules(self) -> bool:
        """An alias of `legacy_rules`. It is part of the public API, so it stays."""
        return self.legacy_rules

    @property
    def surfaces(self) -> "pd.DataFrame":
        """A row for each surface: its name, the fields of `Variable`, and its 95% interval as `low` and `high`.

        The interval is NaN for a published figure.
        """
        import pandas as pd

        rows = []
        for surface, variable in self.variables.items():
            if variable.n:
                low, high = self.entropy_interval(surface, _DELTA_FOR_95_PERCENT)
            else:
                low = high = math.nan
            leading_columns = {"surface": surface, "bits": variable.bits, "low": low, "high": high}
            rows.append(leading_columns | vars(variable))
        return pd.DataFrame(rows)

    @property
    def pairs(self) -> "pd.DataFrame":
        """A row for each observed pair: the fields of `Pair`, and its 95% interval as `low` and `high`."""
        import pandas as pd

        rows = []
        for pair in self.estimates:
            low, high = self.information_interval(pair, _DELTA_FOR_95_PERCENT)
            rows.append((*vars(pair).values(), low, high))
        pair_fields = [pair_field.name for pair_field in dataclasses.fields(Pair)]
        table = pd.DataFrame(rows, columns=[*pair_fields, "low", "high"])
        # An omitted pair's None becomes NaN, even if every pair is omitted.
        return table.astype({"bits": float})

    def summed_bits(self, surfaces: Iterable[str]) -> float:
        """The sum of the entropies of those surfaces that are variables."""
        return math.fsum(self.variables[surface].bits for surface in surfaces if surface in self.variables)

    def entropy_interval(self, name: str, delta: float) -> tuple[float, float]:
        """The confidence interval of a surface's entropy.

        Args:
            name: A key of `variables`.
            delta: The probability that the interval misses, such as 0.05.

        Returns:
            The lower and upper end, in bits. A published figure counts as exact, so it is both ends.
        """
        variable = self.variables[name]
        if not variable.n:
            return variable.bits, variable.bits
        low, high = entropy_interval(variable.bits, variable.n, variable.k, delta)
        return low, high + _discarded_bits(variable)

    def information_interval(self, pair: Pair, delta: float) -> tuple[float, float]:
        """The confidence interval of a pair's mutual information.

        Args:
            pair: One of `estimates`.
            delta: The probability that the interval misses, such as 0.05.

        Returns:
            The lower and upper end, in bits.
        """
        first = self.variables[pair.a]
        second = self.variables[pair.b]
        low, high = information_interval(pair.plug_in, pair.n, first.k, second.k, delta)
        # The interval lies around the plug-in figure. It must also hold a figure that was corrected downward.
        estimate = pair.plug_in if pair.bits is None else pair.bits
        low = min(low, estimate)
        discarded_bits = _discarded_bits(first) + _discarded_bits(second)
        return max(0.0, low - discarded_bits), high + discarded_bits

    def matrix(self, values: list[float | None]) -> Floats:
        """Arranges one value for each pair as a symmetric matrix.

        Args:
            values: A value for each of `estimates`, in the same order.

        Returns:
            Shape (surfaces, surfaces), in the order of `variables`. It is NaN on the diagonal, for a pair that was
            never observed, and where the value is None.
        """
        index_of = {surface: index for index, surface in enumerate(self.variables)}
        rows = [index_of[pair.a] for pair in self.estimates]
        columns = [index_of[pair.b] for pair in self.estimates]
        cells = np.array(values, float)
        matrix = np.full((len(index_of), len(index_of)), np.nan)
        matrix[rows, columns] = cells
        matrix[columns, rows] = cells
        return matrix

    @cached_property
    def sha256(self) -> str:
        """The hash of the model's file, in hexadecimal. A comparison's summary identifies its model by it."""
        return hashlib.sha256(self._file_text.encode()).hexdigest()

    def save(self, path: str | Path) -> None:
        """Writes the model as JSON, which `load_model` reads.

        Args:
            path: The file to write. What it held stays until the new content is whole.

        Raises:
            InputError: If the file can't be written.
        """
        with saving(path) as stream:
            stream.write(self._file_text.encode())

    @cached_property
    def _file_text(self) -> str:
        """JSON with a surface or pair to a line, so that two models can be compared with diff."""
        document = dict(FORMAT.header)
        for model_field in dataclasses.fields(Model):
            value = getattr(self, model_field.name)
            if value or model_field.name not in _OPTIONAL_FIELDS:
                document[model_field.name] = value
        if self.fonts is not None:
            document["fonts"] = dataclasses.asdict(self.fonts)
        members = [f"{_compact_json(key)}:{_json_by_line(value)}" for key, value in document.items()]
        return "{\n" + ",\n".join(members) + "\n}\n"


def _discarded_bits(variable: Variable) -> float:
    """The most entropy that the rare values which a study discarded can add; 0 for any other model."""
    if not variable.most_bits:
        return 0.0
    _, high_without_rare_values = entropy_interval(variable.bits, variable.n, variable.k)
    return max(0.0, variable.most_bits - high_without_rare_values)


def _compact_json(value: object) -> str:
    """JSON without spaces, in which a dataclass is an object of its fields."""
    return json.dumps(value, default=vars, separators=(",", ":"))


def _json_by_line(value: object) -> str:
    """JSON in which each member of a dict, or item of a list, has its own line."""
    if isinstance(value, dict):
        members = [f"{_compact_json(key)}:{_compact_json(item)}" for key, item in value.items()]
        return "{\n" + ",\n".join(members) + "\n}"
    if isinstance(value, list) and value:
        items = [_compact_json(item) for item in value]
        return "[\n" + ",\n".join(items) + "\n]"
    return _compact_json(value)
