"""A simulated policy beside a crawl that really blocked with it."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fpgauge.analysis.pricing import PricedBatch, Reads
from fpgauge.analysis.simulation import ComparisonConfig, SimulatedPolicy
from fpgauge.blocking.policy import Policy
from fpgauge.common.errors import InputError
from fpgauge.runs.batch import Batch
from fpgauge.runs.conditions import BLOCKING, BOOKKEEPING, REACH, differences
from fpgauge.runs.reader import Part, Run, parts

from .breakage import MEASURES, PageState, breakage, page_states

AGREEMENT_BITS = 0.1
COLUMNS = [
    "site",
    "policy",
    "bits_before",
    "bits_predicted",
    "bits_observed",
    "error_bits",
    "fallback_surfaces",
    "fallback_scripts",
    "unexpected_surfaces",
    "missing_surfaces",
    "live_status",
    *MEASURES,
    *(f"{name}_noise" for name in MEASURES),
    "broken",
    "unpriced_surfaces",
]

Seen = set[tuple[str, str]]
"""Script URLs without their query, each with a priced surface that it read."""


@dataclass
class _LiveSite:
    page_states: list[PageState]
    bits: float = math.nan
    seen: Seen = field(default_factory=set)


def _visits(run: Run) -> int:
    return int(run.manifest.get("options", {}).get("visits", 1))


def live_notes(run: Run, policy: Policy, live: Run) -> list[str]:
    """What differs between two crawls, apart from the blocking."""
    notes, name = [], f"The live run of {policy.name}"
    if [file.sha256 for file in policy.files] != [file["sha256"] for file in live.manifest["block"]["lists"]]:
        notes.append(f"{name} blocked with other lists than these.")
    if other := differences(run.manifest, live.manifest, (*BLOCKING, *BOOKKEEPING, *REACH, "--visits")):
        notes.append(f"{name} has another {' and '.join(other)}, so not all that differs is the policy's doing.")
    return notes


def _batch(part: Part, run: Run, other: Run) -> Batch:
    """A returning visitor may be asked for more, so only the visits that both runs made are set side by side."""
    both = _visits(other)
    return Batch(part.where("visit", lambda visit: visit <= both) if _visits(run) > both else part)


def _seen(priced: PricedBatch, reads: Reads) -> dict[str, Seen]:
    urls, found = priced.batch.scripts.text("url"), {site: Seen() for site in priced.batch.site_names}
    for site, url, surface in set(
        zip(reads.site.tolist(), urls.codes[reads.script].tolist(), reads.surface.tolist(), strict=True)
    ):
        found[priced.batch.site_names[site]].add((urls.values[url].partition("?")[0], priced.surfaces.names[surface]))
    return found


def _observe(live: Run, baseline: Run, price: Callable[[Batch], PricedBatch]) -> dict[str, _LiveSite]:
    observed: dict[str, _LiveSite] = {}
    for part in parts(live):
        observed |= {site: _LiveSite(some) for site, some in page_states(part).items()}
        priced = price(_batch(part, live, baseline))
        for (site, seen), bits in zip(_seen(priced, priced.priced_reads).items(), priced.bits, strict=True):
            observed[site].bits, observed[site].seen = bits, seen
    return observed


def _surfaces(seen: Collection[tuple[str, str]]) -> set[str]:
    return {surface for _, surface in seen}


def _row(before: float, predicted: float, baseline: Seen, kept: Seen, live: _LiveSite) -> dict[str, object]:
    expected, found = _surfaces(kept), _surfaces(live.seen)
    # As in the simulation, the unblocked bound holds for any part of the unblocked set.
    observed = min(live.bits, before) if found <= _surfaces(baseline) else live.bits
    fallback = [(url, surface) for url, surface in live.seen - baseline if surface not in expected]
    lists = {
        "fallback_surfaces": _surfaces(fallback),
        "fallback_scripts": {url for url, _ in fallback},
        "unexpected_surfaces": found - expected - _surfaces(fallback),
        "missing_surfaces": set() if math.isnan(observed) else expected - found,
    }
    bits = {"bits_before": before, "bits_predicted": predicted, "bits_observed": observed}
    return {
        **bits,
        "error_bits": round(observed - predicted, 9),
        **{key: " | ".join(sorted(names)) for key, names in lists.items()},
    }


def live_table(question: ComparisonConfig) -> pd.DataFrame:
    """The prediction always has the cascade, since real blocking does."""
    rows: list[dict[str, object]] = []
    run, price, pricer = question.run, question.price, question.pricer
    for policy, live in question.lives:
        observed, simulation, count = (
            _observe(live, run, price),
            SimulatedPolicy(policy, pricer, cascade=True),
            len(rows),
        )
        for part in parts(run):
            unblocked, priced = page_states(part, observed), price(_batch(part, run, live))
            effect = simulation.apply(priced)
            baseline, kept = _seen(priced, priced.priced_reads), _seen(priced, priced.priced_reads[effect.kept])
            for site, before, predicted in zip(priced.batch.site_names, priced.bits, effect.bits, strict=True):
                if site in observed:
                    row = _row(before, predicted, baseline[site], kept[site], observed[site])
                    rows.append(
                        {
                            "site": site,
                            "policy": policy.name,
                            **row,
                            **breakage(unblocked[site], observed[site].page_states),
                        }
                    )
        if len(rows) == count:
            raise InputError(f"{live.path} has none of the sites that loaded in {run.path}.")
    return pd.DataFrame(rows, columns=COLUMNS)


def live_summary(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each live run."""
    rows = [
        {
            "policy": policy,
            "sites": len(sites),
            "mean_predicted_removed": (sites["bits_before"] - sites["bits_predicted"])[
                sites["bits_observed"].notna()
            ].mean(),
            "mean_observed_removed": (sites["bits_before"] - sites["bits_observed"]).mean(),
            "sites_agreeing": int((np.abs(sites["error_bits"]) <= AGREEMENT_BITS).sum()),
            "sites_with_fallback": int((sites["fallback_surfaces"] != "").sum()),
            "sites_broken": int(sites["broken"].sum()),
            "share_broken": sites["broken"].mean(),
            "sites_with_noise": int(sites["lost_text_noise"].notna().sum()),
        }
        for policy, sites in table.groupby("policy", sort=False)
    ]
    return pd.DataFrame(rows)
