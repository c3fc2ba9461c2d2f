"""Whether a page forwards its visitors to another, by a `Refresh` header or a `<meta http-equiv=refresh>`."""

import re
from urllib.parse import urldefrag, urljoin

from fpgauge.crawler.recording import HttpResponse

from .page_summary import PageSummary

# Such as "5; url=/next". Browsers ignore a fraction of a second, and don't need the "url=".
_REFRESH = re.compile(r"(?P<seconds>\d{1,9})(?:\.[\d.]*)?[;,\s]+(?:url\s*=)?(?P<url>.+)", re.IGNORECASE)


def forwarding_delay(refresh: str, page_url: str) -> int | None:
    """Returns the seconds after which a refresh leads to another page, or None if it does not lead to one.

    For example, "5; url=/next" gives 5, and "5", which only reloads the page, gives None.
    """
    match = _REFRESH.fullmatch(refresh.strip())
    if match is None:
        return None
    try:
        destination = urljoin(page_url, match["url"].strip("'\" "))
        is_same_page = urldefrag(destination).url == urldefrag(page_url).url
    except ValueError:
        return None
    return None if is_same_page else int(match["seconds"])


def earliest_forwarding_delay(page: PageSummary, response: HttpResponse | None) -> int | None:
    """Returns the seconds after which a page's tag or header first forwards it, or None if neither does."""
    headers = response["headers"] if response else {}
    refresh_headers = [value for name, value in headers.items() if name.lower() == "refresh"]
    delays = [forwarding_delay(refresh, page.url) for refresh in (page.refresh, *refresh_headers)]
    return min((delay for delay in delays if delay is not None), default=None)
