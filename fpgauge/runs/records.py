"""The records of a crawl. Each table's Parquet schema is derived from its class; docs/runs.md explains the columns."""

import json
from dataclasses import dataclass, field
from typing import Any, get_type_hints

import pyarrow as pa

OK = "ok"
# What an imported run can lack, as its manifest names it.
DRAWN_TEXT, BEHAVIOUR = "drawn text", "canvas, audio and WebRTC calls"
PROVENANCE, CALL_ORDER, FRAMES = "provenance", "call order", "frames"


@dataclass
class Visit:
    """One page load."""

    site: str
    url: str
    status: str = OK
    visit: int = 1
    page: int = 1
    final_url: str = ""
    error: str = ""
    http_status: int = 0
    truncated: bool = False
    caps: list[str] = field(default_factory=list)
    category: str = ""
    started: str = ""
    seconds: float = 0.0
    page_errors: list[str] = field(default_factory=list)
    text: str = ""
    screenshot: str = ""
    consent: str = "ignored"
    missing_scripts: int = 0


@dataclass
class ScriptRecord:
    """A piece of code or a style sheet. Calls are charged to its owner: itself, or the script that made it."""

    site: str
    script_id: int
    url: str
    owner_id: int
    kind: str = "external"
    sha256: str = ""
    redirects: list[str] = field(default_factory=list)
    parent_url: str = ""
    parent_ids: list[int] = field(default_factory=list)
    frame_url: str = ""
    top_url: str = ""
    frame_chain: list[str] = field(default_factory=list)
    frame_parents: list[str] = field(default_factory=list)
    cnames: list[str] = field(default_factory=list)


@dataclass
class Call:
    """The calls of one API with the same arguments, from the same scripts, in one frame."""

    site: str
    api: str
    args: str
    script_id: int
    script_url: str
    count: int = 1
    stack_ids: list[int] = field(default_factory=list)
    stack_urls: list[str] = field(default_factory=list)
    frame_url: str = ""
    third_party: bool = False
    realm: str = "window"
    order: int = 0
    receiver: str = "null"
    visit: int = 1
    page: int = 1
    after_consent: bool = False


@dataclass
class Request:
    """One request; each hop of a redirect is one."""

    site: str
    url: str
    resource_type: str
    initiator_url: str = ""
    blocked: bool = False
    method: str = "GET"
    status: int = 0
    error: str = ""
    frame_url: str = ""
    visit: int = 1
    page: int = 1


@dataclass
class Flow:
    """A surface that a site's page sends to a recipient, or may. It holds no value."""

    site: str
    surface: str
    recipient: str
    url: str
    script_url: str
    evidence: str
    reason: str = ""
    script_id: int = -1
    resource_type: str = ""
    frame_url: str = ""
    top_url: str = ""


@dataclass
class Trace:
    """How a site was traced."""

    site: str
    plays: int
    surfaces: int
    decided: int


MATCHED, DIFFERENTIAL, UNKNOWN = EVIDENCE = ("matched", "differential", "unknown")
TRACE_TABLES: dict[str, type] = {"flows": Flow, "traces": Trace}
TABLES: dict[str, type] = {"visits": Visit, "scripts": ScriptRecord, "calls": Call, "requests": Request}
_ARROW_TYPES: dict[object, Any] = {
    str: pa.string(),
    int: pa.int64(),
    float: pa.float64(),
    bool: pa.bool_(),
    list[str]: pa.list_(pa.string()),
    list[int]: pa.list_(pa.int64()),
}
SCHEMAS = {
    name: pa.schema([(column, _ARROW_TYPES[kind]) for column, kind in get_type_hints(record).items()])
    for name, record in (TABLES | TRACE_TABLES).items()
}
# The columns that format 1 lacks, and what they read as there.
ADDED: dict[str, Any] = {
    "consent": "ignored",
    "missing_scripts": 0,
    "frame_parents": [],
    "cnames": [],
    "after_consent": False,
}


@dataclass
class Session:
    """Everything recorded for one site: the unit that is stored whole or not at all."""

    site: str
    visits: list[Visit] = field(default_factory=list)
    scripts: list[ScriptRecord] = field(default_factory=list)
    calls: list[Call] = field(default_factory=list)
    requests: list[Request] = field(default_factory=list)

    def to_line(self) -> bytes:
        return journal_line({name: getattr(self, name) for name in TABLES})


def journal_line(tables: dict[str, list[Any]]) -> bytes:
    """One line of JSON. Pages can make lone surrogates, which Parquet can't hold; they become `?`."""
    return json.dumps(tables, default=vars, ensure_ascii=False, separators=(",", ":")).encode(errors="replace") + b"\n"
