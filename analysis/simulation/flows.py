"""What leaves the pages of a batch, and what a policy leaves of that."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fpgauge.analysis.pricing import PricedBatch, Reads
from fpgauge.blocking.policy import Policy
from fpgauge.blocking.rule import UrlRule
from fpgauge.common.arrays import Flags, Floats, Ints
from fpgauge.runs.records import UNKNOWN

_REQUEST = ("url", "resource_type", "frame_url", "top_url")


class Flows:
    """A batch's flows as arrays. All that an untraced site reads counts as sent."""

    def __init__(self, priced: PricedBatch) -> None:
        batch, self._priced = priced.batch, priced
        self._rows, self._site = batch.flows, batch.site_numbers(batch.flows)
        names = self._rows.text("surface")
        self._surface = np.array(list(map(priced.surfaces.number, names.values)), np.intp)[names.codes]
        self._sure = ~self._rows.text("evidence").among([UNKNOWN])
        self.traced = np.isin(np.arange(batch.size), batch.site_numbers(batch.traces))

    def carry(self, reads: Reads, flows: Flags | None = None) -> Flags:
        """Which reads some flows send on."""
        width, flows = len(self._priced.surfaces.names), np.ones(len(self._site), bool) if flows is None else flows
        sent = pd.Index(reads.site * width + reads.surface).isin((self._site * width + self._surface)[flows])
        return np.asarray(sent | ~self.traced[reads.site])

    def bits(self, sure: bool = False) -> Floats:
        """Each site's bits sent; with `sure`, those that were shown to be."""
        return self._priced.bits_of(self.carry(self._priced.priced_reads, self._sure if sure else None))

    def only_sent(self) -> PricedBatch:
        """The batch as if its sites read nothing else."""
        priced = self._priced
        kept = priced.priced_reads[self.carry(priced.priced_reads)]
        sets = priced.surfaces.sets(kept.site, kept.surface, priced.batch.size)
        return replace(
            priced, reads=priced.reads[self.carry(priced.reads)], priced_reads=kept, sets=sets, bits=self.bits()
        )

    def surviving(self, policy: Policy, gone: Flags) -> Flags:
        """The flows whose sender is not among the scripts that are `gone`, and whose request is not refused."""
        ids = self._rows.array("script_id")
        left = ~(
            (ids >= 0)
            & np.append(gone, False)[np.where(ids >= 0, self._priced.batch.script_number(self._site, ids), -1)]
        )
        rules = [rule for rule in policy.rules.values() if isinstance(rule, UrlRule)]
        if rules and len(ids):
            which, requests = pd.factorize(pd.MultiIndex.from_arrays([self._rows.array(name) for name in _REQUEST]))
            # No blocker refuses the top page, and a cookie goes with whatever is asked of its site.
            refused = [
                one[1] not in ("navigation", "cookie") and any(rule.judge(*one)[0] for rule in rules)
                for one in requests
            ]
            left &= ~np.array(refused, bool)[which]
        return np.asarray(left)

    def recipients(self) -> Any:
        """A row for each site and recipient: the bits that it gets, and of those the bits that it was shown to get."""
        priced, names = self._priced, self._rows.text("recipient")
        which, keys = pd.factorize(self._site * max(1, len(names)) + names.codes)
        site, recipient = np.divmod(keys, max(1, len(names)))

        def bits(rows: Ints) -> Floats:
            sets = priced.surfaces.sets(which[rows], self._surface[rows], len(keys))
            return np.minimum(priced.surfaces.pricer.bits(sets), sent[site])

        sent, tops = self.bits(), self._rows.text("top_url").hosts().domains()
        own = pc.equal(names.dictionary.take(names.codes), tops.dictionary.take(tops.codes)).to_numpy(
            zero_copy_only=False
        )
        whole = bits(np.arange(len(which)))
        columns = {
            "site": priced.batch.sites.take(site),
            "recipient": names.dictionary.take(recipient),
            "third_party": np.bincount(which, own) == 0,
        }
        return pa.table(
            {**columns, "bits": whole, "sure_bits": np.minimum(bits(np.flatnonzero(self._sure)), whole)}
        ).take(np.lexsort((-whole, site)))


def ranked_recipients(sent: pd.DataFrame) -> pd.DataFrame:
    """Across a run, by the bits that each gets in all."""
    groups = sent[sent["bits"] > 0].groupby("recipient", as_index=False)
    table = groups.agg(
        sites=("site", "size"),
        third_party_sites=("third_party", "sum"),
        bits=("bits", "sum"),
        sure_bits=("sure_bits", "sum"),
    )
    return table.sort_values(["bits", "recipient"], ascending=[False, True], ignore_index=True).round(9)
