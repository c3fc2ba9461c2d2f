"""One set of surfaces, priced and explained."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fpgauge.analysis.bounds import spanning_forest
from fpgauge.analysis.estimators import deviation
from fpgauge.analysis.model import MEASURED, UNPRICED, VOLATILE, Model, load_model
from fpgauge.common.arrays import Ints
from fpgauge.common.errors import InputError
from fpgauge.common.wording import did_you_mean
from fpgauge.instrumentation import DIMENSIONS, FONTS, catalogue, entry_of, named_surfaces, spelled

from .matching import IS_FONT, IS_THRESHOLD, IS_VOLATILE
from .pricer import Pricer, SurfaceSets
from .reads import Surfaces

if TYPE_CHECKING:
    import pandas as pd

CONFIDENCE = 0.95
SURFACE_COLUMNS = ["surface", "priced_as", "bits", "kind", "filled", "source"]
_TREE_COLUMNS = ["parent", "child", "shared_bits", "basis"]


@dataclass(frozen=True)
class Estimate:
    """What a set of surfaces is worth, in bits."""

    bits: float
    """The lowest bound that was found: equation 1 on these surfaces, or on them and a hub."""
    chow_liu_bits: float
    """Equation 1 on exactly these surfaces."""
    naive_bits: float
    """The sum of their entropies, with aliases counted once."""
    interval: tuple[float, float]
    """Holds the true bound with 95% confidence. Published figures are taken as exact."""
    measured_bits: float
    published_bits: float
    filled_bits: float
    hubs: list[str]
    """Surfaces that were added because they lower the bound."""
    unpriced: list[str]
    surfaces: "pd.DataFrame"
    """surface, priced_as, bits (alone), kind, filled, source"""
    tree: "pd.DataFrame"
    """parent, child, shared_bits, basis (`estimated`, `alias`, or `chain` for a lower bound)"""
    bits_low: float = 0.0
    """The most that any part of the set was seen to tell in one source. The truth lies between this and `bits`."""


def bound_interval(model: Model, sets: SurfaceSets, confidence: float = CONFIDENCE) -> list[tuple[float, float]]:
    """For each set, the bound with every term at the end of its interval that lowers it, and that raises it."""
    delta = (1 - confidence) / (len(model.variables) + len(model.estimates))
    entropies = np.array([model.entropy_interval(name, delta) for name in model.variables])
    pairs = [(None, None) if pair.bits is None else model.information_interval(pair, delta) for pair in model.estimates]
    error = max((deviation(sum(table.counts), delta) for table in model.tables), default=0.0)
    ends = [
        Pricer(model, entropies[:, end], model.matrix([pair[1 - end] for pair in pairs]), error * (2 * end - 1))
        for end in (0, 1)
    ]
    # Font probes are measured on the same clients as the model's fonts, so they share that error.
    errors = entropies[list(model.variables).index(FONTS)] - model.variables[FONTS].bits if ends[0].fonts else (0, 0)
    low, high = (
        pricer.bits(replace(sets, fonts=np.where(sets.fonts > 0, np.maximum(sets.fonts + error, 0), 0)))
        for pricer, error in zip(ends, errors, strict=True)
    )
    bits = Pricer(model).bits(sets)
    return list(zip(np.minimum(low, bits).tolist(), np.maximum(high, bits).tolist(), strict=True))


def _one_set(surfaces: Surfaces, names: list[str]) -> tuple[Ints, SurfaceSets]:
    numbers = np.array(list(map(surfaces.number, names)), np.intp)
    return numbers, surfaces.sets(np.zeros_like(numbers), numbers, 1)


def describe(pricer: Pricer, surface: str) -> dict[str, object]:
    """A row of `Estimate.surfaces`."""
    code = pricer.matcher.lookup(surface)
    row: dict[str, object] = {"surface": surface, "priced_as": "", "bits": np.nan, "kind": UNPRICED, "filled": False}
    if code >= 0:
        variable = pricer.model.variables[pricer.names[code]]
        source = variable.source + (f" (n = {variable.n:,})" if variable.n else "")
        row |= {
            "priced_as": pricer.names[code],
            "bits": variable.bits,
            "kind": variable.kind,
            "filled": variable.filled,
        }
    elif code == IS_FONT:
        source = "the font formula"
        alone = _one_set(Surfaces(pricer), [surface])[1].fonts[0]
        row |= {"priced_as": FONTS, "bits": alone, "kind": MEASURED, "filled": pricer.model.variables[FONTS].filled}
    elif code == IS_THRESHOLD and (threshold := pricer.matcher.threshold(surface)):
        variable = pricer.model.variables[pricer.names[pricer.matcher.lookup(threshold.dimensions[0])]]
        source, alone = f"a threshold, on {variable.source}", pricer.bits(_one_set(Surfaces(pricer), [surface])[1])[0]
        row |= {
            "priced_as": " / ".join(threshold.dimensions),
            "bits": alone,
            "kind": MEASURED,
            "filled": variable.filled,
        }
    else:
        source = pricer.matcher.reason(surface)
        row |= {"bits": 0.0, "kind": VOLATILE} if code == IS_VOLATILE else {}
    return {**row, "source": source}


def _named(text: str, model: Model) -> list[str]:
    any_case = {name.lower(): name for name in model.variables}
    name = text if text in model.variables else any_case.get(text.lower()) or spelled(text)
    if name in model.variables:
        return [name]
    if entry_of(name) is None:
        hint = (
            did_you_mean(text, [*model.variables, *catalogue().entries]) or " `fpgauge model show` lists the model's."
        )
        raise InputError(f"{text!r} is not a surface of the model or the catalogue.{hint}")
    return named_surfaces(name)


def entropy(surfaces: Iterable[str], model: str | Path | Model | None = None) -> Estimate:
    """Prices a set of surfaces with a model, by default the built-in one."""
    import pandas as pd

    fields = estimate_fields(surfaces, model)
    for name, columns in (("surfaces", SURFACE_COLUMNS), ("tree", _TREE_COLUMNS)):
        fields[name] = pd.DataFrame(fields[name], columns=columns)
    return Estimate(**fields)


def estimate_fields(surfaces: Iterable[str], model: str | Path | Model | None) -> dict[str, Any]:
    """Those of `Estimate`, with lists of rows for its tables."""
    pricer = Pricer(load_model(model))
    texts = [surfaces] if isinstance(surfaces, str) else surfaces
    names = list(dict.fromkeys(name for text in texts for name in _named(text.strip(), pricer.model)))
    names = list(dict.fromkeys(side for name in names for side in pricer.matcher.implied_surfaces(name)))
    numbered = Surfaces(pricer)
    numbers, sets = _one_set(numbered, names)
    variants = pricer.variants(sets, tighter=True)
    bounds = pricer.variant_bits(variants)
    used = np.flatnonzero(variants.members[bounds.argmin()])
    edges = [(used[a], used[b]) for a, b in spanning_forest(pricer.information[np.ix_(used, used)])]
    tree = [(pricer.names[a], pricer.names[b], pricer.information[a, b], pricer.basis(a, b)) for a, b in edges]
    # In the plain sum, thresholds count by themselves, unless what they ask about is read in full.
    sizes = np.isin(pricer.names, [name for some in DIMENSIONS.values() for name in some])
    with_them, without = (
        pricer.bits(SurfaceSets(sets.members & sizes, np.zeros(1), one), tighter=False)[0]
        for one in (sets.thresholds, np.full(1, None))
    )
    thresholds = max(0.0, with_them - without)
    rows = [describe(pricer, name) for name in names]
    bits, published = float(bounds.min()), float(min(pricer.published_bits(sets)[0], bounds.min()))
    return dict(  # noqa: C408
        bits=bits,
        chow_liu_bits=float(pricer.bits(sets, tighter=False)[0]),
        naive_bits=round(float(sets.members[0] @ pricer.entropies + sets.fonts[0] + thresholds), 9),
        interval=bound_interval(pricer.model, sets)[0],
        measured_bits=round(bits - published, 9),
        published_bits=round(published, 9),
        filled_bits=float(pricer.filled_bits(sets)[0]),
        hubs=[
            hub
            for hub in pricer.model.hubs
            if pricer.position[hub] in used and not sets.members[0, pricer.position[hub]]
        ],
        unpriced=[str(row["surface"]) for row in rows if row["kind"] == UNPRICED],
        surfaces=rows,
        tree=[dict(zip(_TREE_COLUMNS, edge, strict=True)) for edge in tree],
        bits_low=float(numbered.low_bits(np.zeros_like(numbers), numbers, np.array([bits]))[0]),
    )
