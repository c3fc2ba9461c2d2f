"""Who gets what: the bits and the values that go to each recipient, on one site and across a run.

A recipient has two figures. `sure_bits` prices what it was shown to get, and `bits` adds the undecided flows. So the
gap between them is about the evidence. Both are upper bounds under the model, and neither is a `bits_low`.
"""

from collections import Counter
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fpgauge.analysis.ownership import has_same_owner, with_owner_columns
from fpgauge.analysis.pricing import IS_UNPRICED
from fpgauge.analysis.statistics import DECIMALS
from fpgauge.common.arrays import Flags, Floats, Ints
from fpgauge.lists.owners import Owners
from fpgauge.runs.records import EVIDENCE, UNKNOWN

from .flows import Flows
from .value_names import value_name

LIST_SEPARATOR = "; "
"""What stands between the items of a cell that holds several values or reasons."""


@dataclass(frozen=True)
class SentValue:
    """One value that a recipient gets from a site, or may get.

    A value that was shown by some surfaces and is undecided by others has one record for each of the two.
    """

    recipient: str
    value: str
    """The result of `value_name`."""
    evidence: str
    """The strongest evidence for any of `surfaces`."""
    bits: float
    """What `surfaces` are worth by themselves. NaN if none has a price. Values overlap, so their bits don't add up."""
    surfaces: list[str]
    reason: str
    """For `unknown`, the distinct reasons that the trace gave. Otherwise empty."""


SENT_VALUE_COLUMNS = [column.name for column in fields(SentValue)]


class Recipients:
    """The recipients of a batch's flows. A *pair* is one site with one of its recipients."""

    def __init__(self, flows: Flows) -> None:
        self._flows = flows
        self._surfaces = flows.all_reads.surfaces
        self._recipients = flows.table.text("recipient")
        recipient_count = max(1, len(self._recipients))
        self._pair_of_flow, pairs = pd.factorize(flows.site * recipient_count + self._recipients.codes)
        self._site_of_pair, self._recipient_of_pair = np.divmod(pairs, recipient_count)

        # A row for each flow and each surface that it carries.
        carried = flows.carried_surfaces()
        flow_of_row = carried["flow"].to_numpy()
        self._carried = carried.assign(
            pair=self._pair_of_flow[flow_of_row],
            is_sure=flows.is_sure[flow_of_row],
            value=self._surfaces.map_names(value_name, object)[carried["surface"].to_numpy()],
        )

        # What goes to one recipient is a part of what its site sends, so the site's bound holds for it too.
        bits = self._bits_by_pair(self._carried)
        self._bits = np.minimum(bits, flows.bits_sent[self._site_of_pair])
        sure_bits = self._bits_by_pair(self._carried[self._carried["is_sure"]])
        sure_bits = np.minimum(sure_bits, flows.bits_sent_sure[self._site_of_pair])
        self._sure_bits = np.minimum(sure_bits, self._bits)

    def table(self, owners: Owners | None) -> pa.Table:
        """Prices what each recipient gets from each site.

        Returns:
            The rows of `sent.csv`: site, recipient, third_party, bits and sure_bits; with `owners`, owner and
            same_owner; then sure_values and undecided_values. Within a site, the highest `bits` come first.
        """
        first_party_flows = np.bincount(self._pair_of_flow, weights=self._goes_to_first_party())
        table = pa.table(
            {
                "site": self._flows.all_reads.batch.sites.take(self._site_of_pair),
                "recipient": self._recipients.dictionary.take(self._recipient_of_pair),
                "third_party": first_party_flows == 0,
                "bits": self._bits,
                "sure_bits": self._sure_bits,
            }
        )
        if owners is not None:
            top_domains = self._flows.table.text("top_url").hosts().domains()
            goes_to_same_owner = has_same_owner(owners, self._recipients, top_domains)
            same_owner_flows = np.bincount(self._pair_of_flow, weights=goes_to_same_owner)
            same_owner = (first_party_flows > 0) | (same_owner_flows > 0)
            table = with_owner_columns(table, owners, table["recipient"], same_owner)

        # A value counts as shown if any of its surfaces was.
        values = self._carried.groupby(["pair", "value"], as_index=False).agg(is_sure=("is_sure", "any"))
        table = table.append_column("sure_values", self._names_by_pair(values[values["is_sure"]]))
        table = table.append_column("undecided_values", self._names_by_pair(values[~values["is_sure"]]))
        return table.take(np.lexsort((-self._bits, self._site_of_pair)))

    def values(self, sites: Ints) -> dict[int, list[SentValue]]:
        """Groups the flows of some sites by recipient and value.

        Args:
            sites: Site numbers in the batch.

        Returns:
            The records of each of those sites. Shown ones come before undecided ones, and then the most bits first.
        """
        site_of_row = self._site_of_pair[self._carried["pair"].to_numpy()]
        carried = self._carried[np.isin(site_of_row, sites)]
        # A surface may go in several requests. If one of them was shown to hold it, the doubts about the rest are moot.
        is_surface_sure = carried.groupby(["pair", "surface"])["is_sure"].transform("any")
        carried = carried[carried["is_sure"] == is_surface_sure]

        groups = carried.groupby(["pair", "is_sure", "value"])
        flow_of_row = carried["flow"].to_numpy()
        surface_of_row = carried["surface"].to_numpy()
        group_of_row = np.asarray(groups.ngroup(), np.intp)
        bits_of_group = self._surfaces.pricer.bits(self._surfaces.sets(group_of_row, surface_of_row, groups.ngroups))

        values: dict[int, list[SentValue]] = {site: [] for site in sites.tolist()}
        for rows in groups.indices.values():
            site = self._flows.site[flow_of_row[rows[0]]]
            bits = bits_of_group[group_of_row[rows[0]]]
            values[site].append(self._sent_value(flow_of_row[rows], surface_of_row[rows], bits))
        return {site: sorted(records, key=_shown_and_largest_first) for site, records in values.items()}

    def _sent_value(self, flows: Ints, surfaces: Ints, bits: float) -> SentValue:
        """The record for flows that share their pair and value, and are all sure or all unknown."""
        table = self._flows.table
        pair = self._pair_of_flow[flows[0]]
        surface_names = sorted({self._surfaces.names[surface] for surface in surfaces})
        evidence = min((table.text("evidence")[flow] for flow in flows), key=EVIDENCE.index)

        reasons = set()
        recipient_bits = self._sure_bits[pair]
        if evidence == UNKNOWN:
            reasons = {table.text("reason")[flow] for flow in flows} - {""}
            recipient_bits = self._bits[pair]
        is_unpriced = (self._surfaces.price_codes[surfaces] == IS_UNPRICED).all()
        return SentValue(
            recipient=self._recipients[flows[0]],
            value=value_name(surface_names[0]),
            evidence=evidence,
            bits=np.nan if is_unpriced else float(min(bits, recipient_bits)),
            surfaces=surface_names,
            reason=LIST_SEPARATOR.join(sorted(reasons)),
        )

    def _names_by_pair(self, values: pd.DataFrame) -> pa.Array:
        """Shape (pairs,): each pair's values as one text. `values` has the columns pair and value, sorted by pair."""
        starts = np.searchsorted(values["pair"].to_numpy(), np.arange(len(self._site_of_pair) + 1))
        names = pa.array(values["value"].tolist(), pa.string())
        return pc.binary_join(pa.ListArray.from_arrays(starts, names), LIST_SEPARATOR)

    def _bits_by_pair(self, carried: pd.DataFrame) -> Floats:
        """Shape (pairs,): the joint entropy of each pair's surfaces in some rows of `_carried`."""
        sets = self._surfaces.sets(carried["pair"].to_numpy(), carried["surface"].to_numpy(), len(self._site_of_pair))
        return self._surfaces.pricer.bits(sets)

    def _goes_to_first_party(self) -> Flags:
        """Which flows have the top page's registrable domain as their recipient."""
        top_domains = self._flows.table.text("top_url").hosts().domains()
        recipient_of_flow = self._recipients.dictionary.take(self._recipients.codes)
        top_domain_of_flow = top_domains.dictionary.take(top_domains.codes)
        return np.asarray(pc.equal(recipient_of_flow, top_domain_of_flow).to_numpy(zero_copy_only=False))


def _shown_and_largest_first(sent: SentValue) -> tuple[bool, float, str, str]:
    return sent.evidence == UNKNOWN, -float(np.nan_to_num(sent.bits)), sent.value, sent.recipient


def rank_recipients(sent: pd.DataFrame) -> pd.DataFrame:
    """Adds up what each recipient gets across a run.

    Args:
        sent: The rows of `Recipients.table`, for all sites.

    Returns:
        The rows of `recipients.csv`, the recipient with the most bits first. Those that get nothing are left out.
    """
    sent = sent[sent["bits"] > 0]
    by_recipient = sent.assign(is_sure=sent["sure_bits"] > 0).groupby("recipient")
    totals = by_recipient.agg(
        sites=("site", "size"),
        third_party_sites=("third_party", "sum"),
        bits=("bits", "sum"),
        sure_bits=("sure_bits", "sum"),
    )
    if "owner" in sent:
        totals["owner"] = by_recipient["owner"].first()
        totals["other_owner_sites"] = totals["sites"] - by_recipient["same_owner"].sum()
    totals["sure_sites"] = by_recipient["is_sure"].sum()
    totals["mean_sure_bits"] = totals["sure_bits"] / totals["sites"]
    totals["mean_bits"] = totals["bits"] / totals["sites"]

    sure_values = _commonest_values(sent, "sure_values")
    undecided_values = _commonest_values(sent, "undecided_values")
    sure_cells = []
    undecided_cells = []
    for recipient in totals.index:
        shown = sure_values[recipient]
        never_shown = [value for value in undecided_values[recipient] if value not in shown]
        sure_cells.append(LIST_SEPARATOR.join(shown))
        undecided_cells.append(LIST_SEPARATOR.join(never_shown))
    totals["sure_values"] = sure_cells
    totals["undecided_values"] = undecided_cells

    ranked = totals.reset_index().sort_values(["bits", "recipient"], ascending=[False, True], ignore_index=True)
    return ranked.round(DECIMALS)


def split_cell(cell: str) -> list[str]:
    """The values that a cell of `sure_values` or `undecided_values` names."""
    return cell.split(LIST_SEPARATOR) if cell else []


def _commonest_values(sent: pd.DataFrame, column: str) -> dict[str, list[str]]:
    """For each recipient, the values in a column of `sent`: that on the most sites first, and ties by name."""
    site_counts: dict[str, Counter[str]] = {recipient: Counter() for recipient in sent["recipient"].unique()}
    for recipient, cell in zip(sent["recipient"], sent[column], strict=True):
        site_counts[recipient].update(split_cell(cell))

    values = {}
    for recipient, counts in site_counts.items():
        values[recipient] = sorted(sorted(counts), key=counts.__getitem__, reverse=True)
    return values
