"""The policy `budget=BITS`: a site may read surfaces until their joint entropy would pass the budget."""

import numpy as np
import pandas as pd

from fpgauge.analysis.pricing import PricedBatch
from fpgauge.common.arrays import Flags, Ints

from .answers import Answers
from .changed_bits import ChangedPrices


def within_budget(priced: PricedBatch, kept: Flags, budget: float, prices: ChangedPrices, answers: Answers) -> Flags:
    """Admits each site's surfaces in the order of their first call, up to the first that would pass the budget.

    A site is charged for the answers that it gets, so a rounded size costs it less than the true one.

    Args:
        priced: The batch before any policy.
        kept: Shape (priced reads,): the reads that blocking and the changes leave.
        budget: The most bits that a site may learn.
        prices: Prices the changed answers.
        answers: What the policy's changes do to the priced reads.

    Returns:
        Shape (priced reads,): those of `kept` that are answered. All are, on a site that stays within the budget.
    """
    all_sites = np.arange(priced.batch.site_count)
    bits = np.minimum(prices.bits(priced, answers, kept, all_sites), priced.bits)
    is_over_budget = bits > budget
    rank_of_read = _surface_ranks(priced, kept)
    site_of_read = priced.priced_reads.site

    # Each round offers one more surface to every site that is still open. A site closes at the first that doesn't fit.
    admitted_count = np.where(is_over_budget, 0, len(kept))
    open_sites = np.flatnonzero(is_over_budget)
    for offered_count in range(1, int(rank_of_read.max(initial=0)) + 2):
        if not len(open_sites):
            break
        is_offered = kept & (rank_of_read < offered_count)
        cost = prices.bits(priced, answers, is_offered, open_sites, restore=False)
        open_sites = open_sites[cost <= budget]
        admitted_count[open_sites] = offered_count
    return kept & (rank_of_read < admitted_count[site_of_read])


def _surface_ranks(priced: PricedBatch, kept: Flags) -> Ints:
    """For each kept read, how many other surfaces its site had read before it first read this one. 0 for the rest."""
    rows = np.flatnonzero(kept)
    call_order = priced.batch.calls.array("order")[priced.priced_reads.call[rows]]
    rows = rows[np.lexsort((call_order, priced.priced_reads.site[rows]))]
    reads = priced.priced_reads[rows]

    # Number each distinct (site, surface) in that order, and count from the first of its site.
    pair_of_read, _ = pd.factorize(reads.site * len(priced.surfaces.names) + reads.surface)
    site_of_pair = reads.site[~pd.Index(pair_of_read).duplicated()]
    rank_of_pair = np.arange(len(site_of_pair)) - np.searchsorted(site_of_pair, site_of_pair)

    rank_of_read = np.zeros(len(kept), np.intp)
    rank_of_read[rows] = rank_of_pair[pair_of_read]
    return rank_of_read
