"""Divides each site's bits among its reads, so that the parts add up."""

import numpy as np
import pandas as pd

from fpgauge.common.arrays import Floats, Ints
from fpgauge.instrumentation import FONTS

from .matching import IS_FONT
from .pricer import SurfaceSets
from .reads import Reads, Surfaces


def _value_bits(surfaces: Surfaces, sets: SurfaceSets, bits: Floats) -> Floats:
    """A row for each set, and a column for its fonts, its thresholds and each variable.

    Each starts at its own entropy. What the bound saves on their sum is taken from each in proportion to the most that
    it shares with another of the set, so one that is tied to nothing keeps its whole price.
    """
    pricer = surfaces.pricer
    asked = pricer.bits(SurfaceSets(np.zeros_like(sets.members), np.zeros(len(bits)), sets.thresholds))
    own = np.column_stack([sets.fonts, asked, sets.members * pricer.entropies])
    stand_ins = [max(pricer.matcher.lookup(name), 0) for name in (FONTS, "Window.innerWidth")]
    variables = np.array([*stand_ins, *range(len(pricer.names))])
    information = pricer.information[np.ix_(variables, variables)]
    information[1, 2 + stand_ins[1]] = information[2 + stand_ins[1], 1] = np.inf
    shared = np.zeros_like(own)
    for column in np.flatnonzero(own.any(axis=0)):
        shared = np.maximum(shared, np.minimum(own[:, [column]], information[column]))
    shared = np.minimum(shared, own)
    saved = (own.sum(axis=1) - bits) / np.maximum(shared.sum(axis=1), 1e-12)
    parts = own - shared * np.clip(saved, 0, 0.999)[:, None]
    return np.asarray(parts * (bits / np.maximum(parts.sum(axis=1), 1e-12))[:, None])


def attributed(surfaces: Surfaces, reads: Reads, apis: Ints, bits: Floats) -> Floats:
    """Each priced read's part of its site's `bits`. The pairs of script and API that read a value share it evenly."""
    which, sites = pd.factorize(reads.site)
    values = _value_bits(surfaces, surfaces.sets(which, reads.surface, len(sites)), bits[sites])
    cells = which * values.shape[1] + surfaces.codes[reads.surface] - IS_FONT
    pairs = pd.factorize(reads.script * (int(apis.max(initial=0)) + 1) + apis)[0]
    first = ~pd.Index(pairs * values.size + cells).duplicated()
    return np.asarray(first * values.ravel()[cells] / np.bincount(cells[first], minlength=values.size)[cells])
