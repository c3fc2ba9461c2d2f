"""Imports a crawl by OpenWPM, from its SQLite database or its Parquet folder.

`openwpm_tables` copies either format into a temporary database, and every query here reads that copy.
"""

import json
import re
import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import pyarrow as pa

from fpgauge.common.errors import InputError
from fpgauge.runs.records import OK, Session

from .api_names import api_of_symbol, apis_of
from .importer import HOOKS_FAILED, UNKNOWN_SCRIPT, Importer, site_of
from .js_instrument import INSTRUMENT_APIS, EventTranslator, InstrumentEvent
from .openwpm_tables import JavascriptRow, copy_tables
from .session_builder import SessionBuilder

_URL_IN_STACK_LINE = re.compile(
    r"""
    @ (https?://\S+?)
    (?: [ ]line[ ]\d+[ ]>.*     # code from eval: `f@https://a.test/s.js line 3 > eval:1:2`
      | :\d+:\d+                # line and column: `f@https://a.test/s.js:1:2`
    )
    (?: ;\S* )? $               # the cause of an asynchronous call, or `;null`
    """,
    re.MULTILINE | re.VERBOSE,
)
# The commands that load a page, such as `GetCommand` and `BrowseCommand`.
_NAVIGATION_COMMAND = re.compile("get|browse", re.IGNORECASE)
# By Firefox's name for its error page, the status of the visit.
_STATUS_BY_NETWORK_ERROR = {
    "dnsNotFound": "dns_error",
    "netTimeout": "timeout",
    "nssFailure": "tls_error",
    "redirectLoop": "redirect_loop",
}
# OpenWPM logs no more than this many of one script's calls of one API.
_MAX_LOGGED_CALLS = 500
_LOG_LIMIT_REMARK = f"reached OpenWPM's limit of {_MAX_LOGGED_CALLS} logs; their visits are marked."


class _OpenWpmRequest(NamedTuple):
    """A row of the table `http_requests`."""

    url: str
    resource_type: str


class _OpenWpmOutcome(NamedTuple):
    """How a visit went, as the columns of a run's `visits` state it."""

    status: str
    error: str = ""


class OpenWpmImporter(Importer):
    """Reads OpenWPM's SQLite file, or its folder of Parquet tables."""

    name = "OpenWPM"
    usage_hint = "Give its SQLite file, or the folder that holds site_visits/ and javascript/ as Parquet."
    default_watched_apis = (
        INSTRUMENT_APIS
        | apis_of("Navigator", "userAgent appVersion platform vendor productSub language languages hardwareConcurrency")
        | apis_of("Navigator", "maxTouchPoints plugins mimeTypes doNotTrack pdfViewerEnabled cookieEnabled webdriver")
    )

    def sessions(self) -> Iterator[Session]:
        # An empty name makes a temporary database on disk, which is deleted when it is closed.
        with closing(sqlite3.connect("")) as db:
            self._load_tables(db)
            db.create_function("site_of", 1, site_of)
            all_visits = db.execute(
                "SELECT DISTINCT site_of(site_url) AS site, visit_id, site_url FROM site_visits ORDER BY site, visit_id"
            )
            for site, visits in groupby(all_visits, key=itemgetter(0)):
                if site is None:
                    for _, _, url in visits:
                        self.skip(repr(url), "not a web address")
                    continue
                builder = SessionBuilder(site, self.account)
                for _, visit_id, url in visits:
                    self._add_visit(builder, db, visit_id, url)
                yield builder.session

    def _load_tables(self, db: sqlite3.Connection) -> None:
        """Copies the source into an empty database, and refuses a crawl that logged no calls at all."""
        try:
            copy_tables(self.path, db)
        except (sqlite3.Error, pa.ArrowException, OSError) as error:
            raise InputError(f"Can't read {self.path} as OpenWPM data: {error}. {self.usage_hint}") from error

        has_visits = db.execute("SELECT 1 FROM site_visits").fetchone() is not None
        has_calls = db.execute("SELECT 1 FROM javascript").fetchone() is not None
        if has_visits and not has_calls:
            raise InputError(f"{self.path} has no JavaScript calls: the crawl ran without js_instrument.")

    def _add_visit(self, builder: SessionBuilder, db: sqlite3.Connection, visit_id: int, url: str) -> None:
        """Adds a visit with its requests and calls."""
        requests = _requests_of(db, visit_id)
        top_page_urls = [request.url for request in requests if request.resource_type == "main_frame"]
        final_url = top_page_urls[-1] if top_page_urls else ""
        outcome = _outcome_of(db, visit_id, final_url)
        builder.begin_visit(url, final_url, outcome.status, outcome.error)

        for request in requests:
            is_document = request.resource_type in ("main_frame", "sub_frame")
            builder.add_request(request.url, "document" if is_document else request.resource_type)

        requested_urls_with_at = [request.url for request in requests if "@" in request.url]
        self._add_calls(builder, _events_of(db, visit_id), url, requested_urls_with_at)

    def _add_calls(
        self, builder: SessionBuilder, rows: Iterator[JavascriptRow], visit_url: str, requested_urls_with_at: list[str]
    ) -> None:
        """Adds the calls of the current visit, and marks the visit if OpenWPM lost some."""
        translator = EventTranslator(builder)
        count_by_script_and_symbol: Counter[tuple[str, str]] = Counter()

        for row in rows:
            # A visit may go through several pages.
            if row.top_level_url and site_of(row.top_level_url):
                builder.top_url = row.top_level_url

            args = _parse_arguments(row.arguments)
            if args is None:
                self.skip(f"the arguments of a call on {visit_url}", "not JSON")
                builder.mark_calls_incomplete()
                args = []

            symbol = row.symbol or ""
            stack_urls = _URL_IN_STACK_LINE.findall(row.call_stack or "")
            script_url = _script_url(row, stack_urls, requested_urls_with_at)

            count_by_script_and_symbol[script_url, symbol] += 1
            has_reached_limit = count_by_script_and_symbol[script_url, symbol] == _MAX_LOGGED_CALLS
            if has_reached_limit and api_of_symbol(symbol):
                builder.mark_calls_incomplete()
                self.account.remarks[_LOG_LIMIT_REMARK] += 1

            event = InstrumentEvent(
                symbol=symbol,
                operation=row.operation or "",
                args=args,
                value=row.value,
                stack_urls=[script_url, *stack_urls],
                frame_url=row.document_url or "",
            )
            translator.add(event)


def _requests_of(db: sqlite3.Connection, visit_id: int) -> list[_OpenWpmRequest]:
    """A visit's requests, in the order in which they were logged."""
    rows = db.execute("SELECT url, resource_type FROM http_requests WHERE visit_id = ? ORDER BY rowid", (visit_id,))
    return [_OpenWpmRequest(url or "", resource_type or "other") for url, resource_type in rows]


def _events_of(db: sqlite3.Connection, visit_id: int) -> Iterator[JavascriptRow]:
    """A visit's events of the JavaScript instrument, in the order in which they happened."""
    rows = db.execute("SELECT * FROM javascript WHERE visit_id = ? ORDER BY event_ordinal, rowid", (visit_id,))
    return map(JavascriptRow._make, rows)


def _outcome_of(db: sqlite3.Connection, visit_id: int, final_url: str) -> _OpenWpmOutcome:
    """Tells how a visit went: by its commands, then by OpenWPM's own mark, then by the top page's HTTP status."""
    commands = db.execute("SELECT command, command_status, error FROM crawl_history WHERE visit_id = ?", (visit_id,))
    for command, command_status, error in commands:
        has_failed = command_status not in ("ok", None)
        if has_failed and _NAVIGATION_COMMAND.search(command or ""):
            status = _status_of_failed_navigation(command_status, error or "")
            return _OpenWpmOutcome(status, error or command_status)

    if db.execute("SELECT 1 FROM incomplete_visits WHERE visit_id = ?", (visit_id,)).fetchone():
        return _OpenWpmOutcome(HOOKS_FAILED, "OpenWPM marked the visit incomplete")

    last_response = db.execute(
        "SELECT response_status FROM http_responses WHERE visit_id = ? AND url = ? ORDER BY rowid DESC",
        (visit_id, final_url),
    ).fetchone()
    http_status = last_response[0] if last_response else None
    if isinstance(http_status, int) and http_status >= 400:
        return _OpenWpmOutcome("http_error", f"HTTP {http_status}")
    return _OpenWpmOutcome(OK)


def _status_of_failed_navigation(command_status: str, error: str) -> str:
    """Translates OpenWPM's status of a failed command, and its error text, into a visit's status."""
    if command_status == "timeout":
        return "timeout"
    if command_status != "neterror":
        return "error"
    for network_error, status in _STATUS_BY_NETWORK_ERROR.items():
        if network_error in error:
            return status
    return "connection_error"


def _parse_arguments(text: str | None) -> list[Any] | None:
    """Parses the column `arguments`, or gives None if it is damaged."""
    try:
        arguments = json.loads(text or "[]")
    except ValueError:
        return None
    if isinstance(arguments, list):
        return arguments
    # Early versions of OpenWPM wrote an object with the keys "0", "1" and so on.
    if isinstance(arguments, dict):
        return list(arguments.values())
    return None


def _script_url(row: JavascriptRow, stack_urls: list[str], requested_urls_with_at: list[str]) -> str:
    """Finds the URL of the script that made a call, which OpenWPM cuts off at its first `@`.

    Args:
        row: The call. For `https://cdn.test/lib@1.2.3/a.js`, it has no more than `https://cdn.test/lib`.
        stack_urls: The whole URLs on the call's stack, if OpenWPM logged one.
        requested_urls_with_at: The URLs with an `@` that the visit requested.
    """
    logged_url = _logged_script_url(row)
    if ":" not in logged_url:
        # No URL is left. Charging the call to the page would make a third party's script look like the site's own.
        return stack_urls[0] if stack_urls else UNKNOWN_SCRIPT

    candidates = [stack_urls[0]] if stack_urls else requested_urls_with_at
    completions = {url for url in candidates if url.startswith(f"{logged_url}@")}
    if len(completions) == 1:
        return completions.pop()
    return logged_url


def _logged_script_url(row: JavascriptRow) -> str:
    """Gives as much of a script's URL as a row has, which may be spread over three columns.

    OpenWPM splits `URL:line:column` at its last two colons. Once it has cut the text off at an `@`, those are the
    URL's own colons. So `https://cdn.test/lib` is logged as an empty URL, line `https` and column `//cdn.test/lib`.
    """
    url = _as_text(row.script_url)
    line = _as_text(row.script_line)
    column = _as_text(row.script_col)
    has_true_position = line.isdigit() and column.isdigit()
    if not line or has_true_position or "://" in url:
        return url
    return ":".join(part for part in (url, line, column) if part)


def _as_text(value: str | int | None) -> str:
    """A column's value as text, which is empty for NULL."""
    return "" if value is None else str(value)
