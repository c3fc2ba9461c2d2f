"""What each script reads and each recipient gets, for the sites with the most bits. The report lists them."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fpgauge.analysis.ownership import same_owner_scripts
from fpgauge.analysis.pricing import IS_VOLATILE, PricedBatch
from fpgauge.analysis.simulation import Effect, Recipients, SentValue, first_copies, summarize_by_api
from fpgauge.common.arrays import Floats, Ints
from fpgauge.lists.owners import Owners

DETAILED_SITES = 500
_MAX_SURFACES_NAMED = 60


@dataclass(frozen=True)
class ScriptDetails:
    """One script of a site."""

    url: str
    kind: str
    host: str
    third_party: bool
    same_owner: bool
    """Whether it is a first party's, or is known to come from another domain of the site's owner."""
    blocked_by: list[int]
    """The positions, among the simulated policies, of those under which it does not run."""
    surfaces: list[str]
    """The first 60 lines that name what it reads."""
    surface_count: int
    """How many such lines there are in all."""


@dataclass(frozen=True)
class SiteDetails:
    """One site, with its scripts. The script that reads the most surfaces comes first."""

    site: str
    bits: float
    lot: float
    """Of sites with equal bits, that with the lower lot ranks higher. See `sampling.py`."""
    scripts: list[ScriptDetails]
    sent_values: list[SentValue]
    """Empty unless the site was traced."""


class TopSites:
    """Describes a batch's sites only if they may be among the 500 highest, going by the batches seen so far."""

    def __init__(self, owners: Owners | None) -> None:
        self._owners = owners
        self._best_ranks: list[tuple[float, float]] = []
        """The (−bits, lot) of at most 500 sites, sorted, so that the highest site comes first."""

    def describe(
        self, priced: PricedBatch, effects: Sequence[Effect], lots: Floats, recipients: Recipients | None
    ) -> list[SiteDetails]:
        """Returns the details of the batch's highest sites, the highest first. `lots` has shape (sites,)."""
        candidates = np.lexsort((lots, -priced.bits))[:DETAILED_SITES]
        ranks = list(zip((-priced.bits[candidates]).tolist(), lots[candidates].tolist(), strict=True))
        self._best_ranks = sorted(self._best_ranks + ranks)[:DETAILED_SITES]
        sites = candidates[: bisect_right(ranks, self._best_ranks[-1])]
        if not len(sites):
            return []

        scripts_of_site = _describe_scripts(priced, effects, sites, self._owners)
        values_of_site = {} if recipients is None else recipients.values(sites)
        names = priced.batch.site_names
        return [
            SiteDetails(
                site=names[site],
                bits=float(priced.bits[site]),
                lot=float(lots[site]),
                scripts=scripts_of_site[site],
                sent_values=values_of_site.get(site, []),
            )
            for site in sites.tolist()
        ]


def highest_sites(details: Sequence[SiteDetails]) -> list[SiteDetails]:
    """Returns the 500 with the most bits, the highest first."""
    return sorted(details, key=lambda site: (-site.bits, site.lot))[:DETAILED_SITES]


def _describe_scripts(
    priced: PricedBatch, effects: Sequence[Effect], sites: Ints, owners: Owners | None
) -> dict[int, list[ScriptDetails]]:
    """For some sites, the scripts that read a surface that is not volatile."""
    batch = priced.batch
    surfaces_of_script = _surfaces_by_script(priced, effects, sites)
    most_surfaces_first = sorted(surfaces_of_script, key=lambda script: -len(surfaces_of_script[script]))
    same_owner = ~batch.third_party_script if owners is None else same_owner_scripts(owners, batch)

    scripts_of_site: dict[int, list[ScriptDetails]] = defaultdict(list)
    for script in most_surfaces_first:
        lines = summarize_by_api(surfaces_of_script[script])
        details = ScriptDetails(
            url=batch.scripts.text("url")[script],
            kind=batch.scripts.text("kind")[script],
            host=batch.script_hosts[script],
            third_party=bool(batch.third_party_script[script]),
            same_owner=bool(same_owner[script]),
            blocked_by=[position for position, effect in enumerate(effects) if effect.removal.removed_scripts[script]],
            surfaces=lines[:_MAX_SURFACES_NAMED],
            surface_count=len(lines),
        )
        scripts_of_site[int(batch.script_site[script])].append(details)
    return scripts_of_site


def _surfaces_by_script(priced: PricedBatch, effects: Sequence[Effect], sites: Ints) -> dict[int, list[str]]:
    """The distinct surfaces of each script on some sites, in the order read. Copies of a script count as the first."""
    is_wanted = np.zeros(priced.batch.site_count, bool)
    is_wanted[sites] = True
    reads = priced.reads[is_wanted[priced.reads.site]]
    reads = reads[priced.surfaces.price_codes[reads.surface] != IS_VOLATILE]

    scripts, position_of_read = np.unique(reads.script, return_inverse=True)
    script_of_read = first_copies(priced.batch, effects, scripts)[position_of_read]
    distinct_reads = dict.fromkeys(zip(script_of_read.tolist(), reads.surface.tolist(), strict=True))

    surfaces_of_script: dict[int, list[str]] = defaultdict(list)
    for script, surface in distinct_reads:
        surfaces_of_script[script].append(priced.surfaces.names[surface])
    return surfaces_of_script
