"""OpenWPM's SQLite database or Parquet folder: the tables of openwpm/storage/schema.sql."""

import json
import re
import sqlite3
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import groupby
from typing import Any

import pyarrow as pa
import pyarrow.dataset as ds

from fpgauge.common.errors import InputError
from fpgauge.runs.records import OK, Session

from .importer import (
    CANVAS_AND_SOUND,
    NOT_INSTRUMENTED,
    UNKNOWN_SCRIPT,
    Importer,
    SessionBuilder,
    api_named,
    apis_of,
    site_of,
)

_COLUMNS = {
    "site_visits": ("visit_id", "site_url"),
    "crawl_history": ("visit_id", "command", "command_status", "error"),
    "incomplete_visits": ("visit_id",),
    "http_requests": ("visit_id", "url", "resource_type"),
    "http_responses": ("visit_id", "url", "response_status"),
    "javascript": (
        *("visit_id", "event_ordinal", "symbol", "operation", "arguments", "value"),
        *("call_stack", "document_url", "top_level_url", "script_url", "script_line", "script_col"),
    ),
}
_STACK_URL = re.compile(r"@(https?://\S+?)(?: line \d+ >.*|:\d+:\d+)(?:;\S*)?$", re.MULTILINE)
_NET_ERRORS = {
    "dnsNotFound": "dns_error",
    "netTimeout": "timeout",
    "nssFailure": "tls_error",
    "redirectLoop": "redirect_loop",
}
_LONGEST_VALUE = 1024
# OpenWPM stops logging a script's calls of one API there.
_MOST_LOGGED = 500


def _script_url(place: Sequence[Any], stack: list[str], requested: list[str]) -> str:
    """OpenWPM cuts a URL at its first `@`, and then takes its last two colons for those before line and column."""
    url, line, column = ("" if part is None else str(part) for part in place)
    if line and not (line.isdigit() and column.isdigit()) and "://" not in url:
        url = ":".join(filter(None, (url, line, column)))
    if ":" not in url:
        return stack[0] if stack else UNKNOWN_SCRIPT
    whole = {one for one in stack[:1] or requested if one.startswith(f"{url}@")}
    return whole.pop() if len(whole) == 1 else url


def _arguments(text: str | None) -> list[Any] | None:
    """Early versions wrote an object with the keys "0", "1" and so on."""
    try:
        values = json.loads(text or "[]")
    except ValueError:
        return None
    return list(values.values()) if isinstance(values, dict) else values if isinstance(values, list) else None


class OpenWpm(Importer):
    name = "OpenWPM"
    expects = "Give its SQLite file, or the folder that holds site_visits/ and javascript/ as Parquet."
    watched = frozenset(
        CANVAS_AND_SOUND
        | apis_of(Navigator="userAgent appVersion platform vendor productSub language languages hardwareConcurrency")
        | apis_of(Navigator="maxTouchPoints plugins mimeTypes doNotTrack pdfViewerEnabled cookieEnabled webdriver")
    )

    def sessions(self) -> Iterator[Session]:
        # Both formats are copied into a temporary database, where one site's rows can be looked up.
        with closing(sqlite3.connect("")) as db:
            try:
                self._copy(db)
            except (sqlite3.Error, pa.ArrowException, OSError) as error:
                raise InputError(f"Can't read {self.path} as OpenWPM data: {error}. {self.expects}") from error
            db.create_function("site_of", 1, site_of)
            if (
                db.execute("SELECT 1 FROM site_visits").fetchone()
                and not db.execute("SELECT 1 FROM javascript").fetchone()
            ):
                raise InputError(f"{self.path} has no JavaScript calls: the crawl ran without js_instrument.")
            visits = db.execute(
                "SELECT DISTINCT site_of(site_url) AS site, visit_id, site_url FROM site_visits ORDER BY 1, 2"
            )
            for site, group in groupby(visits, key=lambda row: row[0]):
                if site is None:
                    for _, _, url in group:
                        self.skip(repr(url), "not a web address")
                    continue
                builder = SessionBuilder(site, self.account)
                for _, visit_id, url in group:
                    self._add_visit(builder, db, visit_id, url)
                yield builder.session

    def _copy(self, db: sqlite3.Connection) -> None:
        for table, columns in _COLUMNS.items():
            db.execute(f"CREATE TABLE {table} ({', '.join(columns)})")
            db.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(columns))})", self._rows(table, columns))
            db.execute(f"CREATE INDEX {table}_visit ON {table} (visit_id)")

    def _rows(self, table: str, columns: Sequence[str]) -> Iterator[Sequence[Any]]:
        """Versions differ in their tables and columns; a missing one reads as empty."""
        databases = sorted(self.path.glob("*.sqlite")) if self.path.is_dir() else [self.path]
        folder = next((place for place in (self.path, self.path / "visits") if (place / "site_visits").is_dir()), None)
        if folder and (folder / table).is_dir():
            data = ds.dataset(folder / table, format="parquet")
            for batch in data.to_batches(columns=[name for name in columns if name in data.schema.names]):
                yield from ([row.get(name) for name in columns] for row in batch.to_pylist())
        elif not folder and len(databases) > 1:
            raise InputError(f"{self.path} holds several databases. Name the one to import.")
        elif not folder and databases:
            with closing(sqlite3.connect(f"{databases[0].resolve().as_uri()}?mode=ro", uri=True)) as source:
                source.text_factory = lambda raw: raw.decode(errors="replace")
                present = {row[1] for row in source.execute(f"PRAGMA table_info({table})")}
                picked = [name if name in present else "NULL" for name in columns]
                picked = [f"substr(value, 1, {_LONGEST_VALUE})" if name == "value" else name for name in picked]
                yield from source.execute(f"SELECT {', '.join(picked)} FROM {table}") if "visit_id" in present else ()

    def _status(self, db: sqlite3.Connection, visit: tuple[int], final_url: str) -> tuple[str, str]:
        for command, status, error in db.execute(
            "SELECT command, command_status, error FROM crawl_history WHERE visit_id = ?", visit
        ):
            if status not in (OK, None) and re.search("get|browse", command or "", re.IGNORECASE):
                named = next((name for sign, name in _NET_ERRORS.items() if sign in (error or "")), "connection_error")
                return {"neterror": named, "timeout": "timeout"}.get(status, "error"), error or status
        if db.execute("SELECT 1 FROM incomplete_visits WHERE visit_id = ?", visit).fetchone():
            return NOT_INSTRUMENTED, "OpenWPM marked the visit incomplete"
        query = "SELECT response_status FROM http_responses WHERE visit_id = ? AND url = ? ORDER BY rowid DESC"
        (code,) = db.execute(query, (*visit, final_url)).fetchone() or (0,)
        return ("http_error", f"HTTP {code}") if isinstance(code, int) and code >= 400 else (OK, "")

    def _add_visit(self, builder: SessionBuilder, db: sqlite3.Connection, visit_id: int, url: str) -> None:
        requests = db.execute(
            "SELECT url, resource_type FROM http_requests WHERE visit_id = ? ORDER BY rowid", (visit_id,)
        ).fetchall()
        final_url = next((address for address, kind in reversed(requests) if kind == "main_frame"), "")
        builder.begin(url, final_url, *self._status(db, (visit_id,), final_url))
        for address, kind in requests:
            builder.request(address or "", "document" if kind in ("main_frame", "sub_frame") else kind or "other")
        versioned, logged = [address for address, _ in requests if "@" in (address or "")], Counter[tuple[str, str]]()
        calls = db.execute("SELECT * FROM javascript WHERE visit_id = ? ORDER BY event_ordinal, rowid", (visit_id,))
        for _, _, symbol, operation, text, value, stack, frame_url, top_url, *place in calls:
            builder.top_url = top_url if site_of(top_url) else builder.top_url
            if (args := _arguments(text)) is None:
                self.skip(f"the arguments of a call on {url}", "not JSON")
                builder.mark_cut_short()
            urls = _STACK_URL.findall(stack or "")
            urls.insert(0, _script_url(place, urls, versioned))
            logged[urls[0], symbol] += 1
            if logged[urls[0], symbol] == _MOST_LOGGED and api_named(symbol or ""):
                builder.mark_cut_short()
                self.account.remarks[f"reached OpenWPM's limit of {_MOST_LOGGED} logs; their visits are marked."] += 1
            builder.event(symbol or "", operation or "", args or [], value, urls, frame_url or "")
