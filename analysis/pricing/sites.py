"""What each site of a batch is worth, and what each of its scripts adds."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd

from fpgauge.analysis.model import load_model
from fpgauge.common.arrays import Flags, Floats, Ints, spans
from fpgauge.runs.batch import Batch

from .matching import IS_FONT, IS_THRESHOLD
from .pricer import Pricer, SurfaceSets
from .reads import Reads, Surfaces, reads_of


@dataclass(frozen=True)
class Marginals:
    """For each site and group of its scripts: `alone`, its own bits, and `added`, its bits given the others."""

    site: Ints
    group: Ints
    alone: Floats
    added: Floats


@dataclass(frozen=True)
class PricedBatch:
    """A batch before any policy. `priced_reads` are those that cost something."""

    batch: Batch
    surfaces: Surfaces
    reads: Reads
    priced_reads: Reads
    sets: SurfaceSets
    bits: Floats

    @classmethod
    def of(cls, batch: Batch, surfaces: Surfaces, paper_only: bool = False) -> "PricedBatch":
        reads = reads_of(batch, surfaces, paper_only)
        priced = reads[(surfaces.codes >= IS_FONT)[reads.surface]]
        sets = surfaces.sets(priced.site, priced.surface, batch.size)
        return cls(batch, surfaces, reads, priced, sets, surfaces.pricer.bits(sets))

    @property
    def low_bits(self) -> Floats:
        return self.surfaces.low_bits(self.priced_reads.site, self.priced_reads.surface, self.bits)

    def bits_of(self, kept: Flags) -> Floats:
        """Each site's bound over some of the priced reads. That of all its reads holds too, so none is above it."""
        sites, surfaces = self.priced_reads.site, self.priced_reads.surface
        touched = np.zeros(self.batch.size, bool)
        touched[sites[np.flatnonzero(~kept)]] = True
        rows, bits = np.flatnonzero(kept & touched[sites]), self.bits.copy()
        sets = self.surfaces.sets((np.cumsum(touched) - 1)[sites[rows]], surfaces[rows], int(touched.sum()))
        whole = self.sets[touched]
        differs = (
            (sets.members != whole.members).any(axis=1)
            | (sets.fonts != whole.fonts)
            | (sets.thresholds != whole.thresholds)
        )
        changed = np.flatnonzero(touched)[differs]
        bits[changed] = np.minimum(bits[changed], self.surfaces.pricer.bits(sets[differs]))
        return bits

    def _groups(self, group_of_script: Ints, reads: Reads) -> tuple[Ints, Ints, Ints, SurfaceSets]:
        """The groups of scripts on each site: each read's group, and each group's site, number and set."""
        width = int(group_of_script.max(initial=0)) + 1
        which, keys = pd.factorize(reads.site * width + group_of_script[reads.script])
        site, group = np.divmod(keys, width)
        return which, site, group, self.surfaces.sets(which, reads.surface, len(keys))

    def alone(self, group_of_script: Ints) -> tuple[Ints, Ints, Floats]:
        """For each site and group of its scripts that reads something of worth, that group's own bits."""
        _, site, group, own = self._groups(group_of_script, self.priced_reads)
        return site, group, np.minimum(self.surfaces.pricer.bits(own), self.bits[site])

    @cached_property
    def script_bits(self) -> Floats:
        """What each script reads by itself."""
        bits = np.zeros(len(self.batch.script_site))
        _, scripts, own = self.alone(np.arange(len(bits)))
        bits[scripts] = own
        return bits

    def marginals(self, group_of_script: Ints, sites: Flags | None = None) -> Marginals:
        reads = self.priced_reads if sites is None else self.priced_reads[sites[self.priced_reads.site]]
        which, site, group, own = self._groups(group_of_script, reads)
        rows, columns = np.nonzero(own.members)
        cells = site[rows] * own.members.shape[1] + columns
        only = np.bincount(cells)[cells] == 1
        others = self.sets[site]
        others.members[rows[only], columns[only]] = False
        for code, column, price in (
            (IS_FONT, others.fonts, self.surfaces.font_bits),
            (IS_THRESHOLD, others.thresholds, self.surfaces.thresholds),
        ):
            # Each group that makes such reads is paired with every one that another group made on its site.
            some = np.flatnonzero(self.surfaces.codes[reads.surface] == code)
            some = some[np.argsort(reads.site[some], kind="stable")]
            readers = np.unique(which[some])
            paired, owners = spans(np.searchsorted(reads.site[some], np.arange(self.batch.size + 1)), site[readers])
            foreign = which[some[paired]] != readers[owners]
            column[readers] = price(owners[foreign], reads.surface[some[paired[foreign]]], len(readers))
        pricer, whole = self.surfaces.pricer, self.bits[site]
        return Marginals(site, group, np.minimum(pricer.bits(own), whole), np.maximum(whole - pricer.bits(others), 0))


@cache
def _default_surfaces() -> Surfaces:
    return Surfaces(Pricer(load_model()))


def default_script_bits(batch: Batch) -> Floats:
    """What each script reads by itself, under the default model."""
    return PricedBatch.of(batch, _default_surfaces()).script_bits
