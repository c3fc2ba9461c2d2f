"""From a listed address to a document in the tab."""

import asyncio
import time

from fpgauge.common.hosts import host_of, is_address
from fpgauge.crawler import statuses
from fpgauge.crawler.statuses import VisitFailed
from fpgauge.runs.records import Visit

from .tab import Tab

# A bare domain that answers so may have its site on www. A refusal, such as 403, is left alone.
_NO_SITE_HERE = (400, 404, 410, 421, 500, 502)


def spellings(address: str) -> list[str]:
    """The URLs to try for a listed address."""
    if "://" in address.partition("?")[0][:8]:
        return [address]
    host = host_of(f"//{address}")
    plain = host.startswith("www.") or is_address(host) or "." not in host
    path = "" if "/" in address else "/"
    return [
        f"{scheme}://{www}{address}{path}" for scheme in ("https", "http") for www in ([""] if plain else ["", "www."])
    ]


async def reach(tab: Tab, visit: Visit, deadline: float) -> None:
    """Tries each spelling of the visit's address, and leaves in `visit.url` the one that counts."""
    urls = spellings(visit.url)
    failures: list[tuple[str, VisitFailed]] = []
    while urls:
        visit.url = urls.pop(0)
        # What an earlier try's error page reads until the next one comes is not the site's.
        tab.recorder.forget_at_next_page = bool(failures)
        try:
            # A port that drops packets must leave time for the other spellings.
            async with asyncio.timeout((deadline - time.monotonic()) / 2 if urls else None):
                error = await tab.navigate(visit.url)
        except TimeoutError:
            error = "net::ERR_TIMED_OUT"
        status = tab.recorder.navigations[-1].hops[-1].status if tab.recorder.navigations else 0
        on_www = [url for url in urls if url.partition("//")[2] == f"www.{visit.url.partition('//')[2]}"]
        if status in _NO_SITE_HERE and (on_www or failures):
            failures.append((visit.url, VisitFailed("http_error", f"HTTP {status}")))
            urls = on_www[:1]
            continue
        if not error:
            return
        failures.append((visit.url, failure := tab.failure(error)))
        if failure.status not in statuses.UNREACHABLE:
            raise failure
    visit.url, failure = next((pair for pair in failures if pair[1].status != statuses.DNS_ERROR), failures[0])
    raise failure
