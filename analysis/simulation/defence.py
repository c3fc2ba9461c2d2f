"""What a browser's defences leave of the reads that Chromium's crawl saw."""

from collections.abc import Callable
from functools import cache

import numpy as np

from fpgauge.analysis.model import can_coarsen, coarsened
from fpgauge.analysis.pricing import IS_FONT, IS_VOLATILE, PricedBatch, Pricer
from fpgauge.blocking.cascade import removal
from fpgauge.blocking.coarse import Coarsen
from fpgauge.blocking.policy import Policy
from fpgauge.blocking.presets import CONSTANT, NOISE, RANDOM, Change
from fpgauge.common.arrays import Flags, Floats, Ints
from fpgauge.instrumentation import split_surface, with_catalogue_case

from .masks import hiding, mask


class Defence:
    """A change that the model can't price is not made, and `notes` say so."""

    def __init__(self, policy: Policy, pricer: Pricer) -> None:
        assert policy.browser
        self._policy, self._pricer, self._where = policy, pricer, str(policy.browser.path)
        self._changes: list[tuple[Change, Callable[[str], bool]]] = []
        self._maps: list[tuple[int, str, Callable[[str], bool]]] = []
        """For each variable whose numbers are mapped: its change, its name, and whether a surface bears on it."""
        self._mapped = cache(self._mapped_pricer)
        unpriced = [name for change in policy.browser.changes for name in self._add(change)]
        self.notes = [
            f"{policy.name}: the model can't price what {', '.join(unpriced)} would become, so they keep their bits."
        ] * bool(unpriced)

    def _add(self, change: Change) -> list[str]:
        """Gives the names for which it could not be made."""
        model, lookup = self._pricer.model, self._pricer.matcher.price_code
        masks = {name: mask(name, model, self._where) for name in (*change.surfaces, *change.apis, *change.becomes)}
        names = [with_catalogue_case(name) for name in (*change.surfaces, *change.apis)]
        if any(lookup(with_catalogue_case(name)) < IS_VOLATILE for name in change.becomes):
            return [name for name in names if lookup(name) >= IS_FONT]
        covers, apis = hiding([masks[name] for name in change.surfaces]), set(map(with_catalogue_case, change.apis))
        variables = [self._pricer.names[at] for at in dict.fromkeys(map(lookup, names)) if at >= 0]
        numbers = variables if change.values or change.steps else []
        for name in (name for name in numbers if can_coarsen(model, name)):
            self._maps.append((len(self._changes), name, self._bearing_on(name)))
        self._changes.append((change, lambda name: covers(name) or not apis.isdisjoint((name, split_surface(name)[0]))))
        return [name for name in numbers if not can_coarsen(model, name)]

    def _bearing_on(self, variable: str) -> Callable[[str], bool]:
        masked, at = mask(variable, self._pricer.model), self._pricer.position[variable]
        return lambda surface: masked(surface) or self._pricer.matcher.price_code(surface) == at

    def _mapped_pricer(self, undone: int) -> Pricer:
        """With each of `_maps` whose bit is not set in `undone`, and then the policy's own coarsening."""

        def both(first: Coarsen, then: Coarsen | None) -> Coarsen:
            return (lambda value: then(first(value))) if then else first

        changes = dict(self._policy.coarse)
        for bit, (at, name, _) in reversed(list(enumerate(self._maps))):
            if not undone >> bit & 1:
                changes[name] = both(self._changes[at][0].reported, self._policy.coarse.get(name))
        return Pricer(coarsened(self._pricer.model, changes)) if changes else self._pricer

    def _deciding(self, priced: PricedBatch, noise_hides: bool) -> Ints:
        """For each priced read, the first change that fits it, or -1."""
        reads = priced.priced_reads
        scopes = {text: removal(scope, priced.batch, False).blocked for text, scope in self._policy.scopes.items()}
        which = np.full(len(reads.site), -1)
        for at, (change, fits) in reversed(list(enumerate(self._changes))):
            if noise_hides or change.effect != NOISE:
                hit = priced.surfaces.map_names(fits, bool)[reads.surface]
                which[hit & scopes[change.scripts][reads.script] if change.scripts else hit] = at
        return which

    def apply(self, priced: PricedBatch, kept: Flags, noise_hides: bool) -> tuple[Flags, Floats]:
        """The reads that still tell something, and each site's bits. A change never costs more than leaving it out."""
        surfaces, size, which = priced.surfaces, priced.batch.site_count, self._deciding(priced, noise_hides)
        changes = [change for change, _ in self._changes]
        kept = kept & ~np.array([*(change.effect in (CONSTANT, NOISE, RANDOM) for change in changes), False])[which]
        bits, reads, which = priced.bits_with_only(kept), priced.priced_reads[kept], which[kept]
        # One read of the true number undoes its mapping for the whole site.
        undone = np.zeros(size, np.intp)
        for bit, (at, _, bears) in enumerate(self._maps):
            undone[reads.site[surfaces.map_names(bears, bool)[reads.surface] & (which != at)]] |= 1 << bit
        stay = ~np.array([*(bool(change.becomes) for change in changes), False])[which]
        sites, read = [reads.site[stay]], [reads.surface[stay]]
        for at, name in ((at, name) for at, change in enumerate(changes) for name in change.becomes):
            sites.append(np.unique(reads.site[which == at]))
            read.append(np.full(len(sites[-1]), surfaces.number(with_catalogue_case(name))))
        for groups, numbers in ((reads.site, reads.surface), (np.concatenate(sites), np.concatenate(read))):
            sets = surfaces.sets(groups, numbers, size)
            for state in np.unique(undone).tolist():
                rows = np.flatnonzero(undone == state)
                bits[rows] = np.minimum(bits[rows], self._mapped(state).bits(sets[rows]))
        return kept, bits
