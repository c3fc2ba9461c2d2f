"""`diff`: what changed between two crawls. The first run is called a, and the second b."""

from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fpgauge.blocking.defended import defended_run_notes
from fpgauge.common.errors import InputError
from fpgauge.common.wording import counted
from fpgauge.instrumentation import PART_OF, breakpoint_of, link_chain
from fpgauge.lists.owners import Owners
from fpgauge.runs.batch import batches
from fpgauge.runs.conditions import differences, typed_name
from fpgauge.runs.reader import Run
from fpgauge.runs.site_set import SiteSet

from .aggregation import ChangeLimits, is_truncated, parties_table
from .duplicates import Duplicates, find_duplicates
from .model import Model
from .pricing import IS_UNPRICED, IS_VOLATILE, PricedBatch, Pricer, SurfaceIndex
from .statistics import SMALLEST_CHANGE, change_in_bits, summarize_change

CAME = "came"
WENT = "went"
_MAX_SITES_NAMED = 5
_SITE_COLUMNS = [
    "site",
    "bits_a",
    "bits_b",
    "delta_bits",
    "unpriced_surfaces_a",
    "truncated_a",
    "unpriced_surfaces_b",
    "truncated_b",
]


@dataclass(frozen=True)
class Difference:
    """What `diff` found. A change is the second run's figure less the first's."""

    sites: pd.DataFrame = field(repr=False)
    """site, bits_a, bits_b, delta_bits, and for each run its unpriced surfaces and whether it was truncated"""
    parties: pd.DataFrame = field(repr=False)
    """site, party, change (`came` or `went`), third_party, bits; with a list of owners, also owner and same_owner"""
    surfaces: pd.DataFrame = field(repr=False)
    """site, surface, change"""
    unmatched: pd.DataFrame = field(repr=False)
    """site, loaded_in (`a` or `b`), and its status in the other run"""
    summary: dict[str, Any]
    """`summary.json`."""
    duplicates: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    """site, duplicate_of, final_url: the sites that are left out, since in both runs they end on another's page"""


@dataclass(frozen=True)
class _PricedRun:
    """The sites that loaded in one of the two runs."""

    run: Run
    sites: pd.DataFrame
    """site, bits, unpriced_surfaces, truncated"""
    parties: pd.DataFrame
    """site, party, third_party, bits"""
    surfaces: pd.DataFrame
    """site, surface"""

    def sites_not_in(self, other: "_PricedRun") -> pd.Series:
        """The names of the sites that loaded only here."""
        names = self.sites["site"]
        return names[~names.isin(other.sites["site"])]


def build_difference(run_a: Run, run_b: Run, model: Model, keep_duplicates: bool, owners: Owners | None) -> Difference:
    """Prices two runs with one model, and compares the sites that loaded in both.

    Duplicates are chosen among those sites, for both runs at once, so that each site that counts keeps its pair.

    Raises:
        InputError: No site loaded in both.
    """
    surfaces = SurfaceIndex(Pricer(model))
    a = _price_run(run_a, surfaces, owners)
    b = _price_run(run_b, surfaces, owners)

    sites = a.sites.merge(b.sites, on="site", suffixes=("_a", "_b"))
    if not len(sites):
        raise InputError(f"No site loaded in both {run_a.path} and {run_b.path}, so there is nothing to compare.")
    duplicates = Duplicates.none()
    if not keep_duplicates:
        duplicates = find_duplicates([run_a, run_b], among=SiteSet.of(sites["site"].tolist()))
    sites = sites[~sites["site"].isin(duplicates.table["site"])].reset_index(drop=True)
    sites["delta_bits"] = change_in_bits(sites["bits_a"].to_numpy(), sites["bits_b"].to_numpy())
    sites = sites[_SITE_COLUMNS]

    unmatched = [_unmatched_rows(a, "a", other=b), _unmatched_rows(b, "b", other=a)]
    return Difference(
        sites=sites,
        parties=_changed_rows(a.parties, b.parties, "party", sites["site"]),
        surfaces=_changed_rows(a.surfaces, b.surfaces, "surface", sites["site"]),
        unmatched=pd.concat(unmatched, ignore_index=True),
        summary=_summary(a, b, sites, duplicates, surfaces.pricer, owners),
        duplicates=duplicates.table,
    )


def _price_run(run: Run, surfaces: SurfaceIndex, owners: Owners | None) -> _PricedRun:
    site_pieces = []
    party_pieces = []
    surface_pieces = []
    for batch in batches(run):
        if not batch.site_count:
            continue
        priced = PricedBatch.of(batch, surfaces)

        # Keep each (site, surface) once. Volatile surfaces are not compared.
        reads = priced.reads[surfaces.price_codes[priced.reads.surface] != IS_VOLATILE]
        surface_count = max(1, len(surfaces.names))
        pairs = pd.unique(reads.site * surface_count + reads.surface)
        site_of_pair, surface_of_pair = np.divmod(pairs, surface_count)

        is_unpriced = surfaces.price_codes[surface_of_pair] == IS_UNPRICED
        site_columns = {
            "site": batch.sites,
            "bits": priced.bits,
            "unpriced_surfaces": np.bincount(site_of_pair[is_unpriced], minlength=batch.site_count),
            "truncated": is_truncated(batch),
        }
        names = pa.array(surfaces.map_names(_without_breakpoint, object), pa.string())
        site_pieces.append(pa.table(site_columns))
        party_pieces.append(parties_table(priced, owners))
        surface_pieces.append(
            pa.table({"site": batch.sites.take(site_of_pair), "surface": names.take(surface_of_pair)})
        )

    if not site_pieces:
        raise InputError(f"No site of {run.path} loaded, so there is nothing to compare.")
    return _PricedRun(run, _distinct_rows(site_pieces), _distinct_rows(party_pieces), _distinct_rows(surface_pieces))


def _distinct_rows(pieces: list[pa.Table]) -> pd.DataFrame:
    table: pd.DataFrame = pa.concat_tables(pieces).to_pandas()
    return table.drop_duplicates()


def _without_breakpoint(surface: str) -> str:
    """Names a media query on a size by that size alone, so that a moved breakpoint is no new surface."""
    if not breakpoint_of(surface):
        return surface
    # The chain starts with the surface itself. Next comes the one that it is a part of.
    chain = link_chain(surface, [PART_OF])
    return chain[1] if len(chain) > 1 else surface


def _changed_rows(rows_a: pd.DataFrame, rows_b: pd.DataFrame, key: str, shared_sites: pd.Series) -> pd.DataFrame:
    """The rows whose site and `key` are in only one of two tables, with a column that says if they came or went."""
    rows = pd.concat([rows_a.assign(change=WENT), rows_b.assign(change=CAME)])
    rows = rows[rows["site"].isin(shared_sites)]
    changed = rows.drop_duplicates(["site", key], keep=False)
    other_columns = [name for name in rows_a.columns if name not in ("site", key)]
    return changed[["site", key, "change", *other_columns]].sort_values(["site", key], ignore_index=True)


def _unmatched_rows(priced_run: _PricedRun, letter: str, other: _PricedRun) -> pd.DataFrame:
    """The sites that loaded only in one run, each with the status of its first visit in the other."""
    sites = priced_run.sites_not_in(other)
    other_statuses = other.run.table("visits", ["site", "status"]).groupby("site")["status"].first()
    other_status = sites.map(other_statuses).fillna("not listed")
    return pd.DataFrame({"site": sites, "loaded_in": letter, "other_status": other_status})


def _differing_options(run_a: Run, run_b: Run) -> dict[str, list[Any]]:
    """Each option or condition that differs, with its value in a and in b."""
    options = {}
    # `differences` goes by the options that its first manifest has, so it is asked both ways round.
    for name, (value_b, value_a) in differences(run_b.manifest, run_a.manifest).items():
        options[name] = [value_a, value_b]
    for name, (value_a, value_b) in differences(run_a.manifest, run_b.manifest).items():
        options[name] = [value_a, value_b]
    return options


def _summary(
    a: _PricedRun, b: _PricedRun, sites: pd.DataFrame, duplicates: Duplicates, pricer: Pricer, owners: Owners | None
) -> dict[str, Any]:
    model = pricer.model
    options = _differing_options(a.run, b.run)
    delta_bits = sites["delta_bits"].to_numpy()
    most_bits = ChangeLimits(pricer).most_bits()
    return {
        "format_version": 1,
        "fpgauge": version("fpgauge"),
        "runs": [str(a.run.path), str(b.run.path)],
        "model": {"name": model.name, "sha256": model.sha256},
        "owners": None if owners is None else {"list": asdict(owners.file)},
        "sites": {
            "in_both": len(sites),
            "duplicates": len(duplicates.table),
            "raised": int((delta_bits > SMALLEST_CHANGE).sum()),
            "lowered": int((delta_bits < -SMALLEST_CHANGE).sum()),
        },
        "only_in_a": sorted(a.sites_not_in(b)),
        "only_in_b": sorted(b.sites_not_in(a)),
        "mean_bits_a": float(sites["bits_a"].mean()),
        "mean_bits_b": float(sites["bits_b"].mean()),
        "delta_bits": asdict(summarize_change(delta_bits, lowest=-most_bits, highest=most_bits)),
        "options": options,
        "notes": [*_notes(a, b, sites, options), *duplicates.notes()],
    }


def _notes(a: _PricedRun, b: _PricedRun, sites: pd.DataFrame, options: dict[str, list[Any]]) -> list[str]:
    """What could explain a change, other than the sites themselves."""
    notes = [*defended_run_notes(a.run, "The first run"), *defended_run_notes(b.run, "The second run")]
    for name, (value_a, value_b) in options.items():
        notes.append(f"{typed_name(name)} differs: {value_a!r} in the first run, and {value_b!r} in the second.")
    if a.run.manifest.get("source") != b.run.manifest.get("source"):
        notes.append("The runs come from different crawlers, which watch different APIs.")
    notes += _coverage_notes(a, other=b)
    notes += _coverage_notes(b, other=a)
    truncated_in_one = int((sites["truncated_a"] != sites["truncated_b"]).sum())
    if truncated_in_one:
        notes.append(
            f"On {counted(truncated_in_one, 'site')}, only one of the runs is marked as truncated, "
            "which may be the cause of a change."
        )
    return notes


def _coverage_notes(priced_run: _PricedRun, other: _PricedRun) -> list[str]:
    """Says if a run is unfinished, and which sites loaded only in it."""
    notes = []
    path = priced_run.run.path
    if not priced_run.run.manifest.get("complete", True):
        notes.append(f"{path} is not finished.")
    only_here = sorted(priced_run.sites_not_in(other))
    if only_here:
        names = ", ".join(only_here[:_MAX_SITES_NAMED])
        if len(only_here) > _MAX_SITES_NAMED:
            names += ", ..."
        notes.append(f"Only {path} loaded {counted(len(only_here), 'site')}, which no figure includes: {names}")
    return notes
