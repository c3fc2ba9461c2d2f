"""The collector: the web server that hands out lists and takes reports.

It trusts nothing that a client says about itself, so it checks each report against the client's list and cap. It never
stores or logs a client's address.
"""

import asyncio
import ipaddress
import logging
import secrets
import socket
import sqlite3
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from urllib.parse import urlsplit

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from fpgauge.common.errors import InputError
from fpgauge.common.hosts import normalise_host

from .messages import AssignResponse, ClientMessage, ReportResponse, read_message, well_formed_reports
from .plans import Assignment, Plan, load_plan
from .store import Store

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_DELETIONS = 3600
_MAX_CONCURRENT_CONNECTIONS = 1000
_DEFAULT_PORTS = {"http": 80, "https": 443}


def serve(
    plan: str | Path | Plan,
    database: str | Path,
    origins: Sequence[str],
    *,
    host: str = "127.0.0.1",
    port: int = 8437,
    rate: int = 120,
    trusted_proxies: Sequence[str] = (),
) -> None:
    """Runs the collector until it is interrupted.

    Args:
        plan: The phase to run, or the path of its file.
        database: The study's SQLite file, which is made if it is new.
        origins: The sites that may report, such as `https://www.example.com`.
        host: The address to listen on.
        port: The port to listen on; 0 picks a free one.
        rate: How many requests one address may make in a minute.
        trusted_proxies: The addresses or networks whose `X-Forwarded-For` is believed. By default, loopback.

    Raises:
        InputError: If it can't listen there, or for any of the reasons that `collector` has.
    """
    address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=address_family)
    except (OSError, OverflowError) as error:
        raise InputError(f"Can't listen on {host}, port {port}: {error}.") from error

    with listener:
        app = collector(plan, database, origins, rate=rate, trusted_proxies=trusted_proxies)
        bound_port = listener.getsockname()[1]
        log.info("The collector listens on http://%s:%d", host, bound_port)
        config = uvicorn.Config(
            app,
            # An access log would hold addresses.
            access_log=False,
            log_level="error",
            server_header=False,
            limit_concurrency=_MAX_CONCURRENT_CONNECTIONS,
            ws="none",
            # Uvicorn itself believes a proxy on loopback. Named proxies replace that, and the application handles them.
            proxy_headers=not trusted_proxies,
        )
        uvicorn.Server(config).run([listener])


def collector(
    plan: str | Path | Plan,
    database: str | Path,
    origins: Sequence[str],
    *,
    rate: int = 120,
    trusted_proxies: Sequence[str] = (),
) -> Starlette:
    """Builds the collector as an ASGI application. Run it in one process only.

    Args:
        plan: The phase to run, or the path of its file.
        database: The study's SQLite file, which is made if it is new.
        origins: The sites that may report, such as `https://www.example.com`.
        rate: How many requests one address may make in a minute.
        trusted_proxies: Addresses or networks. A request from one counts toward the rate of the last address in its
            `X-Forwarded-For` that is not a trusted proxy.

    Raises:
        InputError: If the plan, the database, an origin, a proxy or the rate is not valid, or there is no origin.
    """
    proxy_networks = []
    for comma_separated in trusted_proxies:
        proxy_networks += [_parse_network(text) for text in comma_separated.split(",")]
    loaded_plan = load_plan(plan)
    allowed_origins = [_parse_origin(origin) for origin in origins]
    if not allowed_origins or rate < 1:
        raise InputError(
            "The collector needs at least one --origin, the site that runs the client, and a --rate above 0."
        )

    store = Store(database, loaded_plan)
    store.delete_old()
    service = _CollectorService(loaded_plan, store, database, allowed_origins, RateLimit(rate))
    return Starlette(
        routes=[
            Route("/assign", service.post_assign, methods=["POST"]),
            Route("/report", service.post_report, methods=["POST"]),
        ],
        middleware=[
            Middleware(ProxyHeadersMiddleware, trusted_hosts=proxy_networks),
            Middleware(CORSMiddleware, allow_origins=allowed_origins, allow_methods=["POST"]),
        ],
        lifespan=service.lifespan,
    )


class RateLimit:
    """Limits the requests of each address in a minute, without keeping any address.

    Requests are counted in memory, by a hash of the address and a random key. Each minute starts with a new key.
    """

    def __init__(self, max_per_minute: int) -> None:
        self._max_per_minute = max_per_minute
        self._minute = -1
        self._key = ""
        self._requests_by_sender: Counter[int] = Counter()

    def allows(self, address: str) -> bool:
        """Counts a request, and says whether its sender is still within the limit."""
        minute = int(time.monotonic() // 60)
        if minute != self._minute:
            self._minute = minute
            self._key = secrets.token_hex(16)
            self._requests_by_sender = Counter()
        sender = hash(self._key + address)
        self._requests_by_sender[sender] += 1
        return self._requests_by_sender[sender] <= self._max_per_minute


@dataclass(frozen=True)
class _CollectorService:
    """The routes of a running collector, and what they share."""

    plan: Plan
    store: Store
    database: str | Path
    allowed_origins: list[str]
    rate_limit: RateLimit

    async def post_assign(self, request: Request) -> Response:
        return await self._respond(request, self._assign)

    async def post_report(self, request: Request) -> Response:
        return await self._respond(request, lambda message: self._report(message, request.headers["origin"]))

    @asynccontextmanager
    async def lifespan(self, app: Starlette) -> AsyncIterator[None]:
        """Deletes old reports for as long as the application runs, and then closes the database."""
        with self.store:
            deleting = asyncio.create_task(self._keep_deleting_old_reports())
            yield
            deleting.cancel()

    async def _respond(self, request: Request, handle: Callable[[ClientMessage], object]) -> Response:
        """Checks a request's origin and rate before reading its body, and answers with `handle`'s result as JSON."""
        if request.headers.get("origin") not in self.allowed_origins:
            raise HTTPException(HTTPStatus.FORBIDDEN)
        address = request.client.host if request.client else ""
        if not self.rate_limit.allows(address):
            raise HTTPException(HTTPStatus.TOO_MANY_REQUESTS, headers={"Retry-After": "60"})
        message = await read_message(request)
        try:
            return JSONResponse(handle(message))
        except sqlite3.Error as error:
            log.error("Can't write to %s: %s", self.database, error)
            raise HTTPException(HTTPStatus.SERVICE_UNAVAILABLE) from error

    def _assign(self, message: ClientMessage) -> AssignResponse:
        enrolment = self.store.assign(message.client)
        if enrolment.list_index is None:
            assignment = Assignment()
            phase = 0
            cap = 0
        else:
            assignment = self.plan.lists[enrolment.list_index]
            phase = self.plan.phase
            cap = assignment.cap(phase)
        return AssignResponse(
            client=enrolment.client,
            phase=phase,
            family=assignment.family,
            surfaces=assignment.surfaces,
            probability=assignment.probability,
            count=enrolment.report_count,
            cap=cap,
            salt=self.store.salt,
        )

    def _report(self, message: ClientMessage, origin: str) -> ReportResponse:
        if message.reports is None:
            raise HTTPException(HTTPStatus.BAD_REQUEST)
        reports = well_formed_reports(message.reports, self.plan.phase)
        return ReportResponse(count=self.store.save_reports(message.client, origin, reports))

    async def _keep_deleting_old_reports(self) -> None:
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_DELETIONS)
            try:
                self.store.delete_old()
            except sqlite3.Error as error:
                log.error("Can't delete old reports from %s: %s", self.database, error)


def _parse_origin(text: str) -> str:
    """An origin as a browser spells it in its header: `HTTPS://Example.com:443/` becomes `https://example.com`."""
    refusal = InputError(f"--origin must look like https://www.example.com, not {text!r}.")
    try:
        url = urlsplit(text.strip().lower())
        host = normalise_host(url.hostname or "")
        port = url.port
    except ValueError:
        raise refusal from None
    if url.scheme not in _DEFAULT_PORTS or not host or url.path not in ("", "/"):
        raise refusal

    is_ipv6 = ":" in host
    if is_ipv6:
        host = f"[{host}]"
    if port is None or port == _DEFAULT_PORTS[url.scheme]:
        return f"{url.scheme}://{host}"
    return f"{url.scheme}://{host}:{port}"


def _parse_network(text: str) -> str:
    """An address or a network in CIDR notation: `10.0.0.5` becomes `10.0.0.5/32`."""
    try:
        return str(ipaddress.ip_network(text.strip(), strict=False))
    except ValueError as error:
        raise InputError(f"--trusted-proxy takes an address or a network such as 10.0.0.0/8, not {text!r}.") from error
