"""What leaves the pages of a batch, and what a policy leaves of that.

A flow is one surface of one site going into one request, as `trace` found it. Its evidence is `unknown` if the trace
could neither show it nor rule it out. The other flows are sure.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from fpgauge.analysis.pricing import PricedBatch, Reads
from fpgauge.blocking.policy import Policy
from fpgauge.blocking.rule import UrlRule
from fpgauge.common.arrays import Flags, Floats
from fpgauge.runs.records import UNKNOWN

# No blocker refuses the top page, and a cookie goes with whatever is asked of its site.
_UNBLOCKABLE_TYPES = ("navigation", "cookie")


class Flows:
    """The flows of a batch, as arrays of shape (flows,). All that an untraced site reads counts as sent.

    Attributes:
        all_reads: The batch with all that its sites read, sent or not.
        table: The batch's `flows` table.
        site: The number of each flow's site.
        is_sure: Which flows were shown.
        is_traced: Which sites `trace` has done. Shape (sites,).
    """

    def __init__(self, priced: PricedBatch) -> None:
        batch = priced.batch
        self.all_reads = priced
        self.table = batch.flows
        self.site = batch.site_numbers(batch.flows)
        surface_names = self.table.text("surface")
        surface_numbers = np.array([priced.surfaces.number(name) for name in surface_names.values], np.intp)
        self._named_surface = surface_numbers[surface_names.codes]
        self.is_sure = ~self.table.text("evidence").is_in([UNKNOWN])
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
        flow_keys = self.site * surface_count + self._named_surface
        if counted_flows is not None:
            flow_keys = flow_keys[counted_flows]
        has_flow = pd.Index(read_keys).isin(flow_keys)
        return np.asarray(has_flow | ~self.is_traced[reads.site])

    def shown_reads(self, reads: Reads, counted_flows: Flags | None = None) -> Flags:
        """As `sent_reads`, but only for the reads that a sure flow sends. An untraced site has none."""
        sure_flows = self.is_sure if counted_flows is None else self.is_sure & counted_flows
        return np.asarray(self.sent_reads(reads, sure_flows) & self.is_traced[reads.site])

    def carried_surfaces(self) -> pd.DataFrame:
        """Matches the flows with the reads that they send, by the same rule as `sent_reads`.

        Most flows carry the one surface that they name. A flow of a read-back also carries its site's plain one. A
        flow carries nothing if the comparison doesn't count its read, as under `--paper-apis`.

        Returns:
            A row for each flow and surface, with their numbers in the columns flow and surface.
        """
        surfaces = self.all_reads.surfaces
        site, surface = surfaces.distinct_reads(self.all_reads.reads.site, self.all_reads.reads.surface)
        reads = pd.DataFrame({"site": site, "named": surfaces.named_by_flows(surface), "surface": surface})
        flows = pd.DataFrame({"site": self.site, "named": self._named_surface, "flow": np.arange(len(self.site))})
        return flows.merge(reads, on=["site", "named"])[["flow", "surface"]]

    @cached_property
    def bits_sent(self) -> Floats:
        """The entropy that each site may send, unknown flows included. Shape (sites,)."""
        return self.all_reads.bits_with_only(self.sent_reads(self.all_reads.priced_reads))

    @cached_property
    def bits_sent_sure(self) -> Floats:
        """The entropy that each site was shown to send, which is 0 if it is untraced. Shape (sites,)."""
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
        sender_ids = self.table.array("script_id")
        # A request that no script made has the id -1.
        has_sender = sender_ids >= 0
        senders = self.all_reads.batch.script_rows(self.site[has_sender], sender_ids[has_sender])
        is_sent_by = np.zeros(len(sender_ids), bool)
        is_sent_by[has_sender] = scripts[senders]
        return is_sent_by

    def _refused_by(self, policy: Policy) -> Flags:
        """Which flows go in a request that the policy refuses."""
        if policy.seen:
            is_unblockable = self.table.text("resource_type").is_in(_UNBLOCKABLE_TYPES)
            return policy.seen.refuses_flows(self.all_reads.batch) & ~is_unblockable
        rules = [rule for rule in policy.rules.values() if isinstance(rule, UrlRule)]
        if not rules or not len(self.site):
            return np.zeros(len(self.site), bool)

        # Many flows share a request, and each request is judged once.
        columns = [self.table.array(name) for name in ("url", "resource_type", "frame_url", "top_url")]
        request_of_flow, requests = pd.factorize(pd.MultiIndex.from_arrays(columns))
        is_refused = np.zeros(len(requests), bool)
        for number, (url, resource_type, frame_url, top_url) in enumerate(requests):
            if resource_type not in _UNBLOCKABLE_TYPES:
                is_refused[number] = any(rule.judge(url, resource_type, frame_url, top_url)[0] for rule in rules)
        return is_refused[request_of_flow]
