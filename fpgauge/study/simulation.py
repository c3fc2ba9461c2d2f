"""All three phases on a known population, through the real planning and aggregation."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fpgauge.analysis.model import MAX_CELLS, CodedColumn, Model, population_from_reports
from fpgauge.analysis.pricing import Pricer, SurfaceSets
from fpgauge.common.arrays import Flags
from fpgauge.common.errors import InputError
from fpgauge.instrumentation import catalogue, entry_of

from .aggregation import FEWEST_CLIENTS, study_model
from .planning import MOST_PLANNED, plan_families, plan_pairs
from .plans import Assignment
from .populations import Truth, generated, tabled

CLAIMED_BITS = 1.5
TESTED_SETS = 1000
MOST_CLIENTS = 20_000_000
_DAYS = 28
_CLIENTS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Simulated:
    """What a study would take, and how near it would come."""

    clients: dict[int, int]
    """By phase."""
    lists: int
    unfit_pairs: int
    most_reports: int
    """The most values that any client reported."""
    most_bits: dict[int, float]
    """For phases 2 and 3, the largest sum of true entropies that any client reported."""
    most_planned_bits: float
    """The largest sum that a list of phase 3 was planned at, by phase 2's estimates."""
    discarded_share: float
    share_within_claim: float
    """Of the tested sets, those within 1.5 bits of the true bound."""
    error_at_90: float
    """The error in bits that 90% of the tested sets stay within."""
    errors: pd.DataFrame = field(repr=False)
    """For each tested set: surfaces, true_bits, estimated_bits"""
    model: Model = field(repr=False)


class _Field:
    """The clients of a simulated study, and what they have reported."""

    def __init__(self, truth: Truth, rng: np.random.Generator) -> None:
        self._truth, self._rng = truth, rng
        self.names = list(truth.model.variables)
        self._bits = np.array([variable.bits for variable in truth.model.variables.values()])
        self._reports: list[tuple[NDArray[Any], ...]] = []
        self.clients = self.most_reports = 0
        self.most_bits = {2: 0.0, 3: 0.0}

    def enrol(self, phase: int, own: Assignment, listed: Flags, count: int) -> None:
        members, rng = np.flatnonzero(listed), self._rng
        for start in range(0, count, _CLIENTS_AT_ONCE):
            size = min(_CLIENTS_AT_ONCE, count - start)
            values = self._truth.draw(size, rng)[members]
            sent = (values > 0) & (rng.random(values.shape, np.float32) < own.probability)
            sent &= np.cumsum(sent, axis=0) <= own.cap(phase)
            self.most_reports = max(self.most_reports, int(sent.sum(axis=0).max()))
            self.most_bits[phase] = max(self.most_bits[phase], float((self._bits[members] @ sent).max()))
            rows, clients = np.nonzero(sent)
            days = rng.integers(_DAYS, size=size, dtype=np.uint8)[clients]
            self._reports.append((clients + self.clients, (members[rows] + 1).astype(np.uint16), values[sent], days))
            self.clients += size

    def aggregate(self, fewest: int, small_sample: bool) -> tuple[Model, pd.DataFrame]:
        clients, surfaces, values, days = map(np.concatenate, zip(*self._reports, strict=True))
        texts = list(map(str, range(values.max(initial=0))))
        population = (
            population_from_reports(clients, CodedColumn(surfaces, self.names), CodedColumn(values, texts), days)
            if len(clients)
            else {}
        )
        return study_model(population, "simulated study", fewest, small_sample)


def _errors(truth: Model, estimate: Model, rng: np.random.Generator) -> pd.DataFrame:
    """Sets of every size, from two surfaces to all. A surface that the study lost counts 0 bits."""
    names = list(truth.variables)
    sizes = rng.integers(min(2, len(names)), len(names) + 1, TESTED_SETS)
    members = rng.random((TESTED_SETS, len(names))).argsort(axis=1) < sizes[:, None]

    def bounds(model: Model) -> Any:
        return Pricer(model).bits(
            SurfaceSets.of(members[:, [names.index(name) for name in model.variables]]), tighter=False
        )

    return pd.DataFrame({"surfaces": sizes, "true_bits": bounds(truth), "estimated_bits": bounds(estimate)})


def simulate(
    table: str | Path | pd.DataFrame | None = None,
    *,
    surfaces: int = 20,
    clients: int = 200_000,
    max_bits: float = 20.0,
    margin: float = 1.25,
    min_clients: int = FEWEST_CLIENTS,
    small_sample: bool = False,
    seed: int = 0,
) -> Simulated:
    """Runs a study on a population table, or on a generated population of so many `surfaces`.

    Phase 2 has `clients` clients and phase 1 a tenth of that; phase 3 has as many as its plan asks for.
    """
    if not (2 <= surfaces <= MOST_PLANNED and 10 <= clients <= MOST_CLIENTS and min_clients >= 1 and seed >= 0):
        raise InputError(
            f"--surfaces must be 2 to {MOST_PLANNED}, --clients 10 to {MOST_CLIENTS:,}, --min-clients above 0, "
            "and --seed not below 0."
        )
    rng = np.random.default_rng(seed)
    truth = generated(surfaces, rng) if table is None else tabled(table)
    study, ten = _Field(truth, rng), catalogue().families
    families = {
        name: entry.family if (entry := entry_of(name)) else ten[at % len(ten)] for at, name in enumerate(study.names)
    }
    usage = (truth.draw(clients // 10, rng) > 0).mean(axis=1)
    second = plan_families(dict(zip(study.names, usage, strict=True)), families.get)
    for own in second.lists:
        study.enrol(2, own, np.array(list(families.values())) == own.family, clients // len(second.lists))
    in_second = study.clients
    third = plan_pairs(study.aggregate(min_clients, small_sample)[0], max_bits, margin)
    needed = sum(own.clients for own in third.lists)
    if needed > MOST_CLIENTS or (needed + clients) * len(study.names) > MAX_CELLS:
        raise InputError(
            f"Phase 3 would take {needed:,} clients, which is more than can be simulated ({MOST_CLIENTS:,})."
        )
    for own in third.lists:
        study.enrol(3, own, np.isin(study.names, own.surfaces), own.clients)
    model, discarded = study.aggregate(min_clients, small_sample)
    errors = _errors(truth.model, model, rng)
    misses = np.abs(errors["estimated_bits"] - errors["true_bits"])
    return Simulated(
        clients={1: clients // 10, 2: in_second, 3: needed},
        lists=len(third.lists),
        unfit_pairs=len(third.unfit),
        most_reports=study.most_reports,
        most_bits=study.most_bits,
        most_planned_bits=max((own.bits for own in third.lists), default=0.0),
        discarded_share=float(discarded["clients_discarded"].sum() / discarded["clients"].sum()),
        share_within_claim=float(np.mean(misses <= CLAIMED_BITS)),
        error_at_90=float(np.quantile(misses, 0.9)),
        errors=errors,
        model=model,
    )
