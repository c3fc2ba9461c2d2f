"""The confidence interval of a set's upper bound, which comes from the sampling error of the model's figures.

The bound rises with each entropy and falls with each mutual information. So its low end takes every entropy at the low
end of its own interval and every mutual information at the high end, and its high end does the reverse.
"""

from dataclasses import replace

import numpy as np

from fpgauge.analysis.estimators import deviation
from fpgauge.analysis.model import Model
from fpgauge.common.arrays import Floats
from fpgauge.instrumentation import FONTS

from .pricer import Pricer
from .sets import SurfaceSets

_CONFIDENCE = 0.95


def bound_interval(pricer: Pricer, single_set: SurfaceSets) -> tuple[float, float]:
    """The 95% confidence interval of one set's price.

    Args:
        pricer: The pricer of the model to use.
        single_set: Exactly one set.

    Returns:
        The low end and the high end, in bits. The price itself always lies between them.
    """
    model = pricer.model
    # The chance of a miss is divided among all the model's figures, so that their intervals hold together.
    figure_count = len(model.variables) + len(model.estimates)
    delta = (1 - _CONFIDENCE) / figure_count

    entropy_intervals = np.array([model.entropy_interval(name, delta) for name in model.variables])
    low_entropies, high_entropies = entropy_intervals.T
    low_information, high_information = _information_intervals(model, delta)
    table_errors = [deviation(sum(table.counts), delta) for table in model.tables]
    table_error = max(table_errors, default=0.0)

    low_pricer = Pricer(model, low_entropies, high_information, -table_error)
    high_pricer = Pricer(model, high_entropies, low_information, table_error)
    low = _bits_with_font_error(low_pricer, single_set)
    high = _bits_with_font_error(high_pricer, single_set)
    bits = float(pricer.bits(single_set)[0])
    return min(low, bits), max(high, bits)


def _information_intervals(model: Model, delta: float) -> tuple[Floats, Floats]:
    """The low ends and the high ends of all pairs' intervals, as two matrices with NaN for a missing pair."""
    low_ends: list[float | None] = []
    high_ends: list[float | None] = []
    for pair in model.estimates:
        if pair.bits is None:
            low_ends.append(None)
            high_ends.append(None)
        else:
            low, high = model.information_interval(pair, delta)
            low_ends.append(low)
            high_ends.append(high)
    return model.matrix(low_ends), model.matrix(high_ends)


def _bits_with_font_error(end_pricer: Pricer, single_set: SurfaceSets) -> float:
    """Prices one set at one end of the interval, with its font probes moved as far as the entropy of all fonts is.

    Font probes are measured on the same clients as the model's fonts, so they share that error.
    """
    if end_pricer.font_prices and single_set.font_bits[0] > 0:
        moved_entropy = end_pricer.entropies[end_pricer.position[FONTS]]
        font_error = moved_entropy - end_pricer.model.variables[FONTS].bits
        single_set = replace(single_set, font_bits=np.maximum(single_set.font_bits + font_error, 0))
    return float(end_pricer.bits(single_set)[0])
