"""What changed between two crawls."""

from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fpgauge.analysis.aggregation import parties_table
from fpgauge.common.errors import InputError
from fpgauge.common.wording import counted
from fpgauge.instrumentation import PART_OF, stand_ins, threshold_of
from fpgauge.runs.batch import batches
from fpgauge.runs.conditions import differences
from fpgauge.runs.reader import Run

from .model import Model
from .pricing import IS_UNPRICED, IS_VOLATILE, PricedBatch, Pricer, Surfaces
from .statistics import summarize_change

CAME, WENT = "came", "went"
_TOUCHED = 1e-6


@dataclass(frozen=True)
class Difference:
    """What `diff` found. A change is the second run's figure less the first's."""

    sites: pd.DataFrame = field(repr=False)
    """site, bits_a, bits_b, delta_bits, and for each run its unpriced surfaces and whether it was truncated"""
    parties: pd.DataFrame = field(repr=False)
    """site, party, change (`came` or `went`), third_party, bits"""
    surfaces: pd.DataFrame = field(repr=False)
    """site, surface, change"""
    unmatched: pd.DataFrame = field(repr=False)
    """site, loaded_in (`a` or `b`), and its status in the other run"""
    summary: dict[str, Any]


def _plain(surface: str) -> str:
    """A moved breakpoint is no new surface."""
    return "".join(stand_ins(surface, [PART_OF])[1:2]) or surface if threshold_of(surface) else surface


def _tables(run: Run, surfaces: Surfaces) -> tuple[pd.DataFrame, ...]:
    """A run's sites, their parties and their surfaces."""
    found = []
    for batch in (batch for batch in batches(run) if batch.size):
        priced = PricedBatch.of(batch, surfaces)
        reads = priced.reads[surfaces.codes[priced.reads.surface] != IS_VOLATILE]
        site, surface = np.divmod(
            pd.unique(reads.site * len(surfaces.names) + reads.surface), max(1, len(surfaces.names))
        )
        sites = {
            "site": batch.sites,
            "bits": priced.bits,
            "unpriced_surfaces": np.bincount(site[surfaces.codes[surface] == IS_UNPRICED], minlength=batch.size),
            "truncated": batch.any_by_site(batch.visit_site, batch.loaded & batch.visits.array("truncated")),
        }
        read = {
            "site": batch.sites.take(site),
            "surface": pa.array(surfaces.each(_plain, object), pa.string()).take(surface),
        }
        found.append((pa.table(sites), parties_table(priced), pa.table(read)))
    if not found:
        raise InputError(f"No site of {run.path} loaded, so there is nothing to compare.")
    return tuple(pa.concat_tables(tables).to_pandas().drop_duplicates() for tables in zip(*found, strict=True))


def _changes(first: pd.DataFrame, second: pd.DataFrame, key: str, sites: pd.Series) -> pd.DataFrame:
    """The rows of the shared sites that only one of two tables has."""
    both = pd.concat([first.assign(change=WENT), second.assign(change=CAME)])
    changed = both[both["site"].isin(sites)].drop_duplicates(["site", key], keep=False)
    return changed[list(dict.fromkeys(["site", key, "change", *first]))].sort_values(["site", key], ignore_index=True)


def _only_in(name: str, sites: pd.Series, other: Run) -> pd.DataFrame:
    statuses = other.table("visits", ["site", "status"]).groupby("site")["status"].first()
    return pd.DataFrame({"site": sites, "loaded_in": name, "other_status": sites.map(statuses).fillna("not listed")})


def difference(first: Run, second: Run, model: Model) -> Difference:
    surfaces = Surfaces(Pricer(model))
    (sites_a, parties_a, read_a), (sites_b, parties_b, read_b) = _tables(first, surfaces), _tables(second, surfaces)
    sites = sites_a.merge(sites_b, on="site", suffixes=("_a", "_b"))
    if not len(sites):
        raise InputError(f"No site loaded in both {first.path} and {second.path}, so there is nothing to compare.")
    sites["delta_bits"] = (sites["bits_b"] - sites["bits_a"]).round(9) + 0.0
    sites = sites[list(dict.fromkeys(["site", "bits_a", "bits_b", "delta_bits", *sites]))]
    alone = [one["site"][~one["site"].isin(sites["site"])] for one in (sites_a, sites_b)]
    unmatched = pd.concat([_only_in("a", alone[0], second), _only_in("b", alone[1], first)], ignore_index=True)
    other = {name: pair[::-1] for name, pair in differences(second.manifest, first.manifest).items()}
    options = other | differences(first.manifest, second.manifest)
    notes = [f"{name} differs: {a!r} in the first run, and {b!r} in the second." for name, (a, b) in options.items()]
    if first.manifest.get("source") != second.manifest.get("source"):
        notes.append("The runs come from different crawlers, which watch different APIs.")
    for run, only in zip((first, second), alone, strict=True):
        notes += [f"{run.path} is not finished."] * (not run.manifest.get("complete", True))
        if len(only):
            named = ", ".join(only[:5]) + ", ..." * (len(only) > 5)
            notes.append(f"Only {run.path} loaded {counted(len(only), 'site')}, which no figure includes: {named}")
    if cut := int((sites["truncated_a"] != sites["truncated_b"]).sum()):
        notes.append(
            f"On {counted(cut, 'site')}, only one of the runs is marked as truncated, which may be the cause "
            f"of a change."
        )
    delta, most = sites["delta_bits"].to_numpy(), sites[["bits_a", "bits_b"]].to_numpy().max()
    summary = {
        "format_version": 1,
        "fpgauge": version("fpgauge"),
        "runs": [str(first.path), str(second.path)],
        "model": {"name": model.name, "sha256": model.sha256},
        "sites": {
            "in_both": len(sites),
            "raised": int((delta > _TOUCHED).sum()),
            "lowered": int((delta < -_TOUCHED).sum()),
        },
        "only_in_a": list(alone[0]),
        "only_in_b": list(alone[1]),
        "mean_bits_a": float(sites["bits_a"].mean()),
        "mean_bits_b": float(sites["bits_b"].mean()),
        "delta_bits": asdict(summarize_change(delta, -most, most)),
        "options": {name: list(pair) for name, pair in options.items()},
        "notes": notes,
    }
    changes = _changes(parties_a, parties_b, "party", sites["site"]), _changes(read_a, read_b, "surface", sites["site"])
    return Difference(sites, *changes, unmatched, summary)
