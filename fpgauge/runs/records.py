"""The records of a crawl. Each class is one row of a table, and the table's Parquet schema is derived from it.

So a field's name, type and position are part of the stored format. docs/runs.md describes every column for users.
"""

import json
from dataclasses import dataclass, field
from typing import Any, get_type_hints

import pyarrow as pa

OK = "ok"
"""The status of a page that loaded."""

# What an imported run can lack. These texts stand in its manifest's `lacks`, and in messages.
DRAWN_TEXT = "drawn text"
BEHAVIOUR = "canvas, audio and WebRTC calls"
PROVENANCE = "provenance"
CALL_ORDER = "call order"
FRAMES = "frames"

# How a flow is known. docs/flows.md has the method.
MATCHED = "matched"
"""The surface's value was found in the request."""
DIFFERENTIAL = "differential"
"""The request changed when the surface's value did."""
UNKNOWN = "unknown"
"""The trace could not rule the flow out."""
EVIDENCE = (MATCHED, DIFFERENTIAL, UNKNOWN)
"""The kinds of evidence, strongest first."""


@dataclass
class Visit:
    """One page load."""

    site: str
    """The listed host, in lower case and punycode."""
    url: str
    status: str = OK
    """`OK`, or the cause of the failure."""
    visit: int = 1
    """Which visit to the site this load belongs to, from 1."""
    page: int = 1
    """Which page of that visit it is, from 1."""
    final_url: str = ""
    error: str = ""
    http_status: int = 0
    truncated: bool = False
    """Whether some of the page's calls may be missing."""
    caps: list[str] = field(default_factory=list)
    """The marks that say what may be missing; see docs/capture.md."""
    category: str = ""
    """The site's category in the site list."""
    started: str = ""
    seconds: float = 0.0
    page_errors: list[str] = field(default_factory=list)
    """With `text` and `screenshot`, this is kept for judging whether blocking broke the page."""
    text: str = ""
    screenshot: str = ""
    """A PNG thumbnail in base64."""
    consent: str = "ignored"
    """What became of the consent dialog: `accepted`, `rejected`, `none_found`, `failed` or `ignored`."""
    missing_scripts: int = 0
    """How many scripts and frames failed to load."""


@dataclass
class ScriptRecord:
    """A piece of code, a style sheet, or a page's markup."""

    site: str
    script_id: int
    """Its number within the site. A site's ids count from 0 without gaps."""
    url: str
    """Its last URL, after any redirects."""
    owner_id: int
    """The script that its calls are charged to: itself, or for code such as an `eval`, the script that made it."""
    kind: str = "external"
    """`external`, `inline`, `eval`, `written`, `blob`, `data`, `stylesheet`, or `document` for markup."""
    sha256: str = ""
    """The hash of its source text."""
    redirects: list[str] = field(default_factory=list)
    """The URLs that led to `url`."""
    parent_url: str = ""
    """The URL of its initiator: the script that brought it in."""
    parent_ids: list[int] = field(default_factory=list)
    """All scripts that were on the stack when it was brought in."""
    frame_url: str = ""
    top_url: str = ""
    frame_chain: list[str] = field(default_factory=list)
    """Every URL below the top page that had to load for its frame to exist, with the frame's own last."""
    frame_parents: list[str] = field(default_factory=list)
    """For each URL of `frame_chain`, the document that requested it."""
    cnames: list[str] = field(default_factory=list)
    """The CNAMEs of its host."""


@dataclass
class Call:
    """The calls of one API with the same arguments, from the same scripts, in one frame."""

    site: str
    api: str
    args: str
    """The arguments as JSON text; `null` if they are not known."""
    script_id: int
    """The script that the calls are charged to."""
    script_url: str
    count: int = 1
    stack_ids: list[int] = field(default_factory=list)
    """That script, and the others on the stack."""
    stack_urls: list[str] = field(default_factory=list)
    frame_url: str = ""
    third_party: bool = False
    """Whether the frame is a third party's. It says nothing of the script's host."""
    realm: str = "window"
    """`window`, `dedicated_worker`, `shared_worker`, `service_worker` or `worklet`."""
    order: int = 0
    """The position of the first such call among the site's first calls."""
    receiver: str = "null"
    """For a read-back, JSON text about its canvas or sound, such as what was drawn. docs/runs.md has the fields."""
    visit: int = 1
    page: int = 1
    after_consent: bool = False


@dataclass
class Request:
    """One request. Each hop of a redirect is a request of its own."""

    site: str
    url: str
    resource_type: str
    initiator_url: str = ""
    blocked: bool = False
    """Whether a live policy or an extension refused it, or an extension answered it with a file of its own."""
    method: str = "GET"
    status: int = 0
    error: str = ""
    frame_url: str = ""
    visit: int = 1
    page: int = 1


@dataclass
class Flow:
    """A surface that a site's page sends to a recipient, or may send. The surface's value is never stored."""

    site: str
    surface: str
    recipient: str
    """The registrable domain that gets the request."""
    url: str
    """The request's URL, less each part that may hold a value."""
    script_url: str
    """The sender."""
    evidence: str
    """One of `EVIDENCE`."""
    reason: str = ""
    script_id: int = -1
    """The sender's id, or -1 if no script is known."""
    resource_type: str = ""
    frame_url: str = ""
    top_url: str = ""


@dataclass
class Trace:
    """How one site was traced."""

    site: str
    plays: int
    """How many times the site was replayed."""
    surfaces: int
    decided: int
    """For how many of the surfaces the trace could tell whether they are sent."""


TABLES: dict[str, type] = {"visits": Visit, "scripts": ScriptRecord, "calls": Call, "requests": Request}
"""The tables that a crawl writes, each with the class of its rows."""
TRACE_TABLES: dict[str, type] = {"flows": Flow, "traces": Trace}
"""The tables that a trace adds, in the order in which they are written."""

_ARROW_TYPES: dict[object, pa.DataType] = {
    str: pa.string(),
    int: pa.int64(),
    float: pa.float64(),
    bool: pa.bool_(),
    list[str]: pa.list_(pa.string()),
    list[int]: pa.list_(pa.int64()),
}


def _schema_of(record_class: type) -> pa.Schema:
    """An Arrow schema with a column for each field of a record class."""
    field_types = get_type_hints(record_class)
    return pa.schema([(name, _ARROW_TYPES[python_type]) for name, python_type in field_types.items()])


SCHEMAS = {name: _schema_of(record_class) for name, record_class in (TABLES | TRACE_TABLES).items()}
"""The Arrow schema of each table."""

ADDED_COLUMN_DEFAULTS: dict[str, object] = {
    "consent": "ignored",
    "missing_scripts": 0,
    "frame_parents": [],
    "cnames": [],
    "after_consent": False,
}
"""The columns that a run of format 1 lacks, each with the value that it reads as there."""


@dataclass
class Session:
    """Everything recorded for one site. It is stored whole or not at all."""

    site: str
    visits: list[Visit] = field(default_factory=list)
    scripts: list[ScriptRecord] = field(default_factory=list)
    calls: list[Call] = field(default_factory=list)
    requests: list[Request] = field(default_factory=list)

    def to_line(self) -> bytes:
        """The session as one line of a journal, for `RunWriter.append`."""
        return journal_line({name: getattr(self, name) for name in TABLES})


def journal_line(tables: dict[str, list[Any]]) -> bytes:
    """Encodes one site's records as a line of a journal.

    Args:
        tables: The site's records, under the name of their table.

    Returns:
        JSON in UTF-8, ending in a newline.
    """
    text = json.dumps(tables, default=vars, ensure_ascii=False, separators=(",", ":"))
    # Pages can make lone surrogates, which Parquet can't hold. They become `?`.
    return text.encode(errors="replace") + b"\n"
