"""The statuses with which a visit can fail, and which error gives which. docs/crawling.md lists them all."""

import re
import socket

BLOCKED = "blocked"
BROWSER_DIED = "browser_died"
CONNECTION_ERROR = "connection_error"
CONNECTION_REFUSED = "connection_refused"
CRASHED = "crashed"
DEFENCE_FAILED = "defence_failed"
DNS_ERROR = "dns_error"
DOWNLOAD = "download"
ERROR = "error"
HOOKS_FAILED = "hooks_failed"
HTTP_ERROR = "http_error"
NOT_A_PAGE = "not_a_page"
NOT_RECORDED = "not_recorded"
PLACEHOLDER = "placeholder"
PRIVATE_ADDRESS = "private_address"
PROXY_ERROR = "proxy_error"
REDIRECT_LOOP = "redirect_loop"
REGION_BLOCKED = "region_blocked"
STEPS_FAILED = "steps_failed"
STEPS_TIMEOUT = "steps_timeout"
TIMEOUT = "timeout"
TLS_ERROR = "tls_error"

UNREACHABLE = frozenset(
    {DNS_ERROR, CONNECTION_REFUSED, CONNECTION_ERROR, TLS_ERROR, PROXY_ERROR, TIMEOUT, NOT_RECORDED}
)
"""After these, another URL for a bare domain may still answer: with `www.`, or over HTTP."""

# Regular expressions for the browser's error messages. The first that matches gives the status.
_STATUS_BY_PATTERN = {
    "NAME_NOT_RESOLVED|NAME_RESOLUTION_FAILED|ERR_DNS_": DNS_ERROR,
    "PROXY|TUNNEL|SOCKS": PROXY_ERROR,
    "CONNECTION_REFUSED": CONNECTION_REFUSED,
    "ERR_CERT_|ERR_SSL_|BAD_SSL": TLS_ERROR,
    "TOO_MANY_REDIRECTS": REDIRECT_LOOP,
    "TIMED_OUT": TIMEOUT,
    "HTTP_RESPONSE_CODE_FAILURE|INVALID_AUTH_CREDENTIALS": HTTP_ERROR,
    "BLOCKED_BY_CLIENT": BLOCKED,
    "Download is starting": DOWNLOAD,
    "ERR_ABORTED": NOT_A_PAGE,
    "[Pp]age crashed|Target crashed": CRASHED,
    "net::ERR_": CONNECTION_ERROR,
}
_MAX_DETAIL_CHARACTERS = 500


class VisitFailed(Exception):
    """Ends a visit.

    Args:
        status: The value for the visit's `status` column.
        detail: The text for its `error` column.
    """

    def __init__(self, status: str, detail: str) -> None:
        super().__init__(detail)
        self.status = status


def failure(message: str, replaying: bool) -> VisitFailed:
    """Classifies an error message of the browser.

    Args:
        message: Such as `net::ERR_NAME_NOT_RESOLVED at https://example.com/`. Only its first line counts.
        replaying: Whether pages come from an archive, where a missing one fails as if the network were down.

    Returns:
        The exception to raise. Its status is `error` if the message is not recognised.
    """
    first_line = message.partition("\n")[0]
    # A page controls the URL that follows " at ", so the URL must not decide the status.
    cause = first_line.partition(" at ")[0]
    if replaying and "INTERNET_DISCONNECTED" in cause:
        return VisitFailed(NOT_RECORDED, "no archive has this page")
    detail = first_line[:_MAX_DETAIL_CHARACTERS]
    for pattern, status in _STATUS_BY_PATTERN.items():
        if re.search(pattern, cause):
            return VisitFailed(status, detail)
    return VisitFailed(ERROR, detail)


def status_of_socket_error(error: Exception) -> str:
    """The status for a connection that the guard could not make, given the error that its socket raised."""
    # A host name that can't be encoded for DNS raises UnicodeError.
    if isinstance(error, socket.gaierror | UnicodeError):
        return DNS_ERROR
    if isinstance(error, ConnectionRefusedError):
        return CONNECTION_REFUSED
    if isinstance(error, TimeoutError):
        return TIMEOUT
    return CONNECTION_ERROR
