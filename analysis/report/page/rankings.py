"""The report's short rankings of where the bits come from.

They are made from `Comparison.sources`, which has a row for each API, script and party (the column `by` says which)
without any policy, and a row for each party under each policy. The rows that a ranking doesn't list are pooled, so
its shares still add up to 100%.
"""

from operator import itemgetter
from typing import TypedDict

import pandas as pd

from fpgauge.analysis.compare import records

MAX_ROWS = 12
"""How many rows a table of the report lists."""
_MAX_MISSED_PARTIES = 3
_FIRST_PARTIES = "The sites' own domains"


class RankingRow(TypedDict):
    """One source of bits, or several that are pooled."""

    name: str
    kind: str
    """`api`, `script`, `party` or `owner` for one source; `own` for pooled rows of the sites or their owners; `rest`
    for the unlisted rows."""
    bits: float
    """The mean for a site."""
    share: float
    """The share of all the bits in the ranking."""
    sites: int | None
    """On how many sites the source reads anything. None for a pooled row."""
    third_party: bool | None
    """None for an API or a pooled row."""


def ranking(rows: pd.DataFrame, most: int = MAX_ROWS) -> list[RankingRow]:
    """Ranks sources by their bits. In a ranking of parties, all first parties count as one.

    Args:
        rows: The rows of `Comparison.sources` for one `policy` and one `by`, with the most bits first.
        most: How many sources to list, not counting the pooled rows.

    Returns:
        The listed sources and the pooled first parties, with the most bits first. A last row pools any others.
    """
    # An API has no party, so its `third_party` is missing.
    is_first_party = (rows["by"] == "party") & ~rows["third_party"].fillna(True)
    first_parties = rows[is_first_party]
    other_sources = rows[~is_first_party]
    listed = other_sources.iloc[:most]
    unlisted = other_sources.iloc[most:]

    ranked = _listed_rows(listed)
    if not first_parties.empty:
        ranked.append(_pooled_row(first_parties, name=_FIRST_PARTIES, kind="own"))
    ranked.sort(key=itemgetter("bits"), reverse=True)

    if not unlisted.empty:
        ranked.append(_pooled_row(unlisted, name=f"{len(unlisted):,} more", kind="rest"))
    return ranked


def owner_ranking(owners: pd.DataFrame) -> list[RankingRow]:
    """Ranks the rows of `Comparison.owners`. All first parties count as one, and so do their owners' other domains."""
    sources = owners.rename(columns={"owner": "name"}).assign(by="owner")
    first_parties = sources[~sources["third_party"]]
    sister_domains = sources[sources["third_party"] & sources["same_owner"]]
    other_owners = sources[~sources["same_owner"]]

    ranked = []
    if not first_parties.empty:
        ranked.append(_pooled_row(first_parties, name=_FIRST_PARTIES, kind="own"))
    if not sister_domains.empty:
        ranked.append(_pooled_row(sister_domains, name="Other domains of the sites' owners", kind="own"))
    return ranked + ranking(other_owners)


def _listed_rows(sources: pd.DataFrame) -> list[RankingRow]:
    """Makes a ranking row for each source."""
    return [
        RankingRow(
            name=source["name"],
            kind=source["by"],
            bits=source["bits"],
            share=source["share"],
            sites=source["sites"],
            third_party=source["third_party"],
        )
        for source in records(sources)
    ]


def _pooled_row(sources: pd.DataFrame, name: str, kind: str) -> RankingRow:
    """Adds up several sources into one ranking row."""
    return RankingRow(
        name=name,
        kind=kind,
        bits=sources["bits"].sum(),
        share=sources["share"].sum(),
        sites=None,
        third_party=None,
    )


def missed(sources: pd.DataFrame) -> dict[str, list[RankingRow]]:
    """Ranks, for each policy, the parties whose scripts still read the most bits under it.

    Args:
        sources: `Comparison.sources`.

    Returns:
        A short ranking for each policy that leaves any bits, by the policy's name.
    """
    under_a_policy = sources[sources["policy"] != ""]
    rankings = {}
    for policy, parties in under_a_policy.groupby("policy"):
        rankings[str(policy)] = ranking(parties, _MAX_MISSED_PARTIES)
    return rankings
