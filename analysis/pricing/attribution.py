"""Divides each site's bits among its reads, so that the parts add up. See "Shares" in docs/method.md.

The bits are first divided among *values*: the site's font probes as one value, its breakpoints as another, and each
variable that it reads. In an array over values, the column of a price code is `code - IS_FONT`. A part of a
variable, such as one WebGL parameter, counts under that variable.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from fpgauge.common.arrays import Floats, Ints
from fpgauge.instrumentation import FONTS

from .matching import IS_BREAKPOINT, IS_FONT
from .pricer import Pricer
from .reads import Reads
from .sets import SurfaceSets
from .surfaces import SurfaceIndex

_FONTS_COLUMN = 0
_BREAKPOINTS_COLUMN = IS_BREAKPOINT - IS_FONT
_FIRST_VARIABLE_COLUMN = -IS_FONT
_VIEWPORT_WIDTH = "Window.innerWidth"

# A value keeps a sliver of what it shares, so that even values that share everything have parts to scale up.
_MAX_DISCOUNT = 0.999
# The least that a sum may be when it is a divisor.
_MIN_DIVISOR = 1e-12


def bits_by_read(surfaces: SurfaceIndex, reads: Reads, apis: Ints, bits: Floats) -> Floats:
    """Gives each read its part of its site's bits.

    The (script, API) pairs that read a value share it evenly. A pair's part goes to its first read of the value.

    Args:
        surfaces: The index that numbers the surfaces of the reads.
        reads: Priced reads only.
        apis: Shape (reads,): a number for the API of each read's call.
        bits: Shape (sites of the batch,): the bits to divide.

    Returns:
        Shape (reads,), in bits.
    """
    set_of_read, sites = pd.factorize(reads.site)
    sets = surfaces.sets(set_of_read, reads.surface, len(sites))
    value_bits = _value_bits(surfaces.pricer, sets, bits[sites])

    # A cell is one value on one site, as an index into the flattened `value_bits`.
    column_of_read = surfaces.map_names(surfaces.pricer.matcher.code_of_whole)[reads.surface] - IS_FONT
    cell_of_read = set_of_read * value_bits.shape[1] + column_of_read
    cell_count = value_bits.size

    # A reader is a (script, API) pair.
    api_count = int(apis.max(initial=0)) + 1
    reader_of_read, _ = pd.factorize(reads.script * api_count + apis)
    is_first_read = ~pd.Index(reader_of_read * cell_count + cell_of_read).duplicated()
    readers_of_cell = np.bincount(cell_of_read[is_first_read], minlength=cell_count)

    even_part = value_bits.ravel()[cell_of_read] / readers_of_cell[cell_of_read]
    return np.where(is_first_read, even_part, 0.0)


def _value_bits(pricer: Pricer, sets: SurfaceSets, bits: Floats) -> Floats:
    """Shape (sets, values): each set's `bits`, divided among its values.

    Each value starts at its own entropy. What the bound saves on their sum is taken from each in proportion to the most
    that it shares with another value of the set. So a value that is tied to nothing keeps its whole price.
    """
    bits_alone = _value_bits_alone(pricer, sets)
    shared_bits = _largest_shared_bits(bits_alone, _value_information(pricer))

    saved_bits = bits_alone.sum(axis=1) - bits
    discount = saved_bits / np.maximum(shared_bits.sum(axis=1), _MIN_DIVISOR)
    discount = np.clip(discount, 0, _MAX_DISCOUNT)
    parts = bits_alone - shared_bits * discount[:, None]

    # Where the discount was clipped, the parts don't add up to the set's bits until they are scaled.
    scale = bits / np.maximum(parts.sum(axis=1), _MIN_DIVISOR)
    return np.asarray(parts * scale[:, None])


def _value_bits_alone(pricer: Pricer, sets: SurfaceSets) -> Floats:
    """Shape (sets, values): what each value is worth by itself, or 0 where a set doesn't read it."""
    separated = pricer.part_pricer.separate(sets)
    no_members = np.zeros_like(sets.members)
    only_breakpoints = replace(separated.without_parts, members=no_members, font_bits=np.zeros(len(sets)))
    breakpoint_bits = pricer.bits(only_breakpoints)
    variable_bits = sets.members * pricer.entropies
    for whole, part_bits in pricer.part_pricer.bits_alone(separated).items():
        variable_bits[:, whole] = np.maximum(variable_bits[:, whole], part_bits)
    return np.column_stack([sets.font_bits, breakpoint_bits, variable_bits])


def _value_information(pricer: Pricer) -> Floats:
    """Shape (values, values): the most that two values can share.

    Font probes borrow the mutual information of all fonts, and breakpoints that of the viewport's width. In a model
    without such a variable, they share nothing.
    """
    value_count = _FIRST_VARIABLE_COLUMN + len(pricer.names)
    information = np.zeros((value_count, value_count))
    information[_FIRST_VARIABLE_COLUMN:, _FIRST_VARIABLE_COLUMN:] = pricer.information

    fonts_variable = pricer.matcher.price_code(FONTS)
    width_variable = pricer.matcher.price_code(_VIEWPORT_WIDTH)
    for column, variable in ((_FONTS_COLUMN, fonts_variable), (_BREAKPOINTS_COLUMN, width_variable)):
        if variable >= 0:
            borrowed = information[_FIRST_VARIABLE_COLUMN + variable].copy()
            information[column] = borrowed
            information[:, column] = borrowed

    if width_variable >= 0:
        # Breakpoints share all that they are worth with the width itself.
        width_column = _FIRST_VARIABLE_COLUMN + width_variable
        information[_BREAKPOINTS_COLUMN, width_column] = np.inf
        information[width_column, _BREAKPOINTS_COLUMN] = np.inf
    return information


def _largest_shared_bits(bits_alone: Floats, information: Floats) -> Floats:
    """Shape (sets, values): the most that each value shares with any one other value of its set."""
    shared_bits = np.zeros_like(bits_alone)
    for other in np.flatnonzero(bits_alone.any(axis=0)):
        # Two values share no more than either is worth, which is 0 in a set that doesn't read it.
        shared_with_other = np.minimum(bits_alone[:, [other]], information[other])
        shared_bits = np.maximum(shared_bits, shared_with_other)
    return np.minimum(shared_bits, bits_alone)
