"""Plans each phase from the results of the one before."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from fpgauge.analysis.estimators import SAMPLES_FOR_A_VALUE, domain_is_known, samples_needed
from fpgauge.analysis.model import STORED_DECIMALS, Model, Variable, load_model
from fpgauge.common.arrays import Floats
from fpgauge.common.errors import InputError
from fpgauge.common.saving import check_not_overwritten
from fpgauge.common.wording import counted
from fpgauge.instrumentation import catalogue, entry_of

from .knapsack import assign_subsets
from .plans import MAX_VALUES_PER_CLIENT, Assignment, Plan, is_value_collected
from .store import Store

log = logging.getLogger(__name__)

MAX_PLANNED_SURFACES = 400
_MAX_MARGIN = 100
_MAX_BITS_FOR_A_VALUE_COUNT = 24


def plan(
    phase: int,
    out: str | Path | None = None,
    *,
    database: str | Path | None = None,
    model: str | Path | Model | None = None,
    max_bits: float = 20.0,
    margin: float = 1.0,
) -> Plan:
    """Plans one phase of the study.

    Args:
        phase: 1, 2 or 3.
        out: Where to save the plan, if anywhere.
        database: For phase 2, the database with phase 1's reports. Without it, each API counts as one surface.
        model: For phase 3, the model made from phase 2's reports. Without it, the built-in model is used.
        max_bits: For phase 3, the most entropy on one list.
        margin: For phase 3, multiplies each list's clients, since not every client reports its whole list.

    Raises:
        InputError: If an argument is out of range, the database has no reports of phase 1, the model has too few or
            too many surfaces, or `out` names an input.
    """
    if phase == 1:
        new_plan = Plan(1, [Assignment()])
    elif phase == 2:
        new_plan = plan_families(_share_of_clients_by_surface(database))
    elif phase == 3:
        if model is None:
            log.warning("Without --model, this plans over the built-in model. Give the one that phase 2 made.")
        new_plan = plan_pairs(load_model(model), max_bits, margin)
    else:
        raise InputError(f"--phase must be 1, 2 or 3, not {phase}.")

    if out is not None:
        check_not_overwritten(database, out)
        check_not_overwritten(model, out)
        new_plan.save(out)
    return new_plan


def _share_of_clients_by_surface(database: str | Path | None) -> dict[str, float]:
    """What phase 1 found, or else a stand-in in which every client reads every API."""
    if database is None:
        log.warning("Without --database, each API is taken to be read for one surface. Phase 1 tells the real number.")
        return dict.fromkeys(catalogue().entries, 1.0)
    with Store(database) as store:
        return store.share_of_clients_by_surface()


def _collected_family(surface: str) -> str | None:
    """A surface's family, or None if the study doesn't collect its values."""
    entry = entry_of(surface)
    if entry is None or not is_value_collected(entry):
        return None
    return entry.family


def plan_families(
    share_of_clients: Mapping[str, float], family_of: Callable[[str], str | None] = _collected_family
) -> Plan:
    """Plans phase 2: a list for each family of APIs.

    If a client reads n surfaces of a family on average, it reports each with probability min(1, 40/n).

    Args:
        share_of_clients: For each surface, the share of clients on which it is read.
        family_of: Gives a surface's family, or None to leave the surface out.
    """
    mean_surfaces_by_family = dict.fromkeys(catalogue().families, 0.0)
    for surface, share in share_of_clients.items():
        family = family_of(surface)
        if family:
            mean_surfaces_by_family[family] += share

    lists = []
    for family, mean_surfaces in mean_surfaces_by_family.items():
        probability = MAX_VALUES_PER_CLIENT / max(mean_surfaces, MAX_VALUES_PER_CLIENT)
        lists.append(Assignment(family=family, probability=probability))
    return Plan(2, lists)


def plan_pairs(model: Model, max_bits: float, margin: float) -> Plan:
    """Plans phase 3: lists of at most `max_bits`, which give every pair of surfaces the clients that it needs."""
    if not (0 < max_bits < math.inf and 1 <= margin <= _MAX_MARGIN):
        raise InputError(
            f"--max-bits must be above 0, and --margin from 1 to {_MAX_MARGIN}; not {max_bits:g} and {margin:g}."
        )
    variables = _variables_to_plan_for(model)
    _warn_of_undersampled_surfaces(variables)
    surfaces = list(variables)
    # Only a study's model has `most_bits`. It includes the rare values, which a client reveals too.
    bits = np.array([variable.most_bits or variable.bits for variable in variables.values()])
    subsets, unfit_pairs = assign_subsets(_clients_needed(variables), bits, max_bits, MAX_VALUES_PER_CLIENT)

    lists = []
    for subset in subsets:
        # Rounding first keeps a floating-point error from adding a client.
        clients = math.ceil(round(subset.clients * margin, 6))
        list_bits = round(float(bits[subset.members].sum()), STORED_DECIMALS)
        lists.append(Assignment([surfaces[index] for index in subset.members], clients, list_bits))

    unfit = [[surfaces[first], surfaces[second]] for first, second in unfit_pairs]
    if unfit:
        log.warning("%d pairs don't fit %g bits and are left out, such as %s with %s.", len(unfit), max_bits, *unfit[0])
    return Plan(3, lists, unfit)


def _variables_to_plan_for(model: Model) -> dict[str, Variable]:
    """The model's core surfaces. Those are known only from data by day; without it, all surfaces."""
    has_data_by_day = any(variable.core is not None for variable in model.variables.values())
    if has_data_by_day:
        variables = {surface: variable for surface, variable in model.variables.items() if variable.core}
    else:
        variables = model.variables

    if len(variables) < 2:
        noun = "core surfaces" if has_data_by_day else "surfaces"
        message = f"The model has {len(variables)} {noun}, so there is no pair to plan for."
        failures = Counter(variable.not_core for variable in model.variables.values() if variable.not_core)
        if failures:
            commonest_failure, _ = failures.most_common(1)[0]
            message += f" Most often: {commonest_failure}."
        raise InputError(message)
    if len(variables) > MAX_PLANNED_SURFACES:
        raise InputError(f"The model has {len(variables):,} surfaces to plan for; the limit is {MAX_PLANNED_SURFACES}.")
    return variables


def _warn_of_undersampled_surfaces(variables: dict[str, Variable]) -> None:
    """Warns where phase 2 has too few reports to have seen most of a surface's values."""
    undersampled = []
    for surface, variable in variables.items():
        if variable.n and not domain_is_known(variable.n, variable.values_seen):
            undersampled.append(surface)
    if undersampled:
        log.warning(
            "There are under %d reports for each value of %s, such as %s. More values will turn up, and their "
            "pairs will then lack clients. Let phase 2 run on, or raise --margin.",
            SAMPLES_FOR_A_VALUE,
            counted(len(undersampled), "surface"),
            undersampled[0],
        )


def _clients_needed(variables: dict[str, Variable]) -> Floats:
    """How many clients the paper's sample rule needs for each pair. Shape (surfaces, surfaces)."""
    value_counts = [_value_count(variable) for variable in variables.values()]
    rows = []
    for first_count in value_counts:
        rows.append([samples_needed(first_count, second_count) for second_count in value_counts])
    return np.array(rows, float)


def _value_count(variable: Variable) -> int:
    """The number of distinct values to plan for, which includes those that a study discarded as rare."""
    if variable.values_seen:
        return variable.values_seen
    if variable.k:
        return variable.k
    # A published figure comes without a count, but an entropy of H bits takes at least 2^H values.
    return math.ceil(2 ** min(variable.bits, _MAX_BITS_FOR_A_VALUE_COUNT))
