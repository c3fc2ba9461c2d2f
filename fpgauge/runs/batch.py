"""A part of a run as arrays: the view that all analysis works on.

A *batch* holds the sites of one part on which at least one page loaded. Its arrays are indexed in four ways:

- A *site number* is a position in `Batch.sites`.
- A *visit row* is a row of `Batch.visits`. Failed page loads keep their rows.
- A *script row* is a row of `Batch.scripts`. Rows count across the whole batch, while the stored `script_id` counts
  within one site. `Batch.script_rows` turns an id into a row.
- A *call row* is a row of `Batch.calls`. The calls of failed page loads are left out.

An array named `x_y` has an entry for each x, which indexes the y. So `call_script[call_row]` is a script row, and
`blocked[call_script]` turns a flag for each script into a flag for each call.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fpgauge.common.arrays import Flags, Ints
from fpgauge.common.errors import InputError

from .columns import DictionaryColumn, TableColumns
from .reader import Part, Run, parts
from .records import OK
from .site_set import SiteSet

NO_SITE = -1
"""The site number of a row whose site is not in the batch, because none of its pages loaded."""

# The width of the visit's number, and of the page's, in the integer that identifies a page load.
_PAGE_LOAD_FIELD_BITS = 20
_SCHEME_AND_HOST = "^[^/]*//[^/?#]*"


class ScriptCall(NamedTuple):
    """One row of a batch's calls, as Python values."""

    row: int
    api: str
    args: str
    """The arguments as JSON text."""


class UncloakedUrls(NamedTuple):
    """Scripts' URLs with the host replaced by one of its CNAMEs. There is an entry for each script and CNAME."""

    script_rows: Ints
    """Shape (entries,)."""
    urls: DictionaryColumn
    """Shape (entries,)."""


class Batch:
    """The loaded sites of one part, with their visits, scripts and calls. Columns are read on first use.

    Attributes:
        visits, scripts, calls, flows, traces: The part's tables. Scripts are sorted by site and then by `script_id`.
        sites: Shape (sites,). The names of the sites on which some page loaded.
        size: The number of those sites.
        loaded: Shape (visits,). Flags the page loads that succeeded.
        visit_site: Shape (visits,). Each page load's site number, or `NO_SITE`.
        script_site: Shape (scripts,). Each script's site number.
        call_site: Shape (calls,). Each call's site number.
        call_script: Shape (calls,). The row of the script that each call is charged to.
    """

    def __init__(self, part: Part) -> None:
        """Reads the columns that every analysis needs, and numbers the sites and scripts.

        Raises:
            InputError: If the part's files are missing or damaged.
        """
        self.visits = TableColumns(part, "visits")
        self.scripts = TableColumns(part, "scripts")
        self.calls = TableColumns(part, "calls")
        self.flows = TableColumns(part, "flows")
        self.traces = TableColumns(part, "traces")
        self.visits.load("site", "status", "truncated", "category")
        self.scripts.load("site", "script_id", "owner_id", "url", "kind")
        self.calls.load("site", "api", "args", "script_id")

        self.visit_loaded = self.visits.text("status").is_in([OK])
        visited_sites = self.visits.text("site")
        loaded_site_codes = np.unique(visited_sites.codes[self.visit_loaded])
        self.sites = visited_sites.dictionary.take(loaded_site_codes)
        self.site_count = len(self.sites)

        self.visit_site = self.site_numbers(self.visits)
        self.script_site = self.site_numbers(self.scripts)
        self.call_site = self.site_numbers(self.calls)
        self._check_sites_have_visits(part, self.scripts, self.script_site)
        self._check_sites_have_visits(part, self.calls, self.call_site)
        if not self.visit_loaded.all():
            self._drop_calls_of_failed_visits()
            self._drop_scripts_of_failed_sites()

        scripts_per_site = np.bincount(self.script_site, minlength=self.site_count)
        self._first_script_row = np.cumsum(scripts_per_site) - scripts_per_site
        """Shape (sites,). The row of each site's script with id 0."""
        self._sort_scripts(part)
        self._check_calls_have_scripts(part, scripts_per_site)
        self.call_script = self.script_rows(self.call_site, self.calls.array("script_id"))

    def site_numbers(self, rows: TableColumns) -> Ints:
        """Shape (rows,). The site number of each row of one of the batch's tables, or `NO_SITE`."""
        site_column = rows.text("site")
        positions = pc.index_in(site_column.dictionary, self.sites).fill_null(NO_SITE)
        site_of_code = positions.to_numpy().astype(np.intp)
        return np.asarray(site_of_code[site_column.codes])

    def site_numbers_in(self, other: "Batch") -> Ints:
        """Shape (sites,). The number that each site has in another batch, or `NO_SITE`."""
        return np.asarray(pc.index_in(self.sites, other.sites).fill_null(NO_SITE).to_numpy(), np.intp)

    def script_rows(self, sites: Ints, ids: NDArray[Any]) -> Ints:
        """Turns stored script ids into script rows.

        Args:
            sites: Shape (n,). The site number that each id belongs to.
            ids: Shape (n,). Values of a column such as `script_id`, `parent_ids` or `stack_ids`.

        Returns:
            Shape (n,). The row of each script in `scripts`.
        """
        return np.asarray(self._first_script_row[sites] + ids)

    def _check_sites_have_visits(self, part: Part, rows: TableColumns, site_of_row: Ints) -> None:
        """Refuses a part in which a script or a call belongs to a site that has no visit, not even a failed one."""
        rows_without_site = np.flatnonzero(site_of_row == NO_SITE)
        if not len(rows_without_site):
            return
        site_column = rows.text("site")
        named_sites = site_column.decode(np.unique(site_column.codes[rows_without_site]))
        visited_sites = self.visits.text("site")
        unvisited_sites = set(named_sites) - set(visited_sites.decode(np.unique(visited_sites.codes)))
        if unvisited_sites:
            raise InputError(
                f"Part {part.number} of the run is damaged: it has scripts or calls of {min(unvisited_sites)!r}, "
                "but no visit to that site."
            )

    def _drop_calls_of_failed_visits(self) -> None:
        """Leaves out the calls that were made during a page load that failed."""
        call_is_kept = self.call_site != NO_SITE
        failed = ~self.visit_loaded
        some_site_partly_loaded = (self.visit_site[failed] != NO_SITE).any()
        if some_site_partly_loaded:
            failed_loads = _page_load_keys(self.visit_site, self.visits)[failed]
            load_of_call = _page_load_keys(self.call_site, self.calls)
            call_is_kept &= ~np.isin(load_of_call, failed_loads)
        if not call_is_kept.all():
            self.calls.keep(np.flatnonzero(call_is_kept))
            self.call_site = self.call_site[call_is_kept]

    def _drop_scripts_of_failed_sites(self) -> None:
        """Leaves out the scripts of the sites on which no page loaded."""
        script_is_kept = self.script_site != NO_SITE
        if not script_is_kept.all():
            self.scripts.keep(np.flatnonzero(script_is_kept))
            self.script_site = self.script_site[script_is_kept]

    def _sort_scripts(self, part: Part) -> None:
        """Moves each script to the row that `script_rows` gives for it."""
        target_rows = self.script_rows(self.script_site, self.scripts.array("script_id"))
        all_rows = np.arange(len(target_rows))
        if np.array_equal(target_rows, all_rows):
            return
        order = np.argsort(target_rows)
        if not np.array_equal(target_rows[order], all_rows):
            # Some site's ids have a gap or a duplicate.
            raise _damaged_part_error(part)
        self.scripts.keep(order)
        self.script_site = self.script_site[order]

    def _check_calls_have_scripts(self, part: Part, scripts_per_site: Ints) -> None:
        """Refuses a part in which a call names a script that its site lacks."""
        script_is_missing = self.calls.array("script_id") >= scripts_per_site[self.call_site]
        if script_is_missing.any():
            raise _damaged_part_error(part)

    @cached_property
    def site_names(self) -> list[str]:
        """`sites` as a Python list, indexed by site number."""
        return list(self.sites.to_pylist())

    @cached_property
    def script_hosts(self) -> DictionaryColumn:
        """Shape (scripts,). The host of each script's URL; empty if it has none."""
        return self.scripts.text("url").hosts()

    @cached_property
    def script_domains(self) -> DictionaryColumn:
        """Shape (scripts,). The registrable domain of each script's host."""
        return self.script_hosts.domains()

    @cached_property
    def page_domains(self) -> DictionaryColumn:
        """Shape (scripts,). The registrable domain of the top page that each script ran under."""
        return self.scripts.text("top_url").hosts().domains()

    @cached_property
    def is_blockable(self) -> Flags:
        """Shape (scripts,). Flags the scripts that a policy can block.

        That leaves out style sheets, markup, and code such as an `eval`, whose calls are charged to another script.
        """
        is_own_owner = self.scripts.array("script_id") == self.scripts.array("owner_id")
        is_style_or_markup = self.scripts.text("kind").is_in(["stylesheet", "document"])
        return np.asarray(is_own_owner & ~is_style_or_markup)

    @cached_property
    def third_party_script(self) -> Flags:
        """Shape (scripts,). Flags the scripts whose host has another registrable domain than the top page."""
        script_domains = self.script_domains
        page_domains = self.page_domains
        # The two columns have different dictionaries, so translate the scripts' codes into the pages' before comparing.
        # A domain that no page has becomes -1, which equals no code.
        translation = np.asarray(pc.index_in(script_domains.dictionary, page_domains.dictionary).fill_null(-1))
        domain_differs = translation[script_domains.codes] != page_domains.codes
        has_host = ~script_domains.is_in([""])
        return np.asarray(domain_differs & has_host)

    @cached_property
    def frame_initiators(self) -> DictionaryColumn:
        """For each item of `scripts.list_items("frame_chain")`, the URL of the document that asked for it.

        Where the run has no `frame_parents`, the top page stands in.
        """
        script_of_frame = self.scripts.list_items("frame_chain").rows
        parents = self.scripts.list_items("frame_parents")
        top_urls = self.scripts.arrow("top_url").take(script_of_frame).cast(pa.string())
        # A script has either one parent for each frame of its chain, or none at all.
        parent_is_known = pa.array(np.isin(script_of_frame, parents.rows))
        return DictionaryColumn.of(pc.replace_with_mask(top_urls, parent_is_known, parents.values))

    @cached_property
    def parent_documents(self) -> DictionaryColumn:
        """Shape (scripts,). The URL of the document that holds each script's frame; in the top page, that page."""
        script_of_frame = self.scripts.list_items("frame_chain").rows
        top_urls = self.scripts.arrow("top_url").cast(pa.string())
        # A script ran in the last frame of its chain. That is the item after which the script row changes.
        last_frames = np.flatnonzero(np.diff(script_of_frame, append=-1))
        initiators = self.frame_initiators
        parent_urls = initiators.dictionary.take(initiators.codes[last_frames])
        is_in_frame = pa.array(np.isin(np.arange(len(top_urls)), script_of_frame))
        return DictionaryColumn.of(pc.replace_with_mask(top_urls, is_in_frame, parent_urls))

    @cached_property
    def uncloaked(self) -> UncloakedUrls:
        """Each script's URL under each CNAME of its host.

        If `stats.shop.example` is a CNAME of `tracker.example`, then `https://stats.shop.example/t.js` gives
        `https://tracker.example/t.js`.
        """
        script_rows, cnames = self.scripts.list_items("cnames")
        urls = self.scripts.arrow("url").take(script_rows).cast(pa.string())
        paths = pc.replace_substring_regex(urls, _SCHEME_AND_HOST, "")
        no_separator = ""
        uncloaked_urls = pc.binary_join_element_wise("https://", cnames, paths, no_separator)
        return UncloakedUrls(script_rows, DictionaryColumn.of(uncloaked_urls))

    def calls_by_script(self, call_rows: Ints) -> dict[int, list[ScriptCall]]:
        """Turns the given calls into Python values, grouped by the row of the script that each is charged to."""
        api_column = self.calls.text("api")
        args_column = self.calls.text("args")
        apis = api_column.decode(api_column.codes[call_rows])
        args = args_column.decode(args_column.codes[call_rows])
        calls = map(ScriptCall, call_rows.tolist(), apis, args)
        script_rows = self.call_script[call_rows].tolist()

        calls_of_script = defaultdict(list)
        for script_row, call in zip(script_rows, calls, strict=True):
            calls_of_script[script_row].append(call)
        return dict(calls_of_script)

    def any_by_site(self, sites: Ints, flags: Flags) -> Flags:
        """Flags the sites that have at least one flagged row.

        Args:
            sites: Shape (rows,). Each row's site number, such as `visit_site`. Rows with `NO_SITE` are ignored.
            flags: Shape (rows,).

        Returns:
            Shape (sites,).
        """
        sites_of_flagged_rows = sites[flags & (sites != NO_SITE)]
        return np.bincount(sites_of_flagged_rows, minlength=self.site_count) > 0


def _page_load_keys(site_numbers: Ints, rows: TableColumns) -> Ints:
    """Packs each row's site, visit and page into one integer, which identifies its page load."""
    site_field = site_numbers << (2 * _PAGE_LOAD_FIELD_BITS)
    visit_field = rows.array("visit") << _PAGE_LOAD_FIELD_BITS
    return np.asarray(site_field + visit_field + rows.array("page"))


def _damaged_part_error(part: Part) -> InputError:
    return InputError(f"Part {part.number} of the run is damaged: its calls and scripts don't match.")


def batches(run: Run, without: SiteSet | None = None) -> Iterator[Batch]:
    """Yields a batch for each part of a run, less some sites. It reads one part at a time. A batch may be empty."""
    return map(Batch, parts(run, without))
