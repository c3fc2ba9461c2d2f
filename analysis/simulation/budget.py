"""The policy `budget=BITS`: a site may read surfaces until their joint entropy would pass the budget."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fpgauge.analysis.pricing import PricedBatch, Pricer, Reads
from fpgauge.common.arrays import Flags, Floats, Ints


def apply_budget(
    priced: PricedBatch, kept: Flags, bits: Floats, budget: float, pricers: Sequence[Pricer]
) -> tuple[Flags, Floats]:
    """Admits each site's surfaces in the order of their first call, up to the first that would pass the budget.

    Args:
        priced: The batch before any policy.
        kept: Which of its priced reads the rest of the policy leaves. Shape (priced reads,).
        bits: The entropy of those reads. Shape (sites,).
        budget: The most bits that a site may read.
        pricers: Each gives a valid upper bound for a set of surfaces. The lowest counts.

    Returns:
        `kept` and `bits` under the budget. A site that is within it already stays as it is.
    """
    is_over_budget = bits > budget
    rows = np.flatnonzero(kept & is_over_budget[priced.priced_reads.site])
    rows = _in_call_order(priced, rows)
    reads = priced.priced_reads[rows]

    # Number each distinct (site, surface), and rank it within its site: 0 for the surface that is read first.
    pair_of_read, _ = pd.factorize(reads.site * len(priced.surfaces.names) + reads.surface)
    first_reads = reads[~pd.Index(pair_of_read).duplicated()]
    first_pair_of_site = np.searchsorted(first_reads.site, first_reads.site)
    rank_of_pair = np.arange(len(first_reads.site)) - first_pair_of_site

    admitted_count, admitted_bits = _admit_surfaces(priced, first_reads, rank_of_pair, budget, pricers)

    kept = kept.copy()
    kept[rows] = rank_of_pair[pair_of_read] < admitted_count[reads.site]
    return kept, np.where(is_over_budget, admitted_bits, bits)


def _in_call_order(priced: PricedBatch, rows: Ints) -> Ints:
    """Sorts some rows of the priced reads by their site, and within it by the order of the calls."""
    reads = priced.priced_reads[rows]
    call_order = priced.batch.calls.array("order")[reads.call]
    return rows[np.lexsort((call_order, reads.site))]


def _admit_surfaces(
    priced: PricedBatch, first_reads: Reads, ranks: Ints, budget: float, pricers: Sequence[Pricer]
) -> tuple[Ints, Floats]:
    """For each site, how many of its ranked surfaces fit in the budget, and their entropy.

    Each round offers one more surface to every site that is still open. A site closes at the first that doesn't fit.
    """
    admitted_count = np.zeros(priced.batch.site_count, np.intp)
    admitted_bits = np.zeros(priced.batch.site_count)
    open_sites = np.unique(first_reads.site)
    offered_count = 0
    while len(open_sites):
        offered_count += 1
        offered = first_reads[(ranks < offered_count) & np.isin(first_reads.site, open_sites)]
        set_of_read = np.searchsorted(open_sites, offered.site)
        sets = priced.surfaces.sets(set_of_read, offered.surface, len(open_sites))
        cost = np.minimum.reduce([pricer.bits(sets) for pricer in pricers])

        fits = cost <= budget
        open_sites = open_sites[fits]
        admitted_count[open_sites] = offered_count
        admitted_bits[open_sites] = cost[fits]
    return admitted_count, admitted_bits
