"""Answers *preflights* in a replay: the requests by which a browser asks leave to send a cross-origin one (CORS).

Most tools don't record them. But if an archive has the response to a request, then its preflight was approved.
"""

from http import HTTPStatus

from .exchange import Exchange
from .matching import Archive
from .paused import PausedRequest


def replayed_preflight(archive: Archive, request: PausedRequest) -> Exchange:
    """Give the refusal that an archive has for a preflight, or else an approval."""
    recorded = archive.find(request.method, request.url)
    if recorded and _is_refusal(recorded):
        return recorded
    return preflight_approval(request)


def preflight_approval(request: PausedRequest) -> Exchange:
    """Make a response to a preflight that allows whatever it asks for."""
    headers = (
        ("access-control-allow-origin", request.headers.get("origin", "")),
        ("access-control-allow-methods", request.headers.get("access-control-request-method", "")),
        ("access-control-allow-headers", request.headers.get("access-control-request-headers", "")),
        ("access-control-allow-credentials", "true"),
    )
    return Exchange("OPTIONS", request.url, HTTPStatus.NO_CONTENT.value, headers, body=b"")


def _is_refusal(response: Exchange) -> bool:
    return response.status >= HTTPStatus.MULTIPLE_CHOICES or not response.header("access-control-allow-origin")
