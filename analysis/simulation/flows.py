"""What leaves the pages of a batch, and what a policy leaves of that.

A flow is one surface of one site going into one request, as `trace` found it. Its evidence is `unknown` if the trace
could neither show it nor rule it out. The other flows are sure.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fpgauge.analysis.ownership import has_same_owner, with_owner_columns
from fpgauge.analysis.pricing import PricedBatch, Reads, surfaces_as_read
from fpgauge.analysis.statistics import DECIMALS
from fpgauge.blocking.policy import Policy
from fpgauge.blocking.rule import UrlRule
from fpgauge.common.arrays import Flags, Floats, Ints
from fpgauge.lists.owners import Owners
from fpgauge.runs.records import UNKNOWN

# No blocker refuses the top page, and a cookie goes with whatever is asked of its site.
_UNBLOCKABLE_TYPES = ("navigation", "cookie")


class Flows:
    """The flows of a batch, as arrays of shape (flows,). All that an untraced site reads counts as sent.

    Attributes:
        all_reads: The batch with all that its sites read, sent or not.
        is_traced: Which sites `trace` has done. Shape (sites,).
    """

    def __init__(self, priced: PricedBatch) -> None:
        batch = priced.batch
        self.all_reads = priced
        self._table = batch.flows
        self._site = batch.site_numbers(batch.flows)
        surface_names = self._table.text("surface")
        surface_numbers = np.array([priced.surfaces.number(name) for name in surface_names.values], np.intp)
        self._named_surface = surface_numbers[surface_names.codes]
        self._surface = surfaces_as_read(priced.surfaces, priced.reads, self._site, self._named_surface)
        self._is_sure = ~self._table.text("evidence").is_in([UNKNOWN])
        self.is_traced = np.isin(np.arange(batch.site_count), batch.site_numbers(batch.traces))

    def sent_reads(self, reads: Reads, counted_flows: Flags | None = None) -> Flags:
        """Finds the reads that leave the page: those whose site has a flow of their surface.

        Args:
            reads: Reads of this batch.
            counted_flows: Which flows to go by. All of them by default.

        Returns:
            A flag for each of `reads`.
        """
        read_surfaces = self.all_reads.surfaces.named_by_flows(reads.surface)
        # One integer stands for each (site, surface).
        surface_count = len(self.all_reads.surfaces.names)
        read_keys = reads.site * surface_count + read_surfaces
        flow_keys = self._site * surface_count + self._named_surface
        if counted_flows is not None:
            flow_keys = flow_keys[counted_flows]
        has_flow = pd.Index(read_keys).isin(flow_keys)
        return np.asarray(has_flow | ~self.is_traced[reads.site])

    def shown_reads(self, reads: Reads, counted_flows: Flags | None = None) -> Flags:
        """As `sent_reads`, but only for the reads that a sure flow sends. An untraced site has none."""
        sure_flows = self._is_sure if counted_flows is None else self._is_sure & counted_flows
        return np.asarray(self.sent_reads(reads, sure_flows) & self.is_traced[reads.site])

    @cached_property
    def bits_sent(self) -> Floats:
        """The entropy that each site may send, unknown flows included. Shape (sites,)."""
        return self.all_reads.bits_with_only(self.sent_reads(self.all_reads.priced_reads))

    def bits_sent_sure(self) -> Floats:
        """Returns the entropy that each site was shown to send, which is 0 if it is untraced. Shape (sites,)."""
        bits = self.all_reads.bits_with_only(self.shown_reads(self.all_reads.priced_reads))
        return np.minimum(bits, self.bits_sent)

    def only_sent(self) -> PricedBatch:
        """Returns the batch as if its sites read only what they may send. Its lower bound has what they surely do."""
        priced = self.all_reads
        reads = priced.reads[self.sent_reads(priced.reads)]
        priced_reads = priced.priced_reads[self.sent_reads(priced.priced_reads)]
        sets = priced.surfaces.sets(priced_reads.site, priced_reads.surface, priced.batch.site_count)
        is_sure = self.shown_reads(priced_reads) & ~priced_reads.is_unproven
        return replace(priced, reads=reads, priced_reads=priced_reads, sets=sets, bits=self.bits_sent, is_sure=is_sure)

    def surviving(self, policy: Policy, gone_scripts: Flags) -> Flags:
        """Finds the flows that a policy leaves: their sender still runs, and their request is not refused.

        Args:
            policy: Its rules on URLs judge the requests.
            gone_scripts: The scripts that don't run under the policy. Shape (scripts,).

        Returns:
            A flag for each flow.
        """
        return ~(self._sent_by(gone_scripts) | self._refused_by(policy))

    def _sent_by(self, scripts: Flags) -> Flags:
        """Which flows have one of the flagged scripts as their sender."""
        sender_ids = self._table.array("script_id")
        # A request that no script made has the id -1.
        has_sender = sender_ids >= 0
        senders = self.all_reads.batch.script_rows(self._site[has_sender], sender_ids[has_sender])
        is_sent_by = np.zeros(len(sender_ids), bool)
        is_sent_by[has_sender] = scripts[senders]
        return is_sent_by

    def _refused_by(self, policy: Policy) -> Flags:
        """Which flows go in a request that the policy refuses."""
        if policy.seen:
            is_unblockable = self._table.text("resource_type").is_in(_UNBLOCKABLE_TYPES)
            return policy.seen.refuses_flows(self.all_reads.batch) & ~is_unblockable
        rules = [rule for rule in policy.rules.values() if isinstance(rule, UrlRule)]
        if not rules or not len(self._site):
            return np.zeros(len(self._site), bool)

        # Many flows share a request, and each request is judged once.
        columns = [self._table.array(name) for name in ("url", "resource_type", "frame_url", "top_url")]
        request_of_flow, requests = pd.factorize(pd.MultiIndex.from_arrays(columns))
        is_refused = np.zeros(len(requests), bool)
        for number, (url, resource_type, frame_url, top_url) in enumerate(requests):
            if resource_type not in _UNBLOCKABLE_TYPES:
                is_refused[number] = any(rule.judge(url, resource_type, frame_url, top_url)[0] for rule in rules)
        return is_refused[request_of_flow]

    def recipients(self, owners: Owners | None) -> pa.Table:
        """Prices what each recipient gets from each site.

        Returns:
            The rows of `sent.csv`: site, recipient, third_party, bits and sure_bits; with `owners`, also owner and
            same_owner. Within a site, the recipient that gets the most comes first.
        """
        recipients = self._table.text("recipient")
        recipient_count = max(1, len(recipients))
        pair_of_flow, pairs = pd.factorize(self._site * recipient_count + recipients.codes)
        site_of_pair, recipient_of_pair = np.divmod(pairs, recipient_count)

        # A recipient can't get more than its site sends in all.
        is_counted = self._carries_a_counted_read()
        bits = np.minimum(self._bits_by_group(pair_of_flow, len(pairs), is_counted), self.bits_sent[site_of_pair])
        sure_bits = np.minimum(self._bits_by_group(pair_of_flow, len(pairs), is_counted & self._is_sure), bits)
        first_party_flows = np.bincount(pair_of_flow, weights=self._goes_to_first_party())
        table = pa.table(
            {
                "site": self.all_reads.batch.sites.take(site_of_pair),
                "recipient": recipients.dictionary.take(recipient_of_pair),
                "third_party": first_party_flows == 0,
                "bits": bits,
                "sure_bits": sure_bits,
            }
        )
        if owners is not None:
            goes_to_same_owner = has_same_owner(owners, recipients, self._table.text("top_url").hosts().domains())
            same_owner_flows = np.bincount(pair_of_flow, weights=goes_to_same_owner)
            same_owner = (first_party_flows > 0) | (same_owner_flows > 0)
            table = with_owner_columns(table, owners, table["recipient"], same_owner)
        return table.take(np.lexsort((-bits, site_of_pair)))

    def _carries_a_counted_read(self) -> Flags:
        """Which flows are of a surface that the comparison counts as read on their site. `--paper-apis` drops some."""
        reads = self.all_reads.priced_reads
        surface_count = len(self.all_reads.surfaces.names)
        flow_keys = pd.Index(self._site * surface_count + self._surface)
        return np.asarray(flow_keys.isin(reads.site * surface_count + reads.surface))

    def _bits_by_group(self, group_of_flow: Ints, group_count: int, counted_flows: Flags) -> Floats:
        """The joint entropy of the surfaces in each group's counted flows."""
        surfaces = self.all_reads.surfaces
        sets = surfaces.sets(group_of_flow[counted_flows], self._surface[counted_flows], group_count)
        return surfaces.pricer.bits(sets)

    def _goes_to_first_party(self) -> Flags:
        """Which flows have the top page's registrable domain as their recipient."""
        recipients = self._table.text("recipient")
        top_domains = self._table.text("top_url").hosts().domains()
        recipient_of_flow = recipients.dictionary.take(recipients.codes)
        top_domain_of_flow = top_domains.dictionary.take(top_domains.codes)
        return np.asarray(pc.equal(recipient_of_flow, top_domain_of_flow).to_numpy(zero_copy_only=False))


def rank_recipients(sent: pd.DataFrame) -> pd.DataFrame:
    """Adds up what each recipient gets across a run.

    Args:
        sent: The rows of `Flows.recipients`, for all sites.

    Returns:
        The rows of `recipients.csv`, the recipient with the most bits first. Those that get nothing are left out.
    """
    by_recipient = sent[sent["bits"] > 0].groupby("recipient", as_index=False)
    totals = by_recipient.agg(
        sites=("site", "size"),
        third_party_sites=("third_party", "sum"),
        bits=("bits", "sum"),
        sure_bits=("sure_bits", "sum"),
    )
    if "owner" in sent:
        ownership = by_recipient.agg(owner=("owner", "first"), same_owner_sites=("same_owner", "sum"))
        totals["owner"] = ownership["owner"]
        totals["other_owner_sites"] = totals["sites"] - ownership["same_owner_sites"]
    ranked = totals.sort_values(["bits", "recipient"], ascending=[False, True], ignore_index=True)
    return ranked.round(DECIMALS)
