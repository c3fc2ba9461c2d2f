"""Sets a defended crawl beside a plain one, site by site, to find which of the plain one's scripts the defence blocked.

A script counts as removed only on evidence: its request or its frame's was blocked, or it did not run and what brought
it in was removed. One that merely did not run, as when another advertisement was shown, stays.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import pyarrow.compute as pc

from fpgauge.runs.reader import Part, Run, parts
from fpgauge.runs.records import OK
from fpgauge.runs.site_index import SiteIndex

from .seen import SeenBlocking, keys_of, url_without_parameters

# The types of request that can bring code, a frame or style rules. A worker's script can have the type `other`.
_CODE_TYPES = ("script", "document", "stylesheet", "other")
# The kinds of script that come in a request of their own.
_FETCHED_KINDS = ("external", "stylesheet")


class _PlainScript(NamedTuple):
    """A script of the plain run. The fields are columns of its `scripts` table."""

    script_id: int
    url: str
    kind: str
    sha256: str
    redirects: list[str]
    parent_ids: list[int]
    frame_chain: list[str]


class _SeenRequest(NamedTuple):
    """A request of the defended run."""

    url: str
    resource_type: str
    blocked: bool


def _without_fragment(url: str) -> str:
    return url.partition("#")[0]


class _RequestFates:
    """What became of one site's requests under the defence.

    A URL is matched exactly if it can be, and otherwise without its parameters. If both fates fit, it was let through.

    Args:
        requests: The site's requests in the defended run.
        plain_urls: URLs of the plain run. One that was blocked as it stands has no cache buster, so it says nothing of
            others at its path: `load?module=tracker` nothing of `load?module=menu`.
    """

    def __init__(self, requests: Iterable[_SeenRequest], plain_urls: Iterable[str] = ()) -> None:
        self._blocked_urls: set[str] = set()
        self._allowed_urls: set[str] = set()
        for request in requests:
            urls = self._blocked_urls if request.blocked else self._allowed_urls
            urls.add(_without_fragment(request.url))
        changing_urls = self._blocked_urls - set(map(_without_fragment, plain_urls))
        self._blocked_paths = set(map(url_without_parameters, changing_urls))
        self._allowed_paths = set(map(url_without_parameters, self._allowed_urls))

    def is_allowed(self, url: str) -> bool:
        """Whether a request like this one was let through."""
        if _without_fragment(url) in self._allowed_urls:
            return True
        return _without_fragment(url) not in self._blocked_urls and url_without_parameters(url) in self._allowed_paths

    def is_blocked(self, url: str) -> bool:
        """Whether a request like this one was blocked, and none was let through."""
        was_blocked = _without_fragment(url) in self._blocked_urls or url_without_parameters(url) in self._blocked_paths
        return was_blocked and not self.is_allowed(url)


class _SiteMatch:
    """The scripts of one site of the plain run, judged by the defended run.

    Attributes:
        blocked: The ids of the scripts whose own request was blocked.
        removed: Those, and the ids of the scripts that did not run for want of a blocked request.
    """

    def __init__(
        self, scripts: Sequence[_PlainScript], requests: Sequence[_SeenRequest], hashes_that_ran: Collection[str]
    ) -> None:
        self._script_of_id = {script.script_id: script for script in scripts}
        self._hashes_that_ran = hashes_that_ran
        plain_urls = [url for script in scripts for url in (script.url, *script.redirects, *script.frame_chain)]
        self._fates = _RequestFates((row for row in requests if row.resource_type in _CODE_TYPES), plain_urls)

        in_blocked_frames = [script for script in scripts if any(map(self._fates.is_blocked, script.frame_chain))]
        self.blocked = {script.script_id for script in scripts if self._has_blocked_request(script)}
        self.blocked.update(script.script_id for script in in_blocked_frames if script.kind not in _FETCHED_KINDS)
        self.removed = self.blocked | {script.script_id for script in in_blocked_frames}
        self._remove_descendants(scripts)

    def _has_blocked_request(self, script: _PlainScript) -> bool:
        if script.kind not in _FETCHED_KINDS or self._fates.is_allowed(script.url):
            return False
        return any(map(self._fates.is_blocked, (*script.redirects, script.url)))

    def _remove_descendants(self, scripts: Sequence[_PlainScript]) -> None:
        """Adds what a removed script brought in, and what that did, unless it ran all the same."""
        children_of_id = defaultdict(list)
        for script in scripts:
            for parent_id in script.parent_ids:
                children_of_id[parent_id].append(script)

        unvisited = list(self.removed)
        while unvisited:
            parent = self._script_of_id[unvisited.pop()]
            for child in children_of_id[parent.script_id]:
                if child.script_id not in self.removed and not self._came_without(child, parent):
                    self.removed.add(child.script_id)
                    unvisited.append(child.script_id)

    def _came_without(self, script: _PlainScript, parent: _PlainScript) -> bool:
        """Whether a script was there under the defence although one that had brought it in was not."""
        if script.kind in _FETCHED_KINDS:
            return self._fates.is_allowed(script.url)
        if script.sha256 and script.sha256 in self._hashes_that_ran:
            return True
        # Inline code may differ at each load. If the parent only made its frame, it is enough that the frame loaded.
        parent_made_frame = bool(script.frame_chain) and script.frame_chain != parent.frame_chain
        return parent_made_frame and self._fates.is_allowed(script.frame_chain[-1])


def seen_blocking(plain: Run, defended: Run) -> SeenBlocking:
    """Finds what a defence blocked. It holds one part of each run in memory at a time.

    Args:
        plain: A run without the defence. The result is a rule over this run's scripts.
        defended: A run of the same sites with it.
    """
    index = SiteIndex(defended)
    pieces = []
    for plain_part in parts(plain):
        for defended_part in index.parts_with(_loaded_sites(plain_part)):
            pieces.append(_match_parts(plain_part, defended_part))
    return SeenBlocking.joined(pieces)


def _loaded_sites(part: Part) -> list[str]:
    visits = part.read("visits", ["site", "status"])
    return list(visits["site"].filter(pc.equal(visits["status"], OK)).unique().to_pylist())


def _rows_by_site(part: Part, table: str, columns: Sequence[str], sites: Sequence[str]) -> dict[str, list[Any]]:
    """Some columns of a table, as a list of tuples for each of `sites`."""
    rows_of_site: dict[str, list[Any]] = {site: [] for site in sites}
    if sites:
        rows = part.read(table, ["site", *columns]).filter(pc.field("site").isin(sites))
        for site, *cells in zip(*rows.to_pydict().values(), strict=True):
            rows_of_site[site].append(tuple(cells))
    return rows_of_site


def _match_parts(plain: Part, defended: Part) -> SeenBlocking:
    """The findings on the sites of `defended`, all of which loaded in `plain`."""
    loaded_sites = _loaded_sites(defended)
    all_requests = defended.read("requests", ["site", "blocked"])
    sites_with_blocking = set(all_requests["site"].filter(all_requests["blocked"]).to_pylist())
    sites = [site for site in loaded_sites if site in sites_with_blocking]

    plain_scripts = _rows_by_site(plain, "scripts", _PlainScript._fields, sites)
    plain_calls = _rows_by_site(plain, "calls", ["script_id", "api", "stack_ids"], sites)
    plain_flows = _rows_by_site(plain, "flows", ["url"], sites)
    seen_requests = _rows_by_site(defended, "requests", _SeenRequest._fields, sites)
    seen_scripts = _rows_by_site(defended, "scripts", ["sha256"], sites)
    seen_calls = _rows_by_site(defended, "calls", ["script_url", "api"], sites)

    blocked = []
    removed = []
    calls_made_anyway = []
    refused_requests = []
    for site in sites:
        scripts = [_PlainScript(*row) for row in plain_scripts[site]]
        requests = [_SeenRequest(*row) for row in seen_requests[site]]
        match = _SiteMatch(scripts, requests, hashes_that_ran={digest for (digest,) in seen_scripts[site]})
        blocked += [(site, script_id) for script_id in match.blocked]
        removed += [(site, script_id) for script_id in match.removed]

        # A blocker's stand-in for a script still runs the callbacks that the page gives it.
        path_of_id = {script.script_id: url_without_parameters(script.url) for script in scripts}
        uses = {(url_without_parameters(url), api) for url, api in seen_calls[site]}
        for script_id, api, stack_ids in plain_calls[site]:
            has_removed_caller = script_id not in match.removed and not match.removed.isdisjoint(stack_ids)
            if has_removed_caller and (path_of_id.get(script_id), api) in uses:
                calls_made_anyway.append((site, script_id, api))

        fates = _RequestFates(requests)
        refused_requests += [(site, url) for (url,) in set(plain_flows[site]) if fates.is_blocked(url)]

    return SeenBlocking(
        sites=keys_of((site,) for site in loaded_sites),
        blocked=keys_of(blocked),
        removed=keys_of(removed),
        calls_made_anyway=keys_of(calls_made_anyway),
        refused_requests=keys_of(refused_requests),
    )
