"""Blacklight's folders: `inspection-log.ndjson`, with `inspection.json` where there is one."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from fpgauge.common.errors import InputError
from fpgauge.inputs.text import MEBIBYTE, read_json, read_lines
from fpgauge.runs.records import Session

from .importer import CANVAS_AND_SOUND, NOT_INSTRUMENTED, Importer, SessionBuilder, apis_of, site_of

LARGEST_LOG = 1024 * MEBIBYTE
_LOG = "inspection-log.ndjson"
_OTHER_HOOKS = re.compile("addEventListener|document.cookie")


def _inspection(log: Path) -> dict[str, Any]:
    with suppress(InputError):
        if isinstance(found := read_json(log.with_name("inspection.json"), LARGEST_LOG), dict):
            return found
    return {}


def _messages(log: Path) -> Iterator[dict[str, Any] | int]:
    """Each message of the instrument, or the number of a line that can't be read."""
    for number, line in enumerate(read_lines(log, LARGEST_LOG, longest=64 * MEBIBYTE), 1):
        try:
            message = json.loads(line)["message"] if line.strip() else None
        except (ValueError, KeyError, TypeError, RecursionError):
            yield number
        else:
            if isinstance(message, dict) and str(message.get("type")).startswith(
                ("JsInstrument", "Error.JsInstrument")
            ):
                yield message


class Blacklight(Importer):
    name = "Blacklight"
    expects = f"Give a folder that holds {_LOG}, or a folder of such folders."
    watched = frozenset(
        CANVAS_AND_SOUND
        | apis_of("Plugin", Screen="width height", MediaDevices="enumerateDevices")
        | apis_of(
            Navigator="appVersion cookieEnabled doNotTrack language languages platform productSub userAgent vendor"
        )
    )

    def sessions(self) -> Iterator[Session]:
        logs: dict[str, list[tuple[Path, str, str]]] = defaultdict(list)
        for log in sorted(self.path.rglob(_LOG)) if self.path.is_dir() else [self.path]:
            inspection = _inspection(log)
            pages = (message.get("url") for message in _messages(log) if isinstance(message, dict))
            url = inspection.get("uri_ins") or next(filter(site_of, pages), None)
            if site := site_of(url):
                logs[site].append((log, str(url), str(inspection.get("uri_dest") or "")))
            else:
                self.skip(log, "it names no page")
        for site, visits in logs.items():
            builder = SessionBuilder(site, self.account)
            for log, url, final_url in visits:
                self._add_visit(builder, log, url, final_url)
            yield builder.session

    def _add_visit(self, builder: SessionBuilder, log: Path, url: str, final_url: str) -> None:
        visit, logged, watched = builder.begin(url, final_url), set(), set()
        for message in _messages(log):
            try:
                if isinstance(message, int):
                    raise ValueError(f"line {message} is not one of its messages")
                if message["type"].startswith("Error"):
                    raise ValueError("its instrument reported an error")
                data, urls = message["data"], [str(frame.get("fileName")) for frame in message.get("stack") or ()]
                urls = [url for url in urls if url.startswith(("http://", "https://"))]
                args = list(data.get("arguments") or ())
                builder.event(
                    data["symbol"], data["operation"], args, data.get("value"), urls, message.get("url") or ""
                )
                logged.add(scheme := str(message.get("url")).partition(":")[0])
                if not _OTHER_HOOKS.search(data["symbol"]):
                    watched.add(scheme)
            except (KeyError, TypeError, ValueError, AttributeError) as error:
                self.skip(f"a line of {log}", error)
                builder.mark_cut_short()
        if not logged:
            visit.status, visit.error = NOT_INSTRUMENTED, "Blacklight logged no call, so its hooks may not have run"
        elif "http" not in watched and (final_url.startswith("http:") if final_url else "http" in logged):
            # They begin with navigator.mediaDevices, which only secure pages have. Its other hooks go on logging.
            visit.status, visit.error = NOT_INSTRUMENTED, "Blacklight's fingerprinting hooks fail without HTTPS"
