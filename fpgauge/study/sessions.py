"""The entropy of phase 1's sessions. A *session* is one client on one site, with all that it read over four weeks."""

import logging

import numpy as np
import pandas as pd

from fpgauge.analysis.model import CodedColumn, Model
from fpgauge.analysis.pricing import IS_UNPRICED, Pricer, SurfaceIndex
from fpgauge.analysis.statistics import HIGH_BITS, bucket_edges, bucket_table
from fpgauge.common.arrays import Ints
from fpgauge.common.wording import counted
from fpgauge.instrumentation import named_surfaces

log = logging.getLogger(__name__)

_MAX_SURFACES_SHOWN = 5


def price_sessions(names: dict[str, CodedColumn], model: Model) -> pd.DataFrame:
    """Prices the set of surfaces that each session read.

    Args:
        names: Phase 1's reports, as the columns `client`, `site` and `surface`. Empty if there are none.
        model: The model to price with.

    Returns:
        A row for each session: its `site`, its `bits`, and how many `unpriced` surfaces it read.
    """
    if not names:
        return pd.DataFrame({"site": pd.Series(dtype=str), "bits": pd.Series(dtype=float), "unpriced": 0})

    # One integer stands for a client and a site. Each distinct one is a session.
    sites = names["site"]
    client_and_site = names["client"].codes.astype(np.intp) * len(sites.values) + sites.codes - 1
    session_of_report, client_and_site_of_session = pd.factorize(client_and_site)
    site_of_session = np.array(sites.values)[client_and_site_of_session % len(sites.values)]
    session_count = len(site_of_session)

    surfaces = SurfaceIndex(Pricer(model))
    reads = _reads_of_reports(session_of_report, names["surface"], surfaces, model)
    sets = surfaces.sets(reads["session"].to_numpy(), reads["surface"].to_numpy(), session_count)

    is_unpriced = surfaces.price_codes[reads["surface"]] == IS_UNPRICED
    unpriced_reads = reads[is_unpriced].drop_duplicates()
    _warn_of_unpriced_reads(unpriced_reads, surfaces)
    return pd.DataFrame(
        {
            "site": site_of_session,
            "bits": surfaces.pricer.bits(sets),
            "unpriced": np.bincount(unpriced_reads["session"], minlength=session_count),
        }
    )


def _reads_of_reports(
    session_of_report: Ints, reported_names: CodedColumn, surfaces: SurfaceIndex, model: Model
) -> pd.DataFrame:
    """A row for each surface that each report stands for: its `session`, and the `surface`'s number in `surfaces`.

    One reported name may stand for several surfaces, as a media query with several features does, or for none.
    """
    numbers_by_name = []
    for name in reported_names.values:
        meant_surfaces = [name] if name in model.variables else named_surfaces(name)
        paper_only = False
        numbers_by_name.append(surfaces.read_by(tuple(meant_surfaces), paper_only))

    # Both are indexed by the name's position in `reported_names.values`, so the join repeats a report for each surface.
    surface_by_name = pd.Series(numbers_by_name).explode().dropna().astype(np.intp).rename("surface")
    session_by_name = pd.DataFrame({"session": session_of_report}, index=reported_names.codes.astype(np.intp) - 1)
    return session_by_name.join(surface_by_name, how="inner")


def _warn_of_unpriced_reads(unpriced_reads: pd.DataFrame, surfaces: SurfaceIndex) -> None:
    sessions_by_surface = unpriced_reads["surface"].value_counts()
    if sessions_by_surface.empty:
        return
    most_read = [surfaces.names[number] for number in sessions_by_surface.index[:_MAX_SURFACES_SHOWN]]
    log.warning(
        "Sessions read %s that the model doesn't price, most often %s. Their bits are too low; --fill or "
        "--model may price more.",
        counted(len(sessions_by_surface), "surface"),
        ", ".join(most_read),
    )


def summarize_by_site(sessions: pd.DataFrame) -> pd.DataFrame:
    """The table `Aggregate.sessions`, from the result of `price_sessions`."""
    sessions = sessions.assign(is_high=sessions["bits"] > HIGH_BITS)
    return sessions.groupby("site", as_index=False).agg(
        sessions=("bits", "size"),
        mean_bits=("bits", "mean"),
        median_bits=("bits", "median"),
        share_above_20=("is_high", "mean"),
        mean_unpriced=("unpriced", "mean"),
    )


def session_distribution(sessions: pd.DataFrame) -> pd.DataFrame:
    """The table `Aggregate.distribution`, from the result of `price_sessions`."""
    # Each site has the same total weight, which its sessions share.
    sessions_of_same_site = sessions.groupby("site")["bits"].transform("size")
    weights = 1 / (sessions_of_same_site * sessions["site"].nunique())
    edges = bucket_edges(sessions["bits"].to_numpy())
    shares, _ = np.histogram(sessions["bits"], edges, weights=weights)
    return bucket_table(edges).assign(share=shares)
