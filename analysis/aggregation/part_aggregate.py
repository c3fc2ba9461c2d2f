"""One part of a run, reduced to a few numbers for each site."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fpgauge.analysis.pricing import IS_UNPRICED, PricedBatch
from fpgauge.analysis.simulation import ComparisonConfig, Effect, Flows
from fpgauge.blocking.behaviour import signatures
from fpgauge.common.arrays import Flags, Floats, Ints
from fpgauge.lists.verticals import VerticalNames, Verticals
from fpgauge.runs.batch import Batch
from fpgauge.runs.reader import Part

from .other_model import OtherModel
from .site_facts import family_shares, lacks_thresholds, parties_table, party_bits, script_details, signature_shares
from .sources import host_rows, source_sums
from .sweep import Sweep

DETAILED_SITES, SITES_FOR_HOSTS, SITES_FOR_SOURCES = 500, 100_000, 20_000
SITES_FOR_OTHER_MODEL, SITES_FOR_SWEEP = 20_000, 5000
_PARTS_IN_A_SAMPLE = 40


@dataclass
class PartAggregate:
    """`columns` have a value for each site, `tables` are Arrow's, and `sums` add up over the parts."""

    columns: dict[Any, Any] = field(default_factory=dict)
    tables: dict[str, Any] = field(default_factory=dict)
    sums: dict[str, Any] = field(default_factory=dict)
    details: list[tuple[float, str, list[Any]]] = field(default_factory=list)


class PartCounter:
    """Call it with a part's place among the parts, and its number. Large runs are sampled for what is costly."""

    def __init__(
        self,
        question: ComparisonConfig,
        verticals: Verticals | None,
        thresholds: Mapping[str, int],
        visits: int,
        parts: int,
    ) -> None:
        self._question, self._verticals, self._thresholds = question, verticals, thresholds
        self._visits, self._parts = visits, parts
        self._signatures, self.other_model, self.sweep = signatures(), OtherModel(question), Sweep(question)
        self._highest: Floats = np.zeros(0)

    def __reduce__(self) -> tuple[Any, ...]:
        return PartCounter, (self._question, self._verticals, self._thresholds, self._visits, self._parts)

    def _stride(self, most: int) -> int:
        return max(1, math.ceil(self._visits / most))

    def _sample(self, place: int, size: int, most: int) -> Flags:
        """Which of a part's sites are in an even sample of about `most`. Each part that is touched has a cost."""
        parts = max(1, min(self._stride(most), self._parts // _PARTS_IN_A_SAMPLE))
        return np.asarray((np.arange(size) * parts + place) % self._stride(most) < parts) & (place % parts == 0)

    def __call__(self, placed: tuple[int, int], folder: Path | None = None) -> PartAggregate:
        place, batch = placed[0], Batch(Part(folder or self._question.run.path, placed[1]))
        failed = (
            {
                name: batch.visits.arrow(name).filter(~batch.loaded).cast(pa.string())
                for name in ("site", "url", "status", "error")
            }
            if not batch.loaded.all()
            else {}
        )
        found = PartAggregate(tables={"failed": pa.table(failed)} if failed else {}, sums={"visits": len(batch.loaded)})
        if batch.size:
            read = self._question.price(batch)
            priced, flows = self._question.counted(read)
            if self._question.traced:
                self._add_flows(found, read, flows or Flows(read))
            effects = [simulation.apply(priced, None, flows) for simulation in self._question.simulations]
            self._add_sites(found, priced)
            self._add_policies(found, priced, effects)
            self._add_sources(found, priced, effects, place)
            self._add_verticals(found, priced)
            self._add_details(found, priced, effects)
            found.tables |= {"names": pa.table({"site": batch.sites}), "parties": parties_table(priced)}
            if place % self._stride(SITES_FOR_OTHER_MODEL) == 0:
                found.sums |= self.other_model.sums(priced, effects)
            if place % self._stride(SITES_FOR_SWEEP) == 0:
                found.sums |= self.sweep.sums(priced, effects, flows)
        return found

    def _add_sites(self, found: PartAggregate, priced: PricedBatch) -> None:
        batch, pricer = priced.batch, priced.surfaces.pricer
        sites, surfaces = _unpriced(priced)
        found.columns |= {
            "bits": priced.bits,
            "low": priced.low_bits,
            "published": np.minimum(pricer.published_bits(priced.sets), priced.bits),
            "filled": pricer.filled_bits(priced.sets),
            "unpriced": np.bincount(sites, minlength=batch.size).astype(np.int32),
            "truncated": batch.any_by_site(batch.visit_site, batch.loaded & batch.visits.array("truncated")),
            "signature": signature_shares(batch, self._signatures.calls(batch)),
        }
        if found.columns["truncated"].any():
            rows, caps = batch.visits.items("caps")
            marked = set(
                zip(batch.visit_site[rows].tolist(), batch.loaded[rows].tolist(), caps.to_pylist(), strict=True)
            )
            found.sums["caps"] = Counter(cap for _, loaded, cap in marked if loaded)
            found.sums["missing_scripts"] = int(batch.visits.array("missing_scripts")[batch.loaded].sum())
        if self._question.run.manifest.get("options", {}).get("consent", "ignore") != "ignore":
            first = batch.loaded & (batch.visits.array("visit") == 1) & (batch.visits.array("page") == 1)
            found.sums["consent"] = Counter(batch.visits.arrow("consent").filter(first).to_pylist())
        counts = np.bincount(surfaces)
        unpriced = Counter({priced.surfaces.names[number]: int(counts[number]) for number in np.flatnonzero(counts)})
        found.sums |= {
            "sites": batch.size,
            "scripts": int(batch.is_code.sum()),
            "unpriced": unpriced,
            "without_thresholds": lacks_thresholds(priced),
        }

    def _add_flows(self, found: PartAggregate, read: PricedBatch, flows: Flows) -> None:
        sent = flows.bits()
        sure = np.where(flows.traced, np.minimum(flows.bits(sure=True), sent), 0)
        found.columns |= {"bits_read": read.bits, "bits_sent": sent, "bits_sent_sure": sure}
        found.tables["sent"], found.sums["untraced"] = flows.recipients(), int((~flows.traced).sum())

    def _add_policies(self, found: PartAggregate, priced: PricedBatch, effects: Sequence[Effect]) -> None:
        batch, matches = priced.batch, Counter[tuple[str, str]]()
        for simulation, effect in zip(self._question.simulations, effects, strict=True):
            name = simulation.policy.name
            found.columns["after", name] = effect.bits
            if self._question.noisy:
                found.columns["averaged", name] = effect.averaged
            found.columns["blocked", name] = np.bincount(
                batch.script_site[effect.removal.blocked], minlength=batch.size
            ).astype(np.int32)
            matches.update({(name, rule): int(hits.sum()) for rule, hits in effect.removal.by_rule.items()})
            matches.update({(name, f"mask={mask}"): count for mask, count in effect.masked.items()})
        blocked = [effect.removal.blocked for effect in effects]
        found.sums |= {
            "matches": matches,
            "overlap": np.array([[np.count_nonzero(a & b) for b in blocked] for a in blocked]),
        }

    def _add_sources(self, found: PartAggregate, priced: PricedBatch, effects: Sequence[Effect], place: int) -> None:
        named = {one.policy.name: effect for one, effect in zip(self._question.simulations, effects, strict=True)}
        listed, divided = (
            self._sample(place, priced.batch.size, most) for most in (SITES_FOR_HOSTS, SITES_FOR_SOURCES)
        )
        found.columns["listed"] = listed
        found.sums |= {"sampled": int(listed.sum()), "sampled_for_sources": int(divided.sum())}
        if listed.any():
            found.tables["hosts"] = host_rows(priced, named, listed)
        if divided.any():
            found.tables["sources"] = source_sums(priced, named, divided)

    def _add_verticals(self, found: PartAggregate, priced: PricedBatch) -> None:
        """A row for each site in each of its verticals, as they are spelled in this part."""
        batch, categories = priced.batch, priced.batch.visits.text("category")
        if self._verticals:
            verticals = list(map(self._verticals.of, batch.site_names))
        elif any(categories.values):
            split, codes = list(map(VerticalNames().split, categories.values)), np.zeros(batch.size, np.intp)
            codes[batch.visit_site[batch.loaded]] = categories.codes[batch.loaded]
            verticals = [split[code] for code in codes]
        else:
            return
        sites = np.repeat(np.arange(batch.size), list(map(len, verticals)))
        if len(sites):
            columns = {"bits": priced.bits, **party_bits(priced), **family_shares(priced, self._thresholds)}
            names = pa.array([name for some in verticals for name in some]).dictionary_encode()
            found.tables["verticals"] = pa.table(
                {"vertical": names, **{name: values[sites] for name, values in columns.items()}}
            )
            found.sums["with_vertical"] = len(np.unique(sites))

    def _add_details(self, found: PartAggregate, priced: PricedBatch, effects: Sequence[Effect]) -> None:
        """Only for sites that may be among the highest of the run, going by the parts seen here so far."""
        floor = self._highest[0] if len(self._highest) == DETAILED_SITES else -1
        sites = np.argsort(-priced.bits, kind="stable")[:DETAILED_SITES]
        for site, scripts in script_details(priced, effects, sites[priced.bits[sites] > floor]).items():
            found.details.append((float(priced.bits[site]), priced.batch.sites[site].as_py(), scripts))
        self._highest = np.sort(np.append(self._highest, priced.bits[sites]))[-DETAILED_SITES:]


def _unpriced(priced: PricedBatch) -> tuple[Ints, Ints]:
    """Each site and unpriced surface that it reads, once."""
    reads, width = priced.reads, max(1, len(priced.surfaces.names))
    rows = np.flatnonzero((priced.surfaces.codes == IS_UNPRICED)[reads.surface])
    return np.divmod(pd.unique(reads.site[rows] * width + reads.surface[rows]), width)
