"""The collector: hands out lists and takes reports. It trusts nothing that a client says about itself."""

import asyncio
import ipaddress
import json
import logging
import re
import secrets
import socket
import sqlite3
import time
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

import uvicorn
from msgspec import Meta, Struct, convert
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from fpgauge.common.errors import InputError
from fpgauge.common.hosts import normal_host

from .plans import Assignment, Plan, load_plan
from .store import Report, Store

log = logging.getLogger(__name__)

LARGEST_BODY, MOST_REPORTS, LONGEST_NAME = 64 << 10, 100, 200
_BODY_SECONDS, _SWEEP_SECONDS = 10, 3600
_HASH = re.compile("[0-9a-f]{16}")


class RateLimit:
    """Counts requests by a keyed hash of their address, in memory, and forgets counts and key each minute."""

    def __init__(self, each_minute: int) -> None:
        self._most, self._minute, self._key = each_minute, -1, ""
        self._counts: Counter[int] = Counter()

    def allows(self, address: str) -> bool:
        if (minute := int(time.monotonic() // 60)) != self._minute:
            self._minute, self._key, self._counts = minute, secrets.token_hex(16), Counter()
        self._counts[sender := hash(self._key + address)] += 1
        return self._counts[sender] <= self._most


def _origin(text: str) -> str:
    """As a browser spells it."""
    try:
        parts = urlsplit(text.strip().lower())
        host, port = normal_host(parts.hostname or ""), parts.port
        if parts.scheme in ("http", "https") and host and parts.path in ("", "/"):
            usual = port in (None, {"http": 80, "https": 443}[parts.scheme])
            return f"{parts.scheme}://{f'[{host}]' if ':' in host else host}{'' if usual else f':{port}'}"
    except ValueError:
        pass
    raise InputError(f"--origin must look like https://www.example.com, not {text!r}.")


class _Message(Struct):
    client: Annotated[str, Meta(pattern=r"\A[0-9a-f]{32}\Z")] = ""
    reports: Annotated[list[Any], Meta(max_length=MOST_REPORTS)] | None = None


async def _message(request: Request) -> _Message:
    raw = b""
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            async for chunk in request.stream():
                if len(raw := raw + chunk) > LARGEST_BODY:
                    raise HTTPException(413)
        return convert(json.loads(raw), _Message)
    except (ValueError, RecursionError, TimeoutError, ClientDisconnect) as error:
        raise HTTPException(400) from error


def _reports(items: list[Any] | None, phase: int) -> list[Report]:
    def valid(item: Any) -> bool:
        name, value = (item.get("surface"), item.get("value")) if isinstance(item, dict) else (None, None)
        named = isinstance(name, str) and len(name) <= LONGEST_NAME and name.isprintable()
        return named and (phase == 1 or (isinstance(value, str) and bool(_HASH.fullmatch(value))))

    if items is None:
        raise HTTPException(400)
    return [(item["surface"], "" if phase == 1 else item["value"]) for item in items if valid(item)]


def _network(text: str) -> str:
    try:
        return str(ipaddress.ip_network(text.strip(), strict=False))
    except ValueError as error:
        raise InputError(f"--trusted-proxy takes an address or a network such as 10.0.0.0/8, not {text!r}.") from error


def collector(
    plan: str | Path | Plan,
    database: str | Path,
    origins: Sequence[str],
    *,
    rate: int = 120,
    trusted_proxies: Sequence[str] = (),
) -> Starlette:
    """The collector as an ASGI application, for one process. `rate` is the requests an address may make in a minute.

    A request from one of `trusted_proxies` counts for the last address in its `X-Forwarded-For` that is not one.
    """
    proxies = [_network(one) for text in trusted_proxies for one in text.split(",")]
    current, allowed = load_plan(plan), [_origin(origin) for origin in origins]
    if not allowed or rate < 1:
        raise InputError(
            "The collector needs at least one --origin, the site that runs the client, and a --rate above 0."
        )
    store, limit = Store(database, current), RateLimit(rate)
    store.delete_old()

    def guarded(handle: Callable[[_Message, str], object]) -> Callable[[Request], Awaitable[Response]]:
        async def endpoint(request: Request) -> Response:
            if request.headers.get("origin") not in allowed:
                raise HTTPException(403)
            if not limit.allows(request.client.host if request.client else ""):
                raise HTTPException(429, headers={"Retry-After": "60"})
            try:
                return JSONResponse(handle(await _message(request), request.headers["origin"]))
            except sqlite3.Error as error:
                log.error("Can't write to %s: %s", database, error)
                raise HTTPException(503) from error

        return endpoint

    def assign(body: _Message, origin: str) -> object:
        client, position, count = store.assign(body.client)
        own, phase = (Assignment(), 0) if position is None else (current.lists[position], current.phase)
        listed = {"family": own.family, "surfaces": own.surfaces, "probability": own.probability}
        return {
            "client": client,
            "phase": phase,
            **listed,
            "count": count,
            "cap": phase and own.cap(phase),
            "salt": store.salt,
        }

    def report(body: _Message, origin: str) -> object:
        return {"count": store.take(body.client, origin, _reports(body.reports, current.phase))}

    async def sweep() -> None:
        while True:
            await asyncio.sleep(_SWEEP_SECONDS)
            try:
                store.delete_old()
            except sqlite3.Error as error:
                log.error("Can't delete old reports from %s: %s", database, error)

    @asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        with store:
            sweeping = asyncio.create_task(sweep())
            yield
            sweeping.cancel()

    return Starlette(
        routes=[
            Route("/assign", guarded(assign), methods=["POST"]),
            Route("/report", guarded(report), methods=["POST"]),
        ],
        middleware=[
            Middleware(ProxyHeadersMiddleware, trusted_hosts=proxies),
            Middleware(CORSMiddleware, allow_origins=allowed, allow_methods=["POST"]),
        ],
        lifespan=lifespan,
    )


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
    """Runs the collector until it is interrupted. Port 0 picks a free one."""
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise InputError(f"Can't listen on {host}, port {port}: {error}.") from error
    with listener:
        app = collector(plan, database, origins, rate=rate, trusted_proxies=trusted_proxies)
        log.info("The collector listens on http://%s:%d", host, listener.getsockname()[1])
        # An access log would hold addresses.
        config = uvicorn.Config(
            app,
            access_log=False,
            log_level="error",
            server_header=False,
            limit_concurrency=1000,
            ws="none",
            proxy_headers=not trusted_proxies,
        )
        uvicorn.Server(config).run([listener])
