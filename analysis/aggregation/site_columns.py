"""The columns of `sites.csv`, from their computation to the table.

A field of the records below is a column of the same name. To add a column, add a field and compute it in `of`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from fpgauge.analysis.pricing import IS_UNPRICED, PricedBatch
from fpgauge.analysis.simulation import Effect, Flows
from fpgauge.analysis.statistics import DECIMALS, change_in_bits
from fpgauge.common.arrays import Flags, Floats, Ints
from fpgauge.runs.batch import Batch

# A run has millions of sites, so counts are kept in 32 bits.
Counts = NDArray[np.int32]

# These lead the table. The other columns follow in the order of their fields.
_FIRST_COLUMNS = ("site", "policy", "bits_before", "bits_after", "delta_bits", "scripts_blocked")


@dataclass(frozen=True)
class SiteColumns:
    """What is known of each loaded site before any policy. Every array has shape (sites,)."""

    bits_before: Floats
    """The upper bound of the entropy that the site reads."""
    measured_bits: Floats
    """The part of `bits_before` that was measured in a population."""
    published_bits: Floats
    """The rest, which rests on published figures."""
    filled_bits: Floats
    """The part that a fitted model took from the built-in one, by `model fit --fill`."""
    unpriced_surfaces: Counts
    """How many surfaces it reads that the model has no price for."""
    truncated: Flags
    """Whether a visit was cut short or incomplete, so that its bits may be too low."""
    bits_low: Floats
    """The lower bound of the entropy that the site reads."""

    @classmethod
    def of(cls, priced: PricedBatch) -> Self:
        """Computes the columns for the sites of one batch."""
        pricer = priced.surfaces.pricer
        published_bits: Floats = np.minimum(pricer.published_bits(priced.sets), priced.bits)
        site_of_unpriced, _ = unpriced_reads(priced)
        return cls(
            bits_before=priced.bits,
            measured_bits=np.round(priced.bits - published_bits, DECIMALS),
            published_bits=published_bits.round(DECIMALS),
            filled_bits=pricer.filled_bits(priced.sets),
            unpriced_surfaces=_count_by_site(site_of_unpriced, priced.batch),
            truncated=is_truncated(priced.batch),
            bits_low=priced.bits_low,
        )


@dataclass(frozen=True)
class FlowColumns:
    """What each site of a traced run sends. Every array has shape (sites,)."""

    bits_read: Floats
    """The entropy that the site reads, also where `--sent` narrows `bits_before` to what is sent."""
    bits_sent: Floats
    """The entropy that it may send: what was shown, and what could not be ruled out."""
    bits_sent_sure: Floats
    """The entropy that it was shown to send."""
    traced: Flags
    """Whether `trace` has done the site. If not, all that it reads counts as sent, and nothing as shown."""

    @classmethod
    def of(cls, all_reads: PricedBatch, flows: Flows) -> Self:
        """Computes the columns for the sites of one batch."""
        return cls(
            bits_read=all_reads.bits,
            bits_sent=flows.bits_sent,
            bits_sent_sure=flows.bits_sent_sure,
            traced=flows.is_traced,
        )


@dataclass(frozen=True)
class PolicyColumns:
    """What one policy does to each site. Every array has shape (sites,). A column that is None is left out.

    The bits are NaN on a site that a real defence was not run on, or that failed with it.
    """

    bits_after: Floats
    """The upper bound of the entropy that the policy leaves."""
    scripts_blocked: Counts
    """How many scripts its rules block, not counting those that a cascade removes."""
    bits_after_averaged: Floats | None
    """`bits_after` if a tracker averages a browser's noise away. Only in a comparison with such a browser."""
    bits_low_after: Floats
    """The lower bound of the entropy that the policy leaves."""
    bits_after_switched: Floats | None
    """`bits_after` if trackers switch to the routes that it leaves open. Only if some policy changes values."""

    @classmethod
    def of(cls, batch: Batch, effect: Effect, has_noise: bool) -> Self:
        """Computes the columns for the sites of one batch."""
        site_of_blocked = batch.script_site[effect.removal.blocked]

        def where_known(bits: Floats) -> Floats:
            return np.where(effect.is_known, bits, np.nan)

        return cls(
            bits_after=where_known(effect.bits),
            scripts_blocked=_count_by_site(site_of_blocked, batch),
            bits_after_averaged=where_known(effect.bits_averaged) if has_noise else None,
            bits_low_after=where_known(effect.bits_low),
            bits_after_switched=None if effect.bits_switched is None else where_known(effect.bits_switched),
        )

    @property
    def is_known(self) -> Flags:
        """Shape (sites,): the sites that have figures."""
        return ~np.isnan(self.bits_after)

    def only(self, sites: Flags) -> Self:
        """The columns of some of the sites."""
        if sites.all():
            return self
        columns: dict[str, Any] = {name: None if cells is None else cells[sites] for name, cells in vars(self).items()}
        return type(self)(**columns)

    @classmethod
    def unknown(cls, site_count: int, has_noise: bool, changes_values: bool) -> Self:
        """The empty cells of a policy that the run can't show."""
        empty: Any = np.broadcast_to(np.nan, site_count)
        columns: dict[str, Any] = {column.name: empty for column in fields(cls)}
        if not has_noise:
            columns["bits_after_averaged"] = None
        if not changes_values:
            columns["bits_after_switched"] = None
        return cls(**columns)


Columns = TypeVar("Columns", SiteColumns, FlowColumns, PolicyColumns)


def concatenate(pieces: Sequence[Columns]) -> Columns:
    """Joins the columns of several parts of a run, in their order."""
    joined: dict[str, Any] = {}
    for name, first_values in vars(pieces[0]).items():
        if first_values is None:
            joined[name] = None
        else:
            joined[name] = np.concatenate([getattr(piece, name) for piece in pieces])
    return type(pieces[0])(**joined)


def _count_by_site(sites: Ints, batch: Batch) -> Counts:
    """How often each site of the batch occurs in `sites`."""
    return np.bincount(sites, minlength=batch.site_count).astype(np.int32)


def is_truncated(batch: Batch) -> Flags:
    """Returns which sites have a loaded visit that is marked as truncated. Shape (sites,)."""
    truncated_visits = batch.visit_loaded & batch.visits.array("truncated")
    return batch.any_by_site(batch.visit_site, truncated_visits)


def unpriced_reads(priced: PricedBatch) -> tuple[Ints, Ints]:
    """Returns the site and the surface of each distinct read that the model has no price for."""
    surface_is_unpriced = priced.surfaces.price_codes == IS_UNPRICED
    reads = priced.reads[surface_is_unpriced[priced.reads.surface]]
    # One integer stands for each (site, surface), so that repeats can be dropped.
    surface_count = max(1, len(priced.surfaces.names))
    pairs = pd.unique(reads.site * surface_count + reads.surface)
    return np.divmod(pairs, surface_count)


def sites_table(
    names: pa.ChunkedArray,
    sites: SiteColumns,
    flows: FlowColumns | None,
    policies: Mapping[str, PolicyColumns],
    rows: slice,
) -> pd.DataFrame:
    """Lays the columns out as `sites.csv`: site by site, each with a row for each policy.

    Args:
        names: The name of each site.
        sites: The columns that are the same under every policy.
        flows: More of those, if the run is traced.
        policies: The columns of each policy, by its name.
        rows: Which sites to lay out. A table of millions is made piece by piece.
    """
    site_count = len(names[rows])
    site_of_row = np.repeat(np.arange(site_count), len(policies))
    policy_of_row = np.tile(np.arange(len(policies)), site_count)
    columns: dict[str, Any] = {
        "site": names[rows].take(site_of_row).to_pandas(),
        "policy": pd.Categorical.from_codes(policy_of_row, pd.Index(list(policies))),
    }
    for record in (sites, flows):
        if record is not None:
            columns |= {name: values[rows][site_of_row] for name, values in vars(record).items()}

    for column in fields(PolicyColumns):
        values_by_policy = [getattr(policy, column.name) for policy in policies.values()]
        if values_by_policy[0] is not None:
            # Shape (sites, policies), which read row by row is the table's order.
            cells = np.column_stack([values[rows] for values in values_by_policy])
            columns[column.name] = cells.ravel()
    columns["scripts_blocked"] = pd.array(columns["scripts_blocked"], dtype="Int32")
    columns["scripts_blocked"][np.isnan(columns["bits_after"])] = pd.NA
    columns["delta_bits"] = change_in_bits(columns["bits_before"], columns["bits_after"])

    first_columns = {name: columns[name] for name in _FIRST_COLUMNS}
    return pd.DataFrame(first_columns | columns, copy=False)
