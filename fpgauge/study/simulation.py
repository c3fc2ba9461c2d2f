"""Runs all three phases on a known population, through the real planning and aggregation.

It tells how many clients a study would take, and tests the paper's claim that the resulting bounds are within 1.5 bits
of the true ones.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fpgauge.analysis.model import MAX_CELLS, CodedColumn, Model, Population, population_from_reports
from fpgauge.analysis.pricing import Pricer, SurfaceSets
from fpgauge.common.arrays import Flags, Floats, Ints
from fpgauge.common.errors import InputError
from fpgauge.instrumentation import catalogue, entry_of

from .aggregation import DEFAULT_MIN_CLIENTS, StudyFit, discarded_share, fit_study_model
from .planning import MAX_PLANNED_SURFACES, plan_families, plan_pairs
from .plans import Assignment, Plan
from .populations import Truth, generated, truth_from_table
from .store import KEPT_DAYS

CLAIMED_ERROR_BITS = 1.5
TESTED_SETS = 1000
MAX_CLIENTS = 20_000_000
_PHASE_2_CLIENTS_PER_PHASE_1_CLIENT = 10
_CLIENTS_PER_BATCH = 200_000


@dataclass(frozen=True)
class Simulated:
    """What a study would take, and how near its bounds would come to the true ones."""

    clients: dict[int, int]
    """The number of clients in each phase."""
    lists: int
    """The number of lists in phase 3."""
    unfit_pairs: int
    """The number of pairs that phase 3 leaves out, since they exceed its budget in bits."""
    most_reports: int
    """The most values that any client reported."""
    most_bits: dict[int, float]
    """For phases 2 and 3, the largest sum of true entropies that any client reported."""
    most_planned_bits: float
    """The largest sum that a list of phase 3 was planned at, by phase 2's estimates."""
    discarded_share: float
    """The share of reports that were discarded for having a rare value."""
    share_within_claim: float
    """Of the tested sets of surfaces, the share whose bound is within 1.5 bits of the true one."""
    error_at_90: float
    """The error in bits that 90% of the tested sets stay within."""
    errors: pd.DataFrame = field(repr=False)
    """A row for each tested set: its number of `surfaces`, `true_bits` and `estimated_bits`."""
    model: Model = field(repr=False)
    """The model that the study would give."""


def simulate(
    table: str | Path | pd.DataFrame | None = None,
    *,
    surfaces: int = 20,
    clients: int = 200_000,
    max_bits: float = 20.0,
    margin: float = 1.25,
    min_clients: int = DEFAULT_MIN_CLIENTS,
    small_sample: bool = False,
    seed: int = 0,
) -> Simulated:
    """Simulates a whole study.

    Args:
        table: A population table, as for `fit_model`, to draw clients from. By default a population is generated.
        surfaces: The number of surfaces in a generated population.
        clients: The number of clients in phase 2. Phase 1 has a tenth of that, and phase 3 what its plan asks for.
        max_bits: The most entropy on one list of phase 3.
        margin: Multiplies phase 3's clients, since not every client reports its whole list.
        min_clients: Discard the values that fewer clients reported.
        small_sample: Keep the pairs that the paper's sample rules would omit, and correct their bias.
        seed: Seeds the population and every draw from it.

    Raises:
        InputError: If an argument is out of range, the table can't be read, phase 2 yields too little to plan phase 3
            on, or phase 3 is too large to simulate.
    """
    _check_arguments(surfaces, clients, min_clients, seed)
    rng = np.random.default_rng(seed)
    truth = generated(surfaces, rng) if table is None else truth_from_table(table)
    study = _SimulatedStudy(truth, rng)

    phase_1_clients = clients // _PHASE_2_CLIENTS_PER_PHASE_1_CLIENT
    share_of_clients = study.run_phase_1(phase_1_clients)

    phase_2_plan = plan_families(share_of_clients, study.family_of.get)
    phase_2_clients = study.run_phase_2(phase_2_plan, clients)
    phase_2_fit = study.fit(min_clients, small_sample)

    phase_3_plan = plan_pairs(phase_2_fit.model, max_bits, margin)
    phase_3_clients = sum(assignment.clients for assignment in phase_3_plan.lists)
    cell_count = (clients + phase_3_clients) * len(truth.model.variables)
    if phase_3_clients > MAX_CLIENTS or cell_count > MAX_CELLS:
        raise InputError(
            f"Phase 3 would take {phase_3_clients:,} clients, which is more than can be simulated ({MAX_CLIENTS:,})."
        )
    study.run_phase_3(phase_3_plan)
    final_fit = study.fit(min_clients, small_sample)

    errors = _bounds_of_random_sets(truth.model, final_fit.model, rng)
    absolute_errors = np.abs(errors["estimated_bits"] - errors["true_bits"])
    return Simulated(
        clients={1: phase_1_clients, 2: phase_2_clients, 3: phase_3_clients},
        lists=len(phase_3_plan.lists),
        unfit_pairs=len(phase_3_plan.unfit),
        most_reports=study.most_reports,
        most_bits=study.most_bits,
        most_planned_bits=max((assignment.bits for assignment in phase_3_plan.lists), default=0.0),
        discarded_share=discarded_share(final_fit.discarded),
        share_within_claim=float(np.mean(absolute_errors <= CLAIMED_ERROR_BITS)),
        error_at_90=float(np.quantile(absolute_errors, 0.9)),
        errors=errors,
        model=final_fit.model,
    )


def _check_arguments(surfaces: int, clients: int, min_clients: int, seed: int) -> None:
    sizes_are_valid = 2 <= surfaces <= MAX_PLANNED_SURFACES and 10 <= clients <= MAX_CLIENTS
    if not sizes_are_valid or min_clients < 1 or seed < 0:
        raise InputError(
            f"--surfaces must be 2 to {MAX_PLANNED_SURFACES}, --clients 10 to {MAX_CLIENTS:,}, --min-clients above 0, "
            "and --seed not below 0."
        )


class _ReportBatch(NamedTuple):
    """Some reports of phases 2 and 3. Every array has shape (reports,)."""

    clients: Ints
    """Numbered from 0, through both phases."""
    surface_codes: NDArray[np.uint16]
    """1 for the first surface of the true model."""
    value_codes: NDArray[Any]
    days: NDArray[Any]


class _SimulatedStudy:
    """Draws clients from a known population, and keeps what they report, as the collector would.

    Attributes:
        family_of: Each surface's family of APIs.
        most_reports: `Simulated.most_reports`, so far.
        most_bits: `Simulated.most_bits`, so far.
    """

    def __init__(self, truth: Truth, rng: np.random.Generator) -> None:
        self._truth = truth
        self._rng = rng
        self._surfaces = list(truth.model.variables)
        self._true_bits = np.array([variable.bits for variable in truth.model.variables.values()])
        self._batches: list[_ReportBatch] = []
        self._client_count = 0
        self.family_of = _families_of(self._surfaces)
        self.most_reports = 0
        self.most_bits = {2: 0.0, 3: 0.0}

    def run_phase_1(self, client_count: int) -> dict[str, float]:
        """Gives the share of clients on which each surface was read."""
        is_read = self._truth.draw(client_count, self._rng) > 0
        return dict(zip(self._surfaces, is_read.mean(axis=1), strict=True))

    def run_phase_2(self, plan: Plan, client_count: int) -> int:
        """Gives every list equally many clients, and returns their total, which may be just under `client_count`."""
        clients_per_list = client_count // len(plan.lists)
        families = np.array(list(self.family_of.values()))
        for assignment in plan.lists:
            listed_surfaces = np.flatnonzero(families == assignment.family)
            self._run_list(plan.phase, assignment, listed_surfaces, clients_per_list)
        return clients_per_list * len(plan.lists)

    def run_phase_3(self, plan: Plan) -> None:
        """Gives every list the clients that the plan asks for."""
        for assignment in plan.lists:
            listed_surfaces = np.flatnonzero(np.isin(self._surfaces, assignment.surfaces))
            self._run_list(plan.phase, assignment, listed_surfaces, assignment.clients)

    def fit(self, min_clients: int, small_sample: bool) -> StudyFit:
        """Aggregates all reports so far."""
        return fit_study_model(self._reported_population(), "simulated study", min_clients, small_sample=small_sample)

    def _run_list(self, phase: int, assignment: Assignment, listed_surfaces: Ints, client_count: int) -> None:
        for start in range(0, client_count, _CLIENTS_PER_BATCH):
            batch_size = min(_CLIENTS_PER_BATCH, client_count - start)
            self._run_clients(phase, assignment, listed_surfaces, batch_size)

    def _run_clients(self, phase: int, assignment: Assignment, listed_surfaces: Ints, client_count: int) -> None:
        """Simulates new clients that are all assigned the same surfaces, and keeps their reports.

        `listed_surfaces` holds the indexes of those surfaces. A client reports them in that order, up to its cap.
        """
        # The next three arrays have shape (listed surfaces, clients). The value 0 means that a surface was not read.
        values = self._truth.draw(client_count, self._rng)[listed_surfaces]
        is_sampled = self._rng.random(values.shape, np.float32) < assignment.probability
        is_sent = (values > 0) & is_sampled
        is_sent &= np.cumsum(is_sent, axis=0) <= assignment.cap(phase)

        reports_of_client = is_sent.sum(axis=0)
        bits_of_client = self._true_bits[listed_surfaces] @ is_sent
        self.most_reports = max(self.most_reports, int(reports_of_client.max()))
        self.most_bits[phase] = max(self.most_bits[phase], float(bits_of_client.max()))

        day_of_client = self._rng.integers(KEPT_DAYS, size=client_count, dtype=np.uint8)
        row_of_report, client_of_report = np.nonzero(is_sent)
        batch = _ReportBatch(
            clients=client_of_report + self._client_count,
            surface_codes=(listed_surfaces[row_of_report] + 1).astype(np.uint16),
            value_codes=values[is_sent],
            days=day_of_client[client_of_report],
        )
        self._batches.append(batch)
        self._client_count += client_count

    def _reported_population(self) -> Population:
        clients = np.concatenate([batch.clients for batch in self._batches])
        if len(clients) == 0:
            return {}
        surface_codes = np.concatenate([batch.surface_codes for batch in self._batches])
        value_codes = np.concatenate([batch.value_codes for batch in self._batches])
        days = np.concatenate([batch.days for batch in self._batches])
        # Values are opaque, so any distinct texts will do.
        value_texts = [str(number) for number in range(value_codes.max())]
        surfaces = CodedColumn(surface_codes, self._surfaces)
        return population_from_reports(clients, surfaces, CodedColumn(value_codes, value_texts), days)


def _families_of(surfaces: list[str]) -> dict[str, str]:
    """Each surface's family in the catalogue. Surfaces that the catalogue lacks are spread over all families."""
    all_families = catalogue().families
    family_of = {}
    for index, surface in enumerate(surfaces):
        entry = entry_of(surface)
        family_of[surface] = all_families[index % len(all_families)] if entry is None else entry.family
    return family_of


def _bounds_of_random_sets(true_model: Model, estimated_model: Model, rng: np.random.Generator) -> pd.DataFrame:
    """The table `Simulated.errors`, for random sets of every size from two surfaces to all."""
    surfaces = list(true_model.variables)
    smallest_size = min(2, len(surfaces))
    set_sizes = rng.integers(smallest_size, len(surfaces) + 1, TESTED_SETS)
    # Each row gives the surfaces random ranks, and its set has those that rank below the set's size.
    ranks = rng.random((TESTED_SETS, len(surfaces))).argsort(axis=1)
    members = ranks < set_sizes[:, None]
    return pd.DataFrame(
        {
            "surfaces": set_sizes,
            "true_bits": _chow_liu_bits(true_model, members, surfaces),
            "estimated_bits": _chow_liu_bits(estimated_model, members, surfaces),
        }
    )


def _chow_liu_bits(model: Model, members: Flags, surfaces: list[str]) -> Floats:
    """The plain Chow-Liu bound of each set. `members` has shape (sets, surfaces).

    A surface that the model lacks, because the study discarded all its values, counts 0 bits.
    """
    columns_of_model = [surfaces.index(surface) for surface in model.variables]
    sets = SurfaceSets.of(members[:, columns_of_model])
    return Pricer(model).bits(sets, tighter=False)
