"""Fits a model to a population, by the paper's rules or in small-sample mode."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Literal, TypeVar

import numpy as np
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
from fpgauge.instrumentation import FONTS, PART_OF, SAME_AS, entry_of, split_surface, stand_ins, value_of

from .counts import COARSE_SURFACES, MOST_ROWS_KEPT, NUMERIC_SURFACES, counts_of, joint_tables
from .names import suggestions
from .pair_counts import pair_counts
from .population import Observed, Population, read_population
from .schema import FILLED_HUB, HUB, MEASURED, Counts, Model, Pair, Variable, load_model

log = logging.getLogger(__name__)
T = TypeVar("T")

DIGITS = 9


def estimate_pair(a: str, b: str, joint: Joint, omitted: str, small_sample: bool) -> Pair:
    plug_in = round(plug_in_information(joint), DIGITS)
    bits = None if omitted else round(corrected_information(joint), DIGITS) if small_sample else plug_in
    return Pair(a, b, joint.n, plug_in, bits, omitted, correlation_test(joint), round(total_variation(joint), 4))


def _variable(column: Observed, source: str) -> Variable:
    counts = np.bincount(column.codes)[1:]
    variable = Variable(round(plug_in_entropy(counts), DIGITS), MEASURED, source, int(counts.sum()), len(column.values))
    if column.variation is None:
        return variable
    failure = core_failure(variable.n, column.stability, variable.bits, column.variation)
    return replace(variable, core=not failure, not_core=failure)


def _broken_rule(n: int, members: dict[str, Variable]) -> str:
    for name, variable in members.items():
        if not domain_is_known(variable.n, variable.k):
            return f"{name} has {variable.k:,} values in {variable.n:,} samples, under {SAMPLES_FOR_A_VALUE} for each"
    needed = samples_needed(*(variable.k for variable in members.values()))
    return f"{n:,} clients reported both, and the sample rule needs {needed:,}" if n < needed else ""


def fit_population(population: Population, name: str, *, small_sample: bool = False) -> Model:
    names, columns = list(population), list(population.values())
    variables = {surface: _variable(column, name) for surface, column in population.items()}
    pairs: dict[tuple[int, int], Pair] = {}
    tables: list[Counts] = [
        counts_of({surface: (np.arange(len(column.values)), column.values)}, np.bincount(column.codes)[1:])
        for surface, column in population.items()
        if surface in NUMERIC_SURFACES
    ]
    for first, second, joint in pair_counts(columns):
        if not joint.n:
            continue
        a, b = names[first], names[second]
        omitted = "" if small_sample else _broken_rule(joint.n, {a: variables[a], b: variables[b]})
        pairs[first, second] = estimate_pair(a, b, joint, omitted, small_sample)
        if not omitted and COARSE_SURFACES & {a, b} and len(joint.counts) <= MOST_ROWS_KEPT:
            coded = {a: (joint.rows, columns[first].values), b: (joint.columns, columns[second].values)}
            tables.append(counts_of(coded, joint.counts))
    tables += joint_tables(population)
    estimates = [pairs[key] for key in sorted(pairs)]
    hubs = [HUB] if HUB in variables else []
    return Model(name, variables, estimates, small_sample, hubs, _notes(variables, estimates), tables=tables)


def _notes(variables: dict[str, Variable], pairs: list[Pair]) -> list[str]:
    notes = []
    omitted = sum(pair.bits is None for pair in pairs)
    if 2 * omitted > len(pairs):
        notes.append(
            f"The paper's sample rules omit {omitted:,} of {len(pairs):,} pairs, so bounds will be loose. "
            "--small-sample keeps them, with a correction for bias."
        )
    if thin := [name for name, variable in variables.items() if not domain_is_known(variable.n, variable.k)]:
        notes.append(
            f"There are under {SAMPLES_FOR_A_VALUE} samples for each value of {counted(len(thin), 'surface')}, "
            f"such as {thin[0]}. "
            "Their entropy is too low, and their intervals can't be trusted."
        )
    return notes


def filled(model: Model) -> Model:
    """With the built-in model's figures for the surfaces that it lacks, and that none of its own decides.

    The filled surfaces hang together by the built-in user agent. Where the model has its own, that one comes along
    under another name, tied to it as the same value. No other pair joins the two populations.
    """
    built_in = load_model()
    has_fonts = any(split_surface(name)[0] == FONTS for name in model.variables)
    own = {*map(value_of, model.variables), *[FONTS] * has_fonts}
    names = {name: name for name in built_in.variables if own.isdisjoint(stand_ins(name, (SAME_AS, PART_OF)))}
    note = f"{len(names)} surfaces are filled in from the built-in model."
    names.setdefault(HUB, FILLED_HUB)

    def renamed(columns: dict[str, T]) -> dict[str, T]:
        return {names[name]: column for name, column in columns.items() if name in names}

    added = {name: replace(variable, filled=True) for name, variable in renamed(built_in.variables).items()}
    pairs = [
        replace(one, a=names[one.a], b=names[one.b]) for one in built_in.estimates if {one.a, one.b} <= names.keys()
    ]
    tables = [Counts(renamed(table.columns), table.counts, renamed(table.numbers)) for table in built_in.tables]
    return replace(
        model,
        variables=model.variables | added,
        estimates=[*model.estimates, *pairs],
        hubs=[*model.hubs, names[HUB]],
        notes=[*model.notes, note],
        fonts=None if has_fonts else built_in.fonts,
        tables=[*model.tables, *tables],
    )


def finish(model: Model, out: str | Path | None, fill: bool) -> Model:
    """Fills in, warns and saves."""
    for note in model.notes:
        log.warning("%s", note)
    model = filled(model) if fill else model
    if out is not None:
        model.save(out)
    return model


def _warn_of_unknown_names(population: Population, name: str, fill: bool) -> None:
    unknown = [surface for surface in population if entry_of(surface) is None]
    if not unknown:
        return
    if len(unknown) < len(population):
        cause = f"{name} has {counted(len(unknown), 'column')} not named as a surface, such as {unknown[0]!r}."
        effect = "Such a column is fitted, but can't price a crawl."
    else:
        cause = f"No column of {name} is named as a surface: it has {', '.join(map(repr, unknown[:8]))}."
        if fill:
            effect = "They are fitted, but a crawl would be priced by the filled, built-in figures alone."
        else:
            effect = "They are fitted, but the model would leave all of a crawl's surfaces unpriced."
    offered = [f"{title!r} to {surface}" for title, surface in suggestions(unknown[:50]).items()][:8]
    advice = f"Rename {', '.join(offered)}." if offered else "Name columns as surfaces, such as Navigator.userAgent."
    log.warning("%s %s %s docs/apis.md has all names, and --any-names silences this note.", cause, effect, advice)


def fit_model(
    table: str | Path | pd.DataFrame,
    out: str | Path | None = None,
    *,
    small_sample: bool = False,
    fill: bool = False,
    any_names: bool | Literal["quiet"] = True,
) -> Model:
    """Fits a model to a population table, wide or long, and saves it to `out`.

    `small_sample` keeps the pairs that the paper's sample rules would omit, and corrects their bias.
    `fill` takes the surfaces that the table lacks from the built-in model.
    Columns that name no surface get a warning. `any_names="quiet"` silences it.
    """
    check_not_overwritten(table, out)
    name = "a DataFrame" if isinstance(table, pd.DataFrame) else Path(table).name
    population = read_population(table)
    if any_names != "quiet":
        _warn_of_unknown_names(population, name, fill)
    return finish(fit_population(population, name, small_sample=small_sample), out, fill)
