"""Finds the listed sites that lead to another listed site's pages, so that each site counts once.

A *landing* is a listed address of a site that loaded, with the destination (see `destinations.py`) on which it ended.
Of the sites that share a destination, one is its *representative*. A site that represents none of its destinations is
a *duplicate*. So every destination keeps a site, and nothing depends on the order of the sites or on a run's parts.

The visits are read twice. The first pass keeps 16 bytes for each page load, and finds the sites that share a final
host. Only those have their URLs parsed and kept in the second.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fpgauge.common.wording import counted
from fpgauge.runs.host_arrays import hosts_of_urls
from fpgauge.runs.reader import Run, parts
from fpgauge.runs.records import OK
from fpgauge.runs.site_set import SiteSet, hashes_of, is_among

from .destinations import destination_of

DUPLICATE_COLUMNS = ["site", "duplicate_of", "final_url"]


@dataclass(frozen=True)
class Duplicates:
    """The duplicates of a run, or of two runs that are compared."""

    table: pd.DataFrame
    """`duplicates.csv`, in the order of the sites' names."""
    sites: SiteSet
    """The sites of its first column."""

    @classmethod
    def none(cls) -> "Duplicates":
        """What `--keep-duplicates` leaves out."""
        return cls(pd.DataFrame(columns=DUPLICATE_COLUMNS, dtype=str), SiteSet.of([]))

    def notes(self) -> list[str]:
        """Says how many sites are left out, if any are."""
        if self.table.empty:
            return []
        example = self.table.iloc[0]
        return [
            f"Left out {counted(len(self.table), 'duplicate')}: {example['site']}, for example, ends on the same page "
            f"as {example['duplicate_of']}, which counts once. --keep-duplicates counts every listed site."
        ]


def find_duplicates(runs: Sequence[Run], among: SiteSet | None = None) -> Duplicates:
    """Finds the sites whose every destination has another site as its representative.

    Args:
        runs: One run, or two that are compared site by site. A site must then be a duplicate in both.
        among: The only sites to consider, such as those that loaded in both runs. By default, all that loaded.

    Raises:
        InputError: A run's visits can't be read.
    """
    candidates = SiteSet.union([_sites_on_shared_hosts(run) for run in runs])
    if among is not None:
        candidates = candidates.intersection(among)
    if not candidates:
        return Duplicates.none()

    landings_of_run = [_landings(run, candidates).assign(run=number) for number, run in enumerate(runs)]
    landings = _best_site_first(pd.concat(landings_of_run, ignore_index=True))
    landings["duplicate_of"] = landings.groupby(["run", "destination"])["site"].transform("first")
    representatives = landings["site"][landings["site"] == landings["duplicate_of"]]

    duplicates = landings[~landings["site"].isin(representatives)]
    # A site with several landings is listed once, with the first.
    table = duplicates.sort_values(["site", "run", "visit", "page"]).drop_duplicates("site", ignore_index=True)
    return Duplicates(table[DUPLICATE_COLUMNS], SiteSet.of(table["site"].tolist()))


def _loaded_visits(run: Run, columns: Sequence[str]) -> Iterator[pa.Table]:
    """Yields some columns of the page loads that succeeded, a part at a time."""
    for part in parts(run):
        visits = part.read("visits", ["status", *columns])
        yield visits.filter(pc.equal(visits["status"], OK)).select(columns)


def _sites_on_shared_hosts(run: Run) -> SiteSet:
    """The sites with a page that ended on the same host as another site's, but for `www.`."""
    host_pieces = [hashes_of([])]
    site_pieces = [hashes_of([])]
    for visits in _loaded_visits(run, ["site", "final_url"]):
        # Some other crawlers don't say where a page ended.
        visits = visits.filter(pc.not_equal(visits["final_url"], ""))
        if len(visits):
            final_hosts = hosts_of_urls(visits["final_url"].combine_chunks())
            host_pieces.append(hashes_of(pc.replace_substring_regex(final_hosts, r"^www\.", "")))
            site_pieces.append(hashes_of(visits["site"]))

    hosts = np.concatenate(host_pieces)
    order = np.argsort(hosts)
    hosts = hosts[order]
    sites = np.concatenate(site_pieces)[order]
    # The rows of one host are now adjacent. It is shared if the site changes between any two of them.
    site_changes_within_host = (hosts[1:] == hosts[:-1]) & (sites[1:] != sites[:-1])
    shared_hosts = hosts[1:][site_changes_within_host]
    return SiteSet(np.unique(sites[is_among(hosts, shared_hosts)]))


def _landings(run: Run, sites: SiteSet) -> pd.DataFrame:
    """The landings of some sites: site, visit, page, final_url, final_host and destination."""
    columns = ["site", "visit", "page", "url", "final_url"]
    pieces = [visits.filter(sites.includes(visits["site"])) for visits in _loaded_visits(run, columns)]
    loads: pd.DataFrame = pa.concat_tables(pieces).to_pandas()

    # An address is judged by its first load. A run doesn't tell listed addresses from the links that `--pages`
    # followed, which differ from site to site. So in such a run, a site's first page stands for it.
    follows_links = run.manifest.get("options", {}).get("pages", 1) > 1
    address_columns = ["site"] if follows_links else ["site", "url"]
    landings = loads.sort_values(["visit", "page"]).drop_duplicates(address_columns).drop(columns="url")

    final_urls = landings["final_url"].tolist()
    # An unknown destination is shared with no other site. No real one starts with a space.
    destinations = [destination_of(url) or f" {site}" for site, url in zip(landings["site"], final_urls, strict=True)]
    final_hosts = hosts_of_urls(pa.array(final_urls, pa.string())).to_pylist()
    return landings.assign(destination=destinations, final_host=final_hosts)


def _best_site_first(landings: pd.DataFrame) -> pd.DataFrame:
    """Sorts landings by their sites' claim to be a representative.

    First come the sites that stayed on their own host, then those that only gained or lost `www.`. Next, a site with
    more landings comes first, since it may cover another's. The name breaks ties.
    """
    site = landings["site"]
    final_host = landings["final_host"]
    has_moved = site != final_host
    has_left = site.str.removeprefix("www.") != final_host.str.removeprefix("www.")
    claims = landings.assign(
        has_left=has_left.groupby(site).transform("any"),
        has_moved=has_moved.groupby(site).transform("any"),
        landing_count=site.groupby(site).transform("size"),
    )
    return claims.sort_values(["has_left", "has_moved", "landing_count", "site"], ascending=[True, True, False, True])
