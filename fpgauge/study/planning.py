"""The plan of each phase, from the results of the one before."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from fpgauge.analysis.estimators import SAMPLES_FOR_A_VALUE, domain_is_known, samples_needed
from fpgauge.analysis.model import Model, load_model
from fpgauge.common.errors import InputError
from fpgauge.common.saving import check_not_overwritten
from fpgauge.common.wording import counted
from fpgauge.instrumentation import catalogue, entry_of

from .knapsack import assign_subsets
from .plans import MOST_VALUES, Assignment, Plan, has_value
from .store import Store

log = logging.getLogger(__name__)

MOST_PLANNED = 400


def collected_family(surface: str) -> str | None:
    entry = entry_of(surface)
    return entry.family if entry and has_value(entry) else None


def plan_families(usage: Mapping[str, float], family_of: Callable[[str], str | None] = collected_family) -> Plan:
    """Phase 2, from the share of clients on which each surface is read: p = min(1, 40/n)."""
    expected = dict.fromkeys(catalogue().families, 0.0)
    for surface, share in usage.items():
        if family := family_of(surface):
            expected[family] += share
    return Plan(
        2, [Assignment(family=name, probability=MOST_VALUES / max(n, MOST_VALUES)) for name, n in expected.items()]
    )


def plan_pairs(model: Model, max_bits: float, margin: float) -> Plan:
    """Phase 3, over the core surfaces, or over all where the model has no data by day."""
    if not (0 < max_bits < math.inf and 1 <= margin <= 100):
        raise InputError(f"--max-bits must be above 0, and --margin from 1 to 100; not {max_bits:g} and {margin:g}.")
    by_day = any(variable.core is not None for variable in model.variables.values())
    variables = {name: variable for name, variable in model.variables.items() if variable.core or not by_day}
    if len(variables) < 2:
        failures = Counter(variable.not_core for variable in model.variables.values() if variable.not_core)
        why = f" Most often: {failures.most_common(1)[0][0]}." if failures else ""
        raise InputError(
            f"The model has {len(variables)} {'core ' * by_day}surfaces, so there is no pair to plan for.{why}"
        )
    if len(variables) > MOST_PLANNED:
        raise InputError(f"The model has {len(variables):,} surfaces to plan for; the limit is {MOST_PLANNED}.")
    names, bits = list(variables), np.array([variable.most_bits or variable.bits for variable in variables.values()])
    # A published figure comes without a count of values. It takes at least 2^H.
    sizes = [one.values_seen or one.k or math.ceil(2 ** min(one.bits, 24)) for one in variables.values()]
    if thin := [name for name, one in variables.items() if one.n and not domain_is_known(one.n, one.values_seen)]:
        log.warning(
            "There are under %d reports for each value of %s, such as %s. More values will turn up, and their "
            "pairs will then lack clients. Let phase 2 run on, or raise --margin.",
            *(SAMPLES_FOR_A_VALUE, counted(len(thin), "surface"), thin[0]),
        )
    needs = np.array([[samples_needed(a, b) for b in sizes] for a in sizes], float)
    subsets, unfit = assign_subsets(needs, bits, max_bits, MOST_VALUES)
    lists = [
        Assignment(
            [names[at] for at in members], math.ceil(round(clients * margin, 6)), round(float(bits[members].sum()), 9)
        )
        for members, clients in subsets
    ]
    if unfit:
        a, b = unfit[0]
        log.warning(
            "%d pairs don't fit %g bits and are left out, such as %s with %s.", len(unfit), max_bits, names[a], names[b]
        )
    return Plan(3, lists, [[names[a], names[b]] for a, b in unfit])


def plan(
    phase: int,
    out: str | Path | None = None,
    *,
    database: str | Path | None = None,
    model: str | Path | Model | None = None,
    max_bits: float = 20.0,
    margin: float = 1.0,
) -> Plan:
    """Plans a phase. Phase 2 reads phase 1's reports from `database`; phase 3 reads `model`, made from phase 2's.

    `margin` multiplies phase 3's clients, since not every client reports its whole list.
    """
    if phase == 1:
        made = Plan(1, [Assignment()])
    elif phase == 2 and database is not None:
        with Store(database) as store:
            made = plan_families(store.usage())
    elif phase == 2:
        log.warning("Without --database, each API is taken to be read for one surface. Phase 1 tells the real number.")
        made = plan_families(dict.fromkeys(catalogue().entries, 1.0))
    elif phase == 3:
        if model is None:
            log.warning("Without --model, this plans over the built-in model. Give the one that phase 2 made.")
        made = plan_pairs(load_model(model), max_bits, margin)
    else:
        raise InputError(f"--phase must be 1, 2 or 3, not {phase}.")
    if out is not None:
        for source in (database, model):
            check_not_overwritten(source, out)
        made.save(out)
    return made
