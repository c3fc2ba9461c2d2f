"""The JSON that a client and the collector exchange. js/reporter.js is the other end.

`POST /assign` takes `{client?}`, and gives an `AssignResponse`.
`POST /report` takes `{client, reports: [{surface, value}]}`, and gives a `ReportResponse`.
"""

import asyncio
import json
import re
from http import HTTPStatus
from typing import Annotated, Any, TypedDict

import msgspec
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request

from .store import SurfaceReport

MAX_BODY_BYTES = 64 * 1024
_BODY_TIMEOUT_SECONDS = 10

# js/ has the same two limits.
MAX_REPORTS_PER_REQUEST = 100
MAX_SURFACE_NAME_LENGTH = 200

_VALUE_HASH = re.compile("[0-9a-f]{16}")


class ClientMessage(msgspec.Struct):
    """The body of a request to either route."""

    client: Annotated[str, msgspec.Meta(pattern=r"\A[0-9a-f]{32}\Z")] = ""
    """The id that the collector gave the client; empty if it has none yet."""
    reports: Annotated[list[Any], msgspec.Meta(max_length=MAX_REPORTS_PER_REQUEST)] | None = None
    """Not checked yet, so that one malformed report doesn't lose the others. See `well_formed_reports`."""


class AssignResponse(TypedDict):
    """A client's id and list. `family`, `surfaces` and `probability` are those of its `Assignment`."""

    client: str
    phase: int
    """0 if the client gets no list."""
    family: str
    surfaces: list[str]
    probability: float
    count: int
    """How many reports the client has made."""
    cap: int
    """How many reports it may make in all."""
    salt: str


class ReportResponse(TypedDict):
    count: int | None
    """How many reports the client has made, or None if it has no list in the running plan."""


async def read_message(request: Request) -> ClientMessage:
    """Reads a request's body.

    Raises:
        HTTPException: 413 if the body is too large, and 400 if it is malformed, cut off or too slow.
    """
    body = b""
    try:
        async with asyncio.timeout(_BODY_TIMEOUT_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BODY_BYTES:
                    raise HTTPException(HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
        return msgspec.convert(json.loads(body), ClientMessage)
    except (ValueError, RecursionError, TimeoutError, ClientDisconnect) as error:
        raise HTTPException(HTTPStatus.BAD_REQUEST) from error


def well_formed_reports(items: list[Any], phase: int) -> list[SurfaceReport]:
    """The reports that have a plausible name and, after phase 1, a hash as their value. The others are dropped.

    In phase 1 any value is ignored. Later, a value that is not a hash is never stored.
    """
    reports = []
    for item in items:
        if not isinstance(item, dict):
            continue
        surface = item.get("surface")
        if not isinstance(surface, str) or len(surface) > MAX_SURFACE_NAME_LENGTH or not surface.isprintable():
            continue
        value = item.get("value")
        if phase == 1:
            reports.append(SurfaceReport(surface, value_hash=""))
        elif isinstance(value, str) and _VALUE_HASH.fullmatch(value):
            reports.append(SurfaceReport(surface, value_hash=value))
    return reports
