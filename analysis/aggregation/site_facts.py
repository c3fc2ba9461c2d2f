"""What each site of a batch reads: by party, by family, by signature and by script."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fpgauge.analysis.pricing import IS_VOLATILE, PricedBatch
from fpgauge.analysis.simulation import Effect
from fpgauge.common.arrays import Floats, Ints
from fpgauge.common.errors import InputError
from fpgauge.instrumentation import DIMENSIONS, MEDIA_FEATURES, catalogue, entry_of, split_surface, stand_ins
from fpgauge.runs.batch import Batch

# The paper gives no values. These are above what a page needs for layout or for one feature test.
_THRESHOLDS = {"screen": 4, "gpu": 2, "fonts": 5, "media": 2, "browser": 2}
MOST_DETAILED_SCRIPTS, MOST_DETAILED_SURFACES = 30, 60


def family_thresholds(given: Mapping[str, int] | None) -> dict[str, int]:
    """How many surfaces of each family a page load must read to count."""
    thresholds = {family: _THRESHOLDS.get(family, 1) for family in catalogue().families}
    for family, count in (given or {}).items():
        if family.lower() not in thresholds or count < 1:
            raise InputError(
                f"A threshold needs a count of at least 1 and one of these families: {', '.join(thresholds)}."
            )
        thresholds[family.lower()] = count
    return thresholds


def _loads(batch: Batch, calls: Ints) -> tuple[Ints, Ints]:
    """The page load of some calls, and the site of each load."""
    sites = batch.visit_site[batch.loaded]
    if len(sites) == batch.size:
        return batch.call_site[calls], np.arange(batch.size)
    loads = pd.MultiIndex.from_arrays([sites, *(batch.visits.array(name)[batch.loaded] for name in ("visit", "page"))])
    keys = [batch.call_site[calls], *(batch.calls.array(name)[calls] for name in ("visit", "page"))]
    return np.asarray(loads.get_indexer(pd.MultiIndex.from_arrays(keys))), sites


def _share_of_loads(sites: Ints, flags: Any) -> Floats:
    return np.asarray(np.bincount(sites, flags) / np.bincount(sites))


def signature_shares(batch: Batch, calls: Ints) -> Floats:
    """For each site, the share of its page loads that made one of some calls."""
    loads, sites = _loads(batch, calls)
    return _share_of_loads(sites, np.bincount(loads, minlength=len(sites)) > 0)


def _family_number(surface: str) -> int:
    entry = entry_of(surface) or entry_of(stand_ins(surface)[-1])
    return catalogue().families.index(entry.family) if entry else -1


def family_shares(priced: PricedBatch, thresholds: Mapping[str, int]) -> dict[str, Floats]:
    """For each family and site, the share of page loads that reach the threshold. Volatile surfaces don't count."""
    surfaces = priced.surfaces
    families = np.where(surfaces.codes == IS_VOLATILE, -1, surfaces.each(_family_number))
    rows = np.flatnonzero((families >= 0)[priced.reads.surface])
    loads, sites = _loads(priced.batch, priced.reads.call[rows])
    width = max(1, len(families))
    loads, numbers = np.divmod(pd.unique(loads * width + priced.reads.surface[rows]), width)
    counts = np.bincount(loads * len(thresholds) + families[numbers], minlength=len(sites) * len(thresholds))
    return {
        family: _share_of_loads(sites, counts[at :: len(thresholds)] >= threshold).astype(np.float32)
        for at, (family, threshold) in enumerate(thresholds.items())
    }


def _is_whole_feature(surface: str) -> bool:
    api, selector = split_surface(surface)
    return api == MEDIA_FEATURES and selector in DIMENSIONS and selector != "orientation"


def lacks_thresholds(priced: PricedBatch) -> bool:
    """Whether a style sheet's question was logged without its number, as the first release did."""
    return bool(priced.surfaces.each(_is_whole_feature, bool).any()) and not priced.surfaces.pricer.model.first_rules


def party_bits(priced: PricedBatch) -> dict[str, Floats]:
    """What the first and the third parties read, told apart by the frame as in the paper, and by the script's host."""
    by_frame = priced.batch.calls.array("third_party")[priced.priced_reads.call]
    by_script = priced.batch.third_party_script[priced.priced_reads.script]
    return {
        f"{party}_party_{basis}": priced.bits_of(third == (party == "third"))
        for basis, third in (("frame", by_frame), ("script", by_script))
        for party in ("first", "third")
    }


def first_copies(batch: Batch, effects: Sequence[Effect], rows: Ints) -> Ints:
    """For each of some scripts, the first with its site, URL, code and fate. A script has a copy in each frame."""
    texts = [batch.scripts.text(name).codes for name in ("url", "kind", "sha256")]
    keys = [batch.script_site, *texts, *(effect.removal.gone for effect in effects)]
    _, firsts, which = np.unique(np.column_stack([key[rows] for key in keys]), True, True, axis=0)
    return np.asarray(rows[firsts][which.ravel()])


def _by_api(surfaces: list[str]) -> list[str]:
    """Many surfaces of one API stand as one."""
    apis = [surface.partition("(")[0] for surface in surfaces]
    counts = Counter(apis)
    named = (
        f"{api} ({counts[api]} questions)" if counts[api] > 3 else one for api, one in zip(apis, surfaces, strict=True)
    )
    return list(dict.fromkeys(named))


def script_details(priced: PricedBatch, effects: Sequence[Effect], sites: Ints) -> dict[int, list[Any]]:
    """For some sites, each script that reads a surface of any worth: URL, kind, host, party, policies, surfaces."""
    if not len(sites):
        return {}
    batch, surfaces, wanted = priced.batch, priced.surfaces, np.zeros(priced.batch.size, bool)
    wanted[sites] = True
    reads = priced.reads[wanted[priced.reads.site]]
    reads = reads[surfaces.codes[reads.surface] != IS_VOLATILE]
    by_script: dict[int, dict[int, None]] = {}
    scripts, which = np.unique(reads.script, return_inverse=True)
    for script, surface in zip(
        first_copies(batch, effects, scripts)[which].tolist(), reads.surface.tolist(), strict=True
    ):
        by_script.setdefault(script, {})[surface] = None
    details: dict[int, list[Any]] = {int(site): [] for site in sites}
    for script, numbers in sorted(by_script.items(), key=lambda item: -len(item[1])):
        blocking = [at for at, effect in enumerate(effects) if effect.removal.gone[script]]
        names = _by_api([surfaces.names[number] for number in numbers])
        url, kind = batch.scripts.text("url")[script], batch.scripts.text("kind")[script]
        host, third = batch.script_hosts[script], bool(batch.third_party_script[script])
        details[int(batch.script_site[script])].append(
            (url, kind, host, third, blocking, names[:MOST_DETAILED_SURFACES], len(names))
        )
    return details


def parties_table(priced: PricedBatch) -> Any:
    """A domain that was the top page's in one of a site's visits is a first party in all of them."""
    batch, parties = priced.batch, priced.batch.script_parties
    own = (batch.script_site * len(parties) + parties.codes)[~batch.third_party_script]
    site, party, bits = priced.alone(parties.codes.astype(np.intp))
    order = np.lexsort((party, -bits, site))
    site, party = site[order], party[order]
    third = ~pd.Index(site * len(parties) + party).isin(own)
    return pa.table(
        {
            "site": batch.sites.take(site),
            "party": parties.dictionary.take(party),
            "third_party": third,
            "bits": bits[order],
        }
    )
