"""The data behind the report's search, which js/data.js reads.

To keep the page small, it is laid out in columns, bits are whole hundredths, and a text that repeats is stored once and
referred to by its number.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from fpgauge.analysis.aggregation import RunAggregate, ScriptDetails, lots_of
from fpgauge.analysis.simulation import SentValue, summarize_by_api
from fpgauge.analysis.statistics import change_in_bits
from fpgauge.common.arrays import Ints
from fpgauge.common.wording import printable

MAX_LINKS = 1_000_000
_MAX_SCRIPTS_OF_A_SITE = 30
_MAX_SURFACES_OF_A_VALUE = 12
_MAX_SITES_WITHOUT_FIGURES = 20_000
_MAX_TEXT_LENGTH = 200
# So near to a half, multiplying by 100 may have moved a figure to the other side of it.
_NEAR_HALF = 1e-6


class Links(TypedDict):
    """Columns with an item for each pair of a site and a host that reads there, or that gets what is sent from it."""

    site: list[int]
    host: list[int]
    third: list[int]
    """The result of `_party_codes`."""
    bits: list[int]
    part: list[int]
    """Of `bits`, those that a reader adds to the other hosts', or that a recipient was shown to get."""
    blocked: list[int]
    """For readers, the number of a text in `marks`, which has a digit for each policy: 1 if it blocks the host."""


class ScriptRow(NamedTuple):
    """One script of a site. JSON writes it as a list."""

    url: int
    kind: str
    host: int
    third_party: int
    """As `Links.third`."""
    blocked_by: list[int]
    surfaces: list[int]
    surface_count: int


class SentValueRow(NamedTuple):
    """A `SentValue`, with numbers in place of its texts. JSON writes it as a list."""

    recipient: int
    value: int
    evidence: int
    bits: int | None
    """None if it is unpriced."""
    surfaces: list[int]
    surface_count: int
    reason: int
    """A number in `reasons`."""


class SiteRow(NamedTuple):
    """One site with its scripts and the values that it sends. JSON writes it as a list."""

    site: str
    script_count: int
    scripts: list[ScriptRow]
    sent_values: list[SentValueRow]


class LookupData(TypedDict):
    """The JSON that the page holds."""

    sites: dict[str, Any]
    reads: Links
    gets: Links
    failed: list[list[str]]
    """The site and the status of each failed visit to a site that never loaded."""
    duplicates: list[list[str]]
    """Each duplicate, and the site that counts in its place."""
    policies: list[str]
    only_sent: bool
    """Whether the comparison prices only what is sent."""
    cut: bool
    """Whether `reads` or `gets` had to leave links out."""
    details: list[SiteRow]
    hosts: list[str]
    texts: list[str]
    """Script URLs, the kinds of evidence, and the names of surfaces and values."""
    reasons: list[str]
    """Why flows are undecided. Unlike `texts`, these come from the trace, not from a page, and are kept whole."""
    marks: list[str]


class _TextNumbers:
    """Numbers texts in the order in which they are first met."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def number(self, text: str) -> int:
        return self._numbers.setdefault(text, len(self._numbers))

    def numbers(self, column: pd.Series) -> list[int]:
        codes, distinct_texts = pd.factorize(column)
        number_of_code = np.array([self.number(text) for text in distinct_texts], int)
        return list(number_of_code[codes].tolist())

    def texts(self, max_length: int | None = _MAX_TEXT_LENGTH) -> list[str]:
        """Returns the texts by their number, shortened and made safe to show."""
        return [printable(text[:max_length]) for text in self._numbers]


def lookup_data(aggregate: RunAggregate, policy_titles: Mapping[str, str], only_sent: bool) -> LookupData:
    """Collects the data on the sites whose hosts were priced, and on those with the most bits.

    Args:
        aggregate: The figures of each site.
        policy_titles: What to call each policy that the run can show, by its name.
        only_sent: Whether the comparison was made with `--sent`.
    """
    hosts = _TextNumbers()
    texts = _TextNumbers()
    reasons = _TextNumbers()
    marks = _TextNumbers()

    details = []
    for site in aggregate.details:
        scripts = [_script_row(script, hosts, texts) for script in site.scripts[:_MAX_SCRIPTS_OF_A_SITE]]
        sent_values = [_sent_value_row(sent, hosts, texts, reasons) for sent in site.sent_values]
        details.append(SiteRow(site.site, len(site.scripts), scripts, sent_values))

    sites = _searchable_sites(aggregate)
    site_names = aggregate.names.take(sites).combine_chunks()

    readers = aggregate.host_rows.rename(columns={"bits_alone": "bits", "bits_added": "part"})
    sent = aggregate.sent
    if sent.empty:
        sent = pd.DataFrame(columns=["site", "recipient", "third_party", "bits", "sure_bits"])
    recipients = sent[sent["bits"] > 0].rename(columns={"recipient": "host", "sure_bits": "part"})

    return LookupData(
        sites=_site_columns(aggregate, sites, site_names, list(policy_titles)),
        reads=_links(readers, site_names, hosts, marks),
        gets=_links(recipients, site_names, hosts, marks),
        failed=_failed_rows(aggregate.failed_visits),
        duplicates=_sampled_rows(aggregate.duplicates.table[["site", "duplicate_of"]]),
        policies=list(policy_titles.values()),
        only_sent=only_sent,
        cut=max(len(readers), len(sent)) > MAX_LINKS,
        details=details,
        hosts=hosts.texts(),
        texts=texts.texts(),
        reasons=reasons.texts(max_length=None),
        marks=marks.texts(),
    )


def _failed_rows(failed_visits: pd.DataFrame) -> list[list[str]]:
    """The site and the status of the visits to sites that never loaded."""
    never_loaded = failed_visits[~failed_visits["site_loaded"].astype(bool)]
    return _sampled_rows(never_loaded[["site", "status"]])


def _sampled_rows(table: pd.DataFrame) -> list[list[str]]:
    """The rows of a table of sites that have no figures. Of very many, a sample is kept."""
    lowest_lots_first = np.argsort(lots_of(table["site"]), kind="stable")
    sampled = table.iloc[lowest_lots_first[:_MAX_SITES_WITHOUT_FIGURES]]
    return list(sampled.to_numpy().tolist())


def _hundredths(bits: ArrayLike) -> list[int]:
    """Rounds as `f"{bits:.2f}"` does, so that the search shows the same figures as the prose and `explain`."""
    bits = np.asarray(bits, float)
    rounded = np.rint(bits * 100)
    is_near_half = np.abs(bits * 100 % 1 - 0.5) < _NEAR_HALF
    rounded[is_near_half] = [round(round(figure, 2) * 100) for figure in bits[is_near_half].tolist()]
    return list(rounded.astype(int).tolist())


def _hundredths_or_none(bits: ArrayLike) -> list[int | None]:
    """As `_hundredths`, with None for NaN."""
    hundredths = _hundredths(np.nan_to_num(bits))
    return list(np.where(np.isnan(bits), np.array(None), hundredths).tolist())


def _party_codes(third_party: ArrayLike, same_owner: ArrayLike) -> Ints:
    """0 for a first party, 2 for a third party with the site's owner, and 1 for any other."""
    third_party_code = np.where(np.asarray(same_owner, bool), 2, 1)
    return np.where(np.asarray(third_party, bool), third_party_code, 0)


def _script_row(script: ScriptDetails, hosts: _TextNumbers, texts: _TextNumbers) -> ScriptRow:
    return ScriptRow(
        url=texts.number(script.url),
        kind=script.kind,
        host=hosts.number(script.host),
        third_party=int(_party_codes(script.third_party, script.same_owner)),
        blocked_by=script.blocked_by,
        surfaces=[texts.number(surface) for surface in script.surfaces],
        surface_count=script.surface_count,
    )


def _sent_value_row(sent: SentValue, hosts: _TextNumbers, texts: _TextNumbers, reasons: _TextNumbers) -> SentValueRow:
    surfaces = summarize_by_api(sent.surfaces)
    return SentValueRow(
        recipient=hosts.number(sent.recipient),
        value=texts.number(sent.value),
        evidence=texts.number(sent.evidence),
        bits=_hundredths_or_none([sent.bits])[0],
        surfaces=[texts.number(surface) for surface in surfaces[:_MAX_SURFACES_OF_A_VALUE]],
        surface_count=len(surfaces),
        reason=reasons.number(sent.reason),
    )


def _searchable_sites(aggregate: RunAggregate) -> Ints:
    """The numbers of the sites that the page holds, the one with the most bits first, and ties by name."""
    detailed_names = pa.array([site.site for site in aggregate.details], pa.string())
    is_detailed = pc.is_in(aggregate.names, detailed_names).to_numpy()
    sites = np.flatnonzero(aggregate.in_host_sample | is_detailed)
    by_name = sites[pc.sort_indices(aggregate.names.take(sites)).to_numpy()]
    return np.asarray(by_name[np.argsort(-aggregate.sites.bits_before[by_name], kind="stable")])


def _site_columns(aggregate: RunAggregate, sites: Ints, names: pa.Array, policies: list[str]) -> dict[str, Any]:
    """Columns with an item for each of `sites`. `left` and `removed` have a column for each policy."""
    bits_before = aggregate.sites.bits_before[sites]
    columns: dict[str, Any] = {
        "name": [printable(name) for name in names.to_pylist()],
        "bits": _hundredths(bits_before),
        "low": _hundredths(aggregate.sites.bits_low[sites]),
    }
    if aggregate.flows is not None:
        columns["read"] = _hundredths(aggregate.flows.bits_read[sites])
        columns["sent"] = _hundredths(aggregate.flows.bits_sent[sites])
        columns["shown"] = _hundredths(aggregate.flows.bits_sent_sure[sites])
        columns["traced"] = aggregate.flows.traced[sites].astype(int).tolist()
    columns["unpriced"] = aggregate.sites.unpriced_surfaces[sites].tolist()
    columns["truncated"] = aggregate.sites.truncated[sites].astype(int).tolist()
    bits_after = [aggregate.policies[name].bits_after[sites] for name in policies]
    columns["left"] = [_hundredths_or_none(bits_left) for bits_left in bits_after]
    columns["removed"] = [_hundredths_or_none(-change_in_bits(bits_before, bits_left)) for bits_left in bits_after]
    switched_columns = [aggregate.policies[name].bits_after_switched for name in policies]
    columns["switched"] = [_hundredths(np.nan_to_num(bits[sites])) for bits in switched_columns if bits is not None]
    return columns


def _links(rows: pd.DataFrame, site_names: pa.Array, hosts: _TextNumbers, marks: _TextNumbers) -> Links:
    """Keeps the rows on the page's sites, and past a million only those with the most bits.

    `rows` has the columns site, host, third_party, bits and part, for readers also blocked, and with a list of
    owners also same_owner.
    """
    site_of_row = pa.array(rows["site"].astype("string")).cast(pa.string())
    site_numbers = pc.index_in(site_of_row, site_names).fill_null(-1).to_numpy()
    rows = rows.assign(site=site_numbers)
    rows = rows[rows["site"] >= 0].sort_values(["site", "host"])
    if len(rows) > MAX_LINKS:
        rows = rows.nlargest(MAX_LINKS, "bits")
    return Links(
        site=rows["site"].tolist(),
        host=hosts.numbers(rows["host"]),
        third=_party_codes(rows["third_party"], rows.get("same_owner", False)).tolist(),
        bits=_hundredths(rows["bits"]),
        part=_hundredths(rows["part"]),
        blocked=marks.numbers(rows["blocked"]) if "blocked" in rows else [],
    )
