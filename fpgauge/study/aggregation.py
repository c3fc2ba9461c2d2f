"""Turns a study's raw reports into what may be kept and shared: a model, and the entropy of sessions.

A value is *rare* if fewer than `min_clients` clients reported it. Rare values could single a client out, so they are
discarded before the model is fitted. That biases entropy downward, and the results say by how much.
"""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from fpgauge.analysis.estimators import entropy_interval, plug_in_entropy
from fpgauge.analysis.model import (
    STORED_DECIMALS,
    CodedColumn,
    Model,
    ObservedSurface,
    Population,
    Variable,
    collect_columns,
    fill_and_save,
    fit_population,
    load_model,
    population_from_reports,
)
from fpgauge.common.errors import InputError
from fpgauge.common.safe_csv import save_csv
from fpgauge.common.saving import check_not_overwritten
from fpgauge.common.wording import counted

from .sessions import price_sessions, session_distribution, summarize_by_site
from .store import NAME_COLUMNS, REPORT_COLUMNS, Store, StoredRow

log = logging.getLogger(__name__)

DEFAULT_MIN_CLIENTS = 50


@dataclass(frozen=True)
class Aggregate:
    """What may be kept and shared of a study."""

    model: Model
    """The fitted model. Before any value is reported, the model that priced the sessions."""
    discarded: pd.DataFrame
    """A row for each surface: `surface`, `clients`, `clients_discarded`, `values_discarded`, and `bias_bits`, which is
    the entropy of the kept reports less that of all reports."""
    sessions: pd.DataFrame
    """A row for each site: `site`, `sessions`, `mean_bits`, `median_bits`, `share_above_20`, and `mean_unpriced`, which
    counts surfaces."""
    distribution: pd.DataFrame
    """A row for each bucket of bits: `from_bits`, `to_bits`, and the `share` of sessions. Each site weighs the same."""


class StudyFit(NamedTuple):
    """`Aggregate.model`, before any filling, and `Aggregate.discarded`."""

    model: Model
    discarded: pd.DataFrame


class _DiscardedRow(NamedTuple):
    """A row of `Aggregate.discarded`."""

    surface: str
    clients: int
    clients_discarded: int
    values_discarded: int
    bias_bits: float


def aggregate(
    database: str | Path,
    out: str | Path | None = None,
    *,
    min_clients: int = DEFAULT_MIN_CLIENTS,
    small_sample: bool = False,
    fill: bool = False,
    model: str | Path | Model | None = None,
) -> Aggregate:
    """Fits a model to the reports of phases 2 and 3, and prices phase 1's sessions. It uses the last four weeks.

    Before any value is reported, no model is fitted or saved, and the result has only sessions.

    Args:
        database: The collector's SQLite file.
        out: Where to save the model, if anywhere. The tables and the figure go beside it.
        min_clients: Discard the values that fewer clients reported.
        small_sample: Keep the pairs that the paper's sample rules would omit, and correct their bias.
        fill: Take the surfaces that the study lacks from the built-in model.
        model: The model to price sessions with. By default the new one, or the built-in one if there is none.

    Raises:
        InputError: If the database can't be read or has no recent reports, if every value is rare, or if
            `min_clients` is below 1.
    """
    if min_clients < 1:
        raise InputError(f"--min-clients must be at least 1, not {min_clients}.")
    check_not_overwritten(database, out)
    with Store(database) as store:
        reports = collect_columns(_as_arrow(store.recent_reports(), REPORT_COLUMNS), "reports")
        names = collect_columns(_as_arrow(store.recent_names(), NAME_COLUMNS), "names")
    if not reports and not names:
        raise InputError(f"{database} has no reports from the last four weeks.")

    if reports:
        model_name = f"study {Path(database).name}"
        fit = fit_study_model(_population_of(reports), model_name, min_clients, small_sample=small_sample)
        study_model = fill_and_save(fit.model, out, fill=fill)
        discarded = fit.discarded
    else:
        study_model = load_model(model)
        discarded = _discarded_table({}, min_clients)
        log.warning(
            "No value is reported yet, so no model is written. Sessions are priced with the %s model.", study_model.name
        )

    pricing_model = load_model(model or study_model)
    sessions = price_sessions(names, pricing_model)
    result = Aggregate(study_model, discarded, summarize_by_site(sessions), session_distribution(sessions))
    if out is not None:
        _save_tables_beside(Path(out), result, pricing_model)
    return result


def fit_study_model(population: Population, name: str, min_clients: int, *, small_sample: bool) -> StudyFit:
    """Fits a model without the rare values, and records in it what they would have added.

    Raises:
        InputError: If every value is rare.
    """
    kept_population = _without_rare_values(population, min_clients)
    if not kept_population:
        raise InputError(
            f"No value was reported by {min_clients} clients yet, so nothing may be kept. Let the study run on."
        )
    model = fit_population(kept_population, name, small_sample=small_sample)

    discarded = _discarded_table(population, min_clients)
    note = _note_on_discarding(discarded, min_clients, lost_surface_count=len(population) - len(kept_population))
    variables = {
        surface: _with_figures_for_all_reports(variable, population[surface])
        for surface, variable in model.variables.items()
    }
    # The tables are dropped because a hash may look like a number, but can't be coarsened.
    model = replace(model, variables=variables, notes=[note, *model.notes], tables=[])
    return StudyFit(model, discarded)


def discarded_share(discarded: pd.DataFrame) -> float:
    """The share of all reports that were discarded, from the table `Aggregate.discarded`."""
    return float(discarded["clients_discarded"].sum() / discarded["clients"].sum())


def _as_arrow(row_batches: Iterable[list[StoredRow]], titles: Sequence[str]) -> Iterator[pa.RecordBatch]:
    for rows in row_batches:
        columns = zip(*rows, strict=True)
        yield pa.record_batch([pa.array(column) for column in columns], list(titles))


def _population_of(reports: dict[str, CodedColumn]) -> Population:
    """The population in the columns of the database's table `reports`."""
    clients = reports["client"].codes.astype(np.intp) - 1
    # Days arrive as text, in the order of their first report. They are numbered from 0 in order of time.
    distinct_days = np.array(reports["day"].values, int)
    number_of_distinct_day, _ = pd.factorize(distinct_days, sort=True)
    days = number_of_distinct_day[reports["day"].codes - 1]
    return population_from_reports(clients, reports["surface"], reports["value"], days)


def _without_rare_values(population: Population, min_clients: int) -> Population:
    """A client with a rare value counts as not having reported that surface. A surface with no other value is lost."""
    kept_population = {}
    for surface, observed in population.items():
        is_common = observed.value_counts() >= min_clients
        if is_common.any():
            is_kept_code = np.append(False, is_common)
            codes = np.where(is_kept_code[observed.codes], observed.codes, 0)
            kept_population[surface] = ObservedSurface.compacted(
                codes, observed.values, observed.stability, observed.variation
            )
    return kept_population


def _discarded_table(population: Population, min_clients: int) -> pd.DataFrame:
    """What discarding rare values takes from each surface."""
    rows = []
    for surface, observed in population.items():
        counts = observed.value_counts()
        is_rare = counts < min_clients
        row = _DiscardedRow(
            surface=surface,
            clients=int(counts.sum()),
            clients_discarded=int(counts[is_rare].sum()),
            values_discarded=int(np.count_nonzero(is_rare)),
            bias_bits=plug_in_entropy(counts[~is_rare]) - plug_in_entropy(counts),
        )
        rows.append(row)
    return pd.DataFrame(rows, columns=list(_DiscardedRow._fields))


def _note_on_discarding(discarded: pd.DataFrame, min_clients: int, lost_surface_count: int) -> str:
    note = (
        f"Values that fewer than {min_clients} clients reported are discarded: "
        f"{discarded_share(discarded):.1%} of reports, and all of {counted(lost_surface_count, 'surface')}. "
        "Rare values tell the most, so this biases entropy downward"
    )
    most_biased = discarded.sort_values("bias_bits").iloc[0]
    if most_biased["bias_bits"] < 0:
        return f"{note}, by up to {-most_biased['bias_bits']:.2f} bits ({most_biased['surface']})."
    return f"{note}."


def _with_figures_for_all_reports(variable: Variable, all_reports: ObservedSurface) -> Variable:
    """Sets `most_bits` and `values_seen`, which count the rare values too.

    Phase 3 is planned on these: a client gives away a rare value too, and with more clients it becomes common.
    """
    counts = all_reports.value_counts()
    # The values seen once or twice tell how many were never seen (Chao 1984).
    seen_once = int(np.count_nonzero(counts == 1))
    seen_twice = int(np.count_nonzero(counts == 2))
    never_seen = seen_once * (seen_once - 1) // (2 * (seen_twice + 1))
    _, high = entropy_interval(plug_in_entropy(counts), int(counts.sum()), len(counts) + never_seen)
    return replace(variable, most_bits=round(high, STORED_DECIMALS), values_seen=len(counts))


def _save_tables_beside(model_path: Path, result: Aggregate, pricing_model: Model) -> None:
    """For `model.json`, writes `model-discarded.csv` and, if there are sessions, their table and figure."""

    def beside(suffix: str) -> Path:
        return model_path.with_name(f"{model_path.stem}-{suffix}")

    save_csv(result.discarded, beside("discarded.csv"))
    if result.sessions.empty:
        return
    # This loads matplotlib, which the rest of the study doesn't need.
    from fpgauge.analysis.report import entropy_distribution, save_chart

    save_csv(result.sessions, beside("sessions.csv"))
    draw = partial(entropy_distribution, of="sessions")
    footer = f"Each site weighs the same. Model: {pricing_model.name}."
    save_chart(draw, result.distribution, beside("session-entropy"), footer)
