"""Fits a model to a population: the entropy of each surface, and the mutual information of each pair.

The paper has two *sample rules*, and omits a pair that breaks either: each surface needs 30 samples for each of its
values, and enough clients must have reported both. *Small-sample mode* keeps every pair, and subtracts the mutual
information that chance alone would give.
"""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Literal

import pandas as pd

from fpgauge.analysis.dependence import core_failure, correlation_test, total_variation
from fpgauge.analysis.estimators import (
    SAMPLES_FOR_A_VALUE,
    Joint,
    corrected_information,
    domain_is_known,
    plug_in_entropy,
    plug_in_information,
    samples_needed,
)
from fpgauge.common.saving import check_not_overwritten
from fpgauge.common.wording import counted
from fpgauge.instrumentation import entry_of

from .counts import COARSENABLE_SURFACES, MAX_KEPT_ROWS, CountsColumn, joint_tables, make_counts, single_surface_tables
from .filling import fill_from_built_in
from .names import suggest_surfaces
from .pair_counts import count_pairs
from .population import ObservedSurface, Population
from .reading import read_population
from .schema import HUB, MEASURED, Model, Pair, Variable

log = logging.getLogger(__name__)

STORED_DECIMALS = 9
"""A model's bits are rounded to this many decimals."""
_DISTANCE_DECIMALS = 4

_MAX_NAMES_SHOWN = 8
_MAX_NAMES_LOOKED_UP = 50


def fit_model(
    table: str | Path | pd.DataFrame,
    out: str | Path | None = None,
    *,
    small_sample: bool = False,
    fill: bool = False,
    any_names: bool | Literal["quiet"] = True,
) -> Model:
    """Fits a model to a population table.

    Args:
        table: A file, `-` for standard input, or a DataFrame. It has a column for each surface and a row for each
            client, or the columns `client`, `surface`, `value` and optionally `day`.
        out: Where to save the model, if anywhere.
        small_sample: Keep the pairs that the paper's sample rules would omit, and correct their bias.
        fill: Take the surfaces that the table lacks from the built-in model.
        any_names: Columns are fitted whatever they are called. Those that are not named as surfaces can't price a
            crawl, and get a warning. `"quiet"` silences it, as `--any-names` does; True and False both leave it on.

    Raises:
        InputError: If the table can't be read or holds no values, or if `out` is the table or can't be written.
    """
    check_not_overwritten(table, out)
    name = "a DataFrame" if isinstance(table, pd.DataFrame) else Path(table).name
    population = read_population(table)
    if any_names != "quiet":
        _warn_of_unknown_names(population, name, fill)
    model = fit_population(population, name, small_sample=small_sample)
    return fill_and_save(model, out, fill=fill)


def fit_population(population: Population, name: str, *, small_sample: bool = False) -> Model:
    """Estimates every surface, and every pair that some client reported together.

    Args:
        population: Each client's value for each surface.
        name: The model's name, which is also the source of each of its figures.
        small_sample: Keep the pairs that the paper's sample rules would omit, and correct their bias.
    """
    surfaces = list(population)
    variables = {surface: _estimate_variable(observed, name) for surface, observed in population.items()}
    tables = single_surface_tables(population)

    pairs_by_indexes: dict[tuple[int, int], Pair] = {}
    for first, second, joint in count_pairs(list(population.values())):
        if joint.n == 0:
            continue
        a = surfaces[first]
        b = surfaces[second]
        omitted = "" if small_sample else _broken_sample_rule(a, b, joint.n, variables)
        pairs_by_indexes[first, second] = estimate_pair(a, b, joint, omitted=omitted, small_sample=small_sample)

        # Coarsening a surface changes its pairs, and estimating those again takes their counts.
        can_be_coarsened = a in COARSENABLE_SURFACES or b in COARSENABLE_SURFACES
        if can_be_coarsened and not omitted and len(joint.counts) <= MAX_KEPT_ROWS:
            columns = {
                a: CountsColumn(joint.rows, population[a].values),
                b: CountsColumn(joint.columns, population[b].values),
            }
            tables.append(make_counts(columns, joint.counts))

    pairs = [pairs_by_indexes[indexes] for indexes in sorted(pairs_by_indexes)]
    return Model(
        name=name,
        variables=variables,
        estimates=pairs,
        small_sample=small_sample,
        hubs=[HUB] if HUB in variables else [],
        notes=_sample_size_notes(variables, pairs),
        tables=tables + joint_tables(population),
    )


def fill_and_save(model: Model, out: str | Path | None, *, fill: bool) -> Model:
    """Logs a fitted model's notes as warnings, fills it, and saves it.

    Args:
        model: The model, as fitted.
        out: Where to save it, if anywhere.
        fill: Whether to take the surfaces that it lacks from the built-in model.

    Returns:
        The model as it was saved.

    Raises:
        InputError: If `out` can't be written.
    """
    for note in model.notes:
        log.warning("%s", note)
    if fill:
        model = fill_from_built_in(model)
    if out is not None:
        model.save(out)
    return model


def estimate_pair(a: str, b: str, joint: Joint, *, omitted: str, small_sample: bool) -> Pair:
    """Estimates the mutual information of the surfaces `a` and `b` from their table.

    `omitted` is the reason to leave the pair out of pricing, or empty to keep it.
    """
    plug_in = round(plug_in_information(joint), STORED_DECIMALS)
    if omitted:
        bits = None
    elif small_sample:
        bits = round(corrected_information(joint), STORED_DECIMALS)
    else:
        bits = plug_in
    return Pair(
        a=a,
        b=b,
        n=joint.n,
        plug_in=plug_in,
        bits=bits,
        omitted=omitted,
        test=correlation_test(joint),
        distance=round(total_variation(joint), _DISTANCE_DECIMALS),
    )


def _estimate_variable(observed: ObservedSurface, source: str) -> Variable:
    """A surface's entropy and, given data by day, whether it is a core surface."""
    counts = observed.value_counts()
    bits = round(plug_in_entropy(counts), STORED_DECIMALS)
    variable = Variable(bits, MEASURED, source, n=int(counts.sum()), k=len(observed.values))
    if observed.variation is None:
        return variable
    failed_criteria = core_failure(variable.n, observed.stability, bits, observed.variation)
    return replace(variable, core=not failed_criteria, not_core=failed_criteria)


def _broken_sample_rule(a: str, b: str, clients_with_both: int, variables: dict[str, Variable]) -> str:
    """Why the paper would omit the pair of `a` and `b`, or an empty text if it would keep it."""
    for surface in (a, b):
        variable = variables[surface]
        if not domain_is_known(variable.n, variable.k):
            return (
                f"{surface} has {variable.k:,} values in {variable.n:,} samples, under {SAMPLES_FOR_A_VALUE} for each"
            )
    clients_needed = samples_needed(variables[a].k, variables[b].k)
    if clients_with_both < clients_needed:
        return f"{clients_with_both:,} clients reported both, and the sample rule needs {clients_needed:,}"
    return ""


def _sample_size_notes(variables: dict[str, Variable], pairs: list[Pair]) -> list[str]:
    """The caveats for a small population: that most pairs are omitted, and that some surface has too few samples."""
    notes = []
    omitted_count = sum(pair.bits is None for pair in pairs)
    if omitted_count > len(pairs) / 2:
        notes.append(
            f"The paper's sample rules omit {omitted_count:,} of {len(pairs):,} pairs, so bounds will be loose. "
            "--small-sample keeps them, with a correction for bias."
        )
    undersampled = [surface for surface, variable in variables.items() if not domain_is_known(variable.n, variable.k)]
    if undersampled:
        notes.append(
            f"There are under {SAMPLES_FOR_A_VALUE} samples for each value of {counted(len(undersampled), 'surface')}, "
            f"such as {undersampled[0]}. Their entropy is too low, and their intervals can't be trusted."
        )
    return notes


def _warn_of_unknown_names(population: Population, table_name: str, fill: bool) -> None:
    """Warns of columns whose names are not in the catalogue, since no call in a crawl can match them."""
    unknown = [name for name in population if entry_of(name) is None]
    if not unknown:
        return

    if len(unknown) < len(population):
        cause = f"{table_name} has {counted(len(unknown), 'column')} not named as a surface, such as {unknown[0]!r}."
        effect = "Such a column is fitted, but can't price a crawl."
    else:
        shown = ", ".join(repr(name) for name in unknown[:_MAX_NAMES_SHOWN])
        cause = f"No column of {table_name} is named as a surface: it has {shown}."
        if fill:
            effect = "They are fitted, but a crawl would be priced by the filled, built-in figures alone."
        else:
            effect = "They are fitted, but the model would leave all of a crawl's surfaces unpriced."

    suggestions = suggest_surfaces(unknown[:_MAX_NAMES_LOOKED_UP])
    renamings = [f"{name!r} to {surface}" for name, surface in suggestions.items()]
    if renamings:
        advice = f"Rename {', '.join(renamings[:_MAX_NAMES_SHOWN])}."
    else:
        advice = "Name columns as surfaces, such as Navigator.userAgent."
    log.warning("%s %s %s docs/apis.md has all names, and --any-names silences this note.", cause, effect, advice)
