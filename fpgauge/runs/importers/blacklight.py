"""Imports the output of Blacklight, The Markup's privacy inspector.

Each visit has a folder. Its *log*, `inspection-log.ndjson`, has one message to a line, and the instrument's messages
are the calls. Its `inspection.json`, where there is one, names the page.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from fpgauge.common.errors import InputError
from fpgauge.inputs.text import MEBIBYTE, read_json, read_lines
from fpgauge.runs.records import Session

from .api_names import all_apis_of, apis_of
from .importer import HOOKS_FAILED, Importer, site_of
from .js_instrument import INSTRUMENT_APIS, EventTranslator, InstrumentEvent
from .session_builder import SessionBuilder

_LOG_NAME = "inspection-log.ndjson"
_MAX_FILE_BYTES = 1024 * MEBIBYTE
_MAX_LINE_LENGTH = 64 * MEBIBYTE
_INSTRUMENT_MESSAGE_TYPES = ("JsInstrument", "Error.JsInstrument")
# Blacklight logs these symbols with other hooks than those for fingerprinting.
_NON_FINGERPRINTING_SYMBOL = re.compile("addEventListener|document.cookie")

_Message = dict[str, Any]
"""A message as Blacklight wrote it, whose shape has not been checked."""


class _Inspection(NamedTuple):
    """One of Blacklight's visits."""

    log_path: Path
    url: str
    final_url: str
    """Empty if it is not known."""


class BlacklightImporter(Importer):
    """Reads one log, or all the logs in and below a folder."""

    name = "Blacklight"
    usage_hint = f"Give a folder that holds {_LOG_NAME}, or a folder of such folders."
    default_watched_apis = (
        INSTRUMENT_APIS
        | all_apis_of("Plugin")
        | apis_of("Screen", "width height")
        | apis_of("MediaDevices", "enumerateDevices")
        | apis_of("Navigator", "appVersion cookieEnabled doNotTrack language languages platform productSub")
        | apis_of("Navigator", "userAgent vendor")
    )

    def sessions(self) -> Iterator[Session]:
        for site, inspections in self._inspections_by_site().items():
            builder = SessionBuilder(site, self.account)
            for inspection in inspections:
                self._add_visit(builder, inspection)
            yield builder.session

    def _inspections_by_site(self) -> dict[str, list[_Inspection]]:
        """Finds the logs, and the site that each is about."""
        log_paths = sorted(self.path.rglob(_LOG_NAME)) if self.path.is_dir() else [self.path]
        inspections_by_site = defaultdict(list)
        for log_path in log_paths:
            summary = _read_summary(log_path)
            url = summary.get("uri_ins") or _first_page_url(log_path)
            site = site_of(url)
            if site is None:
                self.skip(log_path, "it names no page")
                continue
            final_url = summary.get("uri_dest") or ""
            inspections_by_site[site].append(_Inspection(log_path, str(url), str(final_url)))
        return inspections_by_site

    def _add_visit(self, builder: SessionBuilder, inspection: _Inspection) -> None:
        """Adds a visit with the calls of its log, and marks it if Blacklight's hooks did not work."""
        visit = builder.begin_visit(inspection.url, inspection.final_url)
        translator = EventTranslator(builder)
        logging_schemes = set()
        fingerprinting_schemes = set()

        for line_number, message in _instrument_messages(inspection.log_path):
            try:
                event = _event_of(message, line_number)
                translator.add(event)
            except (KeyError, TypeError, ValueError, AttributeError) as error:
                self.skip(f"a line of {inspection.log_path}", error)
                builder.mark_calls_incomplete()
                continue
            scheme = str(event.frame_url).partition(":")[0]
            logging_schemes.add(scheme)
            if not _NON_FINGERPRINTING_SYMBOL.search(event.symbol):
                fingerprinting_schemes.add(scheme)

        failure = _hook_failure(inspection.final_url, logging_schemes, fingerprinting_schemes)
        if failure:
            visit.status = HOOKS_FAILED
            visit.error = failure


def _hook_failure(final_url: str, logging_schemes: set[str], fingerprinting_schemes: set[str]) -> str | None:
    """Says why a visit's log can't be trusted, or gives None if it can.

    Args:
        final_url: The top page's URL, or an empty string if it is not known.
        logging_schemes: The URL schemes of the frames that logged any event.
        fingerprinting_schemes: The URL schemes of the frames where a fingerprinting hook logged one.
    """
    if not logging_schemes:
        return "Blacklight logged no call, so its hooks may not have run"

    # The fingerprinting hooks begin with navigator.mediaDevices, which only secure pages have, so they fail over
    # plain HTTP. The other hooks go on logging, and such a page would pass for one that reads nothing.
    is_plain_http = final_url.startswith("http:") if final_url else "http" in logging_schemes
    if is_plain_http and "http" not in fingerprinting_schemes:
        return "Blacklight's fingerprinting hooks fail without HTTPS"
    return None


def _read_summary(log_path: Path) -> dict[str, Any]:
    """Reads the `inspection.json` beside a log. One that is missing or damaged reads as empty."""
    try:
        summary = read_json(log_path.with_name("inspection.json"), _MAX_FILE_BYTES)
    except InputError:
        return {}
    return summary if isinstance(summary, dict) else {}


def _first_page_url(log_path: Path) -> str | None:
    """The first URL with a valid host that one of a log's calls was made on."""
    for _, message in _instrument_messages(log_path):
        if message is not None and site_of(message.get("url")):
            return str(message["url"])
    return None


def _instrument_messages(log_path: Path) -> Iterator[tuple[int, _Message | None]]:
    """Yields each of the instrument's messages with its line's number. A damaged line has None as its message."""
    lines = read_lines(log_path, _MAX_FILE_BYTES, _MAX_LINE_LENGTH)
    for line_number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            message = json.loads(line)["message"]
        except (ValueError, KeyError, TypeError, RecursionError):
            yield line_number, None
            continue
        # The log also has other messages, such as the text "Started Puppeteer".
        if isinstance(message, dict) and str(message.get("type")).startswith(_INSTRUMENT_MESSAGE_TYPES):
            yield line_number, message


def _event_of(message: _Message | None, line_number: int) -> InstrumentEvent:
    """Converts a message. One that is damaged raises `ValueError`, or whatever its wrong shape causes."""
    if message is None:
        raise ValueError(f"line {line_number} is not one of its messages")
    if message["type"].startswith("Error"):
        raise ValueError("its instrument reported an error")

    data = message["data"]
    stack_frames = message.get("stack") or ()
    file_names = [str(frame.get("fileName")) for frame in stack_frames]
    args = list(data.get("arguments") or ())
    return InstrumentEvent(
        symbol=data["symbol"],
        operation=data["operation"],
        args=args,
        value=data.get("value"),
        stack_urls=[name for name in file_names if name.startswith(("http://", "https://"))],
        frame_url=message.get("url") or "",
    )
