"""From raw reports to a model, and to the entropy of sessions."""

import logging
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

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
from fpgauge.analysis.pricing import IS_UNPRICED, Pricer, Surfaces
from fpgauge.analysis.statistics import HIGH_BITS, bucket_edges, bucket_table
from fpgauge.common.errors import InputError
from fpgauge.common.safe_csv import save_csv
from fpgauge.common.saving import check_not_overwritten
from fpgauge.common.wording import counted
from fpgauge.instrumentation import named_surfaces

from .store import Store

log = logging.getLogger(__name__)

FEWEST_CLIENTS = 50


@dataclass(frozen=True)
class Aggregate:
    """What may be kept and shared of a study."""

    model: Model
    discarded: pd.DataFrame
    """surface, clients, clients_discarded, values_discarded, bias_bits (the entropy kept, less that of all reports)"""
    sessions: pd.DataFrame
    """site, sessions, mean_bits, median_bits, share_above_20, mean_unpriced (surfaces)"""
    distribution: pd.DataFrame
    """from_bits, to_bits, share: of sessions, with each site weighted equally"""


def without_rare_values(population: Population, fewest: int) -> tuple[Population, pd.DataFrame]:
    """A client whose value is discarded counts as not having reported that surface."""
    kept, rows = {}, []
    for surface, column in population.items():
        counts = np.bincount(column.codes)[1:]
        common = counts >= fewest
        bias = plug_in_entropy(counts[common]) - plug_in_entropy(counts)
        rows.append((surface, counts.sum(), counts[~common].sum(), np.count_nonzero(~common), bias))
        if common.any():
            codes = np.where(np.append(False, common)[column.codes], column.codes, 0)
            kept[surface] = ObservedSurface.compacted(codes, column.values, column.stability, column.variation)
    return kept, pd.DataFrame(
        rows, columns=["surface", "clients", "clients_discarded", "values_discarded", "bias_bits"]
    )


def _with_rare_values(variable: Variable, column: ObservedSurface) -> Variable:
    """Phase 3 is planned on all reports: a client gives a rare value away too, and more clients make it common."""
    counts = np.bincount(column.codes)[1:]
    # Values seen once or twice tell how many were never seen (Chao 1984).
    once, twice = (int(np.count_nonzero(counts == times)) for times in (1, 2))
    unseen = once * (once - 1) // (2 * (twice + 1))
    _, high = entropy_interval(plug_in_entropy(counts), int(counts.sum()), len(counts) + unseen)
    return replace(variable, most_bits=round(high, STORED_DECIMALS), values_seen=len(counts))


def study_model(population: Population, name: str, fewest: int, small_sample: bool) -> tuple[Model, pd.DataFrame]:
    kept, discarded = without_rare_values(population, fewest)
    if not kept:
        raise InputError(
            f"No value was reported by {fewest} clients yet, so nothing may be kept. Let the study run on."
        )
    model = fit_population(kept, name, small_sample=small_sample)
    worst = discarded.sort_values("bias_bits").iloc[0]
    note = (
        f"Values that fewer than {fewest} clients reported are discarded: "
        f"{discarded['clients_discarded'].sum() / discarded['clients'].sum():.1%} of reports, and all of "
        f"{counted(len(population) - len(kept), 'surface')}. Rare values tell the most, so this biases entropy downward"
    )
    note += f", by up to {-worst['bias_bits']:.2f} bits ({worst['surface']})." if worst["bias_bits"] < 0 else "."
    variables = {name: _with_rare_values(one, population[name]) for name, one in model.variables.items()}
    # A hash may look like a number, but can't be coarsened.
    return replace(model, variables=variables, notes=[note, *model.notes], tables=[]), discarded


def _columns(store: Store, table: str, names: list[str]) -> dict[str, CodedColumn]:
    batches = (pa.record_batch(list(map(pa.array, zip(*rows, strict=True))), names) for rows in store.rows(table))
    return collect_columns(batches, table)


def _session_bits(names: dict[str, CodedColumn], model: Model) -> pd.DataFrame:
    if not names:
        return pd.DataFrame({"site": pd.Series(dtype=str), "bits": pd.Series(dtype=float), "unpriced": 0})
    surfaces, sites = Surfaces(Pricer(model)), names["site"]
    meant = ([name] if name in model.variables else named_surfaces(name) for name in names["surface"].values)
    numbers = pd.Series([surfaces.read_by(tuple(some), False) for some in meant])
    sessions, keys = pd.factorize(names["client"].codes.astype(np.intp) * len(sites.values) + sites.codes - 1)
    reads = pd.DataFrame({"session": sessions}, index=names["surface"].codes.astype(np.intp) - 1)
    reads = reads.join(numbers.explode().dropna().astype(np.intp).rename("surface"), how="inner")
    sets = surfaces.sets(reads["session"].to_numpy(), reads["surface"].to_numpy(), len(keys))
    unpriced = reads[surfaces.codes[reads["surface"]] == IS_UNPRICED].drop_duplicates()
    if len(unpriced):
        most_read = [surfaces.names[number] for number in unpriced["surface"].value_counts().index[:5]]
        log.warning(
            "Sessions read %s that the model doesn't price, most often %s. Their bits are too low; --fill or "
            "--model may price more.",
            *(counted(unpriced["surface"].nunique(), "surface"), ", ".join(most_read)),
        )
    columns = {"bits": surfaces.pricer.bits(sets), "unpriced": np.bincount(unpriced["session"], minlength=len(keys))}
    return pd.DataFrame({"site": np.array(sites.values)[keys % len(sites.values)], **columns})


def _session_tables(sessions: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    by_site = sessions.assign(high=sessions["bits"] > HIGH_BITS).groupby("site", as_index=False)
    table = by_site.agg(
        sessions=("bits", "size"),
        mean_bits=("bits", "mean"),
        median_bits=("bits", "median"),
        share_above_20=("high", "mean"),
        mean_unpriced=("unpriced", "mean"),
    )
    edges = bucket_edges(sessions["bits"].to_numpy())
    weights = 1 / (sessions.groupby("site")["bits"].transform("size") * len(table))
    shares = np.histogram(sessions["bits"], edges, weights=weights)[0]
    return table, bucket_table(edges).assign(share=shares)


def _save(result: Aggregate, out: Path, priced_with: Model) -> None:
    save_csv(result.discarded, out.with_name(f"{out.stem}-discarded.csv"))
    if len(result.sessions):
        from fpgauge.analysis.report import entropy_distribution, save_chart

        save_csv(result.sessions, out.with_name(f"{out.stem}-sessions.csv"))
        draw = partial(entropy_distribution, of="sessions")
        footer = f"Each site weighs the same. Model: {priced_with.name}."
        save_chart(draw, result.distribution, out.with_name(f"{out.stem}-session-entropy"), footer)


def aggregate(
    database: str | Path,
    out: str | Path | None = None,
    *,
    min_clients: int = FEWEST_CLIENTS,
    small_sample: bool = False,
    fill: bool = False,
    model: str | Path | Model | None = None,
) -> Aggregate:
    """Fits a model to the reports of phases 2 and 3, and prices phase 1's sessions with it, or with `model`.

    With `out`, the model is saved there and the tables beside it. Before any value is reported, the result has
    sessions only, priced with `model` or the built-in one.
    """
    if min_clients < 1:
        raise InputError(f"--min-clients must be at least 1, not {min_clients}.")
    check_not_overwritten(database, out)
    with Store(database) as store:
        reports = _columns(store, "reports", ["client", "surface", "value", "day"])
        names = _columns(store, "names", ["client", "site", "surface", "day"])
    if not (reports or names):
        raise InputError(f"{database} has no reports from the last four weeks.")
    if reports:
        days = pd.factorize(np.array(reports["day"].values, int), sort=True)[0][reports["day"].codes - 1]
        population = population_from_reports(
            reports["client"].codes.astype(np.intp) - 1, reports["surface"], reports["value"], days
        )
        fitted, discarded = study_model(population, f"study {Path(database).name}", min_clients, small_sample)
        fitted = fill_and_save(fitted, out, fill=fill)
    else:
        fitted, discarded = load_model(model), without_rare_values({}, min_clients)[1]
        log.warning(
            "No value is reported yet, so no model is written. Sessions are priced with the %s model.", fitted.name
        )
    priced_with = load_model(model or fitted)
    result = Aggregate(fitted, discarded, *_session_tables(_session_bits(names, priced_with)))
    if out is not None:
        _save(result, Path(out), priced_with)
    return result
