"""A simulated policy's prediction beside a live run, which is a crawl that really enforced that policy."""

import math
from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass, field, fields
from typing import NamedTuple

import numpy as np
import pandas as pd

from fpgauge.analysis.pricing import PricedBatch, Reads
from fpgauge.analysis.simulation import ComparisonConfig, LiveRun, SimulatedPolicy
from fpgauge.analysis.statistics import DECIMALS
from fpgauge.common.errors import InputError
from fpgauge.runs.batch import Batch
from fpgauge.runs.reader import Part, Run, parts
from fpgauge.runs.site_index import SiteIndex
from fpgauge.runs.site_set import SiteSet

from .breakage import PageChange, PageState, judge_breakage, page_states
from .observation import Observation, observe

# A prediction within so many bits of the observation agrees with it.
AGREEMENT_BITS = 0.1


class ScriptRead(NamedTuple):
    """A script, by its URL without the query, and a priced surface that it read."""

    url: str
    surface: str


@dataclass
class _ObservedSite:
    """One site of a live run. If it did not load, it has only its page states."""

    page_states: list[PageState]
    bits: float = math.nan
    bits_with_predicted: float = math.nan
    reads: set[ScriptRead] = field(default_factory=set)


@dataclass(frozen=True)
class PredictionCheck:
    """The columns of `live.csv` on one site's entropy. A list of names is joined by ` | `."""

    bits_before: float
    bits_predicted: float
    bits_observed: float
    error_bits: float
    """Observed less predicted."""
    fallback_surfaces: str
    """Surfaces that the prediction lacks, read by a script that did not read them without blocking."""
    fallback_scripts: str
    unexpected_surfaces: str
    """The other surfaces that were read although the prediction lacks them."""
    missing_surfaces: str
    """Predicted surfaces that were not read."""
    fallback_bits: float
    """What the fallback and the unexpected surfaces would add to the prediction."""


COLUMNS = [
    "site",
    "policy",
    *(column.name for column in fields(PredictionCheck) if column.name != "fallback_bits"),
    "live_status",
    *PageChange._fields,
    *(f"{name}_noise" for name in PageChange._fields),
    "broken",
    "unpriced_surfaces",
    "fallback_bits",
]


def live_table(config: ComparisonConfig, duplicates: SiteSet) -> pd.DataFrame:
    """Checks each live run of a comparison against its policy's prediction.

    Args:
        config: The runs, the model and the policies.
        duplicates: The sites to leave out.

    Returns:
        `live.csv`: a row for each live run and each of its sites that loaded without blocking. The column
        `unpriced_surfaces` is left empty.

    Raises:
        InputError: A live run has no site in common with the run.
    """
    rows = []
    for live in config.live_runs:
        live_rows = list(_check_live_run(config, live, duplicates))
        if not live_rows:
            raise InputError(f"{live.run.path} has none of the sites that loaded in {config.run.path}.")
        rows += live_rows
    return pd.DataFrame(rows, columns=COLUMNS)


def _check_live_run(config: ComparisonConfig, live: LiveRun, duplicates: SiteSet) -> Iterator[dict[str, object]]:
    """Yields the rows of one live run, in the order of the plain run. It reads both a part at a time."""
    index = SiteIndex(live.run)
    # The prediction always has the cascade, since real blocking does.
    simulation = SimulatedPolicy(live.policy, config.pricer, cascade=True)

    for part in parts(config.run, duplicates):
        priced = config.price(_shared_visits(part, config.run, live.run))
        if not priced.batch.site_count:
            continue
        effect = simulation.apply(priced)
        observed_sites: dict[str, _ObservedSite] = {}
        for live_part in index.parts_with(priced.batch.site_names):
            observed_sites |= {site: _ObservedSite(states) for site, states in page_states(live_part).items()}
            live_batch = _shared_visits(live_part, live.run, config.run)
            if live_batch.site_count:
                _add_observation(observed_sites, observe(config, simulation, priced, effect, live_batch))

        unblocked_states = page_states(part, observed_sites)
        unblocked_reads = _reads_by_site(priced, priced.priced_reads)
        predicted_reads = _reads_by_site(priced, priced.priced_reads[effect.kept])
        for number, site in enumerate(priced.batch.site_names):
            observed = observed_sites.get(site)
            if observed is None:
                continue
            bits_predicted = effect.bits[number] if effect.is_known[number] else math.nan
            check = _check_prediction(
                priced.bits[number], bits_predicted, unblocked_reads[site], predicted_reads[site], observed
            )
            breakage = judge_breakage(unblocked_states[site], observed.page_states)
            yield {"site": site, "policy": live.policy.name, **asdict(check), **breakage.columns()}


def _add_observation(observed_sites: dict[str, _ObservedSite], observation: Observation) -> None:
    """Fills in the figures of the sites that loaded."""
    reads_of_site = _reads_by_site(observation.priced, observation.reads)
    for number, site in enumerate(observation.priced.batch.site_names):
        observed_sites[site].bits = observation.bits[number]
        observed_sites[site].bits_with_predicted = observation.bits_with_predicted[number]
        observed_sites[site].reads = reads_of_site[site]


def _visits_to_each_site(run: Run) -> int:
    return int(run.manifest.get("options", {}).get("visits", 1))


def _shared_visits(part: Part, run: Run, other_run: Run) -> Batch:
    """A part of `run`, without the visits that `other_run` did not make. A returning visitor may be asked for more."""
    other_visits = _visits_to_each_site(other_run)
    if _visits_to_each_site(run) > other_visits:
        part = part.where("visit", lambda visit: visit <= other_visits)
    return Batch(part)


def _reads_by_site(priced: PricedBatch, reads: Reads) -> dict[str, set[ScriptRead]]:
    """Names some of a batch's reads, so that they can be compared with another run's."""
    batch = priced.batch
    urls = batch.scripts.text("url")
    url_of_read = urls.codes[reads.script]
    distinct_reads = set(zip(reads.site.tolist(), url_of_read.tolist(), reads.surface.tolist(), strict=True))

    reads_of_site: dict[str, set[ScriptRead]] = {site: set() for site in batch.site_names}
    for site, url, surface in distinct_reads:
        url_without_query = urls.values[url].partition("?")[0]
        reads_of_site[batch.site_names[site]].add(ScriptRead(url_without_query, priced.surfaces.names[surface]))
    return reads_of_site


def _check_prediction(
    bits_before: float,
    bits_predicted: float,
    unblocked_reads: set[ScriptRead],
    predicted_reads: set[ScriptRead],
    observed: _ObservedSite,
) -> PredictionCheck:
    """Compares what one site was predicted to read under a policy with what it did read."""
    predicted_surfaces = _surfaces_in(predicted_reads)
    observed_surfaces = _surfaces_in(observed.reads)

    bits_observed = observed.bits

    new_reads = observed.reads - unblocked_reads
    fallback_reads = [read for read in new_reads if read.surface not in predicted_surfaces]
    fallback_surfaces = _surfaces_in(fallback_reads)
    has_loaded = not math.isnan(bits_observed)
    missing_surfaces = predicted_surfaces - observed_surfaces if has_loaded else set()
    return PredictionCheck(
        bits_before=bits_before,
        bits_predicted=bits_predicted,
        bits_observed=bits_observed,
        error_bits=round(bits_observed - bits_predicted, DECIMALS),
        fallback_surfaces=_joined(fallback_surfaces),
        fallback_scripts=_joined({read.url for read in fallback_reads}),
        unexpected_surfaces=_joined(observed_surfaces - predicted_surfaces - fallback_surfaces),
        missing_surfaces=_joined(missing_surfaces),
        fallback_bits=round(float(np.maximum(observed.bits_with_predicted - bits_predicted, 0)), DECIMALS),
    )


def _surfaces_in(reads: Collection[ScriptRead]) -> set[str]:
    return {read.surface for read in reads}


def _joined(names: set[str]) -> str:
    return " | ".join(sorted(names))


def live_summary(live: pd.DataFrame) -> pd.DataFrame:
    """Sums the rows of `live_table` up: a row for each live run. Both means cover the sites that loaded in it."""
    rows = []
    for policy, sites in live.groupby("policy", sort=False):
        has_loaded = sites["bits_observed"].notna()
        predicted_removed = sites["bits_before"] - sites["bits_predicted"]
        observed_removed = sites["bits_before"] - sites["bits_observed"]
        rows.append(
            {
                "policy": policy,
                "sites": len(sites),
                "mean_predicted_removed": predicted_removed[has_loaded].mean(),
                "mean_observed_removed": observed_removed.mean(),
                "sites_agreeing": int((sites["error_bits"].abs() <= AGREEMENT_BITS).sum()),
                "sites_with_fallback": int((sites["fallback_surfaces"] != "").sum()),
                "sites_broken": int(sites["broken"].sum()),
                "share_broken": sites["broken"].mean(),
                "sites_with_noise": int(sites["lost_text_noise"].notna().sum()),
            }
        )
    return pd.DataFrame(rows)
