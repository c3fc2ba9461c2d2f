"""`Comparison`, and how it is put together from a run's aggregate and its live checks."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, cast

import pandas as pd

from fpgauge.analysis.aggregation import ChangeLimits, LargeTable, PolicyColumns, RunAggregate, sites_table
from fpgauge.analysis.simulation import ComparisonConfig, rank_recipients

from .notes import collect_notes
from .policy_tables import pairs_table, policies_table
from .summary import build_summary

# The tables of a run with more sites than this are made piece by piece.
SITES_IN_A_PIECE = 100_000


@dataclass(frozen=True)
class Comparison:
    """What `compare` found. docs/comparing.md explains every column."""

    sites: pd.DataFrame = field(repr=False)
    """A row for each site that loaded and each policy: `sites.csv`."""
    policies: pd.DataFrame
    """A row for each policy."""
    pairs: pd.DataFrame = field(repr=False)
    """Paired differences between policies, and the overlap of what they block."""
    hosts: pd.DataFrame = field(repr=False)
    """Script hosts by the bits that they add."""
    failed: pd.DataFrame = field(repr=False)
    """The visits that failed."""
    live: pd.DataFrame = field(repr=False)
    """Prediction beside observation and breakage, for each site of each live run."""
    summary: dict[str, Any] = field(repr=False)
    """`summary.json`."""
    parties: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    """What the scripts of each registrable domain read on each site."""
    sent: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    """For a traced run, what each recipient gets from each site."""
    recipients: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    """For a traced run, the recipients by the bits that they get."""
    sources: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    """The bits by API, by script and by party, in shares that add up; and by party, those that each policy leaves."""
    duplicates: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    """The sites that are in no other table, each with the site that counts in its place."""
    owners: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    """With a list of owners, the bits by the organisation whose scripts read them, in shares that add up."""

    def __getattribute__(self, name: str) -> Any:
        """For a large run, `sites` and `parties` hold a `LargeTable`, which becomes a DataFrame on first use."""
        value = object.__getattribute__(self, name)
        if isinstance(value, LargeTable):
            value = value.whole()
            object.__setattr__(self, name, value)
        return value

    def __getstate__(self) -> dict[str, Any]:
        """A `LargeTable` can't be pickled, so each field is read, which turns it into a DataFrame."""
        return {name: getattr(self, name) for name in vars(self)}


def build_comparison(
    config: ComparisonConfig, aggregate: RunAggregate, live: pd.DataFrame, title: str | None
) -> Comparison:
    """Makes the tables and the summary of a comparison.

    Args:
        config: What was compared.
        aggregate: The figures of each site.
        live: The result of `live_table`. It has no rows without live runs.
        title: The report's title. By default the run's own, or the name of its folder.
    """
    notes = collect_notes(config, aggregate, live)
    limits = ChangeLimits(config.pricer, config.policies, config.paper_apis)
    policies = policies_table(config, aggregate, limits)
    pairs = pairs_table(config, aggregate, limits)

    sites: LargeTable | pd.DataFrame
    if len(live):
        sites = _sites_in_pieces(config, aggregate).whole()
        live = _with_unpriced_surfaces(live, sites)
        if not config.sent:
            notes += _add_observed_bits(sites, live)
    else:
        sites = _whole_if_small(_sites_in_pieces(config, aggregate), aggregate)
    parties = _whole_if_small(aggregate.parties, aggregate)

    return Comparison(
        # To a reader of `Comparison`, a large table is a DataFrame too.
        sites=cast(pd.DataFrame, sites),
        parties=cast(pd.DataFrame, parties),
        policies=policies,
        pairs=pairs,
        hosts=aggregate.hosts(),
        failed=aggregate.failed_visits,
        live=live,
        summary=build_summary(config, aggregate, title, policies, pairs, live, notes),
        sent=aggregate.sent,
        recipients=rank_recipients(aggregate.sent) if config.traced else aggregate.sent,
        sources=aggregate.sources,
        duplicates=aggregate.duplicates.table,
        owners=aggregate.owners,
    )


def _whole_if_small(table: LargeTable, aggregate: RunAggregate) -> LargeTable | pd.DataFrame:
    if aggregate.counts.sites > SITES_IN_A_PIECE:
        return table
    return table.whole()


def _sites_in_pieces(config: ComparisonConfig, aggregate: RunAggregate) -> LargeTable:
    """`sites.csv`, with the policies in the order given, also those that the run can't show."""
    site_count = aggregate.counts.sites
    unknown = PolicyColumns.unknown(site_count, config.has_noise, config.changes_values)
    policies = {policy.name: aggregate.policies.get(policy.name, unknown) for policy in config.policies}

    def pieces() -> Iterator[pd.DataFrame]:
        for start in range(0, site_count, SITES_IN_A_PIECE):
            rows = slice(start, start + SITES_IN_A_PIECE)
            yield sites_table(aggregate.names, aggregate.sites, aggregate.flows, policies, rows)

    return LargeTable(pieces)


def _with_unpriced_surfaces(live: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
    """Fills the live table's column `unpriced_surfaces` from the table of sites."""
    unpriced_of_site = sites.groupby("site")["unpriced_surfaces"].first()
    return live.assign(unpriced_surfaces=live["site"].map(unpriced_of_site))


def _add_observed_bits(sites: pd.DataFrame, live: pd.DataFrame) -> list[str]:
    """Adds the column `bits_observed` to the table of sites. Returns a note if it had to leave some out."""
    site_and_policy = pd.MultiIndex.from_frame(sites[["site", "policy"]])
    live_rows = live.set_index(["site", "policy"]).reindex(site_and_policy)

    # A live run with fewer visits covers only the first ones. Where the later visits read more, its figure can't stand
    # beside the whole site's bits.
    covers_same_reads = live_rows["bits_before"].to_numpy() == sites["bits_before"].to_numpy()
    sites["bits_observed"] = live_rows["bits_observed"].where(covers_same_reads).to_numpy()
    is_in_live_run = live_rows["bits_before"].notna().to_numpy()
    if (is_in_live_run & ~covers_same_reads).any():
        return ["A live run has fewer --visits, so its figures cover only the visits that both made."]
    return []
