"""Imports the output of DuckDuckGo's Tracker Radar Collector.

Its folder has a JSON file for each visit, the *result*, and one of metadata about the crawl. A result's
`data.apis.callStats` only counts each script's calls of each API:

    {"https://tracker.test/t.js": {"Navigator.prototype.userAgent": 2}}
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fpgauge.common.errors import InputError
from fpgauge.inputs.text import MEBIBYTE, read_json
from fpgauge.runs.records import Session, Visit

from .api_names import api_of_symbol, apis_of
from .importer import HOOKS_FAILED, UNKNOWN_SCRIPT, Importer, site_of
from .session_builder import SessionBuilder

_MAX_FILE_BYTES = 256 * MEBIBYTE
# The collector has a symbol for each media feature that it watches, such as `window.matchMedia("pointer")`.
_MEDIA_QUERY_SYMBOL = re.compile(r'window\.matchMedia\("([a-z-]+)"\)')
_UNREAD_AUDIO_REMARK = "made an OfflineAudioContext whose samples were not seen to be read."


class TrackerRadarImporter(Importer):
    """Reads one result, or all the JSON files in and below a folder."""

    name = "Tracker Radar Collector"
    usage_hint = "Give its output folder, or one site's JSON file."
    has_arguments = False
    default_watched_apis = frozenset(
        apis_of("Window", "devicePixelRatio name innerWidth innerHeight outerWidth outerHeight screenX screenY")
        | apis_of("Window", "matchMedia")
        | apis_of("Navigator", "appVersion mimeTypes cookieEnabled language languages userAgent plugins platform")
        | apis_of("Navigator", "doNotTrack hardwareConcurrency maxTouchPoints deviceMemory productSub vendor")
        | apis_of("Navigator", "webdriver getBattery getGamepads")
        | apis_of("NavigatorUAData", "brands platform getHighEntropyValues")
        | apis_of("Screen", "width height availWidth availHeight colorDepth pixelDepth availLeft availTop")
        | apis_of("HTMLCanvasElement", "toDataURL toBlob")
        | apis_of("CanvasRenderingContext2D", "measureText getImageData isPointInPath")
        | apis_of("WebGLRenderingContext", "getSupportedExtensions getExtension getParameter")
        | apis_of("WebGLRenderingContext", "getShaderPrecisionFormat readPixels")
        | apis_of("MediaDevices", "enumerateDevices")
        | apis_of("HTMLMediaElement", "canPlayType")
        | apis_of("Date", "getTimezoneOffset")
        | apis_of("AudioBuffer", "getChannelData")
        | {"Intl.DateTimeFormat.resolvedOptions"}
    )

    def sessions(self) -> Iterator[Session]:
        self.notes.append(f"{self.name} keeps no frames, so parties can be told apart only by script host.")
        # Each result is read twice, first only for its site, so that no more than one is in memory.
        for site, result_paths in self._result_paths_by_site().items():
            builder = SessionBuilder(site, self.account)
            for path in result_paths:
                try:
                    self._add_visit(builder, read_json(path, _MAX_FILE_BYTES))
                except (KeyError, TypeError, AttributeError, ValueError) as error:
                    raise InputError(f"{path} is not shaped like a result of {self.name} ({error!r}).") from error
            yield builder.session

    def _result_paths_by_site(self) -> dict[str, list[Path]]:
        """Finds each site's results, takes notes from the crawl's metadata, and reports any other file."""
        paths = sorted(self.path.rglob("*.json*")) if self.path.is_dir() else [self.path]
        result_paths_by_site = defaultdict(list)
        for path in paths:
            try:
                content = read_json(path, _MAX_FILE_BYTES)
            except InputError as error:
                self.skip(path, error)
                continue
            if not isinstance(content, dict):
                self.skip(path, "it has no initialUrl")
                continue

            site = site_of(content.get("initialUrl"))
            if site:
                result_paths_by_site[site].append(path)
            elif "stats" in content and "config" in content:
                self._note_metadata(content["stats"], content["config"])
            elif content:
                self.skip(path, "it has no initialUrl")
        return result_paths_by_site

    def _note_metadata(self, stats: object, config: object) -> None:
        """Notes what the crawl's metadata says is missing from its results."""
        if isinstance(stats, dict) and stats.get("failures"):
            self.notes.append(f"{stats['failures']} more sites failed in that crawl and left no file.")
        if isinstance(config, dict) and config.get("filterOutFirstParty"):
            self.notes.append(
                "That crawl left out first-party scripts, so bits are too low and policies remove too much."
            )

    def _add_visit(self, builder: SessionBuilder, result: dict[str, Any]) -> None:
        """Adds a result as a visit, with its requests and calls."""
        final_url = str(result.get("finalUrl") or "")
        data = result.get("data") or {}
        visit = builder.begin_visit(result["initialUrl"], final_url if site_of(final_url) else "")

        for request in data.get("requests") or ():
            url = request["url"]
            resource_type = request.get("type") or "other"
            initiator_urls = request.get("initiators") or ()
            first_initiator_url = next(iter(initiator_urls), "")
            builder.add_request(url, resource_type, first_initiator_url)

            is_top_page = url == final_url and resource_type == "Document"
            if is_top_page:
                visit.http_status = int(request.get("status") or 0)

        api_data = data.get("apis") or {}
        call_stats = api_data.get("callStats")
        _set_status(visit, final_url, has_call_stats=call_stats is not None, timed_out=bool(result.get("timeout")))

        for script_url, count_by_symbol in (call_stats or {}).items():
            is_url = ":" in script_url
            self._add_calls(builder, script_url if is_url else UNKNOWN_SCRIPT, count_by_symbol)

    def _add_calls(self, builder: SessionBuilder, script_url: str, count_by_symbol: dict[str, Any]) -> None:
        """Adds one script's calls. The script gets a record only if one of its calls is imported."""
        for symbol, count in count_by_symbol.items():
            media_query = _MEDIA_QUERY_SYMBOL.fullmatch(symbol)
            api = api_of_symbol(symbol)
            if media_query:
                feature = media_query[1]
                builder.add_call("Window.matchMedia", [f"({feature})"], [builder.script(script_url)], int(count))
            elif api:
                builder.add_call(api, args=None, stack=[builder.script(script_url)], count=int(count))
            elif "OfflineAudioContext" in symbol and not _reads_audio_samples(count_by_symbol):
                self.account.remarks[_UNREAD_AUDIO_REMARK] += count
            else:
                self.account.unknown_symbols[symbol] += int(count)


def _reads_audio_samples(count_by_symbol: dict[str, Any]) -> bool:
    """Whether a script was seen to read the samples of a sound."""
    return any("getChannelData" in symbol for symbol in count_by_symbol)


def _set_status(visit: Visit, final_url: str, has_call_stats: bool, timed_out: bool) -> None:
    """Gives a visit that failed its status and error. One that loaded is left as it is."""
    if final_url.startswith("chrome-error:"):
        visit.status = "connection_error"
        visit.error = "the browser showed an error page"
    elif visit.http_status >= 400:
        visit.status = "http_error"
        visit.error = f"HTTP {visit.http_status}"
    elif not has_call_stats:
        visit.status = HOOKS_FAILED
        visit.error = "the apis collector was off, or failed"
    elif timed_out:
        visit.status = "timeout"
        visit.error = "the page did not finish loading"
