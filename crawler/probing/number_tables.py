"""Learns how a defence maps a number, such as the count of cores, from its answers for common true values."""

import math
import random
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

from .devices import DEVICES, ProbeDevice
from .effects import UNTABULATED, RouteEffect, unknown

PopulationNumbers = Mapping[str, Sequence[float]]
"""For each numeric surface, its values in a population, the most common first."""

MAX_TRIED_VALUES = 24
_ONE_TO_ONE = unknown("every true value is reported as a different one, which hides nothing")


def devices_for_tables(population: PopulationNumbers, surfaces: Collection[str]) -> list[ProbeDevice]:
    """Makes devices that between them have the common values of some surfaces.

    Every numeric surface changes from device to device, each in its own random order. So an answer that is really made
    from another surface is no rising function of its own true value, and gets no table.
    """
    device_count = max(min(len(population[surface]), MAX_TRIED_VALUES) for surface in surfaces)
    chance = random.Random(0)
    values_of_surface = {}
    for surface, values in population.items():
        # A surface with few values goes through them again.
        tried_values = [values[position % len(values)] for position in range(device_count)]
        chance.shuffle(tried_values)
        values_of_surface[surface] = tried_values

    devices = []
    for position in range(device_count):
        numbers = {surface: values[position] for surface, values in values_of_surface.items()}
        devices.append(DEVICES[0].with_numbers(numbers))
    return devices


def learn_table(observed: Collection[tuple[float, float]], population_values: Collection[float]) -> RouteEffect:
    """Describes a defence's answers as a mapped effect.

    Args:
        observed: Pairs of a true value and the number that was reported for it.
        population_values: Every true value that people have, tried or not.

    Returns:
        Rounding down to a step if that explains every answer, or else a table. The effect is unknown unless the
        reported number is a function of the true one that never falls, and that merges some values.
    """
    pairs = sorted(set(observed))
    for (true, reported), (next_true, next_reported) in pairwise(pairs):
        if next_true == true or next_reported < reported:
            return UNTABULATED
    if len({reported for _, reported in pairs}) == len(pairs):
        return _ONE_TO_ONE

    step = _step_of(pairs)
    if step is not None:
        return RouteEffect("mapped", steps=((0, step),))
    return RouteEffect("mapped", values=_table(dict(pairs), population_values))


def _step_of(pairs: Sequence[tuple[float, float]]) -> int | None:
    """The whole number to a multiple of which every true value was rounded down, if there is one."""
    if not all(float(reported).is_integer() for _, reported in pairs):
        return None
    step = math.gcd(*(int(reported) for _, reported in pairs))
    if step > 0 and all(reported == true // step * step for true, reported in pairs):
        return step
    return None


def _table(reported_of: dict[float, float], population_values: Collection[float]) -> tuple[tuple[float, float], ...]:
    """The rows of a preset's `values`: from each first number upwards, the second is reported.

    A value that was not tried is reported like the next lower one that was. But if the tried values on both sides of it
    are left as they are, so is it.
    """
    tried = sorted(reported_of)
    complete = dict(reported_of)
    for low, high in pairwise([*tried, math.inf]):
        if reported_of[low] == low and reported_of.get(high, high) == high:
            complete.update({value: value for value in population_values if low < value < high})

    rows: list[tuple[float, float]] = []
    for true, reported in sorted(complete.items()):
        # Below a table's first row, a value is reported as it is.
        is_implied = reported == rows[-1][1] if rows else reported == true
        if not is_implied:
            rows.append((true, reported))
    return tuple(rows)
