"""Checks that a replay ran all that the recorded visit ran. Only fpgauge's own recordings say what that was.

Neither a script's URL nor its text need be the same twice, and a script may ask about a font of a random name. So
what the replay lacks is set against what it has in its place: other scripts of that domain, other surfaces of that API.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from fpgauge.common.hosts import host_of, registrable_domain
from fpgauge.instrumentation import surfaces_of
from fpgauge.runs.records import OK, Session

from .exchange import Exchange

RAN_LESS = "ran_less"
"""The cap of a replayed visit that lacks a script or a surface of the recorded one."""

_PageKey = tuple[int, int]
"""The `visit` and `page` of a page load."""


@dataclass
class PageActivity:
    """What one page load ran and read."""

    visit: int
    url: str
    scripts: list[tuple[str, str]] = field(default_factory=list)
    """Each fetched script that ran: its URL without the query, and the hash of its text."""
    surfaces: list[tuple[str, str]] = field(default_factory=list)
    """Each API that was called, with each surface that was read through it."""


@dataclass(frozen=True)
class Recording:
    """All that an archive holds of one site."""

    exchanges: list[Exchange]
    activities: list[PageActivity] = field(default_factory=list)
    """One for each page that loaded. Empty if another tool, or an earlier release, made the archive."""


def activities_of(session: Session) -> list[PageActivity]:
    """Sum up each of a session's pages that loaded."""
    return list(_activity_of_page(session).values())


def mark_pages_that_ran_less(session: Session, recorded: Iterable[PageActivity]) -> None:
    """Give the cap `ran_less` to each page load of a replay that falls short of the same one in the recording."""
    recorded_activity = {(activity.visit, activity.url): activity for activity in recorded}
    if not recorded_activity:
        return
    replayed_activity = _activity_of_page(session)
    for visit in session.visits:
        # A replay may make more visits than were recorded. A later visit may rightly run less than the first.
        expected = recorded_activity.get((visit.visit, visit.url))
        actual = replayed_activity.get((visit.visit, visit.page))
        if expected and actual and (_lacks_scripts(actual, expected) or _lacks_surfaces(actual, expected)):
            visit.truncated = True
            visit.caps.append(RAN_LESS)


def _activity_of_page(session: Session) -> dict[_PageKey, PageActivity]:
    # A script has one record for all of a site's pages, so a page's requests tell which ran in it.
    hashes_of_url = defaultdict(set)
    for script in session.scripts:
        if script.kind == "external":
            hashes_of_url[script.url].add(script.sha256)
    scripts_of_page: dict[_PageKey, set[tuple[str, str]]] = defaultdict(set)
    for request in session.requests:
        url = request.url.partition("#")[0]
        if not request.error:
            for source_hash in hashes_of_url.get(url, ()):
                scripts_of_page[request.visit, request.page].add((url.partition("?")[0], source_hash))

    surfaces_of_page: dict[_PageKey, set[tuple[str, str]]] = defaultdict(set)
    for call in session.calls:
        for surface in surfaces_of(call.api, call.args):
            surfaces_of_page[call.visit, call.page].add((call.api, surface))

    activities = {}
    for visit in session.visits:
        key = (visit.visit, visit.page)
        if visit.status == OK:
            scripts = sorted(scripts_of_page[key])
            activities[key] = PageActivity(visit.visit, visit.url, scripts, sorted(surfaces_of_page[key]))
    return activities


def _lacks_scripts(replayed: PageActivity, recorded: PageActivity) -> bool:
    lost = _scripts_only_in(recorded, replayed)
    gained = _scripts_only_in(replayed, recorded)
    return bool(lost - gained)


def _scripts_only_in(first: PageActivity, second: PageActivity) -> Counter[str]:
    """Count by domain the script URLs of one page load for which another has neither the URL nor the text.

    A URL counts once whatever its queries, since how often a page polls it depends on time.
    """
    second_urls = {url for url, _ in second.scripts}
    second_hashes = {source_hash for _, source_hash in second.scripts}
    urls = {url for url, source_hash in first.scripts if url not in second_urls and source_hash not in second_hashes}
    return Counter(registrable_domain(host_of(url)) for url in urls)


def _lacks_surfaces(replayed: PageActivity, recorded: PageActivity) -> bool:
    recorded_counts = Counter(api for api, _ in recorded.surfaces)
    replayed_counts = Counter(api for api, _ in replayed.surfaces)
    return bool(recorded_counts - replayed_counts)
