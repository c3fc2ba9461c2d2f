"""From a listed address to a document in the tab.

An address in a site list is a URL, or a bare domain such as `example.com`, for which several URLs are tried.
"""

import asyncio
import time
from typing import NamedTuple

from fpgauge.common.hosts import host_of, is_ip_address
from fpgauge.crawler import statuses
from fpgauge.crawler.statuses import VisitFailed
from fpgauge.runs.records import Visit

from .tab import Tab

# A bare domain that answers with one of these may have its site on www. A refusal, such as 403, is left alone.
_NO_SITE_HTTP_STATUSES = (400, 404, 410, 421, 500, 502)


class _FailedAttempt(NamedTuple):
    url: str
    failure: VisitFailed


def candidate_urls(address: str) -> list[str]:
    """Returns the URLs to try for a listed address, in order.

    For example, `a.com` gives `https://a.com/`, `https://www.a.com/`, `http://a.com/` and `http://www.a.com/`.
    """
    without_query = address.partition("?")[0]
    has_scheme = "://" in without_query[: len("https://")]
    if has_scheme:
        return [address]

    host = host_of(f"//{address}")
    can_add_www = "." in host and not host.startswith("www.") and not is_ip_address(host)
    if "/" not in address:
        address += "/"
    urls = []
    for scheme in ("https", "http"):
        urls.append(f"{scheme}://{address}")
        if can_add_www:
            urls.append(f"{scheme}://www.{address}")
    return urls


async def reach(tab: Tab, visit: Visit, deadline: float) -> None:
    """Tries the URLs for a visit's address until one brings a document.

    Args:
        tab: Where to load it.
        visit: Its `url` is the listed address at first. Afterwards it is the URL that loaded, or whose failure counts.
        deadline: When the page load's time is up, by `time.monotonic()`.

    Raises:
        VisitFailed: No URL brought a document.
    """
    untried_urls = candidate_urls(visit.url)
    failed_attempts: list[_FailedAttempt] = []
    while untried_urls:
        url = untried_urls.pop(0)
        visit.url = url
        # What an earlier try's error page reads until the next document comes is not the site's.
        tab.recorder.discard_calls_at_next_commit = bool(failed_attempts)
        # A port that drops packets must leave time for the other URLs.
        max_seconds = (deadline - time.monotonic()) / 2 if untried_urls else None
        error_message = await _navigate(tab, url, max_seconds)

        navigation = tab.recorder.main_frame.latest_navigation
        http_status = navigation.status if navigation else 0
        www_urls = _www_variants(url, untried_urls)
        if http_status in _NO_SITE_HTTP_STATUSES and (www_urls or failed_attempts):
            failed_attempts.append(_FailedAttempt(url, VisitFailed("http_error", f"HTTP {http_status}")))
            # The server has answered, so only www is still worth a try.
            untried_urls = www_urls[:1]
            continue
        if not error_message:
            return

        failure = tab.failure_for(error_message)
        if failure.status not in statuses.UNREACHABLE:
            raise failure
        failed_attempts.append(_FailedAttempt(url, failure))

    attempt = _most_informative(failed_attempts)
    visit.url = attempt.url
    raise attempt.failure


async def _navigate(tab: Tab, url: str, max_seconds: float | None) -> str:
    """`Tab.navigate` with a time limit. Running out of time gives the browser's own message for that."""
    try:
        async with asyncio.timeout(max_seconds):
            return await tab.navigate(url)
    except TimeoutError:
        return "net::ERR_TIMED_OUT"


def _www_variants(url: str, candidates: list[str]) -> list[str]:
    """The candidates that are `url` with `www.` before its host, under any scheme."""
    wanted = "www." + _without_scheme(url)
    return [candidate for candidate in candidates if _without_scheme(candidate) == wanted]


def _without_scheme(url: str) -> str:
    return url.partition("//")[2]


def _most_informative(attempts: list[_FailedAttempt]) -> _FailedAttempt:
    """The first attempt that got further than looking up the name, or else the first of all."""
    for attempt in attempts:
        if attempt.failure.status != statuses.DNS_ERROR:
            return attempt
    return attempts[0]
