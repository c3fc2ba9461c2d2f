"""Tracker Radar Collector's folder: a JSON file for each site, with `data.apis.callStats`."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fpgauge.common.errors import InputError
from fpgauge.inputs.text import MEBIBYTE, read_json
from fpgauge.runs.records import Session

from .importer import NOT_INSTRUMENTED, UNKNOWN_SCRIPT, Importer, SessionBuilder, api_named, apis_of, site_of

LARGEST_RESULT = 256 * MEBIBYTE
_MEDIA_QUERY = re.compile(r'window\.matchMedia\("([a-z-]+)"\)')


class TrackerRadar(Importer):
    name = "Tracker Radar Collector"
    expects = "Give its output folder, or one site's JSON file."
    has_arguments = False
    watched = frozenset(
        apis_of(
            Window="devicePixelRatio name innerWidth innerHeight outerWidth outerHeight screenX screenY matchMedia",
            Navigator="appVersion mimeTypes cookieEnabled language languages userAgent plugins platform doNotTrack "
            "hardwareConcurrency maxTouchPoints deviceMemory productSub vendor webdriver getBattery getGamepads",
            NavigatorUAData="brands platform getHighEntropyValues",
            Screen="width height availWidth availHeight colorDepth pixelDepth availLeft availTop",
            HTMLCanvasElement="toDataURL toBlob",
            CanvasRenderingContext2D="measureText getImageData isPointInPath",
            WebGLRenderingContext="getSupportedExtensions getExtension getParameter "
            "getShaderPrecisionFormat readPixels",
            MediaDevices="enumerateDevices",
            HTMLMediaElement="canPlayType",
            Date="getTimezoneOffset",
            AudioBuffer="getChannelData",
        )
        | {"Intl.DateTimeFormat.resolvedOptions"}
    )

    def sessions(self) -> Iterator[Session]:
        self.notes.append(f"{self.name} keeps no frames, so parties can be told apart only by script host.")
        files: dict[str, list[Path]] = defaultdict(list)
        for path in sorted(self.path.rglob("*.json*")) if self.path.is_dir() else [self.path]:
            result = self._read(path)
            if site := site_of(result.get("initialUrl")):
                files[site].append(path)
            elif "stats" in result and "config" in result:
                self._note_metadata(result)
            elif result:
                self.skip(path, "it has no initialUrl")
        for site, paths in files.items():
            builder = SessionBuilder(site, self.account)
            for path in paths:
                try:
                    self._add_visit(builder, self._read(path))
                except (KeyError, TypeError, AttributeError, ValueError) as error:
                    raise InputError(f"{path} is not shaped like a result of {self.name} ({error!r}).") from error
            yield builder.session

    def _read(self, path: Path) -> dict[str, Any]:
        try:
            found = read_json(path, LARGEST_RESULT)
        except InputError as error:
            self.skip(path, error)
            return {}
        return found if isinstance(found, dict) else {"other": found}

    def _note_metadata(self, metadata: dict[str, Any]) -> None:
        if isinstance(metadata["stats"], dict) and (failures := metadata["stats"].get("failures")):
            self.notes.append(f"{failures} more sites failed in that crawl and left no file.")
        if isinstance(metadata["config"], dict) and metadata["config"].get("filterOutFirstParty"):
            self.notes.append(
                "That crawl left out first-party scripts, so bits are too low and policies remove too much."
            )

    def _add_visit(self, builder: SessionBuilder, result: dict[str, Any]) -> None:
        final_url, data = str(result.get("finalUrl") or ""), result.get("data") or {}
        visit = builder.begin(result["initialUrl"], final_url if site_of(final_url) else "")
        for request in data.get("requests") or ():
            builder.request(
                request["url"], request.get("type") or "other", next(iter(request.get("initiators") or ()), "")
            )
            if request["url"] == final_url and request.get("type") == "Document":
                visit.http_status = int(request.get("status") or 0)
        stats = (data.get("apis") or {}).get("callStats")
        if final_url.startswith("chrome-error:"):
            visit.status, visit.error = "connection_error", "the browser showed an error page"
        elif visit.http_status >= 400:
            visit.status, visit.error = "http_error", f"HTTP {visit.http_status}"
        elif stats is None:
            visit.status, visit.error = NOT_INSTRUMENTED, "the apis collector was off, or failed"
        elif result.get("timeout"):
            visit.status, visit.error = "timeout", "the page did not finish loading"
        for url, counts in (stats or {}).items():
            url = url if ":" in url else UNKNOWN_SCRIPT
            for description, count in counts.items():
                if feature := _MEDIA_QUERY.fullmatch(description):
                    builder.call("Window.matchMedia", [f"({feature[1]})"], [builder.script(url, "")], int(count))
                elif api := api_named(description):
                    builder.call(api, None, [builder.script(url, "")], int(count))
                elif "OfflineAudioContext" in description and not any("getChannelData" in one for one in counts):
                    self.account.remarks["made an OfflineAudioContext whose samples were not seen to be read."] += count
                else:
                    self.account.outside[description] += int(count)
